#include "kkt_system.hpp"

namespace casadi_mp {
namespace {

// Regularisation of the scaled diagonal, by Care, which refinement takes out again. Without
// pivoting, rounding errors grow with its inverse.
constexpr double kPrimalRegularisation[] = {1e-8, 1e-8, 1e-11, 1e-14};
constexpr double kDualRegularisation[] = {1e-10, 1e-12, 1e-14, 1e-14};
// A variable without curvature needs more: to stay above the noise that the rows' pivots bring,
// and so that rounding in the gradient does not send it far along a flat direction.
constexpr double kFlatBelow[] = {1e-6, 1e-6, 1e-10, 1e-14};
constexpr double kFlatRegularisation[] = {2e-6, 2e-6, 1e-9, 1e-10};
constexpr double kLeastRowShare = 1e-6;  // of its whole norm, that a row is taken to keep
constexpr int kMostRefinements = 8;
constexpr int kAlwaysDense = 32, kDenseIfPivoting = 160;
// Multiplications per unknown above which extended precision would take too long.
constexpr double kHeavyFill = 4000;
constexpr double kDenseSpeed = 4;  // dense multiplications in the time of a sparse one
// What a factorisation spends on each nonzero beside its multiplications. A change in an update
// costs about one multiplication for each.
constexpr double kFactorPerNonzero = 8;
constexpr double kBoost = 1e2, kGreatestBoost = 1e4;  // of the regularisation, for a wrong inertia
constexpr double kLeastLength = 1e-4;    // of the forces, that a step's length is taken to be
constexpr double kLeastTerms = 1e-10;    // of that length, that a row's terms are taken to be
constexpr double kWorthRefining = 0.25;  // the share of its error that a pass may leave

}  // namespace

KktSystem::KktSystem(nb::handle hessian_upper, nb::handle jacobian)
    : matrices(hessian_upper, jacobian), n_(matrices.n), m_(matrices.m) {
  for (Vector* stacked : {&softness_, &diagonal_, &residual_, &work_, &weight_, &row_error}) {
    stacked->resize(n_ + m_);
  }
  place_.resize(n_ + m_);
  sparse_cost = std::pow(n_ + m_, 3) / 6;
  if (n_ + m_ > kAlwaysDense) analyse();
}

void KktSystem::reset() {
  care = kQuick;
  factorisations = 0;
}

void KktSystem::analyse() {
  const int size = n_ + m_;
  const Pattern& hessian = matrices.hessian_pattern;
  std::vector<Entry> entries;
  entries.reserve(hessian.count() + matrices.column.size());
  for (int k = 0; k < hessian.count(); ++k) entries.push_back({hessian.row[k], hessian.column[k]});
  for (int i = 0; i < m_; ++i) {
    for (int k = matrices.row_start[i]; k < matrices.row_start[i + 1]; ++k) {
      entries.push_back({matrices.column[k], n_ + i});
    }
  }
  symbolic_ = Symbolic(size, entries);
  for (int i = 0; i < size; ++i) diagonal_slot_.push_back(symbolic_.slot({i, i}));
  for (int k = 0; k < int(entries.size()); ++k) {
    (k < hessian.count() ? hessian_slot_ : jacobian_slot_).push_back(symbolic_.slot(entries[k]));
  }
  sparse_cost = symbolic_.multiplications;
  heavy_fill_ = sparse_cost > kHeavyFill * size;
}

KktSystem::Method KktSystem::choose_method() const {
  const double size = double(unknowns_.size());
  if (size <= (care > kQuick ? kDenseIfPivoting : kAlwaysDense)) return Method::kDense;
  if (size * size * size / 6 < kDenseSpeed * sparse_cost) return Method::kDense;
  return care == kExtended && !heavy_fill_ ? Method::kExtended : Method::kSparse;
}

void KktSystem::list_unknowns(const double* softness) {
  std::copy_n(softness, n_ + m_, softness_.begin());
  unknowns_.clear();
  for (int j = 0; j < n_; ++j) {
    if (softness[j] > 0) unknowns_.push_back(j);
  }
  free_count_ = int(unknowns_.size());
  for (int i = n_; i < n_ + m_; ++i) {
    if (softness[i] < kInfinity) unknowns_.push_back(i);
  }
}

bool KktSystem::factor(const double* softness, double shift) {
  ++factorisations;
  shift_ = shift;
  unit = std::max(matrices.curvature, shift * matrices.metric_unit);
  root_unit_ = std::sqrt(unit);
  border_.clear(n_ + m_);
  list_unknowns(softness);
  factored_softness_ = softness_;
  const int held_rows = factored_rows_ = int(unknowns_.size()) - free_count_;
  method_ = choose_method();
  const auto level = [&] {
    return method_ == Method::kDense || held_rows == 0 ? int(kPivot) : care;
  };
  int negative = factor_with(level(), 1);
  // Without pivoting, a wrong inertia may be noise. A safer regularisation tells.
  if (negative != held_rows && level() > kQuick && level() < kPivot)
    negative = factor_with(kQuick, 1);
  if (negative > held_rows && level() < kPivot && !matrices.is_plainly_indefinite()) {
    negative = factor_with(kQuick, kBoost);
  }
  // Curvature only adds negative eigenvalues. Too few come from dependent rows.
  for (double boost = kBoost; negative < held_rows && held_rows > 0 && boost <= kGreatestBoost;
       boost *= kBoost) {
    negative = factor_with(level(), boost);
  }
  return negative == held_rows;
}

int KktSystem::factor_with(int level, double dual_boost) {
  std::fill(weight_.begin(), weight_.end(), 0.0);
  std::fill(diagonal_.begin(), diagonal_.end(), 1.0);
  for (int a = 0; a < free_count_; ++a) weigh_variable(unknowns_[a], level);
  for (size_t a = free_count_; a < unknowns_.size(); ++a) {
    weigh_row(unknowns_[a], kDualRegularisation[level] * dual_boost);
  }
  if (method_ == Method::kDense) return factor_dense();
  return method_ == Method::kSparse ? factor_sparse(sparse_) : factor_sparse(extended_);
}

inline void KktSystem::weigh_variable(int j, int level) {
  weight_[j] = matrices.scale[j] / root_unit_;
  double square = weight_[j] * weight_[j];
  double added = (shift_ * matrices.metric[j] + 1 / softness_[j]) * square;
  if (added > 1) {
    weight_[j] /= std::sqrt(added);
    square /= added;
    added = 1;
  }
  const double curvature = std::abs(added + matrices.diagonal(j) * square);
  const bool flat = curvature < kFlatBelow[level] && (level < kPivot || matrices.has_slope);
  diagonal_[j] = added + (flat ? kFlatRegularisation : kPrimalRegularisation)[level];
}

// A row is scaled by the variables that can still move, or the regularisation would swamp it.
inline void KktSystem::weigh_row(int i, double regularisation) {
  const double usual = 1 / (matrices.scale[i] * root_unit_);
  double top = 0;
  for (int k = matrices.row_start[i - n_]; k < matrices.row_start[i - n_ + 1]; ++k) {
    top = std::max(top, std::abs(matrices.jacobian[k]) * weight_[matrices.column[k]]);
  }
  if (softness_[i] > top * top) top = std::sqrt(softness_[i]);
  weight_[i] = 1 / (top > 0 ? std::max(top, kLeastRowShare * usual) : usual);
  diagonal_[i] = -softness_[i] * weight_[i] * weight_[i] - regularisation;
}

bool KktSystem::update(const double* softness) {
  if (method_ != Method::kSparse || care > kQuick || factored_rows_ == 0) return false;
  const double size = n_ + m_, nonzeros = double(symbolic_.value_count) - size;
  const double most = (sparse_cost + kFactorPerNonzero * (nonzeros + size)) / (nonzeros + size);
  int unprepared = 0;
  changed_.clear();
  for (int i = 0; i < n_ + m_; ++i) {
    if (softness[i] == factored_softness_[i]) continue;
    const auto [hard, soft] = std::minmax(softness[i], factored_softness_[i]);
    changed_.push_back(i);
    unprepared += !border_.is_prepared(symbolic_.column[i]);
    if (hard > 0 || soft < kInfinity || border_.size() + unprepared > most) return false;
  }
  list_unknowns(softness);
  changed_slots_.clear();
  for (int i : changed_) {
    if (!border_.is_prepared(symbolic_.column[i])) prepare_change(i);
    changed_slots_.push_back(symbolic_.column[i]);
  }
  const int held_rows = int(unknowns_.size()) - free_count_;
  if (border_.factor(changed_slots_) != held_rows - factored_rows_) return false;
  ++factorisations;
  return true;
}

void KktSystem::prepare_change(int i) {
  if (weight_[i] > 0) return border_.prepare_removal(symbolic_.column[i]);
  if (i < n_) {
    weigh_variable(i, kQuick);
  } else {
    weigh_row(i, kDualRegularisation[kQuick]);
  }
  border_.add_to_column(symbolic_.column[i], diagonal_[i]);
  matrices.visit_column(i, [&](int other, double value) {
    border_.add_to_column(symbolic_.column[other], value * weight_[i] * weight_[other]);
  });
  border_.prepare_entry(symbolic_.column[i]);
}

int KktSystem::factor_dense() {
  const size_t size = unknowns_.size();
  double* matrix = dense_.reset(int(size));
  for (size_t a = 0; a < size; ++a) place_[unknowns_[a]] = int(a);
  const Pattern& hessian = matrices.hessian_pattern;
  for (size_t a = 0; a < size; ++a) {
    const int i = unknowns_[a];
    const auto add = [&](int j, double value) {
      if (weight_[j] > 0) matrix[place_[j] * size + a] += value * weight_[i] * weight_[j];
    };
    matrix[a * size + a] = diagonal_[i];
    if (i < n_) {
      for (int k = hessian.start[i]; k < hessian.start[i + 1]; ++k) {
        add(hessian.row[k], matrices.hessian[k]);
      }
    } else {
      for (int k = matrices.row_start[i - n_]; k < matrices.row_start[i - n_ + 1]; ++k) {
        add(matrices.column[k], matrices.jacobian[k]);
      }
    }
  }
  return dense_.factor();
}

template <typename Scalar>
int KktSystem::factor_sparse(SparseLdl<Scalar>& factors) {
  Scalar* values = factors.reset();
  const Pattern& hessian = matrices.hessian_pattern;
  for (int i = 0; i < n_ + m_; ++i) values[diagonal_slot_[i]] = diagonal_[i];
  for (int k = 0; k < hessian.count(); ++k) {
    const int i = hessian.row[k], j = hessian.column[k];
    values[hessian_slot_[k]] =
        matrices.hessian[k] * weight_[i] * weight_[j] + (i == j ? diagonal_[i] : 0.0);
  }
  for (int i = 0; i < m_; ++i) {
    for (int k = matrices.row_start[i]; k < matrices.row_start[i + 1]; ++k) {
      values[jacobian_slot_[k]] =
          matrices.jacobian[k] * weight_[n_ + i] * weight_[matrices.column[k]];
    }
  }
  return factors.factor();
}

void KktSystem::add_solution(double* p, double* y) {
  const std::vector<int>& place = method_ == Method::kDense ? place_ : symbolic_.column;
  if (method_ != Method::kDense) std::fill(work_.begin(), work_.end(), 0.0);
  for (int i : unknowns_) work_[place[i]] = residual_[i] * weight_[i];
  switch (method_) {
    case Method::kDense:
      dense_.solve(work_.data());
      break;
    case Method::kSparse:
      is_updated() ? border_.solve(work_.data()) : sparse_.solve(work_.data());
      break;
    case Method::kExtended:
      extended_.solve(work_.data());
      break;
  }
  for (int i : unknowns_) (i < n_ ? p : y)[i] += work_[place[i]] * weight_[i];
}

// The residual at p = 0, y = 0.
void KktSystem::start_residual(const double* force, const double* target) {
  for (int i : unknowns_) {
    residual_[i] = i >= n_                    ? target[i]
                   : softness_[i] < kInfinity ? force[i] + target[i] / softness_[i]
                                              : force[i];
  }
}

// Also sets the multipliers of the variables, which are not among the unknowns.
double KktSystem::measure_residual(const double* force, const double* target, const double* p,
                                   double* y) {
  double* residual = residual_.data();
  for (int j = 0; j < n_; ++j) residual[j] = force[j] - shift_ * matrices.metric[j] * p[j];
  matrices.subtract_hessian_product(p, residual);
  double row_residual = 0, length = 0, force_residual = 0, magnitude = 0;
  for (size_t a = free_count_; a < unknowns_.size(); ++a) {
    const int i = unknowns_[a];
    double product = 0, terms = std::abs(target[i]);
    for (int k = matrices.row_start[i - n_]; k < matrices.row_start[i - n_ + 1]; ++k) {
      const double term = matrices.jacobian[k] * p[matrices.column[k]];
      product += term;
      terms += std::abs(term);
      residual[matrices.column[k]] -= matrices.jacobian[k] * y[i];
    }
    row_error[i] = residual[i] = target[i] - product + softness_[i] * y[i];
    work_[a] = terms;
    row_residual = worst(row_residual, std::abs(residual[i]) * weight_[i]);
    length = std::max(length, std::abs(product) * weight_[i]);
    magnitude = std::max(magnitude, std::abs(y[i]) / weight_[i]);
  }
  for (int j = 0; j < n_; ++j) {
    if (softness_[j] == 0) {
      y[j] = residual[j];
      continue;
    }
    y[j] = softness_[j] < kInfinity ? (p[j] - target[j]) / softness_[j] : 0.0;
    residual[j] -= y[j];
    force_residual = worst(force_residual, std::abs(residual[j]) * weight_[j]);
    length = std::max(length, std::abs(p[j]) / weight_[j]);
    magnitude = std::max(magnitude, (std::abs(force[j]) + std::abs(y[j])) * weight_[j]);
  }
  magnitude = std::max({magnitude, length, kTiny});
  force_error = force_residual / magnitude;
  length = std::max(length, kLeastLength * magnitude);
  double error = worst(force_error, row_residual / length);
  // The norm can hide a row of small terms. Refining a small dense system costs next to nothing.
  for (size_t a = free_count_; method_ == Method::kDense && a < unknowns_.size(); ++a) {
    const int i = unknowns_[a];
    error = worst(error, std::abs(residual[i]) / (work_[a] + kLeastTerms * length / weight_[i]));
  }
  return error;
}

double KktSystem::solve(const double* force, const double* target, double* p, double* y,
                        double accuracy) {
  for (int j = 0; j < n_; ++j) p[j] = softness_[j] == 0 ? target[j] : 0.0;
  std::fill_n(y, n_ + m_, 0.0);
  if (std::all_of(p, p + n_, [](double entry) { return entry == 0; })) {
    start_residual(force, target);
  } else {
    measure_residual(force, target, p, y);
  }
  return refine(force, target, p, y, accuracy);
}

double KktSystem::refine(const double* force, const double* target, double* p, double* y,
                         double accuracy) {
  double previous = kInfinity;
  for (int pass = 0;; ++pass) {
    add_solution(p, y);
    const double error = measure_residual(force, target, p, y);
    if (!(error > accuracy && error < kWorthRefining * previous) || pass == kMostRefinements)
      return error;
    previous = error;
  }
}

}  // namespace casadi_mp
