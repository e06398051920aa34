#include "sparse_ldl.hpp"

#include "scipy_routines.hpp"
#include "simplicial.hpp"

namespace casadi_mp {
namespace {

// A wider range of pivots is split in two, so that most of its work is in large products.
constexpr int kWidestRange = 32;
// Smaller or shallower products do not repay the copying that BLAS does, or waking its threads.
constexpr double kLeastBlasProduct = 5e7;
constexpr int kLeastBlasDepth = 64;
// Up to this size, clearing a whole square is quicker than clearing half of each column.
constexpr size_t kLargestClearedWhole = 48;
constexpr size_t kCacheLine = 64;

bool suits_blas(double rows, double columns, int depth) {
  return depth >= kLeastBlasDepth && rows * columns * depth >= kLeastBlasProduct;
}

template <typename Scalar>
void clear_lower_triangle(Scalar* square, size_t size) {
  if (size <= kLargestClearedWhole) {
    std::memset(square, 0, size * size * sizeof(Scalar));
    return;
  }
  for (size_t j = 0; j < size; ++j) {
    const size_t top = j / kBlock * kBlock;
    std::memset(square + j * size + top, 0, (size - top) * sizeof(Scalar));
  }
}

// BLAS has no product for one triangle, so it gets the rectangles of a recursive split.
void subtract_large_product(const Product<double>& product, const FrontKernels<double>& kernels,
                            Dgemm dgemm) {
  if (!suits_blas(product.rows, product.columns, product.depth)) {
    return kernels.subtract_product(product);
  }
  int columns = std::min(product.columns, whole_blocks(product.rows / 2));
  int rows = product.rows - columns, depth = product.depth;
  int stride = int(product.stride), target_stride = int(product.target_stride);
  if (rows == 0) return kernels.subtract_product(product);
  double minus_one = -1, kept = product.target_is_zero ? 0 : 1;
  dgemm("N", "T", &rows, &columns, &depth, &minus_one, product.left + columns, &stride,
        product.right, &stride, &kept, product.target + columns, &target_stride);
  Product<double> part = product;
  part.rows = part.columns = columns;
  subtract_large_product(part, kernels, dgemm);
  part.target += columns * (product.target_stride + 1);
  part.left += columns;
  part.right += columns;
  part.rows = rows;
  part.columns = product.columns - columns;
  subtract_large_product(part, kernels, dgemm);
}

}  // namespace

template <typename Scalar>
SparseLdl<Scalar>::SparseLdl(const Symbolic& symbolic, InstructionSet instructions)
    : symbolic_(symbolic), kernels_(front_kernels<Scalar>(instructions)) {
  find_routine("scipy.linalg.cython_blas", "dgemm", dgemm_);
}

template <typename Scalar>
typename SparseLdl<Scalar>::Array SparseLdl<Scalar>::allocate(size_t count) {
  const size_t lines = count * sizeof(Scalar) / kCacheLine + 1;
  Array array(static_cast<Scalar*>(std::aligned_alloc(kCacheLine, lines * kCacheLine)), std::free);
  if (!array) throw std::bad_alloc();
  return array;
}

template <typename Scalar>
Scalar* SparseLdl<Scalar>::reset() {
  if (!values_) {
    stack_ = allocate(symbolic_.stack_size);
    work_ = allocate(symbolic_.largest_panel);
    is_reached_.resize(symbolic_.node_count());
    values_ = allocate(symbolic_.value_count);
  }
  std::memset(values_.get(), 0, symbolic_.value_count * sizeof(Scalar));
  return values_.get();
}

template <typename Scalar>
int SparseLdl<Scalar>::factor() {
  Inertia inertia = simplicial::factor(symbolic_, values_.get());
  for (const Front& front : symbolic_.fronts) {
    if (!inertia.is_regular) break;
    const int below = front.below();
    const bool is_leaf = front.first_child == Front::kNone;
    Scalar* update = stack_.get() + front.update;
    if (!is_leaf) clear_lower_triangle(update, below);
    for (int c = front.first_child; c != Front::kNone; c = symbolic_.fronts[c].next_sibling) {
      add_update(symbolic_.fronts[c], front);
    }
    factor_places(front, 0, front.pivot_end, inertia);
    subtract_product({update, size_t(below), values_.get() + front.panel + front.pivot_end,
                      work_.get() + front.pivot_end, size_t(front.height), below, below,
                      front.width, is_leaf});
  }
  return inertia.is_regular ? inertia.negative : kSingular;
}

// The extend-add of a child's Schur complement, a block of columns at a time.
template <typename Scalar>
void SparseLdl<Scalar>::add_update(const Front& child, const Front& parent) {
  const int* place = symbolic_.parent_place.data() + (child.rows - symbolic_.row_start.back());
  const size_t size = child.below();
  const int pivot_end = parent.pivot_end, padding = parent.padding();
  const size_t height = parent.height, below = parent.below();
  Scalar *panel = values_.get() + parent.panel, *update = stack_.get() + parent.update;
  const Scalar* from = stack_.get() + child.update;
  for (size_t j = 0; j < size; j += kBlock, from += kBlock * size) {
    Scalar* to[kBlock];
#pragma GCC unroll 4
    for (int c = 0; c < kBlock; ++c) {
      const int column = place[j + c];
      to[c] = column < pivot_end ? panel + (column - padding) * height
                                 : update + (column - pivot_end) * below - pivot_end;
#pragma GCC unroll 4
      for (int r = c; r < kBlock; ++r) to[c][place[j + r]] += from[c * size + j + r];
    }
#pragma GCC unroll 1
    for (size_t i = j + kBlock; i < size; ++i) {
      const int row = place[i];
#pragma GCC unroll 4
      for (int c = 0; c < kBlock; ++c) to[c][row] += from[c * size + i];
    }
  }
}

// The pivots at these places, once all earlier ones have been subtracted from their columns.
template <typename Scalar>
void SparseLdl<Scalar>::factor_places(const Front& front, int first, int end, Inertia& inertia) {
  if (end - first > kWidestRange) {
    const int middle = first + whole_blocks((end - first) / 2);
    factor_places(front, first, middle, inertia);
    update_places(front, first, middle, end);
    return factor_places(front, middle, end, inertia);
  }
  for (int block = first; block < end; block += kBlock) {
    if (block > first) update_places(front, first, block, block + kBlock);
    const int pivot = std::max(block, front.padding());
    const size_t offset = size_t(pivot - front.padding()) * front.height + pivot;
    kernels_.factor_block(values_.get() + front.panel + offset, work_.get() + offset, front.height,
                          block + kBlock - pivot, front.height - block - kBlock, inertia);
  }
}

// Subtracts the factored columns before `middle` from those after it.
template <typename Scalar>
inline void SparseLdl<Scalar>::update_places(const Front& front, int first, int middle, int end) {
  const int padding = front.padding(), source = std::max(first, padding);
  const size_t stride = front.height, offset = (source - padding) * stride + middle;
  Scalar* panel = values_.get() + front.panel;
  subtract_product({panel + (middle - padding) * stride + middle, stride, panel + offset,
                    work_.get() + offset, stride, front.height - middle, end - middle,
                    middle - source, false});
}

template <typename Scalar>
inline void SparseLdl<Scalar>::subtract_product(const Product<Scalar>& product) {
  if constexpr (std::is_same_v<Scalar, double>) {
    if (suits_blas(product.rows, product.columns, product.depth)) {
      return subtract_large_product(product, kernels_, dgemm_);
    }
  }
  kernels_.subtract_product(product);
}

template <typename Scalar>
void SparseLdl<Scalar>::solve(double* vector) {
  if constexpr (std::is_same_v<Scalar, double>) {
    solve_lower(vector);
    solve_upper(vector);
  } else {
    wide_vector_.assign(vector, vector + symbolic_.size());
    solve_lower(wide_vector_.data());
    solve_upper(wide_vector_.data());
    std::copy(wide_vector_.begin(), wide_vector_.end(), vector);
  }
}

template <typename Scalar>
void SparseLdl<Scalar>::solve_lower(Scalar* vector) {
  const std::vector<Front>& fronts = symbolic_.fronts;
  simplicial::forward(symbolic_, values_.get(), vector);
  kernels_.forward(fronts.data(), fronts.data() + fronts.size(), symbolic_.row.data(),
                   values_.get(), vector, work_.get());
}

template <typename Scalar>
void SparseLdl<Scalar>::solve_upper(Scalar* vector) {
  const std::vector<Front>& fronts = symbolic_.fronts;
  kernels_.backward(fronts.data(), fronts.data() + fronts.size(), symbolic_.row.data(),
                    values_.get(), vector, work_.get());
  simplicial::backward(symbolic_, values_.get(), vector);
}

// The solution is zero off the paths from `columns` to the root.
template <typename Scalar>
void SparseLdl<Scalar>::solve_sparse_lower(Scalar* vector, std::vector<int>& columns) {
  const Symbolic& symbolic = symbolic_;
  // Each path goes in top first, and ends below an earlier one. So children come last.
  reached_.clear();
  for (int j : columns) {
    const size_t path = reached_.size();
    for (int k = symbolic.node[j]; k != Front::kNone && !is_reached_[k]; k = symbolic.parent[k]) {
      is_reached_[k] = true;
      reached_.push_back(k);
    }
    std::reverse(reached_.begin() + path, reached_.end());
  }
  columns.clear();
  for (auto next = reached_.rbegin(); next != reached_.rend(); ++next) {
    const int k = *next;
    is_reached_[k] = false;
    if (k < symbolic.simplicial_count) {
      columns.push_back(k);
      const Scalar known = vector[k];
      const size_t end = symbolic.row_start[k + 1];
#pragma GCC unroll 1
      for (size_t e = symbolic.row_start[k]; e < end; ++e) {
        vector[symbolic.row[e]] -= values_[e + k + 1] * known;
      }
    } else {
      const Front& front = symbolic.front_at(k);
      kernels_.forward(&front, &front + 1, symbolic.row.data(), values_.get(), vector, work_.get());
      for (int j = front.first; j < front.first + front.width; ++j) columns.push_back(j);
    }
  }
}

template class SparseLdl<double>;
template class SparseLdl<long double>;

}  // namespace casadi_mp
