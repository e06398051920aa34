"""What a call returns, and derivatives of it."""

import casadi as ca
import numpy as np
import pytest
from nlpsol_models import (
    CASADI,
    HS71_DATA,
    HS71_OPTIMUM,
    HS71_PARAMETRIC_DATA,
    OUTPUTS,
    assert_agrees_with_ipopt,
    assert_same_solution,
    hs71,
    make_solver,
)


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_hs71_has_its_known_optimum_and_ipopts_multipliers(kind):
    solver = assert_agrees_with_ipopt(hs71(kind), HS71_DATA)
    assert float(solver(**HS71_DATA)["f"]) == pytest.approx(HS71_OPTIMUM, abs=1e-7)
    assert solver.stats()["return_status"] == "Solve_Succeeded"
    assert solver.stats()["unified_return_status"] == "SOLVER_RET_SUCCESS"


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_lam_p_is_ipopts(kind):
    solver = assert_agrees_with_ipopt(hs71(kind, parametric=True), HS71_PARAMETRIC_DATA)
    assert np.all(abs(solver(**HS71_PARAMETRIC_DATA)["lam_p"].full()) > 0.1)


def test_no_rows():
    x = ca.SX.sym("x", 2)
    assert_agrees_with_ipopt({"x": x, "f": ca.sumsqr(x - 3)}, {"ubx": [1, 10]})


def test_no_objective():
    x = ca.MX.sym("x")
    solution = make_solver({"x": x, "g": x**3})(x0=1, lbg=8, ubg=8)
    assert float(solution["x"]) == pytest.approx(2, abs=1e-9)


def test_a_row_vector_of_variables():
    x = ca.SX.sym("x", 1, 3)
    assert_agrees_with_ipopt({"x": x, "f": ca.sumsqr(x), "g": ca.sum2(x)}, {"lbg": 3})


@pytest.mark.parametrize("mode", ["forward", "reverse"])
def test_derivatives_of_the_solution_agree_with_finite_differences(mode):
    solver = make_solver(hs71(parametric=True))
    data = ca.MX.sym("data", 4)
    bounds = {"lbx": data[2], "lbg": ca.vertcat(data[3], 40)}
    solution = solver(**{**HS71_DATA, **bounds, "p": data[:2]})
    outputs = ca.vertcat(*(solution[name] for name in OUTPUTS))
    value = ca.Function("value", [data], [outputs])
    if mode == "forward":
        jacobian = ca.jtimes(outputs, data, ca.DM.eye(4))
    else:
        jacobian = ca.jtimes(outputs, data, ca.DM.eye(outputs.numel()), True).T
    point = np.array([0.3, -0.5, 1.0, 25.0])
    differences = [(value(point + step) - value(point - step)) / 2e-4 for step in 1e-4 * np.eye(4)]
    found = ca.Function("jacobian", [data], [jacobian])(point)
    np.testing.assert_allclose(found.full(), ca.hcat(differences).full(), atol=1e-5)


def test_a_solver_inside_the_model_of_another():
    x, p = ca.SX.sym("x"), ca.SX.sym("p")
    logarithm = make_solver({"x": x, "p": p, "f": ca.exp(x) - p * x})
    q = ca.MX.sym("q")
    outer = make_solver(
        {"x": q, "f": (logarithm(p=q)["x"] - 1) ** 2},
        own={"hessian_approximation": "limited-memory", "tol": 1e-8},
    )
    assert float(outer(x0=1, lbx=0.1)["x"]) == pytest.approx(np.e, abs=1e-6)


def test_a_function_buffer_gives_the_same_result_and_fresh_counts():
    solver = make_solver(hs71())
    expected = solver(**HS71_DATA)["x"].full().ravel()
    count = solver.stats()["n_call_nlp_f"]
    buffer, evaluate = solver.buffer()
    arrays = {name: np.full(solver.nnz_in(name), HS71_DATA[name], float) for name in HS71_DATA}
    for name, array in arrays.items():
        buffer.set_arg(solver.index_in(name), memoryview(array))
    x = np.zeros(4)
    buffer.set_res(0, memoryview(x))
    evaluate()
    evaluate()
    np.testing.assert_array_equal(x, expected)
    if CASADI >= (3, 7):  # before that, a buffer has no statistics
        assert buffer.stats()["n_call_nlp_f"] == count


def test_history_has_ipopts_keys_and_one_entry_for_each_iterate():
    solver = make_solver(hs71())
    solution = solver(**HS71_DATA)
    stats = solver.stats()
    for key in ("obj", "inf_pr", "inf_du", "d_norm", "alpha_pr", "regularization_size"):
        assert len(stats["iterations"][key]) == stats["iter_count"] + 1
    assert stats["iterations"]["obj"][0] == 16
    assert stats["iterations"]["obj"][-1] == float(solution["f"])
    assert stats["iterations"]["step_kind"][0] == "start"


@pytest.mark.parametrize(
    ("fault", "named"),
    [
        ({"x0": [1, np.nan, 1, 1]}, r"x0?\[1\]"),
        ({"p": [0, np.nan]}, r"p\[1\]"),
        ({"lbx": [1, 1, np.nan, 1]}, r"x\[2\]"),
        ({"lbg": [25, 41]}, r"g\[1\]"),
        ({"lam_g0": [np.nan, 0]}, r"g0?\[0\]"),
    ],
)
def test_bad_input_is_named_and_leaves_the_solver_as_it_was(fault, named):
    solver = make_solver(hs71(parametric=True))
    before = solver(**HS71_PARAMETRIC_DATA)
    with pytest.raises(RuntimeError, match=named):
        solver(**{**HS71_PARAMETRIC_DATA, **fault})
    assert not solver.stats()["success"]
    assert "iterations" not in solver.stats()
    assert_same_solution(solver(**HS71_PARAMETRIC_DATA), before, tolerance=0)
