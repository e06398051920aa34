#include "supernodes.hpp"

#include <algorithm>
#include <tuple>

namespace casadi_mp {
namespace {

// The cycles that a front costs: in itself, for each row below its pivots, for each entry of L,
// for each entry that it passes to its parent, and for each multiplication.
constexpr double kPerFront = 150, kPerRow = 6, kPerEntry = 2.5, kPerUpdate = 1.1;
constexpr double kPerMultiplication = 0.16;
// Simplicial columns are reordered only within groups of this many, whose entries stay in cache.
constexpr int kGroupSize = 2048;

constexpr int kNoParent = EliminationTree::kNoParent;

std::vector<char> find_simplicial(const EliminationTree& tree) {
  std::vector<char> is_simplicial(tree.parent.size(), true);
  for (size_t j = 0; j < tree.parent.size(); ++j) {
    if (tree.count[j] > kLongestSimplicial) is_simplicial[j] = false;
    if (!is_simplicial[j] && tree.parent[j] != kNoParent) is_simplicial[tree.parent[j]] = false;
  }
  return is_simplicial;
}

// Columns at one height in the tree do not wait for each other, and equal lengths share a loop.
std::vector<int> schedule_simplicial(const EliminationTree& tree,
                                     const std::vector<char>& is_simplicial) {
  std::vector<int> columns, height(tree.parent.size());
  for (size_t j = 0; j < tree.parent.size(); ++j) {
    if (is_simplicial[j]) columns.push_back(int(j));
  }
  for (auto first = columns.begin(); first != columns.end();) {
    const auto end = first + std::min<long>(kGroupSize, columns.end() - first);
    for (auto j = first; j != end; ++j) {
      const int parent = tree.parent[*j];
      if (parent == kNoParent || parent > end[-1]) continue;
      height[parent] = std::max(height[parent], height[*j] + 1);
    }
    std::sort(first, end, [&](int a, int b) {
      return std::tie(height[a], tree.count[a], a) < std::tie(height[b], tree.count[b], b);
    });
    first = end;
  }
  return columns;
}

// For a front with `width` pivots and `below` further rows, in a factorisation and a few solves.
double front_cycles(double width, double below) {
  const double height = width + below;
  return kPerFront + kPerRow * below + kPerEntry * width * (below + width / 2) +
         kPerUpdate * below * below / 2 +
         kPerMultiplication * (height * height * height - below * below * below) / 6;
}

// Relaxed amalgamation: a child joins its parent if the zeros that this adds cost less than a front
// of its own. Returns the width of the supernode that ends in each column, or 0.
std::vector<int> amalgamate(const EliminationTree& tree, const std::vector<char>& is_simplicial) {
  std::vector<int> width(tree.parent.size()), waiting;
  for (int j = 0; j < int(tree.parent.size()); ++j) {
    if (is_simplicial[j]) continue;
    auto children = waiting.end();
    while (children != waiting.begin() && tree.parent[children[-1]] == j) --children;
    std::sort(children, waiting.end(), [&](int a, int b) {
      return std::tie(tree.count[a], width[a], a) > std::tie(tree.count[b], width[b], b);
    });
    width[j] = 1;
    for (auto child = children; child != waiting.end(); ++child) {
      const double apart =
          front_cycles(width[j], tree.count[j]) + front_cycles(width[*child], tree.count[*child]);
      if (front_cycles(width[j] + width[*child], tree.count[j]) > apart) continue;
      width[j] += width[*child];
      width[*child] = 0;
    }
    waiting.erase(children, waiting.end());
    waiting.push_back(j);
  }
  return width;
}

}  // namespace

Supernodes::Supernodes(const EliminationTree& tree) {
  const std::vector<char> is_simplicial = find_simplicial(tree);
  for (int j : schedule_simplicial(tree, is_simplicial)) unknown.push_back(tree.unknown[j]);
  simplicial_count = int(unknown.size());

  const int size = int(tree.parent.size());
  const std::vector<int> width = amalgamate(tree, is_simplicial);
  std::vector<int> last(size), free_end(size);  // by column; by the last column of a supernode
  unknown.resize(size);
  for (int j = size - 1, end = size; j >= 0; --j) {
    if (is_simplicial[j]) continue;
    last[j] = width[j] ? j : last[tree.parent[j]];
    if (width[j]) {
      widths.push_back(width[j]);
      free_end[j] = end;
      end -= width[j];
    }
    unknown[--free_end[last[j]]] = tree.unknown[j];
  }
  std::reverse(widths.begin(), widths.end());
}

}  // namespace casadi_mp
