"""Running kernels as CasADi functions, on SX, MX, DM or plain numbers."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from math import nan, prod
from typing import Any

import casadi
import numpy as np

from symdyn.codegen.targets.python.runner import Values, as_array, as_numbers, batch_shape, block_of, delivered
from symdyn.codegen.targets.python.traced import NO_FAULT, TracedRunner, held

MATRICES = (casadi.SX, casadi.MX, casadi.DM)


class CasadiRunner(TracedRunner):
    """The kernels are evaluated once, on SX, into a Function that takes each state as a column."""

    @cached_property
    def _functions(self) -> Any:
        return lru_cache(16)(self._function)

    def run(self, params: Any, arguments: Sequence[Any], out: Any) -> Any:
        values = self.dispatcher.resolve(params, as_parameter)
        free = {name: x for name, x in values.items() if type(x) is not float}
        kinds = set(map(type, held([arguments, values], MATRICES)))
        function = self._functions(*((name, None if name in free else x) for name, x in values.items()))
        if not kinds:
            return delivered(self._on_numbers(function, arguments, free), out)
        if {casadi.SX, casadi.MX} <= kinds:
            raise ValueError("the arguments hold both SX and MX symbols, which CasADi cannot mix")
        last = {f"params[{name!r}]": (x if type(x) in MATRICES else x[..., None], (1,)) for name, x in free.items()}
        parts: Any = (*map(self.parts, self.inputs, arguments), last)
        groups = [{label: as_columns(label, *part) for label, part in each.items()} for each in parts]
        arrays = {label: array for group in groups for label, array in group.items()}
        (count,) = batch_shape([array.shape[1:] for array in arrays.values()], arrays) or (1,)
        columns = [casadi.vertcat(*(casadi.repmat(x, 1, count // x.size2()) for x in each.values())) for each in groups]
        *results, faults = function.call(columns)
        if kinds == {casadi.DM}:
            self.check(faults.full()[0], lambda: columns[0].full().T)
        return delivered(results, out)

    def _on_numbers(self, function: Any, arguments: Sequence[Any], swept: Any) -> list[Any]:
        """Arguments and results are those of the NumPy module."""
        (lead, groups), shapes = self.convert(arguments, swept), self.outputs.values()
        if not all(lead):
            return [np.empty(lead + shape) for shape in shapes]
        rows = [block_of(parts, lead, (), prod(lead)) for parts in groups]
        *results, faults = function.call([casadi.DM(each.T) for each in rows] + [casadi.DM(0, 1)] * (not swept))
        self.check(faults.full()[0], lambda: rows[0])
        stacks = [x.full().reshape(x.size1(), prod(lead), x.size2() // prod(lead)) for x in results]
        return [stack.swapaxes(0, 1).reshape(lead + shape).copy()[()] for stack, shape in zip(stacks, shapes)]

    def _function(self, *numbers: tuple[str, float | None]) -> Any:
        """Parameters that are numbers are folded in. The others make the last input, and the fault the last output."""
        values = Values({name: casadi.SX.sym("p") if x is None else casadi.SX(x) for name, x in numbers})
        free = casadi.vertcat(casadi.SX(0, 1), *(values[name] for name, x in numbers if x is None))
        inputs = [casadi.SX.sym(name, prod(shape)) for name, shape in self.inputs.items()]
        outputs, fault = self.evaluate(values, [*map(casadi.vertsplit, inputs)], 64)
        fault, results = casadi.SX(NO_FAULT if fault is None else fault), []
        for entries, shape in zip(outputs, self.outputs.values()):
            rows, columns = (prod(shape[:-1]), shape[-1]) if len(shape) > 1 else (prod(shape), 1)
            matrix = casadi.reshape(casadi.vertcat(casadi.SX(0, 1), *entries), columns, rows).T
            results.append(matrix + casadi.if_else(fault == NO_FAULT, 0, nan))
        return casadi.Function("_".join(self.outputs), [*inputs, free], [*results, fault])


def as_columns(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    """An argument with the entries of each state in a column, row by row."""
    if not [*held(value, MATRICES)]:
        return casadi.DM(as_array(name, value, shape).reshape(-1, prod(shape)).T.astype(float))
    if len(shape) == 2 and not isinstance(value, MATRICES):
        value = casadi.horzcat(*(as_columns(name, row, shape[1:]) for row in value)).T
    elif not isinstance(value, MATRICES):
        value = casadi.vertcat(*value)
    if value.shape == (shape if len(shape) == 2 else (1, prod(shape))):
        return casadi.vec(value.T)
    if len(shape) == 2 or value.size1() != prod(shape):
        wanted = shape if len(shape) == 2 else f"({prod(shape)}, 1), or a column for each state of a batch"
        raise ValueError(f"{name} has shape {value.shape}, but must have shape {wanted}")
    return value


def as_parameter(name: str, value: Any) -> Any:
    """A float, an array over the batch, or a scalar symbol."""
    if isinstance(value, MATRICES) and value.is_scalar():
        return as_numbers(name, float(value)) if isinstance(value, casadi.DM) else value
    return as_numbers(name, value)
