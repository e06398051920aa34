// Groups the columns of L into supernodes, and orders them for the numerical factorisation.
#pragma once

#include "ordering.hpp"

namespace casadi_mp {

// A column with more nonzeros than this below its diagonal is factored in a dense front.
constexpr int kLongestSimplicial = 8;

// The short columns at the bottom of the tree come first, and stay single ("simplicial"). The
// supernodes follow, each after its children.
struct Supernodes {
  explicit Supernodes(const EliminationTree& tree);

  std::vector<int> unknown;  // of each column
  int simplicial_count = 0;
  std::vector<int> widths;
};

}  // namespace casadi_mp
