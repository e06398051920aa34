// The extension module: it enters the solver in CasADi's table of nlpsol plugins.
#include "bound_tape.hpp"
#include "call.hpp"

namespace casadi_mp {
namespace {

void register_plugin(const std::string& description) {
  static std::string doc;
  if (!doc.empty()) return;  // registered already, before a reload of the package
  doc = description;
  casadi::Nlpsol::Plugin plugin;
  plugin.name = solver_name;
  plugin.doc = doc.c_str();
  plugin.version = CASADI_VERSION;
  plugin.options = &MaynePolak::declared_options();
  plugin.creator = [](const std::string& name, const casadi::Function& nlp) -> casadi::Nlpsol* {
    return new MaynePolak(name, nlp);
  };
  plugin.deserialize = [](casadi::DeserializingStream& stream) -> casadi::ProtoFunction* {
    return new MaynePolak(stream);
  };
  WithoutGil released(casadi_runs_without_gil);
  casadi::Nlpsol::registerPlugin(plugin);
}

}  // namespace
}  // namespace casadi_mp

NB_MODULE(_nlpsol, module) {
  using casadi_mp::BoundTape, casadi_mp::Call, casadi_mp::FunctionTape;
  // A solver that is alive at exit keeps its engine, which is no leak.
  nanobind::set_leak_warnings(false);
  module.def("register_plugin", &casadi_mp::register_plugin);
  module.def("record_tape", &FunctionTape::record);
  nanobind::class_<BoundTape>(module, "BoundTape").def("__call__", &BoundTape::evaluate);
  nanobind::class_<FunctionTape>(module, "FunctionTape")
      .def("bind", [](const FunctionTape& tape, nanobind::sequence inputs) {
        return new BoundTape(tape, inputs);
      });
  nanobind::class_<Call>(module, "Call")
      .def("begin", &Call::begin)
      .def("values", &Call::values)
      .def("derivatives", &Call::derivatives)
      .def("hessian", &Call::hessian)
      .def("observe", &Call::observe)
      .def_prop_ro("has_callback", &Call::has_callback);
}
