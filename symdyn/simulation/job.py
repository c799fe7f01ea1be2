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
from symdyn.simulation.friction import contacts, evaluated
from symdyn.simulation.gimbals import gimbals
from symdyn.simulation.kernels import Fault, KernelKey, Load, kernel_of
from symdyn.simulation.methods import TABLEAUS, Integrator, positive
from symdyn.simulation.signals import SAME_INSTANT, TIME, Controller, Formulas, Samples, Signal, signal
from symdyn.simulation.smoothness import instants, is_rough, laws, watched
from symdyn.text.messages import listed, one_of

MAX_VALUES = 250_000_000
"""The most numbers that a result may hold: 2 GB."""

RUNAWAY = 1e8
"""A run has diverged once the norm of its state, in SI units, reaches this."""

AUDIT = 5000
"""The steps that `auto` tries between two checks of its progress."""

_RESOLUTION, _PARTS = 1e-3, 10_000  # seconds, and the most such parts of a long run
_OUT_OF_STEP = 0.9306  # no simple fraction, so that steps of the greatest length fall in with no period
_JUST_AFTER = 1 + 1e-9  # at t₀ itself, a formula may divide zero by zero
_SMOOTH = 10  # the longest step, in resolutions, where nothing can change suddenly
_WORK, _OVERHEAD = 1e9, 150  # about a minute of Python, in steps × operations of a stage; what a stage costs besides
_C_IS_FASTER = 30


@dataclass(eq=False)
class Breakdown(Exception):
    """A run cannot continue from `time`, after recording `samples` samples.

    `values` are the state, or for LOAD the loads. `detail` is the number of a PIVOT, a KINK or an UNDEFINED
    entry, the mean step at which it STALLED (0 for the shortest), or the SOLVER's message.
    `anchors` are those of the charts.
    """

    fault: Fault
    time: float
    values: Sequence[float]
    detail: Any = 0
    samples: int = 0
    anchors: Sequence[float] = ()


@dataclass(frozen=True, eq=False)
class Job:
    """`starts` has a row (q, q̇) for each run, and `kept` indexes the `times` that are recorded.

    A parameter's value is a number, or an array with one for each run. `signals` match the loads of `key`.
    The runs of a rollout are `together`, however few they are, so that each is computed as it is among many.
    """

    key: KernelKey
    values: Mapping[sp.Symbol, Any]
    signals: tuple[Signal, ...]
    integrator: Integrator
    times: Array
    kept: np.ndarray
    starts: Array
    together: bool = False

    @classmethod
    def of(
        cls, robot: Robot, values: Any, signals: Mapping[str, Signal], axes: str, integrator: Integrator, *rest: Any
    ) -> "Job":
        """`rest` are the fields from `times` on."""
        one_of("axes", axes, AXES)
        loads = tuple(Load(name, x.size, x if isinstance(x, Formulas) else None) for name, x in signals.items())
        key = KernelKey(robot, loads, axes if "f_tip" in signals else AXES[0], contacts(robot, values))
        if integrator.auto:  # hinges with dry friction stick in their own angles
            rubbing = {k for k, x in enumerate(robot.q) for each in key.contacts if each.travel.has(x)}
            free = (x for x in gimbals(robot) if x.free and rubbing.isdisjoint(x.angles))
            key = replace(key, charts=tuple(free), watched=watched(robot))
        return cls(key, values, tuple(signals.values()), integrator, *rest)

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
        """Whether the runs can advance side by side, with no projection or Python calls of their own."""
        return self.together and self.integrator.method in TABLEAUS and not self.key.drifts and not self.controlled

    @cached_property
    def computes_loads(self) -> bool:
        """Whether a load is computed during the run, and so must be checked then."""
        return not all(isinstance(each, Samples) for each in self.signals)

    @cached_property
    def resolution(self) -> float:
        """The fixed step. For `auto`, the time in which it looks at a load at least twice."""
        dt = self.integrator.dt
        return min(dt, max(_RESOLUTION, float(self.times[-1]) / _PARTS)) if self.integrator.auto else dt

    @cached_property
    def longest(self) -> float:
        """The longest step of `auto`. Without a limit it could step over a short push or a narrow obstacle."""
        robot = self.key.robot
        if robot.t or self.computes_loads or any(is_rough(law, robot.state) for law in laws(robot)):
            return _OUT_OF_STEP * self.resolution
        return _SMOOTH * max(_RESOLUTION, float(self.times[-1]) / _PARTS)

    @cached_property
    def tolerances(self) -> tuple[float, float]:
        return self.integrator.tolerances

    @cached_property
    def most_steps(self) -> float:
        """How many more steps of `auto` can be waited for."""
        faster = _C_IS_FASTER if self.integrator.backend == "c" and not self.controlled else 1
        return faster * _WORK / (_OVERHEAD + len(kernel_of(self.key, "rates").steps))

    @cached_property
    def due(self) -> Array:
        """The times that are recorded, and then infinity."""
        return np.append(self.times if len(self.kept) == len(self.times) else self.times[self.kept], np.inf)

    @cached_property
    def jumps(self) -> Array:
        """The start, and the times at which a load jumps. For `auto`, also those at which anything may bend."""
        auto, robot = self.integrator.auto, self.key.robot
        found: list[Any] = [x.times if auto else x.jumps for x in self.signals if isinstance(x, Samples)]
        if auto:
            formulas = [entry for x in self.signals if isinstance(x, Formulas) for entry in x.entries]
            marks = [*instants(formulas, TIME, robot.state), *instants(laws(robot), robot.t or TIME, robot.state)]
            with np.errstate(all="ignore"):
                found += [[time * _JUST_AFTER] for x in marks if np.ndim(time := evaluated(x, self.values)) == 0]
        times = np.concatenate([[0.0], *found])
        return np.unique(times[times <= self.times[-1]].clip(0))

    @cached_property
    def schedule(self) -> tuple[Array, np.ndarray]:
        """The times at which a step must end, and which of them are jumps."""
        stops = self.times[-1:] if self.integrator.auto else self.times
        if len(between := self.jumps[stops[stops.searchsorted(self.jumps)] != self.jumps]):
            stops = np.union1d(stops, between)
        is_jump = np.zeros(len(stops), bool)
        is_jump[stops.searchsorted(self.jumps)] = True
        return stops, is_jump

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
