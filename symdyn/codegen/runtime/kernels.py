"""Running a kernel on NumPy arrays: one state on Python floats, and a batch in blocks."""

from __future__ import annotations

import struct
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import accumulate
from math import prod
from operator import add, sub
from typing import Any

import numpy as np
from numpy import empty, ndarray

from symdyn.codegen.runtime.arrays import FLOAT, Batch, LinkWrenches, as_floats, cut_blocks
from symdyn.codegen.runtime.model import Runner, Values
from symdyn.codegen.runtime.options import arrays_to_fill, as_number, batch_shape, delivered


class ArrayKernel(Runner):
    """A kernel on NumPy arrays. A subclass gives `setup` for the parameters, `one` for a state, `fill` for a block."""

    block = 4096

    def __init__(self, inputs: Mapping[str, tuple[int, ...]], outputs: Mapping[str, tuple[int, ...]]) -> None:
        super().__init__(inputs, outputs)
        self._shapes, self._only = tuple(inputs.values()), next(iter(outputs.values())) if len(outputs) == 1 else None
        self._pack: Any = struct.Struct(f"{sum(self.sizes)}d").pack_into
        self._latest: tuple[Any, Any, Any] = (None, None, None)
        self._vectors = len(inputs) if all(len(shape) == 1 for shape in self._shapes) else 0
        self._known = lru_cache(16)(lambda items: self.setup(Values(items)))

    def setup(self, values: Values) -> Any:
        """The work on parameters alone. The result is the `constants` of `one` and `fill`."""
        raise NotImplementedError

    def one(self, constants: Any, *state: Any) -> Sequence[float]:
        """The entries of all outputs in turn, from the entries of each input, or a float for a scalar.

        Without this, a state is done as a block.
        """
        raise NotImplementedError

    def fill(self, constants: Any, arrays: Sequence[ndarray], results: Sequence[ndarray]) -> None:
        """Do one block. All are 2-D floats with a state in each row; `results` are contiguous, `arrays` maybe not."""
        raise NotImplementedError

    def joined(self, term: Any, subtract_from: str | None) -> Runner:
        return ArraySum(self, term, subtract_from)

    def by_link(self, wrenches: Any) -> Any:
        return LinkWrenches(wrenches, self.model.namespace["LINKS"]) if isinstance(wrenches, Mapping) else wrenches

    def constants(self, params: Any) -> Any:
        """The result of `setup` for PARAMETERS as they are now and `params`, worked out once for a set of values."""
        defaults, overrides, constants = self._latest
        try:
            if overrides == params and defaults == self.model.namespace["PARAMETERS"]:
                return constants
        except (RuntimeError, TypeError, ValueError):  # no number among the values, which `resolve` will refuse by name
            pass
        defaults = _frozen(self.model.namespace["PARAMETERS"])
        constants = self._known(tuple(self.model.resolve(params, as_number).items()))
        self._latest = (defaults, None if params is None else _frozen(params), constants)
        return constants

    def run(self, params: Any, arguments: Sequence[Any], out: Any = None) -> Any:
        """The outputs for one state or a batch. The usual call, on one state of arrays, is spelt out for speed."""
        (defaults, overrides, k), only, count, entries = self._latest, self._only, self._vectors, None
        try:
            if overrides != params or defaults != self.model.namespace["PARAMETERS"]:
                k = self.constants(params)
            if count == 3 and type(a := arguments[0]) is type(b := arguments[1]) is type(c := arguments[2]) is ndarray:
                if (a.shape, b.shape, c.shape) == self._shapes and a.dtype is b.dtype is c.dtype is FLOAT:
                    entries = self.one(k, a.tolist(), b.tolist(), c.tolist())
            elif count == 2 and type(a := arguments[0]) is type(b := arguments[1]) is ndarray:
                if (a.shape, b.shape) == self._shapes and a.dtype is b.dtype is FLOAT:
                    entries = self.one(k, a.tolist(), b.tolist())
            elif count == 1:
                entries = self.one(k, as_floats(arguments[0], self._shapes[0]))
            entries = entries or self.one(k, *map(as_floats, arguments, self._shapes))
            if only and (out is None or (type(out) is ndarray and out.shape == only and out.dtype is FLOAT)):
                result = empty(only) if out is None else out
                self._pack(result, 0, *entries)
                return result
        except (ArithmeticError, RuntimeError, TypeError, ValueError):
            entries = None  # a batch, a fault, or a state for which Python raises where NumPy gives inf or nan
        if entries is None:
            return self._run_blocks(self.constants(params), arguments, out)
        if only == () and out is None:
            return np.float64(entries[0])
        self._pack(flat := empty(len(entries)), 0, *entries)
        pieces = zip(accumulate(self.sizes), self.sizes, self.outputs.values())
        return delivered([flat[end - size : end].reshape(shape)[()] for end, size, shape in pieces], out)

    def _run_blocks(self, constants: Any, arguments: Sequence[Any], out: Any) -> Any:
        named = zip(self.inputs, arguments, self._shapes)
        batches = [value if isinstance(value, Batch) else Batch(name, value, shape) for name, value, shape in named]
        lead = batch_shape(self.inputs, batches)
        shapes = [lead + shape for shape in self.outputs.values()]
        given = () if out is None else arrays_to_fill(out, shapes, FLOAT)
        shared = any(np.may_share_memory(x, y) for x in given for y in arguments if isinstance(y, ndarray))
        direct = given and not shared and all(type(x) is ndarray and x.flags.c_contiguous for x in given)
        results, start = given if direct else [empty(shape) for shape in shapes], 0
        rows = [result.reshape(prod(lead), size) for result, size in zip(results, self.sizes)]
        with np.errstate(all="ignore"):
            for index, count in cut_blocks(lead, self.block):
                block = [batch.block(lead, index, count) for batch in batches]
                self.fill(constants, block, [each[start : start + count] for each in rows])
                start += count
        return out if direct else delivered([result[()] for result in results], out)


