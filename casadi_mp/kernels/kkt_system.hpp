// The one linear system behind every step, correction and multiplier estimate:
//
//     (H + shift·M) p + Σ a_i y_i = right_side
//     a_iᵀ p - d_i y_i            = target_i
//
// over the stacked constraints (a_i is a unit vector for a variable). The dual regularisation
// d_i = 0 holds a constraint exactly, and an infinite d_i leaves it out, with y_i = 0.
#pragma once

#include "border.hpp"
#include "kkt_matrix.hpp"

namespace casadi_mp {

class KktSystem {
 public:
  KktSystem(nb::handle hessian_upper, nb::handle jacobian);
  KktSystem(const KktSystem&) = delete;
  // Forgets all that earlier solves taught.
  void reset();
  // True if H + shift·M is positive definite where the held constraints let p move.
  bool factor(const double* dual_regularisation, double shift);
  // After `factor`, on the same matrices: holds other constraints by updating the factors. False,
  // with the factors spoilt, unless that is cheaper than `factor` and shows H to be convex.
  bool update(const double* dual_regularisation);
  // Updated factors cannot cope with dependent constraints, so a poor solution proves nothing.
  bool is_updated() const { return border_.is_in_force(); }
  // Refines until the relative residual is below `accuracy` or stops falling, and returns it.
  double solve(const double* right_side, const double* target, double* p, double* y,
               double accuracy);
  // Goes on from where `solve` stopped.
  double refine(const double* right_side, const double* target, double* p, double* y,
                double accuracy);
  // Whether higher precision could give a more accurate solution of the last system.
  // Without rows its matrix is positive definite, and so needs no pivoting.
  bool can_improve() const {
    return method_ != Method::kDense && factored_rows_ > 0 && precision < KktMatrix::kExtended;
  }
  // Raises `precision`; false if that cannot help.
  bool raise_precision() { return can_improve() && ++precision; }

  Matrices matrices;
  int precision = KktMatrix::kQuick;
  double sparse_cost;       // multiplications in one factorisation without pivoting
  double unit = 1;          // the curvature that the last factorisation was scaled by
  double dual_error = 0;    // relative residual of the first block after `solve`
  Vector row_error;         // residuals of the held rows after `solve`, in their own units
  long factorisations = 0;  // with the updates

 private:
  enum class Method { kDense, kSparse, kExtended };
  Method choose_method() const;
  int factor_with(int level, double dual_boost);
  void prepare_change(int i);
  void apply_inverse(double* vector);
  void add_solution(double* p, double* y);
  void start_residual(const double* right_side, const double* target);
  double measure_residual(const double* right_side, const double* target, const double* p,
                          double* y);
  double worst_row_error(const double* target, const double* p, double length) const;

  int n_, m_;
  KktMatrix matrix_;
  Method method_ = Method::kDense;
  DenseLdl dense_;
  SparseLdl<double> sparse_{matrix_.symbolic};
  SparseLdl<long double> extended_{matrix_.symbolic};
  Border border_{sparse_};
  Vector factored_dual_regularisation_;  // without the updates
  int factored_rows_ = 0;
  std::vector<int> changed_, changed_slots_;
  Vector residual_, work_;
};

}  // namespace casadi_mp
