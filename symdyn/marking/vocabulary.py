"""What the words and numbers of an answer mean."""

import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import cache
from inspect import signature
from typing import NamedTuple, Protocol

import sympy as sp

from symdyn.dynamics.display import in_decimals
from symdyn.dynamics.equations import Equations
from symdyn.errors import ModelError
from symdyn.marking.arithmetic import Index, Value, column_of, derivative, entrywise, flattened, functions_for, indexed
from symdyn.marking.symbols import NO_TIME, Rounded, Unknown, as_typed, leaves, written_out
from symdyn.model.robot import slides
from symdyn.model.spellings import Spellings, canonical
from symdyn.text.characters import unique_name
from symdyn.text.latex_math import DOT
from symdyn.text.messages import choose_from, counted, quoted
from symdyn.text.parsing import FUNCTIONS
from symdyn.text.scalars import decimal

WORD = rf"{DOT}*[^\W\dᵀ][^\Wᵀ]*"

_FUNCTIONS = {name: name for name in FUNCTIONS} | {
    "Abs": "abs", "sgn": "sign", "ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan",
}  # fmt: skip
_RATE = re.compile(rf"{DOT}(.+)|([A-Za-z]+?)dot(\d*)|(.+)dot|d([A-Za-z].*)")
_BRACKETS = re.compile(r" *(\{ *)?\(([^()]*)\)(?(1) *\})")
_LONGEST_PRODUCT = 80  # letters
_FLOAT_DIGITS = 15  # as SymPy prints a third that was typed as 1/3

Meaning = Callable[[], Value]
"""The value of a name, which is worked out on demand."""


class Answer(Protocol):
    """The meanings that a name has beyond the robot's symbols."""

    def defined(self, word: str) -> Meaning | None:
        """By a line before, if it is to come before the usual meaning."""

    def given(self, word: str) -> Meaning | None:
        """By any line."""

    def true(self, word: str) -> Meaning | None:
        """As a quantity of the robot."""

    def arguments(self, word: str) -> list[str] | None:
        """Those of a function that a line of code defines."""


class Token(NamedTuple):
    """`kind` is NUMBER, NAME, TIME, FUNCTION, CALLED, METHOD, DEGREES, END or a sign, after white `space`."""

    kind: str
    text: str
    space: str = ""
    doubtful: bool = False


def multipliers_of(eq: Equations) -> list[sp.Symbol]:
    """The symbols of λ."""
    taken = {symbol.name for symbol in (*eq.robot.parameters, *eq.q)}
    rows = sum(len(each.kept) for each in eq.robot.constraints)
    return [sp.Symbol(unique_name(f"lambda{row + 1}", taken)) for row in range(rows)]


