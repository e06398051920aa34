// Constructing, saving and loading a solver.
#include "solver.hpp"

namespace casadi_mp {

using namespace casadi;

namespace {

constexpr int format_version = 1;

// What CasADi's IPOPT interface takes beside the user's derivatives.
const std::map<std::string, TypeID> ipopt_interface_options = {
    {"ipopt", OT_DICT},
    {"pass_nonlinear_variables", OT_BOOL},
    {"nonlinear_variables", OT_BOOLVECTOR},
    {"var_string_md", OT_DICT},
    {"var_integer_md", OT_DICT},
    {"var_numeric_md", OT_DICT},
    {"con_string_md", OT_DICT},
    {"con_integer_md", OT_DICT},
    {"con_numeric_md", OT_DICT},
    {"convexify_strategy", OT_STRING},
    {"convexify_margin", OT_DOUBLE},
    {"max_iter_eig", OT_DOUBLE},
    {"clip_inactive_lam", OT_BOOL},
    {"inactive_lam_strategy", OT_STRING},
    {"inactive_lam_value", OT_DOUBLE},
};

void refuse_discrete(const Dict& options) {
  const auto discrete = get_from_dict(options, "discrete", std::vector<bool>());
  const auto first = std::find(discrete.begin(), discrete.end(), true);
  if (first == discrete.end()) return;
  throw CasadiException("x[" + str(first - discrete.begin()) + "] is discrete, but mayne_polak " +
                        "solves continuous problems only. Relax it, or use bonmin.");
}

nb::object pattern(const Sparsity& sparsity) {
  nb::object type = nb::module_::import_("casadi_mp.arrays").attr("Pattern");
  return type.attr("compressed")(sparsity.size1(), sparsity.size2(), sparsity.get_colind(),
                                 sparsity.get_row());
}

}  // namespace

const Options& MaynePolak::declared_options() {
  static const Options declared = [] {
    Options options = {
        {&Nlpsol::options_},
        {{solver_name, {OT_DICT, "The solver's own options; doc_nlpsol lists them."}},
         {"grad_f", {OT_FUNCTION, "(x, p) -> (f, gradient of f), in place of CasADi's."}},
         {"jac_g", {OT_FUNCTION, "(x, p) -> (g, Jacobian of g), in place of CasADi's."}},
         {"hess_lag",
          {OT_FUNCTION,
           "(x, p, lam_f, lam_g) -> upper triangle of the Hessian of the Lagrangian, in place of "
           "CasADi's."}}}};
    for (const auto& [name, type] : ipopt_interface_options)
      options.entries[name] = {type, "For IPOPT only; ignored with a warning."};
    return options;
  }();
  return declared;
}

void MaynePolak::init(const Dict& options) {
  refuse_discrete(options);
  solver_options_ = get_from_dict(options, solver_name, Dict());
  std::vector<std::string> ignored;
  for (const auto& option : options)
    if (ipopt_interface_options.count(option.first)) ignored.push_back(option.first);

  const auto [exact_hessian, silent] = with_python([&] {
    backend_.object = backend_module().attr("Backend")(to_python(solver_options_), ignored);
    return std::pair(nb::cast<bool>(backend_.object.attr("needs_hessian")),
                     nb::cast<bool>(backend_.object.attr("silent")));
  });

  Dict generic = options;
  if (silent) {
    generic.emplace("print_time", false);
    // Scripts read the total time that print_time's default would have recorded.
    generic.emplace("record_time", options.count("print_time") == 0);
  }
  Nlpsol::init(generic);
  if (callback_step_ < 1) throw CasadiException("iteration_callback_step must be at least 1.");
  // The base class would warn or raise where the model is undefined, so solve() computes lam_p.
  parameter_multipliers_ = std::exchange(calc_lam_p_, false);
  create_model_functions(options, exact_hessian);
}

void MaynePolak::finalize() {
  if (jit_) make_jit_pay();
  Nlpsol::finalize();
  if (!jit_) record_tapes();
  const std::vector<bool> row_is_bound(detect_simple_bounds_is_simple_.begin(),
                                       detect_simple_bounds_is_simple_.end());
  with_python([&] {
    if (!backend_.object.is_valid())
      backend_.object =
          backend_module().attr("Backend").attr("restored")(to_python(solver_options_));
    nb::object hessian = nb::none();
    if (nb::cast<bool>(backend_.object.attr("needs_hessian")))
      hessian = pattern(get_function("nlp_hess_l").sparsity_out(0));
    backend_.object.attr("prepare")(pattern(get_function("nlp_jac_g").sparsity_out(1)), hessian,
                                    np_, row_is_bound, eval_errors_fatal_ || regularity_check_,
                                    show_eval_warnings_);
  });
}

void MaynePolak::serialize_body(SerializingStream& stream) const {
  Nlpsol::serialize_body(stream);
  stream.version("MaynePolak", format_version);
  stream.pack("MaynePolak::options", solver_options_);
  stream.pack("MaynePolak::calc_lam_p", parameter_multipliers_);
}

MaynePolak::MaynePolak(DeserializingStream& stream) : Nlpsol(stream) {
  const int version = stream.version("MaynePolak");
  if (version < 1 || version > format_version)
    throw CasadiException("This mayne_polak solver was saved in format " + str(version) +
                          ", and this release reads formats up to " + str(format_version) +
                          ". Upgrade casadi-mp.");
  stream.unpack("MaynePolak::options", solver_options_);
  stream.unpack("MaynePolak::calc_lam_p", parameter_multipliers_);
}

void MaynePolak::codegen_declarations(CodeGenerator&) const {
  throw CasadiException(
      "mayne_polak does not support C code generation, because its algorithm runs in Python. "
      "To compile the model's functions, give nlpsol the option jit.");
}

}  // namespace casadi_mp
