#include "front_kernels.hpp"

#include <algorithm>

// Everything is inlined into the entry points at the end, and so takes on their instruction set.
#define INLINE [[gnu::always_inline]] static inline

namespace casadi_mp {
namespace {

template <typename Number, int kLanes>
struct Register {
  typedef Number Type __attribute__((vector_size(kLanes * sizeof(Number)), aligned(8), may_alias));
};
template <typename Number>
struct Register<Number, 1> {
  using Type = Number;
};

// A product is summed in tiles of kTileRows × kTileColumns, which must fit in the registers.
template <typename Scalar, int kLanes, int kTileRows, int kTileColumns>
struct Kernels {
  static constexpr int kNarrowLanes = std::min(kLanes, kBlock);
  using Wide = typename Register<Scalar, kLanes>::Type;
  using Narrow = typename Register<Scalar, kNarrowLanes>::Type;

  template <int kRows>
  INLINE void subtract_tile(const Product<Scalar>& product, int i, int j) {
    constexpr int kWides = kRows / kLanes, kRest = kRows % kLanes;
    Wide sums[kTileColumns][kWides + 1] = {};
    Narrow rest[kTileColumns] = {};
    const Scalar *left = product.left + i, *right = product.right + j;
#pragma GCC unroll 1
    for (int k = product.depth; k > 0; --k, left += product.stride, right += product.stride) {
      // Without vector instructions, the zeros that pad a front are worth a test.
      if (kTileColumns == 1 && *right == 0) continue;
#pragma GCC unroll 4
      for (int c = 0; c < kTileColumns; ++c) {
#pragma GCC unroll 4
        for (int w = 0; w < kWides; ++w) {
          sums[c][w] -= *(const Wide*)(left + kRest + w * kLanes) * right[c];
        }
        if constexpr (kRest > 0) rest[c] -= *(const Narrow*)left * right[c];
      }
    }
    const bool is_zero = product.target_is_zero;
    const size_t stride = product.target_stride;
    Scalar* target = product.target + j * stride + i;
#pragma GCC unroll 4
    for (int c = 0; c < kTileColumns; ++c, target += stride) {
#pragma GCC unroll 4
      for (int w = 0; w < kWides; ++w) {
        Wide* to = (Wide*)(target + kRest + w * kLanes);
        *to = is_zero ? sums[c][w] : *to + sums[c][w];
      }
      if constexpr (kRest > 0) *(Narrow*)target = is_zero ? rest[c] : *(Narrow*)target + rest[c];
    }
  }

  template <int kRows = kTileRows>
  INLINE void subtract_rows(const Product<Scalar>& product, int i, int rows, int j) {
    if constexpr (kRows > kBlock) {
      if (rows < kRows) return subtract_rows<kRows - kBlock>(product, i, rows, j);
    }
    for (int c = 0; c < kBlock; c += kTileColumns) subtract_tile<kRows>(product, i, j + c);
  }

  // A band of rows of `left` stays in the first cache while it meets every column.
  INLINE void subtract_product(const Product<Scalar>& product) {
    for (int end = product.rows; end > 0; end -= kTileRows) {
      for (int j = 0; j < std::min(product.columns, end); j += kBlock) {
        const int i = std::max(end - kTileRows, j);
        subtract_rows(product, i, end - i, j);
      }
    }
  }

  template <int kWidth>
  INLINE void factor_block(Scalar* panel, Scalar* scaled, size_t stride, int rows,
                           Inertia& inertia) {
    Scalar block[kWidth][kWidth], inverse[kWidth];  // by columns, of L·D
#pragma GCC unroll 4
    for (int c = 0; c < kWidth; ++c) {
#pragma GCC unroll 4
      for (int r = c; r < kWidth; ++r) block[c][r] = panel[c * stride + r];
    }
    Inertia signs = inertia;
#pragma GCC unroll 4
    for (int c = 0; c < kWidth; ++c) {
      panel[c * stride + c] = inverse[c] = signs.invert(block[c][c]);
#pragma GCC unroll 4
      for (int r = c + 1; r < kWidth; ++r) {
        const Scalar entry = panel[c * stride + r] = block[c][r] * inverse[c];
#pragma GCC unroll 4
        for (int later = c + 1; later <= r; ++later) block[later][r] -= entry * block[c][later];
      }
    }
    inertia = signs;
#pragma GCC unroll 1
    for (int i = kWidth; i < kWidth + rows; i += kNarrowLanes) {
      Narrow entries[kWidth];
#pragma GCC unroll 4
      for (int c = 0; c < kWidth; ++c) {
        Narrow sum = *(Narrow*)(panel + c * stride + i);
#pragma GCC unroll 4
        for (int before = 0; before < c; ++before) sum -= entries[before] * block[before][c];
        *(Narrow*)(scaled + c * stride + i) = sum;
        *(Narrow*)(panel + c * stride + i) = entries[c] = sum * inverse[c];
      }
    }
  }

