"""Small `.nl` files with known answers."""

import pyomo.environ as pyo

# Maximise 10 - (x0 - 3)² - (x1 - 4)² on the unit disc: -6 at (0.6, 0.8).
DISC = """g3 1 1 0
 2 1 1 0 0
 1 1
 0 0
 2 2 2
 0 0 0 1
 0 0 0 0 0
 2 2
 0 0
 0 0 0 0 0
C0
o0
o5
v0
n2
o5
v1
n2
O0 1
o1
n-15
o0
o5
v0
n2
o5
v1
n2
x2
0 0.1
1 0.2
r
1 1
b
2 -5
0 -5 5
k1
1
J0 2
0 0
1 0
G0 2
0 6
1 8.0
"""


def written(folder, content=DISC, name="disc.nl"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def written_by_pyomo(model: pyo.ConcreteModel, path):
    """With comments in the file, and names beside it."""
    model.write(str(path), io_options={"symbolic_solver_labels": True})
    return path
