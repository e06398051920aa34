// The vector arithmetic of one NLP iteration: violations, linear predictions and KKT residuals.
#pragma once

#include <tuple>

#include "arrays.hpp"

namespace casadi_mp {

using Prediction = std::tuple<double, double, double, double, double, double, double>;
using KktErrors =
    std::tuple<double, double, double, double, double, double, double, double, double>;

class Residuals {
 public:
  explicit Residuals(nb::handle jacobian);

  // The sum of the violations times `factors`, or the largest if `max_norm`. NaN for a bad value.
  double violation(const double* values, const Vector& factors) const;
  // The dual norm of the multipliers of the weighted constraints.
  double multiplier_norm(const double* multipliers) const;
  // The largest entry of each row of the Jacobian, in scaled variables.
  void row_norms(const double* jacobian, double* norms) const;
  // The largest scaled entry of a step.
  double length(const double* step) const;
  // The slope of f; then for ψ and for cψ, the value now, the linear prediction and the rounding.
  Prediction predict(const double* values, const double* gradient, const double* jacobian,
                     const double* step);
  // x + α·step + α²·correction (null for none), inside the bounds if `keep_bounds`. False if that
  // is x.
  bool arc_point(const double* x, const double* step, const double* correction, double alpha,
                 double* out) const;
  // See casadi_mp.algorithm.state.KktErrors. Refits the multipliers of active bounds.
  KktErrors kkt_errors(const double* values, const double* gradient, const double* jacobian,
                       double* multipliers);

  Pattern pattern;
  int n, size;
  Vector lower, upper, weights, prices, x_scaling;
  bool max_norm = false, keep_bounds = true;

 private:
  Vector sum_, magnitude_;
};

}  // namespace casadi_mp
