"""What is to be simulated, in one run or in many, checked and ready for any of the loops."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symdyn.codegen.program import Kernel
from symdyn.errors import ModelError
from symdyn.model.forces import AXES
from symdyn.model.robot import Robot
from symdyn.reference.arguments import real_array
from symdyn.reference.rnea import WRENCH
from symdyn.reference.se3 import Array
from symdyn.simulation.plant_kernels import Channel, Form, plant_kernel
from symdyn.simulation.signals import SAME_INSTANT, Controller, Formulas, Samples, Signal, signal
from symdyn.simulation.stick_slip import contacts
from symdyn.text.messages import listed, one_of

FIXED_STEP = ("euler", "euler2", "rk4")
METHODS = (*FIXED_STEP, "RK45", "RK23", "DOP853", "Radau", "BDF", "LSODA")
MAX_VALUES = 250_000_000
"""The most numbers that a result may hold: 2 GB."""


class Integrator(NamedTuple):
    """A method with its step or tolerances, and the back end that it runs on."""

    method: str
    dt: float
    backend: str
    rtol: float
    atol: float

    @classmethod
    def checked(cls, method: Any, dt: Any, backend: Any, rtol: Any, atol: Any) -> "Integrator":
        method = one_of("method", {name.lower(): name for name in METHODS}.get(str(method).lower(), method), METHODS)
        backend = one_of("back end", backend, ("numpy", "c"))
        return cls(method, _positive("dt", dt), backend, _positive("rtol", rtol), _positive("atol", atol))

    @property
    def fixed(self) -> bool:
        return self.method in FIXED_STEP

    @property
    def step(self) -> float:
        """The fixed step, or 0 for a method that shortens its own as it must."""
        return self.dt if self.fixed else 0.0


class Schedule(NamedTuple):
    """The times that a fixed step stops at, which of them are jumps, and each one's row in the result, or −1."""

    stops: Array
    jumps: np.ndarray
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class Job:
    """`starts` has a row (q, q̇) for each run, and `ranks` the two ranks of its constraints.

    A parameter's value is a number, or an array with one for each run. `signals` go with the channels of `form`.
    """

    form: Form
    values: Mapping[sp.Symbol, Any]
    signals: tuple[Signal, ...]
    times: Array
    integrator: Integrator
    starts: Array
    ranks: np.ndarray

    def of_runs(self, runs: slice) -> "Job":
        """Some of the runs. A job of one run has numbers for its values."""
        starts = self.starts[runs]
        pick = runs if len(starts) > 1 else runs.start
        values = {symbol: value[pick] if np.ndim(value) else value for symbol, value in self.values.items()}
        signals = tuple(each.of_runs(runs) if isinstance(each, Samples) else each for each in self.signals)
        return replace(self, values=values, signals=signals, starts=starts, ranks=self.ranks[runs])

    @property
    def controlled(self) -> bool:
        """Whether a load is a Python function."""
        return any(isinstance(each, Controller) for each in self.signals)

    @property
    def computes_loads(self) -> bool:
        """Whether a load is worked out as the run goes, and so must be checked then."""
        return not all(isinstance(each, Samples) for each in self.signals)

    @property
    def jumps(self) -> Array:
        """The start, and the times at which a load jumps."""
        found = np.concatenate([[0.0], *(each.jumps for each in self.signals if isinstance(each, Samples))])
        return np.unique(found[(found >= 0) & (found <= self.times[-1])])

    def schedule(self, kept: Any = slice(None)) -> Schedule:
        """For a result that has the samples at the places `kept`."""
        jumps, samples = self.jumps, self.times[kept]
        between = jumps[self.times[np.searchsorted(self.times, jumps)] != jumps]
        stops = np.union1d(self.times, between) if len(between) else self.times
        is_jump, rows = np.zeros(len(stops), bool), np.full(len(stops), -1, np.intp)
        is_jump[np.searchsorted(stops, jumps)] = True
        rows[np.searchsorted(stops, samples) if len(between) else kept] = np.arange(len(samples))
        return Schedule(stops, is_jump, rows)


@lru_cache(maxsize=16)
def kernel_of(form: Form) -> Kernel:
    """The values stay parameters of the code, so a sweep over them generates it once."""
    return plant_kernel(form)


def read_loads(
    robot: Robot, times: Array, torque: Any, inputs: Any, f_tip: Any, runs: int | None = None
) -> dict[str, Signal]:
    """The signals by name. There is always a torque."""
    signals = {"torque": signal("torque", 0 if torque is None else torque, robot.n, "one for each joint", times, runs)}
    if inputs is not None:
        names = robot.u or robot.joints
        signals["inputs"] = signal("inputs", inputs, len(names), f"one for each of {listed(names)}", times, runs)
    if f_tip is not None:
        signals["f_tip"] = signal("f_tip", f_tip, 6, WRENCH, times, runs)
    return signals


def form_of(robot: Robot, values: Mapping[sp.Symbol, Any], signals: Mapping[str, Signal], axes: str) -> Form:
    one_of("axes", axes, AXES)
    channels = tuple(
        Channel(name, len(each.entries), each) if isinstance(each, Formulas) else Channel(name, each.size, None)
        for name, each in signals.items()
    )
    return Form(robot, channels, axes if "f_tip" in signals else AXES[0], contacts(robot, values))


def sample_times(duration: Any, dt: float, n: int) -> Array:
    """0, dt, 2 dt and so on, and then `duration` itself.

    >>> sample_times(0.25, 0.1, 1)
    array([0.  , 0.1 , 0.2 , 0.25])
    """
    duration = 0.0 if isinstance(duration, Real) and duration == 0 else _positive("duration", duration)
    most = MAX_VALUES // (4 * n + 1)
    if duration / dt > most:
        raise ModelError(
            f"a duration of {duration:g} s with dt = {dt:g} s is {duration / dt:.3g} steps; the limit is {most:.3g}",
            hint="Use a larger dt, or simulate in parts.",
        )
    steps = max(math.ceil(duration / dt - SAME_INSTANT), 1 if duration else 0)
    return np.append(np.arange(steps) * dt, duration)


def _positive(name: str, value: Any) -> float:
    array = real_array(name, value)
    if array.shape != () or not 0 < array < math.inf:
        raise ModelError(f"{name} must be a positive, finite number, not {value}")
    return float(array)
