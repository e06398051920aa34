// Evaluates the outputs of several SX functions, many times faster than CasADi's interpreter and
// with the same bits.
//
// The functions are merged into one graph in which no expression appears twice, so a Hessian reuses
// what the values and the Jacobian computed at that point. Operations of one kind that do not wait
// for each other, such as those of the stages of a horizon, then run as one loop with no dispatch.
#pragma once

#include <casadi/core/function.hpp>
#include <vector>

namespace casadi_mp {

class Tape {
 public:
  // One output of a function. The functions of a tape agree on what input k is.
  struct Output {
    casadi::Function function;
    casadi_int index;
  };

  // The value of every node, and how many stages of them belong to the latest inputs.
  struct Work {
    std::vector<double> values;
    size_t stages_done = 0;
  };

  // False if the function is not plain SX, or has been asked to print or check what it does.
  static bool accepts(const casadi::Function& function);

  // A stage for each output. Each computes only what those before it do not.
  explicit Tape(const std::vector<Output>& outputs);

  // `inputs` are those of the stage's function and of all before it. A null input is zero.
  void evaluate(size_t stage, const double* const* inputs, double* output, Work& work) const;

  size_t operations(size_t stage) const { return stages_[stage].operations; }

 private:
  // Writes values[first], ..., values[first + count - 1].
  struct Loop {
    int operation, first, count;
  };
  struct Stage {
    std::vector<Loop> loops;
    std::vector<int> results;
    size_t inputs = 0, operations = 0;
  };
  struct Input {
    int first, count;
    size_t first_stage;
  };

  void read_inputs(size_t count, const double* const* inputs, Work& work) const;
  void run(const Stage& stage, double* values) const;
  void sign_zeros(const Loop& loop, double* values) const;

  std::vector<Input> inputs_;
  std::vector<double> leaves_;  // the first values: room for the inputs, and the constants
  std::vector<std::pair<int, int>> operands_;  // of each value
  std::vector<Stage> stages_;
  std::vector<double> extremes_of_zeros_;  // fmin and fmax of (0, -0), and then of (-0, 0)
};

}  // namespace casadi_mp
