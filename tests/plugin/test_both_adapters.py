"""`nlpsol` and `casadi_mp.Solver` take the same arguments, and treat failures alike."""

import code
import copy
import pickle
import threading

import casadi as ca
import numpy as np
import pytest
import scipy.sparse
from nlpsol_models import HS71_DATA, HS71_OPTIMUM, PythonFunction, hs71, run_python

import casadi_mp

QUIET = {"print_level": 0}
NO_HESSIAN = {"hessian_approximation": "bfgs", "tol": 1e-6}
x = ca.MX.sym("x")


def through_nlpsol(nlp, options=None, **arguments):
    solver = ca.nlpsol("solver", "mayne_polak", nlp, {"mayne_polak": QUIET | (options or {})})
    return solver(**arguments)["x"].full().ravel(), solver.stats()


def directly(nlp, options=None, **arguments):
    result = casadi_mp.solve(nlp, QUIET | (options or {}), **arguments)
    return result.x, result.stats()


@pytest.fixture(params=[through_nlpsol, directly])
def solve(request):
    return request.param


@pytest.fixture
def refusal(solve):
    return RuntimeError if solve is through_nlpsol else ValueError


def copy_of(sparsity):
    """A model whose solution is its parameter, column by column."""
    p, y = ca.SX.sym("p", sparsity), ca.SX.sym("y", sparsity.numel())
    return {"x": y, "p": p, "f": ca.sumsqr(y - ca.vec(p))}


WIDE, TRIANGLE = ca.Sparsity.dense(2, 3), ca.Sparsity.lower(2)


@pytest.mark.parametrize(
    ("sparsity", "p", "expected"),
    [
        (WIDE, np.array([[1, 2, 3], [4, 5, 6]]), [1, 4, 2, 5, 3, 6]),
        (WIDE, ca.DM([[1, 2, 3], [4, 5, 6]]), [1, 4, 2, 5, 3, 6]),
        (WIDE, [1, 2], [1, 2] * 3),
        (WIDE, 2, [2] * 6),
        (WIDE, [], [0] * 6),
        (WIDE, scipy.sparse.csc_matrix([[0, 2.0, 0], [4, 0, 0]]), [0, 4, 2, 0, 0, 0]),
        (TRIANGLE, ca.DM(TRIANGLE, [1, 2, 3]), [1, 2, 0, 3]),
        (TRIANGLE, np.array([[1, 9], [2, 3]]), [1, 2, 0, 3]),
        (TRIANGLE, 2, [2, 2, 0, 2]),
        (ca.Sparsity.dense(3), np.array([[1, 2, 3]]), [1, 2, 3]),
        (ca.Sparsity.dense(1, 3), [1, 2, 3], [1, 2, 3]),
    ],
)
def test_the_forms_of_an_argument(solve, sparsity, p, expected):
    np.testing.assert_allclose(solve(copy_of(sparsity), p=p)[0], expected, atol=1e-8)


@pytest.mark.parametrize(
    "given", [{"p": np.ones((3, 2))}, {"p": np.ones(5)}, {"x0": np.ones((2, 3))}, {"lbg": [1, 2]}]
)
def test_a_wrong_shape_is_refused(solve, refusal, given):
    with pytest.raises(refusal, match=next(iter(given))):
        solve(copy_of(WIDE), **given)


def test_bounds_crossed_by_rounding_show_their_difference(solve, refusal):
    with pytest.raises(refusal, match=r"= 0\.30000000000000004 and .* = 0\.3\."):
        solve({"x": x, "f": x}, lbx=0.1 + 0.2, ubx=0.3)


def root_of(argument):
    z, p = ca.SX.sym("z"), ca.SX.sym("p")
    root = ca.rootfinder("root", "newton", {"x": z, "p": p, "g": z**2 - p}, {"max_iter": 60})
    return root(1, argument)


def test_a_failure_at_a_trial_point_shortens_the_step(solve):
    found, stats = solve({"x": x, "f": x - 2 * root_of(x)}, x0=9)  # Newton's step goes to -27
    assert stats["success"]
    assert found == pytest.approx(1, abs=1e-7)


def test_a_failed_assertion_is_shown(solve, capsys):
    checked = x.attachAssert(x > 0, "the level\nis negative")
    nlp = {"x": x, "f": checked - 2 * ca.sqrt(checked)}
    _, stats = solve(nlp, x0=-1)
    assert stats["return_status"] == "Invalid_Number_Detected"
    assert "the level\nis negative" in stats["message"]
    assert "the level\nis negative" in capsys.readouterr().err
    for print_level in (0, 5):  # A solve that gets past it says so only if it prints at all.
        assert solve(nlp, {"print_level": print_level}, x0=9)[1]["success"]
        assert capsys.readouterr().err.count("is negative") == (print_level > 0)


