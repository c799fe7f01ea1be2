"""An answer from a series of equations, some of which are results, some abbreviations, and some general formulas.

Names take their latest value, as in a script, or else the first that follows, as after "where". An entry that is
given twice counts in its last form.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp

from symdyn.errors import ModelError
from symdyn.marking.answer_sheet import ENERGIES, MEANINGS, AnswerEntry, AnswerKey, Sheet, parse_key, reading
from symdyn.marking.arithmetic import BLANK, Value, filled
from symdyn.marking.statements import NAMED, Equality
from symdyn.marking.syntax import CELL_EDGES, WORD, AnswerParser, tokenize
from symdyn.marking.vocabulary import Definitions, Token, canonical
from symdyn.model.robot import Robot
from symdyn.text.latex_math import DOT
from symdyn.text.limits import MAX_NESTING
from symdyn.text.messages import listed
from symdyn.text.nodes import Node

_HINT = "Write equations such as 'M22 = m2*L2^2' or 'g = [...]', for any of M, c, C, g, tau, K, P, L and Y."
_NAME_IT = "Give each equation of motion its row in place of the input or the 0, as in 'm*ddx + k*x = tau1'."
_MAIN = ("M", "D", "B", "c", "C", "g", "G", "V", "tau", "tau_g", "Y")
_GENERAL = re.compile(
    r"\\(?:sum|partial|mathcal|dots|cdots|ldots|ddots|int|prod)\b|[^\W_]_\d*[ijk]{1,3}\b|\wᵀ|\b[Aa]d_|^\(?B *u\b"
)
_OF_THE_STATE = re.compile(rf"(?<![\w{DOT}])([A-Za-z]\w*) *\( *{DOT}?(?:[qθΘξχ]|[tT]heta|xi) *[,)]")
_TORQUES = re.compile(r"[\W]*(?:(?:τ|tau)_?\d+[\Wᵀ]*)+")
_EDGES = {"", "+", "-", *CELL_EDGES}


class _GeneralFormulaError(ModelError):
    """It cannot be worked out because it is said of any robot, or rests on a formula that is."""


@dataclass
class _Equation:
    """`name = text`, with any indices joined on to the name. An `indexed` name, such as k[1], is surely an entry."""

    name: str
    indexed: bool
    text: str
    node: Node
    key: AnswerKey | None
    outcome: Value | ModelError | None = None
    doubtful: bool = False
    pending: bool = False


def _equations(statement: Equality, is_new: Callable[[str], bool]) -> list[_Equation]:
    """M12 = M21 = x is two equations, x = τ1 is read from the right, and c112 = x = h defines a new name h."""
    sides = ["tau" if _TORQUES.fullmatch(side) and side.count("_") > 1 else side for side in statement.sides]
    if not re.fullmatch(NAMED, sides[0]) and (last := re.fullmatch(NAMED, sides[-1])) and parse_key(last[1]):
        sides.reverse()
    elif len(sides) > 2 and is_new(sides[-1]) and not _GENERAL.search(sides[-2]):
        sides.insert(1, sides.pop())
    while len(sides) > 2 and _GENERAL.search(sides[-1]) and not re.fullmatch(NAMED, sides[-2]):
        sides.pop()
    if (square := re.fullmatch(rf"({WORD}) *\^\{{?2\}}?", sides[0])) and is_new(square[1]):
        sides = [square[1], f"sqrt({sides[-1]})"]
    equations = []
    for place, side in enumerate(sides[:-1]):
        if named := re.fullmatch(NAMED, side):
            indices = re.findall(r"\d+", named[2]) if re.fullmatch(r"[\d, ]+", named[2] or "") else []
            name = "_".join([named[1], *(indices[:1] if indices[1:] == ["1"] and named[1] in "cgk" else indices)])
            if ":" not in (named[2] or "") and (place == 0 or parse_key(name) or is_new(name)):
                equations.append(_Equation(name, bool(indices), sides[-1], statement.node, parse_key(name)))
    return equations


class ScriptSheet(Sheet):
    """An answer from the equations of a script or a document."""

    def __init__(self, robot: Robot, statements: Sequence[Equality], document: Node, *, matlab: bool) -> None:
        super().__init__(robot, matlab=matlab)
        self.matlab = matlab
        self.results: Definitions = {}  # of names with a second meaning: c1, or g
        self.faults: dict[tuple[str, tuple[str, ...]], ModelError] = {}
        self.unmarked: dict[str, _Equation] = {}
        self.cosines: Definitions = {}  # c123 in M or g, though it is a Christoffel symbol too
        self.depth = 0
        defined = {canonical(side) for statement in statements for side in statement.sides[:1]}

        def is_new(text: str) -> bool:
            return bool(re.fullmatch(WORD, text)) and canonical(text) not in defined and self.vocabulary.is_free(text)

        equations = [_equations(statement, is_new) if statement.sides else None for statement in statements]
        if not self.matlab:
            for equation in reversed([each for group in equations for each in group or ()]):
                self._define(equation, partial(self._forward_value, equation), result=equation.key is not None)
        for group, statement in zip(equations, statements):
            if group is None:
                self._fill_with_zeros()
            elif not group and self.matlab and (key := parse_key(statement.sides[0].partition("(")[0].strip())):
                self.faults[key.letter, ("",)] = statement.node.error("only single entries or all can be assigned")
            for equation in group or ():
                self._take(equation)
        nameless = [each for group, each in zip(equations, statements) if group == [] and self._is_motion(each)]
        if nameless:
            self.notes.append(f"Line {nameless[0].node.line} is not marked. {_NAME_IT}")
        self.finish(self.faults.values(), document, _NAME_IT if nameless else _HINT)
        used = self.vocabulary.used | {letter for letter, _, _ in self.entries}
        if left := [f"{x.name} (line {x.node.line})" for name, x in self.unmarked.items() if name not in used]:
            self.notes.append(f"Neither marked nor used: {listed(left, 6)}.".replace("'", ""))

    def _is_motion(self, statement: Equality) -> bool:
        """Whether it is an equation of motion with an input or a zero on the right, as m ẍ + k x = F is."""
        left, right = statement.sides[0], statement.sides[-1]
        driven = right == "0" or bool(re.fullmatch(WORD, right))
        return driven and bool(re.search(rf"{DOT}{DOT}|dd|''", left)) and not _OF_THE_STATE.search(left)

    def _define(self, equation: _Equation, value: Callable[[], Value] | None = None, *, result: bool = False) -> None:
        name, value = canonical(equation.name), value or partial(self._value, equation)
        shadowed = self.vocabulary.own(equation.name) or (re.fullmatch(r"[cC]\d+", name) and not self.matlab)
        if result and shadowed:
            self.results[name] = value
        elif not self.vocabulary.own(equation.name):
            self.vocabulary.abbreviations[name] = value

    def _value(self, equation: _Equation) -> Value:
        """The right side, worked out once, with the names as they stand when it is first needed."""
        if equation.outcome is None:
            if equation.pending or self.depth > MAX_NESTING:
                raise equation.node.error(f"{equation.name} is defined in terms of itself, or through too many others")
            equation.pending, self.depth = True, self.depth + 1
            try:
                with reading(equation.node, equation.text):
                    tokens = tokenize(equation.text, self.vocabulary)
                    parser = AnswerParser(tokens, self.vocabulary, self._terms(equation, tokens))
                    equation.outcome, equation.doubtful = parser.whole(), parser.doubtful
            except ModelError as error:
                general = _GeneralFormulaError(error.cause, file=error.file, line=error.line)
                equation.outcome = general if self._is_general(equation) else error
            finally:
                equation.pending, self.depth = False, self.depth - 1
        if isinstance(equation.outcome, ModelError):
            raise equation.outcome
        return equation.outcome

    def _forward_value(self, equation: _Equation) -> Value:
        """The value of a name that is used before it is defined. A later "at rest, q̇ = 0" leaves q̇ what it was."""
        value = self._value(equation)
        if self._is_trial_value(equation, value):
            raise equation.node.error(f"{equation.name} is not a constant")
        return value

    def _is_trial_value(self, equation: _Equation, value: Value) -> bool:
        """Whether it gives a number to a name such as q or q̇, which keeps its meaning all the same."""
        return self.vocabulary.is_alias(equation.name) and not value.free_symbols

    def _terms(self, equation: _Equation, tokens: list[Token]) -> Definitions:
        """In c = (c1, c2) and in τ = M q̈ + c + g, a whole term is a result, and not a cosine or a parameter."""
        if equation.key is None:
            return {}
        if equation.key.letter not in ("c", "C", "V", "tau"):
            return self.cosines
        if tokens and (tokens[0].kind, tokens[-1].kind) == ("(", ")") and any(t.text == "," for t in tokens):
            tokens = tokens[1:-1]
        kinds, depth = ["", *(token.kind for token in tokens), ""], 0
        alone: dict[str, bool] = {}
        for place, token in enumerate(tokens):
            depth += {"(": 1, "{": 1, ")": -1, "}": -1}.get(token.kind, 0)
            name = canonical(token.text)
            alone[name] = alone.get(name, True) and depth == 0 and {kinds[place], kinds[place + 2]} <= _EDGES
        return {name: self.results[name] for name in self.results if alone.get(name)}

    def _take(self, equation: _Equation) -> None:
        key = equation.key if equation.key and self.shapes[equation.key.letter] else None
        name = canonical(equation.name)
        own = bool(self.vocabulary.own(equation.name)) and not equation.indexed
        if key and not key.numbers and _OF_THE_STATE.search(equation.text) and self._is_general(equation):
            return  # such as τ = M(q) q̈ + c(q, q̇) + g(q)
        try:
            value = self._value(equation)
            key = self._key_by_value(equation, value) or key
            zero = key and value == 0 and not key.numbers and key.letter in ("c", "C", "V", "g", "G", "tau_g")
            whole = sp.zeros(*self.shape_of(key)) if key and zero else value  # c = 0 says that every entry is
            entries = self.cells(key, whole, equation.node) if key else []
        except ModelError as error:
            if key and not isinstance(error, _GeneralFormulaError) and not (own and key.numbers):
                self.faults[key] = error
                self._define(equation, result=True)
            elif not self.vocabulary.is_alias(equation.name):
                self.unmarked[name] = equation
            if not key:
                self._define(equation)
            return
        cosine = self.vocabulary.shorthand(name) if re.fullmatch(r"c\d{3}", name) else None
        if cosine is not None and not (self.matlab or own or isinstance(value, sp.cos)):
            self.cosines[name] = lambda: cosine
        if value.is_Matrix and list(value) in (list(self.robot.gravity), list(-self.robot.gravity)) and any(value):
            key = None  # g = (0, −g, 0) is the acceleration of free fall
        if key and entries and self._is_result(entries[0], value, own, bool(key.numbers)):
            self._record(equation, key, entries)
            return
        if key and not entries and self._is_misshapen_result(key, value, own):
            self.faults[key] = self.misfit(key, value, equation.node)
        if self._is_trial_value(equation, value):
            self.vocabulary.abbreviations.pop(name, None)
        elif own:
            self.notes.append(f"Line {equation.node.line}: {equation.name} keeps its meaning in the model.")
        else:
            self.results.pop(name, None)
            self._define(equation)
        if not (own or self.vocabulary.is_alias(equation.name)):
            self.unmarked[name] = equation

    def _key_by_value(self, equation: _Equation, value: Value) -> AnswerKey | None:
        """c12 with rates is an entry of C. u2, Q2 or T2 with accelerations is τ2, as is a sliding joint's f2."""
        named = re.fullmatch(r"([cuQTfF]|Tau)(\d{1,2})", canonical(equation.name))
        if not named or value.is_Matrix or self.vocabulary.own(equation.name):
            return None
        if named[1] == "c":
            of_rates = int(named[2]) > max(self.robot.n, 10) and (value == 0 or value.has(*self.robot.qd))
            return AnswerKey("C", (named[2],)) if of_rates else None
        if not value.has(*self.robot.qdd):
            return None
        slides = {body.joint.coordinate + 1 for body in self.robot.bodies if body.joint.kind == "prismatic"}
        return AnswerKey("tau", (named[2],)) if named[1] not in "fF" or int(named[2]) in slides else None

    def _is_general(self, equation: _Equation) -> bool:
        """Whether it is said of any robot, as M = Σ J_iᵀ G_i J_i is, and so holds nothing to mark."""
        words = set(re.findall(WORD, equation.text))
        foreign = {word for word in words if not self.vocabulary.own(word)} | set(_OF_THE_STATE.findall(equation.text))
        letters = (word for word in foreign if re.fullmatch(rf"{DOT}?[A-Z]", word))  # M(q) is no mass called M
        particular = any(self.vocabulary.own(word) in self.robot.parameters for word in words - MEANINGS.keys())
        return not self.matlab and bool(_GENERAL.search(equation.text) or (any(letters) and not particular))

    def _is_result(self, entry: AnswerEntry, value: Value, own: bool, single: bool) -> bool:
        """Whether the letter of a quantity means it here: c2 = cos(q2), g = 9.81 and L = l1 + l2 do not."""
        if value.is_Matrix:
            return True
        if (own and (single or (value.is_number and value != 0))) or isinstance(value, sp.sin | sp.cos):
            return not own and entry.letter not in "cC"
        if entry.quantities[0] in ENERGIES:
            return value.has(*(self.robot.qd if entry.quantities[0] in "KL" else self.robot.q)) or value == 0
        return entry.letter != "V" or not single or value == 0 or value.has(*self.robot.qd, *self.robot.u, self.robot.t)

    def _is_misshapen_result(self, key: AnswerKey, value: Value, own: bool) -> bool:
        """Whether a value of the wrong shape is a fault, and not another use of the letter."""
        given = {entry.quantities[0] for entry in self.entries.values()}
        if key.letter not in _MAIN or own or "0" in key.numbers:
            return False
        if key.numbers:
            return not value.is_Matrix and key.letter in ("M", "g", "tau") and len("".join(key.numbers)) <= 2
        return MEANINGS[key.letter][0] not in given and bool(value.is_Matrix or key.letter in ("M", "tau"))

    def _record(self, equation: _Equation, key: AnswerKey, entries: list[AnswerEntry]) -> None:
        self.faults.pop(key, None)
        if not key.numbers:
            self.faults = {other: fault for other, fault in self.faults.items() if other[0] != key.letter}
            self.entries = {place: entry for place, entry in self.entries.items() if place[0] != key.letter}
        for entry in entries:
            self.entries[key.letter, entry.row, entry.column] = replace(entry, doubtful=equation.doubtful)
        self._define(equation, result=True)
        if key.numbers:
            self._define(replace(equation, name=key.letter), partial(self._assembled, entries[0]), result=True)

    def _shape(self, entry: AnswerEntry) -> tuple[int, int]:
        rows, columns = self.shapes[entry.letter][entry.quantities[0]]
        given = max(column for letter, _, column in self.entries if letter == entry.letter) + 1
        return rows, given if entry.letter == "Y" or len(entry.quantities) > 1 else columns

    def _assembled(self, like: AnswerEntry) -> Value:
        """A matrix from those of its entries that have been given."""
        given = {place[1:]: entry.expression for place, entry in self.entries.items() if place[0] == like.letter}
        return filled(*self._shape(like), lambda i, j: given.get((i, j), BLANK))

    def _fill_with_zeros(self) -> None:
        """`derive` says "the other 12 entries are 0" of the matrix that it has just listed."""
        for last in list(self.entries.values())[-1:]:
            rows, columns = self._shape(last)
            for i, j in ((i, j) for i in range(rows) for j in range(columns) if j >= i or "M" not in last.quantities):
                zero = replace(last, row=i, column=j, expression=sp.S.Zero, doubtful=False)
                self.entries.setdefault((last.letter, i, j), zero)
