"""What the NumPy and JAX targets share: listings, the layout of a module, and the run-time's source."""

import ast
import keyword
import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from importlib.resources import files
from typing import Any, get_args

from symdyn import model
from symdyn.codegen import runtime
from symdyn.codegen.library import Library
from symdyn.codegen.program import Op
from symdyn.codegen.targets import interface
from symdyn.codegen.targets.listing import Listing, Syntax
from symdyn.codegen.targets.templating import render_template

CALLED = frozenset(get_args(Op)) - {"add", "sub", "mul", "div", "neg"}
"""The operations that are written as calls."""

# I, O and l are legal names, but linters take them for digits.
SYNTAX = Syntax(frozenset({*keyword.kwlist, *CALLED, "pivot", "k", "p", "I", "O", "l"}))


def listing(library: Library, name: str) -> Listing:
    return Listing(library.kernel(name), [symbol.name for symbol in library.parameters], SYNTAX)


def render_python(template: str, library: Library, **context: Any) -> str:
    return render_template(template, library=library, robot=library.robot, **context)


def render_module(
    template: str,
    library: Library,
    names: Sequence[str],
    support: Sequence[str],
    functions_from: str,
    kernels: Sequence[str] = (),
) -> str:
    """A whole file, with the source of the `support` modules, and sin, cos and the rest from `functions_from`.

    `kernels` are printed even if no function calls them.
    """
    signatures = [interface.signature(library, name) for name in names]
    listings = [listing(library, name) for name in dict.fromkeys([*interface.kernel_names(signatures), *kernels])]
    used = {step.op for each in listings for step in (*each.kernel.setup, *each.kernel.steps)} & CALLED
    own = {"abs", "sign"} if functions_from == "math" else {"abs"}  # built in, or part of the run-time
    imports: list[tuple[str, str]] = [(functions_from, op) for op in used - own]
    imports += [item for module in support for item in _source(module)[0]]
    return render_python(
        template,
        library,
        signatures=signatures,
        listings=listings,
        imports=_import_lines(imports),
        support=[_source(module)[1:] for module in support],
        parameters=interface.default_values(library),
        operations={each.name: interface.operations(library, each.name) for each in signatures if each.function},
        labels=interface.base_parameter_labels(library, signatures),
    )


@cache
def _source(module: str) -> tuple[list[tuple[str, str]], str, str]:
    """A run-time module's imports from outside symdyn, the first line of its docstring, and its code."""
    text = files(model if module == "selection" else runtime).joinpath(f"{module}.py").read_text(encoding="utf-8")
    tree = ast.parse(text)
    statements = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
    imports = [(getattr(node, "module", ""), ast.unparse(alias)) for node in statements for alias in node.names]
    code = "\n".join(text.splitlines()[statements[-1].end_lineno :]).strip()
    title = (ast.get_docstring(tree) or "").splitlines()[0]
    return [item for item in imports if not item[0].startswith("symdyn")], title, code


def _import_lines(imports: Iterable[tuple[str, str]]) -> str:
    """Pairs (module, name) as sorted statements, the standard library's first. Without a module, `import name`."""
    modules = defaultdict(set)
    for module, name in imports:
        modules[module].add(name)
    lines = [(name.split()[0], f"import {name}") for name in sorted(modules.pop("", ()))]
    for module in sorted(modules):
        names = sorted(modules[module], key=lambda name: (not name.isupper(), name[0].islower(), name))
        lines.append((module, f"from {module} import {', '.join(names)}"))
    standard = [line for module, line in lines if module.split(".")[0] in sys.stdlib_module_names]
    return "\n".join([*standard, "", *(line for _, line in lines if line not in standard)])
