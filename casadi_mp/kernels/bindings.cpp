// casadi_mp._kernels. The stub file beside the module documents the Python side.
#include "bindings.hpp"

namespace casadi_mp {
namespace {

ALSO_FOR_AVX2 double largest_of(const double* values, size_t size) {
  Largest top;
  for (size_t i = 0; i < size; ++i) top.add(values[i]);
  return top.value();
}

// The largest magnitude in an array; NaN if it holds one.
double largest(handle array) {
  const size_t size = nb::len(array);
  return largest_of(View(array, size), size);
}

}  // namespace
}  // namespace casadi_mp

NB_MODULE(_kernels, module) {
  // Solvers that are alive when the interpreter exits are no leak.
  nanobind::set_leak_warnings(false);
  casadi_mp::NumpyArray::find_types();
  casadi_mp::bind_factorisations(module);
  casadi_mp::bind_qp_kernels(module);
  casadi_mp::bind_nlp_kernels(module);
  module.def("largest", &casadi_mp::largest);
}
