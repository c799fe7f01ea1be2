"""From a loaded robot to simplified M, c and g, beside SymPy's `KanesMethod` and `trigsimp`, each in a fresh process.
Size is `sympy.count_ops`, and memory is the process's peak. Every parameter is a symbol. Kane does not finish
`puma_560` in three minutes.
"""

import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import sympy as sp

import symdyn
from benchmarks.harness import duration, figure, table
from benchmarks.kane import kane

CASES = Path(__file__).parent.parent / "tests" / "cases"
SMALL, LARGE = ("planar_2r", "planar_3r", "spatial_3r"), ("puma_560", "planar_10r", "lwr_7r")


def _robot(name: str) -> symdyn.Robot:
    if name != "planar_10r":
        return symdyn.load(CASES / f"{name}.yaml")
    links = [
        {
            "xyz": [f"L{i - 1}" if i > 1 else 0, 0, 0],
            "mass": f"m{i}",
            "com": [f"r{i}", 0, 0],
            "inertia": {"zz": f"Izz{i}"},
        }
        for i in range(1, 11)
    ]
    return symdyn.build(links, gravity=[0, "-g", 0])


def _run(name: str, peer: bool) -> tuple[float, int, float]:
    """Seconds, size and megabytes."""
    robot = _robot(name)
    start = time.process_time()
    if peer:
        results = kane(robot)
    else:
        eq = symdyn.derive(robot)
        results = eq.M, eq.c, eq.g
    seconds, megabytes = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    return seconds, sum(sp.count_ops(entry) for matrix in results for entry in matrix), megabytes


def _generation() -> float:
    from tests.support.peers import urdf_path  # it brings in Pinocchio, which would count in the other runs' memory

    robot = symdyn.load(urdf_path("ur5_robot.urdf"))
    generate, start = symdyn.generate, time.process_time()
    generate(robot)
    return time.process_time() - start


def least_of(count: int, run: Callable[..., Any], *arguments: object) -> Any:
    """The least result of so many runs, each in a process that has made its imports and nothing else."""
    context = get_context("forkserver")
    context.set_forkserver_preload(["symdyn.dynamics.equations", "symdyn.formats.loading", "benchmarks.kane"])
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        return min(pool.submit(run, *arguments).result() for _ in range(count))


def measure() -> str:
    rows = []
    for name in SMALL + LARGE:
        seconds, size, megabytes = least_of(7 if name in SMALL else 3, _run, name, False)
        theirs = ["", "", ""]
        if name in SMALL:
            peer_seconds, peer_size, _ = least_of(3, _run, name, True)
            theirs = [duration(peer_seconds), f"{peer_size:,}", f"{figure(peer_seconds / seconds)}×"]
        rows.append([f"`{name}`", duration(seconds), f"{size:,}", f"{megabytes:.0f} MB", *theirs])
    header = ["Robot", "Time", "Size", "Memory", "Kane's time", "Kane's size", "Faster by"]
    return (
        f"{table(header, rows)}\n\nThe UR5's whole NumPy module is generated in {duration(least_of(3, _generation))}."
    )
