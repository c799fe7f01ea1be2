"""Generating inverse dynamics for NumPy, on random chains with oblique axes and full inertias, the costliest geometry.
Memory is `tracemalloc`'s peak.
"""

import gc
import time
import tracemalloc

import symdyn
from benchmarks.harness import duration, table
from symdyn.codegen.library import Library
from tests.support.robots import random_robot

SIZES = (6, 24, 60)


def generate(robot):
    gc.collect()
    start = time.process_time()
    symdyn.generate(robot, only=["inverse_dynamics"])
    return time.process_time() - start


def peak_memory(robot):
    tracemalloc.start()
    try:
        generate(robot)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def measure() -> str:
    rows = []
    for n in SIZES:
        robot = random_robot(0, n, kinds=("revolute",))
        seconds, megabytes = min(generate(robot) for _ in range(3)), peak_memory(robot) / 1e6
        operations = Library(robot).kernel("inverse_dynamics").operations
        count = operations["mul"] + operations["add"]
        totals = [str(count), duration(seconds), f"{megabytes:.1f} MB"]
        rows.append([str(n), *totals, str(round(count / n)), duration(seconds / n), f"{megabytes / n:.2f} MB"])
    return table(
        ["Joints", "Operations", "Time", "Memory", "Operations a joint", "Time a joint", "Memory a joint"], rows
    )
