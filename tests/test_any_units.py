"""Models on which the choice of units can decide the verdict, through CasADi and through Pyomo."""

import itertools
import math
from dataclasses import dataclass

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest

import casadi_mp  # noqa: F401 - registers the solver
import pyomo_plugin  # noqa: F401 - likewise

INF = math.inf
SCALES = [1e-12, 1e-9, 1e-6, 1e-3, 1, 1e3, 1e6, 1e9, 1e12]


@dataclass
class End:
    verdict: str  # solved, infeasible or failed
    message: str
    iterations: int
    f: float
    x: list


class Casadi:
    """`variables` holds (lower, start, upper); `model(x, self)` gives f and (lower, row, upper)."""

    log, sin, exp, abs = map(staticmethod, (ca.log, ca.sin, ca.exp, ca.fabs))

    def solve(self, variables, model):
        x = ca.SX.sym("x", len(variables))
        f, *rows = model(ca.vertsplit(x), self)
        lbg, g, ubg = zip(*rows, strict=True) if rows else ((), (), ())
        options = {"print_time": False, "mayne_polak": {"print_level": 0}}
        solver = ca.nlpsol("s", "mayne_polak", {"x": x, "f": f, "g": ca.vertcat(*g)}, options)
        lbx, x0, ubx = zip(*variables, strict=True)
        found, stats = solver(x0=x0, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg), solver.stats()
        verdict = "infeasible" if "Infeasible" in stats["return_status"] else "failed"
        verdict = "solved" if stats["success"] else verdict
        f, x = float(found["f"]), found["x"].nonzeros()
        return End(verdict, stats["message"], stats["iter_count"], f, x)


class Pyomo:
    log, sin, exp, abs = map(staticmethod, (pyo.log, pyo.sin, pyo.exp, abs))

    def solve(self, variables, model):
        m = pyo.ConcreteModel()
        m.x, m.rows = pyo.Var(range(len(variables))), pyo.ConstraintList()
        x = list(m.x.values())
        for variable, (lower, start, upper) in zip(x, variables, strict=True):
            variable.bounds, variable.value = (lower, upper), start
        f, *rows = model(x, self)
        m.f = pyo.Objective(expr=f)
        for row in rows:
            m.rows.add(row)
        results = pyo.SolverFactory("mayne_polak").solve(m)
        verdicts = {"optimal": "solved", "infeasible": "infeasible"}
        verdict = verdicts.get(str(results.solver.termination_condition), "failed")
        x = [variable.value for variable in x]
        return End(verdict, results.solver.message, results.solver.iterations, m.f(), x)


@pytest.fixture(params=[Casadi, Pyomo])
def solve(request):
    return request.param().solve


@pytest.mark.parametrize("unit", SCALES)
def test_a_bound_that_x_is_not_on_absorbs_no_gradient(solve, unit):
    end = solve([(0, unit / 2, 10 * unit)], lambda x, _: [(x[0] / unit - 2) ** 2])
    assert end.verdict == "solved"
    assert end.x[0] / unit == pytest.approx(2, rel=1e-7)


@pytest.mark.parametrize("unit", SCALES)
def test_one_large_curvature_freezes_no_other_variable(solve, unit):
    variables = [(-INF, unit / 2, INF), (0, 0.5, 1)]
    end = solve(variables, lambda x, _: [(x[0] / unit - 2) ** 2 + x[1]])
    assert end.verdict == "solved"
    assert end.f < 1e-9
    assert end.iterations <= 6


@pytest.mark.parametrize("unit", SCALES)
def test_x_log_x_with_a_tiny_bound(solve, unit):
    costs = (0, 3, 50)

    def model(x, m):
        shares = [each / unit for each in x]
        f = sum(share * (c + m.log(share)) for c, share in zip(costs, shares, strict=True))
        return [f, (unit, sum(x), unit)]

    end = solve([(1e-20 * unit, unit / 3, INF)] * 3, model)
    assert end.verdict == "solved"
    assert end.f == pytest.approx(-math.log(sum(math.exp(-c) for c in costs)), abs=1e-7)
    assert end.iterations < 100


