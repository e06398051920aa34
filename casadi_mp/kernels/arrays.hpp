// Checked views of NumPy arrays, and the sparsity pattern type.
#pragma once

#include <nanobind/nanobind.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <stdexcept>
#include <vector>

namespace casadi_mp {

namespace nb = nanobind;

using Vector = std::vector<double>;
constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

// Borrows a contiguous array. The buffer protocol costs a fraction of nb::ndarray per call.
template <typename T>
class ArrayView {
 public:
  ArrayView(nb::handle array, size_t size) {
    if (PyObject_GetBuffer(array.ptr(), &buffer_, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)) {
      throw nb::python_error();
    }
    const char* format = std::is_same_v<T, double> ? "d" : "i";
    if (std::strcmp(buffer_.format, format) || size_t(buffer_.len) != size * sizeof(T)) {
      PyBuffer_Release(&buffer_);
      throw std::invalid_argument("a kernel got an array of the wrong type or length");
    }
  }
  ArrayView(const ArrayView&) = delete;
  ~ArrayView() { PyBuffer_Release(&buffer_); }
  operator T*() const { return static_cast<T*>(buffer_.buf); }

 private:
  Py_buffer buffer_;
};
using View = ArrayView<double>;

// A copy of a casadi_mp.arrays.Pattern.
struct Pattern {
  explicit Pattern(nb::handle pattern)
      : rows(nb::cast<int>(pattern.attr("rows"))), columns(nb::cast<int>(pattern.attr("columns"))) {
    ArrayView<int> starts(pattern.attr("column_start"), columns + 1);
    start.assign(starts + 0, starts + columns + 1);
    ArrayView<int> indices(pattern.attr("row_index"), start.back());
    row.assign(indices + 0, indices + start.back());
    for (int j = 0; j < columns; ++j) column.insert(column.end(), start[j + 1] - start[j], j);
  }
  int count() const { return start.back(); }

  int rows, columns;
  std::vector<int> start, row, column;
};

// Unlike std::max, keeps a NaN in either argument.
inline double worst(double a, double b) { return a > b || a != a ? a : b; }

}  // namespace casadi_mp
