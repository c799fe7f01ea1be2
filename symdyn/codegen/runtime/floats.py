"""A kernel written as Python on floats. The same code, traced once, also does the batches."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import accumulate
from math import inf
from types import FunctionType
from typing import Any, ClassVar

import numpy as np

from symdyn.codegen.runtime.kernels import ArrayKernel
from symdyn.codegen.runtime.model import Values
from symdyn.codegen.runtime.singular import MASS_TOLERANCE, is_singular
from symdyn.codegen.runtime.tape import Tape


def sign(x: float) -> float:
    return 1.0 if x > 0.0 else -1.0 if x < 0.0 else x


class PivotError(ArithmeticError):
    """A pivot is zero. The argument is the place of its message among the module's _FAULTS."""


def pivot(fault: int, value: float, size: float, tolerance: float = MASS_TOLERANCE[64]) -> None:
    """`is_singular`, spelt out for speed."""
    if abs(value) <= tolerance * abs(size) < inf:
        raise PivotError(fault)


def check_pivots(fault: np.ndarray, value: np.ndarray, size: np.ndarray, _: np.ndarray) -> None:
    if is_singular(value, size).any():
        raise PivotError(fault)


class FloatKernel(ArrayKernel):
    """`code(k, *inputs)` gives the entries of the outputs, where `k = setup(values)`."""

    ufuncs: ClassVar[dict[str, Any]] = {
        "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
        "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "pow": np.power, "abs": np.absolute, "sign": np.sign,
    }  # fmt: skip

    def __init__(self, code: Any, inputs: Any, outputs: Any, setup: Any = lambda values: ()) -> None:
        super().__init__(inputs, outputs)
        self.one, self._setup = code, setup  # type: ignore[method-assign]
        self._idle: list[Tape] = []  # a thread takes one out while it works, so no lock is needed

    def setup(self, values: Values) -> tuple[float, ...]:
        with suppress(ArithmeticError, ValueError):  # Python raises where NumPy gives inf or nan
            return self._setup(values)
        floats = Values({name: np.float64(value) for name, value in values.items()})
        with np.errstate(all="ignore"):
            return tuple(map(float, FunctionType(self._setup.__code__, self.ufuncs)(floats)))

    def fill(self, constants: Any, arrays: Sequence[np.ndarray], results: Sequence[np.ndarray]) -> None:
        if len(results[0]) <= 20:  # up to here a loop over states is quicker than a NumPy call for each operation
            columns = [(array if shape else array[:, 0]).tolist() for array, shape in zip(arrays, self._shapes)]
            with suppress(ArithmeticError, ValueError):
                entries = np.array([*map(self.one, [constants] * len(results[0]), *columns)], float)
                for result, end, size in zip(results, accumulate(self.sizes), self.sizes):
                    result[...] = entries[:, end - size : end]
                return
        try:
            tape = self._idle.pop()
        except IndexError:
            tape = Tape(self.one, self.ufuncs, len(constants), self._shapes, self.block)
        for start in range(0, len(results[0]), tape.states):
            part = slice(start, start + tape.states)
            tape.run(constants, [array[part] for array in arrays], [result[part] for result in results])
        self._idle.append(tape)


class SolvingKernel(FloatKernel):
    """A kernel that solves with M, and so tests its pivots."""

    ufuncs: ClassVar[dict[str, Any]] = {**FloatKernel.ufuncs, "pivot": check_pivots}

    def fill(self, constants: Any, arrays: Sequence[np.ndarray], results: Sequence[np.ndarray]) -> None:
        try:
            super().fill(constants, arrays, results)
        except PivotError as error:
            raise self.singular(int(error.args[0])) from None
