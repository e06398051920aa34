// A dense LDLᵀ factorisation with pivoting: LAPACK's Bunch-Kaufman method.
#pragma once

#include "../arrays.hpp"

namespace casadi_mp {

// What a factorisation returns in place of the number of negative eigenvalues.
constexpr int kSingular = -1;

class DenseLdl {
 public:
  DenseLdl();
  // A zeroed column-major matrix whose lower triangle the caller fills.
  double* reset(int size);
  int factor();
  void solve(double* vector);

 private:
  void (*dsytrf_)(const char*, int*, double*, int*, int*, double*, int*, int*);
  void (*dsytrs_)(const char*, int*, int*, double*, int*, int*, double*, int*, int*);
  int size_ = 0;
  Vector matrix_, work_;
  std::vector<int> pivots_;
};

}  // namespace casadi_mp
