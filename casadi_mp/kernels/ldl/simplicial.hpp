// The arithmetic on the simplicial columns of L, with a loop of fixed length for each length.
#pragma once

#include <type_traits>

#include "front_kernels.hpp"

namespace casadi_mp::simplicial {

// Calls `work` with `length` as a constant.
template <typename Work>
[[gnu::always_inline]] inline void with_constant(int length, Work work) {
  static_assert(kLongestSimplicial == 8);
  switch (length) {
    case 0:
      return work(std::integral_constant<int, 0>());
    case 1:
      return work(std::integral_constant<int, 1>());
    case 2:
      return work(std::integral_constant<int, 2>());
    case 3:
      return work(std::integral_constant<int, 3>());
    case 4:
      return work(std::integral_constant<int, 4>());
    case 5:
      return work(std::integral_constant<int, 5>());
    case 6:
      return work(std::integral_constant<int, 6>());
    case 7:
      return work(std::integral_constant<int, 7>());
    case 8:
      return work(std::integral_constant<int, 8>());
  }
}

// Each column updates the later ones at once, fronts included. Its pivot is left inverted.
template <typename Scalar>
Inertia factor(const Symbolic& symbolic, Scalar* values) {
  Inertia inertia;
  Scalar* column = values;
  const Slot* target = symbolic.targets.data();
  for (const ColumnRun run : symbolic.runs) {
    with_constant(run.length, [&](auto constant) {
      constexpr int kLength = constant;
#pragma GCC unroll 1
      for (int left = run.columns; left > 0; --left, column += kLength + 1) {
        const Scalar inverse = column[0] = inertia.invert(column[0]);
        Scalar scaled[kLength + 1], entry[kLength + 1];
#pragma GCC unroll 8
        for (int a = 1; a <= kLength; ++a) column[a] = entry[a] = (scaled[a] = column[a]) * inverse;
#pragma GCC unroll 8
        for (int a = 1; a <= kLength; ++a) {
#pragma GCC unroll 8
          for (int b = a; b <= kLength; ++b) values[*target++] -= entry[b] * scaled[a];
        }
      }
    });
  }
  return inertia;
}

template <typename Scalar>
void forward(const Symbolic& symbolic, const Scalar* column, Scalar* vector) {
  const int* row = symbolic.row.data();
  const Scalar* pivot = vector;
  for (const ColumnRun run : symbolic.runs) {
    with_constant(run.length, [&](auto constant) {
      constexpr int kLength = constant;
#pragma GCC unroll 1
      for (int left = run.columns; left > 0; --left, column += kLength + 1, row += kLength) {
        const Scalar known = *pivot++;
#pragma GCC unroll 8
        for (int a = 0; a < kLength; ++a) vector[row[a]] -= column[a + 1] * known;
      }
    });
  }
}

template <typename Scalar>
void backward(const Symbolic& symbolic, const Scalar* values, Scalar* vector) {
  const int* row = symbolic.row.data() + symbolic.row_start.back();
  const Scalar* column = values + symbolic.row_start.back() + symbolic.simplicial_count;
  Scalar* pivot = vector + symbolic.simplicial_count;
  for (auto run = symbolic.runs.rbegin(); run != symbolic.runs.rend(); ++run) {
    with_constant(run->length, [&](auto constant) {
      constexpr int kLength = constant;
#pragma GCC unroll 1
      for (int left = run->columns; left > 0; --left) {
        column -= kLength + 1;
        row -= kLength;
        Scalar sum = *--pivot * column[0];
#pragma GCC unroll 8
        for (int a = kLength - 1; a >= 0; --a) sum -= column[a + 1] * vector[row[a]];
        *pivot = sum;
      }
    });
  }
}

}  // namespace casadi_mp::simplicial
