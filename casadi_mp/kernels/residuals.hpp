// The vector arithmetic of one NLP iteration: violations, linear predictions and KKT residuals.
#pragma once

#include <tuple>

#include "arrays.hpp"

namespace casadi_mp {

using Prediction = std::tuple<double, double, double, double, double, double, double>;
using KktErrors = std::tuple<double, double, double, double, double, double, double, double, int>;

class Residuals {
 public:
  explicit Residuals(nb::handle jacobian);

  // Takes the stacked bounds, and writes them back with those beyond ±`none` made infinite. Moves x
  // inside them if `keep_bounds`. False if a bound is NaN or a pair is crossed.
  bool set_bounds(double none, double* low, double* high, double* x);
  // Sets each price to these multiples of |multiplier| and of the weight.
  void price(const double* multipliers, double per_multiplier, double per_weight);
  // For a fit of the multipliers: dual regularisation 0 for the active constraints, and the
  // sign that each may have (0 for either). They are those with a `predicted` multiplier or, if that is
  // null, those that are tight or violated. False if there are none.
  bool find_active(const double* values, const double* predicted, double* dual_regularisation,
                   double* signs) const;
  // The sum of the violations times `factors`, or the largest if `max_norm`. NaN for a bad value.
  double violation(const double* values, const Vector& factors) const;
  // The dual norm of the multipliers of the weighted constraints.
  double multiplier_norm(const double* multipliers) const;
  // The largest entry of a gradient, in scaled variables.
  double gradient_norm(const double* gradient) const;
  // The sum of its entries' magnitudes, without those of fixed variables.
  double gradient_sum(const double* gradient) const;
  // The largest scaled entry of a step.
  double length(const double* step) const;
  // The directional derivative of f; then for ψ and for cψ, the value now, the linear prediction
  // and the rounding.
  Prediction predict(const double* values, const double* gradient, const double* jacobian,
                     const double* step);
  // x + α·step + α²·correction (null for none), inside the bounds if `keep_bounds`. False if that
  // is x.
  bool arc_point(const double* x, const double* step, const double* correction, double alpha,
                 double* out) const;
  // See casadi_mp.algorithm.iterate.state.KktErrors. Refits the multipliers of active bounds.
  KktErrors kkt_errors(const double* values, const double* gradient, const double* jacobian,
                       double* multipliers);

  Pattern pattern;
  int n, size;
  Vector lower, upper, weights, prices;
  bool has_bounds = false, max_norm = false, keep_bounds = true;

 private:
  Vector sum_, magnitude_;
};

}  // namespace casadi_mp
