import casadi as ca
import pytest

import casadi_mp


def disc(scaled=False):
    """The nearest point of the unit disc to (3, 4) is (0.6, 0.8), at distance 4."""
    opti = ca.Opti()
    x, target, radius = opti.variable(2), opti.parameter(2), opti.parameter()
    opti.variable()  # unused
    opti.minimize(ca.sumsqr(x - target), *[50] * scaled)
    opti.subject_to(ca.sumsqr(x) <= radius**2, *[7] * scaled)
    if scaled:
        opti.set_linear_scale(x, [0.1, 4], [1, -1])
    opti.set_value(target, [3, 4])
    opti.set_value(radius, 1)
    opti.set_initial(x, [0.1, 0.2])
    return opti, x


@pytest.mark.parametrize("scaled", [False, True])
def test_an_opti_is_posed_as_its_own_solve_poses_it(scaled):
    if scaled and not hasattr(ca.Opti, "set_linear_scale"):
        pytest.skip("Opti has linear scales from CasADi 3.7")
    opti, _ = disc(scaled)
    comparison = casadi_mp.compare(opti, repeats=1)
    for record in comparison.records():
        assert (record["verdict"], record["objective"]) == ("solved", pytest.approx(16))
        assert comparison.points()[record["solver"]] == pytest.approx([0.6, 0.8])
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    own = opti.solve().stats()["iterations"]["obj"]
    drawn = [line.get_ydata() for line in comparison.plot().axes[0].lines][-1]
    assert drawn == pytest.approx([value * (50 if scaled else 1) for value in own])


def test_the_opti_stays_as_it_was():
    opti, x = disc()
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "max_iter": 1})
    opti.solve_limited()
    before = str(opti), opti.value(x).tolist(), opti.stats()
    casadi_mp.compare(opti, repeats=1)
    assert (str(opti), opti.value(x).tolist(), opti.stats()) == before
    assert opti.value(x, opti.initial()).tolist() == [0.1, 0.2]
    assert opti.solve_limited().stats()["iter_count"] == 1


@pytest.mark.parametrize("part", ["objective", "constraint"])
def test_an_objective_or_a_constraint_alone_is_enough(part):
    opti = ca.Opti()
    x = opti.variable(2, 2)
    if part == "objective":
        opti.minimize(ca.sumsqr(x - 3))
    else:
        opti.subject_to(x == 3)
    points = casadi_mp.compare(opti, repeats=1).points()
    assert points["mayne_polak"] == pytest.approx([3] * 4)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda opti, x: opti.subject_to(x[0] <= opti.parameter()), "set_value"),
        (lambda opti, x: opti.set_domain(x, "integer"), "integer variables"),
        (lambda opti, x: opti.subject_to(x @ x.T >= ca.DM.eye(2)), "matrix inequality"),
    ],
)
def test_what_cannot_be_compared_is_refused_by_name(spoil, words):
    opti, x = disc()
    spoil(opti, x)
    with pytest.raises(ValueError, match=words):
        casadi_mp.compare(opti)


def test_an_opti_takes_no_call_arguments():
    with pytest.raises(TypeError, match="takes no x0"):
        casadi_mp.compare(disc()[0], x0=[1, 1])
