#include "batched_graph.hpp"

#include <casadi/core/mx_function.hpp>

namespace casadi_mp {

using namespace casadi;

namespace {

// False if the function is compiled, or has been asked to print, time or check what it does.
bool only_computes(const FunctionInternal& f) {
  return !(f.eval_ || f.verbose_ || f.record_time_ || f.print_time_ || f.print_in_ ||
           f.print_out_ || f.dump_in_ || f.dump_out_ || f.regularity_check_);
}

}  // namespace

BatchedGraph::Pointer BatchedGraph::of(const Function& function, Known& known) {
  const auto [entry, is_new] = known.try_emplace(function.get());
  if (!is_new || !only_computes(*function.get())) return entry->second;
  BatchedGraph graph;
  graph.function_ = function;
  graph.map_ = BatchedMap::of(function);
  bool gains = graph.map_.has_value();
  if (function.is_a("MXFunction", false) && !function.has_free()) {
    const auto& mx = *static_cast<const MXFunction*>(function.get());
    if (mx.print_instructions_) return nullptr;
    for (const auto& step : mx.algorithm_) {
      graph.callees_.push_back(step.op == OP_CALL ? of(step.data.which_function(), known)
                                                  : nullptr);
      gains |= graph.callees_.back() != nullptr;
    }
  }
  if (gains) entry->second = std::make_shared<BatchedGraph>(std::move(graph));
  return entry->second;
}

int BatchedGraph::evaluate(const double** arg, double** res, casadi_int* iw, double* w,
                           std::vector<double>& batch_work) const {
  if (map_) {
    map_->evaluate(arg, res, batch_work);
    return 0;
  }
  const auto& mx = *static_cast<const MXFunction*>(function_.get());
  const auto place = [&](casadi_int index) { return index < 0 ? nullptr : w + mx.workloc_[index]; };
  // A node's own pointers and work space follow the function's, and precede its values.
  const double** operands = arg + mx.n_in_;
  double** results = res + mx.n_out_;
  auto callee = callees_.begin();
  for (const auto& step : mx.algorithm_) {
    const BatchedGraph* batched = (callee++)->get();
    const MXNode& node = *step.data.get();
    if (step.op == OP_INPUT) {
      const double* input = arg[node.ind()];
      casadi_copy(input ? input + node.offset() : nullptr, node.nnz(), place(step.res[0]));
    } else if (step.op == OP_OUTPUT) {
      double* output = res[node.ind()];
      if (output) std::copy_n(place(step.arg[0]), node.dep(0).nnz(), output + node.offset());
    } else {
      std::transform(step.arg.begin(), step.arg.end(), operands, place);
      std::transform(step.res.begin(), step.res.end(), results, place);
      const int failed = batched ? batched->evaluate(operands, results, iw, w, batch_work)
                                 : node.eval(operands, results, iw, w);
      if (!failed) continue;
      if (mx.error_on_fail_) throw CasadiException("Evaluation of " + mx.name_ + " failed.");
      return 1;
    }
  }
  return 0;
}

}  // namespace casadi_mp
