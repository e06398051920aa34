// casadi_mp._kernels. The stub file beside the module documents the Python side.
#include "bindings.hpp"

namespace casadi_mp {
namespace {

// The largest magnitude in an array; NaN if it holds one.
double largest(handle array) {
  const size_t size = nb::len(array);
  const View values(array, size);
  double top = 0;
  bool bad = false;
  for (size_t i = 0; i < size; ++i) {
    top = std::max(top, std::abs(values[i]));
    bad |= values[i] != values[i];
  }
  return bad ? std::nan("") : top;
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
