"""From a loaded mechanism to its simplified terms, beside SymPy's `LagrangesMethod` and `simplify`, each in a fresh
process. Results are compared at a random state. Size is `sympy.count_ops` over M, A and the sum of the other terms.
Of the bundled mechanisms, the three with the least lead and the one with the greatest are shown.
"""

import random
import signal
import time
from math import inf
from typing import Any

import sympy as sp

import symdyn
from benchmarks.derivation import least_of
from benchmarks.harness import duration, figure, table
from benchmarks.kane import lagrange
from symdyn.formats.bundled import bundled_robots

_MOST_SECONDS = 20


def _stop(*_: object) -> None:
    raise TimeoutError


def _run(name: str, peer: bool) -> tuple[float, int, list[float]]:
    """Seconds, size, and the entries' values."""
    robot = symdyn.load(name)
    signal.signal(signal.SIGVTALRM, _stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, _MOST_SECONDS)
    start = time.process_time()
    try:
        results: Any = lagrange(robot) if peer else _derived(robot)
    except TimeoutError:
        return inf, 0, []
    seconds, rng = time.process_time() - start, random.Random(0)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    point = {x: sp.Float(rng.random()) for x in (*robot.q, *robot.qd, *robot.u, robot.t)}
    entries = [entry for matrix in results for entry in matrix]
    return seconds, sum(map(sp.count_ops, entries)), [float(x.xreplace(point).subs(robot.values)) for x in entries]


def _derived(robot: symdyn.Robot) -> tuple[sp.Matrix, sp.Matrix, sp.Matrix]:
    eq = symdyn.derive(robot)
    driven = eq.B * sp.Matrix(eq.u) if robot.inputs else sp.zeros(robot.n, 1)
    return eq.M, driven - (eq.c + eq.g + eq.k + eq.f), eq.A


def measure() -> str:
    rows = []
    robots = {name: symdyn.load(name) for name in bundled_robots()}
    for name in (name for name, robot in robots.items() if robot.tree is not robot or robot.bodies[0].intermediate):
        seconds, size, values = least_of(5, _run, name, False)
        peer_seconds, peer_size, peer_values = least_of(2, _run, name, True)
        if any(abs(ours - theirs) > 1e-9 for ours, theirs in zip(values, peer_values)):
            raise RuntimeError(f"the results for {name} differ")
        theirs = [
            duration(min(peer_seconds, _MOST_SECONDS)),
            f"{peer_size:,}",
            f"{figure(min(peer_seconds, _MOST_SECONDS) / seconds)}×",
        ]
        if peer_seconds == inf:
            theirs = [f"over {theirs[0]}", "", f"over {theirs[2]}"]
        rows.append((peer_seconds / seconds, [f"`{name}`", duration(seconds), f"{size:,}", *theirs]))
    ranked = [row for _, row in sorted(rows)]
    return table(["Mechanism", "Time", "Size", "SymPy's time", "SymPy's size", "Faster by"], ranked[:3] + ranked[-1:])
