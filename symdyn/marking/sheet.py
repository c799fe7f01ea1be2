"""The value of each line of an answer, and the lines that it uses.

A name has its latest value, as in a script, or else the first that follows, as after "where".
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, product, takewhile
from typing import NamedTuple

import sympy as sp

from symdyn.dynamics.equations import Equations
from symdyn.errors import ModelError
from symdyn.marking.arithmetic import Value, cell, column_of, entrywise, filled, flattened, places, shape
from symdyn.marking.given import reading, value_of
from symdyn.marking.quantities import Place, Quantities, Quantity, split_name
from symdyn.marking.statements import NAMED, Statement, with_bodies
from symdyn.marking.symbols import BLANK, LEFT_OUT, NO_TIME, ROUNDED, Named, Unknown, as_typed, depends, leaves
from symdyn.marking.syntax import CELL_EDGES, AnswerParser, tokenize
from symdyn.marking.vocabulary import WORD, Meaning, Vocabulary
from symdyn.model.spellings import canonical
from symdyn.text.latex_math import CLOSE_MATRIX, DOT, OPEN_MATRIX
from symdyn.text.limits import MAX_NESTING, MAX_VALUES
from symdyn.text.nodes import Node
from symdyn.text.parsing import FUNCTIONS

GENERAL = re.compile(r"\\(?:sum|dots|cdots|ldots|ddots|int|prod)\b|Σ|[^\W_]_\d*[ijk]{1,3}\b")
"""What marks a formula as said of any robot."""

_VECTOR_OF_NAMES = re.compile(rf"[({OPEN_MATRIX}]\s*({WORD}(?:\s*[,;]\s*{WORD})+)\s*[){CLOSE_MATRIX}]ᵀ?")
_PROSE = re.compile(rf"([A-Za-z]{{2,}}(?:_[A-Za-z]+)*)[:,]? +(?=(?:[A-Za-z]{{2,}}[:,]? +)*{NAMED}$)")  # before a name
_EDGES = {"", *"+-(){}", *CELL_EDGES}
_MOST_CHOICES = 4  # of single words to read in their other meaning
_LONGEST_LOOP = 12  # a longer one is taken for a simulation


@dataclass(eq=False)
class Line:
    """`left = right`, where the left side may be a `name` with `brackets`. Without a left side it is no equation.

    `claimed` are the entries of its `value` that it assigns, less those that a later line goes on to work on. A
    `setting` gives a parameter, a coordinate or an input a value, and the name keeps its meaning all the same.
    """

    statement: Statement
    left: str
    right: str | Node
    name: str = ""
    brackets: str = ""
    value: Value = None
    left_value: Value = None
    error: ModelError | None = None
    claimed: dict[tuple[int, int], sp.Expr] = field(default_factory=dict)
    uses: set["Line"] = field(default_factory=set)
    doubtful: bool = False
    setting: bool = False

    @property
    def number(self) -> int | None:
        return self.statement.node.line

    @property
    def text(self) -> str:
        return (
            " ".join(f"{self.left} = {self.right}".split()).lstrip("= ") if isinstance(self.right, str) else self.left
        )

    @property
    def indexed(self) -> bool:
        return bool(re.search(r"(?:^|,) *(?:\d|:|[ijk]\b)", self.brackets))


class Variant(NamedTuple):
    """A way to read an answer: with more names for the inputs or not, with one of the orders of its state vector, and
    with its `multipliers` in terms of the model's, if they differ.
    """

    controls: bool = False
    layout: int = 0
    multipliers: tuple[sp.Expr, ...] = ()


class Sheet:
    """The `lines` of an answer, and in `finished` the order in which their values were found.

    `fit` says what share of a line is right, or None if it is no claim. `variants` are the ways to read it.
    """

    def __init__(
        self,
        eq: Equations,
        statements: Sequence[Statement],
        fit: Callable[[Line], float | None],
        code: bool,
        variant: Variant,
    ) -> None:
        self.eq, self.robot, self.statements, self.code, self._fit = eq, eq.robot, statements, code, fit
        self.lines: list[Line] = []
        self.finished: list[Line] = []
        self._pending: list[Line] = []
        self._so_far: dict[str, list[Line]] = defaultdict(list)
        self._later: dict[str, Line] = {}
        self._by_letters: dict[str, set[str]] = defaultdict(set)
        self._second: set[str] = set()  # names that are defined, and yet keep their usual meaning
        every = list(with_bodies(statements))
        sides = [side for statement in every for side in statement.sides]
        texts = (" ".join(str(x.value) for x in side.scalars()) if isinstance(side, Node) else side for side in sides)
        lefts = (re.fullmatch(NAMED, x.sides[0]) for x in every if x.sides[1:] and x.kind == "equation")
        self._subjects = {canonical(match[1]) for match in lefts if match}
        rights = " ".join(str(x.sides[-1]) for x in every if code and x.sides and x.kind == "equation")
        self._read_letters = {split_name(word)[0] for word in re.findall(WORD, rights)}
        text = " ".join(texts)
        letters = {split_name(name)[0] for name in self._subjects} | set(re.findall(r"(?:partial|∂) *([TK])\b", text))
        words = set(map(canonical, re.findall(WORD, text)))
        self.words = Vocabulary(eq, self, words, variant.multipliers, code=code, controls=variant.controls)
        self.quantities = Quantities(eq, self.words, letters)
        self.variants = [variant]
        if code:
            self._find_state(every, variant.layout)

    def _find_state(self, statements: list[Statement], layout: int) -> None:
        """The vector of q and q̇ is a function's first argument besides time, or an array of angles without a value.

        Lines such as q1 = x(3) order it.
        """
        q, qd, words = list(self.robot.q), list(self.robot.qd), self.words
        text, slots, names = "\n".join("=".join(each.sides) for each in statements), dict[int, sp.Expr](), []
        arrays = {"x", "state", *(set(re.findall(r"(?:sin|cos)\((\w+)\(\d", text)) - self._subjects)}
        for header in (each.sides for each in statements if each.kind == "function"):
            others = "t|~|_|p|par.*|const.*" + "|u|tau" * ("t" not in header)
            arrays.update([name for name in header if not re.fullmatch(others, name, re.IGNORECASE)][:1])
        for name in sorted(arrays):
            found = re.findall(rf"(?m)(?:^(\w+)=)?\b{re.escape(name)}\((\d{{1,3}})(:?)", text)
            shorter = len(q) if words.moves(name) and len(flattened(words.usual(name))) == len(q) else 0
            if any(int(k) > shorter for _, k, _ in found) and words.own(f"{name}1") not in self.robot.parameters:
                slots |= {int(k) - 1: words.usual(x) for x, k, run in found if not run and words.usual(x) in q + qd}
                names.append(canonical(name))
        states, orders = [], [q + qd, list(chain(*zip(q, qd))), qd + q]
        if any(re.fullmatch("p(theta|q)?1", name) for name in self._subjects):  # Hamilton's equations
            momenta = [self.eq.K.diff(rate) for rate in qd]
            orders += [q + momenta, list(chain(*zip(q, momenta)))]
        for order in orders:
            rest = iter([x for x in order if x not in slots.values()] + order)
            states.append(column_of(slots.get(k) or next(rest) for k in range(len(order))))
        self.quantities.state, words.state_vectors = states[layout], dict.fromkeys(names, states[layout])
        layouts = {states.index(state) for state in states} if names else {0}
        controls = {False, bool(self.quantities.letters & {*"TQf"})}
        self.variants = sorted(Variant(*each) for each in product(controls, layouts))

    def read(self) -> None:
        plans = {id(statement): self._lines(statement) for statement in self.statements if statement.kind == "equation"}
        for line in reversed([line for lines in plans.values() for line in lines if line.name and not line.indexed]):
            self._later[canonical(line.name)] = line
            self._by_letters[split_name(line.name)[0]].add(line.name)
        self._run(self.statements, plans)

    def _run(self, statements: Sequence[Statement], plans: dict[int, list[Line]]) -> None:
        for statement in statements:
            if len(self.lines) > MAX_VALUES:
                raise statement.node.error(f"there are more than {MAX_VALUES} equations")
            if statement.kind == "function":  # the names of the robot and of the state start afresh
                words = self.words
                self._second |= {x for x in self._so_far if words.usual(x) is not None or x in words.state_vectors}
            elif statement.kind == "loop":
                for value in self._loop_values(statement):
                    self._take(Line(statement, statement.sides[0], value, statement.sides[0]))
                    self._run(statement.body, {})
            elif statement.kind == "zeros":
                self.lines.append(Line(statement, "the other entries", "0"))
            else:
                for line in plans.get(id(statement)) or self._lines(statement):
                    self._take(line)

    def _loop_values(self, loop: Statement) -> list[str]:
        """Those of a short range. The body of any other loop is read once, with a value that cannot be read."""
        self._evaluate(ends := Line(loop, "", f"({loop.sides[1].replace(':', ',')})"))
        numbers = [] if ends.error else flattened(as_typed(ends.value))
        if len(numbers) == 2 and all(x.is_Integer for x in numbers) and numbers[1] - numbers[0] < _LONGEST_LOOP:
            return list(map(str, range(numbers[0], numbers[1] + 1)))
        return [loop.sides[1]]

    def _is_new(self, side: str) -> bool:
        return bool(re.fullmatch(WORD, side)) and canonical(side) not in self._subjects and self.words.is_free(side)

    def _subject(self, side: str, *, first: bool) -> re.Match[str] | None:
        """A name that a side gives a value to. Except on the left, that is a new one, or that of a quantity."""
        match, words = re.fullmatch(NAMED, side), self.words
        if self.code or not match:
            return match if first else None
        name, inside = match[1], [x.strip() for x in match[2].split(",")] if match[2] else []
        if not all(re.fullmatch(r"[\d:]+|t", x) or words.moves(x) or self._is_new(x) for x in inside):
            return None
        if self.quantities.is_named(name) or re.fullmatch(r"[uQ]_?\d+", name):
            return match if first or not words.own(name) else None
        if inside and (name in FUNCTIONS or words.own(name) in self.robot.parameters):  # sin(q1), or the product m(ẍ)
            return None
        dotted = name.startswith(DOT * (2 if words.moves(name) else 1))
        rate = dotted and canonical(name).lstrip(DOT) in self._subjects  # ẋ = … is a claim if x has a value
        return match if (first and not rate) or self._is_new(side) else None

    def _in_order(self, sides: list[str]) -> list[str]:
        """The sides of a written equation without words before them, and with the most explicit last."""
        words = self.words
        while (word := _PROSE.match(sides[0])) and words.is_free(word[1]) and word[1] not in (*FUNCTIONS, "det"):
            sides[0] = sides[0][word.end() :]
        if (square := re.fullmatch(rf"({WORD}) *\^[{{(]?2[}})]?", sides[0])) and self._is_new(square[1]):
            letters, numbers = split_name(square[1])  # the square of a frequency may be negative
            roots = [square[1], *(f"sqrt({side})" for side in sides[1:])]
            sides = [f"omega_squared_{numbers[0]}", *sides[1:]] if letters == "omega" and numbers else roots

        def explicitness(place: int) -> tuple[bool, bool, int, int]:
            side = sides[place]
            known = sum(bool(words.own(x)) or canonical(x) in self._subjects for x in re.findall(WORD, side))
            return not self._subject(side, first=place == 0), not GENERAL.search(side), known * bool(sides[2:]), place

        last = sides.pop(max(range(len(sides)), key=explicitness))
        return [*sides, last]

    def _lines(self, statement: Statement) -> list[Line]:
        """A chain says that each side equals the last. M12 = M21 = x is two claims, and x = τ1 is one on τ1."""
        written = statement.sides[1:] and isinstance(statement.sides[-1], str) and not self.code
        *sides, last = self._in_order(list(statement.sides)) if written else statement.sides
        lines = []
        for place, side in enumerate(sides):
            vector = _VECTOR_OF_NAMES.fullmatch(side)
            if match := self._subject(side, first=place == 0 and last != statement.sides[0]):
                lines.append(Line(statement, side, last, match[1], match[2] or ""))
            elif vector and all(map(self._is_new, names := re.findall(WORD, vector[1]))):
                lines += [Line(statement, name, f"item({last}, {k})", name) for k, name in enumerate(names, 1)]
            else:
                lines.append(Line(statement, side, last))
        return lines or [Line(statement, "", last)]

    def _take(self, line: Line) -> None:
        """A name of the robot keeps its meaning, except that code may give it a value that is a result."""
        self.lines.append(line)
        self._evaluate(line)
        key, words, usual = canonical(line.name), self.words, self.words.usual(line.name)
        if not line.name or (usual is not None and (line.error or self.is_acceleration(line))):
            return
        if line.value == 0 and (key == "h" or usual in list(self.eq.u)):  # these are conditions
            return
        if line.setting and not (words.moves(key) and depends(line.value, self.robot.parameters)):
            return
        earlier = self._so_far[key]
        if not line.error and not any(isinstance(x, Unknown) for x in leaves(line.value)):
            self._supersede(line, earlier)
        earlier.append(line)
        self._by_letters[split_name(line.name)[0]].add(line.name)
        cosine = words.shorthand(key) is not None and not line.error
        result = words.own(key) or (cosine and (line.value == 0 or depends(line.value, self.robot.qd) or len(key) > 3))
        second = line.setting or (result and (not self.code or self.arguments(key) is not None))
        (self._second.add if second else self._second.discard)(key)

    def _supersede(self, line: Line, earlier: list[Line]) -> None:
        """What a name's next value is made from is working, as in T = T + T2. So are zeros that code fills in."""
        reads = canonical(line.name) in map(canonical, re.findall(WORD, str(line.right)))
        for other in earlier:
            if (self.code or line.indexed) and not other.indexed and not any(other.claimed.values()):
                other.claimed = {}
            elif reads and earlier[-1] in line.uses:
                other.claimed = {x: y for x, y in other.claimed.items() if line.indexed and x not in line.claimed}

    def is_acceleration(self, line: Line) -> bool:
        """Whether a line's name is that of q̈ or of one of its entries."""
        usual = self.words.usual(line.name)
        return (
            usual is not None
            and usual.has(*self.robot.qdd)
            and (bool(line.error) or not line.value.is_Matrix or usual.is_Matrix)
        )

    def _is_setting(self, line: Line) -> bool:
        """Whether it gives a parameter or a coordinate a constant or a motion, or in code gives an input its law."""
        robot, words, value, inputs = self.robot, self.words, line.value, tuple(self.eq.u)
        usual, symbols = words.usual(line.name), leaves(value) - {ROUNDED}
        if usual is None:
            return words.other_case(line.name) is not None and not symbols and not value.is_Matrix
        if usual == 0 or usual.has(*inputs, *robot.qdd):
            law = split_name(line.name)[0] in self._read_letters and not self.is_acceleration(line)
            return self.code and (not symbols or law) and not depends(value, (*robot.qdd, *inputs))
        if depends(value, (*robot.q, *robot.qd, *robot.qdd, *inputs)):
            return False
        if usual not in robot.parameters:
            return bool(words.own(line.name) or symbols & {robot.t, NO_TIME}) or not depends(value, robot.parameters)
        if value.is_Matrix or line.brackets:
            return False
        if not (true := self.true(line.name)):  # else it may be the quantity of that letter, as g may
            return True
        zero = value == 0 and line.name == "g" and not self.code
        return not (zero or usual in symbols or (depends(value, robot.parameters) and not depends(true(), robot.state)))

    def _evaluate(self, line: Line) -> None:
        """Once, with the names as they stand when the line is first needed."""
        if line.value is not None or line.error or line in self._pending:
            return
        self._pending.append(line)
        try:
            if len(self._pending) > MAX_NESTING:
                raise line.statement.node.error(f"{line.name} is defined through too many others")
            self._choose_reading(line)
            line.setting = bool(line.name) and self._is_setting(line)
        except ModelError as error:
            line.value, line.error = None, error
        finally:
            self.finished.append(self._pending.pop())

    def _choose_reading(self, line: Line) -> None:
        """In c = (c1, c2) and τ = M q̈ + c + g, a whole term is a result, and not a cosine or a parameter.

        So where words have two meanings, a claim is read with the usual ones, then so, and then in other ways.
        """
        readings: list[tuple[float, Line]] = []
        failure, doubtful, choices = None, dict[str, bool](), [set[str]()]
        for theirs in choices:
            line.uses, line.doubtful = set(), False
            try:
                self._read(line, partial(self._parse, line, theirs, doubtful))
                fit = self._fit(line) if doubtful else None
                readings.append((fit or 0, replace(line)))
                if fit == 1 or (fit is None and len(readings) == 1):
                    break
            except ModelError as error:
                failure = failure or error
            alone = sorted(word for word in doubtful if doubtful[word])
            for choice in (set(alone), set(doubtful), *({word} for word in alone[:_MOST_CHOICES])):
                choices += [choice] * (choice not in choices)
        if failure and not readings:
            raise failure
        vars(line).update(vars(max(readings, key=lambda each: each[0])[1]))

    def _parse(self, line: Line, theirs: set[str], doubtful: dict[str, bool], text: str, node: Node) -> Value:
        """`doubtful` gains the words that have two meanings, each with whether it is always a whole term."""
        with reading(node, text):
            tokens = tokenize(text, self.words)
            kinds = ["", *(token.kind for token in tokens), ""]
            for place, (kind, word, *_) in enumerate(tokens):
                if kind == "NAME" and self.words.theirs(word):
                    doubtful[word] = doubtful.get(word, True) and {kinds[place], kinds[place + 2]} <= _EDGES
            parser = AnswerParser(tokens, self.words, theirs)
            value = parser.whole()
        line.doubtful |= parser.doubtful
        return value

    def _read(self, line: Line, parse: Callable[[str, Node], Value]) -> None:
        node = line.statement.node
        value = value_of(line.right, self.words, parse) if isinstance(line.right, Node) else parse(line.right, node)
        if not line.name:
            line.value, line.left_value = value, parse(line.left, node) if line.left else None
            return
        with reading(node, line.left):
            line.value = entrywise(lambda x: x if x.is_number or x.has(BLANK) else Named.of(x), value)
            spots = places(shape(value), [slice(None)] * 2)
            line.claimed = {spot: cell(line.value, *spot) for row in spots for spot in row}
            if line.indexed:
                self._assign(line)

    def _assign(self, line: Line) -> None:
        """Make a line's value the whole array that it assigns entries of. One with three indices is many names."""
        if len(indices := AnswerParser(tokenize(f"({line.brackets})", self.words), self.words).arguments()) == 3:
            numbers = (str(as_typed(x)) for x in self.words.values(line.name, indices))
            line.name, line.brackets = "_".join([line.name, *numbers]), ""
            return
        usual, given = self.words.usual(line.name), flattened(line.value)
        base = usual if usual is not None and usual.is_Matrix else BLANK
        for before in self._so_far[key := canonical(line.name)][-1:]:
            if not before.error and (before.indexed or before.value.is_Matrix or key not in self._second):
                base = before.value
                line.uses.add(before)
        size = shape(line.value if base is BLANK and indices[1:] else base)
        if len(given) not in (1, len(spots := [spot for row in places(size, indices) for spot in row])):
            raise ModelError(f"has {len(spots)} entries, and is given {len(given)}")
        line.claimed = dict(zip(spots, given * len(spots)))
        entries = {x: cell(base, *x) for row in places(shape(base), [slice(None)] * 2) for x in row} | line.claimed
        rows, columns = (1 + max(spot[axis] for spot in entries) for axis in (0, 1))
        line.value = filled(rows, columns, lambda i, j: entries.get((i, j), BLANK))

    def _use(self, line: Line) -> Value:
        """What was left out of a square matrix is its mirror image."""
        self._evaluate(line)
        for user in self._pending[-1:]:
            user.uses.add(line)
        if line.error:
            raise line.error
        value, (rows, columns) = line.value, shape(line.value)
        if rows == columns > 1 and value.has(BLANK):
            value = filled(rows, rows, lambda i, j: value[j, i] if value[i, j].has(BLANK) else value[i, j])
        return value.xreplace({BLANK: LEFT_OUT}) if value.has(BLANK) else value

    def _line_of(self, word: str) -> Line | None:
        """The latest that gives a name a value, or else the first that will."""
        if lines := self._so_far.get(key := canonical(word)):
            return lines[-1]
        usual = self.words.moves(word) or (self.code and (self.words.own(word) or self.words.other_case(word)))
        return None if usual or self._later.get(key) in self._pending else self._later.get(key)

    def final_shape(self, line: Line) -> tuple[int, int]:
        """That of an array once the lines after this one have filled it in."""
        lines = self._so_far.get(canonical(line.name), [])
        run = takewhile(lambda x: x.indexed and not x.error, lines[lines.index(line) :] if line in lines else ())
        return shape([line, *run][-1].value)

    def defined(self, word: str) -> Meaning | None:
        key = canonical(word)
        return self.given(word) if self._so_far.get(key) and key not in self._second else None

    def given(self, word: str) -> Meaning | None:
        """Also M12 from M, and M from its entries."""
        if line := self._line_of(word):
            return partial(self._use, line)
        letters, numbers = split_name(word)
        for quantity, _, firm in self.quantities.meanings(word):
            if firm and quantity.key and 0 < len(quantity.shape) < 3:
                if not numbers:
                    parts = {
                        quantity.place(split_name(x)[1]): self._line_of(x) for x in sorted(self._by_letters[letters])
                    }
                    lines = {place: line for place, line in parts.items() if place and line}
                    return partial(self._assembled, quantity, lines) if lines else None
                if (
                    (quantity.place(numbers) or quantity.key == "M")
                    and self._so_far.get(letters)
                    and (whole := self._line_of(letters))
                ):
                    return lambda: quantity.entry(self._use(whole), numbers)
        return None

    def _assembled(self, quantity: Quantity, lines: dict[Place, Line]) -> Value:
        """The entries that were not given are their mirror images in M, zero in Y, and else the true ones."""

        def entry(i: int, j: int) -> sp.Expr:
            line = lines.get((i, j)[: len(quantity.shape)]) or (lines.get((j, i)) if quantity.key == "M" else None)
            if line and not (value := self._use(line)).is_Matrix:
                return value
            return sp.S.Zero if quantity.key == "Y" else cell(quantity.known, i, j)

        rows, columns = (*quantity.shape, 1)[:2]
        return filled(rows, 1 + max(j for _, j in lines) if quantity.key == "Y" else columns, entry)

    def true(self, word: str) -> Meaning | None:
        return self.quantities.true(word)

    def arguments(self, word: str) -> list[str] | None:
        for line in self._so_far.get(canonical(word), [])[-1:]:
            if self.code and line.left.startswith(f"{line.name}(") and not line.indexed:
                return re.findall(r"[\w~]+", line.brackets)
        return None


def with_those_used(lines: Iterable[Line]) -> set[Line]:
    found, pending = set(), list(lines)
    while pending:
        if (line := pending.pop()) not in found:
            found.add(line)
            pending += line.uses
    return found
