// The first solver that a QP meets: sweeps over working sets, in search of the optimal one.
#pragma once

#include <chrono>

#include "equality_qp.hpp"

namespace casadi_mp {

enum class Outcome { kSolved, kNonconvex, kInfeasible, kUnsettled };

class WorkingSet : public EqualityQp {
 public:
  explicit WorkingSet(KktSystem& kkt);
  // Up to `swaps` sweeps that exchange every wrong constraint at once, which is fast but can
  // cycle; then up to `ascents` that raise the dual objective, which cannot.
  Outcome solve(double shift, int swaps, int ascents, nb::handle poll);

 private:
  enum class Quality { kAccurate, kRough, kStalled, kInconsistent };
  struct Violated {
    double distance;
    int index;
    State side;
  };
  double least_multiplier(int i) const;
  double greatest_multiplier(int i) const;
  Quality solve_sweep(bool may_be_rough);
  bool seems_optimal();
  bool multiplier_is_wrong(int i, double tolerance) const;
  void release(int i);
  int release_all_wrong();
  bool ascend_to_first_block();
  void find_violated();
  void hold_violated();
  bool held_rows_are_met(double slack) const;
  void restart_ascent();
  void poll_now_and_then(nb::handle poll);

  Vector ascent_, fractions_;
  std::vector<signed char> best_state_;
  std::vector<Violated> violated_;
  std::chrono::steady_clock::time_point last_poll_;
};

}  // namespace casadi_mp
