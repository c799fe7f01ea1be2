"""Runs a kernel step by step, as the plain meaning that every printer must keep."""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symdyn.codegen.program import Kernel, Operand, Ref, is_singular

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add, "sub": operator.sub, "mul": operator.mul, "div": np.divide, "pow": np.power,
    "neg": operator.neg, "sin": np.sin, "cos": np.cos, "tan": np.tan, "asin": np.arcsin, "acos": np.arccos,
    "atan": np.arctan, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "abs": abs, "sign": np.sign,
    "tanh": np.tanh,
}  # fmt: skip


def evaluate(
    kernel: Kernel, parameters: Sequence[float], inputs: Iterable[ArrayLike]
) -> tuple[NDArray[np.float64], ...]:
    """The kernel's outputs, one array each, for one state. `inputs` has one array for each of the kernel's."""
    results = map(_run(kernel, parameters, inputs), kernel.results)
    return tuple(np.fromiter(results, float, output.size).reshape(output.shape) for output in kernel.outputs)


def singular_joint(kernel: Kernel, parameters: Sequence[float], inputs: Iterable[ArrayLike]) -> int | None:
    """The coordinate to blame if the mass matrix that the kernel solves with is singular at this state."""
    value = _run(kernel, parameters, inputs)
    return next(
        (pivot.joint for pivot in kernel.pivots if is_singular(value(pivot.value), value(pivot.threshold))), None
    )


def _run(kernel: Kernel, parameters: Sequence[float], inputs: Iterable[ArrayLike]) -> Callable[[Operand], float]:
    flat = [float(entry) for array in inputs for entry in np.ravel(array)]
    expected = sum(array.size for array in kernel.inputs)
    if len(flat) != expected:
        raise ValueError(f"{kernel.name} takes {expected} numbers, not {len(flat)}")
    spaces: dict[str, list[float]] = {"input": flat, "parameter": list(parameters), "constant": [], "local": []}

    def value(operand: Operand) -> float:
        return spaces[operand.space][operand.place] if isinstance(operand, Ref) else operand

    with np.errstate(all="ignore"):
        for space, steps in (("constant", kernel.setup), ("local", kernel.steps)):
            for step in steps:
                spaces[space].append(_OPERATIONS[step.op](*map(value, step.args)))
    return value
