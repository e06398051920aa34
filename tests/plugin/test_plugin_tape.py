"""SX models are evaluated on a tape. CasADi's own evaluator is the truth, bit for bit."""

import itertools

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nlpsol_models import (
    CASADI,
    HS71_DATA,
    HS71_PARAMETRIC_DATA,
    assert_agrees_with_ipopt,
    assert_same_solution,
    hs71,
    make_solver,
)

from casadi_mp.casadi_adapter.model import first_derivatives, lagrangian_hessian, model_function
from casadi_mp.casadi_adapter.oracle import CasadiOracle

UNARY = "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp expm1 log log1p sqrt erf"
UNARY += " erfinv fabs sign floor ceil logic_not"
BINARY = "plus minus times rdivide power fmin fmax fmod atan2 hypot copysign lt le eq ne logic_and"
BINARY += " logic_or"


def random_model(random):
    x, p = ca.SX.sym("x", 3), ca.SX.sym("p", 2)
    terms = [*ca.vertsplit(x), *ca.vertsplit(p), ca.SX(0.3), ca.SX(-2)]
    for _ in range(40):
        a, b = (terms[i] for i in random.integers(len(terms), size=2))
        unary, binary = (getattr(ca, random.choice(names.split())) for names in (UNARY, BINARY))
        terms.append(
            [unary(a), binary(a, b), a * b, b - a, a / b, ca.if_else(b, -(a**2), 1)][
                random.integers(6)
            ]
        )
    rows = [terms[i] for i in random.integers(len(terms), size=random.integers(8))]
    return model_function({"x": x, "p": p, "f": terms[-1], "g": ca.vertcat(*rows)})


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.integers(0, 2**32))
def test_any_order_of_evaluations_gives_casadis_numbers(seed):
    random = np.random.default_rng(seed)
    model = random_model(random)
    first, second = first_derivatives(model), lagrangian_hessian(model)
    oracle = CasadiOracle(model, exact_hessian=True)
    assert type(oracle._evaluate).__name__ == "BoundTape"
    x, p, weights = np.zeros(3), oracle.parameters, np.zeros(model.nnz_out(1))
    for _ in range(20):
        changed = [x, p, weights, x[:1], x[:0]][random.integers(5)]
        changed[:] = random.uniform(-0.5, 1.5, len(changed))
        function = [model, first, second][random.integers(3)]
        expected = function.call([x, p, 1, weights][: function.n_in()])
        found = [np.full(output.nnz(), 7.0) for output in expected]
        if function is model:
            found[0][0] = oracle.values(x, found[1])
        elif function is first:
            oracle.derivatives(x, *found)
        else:
            oracle.hessian(x, weights, *found)
        for ours, theirs in zip(found, expected, strict=True):
            np.testing.assert_array_equal(ours, theirs.nonzeros())


def test_solves_and_their_counts_are_those_without_the_tape():
    nlp = hs71(parametric=True)
    taped, plain = make_solver(nlp), make_solver(nlp, specific_options={"nlp_f": {}})
    for p in ([0.3, -0.5], [0.1, -0.5], []):
        data = {**HS71_PARAMETRIC_DATA, "p": p}
        assert_same_solution(taped(**data), plain(**data), tolerance=0)
        counts = [name for name in plain.stats() if name.startswith("n_call_nlp")]
        assert len(counts) == 6
        assert [taped.stats()[name] for name in counts] == [plain.stats()[name] for name in counts]


def test_a_function_that_was_asked_to_print_still_does(capsys):
    x, p = ca.SX.sym("x"), ca.SX.sym("p", 0)
    f = (x - 1) ** 2
    loud = ca.Function("loud", [x, p], [f, ca.gradient(f, x)], {"print_in": True})
    assert float(make_solver({"x": x, "f": f}, grad_f=loud)()["x"]) == pytest.approx(1)
    assert "loud" in capsys.readouterr().out


@pytest.mark.skipif(CASADI < (3, 7), reason="its SX cannot hold a call")
def test_an_sx_model_that_calls_a_function():
    nlp = hs71()
    parts = ca.Function("parts", [nlp["x"]], [nlp["f"], nlp["g"]], {"never_inline": True})
    nlp["f"], nlp["g"] = parts(nlp["x"])
    assert_agrees_with_ipopt(nlp, HS71_DATA)


def test_the_extreme_of_two_zeros_has_casadis_sign():
    x = ca.SX.sym("x", 2)
    rows = ca.vertcat(
        *(extreme(*pair) for extreme in (ca.fmin, ca.fmax) for pair in ([x[0], x[1]], [x[1], x[0]]))
    )
    model = model_function({"x": x, "g": rows})
    oracle, found = CasadiOracle(model, exact_hessian=False), np.empty(4)
    assert type(oracle._evaluate).__name__ == "BoundTape"
    for zeros in itertools.product([0.0, -0.0], repeat=2):
        oracle.values(np.array(zeros), found)
        assert np.signbit(found).tolist() == np.signbit(model(zeros, [])[1].nonzeros()).tolist()
