// Calling a solver and reading its statistics.
#include "call.hpp"
#include "interrupt.hpp"

namespace casadi_mp {

using namespace casadi;

namespace {

template <class Action>
struct OnExit {
  Action action;
  ~OnExit() { action(); }
};
template <class Action>
OnExit(Action) -> OnExit<Action>;

// The raw call leaves no temporaries for a daemon thread to destroy without the GIL.
nb::object run(nb::handle method, nb::handle call) {
  PyObject* result;
  {
    SleepAtExit guard;
    result = PyObject_CallOneArg(method.ptr(), call.ptr());
  }
  if (!result) throw nb::python_error();
  return nb::steal(result);
}

}  // namespace

// Every direct call from Python is given memory 0, even while another thread is using it.
int MaynePolak::eval(const double** arg, double** res, casadi_int* iw, double* w,
                     void* memory) const {
  auto& m = *static_cast<Memory*>(memory);
  if (!m.busy.exchange(true)) {
    OnExit done{[&] { m.busy = false; }};
    const int flag = Nlpsol::eval(arg, res, iw, w, memory);
    if (flag == 0) write_bound_rows(m.d_nlp);
    return flag;
  }
  const int spare = checkout();
  OnExit done{[&] { release(spare); }};
  return eval(arg, res, iw, w, this->memory(spare));
}

// The engine checks its own inputs. The base class would also warn of redundant equalities.
void MaynePolak::check_inputs(void* memory) const {
  auto& nlp = static_cast<Memory*>(memory)->d_nlp;
  // The engine never sees the rows that became bounds.
  const bool unseen_fault = std::any_of(
      detect_simple_bounds_target_g_.begin(), detect_simple_bounds_target_g_.end(),
      [&](casadi_int row) { return !(nlp.lbg[row] <= nlp.ubg[row]); });
  if (unseen_fault || warn_initial_bounds_) Nlpsol::check_inputs(memory);
}

void MaynePolak::end_by_interrupt() const {
  // The base class is about to raise an error that would not name the cause.
  if (error_on_fail_) throw KeyboardInterruptException();
  interrupt::raise_on_return();
}

int MaynePolak::solve(void* memory) const {
  auto& m = *static_cast<Memory*>(memory);
  if (!casadi_runs_without_gil && !PyGILState_GetThisThreadState())
    throw CasadiException(
        "mayne_polak cannot run in a threaded map of CasADi 3.6, which holds Python's lock while "
        "it waits. Use a serial map, or CasADi 3.7 or later.");
  if (!m.objective.function) find_model_functions(m);
  // A call through a FunctionBuffer skips CasADi's own reset.
  for (auto& timing : m.fstats) timing.second.reset();
  // Bound detection leaves these unset when there is no guess.
  if (!m.d_nlp.lam_g0) casadi_clear(m.d_nlp.lam + nx_, ng_);
  if (interrupt::pending()) {
    // A later solve in a graph whose result the user will never see.
    casadi_fill(m.d_nlp.z, nx_, casadi::nan);
    return 0;
  }
  with_python([&] {
    m.outcome.object = nb::none();
    nb::object handle = nb::cast(Call(*this, m));
    Call& call = *nb::inst_ptr<Call>(handle);
    OnExit done{[&] { call.close(); }};
    try {
      nb::object result = run(nb::getattr(backend_.object, "solve"), handle);
      const bool interrupted = nb::cast<bool>(result.attr("interrupted"));
      call.finish(result, parameter_multipliers_ && !interrupted);
      if (interrupted) end_by_interrupt();
    } catch (nb::python_error& error) {
      m.success = false;
      m.outcome.object = nb::none();
      if (!error.matches(PyExc_KeyboardInterrupt)) throw;
      // Ctrl-C fell just before or after the engine's own handling of it.
      m.outcome.object = nb::borrow(error.type());
      end_by_interrupt();
    }
  });
  return 0;
}

Dict MaynePolak::get_stats(void* memory) const {
  Dict stats = Nlpsol::get_stats(memory);
  const nb::object& outcome = static_cast<Memory*>(memory)->outcome.object;
  const Dict own = with_python([&] {
    nb::object described = outcome.is_valid() ? outcome : nb::none();
    return from_python(backend_module().attr("stats")(described)).to_dict();
  });
  stats.insert(own.begin(), own.end());
  return stats;
}

}  // namespace casadi_mp
