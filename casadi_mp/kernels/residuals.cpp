#include "residuals.hpp"

namespace casadi_mp {
namespace {

constexpr double kTight = 1e-8;    // a scaled slack or multiplier that counts as zero
constexpr double kBinding = 1e-6;  // the scaled slack within which a start is on a constraint
constexpr double kActive = 1e-10;  // the relative slack within which a row's rounding enters ψ

}  // namespace

Residuals::Residuals(nb::handle jacobian)
    : pattern(jacobian), n(pattern.columns), size(n + pattern.rows) {
  for (Vector* stacked : {&lower, &upper, &weights, &prices, &sum_, &magnitude_})
    stacked->resize(size);
}

bool Residuals::set_bounds(double none, double* low, double* high, double* x) {
  bool valid = true;
  has_bounds = false;
  for (int i = 0; i < size; ++i) {
    valid &= high[i] - low[i] >= 0;
    lower[i] = low[i] = low[i] <= -none ? -kInfinity : low[i];
    upper[i] = high[i] = high[i] >= none ? kInfinity : high[i];
    has_bounds |= low[i] > -kInfinity || high[i] < kInfinity;
  }
  for (int j = 0; keep_bounds && j < n; ++j) x[j] = std::min(std::max(x[j], low[j]), high[j]);
  return valid;
}

void Residuals::price(const double* multipliers, double per_multiplier, double per_weight) {
  for (int i = 0; i < size; ++i) {
    prices[i] = per_multiplier * std::abs(multipliers[i]) + per_weight * weights[i];
  }
}

bool Residuals::find_active(const double* values, const double* predicted,
                            double* dual_regularisation, double* signs) const {
  bool any = false;
  for (int i = 0; i < size; ++i) {
    const bool equal = lower[i] == upper[i];
    const bool at_lower =
        predicted ? predicted[i] < 0 : (values[i] - lower[i]) * weights[i] <= kBinding;
    const bool at_upper =
        predicted ? predicted[i] > 0 : (upper[i] - values[i]) * weights[i] <= kBinding;
    dual_regularisation[i] = equal || at_lower || at_upper ? 0.0 : kInfinity;
    signs[i] = equal && (predicted || at_lower == at_upper) ? 0 : at_upper - at_lower;
    any |= dual_regularisation[i] == 0;
  }
  return any;
}

double Residuals::violation(const double* values, const Vector& factors) const {
  double total = 0, poison = 0;
  for (int i = keep_bounds ? n : 0; i < size; ++i) {
    const double excess = factors[i] * std::max({0.0, lower[i] - values[i], values[i] - upper[i]});
    total = max_norm ? std::max(total, excess) : total + excess;
    poison += 0 * values[i];
  }
  return total + poison;
}

double Residuals::multiplier_norm(const double* multipliers) const {
  double total = 0;
  for (int i = keep_bounds ? n : 0; i < size; ++i) {
    const double price = std::abs(multipliers[i]) / weights[i];
    total = max_norm ? total + price : std::max(total, price);
  }
  return total;
}

double Residuals::gradient_norm(const double* gradient) const {
  double top = 0;
  for (int j = 0; j < n; ++j) top = worst(top, std::abs(gradient[j]) / weights[j]);
  return top;
}

double Residuals::gradient_sum(const double* gradient) const {
  double sum = 0;
  for (int j = 0; j < n; ++j) sum += lower[j] < upper[j] ? std::abs(gradient[j]) / weights[j] : 0.0;
  return sum;
}

double Residuals::length(const double* step) const {
  double top = 0;
  for (int j = 0; j < n; ++j) top = worst(top, std::abs(step[j]) * weights[j]);
  return top;
}

Prediction Residuals::predict(const double* values, const double* gradient, const double* jacobian,
                              const double* step) {
  double derivative = 0, rounding = 0, priced_rounding = 0;
  const auto add = [this](double& total, double term) {
    total = max_norm ? std::max(total, term) : total + term;
  };
  std::fill(sum_.begin(), sum_.end(), 0.0);
  for (int i = 0; i < size; ++i) magnitude_[i] = std::abs(values[i]);
  for (int j = 0; j < n; ++j) {
    derivative += gradient[j] * step[j];
    sum_[j] += step[j];
    for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
      sum_[n + pattern.row[k]] += jacobian[k] * step[j];
      magnitude_[n + pattern.row[k]] += std::abs(jacobian[k] * values[j]);
    }
  }
  for (int i = keep_bounds ? n : 0; i < size; ++i) {
    sum_[i] += values[i];  // last, or it would round each small term away
    const double slack = std::min(sum_[i] - lower[i], upper[i] - sum_[i]);
    if (slack > kActive * magnitude_[i]) continue;
    add(rounding, kEpsilon * weights[i] * magnitude_[i]);
    add(priced_rounding, kEpsilon * prices[i] * magnitude_[i]);
  }
  return {derivative,          violation(values, weights), violation(sum_.data(), weights),
          rounding,       violation(values, prices),  violation(sum_.data(), prices),
          priced_rounding};
}

