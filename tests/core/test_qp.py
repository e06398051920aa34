"""The QP fallback chain alone, on seeded random QPs."""

import numpy as np
import pytest
from core_support import pattern_and_values
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from casadi_mp.qp import chain, general
from casadi_mp.qp.chain import QpChain
from casadi_mp.qp.low_rank import LowRankChain
from casadi_mp.qp.program import Qp, Settings

seeded = settings(max_examples=60, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**32 - 1)
sizes = st.sampled_from([2, 7, 25, 120])
qp_solvers = st.sampled_from(["auto", "osqp", "osqp-first"])


class Problem:
    """A feasible QP with bounded variables, equalities, two-sided rows and a repeated row."""

    def __init__(self, seed, n, curvature="convex"):
        self.random = random = np.random.default_rng(seed)
        m = int(random.integers(1, 2 * n))
        rows = random.normal(size=(m, n)) * (random.random((m, n)) < 3 / n)
        self.jacobian = np.vstack([rows, rows[0]])
        root = random.normal(size=(n, n)) * (random.random((n, n)) < 2 / n)
        self.hessian = {
            "convex": root @ root.T + 0.1 * np.eye(n),
            "singular": root[:, ::2] @ root[:, ::2].T,
            "linear": np.zeros((n, n)),
            "indefinite": root + root.T,
        }[curvature]
        self.gradient = 3 * random.normal(size=n)
        self.stacked = np.vstack([np.eye(n), self.jacobian])
        inside, size = self.stacked @ random.normal(size=n), n + m + 1
        # Many sides pass through the one feasible point that is known, which is degenerate.
        self.lower = inside - random.choice([0, 0.5, 2, 2], size)
        self.upper = inside + random.choice([0, 0.5, 2, 2], size)
        self.lower[n:][random.random(m + 1) < 0.3] = -np.inf

    def solve(self, qp_solver="auto", caps=None, convexify=True):
        hessian, hessian_values = pattern_and_values(np.triu(self.hessian))
        jacobian, jacobian_values = pattern_and_values(self.jacobian)
        self.chain = QpChain(hessian, jacobian)
        self.chain.start(Settings(qp_solver, 1e-8, convexify, lambda: None))
        self.chain.load(self.qp(hessian_values, jacobian_values))
        self.chain.guess(np.zeros(len(self.lower)))
        self.first_set = np.frombuffer(self.chain._working_set.state, np.int8)
        with np.errstate(all="ignore"):
            return self.chain.solve(0.0, caps)

    def qp(self, hessian, jacobian):
        origin, metric = np.zeros(len(self.lower)), np.ones(len(self.gradient))
        return Qp(hessian, self.gradient, jacobian, origin, self.lower, self.upper, metric)

    def penalty_terms(self, solution):
        """The augmentation ties each inequality of the first working set to its bound."""
        kkt, n, scale = self.chain.kkt, len(self.gradient), np.empty(len(self.lower))
        kkt.read_scale(scale)
        scale[:n] = 1 / scale[:n]
        values = self.stacked @ solution.step
        rest = np.select(
            [self.first_set == -1, self.first_set == 1], [self.lower, self.upper], values
        )
        return solution.augmentation * kkt.curvature * scale**2 * (values - rest)

    def assert_solves(self, solution, caps=np.inf):
        step, multipliers = solution.step, solution.multipliers
        right_side = self.gradient + self.hessian @ step + solution.shift * step
        right_side += self.stacked.T @ self.penalty_terms(solution)
        # A general QP solver's answer that the working set cannot finish is promised to 1e-5.
        atol = 1e-6 if self.chain.settings.answered["working_set"] else 1e-5
        np.testing.assert_allclose(right_side, -self.stacked.T @ multipliers, atol=atol)
        moved = self.stacked @ step + multipliers
        implied = np.clip(moved - np.clip(moved, self.lower, self.upper), -caps, caps)
        np.testing.assert_allclose(multipliers, implied, atol=atol)


@seeded
@given(seeds, sizes, st.sampled_from(["convex", "singular"]), qp_solvers)
def test_convex_qps(seed, n, curvature, qp_solver):
    problem = Problem(seed, n, curvature)
    problem.assert_solves(problem.solve(qp_solver))
    answered = problem.chain.settings.answered
    assert sum(answered.values()) == 1
    assert qp_solver == "auto" or answered["interior_point"] == 0
    assert qp_solver != "osqp-first" or answered["osqp"] == 1


