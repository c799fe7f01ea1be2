"""A job's kernels in machine code, and the call of the C loop around them (simulation.c and its headers)."""

import ctypes
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from symdyn.codegen.targets.c.compiler import Compiler, find_compiler
from symdyn.codegen.targets.c.extension import KernelSource, Variant, load_extension, side_by_side
from symdyn.reference.tree import Array
from symdyn.simulation.job import Breakdown, Job
from symdyn.simulation.kernels import SWITCH, Fault, KernelKey, kernel_of
from symdyn.simulation.methods import TABLEAUS, Entries, Rates
from symdyn.simulation.signals import Controller, Formulas, Samples

_SOURCE = Path(__file__).with_name("simulation.c")
_KERNELS = ("rates", "project", "halt", "decide", "anchor", "own")  # as in plant.h
_SETUP = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)
_FAULT_COLUMNS = 4  # the fault, its time, its detail and the number of samples; its anchors and its values follow


class _Compiled(NamedTuple):
    """The addresses of a kernel's two functions, and the sizes of its constants, its work space and its output."""

    setup: int
    kernel: int
    constants: int
    carried: int
    width: int


@lru_cache(maxsize=16)
def code(key: KernelKey, compiler: Compiler, many: bool) -> tuple[Any, dict[str, _Compiled]]:
    def load(source: KernelSource, width: int) -> _Compiled:
        addresses = source.load(compiler, Variant.RUNS if many else Variant.ONE_STATE)
        return _Compiled(*addresses, source.constants, source.carried, width)

    kernels = {name: kernel_of(key, name) for name in ("rates", *key.updates)}
    jobs = [partial(load, KernelSource(x, len(key.robot.parameters)), len(x.results)) for x in kernels.values()]
    extension, *loaded = side_by_side(partial(load_extension, compiler, _SOURCE), *jobs)
    return extension, dict(zip(kernels, loaded))


def integrate(job: Job, results: dict[int, Array], report: Callable[[int], None], stride: int) -> dict[int, Breakdown]:
    """Fill the results, and return the breakdowns by run. Every `stride` samples, `report` gets their count."""
    extension, kernels = code(job.key, find_compiler(), job.vectorised)
    key, size, tableau = job.key, job.starts.shape[1], TABLEAUS[job.integrator.method]
    loads, watched, events = key.load_values.stop - size, key.places["watched"].start, key.places["events"].start
    anchors = len(key.charted)
    faults = np.zeros((len(job.starts), _FAULT_COLUMNS + anchors + max(size, loads)))
    rows = [row for row in (*tableau.rows, tableau.error, tableau.bulge) if row]
    weights = np.array([row + (0,) * (len(tableau.rows) + 1 - len(row)) for row in rows], float)
    switch = bytes(map(_KERNELS.index, SWITCH if key.contacts else ()))
    limits = job.integrator.step, job.resolution, job.longest, job.most_steps, *job.tolerances
    extension.simulate(
        ([*map(kernels.get, _KERNELS)], extension.LANES if job.vectorised else 1, switch, key.drifts, key.iterations),
        (_parameters(job), np.ascontiguousarray(job.starts), np.array(key.arguments), anchors),
        ([_described(x) for x in job.signals if not isinstance(x, Formulas)], job.computes_loads, watched, events),
        (weights, tableau.nystrom, job.integrator.auto, limits, *job.schedule, job.due),
        (results, faults, report, stride),
    )
    found = {}
    for run in np.flatnonzero(faults[:, 0]).tolist():
        fault, time, detail, count, *rest = faults[run].tolist()
        values = rest[anchors:][: loads if fault == Fault.LOAD else size]
        found[run] = Breakdown(Fault(int(fault)), time, values, detail, int(count), rest[:anchors])
    return found


def on_floats(job: Job, name: str, arguments: list[float]) -> Rates:
    """One kernel, for a loop in Python. It reads `arguments` again at each call."""
    (extension, kernels), parameters = code(job.key, find_compiler(), False), _parameters(job)
    compiled = kernels[name]
    constants = np.zeros(compiled.constants)
    _SETUP(compiled.setup)(parameters.ctypes.data, constants.ctypes.data)
    bound = compiled.kernel, compiled.width, constants.tobytes(), arguments, job.integrator.step
    evaluate = partial(extension.evaluate, *bound)

    def kernel(t: float, y: Entries) -> Entries:
        if type(results := evaluate(t, y)) is int:
            raise Breakdown(Fault.PIVOT, t, y, results)
        return results

    return kernel


def _parameters(job: Job) -> Array:
    columns = [np.broadcast_to(job.values[symbol], len(job.starts)) for symbol in job.key.robot.parameters]
    return np.array(columns, float).reshape(-1, len(job.starts)).T.copy()


def _described(signal: Controller | Samples) -> tuple[Any, ...]:
    if isinstance(signal, Controller):
        return signal.size, False, signal.function, signal.checked
    return signal.size, signal.held, np.require(signal.times, float, ["C", "A"]), np.require(signal.rows, float, "A")
