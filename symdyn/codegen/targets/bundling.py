"""The part of the run-time that a generated module uses, as source to copy into it."""

import ast
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import NamedTuple

RUNTIME = "symdyn.codegen.runtime"


class Import(NamedTuple):
    """`from module import name`, or without a module `import name`. The name may have an alias."""

    module: str
    name: str


@dataclass(frozen=True)
class _Definition:
    """A top-level statement or a method. `mentions` are the names that it uses, and its attributes after a dot."""

    names: frozenset[str]
    lines: tuple[str, ...]
    mentions: frozenset[str]
    methods: tuple["_Definition", ...] = ()


@dataclass
class _Module:
    imports: list[Import] = field(default_factory=list)
    definitions: list[_Definition] = field(default_factory=list)


@cache
def module_names(runtime: tuple[str, ...]) -> tuple[str, ...]:
    """These modules of the run-time and those that they import, each after all that it needs."""

    def visit(name: str) -> Iterator[str]:
        for module, _ in _read(name).imports:
            if module.startswith("symdyn"):
                yield from visit(module)
        yield name

    return tuple(dict.fromkeys(module for name in runtime for module in visit(f"{RUNTIME}.{name}")))


def defined_names(runtime: tuple[str, ...]) -> set[str]:
    return {name for module in module_names(runtime) for each in _read(module).definitions for name in each.names}


def bundle(runtime: tuple[str, ...], user: str, further: Iterable[Import]) -> tuple[str, str]:
    """The imports, with any further ones, and the definitions that the code `user` needs.

    A method stays if any code that stays mentions an attribute of its name.
    """
    modules = [_read(name) for name in module_names(runtime)]
    definitions = [definition for module in modules for definition in module.definitions]
    mentioned, before = set(_mentions([ast.parse(user)])), 0

    def needed(candidates: Iterable[_Definition]) -> list[_Definition]:
        return [each for each in candidates if not each.names or each.names & mentioned]

    while len(mentioned) > before:
        before = len(mentioned)
        for definition in needed(definitions):
            mentioned.update(definition.mentions, *(method.mentions for method in needed(definition.methods)))
    texts = [
        "\n\n".join("\n".join(part.lines) for part in (definition, *needed(definition.methods)))
        for definition in needed(definitions)
    ]
    imports = [item for module in modules for item in module.imports if not item.module.startswith("symdyn")]
    imports = [item for item in imports if item.name.split()[-1] in mentioned or item.module == "__future__"]
    return _import_lines([*imports, *further]), "\n\n".join(texts).replace(":\n\n    def ", ":\n    def ")


@cache
def _read(name: str) -> _Module:
    package, _, stem = name.rpartition(".")
    text = files(package).joinpath(f"{stem}.py").read_text(encoding="utf-8")
    lines, module = [re.sub(r"  # type: ignore.*", "", line) for line in text.splitlines()], _Module()
    for node in ast.parse(text).body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            module.imports += [Import(getattr(node, "module", ""), ast.unparse(alias)) for alias in node.names]
        elif not isinstance(node, ast.Expr):
            module.definitions.append(_definition(node, lines))
    return module


def _definition(node: ast.stmt, lines: list[str], is_method: bool = False) -> _Definition:
    """A class's attributes come before its methods. A method that is only there to be overridden is left out."""
    start = min(part.lineno for part in (node, *getattr(node, "decorator_list", ()))) - 1
    if isinstance(node, ast.ClassDef):
        methods = [part for part in node.body if isinstance(part, ast.FunctionDef)]
        head = [part for part in node.body if part not in methods]
        end = head[-1].end_lineno if head else node.lineno
        kept = [_definition(part, lines, True) for part in methods if ast.unparse(part.body[-1]) != _ABSTRACT]
        return _Definition(frozenset({node.name}), (*lines[start:end],), _mentions([*node.bases, *head]), (*kept,))
    if isinstance(node, ast.FunctionDef):
        names = [] if node.name.startswith("__") else [f".{node.name}" if is_method else node.name]
    else:
        names = [part.id for part in ast.walk(node) if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store)]
    return _Definition(frozenset(names), (*lines[start : node.end_lineno],), _mentions([node]))


_ABSTRACT = "raise NotImplementedError"


def _mentions(nodes: Iterable[ast.AST]) -> frozenset[str]:
    parts = [part for node in nodes for part in ast.walk(node)]
    names = {part.id for part in parts if isinstance(part, ast.Name)}
    return frozenset(names | {f".{part.attr}" for part in parts if isinstance(part, ast.Attribute)})


def _import_lines(imports: Iterable[Import]) -> str:
    """Sorted statements in groups: the future, the standard library, and the rest."""
    modules = defaultdict(set)
    for module, name in imports:
        modules[module].add(name)
    lines = [(name.split()[0], f"import {name}") for name in sorted(modules.pop("", ()))]
    for module in sorted(modules):
        names = sorted(modules[module], key=lambda name: (not name.isupper(), name[0].islower(), name))
        lines.append((module, f"from {module} import {', '.join(names)}"))
    groups = defaultdict(list)
    for module, line in lines:
        groups[module != "__future__", module.split(".")[0] not in sys.stdlib_module_names].append(line)
    return "\n\n".join("\n".join(groups[key]) for key in sorted(groups))
