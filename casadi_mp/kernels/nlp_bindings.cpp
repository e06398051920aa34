// The Python side of the kernels that know the NLP: residuals, scales and the barrier equations.
#include "barrier.hpp"
#include "bindings.hpp"
#include "relative_errors.hpp"
#include "scales.hpp"

namespace casadi_mp {
namespace {

void bind_residuals(nb::module_& module) {
  nb::class_<Residuals>(module, "Residuals")
      .def(nb::init<handle>())
      .def_rw("max_norm", &Residuals::max_norm)
      .def_rw("keep_bounds", &Residuals::keep_bounds)
      .def_ro("has_bounds", &Residuals::has_bounds)
      .def("set_bounds",
           [](Residuals& r, double none, handle lower, handle upper, handle x) {
             return r.set_bounds(none, View(lower, r.size), View(upper, r.size), View(x, r.n));
           })
      .def("price",
           [](Residuals& r, handle y, double per_multiplier, double per_weight, handle out) {
             r.price(View(y, r.size), per_multiplier, per_weight);
             copy_out(r.prices, out);
           })
      .def(
          "find_active",
          [](Residuals& r, handle values, handle predicted, handle dual_regularisation,
             handle signs) {
            return r.find_active(View(values, r.size), MaybeView(predicted, r.size),
                                 View(dual_regularisation, r.size), View(signs, r.size));
          },
          nb::arg(), nb::arg().none(), nb::arg(), nb::arg())
      .def("keep_signs",
           [](Residuals& r, handle signs, handle multipliers) {
             const View allowed(signs, r.size), y(multipliers, r.size);
             for (int i = 0; i < r.size; ++i) y[i] = allowed[i] * y[i] < 0 ? 0.0 : y[i];
           })
      .def("read_weights",
           [](Residuals& r, handle weights, handle metric) {
             copy_out(r.weights, weights);
             const View squares(metric, r.n);
             for (int j = 0; j < r.n; ++j) squares[j] = r.weights[j] * r.weights[j];
           })
      .def("set_weights", [](Residuals& r, handle weights) { copy_in(weights, r.weights); })
      .def("set_prices", [](Residuals& r, handle prices) { copy_in(prices, r.prices); })
      .def("violation",
           [](Residuals& r, handle values) { return r.violation(View(values, r.size), r.weights); })
      .def("cost",
           [](Residuals& r, handle values) { return r.violation(View(values, r.size), r.prices); })
      .def("multiplier_norm",
           [](Residuals& r, handle y) { return r.multiplier_norm(View(y, r.size)); })
      .def("gradient_sum",
           [](Residuals& r, handle gradient) { return r.gradient_sum(View(gradient, r.n)); })
      .def("gradient_norm",
           [](Residuals& r, handle gradient) { return r.gradient_norm(View(gradient, r.n)); })
      .def("length", [](Residuals& r, handle step) { return r.length(View(step, r.n)); })
      .def("predict",
           [](Residuals& r, handle values, handle gradient, handle jacobian, handle step) {
             return r.predict(View(values, r.size), View(gradient, r.n),
                              View(jacobian, r.pattern.count()), View(step, r.n));
           })
      .def(
          "arc_point",
          [](Residuals& r, handle x, handle step, handle correction, double alpha, handle out) {
            return r.arc_point(View(x, r.n), View(step, r.n), MaybeView(correction, r.n), alpha,
                               View(out, r.n));
          },
          nb::arg(), nb::arg(), nb::arg().none(), nb::arg(), nb::arg())
      .def("kkt_errors",
           [](Residuals& r, handle values, handle gradient, handle jacobian, handle multipliers) {
             return r.kkt_errors(View(values, r.size), View(gradient, r.n),
                                 View(jacobian, r.pattern.count()), View(multipliers, r.size));
           });
}

void bind_barrier(nb::module_& module) {
  nb::class_<Barrier>(module, "Barrier")
      .def(
          "__init__",
          [](Barrier* self, KktSystem& kkt, Residuals& model, handle values, double damping) {
            new (self) Barrier(kkt, model, View(values, model.size), damping);
          },
          nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>())
      .def("rescale", &Barrier::rescale)
      .def("start_cold", [](Barrier& b, handle values, double mu,
                            double push) { b.start_cold(View(values, b.size()), mu, push); })
      .def("start_warm",
           [](Barrier& b, handle values, handle y, double mu, double unit) {
             b.start_warm(View(values, b.size()), View(y, b.size()), mu, unit);
           })
      .def("make_elastic",
           [](Barrier& b, handle values, handle weights, double penalty, double mu, bool absorb) {
             b.make_elastic(View(values, b.size()), View(weights, b.size()), penalty, mu, absorb);
           })
      .def_prop_ro("is_elastic", &Barrier::is_elastic)
      .def("raise_prices", &Barrier::raise_prices)
      .def("elastic_violation", &Barrier::elastic_violation)
      .def("set_equality_multipliers",
           [](Barrier& b, handle y) { b.set_equality_multipliers(View(y, b.size())); })
      .def("read_multipliers",
           [](Barrier& b, handle out) { b.read_multipliers(View(out, b.size())); })
      .def("sides_in_doubt", &Barrier::sides_in_doubt)
      .def("measure",
           [](Barrier& b, handle values, handle gradient, handle jacobian, double unit,
              double share) {
             return b.measure(View(values, b.size()), View(gradient, b.variables()),
                              View(jacobian, b.jacobian_count()), unit, share);
           })
      .def("factor", &Barrier::factor)
      .def("aim", &Barrier::aim)
      .def("centre", &Barrier::centre)
      .def("undo_centring", &Barrier::undo_centring)
      .def("unmet", &Barrier::unmet)
      .def("bend", [](Barrier& b, handle values, double alpha,
                      double accuracy) { b.bend(View(values, b.size()), alpha, accuracy); })
      .def("straighten", &Barrier::straighten)
      .def("reach", &Barrier::reach)
      .def("directional_derivative",
           [](Barrier& b, handle gradient, double mu) {
             return b.directional_derivative(View(gradient, b.variables()), mu);
           })
      .def("try_point",
           [](Barrier& b, handle values, double alpha, double mu, double keep) {
             return b.try_point(View(values, b.size()), alpha, mu, keep);
           })
      .def("accept", &Barrier::accept)
      .def("temper_multipliers",
           [](Barrier& b, handle gradient, handle jacobian, double alpha, double factor) {
             b.temper_multipliers(View(gradient, b.variables()), View(jacobian, b.jacobian_count()),
                                  alpha, factor);
           })
      .def("read_step",
           [](Barrier& b, handle out) {
             std::copy_n(b.step().begin(), b.variables(), View(out, b.variables()) + 0);
           })
      .def("read_correction",
           [](Barrier& b, handle out) {
             std::copy_n(b.correction().begin(), b.variables(), View(out, b.variables()) + 0);
           })
      .def_prop_ro("side_count", &Barrier::side_count);
}

void bind_scales(nb::module_& module) {
  nb::class_<Scales>(module, "Scales")
      .def(nb::init<Residuals&>(), nb::keep_alive<1, 2>())
      .def("restart", [](Scales& s, handle factors) { s.restart(View(factors, s.model.size)); })
      .def(
          "measure_variables",
          [](Scales& s, handle values, double f, handle gradient, handle jacobian, handle bends) {
            return s.measure_variables(View(values, s.model.size), f, View(gradient, s.model.n),
                                       View(jacobian, s.model.pattern.count()),
                                       MaybeView(bends, s.model.n));
          },
          nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none())
      .def("read_magnitudes", [](Scales& s, handle out) { copy_out(s.magnitudes, out); })
      .def("measure_rows", [](Scales& s, handle values, handle jacobian) {
        s.measure_rows(View(values, s.model.size), View(jacobian, s.model.pattern.count()));
      });
}

void bind_relative_errors(nb::module_& module) {
  nb::class_<RelativeErrors>(module, "RelativeErrors")
      .def(nb::init<Residuals&, handle>(), nb::arg(), nb::arg().none(), nb::keep_alive<1, 2>())
      .def(
          "measure",
          [](RelativeErrors& e, handle start, handle values, handle gradient, handle jacobian,
             handle multipliers, handle hessian, double least_unit) {
            const int n = e.model.n, size = e.model.size;
            e.measure(
                View(start, size), View(values, size), View(gradient, n),
                View(jacobian, e.model.pattern.count()), View(multipliers, size),
                MaybeView(hessian, hessian.is_none() ? 0 : e.hessian_pattern.value().count()),
                least_unit);
          },
          nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), nb::arg())
      .def("read_sizes", [](RelativeErrors& e, handle sizes) { copy_out(e.sizes, sizes); })
      .def_ro("feasibility", &RelativeErrors::feasibility)
      .def_ro("optimality", &RelativeErrors::optimality)
      .def_ro("objective_unit", &RelativeErrors::objective_unit)
      .def_ro("feasibility_beyond_rounding", &RelativeErrors::feasibility_beyond_rounding)
      .def_ro("optimality_beyond_rounding", &RelativeErrors::optimality_beyond_rounding)
      .def_ro("largest_curvature", &RelativeErrors::largest_curvature);
}

}  // namespace

void bind_nlp_kernels(nb::module_& module) {
  bind_residuals(module);
  bind_barrier(module);
  bind_scales(module);
  bind_relative_errors(module);
}

}  // namespace casadi_mp
