#include "factorisation.hpp"

namespace casadi_mp {
namespace {

template <typename Function>
void find_in_lapack(const char* name, Function& function) {
  nb::object capsule =
      nb::module_::import_("scipy.linalg.cython_lapack").attr("__pyx_capi__")[name];
  function = reinterpret_cast<Function>(nb::cast<nb::capsule>(capsule).data());
}

template <typename T>
nb::bytes as_bytes(const T* data, size_t count) {
  return nb::bytes(data, count * sizeof(T));
}

}  // namespace

DenseLdl::DenseLdl() {
  find_in_lapack("dsytrf", dsytrf_);
  find_in_lapack("dsytrs", dsytrs_);
}

double* DenseLdl::reset(int size) {
  size_ = size;
  matrix_.assign(size_t(size) * size, 0.0);
  constexpr int kLapackBlock = 64;
  work_.resize(size_t(size) * kLapackBlock);
  pivots_.resize(size);
  return matrix_.data();
}

int DenseLdl::factor() {
  if (size_ == 0) return 0;
  int info = 0, work_size = int(work_.size()), negative = 0;
  dsytrf_("L", &size_, matrix_.data(), &size_, pivots_.data(), work_.data(), &work_size, &info);
  if (info != 0) return kSingular;
  for (int k = 0; k < size_; ++k) {
    const double pivot = matrix_[size_t(k) * size_ + k];
    if (!std::isfinite(pivot)) return kSingular;
    // A 2×2 Bunch-Kaufman block has one eigenvalue of each sign.
    const bool block = pivots_[k] < 0;
    negative += block || pivot < 0;
    k += block;
  }
  return negative;
}

void DenseLdl::solve(double* vector) {
  if (size_ == 0) return;
  int info = 0, one = 1;
  dsytrs_("L", &size_, &one, matrix_.data(), &size_, pivots_.data(), vector, &size_, &info);
}

template <typename Scalar>
double StaticLdl<Scalar>::analyse(const SparseMatrix& upper) {
  if constexpr (std::is_same_v<Scalar, double>) {
    this->analyzePattern_preordered(upper, true);
  } else {
    copy_ = upper.cast<Scalar>();
    this->analyzePattern_preordered(copy_, true);
  }
  return this->m_nonZerosPerCol.template cast<double>().squaredNorm() / 2;
}

template <typename Scalar>
int StaticLdl<Scalar>::factor(const SparseMatrix& upper) {
  if constexpr (std::is_same_v<Scalar, double>) {
    this->template factorize_preordered<true>(upper);
  } else {
    if (copy_.size() == 0) analyse(upper);
    std::copy_n(upper.valuePtr(), upper.nonZeros(), copy_.valuePtr());
    this->template factorize_preordered<true>(copy_);
  }
  if (this->m_info != Eigen::Success || !this->m_diag.allFinite()) return kSingular;
  return int((this->m_diag.array() < 0).count());
}

// Eigen's own solve allocates, and searches each column for a diagonal that is not stored.
template <typename Scalar>
void StaticLdl<Scalar>::solve(double* vector) {
  if constexpr (std::is_same_v<Scalar, double>) {
    solve_lower(vector);
    solve_upper(vector);
  } else {
    work_.assign(vector, vector + this->m_diag.size());
    solve_lower(work_.data());
    solve_upper(work_.data());
    std::copy(work_.begin(), work_.end(), vector);
  }
}

template <typename Scalar>
void StaticLdl<Scalar>::solve_lower(Scalar* vector) const {
  for (int j = 0; j < this->m_diag.size(); ++j) eliminate(j, vector);
}

template <typename Scalar>
void StaticLdl<Scalar>::solve_upper(Scalar* vector) const {
  const int *start = this->m_matrix.outerIndexPtr(), *row = this->m_matrix.innerIndexPtr();
  const Scalar* value = this->m_matrix.valuePtr();
  for (int j = int(this->m_diag.size()) - 1; j >= 0; --j) {
    Scalar sum = vector[j] / this->m_diag[j];
    for (int k = start[j + 1] - 1; k >= start[j]; --k) sum -= value[k] * vector[row[k]];
    vector[j] = sum;
  }
}

template class StaticLdl<double>;
template class StaticLdl<long double>;

int SupernodalLdl::factor(const SparseMatrix& upper, bool delay_pivots) {
  size_ = int(upper.cols());
  if (!solver_.is_valid()) {
    solver_ = factory_(as_bytes(upper.outerIndexPtr(), size_ + 1),
                       as_bytes(upper.innerIndexPtr(), upper.nonZeros()), delay_pivots);
  }
  return nb::cast<int>(solver_.attr("factor")(as_bytes(upper.valuePtr(), upper.nonZeros())));
}

void SupernodalLdl::solve(double* vector) {
  View solution(solver_.attr("solve")(as_bytes(vector, size_)), size_);
  std::copy_n(solution + 0, size_, vector);
}

}  // namespace casadi_mp
