#include "barrier.hpp"

namespace casadi_mp {
namespace {

constexpr double kBoundRounding = 4 * kEpsilon;  // no side is told from its bound more finely

// A sum of logarithms for the price of a product: the exponents are added apart.
class LogSum {
 public:
  void add(double value) {
    product_ *= value;
    if (product_ > 1 / kRange && product_ < kRange) return;
    sum_ += std::log(product_);
    product_ = 1;
  }
  double total() const { return sum_ + std::log(product_); }

 private:
  static constexpr double kRange = 1e100;
  double product_ = 1, sum_ = 0;
};

}  // namespace

Barrier::Barrier(KktSystem& kkt, Residuals& model, const double* values, double pull)
    : kkt_(kkt), model_(model), n_(model.n), size_(model.size), extra_(kkt.matrices.n - model.n) {
  const int lifted = size_ + 2 * extra_;
  softness_.assign(lifted, kInfinity);
  std::fill(softness_.end() - extra_, softness_.end(), 0.0);
  for (int i = 0; i < size_; ++i) {
    if (model.lower[i] == model.upper[i]) {
      softness_[place(i)] = 0;
      if (i >= n_) equalities_.push_back(i);
      continue;
    }
    if (model.lower[i] > -kInfinity) sides_.push_back({i, -1.0, model.lower[i]});
    if (model.upper[i] < kInfinity) sides_.push_back({i, 1.0, model.upper[i]});
  }
  for (Side& side : sides_) {
    const int i = side.index;
    if (model.upper[i] - model.lower[i] < kInfinity) continue;
    side.pull = pull / std::max(1 / model.weights[i], room(side, values));
  }
  for (Vector* each : {&multipliers_, &weights_, &residuals_, &residual_error_}) {
    each->resize(equalities_.size());
  }
  for (Vector* each : {&surplus_, &surplus_error_}) each->resize(sides_.size());
  for (Vector* each : {&imbalance_, &force_, &no_force_}) each->resize(n_ + extra_);
  for (Vector* each : {&target_, &offset_}) each->resize(lifted);
  stacked_.resize(size_);
  for (Direction* direction : {&direction_, &before_, &bend_, &more_}) {
    *direction = {Vector(n_ + extra_), Vector(lifted), Vector(sides_.size()),
                  Vector(sides_.size())};
  }
}

double Barrier::side_unit(const Side& side) const {
  return std::min(1 / side.weight, model_.upper[side.index] - model_.lower[side.index]);
}

void Barrier::rescale(double widening) {
  for (size_t e = 0; e < equalities_.size(); ++e) weights_[e] = model_.weights[equalities_[e]];
  for (Side& side : sides_) {
    side.weight = model_.weights[side.index];
    side.widening = widening * side_unit(side) + kBoundRounding * std::abs(side.bound);
  }
}

void Barrier::set_floors(const double* floors) {
  for (Side& side : sides_) {
    if (side.index >= n_ || side.sign > 0) continue;
    side.gap += side.bound - floors[side.index];
    side.bound = floors[side.index];
  }
}

void Barrier::start_cold(const double* values, double mu, double push) {
  std::fill(multipliers_.begin(), multipliers_.end(), 0.0);
  for (Side& side : sides_) {
    const double range = model_.upper[side.index] - model_.lower[side.index];
    const double least = push * std::min(range, std::max(1 / side.weight, std::abs(side.bound)));
    side.gap = std::max(room(side, values), side.index < n_ ? 0.0 : least);
    side.dual = mu / side.gap;
  }
}

void Barrier::start_warm(const double* values, const double* multipliers, double mu, double unit) {
  set_equality_multipliers(multipliers);
  for (Side& side : sides_) {
    const double given = std::max(0.0, side.sign * multipliers[side.index]);
    const double balanced = std::sqrt(mu / unit) * side_unit(side);
    side.gap = std::max(room(side, values), std::min(balanced, mu / given));
    side.dual = std::max(given, mu / side.gap);
  }
}

void Barrier::set_equality_multipliers(const double* multipliers) {
  for (size_t e = 0; e < equalities_.size(); ++e) multipliers_[e] = multipliers[equalities_[e]];
}

void Barrier::read_multipliers(double* multipliers) const {
  std::fill_n(multipliers, size_, 0.0);
  for (size_t e = 0; e < equalities_.size(); ++e) multipliers[equalities_[e]] = multipliers_[e];
  for (const Side& side : sides_) multipliers[side.index] += side.sign * side.dual;
}

int Barrier::sides_in_doubt(double unit, double factor) const {
  return int(std::count_if(sides_.begin(), sides_.end(), [&](const Side& side) {
    const double gap = unit * side.gap * side.weight * side.weight;
    return side.dual < factor * gap && gap < factor * side.dual;
  }));
}

double Barrier::measure(const double* values, const double* gradient, const double* jacobian,
                        double unit, double share) {
  read_multipliers(stacked_.data());
  const Pattern& pattern = model_.pattern;
  double error = 0;
  for (int j = 0; j < n_; ++j) {
    double sum = gradient[j] + stacked_[j], terms = 0;
    for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
      const double term = jacobian[k] * stacked_[n_ + pattern.row[k]];
      sum += term;
      terms += std::abs(term);
    }
    imbalance_[j] = softness_[j] == 0 ? 0.0 : -sum;
    const double size = std::max(unit * model_.weights[j], share * terms);
    error = std::max(error, std::abs(imbalance_[j]) / size);
  }
  for (size_t e = 0; e < equalities_.size(); ++e) {
    residuals_[e] = values[equalities_[e]] - model_.lower[equalities_[e]];
    error = std::max(error, std::abs(residuals_[e]) * weights_[e]);
  }
  for (size_t k = 0; k < sides_.size(); ++k) {
    const Side& side = sides_[k];
    surplus_[k] = side.gap - room(side, values);
    const double work = std::max(std::abs(surplus_[k]), side.gap) * side.dual;
    error = std::max({error, std::abs(surplus_[k]) * side.weight, work / unit});
  }
  return error;
}

