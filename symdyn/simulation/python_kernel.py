"""A plant's kernel as Python, on floats for one run or on arrays for many."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from symdyn.codegen.program import MASS_TOLERANCE, Kernel, is_singular
from symdyn.codegen.targets.listing import Listing
from symdyn.codegen.targets.python import SYNTAX
from symdyn.codegen.targets.python.numpy_runner import UFUNCS, sign
from symdyn.simulation.breakdown import Breakdown, Fault

Entries = Sequence[Any]
"""A float for each entry of a vector, or an array of the runs' values for each."""

Rates = Callable[[float, Entries], Entries]

_ON_FLOATS = {name: getattr(math, name) for name in UFUNCS if hasattr(math, name)} | {"sign": sign}
_SYNTAX = replace(SYNTAX, width=600)  # long lines save storing and loading

# Python raises where NumPy gives inf or nan. Then, and at a failed test, `careful` does the state again with NumPy.
_SOURCE = """
def setup(p):
    {setup}
    return [{constants}]

def bind(k, loads, dt, careful, blame):
    [{constants}] = k
    {dt} = dt
    def kernel({t}, state):
        [{state}] = state
        [{loads}] = loads
        try:
            {steps}
            return [{results}]
        except (ArithmeticError, ValueError):
            return careful({t}, state)
    return kernel
"""
_TEST_ON_FLOATS = "if {1} * {1} <= {2} * {2} * {square}: raise ArithmeticError"  # a little wide, and without calls
_TEST_ON_ARRAYS = "blame({0}, is_singular({1}, {2}), {t}, state)"
_NAME = re.compile(r"\b[a-z]\w*")


class PythonKernel:
    """Bind it to parameters' values and to a list of loads, which it reads afresh at each call."""

    def __init__(self, kernel: Kernel, parameters: Sequence[Any]) -> None:
        self._parameters = parameters
        listing = Listing(kernel, [f"p{place}" for place in range(len(parameters))], _SYNTAX)
        self._floats = _compiled(listing, _TEST_ON_FLOATS, _ON_FLOATS)
        self._arrays = _compiled(listing, _TEST_ON_ARRAYS, UFUNCS)

    def on_floats(self, values: Mapping[Any, float], loads: Entries = (), dt: float = 0.0) -> Rates:
        """A failed test raises Breakdown."""
        constants = self._constants(values)

        def careful(t: float, state: Entries) -> Entries:
            kernel = self._arrays["bind"](constants, np.array(loads), dt, None, _raise_if)
            with np.errstate(all="ignore"):
                return [*map(float, kernel(np.float64(t), np.array(state)))]

        return self._floats["bind"]([*map(float, constants)], loads, dt, careful, None)

    def on_arrays(self, values: Mapping[Any, Any], loads: Entries, dt: float, blame: Callable[..., None]) -> Rates:
        """Each test calls blame(the fault's number, where it failed, t, the state). Loads must be of NumPy's types."""
        kernel = self._arrays["bind"](self._constants(values), loads, dt, None, blame)
        return partial(_with_numpy_time, kernel)

    def _constants(self, values: Mapping[Any, Any]) -> list[Any]:
        with np.errstate(all="ignore"):
            return self._arrays["setup"]([np.asarray(values[symbol], float)[()] for symbol in self._parameters])


def _with_numpy_time(kernel: Rates, t: float, state: Entries) -> Entries:
    return kernel(np.float64(t), state)


def _raise_if(fault: int, failed: bool, t: float, state: Entries) -> None:
    if failed:
        raise Breakdown(Fault.PIVOT, float(t), [*map(float, state)], fault)


def _compiled(listing: Listing, test: str, functions: Mapping[str, Any]) -> dict[str, Any]:
    state, loads, t, dt = (", ".join(name or "_" for name in names) for names in listing.inputs)
    t = t if t != "_" else "t"
    setup = [f"{name} = p[{place}]" for name, place in listing.parameters]
    setup += [f"{name} = {value}" for name, value in listing.setup]
    steps = _reusing_names(listing)
    steps += [test.format(*check, t=t, square=2 * MASS_TOLERANCE[64] ** 2) for check in listing.checks]
    source = _SOURCE.format(
        setup="\n    ".join(setup),
        constants=", ".join(listing.constants),
        state=state,
        loads=loads,
        t=t,
        dt=dt,
        steps="\n            ".join(steps),
        results=", ".join(listing.results),
    )
    scope = {**functions, "is_singular": is_singular}
    exec(compile(source, "<symdyn plant>", "exec"), scope)
    return scope


def _reusing_names(listing: Listing) -> list[str]:
    """The steps, with the name of a dead value given to the next. Python keeps only a hundred floats for reuse."""
    ends = [*listing.results, *(text for check in listing.checks for text in check[1:])]
    last = {name: place for place, (_, value) in enumerate(listing.steps) for name in _NAME.findall(value)}
    last |= dict.fromkeys(ends, len(listing.steps))
    renamed: dict[str, str] = {}
    lines, free = [], []
    for place, (name, value) in enumerate(listing.steps):
        free += [renamed[x] for x in dict.fromkeys(_NAME.findall(value)) if x in renamed and last[x] == place]
        value = _NAME.sub(lambda x: renamed.get(x[0], x[0]), value)
        renamed[name] = free.pop() if free and last[name] < len(listing.steps) else name
        lines.append(f"{renamed[name]} = {value}")
    return lines
