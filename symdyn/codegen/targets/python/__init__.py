"""The targets that are Python: one standalone module, for NumPy or another array library."""

import ast
import inspect
import keyword
import re
import sys
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib.resources import files
from typing import Any

from symdyn.codegen.library import Library
from symdyn.codegen.program import CALLED, MASS_TOLERANCE, POSE_FAULT, Array, Call, Function, Kernel, is_singular
from symdyn.codegen.targets import NUMPY, ArrayLibrary
from symdyn.codegen.targets.interface import Contents, default_values, definitions, equation, folded_names
from symdyn.codegen.targets.listing import Assignment, Listing, Syntax
from symdyn.codegen.targets.text import WIDTH, comment, filled, python_literal, render_template, wrapped
from symdyn.model.selection import ROW_NAMES, parse_rows
from symdyn.text.parsing import spell

_SYNTAX = Syntax(frozenset({*keyword.kwlist, *CALLED, "pivot", "k", "p", "I", "O", "l"}), scalars=True)
"""I, O and l are legal names, but linters take them for digits."""

_COPIED_VALUES = {"MASS_TOLERANCE": MASS_TOLERANCE, "POSE_FAULT": POSE_FAULT, "ROW_NAMES": ROW_NAMES}
_COPIED_CODE: tuple[Any, ...] = (Call, is_singular, parse_rows)
"""What generated code needs from the rest of symdyn."""

_NAME = re.compile(r"\b[A-Za-z]\w*")


def render(contents: Contents) -> dict[str, str]:
    library, arrays, functions = contents.library, contents.target.library or NUMPY, contents.functions
    further = [
        name for function in functions for kernel in function.kernels for name in helpers(kernel, library, arrays)
    ]
    kernels, parameters = contents.kernels(further).values(), [symbol.name for symbol in library.parameters]
    printed = {x.name: kernel_source(x, parameters, helpers(x.name, library, arrays)) for x in kernels}
    called = {step.op for kernel in kernels for step in (*kernel.setup, *kernel.steps)} & CALLED
    imports, runtime = _runtime(arrays, called)

    tables: dict[str, Any] = {"JOINTS": library.robot.joints, "LINKS": tuple(x.name for x in library.robot.frames)}
    tables |= {"PARAMETERS": default_values(library), "OPERATIONS": contents.operations}
    tables |= {} if contents.labels is None else {"BASE_PARAMETERS": contents.labels}
    text = render_template(
        "python/module.py.j2",
        library=library,
        target=contents.target,
        equation=equation(library),
        imports=imports,
        exported=_bracketed([python_literal(name) for name in (*sorted(tables), *sorted(contents.names))], 0, "[]"),
        tables={name: _table(table) for name, table in tables.items()},
        folded=[f"{comment(name)} = {float(value)}" for name, value in library.robot.values.items() if library.numeric],
        folded_names=_bracketed([*map(python_literal, folded_names(library))], 0),
        defined=defined_source(library),
        faults=[*map(_pieces, library.faults)] if any(kernel.pivots for kernel in kernels) else [],
        functions=map(function_source, functions),
        kernels=printed,
        runtime=runtime,
        look_up={function.name: _entry_source(*entry(function, library)) for function in functions},
    )
    return {".py": text}


def defined_source(library: Library) -> str:
    """The table _DEFINED, with a function of the values for each parameter that follows others; "" if none does."""
    names, lines = list(default_values(library)), []
    for name, formula in definitions(library, lambda name: f"_{names.index(name)}").items():
        text = re.sub(r"([a-z]+)\(", r'elementary("\1", ', spell(formula, exact=True).replace("^", "**"))
        text = re.sub(r"_(\d+)", lambda x: f"p[{python_literal(names[int(x[1])])}]", text.replace("pi", "np.pi"))
        lines.append(f"    {python_literal(name)}: lambda p: {text},\n")
    return "{\n" + "".join(lines) + "}" if lines else ""


def helpers(name: str, library: Library, arrays: ArrayLibrary) -> tuple[str, ...]:
    """The kernels from which this array library computes a kernel's derivative. Under constraints there are none."""
    return () if library.robot.constraints else arrays.helpers.get(name, ())


