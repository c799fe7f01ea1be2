"""The child process that expands a xacro file, under limits on time, memory, syntax and folders. It answers in JSON.

It patches the xacro package, so it cannot run in the caller's process. Each element keeps its file and line in its
namespace, which xacro copies when it clones an element and otherwise does not use.
"""

import ast
import glob
import io
import json
import os
import re
import sys
import traceback
from contextlib import redirect_stdout, suppress
from dataclasses import asdict
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any
from xml.dom import minidom

import xacro
from xacro import substitution_args

from symdyn.errors import ModelError
from symdyn.formats.workspace import Workspace
from symdyn.formats.xmltree import Element, parse_xml
from symdyn.text.limits import MAX_ELEMENTS, MAX_NESTING, MAX_XACRO_BYTES
from symdyn.text.messages import choose_from, listed, quoted, recorded, suggestion, warn

_ALLOWED = (
    ast.Expression, ast.Constant, ast.Name, ast.Load, ast.List, ast.Tuple, ast.Attribute, ast.Subscript, ast.Slice,
    ast.Call, ast.keyword, ast.IfExp, ast.BoolOp, ast.boolop, ast.BinOp, ast.operator, ast.UnaryOp, ast.unaryop,
    ast.Compare, ast.cmpop,
)  # fmt: skip
_METHODS = {
    str: "capitalize count endswith find index isalpha isdigit isnumeric join lower lstrip partition removeprefix "
    "removesuffix replace rfind rpartition rsplit rstrip split startswith strip title upper zfill",
    list: "append copy count extend index insert pop remove reverse sort",
    tuple: "count index",
    dict: "copy get items keys pop setdefault update values",
}
_KINDS = {
    ast.Lambda: "lambda",
    ast.NamedExpr: "':='",
    ast.Starred: "'*' before an argument",
    ast.JoinedStr: "an f-string",
}
_HINT = "If you trust the file, expand it with the xacro command, and give symdyn the URDF."
_MEMBER = "__member"  # no expression can spell this name


def evaluate(text: str, names: Any) -> Any:
    """The value of an expression. `names` holds all that it can reach: there are no builtins.

    >>> evaluate("side.upper() if mass > 1 else ''", {"side": "left", "mass": 2})
    'LEFT'
    """
    return eval(_compiled(text.strip()), {"__builtins__": {}, _MEMBER: _member}, names)


@cache
def _compiled(text: str) -> CodeType:
    tree = ast.parse(text, mode="eval")
    for node in ast.walk(tree):
        if not isinstance(node, _ALLOWED):
            comprehension = hasattr(node, "generators")
            raise _refusal("a comprehension" if comprehension else _KINDS.get(type(node), type(node).__name__))
        if isinstance(node, ast.Name) and node.id.startswith("__"):
            raise _refusal(f"the name {quoted(node.id)}")
        if isinstance(node, ast.Attribute) and node.attr.startswith("__"):
            raise _refusal(f"the attribute {quoted(node.attr)}")
    return compile(ast.fix_missing_locations(_Members().visit(tree)), "<xacro>", "eval")


def _refusal(what: str) -> ModelError:
    return ModelError(f"{what} is not allowed", hint=_HINT)


class _Members(ast.NodeTransformer):
    """Turns each a.b into a call of `_member`, since only the value of a tells a key of a YAML file from a method."""

    def visit_Attribute(self, node: ast.Attribute) -> ast.Call:
        return ast.Call(ast.Name(_MEMBER, ast.Load()), [self.visit(node.value), ast.Constant(node.attr)], [])


def _member(owner: Any, name: str) -> Any:
    """An entry of a mapping or of a namespace, or a plain method of text, a list or a mapping."""
    if isinstance(owner, dict) and name in owner:
        return owner[name]
    if any(isinstance(owner, kind) and name in methods.split() for kind, methods in _METHODS.items()):
        return getattr(owner, name)
    if isinstance(owner, dict):
        raise ModelError(f"there is no entry {quoted(name)}")
    raise _refusal(f"the attribute {quoted(name)}")