bool Residuals::arc_point(const double* x, const double* step, const double* correction,
                          double alpha, double* out) const {
  bool moved = false;
  for (int j = 0; j < n; ++j) {
    double value = x[j] + alpha * (correction ? step[j] + alpha * correction[j] : step[j]);
    if (keep_bounds) {
      // x + (bound - x) can miss the bound by rounding.
      const double rounding = 2 * kEpsilon * std::abs(value - x[j]);
      if (value <= lower[j] + rounding) value = lower[j];
      if (value >= upper[j] - rounding) value = upper[j];
    }
    moved |= value != x[j];
    out[j] = value;
  }
  return moved;
}

KktErrors Residuals::kkt_errors(const double* values, const double* gradient,
                                const double* jacobian, double* multipliers) {
  double largest_entry = 1;
  for (int j = 0; j < n; ++j) largest_entry = std::max(largest_entry, std::abs(gradient[j]));
  double residual = 0, stationarity = 0, imbalance = 0;
  int weak_constraints = 0;
  for (int j = 0; j < n; ++j) {
    double sum = gradient[j], terms = std::abs(gradient[j]);
    for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
      const double term = jacobian[k] * multipliers[n + pattern.row[k]];
      sum += term;
      terms += std::abs(term);
    }
    const bool at_lower = values[j] == lower[j], at_upper = values[j] == upper[j];
    if (at_lower || at_upper) {
      multipliers[j] = (at_lower && sum > 0) || (at_upper && sum < 0) ? -sum : 0.0;
    }
    const double error = std::abs(sum + multipliers[j]);
    const double size = values[j] == 0 ? kInfinity : std::abs(values[j]);
    imbalance = std::max(imbalance, error * std::min(size, 1 / weights[j]));
    const bool is_tight =
        std::min(values[j] - lower[j], upper[j] - values[j]) * weights[j] < kTight;
    weak_constraints +=
        is_tight && lower[j] < upper[j] && std::abs(multipliers[j]) < kTight * largest_entry;
    residual = worst(residual, error);
    if (!(error <= stationarity)) {
      stationarity = worst(stationarity, error / std::clamp(terms, 1.0, largest_entry));
    }
  }
  double largest = 0, feasibility = 0, weighted = 0, complementarity = 0;
  for (int i = 0; i < size; ++i) {
    const double unit = std::max(1.0, std::abs(values[i]));
    const double excess = std::max(lower[i] - values[i], values[i] - upper[i]);
    if (excess > 0) {
      largest = std::max(largest, excess);
      feasibility = std::max(feasibility, excess / unit);
      weighted = std::max(weighted, excess / unit * std::max(1.0, weights[i]));
    }
    if (i >= n && lower[i] < upper[i] && -excess * weights[i] < kTight) {
      weak_constraints += std::abs(multipliers[i]) < kTight * largest_entry;
    }
    if (multipliers[i] == 0) continue;
    const double slack = multipliers[i] > 0 ? upper[i] - values[i] : values[i] - lower[i];
    const double price = std::abs(multipliers[i]);
    imbalance = std::max(imbalance, price * std::min(std::abs(slack), unit));
    if (lower[i] == upper[i]) continue;
    complementarity = worst(complementarity, price * std::clamp(slack / unit, 0.0, 1.0) /
                                                 std::clamp(price, 1.0, largest_entry));
  }
  const double top = worst(feasibility, worst(stationarity, complementarity));
  return {feasibility, stationarity, complementarity, top,        largest,
          residual,    weighted,     imbalance,       weak_constraints};
}

}  // namespace casadi_mp
