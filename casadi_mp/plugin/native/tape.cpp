#include "tape.hpp"

#include <algorithm>
#include <cmath>

#include "expression_graph.hpp"

namespace casadi_mp {

using namespace casadi;

namespace {

using Node = ExpressionGraph::Node;
constexpr int unplaced = -1;

// The operations that `results` need and that have no place yet, in an order in which they can
// run. Those with equal keys are of one kind and do not depend on each other.
std::vector<std::pair<int64_t, int>> schedule(const std::vector<Node>& nodes,
                                              const std::vector<int>& results,
                                              const std::vector<int>& place) {
  // Each runs as late as it can, so that its result is still in the cache when it is read.
  std::vector<int> height(nodes.size(), 0);
  for (int node : results) height[node] = 1;
  std::vector<std::pair<int64_t, int>> order;
  for (int k = nodes.size() - 1; k >= 0; --k) {
    if (height[k] == 0 || place[k] != unplaced) continue;
    for (int operand : {nodes[k].left, nodes[k].right})
      height[operand] = std::max(height[operand], height[k] + 1);
    order.emplace_back(nodes[k].operation - int64_t(height[k]) * NUM_BUILT_IN_OPS, k);
  }
  std::sort(order.begin(), order.end());
  return order;
}

template <casadi_int Operation>
struct Gathered {
  static void fcn(const double* values, const std::pair<int, int>* operands, double* out, int n) {
#pragma GCC unroll 4
    for (int k = 0; k < n; ++k) {
      const auto [left, right] = operands[k];
      BinaryOperation<Operation>::fcn(values[left], values[right], out[k]);
    }
  }
};

bool is_extreme(int operation) { return operation == OP_FMIN || operation == OP_FMAX; }

// C leaves open which zero these are, and compilers swap the operands, so each build of CasADi has
// to be asked.
std::vector<double> casadis_extremes_of_zeros() {
  const SX a = SX::sym("a"), b = SX::sym("b");
  const std::vector<SX> inputs{a, b}, outputs{SX::binary(OP_FMIN, a, b), SX::binary(OP_FMAX, a, b)};
  const Function extremes("extremes", inputs, outputs);
  std::vector<double> found(4);
  const double zero = 0.0, minus_zero = -0.0;
  using In = std::vector<const double*>;
  using Out = std::vector<double*>;
  extremes(In{&zero, &minus_zero}, Out{&found[0], &found[1]});
  extremes(In{&minus_zero, &zero}, Out{&found[2], &found[3]});
  return found;
}

}  // namespace

bool Tape::accepts(const Function& function) {
  if (!function.is_a("SXFunction", false) || function.has_free()) return false;
  const FunctionInternal& f = *function.get();
  if (f.verbose_ || f.print_time_ || f.print_in_ || f.print_out_ || f.dump_in_ || f.dump_out_ ||
      f.regularity_check_)
    return false;
  const auto& steps = instructions(function);
  return std::none_of(steps.begin(), steps.end(), [](const ScalarAtomic& step) {
    return step.op == OP_CALL || step.op == OP_PRINTME;
  });
}

Tape::Tape(const std::vector<Output>& outputs) : stages_(outputs.size()) {
  ExpressionGraph graph;
  for (size_t s = 0; s < outputs.size(); ++s) {
    const Function& function = outputs[s].function;
    stages_[s].results = graph.add(function, outputs[s].index);
    stages_[s].inputs = function.n_in();
    inputs_.resize(std::max<size_t>(inputs_.size(), function.n_in()), {0, 0, s});
    for (casadi_int i = 0; i < function.n_in(); ++i)
      inputs_[i].count = std::max<int>(inputs_[i].count, function.nnz_in(i));
  }
  for (Input& input : inputs_) {
    input.first = leaves_.size();
    leaves_.resize(input.first + input.count);
  }

  const std::vector<Node>& nodes = graph.nodes();
  if (std::any_of(nodes.begin(), nodes.end(), [](Node node) { return is_extreme(node.operation); }))
    extremes_of_zeros_ = casadis_extremes_of_zeros();
  std::vector<int> place(nodes.size(), unplaced);
  for (size_t k = 0; k < nodes.size(); ++k) {
    if (nodes[k].operation == OP_INPUT) place[k] = inputs_[nodes[k].left].first + nodes[k].right;
    if (nodes[k].operation != OP_CONST) continue;
    place[k] = leaves_.size();
    leaves_.push_back(nodes[k].constant());
  }

  operands_.resize(leaves_.size());
  for (Stage& stage : stages_) {
    const auto order = schedule(nodes, stage.results, place);
    for (size_t i = 0; i < order.size(); ++i) {
      const auto [key, k] = order[i];
      place[k] = operands_.size();
      if (i == 0 || key != order[i - 1].first)
        stage.loops.push_back({nodes[k].operation, place[k], 0});
      ++stage.loops.back().count;
      operands_.emplace_back(place[nodes[k].left], place[nodes[k].right]);
    }
    stage.operations = order.size();
    for (int& result : stage.results) result = place[result];
  }
}

void Tape::evaluate(size_t stage, const double* const* inputs, double* output, Work& work) const {
  if (work.values.empty()) {
    work.values = leaves_;
    work.values.resize(operands_.size());
  }
  read_inputs(stages_[stage].inputs, inputs, work);
  double* values = work.values.data();
  for (; work.stages_done <= stage; ++work.stages_done) run(stages_[work.stages_done], values);
  for (int result : stages_[stage].results) *output++ = values[result];
}

void Tape::read_inputs(size_t count, const double* const* inputs, Work& work) const {
  for (size_t i = 0; i < count; ++i) {
    const auto [first, size, first_stage] = inputs_[i];
    double* held = work.values.data() + first;
    if (size == 0 || (inputs[i] && std::memcmp(held, inputs[i], size * sizeof(double)) == 0))
      continue;
    casadi_copy(inputs[i], size, held);
    work.stages_done = std::min(work.stages_done, first_stage);
  }
}

void Tape::run(const Stage& stage, double* values) const {
  for (const Loop& loop : stage.loops) {
    const auto [operation, first, count] = loop;
    switch (operation) {
      CASADI_MATH_FUN_BUILTIN_GEN(Gathered, values, &operands_[first], values + first, count)
    }
    if (is_extreme(operation)) sign_zeros(loop, values);
  }
}

void Tape::sign_zeros(const Loop& loop, double* values) const {
  for (int k = loop.first; k < loop.first + loop.count; ++k) {
    const double left = values[operands_[k].first], right = values[operands_[k].second];
    if (left == right && std::signbit(left) != std::signbit(right))
      values[k] = extremes_of_zeros_[2 * std::signbit(left) + (loop.operation == OP_FMAX)];
  }
}

}  // namespace casadi_mp
