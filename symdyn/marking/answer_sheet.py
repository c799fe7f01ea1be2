"""Reading someone's own M, c, g or τ, whole or in part."""

import re
import unicodedata
from dataclasses import dataclass, replace
from itertools import product

import sympy as sp
from sympy.core.function import AppliedUndef

from symdyn.expressions.nodes import Node
from symdyn.expressions.parsing import is_name, plain_text
from symdyn.expressions.scalars import checked
from symdyn.model.robot import Robot
from symdyn.text.wording import choose_from, quoted

QUANTITIES = ("M", "c", "g", "tau")
_KEY = re.compile(r"(M|c|g|tau|τ)(?:[_\[({ ]*(\d+)(?:[,_ \]\[]+(\d+))?[\])}]*)?")
_SHORTHAND = re.compile(r"([cs])_?([1-9]+)")
_BLANKS = (None, "?", "-", "...", "", ..., "null", "~")
_KEYS_HINT = "The keys are M, c, g and tau, single entries such as M12 or c2, and 'where' for your own abbreviations."


@dataclass(frozen=True)
class Entry:
    """One entry of an answer. `row` and `column` count from 0."""

    quantity: str
    row: int
    column: int
    expression: sp.Expr
    node: Node

    @property
    def label(self) -> str:
        return f"M[{self.row + 1},{self.column + 1}]" if self.quantity == "M" else f"{self.quantity}[{self.row + 1}]"


def read_answer(robot: Robot, document: Node) -> list[Entry]:
    """The entries given, in the order M, c, g, τ."""
    if isinstance(document.value, str):
        raise document.error("there is no key with a colon after it", "Write each entry as in 'M22: m2*L2^2'.")
    keys = document.mapping()
    names = _Names(robot)
    for name, node in (keys.pop("where").mapping() if "where" in keys else {}).items():
        names.define(name, node)
    entries: dict[tuple[str, int, int], Entry] = {}
    for key, node in keys.items():
        for quantity, row, column, cell in _cells(robot.n, key, node):
            if _is_blank(cell):
                continue
            entry = Entry(quantity, row, column, names.read(cell), cell)
            if entries.setdefault((quantity, row, column), entry) is not entry:
                raise cell.error(f"{entry.label} is given twice")
    if not entries:
        raise document.error("there is no answer to check", _KEYS_HINT)
    return sorted(entries.values(), key=lambda entry: (QUANTITIES.index(entry.quantity), entry.row, entry.column))


def _is_blank(node: Node) -> bool:
    return not isinstance(node.value, sp.Basic) and node.value in _BLANKS


def _cells(n: int, key: str, node: Node) -> list[tuple[str, int, int, Node]]:
    match = _KEY.fullmatch(key)
    if not match:
        same = [name for name in QUANTITIES if name.lower() == key.lower()]
        hint = f"Did you mean {same[0]!r}?" if same else _KEYS_HINT
        if key == "C":
            hint = "The Coriolis matrix is not unique: give the vector c, which is C times the rates, as 'c'."
        raise node.error(f"unknown key {quoted(key)}", hint)
    quantity, numbers = match[1].replace("τ", "tau"), [text for text in match.groups()[1:] if text]
    if numbers:
        numbers = list(numbers[0]) if quantity == "M" and len(numbers) == 1 else numbers
        if len(numbers) != 1 + (quantity == "M") or not all(len(text) < 4 and 1 <= int(text) <= n for text in numbers):
            example = f"M11 to M{n}_{n}" if quantity == "M" else f"{quantity}1 to {quantity}{n}"
            raise node.error(f"{quoted(key)} is not an entry of {quantity}", f"Its entries are {example}.")
        return [(quantity, int(numbers[0]) - 1, int(numbers[-1]) - 1 if quantity == "M" else 0, node)]
    if quantity == "M":
        return [("M", i, j, cell) for i, row in enumerate(_listed(n, node)) for j, cell in enumerate(_listed(n, row))]
    cells = [_listed(1, cell)[0] if isinstance(cell.value, list) else cell for cell in _listed(n, node)]
    return [(quantity, i, 0, cell) for i, cell in enumerate(cells)]


