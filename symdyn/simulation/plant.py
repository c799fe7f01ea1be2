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

# NumPy rounds these in its own way. With them a run on floats has the digits that it has among others in arrays.
_AS_IN_ARRAYS = {
    name: lambda *x, ufunc=ufunc: float(ufunc(*x))
    for name, ufunc in UFUNCS.items()
    if name not in ("sin", "cos", "sqrt", "abs", "sign")
}


@lru_cache(maxsize=64)
def _printed(key: KernelKey, name: str, floats: bool, as_in_arrays: bool = False) -> KernelCode:
    if as_in_arrays:
        return _printed(key, name, floats).using(_AS_IN_ARRAYS)
    return kernel_code(kernel_of(key, name), [symbol.name for symbol in key.robot.parameters], floats=floats)


def on_arrays(key: KernelKey, name: str, values: Any, arguments: Any, dt: float) -> Callable[..., Any]:
    """A kernel as a function of t and y, with NumPy's arithmetic. It reads `arguments` again at each call.

    It gives its results, and the number, the value and the size of each pivot.
    """
    tests: list[Any] = []
    code = _printed(key, name, False).using(UFUNCS | {"pivot": lambda *test: tests.append(test)})
    function, constants = code.code, [*map(np.asarray, _constants(code, values))]
    literals = (
        np.array(x) if type(x) is float else x for x in function.__code__.co_consts
    )  # NumPy takes these fastest
    function.__code__ = function.__code__.replace(co_consts=tuple(literals))

    def kernel(t: Any, y: Entries) -> tuple[Entries, list[Any]]:
        tests.clear()
        return function(constants, y, arguments, np.float64(t), dt), tests

    return kernel


def on_floats(
    key: KernelKey, name: str, values: Any, arguments: Entries = (), dt: float = 0.0, as_in_arrays: bool = False
) -> Rates:
    """The same for one run. A failed pivot test raises Breakdown."""
    code = _printed(key, name, True, as_in_arrays)
    function, constants = code.code, [*map(float, _constants(code.using(UFUNCS), values))]

    def kernel(t: float, y: Entries) -> Entries:
        try:
            return function(constants, y, arguments, t, dt)
        except (ArithmeticError, ValueError):  # Python raises where NumPy gives inf or nan
            with np.errstate(all="ignore"):
                results, tests = on_arrays(key, name, values, np.array(arguments), dt)(t, np.array(y))
            for number, value, size in tests:
                if is_singular(value, size):
                    raise Breakdown(Fault.PIVOT, t, y, number) from None
            return [*map(float, results)]

    return kernel


def _constants(code: KernelCode, values: Any) -> Any:
    with np.errstate(all="ignore"):
        return code.setup({symbol.name: np.asarray(value, float)[()] for symbol, value in values.items()})


class Plant:
    """One run. `rates(t, y)` is the kernel of that name in the current mode, which is smooth until `switches`."""

    def __init__(self, job: Job) -> None:
        self.job, self.key, self.n = job, job.key, job.key.robot.n
        self.arguments: list[Any] = job.key.arguments
        self._samples: list[tuple[slice, Samples]] = []
        self._controllers: list[tuple[slice, Controller]] = []
        self._pieces: list[tuple[slice, Callable[[float], Any]]] = []
        start = 0
        for signal in (each for each in job.signals if not isinstance(each, Formulas)):
            group: list[Any] = self._samples if isinstance(signal, Samples) else self._controllers
            group.append((slice(start, start := start + signal.size), signal))
        count, self.events, self.drifts = len(job.key.contacts), job.key.places["events"], job.key.drifts
        self.charts, self._mode, self._sliding = job.key.charts, start, slice(start + count, start + 2 * count)
        self._load_values, self._computes_loads = job.key.load_values, job.computes_loads
        self.kernel = cache(self._bind)
        self._rates = self.kernel("sliding" if count else "rates")
        self.rates: Rates = self._loaded_rates if job.varies or count else self._rates

    def take_loads(self, t: float) -> None:
        """Those that apply from t to the next jump."""
        self._pieces = []
        for place, samples in self._samples:
            piece = samples.from_time(t, self.job.integrator.auto)
            self.arguments[place] = self._entries(piece(t))
            self._pieces += [] if samples.held else [(place, piece)]

    def settle(self, t: float, y: Entries) -> tuple[Entries, Entries]:
        """Take the mode that applies from t on. Returns the state to continue from, and its rates."""
        if self.switches(k := self.rates(t, y)):
            for name in SWITCH:
                y = self.update(name, t, y)
            self._rates = self.kernel("sliding" if all(self.arguments[self._sliding]) else "rates")
            k = self.rates(t, y)
        return y, k

    def accept(self, t: float, y: Entries) -> Entries:
        """Check the state that a step has reached, move the charts there, and project it onto the constraints."""
        if not math.hypot(*y) < RUNAWAY:
            raise Breakdown(Fault.RUNAWAY, t, y)
        if self.charts:
            y = self.update("anchor", t, y)
        return self.update("project", t, y) if self.drifts else y

    def switches(self, k: Entries) -> bool:
        """Whether these rates show that a contact has stopped or should break away."""
        return len(k) > self.events.start and min(k[self.events]) < 0

    @property
    def held(self) -> np.ndarray:
        """Which entries of y are constant in the current mode."""
        pins = [pin for pin, slides in zip(self.key.pins, self.arguments[self._sliding]) if not slides]
        return np.array([k in pins for k in range(self.n)] * 2)

    def update(self, name: str, t: float, start: Entries) -> Entries:
        y = start
        if name == "decide":
            self.rates(t, y)  # sets the loads
        for _ in range(self.key.iterations):
            *results, again, fault = self.kernel(name)(t, y)
            y, self.arguments[self._mode :] = results[: len(y)], results[len(y) :]
            if not again > 0:
                break
        if fault:
            raise Breakdown(Fault.DEAD_POINT if fault == Fault.DEAD_POINT else Fault.OPEN, t, start)
        return y

    def _bind(self, name: str) -> Rates:
        job, general = self.job, name.replace("sliding", "rates")
        if job.integrator.backend == "c":
            return compiled.on_floats(job, general, self.arguments)
        name = general if job.vectorised else name  # the special kernel would round in another way
        return on_floats(job.key, name, job.values, self.arguments, job.integrator.step, job.vectorised)

    _entries: Any = staticmethod(np.ndarray.tolist)

    def _loaded_rates(self, t: float, y: Entries) -> Entries:
        loads, n = self.arguments, self.n
        for place, piece in self._pieces:
            loads[place] = self._entries(piece(t))
        for place, controller in self._controllers:
            own = self.kernel("own")(t, [*y, *y]) if self.charts else y
            result = controller.function(t, np.array(own[:n]), np.array(own[n : 2 * n]))
            if type(result) is not np.ndarray or result.shape != (controller.size,) or result.dtype != float:
                result = controller.checked(t, result)
            loads[place] = result.tolist()
        results = self._rates(t, y)
        if self._computes_loads:
            values = results[self._load_values]
            if not math.isfinite(sum(values)) and not all(map(math.isfinite, values)):
                raise Breakdown(Fault.LOAD, t, values)
        return results
