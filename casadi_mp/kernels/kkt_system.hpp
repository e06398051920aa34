// The one linear system behind every step, correction and multiplier estimate:
//
//     (H + shift·M) p + Σ a_i y_i = force
//     a_iᵀ p - softness_i y_i     = target_i
//
// over the stacked constraints (a_i is a unit vector for a variable). Softness 0 holds a
// constraint exactly, and infinite softness leaves it out, with y_i = 0.
#pragma once

#include "border.hpp"
#include "matrices.hpp"

namespace casadi_mp {

class KktSystem {
 public:
  KktSystem(nb::handle hessian_upper, nb::handle jacobian);
  // Forgets all that earlier solves taught.
  void reset();
  // True if H + shift·M is positive definite where the held constraints let p move.
  bool factor(const double* softness, double shift);
  // After `factor`, on the same matrices: holds other constraints by updating the factors. False,
  // with the factors spoilt, unless that is cheaper than `factor` and shows H to be convex.
  bool update(const double* softness);
  // Updated factors cannot cope with dependent constraints, so a poor solution proves nothing.
  bool is_updated() const { return border_.is_in_force(); }
  // Refines until the relative residual is below `accuracy` or stops falling, and returns it.
  double solve(const double* force, const double* target, double* p, double* y, double accuracy);
  // Goes on from where `solve` stopped.
  double refine(const double* force, const double* target, double* p, double* y, double accuracy);
  // Whether more care could give a more accurate solution of the last system.
  bool can_improve() const { return method_ != Method::kDense && care < kExtended; }
  // Raises `care`; false if that cannot help.
  bool take_more_care() { return can_improve() && ++care; }

  Matrices matrices;
  // Raised when refinement cannot meet the rows: first less regularisation, then extended
  // precision. The last level is that of the dense factorisation, which pivots.
  enum Care { kQuick, kFine, kExtended, kPivot };
  int care = kQuick;
  double sparse_cost;       // multiplications in one factorisation without pivoting
  double unit = 1;          // the curvature that the last factorisation was scaled by
  double force_error = 0;   // relative residual of the first block after `solve`
  Vector row_error;         // residuals of the held rows after `solve`, in their own units
  long factorisations = 0;  // with the updates

 private:
  enum class Method { kDense, kSparse, kExtended };
  void analyse();
  Method choose_method() const;
  void list_unknowns(const double* softness);
  int factor_with(int level, double dual_boost);
  void weigh_variable(int j, int level);
  void weigh_row(int i, double regularisation);
  void prepare_change(int i);
  int factor_dense();
  template <typename Scalar>
  int factor_sparse(SparseLdl<Scalar>& factors);
  void add_solution(double* p, double* y);
  void start_residual(const double* force, const double* target);
  double measure_residual(const double* force, const double* target, const double* p, double* y);

  int n_, m_;
  bool heavy_fill_ = false;
  Method method_ = Method::kDense;
  double shift_ = 0, root_unit_ = 1;
  Vector softness_, diagonal_, residual_, work_;
  Vector weight_;              // symmetric scaling of the matrix; 0 takes an unknown out
  std::vector<int> unknowns_;  // free variables, then held rows
  std::vector<int> place_;     // of each unknown in the dense matrix
  int free_count_ = 0;
  Symbolic symbolic_;
  std::vector<Slot> diagonal_slot_, hessian_slot_, jacobian_slot_;
  DenseLdl dense_;
  SparseLdl<double> sparse_{symbolic_};
  Border border_{sparse_};
  Vector factored_softness_;  // without the updates
  int factored_rows_ = 0;
  std::vector<int> changed_, changed_slots_;
  SparseLdl<long double> extended_{symbolic_};
};

}  // namespace casadi_mp
