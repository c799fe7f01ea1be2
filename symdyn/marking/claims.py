"""The verdict on one claim: an equation, or the entries that are given for a quantity."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, product
from typing import NamedTuple

import sympy as sp

from symdyn.dynamics.equations import closed_form_of
from symdyn.errors import ModelError
from symdyn.marking.arithmetic import Value, cell, flattened, shape, shape_text, transpose
from symdyn.marking.quantities import Place, Quantity, split_name
from symdyn.marking.sheet import Line, Sheet, with_those_used
from symdyn.marking.states import States
from symdyn.marking.symbols import (
    LEFT_OUT,
    NO_TIME,
    ROUNDED,
    Known,
    Rounded,
    Unknown,
    as_typed,
    depends,
    leaves,
    written_out,
)
from symdyn.model.spellings import canonical
from symdyn.text.characters import in_ascii
from symdyn.text.latex_math import DOT
from symdyn.text.scalars import exact

EQUATION = "equation"


class Cell(NamedTuple):
    """One entry of a claim, and the line that gives it."""

    given: sp.Expr
    line: Line


@dataclass(frozen=True)
class Verdict:
    """`remark` is None if it is wrong. One without a `label` holds for any robot, and so is no claim.

    `compared` names the difference of `given` and `right`, which is not shown if `right` is None. `taken_as` is the
    quantity as which a definition was recognised.
    """

    label: str
    remark: str | None
    cells: tuple[Cell, ...]
    given: sp.Expr
    right: sp.Expr | None
    compared: str = "yours - true"
    slips: tuple[str, ...] = ()
    taken_as: str = ""

    @property
    def correct(self) -> bool:
        return self.remark is not None


def share_right(verdicts: Sequence[Verdict]) -> float:
    return sum(verdict.correct for verdict in verdicts) / len(verdicts) if verdicts else 0


class Judge:
    """Judges the claims of one sheet. `notes` are on what it finds besides."""

    def __init__(self, sheet: Sheet, states: States) -> None:
        self.sheet, self.states, self.eq, self.robot = sheet, states, sheet.eq, sheet.robot
        self.notes: list[str] = []

    @property
    def _motion(self) -> dict[sp.Expr, sp.Expr]:
        """q, q̇ and q̈ as functions of time, if lines give q so."""
        motion, time = {}, self.robot.t or NO_TIME
        for line in (x for x in self.sheet.lines if x.setting and not x.error and not self.sheet.code):
            usual, given = self.sheet.words.usual(line.name), flattened(written_out(line.value))
            for symbol, value in zip(flattened(usual) if usual is not None else (), given):
                for order, symbols in enumerate((self.eq.q, self.eq.qd, self.eq.qdd) if symbol in self.robot.q else ()):
                    motion[symbols[self.robot.q.index(symbol)]] = value.diff(time, order)
        return motion if time in leaves(*motion.values()) else {}

    def _sides(self, given: sp.Expr, right: sp.Expr, *, torque: bool = False) -> tuple[sp.Expr, sp.Expr]:
        """Along the answer's motion, if they are in its terms. Any other name that is not known is a fault."""
        free = {x for x in leaves(given, right) if isinstance(x, Unknown) or x in (NO_TIME, self.robot.t)}
        if (free or (torque and not depends(given, (*self.robot.qdd, *self.eq.u)))) and (motion := self._motion):
            given, right = (written_out(side).xreplace(motion) for side in (given, right))
            free -= leaves(*motion.values())
        for symbol in sorted(free - {self.robot.t}, key=str):
            if symbol is NO_TIME:
                raise ModelError(
                    "'t' is not a name of this robot", hint="A model that depends on time has the key 'time'."
                )
            if symbol == LEFT_OUT:
                raise ModelError("it needs an entry that was left out")
            raise self.sheet.words.unknown(symbol.name)
        return given, right

    def _verdict(
        self, label: str, remark: str | None, cells: Iterable[Cell], given: sp.Expr, right: sp.Expr
    ) -> Verdict:
        """Sides that only relate true quantities, as those of L = K − P do, are no claim if they agree.

        Nor is the general equation of motion, though a mechanism has terms that it leaves out.
        """
        named, robot = any(entry.line.name for entry in cells), self.robot
        found = leaves(given) if named else leaves(given, right)
        general = sum(isinstance(x, Known) for x in found) + named > 1 and not found & {ROUNDED, *robot.parameters}
        if general and (robot.forces or robot.constraints) and found & set(robot.qdd):
            remark = ""
        return Verdict("" if general and remark is not None else label, remark, tuple(cells), given, right)

    def equation(self, label: str, entry: Cell, right: sp.Expr) -> Verdict:
        """Whether `entry` = `right` on the true dynamics."""
        left, right = self._sides(entry.given, right)
        if (remark := self.states.agreement(left, right)) is None:
            remark = self.states.agreement(left, right, frozenset(self.eq.u))
            remark = self._unforced(entry.line, left, right) if remark is None else remark
        elif not any(isinstance(x, Known) for x in leaves(left, right)):
            names = (x.name for x in with_those_used(entry.line.uses) if self.sheet.words.shorthand(x.name) is None)
            results = any(map(self.sheet.quantities.is_named, names)) and not entry.line.name
            label = label if results else ""  # an identity is a claim only as working on the answer's results
        return replace(self._verdict(label, remark, [entry], left, right), compared=EQUATION)

    def _unforced(self, line: Line, left: sp.Expr, right: sp.Expr) -> str | None:
        """A remark if an equation holds without any input, or without those that the answer never mentions."""
        inputs = frozenset(self.eq.u)
        values = (x for each in self.sheet.lines for x in (each.value, each.left_value) if x is not None)
        driven = inputs & leaves(right, *values) if leaves(left, right) & inputs else frozenset()
        torque = right in inputs and line.name and not self.sheet.words.own(line.name)  # τ1 is row 1, whatever τ2 is
        if torque or not depends(left - right, (*self.robot.qdd, *self.states.multipliers)):
            return None
        zero = ", ".join(x.name for x in self.eq.u if x not in driven)
        remark = f"with {zero} = 0" if driven else "it is the unforced equation"
        return None if self.states.agreement(left, right, driven) is None else remark

    def equations(self, line: Line) -> list[Verdict]:
        """Row by row, for a line whose left side is no name."""
        if line.error:
            raise line.error
        left, right = line.left_value, line.value
        right = transpose(right) if shape(left) == shape(right)[::-1] and 1 in shape(left) else right
        if shape(left) != shape(right) and right != 0 and left != 0:
            raise ModelError(f"its sides are {shape_text(left)} and {shape_text(right)}")
        size, name = max(shape(left), shape(right)), f"line {line.number}" if line.number else line.left
        labels = {x: _label(name, [k for k, length in zip(x, size) if length > 1]) for x in product(*map(range, size))}
        return [self.equation(label, Cell(cell(left, *x), line), cell(right, *x)) for x, label in labels.items()]

    def quantity(self, quantity: Quantity, cells: dict[Place, Cell]) -> list[Verdict]:
        name = next(iter(cells.values())).line.name
        letter = (
            split_name(name)[0]
            if quantity.shape and split_name(name)[1] and not quantity.key.startswith(("a ", "an "))
            else name.replace(DOT, "d")
        )
        letter = {"taug": "tau_g", "crest": "c_rest", "Vrest": "c_rest"}.get(canonical(letter), in_ascii(letter))
        tests = {
            "coriolis": self._coriolis,
            "regressor": self._regressor,
            "constraints": self._constraints,
            "rest": self._rests,
        }
        if quantity.test in tests:
            return tests[quantity.test](letter, quantity, cells)
        return [self._entry(letter, quantity, place, cells) for place in cells]

    def _entry(self, letter: str, quantity: Quantity, place: Place, cells: dict[Place, Cell]) -> Verdict:
        label, entry, verdicts = _label(letter, place), cells[place], []
        if quantity.test == "equation":
            verdict = self.equation(label, entry, form := quantity.entries(place)[0])
            return replace(verdict, label=label) if quantity.key and not form.is_Atom else verdict
        for form in quantity.entries(place):
            given, right = self._sides(entry.given, form, torque=quantity.key.startswith("tau"))
            given, right = (_as_rounded(given), exact(right)) if quantity.test == "number" else (given, right)
            if (remark := self.states.agreement(given, right)) is None and quantity.test == "level":
                remark = (
                    None if self.states.agreement(given, right, level=True) is None else "its zero is at another level"
                )
            verdicts.append(verdict := self._verdict(label, remark, [entry], given, right))
            if verdict.correct:
                return verdict
        if not verdicts:
            raise ModelError(f"{quantity.key} of this robot is not known")
        verdict = min(verdicts, key=lambda x: len(self._kinds(x.given) ^ self._kinds(x.right)))
        of_pose = quantity.test == "constraint" and not depends(given, (*self.robot.qd, *self.robot.qdd))
        if of_pose and (vanishing := self.equation(label, entry, sp.S.Zero)).correct:
            others = [other.given for other in cells.values() if other is not entry]
            if not any([given, *others]) or self._is_another(given, others):
                return replace(vanishing, remark="it is the same constraint")
        mirror = cells.get(place[::-1]) if quantity.key == "M" else None
        if mirror and self.states.agreement(given, mirror.given) is None:
            slip = f"{letter} is not symmetric: this differs from your {_label(letter, place[::-1])}"
            return replace(verdict, slips=(slip,))
        return verdict

    def _rests(self, letter: str, quantity: Quantity, cells: dict[Place, Cell]) -> list[Verdict]:
        """At a rest without inputs, the constraints hold, and no force is left along the motions that they allow."""
        eq, robot, verdicts = self.eq, self.robot, []
        forces = eq.tau if not robot.constraints else eq.reduced().Z.T * eq.tau
        zeros = [x.xreplace(dict.fromkeys((*robot.qd, *robot.qdd), sp.S.Zero)) for x in (*eq.h, *forces)]
        for rest, places in groupby(sorted(cells), lambda place: place[:-1]):
            if len(entries := [cells[place] for place in places]) < robot.n:
                raise ModelError("a rest needs a value for every coordinate, in one vector")
            pose = dict(zip(robot.q, (self._sides(_as_rounded(entry.given), sp.S.Zero)[0] for entry in entries)))
            pose |= (
                {x: robot.values.get(x.name, x) for x in robot.parameters}
                if leaves(*pose.values()) == {ROUNDED}
                else {}
            )
            right = all(self.states.agreement(x.xreplace(pose), sp.S.Zero) is not None for x in zeros)
            slips = () if right else ("the forces do not balance there, or a constraint is broken",)
            verdicts.append(
                Verdict(_label(letter, rest), "" if right else None, tuple(entries), sp.S.One, None, slips=slips)
            )
        return verdicts

    def _kinds(self, value: sp.Expr) -> set[int]:
        """Which it has of q̈, λ and the inputs."""
        groups = (self.robot.qdd, self.states.multipliers, self.eq.u)
        return {k for k, group in enumerate(groups) if depends(value, group)}

    def _row(
        self, letter: str, row: dict[Place, Cell], vector: Sequence[sp.Expr], right: sp.Expr, compared: str
    ) -> Verdict:
        """A row of a matrix, judged by its product with a vector. Entries that are not given are zero."""
        given, right = self._sides(sp.Add(*(x.given * vector[j] for (_, j), x in row.items())), right)
        label, remark = f"{letter}[{next(iter(row))[0] + 1},:]", self.states.agreement(given, right)
        return replace(self._verdict(label, remark, row.values(), given, right), compared=compared)

    def _coriolis(self, letter: str, quantity: Quantity, cells: dict[Place, Cell]) -> list[Verdict]:
        """Any C with C q̇ = c is right, so whole rows are marked. A lone entry is compared with Christoffel's."""
        n, verdicts = self.robot.n, []
        for i, row in _rows(cells):
            right = self.eq.c[i] - closed_form_of(self.eq).c_rest.entry(i)
            whole = self._row(letter, row, self.robot.qd, right, f"your {letter} times the rates - true c")
            if not whole.correct and "f" not in self.sheet.quantities.letters:
                damped = self._row(letter, row, self.robot.qd, right + self.eq.f[i], "")
                whole = replace(damped, remark="with the friction") if damped.correct else whole
            lone = [self._entry(letter, quantity, place, row) for place in row if len(row) < n]
            hint = "compared with the Christoffel matrix; give the whole row to have any other C marked"
            lone = [replace(x, remark=hint) if x.correct else replace(x, slips=(hint,)) for x in lone]
            verdicts += lone if lone and (share_right(lone) == 1 or not whole.correct) else [whole]
        if len(cells) == n * n <= 16 and all(verdict.correct and verdict.label for verdict in verdicts):
            sums = (
                (cells[i, j].given + cells[j, i].given, self.eq.C[i, j] + self.eq.C[j, i]) for i, j in cells if i <= j
            )
            skew = all(self.states.agreement(*pair) is not None for pair in sums)
            verdict = "skew-symmetric" if skew else "not skew-symmetric, as passivity arguments need"
            self.notes.append(f"With your {letter}, dM/dt - 2 {letter} is {verdict}.")
        return verdicts

    def _constraints(self, letter: str, quantity: Quantity, cells: dict[Place, Cell]) -> list[Verdict]:
        """A whole row is right too if it is another that the allowed rates obey."""
        verdicts = []
        for i, row in _rows(cells):
            entries = [self._entry(letter, quantity, place, row) for place in row]
            if share_right(entries) < 1 and len(row) == self.robot.n and self.eq.b[i] == 0:
                whole = self._row(letter, row, self.robot.qd, sp.S.Zero, "")
                others = [self._row(letter, x, self.robot.qd, sp.S.Zero, "").given for k, x in _rows(cells) if k != i]
                obeyed = self.states.agreement(whole.given, sp.S.Zero, frozenset(self.eq.u)) is not None
                if obeyed and self._is_another(whole.given, others):
                    entries = [replace(whole, remark="it is the same constraint")]
            verdicts += entries
        return verdicts

    def _is_another(self, constraint: sp.Expr, others: list[sp.Expr]) -> bool:
        """Whether it is neither zero nor a combination of the others."""
        return not self.states.spans([[*others, sp.S.Zero]], [constraint])

    def _regressor(self, letter: str, quantity: Quantity, cells: dict[Place, Cell]) -> list[Verdict]:
        """Y a is τ, or the part that Y's name or arguments declare, for the answer's constants a or else for some."""
        rows, count = dict(_rows(cells)), 1 + max(j for _, j in cells)
        lines = {entry.line for entry in cells.values()}
        parts = self._parts(letter, lines)
        trials = [
            (sources, [self._row(letter, row, a, part[i], f"your {letter} a - true {name}") for i, row in rows.items()])
            for sources, a in self._coefficients(count)
            for name, part in parts.items()
        ]
        if trials:
            sources, verdicts = max(trials, key=lambda trial: share_right(trial[1]))
            for line in lines:
                line.uses |= sources
            return verdicts
        table = {
            i: [self._sides(row[i, j].given, sp.S.Zero)[0] if (i, j) in row else sp.S.Zero for j in range(count)]
            for i, row in rows.items()
        }
        every, first = tuple(cells.values()), next(iter(parts))
        for name, part in parts.items():
            if self.states.spans(list(table.values()), [part[i] for i in table]):
                return [Verdict(letter, f"{letter} a = {name} for some {count} constants a", every, sp.S.Zero, None)]
        alone = [str(i + 1) for i in table if not self.states.spans([table[i]], [parts[first][i]])]
        slip = f"no constants a give {letter} a = {first} in " + (
            f"row {' or '.join(alone)}" if alone else "all rows at once"
        )
        return [Verdict(letter, None, every, sp.S.Zero, None, slips=(slip,))]

    def _parts(self, letter: str, lines: set[Line]) -> dict[str, Value]:
        eq, words = self.eq, self.sheet.words
        names = (name.strip() for line in lines if not line.indexed for name in line.brackets.split(","))
        declared = sp.Tuple(*(x for name in names if words.moves(name) for x in flattened(words.usual(name))))
        if not letter[1:] and (not declared or (declared.has(*eq.qd) and declared.has(*eq.qdd))):
            return {"tau": eq.tau}
        inertial, static = eq.M * sp.Matrix(eq.qdd), eq.g + eq.k
        if letter[1:] in ("M", "c", "g"):
            return {"M": {"M ddq": inertial}, "c": {"c": eq.c}, "g": {"g": eq.g}}[letter[1:]]
        if declared.has(*eq.qdd):
            return {"M ddq": inertial, "M ddq + g": inertial + static, "tau": eq.tau}
        return (
            {"c": eq.c, "c + g": eq.c + static, "tau": eq.tau} if declared.has(*eq.qd) else {"g": static, "tau": eq.tau}
        )

    def _coefficients(self, count: int) -> Iterator[tuple[set[Line], list[sp.Expr]]]:
        """Each vector of so many constants, each family such as ρ1, ρ2, …, and those that nothing else uses."""
        state = (*self.robot.q, *self.robot.qd, *self.robot.qdd, *self.eq.u)
        constants = [x for x in self.sheet.lines if x.name and not x.error and not depends(x.value, state)]
        latest = {canonical(x.name): x for x in constants if not x.setting or x.value.free_symbols}
        used = {other for line in self.sheet.lines for other in line.uses}
        free = {k: x for k, x in latest.items() if not self.sheet.quantities.is_named(x.name)}
        groups = [[line] for line in free.values()] + [[x for x in free.values() if x not in used]]
        for letters in dict.fromkeys(split_name(key)[0] for key in latest):
            family = [latest.get(f"{letters}{k + 1}") for k in range(count + 1)]
            groups.append(list(filter(None, family)) if all(family[:-1]) and not family[-1] else [])
        for group in groups:
            if len(values := flattened(*(line.value for line in group))) == count:
                yield set(group), values


def _rows(cells: dict[Place, Cell]) -> Iterator[tuple[int, dict[Place, Cell]]]:
    for i, places in groupby(sorted(cells), lambda place: place[0]):
        yield i, {place: cells[place] for place in places}


def _as_rounded(value: sp.Expr) -> sp.Expr:
    """A decimal, in any model, as one that a solver or a calculator gave."""
    number = as_typed(value)
    return Rounded.typed(repr(float(number)), 1e-9) if number.is_Rational and number.q > 1 else written_out(value)


def _label(letter: str, place: Sequence[int]) -> str:
    return f"{letter}[{','.join(str(k + 1) for k in place)}]" if place else letter
