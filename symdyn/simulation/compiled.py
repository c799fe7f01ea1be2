"""A job's kernel in machine code, and the loop of fixed steps around it, which is codegen/native/c/simulation.c."""

import ctypes
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from symdyn.codegen.targets.c.compiler import Compiler, find_compiler
from symdyn.codegen.targets.c.extension import KernelSource, Variant, load_extension, side_by_side
from symdyn.reference.se3 import Array
from symdyn.simulation.balance import Rows
from symdyn.simulation.breakdown import Breakdown, Fault
from symdyn.simulation.job import FIXED_STEP, Job, Schedule, kernel_of
from symdyn.simulation.plant_kernels import Form
from symdyn.simulation.python_kernel import Entries, Rates
from symdyn.simulation.signals import Controller, Formulas, Samples
from symdyn.simulation.stick_slip import pins

_LOOP = Path(__file__).with_name("simulation.c")
_SETUP = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)
_FAULT_COLUMNS = 4  # the fault, its time, its detail and the number of samples; then come its values


class _Code:
    def __init__(self, form: Form, compiler: Compiler, many: bool) -> None:
        kernel = kernel_of(form)
        source = KernelSource(kernel, len(form.robot.parameters))
        load = partial(source.load, compiler, Variant.RUNS if many else Variant.ONE_STATE)
        self.extension, self.addresses = side_by_side(partial(load_extension, compiler, _LOOP), load)
        self.constants, self.carried, self.width = source.constants, source.carried, len(kernel.results)
        self.lanes = self.extension.LANES if many else 1
        self.restraints = *Rows.of(form.robot), np.array(pins(form.robot, form.contacts), np.intp)


_code = lru_cache(maxsize=16)(_Code)


def code_of(job: Job) -> _Code:
    """Runs share the lanes unless each needs decisions or Python of its own."""
    many = len(job.starts) > 1 and not job.form.restrained and not job.controlled
    return _code(job.form, find_compiler(), many)


def integrate(
    job: Job,
    schedule: Schedule,
    results: Sequence[tuple[int, Array]],
    report: Callable[[int], None],
    stride: int,
    code: _Code | None = None,
) -> dict[int, tuple[Breakdown, int]]:
    """Fill the results. Returns, for each run that broke down, why, and how many of its samples are good.

    A result is the place of its first entry among y followed by its rates, and an array (runs, samples, entries).
    After every `stride` stops, `report` gets the number of samples that the current run has.
    """
    code, integrator, size = code or code_of(job), job.integrator, job.starts.shape[1]
    loads = job.form.load_values.stop - job.form.load_values.start
    signals = [_described(each) for each in job.signals if not isinstance(each, Formulas)]
    faults = np.zeros((len(job.starts), _FAULT_COLUMNS + max(size, loads)))
    code.extension.simulate(
        (*code.addresses, code.constants, code.carried, code.width, code.lanes),
        _parameters(job),
        np.ascontiguousarray(job.starts),
        (signals, loads, job.computes_loads),
        (*code.restraints, np.ascontiguousarray(job.ranks, np.intp)),
        (FIXED_STEP.index(integrator.method), integrator.dt, *schedule),
        list(results),
        faults,
        (report, stride),
    )
    found = {}
    for run in np.flatnonzero(faults[:, 0]).tolist():
        fault, time, detail, count, *values = faults[run].tolist()
        values = values[: loads if fault == Fault.LOAD else size]
        found[run] = Breakdown(Fault(int(fault)), time, values, int(detail)), int(count)
    return found


def rates(job: Job, loads: list[float]) -> Rates:
    """The kernel alone, for a loop in Python. It reads `loads` afresh at each call."""
    code, parameters = code_of(job), _parameters(job)
    constants = np.zeros(code.constants)
    _SETUP(code.addresses.setup)(parameters.ctypes.data, constants.ctypes.data)
    bound = code.addresses.kernel, code.width, constants.tobytes(), loads, job.integrator.step
    evaluate = partial(code.extension.evaluate, *bound)

    def kernel(t: float, y: Entries) -> Entries:
        if type(results := evaluate(t, y)) is int:
            raise Breakdown(Fault.PIVOT, t, y, results)
        return results

    return kernel


def _parameters(job: Job) -> Array:
    table = np.empty((len(job.starts), len(job.form.robot.parameters)))
    for place, symbol in enumerate(job.form.robot.parameters):
        table[:, place] = job.values[symbol]
    return table


def _described(signal: Controller | Samples) -> tuple[Any, ...]:
    if isinstance(signal, Controller):
        return signal.size, False, signal.function, signal.checked
    return signal.size, signal.held, np.require(signal.times, float, ["C", "A"]), np.require(signal.rows, float, "A")
