// Chooses how a KKT system is factored, and updates its factors. kkt_refinement.cpp solves with
// them.
#include "kkt_system.hpp"

namespace casadi_mp {
namespace {

// Systems of up to this many unknowns are factored densely: always, and at a raised precision.
constexpr int kAlwaysDense = 32, kDenseIfPivoting = 160;
// Pivoting is worth it while it takes at most this many times the sparse method's multiplications.
constexpr double kPivotingAllowance = 4;
// Fill is heavy above this many multiplications for each unknown.
constexpr double kHeavyFill = 4000;
// With heavy fill, the highest precision is dense pivoting up to this many unknowns. Above that it
// stays with the sparse method in double precision, since the others would take minutes.
constexpr int kLargestPivoted = 3000;
// An update may have this many changes, and one more for each kWorkPerChange multiplications that a
// factorisation spends on an entry of L.
constexpr double kCheapChanges = 8, kWorkPerChange = 4;
// A wrong inertia raises the dual regularisation by the first factor, up to the second.
constexpr double kBoost = 1e2, kGreatestBoost = 1e4;

}  // namespace

KktSystem::KktSystem(nb::handle hessian_upper, nb::handle jacobian)
    : matrices(hessian_upper, jacobian), n_(matrices.n), m_(matrices.m), matrix_(matrices) {
  for (Vector* stacked : {&residual_, &work_, &row_error}) stacked->resize(n_ + m_);
  sparse_cost = std::pow(n_ + m_, 3) / 6;
  if (n_ + m_ <= kAlwaysDense) return;
  matrix_.analyse();
  sparse_cost = matrix_.symbolic.multiplications;
}

void KktSystem::reset() {
  precision = KktMatrix::kQuick;
  factorisations = 0;
}

KktSystem::Method KktSystem::choose_method() const {
  const double size = double(matrix_.unknowns.size()), dense_cost = size * size * size / 6;
  const bool is_quick = precision == KktMatrix::kQuick || matrix_.held_rows() == 0;
  const bool is_utmost = !is_quick && precision == KktMatrix::kExtended;
  if (size <= (is_quick ? kAlwaysDense : kDenseIfPivoting)) return Method::kDense;
  if (sparse_cost > kHeavyFill * (n_ + m_)) {
    const bool pivots = dense_cost < (is_quick ? 1 : kPivotingAllowance) * sparse_cost ||
                        (is_utmost && size <= kLargestPivoted);
    return pivots ? Method::kDense : Method::kSparse;
  }
  if (dense_cost < kPivotingAllowance * sparse_cost) return Method::kDense;
  return is_utmost ? Method::kExtended : Method::kSparse;
}

bool KktSystem::factor(const double* dual_regularisation, double shift) {
  constexpr int kQuick = KktMatrix::kQuick, kPivot = KktMatrix::kPivot;
  ++factorisations;
  unit = std::max(matrices.curvature, shift * matrices.metric_unit);
  matrix_.shift = shift;
  matrix_.root_unit = std::sqrt(unit);
  matrix_.select_unknowns(dual_regularisation);
  border_.clear(n_ + m_);
  factored_dual_regularisation_ = matrix_.dual_regularisation;
  const int held_rows = factored_rows_ = matrix_.held_rows();
  method_ = choose_method();
  const int level = method_ == Method::kDense || held_rows == 0 ? kPivot : precision;
  int negative = factor_with(level, 1);
  // Without pivoting, a wrong inertia may be noise. A safer regularisation tells.
  if (negative != held_rows && level > kQuick && level < kPivot) negative = factor_with(kQuick, 1);
  if (negative > held_rows && level < kPivot && !matrices.is_plainly_indefinite()) {
    negative = factor_with(kQuick, kBoost);
  }
  // Curvature only adds negative eigenvalues. Too few come from dependent rows.
  for (double boost = kBoost; negative < held_rows && held_rows > 0 && boost <= kGreatestBoost;
       boost *= kBoost) {
    negative = factor_with(level, boost);
  }
  return negative == held_rows;
}

int KktSystem::factor_with(int level, double dual_boost) {
  matrix_.weigh(level, dual_boost);
  if (method_ == Method::kDense) {
    matrix_.fill_dense(dense_.reset(int(matrix_.unknowns.size())));
    return dense_.factor();
  }
  if (method_ == Method::kExtended) {
    matrix_.fill_sparse(extended_.reset());
    return extended_.factor();
  }
  matrix_.fill_sparse(sparse_.reset());
  return sparse_.factor();
}

void KktSystem::apply_inverse(double* vector) {
  if (method_ == Method::kDense) return dense_.solve(vector);
  if (method_ == Method::kExtended) return extended_.solve(vector);
  is_updated() ? border_.solve(vector) : sparse_.solve(vector);
}

bool KktSystem::update(const double* dual_regularisation) {
  if (method_ != Method::kSparse || precision > KktMatrix::kQuick || factored_rows_ == 0) {
    return false;
  }
  const std::vector<int>& column = matrix_.symbolic.column;
  const double most =
      kCheapChanges + sparse_cost / (kWorkPerChange * double(matrix_.symbolic.value_count));
  int unprepared = 0;
  changed_.clear();
  for (int i = 0, size = n_ + m_; i < size; ++i) {
    if (dual_regularisation[i] == factored_dual_regularisation_[i]) continue;
    const auto [hard, soft] = std::minmax(dual_regularisation[i], factored_dual_regularisation_[i]);
    changed_.push_back(i);
    unprepared += !border_.is_prepared(column[i]);
    if (hard > 0 || soft < kInfinity || border_.size() + unprepared > most) return false;
  }
  matrix_.select_unknowns(dual_regularisation);
  changed_slots_.clear();
  for (int i : changed_) {
    if (!border_.is_prepared(column[i])) prepare_change(i);
    changed_slots_.push_back(column[i]);
  }
  if (border_.factor(changed_slots_) != matrix_.held_rows() - factored_rows_) return false;
  ++factorisations;
  return true;
}

void KktSystem::prepare_change(int i) {
  const std::vector<int>& column = matrix_.symbolic.column;
  const Vector& weight = matrix_.weight;
  if (weight[i] > 0) return border_.prepare_removal(column[i]);
  matrix_.weigh_entrant(i);
  border_.add_to_column(column[i], matrix_.diagonal[i]);
  matrices.visit_column(i, [&](int other, double value) {
    border_.add_to_column(column[other], value * weight[i] * weight[other]);
  });
  border_.prepare_entry(column[i]);
}

}  // namespace casadi_mp