  INLINE void factor_block(Scalar* panel, Scalar* scaled, size_t stride, int width, int rows,
                           Inertia& inertia) {
    if (width == 4) return factor_block<4>(panel, scaled, stride, rows, inertia);
    if (width == 3) return factor_block<3>(panel, scaled, stride, rows, inertia);
    if (width == 2) return factor_block<2>(panel, scaled, stride, rows, inertia);
    factor_block<1>(panel, scaled, stride, rows, inertia);
  }

  // `panel`, `vector` and `sums` point to the first pivot of one block, with `rows` below it.
  template <int kWidth, bool kIsFirst>
  INLINE void forward_block(const Scalar* panel, size_t stride, int rows, Scalar* vector,
                            Scalar* sums) {
    Scalar known[kWidth];
#pragma GCC unroll 4
    for (int c = 0; c < kWidth; ++c) {
      known[c] = kIsFirst ? vector[c] : vector[c] - sums[c];
#pragma GCC unroll 4
      for (int b = 0; b < c; ++b) known[c] -= panel[b * stride + c] * known[b];
      vector[c] = known[c];
    }
#pragma GCC unroll 1
    for (int i = kWidth; i < kWidth + rows; i += kNarrowLanes) {
      Narrow sum = *(const Narrow*)(panel + i) * known[0];
      if constexpr (!kIsFirst) sum += *(Narrow*)(sums + i);
#pragma GCC unroll 4
      for (int c = 1; c < kWidth; ++c) sum += *(const Narrow*)(panel + c * stride + i) * known[c];
      *(Narrow*)(sums + i) = sum;
    }
  }

  INLINE void forward(const Front& front, const int* row, const Scalar* values, Scalar* vector,
                      Scalar* work) {
    const size_t stride = front.height;
    const int padding = front.padding(), rows = front.height - kBlock;
    const Scalar* panel = values + front.panel + padding;
    Scalar *pivots = vector + front.first, *sums = work + padding;
    if (padding == 0) forward_block<4, true>(panel, stride, rows, pivots, sums);
    if (padding == 1) forward_block<3, true>(panel, stride, rows, pivots, sums);
    if (padding == 2) forward_block<2, true>(panel, stride, rows, pivots, sums);
    if (padding == 3) forward_block<1, true>(panel, stride, rows, pivots, sums);
#pragma GCC unroll 1
    for (int c = kBlock - padding; c < front.width; c += kBlock) {
      forward_block<kBlock, false>(panel + c * stride + c, stride, rows - padding - c, pivots + c,
                                   sums + c);
    }
    row += front.rows;
#pragma GCC unroll 1
    for (int i = front.pivot_end; i < front.height; i += kBlock, row += kBlock) {
#pragma GCC unroll 4
      for (int a = 0; a < kBlock; ++a) vector[row[a]] -= work[i + a];
    }
  }

  INLINE Scalar total(const Narrow& sum) {
    if constexpr (kNarrowLanes == 4) return (sum[0] + sum[2]) + (sum[1] + sum[3]);
    if constexpr (kNarrowLanes == 2) return sum[0] + sum[1];
    if constexpr (kNarrowLanes == 1) return sum;
  }

  // A wide load has to wait for narrower stores to reach the cache, so `known` gets wide stores.
  INLINE void store_block(Scalar* to, Scalar a, Scalar b, Scalar c, Scalar d) {
    if constexpr (kNarrowLanes == kBlock) {
      *(Narrow*)to = Narrow{a, b, c, d};
    } else {
      to[0] = a, to[1] = b, to[2] = c, to[3] = d;
    }
  }

