// A tape for `casadi_mp.Solver`, which evaluates from Python.
#pragma once

#include <deque>
#include <memory>

#include "python.hpp"
#include "tape.hpp"

namespace casadi_mp {

// Needs the GIL. Taking it back from a busy thread can cost milliseconds, so short work keeps it.
inline void evaluate_stage(const Tape& tape, size_t stage, const double* const* inputs,
                           double* output, Tape::Work& work) {
  constexpr size_t operations_worth_the_gil = 50'000;
  WithoutGil released(tape.operations(stage) > operations_worth_the_gil);
  tape.evaluate(stage, inputs, output, work);
}

// A tape with a stage for each output of each of some functions.
struct FunctionTape {
  std::shared_ptr<const Tape> tape;
  std::vector<casadi::Function> functions;

  // Takes the addresses of the objects that CasADi's Python wrapper holds. None if one is refused.
  static nb::object record(const std::vector<uintptr_t>& addresses) {
    std::vector<casadi::Function> functions;
    std::vector<Tape::Output> outputs;
    for (uintptr_t address : addresses) {
      const auto& function = functions.emplace_back(*reinterpret_cast<casadi::Function*>(address));
      if (!Tape::accepts(function)) return nb::none();
      for (casadi_int i = 0; i < function.n_out(); ++i) outputs.push_back({function, i});
    }
    return nb::cast(FunctionTape{std::make_shared<Tape>(outputs), functions});
  }
};

// Such a tape with the arrays that hold its inputs. It serves one thread at a time.
class BoundTape {
 public:
  BoundTape(const FunctionTape& recorded, nb::sequence inputs) : recorded_(recorded) {
    const casadi::Function& last = recorded.functions.back();
    for (casadi_int i = 0; i < last.n_in(); ++i)
      inputs_.push_back(arrays_.emplace_back(inputs[i], last.nnz_in(i)).data());
  }
  BoundTape(const BoundTape&) = delete;

  void evaluate(size_t index, nb::args outputs) {
    const casadi::Function& function = recorded_.functions.at(index);
    size_t stage = 0;
    for (size_t k = 0; k < index; ++k) stage += recorded_.functions[k].n_out();
    if (outputs.size() != size_t(function.n_out())) nb::raise_type_error("one array per output");
    for (casadi_int i = 0; i < function.n_out(); ++i) {
      Doubles output(outputs[i], function.nnz_out(i), PyBUF_WRITABLE);
      evaluate_stage(*recorded_.tape, stage + i, inputs_.data(), output.data(), work_);
    }
  }

 private:
  FunctionTape recorded_;
  std::deque<Doubles> arrays_;
  std::vector<const double*> inputs_;
  Tape::Work work_;
};

}  // namespace casadi_mp
