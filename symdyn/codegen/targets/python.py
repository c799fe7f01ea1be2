"""The targets that are Python: one standalone module, for NumPy or another array library."""

import keyword
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, get_args

from symdyn.codegen.library import Library
from symdyn.codegen.program import Array, Kernel, Op
from symdyn.codegen.targets.bundling import Import, bundle, defined_names
from symdyn.codegen.targets.interface import Contents, equation
from symdyn.codegen.targets.listing import Listing, Syntax
from symdyn.codegen.targets.python_functions import definition
from symdyn.codegen.targets.table import NUMPY, ArrayLibrary, Target
from symdyn.codegen.targets.templating import WIDTH, filled, render_template
from symdyn.codegen.targets.text import comment, python_literal

CALLED = frozenset(get_args(Op)) - {"add", "sub", "mul", "div", "neg"}
"""The operations that are written as calls."""


def _syntax(arrays: ArrayLibrary) -> Syntax:
    """I, O and l are legal names, but linters take them for digits."""
    reserved = {*keyword.kwlist, *CALLED, *arrays.spelling.values(), "pivot", "k", "p", "I", "O", "l"}
    return Syntax(frozenset(reserved), arrays.spelling, scalars=True)


SYNTAX = _syntax(NUMPY)


def render(contents: Contents) -> dict[str, str]:
    library, arrays = contents.library, contents.target.library or NUMPY
    helped = "forward_dynamics" in contents.names and _kind("forward_dynamics", library, arrays) == arrays.forward
    kernels = contents.kernels(["inverse_dynamics", "mass_matrix"] if helped else []).values()
    functions = [function_source(library, name, arrays) for name in contents.names]
    sources, entries = zip(*(kernel_source(kernel, library, arrays) for kernel in contents.printing(kernels)))
    adapter = f", xp={arrays.arrays}()" if arrays.arrays else ""
    model = f"Model(globals(), _KERNELS, numeric={library.numeric}{adapter})"

    called = {step.op for kernel in kernels for step in (*kernel.setup, *kernel.steps)} & CALLED
    solves = any(kernel.pivots for kernel in kernels)
    user = "\n".join([*functions, *entries, model, *called, *(["pivot"] if solves else [])])
    imports, runtime = bundle(arrays.runtime, user, (Import(arrays.functions, x) for x in imported(called, arrays)))

    tables: dict[str, Any] = {"JOINTS": library.robot.joints, "LINKS": tuple(x.name for x in library.robot.frames)}
    tables |= {"PARAMETERS": contents.parameters, "OPERATIONS": contents.operations}
    tables |= {} if contents.labels is None else {"BASE_PARAMETERS": contents.labels}
    exported = [*sorted(tables), *sorted(contents.names)]
    tables |= {"_LINK_NAMES": tuple(library.link_names)} if "_LINK_NAMES" in user else {}
    text = render_template(
        "python/module.py.j2",
        **help_context(library, contents.target),
        imports=imports,
        exported=_bracketed([python_literal(name) for name in exported], 0, "[]"),
        tables={name: _table(table) for name, table in tables.items()},
        folded=[f"{comment(name)} = {float(value)}" for name, value in library.robot.defaults if library.numeric],
        faults=[_pieces(message) for message in library.faults if solves],
        functions=functions,
        kernels=sources,
        runtime=runtime,
        entries={kernel.name: textwrap.indent(entry, "    ").strip() for kernel, entry in zip(kernels, entries)},
        model=model,
    )
    return {".py": text}


def help_context(library: Library, target: Target) -> dict[str, Any]:
    """What templates/python/conventions.txt.j2 needs."""
    return {"robot": library.robot, "numeric": library.numeric, "target": target, "equation": equation(library)}


def imported(operations: Iterable[str], arrays: ArrayLibrary) -> set[str]:
    """The names of those operations that come from the library's module of functions."""
    return {arrays.spelling.get(op, op) for op in operations} - defined_names(arrays.runtime) - {"abs"}


def function_source(library: Library, name: str, arrays: ArrayLibrary, first: Iterable[str] = ()) -> str:
    """A public function. `first` are arguments before its own."""
    function = definition(library.function(name), arrays, first)
    return render_template("python/function.py.j2", function=function).rstrip()


def kernel_source(kernel: Kernel, library: Library, arrays: ArrayLibrary) -> tuple[str, str]:
    """The functions of a kernel, and the expression that makes an object of the run-time from them."""
    names = [symbol.name for symbol in library.parameters]
    listing = Listing(kernel, names, _syntax(arrays))
    arguments = ["k", *(array.name for array in kernel.inputs)]
    taken = zip([list[str | None](listing.constants), *listing.inputs], arguments)
    source = render_template(
        "python/kernel.py.j2",
        name=kernel.name,
        listing=listing,
        arguments=arguments,
        parameters=[(name, python_literal(names[place])) for name, place in listing.parameters],
        unpacked=[(_items([entry or "_" for entry in entries]), whole) for entries, whole in taken if any(entries)],
        constants=_items(listing.constants),
        results=_items(listing.results),
    )
    given = [f"_{kernel.name}", _shapes(kernel.inputs), _shapes(kernel.outputs)]
    given += [f"_{kernel.name}_constants"] if listing.constants else []
    kind = _kind(kernel.name, library, arrays)
    return source.rstrip(), kind + _bracketed(given, 0, taken=len(kernel.name) + len(kind) + 9)


def _kind(name: str, library: Library, arrays: ArrayLibrary) -> str:
    """The class that runs a kernel."""
    if arrays.forward and name == "forward_dynamics" and not library.robot.constraints:
        return arrays.forward
    return arrays.solver if library.kernel(name).pivots else arrays.kernel


def _shapes(arrays: Sequence[Array]) -> str:
    return python_literal({array.name: array.shape for array in arrays})


def _bracketed(items: Sequence[str], indent: int, brackets: str = "()", taken: int = 16) -> str:
    """Items between brackets, on one line if they fit beside the columns `taken`."""
    line = ", ".join(items) + ("," if len(items) == 1 and brackets == "()" else "")
    if indent + taken + len(line) + 2 <= WIDTH:
        return line.join(brackets)
    margin = " " * indent
    return f"\n{margin}    {filled(items, indent + 4)},\n{margin}".join(brackets)


def _items(items: Sequence[str]) -> str:
    """A tuple in a function's body, without brackets where it needs none."""
    text = _bracketed(items, 4)
    return text[1:-1] if len(items) > 1 and "\n" not in text else text


def _table(table: Mapping[str, Any] | tuple[str, ...]) -> str:
    if isinstance(table, tuple):
        return _bracketed([python_literal(name) for name in table], 0)
    entries = [f"{python_literal(key)}: {python_literal(value)}" for key, value in table.items()]
    text = _bracketed(entries, 0, "{}", taken=20)
    return text if "\n" not in text else "{\n" + "".join(f"    {entry},\n" for entry in entries) + "}"


def _pieces(message: str) -> str:
    """A long text as literals on successive lines, which Python joins."""
    return "\n    ".join(map(python_literal, textwrap.wrap(message, WIDTH - 12, drop_whitespace=False)))
