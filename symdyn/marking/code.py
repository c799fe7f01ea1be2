"""Finding the equations in a MATLAB or Python file. It is parsed, and never run.

Functions come before their callers, and give each result a name of its own.
"""

import ast
import re
import textwrap
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from string import ascii_lowercase

from symdyn.marking.statements import NAMED, Statement, counted_from_one, plain, with_bodies
from symdyn.marking.syntax import keyboard
from symdyn.marking.vocabulary import WORD
from symdyn.model.spellings import canonical
from symdyn.text.characters import BLANKS, DASHES
from symdyn.text.nodes import Node

_DECLARATION = re.compile(
    r"(?:\w+\.)*(?:sym|symbols|Symbol|Function|dynamicsymbols|var|symfun) *\( *(?:\?|f['\"]|'(.*?)'(?:, ([12])\))?)"
)
_FIELD = re.compile(r"\b(?:[a-zA-Z_]\w*\.)+(?=[a-zA-Z_]\w*\b(?!\())(?!(?:T|shape)\b)")  # the p. of p.m1
_MODULE = re.compile(
    r"\b(?:(?:self|np|numpy|jnp|jax|sp|sym|sm|smp|sy|sympy|math|torch|ca|casadi|scipy|linalg|la|LA)\.)+"
    r"|\b\w+\.(?=(?:sin|cos|tan|sqrt|exp|zeros|array)\()"
)
_STRING_OR_COMMENT = re.compile(
    r"""(?m)(?s:^ *%\{ *$.*?^ *%\} *$)|(?<![\w)\]}.'])('[^'\n]*'|"[^"\n]*")|(\.\.\..*\n)|[%#].*"""
)
_FUNCTION = re.compile(r"function\s+(?:\[?([\w\s,]*?)\]?\s*=\s*)?(\w+)\s*(?:\((.*)\))?", re.DOTALL)
_LOOP = re.compile(r"(?:par)?for\W+(\w+) *=(.*)", re.DOTALL)


@dataclass
class _Function:
    name: str
    statements: list[Statement] = field(default_factory=list)
    arguments: tuple[str, ...] = ()

    def returns(self, results: list[str], node: Node) -> list[Statement]:
        names = [self.name] if len(results) == 1 else [f"{self.name}_{letter}" for letter in ascii_lowercase]
        return [Statement((f"{name}({','.join(self.arguments)})", x), node) for name, x in zip(names, results)]


def _pieces(text: str, signs: str) -> Iterator[tuple[int, str]]:
    """What lies between the signs outside all brackets, each with its place."""
    start = depth = 0
    for mark in re.finditer(rf"[()\[\]{{}}]|{signs}", text):
        depth += (mark[0] in "([{") - (mark[0] in ")]}")
        if depth <= 0 and mark[0] not in ")]}":
            yield start, text[start : mark.start()]
            start, depth = mark.end(), 0
    yield start, text[start:]


def _items(text: str, signs: str = ",") -> list[str]:
    return [piece.strip() for _, piece in _pieces(text, signs) if piece.strip()]


def _assignments(sides: list[str], node: Node, functions: set[str]) -> Iterator[Statement]:
    """One for each name on the left. f = @(x) y is f(x) = y, a name for an equation has no value, and
    th = Symbol("theta") is th = theta.
    """
    *lefts, right = (keyboard(_FIELD.sub("", _MODULE.sub("", side))).strip() for side in sides)
    anonymous = re.fullmatch(r"(?s)(?:@\((.*?)\)|lambda (.*?):)(.*)", right)
    equation = _items(right[3:-1]) if right.startswith("Eq(") else _items(right, "==")
    if declared := _DECLARATION.match(sides[-1].strip()):
        spelt = re.findall(WORD, plain((declared[1] or "").replace("\\\\", "\\")))
        names = re.findall(WORD, lefts[0]) if lefts else []
        pairs = zip(names, ("d" * int(declared[2] or 0) + name for name in spelt)) if len(names) == len(spelt) else ()
        yield from (Statement(pair, node) for pair in pairs if canonical(pair[0]) != canonical(pair[1]))
        return
    if len(equation) == 2 or not lefts:
        yield Statement(tuple(f"({side})" for side in equation), node)
        yield from (Statement((left, "equation(0)"), node) for left in lefts)
    elif anonymous:
        arguments = anonymous[1] or anonymous[2] or ""
        yield Statement(tuple(_items(arguments)), node, "function")
        yield Statement((f"{lefts[0]}({arguments})", anonymous[3].strip()), node)
    else:
        for left in lefts:
            names = _items(left[1:-1], "[, ]") if left.startswith(("[", "(")) else []
            call, values = re.fullmatch(NAMED, right), _items(right[1:-1]) if right.startswith("(") else []
            if names[1:] and call and call[1] in functions:
                values = [f"{call[1]}_{letter}({call[2] or ''})" for letter in ascii_lowercase]
            elif len(values) != len(names):
                inner = re.sub(r"^deal\((?:(\w+)|(.*))\)$", lambda match: match[1] or f"[{match[2]}]", right)
                values = [f"{inner}({k})" if inner.isidentifier() else f"item({inner}, {k})" for k in range(1, 100)]
            for name, value in zip(names, values) if names[1:] else ():
                yield from _assignments([name, value], node, functions)
            if not names[1:] and (name := names[0] if names else left) not in ("~", "_", right):
                yield Statement((name, right), node)


