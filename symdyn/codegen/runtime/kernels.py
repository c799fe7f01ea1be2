"""Running a kernel on NumPy arrays: one state on Python floats, and a batch in blocks."""

import struct
from collections.abc import Mapping, Sequence
from itertools import accumulate
from math import prod
from operator import add, itemgetter, sub
from typing import Any

import numpy as np
from numpy import empty, ndarray

from symdyn.codegen.runtime.arrays import LinkWrenches, as_array, as_number, cut_blocks, take_block
from symdyn.codegen.runtime.model import Kernel, Values
from symdyn.codegen.runtime.options import Shape, batch_shape

NUMBERS = frozenset({float, int, np.float64})
KEPT_VALUES = 16  # sets of parameters whose constants a kernel remembers


class PivotError(ArithmeticError):
    """A pivot of M is zero. The argument is the index of the joint to blame."""


class ArrayKernel(Kernel):
    """A kernel on NumPy arrays. A subclass gives `setup` and `fill`, and `one` if it has a quicker way for that."""

    block = 4096

    def __init__(self, inputs: Mapping[str, Shape], outputs: Mapping[str, Shape]) -> None:
        super().__init__(inputs, outputs)
        self.sizes = [prod(shape) for shape in outputs.values()]
        self._shapes = tuple(inputs.values())
        self._vectors = len(inputs) if all(len(shape) == 1 for shape in self._shapes) else 0
        self._only = next(iter(outputs.values())) if len(outputs) == 1 else None
        self._pack: Any = struct.Struct(f"{sum(self.sizes)}d").pack_into
        self._latest: tuple[Any, Any, Any] = (None, None, None)
        self._known: dict[tuple[Any, ...], Any] = {}

    def setup(self, values: Values) -> Any:
        """The work on parameters alone. The result is the `constants` of `one` and `fill`."""
        raise NotImplementedError

    def fill(self, constants: Any, arrays: Sequence[ndarray], results: Sequence[ndarray]) -> None:
        """Do one block. All are 2-D floats with a state in each row; `results` are contiguous, `arrays` maybe not."""
        raise NotImplementedError

    def one(self, constants: Any, *state: Sequence[float]) -> Sequence[float]:
        """The entries of all outputs in turn, from the entries of each input."""
        results = [empty((1, size)) for size in self.sizes]
        with np.errstate(all="ignore"):
            self.fill(constants, [np.array([entries], float) for entries in state], results)
        return [entry for result in results for entry in result[0].tolist()]

    def joined(self, term: Any, subtract_from: str | None) -> Kernel:
        return ArraySum(self, term, subtract_from)

    def constants(self, params: Any) -> Any:
        """The result of `setup` for PARAMETERS as they are now and `params`, worked out once for a set of values."""
        defaults, overrides, constants = self._latest
        try:
            if overrides == params and defaults == self.model.namespace["PARAMETERS"]:
                return constants
        except (TypeError, ValueError):  # an array among the values, which `resolve` will refuse by name
            pass
        defaults = _frozen(self.model.namespace["PARAMETERS"])
        values = self.model.resolve(params, as_number)
        key = tuple(values.items())
        constants = self._known.get(key)
        if constants is None:
            if len(self._known) >= KEPT_VALUES:
                self._known.clear()
            constants = self._known[key] = self.setup(values)
        self._latest = (defaults, None if params is None else _frozen(params), constants)
        return constants

    def run(self, params: Any, arguments: Sequence[Any]) -> Any:
        """The outputs for one state or a batch. The usual call, on one state of arrays, is spelt out for speed."""
        defaults, overrides, k = self._latest
        try:
            if overrides != params or defaults != self.model.namespace["PARAMETERS"]:
                k = self.constants(params)
            count, entries = self._vectors, None
            if count == 3:
                a, b, c = arguments
                if (a.shape, b.shape, c.shape) == self._shapes:
                    entries = self.one(k, a.tolist(), b.tolist(), c.tolist())
            elif count == 2:
                a, b = arguments
                if (a.shape, b.shape) == self._shapes:
                    entries = self.one(k, a.tolist(), b.tolist())
            elif count == 1 and (arguments[0].shape,) == self._shapes:
                entries = self.one(k, arguments[0].tolist())
            if entries is not None:
                if not self._only:
                    return self._outputs(entries)
                result = empty(self._only)
                self._pack(result, 0, *entries)
                return result
        except (ArithmeticError, AttributeError, TypeError, ValueError, struct.error):
            pass  # the general way gives the result, or the right error
        return self._run_any(self.constants(params), arguments)

    def _run_any(self, constants: Any, arguments: Sequence[Any]) -> Any:
        state = []
        for value, shape in zip(arguments, self._shapes):
            if type(value) in (list, tuple) and (len(value),) == shape and NUMBERS.issuperset(map(type, value)):
                state.append([*map(float, value)])
            elif type(value) is ndarray and value.shape == shape and value.dtype.kind == "f":
                state.append(value.ravel().tolist())
            else:
                return self._run_blocks(constants, arguments)
        try:
            return self._outputs(self.one(constants, *state))
        except (ArithmeticError, ValueError):  # Python raises where NumPy gives inf or nan
            pass
        return self._run_blocks(constants, arguments)

    def _outputs(self, entries: Sequence[float]) -> Any:
        if self._only == ():
            return np.float64(entries[0])
        flat = empty(self._only or len(entries))
        self._pack(flat, 0, *entries)
        if self._only:
            return flat
        return self._shaped([flat[end - size : end] for end, size in zip(accumulate(self.sizes), self.sizes)], ())

    def _run_blocks(self, constants: Any, arguments: Sequence[Any]) -> Any:
        arrays = [
            LinkWrenches(value, self.model.namespace["LINKS"])
            if name == "wrenches" and isinstance(value, Mapping)
            else as_array(name, value, shape)
            for value, (name, shape) in zip(arguments, self.inputs.items())
        ]
        lead = batch_shape(self.inputs, arrays)
        results = [empty((prod(lead), size)) for size in self.sizes]
        start = 0
        try:
            with np.errstate(all="ignore"):
                for index, count in cut_blocks(lead, self.block):
                    block = [take_block(x, shape, lead, index, count) for x, shape in zip(arrays, self._shapes)]
                    self.fill(constants, block, [result[start : start + count] for result in results])
                    start += count
        except PivotError as error:
            raise self.model.singular_mass(error.args[0]) from None
        return self._shaped(results, lead)

    def _shaped(self, results: Sequence[ndarray], lead: Shape) -> Any:
        shaped = [result.reshape(lead + shape)[()] for result, shape in zip(results, self.outputs.values())]
        return shaped[0] if len(shaped) == 1 else tuple(shaped)


