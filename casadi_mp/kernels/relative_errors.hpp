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
  // `start` has the stacked values at the start. `extent` is the largest scaled |x| so far, and
  // `objective` a lower limit on the unit of f. `hessian` is null if there is none.
  // Returns the relative error; the errors in the user's units without those that the rounding of
  // x explains, as feasibility and optimality; and the unit of f.
  std::tuple<double, double, double, double> measure(const double* start, const double* values,
                                                     const double* gradient, const double* jacobian,
                                                     const double* multipliers,
                                                     const double* hessian, double extent,
                                                     double objective);

  Residuals& model;
  std::optional<Pattern> hessian_pattern;
  Vector sizes;  // stacked: of each variable, then of each row
  Vector terms;  // the size of each entry of ∇L

 private:
  Vector residuals_, curved_, diagonal_, largest_terms_;
  std::vector<char> is_linear_;
};

}  // namespace casadi_mp
