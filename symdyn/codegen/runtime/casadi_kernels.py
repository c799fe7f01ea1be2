"""Running a kernel as a CasADi function, on SX, MX, DM or plain numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import inf, nan, prod
from typing import Any

import casadi
import numpy as np

from symdyn.codegen.runtime.arrays import Batch, LinkWrenches, as_array
from symdyn.codegen.runtime.model import Values
from symdyn.codegen.runtime.options import as_number, batch_shape, link_index
from symdyn.codegen.runtime.pure import NO_FAULT, Arrays, PureKernel

MATRICES = (casadi.SX, casadi.MX, casadi.DM)


def _kinds(value: Any) -> set[type]:
    """Which of CasADi's types an argument holds."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "O":
        value = value.tolist()
    if isinstance(value, (list, tuple, Mapping)):
        return set().union(*map(_kinds, value.values() if isinstance(value, Mapping) else value))
    return {kind for kind in MATRICES if isinstance(value, kind)}


class CasadiArrays(Arrays):
    """A kernel is evaluated once, on SX, into a Function that takes each state as a column."""

    def __init__(self) -> None:
        self._functions: dict[Any, Any] = {}

    def call(self, kernel: PureKernel, params: Any, arguments: Sequence[Any]) -> Sequence[Any]:
        values = kernel.model.resolve(params, self._number)
        symbols = [value for value in values.values() if isinstance(value, MATRICES)]
        kinds, function = _kinds([*arguments, *symbols]), self._function(kernel, values)
        if not kinds:
            return self._call_on_numbers(kernel, function, arguments)
        if {casadi.SX, casadi.MX} <= kinds:
            raise ValueError("the arguments hold both SX and MX symbols, which CasADi cannot mix")
        links = kernel.model.namespace["LINKS"]
        columns = [self._columns(name, x, shape, links) for x, (name, shape) in zip(arguments, kernel.inputs.items())]
        (count,) = batch_shape(dict.fromkeys(kernel.inputs, (0,)), [x.T for x in columns]) or (1,)
        *results, faults = function.call([*columns, casadi.vertcat(*symbols)])
        if kinds == {casadi.DM}:
            kernel.check(faults.full(), lambda: np.broadcast_to(columns[0].full().T, (count, columns[0].size1())))
        return results

    def _call_on_numbers(self, kernel: PureKernel, function: Any, arguments: Sequence[Any]) -> Sequence[Any]:
        """Arguments and results are those of the NumPy module."""
        batches = [
            LinkWrenches(value, kernel.model.namespace["LINKS"])
            if name == "wrenches" and isinstance(value, Mapping)
            else Batch(name, value, shape)
            for value, (name, shape) in zip(arguments, kernel.inputs.items())
        ]
        lead, shapes = batch_shape(kernel.inputs, batches), kernel.outputs.values()
        if not all(lead):
            return [np.empty(lead + shape) for shape in shapes]
        rows = [batch.block(lead, (), prod(lead)) for batch in batches]
        *results, faults = function.call([*(casadi.DM(each.T) for each in rows), casadi.DM(0, 1)])
        kernel.check(faults.full(), lambda: rows[0])
        stacks = [x.full().reshape(x.size1(), prod(lead), prod(shape[1:])) for x, shape in zip(results, shapes)]
        return [stack.swapaxes(0, 1).reshape(lead + shape).copy()[()] for stack, shape in zip(stacks, shapes)]

    def _function(self, kernel: PureKernel, values: Values) -> Any:
        """Parameters that are numbers are folded in. The others make the last input."""
        numbers = {name: None if isinstance(value, MATRICES) else value for name, value in values.items()}
        key = (kernel, *numbers.items())
        function = self._functions.get(key)
        if function is None:
            p = Values({name: casadi.SX.sym("p") if x is None else casadi.SX(x) for name, x in numbers.items()})
            inputs = {name: casadi.SX.sym(name, prod(shape)) for name, shape in kernel.inputs.items()}
            results, fault = kernel.evaluate(self, p, inputs)
            free = casadi.vertcat(casadi.SX(0, 1), *(p[name] for name in p if numbers[name] is None))
            function = casadi.Function("_".join(kernel.outputs), [*inputs.values(), free], [*results, casadi.SX(fault)])
            self._functions = {**dict(list(self._functions.items())[-63:]), key: function}
        return function

    def _columns(self, name: str, value: Any, shape: tuple[int, ...], links: Sequence[str]) -> Any:
        """An argument with the entries of each state in a column, row by row."""
        if name == "wrenches" and isinstance(value, Mapping):
            rows = [casadi.DM.zeros(6)] * len(links)
            for link, wrench in value.items():
                rows[link_index(link, links, "moving link")] = self._columns(f"wrenches[{link!r}]", wrench, (6,), links)
            count = max(row.size2() for row in rows)
            return casadi.vertcat(*(casadi.repmat(row, 1, count) if row.size2() == 1 else row for row in rows))
        if not _kinds(value):
            return casadi.DM(as_array(name, value, shape).reshape(-1, prod(shape)).T.astype(float))
        if len(shape) == 2 and not isinstance(value, MATRICES):
            value = casadi.horzcat(*(self._columns(name, row, shape[1:], links) for row in value)).T
        elif not isinstance(value, MATRICES):
            value = casadi.vertcat(*value)
        if value.shape == (shape if len(shape) == 2 else (1, prod(shape))):
            return casadi.vec(value.T)
        if len(shape) == 2 or value.size1() != prod(shape):
            wanted = shape if len(shape) == 2 else f"({prod(shape)}, 1), or a column for each state of a batch"
            raise ValueError(f"{name} has shape {value.shape}, but must have shape {wanted}")
        return value

    def _number(self, name: str, value: Any) -> Any:
        is_symbol = isinstance(value, (casadi.SX, casadi.MX)) and value.is_scalar()
        is_number = isinstance(value, casadi.DM) and value.is_scalar()
        return value if is_symbol else as_number(name, float(value) if is_number else value)

    def entries(self, array: Any, shape: tuple[int, ...]) -> Sequence[Any]:
        return casadi.vertsplit(array)

    def assembled(self, entries: Sequence[Any], shape: tuple[int, ...], fault: Any) -> Any:
        rows, columns = (*shape, 1, 1)[:2]
        matrix = casadi.reshape(casadi.vertcat(casadi.SX(0, 1), *entries), columns, rows).T
        return matrix if fault is None else self.only_where(casadi.SX(fault) == NO_FAULT, matrix)

    def as_matrix(self, array: Any, shape: tuple[int, ...]) -> Any:
        return array

    def from_matrix(self, matrix: Any, shape: tuple[int, ...]) -> Any:
        return matrix

    def bits(self, like: Any) -> int:
        return 64

    def identity(self, size: int, like: Any) -> Any:
        return casadi.densify(casadi.SX.eye(size))

    def transpose(self, A: Any) -> Any:
        return A.T

    def rows(self, A: Any, rows: Any) -> Any:
        return A[rows, :]

    def largest(self, A: Any) -> Any:
        return self.only_where(casadi.norm_1(A) <= inf, casadi.norm_inf(A))  # which alone would pass over a nan

    def only_where(self, valid: Any, A: Any) -> Any:
        return A + casadi.if_else(valid, 0, nan)

    def inverse_root(self, M: Any, valid: Any) -> Any:
        return casadi.densify(casadi.inv(casadi.chol(M)))
