"""The compiled back end: the module of `lambdify`, with machine code in place of its kernels."""

import sys
from collections.abc import Callable, Sequence
from functools import cached_property, update_wrapper
from numbers import Integral
from typing import Any

import numpy as np

from symdyn.codegen.library import Library
from symdyn.codegen.native.extension import NativeKernel, load_extension
from symdyn.codegen.native.toolchain import find_compiler
from symdyn.codegen.program import Function, Kernel
from symdyn.codegen.runtime.kernels import ArrayKernel
from symdyn.codegen.runtime.model import Values
from symdyn.codegen.targets.c.rewriting import fused
from symdyn.codegen.targets.live import LiveModule
from symdyn.errors import ModelError

_MOST_THREADS = 256


def compile_module(library: Library, *, threads: int = 1) -> "CompiledModule":
    """The library's functions, each compiled on first use. Up to `threads` threads share a large batch."""
    return CompiledModule(library, threads=thread_count(threads))


def thread_count(threads: Any) -> int:
    if isinstance(threads, bool) or not isinstance(threads, Integral) or threads < 1:
        raise ModelError(f"threads must be a whole number, 1 or more, not {threads!r}")
    return min(int(threads), _MOST_THREADS)


class CompiledKernel(ArrayKernel):
    """A kernel that is compiled when it first runs, so that one which is only fused into another never is."""

    block = 16384

    def __init__(self, program: Kernel, build: Callable[[Kernel], NativeKernel]) -> None:
        super().__init__(*({array.name: array.shape for array in side} for side in (program.inputs, program.outputs)))
        self._program, self._build = program, build

    @cached_property
    def native(self) -> NativeKernel:
        return self._build(self._program)

    def joined(self, term: Any, subtract_from: str | None) -> "CompiledKernel":
        kernel = CompiledKernel(fused(self._program, term._program, subtract_from), self._build)
        kernel.model = self.model
        return kernel

    def setup(self, values: Values) -> bytes:
        return self.native.setup(values)

    def run(self, params: Any, arguments: Sequence[Any], *out: Any) -> Any:
        if out and out[0] is not None:
            return super().run(params, arguments, *out)
        outcome = self.native.code.run(self.constants(params), *arguments)
        return super().run(params, arguments) if type(outcome) is int else outcome

    def one(self, constants: Any, *state: Sequence[float]) -> Sequence[float]:
        outcome = self.native.code.run(constants, *state)
        return outcome.ravel().tolist() if type(outcome) is np.ndarray else super().one(constants, *state)

    def fill(self, constants: Any, arrays: Sequence[np.ndarray], results: Sequence[np.ndarray]) -> None:
        states = (np.asarray(x).reshape(len(x), *shape) for x, shape in zip(arrays, self.inputs.values()))
        outcome = self.native.code.run(constants, *states)
        if type(outcome) is int:
            raise self.singular(outcome)
        for result, found in zip(results, outcome if type(outcome) is tuple else [outcome]):
            result[...] = np.reshape(found, result.shape)


class CompiledModule(LiveModule):
    """Its functions are objects of the extension, which call the NumPy module's own for anything unusual."""

    def __init__(self, library: Library, *, threads: int) -> None:
        self._options = {"threads": threads}
        self._compiler = find_compiler()
        self._runtime = load_extension(self._compiler, "runtime")
        super().__init__(library)

    def _kernel(self, name: str) -> ArrayKernel:
        return CompiledKernel(self._library.kernel(name), self._compile)

    def _compile(self, kernel: Kernel) -> NativeKernel:
        names = [symbol.name for symbol in self._library.parameters]
        return NativeKernel(kernel, names, self._compiler, self._options["threads"])

    def _function(self, name: str) -> Any:
        general, function = super()._function(name), self._library.function(name)
        if function.parts or function.general or any(array.default is not None for array in function.inputs):
            return general
        optional = tuple(sys.intern(name) for name in (*(array.name for array in function.optional), "params"))
        front = self._runtime.Function(
            general,
            lambda optionals: self._prepare(function, optional[:optionals]),
            vars(self),
            len(function.inputs),
            optional,
            bool(function.optional),
        )
        return update_wrapper(front, general)

    def _prepare(self, function: Function, given: tuple[str, ...]) -> tuple[Any, bytes, Any]:
        """The code and constants for a call with the `given` optional arguments, and the PARAMETERS they hold for."""
        kernel: Any = self._model[function.kernel.default]
        for extra in function.extras:
            if extra.argument is None or extra.argument.name in given:
                kernel = kernel.plus(extra.kernel.default, extra.subtract_from)
        values = dict(self.PARAMETERS)
        constants = kernel.constants(values)
        can_change_unseen = any(isinstance(value, np.ndarray) for value in values.values())
        return kernel.native.code, constants, None if can_change_unseen else values
