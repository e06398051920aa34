// The sparse factorisation on its own, so that tests and benchmarks reach each instruction set.
#include "bindings.hpp"
#include "ldl/sparse_ldl.hpp"

namespace casadi_mp {
namespace {

template <typename Scalar>
class PatternLdl {
 public:
  PatternLdl(handle triangle, int instructions) : factors_(symbolic, checked(instructions)) {
    const Pattern pattern(triangle);
    if (pattern.rows != pattern.columns) throw std::invalid_argument("the matrix is not square");
    std::vector<Entry> entries;
    for (int k = 0; k < pattern.count(); ++k)
      entries.push_back({pattern.row[k], pattern.column[k]});
    symbolic = Symbolic(pattern.columns, entries);
    for (Entry entry : entries) slots_.push_back(symbolic.slot(entry));
  }

  int factor(handle nonzeros) {
    const View given(nonzeros, slots_.size());
    Scalar* values = factors_.reset();
    for (size_t k = 0; k < slots_.size(); ++k) values[slots_[k]] = given[k];
    const int negative = factors_.factor();
    has_factors_ = negative != kSingular;
    return negative;
  }

  void solve(handle array) {
    if (!has_factors_) throw std::invalid_argument("there are no factors to solve with");
    const View vector(array, symbolic.size());
    Vector permuted(symbolic.size());
    for (int i = 0; i < symbolic.size(); ++i) permuted[symbolic.column[i]] = vector[i];
    factors_.solve(permuted.data());
    for (int i = 0; i < symbolic.size(); ++i) vector[i] = permuted[symbolic.column[i]];
  }

  Symbolic symbolic;

 private:
  static InstructionSet checked(int instructions) {
    if (instructions < 0 || instructions > int(best_instruction_set())) {
      throw std::invalid_argument("this processor lacks that instruction set");
    }
    return InstructionSet(instructions);
  }

  SparseLdl<Scalar> factors_;
  std::vector<Slot> slots_;
  bool has_factors_ = false;
};

template <typename Scalar>
void bind_ldl(nb::module_& module, const char* name) {
  using Ldl = PatternLdl<Scalar>;
  nb::class_<Ldl>(module, name)
      .def(nb::init<handle, int>())
      .def("factor", &Ldl::factor)
      .def("solve", &Ldl::solve)
      .def_prop_ro("multiplications", [](const Ldl& ldl) { return ldl.symbolic.multiplications; });
}

}  // namespace

void bind_factorisations(nb::module_& module) {
  module.attr("SINGULAR") = kSingular;
  module.attr("BEST_INSTRUCTION_SET") = int(best_instruction_set());
  bind_ldl<double>(module, "SparseLdl");
  bind_ldl<long double>(module, "ExtendedLdl");
}

}  // namespace casadi_mp
