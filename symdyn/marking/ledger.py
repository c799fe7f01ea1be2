"""Accounting for every line of an answer.

A line is a claim if it is an equation, or gives a value to the name of a quantity. Any other line is a definition: a
claim must use it, or it is recognised by its value. What is left is unmarked, unless it says nothing of this robot.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product

import sympy as sp

from symdyn.errors import ModelError
from symdyn.marking.arithmetic import filled, flattened, shape
from symdyn.marking.claims import EQUATION, Cell, Judge, Verdict, share_right
from symdyn.marking.conventions import is_linearised
from symdyn.marking.quantities import ANY, Place, Quantity, split_name
from symdyn.marking.sheet import GENERAL, Line, Sheet, Variant, with_those_used
from symdyn.marking.statements import Statement
from symdyn.marking.states import States
from symdyn.marking.symbols import BLANK, NO_TIME, ROUNDED, Named, Unknown, as_typed, behind, depends, leaves
from symdyn.marking.vocabulary import WORD
from symdyn.model.spellings import canonical
from symdyn.text.parsing import FUNCTIONS

UNUSED = "no marked line uses it, and it is none of the known quantities"
LINEARISED = "it holds only to first order, and linearised equations are not marked"
ANY_ROBOT = "True of any robot, or by your own definitions"
_SETTINGS = "Values of parameters, states and inputs, whose names keep their meaning"
_NO_CLAIM = "Data and code that claim nothing about the dynamics"
_OWN = "The same as in symdyn's own derivation"
_OTHER_USE = "Taken as your own abbreviations, though they have a quantity's letter"
_INTEGRATOR = re.compile(r"\b(?:ode\d+\w*|odeint|solve_ivp|lsim)\(")
_STEP = re.compile(r"\b(?:dt|delta_t|Ts)\b")

Claim = dict[Quantity, dict[Place, Cell]]
"""The entries that one or more lines give, under each quantity that their letter may stand for."""


class Ledger:
    """The `verdicts` on an answer, its `unmarked` lines with their reasons, and the `others` under what they are.

    Statements with the `own` sides are in symdyn's own derivation for this robot.
    """

    def __init__(
        self,
        states: States,
        statements: Sequence[Statement],
        code: bool,
        variant: Variant,
        own: Collection[object],
    ) -> None:
        self.robot = states.robot
        self.verdicts: list[Verdict] = []
        self.unmarked: dict[Line, ModelError] = {}
        self.others: dict[str, list[Line]] = defaultdict(list)
        self._used: set[Line] = set()
        self.sheet = Sheet(states.eq, statements, self._fit, code, variant)
        self.judge = Judge(self.sheet, states)
        self.sheet.read()
        self.judge.notes.clear()
        self._used = {other for line in self.sheet.lines if line.left for other in line.uses}
        self._own = {line for line in self.sheet.lines if own and line.statement.sides in own}
        self._mark_claims()
        self._account_for_the_rest()
        self._withdraw_misreadings()

    def _claim(self, line: Line) -> Claim:
        """What a line gives under the quantities that its name and its shape allow, if one of them is firm."""
        accelerates, claim, is_claim = depends(line.value, self.robot.qdd), {}, False
        whole = filled(*shape(line.value), lambda i, j: line.claimed.get((i, j), BLANK))
        cosine = self.sheet.words.shorthand(line.name)
        if self._is_step(line):
            return {}
        if (
            cosine is not None
            and not line.indexed
            and not whole.is_Matrix
            and self.judge.states.agreement(whole, cosine) == ""
        ):
            return {}
        axes = 2 if line.indexed and min(self.sheet.final_shape(line)) > 1 else 0
        for quantity, numbers, firm in (
            x for x in self.sheet.quantities.meanings(line.name) if len(x[0].shape) >= axes
        ):
            if firm or (firm is None and accelerates) or (is_claim and not quantity.key and cosine is None):
                parts = [((str(i + 1), str(j + 1)), x) for (i, j), x in line.claimed.items() if not numbers]
                found = (quantity.cells(*part) for part in (parts if line.indexed else [(numbers, whole)]))
                cells = {place: Cell(x, line) for each in found for place, x in each.items() if not x.has(BLANK)}
                if cells and not self._is_other_use(line, quantity, cells):
                    claim[quantity], is_claim = cells, True
        return claim

    def _is_step(self, line: Line) -> bool:
        """Whether code gives a coordinate or a rate a new value from its old one, as an integrator does."""
        state = self.sheet.code and not line.indexed and self.sheet.words.usual(line.name) in self.robot.state
        return state and line.name in re.findall(WORD, str(line.right))

    def _is_other_use(self, line: Line, quantity: Quantity, cells: dict[Place, Cell]) -> bool:
        """Whether a definition such as L = l1 + l2 or c2 = m2 l1 lacks the variables of its letter's quantity."""
        datum = self.sheet.code and not quantity.shape and not leaves(line.value) - {ROUNDED}
        given = sp.Tuple(*(entry.given for entry in cells.values()))
        if not (datum or (line in self._used and any(given))) or quantity.test not in ("equal", "level", "coriolis"):
            return False
        if quantity.key == "g" and list(as_typed(given)) in (list(self.robot.gravity), list(-self.robot.gravity)):
            return True
        if quantity.key in ("c", "C", "K", "L", "E"):
            return not depends(given, self.robot.qd)
        return not depends(given, self.robot.q) and any(quantity.entries(x)[0].has(*self.robot.q) for x in cells)

    def _best(self, claim: Claim) -> list[Verdict]:
        """Under the meaning for which most of it is right. One that cannot be judged gives way to one that can."""
        best: list[Verdict] = []
        failure = None
        for quantity, cells in claim.items():
            try:
                verdicts = self.judge.quantity(quantity, cells)
            except ModelError as error:
                failure, verdicts = failure or error, []
            best = verdicts if share_right(verdicts) > share_right(best) or not best else best
            if share_right(best) == 1:
                break
        if failure and not best:
            raise failure
        return best

    def _fit(self, line: Line) -> float | None:
        try:
            if not line.name:
                return share_right(self.judge.equations(line)) if line.left else None
            claim = {quantity: cells for quantity, cells in self._claim(line).items() if quantity.key != "Y"}
            return share_right(self._best(claim)) if claim else None
        except ModelError:
            return 0

    def _claims(self) -> list[Claim]:
        """The entries of a matrix that are given one by one are gathered, until one is given again."""
        claims: list[Claim] = []
        gathering: dict[tuple[object, ...], Claim] = {}
        for line in self.sheet.lines:
            if line.statement.kind == "zeros":
                for quantity, cells in next(reversed(gathering.values()), {}).items():
                    size = (1 + max(x[1] for x in cells) if length == ANY else length for length in quantity.shape)
                    rest = [
                        x
                        for x in product(*map(range, size))
                        if x not in cells and not (quantity.key == "M" and x[0] > x[1])
                    ]
                    cells |= dict.fromkeys(rest, Cell(sp.S.Zero, line))
            elif line.name and line.statement.kind == "equation" and not line.setting and not line.error:
                try:
                    claim = self._claim(line)
                except ModelError as error:
                    self._leave(line, error)
                    continue
                letters, numbers = split_name(line.name)
                single = (line.indexed or numbers) and all(quantity.shape[1:] for quantity in claim)
                before = gathering.pop(key := (letters, *claim), None) if claim and single else None
                if before and not any(_repeats(before[quantity], claim[quantity]) for quantity in claim):
                    before |= {quantity: before[quantity] | claim[quantity] for quantity in claim}
                    claim = before
                elif claim:
                    claims.append(claim)
                gathering |= {key: claim} if claim and single else {}
        return claims

    def _mark_claims(self) -> None:
        for claim in (claims := self._claims()):
            try:
                self.verdicts += self._best(claim)
            except ModelError as error:
                lines = dict.fromkeys(entry.line for cells in claim.values() for entry in cells.values())
                if len(lines) > 1 and all(quantity.key != "Y" for quantity in claim):  # some may yet be marked
                    claims += [self._claim(line) for line in lines if line.name]
                else:
                    for line in lines:
                        self._leave(line, error)
        marked = {id(entry.line.statement) for verdict in self.verdicts if verdict.label for entry in verdict.cells}
        for line in (x for x in self.sheet.lines if x.left and not x.name and x.statement.kind == "equation"):
            try:
                link = id(line.statement) in marked  # of a chain, which has its mark already
                self.verdicts += [replace(x, label="") if link and x.correct else x for x in self.judge.equations(line)]
            except ModelError as error:
                self._leave(line, error)

    def _withdraw_misreadings(self) -> None:
        """If a right line needs the very value that is wrong for a letter, the letter means something else.

        So it does in symdyn's own working, and a line with ≈, or q̈ = 0 or τ = 0, or a linearised one, need not hold.
        """
        roots: set[sp.Symbol] = set()
        failed = [x for x in self.verdicts if not x.correct]
        wrong: dict[Line, set[sp.Expr]] = defaultdict(set)
        for verdict in self.verdicts:
            own = {entry.given for entry in verdict.cells if entry.line.name and isinstance(entry.given, Named)}
            if verdict.correct and verdict.label:
                roots |= sp.Tuple(verdict.given, verdict.right or 0, *(x.value for x in own)).free_symbols - own
            for entry in () if verdict.correct else verdict.cells:
                wrong[entry.line] |= {entry.given} & own
        needed = set(behind(roots))
        for line in (line for line, entries in wrong.items() if entries and entries <= needed):
            self._withdraw(line)
            self.others[_OTHER_USE].append(line)
        for line in wrong.keys() - self.others[_OTHER_USE]:
            condition = line.right == "0" and self.sheet.words.usual(line.name) in (*self.robot.qdd, *self.sheet.eq.u)
            if line in self._own or line.statement.approximate or condition:
                self._withdraw(line)
                self._leave(line, ModelError("it does not hold in general, and may be an approximation or a condition"))
            elif all(
                x.compared == EQUATION and is_linearised(x.given, x.right, self.judge.states)
                for x in failed
                if any(entry.line is line for entry in x.cells)
            ):
                self._withdraw(line)
                self.unmarked[line] = ModelError(LINEARISED)

    def _withdraw(self, line: Line) -> None:
        self.verdicts = [x for x in self.verdicts if all(entry.line is not line for entry in x.cells)]

    def _account_for_the_rest(self) -> None:
        """The last first, so that a line is reported and those that it uses are not."""
        sheet, marked = self.sheet, {entry.line for verdict in self.verdicts for entry in verdict.cells}
        general = marked - {entry.line for verdict in self.verdicts if verdict.label for entry in verdict.cells}
        labelled = {id(line.statement) for line in marked - general}
        self.others[ANY_ROBOT] += [line for line in general - self._used if id(line.statement) not in labelled]
        covered, reported = with_those_used({*marked, *self.others[_OWN]}), with_those_used(self.unmarked)
        partly = {id(line.statement) for line in covered if not sheet.code}
        settings = with_those_used(line for line in sheet.lines if line.setting)
        for line in (x for x in reversed(sheet.finished) if x.statement.kind == "equation"):
            if line.setting:
                self.others[_SETTINGS].append(line)
            elif not line.left:
                self._check_fragment(line)
            elif line.error:
                if line.name and (line not in reported or sheet.quantities.is_named(line.name)):
                    self._leave(line, line.error)
            elif line.name and not (line in covered or line in self.unmarked or id(line.statement) in partly):
                if self._recognise(line):
                    covered |= with_those_used([line])
                elif line in settings:
                    self.others[_SETTINGS].append(line)
                elif line not in reported:
                    self._check_definition(line)
            if line in self.unmarked:
                reported |= with_those_used([line])

    def _check_fragment(self, line: Line) -> None:
        """A line without an equals sign is prose, unless it is all in the robot's terms."""
        symbols = () if line.error or line.value.is_Atom or self.sheet.code else leaves(line.value)
        if set(self.robot.parameters) & set(symbols) and not any(isinstance(x, Unknown) for x in symbols):
            self._leave(line, ModelError("it is no equation", hint="Say what it is, as in 'M22 = ...'."))

    def _recognise(self, line: Line) -> bool:
        """Mark a definition that equals a quantity, or has half of its entries."""
        contents = [getattr(x, "value", x) for x in flattened(line.value)]
        renames = any(other.value is not None and contents == flattened(other.value) for other in line.uses)
        renames |= not contents[1:] and contents[0] in self.robot.state and not self.sheet.words.moves(line.name)
        if renames or line in self._own or (self.sheet.code and not leaves(line.value) - {ROUNDED}):
            return False
        best, most = [], 0.499
        for quantity, numbers, _ in self.sheet.quantities.meanings(line.name):
            cells = {x: Cell(y, line) for x, y in quantity.cells(numbers, line.value).items() if not y.has(BLANK)}
            if quantity.test == "level" and not depends(line.value, self.robot.state):
                continue
            with suppress(ModelError):
                verdicts = self.judge.quantity(quantity, cells) if cells and quantity.key != "Y" else []
                telling = [x for x in verdicts if x.given != 0 or not x.correct]
                of_link = line.value.is_Matrix and quantity.key in ("a Jacobian", "an angular velocity")  # may be zero
                if (share := share_right(telling or verdicts * of_link)) > most:
                    best, most = [replace(x, taken_as=quantity.key) for x in verdicts], share
            if most == 1:
                break
        self.verdicts += best
        return bool(best)

    def _check_definition(self, line: Line) -> None:
        """One that nothing uses is unmarked, unless it is data in code, or only picks or renames entries."""
        symbols = leaves(line.value) - {ROUNDED, NO_TIME, BLANK}
        contents = [x.value if type(x) is Named else x for x in flattened(line.value)]
        blank = set(contents) == {BLANK}
        picks = all(
            x.is_Atom and (self.sheet.code or not isinstance(x, Unknown)) and x not in self.robot.parameters
            for x in contents
        )
        if self._is_repeated(line):
            self.others[ANY_ROBOT].append(line)
        elif not symbols and (
            self.sheet.code
            or line.name in "ijknN"
            or blank
            or (line.value == 0 and not self.sheet.quantities.is_named(line.name))
        ):
            self.others[_NO_CLAIM] += [line] if line.claimed and not blank else []
        elif not (symbols and picks) or (self.sheet.words.moves(line.name) and not self.sheet.code):
            unknown = [self.sheet.words.unknown(x.name) for x in sorted(symbols, key=str) if isinstance(x, Unknown)]
            misfit = None if self._fits(line) else self.sheet.quantities.misfit(line.name, line.value)
            self._leave(line, misfit or next(iter(unknown), ModelError(UNUSED)))

    def _is_repeated(self, line: Line) -> bool:
        """Whether a line that is used gives the name the same value in another form."""
        others = (x.value for x in self._used if x.name == line.name and x is not line and not x.error)
        pairs = ((line.value, x) for x in others if not (x.is_Matrix or line.value.is_Matrix))
        with suppress(ModelError):
            return any(self.judge.states.agreement(*pair) is not None for pair in pairs)
        return False

    def _fits(self, line: Line) -> bool:
        return any(
            x.firm and x.quantity.cells(x.numbers, line.value) for x in self.sheet.quantities.meanings(line.name)
        )

    def _leave(self, line: Line, error: ModelError) -> None:
        """A line that cannot be marked is unmarked, unless it is no claim about this robot."""
        if line in self._own:
            self.others[_OWN].append(line)
        elif self.sheet.code and self._is_other_code(line):
            self.others[_NO_CLAIM].append(line)
        elif not self.sheet.code and isinstance(line.right, str) and self._is_formula(line):
            self.others[ANY_ROBOT].append(line)
        else:
            self.unmarked[line] = error

    def _is_other_code(self, line: Line) -> bool:
        """Whether code that cannot be read is that of a simulation or a plot: it is no result made from the state."""
        sheet, words = self.sheet, self.sheet.words
        runs = [x for x in sheet.lines if _INTEGRATOR.search(str(x.right))]
        start = not line.brackets and any(line.name in re.findall(WORD, str(x.right)) for x in runs)
        integrated = not with_those_used([line]).isdisjoint(runs) or (
            start and not sheet.quantities.is_named(line.name)
        )
        particular = not set(map(words.own, re.findall(WORD, str(line.right)))).isdisjoint(self.robot.parameters)
        if integrated or (_STEP.search(str(line.right)) and not particular):
            return True
        if not (line.error and line.name) or sheet.is_acceleration(line):
            return False
        names = [x for x in re.findall(WORD, str(line.right)) if not any(y.name == x and y.error for y in line.uses)]
        moving = any(words.moves(x) or x in words.state_vectors for x in names)
        moving |= any(not x.error and depends(x.value, self.robot.state) for x in line.uses)
        call = re.fullmatch(r"(?s)(?:item\()?([\w.]+)\(.*\)", str(line.right))
        foreign = call is not None and (call[1] == "solve" or call[1] not in (*words.functions, *FUNCTIONS))
        if sheet.quantities.is_named(line.name):
            foreign |= call is not None and any(x.error is line.error for x in line.uses) and not particular
            return foreign and (not moving or words.own(line.name) is not None)
        return foreign or not moving or words.usual(line.name) is not None

    def _is_formula(self, line: Line) -> bool:
        """Whether it has sums or indices, or only relates whole quantities, as τ = M q̈ + h(q, q̇) + Jᵀ F does."""
        words, spellings = set(re.findall(WORD, line.text)), self.sheet.words
        named = set(filter(self.sheet.quantities.is_named, words))
        if any(word[-1].isdigit() and (word in named or spellings.own(word)) for word in words):
            return False
        usual = [x for x in map(spellings.usual, words - named) if x is not None]
        particular = {*self.robot.parameters, *(self.robot.state if self.robot.n > 1 or line.name else ())}
        whole = sum(not spellings.own(word) for word in named) + (bool(usual) and not line.name)
        relation = whole > 1 and particular.isdisjoint(usual) and not any(word[-1].isdigit() for word in words)
        relation |= not (named or line.name) and all(
            x in FUNCTIONS or canonical(x) == "theta" for x in words
        )  # of any angle
        return relation or line.name in ("i", "j") or bool(GENERAL.search(line.text))


def _repeats(cells: dict[Place, Cell], more: dict[Place, Cell]) -> bool:
    """Whether an entry is given again, and not just by way of its own name."""
    pairs = ((cells[place].given, entry.given) for place, entry in more.items() if place in cells)
    return any(a not in behind(b.free_symbols) and b not in behind(a.free_symbols) for a, b in pairs)
