// The Python side of the KKT system and of the QP solvers on it.
#include "bindings.hpp"
#include "qp_barrier.hpp"
#include "working_set.hpp"

namespace casadi_mp {
namespace {

template <class Solver>
void read_solution(const Solver& solver, handle step, handle multipliers) {
  copy_out(solver.step, step);
  copy_out(solver.multipliers, multipliers);
}

void bind_kkt_system(nb::module_& module) {
  nb::class_<KktSystem>(module, "KktSystem")
      .def(nb::init<handle, handle>())
      .def("reset", &KktSystem::reset)
      .def("raise_precision", &KktSystem::raise_precision)
      .def("load",
           [](KktSystem& kkt, handle hessian, handle jacobian, handle metric, handle gradient,
              double length) {
             Matrices& to = kkt.matrices;
             to.load(View(hessian, to.hessian.size()), View(jacobian, to.jacobian.size()),
                     View(metric, to.n));
             to.equilibrate(View(gradient, to.n), length);
           })
      .def("factor",
           [](KktSystem& kkt, handle dual_regularisation, double shift) {
             return kkt.factor(View(dual_regularisation, kkt.matrices.scale.size()), shift);
           })
      .def("update",
           [](KktSystem& kkt, handle dual_regularisation) {
             return kkt.update(View(dual_regularisation, kkt.matrices.scale.size()));
           })
      .def("solve",
           [](KktSystem& kkt, handle right_side, handle target, handle p, handle y,
              double accuracy) {
             const size_t n = kkt.matrices.n, size = kkt.matrices.scale.size();
             return kkt.solve(View(right_side, n), View(target, size), View(p, n), View(y, size),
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
      .def_rw("precision", &KktSystem::precision)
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
      .def_rw("augmentation", &WorkingSet::augmentation)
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
      .def_ro("initial_violation", &QpBarrier::initial_violation)
      .def_ro("product", &QpBarrier::product)
      .def_ro("infeasibility", &QpBarrier::infeasibility)
      .def_ro("error", &QpBarrier::error);
}

}  // namespace

void bind_qp_kernels(nb::module_& module) {
  bind_kkt_system(module);
  bind_working_set(module);
  bind_qp_barrier(module);
}

}  // namespace casadi_mp
