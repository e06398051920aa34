#include "scales.hpp"

namespace casadi_mp {
namespace {

constexpr double kModerate = 10;  // a variable within this factor of its scale needs no other
// A small variable's scale is this many times the move that changes its steepest function by 1.
constexpr double kSteep = 100;
constexpr double kOddDerivative = 1e4;
constexpr double kNarrow = 100;      // and at most this many times its range
constexpr double kAllSmall = 1e-2;   // a common scale below this is applied whatever the gradients
constexpr double kFadedNorm = 1e-3;  // of its largest: a row's norm is never taken to be less
constexpr double kSmallest = 1e-30;  // less is taken to say nothing of the units

}  // namespace

Scales::Scales(Residuals& residuals)
    : magnitudes(residuals.size),
      model(residuals),
      small_(model.n),
      large_(model.n),
      least_norms_(model.size),
      norms_(model.size) {}

void Scales::restart(const double* factors) {
  given_.assign(factors, factors + model.size);
  for (int j = 0; j < model.n; ++j) small_[j] = 1 / given_[j];
  std::fill(large_.begin(), large_.end(), 0.0);
  first_ = true;
  std::fill(least_norms_.begin(), least_norms_.end(), 0.0);
}

bool Scales::measure_variables(const double* values, double f, const double* gradient,
                               const double* jacobian, const double* bends) {
  const Pattern& pattern = model.pattern;
  const int n = model.n;
  for (int i = n; i < model.size; ++i) {
    const double distance =
        std::min(std::abs(values[i] - model.lower[i]), std::abs(values[i] - model.upper[i]));
    magnitudes[i] = distance < kInfinity ? distance : 0.0;
  }
  double objective = std::abs(f);
  for (int j = 0; j < n; ++j) {
    objective = std::max(objective, std::abs(gradient[j] * values[j]));
    for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
      double& magnitude = magnitudes[n + pattern.row[k]];
      magnitude = std::max(magnitude, std::abs(jacobian[k] * values[j]));
    }
  }
  // The reach is the move after which each function of the variable has changed by its own size.
  double common = 0;
  bool in_doubt = false;
  for (int j = 0; j < n; ++j) {
    double steepest = std::abs(gradient[j]), reach = steepest > 0 ? objective / steepest : 0.0;
    for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
      const double entry = std::abs(jacobian[k]), magnitude = magnitudes[n + pattern.row[k]];
      steepest = std::max(steepest, entry * given_[n + pattern.row[k]]);
      if (magnitude > reach * entry && entry > 0) reach = magnitude / entry;
    }
    const double range = model.upper[j] - model.lower[j];
    in_doubt |= range > 0 && (steepest == 0 || steepest > kOddDerivative * given_[j]);
    if (bends && bends[j] < kInfinity) {
      reach = reach > 0 ? std::min(reach, bends[j]) : bends[j];
      steepest = std::max(steepest, 1 / bends[j]);
    }
    if (range > kSmallest) small_[j] = std::min(small_[j], kNarrow * range);
    if (reach > kSmallest && steepest * small_[j] > kSteep) {
      small_[j] = std::min(small_[j], std::max(kModerate * reach, kSteep / steepest));
    }
    // Likewise a wide range counts only if the rows hardly feel the variable.
    const bool is_wide = range < kInfinity && pattern.start[j + 1] > pattern.start[j];
    if (first_ && is_wide && steepest > 0) large_[j] = std::min(range, 1 / steepest) / kSteep;
    if (range > 0) common = std::max(common, std::max(reach, std::abs(values[j])) / small_[j]);
  }
  common = common > kSmallest && kModerate * common < kAllSmall ? kModerate * common : 1.0;
  for (int j = 0; j < n; ++j) {
    const double size = std::abs(values[j]), unit = 1 / given_[j];
    const double scale = std::max({common * small_[j], std::min(unit, size), size / kModerate,
                                   large_[j] > unit ? large_[j] : 0.0});
    model.weights[j] = 1 / scale;
    magnitudes[j] = objective;
  }
  first_ = false;
  return in_doubt;
}

void Scales::measure_rows(const double* values, const double* jacobian) {
  const Pattern& pattern = model.pattern;
  const int n = model.n;
  std::fill(norms_.begin() + n, norms_.end(), 0.0);
  for (int j = 0; j < n; ++j) {
    const double scale = 1 / model.weights[j];
    for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
      double& norm = norms_[n + pattern.row[k]];
      norm = std::max(norm, std::abs(jacobian[k]) * scale);
    }
  }
  const double far = kModerate * std::max(1.0, model.length(values));
  for (int i = n; i < model.size; ++i) {
    // A row that is flat here is measured by its violation, or by the gradients that it had before.
    const double excess = std::max(model.lower[i] - values[i], values[i] - model.upper[i]);
    double norm = std::max({norms_[i], excess / far, least_norms_[i]});
    if (norm < kSmallest) norm = 1 / given_[i];
    least_norms_[i] = std::max(least_norms_[i], kFadedNorm * norm);
    model.weights[i] = 1 / norm;
  }
}

}  // namespace casadi_mp
