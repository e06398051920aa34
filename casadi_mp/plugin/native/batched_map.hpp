// Evaluates a serial map of an SX function on several instances at once, with CasADi's bits.
//
// CasADi's interpreter spends most of its time choosing the next operation. Here one choice serves
// a whole batch.
#pragma once

#include <casadi/core/function.hpp>
#include <optional>
#include <vector>

namespace casadi_mp {

class BatchedMap {
 public:
  // None unless `function` is such a map, with enough instances to gain.
  static std::optional<BatchedMap> of(const casadi::Function& function);

  // Null inputs are zero, and null outputs are not wanted.
  void evaluate(const double* const* inputs, double* const* outputs,
                std::vector<double>& work) const;

 private:
  BatchedMap(const casadi::Function& body, casadi_int instances);

  casadi::Function body_;
  casadi_int instances_;
  std::vector<casadi_int> input_sizes_, output_sizes_;  // of one instance
};

}  // namespace casadi_mp
