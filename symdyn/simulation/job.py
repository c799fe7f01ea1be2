"""The checked description of one or many runs, which every loop takes, and the exception that ends a run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp

from symdyn.errors import ModelError
from symdyn.model.forces import AXES
from symdyn.model.robot import Robot
from symdyn.reference.rnea import WRENCH
from symdyn.reference.tree import Array
from symdyn.simulation.kernels import Fault, KernelKey, Load, contacts
from symdyn.simulation.methods import Integrator, positive
from symdyn.simulation.signals import SAME_INSTANT, Controller, Formulas, Samples, Signal, signal
from symdyn.text.messages import listed, one_of

MAX_VALUES = 250_000_000
"""The most numbers that a result may hold: 2 GB."""

RUNAWAY = 1e8
"""A run has diverged once the norm of its state, in SI units, reaches this."""


@dataclass(eq=False)
class Breakdown(Exception):
    """A run cannot continue from `time`, after recording `samples` samples.

    `values` are the state, or for LOAD the loads. `detail` is the number of a PIVOT, or the SOLVER's message.
    """

    fault: Fault
    time: float
    values: Sequence[float]
    detail: int | str = 0
    samples: int = 0


@dataclass(frozen=True, eq=False)
class Job:
    """`starts` has a row (q, q̇) for each run, and `kept` indexes the `times` that are recorded.

    A parameter's value is a number, or an array with one for each run. `signals` match the loads of `key`.
    """

    key: KernelKey
    values: Mapping[sp.Symbol, Any]
    signals: tuple[Signal, ...]
    integrator: Integrator
    times: Array
    kept: np.ndarray
    starts: Array

    @classmethod
    def of(cls, robot: Robot, values: Any, signals: Mapping[str, Signal], axes: str, *rest: Any) -> "Job":
        """`rest` are the fields from `integrator` on."""
        one_of("axes", axes, AXES)
        loads = tuple(Load(name, x.size, x if isinstance(x, Formulas) else None) for name, x in signals.items())
        key = KernelKey(robot, loads, axes if "f_tip" in signals else AXES[0], contacts(robot, values))
        return cls(key, values, tuple(signals.values()), *rest)

    def of_runs(self, runs: Sequence[int]) -> "Job":
        """Some consecutive runs. A job of one run has numbers for its values."""
        pick = slice(runs[0], runs[-1] + 1) if len(runs) > 1 else runs[0]
        values = {symbol: value[pick] if np.ndim(value) else value for symbol, value in self.values.items()}
        signals = tuple(each.of_runs(pick) if isinstance(each, Samples) else each for each in self.signals)
        return replace(self, values=values, signals=signals, starts=np.atleast_2d(self.starts[pick]))

    @property
    def controlled(self) -> bool:
        """Whether a load is a Python function."""
        return any(isinstance(each, Controller) for each in self.signals)

    @property
    def varies(self) -> bool:
        """Whether a load changes between its jumps."""
        return not all(isinstance(each, Samples) and each.held for each in self.signals)

    @property
    def vectorised(self) -> bool:
        """Whether the runs can advance together, with no decisions or Python calls of their own."""
        return self.integrator.fixed and not self.key.updates and not self.controlled

    @property
    def computes_loads(self) -> bool:
        """Whether a load is computed during the run, and so must be checked then."""
        return not all(isinstance(each, Samples) for each in self.signals)

    @cached_property
    def jumps(self) -> Array:
        """The start, and the times at which a load jumps."""
        found = np.concatenate([[0.0], *(each.jumps for each in self.signals if isinstance(each, Samples))])
        return np.unique(found[found <= self.times[-1]].clip(0))

    def schedule(self) -> tuple[Array, np.ndarray, np.ndarray]:
        """The times at which a fixed step ends, which of them are jumps, and each one's row in the result, or −1."""
        between = self.jumps[self.times[self.times.searchsorted(self.jumps)] != self.jumps]
        stops = np.union1d(self.times, between) if len(between) else self.times
        is_jump, rows = np.zeros(len(stops), bool), np.full(len(stops), -1, np.intp)
        is_jump[stops.searchsorted(self.jumps)] = True
        rows[stops.searchsorted(self.times[self.kept]) if len(between) else self.kept] = np.arange(len(self.kept))
        return stops, is_jump, rows

    def results(self, *names: str) -> dict[int, Array]:
        """Empty arrays (runs, samples, entries), each under the offset of its first entry in y followed by `rates`."""
        n, shape = self.key.robot.n, (len(self.starts), len(self.kept))
        places = {"q": slice(-2 * n, -n), "qd": slice(-n, 0), "qdd": slice(n, 2 * n), **self.key.places}
        found = (places[name] for name in names if name in places)
        return {2 * n + place.start: np.empty((*shape, place.stop - place.start)) for place in found}


def read_loads(
    robot: Robot, times: Array, torque: Any, inputs: Any, f_tip: Any, runs: int | None = None
) -> dict[str, Signal]:
    """The signals by name. There is always a torque."""
    signals = {"torque": signal("torque", 0 if torque is None else torque, robot.n, "one for each joint", times, runs)}
    if inputs is not None:
        names = robot.u or robot.joints
        signals["inputs"] = signal("inputs", inputs, len(names), f"one for each of {listed(names)}", times, runs)
    if f_tip is not None:
        robot.require_links("tip")
        signals["f_tip"] = signal("f_tip", f_tip, 6, WRENCH, times, runs)
    return signals


def sample_times(duration: Any, dt: float, n: int) -> Array:
    """0, dt, 2 dt and so on, and then `duration` itself.

    >>> sample_times(0.25, 0.1, 1)
    array([0.  , 0.1 , 0.2 , 0.25])
    """
    duration = 0.0 if isinstance(duration, Real) and duration == 0 else positive("duration", duration)
    most = MAX_VALUES // (4 * n + 1)
    if duration / dt > most:
        raise ModelError(
            f"a duration of {duration:g} s with dt = {dt:g} s is {duration / dt:.3g} steps; the limit is {most:.3g}",
            hint="Use a larger dt, or simulate in parts.",
        )
    steps = max(math.ceil(duration / dt - SAME_INSTANT), 1 if duration else 0)
    return np.append(np.arange(steps) * dt, duration)
