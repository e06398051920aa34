#include "kkt_matrix.hpp"

namespace casadi_mp {
namespace {

// Perturbation of the scaled diagonal, by Precision, which refinement takes out again. Without
// pivoting, rounding errors grow with its inverse.
constexpr double kPrimalPerturbation[] = {1e-8, 1e-8, 1e-11, 1e-14};
constexpr double kDualPerturbation[] = {1e-10, 1e-12, 1e-14, 1e-14};
// A variable without curvature needs more: to stay above the noise that the rows' pivots bring,
// and so that rounding in the gradient does not send it far along a flat direction.
constexpr double kFlatBelow[] = {1e-6, 1e-6, 1e-10, 1e-14};
constexpr double kFlatPerturbation[] = {2e-6, 2e-6, 1e-9, 1e-10};
// A row is taken to keep at least this share of its norm, however many of its variables are held.
constexpr double kLeastRowShare = 1e-6;

}  // namespace

KktMatrix::KktMatrix(const Matrices& matrices)
    : matrices_(matrices), n_(matrices.n), m_(matrices.m) {
  for (Vector* stacked : {&dual_regularisation, &weight, &inverse_weight, &diagonal}) {
    stacked->resize(n_ + m_);
  }
  place.resize(n_ + m_);
}

void KktMatrix::analyse() {
  const Pattern& hessian = matrices_.hessian_pattern;
  std::vector<Entry> entries;
  entries.reserve(hessian.count() + matrices_.column.size());
  for (int k = 0; k < hessian.count(); ++k) entries.push_back({hessian.row[k], hessian.column[k]});
  for (int i = 0; i < m_; ++i) {
    for (int k = matrices_.row_start[i]; k < matrices_.row_start[i + 1]; ++k) {
      entries.push_back({matrices_.column[k], n_ + i});
    }
  }
  symbolic = Symbolic(n_ + m_, entries);
  for (int i = 0; i < n_ + m_; ++i) diagonal_slot_.push_back(symbolic.slot({i, i}));
  for (int k = 0; k < int(entries.size()); ++k) {
    (k < hessian.count() ? hessian_slot_ : jacobian_slot_).push_back(symbolic.slot(entries[k]));
  }
}

void KktMatrix::select_unknowns(const double* given) {
  const int n = n_, size = n_ + m_;
  std::copy_n(given, size, dual_regularisation.begin());
  unknowns.resize(size);
  int count = 0;
  for (int j = 0; j < n; ++j) unknowns[count] = j, count += given[j] > 0;
  free_count = count;
  for (int i = n; i < size; ++i) unknowns[count] = i, count += given[i] < kInfinity;
  unknowns.resize(count);
}

void KktMatrix::weigh(int precision, double dual_boost) {
  std::fill(weight.begin(), weight.end(), 0.0);
  std::fill(diagonal.begin(), diagonal.end(), 1.0);
  for (int a = 0; a < free_count; ++a) weigh_variable(unknowns[a], precision);
  for (size_t a = free_count; a < unknowns.size(); ++a) {
    weigh_row(unknowns[a], kDualPerturbation[precision] * dual_boost);
  }
}

void KktMatrix::weigh_entrant(int i) {
  i < n_ ? weigh_variable(i, kQuick) : weigh_row(i, kDualPerturbation[kQuick]);
}

[[gnu::always_inline]] inline void KktMatrix::weigh_variable(int j, int precision) {
  double scale = matrices_.scale[j] / root_unit, square = scale * scale;
  const double spring = dual_regularisation[j] < kInfinity ? 1 / dual_regularisation[j] : 0.0;
  double added = (shift * matrices_.metric[j] + spring) * square;
  if (added > 1) {
    scale /= std::sqrt(added);
    square /= added;
    added = 1;
  }
  const double curvature = std::abs(added + matrices_.diagonal(j) * square);
  const bool flat =
      curvature < kFlatBelow[precision] && (precision < kPivot || matrices_.has_gradient);
  weight[j] = scale;
  inverse_weight[j] = 1 / scale;
  diagonal[j] = added + (flat ? kFlatPerturbation : kPrimalPerturbation)[precision];
}

// A row is scaled by the variables that can still move, or the perturbation would swamp it.
[[gnu::always_inline]] inline void KktMatrix::weigh_row(int i, double perturbation) {
  double top = matrices_.largest_in_row(i - n_, weight.data());
  if (dual_regularisation[i] > top * top) top = std::sqrt(dual_regularisation[i]);
  const double inverse_usual = matrices_.scale[i] * root_unit;
  if (!(top * inverse_usual > kLeastRowShare)) top = (top > 0 ? kLeastRowShare : 1) / inverse_usual;
  const double scale = weight[i] = 1 / top;
  inverse_weight[i] = top;
  diagonal[i] = -dual_regularisation[i] * scale * scale - perturbation;
}

void KktMatrix::fill_dense(double* values) {
  const size_t size = unknowns.size();
  for (size_t a = 0; a < size; ++a) place[unknowns[a]] = int(a);
  const Pattern& hessian = matrices_.hessian_pattern;
  for (size_t a = 0; a < size; ++a) {
    const int i = unknowns[a];
    const auto add = [&](int j, double value) {
      if (weight[j] > 0) values[place[j] * size + a] += value * weight[i] * weight[j];
    };
    values[a * size + a] = diagonal[i];
    if (i < n_) {
      for (int k = hessian.start[i]; k < hessian.start[i + 1]; ++k) {
        add(hessian.row[k], matrices_.hessian[k]);
      }
    } else {
      matrices_.visit_row(i - n_, add);
    }
  }
}

template <typename Scalar>
void KktMatrix::fill_sparse(Scalar* values) const {
  const Pattern& hessian = matrices_.hessian_pattern;
  for (int k = 0; k < hessian.count(); ++k) {
    values[hessian_slot_[k]] =
        matrices_.hessian[k] * weight[hessian.row[k]] * weight[hessian.column[k]];
  }
  for (int i = 0; i < n_ + m_; ++i) values[diagonal_slot_[i]] += diagonal[i];
  for (size_t a = free_count; a < unknowns.size(); ++a) {
    const int i = unknowns[a] - n_;
    const Slot* slot = jacobian_slot_.data() + matrices_.row_start[i];
    const double scale = weight[n_ + i];
    matrices_.visit_row(i,
                        [&](int j, double value) { values[*slot++] = value * scale * weight[j]; });
  }
}

template void KktMatrix::fill_sparse(double*) const;
template void KktMatrix::fill_sparse(long double*) const;

}  // namespace casadi_mp
