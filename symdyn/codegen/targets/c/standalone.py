"""The C target: a source file and a header in C99, with no allocation and no state."""

import re
from collections.abc import Sequence
from math import nan
from typing import NamedTuple

from symdyn.codegen.program import POSE_TOLERANCE, Kernel
from symdyn.codegen.targets.c.body import CListing
from symdyn.codegen.targets.c.entries import Entries, Entry, without_clashes
from symdyn.codegen.targets.c.rewriting import with_shared_setup
from symdyn.codegen.targets.c.spelling import DOUBLE, LIBRARY, SINGLE, Member, Precision, formula, members, string
from symdyn.codegen.targets.fixed_code import fixed_code
from symdyn.codegen.targets.interface import Contents, equation
from symdyn.codegen.targets.listing import Syntax
from symdyn.codegen.targets.text import WIDTH, filled, identifier, render_template
from symdyn.errors import ModelError
from symdyn.model.forces import AXES
from symdyn.model.selection import FRAMES, ROW_NAMES


class _Routine(NamedTuple):
    """A C function. The `remark` goes above a public one in the header."""

    heading: str
    body: list[str]
    remark: str = ""


def render(contents: Contents) -> dict[str, str]:
    """The text of STEM.c and STEM.h."""
    library, stem = contents.library, contents.stem
    if re.search(r"""["'\\\x00-\x1f\x7f\ud800-\udfff]|\?\?|/""", stem):
        raise ModelError(f"C cannot #include a file called {stem + '.h'!r}", hint="Choose a plainer name.")
    precision = SINGLE if contents.single else DOUBLE
    prefix = re.sub(r"^p_(?=\d)", "robot_", identifier(stem)).rstrip("_")
    writer = Entries(contents.kernels(), prefix, precision.real)
    entries = [entry for function in contents.functions for entry in writer.of(function)]
    setup, kernels = with_shared_setup([without_clashes(kernel) for kernel in writer.used.values()])

    names = [symbol.name for symbol in library.parameters]
    struct, values = members(names), contents.parameters
    spelling = {op: name + precision.suffix for op, name in LIBRARY.items() if op != "sign"}
    syntax = Syntax(frozenset(member.other for member in struct if member.other), spelling, precision.number)
    start = CListing(setup, [member.other or f"p->{member.name}" for member in struct], syntax)
    constants = [f"k[{i}]" for i in range(len(setup.results))]
    private = [_kernel(kernel, constants, syntax, precision, prefix) for kernel in contents.printing(kernels)]
    public = [_public(entry, prefix, contents) for entry in entries]
    initialisation = _statements(start, precision) or ["k[0] = 0;"]
    user = "\n".join([*initialisation, *(line for routine in (*private, *public) for line in routine.body)])

    def constants_for(kind: str, choices: Sequence[str]) -> list[str]:
        return [f"{prefix}_{kind}_{choice}".upper() for choice in choices]

    moving, takes_link = len(library.robot.frames), any(entry.name.endswith("_of_link") for entry in entries)
    context = {
        "robot": library.robot,
        "equation": equation(library),
        "numeric": library.numeric,
        "stem": stem,
        "prefix": prefix,
        "PREFIX": prefix.upper(),
        "real": precision.real,
        "joint_names": [string(name) for name in library.robot.joints],
        "link_names": [string(name) for name in library.link_names[:moving]],
        "fixed_names": [string(name) for name in library.link_names[moving:]] if takes_link else None,
        "faults": [string(fault) for fault in library.faults[library.robot.n :]],
        "base_names": None if contents.labels is None else [*map(string, contents.labels), "0"],
        "base_formulas": [formula(f"{name} = {value}") for name, value in (contents.labels or {}).items()],
        "members": [_described(member, name, values[name], precision) for member, name in zip(struct, names)],
        "needed": [struct[place] for _, place in start.parameters],
        "constants": len(constants) or 1,
        "initialisation": initialisation,
        "runtime": _runtime(user, prefix, precision),
        "private": private,
        "public": public,
        "example": entries[0].name,
        "frames": constants_for("frame", FRAMES),
        "axes": constants_for("axes", AXES),
        "rows": constants_for("row", ROW_NAMES) if any(function.parts for function in contents.functions) else [],
    }
    return {".c": render_template("c/source.c.j2", **context), ".h": render_template("c/header.h.j2", **context)}


def _described(member: Member, name: str, value: float | None, precision: Precision) -> tuple[Member, str, str]:
    """A member with its default and its remark, which has the parameter's own name where the member's does not."""
    default = precision.number(nan if value is None else value)
    remark = "no default: you must set it" if value is None else default
    return member, default, remark if member.name in (identifier(name), f"{name}_") else f"{string(name)}, {remark}"


def _heading(start: str, arguments: Sequence[str]) -> str:
    line = f"{start}({', '.join(arguments)})"
    return line if len(line) < WIDTH else f"{start}(\n    {filled(arguments, 4)})"


def _statements(body: CListing, precision: Precision) -> list[str]:
    return [
        f"const {precision.real} {target} = {value};" if declares else f"{target} = {value};"
        for target, value, declares in body.statements
    ]


def _kernel(kernel: Kernel, constants: list[str], syntax: Syntax, precision: Precision, prefix: str) -> _Routine:
    body, pointer = CListing(kernel, constants, syntax, bits=precision.bits), f"{precision.real} *restrict"
    arguments = [f"const {pointer} k", *(f"const {pointer} {array.name}" for array in kernel.inputs)]
    arguments += [f"{pointer} {array.name}" for array in kernel.outputs]
    lines = [f"(void){name};" for name in (body.unused if body.parameters else ["k", *body.unused])]
    lines += _statements(body, precision)
    lines += [f"if (is_within({value}, {limit})) return {fault + 1};" for fault, value, limit in body.checks]
    return _Routine(_heading(f"static int {kernel.name}_kernel", arguments), [*lines, f"return {prefix.upper()}_OK;"])


def _public(entry: Entry, prefix: str, contents: Contents) -> _Routine:
    remark = formula(entry.doc)
    if count := contents.operations.get(entry.name):
        always = any(extra.argument is None for extra in contents.library.function(entry.name).extras)
        remark += f"\nOperations: {count['mul']} mul, {count['add']} add, {count['trig']} trig"
        remark += ", and friction." if always else "."
    return _Routine(_heading(f"int {prefix}_{entry.name}", entry.arguments), entry.body, remark)


def _runtime(user: str, prefix: str, precision: Precision) -> str:
    """The fixed code that is used, with the module's own names and precision."""
    words = {"real": precision.real, "POSE_TOLERANCE": precision.number(POSE_TOLERANCE[precision.bits])}
    words |= {name: name + precision.suffix for name in ("fabs", "sqrt")}
    words |= {"robot_": f"{prefix}_", "ROBOT_": f"{prefix.upper()}_"}
    pattern = r"\b(?:robot_|ROBOT_|(?:real|fabs|sqrt|POSE_TOLERANCE)\b)"
    return re.sub(pattern, lambda word: words[word[0]], fixed_code("c/runtime.c", user))
