#include "barrier.hpp"

namespace casadi_mp {
namespace {

constexpr double kBoundRounding = 4 * kEpsilon;  // no side is told from its bound more finely
// An elastic equality's multiplier moves by its price only for a weighted residual above this.
// Otherwise rounding in dependent rows would throw the multipliers about.
constexpr double kLeastCompliance = 1e-9;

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

// The positive u and v with u - v = `difference` that minimise their cost and barrier terms.
// `smoothing` is μ over the sum of their prices.
std::pair<double, double> split(double difference, double smoothing) {
  const double larger = (std::abs(difference) + std::hypot(difference, 2 * smoothing)) / 2;
  const double smaller = smoothing * (smoothing / larger);
  return {smoothing + (difference > 0 ? larger : smaller),
          smoothing + (difference > 0 ? smaller : larger)};
}

}  // namespace

Barrier::Barrier(KktSystem& kkt, Residuals& model, const double* values, double damping)
    : kkt_(kkt), model_(model), n_(model.n), size_(model.size), extra_(kkt.matrices.n - model.n) {
  const int lifted = size_ + 2 * extra_;
  dual_regularisation_.assign(lifted, kInfinity);
  std::fill(dual_regularisation_.end() - extra_, dual_regularisation_.end(), 0.0);
  for (int i = 0; i < size_; ++i) {
    if (model.lower[i] == model.upper[i]) {
      dual_regularisation_[place(i)] = 0;
      if (i >= n_) equalities_.push_back(i);
      continue;
    }
    if (model.lower[i] > -kInfinity) sides_.push_back({i, -1.0, model.lower[i]});
    if (model.upper[i] < kInfinity) sides_.push_back({i, 1.0, model.upper[i]});
    if (i < n_) first_row_side_ = sides_.size();
  }
  side_count_ = sides_.size();
  for (Side& side : sides_) {
    const int i = side.index;
    if (model.upper[i] - model.lower[i] < kInfinity) continue;
    side.damping = damping / std::max(1 / model.weights[i], room(side, values));
  }
  for (Vector* each : {&multipliers_, &weights_, &residuals_, &residual_error_}) {
    each->resize(equalities_.size());
  }
  for (Vector* each : {&surplus_, &surplus_error_}) each->resize(sides_.size());
  for (Vector* each : {&imbalance_, &right_side_, &zero_right_side_}) each->resize(n_ + extra_);
  for (Vector* each : {&target_, &offset_}) each->resize(lifted);
  stacked_.resize(size_);
  for (Direction* direction : {&direction_, &before_, &bend_, &more_}) {
    direction->step.resize(n_ + extra_);
    direction->multipliers.resize(lifted);
  }
  resize_directions();
}

void Barrier::resize_directions() {
  for (Direction* direction : {&direction_, &before_, &bend_, &more_}) {
    direction->gaps.assign(sides_.size(), 0.0);
    direction->wanted.assign(sides_.size(), 0.0);
  }
}

double Barrier::equality_residual(size_t e, const double* values, double Side::* gap) const {
  const double residual = values[equalities_[e]] - model_.lower[equalities_[e]];
  if (!is_elastic()) return residual;
  return residual - (sides_[elastic_of_equality(e)].*gap - sides_[elastic_of_equality(e) + 1].*gap);
}

double Barrier::side_surplus(size_t k, const double* values, double Side::* gap) const {
  const double surplus = sides_[k].*gap - room(sides_[k], values);
  return is_elastic() && k >= first_row_side_ ? surplus - sides_[elastic_of_side(k)].*gap : surplus;
}

double Barrier::side_unit(const Side& side) const {
  return std::min(1 / side.weight, model_.upper[side.index] - model_.lower[side.index]);
}

void Barrier::rescale(double relaxation) {
  // The weights of an elastic problem are part of its prices, so they stay.
  for (size_t e = 0; !is_elastic() && e < equalities_.size(); ++e) {
    weights_[e] = model_.weights[equalities_[e]];
  }
  for (Side& side : sides_) {
    if (!is_elastic()) side.weight = model_.weights[side.index];
    side.relaxation = relaxation * side_unit(side) + kBoundRounding * std::abs(side.bound);
  }
}

void Barrier::make_elastic(const double* values, const double* weights, double penalty, double mu,
                           bool absorb) {
  sides_.resize(elastic_of_equality(equalities_.size()));
  resize_directions();
  for (size_t k = first_row_side_; k < side_count_; ++k) {
    Side &side = sides_[k], &elastic = sides_[elastic_of_side(k)];
    side.weight = weights[side.index];
    elastic = {side.index, side.sign, side.bound, side.weight};
    elastic.price = penalty * side.weight;
    if (absorb) {
      std::tie(elastic.gap, side.gap) = split(-room(side, values), mu / elastic.price);
      elastic.dual = mu / elastic.gap;
      side.dual = mu / side.gap;
    } else {
      side.dual = std::min(side.dual, elastic.price / 2);
      elastic.dual = elastic.price - side.dual;
      elastic.gap = mu / elastic.dual;
      side.gap = std::max(side.gap, 2 * mu / elastic.price);
    }
  }
  for (size_t e = 0; e < equalities_.size(); ++e) {
    const int i = equalities_[e];
    weights_[e] = weights[i];
    Side &excess = sides_[elastic_of_equality(e)], &shortfall = (&excess)[1];
    excess = shortfall = {i, 0.0, model_.lower[i], weights_[e]};
    const double price = excess.price = shortfall.price = penalty * weights_[e];
    if (absorb) {
      std::tie(excess.gap, shortfall.gap) = split(values[i] - excess.bound, mu / price / 2);
    } else {
      const double kept = std::clamp(multipliers_[e], -price / 2, price / 2);
      excess.gap = mu / (price - kept), shortfall.gap = mu / (price + kept);
    }
    excess.dual = mu / excess.gap;
    shortfall.dual = mu / shortfall.gap;
    multipliers_[e] = (shortfall.dual - excess.dual) / 2;
  }
}

void Barrier::raise_prices(double factor) {
  for (double& multiplier : multipliers_) multiplier *= factor;
  for (Side& side : sides_) side.dual *= factor, side.price *= factor;
}

double Barrier::elastic_violation(double margin) const {
  double sum = 0;
  for (size_t k = side_count_; k < sides_.size(); ++k) {
    const Side& elastic = sides_[k];
    if (elastic.dual <= margin * elastic.price) sum += elastic.gap * elastic.weight;
  }
  return sum;
}

void Barrier::start_cold(const double* values, double mu, double push) {
  sides_.resize(side_count_);
  std::fill(multipliers_.begin(), multipliers_.end(), 0.0);
  for (Side& side : sides_) {
    const double range = model_.upper[side.index] - model_.lower[side.index];
    const double least = push * std::min(range, std::max(1 / side.weight, std::abs(side.bound)));
    side.gap = std::max(room(side, values), side.index < n_ ? 0.0 : least);
    side.dual = mu / side.gap;
  }
}

void Barrier::start_warm(const double* values, const double* multipliers, double mu, double unit) {
  sides_.resize(side_count_);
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
  for (size_t k = 0; k < side_count_; ++k) {
    multipliers[sides_[k].index] += sides_[k].sign * sides_[k].dual;
  }
}

int Barrier::sides_in_doubt(double unit, double factor) const {
  return int(std::count_if(sides_.begin(), sides_.begin() + side_count_, [&](const Side& side) {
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
    imbalance_[j] = dual_regularisation_[j] == 0 ? 0.0 : -sum;
    const double size = std::max(unit * model_.weights[j], share * terms);
    error = std::max(error, std::abs(imbalance_[j]) / size);
  }
  for (size_t e = 0; e < equalities_.size(); ++e) {
    residuals_[e] = equality_residual(e, values, &Side::gap);
    error = std::max(error, std::abs(residuals_[e]) * weights_[e]);
  }
  for (size_t k = side_count_; k < sides_.size(); ++k) {
    error = std::max(error, sides_[k].gap * sides_[k].dual / unit);
  }
  for (size_t k = 0; k < side_count_; ++k) {
    const Side& side = sides_[k];
    surplus_[k] = side_surplus(k, values, &Side::gap);
    const double work = std::max(std::abs(surplus_[k]), side.gap) * side.dual;
    error = std::max({error, std::abs(surplus_[k]) * side.weight, work / unit});
  }
  return error;
}

// How far a side's constraint moves for each unit by which its multiplier changes.
double Barrier::side_compliance(size_t k) const {
  const bool has_elastic = is_elastic() && k >= first_row_side_;
  return compliance(k) + (has_elastic ? compliance(elastic_of_side(k)) : 0.0);
}

// The change of a side's multiplier if its constraint stays as it is.
double Barrier::side_offset(size_t k, const Vector& wanted, double surplus) const {
  if (!is_elastic() || k < first_row_side_) return wanted[k] + surplus / compliance(k);
  const size_t u = elastic_of_side(k);
  return (surplus + compliance(k) * wanted[k] - compliance(u) * wanted[u]) / side_compliance(k);
}

bool Barrier::factor(double shift) {
  const auto at = [&](Vector& stacked, size_t k) -> double& {
    return stacked[place(sides_[k].index)];
  };
  for (size_t k = 0; k < side_count_; ++k) at(offset_, k) = 0;
  for (size_t k = 0; k < side_count_; ++k) at(offset_, k) += 1 / side_compliance(k);
  for (size_t k = 0; k < side_count_; ++k) at(dual_regularisation_, k) = 1 / at(offset_, k);
  for (size_t e = 0; e < equalities_.size(); ++e) {
    const size_t u = elastic_of_equality(e);
    double& dual_regularisation = dual_regularisation_[place(equalities_[e])] = 0;
    if (!is_elastic()) continue;
    const double least = kLeastCompliance / (sides_[u].price * weights_[e]);
    dual_regularisation = std::max(least, compliance(u) + compliance(u + 1));
  }
  return kkt_.factor(dual_regularisation_.data(), shift);
}

// A side's multiplier changes by `offset` plus the change of its constraint over its dᵢ.
double Barrier::solve(const Vector& right_side, const Vector& residuals, const Vector& surplus,
                      Direction& direction, double accuracy) {
  const Vector& wanted = direction.wanted;
  for (size_t k = 0; k < side_count_; ++k) offset_[place(sides_[k].index)] = 0;
  for (size_t k = 0; k < side_count_; ++k) {
    offset_[place(sides_[k].index)] += sides_[k].sign * side_offset(k, wanted, surplus[k]);
  }
  for (size_t k = 0; k < side_count_; ++k) {
    const int i = place(sides_[k].index);
    target_[i] = -offset_[i] * dual_regularisation_[i];
  }
  for (size_t e = 0; e < equalities_.size(); ++e) {
    double& target = target_[place(equalities_[e])] = -residuals[e];
    const size_t u = elastic_of_equality(e);
    if (is_elastic()) target += compliance(u) * wanted[u] - compliance(u + 1) * wanted[u + 1];
  }
  const double error = kkt_.solve(right_side.data(), target_.data(), direction.step.data(),
                                  direction.multipliers.data(), accuracy);
  for (size_t k = 0; k < side_count_; ++k) {
    const Side& side = sides_[k];
    const int i = place(side.index);
    // For a row, from its multiplier: dividing aᵀp by a tiny dᵢ would lose all digits.
    const double change = side.index < n_ ? direction.step[i]
                                          : (direction.multipliers[i] - offset_[i]) *
                                                dual_regularisation_[i];
    direction.gaps[k] = -side.sign * change - surplus[k];
    if (!is_elastic() || side.index < n_) continue;
    const size_t u = elastic_of_side(k);
    const double rise =
        side.sign * change / side_compliance(k) + side_offset(k, wanted, surplus[k]);
    direction.gaps[k] = compliance(k) * (wanted[k] - rise);
    direction.gaps[u] = compliance(u) * (wanted[u] + rise);
  }
  for (size_t e = 0; is_elastic() && e < equalities_.size(); ++e) {
    const size_t u = elastic_of_equality(e);
    const double rise = direction.multipliers[place(equalities_[e])];
    direction.gaps[u] = compliance(u) * (wanted[u] + rise);
    direction.gaps[u + 1] = compliance(u + 1) * (wanted[u + 1] - rise);
  }
  return error;
}

double Barrier::aim(double mu, double accuracy) {
  straighten();
  right_side_ = imbalance_;
  for (size_t k = 0; k < sides_.size(); ++k) {
    const Side& side = sides_[k];
    direction_.wanted[k] = mu / side.gap - side.dual;
    if (!side.damping) continue;
    if (side.index < n_) {
      right_side_[side.index] += mu * side.sign * side.damping;
    } else {
      kkt_.matrices.subtract_row(side.index - n_, -mu * side.sign * side.damping,
                                 right_side_.data());
    }
  }
  return solve(right_side_, residuals_, surplus_, direction_, accuracy);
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
  solve(right_side_, residuals_, surplus_, direction_, accuracy);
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
    residual_error_[e] =
        equality_residual(e, values, &Side::trial_gap) - (1 - alpha) * residuals_[e];
  }
  for (size_t k = 0; k < side_count_; ++k) {
    surplus_error_[k] = side_surplus(k, values, &Side::trial_gap) - (1 - alpha) * surplus_[k];
  }
  solve(zero_right_side_, residual_error_, surplus_error_, more_, accuracy);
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

double Barrier::directional_derivative(const double* gradient, double mu) const {
  double sum = 0;
  for (int j = 0; j < n_; ++j) sum += gradient[j] * direction_.step[j];
  for (size_t k = 0; k < sides_.size(); ++k) {
    sum += (sides_[k].price + mu * (sides_[k].damping - 1 / sides_[k].gap)) * direction_.gaps[k];
  }
  return sum;
}

std::tuple<double, double> Barrier::try_point(const double* values, double alpha, double mu,
                                              double keep) {
  for (size_t k = 0; k < sides_.size(); ++k) {
    Side& side = sides_[k];
    side.trial_gap = side.gap;
    if (alpha > 0) side.trial_gap += alpha * (direction_.gaps[k] + alpha * bend_.gaps[k]);
  }
  double violation = 0, cost = 0;
  for (size_t e = 0; e < equalities_.size(); ++e) {
    violation += weights_[e] * std::abs(equality_residual(e, values, &Side::trial_gap));
  }
  for (size_t k = first_row_side_; k < side_count_; ++k) {
    Side& side = sides_[k];
    const double elastic = is_elastic() ? sides_[elastic_of_side(k)].trial_gap : 0.0;
    const double has = room(side, values) + elastic;
    if (has > keep * side.trial_gap) side.trial_gap = has;
    violation += side.weight * std::abs(side.trial_gap - has);
  }
  LogSum logarithms;
  for (const Side& side : sides_) {
    logarithms.add(side.trial_gap);
    cost += (side.price + mu * side.damping) * side.trial_gap;
  }
  return {violation, cost - mu * logarithms.total()};
}

void Barrier::accept(double alpha, double dual_length, double mu, double spread) {
  // An elastic row's multipliers move together, so that they still add up to its price.
  const double length = is_elastic() ? dual_length : alpha;
  for (size_t e = 0; length > 0 && e < equalities_.size(); ++e) {
    multipliers_[e] += length * direction_.multipliers[place(equalities_[e])];
  }
  for (size_t k = 0; k < sides_.size(); ++k) {
    Side& side = sides_[k];
    if (dual_length > 0) side.dual += dual_length * dual_change(k);
    side.gap = side.trial_gap;
    if (is_elastic() && k >= first_row_side_) continue;
    side.dual = std::clamp(side.dual, mu / side.gap / spread, mu / side.gap * spread);
  }
}

void Barrier::temper_multipliers(const double* gradient, const double* jacobian, double alpha,
                                 double factor) {
  if (is_elastic()) return;
  const Pattern& pattern = model_.pattern;
  read_multipliers(stacked_.data());
  Vector& change = offset_;
  std::fill(change.begin(), change.end(), 0.0);
  for (int i : equalities_) change[i] = alpha * direction_.multipliers[place(i)];
  double imbalance = 0, overlap = 0, effect = 0;  // sums of squares and products
  for (int j = 0; j < n_; ++j) {
    if (dual_regularisation_[j] == 0) continue;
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
