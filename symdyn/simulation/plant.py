"""The differential equation that a simulation integrates, in the state y = (q, q̇)."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from symdyn.simulation import compiled
from symdyn.simulation.breakdown import Breakdown, Fault, check_bounded
from symdyn.simulation.job import Job, kernel_of
from symdyn.simulation.plant_kernels import Form
from symdyn.simulation.python_kernel import Entries, PythonKernel, Rates
from symdyn.simulation.signals import Controller, Formulas, Samples, varies


@lru_cache(maxsize=16)
def python_kernel(form: Form) -> PythonKernel:
    return PythonKernel(kernel_of(form), form.robot.parameters)


class Plant:
    """One run of a robot that nothing restrains. `rates(t, y)` gives ẏ, then τ and the loads, as `Form` places them."""

    dry = False
    rates: Rates

    def __init__(self, job: Job) -> None:
        self.job, self.n = job, job.form.robot.n
        self._loads: list[Any] = []
        self._samples: list[tuple[slice, Samples]] = []
        self._controllers: list[tuple[slice, Controller]] = []
        self._pieces: list[tuple[slice, Callable[[float], Any]]] = []
        for signal in (each for each in job.signals if not isinstance(each, Formulas)):
            place = slice(len(self._loads), len(self._loads) + signal.size)
            self._loads += [0.0] * signal.size
            if isinstance(signal, Samples):
                self._samples.append((place, signal))
            else:
                self._controllers.append((place, signal))
        self._load_values, self._computes_loads = job.form.load_values, job.computes_loads
        self.rates = self._loaded(job)

    def begin(self, t: float, y: Entries) -> Entries:
        """Start a smooth stretch, with the loads that apply from t on. Returns the state to start from."""
        pieces = [(place, samples.from_time(t), samples.held) for place, samples in self._samples]
        for place, piece, _ in pieces:
            self._loads[place] = self._entries(piece(t))
        self._pieces = [(place, piece) for place, piece, held in pieces if not held]
        return y

    def accept(self, t: float, y: Entries) -> Entries:
        """Check the state that a step has reached. Returns the state to go on from."""
        check_bounded(t, y)
        return y

    def pinned(self, y: Any) -> Any:
        """A solver's array of states, with stuck joints exactly where they stopped, whatever its rounding did."""
        return y

    def _loaded(self, job: Job) -> Rates:
        """The job's kernel, which gets the loads of its time and state."""
        kernel = self._bind(job)
        return partial(self._with_loads, kernel) if any(map(varies, job.signals)) else kernel

    def _bind(self, job: Job) -> Rates:
        if job.integrator.backend == "c":
            return compiled.rates(job, self._loads)
        return python_kernel(job.form).on_floats(job.values, self._loads, job.integrator.step)

    @staticmethod
    def _entries(row: Any) -> Entries:
        return row.tolist()

    def _with_loads(self, kernel: Rates, t: float, y: Entries) -> Entries:
        loads, n = self._loads, self.n
        for place, piece in self._pieces:
            loads[place] = self._entries(piece(t))
        for place, controller in self._controllers:
            result = controller.function(t, np.array(y[:n]), np.array(y[n : 2 * n]))
            if type(result) is not np.ndarray or result.shape != (controller.size,) or result.dtype != float:
                result = controller.checked(t, result)
            loads[place] = result.tolist()
        results = kernel(t, y)
        if self._computes_loads:
            self._check_loads(t, results[self._load_values])
        return results

    def _check_loads(self, t: float, values: Entries) -> None:
        if not math.isfinite(sum(values)) and not all(map(math.isfinite, values)):
            raise Breakdown(Fault.LOAD, t, values)