bool Barrier::factor(double shift) {
  for (const Side& side : sides_) offset_[place(side.index)] = 0;
  for (const Side& side : sides_) offset_[place(side.index)] += side.dual / side.gap;
  for (const Side& side : sides_) softness_[place(side.index)] = 1 / offset_[place(side.index)];
  return kkt_.factor(softness_.data(), shift);
}

// A side's multiplier changes by `offset` plus the change of its constraint over the softness.
double Barrier::solve(const Vector& force, const Vector& residuals, const Vector& surplus,
                      Direction& direction, double accuracy) {
  for (const Side& side : sides_) offset_[place(side.index)] = 0;
  for (size_t k = 0; k < sides_.size(); ++k) {
    const Side& side = sides_[k];
    offset_[place(side.index)] +=
        side.sign * (direction.wanted[k] + side.dual / side.gap * surplus[k]);
  }
  for (const Side& side : sides_) {
    const int i = place(side.index);
    target_[i] = -offset_[i] * softness_[i];
  }
  for (size_t e = 0; e < equalities_.size(); ++e) target_[place(equalities_[e])] = -residuals[e];
  const double error = kkt_.solve(force.data(), target_.data(), direction.step.data(),
                                  direction.multipliers.data(), accuracy);
  for (size_t k = 0; k < sides_.size(); ++k) {
    const Side& side = sides_[k];
    const int i = place(side.index);
    // For a row, from its multiplier: dividing aᵀp by a tiny softness would lose all digits.
    const double change = side.index < n_ ? direction.step[i]
                                          : (direction.multipliers[i] - offset_[i]) * softness_[i];
    direction.gaps[k] = -side.sign * change - surplus[k];
  }
  return error;
}

double Barrier::aim(double mu, double accuracy) {
  straighten();
  force_ = imbalance_;
  for (size_t k = 0; k < sides_.size(); ++k) {
    const Side& side = sides_[k];
    direction_.wanted[k] = mu / side.gap - side.dual;
    if (!side.pull) continue;
    if (side.index < n_) {
      force_[side.index] += mu * side.sign * side.pull;
    } else {
      kkt_.matrices.subtract_row(side.index - n_, -mu * side.sign * side.pull, force_.data());
    }
  }
  return solve(force_, residuals_, surplus_, direction_, accuracy);
}

void Barrier::centre(double mu, double spread, double primal_length, double dual_length,
                     double accuracy) {
  for (size_t k = 0; k < sides_.size(); ++k) {
    const Side& side = sides_[k];
    const double product = (side.gap + primal_length * direction_.gaps[k]) *
                           (side.dual + dual_length * dual_change(k));
    const double change = std::clamp(product, mu / spread, mu * spread) - product;
    before_.wanted[k] = direction_.wanted[k] + std::max(change, -mu * spread) / side.gap;
  }
  std::swap(before_, direction_);
  solve(force_, residuals_, surplus_, direction_, accuracy);
}

void Barrier::undo_centring() { std::swap(before_, direction_); }

std::tuple<double, double> Barrier::unmet() const {
  double sum = 0, top = 0;
  for (size_t e = 0; e < equalities_.size(); ++e) {
    const double error = std::abs(kkt_.row_error[place(equalities_[e])]);
    sum += error * weights_[e];
    top = std::max(top, error);
  }
  return {sum, top};
}

