#include "working_set.hpp"

namespace casadi_mp {
namespace {

constexpr double kRough = 1e-5;  // an accuracy that tells the signs, and does for a correction
constexpr double kPrimalTolerance = 1e-12;     // relative to the step
constexpr double kHeldTolerance = 1e-9;        // likewise, for rows that refinement should meet
constexpr double kDualTolerance = 1e-13;       // relative to the gradient
constexpr double kPlainlyWrong = 1e-3;         // a relative error that refinement will not undo
constexpr double kRowRounding = 4 * kEpsilon;  // relative to the row's terms
constexpr double kStepRounding = 1e-13;        // relative to the step
constexpr double kUnseenShare = 1e-3, kHeldShare = 0.5;  // of the NLP's tolerance
constexpr double kTie = 1e-12;  // between the fractions at which multipliers block
constexpr auto kPollInterval = std::chrono::milliseconds(10);
constexpr int kDivergingFactor = 4, kDivergingExtra = 10;  // on the fewest wrong constraints so far
constexpr int kPatience = 3;  // swaps in a row that may fail to lower the count

}  // namespace

WorkingSet::WorkingSet(KktSystem& system)
    : kkt(system), n_(system.matrices.n), size_(n_ + system.matrices.m) {
  for (Vector* primal : {&step, &gradient_, &force_}) primal->resize(n_);
  for (Vector* stacked : {&multipliers, &origin_, &lower_, &upper_, &rounding_, &softness_,
                          &target_, &ascent_, &scratch_, &expected_, &changes_}) {
    stacked->resize(size_);
  }
  caps_.assign(size_, kInfinity);
  state.assign(size_, kFree);
  anchors_ = state;
}

void WorkingSet::load(const double* gradient, const double* values, const double* lower,
                      const double* upper, double tolerance, double accuracy) {
  const Matrices& matrices = kkt.matrices;
  tolerance_ = tolerance;
  accuracy_ = accuracy;
  std::copy_n(gradient, n_, gradient_.begin());
  std::copy_n(values, size_, origin_.begin());
  // A step is later cut back to the variable bounds, which must not disturb a steep row.
  std::fill_n(scratch_.begin(), n_, 0.0);
  for (size_t k = 0; k < matrices.column.size(); ++k) {
    const int j = matrices.column[k];
    scratch_[j] = std::max(scratch_[j], std::abs(matrices.jacobian[k]) * matrices.scale[j]);
  }
  for (int i = 0; i < size_; ++i) {
    lower_[i] = lower[i] - values[i];
    upper_[i] = upper[i] - values[i];
    if (std::isinf(state[i] < 0 ? lower[i] : upper[i])) state[i] = kFree;
    double magnitude = std::abs(values[i]);
    if (i >= n_) {
      for (int k = matrices.row_start[i - n_]; k < matrices.row_start[i - n_ + 1]; ++k) {
        magnitude += std::abs(matrices.jacobian[k] * values[matrices.column[k]]);
      }
    }
    const double unit =
        i < n_ ? matrices.scale[i] / std::max(1.0, scratch_[i]) : 1 / matrices.scale[i];
    rounding_[i] = kRowRounding * magnitude + kUnseenShare * tolerance * std::min(1.0, unit);
  }
}

void WorkingSet::expect(const double* y) { std::copy_n(y, size_, expected_.begin()); }

void WorkingSet::set_caps(const double* caps) {
  if (caps) {
    std::copy_n(caps, size_, caps_.begin());
  } else {
    std::fill(caps_.begin(), caps_.end(), kInfinity);
  }
  for (int i = 0; i < size_; ++i) {
    if (caps_[i] < kInfinity) continue;
    if (state[i] == kBelow) state[i] = kAtLower;
    if (state[i] == kAbove) state[i] = kAtUpper;
  }
}

void WorkingSet::guess(const double* y, const double* p) {
  const Matrices& matrices = kkt.matrices;
  if (p) std::copy_n(p, n_, step.begin());
  for (int i = 0; i < size_; ++i) {
    const double value = !p ? 0.0 : i < n_ ? p[i] : matrices.row_product(i - n_, p);
    const double scale = i < n_ ? 1 / matrices.scale[i] : matrices.scale[i];
    const double stiffness = matrices.curvature * scale * scale;
    const double up = y[i] + stiffness * (value - upper_[i]);
    const double down = y[i] + stiffness * (value - lower_[i]);
    if (up > caps_[i]) {
      state[i] = kAbove;
    } else if (down < -caps_[i]) {
      state[i] = kBelow;
    } else if (lower_[i] == upper_[i] || (y[i] > 0 && up > 0)) {
      state[i] = kAtUpper;
    } else {
      state[i] = y[i] < 0 && down < 0 ? kAtLower : kFree;
    }
  }
}

bool WorkingSet::hold_resting_bounds() {
  bool any = false;
  for (int j = 0; j < n_; ++j) {
    if (state[j] != kFree || (lower_[j] != 0 && upper_[j] != 0)) continue;
    state[j] = lower_[j] == 0 ? kAtLower : kAtUpper;
    any = true;
  }
  return any;
}

double WorkingSet::least_multiplier(int i) const {
  return state[i] == kAtLower || lower_[i] == upper_[i] ? -caps_[i] : 0.0;
}

double WorkingSet::greatest_multiplier(int i) const {
  return state[i] == kAtUpper || lower_[i] == upper_[i] ? caps_[i] : 0.0;
}

double WorkingSet::spring(int i) const {
  if (stiffness == 0 || (anchors_[i] != kAtLower && anchors_[i] != kAtUpper)) return 0;
  const double scale = i < n_ ? 1 / kkt.matrices.scale[i] : kkt.matrices.scale[i];
  return stiffness * kkt.matrices.curvature * scale * scale;
}

void WorkingSet::set_softness() {
  for (int i = 0; i < size_; ++i) softness_[i] = held(i) ? 0.0 : kInfinity;
  for (int i = 0; stiffness > 0 && i < size_; ++i) {
    if (!held(i)) softness_[i] = 1 / spring(i);
  }
}

bool WorkingSet::factor(double shift) {
  set_softness();
  return kkt.factor(softness_.data(), shift);
}

// Refines only a solution that may be the last.
WorkingSet::Quality WorkingSet::solve_sweep(bool may_be_rough) {
  double error = solve_held(may_be_rough ? kRough : accuracy_);
  // Above kRough, refinement has stalled and the rows may be inconsistent.
  if (may_be_rough && error > accuracy_ && error <= kRough) {
    if (!seems_optimal()) return Quality::kRough;
    error = kkt.refine(force_.data(), target_.data(), step.data(), changes_.data(), accuracy_);
    measure_solution();
  }
  if (!held_rows_are_met(kHeldShare * tolerance_)) return Quality::kInconsistent;
  return error <= std::max(accuracy_, kHeldTolerance) ? Quality::kAccurate : Quality::kStalled;
}

double WorkingSet::solve_held(double accuracy) {
  const Matrices& matrices = kkt.matrices;
  for (int j = 0; j < n_; ++j) force_[j] = -gradient_[j];
  for (int i = 0; i < size_; ++i) {
    target_[i] = (held(i) ? state[i] : anchors_[i]) < 0 ? lower_[i] : upper_[i];
  }
  for (int i = n_; i < size_; ++i) {
    if (state[i] != kBelow && state[i] != kAbove) continue;
    matrices.subtract_row(i - n_, state[i] == kBelow ? -caps_[i] : caps_[i], force_.data());
  }
  slope_ = scaled_force();
  // Solving for the change from good multipliers makes the errors relative to that change.
  std::copy_n(force_.begin(), n_, scratch_.begin());
  for (int i = n_; i < size_; ++i) {
    if (held(i) && expected_[i]) matrices.subtract_row(i - n_, expected_[i], force_.data());
  }
  from_expected_ = scaled_force(true) < slope_;
  if (!from_expected_) std::copy_n(scratch_.begin(), n_, force_.begin());
  const double error =
      kkt.solve(force_.data(), target_.data(), step.data(), changes_.data(), accuracy);
  measure_solution();
  return error;
}

double WorkingSet::scaled_force(bool free_only) const {
  double top = 0;
  for (int j = 0; j < n_; ++j) {
    if (!(free_only && held(j))) top = std::max(top, std::abs(force_[j]) * kkt.matrices.scale[j]);
  }
  return top;
}

// Whether the solution is worth refining: no constraint is plainly wrong.
bool WorkingSet::seems_optimal() {
  dual_tolerance_ = kPlainlyWrong * slope_;
  bool wrong = false;
  for (int i = 0; i < size_ && !wrong; ++i) wrong = held(i) && multiplier_is_wrong(i);
  dual_tolerance_ = kDualTolerance * slope_;
  if (wrong) return false;
  find_violated();
  return std::none_of(violated_.begin(), violated_.end(),
                      [&](const Violated& one) { return one.distance > kPlainlyWrong * length_; });
}

void WorkingSet::measure_solution() {
  const Matrices& matrices = kkt.matrices;
  multipliers = changes_;
  for (int i = n_; from_expected_ && i < size_; ++i) multipliers[i] += held(i) ? expected_[i] : 0.0;
  for (int i = 0; stiffness > 0 && i < size_; ++i) {
    if (!held(i) || state[i] != -anchors_[i]) continue;
    multipliers[i] -= spring(i) * state[i] * (upper_[i] - lower_[i]);
  }
  length_ = 0;
  for (int j = 0; j < n_; ++j) length_ = worst(length_, std::abs(step[j]) / matrices.scale[j]);
  dual_tolerance_ = kDualTolerance * slope_;
}

bool WorkingSet::multiplier_is_wrong(int i) const {
  const double excess =
      std::max(least_multiplier(i) - multipliers[i], multipliers[i] - greatest_multiplier(i));
  const double scale = kkt.matrices.scale[i];
  return (i < n_ ? excess * scale : excess / scale) > dual_tolerance_;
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
    if (multiplier_is_wrong(i)) {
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
    scratch_[i] = kInfinity;
    if (!held(i) || !multiplier_is_wrong(i)) continue;
    const double end = std::clamp(multipliers[i], least_multiplier(i), greatest_multiplier(i));
    scratch_[i] = std::max(0.0, (end - ascent_[i]) / (multipliers[i] - ascent_[i]));
    shortest = std::min(shortest, scratch_[i]);
  }
  const double fraction = std::min(shortest, 1.0);
  for (int i = 0; i < size_; ++i) {
    if (!held(i)) continue;
    if (scratch_[i] <= fraction * (1 + kTie)) {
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
  for (int i = n_; i < size_; ++i) {
    if (!held(i)) continue;
    const double scale = kkt.matrices.scale[i];
    const double tolerance = rounding_[i] + slack * std::min(1.0, 1 / scale) +
                             std::max(kHeldTolerance, accuracy_) * length_ / scale;
    if (!(std::abs(kkt.row_error[i]) <= tolerance)) return false;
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
  const bool elastic = *std::min_element(caps_.begin(), caps_.end()) < kInfinity;
  int fewest_wrong = size_ + 1, patience = kPatience;
  // Exact ascents never return to a working set; Brent's method sees when rounding makes them.
  decltype(state) visited;
  int peaks = 0;
  bool has_factors = false;
  restart_ascent();
  while (swaps > 0 || ascents-- > 0) {
    poll_now_and_then(poll);
    const bool may_be_rough = swaps > 0 && stiffness == 0;
    set_softness();
    Quality quality = Quality::kInconsistent;
    if (has_factors && kkt.update(softness_.data())) quality = solve_sweep(may_be_rough);
    if (quality >= Quality::kStalled) {
      if (!kkt.factor(softness_.data(), shift)) return Outcome::kNonconvex;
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
    if (wrong == 0 && (violated_.empty() || (!consistent && !elastic))) {
      if (kkt.can_improve() && !(consistent && kkt.force_error < kPlainlyWrong)) {
        ++kkt.care;
        visited.clear();
        swaps += swaps > 0;
        ascents += 2;
        continue;
      }
      // Multipliers of the right sign that cannot meet their rows are a Farkas certificate.
      if (!consistent && !elastic) return Outcome::kInfeasible;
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
      patience = kPatience + 1;
    }
    const bool diverging = wrong > kDivergingFactor * fewest_wrong + kDivergingExtra;
    if (--swaps > 0 && --patience > 0 && !diverging) continue;
    swaps = 0;
    state = best_state_;
    restart_ascent();
    // An ascent changes about one constraint.
    if (std::min(fewest_wrong, n_) > ascents) break;
  }
  return Outcome::kUnsettled;
}

void WorkingSet::correct(const double* values, double* correction) {
  std::fill(force_.begin(), force_.end(), 0.0);
  bool needed = false;
  std::fill(target_.begin(), target_.end(), 0.0);
  for (int i = n_; i < size_; ++i) {
    if (!held(i)) continue;
    target_[i] = kkt.matrices.row_product(i - n_, step.data()) - (values[i] - origin_[i]);
    needed |= std::abs(target_[i]) > rounding_[i] + kStepRounding * length_ / kkt.matrices.scale[i];
  }
  if (needed) {
    kkt.solve(force_.data(), target_.data(), correction, scratch_.data(), kRough);
  } else {
    std::fill_n(correction, n_, 0.0);
  }
}

}  // namespace casadi_mp
