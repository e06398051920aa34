// The KKT errors against the sizes of the model's own terms, so that no choice of units moves them.
// docs/statuses.md states the formulas.
#pragma once

#include <optional>
#include <tuple>

#include "residuals.hpp"

namespace casadi_mp {

class RelativeErrors {
 public:
  // `hessian_upper` is None where the Hessian is not exact.
  RelativeErrors(Residuals& model, nb::handle hessian_upper);
  // `start` has the stacked values at the start, and `least_unit` is a lower limit on the unit of
  // f. `hessian` is that of the Lagrangian, or null if there is none.
  void measure(const double* start, const double* values, const double* gradient,
               const double* jacobian, const double* multipliers, const double* hessian,
               double least_unit);

  Residuals& model;
  std::optional<Pattern> hessian_pattern;
  Vector sizes;  // stacked: of each variable, then of each row
  double feasibility = 0, optimality = 0;
  double objective_unit = 0;
  // The errors in the model's units, without those that rounding explains.
  double feasibility_beyond_rounding = 0, optimality_beyond_rounding = 0;
  double largest_curvature = 0;  // among the entries of `hessian`, in scaled variables

 private:
  void measure_curvature(const double* values, const double* hessian);
  Vector curvature_terms_, diagonal_;
  std::vector<char> is_linear_;
};

}  // namespace casadi_mp
