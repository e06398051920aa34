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
  // The halves of `solve`: with L, and with DLᵀ.
  void solve_lower(Scalar* vector) const;
  void solve_upper(Scalar* vector) const;
  // For a vector with few nonzeros. Calls `found(index, value, pivot)` for those of the solution.
  template <typename Found>
  void solve_sparse_lower(Scalar* vector, Found found) const {
    for (int j = 0; j < this->m_diag.size(); ++j) {
      if (vector[j] == 0) continue;
      found(j, vector[j], this->m_diag[j]);
      eliminate(j, vector);
    }
  }
  double nonzeros() const { return double(this->m_matrix.nonZeros()); }

 private:
  void eliminate(int j, Scalar* vector) const {
    const int *start = this->m_matrix.outerIndexPtr(), *row = this->m_matrix.innerIndexPtr();
    const Scalar *value = this->m_matrix.valuePtr(), known = vector[j];
    for (int k = start[j]; k < start[j + 1]; ++k) vector[row[k]] -= value[k] * known;
  }

  Eigen::SparseMatrix<Scalar> copy_;  // these two only for a wider Scalar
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
