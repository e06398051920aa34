// Evaluates an MX function node by node as CasADi does, but runs its maps in batches.
#pragma once

#include <map>
#include <memory>

#include "batched_map.hpp"

namespace casadi_mp {

class BatchedGraph {
 public:
  using Pointer = std::shared_ptr<const BatchedGraph>;
  // The functions that have been looked at, since a graph may call one in many places.
  using Known = std::map<const casadi::FunctionInternal*, Pointer>;

  // Null if there is no map to batch, in the function or in those that it calls.
  static Pointer of(const casadi::Function& function, Known& known);

  // The first four arguments and the result are those of a call of the function.
  int evaluate(const double** arg, double** res, casadi_int* iw, double* w,
               std::vector<double>& batch_work) const;

 private:
  casadi::Function function_;
  std::optional<BatchedMap> map_;  // if the function is one
  std::vector<Pointer> callees_;   // otherwise, for each instruction
};

}  // namespace casadi_mp
