"""Running kernels on NumPy arrays: one state on Python floats, and a batch in blocks on a tape."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from math import ceil, inf, prod
from typing import Any

import numpy as np
from numpy import empty, ndarray

from symdyn.codegen.program import MASS_TOLERANCE, is_singular
from symdyn.codegen.targets.python.runner import Runner, Values, arrays_to_fill, as_numbers, block_of, delivered
from symdyn.codegen.targets.python.tape import Tape

FLOAT, NUMBERS = np.dtype(float), frozenset({float, int, np.float64})
UFUNCS: dict[str, Any] = {
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "pow": np.power, "abs": np.absolute, "sign": np.sign,
    "tanh": np.tanh,
}  # fmt: skip


def sign(x: float) -> float:
    return 1.0 if x > 0.0 else -1.0 if x < 0.0 else x


class PivotError(ArithmeticError):
    """A pivot is zero. The argument is its fault."""


def pivot(fault: int, value: float, size: float, tolerance: float = MASS_TOLERANCE[64]) -> None:
    """`is_singular`, inlined for speed."""
    if abs(value) <= tolerance * abs(size) < inf:
        raise PivotError(fault)


def check_pivots(fault: ndarray, value: ndarray, size: ndarray, _: ndarray) -> None:
    if is_singular(value, size).any():
        raise PivotError(fault)


class NumpyRunner(Runner):
    block = 4096

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._code, self._shapes = self.kernel.code, tuple(self.inputs.values())
        self._only = next(iter(self.outputs.values())) if len(self.outputs) == 1 else None
        self._pack: Any = struct.Struct(f"{self.spans[-1].stop}d").pack_into
        self._latest: tuple[Any, Any, Any] = (None, None, None)
        self._vectors = len(self._shapes) if all(len(shape) == 1 for shape in self._shapes) else 0
        self._wrenches = [*self.inputs].index("wrenches") if "wrenches" in self.inputs else None
        self._known = lru_cache(16)(lambda items: self.setup(Values(items)))
        self._sweeps = lru_cache(16)(self.sweeping)
        self._idle: list[Tape] = []  # a thread takes one out while it works, so no lock is needed

    def sweeping(self, fixed: Sequence[str], swept: Sequence[str]) -> "NumpyRunner":
        """The runner that takes the `swept` parameters as one more input."""
        return SweepRunner(self, fixed, swept)

    def setup(self, values: Values) -> Any:
        """The work on parameters alone."""
        with suppress(ArithmeticError, ValueError):  # Python raises where NumPy gives inf or nan
            return self.kernel.setup(values)
        floats = Values({name: np.float64(value) for name, value in values.items()})
        with np.errstate(all="ignore"):
            return tuple(map(float, self.composed(UFUNCS).setup(floats)))

    def constants(self, params: Any) -> Any:
        """The result of `setup` for PARAMETERS as they are now and `params`, computed once for a set of values.

        If any is an array, the result is the `Values` themselves.
        """
        defaults, overrides, constants = self._latest
        with suppress(RuntimeError, TypeError, ValueError):  # a value is no number, which `resolve` will refuse by name
            changed = overrides != params or (overrides and ndarray in map(type, params.values()))  # [1.0] == 1.0
            if not changed and defaults == self.dispatcher.tables["PARAMETERS"]:
                return constants
        defaults = snapshot(self.dispatcher.tables["PARAMETERS"])
        if (values := self.dispatcher.resolve(params, as_numbers)).swept():
            return values
        constants = self._known(tuple(values.items()))
        self._latest = (defaults, None if params is None else snapshot(params), constants)
        return constants

    def run(self, params: Any, arguments: Sequence[Any], out: Any) -> Any:
        """The outputs for one state or a batch. The usual call, on one state of arrays, is unrolled for speed."""
        (defaults, overrides, k), only, count, entries = self._latest, self._only, self._vectors, None
        try:
            changed = overrides != params or defaults != self.dispatcher.tables["PARAMETERS"]
            if changed or (overrides and ndarray in map(type, params.values())):
                k = self.constants(params)
                if type(k) is Values:
                    raise TypeError
            if count == 3 and type(a := arguments[0]) is type(b := arguments[1]) is type(c := arguments[2]) is ndarray:
                if (a.shape, b.shape, c.shape) == self._shapes and a.dtype is b.dtype is c.dtype is FLOAT:
                    entries = self._code(k, a.tolist(), b.tolist(), c.tolist())
            elif count == 2 and type(a := arguments[0]) is type(b := arguments[1]) is ndarray:
                if (a.shape, b.shape) == self._shapes and a.dtype is b.dtype is FLOAT:
                    entries = self._code(k, a.tolist(), b.tolist())
            elif count == 1:
                entries = self._code(k, as_floats(arguments[0], self._shapes[0]))
            entries = entries or self._code(k, *map(as_floats, self.in_rows(arguments), self._shapes))
            if only and (out is None or (type(out) is ndarray and out.shape == only and out.dtype is FLOAT)):
                result = empty(only) if out is None else out
                self._pack(result, 0, *entries)
                return result
        except (ArithmeticError, RuntimeError, TypeError, ValueError):
            entries = None  # a batch, a fault, or a state for which Python raises where NumPy gives inf or nan
        if entries is None:
            return self.run_blocks(self.constants(params), arguments, out)
        if only == () and out is None:
            return np.float64(entries[0])
        self._pack(flat := empty(len(entries)), 0, *entries)
        return delivered([flat[span].reshape(shape)[()] for span, shape in zip(self.spans, self.outputs.values())], out)

    def in_rows(self, arguments: Sequence[Any]) -> Sequence[Any]:
        """The arguments, with one state's wrenches by name as an array. Any others stay as they are, for `convert`."""
        if (place := self._wrenches) is None or type(named := arguments[place]) is not dict:
            return arguments
        rows, links = np.zeros(self._shapes[place]), self.dispatcher.tables["LINKS"]
        try:
            for link, wrench in named.items():
                rows[links.index(link)] = as_floats(wrench, (6,))
        except (OverflowError, TypeError, ValueError):
            return arguments
        return (*arguments[:place], rows, *arguments[place + 1 :])

    def run_blocks(self, constants: Any, arguments: Sequence[Any], out: Any) -> Any:
        runner = self
        if swept := constants.swept() if type(constants) is Values else {}:
            runner = self._sweeps(tuple(name for name in constants if name not in swept), tuple(swept))
            constants = runner.setup(constants)
        lead, groups = self.convert(arguments, swept)
        shapes = [lead + shape for shape in self.outputs.values()]
        given = () if out is None else arrays_to_fill(out, shapes, FLOAT)
        shared = any(np.may_share_memory(x, part) for x in given for parts in groups for part in parts)
        direct = given and not shared and all(type(x) is ndarray and x.flags.c_contiguous for x in given)
        results, start = given if direct else [empty(shape) for shape in shapes], 0
        rows = [result.reshape(prod(lead), prod(shape)) for result, shape in zip(results, self.outputs.values())]
        with np.errstate(all="ignore"):
            for index, count in cut_blocks(lead, self.block):
                block = [block_of(parts, lead, index, count) for parts in groups]
                runner._fill_or_raise(constants, block, [each[start : start + count] for each in rows])
                start += count
        return out if direct else delivered([result[()] for result in results], out)

    def _fill_or_raise(self, constants: Any, arrays: Sequence[ndarray], results: Sequence[ndarray]) -> None:
        """A block with a fault is halved until its first singular state is found."""
        try:
            return self.fill(constants, arrays, results)
        except PivotError as error:
            fault, half = int(error.args[0]), len(results[0]) // 2
        for part in (slice(half), slice(half, None)) if half else ():
            self._fill_or_raise(constants, [x[part] for x in arrays], [x[part] for x in results])
        raise self.error(fault, arrays[0][0])

    def fill(self, constants: Any, arrays: Sequence[ndarray], results: Sequence[ndarray]) -> None:
        """Do one block. All are 2-D floats with a state in each row; `results` are contiguous, `arrays` maybe not."""
        if len(results[0]) <= 20:  # up to here a loop over states is quicker than a NumPy call for each operation
            columns = [(array if shape else array[:, 0]).tolist() for array, shape in zip(arrays, self._shapes)]
            with suppress(ArithmeticError, ValueError):
                entries = np.array([*map(self._code, [constants] * len(results[0]), *columns)], float)
                for result, span in zip(results, self.spans):
                    result[...] = entries[:, span]
                return
        try:
            tape = self._idle.pop()
        except IndexError:
            tape = Tape(self.composed, UFUNCS | {"pivot": check_pivots}, self.block)
        try:
            for start in range(0, len(results[0]), tape.states):
                part = slice(start, start + tape.states)
                tape.run(constants, [array[part] for array in arrays], [result[part] for result in results])
        finally:
            self._idle.append(tape)