void Barrier::bend(const double* values, double alpha, double accuracy) {
  for (size_t e = 0; e < equalities_.size(); ++e) {
    const int i = equalities_[e];
    residual_error_[e] = values[i] - model_.lower[i] - (1 - alpha) * residuals_[e];
  }
  for (size_t k = 0; k < sides_.size(); ++k) {
    const Side& side = sides_[k];
    surplus_error_[k] = side.trial_gap - room(side, values) - (1 - alpha) * surplus_[k];
  }
  solve(no_force_, residual_error_, surplus_error_, more_, accuracy);
  const double factor = 1 / (alpha * alpha);
  for (int j = 0; j < n_; ++j) bend_.step[j] += factor * more_.step[j];
  for (size_t k = 0; k < sides_.size(); ++k) bend_.gaps[k] += factor * more_.gaps[k];
  bent_ = true;
}

void Barrier::straighten() {
  if (!bent_) return;
  for (Vector* part : {&bend_.step, &bend_.gaps}) std::fill(part->begin(), part->end(), 0.0);
  bent_ = false;
}

std::tuple<double, double> Barrier::reach(double fraction) const {
  double primal = 1, dual = 1;
  for (size_t k = 0; k < sides_.size(); ++k) {
    // The first positive root of spare + bα + aα².
    const double spare = fraction * sides_[k].gap, b = direction_.gaps[k], a = bend_.gaps[k];
    const double discriminant = b * b - 4 * a * spare;
    const double rate = a == 0 ? -b : discriminant < 0 ? 0.0 : (std::sqrt(discriminant) - b) / 2;
    if (primal * rate > spare) primal = spare / rate;
    const double fall = -dual_change(k);
    if (dual * fall > fraction * sides_[k].dual) dual = fraction * sides_[k].dual / fall;
  }
  return {primal, dual};
}

double Barrier::slope(const double* gradient, double mu) const {
  double sum = 0;
  for (int j = 0; j < n_; ++j) sum += gradient[j] * direction_.step[j];
  for (size_t k = 0; k < sides_.size(); ++k) {
    sum += mu * (sides_[k].pull - 1 / sides_[k].gap) * direction_.gaps[k];
  }
  return sum;
}

std::tuple<double, double> Barrier::try_point(const double* values, double alpha, double keep) {
  double violation = 0, pulled = 0;
  for (size_t e = 0; e < equalities_.size(); ++e) {
    violation += weights_[e] * std::abs(values[equalities_[e]] - model_.lower[equalities_[e]]);
  }
  LogSum logarithms;
  for (size_t k = 0; k < sides_.size(); ++k) {
    Side& side = sides_[k];
    const double has = room(side, values);
    double gap = side.gap;
    if (alpha > 0) gap += alpha * (direction_.gaps[k] + alpha * bend_.gaps[k]);
    if (side.index >= n_ && has > keep * gap) gap = has;
    if (side.index >= n_) violation += side.weight * std::abs(gap - has);
    logarithms.add(side.trial_gap = gap);
    pulled += side.pull * gap;
  }
  return {violation, pulled - logarithms.total()};
}

void Barrier::accept(double alpha, double dual_length, double mu, double spread) {
  for (size_t e = 0; alpha > 0 && e < equalities_.size(); ++e) {
    multipliers_[e] += alpha * direction_.multipliers[place(equalities_[e])];
  }
  for (size_t k = 0; k < sides_.size(); ++k) {
    Side& side = sides_[k];
    if (dual_length > 0) side.dual += dual_length * dual_change(k);
    side.gap = side.trial_gap;
    side.dual = std::clamp(side.dual, mu / side.gap / spread, mu / side.gap * spread);
  }
}

void Barrier::temper_multipliers(const double* gradient, const double* jacobian, double alpha,
                                 double factor) {
  const Pattern& pattern = model_.pattern;
  read_multipliers(stacked_.data());
  Vector& change = offset_;
  std::fill(change.begin(), change.end(), 0.0);
  for (int i : equalities_) change[i] = alpha * direction_.multipliers[place(i)];
  double imbalance = 0, overlap = 0, effect = 0;  // sums of squares and products
  for (int j = 0; j < n_; ++j) {
    if (softness_[j] == 0) continue;
    double sum = gradient[j] + stacked_[j], caused = 0;
    for (int k = pattern.start[j]; k < pattern.start[j + 1]; ++k) {
      sum += jacobian[k] * stacked_[n_ + pattern.row[k]];
      caused += jacobian[k] * change[n_ + pattern.row[k]];
    }
    const double square = 1 / (model_.weights[j] * model_.weights[j]);
    imbalance += square * sum * sum;
    overlap += square * sum * caused;
    effect += square * caused * caused;
  }
  const double back = effect > 0 ? std::clamp(overlap / effect, 0.0, 1.0) : 0.0;
  if (factor * factor * (imbalance - back * (2 * overlap - back * effect)) >= imbalance) return;
  for (size_t e = 0; e < equalities_.size(); ++e) multipliers_[e] -= back * change[equalities_[e]];
}

}  // namespace casadi_mp
