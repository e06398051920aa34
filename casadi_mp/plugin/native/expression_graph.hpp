// The instructions of several SX functions as one graph, in which no expression appears twice.
#pragma once

#include <casadi/core/sx_function.hpp>
#include <cstdint>
#include <cstring>
#include <vector>

namespace casadi_mp {

inline const std::vector<casadi::ScalarAtomic>& instructions(const casadi::Function& function) {
  return static_cast<const casadi::SXFunction*>(function.get())->algorithm_;
}

class ExpressionGraph {
 public:
  // The operands are earlier nodes, and the same one if there is only one. An input has its number
  // and its nonzero there, and a constant has its bits.
  struct Node {
    int operation, left, right;

    bool is_leaf() const { return operation == casadi::OP_INPUT || operation == casadi::OP_CONST; }
    double constant() const {
      const int bits[] = {left, right};
      double value;
      std::memcpy(&value, bits, sizeof value);
      return value;
    }
  };

  const std::vector<Node>& nodes() const { return nodes_; }

  // Returns the node of each nonzero of that output.
  std::vector<int> add(const casadi::Function& function, casadi_int output) {
    std::vector<int> held(function.sz_w()), results(function.nnz_out(output));
    for (const casadi::ScalarAtomic& step : instructions(function)) {
      if (step.op == casadi::OP_OUTPUT) {
        if (step.i0 == output) results[step.i2] = held[step.i1];
        continue;
      }
      Node node{step.op, step.i1, step.i2};
      if (!node.is_leaf()) {
        node.left = held[step.i1];
        node.right = casadi::casadi_math<double>::ndeps(step.op) == 2 ? held[step.i2] : node.left;
        const bool commutes = step.op == casadi::OP_ADD || step.op == casadi::OP_MUL;
        if (commutes && node.left > node.right) std::swap(node.left, node.right);
      }
      held[step.i0] = find_or_add(node);
    }
    return results;
  }

 private:
  static constexpr int vacant = -1;

  // Open addressing: with std::unordered_map, this took as long as CasADi takes to differentiate.
  int& slot(const Node& node) {
    constexpr uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    uint64_t hash = (uint64_t(node.left) << 32 | uint32_t(node.right)) * golden_ratio;
    hash = ((hash ^ hash >> 32) + node.operation) * golden_ratio >> 32;
    for (;; ++hash) {
      int& entry = table_[hash & (table_.size() - 1)];
      if (entry == vacant || std::memcmp(&nodes_[entry], &node, sizeof node) == 0) return entry;
    }
  }

  int find_or_add(const Node& node) {
    if (2 * nodes_.size() >= table_.size()) {
      table_.assign(4 * table_.size(), vacant);
      for (size_t k = 0; k < nodes_.size(); ++k) slot(nodes_[k]) = k;
    }
    int& entry = slot(node);
    if (entry == vacant) {
      entry = nodes_.size();
      nodes_.push_back(node);
    }
    return entry;
  }

  std::vector<Node> nodes_;
  std::vector<int> table_ = std::vector<int>(256, vacant);  // its size is a power of two
};

}  // namespace casadi_mp
