"""Each function is called from Python on float64 arrays, on one thread, and returns a new result. A figure is the
least processor time of several runs, in which the libraries take turns. Building and compiling come before the timing,
as does a check that all results agree to 1e-8. The UR5 and the Panda (fingers locked) are the URDFs of
`example-robot-data`, without friction; the 2R is the bundled one, with its parameters left as symbols.

- **Pinocchio** is `rnea`, `crba`, `aba`, `computeRNEADerivatives` and `computeABADerivatives`, and for batches
  `rneaInParallel` and `abaInParallel`. Its derivatives of inverse dynamics also give M, which ours do not.
- **SymPy** is `sympy.lambdify` with common subexpressions eliminated, on `math` for one state and on NumPy for a batch.
  Its expressions come from a recursive Newton-Euler with the numbers put in and nothing expanded, which suits `cse`
  better than a closed form does. Forward dynamics is `numpy.linalg.solve` on its M and bias, so there are no
  expressions to differentiate. Inverse dynamics is differentiated for the 2R only: for the UR5 that alone would
  take about as long as the rest of this benchmark.
- **modern_robotics** has no derivatives.

A star marks a library with no batch call for that quantity. Its figure is for a Python loop over the first states,
which throws the results away. A ratio is Pinocchio's time over symdyn's, so above 1 symdyn is the faster.
"""

import os
from functools import partial
from importlib.metadata import version
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.harness import DOCS, duration, figure, race, table, time_once
from benchmarks.runtime_contenders import LIBRARIES, NUMPY, PINOCCHIO, QUANTITIES, C, Call, arms
from benchmarks.runtime_plot import Times, plot
from symdyn.codegen.native.cache import VARIABLE
from symdyn.codegen.native.toolchain import find_compiler

STATES = 100_000
PICTURE = "runtime.png"
_FIRST_CALL = "Elapsed time to generate each function, and for C to compile it, with an empty cache."


def measure() -> str:
    with TemporaryDirectory() as empty_cache:
        os.environ[VARIABLE] = empty_cache
        return _measure()


def _measure() -> str:
    results: dict[str, Times] = {"One state": {}, f"A batch of {STATES:,} states, for each state": {}}
    looped, first_calls = set(), []
    for arm in arms():
        states = np.random.default_rng(0).uniform(-np.pi, np.pi, (3, STATES, arm.robot.n))
        first_calls += [[arm.name, name, *_first_calls(module, states[:, 0])] for name, module in arm.ours.items()]
        for quantity, (title, *_) in QUANTITIES.items():
            for (heading, times), calls in zip(results.items(), arm.calls(quantity, states)):
                check(calls, f"{arm.name}, {title}")
                least = race({name: call.timer() for name, call in calls.items()}, seconds=0.15)
                times[arm.name, title] = {name: least[name] / call.states for name, call in calls.items()}
                looped |= {(heading, title, name) for name, call in calls.items() if call.looped}
    plot(results, DOCS / PICTURE)
    parts = [f"![The times in the tables below, on a logarithmic scale]({PICTURE})"]
    for heading, times in results.items():
        stars = {(title, name) for where, title, name in looped if where == heading}
        parts += [f"### {heading}", _table(times, stars)]
    header = ["Robot", "Back end", *(title for title, *_ in QUANTITIES.values())]
    parts += ["### The first call", _FIRST_CALL, table(header, first_calls, labels=2)]
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "pin", "sympy", "modern_robotics"))
    return "\n\n".join([*parts, f"With {versions}, and C compiler {_compiler_version()}."])


def _first_calls(module: Any, state: np.ndarray) -> list[str]:
    calls = (partial(getattr(module, name), *state[:arity]) for name, (_, arity, *_) in QUANTITIES.items())
    return [duration(time_once(call)) for call in calls]


def check(calls: dict[str, Call], label: str) -> None:
    """Refuse to time libraries that do not compute the same thing."""
    found = {name: call.read(call.function(*call.arguments)) for name, call in calls.items() if not call.looped}
    for name, result in found.items():
        if result.shape != found[C].shape or not np.abs(result - found[C]).max() <= 1e-8 * np.abs(result).max():
            raise AssertionError(f"{label}: {name} disagrees with {C}")


def _table(times: Times, stars: set[tuple[str, str]]) -> str:
    rows = []
    for (arm, title), each in times.items():
        cells = [duration(each[name]) + "\\*" * ((title, name) in stars) if name in each else "" for name in LIBRARIES]
        rows.append([arm, title, *cells, *(figure(each[PINOCCHIO] / each[name]) for name in (C, NUMPY))])
    return table(["Robot", "Quantity", *LIBRARIES, "Ratio, C", "Ratio, NumPy"], rows, labels=2)


def _compiler_version() -> str:
    return find_compiler().macros.partition('__VERSION__ "')[2].partition('"')[0]
