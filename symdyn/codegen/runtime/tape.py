"""From straight-line code on floats to a list of NumPy calls on a few reused rows of memory."""

from collections.abc import Callable, Sequence
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from symdyn.codegen.runtime.kernels import PivotError

WORKSPACE_BYTES = 8 << 20
UFUNCS: dict[str, Any] = {
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "pow": np.power, "abs": np.absolute, "sign": np.sign,
}  # fmt: skip


def with_functions(code: Any, functions: dict[str, Any]) -> Any:
    """The same code, calling other versions of sin, cos and the rest."""
    return FunctionType(code.__code__, functions)


def _operator(ufunc: np.ufunc, swapped: bool = False) -> Callable[..., "Traced"]:
    return lambda x, *y: x.tape.record(ufunc, *((*y, x) if swapped else (x, *y)))


class Traced:
    """Stands in for a float, and notes on its tape what is done with it."""

    __slots__ = ("tape",)

    def __init__(self, tape: "Tape") -> None:
        self.tape = tape

    __add__, __radd__ = _operator(np.add), _operator(np.add, True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, True)
    __neg__ = _operator(np.negative)


class Tape:
    """The operations of a kernel, each a function, its operands and its result, and a row of memory for each value.

    The inputs have the first rows and the results the next. Any other row is used again once its value is dead.
    """

    def __init__(self, code: Any, constants: int, inputs: Sequence[int]) -> None:
        self.steps: list[tuple[Any, tuple[Any, ...], Traced | None]] = []
        self._halves: dict[Any, tuple[Traced, Traced]] = {}
        self.constants = [Traced(self) for _ in range(constants)]
        state = [[Traced(self) for _ in range(size)] for size in inputs]
        functions: dict[str, Any] = {name: partial(self.record, ufunc) for name, ufunc in UFUNCS.items()}
        functions.update(sin=self._sin, cos=self._cos, pivot=self._pivot)
        results = with_functions(code, functions)(self.constants, *state)

        self.rows = {value: row for row, value in enumerate(value for entries in state for value in entries)}
        made = {result for _, _, result in self.steps}
        for row, value in enumerate(results, sum(inputs)):
            self.rows[value if value in made and value not in self.rows else self.record(np.positive, value)] = row
        self.height = sum(inputs) + len(results)
        self._share_rows(range(sum(inputs), self.height))

    def record(self, ufunc: Any, *operands: Any) -> Traced:
        result = Traced(self)
        self.steps.append((ufunc, operands, result))
        return result

    def _half_angle(self, x: Any) -> tuple[Traced, Traced]:
        """t = tan(x / 2) and 2 / (1 + t^2), which give sin x and cos x to 4e-16 in a fraction of NumPy's time."""
        if x not in self._halves:
            t: Any = self.record(np.tan, 0.5 * x)
            self._halves[x] = t, 2.0 / (1.0 + t * t)
        return self._halves[x]

    def _sin(self, x: Any) -> Traced:
        return self.record(np.multiply, *self._half_angle(x))

    def _cos(self, x: Any) -> Traced:
        return self.record(np.subtract, self._half_angle(x)[1], 1.0)

    def _pivot(self, joint: int, value: Any, threshold: Any) -> None:
        self.steps.append((partial(_check_pivots, joint), (value, threshold), None))

    def _share_rows(self, results: range) -> None:
        last_use = {x: place for place, (_, operands, _) in enumerate(self.steps) for x in operands}
        free: list[int] = []
        for place, (_, operands, result) in enumerate(self.steps):
            dead = dict.fromkeys(x for x in operands if x in self.rows and last_use[x] == place)
            free += [self.rows[x] for x in dead if self.rows[x] not in results]
            if result is not None and result not in self.rows:
                self.rows[result] = free.pop() if free else self.height
                self.height = max(self.height, self.rows[result] + 1)


def _check_pivots(joint: int, value: np.ndarray, threshold: np.ndarray) -> None:
    small = np.abs(value) <= np.abs(threshold)
    if small.any() and (small & np.isfinite(threshold)).any():
        raise PivotError(joint)


class Workspace:
    """Memory on which one thread runs a tape, for up to `states` states at a time: fewer, if the tape is large."""

    def __init__(self, tape: Tape, states: int) -> None:
        self.states = states = min(states, max(WORKSPACE_BYTES // (8 * tape.height), 64))
        stride = (states + 7) // 8 * 8 + 8  # rows start on cache lines, and not all in the same set of the cache
        memory = np.empty(tape.height * stride + 8)
        start = -memory.ctypes.data % 64 // 8
        self.memory = memory[start : start + tape.height * stride].reshape(tape.height, stride)
        self.tape, self.constants = tape, np.empty(len(tape.constants))
        self._calls: dict[int, list[tuple[Any, tuple[Any, ...]]]] = {}

    def run(self, constants: Sequence[float], arrays: Sequence[np.ndarray], results: Sequence[np.ndarray]) -> None:
        count, row = len(results[0]), 0
        self.constants[:] = constants
        for array in arrays:
            self.memory[row : row + array.shape[1], :count] = array.T
            row += array.shape[1]
        for call, operands in self._calls.get(count) or self._bind(count):
            call(*operands)
        for result in results:
            entries = self.memory[row : row + result.shape[1], :count]
            row += len(entries)
            if len(entries) > 8:
                result[...] = entries.T
            else:  # NumPy's copy would run along the short axis
                for column, entry in enumerate(entries):
                    result[:, column] = entry

    def _bind(self, count: int) -> list[tuple[Any, tuple[Any, ...]]]:
        """The tape with arrays for values. Numbers become arrays of no dimension, which NumPy takes fastest."""
        rows = list(self.memory[:, :count])
        arrays: dict[Any, Any] = {value: rows[row] for value, row in self.tape.rows.items()}
        arrays.update({value: self.constants[place, ...] for place, value in enumerate(self.tape.constants)})
        if len(self._calls) >= 4:
            self._calls.clear()
        self._calls[count] = [
            (call, tuple([arrays[x] if x in arrays else np.array(x) for x in (*operands, result) if x is not None]))
            for call, operands, result in self.tape.steps
        ]
        return self._calls[count]
