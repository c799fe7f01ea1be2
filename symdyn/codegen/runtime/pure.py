"""Kernels for libraries that differentiate. Nothing branches on a value: a fault is one more result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import accumulate
from types import FunctionType
from typing import Any

import numpy as np

from symdyn.codegen.runtime.model import Runner, Values
from symdyn.codegen.runtime.options import batch_shape, delivered, link_index
from symdyn.codegen.runtime.singular import is_singular
from symdyn.codegen.runtime.task_algebra import Stacks, TaskParts, task_quantities

NO_FAULT, POSE_FAULT = -1, -2  # any other is the place of a message among the module's _FAULTS


class Arrays(Stacks):
    """What the kernels need of a library. It is the `xp` of their model."""

    def call(self, kernel: PureKernel, params: Any, arguments: Sequence[Any]) -> Sequence[Any]:
        """Convert the arguments, evaluate the kernel, and have it check the faults if their values can be seen."""
        raise NotImplementedError

    def array(self, name: str, value: Any, shape: tuple[int, ...]) -> Any:
        """One state or a batch, as floats. A plain 0 stands for zeros, and a number for an array of one."""
        raise NotImplementedError

    def converted(self, kernel: PureKernel, arguments: Sequence[Any]) -> list[Any]:
        """The arguments as arrays."""
        return [
            self._link_wrenches(value, kernel.model.namespace["LINKS"])
            if name == "wrenches" and isinstance(value, Mapping)
            else self.array(name, value, shape)
            for value, (name, shape) in zip(arguments, kernel.inputs.items())
        ]

    def _link_wrenches(self, wrenches: Mapping[str, Any], links: Sequence[str]) -> Any:
        rows = [self.array("wrenches", 0, (6,))] * len(links)
        for link, wrench in wrenches.items():
            rows[link_index(link, links, "moving link")] = self.array(f"wrenches[{link!r}]", wrench, (6,))
        lead = batch_shape({f"wrenches[{link!r}]": (6,) for link in links}, rows)
        return self.library.stack([self.library.broadcast_to(row, (*lead, 6)) for row in rows], -2)

    def entries(self, array: Any, shape: tuple[int, ...]) -> Sequence[Any]:
        """The scalars of a state, row by row."""
        raise NotImplementedError

    def assembled(self, entries: Sequence[Any], shape: tuple[int, ...], fault: Any) -> Any:
        """An array of these scalars and floats. It is nan where there is a fault; None says that there can be none."""
        raise NotImplementedError

    def as_matrix(self, array: Any, shape: tuple[int, ...]) -> Any:
        return array if len(shape) == 2 else array[..., None]

    def from_matrix(self, matrix: Any, shape: tuple[int, ...]) -> Any:
        return matrix[(..., *[0] * (2 - len(shape)))]


class PureKernel(Runner):
    def evaluate(self, xp: Arrays, values: Values, state: Mapping[str, Any]) -> tuple[list[Any], Any]:
        """The outputs, and the fault."""
        raise NotImplementedError

    def joined(self, term: Any, subtract_from: str | None) -> Runner:
        return PureSum(self, term, subtract_from)

    def by_link(self, wrenches: Any) -> Any:
        return wrenches

    def run(self, params: Any, arguments: Sequence[Any], out: Any = None) -> Any:
        results = self.model.xp.call(self, params, arguments)
        if out is not None and not hasattr(results[0], "dtype"):
            raise ValueError(f"out is for results that are arrays, and this one is a {type(results[0]).__name__}")
        return delivered(results, out)

    def check(self, faults: Any, poses: Any) -> None:
        """Raise the error of the first state that has a fault. `poses` gives the first input when it is called."""
        faults = np.ravel(faults)
        if (faults != NO_FAULT).any():
            first = (faults != NO_FAULT).argmax()
            raise self.error(int(faults[first]), np.reshape(poses(), (len(faults), -1))[first])

    def error(self, fault: int, q: Any) -> Exception:
        return self.singular(fault)


class ScalarKernel(PureKernel):
    """`code(k, *inputs)` gives the entries of the outputs from those of the inputs, where `k = setup(values)`."""

    def __init__(self, code: Any, inputs: Any, outputs: Any, setup: Any = lambda values: ()) -> None:
        super().__init__(inputs, outputs)
        self.code, self.setup = code, setup

    def evaluate(self, xp: Arrays, values: Values, state: Mapping[str, Any]) -> tuple[list[Any], Any]:
        pivots: list[Any] = []
        code = self.code
        if "pivot" in code.__code__.co_names:
            code = FunctionType(code.__code__, {**code.__globals__, "pivot": lambda *x: pivots.append(x)})
        inputs = [xp.entries(state[name], shape) if shape else state[name] for name, shape in self.inputs.items()]
        entries, fault = code(self.setup(values), *inputs), NO_FAULT
        for place, value, size in reversed(pivots):
            fault = fault + is_singular(value, size, xp.bits(state[next(iter(self.inputs))])) * (place - fault)
        pieces = [entries[end - size : end] for end, size in zip(accumulate(self.sizes), self.sizes)]
        shapes = self.outputs.values()
        return [xp.assembled(piece, shape, fault if pivots else None) for piece, shape in zip(pieces, shapes)], fault


def pivot(fault: int, value: Any, size: Any) -> None:
    """Marks a divisor in the solve with M. `ScalarKernel` collects them."""


class PureSum(PureKernel):
    """See `Runner.plus`."""

    def __init__(self, main: PureKernel, term: PureKernel, subtract_from: str | None) -> None:
        super().__init__({**main.inputs, **term.inputs}, main.outputs)
        self.main, self.term, self.subtract_from, self.model = main, term, subtract_from, main.model

    def evaluate(self, xp: Arrays, values: Values, state: Mapping[str, Any]) -> tuple[list[Any], Any]:
        (term,), _ = self.term.evaluate(xp, values, state)
        if self.subtract_from:
            return self.main.evaluate(xp, values, {**state, self.subtract_from: state[self.subtract_from] - term})
        (result,), fault = self.main.evaluate(xp, values, state)
        return [result + term], fault


class PureTask(TaskParts, PureKernel):
    def evaluate(self, xp: Arrays, values: Values, state: Mapping[str, Any]) -> tuple[list[Any], Any]:
        terms, faults = {}, {}
        for symbol, part in self.parts.items():
            (result,), faults[symbol] = part.evaluate(xp, values, state)
            terms[symbol] = xp.as_matrix(result, *part.outputs.values())
        found, singular = task_quantities(xp, self.rows, terms)
        fault = faults.get("D", NO_FAULT)
        fault = fault + (fault == NO_FAULT) * xp.from_matrix(singular, ()) * (POSE_FAULT - NO_FAULT)
        return [xp.from_matrix(found[name], shape) for name, shape in self.outputs.items()], fault

    def error(self, fault: int, q: Any) -> Exception:
        return self.singular_pose(q) if fault == POSE_FAULT else super().error(fault, q)
