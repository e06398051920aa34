"""A parameter sweep on any `concurrent.futures` executor, with a progress bar.

It finds the least effort that swings a pendulum up, for a range of torque limits. With `--dask`
it runs on a local Dask cluster; `Client("tcp://scheduler:8786")` would use a remote one.
"""

import sys
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed

import casadi as ca
import numpy as np
from tqdm import tqdm

import casadi_mp  # noqa: F401  (the import adds mayne_polak to CasADi's solvers)

TORQUE_LIMITS = np.linspace(0.85, 1.15, 16)


def swing_up(stages: int = 40, duration: float = 5.0) -> ca.Function:
    """A function from the torque limit to the least effort. It raises if the solve fails."""
    opti = ca.Opti()
    angle, rate = opti.variable(stages + 1), opti.variable(stages + 1)
    torque, limit = opti.variable(stages), opti.parameter()
    step = duration / stages
    opti.subject_to(ca.diff(rate) == step * (torque - ca.sin(angle[:-1])))
    opti.subject_to(ca.diff(angle) == step * rate[1:])
    opti.subject_to([angle[0] == 0, rate[0] == 0, angle[-1] == np.pi, rate[-1] == 0])
    opti.subject_to(opti.bounded(-limit, torque, limit))
    opti.minimize(step * ca.sumsqr(torque))
    opti.set_initial(angle, np.linspace(0, np.pi, stages + 1))
    opti.solver("mayne_polak", {"error_on_fail": True}, {"print_level": 0})
    return opti.to_function("swing_up", [limit], [opti.f])


def solve_one(saved: str, limit: float) -> float:
    # A worker must know the solver before it loads one, so the model travels as text.
    import casadi_mp  # noqa: F401, F811

    return float(ca.Function.deserialize(saved)(limit))


def sweep(executor: Executor) -> dict[float, float]:
    saved = swing_up().serialize()
    limits = {executor.submit(solve_one, saved, limit): limit for limit in TORQUE_LIMITS}
    finished = tqdm(as_completed(limits), total=len(limits), unit="solve")
    return {limits[future]: future.result() for future in finished}


if __name__ == "__main__":
    if "--dask" in sys.argv[1:]:
        from dask.distributed import Client

        with Client(n_workers=2, host="127.0.0.1", dashboard_address=None) as client:
            efforts = sweep(client.get_executor())
    else:
        with ProcessPoolExecutor(max_workers=2) as pool:
            efforts = sweep(pool)
    print("torque limit  effort")
    for limit, effort in sorted(efforts.items()):
        print(f"{limit:12.2f}  {effort:.6f}")