def _frozen(values: Any) -> dict[Any, Any]:
    """A copy to compare with later. An array could be changed in place, so it is replaced by what equals nothing."""
    return {key: object() if isinstance(value, ndarray) else value for key, value in values.items()}


class ArraySum(ArrayKernel):
    """See `Kernel.plus`."""

    def __init__(self, main: ArrayKernel, term: ArrayKernel, subtract_from: str | None) -> None:
        super().__init__({**main.inputs, **term.inputs}, main.outputs)
        self.main, self.term, self.model = main, term, main.model
        self.block = min(main.block, term.block)
        names = list(self.inputs)
        first, *others = (names.index(name) for name in term.inputs)
        self._pick: Any = itemgetter(first, *others) if others else itemgetter(slice(first, first + 1))
        self._count = len(main.inputs)
        self._reduced = None if subtract_from is None else names.index(subtract_from)

    def setup(self, values: Values) -> Any:
        return self.main.setup(values), self.term.setup(values)

    def one(self, constants: Any, *state: Sequence[float]) -> Sequence[float]:
        term = self.term.one(constants[1], *self._pick(state))
        if self._reduced is None:
            return [*map(add, self.main.one(constants[0], *state[: self._count]), term)]
        own = list(state[: self._count])
        own[self._reduced] = [*map(sub, own[self._reduced], term)]
        return self.main.one(constants[0], *own)

    def fill(self, constants: Any, arrays: Sequence[ndarray], results: Sequence[ndarray]) -> None:
        term = empty((len(results[0]), self.term.sizes[0]))
        self.term.fill(constants[1], self._pick(arrays), [term])
        own = list(arrays[: self._count])
        if self._reduced is not None:
            own[self._reduced] = np.subtract(own[self._reduced], term, term)
        self.main.fill(constants[0], own, results)
        if self._reduced is None:
            np.add(results[0], term, results[0])
