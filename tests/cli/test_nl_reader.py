import lzma
import math
import os
import tracemalloc

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nl_samples import DISC, written, written_by_pyomo

from casadi_mp.tools.nl import NlError, read_nl


def values(problem, point):
    f, g = ca.Function("F", [problem.nlp["x"]], [problem.nlp["f"], problem.nlp["g"]])(point)
    return problem.sign * float(f), g.nonzeros()


def assert_is_the_disc(path):
    problem = read_nl(path).problem
    assert values(problem, [1, 2]) == (2, [5])
    assert problem.sign == -1
    seen = [problem.arguments[name].tolist() for name in ("x0", "lbx", "ubx", "lbg", "ubg")]
    assert seen == [[0.1, 0.2], [-5, -5], [math.inf, 5], [-math.inf], [1]]


SAME = {
    "plain": DISC,
    "windows": DISC.replace("\n", "\r\n"),
    "no last line end": DISC.rstrip(),
    "old mac": DISC.replace("\n", "\r"),
    "utf-8 mark": DISC.encode("utf-8-sig"),
    "utf-16": DISC.encode("utf-16"),
    "comments": "# title\n" + DISC.replace("\n", "\t# o2 é\n\n"),
    "code page": DISC.replace("\n", " # \x85é\n").encode("latin-1"),
    "xz": lzma.compress(DISC.encode()),
    "suffix and duals": DISC.replace("C0\n", "S4 1 scaling_factor\n0 2.5\nd1\n0 3\nC0\n"),
    "deep": DISC.replace("C0\n", "C0\n" + "o16\n" * 20_000),
}


@pytest.mark.parametrize("kind", SAME)
def test_every_spelling_gives_the_same_model(kind, tmp_path):
    assert_is_the_disc(written(tmp_path, SAME[kind], "mon modèle.nl"))


