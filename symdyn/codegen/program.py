"""What the printers are given: straight-line kernels, and the public functions made of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import prod
from typing import Any, Literal, NamedTuple, get_args

Op = Literal[
    "add", "sub", "mul", "div", "pow",
    "neg", "sin", "cos", "tan", "asin", "acos", "atan", "sqrt", "exp", "log", "abs", "sign", "tanh",
]  # fmt: skip
"""The first five take two operands. sign(0) is 0."""

CALLED = frozenset(get_args(Op)) - {"add", "sub", "mul", "div", "neg"}
"""The operations that are written as calls."""


class Ref(NamedTuple):
    """A value, by the list that it stands in and its place there.

    `input`: the kernel's inputs, flattened row by row and joined. `parameter`: the library's parameters.
    `constant`: the results of the kernel's `setup`. `local`: the results of its `steps`.
    """

    space: Literal["input", "parameter", "constant", "local"]
    place: int


Operand = Ref | float


class Step(NamedTuple):
    op: Op
    args: tuple[Operand, ...]


class Array(NamedTuple):
    """An argument or a result, for one state. A scalar has the shape ().

    An argument with a `default` is an optional keyword. Left out, all its entries are that number.
    """

    name: str
    shape: tuple[int, ...]
    default: float | None = None

    @property
    def size(self) -> int:
        return prod(self.shape)


MASS_TOLERANCE = {64: 1e-13, 32: 5e-7}
"""For `is_singular`, by the bits of a number."""


POSE_FAULT = -2
"""As a `Pivot.joint`, it stands for a pose at which the chosen rows of J are singular."""


class Pivot(NamedTuple):
    """A divisor in the solve with M. If it `is_singular`, `Library.faults[joint]` says why.

    `threshold` is the size of the inertias that `value` was summed from. Both have the units of that diagonal entry of
    M, so no scale of masses or lengths changes the answer.
    """

    joint: int
    value: Operand
    threshold: Operand


def is_singular(pivot: Any, size: Any, bits: int = 64) -> Any:
    """Whether a pivot is only rounding error beside its size, in any kind of number. With a nan or an inf it is not."""
    return (abs(pivot) <= MASS_TOLERANCE[bits] * abs(size)) * (abs(size) < float("inf"))


@dataclass(frozen=True)
class Kernel:
    """Code without branches, in the order of evaluation and with no dead step.

    `setup` is the work on parameters alone, to be done once for a set of values; `steps`, `results` and
    `pivots` never refer to a parameter's value through anything but `parameter` and `constant` operands.
    `results` are the entries of `outputs`, flattened row by row and joined.

    With `factors`, the outputs are square matrices, and each but the last is also the last times a matrix of these
    entries. A printer may take that product in a loop, and leave out the steps that only those results need.
    """

    name: str
    inputs: tuple[Array, ...]
    outputs: tuple[Array, ...]
    setup: tuple[Step, ...]
    steps: tuple[Step, ...]
    results: tuple[Operand, ...]
    pivots: tuple[Pivot, ...] = ()
    factors: tuple[Operand, ...] = ()

    @property
    def operations(self) -> dict[str, int]:
        """The work for one state. Subtractions count as `add` and divisions as `mul`; a change of sign is free."""
        ops: list[str] = [step.op for step in self.steps]
        kinds = {"mul": ("mul", "div"), "add": ("add", "sub"), "trig": ("sin", "cos", "tan")}
        return {kind: sum(map(ops.count, members)) for kind, members in kinds.items()}


class Call(NamedTuple):
    """A kernel that a function runs if any optional argument in `given` is passed, and none in `absent`.

    With a `choice`, that keyword must also have that value.
    """

    kernel: str
    given: tuple[str, ...] = ()
    absent: tuple[str, ...] = ()
    choice: tuple[str, str] | None = None

    def applies(self, options: Mapping[str, Any]) -> bool:
        """`options` has the optional arguments that are passed, and the value of every keyword."""
        wanted = not self.given or not options.keys().isdisjoint(self.given)
        return wanted and options.keys().isdisjoint(self.absent) and self.choice in (None, *options.items())


@dataclass(frozen=True)
class Function:
    """A public function of a generated module. It runs those of its `calls` that apply, in order.

    Arrays pass by name. A kernel reads the function's arguments and the outputs of earlier kernels, and each of its
    outputs replaces the array of that name. The last kernel that runs gives the function's `outputs`.

    A kernel gets zeros for an `optional` argument that is left out. For one of the `keywords` it gets the index of the
    value among those listed, of which the first is the default; for `link`, an index into `Library.link_names`.
    `group` is None for what every module has, or else the name that `--with` asks for it by.
    """

    name: str
    doc: str
    inputs: tuple[Array, ...]
    outputs: tuple[Array, ...]
    group: str | None = None
    calls: tuple[Call, ...] = ()
    optional: tuple[Array, ...] = ()
    keywords: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def options(self) -> dict[str, str]:
        """What each argument that may be left out means."""
        names = [array.name for array in self.optional] + list(self.keywords)
        names += [array.name for array in self.inputs if array.default is not None]
        return {name: _OPTIONS[name] for name in names}

    @property
    def kernels(self) -> tuple[str, ...]:
        """Every kernel that it can run, once."""
        return tuple(dict.fromkeys(call.kernel for call in self.calls))


_OPTIONS = {
    "f_tip": "the wrench (moment, force) that the tip applies to its surroundings, about the tip.",
    "wrenches": "the wrenches that links apply to their surroundings, each about its link's origin.",
    "axes": "the axes of the wrenches: link (those of the tip or link itself) or base.",
    "frame": "tip (the body Jacobian), space, or base (at the tip, with the axes of the base).",
    "rows": "the rows of J that make the task, among rx ry rz x y z; by default all six. "
    "For a redundant arm J^-T is Lambda J M^-1.",
    "link": "the name of a link, to take its frame in place of the tip's.",
    "weights": "the diagonal of W, usually 1 / each joint's largest torque; by default ones.",
    "t": "the time; by default 0.",
}
