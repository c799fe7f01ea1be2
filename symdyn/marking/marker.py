"""`check`: reading an answer, and comparing its entries with the true ones on their normal forms."""

import math
import os
import random
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.rank import Span, at_generic_point
from symdyn.algebra.ring import Poly
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.dynamics.display import in_decimals
from symdyn.dynamics.equations import Equations, closed_form_of, derive
from symdyn.errors import ModelError
from symdyn.formats.yaml_reader import parse_document
from symdyn.marking.answer_sheet import MEANINGS, AnswerEntry, MappingSheet, Sheet
from symdyn.marking.arithmetic import flattened
from symdyn.marking.marks import Mark, Marks, Mistake, name_slip
from symdyn.marking.script import ScriptSheet
from symdyn.marking.statements import latex_statements, text_statements
from symdyn.model.robot import BASE, Coordinate, CoordinateMap, Robot
from symdyn.model.terms import bias, terms_of
from symdyn.model.values import sample_values
from symdyn.text.decoding import check_length, read_text
from symdyn.text.latex_math import is_latex
from symdyn.text.limits import MAX_DOCUMENT_BYTES
from symdyn.text.nodes import Node, from_python
from symdyn.text.scalars import approximate, vanishes

_ROUNDING = 1e-10  # the noise in a unit vector of samples


def _spans(robot: Robot, Y: sp.MatrixBase, tau: sp.MatrixBase) -> bool:
    """Whether some constants a give Y a = τ at random states.

    The parameters are moved off their defaults, at which a length of 1 would hide a missing factor.
    """
    rng = random.Random(0)
    values = {name: value * rng.uniform(0.9, 1.1) for name, value in sample_values(robot, rng).items()}
    variables = (*robot.q, *robot.qd, *robot.qdd, *robot.u, *filter(None, [robot.t]))
    table, rows = sp.Matrix(Y).row_join(tau), []
    for _ in range(2 * Y.cols + 8):
        state = values | {symbol.name: rng.uniform(-1.5, 1.5) for symbol in variables}
        try:
            rows += [[approximate(entry, state) for entry in row] for row in table.tolist()]
        except ModelError:  # outside the domain of a root
            continue
    if len(rows) <= Y.cols + 1:
        raise ModelError("Y has no real value at most states, and so cannot be marked without its coefficients a")
    sizes = [math.hypot(*column) or 1 for column in zip(*rows)]
    units = [[x / size for x in column] for column, size in zip(zip(*rows), sizes)]
    noise = _ROUNDING / math.sqrt(len(rows))
    return at_generic_point({}, lambda _: len(Span(units, noise).basis) == len(Span(units[:-1], noise).basis))


_EXPANDED = ("M", "Mdot", "c", "c_rest", "C", "g", "K")
"""The quantities that the closed form has in the ring's normal form. A marker has the others `written` in SymPy."""

_FEWEST_DIGITS = 5  # of decimals that are taken as a rounding of the model's
_FLOAT_DIGITS = 15  # as SymPy prints a third that was typed as 1/3