def entry(function: Function, library: Library) -> tuple[tuple[str, ...], dict[str, tuple[str, ...]], tuple[Call, ...]]:
    """What the `Dispatcher` knows of a function: its arrays, its options with their values, and its calls."""
    options = {name: library.link_names if name == "link" else () for name in _key(function)} | dict(function.keywords)
    return tuple(array.name for array in _arrays(function)), options, function.calls


def _arrays(function: Function) -> list[Array]:
    return [array for array in (*function.inputs, *function.optional) if array.name not in ("link", "rows")]


def _key(function: Function) -> dict[str, str]:
    """For each option that decides which kernels run, the expression that stands for it in the look-up's key."""
    names = [array.name for array in function.optional] + (["rows"] if "rows" in function.options else [])
    special = {"link": "link_key(link)", "rows": "parse_rows(rows)"}
    return {x: special.get(x, f"{x} is not None") for x in names} | {x: f"str({x})" for x in function.keywords}


def function_source(function: Function, first: Iterable[str] = ()) -> str:
    """A public function. `first` are arguments before its own."""
    key = [python_literal(function.name), *_key(function).values()]
    arrays = [
        f"[{x.default}] * {x.size} if {x.name} is None else {x.name}" if x.shape and x.default else x.name
        for x in _arrays(function)
    ]
    head = f"def {function.name}("
    lines = [
        f"{head}{filled([*first, *_signature(function)], len(head))}):",
        f'"""{wrapped(_help(function), "    ")}',
        '"""',
    ]
    lines += [f"runner = _dispatcher[{', '.join(key)}]", f"return runner.run(params, {_bracketed(arrays, 4)}, out)"]
    return "\n    ".join(lines)


def _signature(function: Function) -> list[str]:
    if function.name == "state_derivative":  # solve_ivp may pass no u, and python-control passes params after it
        return ["t", "x", "u=0", "params=None", "*", "out=None"]
    defaults: dict[str, Any] = {array.name: array.default for array in function.inputs if not array.shape}
    defaults |= {name: values[0] for name, values in function.keywords.items()}
    optional = [f"{name}={python_literal(defaults.get(name))}" for name in function.options]
    optional.insert("f_tip" in function.options, "*")
    return [*(array.name for array in function.inputs if array.default is None), *optional, "params=None", "out=None"]


def _help(function: Function) -> str:
    is_task = "rows" in function.options
    shapes = {name: ["rows" if is_task else str(size) for size in shape] for name, shape, _ in function.outputs}
    results = [f"{name} ({' x '.join(shape)})" if shape else name for name, shape in shapes.items()]
    returns = f"Returns {', '.join(results)}{' for each state' if function.inputs else ''}."
    return "\n".join([function.doc, "", returns, *(f"{name}: {doc}" for name, doc in function.options.items())])


def _entry_source(arrays: tuple[str, ...], options: Mapping[str, tuple[str, ...]], calls: Sequence[Call]) -> str:
    def source(call: Call) -> str:
        guards = [f"{name}={python_literal(value)}" for name, value in zip(call._fields[1:], call[1:]) if value]
        return f"Call({', '.join([python_literal(call.kernel), *guards])})"

    values = [f'"{name}": {_bracketed([*map(python_literal, allowed)], 12)}' for name, allowed in options.items()]
    parts = [python_literal(arrays), _bracketed(values, 8, "{}"), _bracketed([*map(source, calls)], 8, "[]")]
    return _bracketed(parts, 4, taken=36)