def _in_order(functions: list[_Function]) -> list[Statement]:
    """The script, which is the first, comes last."""
    done: list[Statement] = []
    pending = {function.name: function for function in functions}

    def take(name: str) -> None:
        if function := pending.pop(name, None):
            for word in re.findall(
                r"\w+", " ".join(side for x in with_bodies(function.statements) for side in x.sides)
            ):
                take(word if word in pending else word[:-2])
            done.extend([Statement(function.arguments, Node(None), "function"), *function.statements])

    for function in (*functions[1:], functions[0]):
        take(function.name)
    return done


def matlab_statements(text: str, file: str | None) -> list[Statement]:
    """A loop's body is in its statement. Branches are all read, one after another."""
    text = _STRING_OR_COMMENT.sub(lambda m: " ? " if m[1] else "\v" if m[2] else "\n" * m[0].count("\n"), text)
    text = re.sub(r"(\w)\{([^{},]+)\}", r"\1_cell(\2,1,1)", text.replace("{:}", ""))
    names = {match[2] for line in text.split("\n") if (match := _FUNCTION.match(line.strip()))}
    functions, results = [_Function("")], []
    blocks, line, counted = [functions[0].statements], 1, 0
    for place, piece in _pieces(text, r"[;,\n]"):
        line, counted = line + len(re.findall(r"[\n\v]", text[counted:place])), place
        piece, node = piece.replace("\v", " ").strip().removeprefix(">>").strip(), Node(None, file, line)
        if header := _FUNCTION.match(piece):
            functions.append(function := _Function(header[2], [], tuple(_items(header[3] or ""))))
            results.append((function, function.returns(_items(header[1] or "", r"[,\s]"), node)))
            blocks = [functions[0].statements, function.statements]
        elif loop := _LOOP.match(piece):
            blocks[-1].append(Statement((loop[1], loop[2].strip()), node, "loop"))
            blocks.append(blocks[-1][-1].body)
        elif re.match(r"(?:if|while|switch|try)\b", piece):
            blocks.append(blocks[-1])
        elif re.fullmatch(r"end(?:if|for|while|function)?", piece):
            blocks = blocks[:-1] or blocks
        elif piece and not re.match(r"(?:syms|elseif|case|global)\b", piece):
            piece = re.sub(r"(?s)^([\w(), ]+?) *([-+*/])=(.*)", r"\1 = \1 \2 (\3)", piece.removeprefix("else "))
            blocks[-1] += _assignments([x for _, x in _pieces(piece, r"(?<![=<>~])=(?!=)")], node, names)
    for function, statements in results:
        assigned = " ".join(x.sides[0] for x in with_bodies(function.statements) if x.sides)
        function.statements += [x for x in statements if x.sides[1] in re.findall(r"\w+", assigned)]
    return _in_order(functions)


def python_statements(text: str, file: str | None) -> list[Statement] | None:
    """None if the text is not Python, and has no functions that would be lost if it were read as plain text."""
    try:
        with warnings.catch_warnings(action="ignore"):
            module = ast.parse(textwrap.dedent(text.translate(BLANKS | DASHES)))
        return _Python(module, file, sympy="sympy" in text).statements()
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        if re.search(r"(?m)^\s*def\b", text):
            cause = f"this is not valid Python: {getattr(error, 'msg', 'it is nested too deeply')}"
            raise Node(None, file, getattr(error, "lineno", None)).error(cause) from None
        return None


