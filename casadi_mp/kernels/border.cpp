#include "border.hpp"

namespace casadi_mp {

void Border::clear(int slots) {
  column_.resize(slots);
  changes_.clear();
  entries_.clear();
  complement_.clear();
  in_force_.clear();
}

int Border::find(int slot) const {
  const auto is_there = [slot](const Change& change) { return change.slot == slot; };
  return int(std::find_if(changes_.begin(), changes_.end(), is_there) - changes_.begin());
}

void Border::add_to_column(int slot, double value) {
  column_[slot] += value;
  nonzero_slots_.push_back(slot);
}

// The new row holds the unknown at 0, and the new column takes up its equation.
void Border::prepare_removal(int slot) {
  add_to_column(slot, 1);
  prepare(slot, false);
}

void Border::prepare(int slot, bool enters) {
  const size_t row = complement_.size();
  changes_.push_back({slot, enters, entries_.size(), 0});
  for (const Change& other : changes_) {
    complement_.push_back(other.enters ? std::exchange(column_[other.slot], 0.0) : 0.0);
  }
  factors_.solve_sparse_lower(column_.data(), nonzero_slots_);
  for (int i : nonzero_slots_) {
    if (column_[i] != 0)
      entries_.push_back({i, column_[i], column_[i] * factors_.inverse_pivot(i)});
  }
  changes_.back().last = entries_.size();
  for (int a = 0; a < size(); ++a) complement_[row + a] -= product(changes_[a], column_.data());
  for (int i : nonzero_slots_) column_[i] = 0;
  nonzero_slots_.clear();
}

double Border::product(const Change& change, const double* vector) const {
  double sum = 0;
  for (size_t k = change.first; k < change.last; ++k) {
    sum += entries_[k].over_pivot * vector[entries_[k].slot];
  }
  return sum;
}

std::optional<int> Border::factor(const std::vector<int>& slots) {
  in_force_.clear();
  for (int slot : slots) in_force_.push_back(find(slot));
  std::sort(in_force_.begin(), in_force_.end());
  const int count = int(in_force_.size());
  tail_.resize(count);
  double* matrix = dense_.reset(count);
  int removals = 0;
  for (int a = 0; a < count; ++a) {
    const double* row = complement_.data() + in_force_[a] * (in_force_[a] + 1) / 2;
    for (int b = 0; b <= a; ++b) matrix[b * count + a] = row[in_force_[b]];
    removals += !changes_[in_force_[a]].enters;
  }
  const int negative = dense_.factor();
  if (negative == kSingular) return {};
  return negative - removals;  // the border of a removal has an eigenvalue of each sign
}

void Border::solve(double* vector) {
  factors_.solve_lower(vector);
  for (size_t a = 0; a < tail_.size(); ++a) {
    const Change& change = changes_[in_force_[a]];
    tail_[a] = (change.enters ? vector[change.slot] : 0.0) - product(change, vector);
  }
  dense_.solve(tail_.data());
  for (size_t a = 0; a < tail_.size(); ++a) {
    const Change& change = changes_[in_force_[a]];
    for (size_t k = change.first; k < change.last; ++k) {
      vector[entries_[k].slot] -= entries_[k].value * tail_[a];
    }
    if (change.enters) vector[change.slot] = tail_[a];
  }
  factors_.solve_upper(vector);
}

}  // namespace casadi_mp
