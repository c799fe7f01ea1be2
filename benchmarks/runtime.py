"""Calls from Python on float64 arrays, after a check that all results agree to 1e-8. The 2R's parameters stay symbols.
A ratio is Pinocchio's time over symdyn's.

- **Pinocchio** is `rnea`, `crba`, `aba` and their derivatives, and for batches `rneaInParallel` and
  `abaInParallel`. Its derivatives of inverse dynamics also give M.
- **SymPy** is `sympy.lambdify(cse=True)` on an unexpanded numeric Newton-Euler, with `numpy.linalg.solve` for
  forward dynamics. It differentiates only the 2R, because the UR5 takes too long.
- **CasADi** is symdyn's CasADi function, compiled with `-O3 -march=native` and called through `Function.buffer`.

A star marks a Python loop, where a library has no batch call.
"""

import os
from collections import defaultdict
from functools import partial
from importlib.metadata import version
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks import runtime_in_place as in_place
from benchmarks.harness import DOCS, duration, figure, race, table, time_once
from benchmarks.runtime_contenders import LIBRARIES, NUMPY, PINOCCHIO, QUANTITIES, C, Call, arms
from benchmarks.runtime_plot import Times, plot
from symdyn.codegen.targets.c.compiler import find_compiler
from symdyn.installation import CACHE_VARIABLE

STATES = 100_000
PICTURE = "runtime.png"
_ROUNDS = 3
_HEADINGS = "One state", f"A batch of {STATES:,} states, for each state"
_IN_PLACE = "Inverse dynamics of one state, with `out=`"
_FIRST_CALL = "Elapsed time to generate each function, and for C to compile it, with an empty cache."


def measure() -> str:
    with TemporaryDirectory() as empty_cache:
        os.environ[CACHE_VARIABLE] = empty_cache
        return _measure()


def _measure() -> str:
    contests: dict[tuple[str, str], dict[tuple[str, str], Call]] = defaultdict(dict)
    first_calls, robots = [], []
    for arm in arms():
        robots.append(arm.name)
        states = np.random.default_rng(0).uniform(-np.pi, np.pi, (3, STATES, arm.robot.n))
        first_calls += [[arm.name, name, *_first_calls(module, states[:, 0])] for name, module in arm.ours.items()]
        found = {(_IN_PLACE, ""): in_place.calls(arm, states)}
        for quantity, (title, *_) in QUANTITIES.items():
            found |= {(heading, title): calls for heading, calls in zip(_HEADINGS, arm.calls(quantity, states))}
        for contest, calls in found.items():
            check(calls, f"{arm.name}, {contest}")
            contests[contest] |= {(arm.name, name): call for name, call in calls.items()}

    results: dict[str, Times] = {
        heading: {(robot, title): {} for robot in robots for where, title in contests if where == heading}
        for heading in (*_HEADINGS, _IN_PLACE)
    }
    for _ in range(_ROUNDS):
        for (heading, title), calls in contests.items():
            for (robot, name), time in race({key: call.timer() for key, call in calls.items()}, seconds=0.04).items():
                times = results[heading][robot, title]
                times[name] = min(times.get(name, np.inf), time / calls[robot, name].states)

    plot({heading: results[heading] for heading in _HEADINGS}, DOCS / PICTURE)
    parts = [f"![The times in the tables below, on a logarithmic scale]({PICTURE})"]
    for heading in _HEADINGS:
        here = {title: calls for (where, title), calls in contests.items() if where == heading}
        stars = {(title, name) for title, calls in here.items() for (_, name), call in calls.items() if call.looped}
        parts += [f"### {heading}", _table(results[heading], stars)]
    parts += [f"### {_IN_PLACE}", _in_place_table(results[_IN_PLACE])]
    header = ["Robot", "Back end", *(title for title, *_ in QUANTITIES.values())]
    parts += ["### The first call", _FIRST_CALL, table(header, first_calls, labels=2)]
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "pin", "casadi", "sympy", "modern_robotics"))
    return "\n\n".join([*parts, f"With {versions}, and C compiler {_compiler_version()}."])


def _first_calls(module: Any, state: np.ndarray) -> list[str]:
    calls = (partial(getattr(module, name), *state[:arity]) for name, (_, arity, *_) in QUANTITIES.items())
    return [duration(time_once(call)) for call in calls]


def check(calls: dict[str, Call], label: str) -> None:
    """Refuse to time libraries that do not compute the same thing."""
    found = {name: call.result() for name, call in calls.items() if not call.looped}
    for name, result in found.items():
        if result.shape != found[C].shape or not np.abs(result - found[C]).max() <= 1e-8 * np.abs(result).max():
            raise AssertionError(f"{label}: {name} disagrees with {C}")


def _table(times: Times, stars: set[tuple[str, str]]) -> str:
    rows, libraries = [], [name for name in LIBRARIES if (QUANTITIES["inverse_dynamics"][0], name) not in stars]
    for (arm, title), each in times.items():
        shown = {name: duration(time) + ("\\*" if (title, name) in stars else "") for name, time in each.items()}
        cells = [shown.get(name, "") for name in libraries]
        rows.append([arm, title, *cells, *(figure(each[PINOCCHIO] / each[name]) for name in (C, NUMPY))])
    return table(["Robot", "Quantity", *libraries, "Ratio, C", "Ratio, NumPy"], rows, labels=2)


def _in_place_table(times: Times) -> str:
    peers = in_place.CASADI, PINOCCHIO
    rows = [
        [arm, *(duration(each[name]) for name in (C, *peers)), *(figure(each[name] / each[C]) for name in peers)]
        for (arm, _), each in times.items()
    ]
    return table(["Robot", C, *peers, "Ratio to CasADi", "Ratio to Pinocchio"], rows)


def _compiler_version() -> str:
    return find_compiler().macros.partition('__VERSION__ "')[2].partition('"')[0]
