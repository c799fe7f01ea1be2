"""`linearize` on the `panda`, called again, beside the generated `forward_dynamics_derivatives` that it runs; and all
the rests of bundled models, from the loaded robot.
"""

from functools import partial

import numpy as np

import symdyn
from benchmarks.harness import duration, figure, race, table


def measure() -> str:
    panda = symdyn.load("panda")
    q, kernel = np.linspace(0.1, 0.7, panda.n), symdyn.lambdify(panda).forward_dynamics_derivatives
    alone, whole = race({"kernel": partial(kernel, q, 0 * q, q), "whole": partial(symdyn.linearize, panda, q)}).values()
    rows = [[f"`linearize`: {figure(whole / alone)} times its kernel", duration(whole)]]
    for name, symbolic in (("planar_2r", False), ("planar_2r", True), ("four_bar", False)):
        (seconds,) = race({name: partial(symdyn.equilibria, symdyn.load(name), symbolic=symbolic)}).values()
        rows.append([f"`equilibria` of `{name}`{', in symbols' * symbolic}", duration(seconds)])
    return table(["Job", "Time"], rows)
