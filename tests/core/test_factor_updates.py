"""Updated factors of the KKT system, against dense linear algebra."""

import numpy as np
import scipy.linalg
from core_support import pattern_and_values
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from casadi_mp._kernels import KktSystem

N, M = 150, 50
seeded = settings(max_examples=40, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**32 - 1)


def banded_system(random, diagonal):
    beside = np.diag(random.uniform(-0.4, 0.4, N - 1), 1)
    hessian = np.diag(diagonal) + beside + beside.T
    jacobian = np.zeros((M, N))
    for row in range(M):
        band = jacobian[row, 3 * row : 3 * row + 6]
        band[:] = random.choice([-1, 1], len(band)) * random.uniform(0.5, 2, len(band))
    upper, upper_values = pattern_and_values(np.triu(hessian))
    rows, row_values = pattern_and_values(jacobian)
    kkt = KktSystem(upper, rows)
    kkt.load(upper_values, row_values, np.ones(N), np.ones(N), 1.0)
    return kkt, hessian, np.vstack([np.eye(N), jacobian])


def dual_regularisation(held):
    return np.where(held, 0.0, np.inf)


@seeded
@given(seeds)
def test_a_run_of_updates_solves_each_system(seed):
    random = np.random.default_rng(seed)
    kkt, hessian, stacked = banded_system(random, random.uniform(1, 3, N))
    first = np.r_[random.random(N) < 0.15, random.random(M) < 0.7]
    assert kkt.factor(dual_regularisation(first), 0.0)
    # Neighbours, so that a variable and its row often enter together.
    row = random.integers(M - 1)
    candidates = np.r_[3 * row + np.arange(4), N + row, N + row + 1]
    for _ in range(4):
        held = first.copy()
        held[candidates] = random.random(len(candidates)) < 0.5
        rows = stacked[held]
        assume(np.linalg.cond(rows) < 1e3)
        right_side, target = random.normal(size=N), random.normal(size=N + M)
        step, multipliers = np.empty(N), np.empty(N + M)
        assert kkt.update(dual_regularisation(held))
        kkt.solve(right_side, target, step, multipliers, 1e-12)
        matrix = np.block([[hessian, rows.T], [rows, np.zeros((len(rows), len(rows)))]])
        expected = np.linalg.solve(matrix, np.r_[right_side, target[held]])
        np.testing.assert_allclose(np.r_[step, multipliers[held]], expected, atol=1e-7)
        assert not multipliers[~held].any()


@seeded
@given(seeds, st.floats(-6, 1))
def test_an_update_tells_whether_the_hessian_stays_convex(seed, curvature):
    random = np.random.default_rng(seed)
    freed, diagonal = random.integers(N), random.uniform(1, 3, N)
    diagonal[freed] = curvature
    kkt, hessian, stacked = banded_system(random, diagonal)
    held = np.r_[np.arange(N) == freed, np.ones(M, bool)]
    assert kkt.factor(dual_regularisation(held), 0.0)
    held[freed] = False
    moves = scipy.linalg.null_space(stacked[held])
    least = np.linalg.eigvalsh(moves.T @ hessian @ moves)[0]
    assume(abs(least) > 1e-3)
    assert kkt.update(dual_regularisation(held)) == (least > 0)


def test_many_changes_are_left_to_a_new_factorisation():
    kkt, _, _ = banded_system(np.random.default_rng(0), np.full(N, 2.0))
    held = np.arange(N + M) >= N
    assert kkt.factor(dual_regularisation(held), 0.0)
    held[:N:3] = True
    assert not kkt.update(dual_regularisation(held))


def test_higher_precision_is_offered_only_where_rows_are_held():
    kkt, _, _ = banded_system(np.random.default_rng(0), np.full(N, 2.0))
    assert kkt.factor(dual_regularisation(np.arange(N + M) < 5), 0.0)
    assert not kkt.raise_precision()
    assert kkt.factor(dual_regularisation(np.arange(N + M) >= N), 0.0)
    assert kkt.raise_precision()
