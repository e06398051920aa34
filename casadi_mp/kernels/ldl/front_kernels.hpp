// The dense arithmetic on fronts, compiled for each instruction set and chosen at run time.
#pragma once

#include "symbolic.hpp"

namespace casadi_mp {

// The signs of the pivots so far.
struct Inertia {
  template <typename Scalar>
  [[gnu::always_inline]] Scalar invert(Scalar pivot) {
    const Scalar inverse = 1 / pivot;
    negative += pivot < 0;
    is_regular &= pivot * inverse < 2;  // not so for 0, infinity and NaN
    return inverse;
  }

  int negative = 0;
  bool is_regular = true;
};

// target -= left · rightᵀ, on and below the diagonal blocks. `rows` and `columns` are whole blocks.
template <typename Scalar>
struct Product {
  Scalar* target;
  size_t target_stride;
  const Scalar *left, *right;
  size_t stride;
  int rows, columns, depth;
  bool target_is_zero;  // and need not have been set
};

template <typename Scalar>
struct FrontKernels {
  void (*subtract_product)(const Product<Scalar>& product);
  // Factors the last `width` columns of one diagonal block, with the `rows` below it. `panel`
  // points to their first pivot, which is replaced by its inverse, and `scaled` likewise gets L·D.
  void (*factor_block)(Scalar* panel, Scalar* scaled, size_t stride, int width, int rows,
                       Inertia& inertia);
  // Substitution with the columns of consecutive fronts: forward with L, and backward with DLᵀ.
  // `work` has room for the height of each.
  using Substitute = void (*)(const Front* first, const Front* end, const int* row,
                              const Scalar* values, Scalar* vector, Scalar* work);
  Substitute forward, backward;
};

enum class InstructionSet { kBaseline, kAvx2, kAvx512 };
InstructionSet best_instruction_set();

// No vector instructions exist for long double, so it ignores the argument.
template <typename Scalar>
FrontKernels<Scalar> front_kernels(InstructionSet instructions);

}  // namespace casadi_mp
