// The symbolic factorisation: where each entry of L lies, and where each update goes.
#pragma once

#include <cstddef>
#include <cstdint>

#include "supernodes.hpp"

namespace casadi_mp {

using Slot = uint32_t;  // an index into the values of L

// Fronts are worked on in square blocks of this size.
constexpr int kBlock = 4;
constexpr int whole_blocks(int count) { return (count + kBlock - 1) / kBlock * kBlock; }

// A supernode's columns form a dense column-major panel. Its rows are padded to whole blocks: above
// the pivots, and after the rows below them. A "place" is a row of that panel.
struct Front {
  static constexpr int kNone = -1;
  int padding() const { return pivot_end - width; }
  int below() const { return height - pivot_end; }

  int first, width;       // its columns in L
  int pivot_end, height;  // places
  size_t rows;            // into `Symbolic::row` and `parent_place`
  size_t panel;           // into the values of L
  size_t update;          // into the stack, for the square Schur complement on the rows below
  int first_child = kNone, next_sibling = kNone;
};

// Consecutive simplicial columns with equally many nonzeros below the diagonal.
struct ColumnRun {
  int length, columns;
};

struct Symbolic {
  Symbolic() = default;
  Symbolic(int size, const std::vector<Entry>& entries);
  int size() const { return int(column.size()); }
  // Of an entry of the matrix, in the caller's numbering.
  Slot slot(Entry entry) const;
  // A simplicial column's diagonal is followed by the entries below it.
  Slot diagonal_slot(int j) const;
  // Nodes are the simplicial columns, and then the fronts.
  int node_count() const { return simplicial_count + int(fronts.size()); }
  const Front& front_at(int node) const { return fronts[node - simplicial_count]; }

  std::vector<int> column;  // of L, for each unknown
  std::vector<int> node;    // for each column
  std::vector<int> parent;  // for each node
  std::vector<int> row;     // below each node's pivots; a front's padding repeats its last row
  int simplicial_count = 0;
  std::vector<size_t> row_start;  // of each simplicial column
  std::vector<ColumnRun> runs;
  std::vector<Slot> targets;  // of each product of two entries of a simplicial column
  std::vector<Front> fronts;
  std::vector<int> parent_place;  // for each row of a front, counted from the first front's
  size_t value_count = 0, stack_size = 0, largest_panel = 0;
  double multiplications = 0;  // without those by the zeros that fronts add

 private:
  void find_rows(const Graph& graph, const Supernodes& supernodes);
  void add_front(int first, int width, size_t rows);
  void link_fronts();
  void lay_out_stack();
  void list_targets();
  int place(const Front& front, int i) const;
  Slot lower_slot(int i, int j) const;
};

}  // namespace casadi_mp
