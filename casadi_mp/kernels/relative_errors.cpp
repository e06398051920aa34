#include "relative_errors.hpp"

namespace casadi_mp {
namespace {

constexpr double kStartShare = 1e-2;  // of its size at the start, that a quantity keeps
constexpr double kTrace = 1e-6;       // of its host, that a variable keeps
constexpr double kLeastSize = 1e-9;   // of the largest scaled variable: the rest is its rounding
// H·x counts only so much among the terms of ∇L, as a valley may be far flatter than its sides.
constexpr double kCurvedShare = 1e-4;
constexpr double kLastDigits = 1e3 * kEpsilon;

double ratio(double error, double size) {
  return error > 0 ? error / size : error == 0 ? 0 : error;
}

}  // namespace

RelativeErrors::RelativeErrors(Residuals& residuals, nb::handle hessian_upper)
    : model(residuals),
      sizes(model.size),
      terms(model.n),
      residuals_(model.n),
      curved_(model.n),
      diagonal_(model.n),
      largest_terms_(model.pattern.rows),
      is_linear_(model.n) {
  if (!hessian_upper.is_none()) hessian_pattern.emplace(hessian_upper);
}

std::tuple<double, double, double, double> RelativeErrors::measure(
    const double* start, const double* values, const double* gradient, const double* jacobian,
    const double* multipliers, const double* hessian, double extent, double objective) {
  const Pattern& pattern = model.pattern;
  const Vector &lower = model.lower, &upper = model.upper;
  const int n = model.n;
  std::fill(largest_terms_.begin(), largest_terms_.end(), 0.0);
  for (int k = 0; k < pattern.count(); ++k) {
    double& largest = largest_terms_[pattern.row[k]];
    largest = std::max(largest, std::abs(jacobian[k] * values[pattern.column[k]]));
  }
  for (int i = n; i < model.size; ++i) {
    const double first_excess = std::max({0.0, lower[i] - start[i], start[i] - upper[i]});
    sizes[i] = std::abs(values[i]) + kStartShare * kStartShare * first_excess;
  }
  double slope = 1;
  for (int j = 0; j < n; ++j) {
    double host = 0;  // the largest quantity that the variable is added to, in its own units
    for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
      const double entry = std::abs(jacobian[k]), term = largest_terms_[pattern.row[k]];
      if (term > host * entry && entry > 0) host = term / entry;
    }
    sizes[j] = std::max({std::abs(values[j]), kTrace * std::min(host, 1.0),
                         kStartShare * std::abs(start[j]), kLeastSize * extent / model.weights[j]});
    double sum = gradient[j] + multipliers[j], magnitude = std::abs(gradient[j]);
    for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
      const int i = n + pattern.row[k];
      sum += jacobian[k] * multipliers[i];
      magnitude += std::abs(jacobian[k] * multipliers[i]);
      sizes[i] += std::abs(jacobian[k]) * sizes[j];
    }
    residuals_[j] = sum;
    terms[j] = magnitude;
    curved_[j] = diagonal_[j] = 0;
    is_linear_[j] = true;
    slope = std::max(slope, std::abs(gradient[j]));
    if (lower[j] < upper[j]) objective = std::max(objective, magnitude * std::abs(values[j]));
  }
  for (int k = 0; hessian && k < hessian_pattern->count(); ++k) {
    const int i = hessian_pattern->row[k], j = hessian_pattern->column[k];
    curved_[i] += std::abs(hessian[k] * values[j]);
    if (i == j) diagonal_[j] = hessian[k];
    if (i != j) curved_[j] += std::abs(hessian[k] * values[i]);
    is_linear_[i] = is_linear_[j] = false;
  }

  double relative = 0, feasibility = 0, optimality = 0;
  for (int j = 0; j < n; ++j) {
    const double error = std::abs(residuals_[j]), own = std::min(error, std::abs(gradient[j]));
    const double room = residuals_[j] > 0 ? values[j] - lower[j] : upper[j] - values[j];
    // How far the variable might go downhill.
    double move = sizes[j];
    if (own > 0 && hessian && (diagonal_[j] > 0 || is_linear_[j])) {
      move = std::max(move, diagonal_[j] > 0 ? std::min(room, own / diagonal_[j]) : room);
    }
    if (error > kLastDigits * (terms[j] + curved_[j])) {
      optimality = std::max(optimality, error / std::clamp(terms[j], 1.0, slope));
    }
    terms[j] += kCurvedShare * curved_[j];
    const double in_work = move > 0 && objective > 0 ? error * move / objective : kInfinity;
    relative = worst(relative, std::min(ratio(error, terms[j]), in_work));
  }
  for (int i = 0; i < model.size; ++i) {
    const double unit = std::max(1.0, std::abs(values[i])), rounding = kLastDigits * sizes[i];
    const double excess = std::max({0.0, lower[i] - values[i], values[i] - upper[i]});
    relative = worst(relative, ratio(excess, sizes[i]));
    if (excess > rounding) feasibility = std::max(feasibility, excess / unit);
    if (multipliers[i] == 0 || lower[i] == upper[i]) continue;
    const double price = std::abs(multipliers[i]);
    double slack = std::max(0.0, multipliers[i] > 0 ? upper[i] - values[i] : values[i] - lower[i]);
    if (slack == kInfinity) slack = std::max(sizes[i], 1 / model.weights[i]);  // a wrong sign
    const double size = std::min(sizes[i], upper[i] - lower[i]);
    relative = worst(relative, std::min(ratio(slack, size), ratio(price * slack, objective)));
    if (slack <= rounding) continue;
    const double product = price * std::min(1.0, slack / unit);
    optimality = std::max(optimality, product / std::clamp(price, 1.0, slope));
  }
  return {relative, feasibility, optimality, objective};
}

}  // namespace casadi_mp
