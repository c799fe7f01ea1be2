"""The equations that the Python loops integrate: a job's kernels, bound to its parameters and loads."""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np

from symdyn.codegen.program import is_singular
from symdyn.codegen.targets.python.live import kernel_code
from symdyn.codegen.targets.python.numpy_runner import UFUNCS
from symdyn.codegen.targets.python.runner import KernelCode
from symdyn.simulation import compiled
from symdyn.simulation.job import RUNAWAY, Breakdown, Job
from symdyn.simulation.kernels import SWITCH, Fault, KernelKey, kernel_of
from symdyn.simulation.methods import Entries, Rates
from symdyn.simulation.signals import Controller, Formulas, Samples


@lru_cache(maxsize=64)
def _printed(key: KernelKey, name: str, floats: bool) -> KernelCode:
    return kernel_code(kernel_of(key, name), [symbol.name for symbol in key.robot.parameters], floats=floats)


def on_arrays(key: KernelKey, name: str, values: Any, arguments: Any, dt: float, blame: Any) -> Callable[..., Entries]:
    """A kernel as a function of t and y, with NumPy's arithmetic. It reads `arguments` again at each call.

    Each pivot test calls `blame`, with the arguments of `_raise_if`.
    """
    tests: list[Any] = []
    code = _printed(key, name, False).using(UFUNCS | {"pivot": lambda *test: tests.append(test)})
    function, constants = code.code, _constants(code, values)

    def kernel(t: float, y: Entries) -> Entries:
        tests.clear()
        results = function(constants, y, arguments, np.float64(t), dt)
        for number, value, size in tests:
            blame(Fault.PIVOT, is_singular(value, size), t, y, number)
        return results

    return kernel


def on_floats(key: KernelKey, name: str, values: Any, arguments: Entries = (), dt: float = 0.0) -> Rates:
    """The same for one run. A failed pivot test raises Breakdown."""
    code = _printed(key, name, True)
    function, constants = code.code, [*map(float, _constants(code.using(UFUNCS), values))]

    def kernel(t: float, y: Entries) -> Entries:
        try:
            return function(constants, y, arguments, t, dt)
        except (ArithmeticError, ValueError):  # Python raises where NumPy gives inf or nan
            with np.errstate(all="ignore"):
                return [*map(float, on_arrays(key, name, values, np.array(arguments), dt, _raise_if)(t, np.array(y)))]

    return kernel


def _constants(code: KernelCode, values: Any) -> Any:
    with np.errstate(all="ignore"):
        return code.setup({symbol.name: np.asarray(value, float)[()] for symbol, value in values.items()})


def _raise_if(fault: Fault, failed: Any, t: float, values: Entries, detail: int = 0) -> None:
    if failed:
        raise Breakdown(fault, float(t), [*map(float, values)], detail)