class SweepRunner(NumpyRunner):
    """Does another runner's setup for each state. Its own constants are the values of the `fixed` parameters."""

    def __init__(self, runner: NumpyRunner, fixed: Sequence[str], swept: Sequence[str]) -> None:
        self.runner, self.fixed, self.swept = runner, fixed, swept
        super().__init__(runner.dispatcher, runner.names, runner.rows)

    def composed(self, functions: Mapping[str, Any]) -> Any:
        kernel, names = self.runner.composed(functions), (*self.fixed, *self.swept)
        return kernel._replace(
            code=lambda k, *x: kernel.code(kernel.setup(Values(zip(names, (*k, *x[-1])))), *x[:-1]),
            inputs={**kernel.inputs, "params": (len(self.swept),)},
            setup=lambda values: [values[name] for name in self.fixed],
            constants=len(self.fixed),
        )


def snapshot(values: Any) -> dict[Any, Any]:
    """A copy to compare with later. An array could be changed in place, so it is replaced by what equals nothing."""
    return {key: object() if hasattr(value, "__len__") else value for key, value in values.items()}


def as_floats(value: Any, shape: tuple[int, ...]) -> Any:
    """The entries of one state in one of its usual forms. Anything else is a TypeError."""
    if type(value) is ndarray and value.shape == shape and (value.dtype is FLOAT or value.dtype.kind == "f"):
        return value.tolist() if len(shape) < 2 else value.ravel().tolist()
    if type(value) in (list, tuple) and (len(value),) == shape and NUMBERS.issuperset(map(type, value)):
        return [*map(float, value)]
    if type(value) in NUMBERS and (value == 0 or shape in ((), (1,))):
        return [float(value)] * prod(shape) if shape else float(value)
    raise TypeError


def cut_blocks(lead: tuple[int, ...], most: int) -> Iterator[tuple[tuple[Any, ...], int]]:
    """The index and the number of states of each block of a batch, in order. A block has at most `most` states."""
    if prod(lead) <= most:
        yield from [((), prod(lead))] if all(lead) else []
        return
    axis = next(axis for axis in range(len(lead)) if prod(lead[axis + 1 :]) <= most)
    length, inner = lead[axis], prod(lead[axis + 1 :])
    step = ceil(length / ceil(length / (most // inner)))  # equal pieces, as few as will do
    for outer in np.ndindex(*lead[:axis]):
        for start in range(0, length, step):
            yield (*outer, slice(start, start + step)), min(step, length - start) * inner
