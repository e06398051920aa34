// The automatic scales of one solve, which it writes into the model's weights.
#pragma once

#include "residuals.hpp"

namespace casadi_mp {

class Scales {
 public:
  explicit Scales(Residuals& model);
  // Forgets the points seen so far. The user's stacked `factors` act as a change of units.
  void restart(const double* factors);
  // A variable keeps the user's scale unless it is large, or all evidence says that it is small.
  // `bends` is null, or has the move of each variable over which the model bends. Returns whether
  // the gradients are so odd, or so silent, that `bends` are worth their cost.
  bool measure_variables(const double* values, double f, const double* gradient,
                         const double* jacobian, const double* bends);
  // Stacked, with the objective in place of the variables: how large each function and its terms
  // were in the last `measure_variables`.
  Vector magnitudes;
  // A row has the scale of its largest entry, in scaled variables.
  void measure_rows(const double* values, const double* jacobian);

  Residuals& model;

 private:
  Vector given_;  // the user's factors
  Vector small_;  // the least scale that the evidence has allowed each variable
  Vector large_;  // the scale that its range and its gradients at the first point suggest
  bool first_ = true;
  Vector least_norms_, norms_;  // stacked
};

}  // namespace casadi_mp