def test_show_eval_warnings_hides_it(capsys):
    nlp = {"x": x, "f": x.attachAssert(x > 0, "negative")}
    solver = ca.nlpsol("solver", "mayne_polak", nlp, {"show_eval_warnings": False})
    solver(x0=-1)
    assert "negative" in solver.stats()["message"]
    assert "negative" not in capsys.readouterr().err


@pytest.mark.parametrize("inside", ["the model", "an integrator"])
def test_an_exception_in_a_callback_ends_the_solve(solve, inside):
    def table(point):
        if point[0] > 0.5:
            raise LookupError("the table ends here")
        return point[0]

    function, y = PythonFunction(table, 1), ca.MX.sym("y")
    value = function(x)
    if inside == "an integrator":
        dynamics = {"x": y, "p": x, "ode": value}
        value = ca.integrator("flow", "cvodes", dynamics, 0, 1)(p=x)["xf"]
    with pytest.raises(RuntimeError, match="the table ends here"):
        solve({"x": x, "f": (value - 1) ** 2}, NO_HESSIAN)


@pytest.mark.parametrize("console_thread", ["another", "the same"])
def test_a_typo_in_a_console_does_not_end_the_solve(solve, console_thread, monkeypatch):
    monkeypatch.setattr("sys.last_value", None, raising=False)

    def with_a_typo(point):
        console = threading.Thread(target=code.InteractiveConsole().push, args=["tpyo"])
        if console_thread == "another":
            console.start()
            console.join()
        else:
            console.run()
        return point[0]

    function = PythonFunction(with_a_typo, 1)
    checked = function(x).attachAssert(x > 0.9, "too small")
    found, stats = solve({"x": x, "f": 50 * (checked - ca.log(x))}, NO_HESSIAN, x0=1.5)
    assert stats["success"]
    assert found == pytest.approx(1, abs=1e-4)
    assert "too small" in solve({"x": x, "f": checked}, NO_HESSIAN, x0=0)[1]["message"]


class Opaque(ca.Callback):
    def __init__(self):
        super().__init__()
        self.construct("opaque", {})

    def eval(self, arguments):
        return arguments


OPAQUE = Opaque()


@pytest.mark.parametrize(
    ("nlp", "cause"),
    [
        ([x], "dictionary"),
        ({"x": x, 1: x}, "has the key 'x'"),
        ({"x": x, "f": ca.SX.sym("y")}, r"nlp\['f'\] must be one MX"),
        ({"x": x, "g": [x, x]}, r"nlp\['g'\] must be one MX"),
        ({"x": x, "g": "x"}, r"nlp\['g'\] must be one MX"),
        ({"x": x, "p": 2 * ca.MX.sym("p")}, r"nlp\['p'\] must be made of CasADi symbols"),
        ({"x": x, "p": x}, "only once"),
        ({"x": ca.vertcat(x, x)}, "only once"),
        ({"x": x, "f": ca.MX.sym("free")}, "free"),
        ({"x": x, "f": OPAQUE(x)}, "cannot differentiate"),
    ],
)
def test_a_bad_model_is_a_value_error(nlp, cause):
    with pytest.raises(ValueError, match=cause):
        casadi_mp.Solver(nlp)


@pytest.mark.parametrize(("sparsity", "count"), [(WIDE, 6), (TRIANGLE, 3)])
def test_a_solver_also_takes_a_matrix_as_its_flat_nonzeros(sparsity, count):
    p = np.arange(1.0, count + 1)
    expected = ca.DM(sparsity, p).full().ravel("F")
    np.testing.assert_allclose(directly(copy_of(sparsity), p=p)[0], expected, atol=1e-8)


def test_a_solver_can_be_called_from_its_own_callbacks():
    run = run_python(
        """
        import casadi as ca, casadi_mp

        x, p = ca.SX.sym("x"), ca.SX.sym("p")
        solver, inner = casadi_mp.Solver({"x": x, "p": p, "f": ca.cosh(x - p)}), set()

        def output(text):
            inner.add(round(solver.solve(p=-1, options={"print_level": 0}).x[0], 6))

        print(solver.solve(p=2, output=output).x[0], *inner)
        """
    )
    assert [float(word) for word in run.stdout.split()] == pytest.approx([2, -1])


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_copy_of_a_solver(kind, duplicate):
    solver = casadi_mp.Solver(hs71(kind), QUIET)
    expected, twin = solver.solve(**HS71_DATA), duplicate(solver)
    del solver
    assert expected.f == pytest.approx(HS71_OPTIMUM)
    np.testing.assert_array_equal(twin.solve(**HS71_DATA).x, expected.x)