def _listed(n: int, node: Node) -> list[Node]:
    """A list of n, or nothing for a blank. For one joint the brackets may be left out."""
    if not isinstance(node.value, list | dict) and (n == 1 or _is_blank(node)):
        return [node] * n
    if isinstance(node.value, list) and len(node.value) != n:
        cause = f"{node.label} has a list of {len(node.value)}, but the robot has {n} joint{'s' * (n > 1)}"
        raise node.error(cause, "Write null for an entry that you leave out. Decimals take a point, not a comma.")
    return node.sequence(n)


class _Names:
    """What an answer may call things. The model's own names come first, so a parameter `c1` is not cos θ1."""

    def __init__(self, robot: Robot) -> None:
        self._q = robot.q
        self._own = {symbol.name: symbol for symbol in (*robot.parameters, *robot.q, *robot.qd, *robot.qdd)}
        self._known: dict[str, sp.Expr] = {}
        for number, symbols in enumerate(zip(robot.q, robot.qd, robot.qdd), start=1):
            for symbol, d, dots in zip(symbols, ("", "d", "dd"), ("", "dot", "ddot")):
                for head, index in product(("theta", "θ", "q"), (f"{number}", f"_{number}")):
                    self._known[f"{d}{head}{index}"] = symbol
                    for mark in (d, dots, f"_{dots}") if d else ():
                        self._known |= {f"{head}{mark}{index}": symbol, f"{head}{index}{mark}": symbol}
        for symbols in zip(robot.q, robot.qd, robot.qdd):
            self._known |= {f"{'d' * order}{symbols[0].name}": symbol for order, symbol in enumerate(symbols)}
        self._suggested = [*self._own, *(f"{d}{symbol.name}" for d in ("d", "dd") for symbol in robot.q)]
        self._known |= self._own

    def define(self, name: str, node: Node) -> None:
        if not is_name(name) or name in self._own:
            raise node.error(
                f"{quoted(name)} cannot name an abbreviation", "Choose a name that the robot does not use."
            )
        self._known[name] = self.read(node)
        self._suggested.append(name)

    def read(self, node: Node) -> sp.Expr:
        if isinstance(node.value, sp.Expr):
            node = replace(node, value=_without_time(node.value))
        elif isinstance(node.value, str):
            node = replace(node, value=_without_dots(node.value))
        expression = node.expression()
        meanings = {symbol: self._meaning(symbol.name, node) for symbol in sp.ordered(expression.free_symbols)}
        with node.located("the expression"):
            return checked(expression.xreplace(meanings))

    def _meaning(self, name: str, node: Node) -> sp.Expr:
        if name in self._known:
            return self._known[name]
        if (short := _SHORTHAND.fullmatch(name)) and int(max(short[2])) <= len(self._q):
            return (sp.cos if short[1] == "c" else sp.sin)(sp.Add(*(self._q[int(digit) - 1] for digit in short[2])))
        raise node.error(f"{quoted(name)} is not a name of this robot", choose_from(name, self._suggested))


def _without_dots(text: str) -> str:
    """θ̇1 and ẍ, as the terminal shows them, as dθ1 and ddx."""
    apart = unicodedata.normalize("NFD", plain_text(text))
    spelt = re.sub(r"\b(\w)(?:(\u0307)|\u0308)(?![^\W\d_])", lambda m: ("d" if m[2] else "dd") + m[1], apart)
    return text if spelt == apart else unicodedata.normalize("NFC", spelt)


def _without_time(expression: sp.Expr) -> sp.Expr:
    """theta1(t) and its derivatives, as sympy.physics.mechanics writes them, as the symbols theta1, dtheta1, …"""
    rates = {
        rate: sp.Symbol(f"{'d' * int(rate.derivative_count)}{rate.expr.func}")
        for rate in expression.atoms(sp.Derivative)
        if isinstance(rate.expr, AppliedUndef)
    }
    return expression.xreplace(rates | {angle: sp.Symbol(str(angle.func)) for angle in expression.atoms(AppliedUndef)})
