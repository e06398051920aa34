import json

import aerosandbox as asb
import numpy as np

opti = asb.Opti()
aspect_ratio = opti.variable(init_guess=10, log_transform=True)
area = opti.variable(init_guess=20, log_transform=True)
speed = opti.variable(init_guess=40, lower_bound=10)
lift_coefficient = opti.variable(init_guess=0.5, lower_bound=0, upper_bound=1.2)
pressure = asb.Atmosphere(altitude=1000).density() * speed**2 / 2
weight = 5000 + 45 * area + 8 * aspect_ratio**1.5 * area**0.5
drag_coefficient = 0.03 / area + 0.01 + lift_coefficient**2 / (np.pi * 0.95 * aspect_ratio)
opti.subject_to(pressure * area * lift_coefficient / weight >= 1)
opti.subject_to(440 * area / weight >= 1)
opti.minimize(pressure * area * drag_coefficient)
solution = opti.solve()
print(json.dumps([solution(value) for value in (aspect_ratio, area, speed)]))
