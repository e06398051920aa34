// A multifrontal LDLᵀ factorisation in a fixed order. It does not pivot, so it is for
// quasi-definite matrices, which have such factors in every order.
#pragma once

#include <cstdlib>
#include <memory>

#include "dense_ldl.hpp"
#include "front_kernels.hpp"

namespace casadi_mp {

using Dgemm = void (*)(const char*, const char*, int*, int*, int*, double*, const double*, int*,
                       const double*, int*, double*, double*, int*);

// Vectors are indexed by `Symbolic::column`.
template <typename Scalar>
class SparseLdl {
 public:
  explicit SparseLdl(const Symbolic& symbolic,
                     InstructionSet instructions = best_instruction_set());
  // Zeroed values, for the caller to fill at each `Symbolic::slot`. They become the factors.
  Scalar* reset();
  // Returns the number of negative eigenvalues, or kSingular.
  int factor();
  void solve(double* vector);
  // The halves of `solve`: with L, and with DLᵀ.
  void solve_lower(Scalar* vector);
  void solve_upper(Scalar* vector);
  // `solve_lower` for a vector that is zero outside `columns`, which grows to those of the
  // solution.
  void solve_sparse_lower(Scalar* vector, std::vector<int>& columns);
  Scalar inverse_pivot(int j) const { return values_[symbolic_.diagonal_slot(j)]; }

 private:
  using Array = std::unique_ptr<Scalar[], decltype(&std::free)>;
  static Array allocate(size_t count);
  void add_update(const Front& child, const Front& parent);
  void factor_places(const Front& front, int first, int end, Inertia& inertia);
  void update_places(const Front& front, int first, int middle, int end);
  void subtract_product(const Product<Scalar>& product);

  const Symbolic& symbolic_;
  FrontKernels<Scalar> kernels_;
  Dgemm dgemm_;
  Array values_{nullptr, std::free}, stack_{nullptr, std::free};
  Array work_{nullptr, std::free};  // the current panel times D, or a front's part of a vector
  std::vector<Scalar> wide_vector_;
  std::vector<int> reached_;
  std::vector<char> is_reached_;
};

}  // namespace casadi_mp
