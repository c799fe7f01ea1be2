"""The compiled back end: the module of `lambdify`, with machine code in place of its kernels."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial, update_wrapper
from inspect import Parameter, signature
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from symdyn.codegen.library import Library
from symdyn.codegen.program import Array, Kernel
from symdyn.codegen.targets.c.compiler import find_compiler
from symdyn.codegen.targets.c.extension import NativeKernel, load_extension
from symdyn.codegen.targets.python.live import LiveModule
from symdyn.codegen.targets.python.numpy_runner import NumpyRunner, PivotError
from symdyn.codegen.targets.python.runner import KernelCode, Model, Values, task_entries
from symdyn.errors import ModelError

_MOST_THREADS = 256
_PROBE = object()
"""As `out`, it makes a function return the kernel that it would run, and that kernel's arguments."""


class _Slot(NamedTuple):
    place: int


def compile_module(library: Library, *, threads: int = 1) -> "CompiledModule":
    """The library's functions, each compiled on first use. Up to `threads` threads share a large batch."""
    return CompiledModule(library, threads=thread_count(threads))


def thread_count(threads: Any) -> int:
    if isinstance(threads, bool) or not isinstance(threads, Integral) or threads < 1:
        raise ModelError(f"threads must be a whole number, 1 or more, not {threads!r}")
    return min(int(threads), _MOST_THREADS)


class CompiledRunner(NumpyRunner):
    """Machine code in place of the NumPy module's Python and tape. That module's converter takes unusual arguments."""

    block = 16384

    def __init__(self, model: Model, kernel: Kernel, rows: Sequence[int] | None, build: Any) -> None:
        inputs, outputs = ({array.name: array.shape for array in side} for side in (kernel.inputs, kernel.outputs))
        if rows:
            places, outputs = task_entries(outputs, rows)
            results = tuple(kernel.results[place] for place in places)
            kernel = replace(kernel, outputs=tuple(map(Array, outputs, outputs.values())), results=results)
        self.native: NativeKernel = build(kernel)
        self.kernel = KernelCode(self._one, inputs, outputs)
        super().__init__(model, [kernel.name], rows)

    def composed(self, functions: Mapping[str, Any]) -> KernelCode:
        return self.kernel

    def setup(self, values: Values) -> bytes:
        return self.native.setup(values)

    def run(self, params: Any, arguments: Sequence[Any], out: Any) -> Any:
        arguments = arguments[: len(self.inputs)]
        if out is _PROBE:
            return self, arguments
        outcome = self.native.code.run(self.constants(params), *arguments, out)
        return super().run(params, arguments, out) if type(outcome) is int else outcome

    def _one(self, constants: Any, *state: Sequence[float]) -> Sequence[float]:
        """An error has the state done as a block."""
        outcome = self.native.code.run(constants, *state)
        if type(outcome) is not np.ndarray:
            raise TypeError
        return outcome.ravel().tolist()

    def fill(self, constants: Any, arrays: Sequence[np.ndarray], results: Sequence[np.ndarray]) -> None:
        states = (np.asarray(x).reshape(len(x), *shape) for x, shape in zip(arrays, self.inputs.values()))
        outcome = self.native.code.run(constants, *states)
        if type(outcome) is int:
            raise PivotError(outcome)
        for result, found in zip(results, outcome if type(outcome) is tuple else [outcome]):
            result[...] = np.reshape(found, result.shape)


class CompiledModule(LiveModule):
    """Its functions are objects of the extension, which call the NumPy module's own for anything unusual."""

    def __init__(self, library: Library, *, threads: int) -> None:
        self._options = {"threads": threads}
        self._compiler = find_compiler()
        self._runtime = load_extension(self._compiler)
        super().__init__(library)

    def _runner(self, model: Model, names: Sequence[str], rows: Sequence[int] | None) -> CompiledRunner:
        return CompiledRunner(model, self._library.kernel(*names), rows, self._compile)

    def _compile(self, kernel: Kernel) -> NativeKernel:
        names = [symbol.name for symbol in self._library.parameters]
        return NativeKernel(kernel, names, self._compiler, self._options["threads"])

    def _function(self, name: str) -> Any:
        general, function = super()._function(name), self._library.function(name)
        slots = signature(general).parameters.values()
        arrays = {array.name for array in (*function.inputs, *function.optional)} - {"link", "rows"}
        names = tuple(sys.intern(slot.name) for slot in slots)
        front = self._runtime.Function(
            general,
            partial(_route, general, names),
            vars(self),
            names,
            sum(slot.kind is slot.POSITIONAL_OR_KEYWORD for slot in slots),
            "".join(_role(slot, arrays) for slot in slots),
            bytes(slot.default is None for slot in slots),
        )
        return update_wrapper(front, general)


def _role(slot: Parameter, arrays: set[str]) -> str:
    """As c/routes.h spells it."""
    if slot.name in arrays:
        return "r" if slot.default is slot.empty else "o"
    return {"params": "p", "out": "O"}.get(slot.name, "c")


def _route(general: Any, names: Sequence[str], key: tuple[Any, ...], params: Any) -> Any:
    """How to run the calls with this key (see c/routes.h), or None if they are at fault.

    The general function itself is asked which kernel it would run, on what: each array is stood in for by its slot.
    """
    given = {name: _Slot(k) if x is True else x for k, (name, x) in enumerate(zip(names, key)) if x is not None}
    try:
        kernel, arguments = general(**given | {"params": None, "out": _PROBE})
        constants = kernel.constants(params)
    except (TypeError, ValueError):
        return None
    shapes = kernel.inputs.values()
    sources = tuple(
        x.place if isinstance(x, _Slot) else np.full(shape, x, float) for x, shape in zip(arguments, shapes)
    )
    return kernel.native.code, constants, sources, None if params is None else dict(params)
