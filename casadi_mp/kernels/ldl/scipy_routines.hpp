// BLAS and LAPACK, from the copy that SciPy ships.
#pragma once

#include "../arrays.hpp"

namespace casadi_mp {

// `module` is scipy.linalg's cython_blas or cython_lapack.
template <typename Function>
void find_routine(const char* module, const char* name, Function& function) {
  nb::object capsule = nb::module_::import_(module).attr("__pyx_capi__")[name];
  function = reinterpret_cast<Function>(nb::cast<nb::capsule>(capsule).data());
}

}  // namespace casadi_mp
