#include "call.hpp"

#include <optional>

#include "bound_tape.hpp"

namespace casadi_mp {

using namespace casadi;

namespace {

constexpr double one = 1.0;

// Reading the processor clock is a system call that costs more than a small evaluation. So it
// happens only with record_time, and never for a tape, which computes for as long as it runs.
class Stopwatch {
 public:
  Stopwatch(FStats& timing, bool processor_time, bool taped = false)
      : timing_(timing), processor_time_(processor_time) {
    if (processor_time && !taped) full_.emplace(timing);
  }
  ~Stopwatch() {
    if (full_) return;
    const double seconds = std::chrono::duration<double>(Clock::now() - start_).count();
    timing_.t_wall += seconds;
    if (processor_time_) timing_.t_proc += seconds;
    ++timing_.n_call;
  }

 private:
  using Clock = std::chrono::steady_clock;
  FStats& timing_;
  bool processor_time_;
  std::optional<ScopedTiming> full_;
  Clock::time_point start_ = Clock::now();
};

// Runs CasADi code, without the GIL if it can, and returns the text of its exception, if any.
template <class Work>
std::optional<std::string> attempt(Work work) {
  std::optional<std::string> error;
  {
    WithoutGil released(casadi_runs_without_gil);
    try {
      work();
    } catch (const std::exception& exception) {
      error = exception.what();
    }
  }
  // CasADi runs signal handlers while it evaluates, and leaves their exceptions set.
  if (PyErr_Occurred()) throw nb::python_error();
  return error;
}

// Spreads a sparse vector's nonzeros, which lie at the front, over all its entries.
void densify_in_place(const Sparsity& sparsity, double* values) {
  const std::vector<casadi_int> places = sparsity.find();
  std::fill(values + places.size(), values + sparsity.numel(), 0.0);
  for (casadi_int k = sparsity.nnz() - 1; k >= 0; --k) std::swap(values[k], values[places[k]]);
}

}  // namespace

Memory& Call::memory() const {
  if (!memory_) throw std::runtime_error("this call of the solver has ended");
  return *memory_;
}

// Fills `inputs` with x0, the stacked lower bounds, upper bounds and multipliers, and p.
void Call::begin(nb::handle inputs, nb::handle workspace) {
  const auto& nlp = memory().d_nlp;
  const casadi_int n = solver_.nx_, stacked = n + solver_.ng_;
  Doubles target(inputs, n + 3 * stacked + solver_.np_, PyBUF_WRITABLE);
  double* next = std::copy_n(nlp.z, n, target.data());
  for (const double* source : {nlp.lbz, nlp.ubz, nlp.lam})
    next = std::copy_n(source, stacked, next);
  casadi_copy(nlp.p, solver_.np_, next);
  memory().outcome.object = nb::borrow(workspace);
  failures_ = workspace.attr("failures");
}

// A failure gives NaN, unless Python decides to raise.
void Call::evaluate(const ModelFunction& model, std::initializer_list<const double*> inputs,
                    double* values) {
  double* const end = values + model.function->nnz_out(model.output);
  if (model.tape) {
    Stopwatch stopwatch(*model.timing, solver_.record_time_, true);
    evaluate_stage(*model.tape, model.stage, inputs.begin(), values, *model.work);
  } else if (!run_function(model, inputs, values)) {
    std::fill(values, end, casadi::nan);
    return;
  }
  auto finite = [](double value) { return std::isfinite(value); };
  if (solver_.eval_errors_fatal_ && !std::all_of(values, end, finite))
    failures_.attr("report")(model.name, "the result holds NaN or infinity");
}

bool Call::run_function(const ModelFunction& model, std::initializer_list<const double*> inputs,
                        double* values) {
  Memory& m = memory();
  const Function& function = *model.function;
  std::copy(inputs.begin(), inputs.end(), m.arg);
  std::fill_n(m.res, function.n_out(), nullptr);
  m.res[model.output] = values;
  int flag = 0;
  const auto error = attempt([&] {
    if (model.monitored) {
      flag = solver_.calc_function(&m, model.name);
    } else {
      Stopwatch stopwatch(*model.timing, solver_.record_time_);
      flag = model.batched ? model.batched->evaluate(m.arg, m.res, m.iw, m.w, m.batch_work)
                           : function(m.arg, m.res, m.iw, m.w);
    }
  });
  if (!error && flag <= 0) return true;
  failures_.attr("report")(model.name, error.value_or(""));
  return false;
}

double Call::values(nb::handle x, nb::handle g) {
  Memory& m = memory();
  Doubles point(x, solver_.nx_), rows(g, solver_.ng_, PyBUF_WRITABLE);
  double f = 0;
  evaluate(m.objective, {point.data(), m.d_nlp.p}, &f);
  if (solver_.ng_ > 0) evaluate(m.rows, {point.data(), m.d_nlp.p}, rows.data());
  return f;
}

void Call::derivatives(nb::handle x, nb::handle gradient, nb::handle jacobian) {
  Memory& m = memory();
  const casadi_int nonzeros = m.jacobian.function->nnz_out(1);
  Doubles point(x, solver_.nx_), slopes(gradient, solver_.nx_, PyBUF_WRITABLE),
      entries(jacobian, nonzeros, PyBUF_WRITABLE);
  evaluate(m.gradient, {point.data(), m.d_nlp.p}, slopes.data());
  const Sparsity& sparsity = m.gradient.function->sparsity_out(1);
  if (!sparsity.is_dense()) densify_in_place(sparsity, slopes.data());
  if (nonzeros > 0) evaluate(m.jacobian, {point.data(), m.d_nlp.p}, entries.data());
}

void Call::hessian(nb::handle x, nb::handle row_multipliers, nb::handle hessian) {
  Memory& m = memory();
  if (!m.hessian.function) throw std::runtime_error("this solver has no exact Hessian");
  Doubles point(x, solver_.nx_), weights(row_multipliers, solver_.ng_),
      entries(hessian, m.hessian.function->nnz_out(0), PyBUF_WRITABLE);
  evaluate(m.hessian, {point.data(), m.d_nlp.p, &one, weights.data()}, entries.data());
}

// Calls iteration_callback, and returns whether it asks to stop.
bool Call::observe(casadi_int iteration, double f, nb::handle values, nb::handle multipliers) {
  if (iteration % solver_.callback_step_ != 0) return false;
  Memory& m = memory();
  const casadi_int n = solver_.nx_, stacked = n + solver_.ng_;
  auto nlp = m.d_nlp;
  std::copy_n(Doubles(values, stacked).data(), stacked, nlp.z);
  std::copy_n(Doubles(multipliers, stacked).data(), stacked, nlp.lam);
  nlp.g = nlp.z + n;
  nlp.lam_x = nlp.lam;
  nlp.lam_g = nlp.lam + n;
  // The callback expects the user's rows, also those that detect_simple_bounds made into bounds.
  const casadi_int user_rows = nlp.prob->detect_bounds.ng;
  std::vector<double> restored(user_rows > 0 ? n + 2 * user_rows : 0);
  if (user_rows > 0) {
    nlp.lam_x = restored.data();
    nlp.g = nlp.lam_x + n;
    nlp.lam_g = nlp.g + user_rows;
    restore_user_rows(nlp);
    write_bound_rows(nlp);
  }
  m.arg[NLPSOL_X] = nlp.z;
  m.arg[NLPSOL_F] = &f;
  m.arg[NLPSOL_G] = nlp.g;
  m.arg[NLPSOL_LAM_X] = nlp.lam_x;
  m.arg[NLPSOL_LAM_G] = nlp.lam_g;
  m.arg[NLPSOL_LAM_P] = nullptr;
  double stop = 0;
  m.res[0] = &stop;
  const auto error = attempt([&] {
    Stopwatch stopwatch(m.fstats.at("callback_fun"), solver_.record_time_);
    solver_.fcallback_(m.arg, m.res, m.iw, m.w);
  });
  if (!error) return std::abs(stop) >= 1;
  failures_.attr("report_observer")(*error, solver_.iteration_callback_ignore_errors_);
  return false;
}

// Writes a `Result` where the base class looks for the solution.
void Call::finish(nb::handle result, bool parameter_multipliers) {
  Memory& m = memory();
  auto& nlp = m.d_nlp;
  const casadi_int n = solver_.nx_, rows = solver_.ng_;
  auto read = [&](const char* field, casadi_int size, double* target) {
    std::copy_n(Doubles(nb::getattr(result, field), size).data(), size, target);
  };
  read("x", n, nlp.z);
  read("g", rows, nlp.z + n);
  read("lam_x", n, nlp.lam);
  read("lam_g", rows, nlp.lam + n);
  nlp.objective = nb::cast<double>(result.attr("f"));
  nb::object status = result.attr("status");
  m.success = nb::cast<bool>(status.attr("is_as_asked"));
  if (m.success) {
    m.unified_return_status = SOLVER_RET_SUCCESS;
  } else if (nb::cast<bool>(status.attr("limited"))) {
    m.unified_return_status = SOLVER_RET_LIMITED;
  }
  m.outcome.object = nb::borrow(result);

  if (!parameter_multipliers || !nlp.lam_p) return;
  evaluate(m.lagrangian_gradient, {nlp.z, nlp.p, &one, nlp.lam + n}, nlp.lam_p);
  casadi_scal(solver_.np_, -1.0, nlp.lam_p);
}

}  // namespace casadi_mp
