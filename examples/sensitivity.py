"""Differentiate a solution with respect to a parameter, and check it against the formula.

The can of volume V with the least surface has radius r = (V / 2π)^(1/3) and height 2r.
"""

import casadi as ca

import casadi_mp  # noqa: F401  (the import adds mayne_polak to CasADi's solvers)

radius, height, volume = ca.MX.sym("radius"), ca.MX.sym("height"), ca.MX.sym("volume")
nlp = {
    "x": ca.vertcat(radius, height),
    "p": volume,
    "f": 2 * ca.pi * radius * (radius + height),
    "g": ca.pi * radius**2 * height - volume,
}
options = {"mayne_polak": {"print_level": 0}, "print_time": False}
solver = ca.nlpsol("solver", "mayne_polak", nlp, options)

# Called with a symbol, the solver is an expression like any other.
best = solver(x0=[3, 10], p=volume, lbx=0.1, lbg=0, ubg=0)["x"]
design = ca.Function("design", [volume], [best, ca.jacobian(best, volume)])

print("volume   radius   height     dr/dV   formula")
for millilitres in (150, 330, 500, 1000):
    (r, h), (slope, _) = (part.nonzeros() for part in design(millilitres))
    formula = (millilitres / (2 * ca.pi)) ** (1 / 3) / (3 * millilitres)
    print(f"{millilitres:6} {r:8.4f} {h:8.4f} {slope:9.6f} {formula:9.6f}")
