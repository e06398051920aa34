"""`grad_f`, `jac_g` and `hess_lag`, as CasADi's IPOPT interface takes them."""

import casadi as ca
import numpy as np
import pytest
from nlpsol_models import HS71_DATA, assert_agrees_with_ipopt, hs71, make_solver

p, lam_f = ca.SX.sym("p", 0), ca.SX.sym("lam_f")


def derivatives(nlp):
    x, f, g = nlp["x"], nlp["f"], nlp["g"]
    lam_g = ca.SX.sym("lam_g", g.numel())
    hessian, _ = ca.hessian(lam_f * f + ca.dot(lam_g, g), x)
    return {
        "grad_f": ca.Function("gradient", [x, p], [f, ca.gradient(f, x)]),
        "jac_g": ca.Function("jacobian", [x, p], [g, ca.jacobian(g, x)]),
        "hess_lag": ca.Function("hessian", [x, p, lam_f, lam_g], [ca.triu(hessian)]),
    }


def test_they_replace_casadis_own():
    nlp = hs71()
    # The model hides its derivatives, so only the supplied ones can lead to the optimum.
    opaque = ca.Function("opaque", [nlp["x"]], [nlp["f"], nlp["g"]], {"is_diff_in": [False]})
    x = ca.MX.sym("x", 4)
    f, g = opaque(x)
    assert ca.Function("slope", [x], [ca.jacobian(f, x)])(HS71_DATA["x0"]).is_zero()
    assert_agrees_with_ipopt({"x": x, "f": f, "g": g}, HS71_DATA, **derivatives(nlp))


def test_a_gauss_newton_hessian():
    x = ca.SX.sym("x", 2)
    times = np.linspace(0, 1, 8)
    residual = x[0] * ca.exp(x[1] * times) - (2 * np.exp(-times) + 1e-3 * np.cos(20 * times))
    jacobian = ca.jacobian(residual, x)
    hessian = ca.triu(lam_f * jacobian.T @ jacobian)
    gauss_newton = ca.Function("gauss_newton", [x, p, lam_f, ca.SX.sym("lam_g")], [hessian])
    nlp = {"x": x, "f": ca.sumsqr(residual) / 2, "g": x[0] + x[1]}
    solver = assert_agrees_with_ipopt(nlp, {"x0": [1, 0], "ubg": 0.99}, hess_lag=gauss_newton)
    assert solver.get_function("nlp_hess_l").name() == "gauss_newton"


def test_a_sparse_gradient_lands_in_the_right_entries():
    x = ca.SX.sym("x", 4)
    f = (x[1] - 1) ** 2 + (x[3] - 2) ** 2
    gradient = ca.Function("gradient", [x, p], [f, ca.jacobian(f, x).T])
    assert gradient.nnz_out(1) == 2
    solver = make_solver({"x": x, "f": f, "g": x[[0, 2]] - x[[1, 3]]}, grad_f=gradient)
    np.testing.assert_allclose(solver(lbg=0, ubg=0)["x"].nonzeros(), [1, 1, 2, 2], atol=1e-9)


@pytest.mark.parametrize("option", ["grad_f", "jac_g", "hess_lag"])
def test_a_function_for_another_model_is_refused(option):
    y = ca.SX.sym("y", 5)
    other = derivatives({"x": y, "f": ca.sumsqr(y), "g": y[:2]})
    with pytest.raises(RuntimeError, match=f"{option} must map .* 5 entries instead of 4"):
        make_solver(hs71(), **{option: other[option]})


def test_wrong_outputs_are_refused():
    x, lam_g = ca.SX.sym("x", 4), ca.SX.sym("lam_g", 2)
    with pytest.raises(RuntimeError, match=r"grad_f must map .* 2 inputs and 1 outputs"):
        make_solver(hs71(), grad_f=ca.Function("gradient", [x, p], [x]))
    with pytest.raises(RuntimeError, match=r"jac_g must map .* 4x2 instead of 2x4"):
        make_solver(hs71(), jac_g=ca.Function("jacobian", [x, p], [x[:2], ca.horzcat(x, x)]))
    with pytest.raises(RuntimeError, match="upper triangle"):
        make_solver(hs71(), hess_lag=ca.Function("hessian", [x, p, lam_f, lam_g], [x @ x.T]))
