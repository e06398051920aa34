#include "working_set.hpp"

namespace casadi_mp {
namespace {

// A constraint is violated beyond this share of the step.
constexpr double kPrimalTolerance = 1e-12;
// Refinement should meet the held rows to this share of the step, plus this one of the NLP's
// tolerance.
constexpr double kHeldTolerance = 1e-9, kHeldShare = 0.5;
// A multiplier is out of its range beyond this share of the gradient.
constexpr double kDualTolerance = 1e-13;
// Refinement will not undo a relative error above this.
constexpr double kPlainlyWrong = 1e-3;
// Multipliers block together if their fractions of an ascent differ by less than this share.
constexpr double kTie = 1e-12;
constexpr auto kPollInterval = std::chrono::milliseconds(10);
// Swaps end once the wrong constraints exceed this multiple of the fewest so far, plus this number.
constexpr int kDivergingFactor = 4, kDivergingExtra = 10;
// So many swaps in a row may fail to lower the count of wrong constraints.
constexpr int kMostIdleSwaps = 3;

}  // namespace

WorkingSet::WorkingSet(KktSystem& system) : EqualityQp(system), ascent_(size_), fractions_(size_) {}

double WorkingSet::least_multiplier(int i) const {
  return state[i] == kAtLower || lower_[i] == upper_[i] ? -caps_[i] : 0.0;
}

double WorkingSet::greatest_multiplier(int i) const {
  return state[i] == kAtUpper || lower_[i] == upper_[i] ? caps_[i] : 0.0;
}

// Refines only a solution that may be the last.
WorkingSet::Quality WorkingSet::solve_sweep(bool may_be_rough) {
  double error = solve_held(may_be_rough ? kRough : accuracy_);
  // Above kRough, refinement has stalled and the rows may be inconsistent.
  if (may_be_rough && error > accuracy_ && error <= kRough) {
    if (!seems_optimal()) return Quality::kRough;
    error = refine_held(accuracy_);
  }
  if (!held_rows_are_met(kHeldShare * tolerance_)) return Quality::kInconsistent;
  return error <= std::max(accuracy_, kHeldTolerance) ? Quality::kAccurate : Quality::kStalled;
}

// Whether the solution is worth refining: no constraint is plainly wrong.
bool WorkingSet::seems_optimal() {
  for (int i = 0; i < size_; ++i) {
    if (held(i) && multiplier_is_wrong(i, kPlainlyWrong)) return false;
  }
  find_violated();
  return std::none_of(violated_.begin(), violated_.end(),
                      [&](const Violated& one) { return one.distance > kPlainlyWrong * length_; });
}

// `tolerance` is relative to the gradient.
inline bool WorkingSet::multiplier_is_wrong(int i, double tolerance) const {
  const double excess =
      std::max(least_multiplier(i) - multipliers[i], multipliers[i] - greatest_multiplier(i));
  const double scale = kkt.matrices.scale[i];
  return excess > 0 && (i < n_ ? excess * scale : excess / scale) > tolerance * gradient_norm_;
}

void WorkingSet::release(int i) {
  const double end = std::clamp(multipliers[i], least_multiplier(i), greatest_multiplier(i));
  state[i] = end == 0 ? kFree : end < 0 ? kBelow : kAbove;
  ascent_[i] = end;
}

int WorkingSet::release_all_wrong() {
  int count = 0;
  for (int i = 0; i < size_; ++i) {
    if (!held(i)) continue;
    if (multiplier_is_wrong(i, kDualTolerance)) {
      release(i);
      ++count;
    } else {
      ascent_[i] = std::clamp(multipliers[i], least_multiplier(i), greatest_multiplier(i));
    }
  }
  return count;
}

// Moves the sign-feasible multipliers in ascent_ towards the new ones until some reach the end of
// their range, and releases those. False if none does.
bool WorkingSet::ascend_to_first_block() {
  double shortest = kInfinity;
  for (int i = 0; i < size_; ++i) {
    fractions_[i] = kInfinity;
    if (!held(i) || !multiplier_is_wrong(i, kDualTolerance)) continue;
    const double end = std::clamp(multipliers[i], least_multiplier(i), greatest_multiplier(i));
    fractions_[i] = std::max(0.0, (end - ascent_[i]) / (multipliers[i] - ascent_[i]));
    shortest = std::min(shortest, fractions_[i]);
  }
  const double fraction = std::min(shortest, 1.0);
  for (int i = 0; i < size_; ++i) {
    if (!held(i)) continue;
    if (fractions_[i] <= fraction * (1 + kTie)) {
      release(i);
    } else {
      ascent_[i] = std::clamp(ascent_[i] + fraction * (multipliers[i] - ascent_[i]),
                              least_multiplier(i), greatest_multiplier(i));
    }
  }
  return shortest < kInfinity;
}

void WorkingSet::find_violated() {
  const Matrices& matrices = kkt.matrices;
  violated_.clear();
  for (int i = 0; i < size_; ++i) {
    if (held(i)) continue;
    const double value = i < n_ ? step[i] : matrices.row_product(i - n_, step.data());
    const double below = lower_[i] - value, above = value - upper_[i];
    // An elastic row that is paid for is wrong when it is no longer violated.
    const double excess = state[i] == kFree    ? std::max(below, above)
                          : state[i] == kBelow ? -below
                                               : -above;
    if (!(excess > rounding_[i])) continue;
    const double distance = i < n_ ? excess / matrices.scale[i] : excess * matrices.scale[i];
    if (distance <= kPrimalTolerance * length_) continue;
    const bool at_lower = state[i] == kFree ? below > above : state[i] == kBelow;
    violated_.push_back({distance, i, at_lower ? kAtLower : kAtUpper});
  }
}

// Holds the most violated constraints, but no more than there are degrees of freedom left.
void WorkingSet::hold_violated() {
  int freedom = n_;
  for (int i = 0; i < size_; ++i) freedom -= held(i);
  const size_t count = std::min(violated_.size(), size_t(std::max(freedom, 1)));
  std::nth_element(violated_.begin(), violated_.begin() + count, violated_.end(),
                   [](const Violated& a, const Violated& b) {
                     return a.distance != b.distance ? a.distance > b.distance : a.index < b.index;
                   });
  for (size_t k = 0; k < count; ++k) state[violated_[k].index] = violated_[k].side;
}

bool WorkingSet::held_rows_are_met(double slack) const {
  const double unrefined = std::max(kHeldTolerance, accuracy_) * length_;
  for (int i = n_; i < size_; ++i) {
    if (!held(i)) continue;
    const double scale = kkt.matrices.scale[i], error = std::abs(kkt.row_error[i]) - rounding_[i];
    if (!(error * scale <= slack * std::min(scale, 1.0) + unrefined)) return false;
  }
  return true;
}

void WorkingSet::restart_ascent() {
  for (int i = 0; i < size_; ++i) {
    ascent_[i] = state[i] == kBelow ? -caps_[i] : state[i] == kAbove ? caps_[i] : 0.0;
  }
}

void WorkingSet::poll_now_and_then(nb::handle poll) {
  const auto now = std::chrono::steady_clock::now();
  if (now - last_poll_ < kPollInterval) return;
  last_poll_ = now;
  poll();
}

Outcome WorkingSet::solve(double shift, int swaps, int ascents, nb::handle poll) {
  int fewest_wrong = size_ + 1, idle_swaps_left = kMostIdleSwaps;
  // Exact ascents never return to a working set; Brent's method sees when rounding makes them.
  decltype(state) visited;
  int peaks = 0;
  bool has_factors = false;
  restart_ascent();
  while (swaps > 0 || ascents-- > 0) {
    poll_now_and_then(poll);
    const bool may_be_rough = swaps > 0 && augmentation == 0;
    set_dual_regularisation();
    Quality quality = Quality::kInconsistent;
    if (has_factors && kkt.update(dual_regularisation_.data())) quality = solve_sweep(may_be_rough);
    if (quality >= Quality::kStalled) {
      if (!kkt.factor(dual_regularisation_.data(), shift)) return Outcome::kNonconvex;
      quality = solve_sweep(may_be_rough);
    }
    has_factors = true;
    if (!std::isfinite(length_)) return Outcome::kNonconvex;
    const bool consistent = quality != Quality::kInconsistent;
    int wrong = 0;
    if (swaps > 0) {
      find_violated();
      wrong = release_all_wrong();
    } else if (ascend_to_first_block()) {
      continue;
    } else if (state == visited) {
      break;
    } else {
      find_violated();
    }
    if (wrong == 0 && (violated_.empty() || (!consistent && !is_elastic_))) {
      if (kkt.can_improve() && !(consistent && kkt.dual_error < kPlainlyWrong)) {
        ++kkt.precision;
        visited.clear();
        swaps += swaps > 0;
        ascents += 2;
        continue;
      }
      // Multipliers of the right sign that cannot meet their rows are a Farkas certificate.
      if (!consistent && !is_elastic_) return Outcome::kInfeasible;
      multipliers = ascent_;
      return Outcome::kSolved;
    }
    if (swaps == 0) {
      ++peaks;
      if ((peaks & (peaks - 1)) == 0) visited = state;
    }
    wrong += int(violated_.size());
    hold_violated();
    if (swaps == 0) continue;
    if (wrong < fewest_wrong) {
      fewest_wrong = wrong;
      best_state_ = state;
      idle_swaps_left = kMostIdleSwaps + 1;
    }
    const bool diverging = wrong > kDivergingFactor * fewest_wrong + kDivergingExtra;
    if (--swaps > 0 && --idle_swaps_left > 0 && !diverging) continue;
    swaps = 0;
    state = best_state_;
    restart_ascent();
    // An ascent changes about one constraint.
    if (std::min(fewest_wrong, n_) > ascents) break;
  }
  return Outcome::kUnsettled;
}

}  // namespace casadi_mp
