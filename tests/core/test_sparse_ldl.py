"""The sparse LDLᵀ factorisation, on every instruction set, against dense LAPACK."""

import ctypes
from functools import reduce

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from casadi_mp._kernels import BEST_INSTRUCTION_SET, SINGULAR, ExtendedLdl, SparseLdl
from casadi_mp.arrays import Pattern

VARIANTS = [(SparseLdl, k) for k in range(BEST_INSTRUCTION_SET + 1)] + [(ExtendedLdl, 0)]
seeded = settings(max_examples=60, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**32 - 1)


def analysed(matrix, kind=SparseLdl, instruction_set=BEST_INSTRUCTION_SET):
    upper = sp.triu(matrix, format="csc")
    upper.sort_indices()
    pattern = Pattern.compressed(*upper.shape, upper.indptr, upper.indices)
    return kind(pattern, instruction_set), upper.data


def solved(ldl, right_side):
    solution = right_side.copy()
    ldl.solve(solution)
    return solution


def random_cliques(random, size):
    """Overlapping dense blocks of many sizes, with a dominant diagonal of both signs."""
    matrix = np.zeros((size, size))
    for _ in range(random.integers(size + 1)):
        members = random.choice(size, min(size, random.geometric(0.3) ** random.choice([1, 1, 2])))
        matrix[np.ix_(members, members)] = random.normal(size=(len(members), len(members)))
    matrix = np.triu(matrix, 1) + np.triu(matrix, 1).T
    return matrix + np.diag(random.choice([-1, 1], size) * (0.1 + abs(matrix).sum(1)))


def mesh_control(side, dimensions, regularisation):
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (side, side))
    laplacian = reduce(sp.kronsum, [line] * dimensions)
    identity = sp.identity(side**dimensions)
    return sp.bmat([[identity, laplacian], [laplacian, -regularisation * identity]], "csc")


@seeded
@given(seeds, st.integers(1, 150))
def test_solution_and_inertia_are_lapacks(seed, size):
    random = np.random.default_rng(seed)
    matrix, right_side = random_cliques(random, size), random.normal(size=size)
    negative, expected = sum(np.linalg.eigvalsh(matrix) < 0), np.linalg.solve(matrix, right_side)
    for variant in VARIANTS:
        ldl, values = analysed(matrix, *variant)
        assert ldl.factor(values) == negative
        np.testing.assert_allclose(solved(ldl, right_side), expected, atol=1e-11)


@seeded
@given(seeds, st.sampled_from([np.nan, np.inf, 0.0]))
def test_a_breakdown_is_reported_and_leaves_no_trace(seed, fault):
    random = np.random.default_rng(seed)
    matrix, right_side = random_cliques(random, 80), random.normal(size=80)
    rows, columns = sp.triu(matrix, format="csc").tocoo().nonzero()
    unknown = random.integers(80)
    for variant in VARIANTS:
        ldl, values = analysed(matrix, *variant)
        ldl.factor(values)
        first = solved(ldl, right_side)
        faulty = np.where((rows == unknown) | (columns == unknown), fault, values)
        assert ldl.factor(faulty) == SINGULAR
        with pytest.raises(ValueError, match="no factors"):
            solved(ldl, right_side)
        ldl.factor(values)
        np.testing.assert_array_equal(solved(ldl, right_side), first)


@pytest.mark.parametrize("instruction_set", range(BEST_INSTRUCTION_SET + 1))
def test_fronts_that_are_large_enough_for_blas(instruction_set):
    random, block = np.random.default_rng(0), 501
    matrix = random.normal(size=(3 * block, 3 * block))
    matrix[:block, block : 2 * block] = matrix[block : 2 * block, :block] = 0
    matrix += matrix.T + np.diag(np.resize([200.0, -200.0], 3 * block))
    ldl, values = analysed(matrix, SparseLdl, instruction_set)
    assert ldl.factor(values) == 3 * block // 2
    truth = random.normal(size=3 * block)
    np.testing.assert_allclose(solved(ldl, matrix @ truth), truth, atol=1e-11)


def test_nested_dissection_is_used_where_it_saves_work(monkeypatch):
    matrix = mesh_control(16, 3, 1e-3)
    dissected, values = analysed(matrix)
    assert dissected.factor(values) == 16**3
    truth = np.random.default_rng(0).normal(size=matrix.shape[0])
    np.testing.assert_allclose(solved(dissected, matrix @ truth), truth, atol=1e-8)
    assert analysed(matrix)[0].multiplications == dissected.multiplications
    # The natural order has far more fill than minimum degree, which is then kept.
    monkeypatch.setattr("pymetis.nested_dissection", lambda _: [range(len(truth))] * 2)
    assert 1.2 < analysed(matrix)[0].multiplications / dissected.multiplications < 3


def test_nested_dissection_leaves_the_c_librarys_random_numbers_alone():
    c_library = ctypes.CDLL(None)
    c_library.srand(7)
    expected = c_library.rand()
    c_library.srand(7)
    analysed(mesh_control(16, 3, 1e-3))
    assert c_library.rand() == expected


def test_extended_precision_copes_with_less_regularisation():
    if np.finfo(np.longdouble).eps == np.finfo(float).eps:
        pytest.skip("long double is no wider than double here")
    matrix = mesh_control(20, 2, 1e-13)
    truth, errors = np.random.default_rng(0).normal(size=800), []
    for kind in (SparseLdl, ExtendedLdl):
        ldl, values = analysed(matrix, kind)
        assert ldl.factor(values) == 400
        errors.append(abs(solved(ldl, matrix @ truth) - truth).max())
    assert errors[1] < errors[0] / 100


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="instruction set"):
        SparseLdl(Pattern.diagonal(3), BEST_INSTRUCTION_SET + 1)
    with pytest.raises(ValueError, match="not square"):
        SparseLdl(Pattern.compressed(2, 1, [0, 1], [1]), 0)
    with pytest.raises(ValueError, match="wrong type or length"):
        SparseLdl(Pattern.diagonal(3), 0).factor(np.ones(2))
