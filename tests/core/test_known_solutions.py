"""Seeded random problems built around a known KKT point, or around a known contradiction."""

import casadi as ca
import numpy as np
from core_support import INF, assert_kkt, solve
from hypothesis import given, settings
from hypothesis import strategies as st

from casadi_mp import Status

seeded = settings(max_examples=120, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**32 - 1)


def convex_problem(random, degenerate=False, redundant=False):
    """A strictly convex objective and a convex feasible set, so the KKT point is the only one.

    Returns functions of x for the objective and rows, the bounds, a start and the solution.
    """
    n = int(random.integers(1, 9))
    solution = random.normal(size=n)
    equalities = int(random.integers(0, n))
    m = equalities + int(random.integers(0, 2 * n if degenerate else n - equalities + 3))
    jacobian = random.normal(size=(m, n))
    curvature = random.uniform(0, 1, m) * (np.arange(m) >= equalities)
    # Stacked: bounds on x, equalities, then rows with an upper bound.
    is_equality = np.isin(np.arange(n + m), n + np.arange(equalities))
    active = is_equality.copy()
    others = random.permutation(np.flatnonzero(~is_equality))
    active[others[: random.integers(0, len(others) + 1 if degenerate else n - equalities + 1)]] = (
        True
    )
    multipliers = random.uniform(0.1, 2, n + m) * active
    if degenerate:
        multipliers *= random.random(n + m) < 0.6
        # One direction enters every active inequality, so that multipliers stay bounded.
        inward = -random.uniform(0.5, 1, n)
        jacobian[:equalities] -= np.outer(jacobian[:equalities] @ inward, inward) / (
            inward @ inward
        )
        jacobian[equalities:] *= -np.sign(jacobian[equalities:] @ inward)[:, None]
    multipliers[is_equality] *= random.choice([-1, 1], equalities)
    upper = np.concatenate([solution, np.zeros(m)]) + random.uniform(0.1, 2, n + m) * ~active
    lower = np.where(is_equality, upper, -INF)
    gradient = -multipliers[:n] - jacobian.T @ multipliers[n:]
    root = random.normal(size=(n, n))
    hessian = root @ root.T / n + 0.5 * np.eye(n)
    copies = random.integers(0, m, 3) if redundant and m else np.zeros(0, int)
    rows = np.concatenate([np.arange(m), copies])
    stacked = np.concatenate([np.arange(n), n + rows])

    def functions(x):
        d = x - solution
        f = ca.dot(gradient, d) + ca.bilin(hessian, d, d) / 2 + ca.sumsqr(d**2) / 10
        return f, ca.DM(jacobian[rows]) @ d + ca.DM(curvature[rows]) * ca.sumsqr(d)

    return functions, lower[stacked], upper[stacked], solution + random.normal(size=n), solution


def in_units(problem, variables=1.0, rows=1.0, objective=1.0):
    """The nlp and its arguments, with x, g and f multiplied as given."""
    functions, lower, upper, start, _ = problem
    n = len(start)
    x = ca.SX.sym("x", n)
    f, g = functions(x / variables)
    arguments = {
        "x0": start * variables,
        "lbx": lower[:n] * variables,
        "ubx": upper[:n] * variables,
        "lbg": lower[n:] * rows,
        "ubg": upper[n:] * rows,
    }
    return {
        "x": x,
        "f": f * objective,
        "g": ca.SX(g * ca.DM(rows)) if g.numel() else ca.SX(0, 1),
    }, arguments


@seeded
@given(seeds, st.booleans(), st.booleans(), st.sampled_from(["auto", "osqp"]))
def test_the_known_point_is_found(seed, degenerate, redundant, qp_solver):
    problem = convex_problem(np.random.default_rng(seed), degenerate, redundant)
    nlp, arguments = in_units(problem)
    result = solve(nlp, {"qp_solver": qp_solver}, **arguments)
    assert result.status is Status.SOLVED
    np.testing.assert_allclose(result.x, problem[-1], atol=1e-6)
    assert_kkt(nlp, arguments, result, 1e-8)


@seeded
@given(seeds, st.sampled_from(["bfgs", "limited-memory", "secant"]))
def test_without_second_derivatives(seed, hessian):
    problem = convex_problem(np.random.default_rng(seed))
    nlp, arguments = in_units(problem)
    result = solve(nlp, {"hessian_approximation": hessian}, **arguments)
    assert result.success
    np.testing.assert_allclose(result.x, problem[-1], atol=1e-5)


@seeded
@given(seeds, st.sampled_from(["variables", "rows", "objective"]))
def test_units_from_1e_minus_6_to_1e6(seed, scaled):
    random = np.random.default_rng(seed)
    problem = convex_problem(random, redundant=True)
    n = len(problem[-1])
    sizes = {"variables": n, "rows": len(problem[1]) - n, "objective": None}
    units = {scaled: 10 ** random.uniform(-6, 6, sizes[scaled])}
    nlp, arguments = in_units(problem, **units)
    result = solve(nlp, **arguments)
    assert result.success
    np.testing.assert_allclose(result.x / units.get("variables", 1), problem[-1], atol=1e-4)
    assert_kkt(nlp, arguments, result)


@seeded
@given(seeds)
def test_all_units_at_once_never_give_a_false_success(seed):
    random = np.random.default_rng(seed)
    problem = convex_problem(random)
    n = len(problem[-1])
    variables, rows, objective = (
        10 ** random.uniform(-6, 6, k) for k in (n, len(problem[1]) - n, None)
    )
    nlp, arguments = in_units(problem, variables, rows, objective)
    result = solve(nlp, **arguments)
    np.testing.assert_allclose(result.x / variables, problem[-1], atol=1e-4)
    if result.success:
        assert_kkt(nlp, arguments, result)
    else:
        # Rounding in a gradient of size 1e18 can exceed any tolerance in the user's units.
        assert result.status is Status.STALLED


@seeded
@given(seeds, st.sampled_from(["planes", "balls", "ball and bound"]))
def test_a_contradiction_is_called_infeasible(seed, kind):
    random = np.random.default_rng(seed)
    nlp, arguments = in_units(convex_problem(random))
    x, n, gap = nlp["x"], nlp["x"].numel(), 10 ** random.uniform(-3, 1)
    normal, centre = random.normal(size=n), random.normal(size=n)
    normal /= np.linalg.norm(normal)
    if kind == "planes":
        added = [ca.dot(normal, x), gap - ca.dot(normal, x)]
    elif kind == "balls":
        added = [ca.sumsqr(x - centre) - 1, ca.sumsqr(x - centre - (2 + gap) * normal) - 1]
    else:
        centre[0] = arguments["ubx"][0] + 1 + gap
        added = [ca.sumsqr(x - centre) - 1]
    nlp["g"] = ca.vertcat(nlp["g"], *added)
    arguments["lbg"] = np.append(arguments["lbg"], [-INF] * len(added))
    arguments["ubg"] = np.append(arguments["ubg"], [0] * len(added))
    result = solve(nlp, **arguments)
    assert result.status is Status.INFEASIBLE
    assert np.isfinite(result.x).all()
    assert (result.x <= arguments["ubx"]).all()
