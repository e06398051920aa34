// The matrix of a `KktSystem` as it is factored: scaled symmetrically, and regularised.
#pragma once

#include "ldl/symbolic.hpp"
#include "matrices.hpp"

namespace casadi_mp {

class KktMatrix {
 public:
  // Raised when refinement cannot meet the rows: first less perturbation, then extended
  // precision. The last level is that of the dense factorisation, which pivots.
  enum Precision { kQuick, kFine, kExtended, kPivot };

  explicit KktMatrix(const Matrices& matrices);
  // Orders the whole pattern, and finds the slot of each entry. `fill_sparse` needs this.
  void analyse();
  // The unknowns are the variables that are not held, and the rows that are not left out.
  void select_unknowns(const double* dual_regularisation);
  int held_rows() const { return int(unknowns.size()) - free_count; }
  // Sets `weight` and `diagonal`: for every unknown, or for one that joins later.
  void weigh(int precision, double dual_boost);
  void weigh_entrant(int i);
  // Both take zeroed values. The dense lower triangle has only the unknowns, at their `place`.
  void fill_dense(double* values);
  template <typename Scalar>
  void fill_sparse(Scalar* values) const;

  double shift = 0;
  double root_unit = 1;  // the square root of the curvature that is scaled to 1
  Vector dual_regularisation;
  Vector weight, inverse_weight;  // a weight of 0 leaves a row of the identity
  Vector diagonal;                // what is added to that of the scaled H
  std::vector<int> unknowns;      // free variables, then held rows
  int free_count = 0;
  std::vector<int> place;
  Symbolic symbolic;

 private:
  void weigh_variable(int j, int precision);
  void weigh_row(int i, double perturbation);

  const Matrices& matrices_;
  const int n_, m_;
  std::vector<Slot> diagonal_slot_, hessian_slot_, jacobian_slot_;
};

}  // namespace casadi_mp
