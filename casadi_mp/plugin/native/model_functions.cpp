// The model's functions. They have the names and signatures of CasADi's IPOPT interface, so that
// statistics, caches and libraries made by generate_dependencies carry over.
#include "solver.hpp"

namespace casadi_mp {

using namespace casadi;

namespace {

// A function that the user or a cache supplies could be of any size, and so write out of bounds.
void check_signature(const Function& function, const std::string& expectation,
                     const std::vector<casadi_int>& input_sizes, casadi_int outputs,
                     casadi_int rows, casadi_int columns) {
  auto refuse = [&](const std::string& fault) {
    throw CasadiException(expectation + ", but " + fault + ".");
  };
  if (function.n_in() != casadi_int(input_sizes.size()) || function.n_out() != outputs)
    refuse("it has " + str(function.n_in()) + " inputs and " + str(function.n_out()) + " outputs");
  for (casadi_int i = 0; i < function.n_in(); ++i)
    if (function.nnz_in(i) != 0 && function.nnz_in(i) != input_sizes[i])
      refuse("input " + str(i) + " has " + str(function.nnz_in(i)) + " entries instead of " +
             str(input_sizes[i]));
  const Sparsity& last = function.sparsity_out(outputs - 1);
  if (last.size1() != rows || last.size2() != columns)
    refuse("its last output is " + last.dim() + " instead of " + str(rows) + "x" + str(columns));
}

struct Use {
  const char* name;
  casadi_int output;
  ModelFunction Memory::*member;
};

// In the order in which the solver evaluates them at a point, which is that of the tape's stages.
const std::vector<Use> model_uses = {{"nlp_f", 0, &Memory::objective},
                                     {"nlp_g", 0, &Memory::rows},
                                     {"nlp_grad_f", 1, &Memory::gradient},
                                     {"nlp_jac_g", 1, &Memory::jacobian},
                                     {"nlp_hess_l", 0, &Memory::hessian}};
const std::vector<Use> parameter_uses = {{"nlp_grad", 3, &Memory::lagrangian_gradient}};

}  // namespace

// These options are for CasADi's evaluator, so it has to be the one that runs.
bool MaynePolak::needs_casadis_evaluator() const {
  return !monitor_.empty() || !common_options_.empty() || !specific_options_.empty();
}

void MaynePolak::record_tapes() {
  if (needs_casadis_evaluator()) return;
  auto record = [&](const std::vector<Use>& uses) -> std::optional<Tape> {
    std::vector<Tape::Output> outputs;
    for (const Use& use : uses) {
      if (!has_function(use.name)) break;
      if (!Tape::accepts(get_function(use.name))) return {};
      outputs.push_back({get_function(use.name), use.output});
    }
    return Tape(outputs);
  };
  model_tape_ = record(model_uses);
  if (parameter_multipliers_) parameter_tape_ = record(parameter_uses);
}

// Unless told otherwise, CasADi compiles without optimising. That code is several times slower than
// a tape, and a compiler would need minutes to draw level on the long functions of an SX model.
void MaynePolak::make_jit_pay() {
  for (const char* choice : {"flags", "compiler_flags", "compiler"})
    if (jit_options_.count(choice)) return;
  record_tapes();
  if (!model_tape_ && compiler_plugin_ == "shell")
    jit_options_["flags"] = std::vector<std::string>{"-O1"};
}

void MaynePolak::find_model_functions(Memory& m) const {
  BatchedGraph::Known known;
  auto find = [&](const std::vector<Use>& uses, const std::optional<Tape>& tape, Tape::Work& work) {
    for (size_t stage = 0; stage < uses.size() && has_function(uses[stage].name); ++stage) {
      const auto [name, output, member] = uses[stage];
      m.*member = {name, output, &get_function(name), &m.fstats.at(name), monitored(name),
                   tape ? &*tape : nullptr, stage, &work};
      if (!needs_casadis_evaluator())
        (m.*member).batched = BatchedGraph::of(get_function(name), known);
    }
  };
  find(model_uses, model_tape_, m.model_work);
  find(parameter_uses, parameter_tape_, m.parameter_work);
}

void MaynePolak::create_model_functions(const Dict& options, bool exact_hessian) {
  auto supplied = [&](const std::string& option, const std::string& name) {
    if (options.count(option)) set_function(options.at(option), name);
    return has_function(name);
  };
  create_function("nlp_f", {"x", "p"}, {"f"});
  create_function("nlp_g", {"x", "p"}, {"g"});

  if (!supplied("grad_f", "nlp_grad_f"))
    create_function("nlp_grad_f", {"x", "p"}, {"f", "grad:f:x"});
  const Function& gradient = get_function("nlp_grad_f");
  const bool as_row = gradient.n_out() == 2 && gradient.size1_out(1) == 1;
  check_signature(gradient, "grad_f must map (x, p) to (f, gradient)", {nx_, np_}, 2,
                  as_row ? 1 : nx_, as_row ? nx_ : 1);

  if (!supplied("jac_g", "nlp_jac_g")) create_function("nlp_jac_g", {"x", "p"}, {"g", "jac:g:x"});
  check_signature(get_function("nlp_jac_g"), "jac_g must map (x, p) to (g, Jacobian)", {nx_, np_},
                  2, ng_, nx_);

  if (!exact_hessian) return;
  if (!supplied("hess_lag", "nlp_hess_l")) {
    try {
      create_function("nlp_hess_l", {"x", "p", "lam:f", "lam:g"}, {"triu:hess:gamma:x:x"},
                      {{"gamma", {"f", "g"}}});
    } catch (const CasadiException& error) {
      throw CasadiException(
          std::string(error.what()) +
          "\nCasADi cannot build this model's exact Hessian. Set the mayne_polak option "
          "hessian_approximation to \"limited-memory\", which needs first derivatives only.");
    }
  }
  const Function& hessian = get_function("nlp_hess_l");
  check_signature(hessian, "hess_lag must map (x, p, lam_f, lam_g) to the Hessian",
                  {nx_, np_, 1, ng_}, 1, nx_, nx_);
  if (!hessian.sparsity_out(0).is_triu())
    throw CasadiException("hess_lag must return the upper triangle only: use casadi.triu.");
}

}  // namespace casadi_mp
