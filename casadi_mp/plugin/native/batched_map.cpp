#include "batched_map.hpp"

#include <algorithm>

#include "expression_graph.hpp"
#include "tape.hpp"

namespace casadi_mp {

using namespace casadi;

namespace {

// So many instances share each operation. A map of fewer than half as many is left to CasADi.
constexpr int batch_size = 16;

template <casadi_int Operation>
struct Batched {
  static void fcn(const double* left, const double* right, double* out, int) {
    double results[batch_size];  // `out` may be an operand
#pragma GCC unroll 8
    for (int k = 0; k < batch_size; ++k) {
      BinaryOperation<Operation>::fcn(left[k], right[k], results[k]);
    }
    std::memcpy(out, results, sizeof results);
  }
};

}  // namespace

std::optional<BatchedMap> BatchedMap::of(const Function& function) {
  if (function.class_name() != "Map") return {};
  const Dict parts = function.info();
  const Function body = parts.at("f");
  const casadi_int instances = parts.at("n");
  // Compiled code is fast already.
  if (2 * instances < batch_size || !Tape::accepts(body) || body.get()->eval_) return {};
  // Only CasADi's own build knows which sign these give to the extreme of 0 and -0.
  const auto is_extreme = [](const auto& step) { return step.op == OP_FMIN || step.op == OP_FMAX; };
  if (std::any_of(instructions(body).begin(), instructions(body).end(), is_extreme)) return {};
  return BatchedMap(body, instances);
}

BatchedMap::BatchedMap(const Function& body, casadi_int instances)
    : body_(body), instances_(instances) {
  for (casadi_int i = 0; i < body.n_in(); ++i) input_sizes_.push_back(body.nnz_in(i));
  for (casadi_int i = 0; i < body.n_out(); ++i) output_sizes_.push_back(body.nnz_out(i));
}

void BatchedMap::evaluate(const double* const* inputs, double* const* outputs,
                          std::vector<double>& work) const {
  work.resize(std::max(work.size(), body_.sz_w() * batch_size));
  const auto batch = [values = work.data()](size_t index) { return values + index * batch_size; };
  for (casadi_int first = 0; first < instances_; first += batch_size) {
    const int count = std::min<casadi_int>(batch_size, instances_ - first);
    for (const ScalarAtomic& step : instructions(body_)) {
      switch (step.op) {
        CASADI_MATH_FUN_BUILTIN_GEN(Batched, batch(step.i1), batch(step.i2), batch(step.i0), 0)
        case OP_CONST:
          std::fill_n(batch(step.i0), batch_size, step.d);
          break;
        case OP_INPUT:
          if (const double* input = inputs[step.i1]) {
            const casadi_int size = input_sizes_[step.i1];
            input += first * size + step.i2;
            double* to = batch(step.i0);
            for (int k = 0; k < count; ++k) to[k] = input[k * size];
            std::fill(to + count, to + batch_size, to[0]);
          } else {
            std::fill_n(batch(step.i0), batch_size, 0.0);
          }
          break;
        case OP_OUTPUT:
          if (double* output = outputs[step.i0]) {
            const casadi_int size = output_sizes_[step.i0];
            output += first * size + step.i2;
            const double* from = batch(step.i1);
            for (int k = 0; k < count; ++k) output[k * size] = from[k];
          }
      }
    }
  }
}

}  // namespace casadi_mp
