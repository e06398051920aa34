// What the files that define casadi_mp._kernels share.
#pragma once

#include <nanobind/stl/tuple.h>

#include <optional>

#include "arrays.hpp"

namespace casadi_mp {

using nb::handle;

void bind_factorisations(nb::module_& module);
void bind_qp_kernels(nb::module_& module);
void bind_nlp_kernels(nb::module_& module);

// An array argument that may be None.
class MaybeView {
 public:
  MaybeView(handle array, size_t size) {
    if (!array.is_none()) view_.emplace(array, size);
  }
  operator double*() const { return view_ ? static_cast<double*>(*view_) : nullptr; }

 private:
  std::optional<View> view_;
};

inline void copy_in(handle array, Vector& vector) {
  std::copy_n(View(array, vector.size()) + 0, vector.size(), vector.begin());
}

inline void copy_out(const Vector& vector, handle array) {
  std::copy(vector.begin(), vector.end(), View(array, vector.size()) + 0);
}

}  // namespace casadi_mp
