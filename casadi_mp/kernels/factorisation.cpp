#include "factorisation.hpp"

namespace casadi_mp {
namespace {

template <typename Function>
void find_in_lapack(const char* name, Function& function) {
  nb::object capsule = nb::module_::import_("scipy.linalg.cython_lapack").attr("__pyx_capi__")[name];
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
  work_.resize(size_t(size) * 64);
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

double StaticLdl::analyse(const SparseMatrix& upper) {
  analyzePattern_preordered(upper, true);
  return m_nonZerosPerCol.cast<double>().squaredNorm() / 2;
}

int StaticLdl::factor(const SparseMatrix& upper) {
  factorize_preordered<true>(upper);
  if (m_info != Eigen::Success || !m_diag.allFinite()) return kSingular;
  return int((m_diag.array() < 0).count());
}

void StaticLdl::solve(double* vector) const {
  // Eigen's own solve searches each column for a diagonal that a unit triangle does not store.
  const int size = int(m_diag.size());
  const int *start = m_matrix.outerIndexPtr(), *row = m_matrix.innerIndexPtr();
  const double* value = m_matrix.valuePtr();
  for (int j = 0; j < size; ++j) {
    const double known = vector[j];
    for (int k = start[j]; k < start[j + 1]; ++k) vector[row[k]] -= value[k] * known;
  }
  for (int j = size - 1; j >= 0; --j) {
    double sum = vector[j] / m_diag[j];
    for (int k = start[j + 1] - 1; k >= start[j]; --k) sum -= value[k] * vector[row[k]];
    vector[j] = sum;
  }
}

int SupernodalLdl::factor(const SparseMatrix& upper, bool heavy_fill) {
  size_ = int(upper.cols());
  if (!solver_.is_valid()) {
    solver_ = factory_(as_bytes(upper.outerIndexPtr(), size_ + 1),
                       as_bytes(upper.innerIndexPtr(), upper.nonZeros()), heavy_fill);
  }
  return nb::cast<int>(solver_.attr("factor")(as_bytes(upper.valuePtr(), upper.nonZeros())));
}

void SupernodalLdl::solve(double* vector) {
  View solution(solver_.attr("solve")(as_bytes(vector, size_)), size_);
  std::copy_n(solution + 0, size_, vector);
}

}  // namespace casadi_mp
