// casadi_mp._kernels. The stub file beside the module documents the Python side.
#include <nanobind/stl/tuple.h>

#include <optional>

#include "barrier.hpp"
#include "residuals.hpp"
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
             square = std::max(square, 1e-300);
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
              double tolerance) {
             const size_t size = set.state.size();
             set.load(View(gradient, set.step.size()), View(values, size), View(lower, size),
                      View(upper, size), tolerance);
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

void bind_barrier(nb::module_& module) {
  nb::class_<Barrier>(module, "Barrier")
      .def(nb::init<KktSystem&, handle>(), nb::keep_alive<1, 2>())
      .def("centre", &Barrier::centre)
      .def("measure", &Barrier::measure)
      .def("factor", &Barrier::factor)
      .def("aim", &Barrier::aim)
      .def("reach", &Barrier::reach)
      .def("advance", &Barrier::advance)
      .def("read", &read_solution<Barrier>)
      .def_ro("elastic_sides", &Barrier::elastic_sides)
      .def_ro("initial_violation", &Barrier::initial_violation)
      .def_ro("product", &Barrier::product)
      .def_ro("infeasibility", &Barrier::infeasibility)
      .def_ro("imbalance", &Barrier::imbalance)
      .def_ro("error", &Barrier::error);
}

void bind_residuals(nb::module_& module) {
  nb::class_<Residuals>(module, "Residuals")
      .def(nb::init<handle>())
      .def("configure",
           [](Residuals& r, handle lower, handle upper, bool max_norm, bool keep_bounds) {
             copy_in(lower, r.lower);
             copy_in(upper, r.upper);
             r.max_norm = max_norm;
             r.keep_bounds = keep_bounds;
           })
      .def("set_scaling", [](Residuals& r, handle factors) { copy_in(factors, r.x_scaling); })
      .def("set_weights", [](Residuals& r, handle weights) { copy_in(weights, r.weights); })
      .def("set_prices", [](Residuals& r, handle prices) { copy_in(prices, r.prices); })
      .def("violation",
           [](Residuals& r, handle values) { return r.violation(View(values, r.size), r.weights); })
      .def("cost",
           [](Residuals& r, handle values) { return r.violation(View(values, r.size), r.prices); })
      .def("multiplier_norm",
           [](Residuals& r, handle y) { return r.multiplier_norm(View(y, r.size)); })
      .def("row_norms",
           [](Residuals& r, handle jacobian, handle out) {
             r.row_norms(View(jacobian, r.pattern.count()), View(out, r.pattern.rows));
           })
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
  casadi_mp::bind_kkt_system(module);
  casadi_mp::bind_working_set(module);
  casadi_mp::bind_barrier(module);
  casadi_mp::bind_residuals(module);
  module.def("largest", &casadi_mp::largest);
}
