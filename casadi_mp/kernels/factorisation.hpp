// Library LDLᵀ factorisations. Each `factor` returns the number of negative eigenvalues,
// or kSingular.
#pragma once

#include <Eigen/SparseCholesky>

#include "arrays.hpp"

namespace casadi_mp {

constexpr int kSingular = -1;
using SparseMatrix = Eigen::SparseMatrix<double>;

// LAPACK's Bunch-Kaufman method, from the copy that SciPy ships.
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

// Eigen's simplicial method on an ordered upper triangle. It does not pivot.
template <typename Scalar>
class StaticLdl : Eigen::SimplicialLDLT<Eigen::SparseMatrix<Scalar>, Eigen::Upper,
                                        Eigen::NaturalOrdering<int>> {
 public:
  // Returns the multiplications that one factorisation takes.
  double analyse(const SparseMatrix& upper);
  int factor(const SparseMatrix& upper);
  void solve(double* vector);

 private:
  Eigen::SparseMatrix<Scalar> copy_;  // only for a wider Scalar
  std::vector<Scalar> work_;
};

// The supernodal method behind casadi_mp.qp.supernodal.SupernodalLdl.
class SupernodalLdl {
 public:
  explicit SupernodalLdl(nb::object factory) : factory_(std::move(factory)) {}
  int factor(const SparseMatrix& upper, bool delay_pivots);
  void solve(double* vector);
  // The library learns from the matrices that it has seen, so each NLP solve starts a new one.
  void forget() { solver_.reset(); }

 private:
  nb::object factory_, solver_;
  int size_ = 0;
};

}  // namespace casadi_mp
