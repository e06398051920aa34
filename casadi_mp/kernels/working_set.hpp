// Rung 1 of the QP ladder: sweeps over working sets for
//
//     min gradientᵀp + ½ pᵀ(H + shift·M)p   s.t.   lower ≤ (p, Ap) ≤ upper.
//
// A constraint with a finite cap is elastic: it may be violated at that price per unit.
#pragma once

#include <chrono>

#include "kkt_system.hpp"

namespace casadi_mp {

enum class Outcome { kSolved, kNonconvex, kInfeasible, kUnsettled };

class WorkingSet {
 public:
  enum State : signed char { kBelow = -2, kAtLower, kFree, kAtUpper, kAbove };

  explicit WorkingSet(KktSystem& kkt);
  // The bounds are those of the NLP and `values` its stacked (x, g), so that rounding is known.
  void load(const double* gradient, const double* values, const double* lower, const double* upper,
            double tolerance, double accuracy);
  // Multipliers that the answer's may be near.
  void expect(const double* multipliers);
  // Null makes every constraint hard.
  void set_caps(const double* caps);
  // Holds the constraints whose multiplier outweighs their slack at `step` (null for zero).
  void guess(const double* multipliers, const double* step);
  // Up to `swaps` sweeps that exchange every wrong constraint at once, which is fast but can
  // cycle; then up to `ascents` that raise the dual objective, which cannot.
  Outcome solve(double shift, int swaps, int ascents, nb::handle poll);
  // Holds the free variables that sit on a bound; false if there are none.
  bool hold_resting_bounds();
  // From now on, a constraint of the current working set that is released stays tied to its bound
  // by a spring of `stiffness`. That adds ρAᵀA to H, and changes no step that keeps the set.
  void anchor() { anchors_ = state; }
  // Factors the current working set; true if the shifted Hessian is convex on it.
  bool factor(double shift);
  // The step that takes the held rows from `values` to where the QP put them, on the last factors.
  void correct(const double* values, double* correction);

  KktSystem& kkt;
  Vector step, multipliers;
  std::vector<signed char> state;
  double stiffness = 0;  // relative to the typical curvature

 private:
  bool held(int i) const { return state[i] == kAtLower || state[i] == kAtUpper; }
  double least_multiplier(int i) const;
  double greatest_multiplier(int i) const;
  double spring(int i) const;
  enum class Quality { kAccurate, kRough, kStalled, kInconsistent };
  void set_softness();
  Quality solve_sweep(bool may_be_rough);
  double solve_held(double accuracy);
  void measure_solution();
  double scaled_force(bool free_only = false) const;
  bool seems_optimal();
  bool multiplier_is_wrong(int i) const;
  void release(int i);
  int release_all_wrong();
  bool ascend_to_first_block();
  void find_violated();
  void hold_violated();
  bool held_rows_are_met(double slack) const;
  void restart_ascent();
  void poll_now_and_then(nb::handle poll);

  int n_, size_;
  Vector gradient_, origin_, lower_, upper_, rounding_, caps_;
  Vector softness_, force_, target_, ascent_, scratch_, expected_, changes_;
  bool from_expected_ = false;
  std::vector<signed char> anchors_, best_state_;
  double tolerance_ = 0, accuracy_ = 0, length_ = 0, slope_ = 0, dual_tolerance_ = 0;
  struct Violated {
    double distance;
    int index;
    State side;
  };
  std::vector<Violated> violated_;
  std::chrono::steady_clock::time_point last_poll_;
};

}  // namespace casadi_mp