class Marker:
    """Marks one sheet against one set of equations."""

    def __init__(self, eq: Equations, sheet: Sheet) -> None:
        self.eq, self.robot, self.sheet, self.multipliers = eq, eq.robot, sheet, sheet.vocabulary.multipliers
        asked = {quantity for entry in sheet.entries.values() for quantity in entry.quantities}
        extra = [*(entry.expression for entry in sheet.entries.values()), *sheet.coefficients]
        others = asked & {"A", "b", "h"} | {term.symbol for term in terms_of(eq.robot)} - {*_EXPANDED}
        self.written = {quantity: getattr(eq, quantity) for quantity in sorted(others)}
        self.written |= {"B": eq.B, "u": sp.Matrix(eq.robot.u)} if eq.robot.inputs else {}
        self.written |= {"A": eq.A, "λ": sp.Matrix(self.multipliers)} if self.multipliers and "tau" in asked else {}
        self.written |= {"U": sp.Matrix([closed_form_of(eq).forces.U])} if "U" in asked else {}
        self.written |= {"P": sp.Matrix([eq.P])} if asked & {"P", "L"} else {}
        self.form = ClosedForm(eq.robot, extra + flattened(*self.written.values()))
        self.ring, self._truth = self.form.ring, cache(self._true_value)

    def marks(self) -> list[Mark]:
        """In the order M, c, g, τ. A letter with two meanings has the one under which more of it is right."""
        order, marks = list(MEANINGS), []
        entries = sorted(self.sheet.entries.values(), key=lambda e: (order.index(e.letter), e.row, e.column))
        for _, group in groupby(entries, lambda entry: entry.letter):
            given = list(group)
            shared = [quantity for quantity in given[0].quantities if all(quantity in e.quantities for e in given)]
            trials = [[(quantity, given)] for quantity in shared]
            trials = trials or [[(entry.quantities[0], [entry]) for entry in given]]
            results = ([mark for quantity, some in trial for mark in self._marks(quantity, some)] for trial in trials)
            marks += max(results, key=lambda found: sum(mark.correct for mark in found) / len(found))
        return marks

    def _marks(self, quantity: str, entries: list[AnswerEntry]) -> list[Mark]:
        whole = {"C": self._coriolis_matrix, "Y": self._regressor}.get(quantity)
        return whole(entries) if whole else [self._entry(quantity, entry) for entry in entries]

    def _true_value(self, quantity: str) -> Matrix:
        if quantity == "tau":
            return self.form.M @ self.form.qdd + bias(self.robot, lambda term: self._truth(term.symbol))
        if quantity == "tau_g":
            return -self.form.g
        if quantity == "L":
            return self.form.K - self._truth("P")
        return getattr(self.form, quantity) if quantity in _EXPANDED else Matrix.of(self.ring, self.written[quantity])

    def _poly(self, entry: AnswerEntry) -> Poly:
        with entry.node.located():
            return self.ring.convert(entry.expression)

    def _entry(self, quantity: str, entry: AnswerEntry) -> Mark:
        given, right = self._poly(entry), self._truth(quantity)[entry.row, entry.column]
        if quantity == "tau" and self.robot.inputs and not entry.expression.has(*self.robot.qdd):
            right = (self._truth("B") @ self._truth("u"))[entry.row, 0]  # the other side: τ = B u
        elif quantity == "tau" and entry.expression.has(*self.multipliers):
            right += (self._truth("A").T @ self._truth("λ"))[entry.row, 0]
        mark = self._compare(entry.label(quantity), given, right, entry.expression)
        if quantity in ("P", "L") and not mark.correct and not mark.difference.has(*self.robot.q, *self.robot.qd):
            mark = Mark(mark.label, True, sp.S.Zero, _remark="its zero is at another level")
        mirror = self.sheet.entries.get((entry.letter, entry.column, entry.row)) if quantity == "M" else None
        if not mark.correct and mirror and self._difference(given, self._poly(mirror)) != 0:
            slip = Mistake(f"{entry.letter} is not symmetric: this differs from your {mirror.label(quantity)}")
            mark = replace(mark, _slips=(*mark._slips, slip))
        return replace(mark, reading=entry.expression if entry.doubtful else None)

    def _compare(self, label: str, given: Poly, right: Poly, typed: sp.Expr) -> Mark:
        difference = self._difference(given, right)
        if difference == 0:
            return Mark(label, True, difference)
        decimals = (x for x in typed.atoms(sp.Rational) if x.q > 1 and 10**30 % x.q == 0)
        digits = max((len(str(abs(x.p) * 10**30 // x.q).rstrip("0")) for x in decimals), default=0)
        fewest = _FEWEST_DIGITS if in_decimals(self.robot) else _FLOAT_DIGITS
        if digits >= fewest and self._is_close(given, right, 3 * 10.0 ** (1 - digits)):
            return Mark(label, True, sp.S.Zero, _remark=f"to {digits} digits")
        slip = name_slip(self.ring, given, right)
        values = self.robot.values
        defaults = {s: values[s.name] for s in difference.free_symbols - typed.free_symbols if s.name in values}
        if set(defaults.values()) - {1} and vanishes(difference.xreplace(defaults)):
            slip = Mistake("it holds only for the parameters' default values; keep their names")
        return Mark(label, False, difference, (slip,) if slip else ())

    def _is_close(self, given: Poly, right: Poly, share: float) -> bool:
        size, error = (max(map(abs, self.ring.short_terms(x).values()), default=0) for x in (right, given - right))
        return bool(error <= share * size)

    def _difference(self, given: Poly, right: Poly) -> sp.Expr:
        ring = self.ring
        if ring.is_zero(given - right) or (ring.rounded and self._is_close(given, right, 1e-12)):
            return sp.S.Zero  # a rounded ring's true entry is itself good to 15 digits only
        difference = ring.tidy(given - right)
        # The normal form does not know every identity: those of exp, of cos(π/7), or of cos(20 θ) in cos θ.
        return sp.S.Zero if not ring.decides_equality and vanishes(difference, everywhere=True) else difference

    def _row(self, entries: list[AnswerEntry], vector: list[Poly], right: Poly, compared: str) -> Mark:
        """A row of a matrix, judged by its product with a vector."""
        product = self.ring.dot(map(self._poly, entries), (vector[entry.column] for entry in entries))
        typed = sp.Tuple(*(entry.expression for entry in entries), *self.sheet.coefficients)
        mark = self._compare(f"{entries[0].letter}[{entries[0].row + 1},:]", product, right, typed)
        doubtful = [entry.expression for entry in entries if entry.doubtful]
        return replace(mark, _compared=compared, reading=self.ring.tidy(product) if doubtful else None)

    def _coriolis_matrix(self, entries: list[AnswerEntry]) -> list[Mark]:
        """Any C with C q̇ = c is right, so whole rows are marked. A lone entry is compared with Christoffel's."""
        form, n, marks = self.form, self.robot.n, []
        for row, group in groupby(entries, lambda entry: entry.row):
            if len(given := list(group)) == n:
                right = (form.C @ form.qd)[row, 0]
                marks.append(self._row(given, list(form.qd.flat), right, "your C times the rates - true c"))
                continue
            remark = "compared with the Christoffel matrix; give the whole row to have any other C marked"
            marks += [replace(self._entry("C", entry), _remark=remark) for entry in given]
        if len(entries) == n * n and all(mark.correct for mark in marks):
            C = {(entry.row, entry.column): self._poly(entry) for entry in entries}
            sums = ((C[i, j] + C[j, i], form.C[i, j] + form.C[j, i]) for i, j in C if i <= j)
            typed = sp.Tuple(*(entry.expression for entry in entries))
            skew = all(self._compare("", given, right, typed).correct for given, right in sums)
            verdict = "skew-symmetric" if skew else "not skew-symmetric, as passivity arguments need"
            self.sheet.notes.append(f"With your C, dM/dt - 2 C is {verdict}.")
        return marks

    def _regressor(self, entries: list[AnswerEntry]) -> list[Mark]:
        """Y a = τ, for the coefficients that come with Y, or else for any that do not depend on the state."""
        rows = {row: list(group) for row, group in groupby(entries, lambda entry: entry.row)}
        if self.sheet.coefficients:
            a, tau = list(map(self.ring.convert, self.sheet.coefficients)), self._truth("tau")
            return [self._row(given, a, tau[row, 0], "your Y a - true tau") for row, given in rows.items()]
        columns = 1 + max(entry.column for entry in entries)
        Y = sp.SparseMatrix(self.robot.n, columns, {(e.row, e.column): e.expression for e in entries})
        if _spans(self.robot, Y[list(rows), :], self.eq.tau[list(rows), :]):
            return [Mark("Y", True, sp.S.Zero, _remark=f"Y a = tau for some {columns} constants a")]
        alone = [str(row + 1) for row in rows if not _spans(self.robot, Y[row, :], self.eq.tau[row, :])]
        where = f"row {' or '.join(alone)}" if alone else "all rows at once"
        return [Mark("Y", False, sp.nan, (Mistake(f"no constants a give Y a = tau in {where}"),))]


_MOST_ABSOLUTE = 4  # joints for which an answer is also tried in absolute angles
_MATLAB = re.compile(r"(?m)^\s*(?:syms|function)\b|;[ \t]*(?:%.*)?$|\.\.\.[ \t]*$")


def check(
    robot: Robot | Equations, answer: str | os.PathLike[str] | Mapping[str, Any] | None = None, **entries: Any
) -> Marks:
    r"""Compare your own equations with the true ones, exactly. Nothing in them is ever run.

    Args:
        robot: from `load` or `build`, or its equations.
        answer: a YAML, JSON, .tex, .m or .txt file; the text of one; or a mapping such as `entries`.
        entries: any of M (or D, B), c (V), C, g (G), tau, K, P, L and Y, or single entries such as M12. Each is SymPy,
            or text in plain, LaTeX or MATLAB notation. None leaves one out.

    >>> import symdyn
    >>> check(symdyn.load("planar_2r"), M22="m2*L2^2", c=[None, r"-m_2 L_1 L_2 \sin\theta_2 \dot\theta_1^2"])
    M[2,2]  correct
    c[2]    wrong: the sign is wrong
            yours - true = -2*L1*L2*m2*thetadot1**2*sin(theta2)
    <BLANKLINE>
    1 of 2 entries are correct.
    """
    eq = robot if isinstance(robot, Equations) else derive(robot)
    file = None
    sheet: Sheet
    if answer is None or isinstance(answer, Mapping):
        sheet = MappingSheet(eq.robot, from_python({**(answer or {}), **entries}))
    elif not isinstance(answer, str | os.PathLike) or entries:
        raise ModelError("give the answer as a file, or as a mapping or keywords", hint="For example: M=..., c=....")
    elif isinstance(answer, str) and re.search(r"[=\n]|: ", answer) and not os.path.exists(answer):
        sheet = _read(eq.robot, answer, None)
    else:
        sheet = _read(eq.robot, read_text(answer, MAX_DOCUMENT_BYTES), file := str(answer))
    with Node(None, file).located():
        marker = Marker(eq, sheet)
    marks, notes = marker.marks(), tuple(sheet.notes)
    if not all(mark.correct for mark in marks) and (right := _right_in_absolute_angles(eq.robot, sheet, marks)):
        slip = Mistake("it is right in absolute angles")
        marks = [replace(mark, _slips=(slip,)) if mark.label in right else mark for mark in marks]
        notes += ("The model measures each angle from the link before. For absolute angles, give it 'coordinates'.",)
    return Marks(tuple(marks), in_decimals(eq.robot), notes)


def _read(robot: Robot, text: str, file: str | None) -> Sheet:
    """The name of a file says which form it has, and otherwise its content does."""
    suffix = Path(file or "").suffix.lower()
    check_length(text, MAX_DOCUMENT_BYTES, file)
    if suffix in (".yaml", ".yml", ".json") or (":" in text and "=" not in re.sub("#.*", "", text)):
        return MappingSheet(robot, parse_document(text, file))
    latex = suffix != ".m" and (suffix in (".tex", ".ltx") or is_latex(re.sub("(?m)%.*", "", text)))
    matlab = not latex and (suffix == ".m" or bool(_MATLAB.search(text) and "*" in text))
    statements = latex_statements(text, file) if latex else text_statements(text, file, matlab=matlab)
    return ScriptSheet(robot, statements, Node(None, file), matlab=matlab)


def _right_in_absolute_angles(robot: Robot, sheet: Sheet, marks: list[Mark]) -> set[str]:
    """The wrong entries that are right if each angle of a run of parallel axes is measured from the run's start."""
    plain = robot.tree is robot and len(robot.bodies) == robot.n <= _MOST_ABSOLUTE
    values, before = list(robot.q), {BASE: (sp.S.Zero, sp.zeros(3, 1))}  # the last angle, and its axis in each body
    for index, body in enumerate(robot.bodies if plain else ()):
        angle, axis = before[body.parent]
        axis, joint = body.home.rotation.T * axis, body.joint
        if joint.kind != "prismatic" and all(map(vanishes, axis - joint.axis)):
            values[joint.coordinate] -= angle
        before[index] = (angle, axis) if joint.kind == "prismatic" else (robot.q[joint.coordinate], joint.axis)
    if values == list(robot.q):
        return set()
    joints = tuple(Coordinate(each.name, sp.Symbol(f"relative {k}")) for k, each in enumerate(robot.coordinates))
    absolute = replace(robot, coordinate_map=CoordinateMap(joints, tuple(values)))
    right = {mark.label for mark in Marker(derive(absolute), sheet).marks() if mark.correct}
    return right & {mark.label for mark in marks if not mark.correct}
