// The primal-dual equations of a scaled QP, reduced to the KKT system.
//
// Each finite side of a constraint has a slack s ≥ 0 with multiplier z ≥ 0. An elastic side also
// has an excess e ≥ 0 with multiplier cap - z. Each such pair should reach a product of zero.
#pragma once

#include <tuple>

#include "kkt_system.hpp"

namespace casadi_mp {

class QpBarrier {
 public:
  // `scaled` is a casadi_mp.qp.scaled.ScaledQp, and `kkt` holds the same QP in the user's units.
  QpBarrier(KktSystem& kkt, nb::handle scaled);
  // Keeps the step, and gives every pair the same product and a slack of at least `margin`.
  void centre(double margin, double product);
  // Sets the residuals and their sizes.
  void measure(double shift);
  // False if H + shift·M is not convex even with the barrier's curvature.
  bool factor(double shift);
  // Finds the Newton direction towards products of `target`. `trust` weighs the second-order term
  // that the last direction predicts.
  void aim(double target, double trust, double accuracy);
  // The primal and dual lengths that go `fraction` of the way to the boundary, and the mean
  // product there.
  std::tuple<double, double, double> reach(double fraction) const;
  void advance(double primal_length, double dual_length);

  Vector step, multipliers;
  int sides = 0, elastic_sides = 0;
  double initial_violation = 0, product = 0, infeasibility = 0, imbalance = 0, error = 0;

 private:
  struct Pair {
    double primal = 0, dual = 0, primal_change = 0, dual_change = 0;
  };
  struct Side {
    int index, excess;  // of its constraint; of its second pair, or -1
    double sign, bound, cap;
    double residual = 0, curvature = 0, share = 0, target = 0;
  };
  void evaluate_constraints();
  // The other side of the same constraint, which is a neighbour in sides_; or null.
  const Side* partner(int k) const;

  KktSystem& kkt_;
  int n_, size_;
  std::vector<Side> sides_;
  std::vector<Pair> pairs_;  // (s, z) of each side, then the (e, cap - z)
  std::vector<int> held_;    // the hard equalities
  Vector gradient_, bounds_, value_unit_, multiplier_unit_, held_multipliers_;
  Vector values_, right_side_, dual_regularisation_, target_;
  Vector step_change_, multiplier_change_, unscaled_step_;
};

}  // namespace casadi_mp
