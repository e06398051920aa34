// The primal-dual equations of the NLP's barrier problem, reduced to the KKT system.
//
// Each finite side of an inequality has a gap s > 0 and a multiplier z > 0, whose product should
// be μ. The gap is a variable of its own, which should equal the room that the constraint has.
//
// Once the problem is elastic, each side of a row may be violated by an elastic variable u > 0 at
// the row's price. Its multiplier is that price less the side's, so none can exceed the price.
#pragma once

#include <tuple>

#include "kkt_system.hpp"
#include "residuals.hpp"

namespace casadi_mp {

class Barrier {
 public:
  // `model` has the bounds and weights. `kkt` may end in extra variables and equalities, which
  // hold a low-rank H. `damping` draws a constraint with one side towards it, per unit of μ and of
  // its size at the first `values`.
  Barrier(KktSystem& kkt, Residuals& model, const double* values, double damping);
  // Takes the model's present weights, and relaxes each side by `relaxation` of its unit.
  void rescale(double relaxation);
  // Gives each side the product `mu`, and each row a gap of at least `push` of its unit.
  void start_cold(const double* values, double mu, double push);
  // Keeps what it can of the room and of the multipliers. `unit` is that of the objective.
  void start_warm(const double* values, const double* multipliers, double mu, double unit);
  // Prices each row at `penalty` times its entry of the stacked `weights`, and gives the elastic
  // variables the product `mu`. With `absorb` they take up the rows' residuals; otherwise the rows
  // keep their multipliers, up to half the price. The two starts above undo this.
  void make_elastic(const double* values, const double* weights, double penalty, double mu,
                    bool absorb);
  // Multiplies the prices and all multipliers by `factor`.
  void raise_prices(double factor);
  // The weighted violation of the rows whose multipliers are within `margin` of their prices.
  double elastic_violation(double margin) const;
  void set_equality_multipliers(const double* multipliers);
  void read_multipliers(double* multipliers) const;
  // How many sides have a scaled gap and multiplier that are within `factor` of each other.
  int sides_in_doubt(double unit, double factor) const;

  // Sets the residuals at the iterate, and returns its largest scaled error. `unit` is that of the
  // objective. An entry of ∇L is judged against `share` of its terms if that is more.
  double measure(const double* values, const double* gradient, const double* jacobian, double unit,
                 double share);
  // False if H + shift·M is not convex even with the barrier's curvature.
  bool factor(double shift);
  // Finds the Newton direction towards products of `mu`, and returns the error of the solve.
  double aim(double mu, double accuracy);
  // Gondzio's corrector: aims the products that would leave [μ/spread, μ·spread] after these step
  // lengths back into that range. `undo_centring` restores the direction from before.
  void centre(double mu, double spread, double primal_length, double dual_length, double accuracy);
  void undo_centring();
  // How much of the equalities' residuals the direction leaves: the weighted sum, and the largest.
  std::tuple<double, double> unmet() const;
  // Adds to the arc's p̃ what removes the error of the linear model, as seen in `values` at `alpha`.
  void bend(const double* values, double alpha, double accuracy);
  void straighten();
  // The primal length along the arc, and the dual one, that go `fraction` of the way to zero.
  std::tuple<double, double> reach(double fraction) const;
  // The change of the barrier function along the direction, to first order.
  double directional_derivative(const double* gradient, double mu) const;
  // Sets the trial gaps for the point with `values` at `alpha` on the arc. A row takes its room as
  // its gap, unless that is below `keep` of it. Returns what is left of the rows' residuals, and
  // what the barrier and the elastic variables add to f.
  std::tuple<double, double> try_point(const double* values, double alpha, double mu, double keep);
  // Moves to the last trial. No product may then differ from `mu` by more than the factor `spread`.
  void accept(double alpha, double dual_length, double mu, double spread);
  // After `accept`: takes back as much of the equalities' change of multipliers as makes ∇L
  // smallest at the new point, if that divides it by `factor`. Nearly dependent rows do this.
  void temper_multipliers(const double* gradient, const double* jacobian, double alpha,
                          double factor);

  bool is_elastic() const { return sides_.size() > side_count_; }
  int variables() const { return n_; }
  int size() const { return size_; }
  int jacobian_count() const { return model_.pattern.count(); }
  int side_count() const { return int(side_count_); }
  // The parts of the arc x + αp + α²p̃, each with the extra variables of `kkt` at its end.
  const Vector& step() const { return direction_.step; }
  const Vector& correction() const { return bend_.step; }

 private:
  struct Side {
    int index;
    double sign, bound;  // the sign is that of its multiplier: positive at an upper bound
    double weight = 1, relaxation = 0, damping = 0;
    double price = 0;  // of an elastic variable
    double gap = 0, dual = 0, trial_gap = 0;
  };
  struct Direction {
    Vector step, multipliers, gaps;
    Vector wanted;  // the change of each dual if its gap stayed
  };
  int place(int i) const { return i < n_ ? i : i + extra_; }
  double room(const Side& side, const double* values) const {
    return side.sign * (side.bound - values[side.index]) + side.relaxation;
  }
  // The places in `sides_` of the elastic variables of a row's side, and of an equality's excess.
  // That of its shortfall comes next.
  size_t elastic_of_side(size_t k) const { return k - first_row_side_ + side_count_; }
  size_t elastic_of_equality(size_t e) const { return elastic_of_side(side_count_) + 2 * e; }
  double compliance(size_t k) const { return sides_[k].gap / sides_[k].dual; }
  double side_compliance(size_t k) const;
  double side_offset(size_t k, const Vector& wanted, double surplus) const;
  double equality_residual(size_t e, const double* values, double Side::* gap) const;
  double side_surplus(size_t k, const double* values, double Side::* gap) const;
  void resize_directions();
  double side_unit(const Side& side) const;
  double dual_change(int k) const {
    return direction_.wanted[k] - sides_[k].dual / sides_[k].gap * direction_.gaps[k];
  }
  double solve(const Vector& right_side, const Vector& residuals, const Vector& surplus,
               Direction& direction, double accuracy);

  KktSystem& kkt_;
  Residuals& model_;
  int n_, size_, extra_;
  bool bent_ = false;
  std::vector<Side> sides_;  // of the variables, then of the rows, then the elastic variables
  size_t side_count_ = 0, first_row_side_ = 0;
  std::vector<int> equalities_;          // rows only
  Vector multipliers_, weights_;         // of the equalities
  Vector residuals_, surplus_;           // of the equalities; each gap minus its room
  Vector imbalance_, right_side_, zero_right_side_;  // -∇L, and that with the linear damping
  Vector dual_regularisation_, target_, offset_, stacked_, residual_error_, surplus_error_;
  Direction direction_, before_, bend_, more_;
};

}  // namespace casadi_mp
