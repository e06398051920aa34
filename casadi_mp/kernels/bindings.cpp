// casadi_mp._kernels. The stub file beside the module documents the Python side.
#include <nanobind/stl/tuple.h>

#include <optional>

#include "barrier.hpp"
#include "qp_barrier.hpp"
#include "relative_errors.hpp"
#include "scales.hpp"
#include "working_set.hpp"

namespace casadi_mp {
namespace {

using nb::handle;

// An array argument that may be None.
class MaybeView {
 public:
  MaybeView(handle array, size_t size) {
    if (!array.is_none()) view_.emplace(array, size);
  }
  operator double*() const { return view_ ? static_cast<double*>(*view_) : nullptr; }

 private:
  std::optional<View> view_;
};

void copy_in(handle array, Vector& vector) {
  std::copy_n(View(array, vector.size()) + 0, vector.size(), vector.begin());
}

void copy_out(const Vector& vector, handle array) {
  std::copy(vector.begin(), vector.end(), View(array, vector.size()) + 0);
}

template <class Solver>
void read_solution(const Solver& solver, handle step, handle multipliers) {
  copy_out(solver.step, step);
  copy_out(solver.multipliers, multipliers);
}

void bind_kkt_system(nb::module_& module) {
  nb::class_<KktSystem>(module, "KktSystem")
      .def(nb::init<handle, handle, nb::object>())
      .def("reset", &KktSystem::reset)
      .def("take_more_care", &KktSystem::take_more_care)
      .def("load",
           [](KktSystem& kkt, handle hessian, handle jacobian, handle metric, handle gradient,
              double length) {
             Matrices& to = kkt.matrices;
             to.load(View(hessian, to.hessian.size()), View(jacobian, to.jacobian.size()),
                     View(metric, to.n));
             to.equilibrate(View(gradient, to.n), length);
           })
      .def("factor",
           [](KktSystem& kkt, handle softness, double shift) {
             return kkt.factor(View(softness, kkt.matrices.scale.size()), shift);
           })
      .def("update",
           [](KktSystem& kkt, handle softness) {
             return kkt.update(View(softness, kkt.matrices.scale.size()));
           })
      .def("solve",
           [](KktSystem& kkt, handle force, handle target, handle p, handle y, double accuracy) {
             const size_t n = kkt.matrices.n, size = kkt.matrices.scale.size();
             return kkt.solve(View(force, n), View(target, size), View(p, n), View(y, size),
                              accuracy);
           })
      .def("curvature_along",
           [](const KktSystem& kkt, handle step) {
             const Matrices& matrices = kkt.matrices;
             const View p(step, matrices.n);
             Vector product(matrices.n);
             matrices.subtract_hessian_product(p, product.data());
             double curvature = 0, square = 0;
             for (int j = 0; j < matrices.n; ++j) {
               curvature -= product[j] * p[j];
               square += matrices.metric[j] * p[j] * p[j];
             }
             square = std::max(square, kTiny);
             return std::make_tuple(curvature / square, square);
           })
      .def("read_scale",
           [](const KktSystem& kkt, handle out) { copy_out(kkt.matrices.scale, out); })
      .def_prop_ro("curvature", [](const KktSystem& kkt) { return kkt.matrices.curvature; })
      .def_prop_ro(
          "shift_unit",
          [](const KktSystem& kkt) { return kkt.matrices.curvature / kkt.matrices.metric_unit; })
      .def_rw("care", &KktSystem::care)
      .def_ro("sparse_cost", &KktSystem::sparse_cost)
      .def_ro("factorisations", &KktSystem::factorisations);
}

void bind_working_set(nb::module_& module) {
  module.attr("SOLVED") = int(Outcome::kSolved);
  module.attr("NONCONVEX") = int(Outcome::kNonconvex);
  module.attr("INFEASIBLE") = int(Outcome::kInfeasible);
  module.attr("UNSETTLED") = int(Outcome::kUnsettled);
  nb::class_<WorkingSet>(module, "WorkingSet")
      .def(nb::init<KktSystem&>(), nb::keep_alive<1, 2>())
      .def("load",
           [](WorkingSet& set, handle gradient, handle values, handle lower, handle upper,
              double tolerance, double accuracy) {
             const size_t size = set.state.size();
             set.load(View(gradient, set.step.size()), View(values, size), View(lower, size),
                      View(upper, size), tolerance, accuracy);
           })
      .def(
          "set_caps",
          [](WorkingSet& set, handle caps) { set.set_caps(MaybeView(caps, set.state.size())); },
          nb::arg().none())
      .def(
          "guess",
          [](WorkingSet& set, handle multipliers, handle step) {
            set.guess(View(multipliers, set.state.size()), MaybeView(step, set.step.size()));
          },
          nb::arg(), nb::arg().none())
      .def("solve", [](WorkingSet& set, double shift, int swaps, int ascents,
                       handle poll) { return int(set.solve(shift, swaps, ascents, poll)); })
      .def("expect", [](WorkingSet& set, handle y) { set.expect(View(y, set.state.size())); })
      .def("factor", &WorkingSet::factor)
      .def("hold_resting_bounds", &WorkingSet::hold_resting_bounds)
      .def("anchor", &WorkingSet::anchor)
      .def_rw("stiffness", &WorkingSet::stiffness)
      .def("read", &read_solution<WorkingSet>)
      .def("correct",
           [](WorkingSet& set, handle values, handle out) {
             set.correct(View(values, set.state.size()), View(out, set.step.size()));
           })
      .def_prop_rw(
          "state",
          [](const WorkingSet& set) { return nb::bytes(set.state.data(), set.state.size()); },
          [](WorkingSet& set, nb::bytes state) {
            if (state.size() != set.state.size()) throw std::invalid_argument("wrong length");
            std::copy_n(state.c_str(), state.size(), set.state.begin());
          });
}

void bind_qp_barrier(nb::module_& module) {
  nb::class_<QpBarrier>(module, "QpBarrier")
      .def(nb::init<KktSystem&, handle>(), nb::keep_alive<1, 2>())
      .def("centre", &QpBarrier::centre)
      .def("measure", &QpBarrier::measure)
      .def("factor", &QpBarrier::factor)
      .def("aim", &QpBarrier::aim)
      .def("reach", &QpBarrier::reach)
      .def("advance", &QpBarrier::advance)
      .def("read", &read_solution<QpBarrier>)
      .def_ro("elastic_sides", &QpBarrier::elastic_sides)
      .def_ro("initial_violation", &QpBarrier::initial_violation)
      .def_ro("product", &QpBarrier::product)
      .def_ro("infeasibility", &QpBarrier::infeasibility)
      .def_ro("imbalance", &QpBarrier::imbalance)
      .def_ro("error", &QpBarrier::error);
}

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
          [](Residuals& r, handle values, handle predicted, handle softness, handle signs) {
            return r.find_active(View(values, r.size), MaybeView(predicted, r.size),
                                 View(softness, r.size), View(signs, r.size));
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
      .def("steepness", [](Residuals& r, handle slopes) { return r.steepness(View(slopes, r.n)); })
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
          [](Barrier* self, KktSystem& kkt, Residuals& model, handle values, double pull) {
            new (self) Barrier(kkt, model, View(values, model.size), pull);
          },
          nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>())
      .def("rescale", &Barrier::rescale)
      .def("set_floors",
           [](Barrier& b, handle floors) { b.set_floors(View(floors, b.variables())); })
      .def("start_cold", [](Barrier& b, handle values, double mu,
                            double push) { b.start_cold(View(values, b.size()), mu, push); })
      .def("start_warm",
           [](Barrier& b, handle values, handle y, double mu, double unit) {
             b.start_warm(View(values, b.size()), View(y, b.size()), mu, unit);
           })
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
      .def("slope", [](Barrier& b, handle gradient,
                       double mu) { return b.slope(View(gradient, b.variables()), mu); })
      .def("try_point",
           [](Barrier& b, handle values, double alpha, double keep) {
             return b.try_point(View(values, b.size()), alpha, keep);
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
      .def("restart", &Scales::restart)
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
             handle multipliers, handle hessian, double extent, double objective) {
            const int n = e.model.n, size = e.model.size;
            return e.measure(
                View(start, size), View(values, size), View(gradient, n),
                View(jacobian, e.model.pattern.count()), View(multipliers, size),
                MaybeView(hessian, hessian.is_none() ? 0 : e.hessian_pattern.value().count()),
                extent, objective);
          },
          nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), nb::arg(),
          nb::arg())
      .def("read_sizes", [](RelativeErrors& e, handle sizes, handle terms) {
        copy_out(e.sizes, sizes);
        copy_out(e.terms, terms);
      });
}

// The largest magnitude in an array; NaN if it holds one.
double largest(handle array) {
  const size_t size = nb::len(array);
  const View values(array, size);
  double top = 0;
  bool bad = false;
  for (size_t i = 0; i < size; ++i) {
    top = std::max(top, std::abs(values[i]));
    bad |= values[i] != values[i];
  }
  return bad ? std::nan("") : top;
}

}  // namespace
}  // namespace casadi_mp

NB_MODULE(_kernels, module) {
  // Solvers that are alive when the interpreter exits are no leak.
  nanobind::set_leak_warnings(false);
  casadi_mp::NumpyArray::find_types();
  casadi_mp::bind_kkt_system(module);
  casadi_mp::bind_working_set(module);
  casadi_mp::bind_qp_barrier(module);
  casadi_mp::bind_residuals(module);
  casadi_mp::bind_barrier(module);
  casadi_mp::bind_scales(module);
  casadi_mp::bind_relative_errors(module);
  module.def("largest", &casadi_mp::largest);
}
