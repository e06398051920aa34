"""KKT systems at each level of precision, against dense linear algebra."""

import numpy as np
import pytest
import scipy.sparse as sp
from core_support import pattern_and_values
from hypothesis import given, settings
from hypothesis import strategies as st

from casadi_mp._kernels import KktSystem

seeded = settings(max_examples=12, deadline=None, derandomize=True, database=None)


def random_matrices(random, n, per_row):
    """A positive definite H, and an A whose rows are independent."""

    def scattered(rows):
        return sp.random(rows, n, per_row / n, random_state=random).toarray()

    root, jacobian = scattered(n // 4), scattered(n // 3)
    jacobian[:, : n // 3] += per_row * np.eye(n // 3)
    return root.T @ root + np.eye(n), jacobian


def loaded(hessian, jacobian, units):
    upper, upper_values = pattern_and_values(np.triu(hessian))
    rows, row_values = pattern_and_values(jacobian)
    kkt = KktSystem(upper, rows)
    kkt.load(upper_values, row_values, units**2, units, 1.0)
    return kkt


@pytest.mark.parametrize(("n", "per_row"), [(18, 2), (210, 2), (330, 9)])
@seeded
@given(seed=st.integers(0, 2**32 - 1))
def test_held_and_soft_constraints_in_any_units(n, per_row, seed):
    random = np.random.default_rng(seed)
    hessian, jacobian = random_matrices(random, n, per_row)
    m = len(jacobian)
    dual_regularisation = random.choice([0, 1e-6, 1, np.inf], n + m)
    dual_regularisation[: n // 2] = np.inf
    kept, right_side, target = (
        dual_regularisation < np.inf,
        random.normal(size=n),
        random.normal(size=n + m),
    )
    rows = np.vstack([np.eye(n), jacobian])[kept]
    matrix = np.block([[hessian, rows.T], [rows, -np.diag(dual_regularisation[kept])]])
    expected = np.linalg.solve(matrix, np.r_[right_side, target[kept]])

    units = 10 ** random.uniform(-6, 6, n + m)  # the constraints' values are multiplied by these
    per_x = 1 / units[:n]
    kkt = loaded(hessian * np.outer(per_x, per_x), units[n:, None] * jacobian * per_x, per_x)
    step, multipliers = np.empty(n), np.empty(n + m)
    for kkt.precision in range(3):
        assert kkt.factor(dual_regularisation * units**2, 0.0)
        kkt.solve(right_side * per_x, target * units, step, multipliers, 1e-12)
        found = np.r_[step * per_x, (multipliers * units)[kept]]
        np.testing.assert_allclose(found, expected, atol=1e-8 * abs(expected).max())


@seeded
@given(st.integers(0, 2**32 - 1), st.sampled_from([-1e-3, 1e-3]))
def test_the_inertia_tells_the_sign_of_the_least_reduced_curvature(seed, least):
    random, n = np.random.default_rng(seed), 210
    hessian, jacobian = random_matrices(random, n, 3)
    moves = np.linalg.svd(jacobian)[2][len(jacobian) :]
    hessian += (least - np.linalg.eigvalsh(moves @ hessian @ moves.T)[0]) * np.eye(n)
    kkt = loaded(hessian, jacobian, np.ones(n))
    for kkt.precision in range(3):
        assert kkt.factor(np.r_[np.full(n, np.inf), np.zeros(len(jacobian))], 0.0) == (least > 0)