def _frozen(values: Any) -> dict[Any, Any]:
    """A copy to compare with later. An array could be changed in place, so it is replaced by what equals nothing."""
    return {key: object() if isinstance(value, ndarray) else value for key, value in values.items()}


class ArraySum(ArrayKernel):
    """See `Runner.plus`."""

    def __init__(self, main: ArrayKernel, term: ArrayKernel, subtract_from: str | None) -> None:
        super().__init__({**main.inputs, **term.inputs}, main.outputs)
        self.main, self.term, self.model = main, term, main.model
        self.block = min(main.block, term.block)
        names = list(self.inputs)
        self._taken, self._count = [names.index(name) for name in term.inputs], len(main.inputs)
        self._reduced = None if subtract_from is None else names.index(subtract_from)

    def setup(self, values: Values) -> Any:
        return self.main.setup(values), self.term.setup(values)

    def one(self, constants: Any, *state: Any) -> Sequence[float]:
        term = self.term.one(constants[1], *map(state.__getitem__, self._taken))
        if self._reduced is None:
            return [*map(add, self.main.one(constants[0], *state[: self._count]), term)]
        own = list(state[: self._count])
        own[self._reduced] = [*map(sub, own[self._reduced], term)]
        return self.main.one(constants[0], *own)

    def fill(self, constants: Any, arrays: Sequence[ndarray], results: Sequence[ndarray]) -> None:
        term = empty((len(results[0]), self.term.sizes[0]))
        self.term.fill(constants[1], [arrays[place] for place in self._taken], [term])
        own = list(arrays[: self._count])
        if self._reduced is not None:
            own[self._reduced] = np.subtract(own[self._reduced], term, term)
        self.main.fill(constants[0], own, results)
        if self._reduced is None:
            np.add(results[0], term, results[0])
