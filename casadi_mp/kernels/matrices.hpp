// The Hessian H and Jacobian A of one QP, with the scales that equilibrate them.
#pragma once

#include "arrays.hpp"

namespace casadi_mp {

struct Matrices {
  Matrices(nb::handle hessian_upper, nb::handle jacobian);
  void load(const double* hessian_values, const double* jacobian_values,
            const double* metric_values);
  // Where H is small, the gradient divided by a typical `length` of x stands in for it.
  void equilibrate(const double* gradient, double length);

  // Whether a principal minor of order 1 or 2 shows H to be indefinite.
  bool is_plainly_indefinite() const;
  void subtract_hessian_product(const double* p, double* out) const;
  double diagonal(int j) const { return diagonal_[j]; }

  // Calls `visit(column, value)` for the entries of row i of A.
  template <typename Visit>
  [[gnu::always_inline]] void visit_row(int i, Visit visit) const {
    const int* columns = column.data();
    const double* values = jacobian.data();
    const long end = row_start[i + 1];
    // Most rows are too short to repay the set-up of an unrolled loop.
#pragma GCC unroll 1
    for (long k = row_start[i]; k < end; ++k) visit(columns[k], values[k]);
  }
  void subtract_row(int i, double factor, double* out) const {
    visit_row(i, [=](int j, double value) { out[j] -= factor * value; });
  }
  double row_product(int i, const double* p) const {
    double sum = 0;
    visit_row(i, [&](int j, double value) { sum += value * p[j]; });
    return sum;
  }
  double largest_in_row(int i, const double* units) const {
    double top = 0;
    visit_row(i, [&](int j, double value) { top = std::max(top, std::abs(value) * units[j]); });
    return top;
  }

  // Calls `visit(stacked index, value)` for the entries of column i of [H Aᵀ; A 0].
  template <typename Visit>
  void visit_column(int i, Visit visit) const {
    if (i >= n) return visit_row(i - n, visit);
    const Pattern& upper = hessian_pattern;
    for (int k = upper.start[i]; k < upper.start[i + 1]; ++k) visit(upper.row[k], hessian[k]);
    for (int k = upper.start[i + 1]; k < upper.count(); ++k) {
      if (upper.row[k] == i) visit(upper.column[k], hessian[k]);
    }
    for (int k = by_column.start[i]; k < by_column.start[i + 1]; ++k) {
      visit(n + by_column.row[k], jacobian[place[k]]);
    }
  }

  Pattern hessian_pattern, by_column;
  int n, m;
  // A is held by rows, so that work on a few active rows skips the others.
  std::vector<int> row_start, column, place;  // the last for each entry of `by_column`
  Vector hessian, jacobian;
  Vector metric;  // the diagonal M of the shifted Hessian H + shift·M
  // Stacked. A variable is measured in units of scale[j]; a row is multiplied by scale[n + i].
  Vector scale;
  bool has_gradient = false;  // whether the gradient is not zero
  double curvature = 1;    // typical entry of the scaled H
  double metric_unit = 1;  // typical entry of the scaled M

 private:
  void normalise_rows();
  void shrink_dominant_columns();
  void find_largest_curvatures();  // of each scaled column of H, in largest_
  double typical_curvature(const double* gradient, double length);
  void rescale_columns();

  // The entries above the diagonal of one column of H.
  struct Coupling {
    int column, first, end;
  };
  std::vector<Coupling> couplings_;
  std::vector<int> diagonal_entries_;  // of `hessian`
  Vector diagonal_, largest_, sample_;
};

}  // namespace casadi_mp
