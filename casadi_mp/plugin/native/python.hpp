// Crossing between CasADi's C++ and Python: the GIL, errors, arrays and option values.
//
// CasADi prints and allocates memory objects under its own mutexes, and its printing takes the
// GIL. So CasADi functions are evaluated without the GIL, or two threads could deadlock.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <casadi/core/casadi_interrupt.hpp>
#include <casadi/core/generic_type.hpp>
#include <chrono>
#include <cstring>
#include <thread>

namespace casadi_mp {

namespace nb = nanobind;

// At exit, Python ends a daemon thread by unwinding its stack, which aborts the process inside
// CasADi's wrapper. Declared just before a wait for the GIL, this leaves the thread asleep instead.
struct SleepAtExit {
  ~SleepAtExit() {
    while (!Py_IsInitialized() && !casadi::InterruptHandler::is_main_thread())
      std::this_thread::sleep_for(std::chrono::hours(1));
  }
};

class Gil {
 public:
  Gil() {
    SleepAtExit guard;
    state_ = PyGILState_Ensure();
  }
  Gil(const Gil&) = delete;
  ~Gil() { PyGILState_Release(state_); }

 private:
  PyGILState_STATE state_;
};

class WithoutGil {
 public:
  explicit WithoutGil(bool release) : state_(release ? PyEval_SaveThread() : nullptr) {}
  WithoutGil(const WithoutGil&) = delete;
  ~WithoutGil() noexcept(false) {
    if (!state_) return;
    SleepAtExit guard;
    PyEval_RestoreThread(state_);
  }

 private:
  PyThreadState* state_;
};

// A reference that CasADi may drop from any thread, even after the interpreter has gone.
struct Reference {
  nb::object object;

  ~Reference() {
    if (!object.is_valid()) return;
    if (!Py_IsInitialized()) {
      object.release();
      return;
    }
    Gil gil;
    object.reset();
  }
};

inline nb::object backend_module() { return nb::module_::import_("casadi_mp.plugin.backend"); }

// Runs `work` with the GIL. A Python exception leaves as a CasADi exception with its text.
template <class Work>
auto with_python(Work work) {
  Gil gil;
  try {
    return work();
  } catch (nb::python_error& error) {
    if (error.matches(PyExc_KeyboardInterrupt)) throw casadi::KeyboardInterruptException();
    nb::object text = backend_module().attr("describe")(error.value());
    throw casadi::CasadiException(nb::cast<std::string>(text));
  }
}

// The memory of a contiguous float64 array. The buffer protocol is faster than nb::ndarray.
class Doubles {
 public:
  Doubles(nb::handle array, casadi_int size, int access = PyBUF_SIMPLE) {
    if (PyObject_GetBuffer(array.ptr(), &view_, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | access))
      throw nb::python_error();
    if (std::strcmp(view_.format, "d") != 0 || view_.len != size * view_.itemsize) {
      PyBuffer_Release(&view_);
      nb::raise_type_error("expected a contiguous float64 array of size %lld", size);
    }
  }
  Doubles(const Doubles&) = delete;
  ~Doubles() { PyBuffer_Release(&view_); }

  double* data() const { return static_cast<double*>(view_.buf); }

 private:
  Py_buffer view_;
};

// Values of a kind that no option takes become their description, for Python to refuse by name.
inline nb::object to_python(const casadi::GenericType& value) {
  if (value.is_null()) return nb::none();
  switch (value.getType()) {
    case casadi::OT_BOOL: return nb::cast(value.to_bool());
    case casadi::OT_INT: return nb::cast(value.to_int());
    case casadi::OT_DOUBLE: return nb::cast(value.to_double());
    case casadi::OT_STRING: return nb::cast(value.to_string());
    case casadi::OT_INTVECTOR: return nb::cast(value.to_int_vector());
    case casadi::OT_DOUBLEVECTOR: return nb::cast(value.to_double_vector());
    case casadi::OT_DICT: {
      nb::dict entries;
      for (const auto& [name, entry] : value.as_dict()) entries[name.c_str()] = to_python(entry);
      return entries;
    }
    default:
      if (value.is_empty_vector()) return nb::list();
      return nb::cast("<" + value.get_description() + ">");
  }
}

inline casadi::GenericType from_python(nb::handle value) {
  if (nb::isinstance<nb::bool_>(value)) return nb::cast<bool>(value);
  if (nb::isinstance<nb::str>(value)) return nb::cast<std::string>(value);
  if (nb::isinstance<nb::dict>(value)) {
    casadi::Dict entries;
    for (auto [name, entry] : nb::borrow<nb::dict>(value))
      entries[nb::cast<std::string>(name)] = from_python(entry);
    return entries;
  }
  if (nb::isinstance<nb::list>(value)) {
    if (nb::len(value) > 0 && nb::isinstance<nb::str>(value[0]))
      return nb::cast<std::vector<std::string>>(value);
    if (nb::len(value) > 0 && PyIndex_Check(nb::object(value[0]).ptr())) {
      std::vector<casadi_int> integers;
      if (nb::try_cast(value, integers, false)) return integers;
    }
    return nb::cast<std::vector<double>>(value);
  }
  if (PyIndex_Check(value.ptr())) return nb::cast<casadi_int>(value);
  return nb::cast<double>(value);
}

}  // namespace casadi_mp
