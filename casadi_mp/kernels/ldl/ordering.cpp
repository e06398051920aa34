#include "ordering.hpp"

#include <Eigen/OrderingMethods>
#include <numeric>

#include "../arrays.hpp"
#include "process_state_guard.hpp"

namespace casadi_mp {
namespace {

// Nested dissection takes as long as several factorisations, so it is tried only where one takes
// more multiplications than this for each edge of the graph.
constexpr double kLeastWorkToDissect = 4000;

constexpr int kNoParent = EliminationTree::kNoParent;

std::vector<int> minimum_degree(const Graph& graph) {
  const int size = graph.size();
  Eigen::SparseMatrix<double> upper(size, size);
  upper.reserve(size + graph.neighbour.size() / 2);
  for (int j = 0; j < size; ++j) {
    upper.startVec(j);
    for (int k = graph.start[j]; k < graph.start[j + 1] && graph.neighbour[k] < j; ++k) {
      upper.insertBack(graph.neighbour[k], j) = 1;
    }
    upper.insertBack(j, j) = 1;
  }
  upper.finalize();
  Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, int> order;
  Eigen::AMDOrdering<int>()(upper.selfadjointView<Eigen::Upper>(), order);
  return {order.indices().data(), order.indices().data() + size};
}

std::vector<int> nested_dissection(const Graph& graph) {
  const nb::object metis = nb::module_::import_("pymetis"), numpy = nb::module_::import_("numpy");
  const auto as_array = [&](const std::vector<int>& indices) {
    const nb::bytes bytes(indices.data(), indices.size() * sizeof(int));
    return numpy.attr("frombuffer")(bytes, "i").attr("astype")(metis.attr("zero_copy_dtype")());
  };
  const nb::object adjacency =
      metis.attr("CSRAdjacency")(as_array(graph.start), as_array(graph.neighbour));
  const nb::object orders = [&] {
    const ProcessStateGuard guard;
    return metis.attr("nested_dissection")(adjacency);
  }();
  const ArrayView<int> order(numpy.attr("array")(orders[0], "i"), graph.size());
  return {order + 0, order + graph.size()};
}

// Row k of L has the columns on the paths up the tree from those of row k of the matrix.
EliminationTree eliminate(const Graph& graph, std::vector<int> order) {
  const int size = graph.size();
  EliminationTree tree{std::move(order), std::vector<int>(size, kNoParent), std::vector<int>(size)};
  std::vector<int> column(size), last_row(size);
  for (int k = 0; k < size; ++k) column[tree.unknown[k]] = k;
  for (int k = 0; k < size; ++k) {
    last_row[k] = k;
    for (int e = graph.start[tree.unknown[k]]; e < graph.start[tree.unknown[k] + 1]; ++e) {
      for (int j = column[graph.neighbour[e]]; j < k && last_row[j] != k; j = tree.parent[j]) {
        if (tree.parent[j] == kNoParent) tree.parent[j] = k;
        last_row[j] = k;
        ++tree.count[j];
      }
    }
  }
  for (double count : tree.count) tree.multiplications += count * count / 2;
  return tree;
}

EliminationTree in_postorder(const EliminationTree& tree) {
  const int size = int(tree.parent.size());
  std::vector<int> subtree(size, 1), place(size), free_end(size);
  for (int j = 0; j < size; ++j) {
    if (tree.parent[j] != kNoParent) subtree[tree.parent[j]] += subtree[j];
  }
  EliminationTree sorted = tree;
  for (int j = size - 1, roots_end = size; j >= 0; --j) {
    const int parent = tree.parent[j];
    int& end = parent == kNoParent ? roots_end : free_end[parent];
    const int k = place[j] = free_end[j] = end - 1;
    end -= subtree[j];
    sorted.unknown[k] = tree.unknown[j];
    sorted.count[k] = tree.count[j];
    sorted.parent[k] = parent == kNoParent ? kNoParent : place[parent];
  }
  return sorted;
}

}  // namespace

Graph::Graph(int size, const std::vector<Entry>& entries) : start(size + 1) {
  for (const auto [i, j] : entries) {
    if (i != j) ++start[i + 1], ++start[j + 1];
  }
  std::partial_sum(start.begin(), start.end(), start.begin());
  std::vector<int> unsorted(start.back()), next(start);
  for (const auto [i, j] : entries) {
    if (i != j) unsorted[next[i]++] = j, unsorted[next[j]++] = i;
  }
  // Transposing a symmetric pattern sorts it.
  neighbour.resize(unsorted.size());
  next = start;
  for (int j = 0; j < size; ++j) {
    for (int k = start[j]; k < start[j + 1]; ++k) neighbour[next[unsorted[k]]++] = j;
  }
}

EliminationTree order_unknowns(const Graph& graph) {
  if (graph.size() == 0) return {};
  EliminationTree tree = eliminate(graph, minimum_degree(graph));
  if (tree.multiplications > kLeastWorkToDissect * double(graph.neighbour.size() / 2)) {
    EliminationTree dissected = eliminate(graph, nested_dissection(graph));
    if (dissected.multiplications < tree.multiplications) tree = std::move(dissected);
  }
  return in_postorder(tree);
}

}  // namespace casadi_mp
