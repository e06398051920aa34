// Solves a factored KKT system by iterative refinement, which also undoes the regularisation.
#include "kkt_system.hpp"

namespace casadi_mp {
namespace {

constexpr int kMostRefinements = 8;
// Refinement stops after a pass that leaves more than this share of the error.
constexpr double kWorthRefining = 0.25;
// Residuals are relative to a step at least this long, as a share of the dual terms.
constexpr double kLeastLength = 1e-4;
// A row's terms count as at least this share of that length.
constexpr double kLeastTerms = 1e-10;

}  // namespace

void KktSystem::add_solution(double* p, double* y) {
  const bool is_dense = method_ == Method::kDense;
  const std::vector<int>& place = is_dense ? matrix_.place : matrix_.symbolic.column;
  const Vector& weight = matrix_.weight;
  if (!is_dense) std::fill(work_.begin(), work_.end(), 0.0);
  for (int i : matrix_.unknowns) work_[place[i]] = residual_[i] * weight[i];
  apply_inverse(work_.data());
  const auto rows = matrix_.unknowns.begin() + matrix_.free_count;
  std::for_each(matrix_.unknowns.begin(), rows,
                [&](int j) { p[j] += work_[place[j]] * weight[j]; });
  std::for_each(rows, matrix_.unknowns.end(), [&](int i) { y[i] += work_[place[i]] * weight[i]; });
}

// The residual at p = 0, y = 0.
void KktSystem::start_residual(const double* right_side, const double* target) {
  const Vector& dual_regularisation = matrix_.dual_regularisation;
  for (int j = 0; j < n_; ++j) {
    const bool has_spring = dual_regularisation[j] < kInfinity && dual_regularisation[j] > 0;
    residual_[j] = has_spring ? right_side[j] + target[j] / dual_regularisation[j] : right_side[j];
  }
  std::copy_n(target + n_, m_, residual_.begin() + n_);
}

// Also sets the multipliers of the variables, which are not among the unknowns.
double KktSystem::measure_residual(const double* right_side, const double* target, const double* p,
                                   double* y) {
  const double* dual_regularisation = matrix_.dual_regularisation.data();
  const double* weight = matrix_.weight.data();
  const double *inverse_weight = matrix_.inverse_weight.data(), shift = matrix_.shift;
  double* residual = residual_.data();
  for (int j = 0; j < n_; ++j) residual[j] = right_side[j] - shift * matrices.metric[j] * p[j];
  matrices.subtract_hessian_product(p, residual);
  Largest row_residual, dual_residual, step, dual_terms;
  for (size_t a = matrix_.free_count; a < matrix_.unknowns.size(); ++a) {
    const int i = matrix_.unknowns[a];
    const double multiplier = y[i];
    double product = 0;
    matrices.visit_row(i - n_, [&](int j, double value) {
      product += value * p[j];
      residual[j] -= value * multiplier;
    });
    const double error = target[i] - product + dual_regularisation[i] * multiplier;
    row_error[i] = residual[i] = error;
    row_residual.add(error * weight[i]);
    step.add(product * weight[i]);
    dual_terms.add(multiplier * inverse_weight[i]);
  }
  for (int j = 0; j < n_; ++j) {
    if (dual_regularisation[j] == 0) {
      y[j] = residual[j];
      continue;
    }
    const double multiplier =
        dual_regularisation[j] < kInfinity ? (p[j] - target[j]) / dual_regularisation[j] : 0.0;
    dual_residual.add((residual[j] -= multiplier) * weight[j]);
    step.add(p[j] * inverse_weight[j]);
    dual_terms.add((std::abs(right_side[j]) + std::abs(multiplier)) * weight[j]);
    y[j] = multiplier;
  }
  const double magnitude = std::max({kTiny, dual_terms.value(), step.value()});
  const double length = std::max(kLeastLength * magnitude, step.value());
  dual_error = dual_residual.value() / magnitude;
  const double error = worst(dual_error, row_residual.value() / length);
  // The norm can hide a row of small terms. Refining a small dense system costs next to nothing.
  return method_ == Method::kDense ? worst(error, worst_row_error(target, p, length)) : error;
}

// Relative to each row's own terms.
double KktSystem::worst_row_error(const double* target, const double* p, double length) const {
  Largest error;
  for (size_t a = matrix_.free_count; a < matrix_.unknowns.size(); ++a) {
    const int i = matrix_.unknowns[a];
    double terms = std::abs(target[i]);
    matrices.visit_row(i - n_, [&](int j, double value) { terms += std::abs(value * p[j]); });
    error.add(row_error[i] / (terms + kLeastTerms * length * matrix_.inverse_weight[i]));
  }
  return error.value();
}

double KktSystem::solve(const double* right_side, const double* target, double* p, double* y,
                        double accuracy) {
  for (int j = 0; j < n_; ++j) p[j] = matrix_.dual_regularisation[j] == 0 ? target[j] : 0.0;
  std::fill_n(y, n_ + m_, 0.0);
  if (std::all_of(p, p + n_, [](double entry) { return entry == 0; })) {
    start_residual(right_side, target);
  } else {
    measure_residual(right_side, target, p, y);
  }
  return refine(right_side, target, p, y, accuracy);
}

double KktSystem::refine(const double* right_side, const double* target, double* p, double* y,
                         double accuracy) {
  double previous = kInfinity;
  for (int pass = 0;; ++pass) {
    add_solution(p, y);
    const double error = measure_residual(right_side, target, p, y);
    if (!(error > accuracy && error < kWorthRefining * previous) || pass == kMostRefinements)
      return error;
    previous = error;
  }
}

}  // namespace casadi_mp
