#include "qp_barrier.hpp"

namespace casadi_mp {
namespace {

Vector attribute(nb::handle owner, const char* name, size_t size) {
  const View values(owner.attr(name), size);
  return Vector(values + 0, values + size);
}

}  // namespace

QpBarrier::QpBarrier(KktSystem& kkt, nb::handle scaled)
    : kkt_(kkt),
      n_(kkt.matrices.n),
      size_(n_ + kkt.matrices.m),
      gradient_(attribute(scaled, "gradient", n_)),
      bounds_(attribute(scaled, "upper", size_)),
      value_unit_(attribute(scaled, "value_unit", size_)),
      multiplier_unit_(attribute(scaled, "multiplier_unit", size_)) {
  const View lower(scaled.attr("lower"), size_), caps(scaled.attr("caps"), size_);
  for (int i = 0; i < size_; ++i) {
    initial_violation = std::max({initial_violation, lower[i], -bounds_[i]});
    if (lower[i] == bounds_[i] && caps[i] == kInfinity) {
      held_.push_back(i);
      continue;
    }
    if (bounds_[i] < kInfinity) sides_.push_back({i, -1, 1.0, bounds_[i], caps[i]});
    if (lower[i] > -kInfinity) sides_.push_back({i, -1, -1.0, -lower[i], caps[i]});
  }
  sides = int(sides_.size());
  for (Side& side : sides_) {
    if (side.cap < kInfinity) side.excess = sides + elastic_sides++;
  }
  pairs_.resize(sides + elastic_sides);
  for (Vector* primal : {&step, &right_side_, &step_change_, &unscaled_step_}) primal->resize(n_);
  for (Vector* stacked :
       {&multipliers, &held_multipliers_, &values_, &dual_regularisation_, &target_,
        &multiplier_change_}) {
    stacked->resize(size_);
  }
}

const QpBarrier::Side* QpBarrier::partner(int k) const {
  const int other = sides_[k].sign > 0 ? k + 1 : k - 1;
  const bool exists = other >= 0 && other < sides && sides_[other].index == sides_[k].index;
  return exists ? &sides_[other] : nullptr;
}

void QpBarrier::evaluate_constraints() {
  for (int j = 0; j < n_; ++j) unscaled_step_[j] = (values_[j] = step[j]) * value_unit_[j];
  for (int i = n_; i < size_; ++i) {
    values_[i] = kkt_.matrices.row_product(i - n_, unscaled_step_.data()) / value_unit_[i];
  }
}

void QpBarrier::centre(double margin, double wanted) {
  evaluate_constraints();
  const auto gap = [this](const Side& side) {
    return side.bound - side.sign * values_[side.index];
  };
  double cost = 0;
  for (const Side& side : sides_) {
    if (side.excess >= 0) cost += side.cap * std::max(-gap(side), 0.0) / elastic_sides;
  }
  wanted = std::max(wanted, cost);
  for (int k = 0; k < sides; ++k) {
    const Side& side = sides_[k];
    const double room = gap(side);
    pairs_[k].primal = std::max(room, margin);
    if (side.excess < 0) continue;
    // The point on the central path of this side alone.
    const double ratio = wanted / side.cap;
    const double smaller =
        ratio + ratio * ratio / (std::hypot(room / 2, ratio) + std::abs(room) / 2);
    pairs_[k].primal = smaller + std::max(room, 0.0);
    pairs_[side.excess].primal = smaller + std::max(-room, 0.0);
  }
  for (Pair& pair : pairs_) pair.dual = wanted / pair.primal;
}

void QpBarrier::measure(double shift) {
  const Matrices& matrices = kkt_.matrices;
  evaluate_constraints();
  multipliers = held_multipliers_;
  infeasibility = product = imbalance = 0;
  for (int k = 0; k < sides; ++k) {
    Side& side = sides_[k];
    multipliers[side.index] += side.sign * pairs_[k].dual;
    side.residual = side.bound - side.sign * values_[side.index] - pairs_[k].primal;
    if (side.excess >= 0) side.residual += pairs_[side.excess].primal;
    infeasibility = worst(infeasibility, std::abs(side.residual) / (1 + std::abs(side.bound)));
  }
  for (int i : held_) infeasibility = worst(infeasibility, std::abs(bounds_[i] - values_[i]));
  for (const Pair& pair : pairs_) product += pair.primal * pair.dual;
  product /= std::max<size_t>(pairs_.size(), 1);

  // right_side_ stays in the user's units, for the KKT system.
  for (int j = 0; j < n_; ++j) {
    right_side_[j] =
        -gradient_[j] * multiplier_unit_[j] - shift * matrices.metric[j] * unscaled_step_[j];
  }
  matrices.subtract_hessian_product(unscaled_step_.data(), right_side_.data());
  double gradient_norm = 1, length = 1;
  for (int j = 0; j < n_; ++j) {
    gradient_norm = std::max(gradient_norm, std::abs(right_side_[j]) / multiplier_unit_[j]);
    length = std::max(length, std::abs(step[j]));
    right_side_[j] -= multipliers[j] * multiplier_unit_[j];
  }
  for (int i = n_; i < size_; ++i) {
    matrices.subtract_row(i - n_, multipliers[i] * multiplier_unit_[i], right_side_.data());
  }
  for (int j = 0; j < n_; ++j)
    imbalance = worst(imbalance, std::abs(right_side_[j]) / multiplier_unit_[j]);
  error = worst(worst(infeasibility / length, imbalance / gradient_norm), product);
}

bool QpBarrier::factor(double shift) {
  for (int k = 0; k < sides; ++k) {
    const int excess = sides_[k].excess;
    const double of_excess = excess < 0 ? 0.0 : pairs_[excess].primal / pairs_[excess].dual;
    sides_[k].curvature = 1 / (pairs_[k].primal / pairs_[k].dual + of_excess);
  }
  std::fill(dual_regularisation_.begin(), dual_regularisation_.end(), kInfinity);
  for (int i : held_) dual_regularisation_[i] = 0;
  for (int k = 0; k < sides; ++k) {
    Side& side = sides_[k];
    const Side* other = partner(k);
    const double inverse_curvature = 1 / (side.curvature + (other ? other->curvature : 0.0));
    side.share = side.curvature * inverse_curvature;
    dual_regularisation_[side.index] =
        inverse_curvature * value_unit_[side.index] / multiplier_unit_[side.index];
  }
  return kkt_.factor(dual_regularisation_.data(), shift);
}

void QpBarrier::aim(double target, double trust, double accuracy) {
  // primal_change first holds the change that would reach the target with a fixed dual.
  for (Pair& pair : pairs_) {
    const double second_order = trust ? trust * pair.primal_change * pair.dual_change : 0.0;
    pair.primal_change = (target - second_order) / pair.dual - pair.primal;
  }
  std::fill(target_.begin(), target_.end(), 0.0);
  for (int i : held_) target_[i] = (bounds_[i] - values_[i]) * value_unit_[i];
  for (int k = 0; k < sides; ++k) {
    Side& side = sides_[k];
    side.target = side.residual - pairs_[k].primal_change;
    if (side.excess >= 0) side.target += pairs_[side.excess].primal_change;
    target_[side.index] += side.sign * side.share * side.target * value_unit_[side.index];
  }
  kkt_.solve(right_side_.data(), target_.data(), step_change_.data(), multiplier_change_.data(),
             accuracy);
  const auto complete = [](Pair& pair, double dual_change) {
    pair.dual_change = dual_change;
    pair.primal_change -= pair.primal / pair.dual * dual_change;
  };
  for (int k = 0; k < sides; ++k) {
    const Side& side = sides_[k];
    // From the system's multiplier, since dividing by a tiny dᵢ would lose all digits.
    double change = side.sign * multiplier_change_[side.index] / multiplier_unit_[side.index];
    if (const Side* other = partner(k)) change -= other->curvature * (side.target + other->target);
    complete(pairs_[k], side.share * change);
    if (side.excess >= 0) complete(pairs_[side.excess], -side.share * change);
  }
}

std::tuple<double, double, double> QpBarrier::reach(double fraction) const {
  double primal = 1, dual = 1, sum = 0;
  for (const Pair& pair : pairs_) {
    if (primal * pair.primal_change < -fraction * pair.primal) {
      primal = -fraction * pair.primal / pair.primal_change;
    }
    if (dual * pair.dual_change < -fraction * pair.dual)
      dual = -fraction * pair.dual / pair.dual_change;
  }
  for (const Pair& pair : pairs_) {
    sum += (pair.primal + primal * pair.primal_change) * (pair.dual + dual * pair.dual_change);
  }
  return {primal, dual, sum / std::max<size_t>(pairs_.size(), 1)};
}

void QpBarrier::advance(double primal_length, double dual_length) {
  for (int j = 0; j < n_; ++j) step[j] += primal_length * step_change_[j] / value_unit_[j];
  for (int i : held_)
    held_multipliers_[i] += dual_length * multiplier_change_[i] / multiplier_unit_[i];
  for (Pair& pair : pairs_) {
    pair.primal += primal_length * pair.primal_change;
    pair.dual += dual_length * pair.dual_change;
  }
}

}  // namespace casadi_mp
