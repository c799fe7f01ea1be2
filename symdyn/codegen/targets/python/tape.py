"""From straight-line code on floats to a list of NumPy calls on a few reused rows of memory."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np


def _operator(ufunc: np.ufunc, swapped: bool = False) -> Any:
    return lambda x, *y: x.tape.record(ufunc, *((*y, x) if swapped else (x, *y)))


class Traced:
    """Stands in for a float, and records on its tape what is done with it."""

    __add__, __sub__, __mul__, __truediv__ = map(_operator, (np.add, np.subtract, np.multiply, np.divide))
    __radd__, __rmul__, __neg__ = __add__, __mul__, _operator(np.negative)
    __rsub__, __rtruediv__ = _operator(np.subtract, True), _operator(np.divide, True)

    def __init__(self, tape: "Tape") -> None:
        self.tape = tape


class Tape:
    """A kernel's steps, each a function, its operands and its result, with the memory on which one thread runs them.

    `composed(functions)` gives the kernel with these in place of its own sin, cos and so on.
    """

    def __init__(self, composed: Callable[..., Any], ufuncs: Mapping[str, Any], states: int) -> None:
        self.steps: list[tuple[Any, tuple[Any, ...], Traced]] = []
        self._halves: dict[Any, tuple[Any, Any]] = {}
        self._calls: dict[int, list[tuple[Any, list[Any]]]] = {}
        functions: dict[str, Any] = {name: partial(self.record, ufunc) for name, ufunc in ufuncs.items()}
        functions.update(sin=lambda x: self._half(x)[0] * self._half(x)[1], cos=lambda x: self._half(x)[1] - 1.0)
        kernel = composed(functions)
        self.constants, self.values = [Traced(self) for _ in range(kernel.constants)], np.empty(kernel.constants)
        state = [[Traced(self) for _ in range(prod(shape))] for shape in kernel.inputs.values()]
        arguments = [entries if shape else entries[0] for entries, shape in zip(state, kernel.inputs.values())]
        height = self._assign_rows(state, kernel.code(self.constants, *arguments))
        self.states = min(states, max(2**20 // height, 64))  # 8 MB
        stride = (self.states + 7) // 8 * 8 + 8  # rows start on cache lines, and not all in the same set of the cache
        memory = np.empty(height * stride + 8)
        self.memory = memory[-memory.ctypes.data % 64 // 8 :][: height * stride].reshape(height, stride)

    def record(self, ufunc: Any, *operands: Any) -> Any:
        self.steps.append((ufunc, operands, result := Traced(self)))
        return result

    def _half(self, x: Any) -> tuple[Any, Any]:
        """t = tan(x / 2) and 2 / (1 + t^2), which give sin x and cos x to 4e-16 in a fraction of NumPy's time."""
        if x not in self._halves:
            self._halves[x] = (t := self.record(np.tan, 0.5 * x)), 2.0 / (1.0 + t * t)
        return self._halves[x]

    def _assign_rows(self, state: Sequence[Sequence[Traced]], results: Sequence[Any]) -> int:
        """The inputs have the first rows and the results the next. Any other row is used again once it is dead."""
        rows = self.rows = {value: row for row, value in enumerate(value for entries in state for value in entries)}
        kept, made = range(len(rows), len(rows) + len(results)), {result for _, _, result in self.steps}
        for row, value in zip(kept, results):
            rows[value if value in made and value not in rows else self.record(np.positive, value)] = row
        last_use = {x: place for place, (_, operands, _) in enumerate(self.steps) for x in operands}
        free, height = [], kept.stop
        for place, (_, operands, result) in enumerate(self.steps):
            dead = dict.fromkeys(rows[x] for x in operands if x in rows and last_use[x] == place)
            free += [row for row in dead if row not in kept]
            if result not in rows:
                rows[result], height = (free.pop(), height) if free else (height, height + 1)
        return max(height, 1)

    def run(self, constants: Sequence[float], arrays: Sequence[np.ndarray], results: Sequence[np.ndarray]) -> None:
        count, row, self.values[:] = len(results[0]), 0, constants
        for array in arrays:
            self.memory[row : (row := row + array.shape[1]), :count] = array.T
        for call, operands in self._calls.get(count) or self._bind(count):
            call(*operands)
        for result in results:
            entries = self.memory[row : (row := row + result.shape[1]), :count]
            if len(entries) > 8:
                result[...] = entries.T
            else:  # NumPy's copy would run along the short axis
                for column, entry in enumerate(entries):
                    result[:, column] = entry

    def _bind(self, count: int) -> list[tuple[Any, list[Any]]]:
        """The steps with arrays for values. Numbers become arrays of no dimension, which NumPy takes fastest."""
        rows = list(self.memory[:, :count])
        arrays: dict[Any, Any] = {value: rows[row] for value, row in self.rows.items()}
        arrays.update({value: self.values[place, ...] for place, value in enumerate(self.constants)})
        calls = [(f, [arrays[x] if x in arrays else np.array(x) for x in (*xs, y)]) for f, xs, y in self.steps]
        self._calls = dict(list(self._calls.items())[-3:]) | {count: calls}
        return calls