@seeded
@given(seeds, sizes)
def test_lps_agree_with_highs(seed, n):
    problem = Problem(seed, n, "linear")
    sides = np.vstack([problem.stacked, -problem.stacked])
    limits = np.concatenate([problem.upper, -problem.lower])
    finite = np.isfinite(limits)
    truth = linprog(problem.gradient, sides[finite], limits[finite], bounds=(None, None))
    solution = problem.solve()
    problem.assert_solves(solution)
    assert problem.gradient @ solution.step == pytest.approx(truth.fun, abs=1e-6)


@seeded
@given(seeds, sizes)
def test_indefinite_qps_give_a_kkt_point_of_the_convexified_qp(seed, n):
    problem = Problem(seed, n, "indefinite")
    solution = problem.solve()
    problem.assert_solves(solution)


@seeded
@given(seeds, sizes)
def test_an_infeasible_qp_has_no_solution_but_its_elastic_form_has(seed, n):
    problem = Problem(seed, n)
    problem.lower[-1], problem.upper[-1] = problem.upper[n] + 0.1, np.inf  # the repeated row
    assert problem.solve() is None
    caps = np.concatenate(
        [np.full(n, np.inf), 10 ** problem.random.uniform(-1, 2, len(problem.jacobian))]
    )
    problem.assert_solves(problem.solve(caps=caps), caps)


@pytest.mark.parametrize("elastic", [False, True])
@pytest.mark.parametrize("solver_name", ["osqp", "interior_point"])
def test_each_general_solver_answers_when_the_sweeps_give_up(solver_name, elastic, monkeypatch):
    monkeypatch.setattr(chain, "_SWAPS", 1)
    monkeypatch.setattr(chain, "_ASCENT_WORK", 0)
    problem = Problem(1, 120)
    caps = np.where(np.arange(len(problem.lower)) >= 120, 2.0 if elastic else np.inf, np.inf)
    solution = problem.solve("osqp" if solver_name == "osqp" else "piqp", caps if elastic else None)
    problem.assert_solves(solution, caps)
    assert problem.chain.settings.answered[solver_name] == 1


def test_a_wrong_answer_from_a_general_solver_is_refused(monkeypatch):
    monkeypatch.setattr(chain, "_SWAPS", 1)
    monkeypatch.setattr(chain, "_ASCENT_WORK", 0)
    problem = Problem(1, 120)
    wrong = general.Estimate(np.ones(120), problem.random.normal(size=len(problem.lower)))
    monkeypatch.setattr(general.OsqpSolver, "estimates", lambda *_: [wrong])
    problem.assert_solves(problem.solve())
    assert problem.chain.settings.answered["interior_point"] == 1


def test_an_indefinite_hessian_is_left_alone_where_the_constraints_make_it_convex():
    problem = Problem(0, 2)
    problem.hessian, problem.gradient = np.diag([1.0, -5.0]), np.array([-1.0, 1.0])
    problem.jacobian = np.array([[0.1, 1.0]])
    problem.lower, problem.upper = np.array([-9.0, -9, 0]), np.array([9.0, 9, 0])
    solution = problem.solve()
    assert solution.shift == solution.augmentation == 0
    np.testing.assert_allclose(solution.step, np.array([1, -0.1]) * 1.1 / 0.95)
    problem.hessian[0, 0] = -1
    assert problem.solve(convexify=False) is None


@seeded
@given(seeds, sizes)
def test_a_low_rank_hessian_gives_the_step_of_its_dense_form(seed, n):
    problem = Problem(seed, n)
    basis, weights = np.linalg.qr(problem.random.normal(size=(n, 2)))[0], np.array([3.0, -0.5])
    problem.hessian = np.eye(n) + basis * weights @ basis.T
    jacobian, jacobian_values = pattern_and_values(problem.jacobian)
    lifted = LowRankChain(jacobian, 2)
    lifted.start(Settings("auto", 1e-8, True, lambda: None))
    lifted.load(problem.qp(np.concatenate([np.ones(n), weights, basis.ravel()]), jacobian_values))
    lifted.guess(np.zeros(len(problem.lower)))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(lifted.solve().step, problem.solve().step, atol=1e-6)
