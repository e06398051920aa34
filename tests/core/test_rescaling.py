"""Generated problems in other units: the verdict and the solution stay what they were."""

import casadi as ca
import numpy as np
from core_support import INF, solve, with_ipopt
from hypothesis import given, settings
from hypothesis import strategies as st

from casadi_mp import Status

seeded = settings(max_examples=80, deadline=None, derandomize=True, database=None)
seeds, decades = st.integers(0, 2**32 - 1), st.sampled_from([2, 4, 6])


def convex_problem(random, is_feasible):
    """Strictly convex, so it has one solution, and a local minimum of the violation is global."""
    n = int(random.integers(2, 7))
    x, inside = ca.SX.sym("x", n), random.uniform(-1, 1, n)
    mixed = ca.DM(random.normal(size=(n, n))) @ x
    f = ca.sumsqr(x - 2 * random.normal(size=n)) + ca.sum1(ca.exp(mixed / 3))
    plane, distance = ca.dot(ca.DM(random.normal(size=n)), x - inside), ca.sumsqr(x - inside)
    reach = -0.3 if is_feasible else 1.5  # the ball's radius is 1
    nlp = {"x": x, "f": f, "g": ca.vertcat(plane, distance, x[0] - inside[0])}
    arguments = {
        "x0": random.uniform(-2, 2, n),
        "lbx": inside - random.choice([0.2, 2, INF], n),
        "ubx": inside + random.choice([0.2, 2, INF], n),
        "lbg": np.array([0, -INF, reach]),
        "ubg": np.array([0, 1, INF]),
    }
    return nlp, arguments


def solve_in_other_units(random, nlp, arguments, spread):
    """The result, and its x in the first units."""
    x = nlp["x"]
    of_x, of_g, of_f = (10 ** random.uniform(-spread, spread, size) for size in (x.numel(), 3, 1))
    f, g = ca.substitute([nlp["f"], nlp["g"]], [x], [x / of_x])
    scaled = {name: value * (of_g if "g" in name else of_x) for name, value in arguments.items()}
    result = solve({"x": x, "f": f * of_f, "g": g * of_g}, **scaled)
    return result, result.x / of_x


@seeded
@given(seeds, decades)
def test_a_solution_stays_the_solution(seed, spread):
    random = np.random.default_rng(seed)
    nlp, arguments = convex_problem(random, is_feasible=True)
    result, x = solve_in_other_units(random, nlp, arguments, spread)
    assert result.success, result.message
    np.testing.assert_allclose(x, with_ipopt(nlp, **arguments)["x"], atol=1e-4)


@seeded
@given(seeds, decades)
def test_an_infeasible_problem_stays_infeasible(seed, spread):
    random = np.random.default_rng(seed)
    result, _ = solve_in_other_units(random, *convex_problem(random, is_feasible=False), spread)
    assert result.status is Status.INFEASIBLE, result.message
