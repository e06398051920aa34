#include "relative_errors.hpp"

namespace casadi_mp {
namespace {

// A variable's size is at least these shares of its start and of its scale.
constexpr double kShareOfStart = 1e-2, kShareOfScale = 1e-6;
// A row's size is at least this share of its violation at the start.
constexpr double kShareOfFirstViolation = 1e-4;
// Rounding explains an error up to this share of the terms that it is the sum of.
constexpr double kRounding = 1e3 * kEpsilon;

double ratio(double error, double size) {
  return error > 0 ? error / size : error == 0 ? 0 : error;
}

}  // namespace

RelativeErrors::RelativeErrors(Residuals& residuals, nb::handle hessian_upper)
    : model(residuals),
      sizes(model.size),
      curvature_terms_(model.n),
      diagonal_(model.n),
      is_linear_(model.n) {
  if (!hessian_upper.is_none()) hessian_pattern.emplace(hessian_upper);
}

void RelativeErrors::measure_curvature(const double* values, const double* hessian) {
  std::fill(curvature_terms_.begin(), curvature_terms_.end(), 0.0);
  std::fill(diagonal_.begin(), diagonal_.end(), 0.0);
  std::fill(is_linear_.begin(), is_linear_.end(), hessian != nullptr);
  largest_curvature = hessian ? 0.0 : kInfinity;
  for (int k = 0; hessian && k < hessian_pattern->count(); ++k) {
    const int i = hessian_pattern->row[k], j = hessian_pattern->column[k];
    curvature_terms_[i] += std::abs(hessian[k] * values[j]);
    if (i == j) diagonal_[j] = hessian[k];
    if (i != j) curvature_terms_[j] += std::abs(hessian[k] * values[i]);
    is_linear_[i] = is_linear_[j] = false;
    const double scaled = std::abs(hessian[k]) / (model.weights[i] * model.weights[j]);
    largest_curvature = std::max(largest_curvature, scaled);
  }
}

void RelativeErrors::measure(const double* start, const double* values, const double* gradient,
                             const double* jacobian, const double* multipliers,
                             const double* hessian, double least_unit) {
  const Pattern& pattern = model.pattern;
  const Vector &lower = model.lower, &upper = model.upper;
  const int n = model.n;
  measure_curvature(values, hessian);
  for (int i = n; i < model.size; ++i) {
    const double first_violation = std::max({0.0, lower[i] - start[i], start[i] - upper[i]});
    sizes[i] = std::abs(values[i]) + kShareOfFirstViolation * first_violation;
  }
  double gradient_norm = 1, objective_terms = 0;
  for (int j = 0; j < n; ++j) {
    sizes[j] = std::max({std::abs(values[j]), kShareOfStart * std::abs(start[j]),
                         kShareOfScale / model.weights[j]});
    gradient_norm = std::max(gradient_norm, std::abs(gradient[j]));
    if (lower[j] < upper[j]) objective_terms += std::abs(gradient[j]) * sizes[j];
  }
  objective_unit = std::max(least_unit, objective_terms);
  feasibility = optimality = feasibility_beyond_rounding = optimality_beyond_rounding = 0;

  for (int j = 0; j < n; ++j) {
    double residual = gradient[j] + multipliers[j], terms = std::abs(gradient[j]);
    for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
      const int i = n + pattern.row[k];
      residual += jacobian[k] * multipliers[i];
      terms += std::abs(jacobian[k] * multipliers[i]);
      sizes[i] += std::abs(jacobian[k]) * sizes[j];
    }
    const double error = std::abs(residual), own = std::min(error, std::abs(gradient[j]));
    double move = sizes[j];  // how far the variable might go downhill
    if (own > 0 && (diagonal_[j] > 0 || is_linear_[j])) {
      const double room = residual > 0 ? values[j] - lower[j] : upper[j] - values[j];
      move = std::max(move, diagonal_[j] > 0 ? std::min(room, own / diagonal_[j]) : room);
    }
    optimality = worst(optimality, std::min(ratio(error, std::abs(gradient[j])),
                                            ratio(error * move, objective_unit)));
    if (error > kRounding * (terms + curvature_terms_[j])) {
      optimality_beyond_rounding =
          std::max(optimality_beyond_rounding, error / std::clamp(terms, 1.0, gradient_norm));
    }
  }

  for (int i = 0; i < model.size; ++i) {
    const double unit = std::max(1.0, std::abs(values[i])), rounding = kRounding * sizes[i];
    const double violation = std::max({0.0, lower[i] - values[i], values[i] - upper[i]});
    const double price = std::abs(multipliers[i]);
    feasibility = worst(feasibility, ratio(violation, sizes[i]));
    optimality = worst(optimality, ratio(price * violation, objective_unit));
    if (violation > rounding) {
      feasibility_beyond_rounding = std::max(feasibility_beyond_rounding, violation / unit);
    }
    if (price == 0 || lower[i] == upper[i]) continue;
    double slack = std::max(0.0, multipliers[i] > 0 ? upper[i] - values[i] : values[i] - lower[i]);
    if (slack == kInfinity) slack = std::max(sizes[i], 1 / model.weights[i]);  // a wrong sign
    const double product = ratio(price * slack, objective_unit);
    optimality = worst(optimality, i < n ? std::min(product, ratio(slack, std::min(sizes[i], upper[i] - lower[i]))) : product);
    if (slack <= rounding) continue;
    optimality_beyond_rounding =
        std::max(optimality_beyond_rounding,
                 price * std::min(1.0, slack / unit) / std::clamp(price, 1.0, gradient_norm));
  }
}

}  // namespace casadi_mp
