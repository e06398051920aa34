// Hands Ctrl-C on to the script, so that it also ends a loop of solves.
//
// CasADi's wrapper turns every C++ exception into a RuntimeError. So an interrupted solve returns
// normally, and KeyboardInterrupt is raised as soon as Python resumes the frame that called CasADi.
#pragma once

#include "python.hpp"

namespace casadi_mp::interrupt {

// The frame that is owed a KeyboardInterrupt. Only the main thread touches it.
inline PyFrameObject* caller = nullptr;

inline bool caller_is_waiting() {
  nb::object frame = nb::borrow(reinterpret_cast<PyObject*>(PyEval_GetFrame()));
  while (frame.is_valid() && frame.ptr() != reinterpret_cast<PyObject*>(caller)) {
    PyFrameObject* outer = PyFrame_GetBack(reinterpret_cast<PyFrameObject*>(frame.ptr()));
    frame = nb::steal(reinterpret_cast<PyObject*>(outer));
  }
  return frame.is_valid();
}

inline int deliver(void*) {
  const bool returned = PyEval_GetFrame() == caller;
  // CasADi is still running, and has called Python, to print for instance.
  if (!returned && caller_is_waiting() && Py_AddPendingCall(deliver, nullptr) == 0) return 0;
  Py_CLEAR(caller);
  // If the caller has gone, CasADi raised an error of its own, as Opti.solve does. One is enough.
  if (!returned) return 0;
  PyErr_SetNone(PyExc_KeyboardInterrupt);
  return -1;
}

inline bool pending() { return casadi::InterruptHandler::is_main_thread() && caller; }

// Needs the GIL.
inline void raise_on_return() {
  if (!casadi::InterruptHandler::is_main_thread() || caller) return;
  PyFrameObject* frame = PyEval_GetFrame();
  if (!frame || Py_AddPendingCall(deliver, nullptr) != 0) return;
  Py_INCREF(frame);
  caller = frame;
}

}  // namespace casadi_mp::interrupt
