"""The C target: a source file and a header in C99, with no allocation and no state."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from math import nan

from symdyn.codegen.algorithms.factorisation import SINGULAR
from symdyn.codegen.library import Library
from symdyn.codegen.program import Kernel
from symdyn.codegen.runtime.task_layout import SINGULAR_MASS, SINGULAR_POSE
from symdyn.codegen.targets import interface
from symdyn.codegen.targets.c.body import Body
from symdyn.codegen.targets.c.entries import entry_points
from symdyn.codegen.targets.c.rewriting import with_shared_setup
from symdyn.codegen.targets.c.spelling import DOUBLE, LIBRARY, SINGLE, Precision, formula, member_names, string
from symdyn.codegen.targets.listing import Syntax
from symdyn.codegen.targets.templating import render_template
from symdyn.codegen.targets.text import identifier
from symdyn.errors import ModelError
from symdyn.model.robot import AXES, FRAMES
from symdyn.model.selection import ROW_NAMES

# A number this small, beside the ones it was made from, is rounding error in a float.
_SINGLE_POSE, _SINGLE_MASS = 1e-5, 5e-7


@dataclass(frozen=True)
class _Member:
    """A parameter in the struct. `original` is its own name as a C string, where the member's does not tell it."""

    name: str
    original: str | None
    default: str
    has_default: bool


def render(library: Library, names: Sequence[str], *, stem: str, single: bool = False) -> dict[str, str]:
    """The text of STEM.c and STEM.h, with the functions in `names`. `single` computes in float."""
    if re.search(r"""["'\\\x00-\x1f\x7f]|\?\?|/""", stem):
        raise ModelError(f"C cannot #include a file called {stem + '.h'!r}", hint="Choose a plainer name.")
    precision = SINGLE if single else DOUBLE
    signatures = [interface.signature(library, name) for name in names]
    entries, kernels = entry_points(library, signatures)
    setup, kernels = with_shared_setup(kernels)
    members = _members(library, precision)
    spelling = {op: name + precision.suffix for op, name in LIBRARY.items() if op != "sign"}
    syntax = Syntax(frozenset(), spelling, precision.number)
    constants = [f"k[{i}]" for i in range(len(setup.results))]
    start = Body(setup, [f"p->{member.name}" for member in members], syntax)
    prefix = re.sub(r"^p_(?=\d)", "robot_", identifier(stem)).rstrip("_")
    labels = interface.base_parameter_labels(library, signatures)
    context = {
        "robot": library.robot,
        "numeric": library.numeric,
        "stem": stem,
        "prefix": prefix,
        "PREFIX": prefix.upper(),
        "real": precision.real,
        "f": precision.suffix,
        "number": precision.number,
        "formula": formula,
        "joint_names": [string(name) for name in library.robot.joints],
        "link_names": [string(frame.name) for frame in library.robot.frames],
        "base_names": [string(name) for name in labels or ()],
        "pivot_margin": _SINGLE_MASS / SINGULAR if single else 1,
        "members": members,
        "needed": [text for text, _ in start.parameters],
        "setup": start,
        "bodies": [Body(kernel, constants, syntax) for kernel in kernels],
        "uses_sign": _uses_sign([setup, *kernels]),
        "entries": entries,
        "tasks": [each.name for each in signatures if each.function is None],
        "choices": {"frame": FRAMES, "axes": AXES, "row": ROW_NAMES},
        "labels": labels,
        "operations": {each.name: interface.operations(library, each.name) for each in signatures if each.function},
        "singular_pose": _SINGLE_POSE if single else SINGULAR_POSE,
        "singular_mass": _SINGLE_MASS if single else SINGULAR_MASS,
    }
    return {".c": render_template("c/source.c.j2", **context), ".h": render_template("c/header.h.j2", **context)}


def _members(library: Library, precision: Precision) -> list[_Member]:
    names = [symbol.name for symbol in library.parameters]
    known = {name: value for name, value in interface.default_values(library).items() if value is not None}
    return [
        _Member(
            member,
            None if member in (identifier(name), f"{name}_") else string(name),
            precision.number(known.get(name, nan)),
            name in known,
        )
        for name, member in zip(names, member_names(names))
    ]


def _uses_sign(kernels: Sequence[Kernel]) -> bool:
    return any(step.op == "sign" for kernel in kernels for step in kernel.setup + kernel.steps)
