#include "matrices.hpp"

#include <numeric>

namespace casadi_mp {
namespace {

constexpr int kRuizPasses = 2;
constexpr double kLargestScale = 1e30;
constexpr double kSmallestColumn = 1e-6;  // squared
constexpr double kLeastCurvature = 1e-3;  // of the one that stops a step at the size of x
constexpr double kDominant = 1e2, kLargestShrink = 1e20;
constexpr double kUnderflow = 1e-200;

}  // namespace

Matrices::Matrices(nb::handle hessian_upper, nb::handle jacobian_pattern)
    : hessian_pattern(hessian_upper), by_column(jacobian_pattern) {
  n = by_column.columns;
  m = by_column.rows;
  if (hessian_pattern.columns != n) throw std::invalid_argument("H and A differ in width");
  row_start.assign(m + 1, 0);
  for (int i : by_column.row) ++row_start[i + 1];
  std::partial_sum(row_start.begin(), row_start.end(), row_start.begin());
  column.resize(by_column.count());
  place.resize(by_column.count());
  std::vector<int> next(row_start);
  for (int k = 0; k < by_column.count(); ++k) {
    place[k] = next[by_column.row[k]]++;
    column[place[k]] = by_column.column[k];
  }
  hessian.resize(hessian_pattern.count());
  jacobian.resize(by_column.count());
  metric.resize(n);
  scale.resize(n + m);
  largest_.resize(n);
}

void Matrices::load(const double* hessian_values, const double* jacobian_values,
                    const double* metric_values) {
  std::copy_n(hessian_values, hessian.size(), hessian.begin());
  std::copy_n(metric_values, n, metric.begin());
  for (size_t k = 0; k < place.size(); ++k) jacobian[place[k]] = jacobian_values[k];
}

void Matrices::find_largest_curvatures() {
  std::fill(largest_.begin(), largest_.end(), 0.0);
  for (size_t k = 0; k < hessian.size(); ++k) {
    const int i = hessian_pattern.row[k], j = hessian_pattern.column[k];
    const double entry = std::abs(hessian[k]) * scale[i] * scale[j];
    largest_[i] = std::max(largest_[i], entry);
    largest_[j] = std::max(largest_[j], entry);
  }
}

// A median, so that a few very stiff variables do not set the regularisation of the others.
double Matrices::typical_curvature(const double* gradient, double length) {
  double slope = 0;
  sample_.clear();
  for (int j = 0; j < n; ++j) {
    // A column that was shrunk takes steps that much longer than `length`.
    const double shrunk = scale[j] * std::sqrt(metric[j]);
    const double own_slope = std::abs(gradient[j]) * scale[j] * shrunk;
    slope = std::max(slope, own_slope);
    if (largest_[j] > 0 || own_slope > 0)
      sample_.push_back(largest_[j] > 0 ? largest_[j] : own_slope / length);
  }
  has_slope = slope > 0;
  if (sample_.empty()) return 1;
  const auto middle = sample_.begin() + (sample_.size() - 1) / 2;
  std::nth_element(sample_.begin(), middle, sample_.end());
  const double typical = std::max(*middle, kLeastCurvature * slope / length);
  return typical > kUnderflow ? typical : 1;
}

void Matrices::normalise_rows() {
  for (int i = 0; i < m; ++i) {
    double top = 0;
    for (int k = row_start[i]; k < row_start[i + 1]; ++k) {
      top = std::max(top, std::abs(jacobian[k]) * scale[column[k]]);
    }
    scale[n + i] = top > 0 ? std::min(1 / top, kLargestScale) : 1.0;
  }
}

// Rows that one column dominates look dependent, though they are not. It may keep only one.
void Matrices::shrink_dominant_columns() {
  Vector &most = largest_, &next = sample_;  // the factors by which it dominates two rows
  most.assign(n, 0.0);
  next.assign(n, 0.0);
  for (int i = 0; i < m; ++i) {
    double top = 0, second = 0;
    int leader = 0;
    for (int k = row_start[i]; k < row_start[i + 1]; ++k) {
      const double entry = std::abs(jacobian[k]) * scale[column[k]];
      second = std::max(second, std::min(top, entry));
      if (entry > top) top = entry, leader = column[k];
    }
    if (!(top > kDominant * second)) continue;
    const double factor = second > 0 ? top / second : kInfinity;
    next[leader] = std::max(next[leader], std::min(most[leader], factor));
    most[leader] = std::max(most[leader], factor);
  }
  for (int j = 0; j < n; ++j) {
    if (next[j] > 0 && next[j] < kInfinity)
      scale[j] /= std::min(next[j] / kDominant, kLargestShrink);
  }
}

void Matrices::equilibrate(const double* gradient, double length) {
  for (int j = 0; j < n; ++j) scale[j] = 1 / std::sqrt(metric[j]);
  shrink_dominant_columns();
  for (int pass = 0; pass < kRuizPasses; ++pass) {
    normalise_rows();
    find_largest_curvatures();
    if (pass == 0) curvature = typical_curvature(gradient, length);
    for (double& entry : largest_) entry /= curvature;
    for (int i = 0; i < m; ++i) {
      for (int k = row_start[i]; k < row_start[i + 1]; ++k) {
        const int j = column[k];
        const double entry = std::abs(jacobian[k]) * scale[j] * scale[n + i];
        largest_[j] = std::max(largest_[j], entry * entry);
      }
    }
    // The cap keeps a column that merely vanishes at this point from being blown up.
    for (int j = 0; j < n; ++j) {
      if (largest_[j] > 0) scale[j] /= std::sqrt(std::max(largest_[j], kSmallestColumn));
    }
  }
  normalise_rows();
  double inverse_sum = 0;
  for (int j = 0; j < n; ++j) inverse_sum += 1 / (metric[j] * scale[j] * scale[j]);
  metric_unit = n ? n / inverse_sum : 1.0;
}

bool Matrices::is_plainly_indefinite() const {
  for (size_t k = 0; k < hessian.size(); ++k) {
    const int i = hessian_pattern.row[k], j = hessian_pattern.column[k];
    if (i == j ? hessian[k] < 0 : hessian[k] * hessian[k] > 1.001 * diagonal(i) * diagonal(j)) {
      return true;
    }
  }
  return false;
}

void Matrices::subtract_hessian_product(const double* p, double* out) const {
  for (int j = 0; j < n; ++j) {
    double sum = 0;
    for (int k = hessian_pattern.start[j]; k < hessian_pattern.start[j + 1]; ++k) {
      const int i = hessian_pattern.row[k];
      sum += hessian[k] * p[i];
      if (i != j) out[i] -= hessian[k] * p[j];
    }
    out[j] -= sum;
  }
}

}  // namespace casadi_mp
