// What differs between the versions of CasADi.
#pragma once

#include <casadi/core/runtime/casadi_runtime.hpp>

#define CASADI_MP_SINCE(major, minor) \
  (100 * CASADI_MAJOR_VERSION + CASADI_MINOR_VERSION >= 100 * (major) + (minor))

namespace casadi_mp {

// Before 3.7, CasADi holds the GIL throughout, and prints and checks signals without taking it.
inline constexpr bool casadi_runs_without_gil = CASADI_MP_SINCE(3, 7);

// Before 3.7, detect_simple_bounds takes the constant of a row at 0 and not at the guess.
inline constexpr bool bound_rows_start_at_guess = CASADI_MP_SINCE(3, 7);

// Writes g, lam_x and lam_g for the user's rows, of which detect_simple_bounds made some bounds.
inline void restore_user_rows(casadi::casadi_nlpsol_data<double>& nlp) {
#if CASADI_MP_SINCE(3, 8)
  casadi::casadi_nlpsol_detect_bounds_after(&nlp);
#else
  casadi::casadi_detect_bounds_after(&nlp);
#endif
}

}  // namespace casadi_mp
