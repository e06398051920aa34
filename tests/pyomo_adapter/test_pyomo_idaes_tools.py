"""IDAES's tools that read IPOPT's log, with mayne_polak in its place."""

from unittest.mock import Mock

import pyomo.environ as pyo
import pytest
from pyomo_support import scalar_model

from pyomo_plugin import as_ipopt

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def in_ipopts_place():
    pytest.importorskip("idaes")
    with as_ipopt():
        yield


def cube_root():
    m = scalar_model(2.0)
    m.volume = pyo.Var(initialize=8.0)
    m.volume.fix()
    m.cube = pyo.Constraint(expr=m.x**3 == m.volume)
    return m


def iterations_for(volume, **options):
    m = cube_root()
    m.volume.fix(volume)
    return pyo.SolverFactory("ipopt").solve(m, options=options).solver.iterations


@pytest.mark.parametrize("side", [2, 10])  # with 2, no solve takes a step
def test_homotopy(side):
    from idaes.core.solvers.homotopy import homotopy

    m = cube_root()
    condition, progress, _ = homotopy(m, [m.volume], [side**3])
    assert (condition, progress) == (pyo.TerminationCondition.optimal, 1)
    assert m.x.value == pytest.approx(side)


# Both tools also examine the Jacobian with PyNumero's compiled library, which pip does not install.
def test_convergence_analysis(monkeypatch):
    from idaes.core.surrogate.pysmo.sampling import UniformSampling
    from idaes.core.util.diagnostics_tools import convergence_analysis
    from idaes.core.util.parameter_sweep import ParameterSweepSpecification

    monkeypatch.setattr(convergence_analysis, "DiagnosticsToolbox", lambda model: Mock(unsafe=True))
    m, samples = cube_root(), ParameterSweepSpecification()
    samples.set_sampling_method(UniformSampling)
    samples.add_sampled_input("volume", 27, 1000)
    samples.set_sample_size([2])
    samples.generate_samples()
    analysis = convergence_analysis.IpoptConvergenceAnalysis(m, input_specification=samples)
    runs = list(analysis.run_convergence_analysis().values())
    assert [run["success"] for run in runs] == [True, True]
    assert [run["results"]["iters"] for run in runs] == [iterations_for(27), iterations_for(1000)]
    assert all(run["results"]["time"] > 0 for run in runs)


def test_scaling_profiler(monkeypatch):
    from idaes.core.scaling import scaler_profiling

    monkeypatch.setattr(scaler_profiling, "jacobian_cond", Mock())
    solver = pyo.SolverFactory("ipopt_v2", options={"tol": 1e-6})
    profiler = scaler_profiling.ScalingProfiler(
        cube_root, Mock(), lambda m: m.volume.fix(27), solver=solver
    )
    run = profiler.run_case(None)["Manual"]
    assert (run["solved"], run["iterations"]) == (True, iterations_for(27, tol=1e-6))
