"""`pyomo_plugin.as_ipopt`, and the Pyomo half of `mayne-polak run --compare`."""

import pickle
import sys
import warnings

import pyomo.environ as pyo
import pytest
from pyomo.common.enums import SolverAPIVersion
from pyomo.common.fileutils import Executable
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo_support import HS71_OPTIMUM, hs71, import_suffixes, point, scalar_model

import pyomo_plugin
from casadi_mp.tools.comparison.shadow.tally import Tally
from pyomo_plugin import as_ipopt
from pyomo_plugin.tools.ipopt_compat.watch import watching_pyomo

NAMES = [(pyo.SolverFactory, "ipopt"), (pyo.SolverFactory, "ipopt_v2"), (SolverFactory, "ipopt")]
interfaces = pytest.mark.parametrize(("factory", "name"), NAMES, ids=["classic", "v2", "current"])


def solve(solver, model, options=(), **settings):
    if solver.api_version() is SolverAPIVersion.V1:
        return solver.solve(model, options=dict(options), **settings)
    settings["raise_exception_on_nonoptimal_result"] = False
    return solver.solve(model, solver_options=dict(options), **settings)


@interfaces
def test_it_nests_and_is_undone_after_an_exception(factory, name, capsys):
    before = factory.get_class(name), factory.doc(name)
    with pytest.raises(ZeroDivisionError), as_ipopt():
        with as_ipopt():
            pass
        solver = factory(name, executable="/nowhere/ipopt")
        raise ZeroDivisionError
    assert (factory.get_class(name), factory.doc(name)) == before
    assert pyomo_plugin.MaynePolak.name == "mayne_polak"
    m = hs71()
    assert solver.available()
    solve(solver, m, tee=True)
    solve(pickle.loads(pickle.dumps(solver)), m)
    assert pyo.value(m.cost) == pytest.approx(HS71_OPTIMUM)
    assert "mayne_polak" in capsys.readouterr().out


def test_every_spelling_counts():
    with as_ipopt():
        old, v2 = pyo.SolverFactory("ipopt"), pyo.SolverFactory("ipopt_v2", options={"max_iter": 2})
        assert old.solve(hs71(), options_string="maxit=2").solver.iterations == 2
        old.options["OF_max_iter"] = "2"
        assert [solver.solve(hs71()).solver.iterations for solver in (old, v2)] == [2, 2]
        current = SolverFactory("ipopt")
        current.config.solver_options["max_iter"] = 2
        assert solve(current, hs71()).extra_info.iteration_count == 2


@interfaces
def test_output_file_and_a_negative_factor_count_and_the_rest_are_named_once(
    factory, name, tmp_path
):
    log, m = tmp_path / "solve.log", scalar_model(0.5, cost=lambda x: -((x - 3) ** 2))
    options = {"output_file": log, "obj_scaling_factor": "-1", "warm_start_init_point": "no"}
    options |= {"linear_solver": "ma57", "halt_on_ampl_error": "yes"}
    with warnings.catch_warnings(record=True) as caught, as_ipopt():
        warnings.simplefilter("always")
        for _ in range(2):
            solve(factory(name), m, options)
    assert m.x.value == pytest.approx(3)
    assert log.read_text().count("Solve_Succeeded") == 1  # as IPOPT's, it starts afresh
    (warning,) = caught
    assert str(warning.message).endswith(": linear_solver, halt_on_ampl_error.")


def test_compare_reaches_the_real_ipopt():
    with as_ipopt():
        ours, ipopt = pyomo_plugin.compare(hs71(), repeats=1).records()
    assert (ipopt["verdict"], ipopt["message"]) == ("solved", "")
    assert ours["message"]


@pytest.fixture
def tally():
    executable, tally = Executable("ipopt"), Tally()
    executable.disable()
    with watching_pyomo(tally):
        yield tally
    executable.rehash()


@interfaces
@pytest.mark.parametrize("scaled", [False, True])
def test_without_an_executable_casadis_ipopt_answers(factory, name, scaled, tally, capsys):
    m, expected = import_suffixes(hs71()), import_suffixes(hs71())
    pyo.SolverFactory("mayne_polak").solve(expected)
    options = {"linear_solver": "ma57", "tol": "1e-10"}
    if scaled:
        m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        m.scaling_factor.update([(m.x[0], 10), (m.sphere, 0.1), (m.cost, 3)])
        options["nlp_scaling_method"] = "user-scaling"
    solver = factory(name)
    assert solver.available()
    solve(solver, m, options, tee=True)
    assert "This is Ipopt" in capsys.readouterr().out
    assert point(m) == pytest.approx(point(expected), abs=1e-6)
    assert m.dual[m.sphere] == pytest.approx(expected.dual[expected.sphere], abs=1e-6)
    assert m.rc[m.x[0]] == pytest.approx(expected.rc[expected.x[0]], abs=1e-6)
    m.x.set_values(dict.fromkeys(m.x, 5))
    solve(solver, m, {"max_iter": 1}, load_solutions=False)
    assert point(m) == [5] * 4
    assert capsys.readouterr() == ("", "")
    (row,) = (row.record() for row in tally.rows())
    counts = [row[key] for key in ("calls", "mayne_polak_solved", "ipopt_solved", "optima_differ")]
    assert counts == [2, 1, 1, 0]


# It claims that the bound at 1 is optimal, whatever the model.
EXECUTABLE = """#!{python}
import sys
if "-AMPL" not in sys.argv:
    sys.exit(print("Ipopt 3.14.1 (test), ASL(20190605)"))
with open(sys.argv[1].removesuffix(".nl") + ".sol", "w") as file:
    print("Ipopt 3.14.1: Optimal Solution Found\\n\\nOptions", 3, 1, 1, 0, 0, 0, 1, 1, 1.0,
          "objno 0 0", sep="\\n", file=file)
"""


@interfaces
@pytest.mark.parametrize("load", [True, False])
def test_an_executable_answers_if_there_is_one(factory, name, load, tally, tmp_path):
    program = tmp_path / "ipopt"
    program.write_text(EXECUTABLE.format(python=sys.executable))
    program.chmod(0o755)
    m = scalar_model(-0.5, bounds=(-2, 1), cost=lambda x: -(x**2))
    solve(factory(name, executable=str(program)), m, load_solutions=load)
    assert m.x.value == (1 if load else -0.5)
    (row,) = (row.record() for row in tally.rows())
    keys = "mayne_polak_solved", "ipopt_solved", "optima_differ", "mayne_polak_better"
    assert [row[key] for key in keys] == [1, 1, 1, 1]