  template <int kWidth, bool kIsFirst>
  INLINE void backward_block(const Scalar* panel, size_t stride, int rows, Scalar* vector,
                             Scalar* known) {
    Narrow sums[kWidth] = {};
#pragma GCC unroll 1
    for (int i = kWidth + rows - kNarrowLanes; i >= kWidth; i -= kNarrowLanes) {
#pragma GCC unroll 4
      for (int c = 0; c < kWidth; ++c) {
        sums[c] += *(const Narrow*)(panel + c * stride + i) * *(Narrow*)(known + i);
      }
    }
    Scalar found[kWidth];
#pragma GCC unroll 4
    for (int c = kWidth - 1; c >= 0; --c) {
      found[c] = vector[c] * panel[c * stride + c] - total(sums[c]);
#pragma GCC unroll 4
      for (int r = kWidth - 1; r > c; --r) found[c] -= panel[c * stride + r] * found[r];
      vector[c] = found[c];
    }
    if constexpr (!kIsFirst) store_block(known, found[0], found[1], found[2], found[3]);
  }

  INLINE void backward(const Front& front, const int* row, const Scalar* values, Scalar* vector,
                       Scalar* work) {
    row += front.rows;
#pragma GCC unroll 1
    for (int i = front.pivot_end; i < front.height; i += kBlock, row += kBlock) {
      store_block(work + i, vector[row[0]], vector[row[1]], vector[row[2]], vector[row[3]]);
    }
    const size_t stride = front.height;
    const int padding = front.padding(), rows = front.height - kBlock;
    const Scalar* panel = values + front.panel + padding;
    Scalar *pivots = vector + front.first, *known = work + padding;
#pragma GCC unroll 1
    for (int c = front.width - kBlock; c > 0; c -= kBlock) {
      backward_block<kBlock, false>(panel + c * stride + c, stride, rows - padding - c, pivots + c,
                                    known + c);
    }
    if (padding == 0) backward_block<4, true>(panel, stride, rows, pivots, known);
    if (padding == 1) backward_block<3, true>(panel, stride, rows, pivots, known);
    if (padding == 2) backward_block<2, true>(panel, stride, rows, pivots, known);
    if (padding == 3) backward_block<1, true>(panel, stride, rows, pivots, known);
  }
};

// `TARGET` is the attribute that names an instruction set, and the rest is the `Kernels` for it.
#define ENTRY_POINTS(Name, Scalar, TARGET, ...)                                              \
  struct Name {                                                                              \
    using Inlined = Kernels<Scalar, __VA_ARGS__>;                                            \
    TARGET static void subtract_product(const Product<Scalar>& product) {                    \
      Inlined::subtract_product(product);                                                    \
    }                                                                                        \
    TARGET static void factor_block(Scalar* panel, Scalar* scaled, size_t stride, int width, \
                                    int rows, Inertia& inertia) {                            \
      Inlined::factor_block(panel, scaled, stride, width, rows, inertia);                    \
    }                                                                                        \
    TARGET static void forward(const Front* first, const Front* end, const int* row,         \
                               const Scalar* values, Scalar* vector, Scalar* work) {         \
      while (first != end) Inlined::forward(*first++, row, values, vector, work);            \
    }                                                                                        \
    TARGET static void backward(const Front* first, const Front* end, const int* row,        \
                                const Scalar* values, Scalar* vector, Scalar* work) {        \
      while (end != first) Inlined::backward(*--end, row, values, vector, work);             \
    }                                                                                        \
    static FrontKernels<Scalar> table() {                                                    \
      return {subtract_product, factor_block, forward, backward};                            \
    }                                                                                        \
  }

ENTRY_POINTS(Extended, long double, , 1, 4, 1);
ENTRY_POINTS(Baseline, double, , 2, 4, 4);
#ifdef __x86_64__
ENTRY_POINTS(Avx2, double, [[gnu::target("avx2,fma")]], 4, 12, 4);
ENTRY_POINTS(Avx512, double, [[gnu::target("avx512f,avx512vl,fma")]], 8, 24, 4);
#endif

}  // namespace

InstructionSet best_instruction_set() {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512vl")) return InstructionSet::kAvx512;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return InstructionSet::kAvx2;
#endif
  return InstructionSet::kBaseline;
}

template <>
FrontKernels<double> front_kernels(InstructionSet instructions) {
#ifdef __x86_64__
  if (instructions == InstructionSet::kAvx512) return Avx512::table();
  if (instructions == InstructionSet::kAvx2) return Avx2::table();
#endif
  return Baseline::table();
}

template <>
FrontKernels<long double> front_kernels(InstructionSet) {
  return Extended::table();
}

}  // namespace casadi_mp