class _Python(ast.NodeTransformer):
    """The transformer makes an expression one that the answers' parser reads."""

    def __init__(self, module: ast.Module, file: str | None, *, sympy: bool) -> None:
        self.module, self.file, self.sympy = module, file, sympy
        self.functions = [_Function("")]
        self.names = {node.name for node in ast.walk(module) if isinstance(node, ast.FunctionDef)}

    def statements(self) -> list[Statement]:
        self.functions[0].statements += self._block(self.module.body, self.functions[0])
        return _in_order(self.functions)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        """Options go, arrays are joined along an axis, and NumPy's zeros(n) is a vector."""
        name, options, node.keywords = ast.unparse(node.func), node.keywords, []
        joining = re.search(r"(?:concatenate|([hv])stack)$", name)
        if joining and node.args and isinstance(parts := node.args[0], ast.Tuple | ast.List):
            axis = [*node.args[1:], *(x.value for x in options), ast.Constant(int(joining[1] == "h"))][0]
            node = ast.Call(ast.Name("joined"), [axis, *parts.elts], [])
        if re.fullmatch(r"(?!s[pmy])\w+\.(?:zeros|empty)" + ("" if self.sympy else "|zeros"), name) and node.args:
            node.args[1:] = [] if isinstance(node.args[0], ast.Tuple | ast.List) else [ast.Constant(1)]
        return self.generic_visit(node)

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        """p["m1"] is m1."""
        named = isinstance(node.slice, ast.Constant) and node.slice.value
        return ast.Name(named) if isinstance(named, str) and named.isidentifier() else self.generic_visit(node)

    def visit_Dict(self, node: ast.Dict) -> ast.AST:
        """As a list of pairs, for `subs`."""
        return self.generic_visit(ast.List([ast.List([key, x]) for key, x in zip(node.keys, node.values) if key]))

    def _text(self, node: ast.expr) -> str:
        text = ast.unparse(self.visit(node)).replace(" @ ", " * ")
        return counted_from_one(re.sub(r"\.(T)\b(?!\()", "ᵀ", text))

    def _block(self, body: list[ast.stmt], function: _Function) -> Iterator[Statement]:
        for each in body:
            node = Node(None, self.file, each.lineno)
            if isinstance(each, ast.FunctionDef):
                inner = _Function(each.name, [], tuple(x.arg for x in each.args.args if x.arg != "self"))
                self.functions.append(inner)
                for name, default in zip(reversed(inner.arguments), reversed(each.args.defaults)):
                    inner.statements += _assignments([name, self._text(default)], node, self.names)
                inner.statements += self._block(each.body, inner)
            elif isinstance(each, ast.Return) and each.value:
                several = isinstance(each.value, ast.Tuple) and each.value.elts
                results = [*function.returns(list(map(self._text, several or [])), node)]
                for statement in (*results, *function.returns([self._text(each.value)] * (not several), node)):
                    yield from _assignments(list(statement.sides), node, self.names)
            elif isinstance(each, ast.For):
                values = re.sub(
                    r"^range\((?:([^,]+),)?([^,]+)\)$", lambda m: f"{m[1] or 0}:{m[2]}-1", self._text(each.iter)
                )
                yield Statement(
                    (ast.unparse(each.target), values), node, "loop", list(self._block(each.body, function))
                )
            elif isinstance(each, ast.AugAssign):
                value = self._text(ast.BinOp(each.target, each.op, each.value))
                yield from _assignments([self._text(each.target), value], node, self.names)
            elif isinstance(each, ast.Assign | ast.AnnAssign | ast.Expr) and each.value:
                targets = (
                    each.targets
                    if isinstance(each, ast.Assign)
                    else [each.target]
                    if isinstance(each, ast.AnnAssign)
                    else []
                )
                if not isinstance(each.value, ast.Constant) or not isinstance(each.value.value, str):
                    yield from _assignments(list(map(self._text, (*targets, each.value))), node, self.names)
            else:
                yield from self._block([x for x in ast.iter_child_nodes(each) if isinstance(x, ast.stmt)], function)