@pytest.mark.parametrize("height", SCALES)
def test_a_gradient_at_its_rounding_floor(solve, height):
    end = solve([(-INF, 1, INF)], lambda x, _: [height * (x[0] ** 2 - 2) ** 2])
    assert end.verdict == "solved"
    assert end.x[0] == pytest.approx(math.sqrt(2), rel=1e-6)
    assert ("last digits" in end.message) == (height >= 1e9)


@pytest.mark.parametrize("height", SCALES)
def test_a_peak_fit(solve, height):
    times = np.linspace(-3, 3, 25)
    data = height * np.exp(-((times - 0.4) ** 2) / 0.8)

    def model(x, m):
        fitted = (x[0] * m.exp(-((t - x[1]) ** 2) / x[2]) for t in times.tolist())
        return [sum((a - b) ** 2 for a, b in zip(fitted, data.tolist(), strict=True))]

    end = solve([(0, 0.7 * height, INF), (-INF, 0, INF), (0.01, 1, INF)], model)
    assert end.verdict == "solved"
    np.testing.assert_allclose(end.x, [height, 0.4, 0.8], rtol=1e-5)


@pytest.mark.parametrize("size", SCALES)
def test_a_variance_by_maximum_likelihood(solve, size):
    data = math.sqrt(size) * np.random.default_rng(0).normal(size=50)
    squares, variance = float(data @ data), float(np.mean(data**2))
    variables = [(1e-3 * variance, 0.2 * variance, 10 * variance)]
    end = solve(variables, lambda x, m: [len(data) * m.log(x[0]) + squares / x[0]])
    assert end.verdict == "solved"
    assert end.x[0] / variance == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("unit", SCALES)
def test_a_saddle_of_the_violation_is_not_called_infeasible(solve, unit):
    def model(x, _):
        r, *flat = (each / unit for each in x)
        points = list(zip(flat[::2], flat[1::2], strict=True))
        inside = [(-INF, a**2 + b**2 - (1 - r) ** 2, 0) for a, b in points]
        pairs = itertools.combinations(points, 2)
        apart = [(0, (a - c) ** 2 + (b - d) ** 2 - 4 * r**2, INF) for (a, b), (c, d) in pairs]
        return [-r, *inside, *apart]

    on_a_line = [(-1, min(1, 0.1 * i - 0.2), 1) for i in range(1, 16) for _ in "xy"]
    end = solve((unit * np.array([(0.05, 0.05, 0.4), *on_a_line])).tolist(), model)
    assert end.verdict == "solved"
    assert 0.17 < -end.f < 0.2212  # there are many local optima, and the best is 0.22117


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1, 1e6, 1e12])
def test_an_unreachable_target_is_called_infeasible(solve, unit):
    nodes, h = 100, 0.1

    def model(x, m):
        a, w, u = ([each / unit for each in x[k::3]] for k in range(3))
        steps = range(nodes - 1)
        gaps = [a[k + 1] - a[k] - h * w[k] for k in steps]
        gaps += [w[k + 1] - w[k] - h * (u[k] - m.sin(a[k])) for k in steps]
        f = h * sum(u[k] ** 2 + (a[k] - 3) ** 2 for k in range(nodes))
        return [f, *((0, gap, 0) for gap in gaps)]

    variables = np.outer(np.tile([10, 0.8, 0.5], nodes), [-1, 0, 1])
    variables[:2], variables[-3] = 0, 9.5
    end = solve((unit * variables).tolist(), model)
    assert end.verdict == "infeasible"
    assert end.iterations < (500 if unit >= 1 else 1000)


@pytest.mark.parametrize("unit", SCALES)
def test_a_kink_at_the_solution_ends_soon(solve, unit):
    end = solve([(-INF, 1.3 * unit, INF)], lambda x, m: [m.abs(x[0] / unit)])
    assert end.iterations <= 50
    assert end.f < 1e-12
    # Only a slope below tol can pass the KKT test.
    assert end.verdict == "failed" or (end.verdict == "solved" and 1 / unit < 1e-8)


def test_an_inflection_is_a_kkt_point(solve):
    end = solve([(-1, 0, 1)], lambda x, _: [x[0] ** 3])
    assert end.verdict == "solved"
    assert end.x[0] in (0, -1)
