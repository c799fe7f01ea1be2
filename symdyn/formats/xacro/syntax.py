"""The Python that an expression in a xacro file may use. Each is checked before it is evaluated."""

import ast
from functools import cache
from types import CodeType
from typing import Any

from symdyn.errors import ModelError
from symdyn.text.messages import quoted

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