class Vocabulary(Spellings):
    """The robot's names, those of its inputs, and those of one `answer`, which has these `words`."""

    def __init__(
        self,
        eq: Equations,
        answer: Answer,
        words: set[str],
        multipliers: Sequence[sp.Expr],
        *,
        code: bool,
        controls: bool,
    ) -> None:
        """With `controls`, T, Q and f are inputs too, whatever values the answer gives them."""
        super().__init__(robot := eq.robot)
        self.answer, self.code, self.functions = answer, code, functions_for(robot)
        self.inputs = list(eq.u)
        self.state_vectors: dict[str, Value] = {}
        self._fewest_digits = 2 if in_decimals(robot) else _FLOAT_DIGITS
        self._other_case = {canonical(x.name).lower(): x for x in robot.parameters if canonical(x.name) not in words}
        gravity = self.own("g") or sp.sqrt(robot.gravity.dot(robot.gravity))
        self.aliases |= {"pi": sp.pi, "t": robot.t or NO_TIME, "g0": gravity}
        torques = list(eq.B * sp.Matrix(eq.u))
        vectors = dict.fromkeys(("tau", "Tau", "torque", *"TQf" * controls), torques)
        vectors |= {"u": list(eq.u), "lambda": list(multipliers or multipliers_of(eq))}
        for name, vector in vectors.items():
            self.aliases |= {f"{name}{k + 1}": entry for k, entry in enumerate(vector)}
            self.aliases |= {name: column_of(vector)} if len(vector) else {}
        # These names often mean something else, so any definition comes before them.
        self._last: dict[str, Value] = {"Q": column_of(torques)} | ({"g": gravity} if gravity.is_Rational else {})
        self._last |= {f"{letter}{k + 1}": torque for letter in "QFf" + "T" * code for k, torque in enumerate(torques)}
        forces = [x for x, length in zip(torques, slides(robot)) if length and x != 0]
        for force in eq.u if len(eq.u) == 1 else forces[:1]:
            self.aliases["F"] = self._last["f"] = force

    def other_case(self, word: str) -> sp.Symbol | None:
        """The parameter L1 for l1, in an answer that never writes L1."""
        return self._other_case.get(canonical(word).lower())

    def _meanings(self, word: str) -> Iterator[Meaning | Value | None]:
        """The likeliest first."""
        answer, key = self.answer, canonical(word)
        yield answer.defined(word)
        yield self.own(word)
        yield self._rate(key, answer.defined) if key.startswith(DOT) else None
        yield self.aliases.get(key, self.state_vectors.get(key))
        yield self.shorthand(word)
        yield answer.given(word)
        yield self.other_case(word)
        yield self._rate(key, answer.given)
        yield self._last.get(key)
        yield answer.true(word)
        yield self._rate(key, answer.true) if key.startswith(DOT) else None

    def _rate(self, key: str, lookup: Callable[[str], Meaning | None]) -> Meaning | None:
        """The time derivative of the x that `lookup` finds, for ẋ, ẍ, dx or x_dot."""
        if (match := _RATE.fullmatch(key)) and key.count(DOT) <= 2 and len(key) < _LONGEST_PRODUCT:
            name = "".join(filter(None, match.groups()))
            if inner := lookup(name) or self._rate(name, lookup):
                return lambda: derivative(self.robot, inner())
        return None

    def _meaning(self, word: str) -> Meaning | Value | None:
        return next((meaning for meaning in self._meanings(word) if meaning is not None), None)

    def theirs(self, word: str) -> Meaning | None:
        """The other meaning of a word that is usually a parameter or a cosine, as g and c1 are."""
        usual = self.own(word) or self.shorthand(word) or self.other_case(word) or self._last.get(canonical(word))
        return None if usual is None else self.answer.given(word) or self.answer.true(word)

    def value(self, word: str, *, theirs: bool = False) -> Value:
        """With `theirs`, its other meaning. A word that ends in () is a quantity that was written with arguments."""
        if word.endswith("()"):
            meaning = self.answer.defined(word[:-2]) or self.answer.true(word[:-2]) or self.answer.given(word[:-2])
        else:
            meaning = (theirs and self.theirs(word)) or self._meaning(word)
        if meaning is None:
            return Unknown(canonical(word).replace(DOT, "d"))
        return meaning if isinstance(meaning, sp.Basic) else meaning()

    def unknown(self, name: str) -> ModelError:
        names = [symbol.name for symbol in (*self.robot.parameters, *self.robot.q, *self.robot.u)]
        names += [f"{d}{symbol.name}" for d in ("d", "dd") for symbol in self.robot.q]
        return ModelError(f"{quoted(name)} is not a name of this robot", hint=choose_from(name, names))

    def number(self, text: str) -> sp.Expr:
        """A decimal may be a rounding if the model has decimals too, or if it is as long as a float."""
        value, whole = decimal(text), re.fullmatch(r"\d{1,2}(\.0?)?|\d+00+", text)
        return value if whole or len(Decimal(text).as_tuple().digits) < self._fewest_digits else Rounded.typed(text)

    def tokens(self, word: str, after: str) -> tuple[list[Token], int]:
        """A word as one name or function or as a product of several, and how much of the text `after` it they take."""
        called, brackets = bool(re.match(r"[ {]*\(", after)), _BRACKETS.match(after)
        known, inside = self._meaning(word) is not None, brackets[2].split(",") if brackets else []
        if called and word in self.functions and (self.code or not known) and not self.answer.defined(word):
            return [Token("CALLED", word)], 0
        if word in _FUNCTIONS and (called or not known):
            return [Token("FUNCTION", _FUNCTIONS[word])], 0
        if word in ("deg", "end") and not known:
            return [Token("DEGREES" if word == "deg" else "END", word)], 0
        if self.code and after.startswith("(") and inside != ["t"]:
            return [Token("CALLED", word)], 0
        of_state = all(self.moves(name.strip()) or name.strip() == "t" for name in inside) and not self.moves(word)
        if brackets and of_state and (self.answer.given(word) or self.answer.true(word)):
            return [Token("NAME", f"{word}()")], brackets.end()
        if brackets and re.fullmatch(r"[\d,: ]+", brackets[2]) and self._is_array(word, brackets[2]):
            return [Token("CALLED", word)], 0
        ways = [] if self.code else self._splits(word)
        if not ways or self._knows(word) or self.answer.true(word):
            doubtful = bool(ways) and canonical(word) in self.aliases and word[0] != DOT
            return [Token(self._kind(word), word, doubtful=doubtful)], 0
        kinds = ("FUNCTION" if x in _FUNCTIONS else self._kind(x) for x in ways[0])
        return [Token(kind, _FUNCTIONS.get(x, x), doubtful=len(ways) > 1) for kind, x in zip(kinds, ways[0])], 0

    def _kind(self, word: str) -> str:
        return "TIME" if word == "t" or (self.robot.t and self.own(word) == self.robot.t) else "NAME"

    def _is_array(self, word: str, index: str) -> bool:
        return bool(self.own(word + index.strip()) or self.value(word, theirs=True).is_Matrix)

    def _knows(self, word: str) -> bool:
        """Whether a word has a meaning that is sure enough for it to be a factor of a longer word."""
        numbered = word[-1].isdigit() and self.shorthand(word) is not None
        given = self.answer.given(word.lstrip(DOT)) or self.other_case(word) or canonical(word) in self._last
        return bool(self.usual(word) is not None or numbered or given)

    def is_free(self, word: str) -> bool:
        """Whether a word means nothing yet, not even as a product."""
        return self._meaning(word) is None and not self._splits(word)

    def _splits(self, word: str) -> list[tuple[str, ...]]:
        """The two shortest ways to read a word such as mgl or m_2l_1 as a product."""

        @cache
        def ways(start: int) -> list[tuple[str, ...]]:
            if start == len(word):
                return [()]
            pieces = (word[start:end] for end in range(len(word) - (start == 0), start, -1))
            words = (x for x in pieces if re.fullmatch(WORD, x) and x[0] != "_" != x[-1])
            known = (x for x in words if x in _FUNCTIONS or self._knows(x))
            return sorted(((x, *rest) for x in known for rest in ways(start + len(x))), key=len)[:2]

        return ways(0) if len(word) <= _LONGEST_PRODUCT and not self.own(word) else []

    def moves(self, word: str) -> bool:
        """Whether a word is the name of a coordinate, a rate or an acceleration, or of a vector of them."""
        value = self.usual(word) if word else None
        return value is not None and value.has(*self.robot.q, *self.robot.qd, *self.robot.qdd)

    def call(self, word: str, arguments: list[Index]) -> Value:
        """A function such as diff or one of the answer's own, an entry of an array, or m(2) for m2."""
        defined, key = self.answer.defined(word), canonical(word)
        if (names := self.answer.arguments(word)) is not None:
            return self._applied(self.value(word, theirs=True), names, self.values(word, arguments))
        if word in self.functions and not (self.own(word) or defined or key in self.state_vectors):
            return self.apply(word, arguments)
        numbers = [x if isinstance(x, slice) else as_typed(x) for x in arguments]
        name = word + "".join(map(str, numbers))
        if (parameter := self.own(name) or self.other_case(name)) in self.robot.parameters and numbers:
            return parameter
        if key in self.state_vectors and not (defined and defined().is_Matrix):
            return indexed(self.state_vectors[key], *arguments)
        if numbers[2:] and self.answer.defined(name):
            return self.value(name)
        if isinstance(value := self.value(word, theirs=True), Unknown):
            raise self.unknown(word)
        if numbers and all(isinstance(x, slice) or not x.free_symbols for x in numbers):
            return indexed(value, *arguments)
        if self.usual(word) is not None or leaves(*self.values(word, arguments)) - {*self.robot.state, NO_TIME}:
            raise ModelError(f"has an index of {quoted(word)} that is not a number")
        return value

    def _applied(self, value: Value, names: list[str], arguments: list[Value]) -> Value:
        """The value of a function, with these arguments in place of what its own are called."""
        changes: dict[sp.Expr, sp.Expr] = {}
        for name, argument in zip(names, arguments):
            meant = self.usual(name) if self.moves(name) else Unknown(canonical(name))
            if len(old := flattened(meant)) == len(new := flattened(written_out(argument))):
                changes |= {x: y for x, y in zip(old, new) if x != y and x in leaves(value) and not y.atoms(Unknown)}
        return entrywise(lambda entry: written_out(entry).xreplace(changes), value) if changes else value

    def values(self, name: str, arguments: list[Index]) -> list[Value]:
        if any(isinstance(argument, slice) for argument in arguments):
            raise ModelError(f"calls {quoted(name)} with a range")
        return arguments

    def apply(self, name: str, arguments: list[Index]) -> Value:
        """One of the `functions`."""
        try:
            signature(self.functions[name]).bind(*arguments)
        except TypeError:
            raise ModelError(f"calls {quoted(name)} with {counted(len(arguments), 'argument')}") from None
        return self.functions[name](*(arguments if name == "item" else self.values(name, arguments)))
