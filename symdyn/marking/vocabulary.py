"""What an answer may call things. The model's own names come first, so a parameter `c1` is not cos θ1."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from inspect import signature
from itertools import combinations, product
from typing import NamedTuple

import sympy as sp

from symdyn.errors import ModelError
from symdyn.marking.arithmetic import NO_TIME, Value, column_of, derivative, functions_for, indexed
from symdyn.model.robot import Robot
from symdyn.text.characters import folded, in_ascii, unique_name
from symdyn.text.latex_math import DOT
from symdyn.text.messages import choose_from, counted, quoted
from symdyn.text.parsing import FUNCTIONS

_FUNCTIONS = {name: name for name in FUNCTIONS} | {
    "Abs": "abs", "sgn": "sign", "ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan",
}  # fmt: skip
_SHORTHAND = re.compile(r"(cos|sin|[csCS])([1-9]+|\D\w*)")
_LONGEST_PRODUCT = 80  # letters

Definitions = dict[str, Callable[[], Value]]
"""Names with their values, which are worked out on demand."""


class Token(NamedTuple):
    """`kind` is NUMBER, NAME, TIME, FUNCTION, CALLED, METHOD, DEGREES, or a sign. `space` is the space before it."""

    kind: str
    text: str
    space: str = ""
    doubtful: bool = False


class UnknownNameError(ModelError):
    """A name that neither the robot nor the answer defines."""


def canonical(word: str) -> str:
    """The spelling that m_2 and m2 share, or θ_1 and theta1.

    >>> canonical("I_zz_1"), canonical("˙θ_2")
    ('Izz1', '˙theta2')
    """
    name = word.lstrip(DOT)
    return DOT * (len(word) - len(name)) + in_ascii(name).replace("_", "")


class Vocabulary:
    """The robot's names in their usual spellings, and the answer's own `abbreviations`, by their canonical names."""

    def __init__(self, robot: Robot, *, matlab: bool = False) -> None:
        self.robot, self.matlab = robot, matlab
        self.functions = functions_for(robot)
        self.abbreviations: Definitions = {}
        self.used: set[str] = set()
        own = (*robot.parameters, *robot.q, *robot.qd, *robot.qdd, *robot.u, *filter(None, [robot.t]))
        by_preference = sorted(own, key=lambda symbol: "_" not in symbol.name)
        self._own = [{spell(symbol.name): symbol for symbol in by_preference} for spell in _SPELLINGS]
        self._aliases: dict[str, Value] = {"pi": sp.pi, "t": NO_TIME if robot.t is None else robot.t}
        for joint, value in zip(robot.tree.q, robot.joint_values):
            self._alias(joint.name, [value, robot.rate(value), robot.rate(robot.rate(value))])
        vectors = list(map(column_of, (robot.q, robot.qd, robot.qdd)))
        for letter in ("q", "theta", "Theta", "xi", "chi"):
            self._alias(letter, vectors)
        states = list(zip(robot.q, robot.qd, robot.qdd))
        for (number, state), letter in product(enumerate(states, 1), ("q", "theta", "th")):
            self._alias(f"{letter}{number}", state)
        for body in robot.bodies if robot.tree is robot else ():
            if body.joint.kind == "prismatic":
                self._alias(f"d{body.joint.coordinate + 1}", states[body.joint.coordinate])
        for first, last in combinations(range(robot.n if robot.n < 10 else 0), 2):
            digits, run = "123456789"[first : last + 1], states[first : last + 1]
            for letter in ("q", "theta"):
                self._alias(letter + digits, [sp.Add(*values) for values in zip(*run)])
        if gravity := next((symbol for symbol in robot.parameters if symbol.name == "g"), None):
            self._aliases["g0"] = gravity
        for state in states:
            self._alias(state[0].name, state)
        taken = {symbol.name for symbol in (*robot.parameters, *robot.q)}
        names = [f"lambda{row + 1}" for row in range(sum(len(each.kept) for each in robot.constraints))]
        self.multipliers = [sp.Symbol(unique_name(name, taken)) for name in names]
        self._aliases |= dict(zip(names, self.multipliers))
        self._aliases |= {"lambda": self.multipliers[0]} if len(names) == 1 else {}
        self._suggested = [symbol.name for symbol in own if symbol not in (*robot.qd, *robot.qdd)]
        self._suggested += [f"{d}{symbol.name}" for d in ("d", "dd") for symbol in robot.q]

    def _alias(self, name: str, values: Sequence[Value]) -> None:
        """Name a value, its rate and its acceleration: q1, dq1, qd1, q1dot and the others that people type."""
        head, tail = re.split(r"(?=\d|\Z)", canonical(name), maxsplit=1)
        for order, value in enumerate(values):
            self._aliases |= {mark * order + head + tail: value for mark in (DOT, "d", "D")}
            for mark in ("d" * order, "d" * order + "ot", "dot" * order, "p" * order) if order else ():
                self._aliases[head + mark + tail] = self._aliases[head + tail + mark] = value

    def own(self, word: str) -> sp.Symbol | None:
        """The symbol of the model that a word spells."""
        return next((names[key] for names, spell in zip(self._own, _SPELLINGS) if (key := spell(word)) in names), None)

    def is_alias(self, word: str) -> bool:
        return canonical(word) in self._aliases

    def tokens(self, word: str, called: bool) -> list[Token]:
        """A word as one name or function, or as a product of several. `called` says that a bracket follows."""
        if called and word in self.functions and not self.own(word) and word not in self.abbreviations:
            return [Token("CALLED", word)]
        if word in _FUNCTIONS and (called or not self._knows(word)):
            return [Token("FUNCTION", _FUNCTIONS[word])]
        if word == "deg" and not self._knows(word):
            return [Token("DEGREES", word)]
        ways = self._splits(word)
        if self._knows(word) or not ways:
            doubtful = bool(ways) and self.is_alias(word) and word[0] != DOT
            kind = "CALLED" if called and not self.own(word) and self._is_array(word) else self._kind(word)
            return [Token(kind, word, doubtful=doubtful)]
        kinds = ("FUNCTION" if x in _FUNCTIONS else self._kind(x) for x in ways[0])
        return [Token(kind, _FUNCTIONS.get(x, x), doubtful=len(ways) > 1) for kind, x in zip(kinds, ways[0])]

    def _kind(self, word: str) -> str:
        return "TIME" if word == "t" or (self.robot.t and self.own(word) == self.robot.t) else "NAME"

    def _is_array(self, word: str) -> bool:
        try:
            value = self.value(word)
        except ModelError:
            return False
        return bool(value.is_Matrix or (self.matlab and self.robot.n == 1 and self.moves(word)))

    def _knows(self, word: str) -> bool:
        key = canonical(word)
        numbered = re.fullmatch(r"(?:cos|sin|[csCS])[1-9]+", key) and self.shorthand(key) is not None
        defined = key.count(DOT) <= 2 and key.lstrip(DOT) in self.abbreviations
        return bool(self.own(word) or defined or key in self.abbreviations or key in self._aliases or numbered)

    def is_free(self, word: str) -> bool:
        """Whether a word means nothing yet, not even as a product."""
        return not (self._knows(word) or self._splits(word))

    def _splits(self, word: str) -> list[tuple[str, ...]]:
        """The two shortest ways to read a word such as mgl or m_2l_1 as a product."""

        @cache
        def ways(start: int) -> list[tuple[str, ...]]:
            if start == len(word):
                return [()]
            pieces = (word[start:end] for end in range(len(word) - (start == 0), start, -1))
            known = (x for x in pieces if x[0] != "_" != x[-1] and (x in _FUNCTIONS or self._knows(x)))
            return sorted(((x, *rest) for x in known for rest in ways(start + len(x))), key=len)[:2]

        return ways(0) if len(word) <= _LONGEST_PRODUCT and not self.own(word) else []

    def moves(self, name: str) -> bool:
        """Whether a name is that of a coordinate or of a rate."""
        value = self.own(name) or self._aliases.get(canonical(name))
        return value is not None and value.has(*self.robot.q, *self.robot.qd)

    def value(self, name: str) -> Value:
        key = canonical(name)
        if symbol := self.own(name):
            return symbol
        usual = self._aliases.get(key, self.shorthand(key))
        if key in self.abbreviations:
            self.used.add(key)
            try:
                return self.abbreviations[key]()
            except ModelError:
                if key not in self._aliases:  # q1 = sym('q1') or q1 = x(1) leaves q1 what it was
                    raise
        if usual is None and self._knows(key) and key[0] == DOT:
            return derivative(self.robot, self.value(key[1:]))
        if usual is None:
            shown = name.replace(DOT, "d")
            raise UnknownNameError(
                f"{quoted(shown)} is not a name of this robot", hint=choose_from(in_ascii(shown), self._suggested)
            )
        return usual

    def shorthand(self, key: str) -> sp.Expr | None:
        """c12 is cos(q1 + q2), and s_φ is sin φ."""
        if not (short := _SHORTHAND.fullmatch(key)):
            return None
        function, q = sp.cos if short[1][0] in "cC" else sp.sin, self.robot.q
        if short[2].isdigit():
            places = [int(digit) - 1 for digit in short[2]]
            return function(sp.Add(*(q[place] for place in places))) if max(places) < len(q) else None
        angle = self._aliases.get(short[2])
        return function(angle) if angle is not None and not angle.is_Matrix and angle in q else None

    def call(self, name: str, arguments: list[Value]) -> Value:
        """An entry of a matrix, or a function such as diff."""
        if name not in self.functions:
            return indexed(name, self.value(name), arguments)
        try:
            signature(self.functions[name]).bind(*arguments)
        except TypeError:
            raise ModelError(f"calls {quoted(name)} with {counted(len(arguments), 'argument')}") from None
        return self.functions[name](*arguments)


_SPELLINGS: tuple[Callable[[str], str], ...] = (folded, lambda word: folded(word).replace("_", ""), canonical)
