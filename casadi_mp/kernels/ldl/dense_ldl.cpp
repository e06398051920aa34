#include "dense_ldl.hpp"

#include "scipy_routines.hpp"

namespace casadi_mp {

DenseLdl::DenseLdl() {
  find_routine("scipy.linalg.cython_lapack", "dsytrf", dsytrf_);
  find_routine("scipy.linalg.cython_lapack", "dsytrs", dsytrs_);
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

}  // namespace casadi_mp