REFUSED = [
    ("", "empty"),
    (" \r\n", "empty"),
    (bytes(range(256)), "binary data"),
    ("b" + DISC[1:], "binary .nl file"),
    ("good morning\n", "not an .nl file"),
    (lzma.compress(DISC.encode())[:-20], "xz data is damaged"),
    (DISC.replace(" 2 1 1", " 2000000000000 1 1"), "claims 2000000000000 variables"),
    (DISC.replace(" 2 1 1", " 2 " + "9" * 5000 + " 1"), "absurd size"),
    (DISC.replace(" 2 1 1", " -2 1 1"), "line 2: expected a whole number"),
    (DISC.replace(" 2 1 1", " 2 1 2"), "2 objectives"),
    (DISC.replace(" 0 0 0 0 0\n 2 2", " 0 0 1 0 0\n 2 2"), "integer"),
    (DISC.replace(" 0 0 0 1", " 0 1 0 1"), "imported functions"),
    (DISC.replace("\n 1 1\n", "\n 1 1 1 0 0 0\n"), "complementarity"),
    (DISC.replace("C0\n", "S0 1 sosno\n0 1\nC0\n"), "special ordered sets"),
    (DISC.replace("o1\n", "o57\n"), r"line 20: unsupported operator o57 \(round\)"),
    (DISC.replace("o1\n", "o54\n99999999999\n"), "expected an expression"),
    (DISC.replace("v1", "v2"), "variable 2 is out of range"),
    (DISC.replace("0 0.1", "0 0,1"), "line 30: expected a number, found '0,1'"),
    (DISC.replace("0 0.1", "0 nan"), "expected a number"),
    (DISC.replace("0 -5 5", "0 5 -5"), "lower bound"),
    (DISC.replace("0 -5 5", "0 5"), "expected a bound"),
    (DISC + "C0\nn1\n", "C0 appears twice"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_a_bad_file_is_refused_with_its_cause(content, cause, tmp_path):
    with pytest.raises(NlError, match=rf"/disc\.nl: .*{cause}"):
        read_nl(written(tmp_path, content))


def test_what_is_no_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe.nl")
    for name, cause in (("absent.nl", "no such file"), ("pipe.nl", "regular"), (".", "a folder")):
        with pytest.raises(NlError, match=cause):
            read_nl(tmp_path / name)


def test_a_file_cut_at_any_byte_before_its_last_number_is_called_truncated(tmp_path):
    for length in range(2, DISC.rindex("8.0") + 1):
        with pytest.raises(NlError, match=r"disc\.nl: .*truncated"):
            read_nl(written(tmp_path, DISC[:length]))


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.integers(0, len(DISC)), st.integers(0, 6), st.text("0123459 \n-.eovnCOVJGSbrkxd", max_size=6)
)
def test_damage_gives_a_whole_model_or_a_one_line_error(tmp_path_factory, place, lost, added):
    path = written(tmp_path_factory.getbasetemp(), DISC[:place] + added + DISC[place + lost :])
    try:
        problem = read_nl(path).problem
    except NlError as error:
        assert "\n" not in str(error)
    else:
        assert len(values(problem, [1, 2])[1]) == 1


def test_expressions_have_the_values_that_pyomo_gives_them(tmp_path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(0.1, 0.9), initialize=0.5)
    a, b, c = model.x.values()
    model.shared = pyo.Expression(expr=a * b + 3 * c + 1)
    names = "sin cos tan sinh cosh tanh asin acos atan asinh atanh exp log log10 sqrt floor ceil"
    bodies = [getattr(pyo, name)(a * b) + 2 * c for name in names.split()]
    bodies += [pyo.acosh(1 + a), abs(a - b), a / b, a**b, 2**a, -(a * c), a * b + b * c + a * c]
    bodies += [model.shared**2, pyo.sin(model.shared)]
    bodies += [pyo.Expr_if(test, a**2, b * c) for test in (a <= b, a < c, b >= c, a == b)]
    model.rows = pyo.Constraint(range(len(bodies)), rule=lambda _, i: (-9, bodies[i], 9))
    model.cost = pyo.Objective(expr=model.shared * a - b + 7, sense=pyo.maximize)
    problem, labels, _ = read_nl(written_by_pyomo(model, tmp_path / "all.nl"))
    for point in np.random.default_rng(0).uniform(0.1, 0.9, (8, 3)):
        for i, value in enumerate(point):
            model.find_component(labels.variable(i)).value = value
        f, g = values(problem, point)
        expected = [model.find_component(labels.row(i)).uslack() for i in range(len(bodies))]
        assert problem.arguments["ubg"] - g == pytest.approx(expected)
        assert f == pytest.approx(pyo.value(model.cost))


@pytest.mark.parametrize(
    ("tokens", "expected"),
    [
        ("o4 v0 v1", 1),
        ("o6 v0 v1", 4),
        ("o6 v1 v0", 0),
        ("o11 3 v0 v1 n5", 3),
        ("o12 3 n5 v0 v1", 7),
        ("o48 v0 v1", math.atan2(7, 3)),
        ("o20 o28 v1 v0 o29 v0 v1", 1),
        ("o21 o30 v1 v0 o34 o29 v0 v1", 0),
    ],
)
def test_operators_that_only_ampl_writes(tokens, expected, tmp_path):
    content = DISC.replace("C0\no0\no5\nv0\nn2\no5\nv1\nn2", "\n".join(["C0", *tokens.split()]))
    assert values(read_nl(written(tmp_path, content)).problem, [7, 3])[1] == [
        pytest.approx(expected)
    ]


HEADER = "".join(DISC.splitlines(keepends=True)[:10])


@pytest.mark.parametrize(
    ("opening", "filling", "words"),
    [
        (HEADER, "nonsense\n", "line 11: expected the start of a segment"),
        (HEADER.replace(" 2 1 1", " 400000 400000 1"), "nonsense\n", "line 11"),
        (HEADER, "#", "line 11: it is longer than 1 MiB"),
        (HEADER, " " * 999 + "\n", "expands more than 500 times"),
    ],
    ids=["a bad line", "large claims", "one long line", "empty lines"],
)
def test_a_small_archive_of_much_text_is_refused_in_little_memory(
    opening, filling, words, tmp_path
):
    block = lzma.compress((filling * (2**23 // len(filling))).encode(), preset=0)
    path = written(tmp_path, lzma.compress(opening.encode(), preset=0) + 100 * block, "big.nl.xz")
    tracemalloc.start()
    try:
        with pytest.raises(NlError, match=words):
            read_nl(path)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


def test_the_size_limit_is_stated(tmp_path):
    path = written(tmp_path)
    os.truncate(path, 2**30 + 1)  # a hole, which takes no space
    with pytest.raises(NlError, match="larger than 1 GiB"):
        read_nl(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_line_end_or_a_character_may_straddle_two_reads(encoding, tmp_path):
    first, rest = (DISC + "oops\n").split("\n", 1)
    for shift in range(3):
        text = first + " " * shift + "\n" + "#é\n" * 30000 + rest
        with pytest.raises(NlError, match=f"line {len(text.splitlines())}: .*'oops'"):
            read_nl(written(tmp_path, text.replace("\n", "\r\n").encode(encoding)))
