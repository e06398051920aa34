// Takes a few unknowns out of a factored matrix K, or puts a few in, without factoring it again.
//
// Each change borders K with a row and column, to [K B; Bᵀ C], and only the small Schur complement
// C - BᵀK⁻¹B is factored. An unknown outside K has an idle slot in it: a row of the identity.
#pragma once

#include <optional>
#include <utility>

#include "ldl/sparse_ldl.hpp"

namespace casadi_mp {

class Border {
 public:
  explicit Border(SparseLdl<double>& factors) : factors_(factors) {}
  // After K has been factored anew.
  void clear(int slots);
  // Of the changes that have been prepared, whether they are in force or not.
  int size() const { return int(changes_.size()); }
  bool is_prepared(int slot) const { return find(slot) < size(); }
  // Adds to the column of the unknown that is about to enter: also in its own slot, and in those
  // of earlier entrants.
  void add_to_column(int slot, double value);
  void prepare_entry(int slot) { prepare(slot, true); }
  void prepare_removal(int slot);
  // Puts the changes in these slots in force. Returns by how many the negative eigenvalues grow.
  std::optional<int> factor(const std::vector<int>& slots);
  bool is_in_force() const { return !in_force_.empty(); }
  void solve(double* vector);

 private:
  struct Change {
    int slot;
    bool enters;
    size_t first, last;  // in `entries_`
  };
  struct Nonzero {  // of L⁻¹B
    int slot;
    double value, over_pivot;
  };
  int find(int slot) const;
  void prepare(int slot, bool enters);
  double product(const Change& change, const double* vector) const;

  SparseLdl<double>& factors_;
  std::vector<Change> changes_;
  std::vector<Nonzero> entries_;
  Vector complement_;  // the lower triangle, row after row
  std::vector<int> in_force_;
  Vector column_;  // zero between changes
  std::vector<int> nonzero_slots_;
  Vector tail_;
  DenseLdl dense_;
};

}  // namespace casadi_mp
