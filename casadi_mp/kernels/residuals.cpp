#include "residuals.hpp"

namespace casadi_mp {

Residuals::Residuals(nb::handle jacobian)
    : pattern(jacobian), n(pattern.columns), size(n + pattern.rows) {
  for (Vector* stacked : {&lower, &upper, &weights, &prices, &sum_, &magnitude_})
    stacked->resize(size);
  x_scaling.resize(n);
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

void Residuals::row_norms(const double* jacobian, double* norms) const {
  std::fill_n(norms, size - n, 0.0);
  for (int k = 0; k < pattern.count(); ++k) {
    double& norm = norms[pattern.row[k]];
    norm = std::max(norm, std::abs(jacobian[k]) / x_scaling[pattern.column[k]]);
  }
}

double Residuals::length(const double* step) const {
  double top = 0;
  for (int j = 0; j < n; ++j) top = worst(top, std::abs(step[j]) * x_scaling[j]);
  return top;
}

Prediction Residuals::predict(const double* values, const double* gradient, const double* jacobian,
                              const double* step) {
  double slope = 0, rounding = 0, priced_rounding = 0;
  const auto add = [this](double& total, double term) {
    total = max_norm ? std::max(total, term) : total + term;
  };
  std::fill(sum_.begin(), sum_.end(), 0.0);
  for (int i = 0; i < size; ++i) magnitude_[i] = std::abs(values[i]);
  for (int j = 0; j < n; ++j) {
    slope += gradient[j] * step[j];
    sum_[j] += step[j];
    for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
      sum_[n + pattern.row[k]] += jacobian[k] * step[j];
      magnitude_[n + pattern.row[k]] += std::abs(jacobian[k] * values[j]);
    }
  }
  for (int i = keep_bounds ? n : 0; i < size; ++i) {
    sum_[i] += values[i];  // last, or it would round each small term away
    const double slack = std::min(sum_[i] - lower[i], upper[i] - sum_[i]);
    if (slack > 1e-10 * magnitude_[i]) continue;
    add(rounding, kEpsilon * weights[i] * magnitude_[i]);
    add(priced_rounding, kEpsilon * prices[i] * magnitude_[i]);
  }
  return {slope,          violation(values, weights), violation(sum_.data(), weights),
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
  double slope = 1;
  for (int j = 0; j < n; ++j) slope = std::max(slope, std::abs(gradient[j]));
  double residual = 0, stationarity = 0, imbalance = 0, work = 0;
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
    imbalance = std::max(imbalance, error * std::max(1.0, std::abs(values[j])));
    work = std::max(work, terms * std::abs(values[j]));
    residual = worst(residual, error);
    stationarity = worst(stationarity, error / std::clamp(terms, 1.0, slope));
  }
  double largest = 0, feasibility = 0, weighted = 0, complementarity = 0;
  for (int i = 0; i < size; ++i) {
    const double unit = std::max(1.0, std::abs(values[i]));
    const double excess = std::max(lower[i] - values[i], values[i] - upper[i]);
    largest = std::max(largest, excess);
    feasibility = std::max(feasibility, excess / unit);
    weighted = std::max(weighted, excess * std::max(1.0, weights[i]) / unit);
    if (multipliers[i] == 0) continue;
    const double slack = multipliers[i] > 0 ? upper[i] - values[i] : values[i] - lower[i];
    const double price = std::abs(multipliers[i]);
    imbalance = std::max(imbalance, price * std::min(std::abs(slack), unit));
    if (lower[i] == upper[i]) continue;
    complementarity = worst(complementarity, price * std::clamp(slack / unit, 0.0, 1.0) /
                                                 std::clamp(price, 1.0, slope));
  }
  return {feasibility, stationarity, complementarity, largest, residual,
          slope,       weighted,     imbalance,       work};
}

}  // namespace casadi_mp
