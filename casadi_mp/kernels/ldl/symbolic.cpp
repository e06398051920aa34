#include "symbolic.hpp"

#include <algorithm>
#include <limits>
#include <new>

namespace casadi_mp {
namespace {

constexpr int kNone = Front::kNone;

}  // namespace

Symbolic::Symbolic(int size, const std::vector<Entry>& entries) : column(size), node(size) {
  const Graph graph(size, entries);
  const EliminationTree tree = order_unknowns(graph);
  const Supernodes supernodes(tree);
  multiplications = tree.multiplications;
  simplicial_count = supernodes.simplicial_count;
  for (int j = 0; j < size; ++j) column[supernodes.unknown[j]] = j;
  for (int j = 0; j < simplicial_count; ++j) node[j] = j;
  auto next = node.begin() + simplicial_count;
  for (size_t f = 0; f < supernodes.widths.size(); ++f) {
    next = std::fill_n(next, supernodes.widths[f], simplicial_count + int(f));
  }
  find_rows(graph, supernodes);
  if (value_count > std::numeric_limits<Slot>::max()) throw std::bad_alloc();
  link_fronts();
  lay_out_stack();
  list_targets();
}

// A node has the rows of its own columns of the matrix, and those of its children.
void Symbolic::find_rows(const Graph& graph, const Supernodes& supernodes) {
  const int nodes = simplicial_count + int(supernodes.widths.size());
  std::vector<int> seen_by(size(), kNone), first_child(nodes, kNone), next_sibling(nodes);
  parent.assign(nodes, kNone);
  row_start.assign(1, 0);
  for (int k = 0, first = 0; k < nodes; ++k) {
    const int end = first + (k < simplicial_count ? 1 : supernodes.widths[k - simplicial_count]);
    const size_t rows = row.size();
    const auto add = [&](int i) {
      if (i < end || seen_by[i] == k) return;
      seen_by[i] = k;
      row.push_back(i);
    };
    for (int j = first; j < end; ++j) {
      const int unknown = supernodes.unknown[j];
      for (int e = graph.start[unknown]; e < graph.start[unknown + 1]; ++e) {
        add(column[graph.neighbour[e]]);
      }
    }
    for (int child = first_child[k]; child != kNone; child = next_sibling[child]) {
      for (size_t e = row_start[child]; e < row_start[child + 1]; ++e) add(row[e]);
    }
    std::sort(row.begin() + rows, row.end());
    if (row.size() > rows) {
      parent[k] = node[row[rows]];
      next_sibling[k] = first_child[parent[k]];
      first_child[parent[k]] = k;
    }
    if (k < simplicial_count) {
      const int length = int(row.size() - rows);
      if (runs.empty() || runs.back().length != length) runs.push_back({length, 0});
      ++runs.back().columns;
      value_count += 1 + length;
    } else {
      add_front(first, end - first, rows);
    }
    row_start.push_back(row.size());
    first = end;
  }
  row_start.resize(simplicial_count + 1);
  row.shrink_to_fit();
}

void Symbolic::add_front(int first, int width, size_t rows) {
  while ((row.size() - rows) % kBlock) row.push_back(row.back());
  const int pivot_end = whole_blocks(width), height = pivot_end + int(row.size() - rows);
  const size_t panel = (value_count + kBlock - 1) / kBlock * kBlock;
  fronts.push_back({first, width, pivot_end, height, rows, panel, 0});
  value_count = panel + size_t(width) * height;
  largest_panel = std::max(largest_panel, size_t(width) * height);
}

void Symbolic::link_fronts() {
  for (int f = 0; f < int(fronts.size()); ++f) {
    Front& child = fronts[f];
    if (child.below() == 0) continue;
    Front& above = fronts[parent[simplicial_count + f] - simplicial_count];
    child.next_sibling = above.first_child;
    above.first_child = f;
    for (int a = 0; a < child.below(); ++a) {
      parent_place.push_back(place(above, row[child.rows + a]));
    }
  }
}

// Fronts at even and odd depths stack their updates from opposite ends of one array. So a front's
// own update never lies on its children's, and none has to be moved.
void Symbolic::lay_out_stack() {
  const auto area = [](const Front& front) { return size_t(front.below()) * front.below(); };
  std::vector<char> is_odd(fronts.size());
  for (int f = int(fronts.size()) - 1; f >= 0; --f) {
    for (int c = fronts[f].first_child; c != kNone; c = fronts[c].next_sibling) {
      is_odd[c] = !is_odd[f];
    }
  }
  size_t used[2] = {0, 0};
  for (size_t f = 0; f < fronts.size(); ++f) {
    const bool end = is_odd[f];
    fronts[f].update = used[end];
    used[end] += area(fronts[f]);
    stack_size = std::max(stack_size, used[0] + used[1]);
    for (int c = fronts[f].first_child; c != kNone; c = fronts[c].next_sibling) {
      used[!end] -= area(fronts[c]);
    }
  }
  for (size_t f = 0; f < fronts.size(); ++f) {
    if (is_odd[f]) fronts[f].update = stack_size - fronts[f].update - area(fronts[f]);
  }
}

void Symbolic::list_targets() {
  size_t count = 0;
  for (const auto [length, columns] : runs) count += size_t(columns) * length * (length + 1) / 2;
  targets.reserve(count);
  for (int j = 0; j < simplicial_count; ++j) {
    for (size_t a = row_start[j]; a < row_start[j + 1]; ++a) {
      for (size_t b = a; b < row_start[j + 1]; ++b) targets.push_back(lower_slot(row[b], row[a]));
    }
  }
}

int Symbolic::place(const Front& front, int i) const {
  if (i < front.first + front.width) return front.padding() + i - front.first;
  const int* rows = row.data() + front.rows;
  return front.pivot_end + int(std::lower_bound(rows, rows + front.below(), i) - rows);
}

Slot Symbolic::diagonal_slot(int j) const { return lower_slot(j, j); }

Slot Symbolic::lower_slot(int i, int j) const {
  if (j >= simplicial_count) {
    const Front& front = front_at(node[j]);
    return Slot(front.panel + size_t(j - front.first) * front.height + place(front, i));
  }
  size_t k = row_start[j];
  if (i == j) return Slot(k + j);
  while (row[k] != i) ++k;
  return Slot(k + j + 1);
}

Slot Symbolic::slot(Entry entry) const {
  const auto [j, i] = std::minmax(column[entry.row], column[entry.column]);
  return lower_slot(i, j);
}

}  // namespace casadi_mp
