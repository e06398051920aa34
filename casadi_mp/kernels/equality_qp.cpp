#include "equality_qp.hpp"

namespace casadi_mp {
namespace {

// A constraint's value is uncertain by these shares of its terms, and of the step.
constexpr double kRowRounding = 4 * kEpsilon, kStepRounding = 1e-13;
// A violation below this share of the NLP's tolerance is ignored.
constexpr double kUnseenShare = 1e-3;

ALSO_FOR_AVX2 double largest_ratio(int size, const double* values, const double* units) {
  Largest top;
  for (int j = 0; j < size; ++j) top.add(values[j] / units[j]);
  return top.value();
}

}  // namespace

EqualityQp::EqualityQp(KktSystem& system)
    : kkt(system), n_(system.matrices.n), size_(n_ + system.matrices.m) {
  for (Vector* primal : {&step, &gradient_, &right_side_}) primal->resize(n_);
  for (Vector* stacked : {&multipliers, &origin_, &lower_, &upper_, &rounding_,
                          &dual_regularisation_, &target_, &scratch_, &expected_, &changes_}) {
    stacked->resize(size_);
  }
  caps_.assign(size_, kInfinity);
  state.assign(size_, kFree);
  anchors_ = state;
}

void EqualityQp::load(const double* gradient, const double* values, const double* lower,
                      const double* upper, double tolerance, double accuracy) {
  const Matrices& matrices = kkt.matrices;
  tolerance_ = tolerance;
  accuracy_ = accuracy;
  std::copy_n(gradient, n_, gradient_.begin());
  std::copy_n(values, size_, origin_.begin());
  for (int i = 0; i < size_; ++i) {
    lower_[i] = lower[i] - values[i];
    upper_[i] = upper[i] - values[i];
    if (std::isinf(state[i] < 0 ? lower[i] : upper[i])) state[i] = kFree;
  }
  const double unseen = kUnseenShare * tolerance;
  Vector& steepest = scratch_;
  std::fill_n(steepest.begin(), n_, 0.0);
  for (int i = n_; i < size_; ++i) {
    double terms = std::abs(values[i]);
    matrices.visit_row(i - n_, [&](int j, double value) {
      terms += std::abs(value * values[j]);
      steepest[j] = std::max(steepest[j], std::abs(value));
    });
    rounding_[i] = kRowRounding * terms + unseen / std::max(1.0, matrices.scale[i]);
  }
  // A step is later cut back to the variable bounds, which must not disturb a steep row.
  for (int j = 0; j < n_; ++j) {
    const double unit = matrices.scale[j] / std::max(1.0, steepest[j] * matrices.scale[j]);
    rounding_[j] = kRowRounding * std::abs(values[j]) + unseen * std::min(1.0, unit);
  }
}

void EqualityQp::expect(const double* y) { std::copy_n(y, size_, expected_.begin()); }

void EqualityQp::set_caps(const double* caps) {
  if (caps) {
    std::copy_n(caps, size_, caps_.begin());
  } else if (is_elastic_) {
    std::fill(caps_.begin(), caps_.end(), kInfinity);
  }
  is_elastic_ =
      caps && std::any_of(caps, caps + size_, [](double cap) { return cap != kInfinity; });
  for (int i = 0; i < size_; ++i) {
    if (state[i] == kFree || held(i) || caps_[i] < kInfinity) continue;
    state[i] = state[i] == kBelow ? kAtLower : kAtUpper;
  }
}

void EqualityQp::guess(const double* y, const double* p) {
  const Matrices& matrices = kkt.matrices;
  if (p) std::copy_n(p, n_, step.begin());
  for (int i = 0; i < size_; ++i) {
    const double value = !p ? 0.0 : i < n_ ? p[i] : matrices.row_product(i - n_, p);
    const double scale = i < n_ ? 1 / matrices.scale[i] : matrices.scale[i];
    const double weight = matrices.curvature * scale * scale;
    const double up = y[i] + weight * (value - upper_[i]);
    const double down = y[i] + weight * (value - lower_[i]);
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

bool EqualityQp::hold_resting_bounds() {
  bool any = false;
  for (int j = 0; j < n_; ++j) {
    if (state[j] != kFree || (lower_[j] != 0 && upper_[j] != 0)) continue;
    state[j] = lower_[j] == 0 ? kAtLower : kAtUpper;
    any = true;
  }
  return any;
}

double EqualityQp::spring(int i) const {
  if (augmentation == 0 || (anchors_[i] != kAtLower && anchors_[i] != kAtUpper)) return 0;
  const double scale = i < n_ ? 1 / kkt.matrices.scale[i] : kkt.matrices.scale[i];
  return augmentation * kkt.matrices.curvature * scale * scale;
}

void EqualityQp::set_dual_regularisation() {
  for (int i = 0; i < size_; ++i) dual_regularisation_[i] = held(i) ? 0.0 : kInfinity;
  for (int i = 0; augmentation > 0 && i < size_; ++i) {
    if (!held(i)) dual_regularisation_[i] = 1 / spring(i);
  }
}

bool EqualityQp::factor(double shift) {
  set_dual_regularisation();
  return kkt.factor(dual_regularisation_.data(), shift);
}

double EqualityQp::solve_held(double accuracy) {
  const Matrices& matrices = kkt.matrices;
  for (int j = 0; j < n_; ++j) right_side_[j] = -gradient_[j];
  for (int i = 0; i < size_; ++i) {
    target_[i] = (held(i) ? state[i] : anchors_[i]) < 0 ? lower_[i] : upper_[i];
  }
  for (int i = n_; is_elastic_ && i < size_; ++i) {
    if (state[i] != kBelow && state[i] != kAbove) continue;
    matrices.subtract_row(i - n_, state[i] == kBelow ? -caps_[i] : caps_[i], right_side_.data());
  }
  Largest gradient_norm, free_right_side;
  for (int j = 0; j < n_; ++j) gradient_norm.add(right_side_[j] * matrices.scale[j]);
  gradient_norm_ = gradient_norm.value();
  // Solving for the change from good multipliers makes the errors relative to that change.
  std::copy_n(right_side_.begin(), n_, scratch_.begin());
  for (int i = n_; i < size_; ++i) {
    if (held(i) && expected_[i]) matrices.subtract_row(i - n_, expected_[i], right_side_.data());
  }
  for (int j = 0; j < n_; ++j) {
    free_right_side.add(held(j) ? 0.0 : right_side_[j] * matrices.scale[j]);
  }
  from_expected_ = free_right_side.value() < gradient_norm_;
  if (!from_expected_) std::copy_n(scratch_.begin(), n_, right_side_.begin());
  const double error =
      kkt.solve(right_side_.data(), target_.data(), step.data(), changes_.data(), accuracy);
  measure_solution();
  return error;
}

double EqualityQp::refine_held(double accuracy) {
  const double error =
      kkt.refine(right_side_.data(), target_.data(), step.data(), changes_.data(), accuracy);
  measure_solution();
  return error;
}

void EqualityQp::measure_solution() {
  const Matrices& matrices = kkt.matrices;
  multipliers = changes_;
  for (int i = n_; from_expected_ && i < size_; ++i) multipliers[i] += held(i) ? expected_[i] : 0.0;
  for (int i = 0; augmentation > 0 && i < size_; ++i) {
    if (!held(i) || state[i] != -anchors_[i]) continue;
    multipliers[i] -= spring(i) * state[i] * (upper_[i] - lower_[i]);
  }
  length_ = largest_ratio(n_, step.data(), matrices.scale.data());
}

void EqualityQp::correct(const double* values, double* correction) {
  std::fill(right_side_.begin(), right_side_.end(), 0.0);
  bool needed = false;
  std::fill(target_.begin(), target_.end(), 0.0);
  for (int i = n_; i < size_; ++i) {
    if (!held(i)) continue;
    target_[i] = kkt.matrices.row_product(i - n_, step.data()) - (values[i] - origin_[i]);
    needed |= std::abs(target_[i]) > rounding_[i] + kStepRounding * length_ / kkt.matrices.scale[i];
  }
  if (needed) {
    kkt.solve(right_side_.data(), target_.data(), correction, scratch_.data(), kRough);
  } else {
    std::fill_n(correction, n_, 0.0);
  }
}

}  // namespace casadi_mp
