// Chooses the order in which a sparse symmetric matrix is eliminated.
#pragma once

#include <vector>

namespace casadi_mp {

// A place in a symmetric matrix, in either triangle.
struct Entry {
  int row, column;
};

// The neighbours of each unknown, sorted and without the unknown itself.
struct Graph {
  Graph(int size, const std::vector<Entry>& entries);
  int size() const { return int(start.size()) - 1; }

  std::vector<int> start, neighbour;
};

// Indexed by the columns of L. Each subtree is a range of columns that ends in its root.
struct EliminationTree {
  static constexpr int kNoParent = -1;
  std::vector<int> unknown, parent;
  std::vector<int> count;  // of the nonzeros below the diagonal
  double multiplications = 0;
};

// Eigen's approximate minimum degree, or METIS's nested dissection where that saves much work.
EliminationTree order_unknowns(const Graph& graph);

}  // namespace casadi_mp