class Plant:
    """One run. `rates(t, y)` is the kernel of that name in the current mode, which is smooth until `switches`."""

    def __init__(self, job: Job) -> None:
        self.job, self.key, self.n = job, job.key, job.key.robot.n
        self._arguments: list[Any] = job.key.arguments
        self._samples: list[tuple[slice, Samples]] = []
        self._controllers: list[tuple[slice, Controller]] = []
        start = 0
        for signal in (each for each in job.signals if not isinstance(each, Formulas)):
            group: list[Any] = self._samples if isinstance(signal, Samples) else self._controllers
            group.append((slice(start, start := start + signal.size), signal))
        self._mode, self._load_values, self.drifts = start, job.key.load_values, job.key.drifts
        self._sliding = slice(start + len(job.key.contacts), start + 2 * len(job.key.contacts))
        self._computes_loads, self._kernel = job.computes_loads, cache(self._bind)
        self._rates = self._kernel("sliding" if job.key.contacts else "rates")
        self.rates: Rates = self._loaded_rates if job.varies or job.key.contacts else self._rates

    def begin(self, t: float, y: Entries) -> tuple[Entries, Entries]:
        """Take the loads and the mode that apply from t on. Returns the state to continue from, and its rates."""
        self._pieces: list[tuple[slice, Callable[[float], Any]]] = []
        for place, samples in self._samples:
            self._arguments[place] = self._entries((piece := samples.from_time(t))(t))
            self._pieces += [] if samples.held else [(place, piece)]
        if self.switches(k := self.rates(t, y)):
            for name in SWITCH:
                y = self._update(name, t, y)
            self._rates = self._kernel("sliding" if all(self._arguments[self._sliding]) else "rates")
            k = self.rates(t, y)
        return y, k

    def accept(self, t: float, y: Entries) -> Entries:
        """Check the state that a step has reached, and return its projection onto the constraints."""
        if not math.hypot(*y) < RUNAWAY:
            raise Breakdown(Fault.RUNAWAY, t, y)
        return self._update("project", t, y) if self.drifts else y

    def switches(self, k: Entries) -> bool:
        """Whether these rates show that a contact has stopped or should break away."""
        return len(k) > self._load_values.stop and min(k[self._load_values.stop :]) < 0

    @property
    def held(self) -> np.ndarray:
        """Which entries of y are constant in the current mode."""
        pins = [pin for pin, slides in zip(self.key.pins, self._arguments[self._sliding]) if not slides]
        return np.array([k in pins for k in range(self.n)] * 2)

    def _update(self, name: str, t: float, start: Entries) -> Entries:
        y = start
        if name == "decide":
            self.rates(t, y)  # sets the loads
        for _ in range(self.key.iterations):
            *results, again, fault = self._kernel(name)(t, y)
            y, self._arguments[self._mode :] = results[: len(y)], results[len(y) :]
            if not again > 0:
                break
        _raise_if(Fault.DEAD_POINT if fault == Fault.DEAD_POINT else Fault.OPEN, fault, t, start)
        return y

    def _bind(self, name: str) -> Rates:
        if self.job.integrator.backend == "c":
            return compiled.on_floats(self.job, name.replace("sliding", "rates"), self._arguments)
        return on_floats(self.key, name, self.job.values, self._arguments, self.job.integrator.step)

    _entries: Any = staticmethod(np.ndarray.tolist)

    def _loaded_rates(self, t: float, y: Entries) -> Entries:
        loads, n = self._arguments, self.n
        for place, piece in self._pieces:
            loads[place] = self._entries(piece(t))
        for place, controller in self._controllers:
            result = controller.function(t, np.array(y[:n]), np.array(y[n:]))
            if type(result) is not np.ndarray or result.shape != (controller.size,) or result.dtype != float:
                result = controller.checked(t, result)
            loads[place] = result.tolist()
        results = self._rates(t, y)
        if self._computes_loads:
            self._check_loads(t, results[self._load_values])
        return results

    def _check_loads(self, t: float, values: Entries) -> None:
        if not math.isfinite(sum(values)) and not all(map(math.isfinite, values)):
            raise Breakdown(Fault.LOAD, t, values)


class Batch(Plant):
    """Many runs, with arrays along the runs for entries. One that breaks down goes into `faults`; the rest continue."""

    _entries = list

    def __init__(self, job: Job, results: dict[int, np.ndarray]) -> None:
        super().__init__(job)
        self.faults: dict[int, Breakdown] = {}
        self._results, self._count, self._alive = results, 0, np.ones(len(job.starts), bool)

    def accept(self, t: float, y: Entries) -> Entries:
        self._blame(Fault.RUNAWAY, ~(np.square(y).sum(axis=0) < RUNAWAY**2), t, y)
        return y

    def record(self, y: Entries, _: Entries) -> None:
        for offset, array in self._results.items():
            array[:, self._count] = np.transpose(y[offset : offset + self.n])
        self._count += 1

    def _bind(self, name: str) -> Rates:
        return on_arrays(self.key, name, self.job.values, self._arguments, self.job.integrator.step, self._blame)

    def _check_loads(self, t: float, values: Entries) -> None:
        self._blame(Fault.LOAD, ~np.isfinite(np.broadcast_arrays(*values)).all(axis=0), t, values)

    def _blame(self, fault: Fault, failed: Any, t: float, values: Entries, detail: int = 0) -> None:
        for run in np.flatnonzero(failed & self._alive).tolist():
            own = [float(entry[run] if np.ndim(entry) else entry) for entry in values]
            self.faults[run], self._alive[run] = Breakdown(fault, float(t), own, detail, self._count), False
