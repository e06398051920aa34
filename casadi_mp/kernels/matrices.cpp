#include "matrices.hpp"

#include <numeric>

namespace casadi_mp {
namespace {

constexpr int kRuizPasses = 2;
// No row is multiplied by more than this.
constexpr double kLargestScale = 1e30;
// A column's largest squared entry counts as at least this, so that one which merely vanishes at
// this point is not blown up.
constexpr double kSmallestColumn = 1e-6;
// The typical curvature is at least this share of the one that stops a step at the size of x.
constexpr double kLeastCurvature = 1e-3;
// An entry dominates its row if it is this many times the others.
constexpr double kDominant = 1e2;
// A dominant column is shrunk by at most this factor.
constexpr double kLargestShrink = 1e6;
// A typical curvature below this counts as none.
constexpr double kUnderflow = 1e-200;

double row_scale(double top) { return top > 0 ? std::min(1 / top, kLargestScale) : 1.0; }

ALSO_FOR_AVX2 void divide_by_roots(int size, const double* squares, double* out) {
  for (int j = 0; j < size; ++j) out[j] /= std::sqrt(squares[j]);
}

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
  diagonal_.resize(n);
  for (int j = 0; j < n; ++j) {
    const int first = hessian_pattern.start[j];
    int end = hessian_pattern.start[j + 1];
    if (end > first && hessian_pattern.row[end - 1] == j) diagonal_entries_.push_back(--end);
    if (end > first) couplings_.push_back({j, first, end});
  }
}

void Matrices::load(const double* hessian_values, const double* jacobian_values,
                    const double* metric_values) {
  std::copy_n(hessian_values, hessian.size(), hessian.begin());
  for (int k : diagonal_entries_) diagonal_[hessian_pattern.row[k]] = hessian[k];
  std::copy_n(metric_values, n, metric.begin());
  for (size_t k = 0; k < place.size(); ++k) jacobian[place[k]] = jacobian_values[k];
}

void Matrices::find_largest_curvatures() {
  for (int j = 0; j < n; ++j) largest_[j] = std::abs(diagonal_[j]) * scale[j] * scale[j];
  for (const auto [j, first, end] : couplings_) {
    double top = largest_[j];
    const double own = scale[j];
#pragma GCC unroll 1
    for (long k = first; k < end; ++k) {
      const int i = hessian_pattern.row[k];
      const double entry = std::abs(hessian[k]) * scale[i] * own;
      largest_[i] = std::max(largest_[i], entry);
      top = std::max(top, entry);
    }
    largest_[j] = top;
  }
}

// A median, so that a few very stiff variables do not set the regularisation of the others.
double Matrices::typical_curvature(const double* gradient, double length) {
  double gradient_norm = 0;
  sample_.clear();
  for (int j = 0; j < n; ++j) {
    // A column that was shrunk takes steps that much longer than `length`.
    const double shrunk = scale[j] * std::sqrt(metric[j]);
    const double scaled_entry = std::abs(gradient[j]) * scale[j] * shrunk;
    gradient_norm = std::max(gradient_norm, scaled_entry);
    if (largest_[j] > 0 || scaled_entry > 0)
      sample_.push_back(largest_[j] > 0 ? largest_[j] : scaled_entry / length);
  }
  has_gradient = gradient_norm > 0;
  if (sample_.empty()) return 1;
  const auto middle = sample_.begin() + (sample_.size() - 1) / 2;
  std::nth_element(sample_.begin(), middle, sample_.end());
  const double typical = std::max(*middle, kLeastCurvature * gradient_norm / length);
  return typical > kUnderflow ? typical : 1;
}

void Matrices::normalise_rows() {
  for (int i = 0; i < m; ++i) scale[n + i] = row_scale(largest_in_row(i, scale.data()));
}

// Rows that one column dominates look dependent, though they are not. It may keep only one.
// Also normalises the rows.
void Matrices::shrink_dominant_columns() {
  Vector &most = largest_, &next = sample_;  // the factors by which it dominates two rows
  most.assign(n, 0.0);
  next.assign(n, 0.0);
  bool shrinks = false;
  for (int i = 0; i < m; ++i) {
    double top = 0, second = 0;
    visit_row(i, [&](int j, double value) {
      const double entry = std::abs(value) * scale[j];
      second = std::max(second, std::min(top, entry));
      top = std::max(top, entry);
    });
    scale[n + i] = row_scale(top);
    if (!(top > kDominant * second)) continue;
    int leader = 0;
    visit_row(i, [&](int j, double value) {
      if (std::abs(value) * scale[j] == top) leader = j;
    });
    const double factor = second > 0 ? top / second : kInfinity;
    next[leader] = std::max(next[leader], std::min(most[leader], factor));
    most[leader] = std::max(most[leader], factor);
    shrinks |= next[leader] > 0;
  }
  if (!shrinks) return;
  for (int j = 0; j < n; ++j) {
    if (next[j] > 0 && next[j] < kInfinity) {
      scale[j] /= std::min(next[j] / kDominant, kLargestShrink);
    }
  }
  normalise_rows();
}

// One pass of Ruiz's method, from the curvatures in `largest_`.
void Matrices::rescale_columns() {
  Vector& steepest = sample_;
  steepest.assign(n, 0.0);
  for (int i = 0; i < m; ++i) {
    const double own = scale[n + i];
    visit_row(i, [&](int j, double value) {
      steepest[j] = std::max(steepest[j], std::abs(value) * own);
    });
  }
  for (int j = 0; j < n; ++j) {
    const double entry = steepest[j] * scale[j];
    const double square = std::max(largest_[j] / curvature, entry * entry);
    largest_[j] = square > 0 ? std::max(square, kSmallestColumn) : 1.0;
  }
  divide_by_roots(n, largest_.data(), scale.data());
}

void Matrices::equilibrate(const double* gradient, double length) {
  std::fill_n(scale.begin(), n, 1.0);
  divide_by_roots(n, metric.data(), scale.data());
  shrink_dominant_columns();
  for (int pass = 0; pass < kRuizPasses; ++pass) {
    find_largest_curvatures();
    if (pass == 0) curvature = typical_curvature(gradient, length);
    rescale_columns();
    normalise_rows();
  }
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
  for (int j = 0; j < n; ++j) out[j] -= diagonal_[j] * p[j];
  for (const auto [j, first, end] : couplings_) {
    double sum = 0;
    const double own = p[j];
#pragma GCC unroll 1
    for (long k = first; k < end; ++k) {
      const int i = hessian_pattern.row[k];
      const double value = hessian[k];
      sum += value * p[i];
      out[i] -= value * own;
    }
    out[j] -= sum;
  }
}

}  // namespace casadi_mp
