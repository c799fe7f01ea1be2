"""A kernel written as Python on floats. The same code, traced once, also does the batches."""

from collections.abc import Mapping, Sequence
from math import inf
from typing import Any

import numpy as np

from symdyn.codegen.runtime.kernels import ArrayKernel, PivotError
from symdyn.codegen.runtime.model import Values
from symdyn.codegen.runtime.options import Shape
from symdyn.codegen.runtime.tape import UFUNCS, Tape, Workspace, with_functions

FEW_STATES = 20  # up to here a loop over states is quicker than a NumPy call for each operation


def sign(x: float) -> float:
    return 1.0 if x > 0.0 else -1.0 if x < 0.0 else x


def pivot(joint: int, value: float, threshold: float) -> None:
    """Blame `joint` for a singular M if its pivot is too small."""
    if abs(value) <= abs(threshold) < inf:
        raise PivotError(joint)


class FloatKernel(ArrayKernel):
    """`code(k, *inputs)` gives the entries of the outputs, where `k = setup(values)`."""

    def __init__(self, code: Any, inputs: Mapping[str, Shape], outputs: Mapping[str, Shape], setup: Any = None) -> None:
        super().__init__(inputs, outputs)
        self.one = code  # type: ignore[method-assign]
        self._setup = setup
        self._idle: list[Workspace] = []  # a thread takes one out while it works, so no lock is needed

    def setup(self, values: Values) -> tuple[float, ...]:
        try:
            return self._setup(values) if self._setup else ()
        except (ArithmeticError, ValueError):  # Python raises where NumPy gives inf or nan
            floats = Values({name: np.float64(value) for name, value in values.items()})
        with np.errstate(all="ignore"):
            return tuple(map(float, with_functions(self._setup, UFUNCS)(floats)))

    def fill(self, constants: Any, arrays: Sequence[np.ndarray], results: Sequence[np.ndarray]) -> None:
        if len(results[0]) <= FEW_STATES and self._fill_by_states(constants, arrays, results):
            return
        try:
            workspace = self._idle.pop()
        except IndexError:
            tape = Tape(self.one, len(constants), [array.shape[1] for array in arrays])
            workspace = Workspace(tape, self.block)
        for start in range(0, len(results[0]), workspace.states):
            part = slice(start, start + workspace.states)
            workspace.run(constants, [array[part] for array in arrays], [result[part] for result in results])
        self._idle.append(workspace)

    def _fill_by_states(self, constants: Any, arrays: Sequence[np.ndarray], results: Sequence[np.ndarray]) -> bool:
        states = zip(*(array.tolist() for array in arrays)) if arrays else [()]
        try:
            entries = np.array([self.one(constants, *state) for state in states], float)
        except (ArithmeticError, ValueError):
            return False
        start = 0
        for result, size in zip(results, self.sizes):
            result[...] = entries[:, start : start + size]
            start += size
        return True
