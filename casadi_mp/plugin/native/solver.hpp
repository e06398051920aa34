// The Nlpsol subclass. It builds the model's functions and leaves the rest to `backend.py`.
#pragma once

#include "python.hpp"

#include <atomic>
#include <optional>
#include <utility>
#include <casadi/core/oracle_function.hpp>
#include <casadi/core/plugin_interface.hpp>
#include <casadi/core/serializing_stream.hpp>
// Nlpsol::eval is declared final, but it is the only hook that spans a whole call, and threads that
// share a solver need one (see MaynePolak::eval). The keyword has no effect on the binary layout.
#define final
#include <casadi/core/nlpsol_impl.hpp>
#undef final

#include "batched_graph.hpp"
#include "tape.hpp"
#include "versions.hpp"

namespace casadi_mp {

inline constexpr const char* solver_name = "mayne_polak";

// One of the model's functions, looked up once per memory object rather than per evaluation.
struct ModelFunction {
  std::string name;
  casadi_int output = 0;  // the one that the solver needs
  const casadi::Function* function = nullptr;
  casadi::FStats* timing = nullptr;
  bool monitored = false;
  // If there is a tape, it evaluates in place of the function.
  const Tape* tape = nullptr;
  size_t stage = 0;
  Tape::Work* work = nullptr;
  BatchedGraph::Pointer batched;  // likewise
};

struct Memory : casadi::NlpsolMemory {
  ModelFunction objective, rows, gradient, jacobian, hessian, lagrangian_gradient;
  Tape::Work model_work, parameter_work;
  std::vector<double> batch_work;
  std::atomic<bool> busy{false};
  Reference outcome;  // what `Backend.stats` describes
};

// Writes the values of the rows that detect_simple_bounds made into bounds. CasADi's own formula
// for them is wrong unless the row is a plain variable.
inline void write_bound_rows(const casadi::casadi_nlpsol_data<double>& nlp) {
  const auto& rows = nlp.prob->detect_bounds;
  if (rows.ng == 0 || !nlp.g) return;
  for (casadi_int k = 0; k < rows.nb; ++k) {
    const casadi_int variable = rows.target_x[k];
    const double origin = bound_rows_start_at_guess && nlp.x0 ? nlp.x0[variable] : 0;
    const double step = nlp.z[variable] - origin;
    nlp.g[rows.target_g[k]] = nlp.detect_bounds.b[k] + nlp.detect_bounds.a[k] * step;
  }
}

class MaynePolak : public casadi::Nlpsol {
 public:
  MaynePolak(const std::string& name, const casadi::Function& nlp) : Nlpsol(name, nlp) {}
  explicit MaynePolak(casadi::DeserializingStream& stream);
  ~MaynePolak() override { clear_mem(); }

  const char* plugin_name() const override { return solver_name; }
  std::string class_name() const override { return "MaynePolak"; }

  static const casadi::Options& declared_options();
  const casadi::Options& get_options() const override { return declared_options(); }

  void init(const casadi::Dict& options) override;
  void finalize() override;
  void serialize_body(casadi::SerializingStream& stream) const override;
  void codegen_declarations(casadi::CodeGenerator&) const override;

  void* alloc_mem() const override { return new Memory(); }
  void free_mem(void* memory) const override { delete static_cast<Memory*>(memory); }

  int eval(const double** arg, double** res, casadi_int* iw, double* w,
           void* memory) const override;
  void check_inputs(void* memory) const override;
  int solve(void* memory) const override;
  casadi::Dict get_stats(void* memory) const override;

 private:
  void create_model_functions(const casadi::Dict& options, bool exact_hessian);
  bool needs_casadis_evaluator() const;
  void record_tapes();
  void make_jit_pay();
  void find_model_functions(Memory& memory) const;
  void end_by_interrupt() const;

  casadi::Dict solver_options_;  // the user's own block, by name
  bool parameter_multipliers_ = true;
  std::optional<Tape> model_tape_, parameter_tape_;
  Reference backend_;
};

}  // namespace casadi_mp