_NOT_FOUND = "/(package not found: {})"  # harmless in the path of a mesh, which is never opened
_APOSTROPHE = "\N{MODIFIER LETTER APOSTROPHE}"
_HARMLESS = re.compile(
    r".*deprecated|redefining global|Cannot remove global|inconsistent namespace|macro names must not"
    r"|.*unknown attribute\(s\): (doc|description|comment)$"
)
"""Those of xacro's own warnings after which nothing is lost."""

_UNPREFIXED = {"include", "macro", "property", "insert_block", "if", "unless"}
_URDF_TAGS = {"link", "joint", "inertial", "origin", "mass", "inertia", "axis", "dynamics", "limit", "mimic", "parent"}
_URDF_TAGS |= {"child", "visual", "collision", "material", "gazebo", "transmission", "ros2_control", "sensor"}


class Expansion:
    """One run of xacro on a file."""

    def __init__(self, path: str, workspace: Workspace, args: dict[str, str]) -> None:
        self.path, self.workspace = path, workspace
        self.given, self.args = set(args), dict(args)
        self.known: dict[str, None] = {}
        self.macros: set[str] = set()
        self.count = 0
        self._patch_xacro()

    def _patch_xacro(self) -> None:
        """Put the rules in every place where xacro evaluates something or opens a file."""
        absolute, argument = xacro.abs_filename_spec, substitution_args._eval_arg

        def noted_argument(name: str, args: dict[str, str]) -> str:
            self.known[name] = None
            if name not in args:
                raise ModelError(f"the argument {quoted(name)} has no value", hint=f"Give it with --arg {name}=VALUE.")
            return str(argument(name, args))

        xacro.safe_eval = lambda text, names, _=None: evaluate(text, names)
        xacro.abs_filename_spec = lambda name: self._checked(absolute(name))
        xacro.get_include_files = _included_files
        xacro.warning = _refuse_loss
        xacro.open = lambda name: io.StringIO(self.workspace.read(name))
        xacro.parse = self._parse_included
        substitution_args.eval = lambda text, _, names: evaluate(text, names)
        substitution_args._eval_dirname = lambda _: _quotable(Path(xacro.filestack[-1]).absolute().parent)
        substitution_args._eval_arg = noted_argument
        substitution_args._eval_find = substitution_args._eval_dict["find"] = self._find
        symbols = xacro._global_symbols
        symbols["xacro"].update(arg=lambda name: noted_argument(name, self.args), warning=_forward_warning)
        symbols["xacro"].update(error=symbols["xacro"]["fatal"], abs_filename=lambda name: _quotable(absolute(name)))
        for name in ("type", "vars"):  # they would reach attributes without a dot
            dict.pop(symbols["python"], name, None)

    def run(self, text: str) -> Element:
        """The root element of the URDF."""
        root = parse_xml(text, self.path)
        if "name" in root.attributes:  # files use an argument here whose default comes below
            name = {"name": "name", "value": root.attributes.pop("name")}
            root.children.append(Element("xacro:attribute", name, root.file, root.line))
        document = self._document(root)
        xacro.init_stacks(self.path)
        try:
            xacro.process_doc(document, mappings=self.args)
        except Exception as error:
            raise self._explained(error) from None
        robot = self._element(document.documentElement, 1)
        self._check_slips(robot)
        return robot

    def _find(self, package: str) -> str:
        return _quotable(self.workspace.find(package) or _NOT_FOUND.format(package))

    def _checked(self, path: str) -> str:
        if missing := re.search(re.escape(_NOT_FOUND).replace(r"\{\}", "(.*?)"), path):
            hint = f"Give its folder with --package {missing[1]}=PATH."
            raise ModelError(f"the package {quoted(missing[1])} was not found", hint=hint)
        path = self.workspace.source_of(path if os.path.exists(path) else path.replace(_APOSTROPHE, "'"))
        self.workspace.allowed(path)
        return path

    def _parse_included(self, _: None, path: str) -> minidom.Document:
        try:
            return self._document(parse_xml(self.workspace.read(path), os.path.normpath(path)))
        except FileNotFoundError as error:  # in the form that xacro ignores for an optional include
            xacro.filestack.pop()
            raise xacro.XacroException(exc=error) from None

    def _document(self, root: Element) -> minidom.Document:
        document = minidom.Document()

        def add(parent: Any, element: Element) -> None:
            name = element.attributes.get("name", "")
            if element.tag == "xacro:macro":
                self.macros.add(name)
            elif element.tag == "xacro:arg":
                self.known[name] = None
                if "default" not in element.attributes:
                    return
            node = parent.appendChild(document.createElementNS(f"{element.line}:{element.file}", element.tag))
            for key, value in element.attributes.items():
                node.setAttribute(key, value)
            if element.text:
                node.appendChild(document.createTextNode(element.text))
            for child in element.children:
                add(node, child)

        add(document, root)
        return document

    def _element(self, node: Any, depth: int) -> Element:
        self.count += 1
        if self.count > MAX_ELEMENTS or depth > MAX_NESTING:
            cause = f"the expansion has more than {MAX_ELEMENTS} elements, or nests them more than {MAX_NESTING} deep"
            raise ModelError(cause, file=self.path)
        children = [self._element(inner, depth + 1) for inner in node.childNodes if isinstance(inner, minidom.Element)]
        text = "".join(inner.data for inner in node.childNodes if isinstance(inner, minidom.Text))
        return Element(node.tagName, dict(node.attributes.items()), *_place(node), children, text.strip())

    def _check_slips(self, robot: Element) -> None:
        for name in sorted(self.given - self.known.keys()):
            warn(f"the argument {quoted(name)} is not used", file=self.path, hint=choose_from(name, self.known))
        owners = [robot, *robot.all("link"), *robot.all("joint")]
        owners += [inertial for link in robot.all("link") for inertial in link.all("inertial")]
        bare = (self.macros - _URDF_TAGS) | _UNPREFIXED
        for element in (element for owner in owners for element in owner.children if element.tag in bare):
            cause = f"<{element.tag}> is not expanded, so whatever it stands for is missing"
            raise element.error(cause, f"Write <xacro:{element.tag}>: only old versions of xacro did without that.")

    def _explained(self, error: Exception) -> ModelError:
        """xacro's fault with its file, line and macro, and with the flag that would fix it."""
        inner, expression = error, ""
        while isinstance(inner, xacro.XacroException) and inner.exc:
            expression = (inner.suffix or "").partition("expression '")[2][:-1] or expression
            inner = inner.exc
        if isinstance(inner, ModelError) and inner.file:
            return inner
        cause, hint = self._cause(inner)
        macros = [macro.body.getAttribute("name") for macro in xacro.macrostack]
        if expression and not isinstance(inner, RecursionError):
            cause += f", in the expression {quoted(expression)}"
        if macros:
            cause += f", in macro {quoted(macros[-1])}"
        frames = [frame.f_locals for frame, _ in traceback.walk_tb(error.__traceback__)]
        nodes = [frame[name] for frame in frames for name in ("node", "elt") if name in frame]
        places = [_place(node) for node in nodes if isinstance(node, minidom.Element)]
        file, line = places[-1] if places else (self.path, None)
        if file != self.path:
            cause += f", while expanding {self.path}"
        return ModelError(cause, file=file, line=line, hint=hint)

    def _cause(self, error: Exception) -> tuple[str, str | None]:
        if isinstance(error, ModelError):
            return error.cause, error.hint
        if isinstance(error, RecursionError):
            return "macros or includes are nested without end", "Stop the recursion with <xacro:if>."
        if isinstance(error, MemoryError):
            return f"the expansion needs more memory than the limit of {MAX_XACRO_BYTES / 1e6:g} MB", None
        if isinstance(error, FileNotFoundError):
            folder = os.path.isdir(error.filename)
            cause = (
                "a file's name is empty, or is that of a folder" if folder else f"there is no file '{error.filename}'"
            )
            return cause, self._empty_arguments() if folder else self._hint_for(Path(error.filename))
        if isinstance(error, NameError) and error.name:
            return f"there is no property {quoted(error.name)}", None
        if isinstance(error, KeyError):
            return f"there is no entry {error}", self._empty_arguments()
        cause = " ".join((error.msg if isinstance(error, SyntaxError) else str(error)).split())[:300]
        return cause or type(error).__name__, None

    def _hint_for(self, missing: Path) -> str | None:
        """The argument that is part of the path, with the values that the folder offers."""
        gap = next(path for path in (*reversed(missing.parents), missing) if not path.exists() or path == missing)
        others = sorted(os.listdir(gap.parent)) if gap.parent.is_dir() else []
        for name, value in sorted(self.args.items(), key=lambda item: -len(item[1])):
            if value and re.search(rf"(?<![^\W_]){re.escape(value)}(?![^\W_])", gap.name):
                pattern = re.escape(gap.name).replace(re.escape(value), "(.+)", 1)
                fits = [match[1] for other in others if (match := re.fullmatch(pattern, other))]
                fits = [fit for fit in fits if os.path.isdir(gap.with_name(fit)) or gap == missing]
                choices = f" Choose from {listed(fits, 24)}." if fits else ""
                return f"The argument {quoted(name)} is {quoted(value)}: give --arg {name}=VALUE.{choices}"
        return " ".join(filter(None, (suggestion(gap.name, others), self._empty_arguments()))) or None

    def _empty_arguments(self) -> str | None:
        empty = [name for name, value in self.args.items() if not value and name not in self.given]
        return f"These arguments are empty, and --arg NAME=VALUE sets one: {listed(empty)}." if empty else None


