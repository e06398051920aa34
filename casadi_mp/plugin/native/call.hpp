// One call of a solver, as Python sees it: the inputs, the Oracle protocol and the callback.
#pragma once

#include "solver.hpp"

namespace casadi_mp {

class Call {
 public:
  Call(const MaynePolak& solver, Memory& memory) : solver_(solver), memory_(&memory) {}

  // CasADi's work vectors last for one call, but a traceback can keep this object for longer.
  void close() { memory_ = nullptr; }

  void begin(nb::handle inputs, nb::handle workspace);
  double values(nb::handle x, nb::handle g);
  void derivatives(nb::handle x, nb::handle gradient, nb::handle jacobian);
  void hessian(nb::handle x, nb::handle row_multipliers, nb::handle hessian);
  bool has_callback() const { return !solver_.fcallback_.is_null(); }
  bool observe(casadi_int iteration, double f, nb::handle values, nb::handle multipliers);
  void finish(nb::handle result, bool parameter_multipliers);

 private:
  Memory& memory() const;
  void evaluate(const ModelFunction& model, std::initializer_list<const double*> inputs,
                double* values);
  bool run_function(const ModelFunction& model, std::initializer_list<const double*> inputs,
                    double* values);

  const MaynePolak& solver_;
  Memory* memory_;
  nb::object failures_;
};

}  // namespace casadi_mp