def kernel_source(
    kernel: Kernel,
    parameters: Sequence[str],
    helpers: tuple[str, ...] = (),
    *,
    readable: bool = True,
    floats: bool = False,
) -> tuple[str, str]:
    """The Python functions of a kernel, and the expression that makes the run-time's `KernelCode` of them.

    Code that need not be `readable` is faster: it has long lines, and reuses its variables. Code that runs only on
    `floats` calls `pivot` only where a test nearly fails.
    """
    listing, name = Listing(kernel, parameters, _SYNTAX if readable else replace(_SYNTAX, width=600)), f"_{kernel.name}"
    arguments = [array.name for array in kernel.inputs]
    arguments.insert(0, "_k" if "k" in arguments else "k")  # k is also the elastic torques
    taken = zip([list[str | None](listing.constants), *listing.inputs], arguments)
    body = [f"{_items([entry or '_' for entry in entries])} = {whole}" for entries, whole in taken if any(entries)]
    body += map(" = ".join, listing.steps if readable else _reusing_names(listing))
    guard = f"if {{1}} * {{1}} <= {{2}} * {{2}} * {2 * MASS_TOLERANCE[64] ** 2}: " if floats else ""
    body += [(guard + "pivot({0}, {1}, {2})").format(*check) for check in listing.checks]
    source = "\n    ".join([f"def {name}({', '.join(arguments)}):", *body, f"return {_items(listing.results)}"])
    sides = ([f'"{array.name}": {array.shape}' for array in side] for side in (kernel.inputs, kernel.outputs))
    fields = [name, *(_bracketed(side, 8, "{}", taken=1) for side in sides)]
    if listing.constants:
        body = [f"{variable} = p[{python_literal(parameters[place])}]" for variable, place in listing.parameters]
        body += [*map(" = ".join, listing.setup), f"return {_items(listing.constants)}"]
        source = "\n    ".join([f"def {name}_constants(p):", *body]) + "\n\n\n" + source
        fields += [f"{name}_constants", str(len(listing.constants))]
    fields += [f"helpers={python_literal(helpers)}"] if helpers else []
    return source, "KernelCode" + _bracketed(fields, 4, taken=len(name) + 14)


def _reusing_names(listing: Listing) -> list[Assignment]:
    """The steps, with the name of a dead value given to the next. CPython keeps only a hundred floats for reuse."""
    ends = [*listing.results, *(text for check in listing.checks for text in check[1:])]
    last = {name: place for place, (_, value) in enumerate(listing.steps) for name in _NAME.findall(value)}
    last |= dict.fromkeys(ends, len(listing.steps))
    renamed: dict[str, str] = {}
    steps, free = [], []
    for place, (name, value) in enumerate(listing.steps):
        free += [renamed[x] for x in dict.fromkeys(_NAME.findall(value)) if x in renamed and last[x] == place]
        value = _NAME.sub(lambda x: renamed.get(x[0], x[0]), value)
        renamed[name] = free.pop() if free and last[name] < len(listing.steps) else name
        steps.append((renamed[name], value))
    return steps


def _runtime(arrays: ArrayLibrary, called: set[Any]) -> tuple[str, str]:
    """The imports of a file whose kernels call these functions, and the text of its run-time."""
    names = defaultdict(set[str], {arrays.functions: called - arrays.own})
    imports = []
    pieces = ["\n".join(f"{name} = {python_literal(value)}" for name, value in _COPIED_VALUES.items())]
    pieces += map(inspect.getsource, _COPIED_CODE)
    for stem in (*arrays.runtime, "portable"):
        text = files(__name__).joinpath(f"{stem}.py").read_text(encoding="utf-8")
        statements = [node for node in ast.parse(text).body if isinstance(node, ast.Import | ast.ImportFrom)]
        pieces.append(text.split("\n", statements[-1].end_lineno or 0)[-1])
        for node in statements:
            if isinstance(node, ast.Import):
                imports.append(ast.unparse(node))
            elif node.module and not node.module.startswith("symdyn"):
                names[node.module].update(alias.name for alias in node.names)
    imports = sorted(set(imports)) + [
        f"from {x} import {', '.join(sorted(names[x]))}" for x in sorted(names) if names[x]
    ]
    standard = [line for line in imports if re.split("[ .]", line)[1] in sys.stdlib_module_names]
    groups = standard, [line for line in imports if line not in standard]
    return "\n\n".join(map("\n".join, groups)), "\n\n\n".join(piece.strip() for piece in pieces)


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
