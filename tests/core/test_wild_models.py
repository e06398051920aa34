"""Random models full of poles, kinks and overflow. Any end will do, if it is true."""

import casadi as ca
import numpy as np
from core_support import INF, assert_kkt, solve
from hypothesis import example, given, settings
from hypothesis import strategies as st

from casadi_mp import Status

UNARY = [ca.exp, ca.log, ca.sqrt, ca.sin, ca.fabs, ca.tanh, lambda a: a**2, lambda a: -(a**3)]
BINARY = [ca.plus, ca.plus, ca.minus, ca.times, ca.times, ca.rdivide, ca.fmax]
VARIANTS = [
    {},
    {},
    {"preset": "paper"},
    {"qp_solver": "osqp"},
    {"qp_solver": "osqp-first"},
    {"method": "interior"},
    {"method": "first-order"},
    {"hessian_approximation": "bfgs"},
    {"hessian_approximation": "limited-memory"},
]


def expression(random, x, depth):
    if depth == 0:
        return (
            x[int(random.integers(x.numel()))] * 10 ** random.choice([0, 0, 0, -8, 3, 9.0])
            + random.normal()
        )
    if random.random() < 0.4:
        return random.choice(UNARY)(expression(random, x, depth - 1))
    return random.choice(BINARY)(expression(random, x, depth - 1), expression(random, x, depth - 1))


def bounds(random, size):
    lower = random.choice([-INF, -INF, -1, 0, 1], size)
    return lower, np.where(np.isinf(lower), 0, lower) + random.choice([INF, INF, 0, 2], size)


@settings(max_examples=250, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32 - 1), st.sampled_from(VARIANTS))
@example(7850, {"qp_solver": "osqp"})  # the typical entry of H overflows
def test_no_error_no_hang_and_no_false_success(seed, options):
    random = np.random.default_rng(seed)
    n, m = int(random.integers(1, 6)), int(random.integers(0, 5))
    x = ca.SX.sym("x", n)
    f, *rows = (expression(random, x, random.integers(0, 4)) for _ in range(m + 1))
    nlp = {"x": x, "f": f, "g": ca.vertcat(ca.SX(0, 1), *rows)}
    arguments = dict(
        zip(["lbx", "ubx", "lbg", "ubg"], [*bounds(random, n), *bounds(random, m)], strict=True)
    )
    start = random.normal(size=n) * random.choice([0, 1, 1, 1e6])
    result = solve(nlp, {**options, "max_iter": 60}, x0=start, **arguments)
    assert np.isfinite([*result.x, *result.lam_x, *result.lam_g]).all()
    assert result.message
    if result.status is not Status.INVALID_NUMBER:
        assert np.isfinite([result.f, *result.g]).all()
    if result.success:
        assert_kkt(nlp, arguments, result, 1e-5)
