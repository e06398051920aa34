// Checked views of NumPy arrays, and the sparsity pattern type.
#pragma once

#include <nanobind/nanobind.h>
#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#include <numpy/ndarraytypes.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <stdexcept>
#include <vector>

namespace casadi_mp {

namespace nb = nanobind;

using Vector = std::vector<double>;
constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kTiny = 1e-300;  // keeps a divisor from 0
constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

// Recognises a plain NumPy vector of doubles without a call into NumPy.
struct NumpyArray {
  static void find_types() {
    nb::object example = nb::module_::import_("numpy").attr("empty")(0);
    type = Py_TYPE(example.ptr());
    doubles = PyArray_DESCR(reinterpret_cast<PyArrayObject*>(example.ptr()));
  }
  // Null for anything else.
  static void* data(nb::handle object, size_t size) {
    if (Py_TYPE(object.ptr()) != type) return nullptr;
    auto* array = reinterpret_cast<PyArrayObject*>(object.ptr());
    const bool fits = PyArray_DESCR(array) == doubles && PyArray_NDIM(array) == 1 &&
                      size_t(PyArray_DIM(array, 0)) == size && PyArray_IS_C_CONTIGUOUS(array);
    return fits ? PyArray_DATA(array) : nullptr;
  }

  static inline PyTypeObject* type = nullptr;
  static inline PyArray_Descr* doubles = nullptr;
};

// Borrows a contiguous array. Even the buffer protocol costs more than a small kernel's work.
template <typename T>
class ArrayView {
 public:
  ArrayView(nb::handle array, size_t size) : owner_(nb::borrow(array)) {
    buffer_.obj = nullptr;
    if (std::is_same_v<T, double> && (buffer_.buf = NumpyArray::data(array, size))) return;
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
  ~ArrayView() {
    if (buffer_.obj) PyBuffer_Release(&buffer_);
  }
  operator T*() const { return static_cast<T*>(buffer_.buf); }

 private:
  nb::object owner_;  // the array may be a temporary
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

// The largest magnitude so far, or NaN if there was one. Magnitudes are ordered as their bits are,
// and comparing those needs no branch.
class Largest {
 public:
  void add(double number) {
    int64_t bits;
    std::memcpy(&bits, &number, sizeof bits);
    bits_ = std::max(bits_, bits & INT64_MAX);
  }
  double value() const {
    double number;
    std::memcpy(&number, &bits_, sizeof number);
    return number;
  }

 private:
  int64_t bits_ = 0;
};

// Compiles a function's loops a second time, for processors with AVX2.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define ALSO_FOR_AVX2 [[gnu::target_clones("avx2", "default")]]
#else
#define ALSO_FOR_AVX2
#endif

}  // namespace casadi_mp
