// The quadratic program
//
//     min gradientᵀp + ½ pᵀ(H + shift·M)p   s.t.   lower ≤ (p, Ap) ≤ upper
//
// on one working set, whose constraints are held as equalities. A constraint with a finite cap is
// elastic: it may be violated at that price per unit.
#pragma once

#include "kkt_system.hpp"

namespace casadi_mp {

class EqualityQp {
 public:
  // The states of held constraints are the odd ones.
  enum State : signed char { kBelow = -2, kAtLower, kFree, kAtUpper, kAbove };

  explicit EqualityQp(KktSystem& kkt);
  // The bounds are those of the NLP and `values` its stacked (x, g), so that rounding is known.
  void load(const double* gradient, const double* values, const double* lower, const double* upper,
            double tolerance, double accuracy);
  // Multipliers that the answer's may be near.
  void expect(const double* multipliers);
  // Null makes every constraint hard.
  void set_caps(const double* caps);
  // Holds the constraints whose multiplier outweighs their slack at `step` (null for zero).
  void guess(const double* multipliers, const double* step);
  // Holds the free variables that sit on a bound; false if there are none.
  bool hold_resting_bounds();
  // From now on, a constraint of the current working set that is released stays tied to its bound
  // by a quadratic penalty. That adds ρAᵀA to H, and changes no step that keeps the set.
  void anchor() { anchors_ = state; }
  // Factors the current working set; true if the shifted Hessian is convex on it.
  bool factor(double shift);
  // The step that takes the held rows from `values` to where the QP put them, on the last factors.
  void correct(const double* values, double* correction);

  KktSystem& kkt;
  Vector step, multipliers;
  std::vector<signed char> state;
  double augmentation = 0;  // ρ, relative to the typical curvature

 protected:
  // This accuracy tells the signs of the multipliers, and does for a correction.
  static constexpr double kRough = 1e-5;

  bool held(int i) const { return state[i] & 1; }
  void set_dual_regularisation();
  // Both return the relative residual, and set `step`, `multipliers` and the two sizes below.
  double solve_held(double accuracy);
  double refine_held(double accuracy);

  const int n_, size_;
  Vector lower_, upper_;  // for the step
  Vector rounding_;       // the error that a constraint's value may have
  Vector caps_, dual_regularisation_;
  bool is_elastic_ = false;
  double tolerance_ = 0, accuracy_ = 0;
  double length_ = 0, gradient_norm_ = 0;  // the largest scaled entries of step and gradient

 private:
  double spring(int i) const;
  void measure_solution();

  Vector gradient_, origin_, right_side_, target_, expected_, changes_, scratch_;
  bool from_expected_ = false;
  std::vector<signed char> anchors_;
};

}  // namespace casadi_mp