def _quotable(path: str | Path) -> str:
    r"""A path that may be pasted between quotes in an expression, where C:\Users would begin an escape."""
    return str(path).replace(os.sep, "/").replace("'", _APOSTROPHE)


def _included_files(name: str, symbols: Any) -> list[str]:
    """Only the part of a path that does not exist can be a pattern. One that matches nothing is a missing file."""
    path = Path(xacro.abs_filename_spec(str(xacro.eval_text(name, symbols))))
    folder = next(folder for folder in (path, *path.parents) if os.path.exists(folder) or folder == folder.parent)
    found = sorted(glob.glob(str(path.relative_to(folder)), root_dir=folder)) if folder != path else []
    return [str(folder / match) for match in found] or [str(path)]


def _refuse_loss(message: str, *_: object, **__: object) -> None:
    if not _HARMLESS.match(message):
        raise ModelError(f"xacro would leave something out: {message.strip()}", hint="Correct that, or remove it.")


def _place(node: Any) -> tuple[str, int]:
    line, _, file = node.namespaceURI.partition(":")
    return file, int(line)


def _forward_warning(*words: object, **_: object) -> str:
    warn(f"the file warns: {' '.join(map(str, words))[:300]!r}", file=xacro.filestack[-1])
    return ""


def _limit(seconds: int) -> None:
    """As far as the system allows: Windows has no such limits, and macOS refuses the one on memory."""
    if sys.platform != "win32":
        import resource

        limits = {resource.RLIMIT_CPU: seconds, resource.RLIMIT_AS: MAX_XACRO_BYTES}
        for kind, most in (limits | {resource.RLIMIT_CORE: 0}).items():
            with suppress(ValueError, OSError):
                resource.setrlimit(kind, (most, resource.getrlimit(kind)[1]))


def _answer(path: str, text: str, args: dict[str, str], packages: dict[str, str]) -> dict[str, Any]:
    workspace = Workspace(Path(path), packages)
    with recorded() as warnings, redirect_stdout(sys.stderr):
        try:
            answer: dict[str, Any] = {"robot": asdict(Expansion(path, workspace, args).run(text))}
        except ModelError as error:
            answer = {"error": vars(error) | {"file": str(error.file)}}
    return answer | {"warnings": list(dict.fromkeys(warnings)), "opened": workspace.opened}


if __name__ == "__main__":
    _limit(int(sys.argv[1]))
    sys.stdout.write(json.dumps(_answer(**json.load(sys.stdin))))
