"""The closing section: the equations of motion, each torque split into its kinds of term, and what was verified."""

import re
from collections.abc import Sequence

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.report.blocks import Remark
from symdyn.report.layout import Named, equation_rows
from symdyn.report.prose import numbered, series
from symdyn.report.typeset.breaking import Line, Piece, break_lines
from symdyn.report.typeset.metrics import latex_width
from symdyn.report.writer import Writer

KINDS = ("inertial", "centripetal", "Coriolis", "gravity", "friction")
_LONGEST_TORQUE = 35  # terms, of a large arm
_LONGEST_ROW = 30  # terms; the entries of a longer row of M are referred to by name
_SAME_AS_CLOSED_FORM = re.compile("The closed form equals (.+) exactly")
_NOTE = 9.0  # ems for the label of a term


def write_equation(w: Writer) -> None:
    w.section("equations", "The equations of motion")
    w.say(f"In the notation of {w.letters.notation.book}, the equations of motion are")
    w.formulas(w.letters.equation())


def show_friction(w: Writer) -> None:
    if w.results.friction is None:
        return
    laws = [body.joint.friction for body in w.robot.bodies]
    present = {
        "a viscous part in proportion to the speed": any(law.viscous != 0 for law in laws),
        "a Coulomb part of constant size": any(law.coulomb != 0 for law in laws),
        "a Stribeck part that fades as the speed grows": any(law.static and law.stribeck_speed for law in laws),
    }
    w.say(f"Friction opposes the motion of a joint, and here it has {series(filter(present.get, present))}:")
    w.show(
        Named(w.letters.f, w.results.friction.tolist(), w.letters.entries(w.letters.notation.friction)), columns=True
    )


def write_terms(w: Writer) -> None:
    """Each τ_i, one kind of term a line."""
    L, results = w.letters, w.results
    w.say(
        "" if w.robot.forces else "The model has no friction.",
        r"Below, each $\tau_i$ is sorted by cause: inertial terms hold an acceleration, centripetal terms the square",
        "of one rate, and Coriolis terms the product of two different rates, while gravity terms depend on the pose",
        "alone.",
        "A kind of term that is not listed is zero.",
    )
    M, c, g = results.M, results.c, results.g
    written: list[int] = []
    if M is not None and c is not None and g is not None:
        written = list(range(w.robot.n))
        if not (results.small or results.full):
            written = [i for i in written if M.take([i]).size() + c.size(i) + g.size(i) <= _LONGEST_TORQUE][-3:]
    if len(written) < w.robot.n:
        general = [
            rf"\textstyle\sum_j {L.notation.mass}_{{ij}}\,{L.variable('j', 2)}",
            rf"\textstyle\sum_j \Gamma_{{ijj}}\,{L.variable('j', 1)}^2",
            rf"2 \textstyle\sum_{{j<k}} \Gamma_{{ijk}}\,{L.variable('j', 1)} {L.variable('k', 1)}",
            L.gravity("i"),
            L.entry(L.notation.friction, "i") if w.robot.has_resistance else "",
        ]
        w.aligned([_split(w, r"\tau_i", [[Piece(text)] if text else [] for text in general])])
        rest = numbered("joint", set(range(w.robot.n)) - set(written))
        w.say(
            rf"Here $\Gamma_{{ijk}}$ are the Christoffel symbols of ${L.M}$. The terms of {rest} are left out for "
            rf"length" + (f"; those of {numbered('joint', written)} are" if written else "."),
            continues=True,
        )
    if M is not None and c is not None and g is not None:
        terms = {i: [w.printer.pieces(x) if x != 0 else [] for x in _terms(w, i, M, c, g)] for i in written}
        w.aligned([_split(w, rf"\tau_{{{i + 1}}}", pieces) for i, pieces in terms.items()], spaced=True)


def _terms(w: Writer, i: int, M: Matrix, c: Matrix, g: Matrix) -> list[sp.Expr]:
    every, ring = range(w.robot.n), w.system.ring
    names = w.letters.entries(w.letters.notation.mass, square=True)
    by_name = M.take([i]).size() > _LONGEST_ROW or not w.results.small
    entries = [w.symbol(names(min(i, j), max(i, j))) if by_name and M.size(i, j) > 3 else M.entry(i, j) for j in every]
    centripetal = w.system.centripetal[i, 0]
    return [
        sp.Add(*(entry * qdd for entry, qdd in zip(entries, w.robot.qdd))),
        ring.tidy(centripetal, joint_rates=True),
        ring.tidy(c[i, 0] - centripetal, joint_rates=True),
        g.entry(i),
        sp.S.Zero if w.results.friction is None else w.results.friction[i],
    ]


def _split(w: Writer, name: str, terms: Sequence[Sequence[Piece]]) -> list[list[str]]:
    room = w.room - latex_width(name) - 2.4 - _NOTE
    rows: list[list[str]] = []
    for kind, pieces in zip(KINDS, terms):
        if not pieces:
            continue
        first = pieces[0]
        if rows:
            first = first._replace(text=f"- {first.text[1:]}" if first.text.startswith("-") else f"+ {first.text}")
        lines = break_lines([first, *pieces[1:]], room - 1.0, latex_width, 1.0)
        lines = [lines[0], *(Line(line.indent + 1, line.text) for line in lines[1:])]
        cells = list(equation_rows("" if rows else name, lines, r"\quad" if rows else "="))
        rows += [[*cells[0], "", rf"\text{{({kind})}}"], *cells[1:]]
    return rows or [[name, "= 0"]]


def write_verified(w: Writer, claims: Sequence[str]) -> str:
    """The line on what the checks showed, which is also returned. Without any, nothing is claimed."""
    claims = [
        claim.replace("Newton-Euler", "Newton–Euler").replace("simplified M, c and g", "results") for claim in claims
    ]
    alike = [match[1] for claim in claims if (match := _SAME_AS_CLOSED_FORM.fullmatch(claim))]
    clauses = [f"the closed form equals {series(alike)} exactly"] if alike else []
    clauses += [claim[0].lower() + claim[1:] for claim in claims if not _SAME_AS_CLOSED_FORM.fullmatch(claim)]
    line = w.text(f"Verified by symdyn: {'; '.join(clauses)}.") if clauses else ""
    if line:
        w.add(Remark(line))
    return line
