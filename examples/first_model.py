"""Hock and Schittkowski's problem 71, solved by name with mayne_polak and with IPOPT."""

import casadi as ca

import casadi_mp  # noqa: F401  (the import adds mayne_polak to CasADi's solvers)

x = ca.SX.sym("x", 4)
nlp = {
    "x": x,
    "f": x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2],
    "g": ca.vertcat(x[0] * x[1] * x[2] * x[3], ca.sumsqr(x)),
}
data = {"x0": [1, 5, 5, 1], "lbx": 1, "ubx": 5, "lbg": [25, 40], "ubg": [ca.inf, 40]}

rows = []
for name, options in [("mayne_polak", {}), ("ipopt", {"print_level": 0, "sb": "yes"})]:
    solver = ca.nlpsol("solver", name, nlp, {name: options, "print_time": False})
    solution = solver(**data)
    stats = solver.stats()
    rows.append(
        f"{name:12} {stats['return_status']:16} {stats['iter_count']:10}"
        f"  {float(solution['f']):10.7f}  {solution['x']}"
    )

print(f"\n{'solver':12} {'status':16} {'iterations':10}  {'objective':10}  x", *rows, sep="\n")
