"""The terms of the equations as every method shows them, each torque sorted by cause, and what was verified."""

from collections.abc import Iterator, Mapping, Sequence

import sympy as sp

from symdyn.algebra.printer import Line, Piece, break_lines
from symdyn.model.terms import Term, terms_of, title_of
from symdyn.report.displays import Named, Prose, bracketed, equated, equation_rows
from symdyn.report.prose import how_many, numbered, series
from symdyn.report.results import MATRICES, Grid, Omitted, is_computable
from symdyn.report.styles import latex_width
from symdyn.report.writer import Writer
from symdyn.verification.findings import Check

PRODUCTS = "The terms with products of rates are the Coriolis and centripetal terms"
_COLUMNS = 8  # of Y in one display
_LONGEST_ROW = 30  # terms; a longer row of M is referred to by name, and a longer torque of a large arm is not sorted
_NOTE = 9.0  # ems for the label of a term


def named(w: Writer, key: str, grid: Grid | None = None) -> Named:
    """A term under the book's name and on its side of the equations. The entries are the final ones, or these."""
    L, book = w.letters, w.notation
    rows = w.final.terms[key].tolist() if grid is None else grid
    if key == "g" and book.gravity_on_right:
        rows = [[entry if isinstance(entry, Omitted) else -entry for entry in row] for row in rows]
    entries = L.entries(book.letter(key), square=key in MATRICES)
    return Named(L.named(key), rows, entries, symmetric=key == "M")


def show(w: Writer, key: str, grid: Grid | None = None) -> None:
    w.columns(named(w, key, grid))


def show_regressor(w: Writer) -> None:
    """Y as one matrix, or as a row of narrower ones."""
    Y = named(w, "Y")
    starts = range(0, len(Y.grid[0]), _COLUMNS)
    names = [f"Y^{{({k + 1})}}" for k in range(len(starts))] if starts[1:] else ["Y"]
    if starts[1:]:
        w.formulas(equated("Y", bracketed([[names[0], r"\dots", names[-1]] if names[_COLUMNS:] else names])))
    for name, start in zip(names, starts):
        block = [row[start : start + _COLUMNS] for row in Y.grid]
        w.columns(Named(name, block, lambda i, j, start=start: "Y" + w.letters.index(i, start + j)))  # type: ignore[misc]


def show_rigid_terms(w: Writer, mass: str, velocity: str, gravity: str) -> None:
    """M, c and g, each after a clause that says where it comes from."""
    w.say(f"{mass}, which is symmetric:")
    show(w, "M")
    show_velocity_terms(w, velocity)
    show_gravity(w, gravity)


def write_steps(w: Writer) -> None:
    """The section that defines the named steps, if any term needs them."""
    if not w.final.groups:
        return
    terms = series(f"${w.letters.named(key)}$" for key in w.final.in_steps)
    w.section("steps", "Named steps")
    w.say(
        f"We write {terms} in named steps, and multiply nothing out. The steps carry out the calculation",
        "with the fewest operations that were found. Each uses only the model's symbols and the steps before it. Their",
        r"names are set upright: $\mathrm{S}_i$ and $\mathrm{C}_i$ are the sine and the cosine of coordinate $i$.",
    )
    show_definitions(w)


def show_definitions(w: Writer) -> None:
    for title, definitions in w.final.groups:
        w.say(f"{w.text(title)}:" if len(w.final.groups) > 1 else "")
        w.equations([(w.printer.text(symbol), value) for symbol, value in definitions])


def show_velocity_terms(w: Writer, clause: str) -> None:
    """The velocity-product term in the book's form. `clause` says where it comes from."""
    L, terms = w.letters, w.final.terms
    if not any(terms["c"]):
        w.say(f"{clause}. The mass matrix is constant here, so there are none: ${L.c} = 0$.")
    elif w.notation.velocity or "C" not in terms:
        w.say(f"{clause}:")
        show(w, "c")
    else:
        w.say(
            f"{clause}, ${L.c}$.",
            "The matrix $C$ holds the Christoffel symbols, and the terms in one rate:"
            if not w.robot.natural
            else f"Many matrices give this product. We take half its derivative with respect to ${L.qd}$, which is "
            rf"the matrix of Christoffel symbols, and makes $\dot{{{L.mass}}} - 2C$ skew-symmetric:",
        )
        show(w, "C")
    show_rest(w)


def show_rest(w: Writer) -> None:
    if "c_rest" in w.final.terms:
        cause = "form of the kinetic energy" if w.robot.kinetic else "prescribed motion"
        w.say(f"Because of the {cause}, a part of these terms remains even at rest, with ${w.letters.qd} = 0$:")
        show(w, "c_rest")


def show_gravity(w: Writer, clause: str, formula: str = "") -> None:
    """The gravity term on the book's side of the equations. `clause` says where it comes from."""
    L = w.letters
    if w.notation.gravity_on_right:
        clause += f"; with the opposite sign it is the torque ${L.g}$ that gravity exerts"
    clause += f", ${formula}$" if formula else ""
    if not w.robot.bodies:
        w.say(f"There are no links for gravity to act on, so ${L.g} = 0$. Any weight is a part of the potential.")
    elif any(w.final.terms["g"]):
        w.say(f"{clause}:")
        show(w, "g")
    else:
        w.say(f"{clause}. Here gravity does no work along any coordinate, so ${L.g} = 0$.")


def write_results(w: Writer) -> None:
    """The terms alone, for a document without the derivation."""
    gravity = f"The gravity term is what holds the {w.subject} at rest"
    show_rigid_terms(w, "The accelerations are multiplied by the mass matrix", PRODUCTS, gravity)
    leads = {
        "k": "The springs and other potentials add",
        "f": "Friction and damping, less any known forces, add",
        "B": f"The vector $u$ holds {', '.join(map(w.math, w.robot.u))}. The inputs act by ${w.letters.inputs()}$,",
        "with h": f"The coordinates are tied by ${w.letters.term('h')} = 0$, with",
        "A": rf"The multipliers $\lambda$ keep the rates to ${w.letters.rate_constraints()}$, with",
        "b": "and",
    }
    for key in (key for key in leads if key in w.final.terms):
        w.say(leads[key])
        show(w, key)


def write_equation(w: Writer) -> None:
    w.section("equations", "The equations of motion")
    w.say(f"In the notation of {w.notation.book}, the equations of motion are")
    w.formulas(*formulas(w))


def formulas(w: Writer) -> Iterator[str]:
    """The equations of motion, with those of the constraints."""
    yield w.letters.equation()
    if w.robot.constraints:
        yield w.letters.rate_constraints()


def write_terms(w: Writer) -> None:
    """Each τ_i, one kind of term a line."""
    L, system, n = w.letters, w.system, w.robot.n
    w.say(
        "" if w.robot.has_resistance else "The model has no friction.",
        f"Below, each ${L.tau}_i$ is sorted by cause: inertial terms hold an acceleration, centripetal terms the",
        "square of one rate, and Coriolis terms the product of two different rates, while gravity terms depend on the",
        "pose alone.",
        "" if w.robot.natural else "Terms in a single rate count as Coriolis terms.",
        "Prescribed terms are those of the kinetic energy that remain at rest." if "c_rest" in w.final.terms else "",
        "A kind of term that is not listed is zero.",
        f"Each sum equals that row of ${L.applied()}$." if w.robot.inputs else "",
    )
    written = list(range(n)) if w.explicit or is_computable(system) else []
    if not w.explicit:
        sizes = {i: system.M.take([i]).size() + system.c.size(i) + system.g.size(i) for i in written}
        written = [i for i in written if sizes[i] <= _LONGEST_ROW][-3:]
    if len(written) < n:
        _general_terms(w, written)
    terms = {i: {kind: w.printer.pieces(x) for kind, x in _terms(w, i).items() if x != 0} for i in written}
    w.aligned([_split(w, f"{L.tau}_{{{i + 1}}}", x) + _applied(w, i) for i, x in terms.items()], spaced=True)


def _applied(w: Writer, i: int) -> list[list[str]]:
    """The rows in which an equation ends, if there are inputs."""
    if not w.robot.inputs:
        return []
    force = w.final.terms["B"][i, :].dot(sp.Matrix(w.robot.u))
    return list(equation_rows("", w.printer.lines(force, w.room - 6 - (0 if w.narrow else _NOTE))))


def _kind(w: Writer, term: Term) -> str:
    """The label of a term, such as "elastic", "potential" or "applied"."""
    return title_of(w.robot, term).lower().removesuffix(" forces")


def _general_terms(w: Writer, written: Sequence[int]) -> None:
    L, book = w.letters, w.notation
    rates = f"{L.variable('j', 1)} {L.variable('k', 1)}"
    general = {
        "inertial": rf"\textstyle\sum_j {book.mass}_{{ij}}\,{L.variable('j', 2)}",
        "centripetal": rf"\textstyle\sum_j {L.christoffel('i', 'j', 'j')}\,{L.variable('j', 1)}^2",
        "Coriolis": rf"2 \textstyle\sum_{{j<k}} {L.christoffel('i', 'j', 'k')}\,{rates}",
        "prescribed": r"\text{the rest of } c_i" if not w.robot.natural else "",
        **{_kind(w, term): L.entry(book.letter(term.symbol), "i") for term in terms_of(w.robot)[1:]},
        "constraint": r"\textstyle\sum_j A_{ji}\,\lambda_j" if w.robot.constraints else "",
    }
    general["gravity"] = book.gravity_sign + general["gravity"]
    w.aligned([_split(w, f"{L.tau}_i", {kind: [Piece(text)] for kind, text in general.items() if text})])
    w.say(
        f"Here ${L.christoffel(*book.christoffel)}$ are the Christoffel symbols of ${L.M}$. The terms of",
        f"{numbered('joint', set(range(w.robot.n)) - set(written))} are too long to sort in this way"
        + (f"; those of {numbered('joint', written)} are" if written else "."),
    )


def _terms(w: Writer, i: int) -> dict[str, sp.Expr]:
    every, system, terms = range(w.robot.n), w.system, w.final.terms
    M = system.M
    names = w.letters.entries(w.letters.mass, square=True)
    by_name = M.take([i]).size() > _LONGEST_ROW or not w.expanded
    entries = [w.symbol(names(min(i, j), max(i, j))) if by_name and M.size(i, j) > 3 else M.entry(i, j) for j in every]
    centripetal, at_rest = system.centripetal[i, 0], system.c_rest[i, 0]
    reactions = terms["A"][:, i] if w.robot.constraints else ()
    return {
        "inertial": sp.Add(*(entry * qdd for entry, qdd in zip(entries, w.robot.qdd))),
        "centripetal": system.ring.tidy(centripetal, joint_rates=True),
        "Coriolis": system.ring.tidy(system.c[i, 0] - centripetal - at_rest, joint_rates=True),
        "prescribed": system.c_rest.entry(i),
        "gravity": system.g.entry(i),
        **{_kind(w, term): terms[term.symbol][i] for term in terms_of(w.robot)[2:]},
        "constraint": sp.Add(*(x * w.symbol(rf"\lambda_{{{j + 1}}}") for j, x in enumerate(reactions))),
    }


def _split(w: Writer, name: str, terms: Mapping[str, Sequence[Piece]]) -> list[list[str]]:
    """On a narrow page the kind of a term stands over it, and else beside it."""
    room = w.room - latex_width(name) - 2.4 - (0 if w.narrow else _NOTE)
    rows: list[list[str]] = []
    for kind, (first, *rest) in terms.items():
        if rows:
            first = first._replace(text=f"- {first.text[1:]}" if first.text.startswith("-") else f"+ {first.text}")
        lines = break_lines([first, *rest], room - (0 if w.narrow else 1.0), latex_width, 1.0)
        lines = [Line(line.indent + (not w.narrow), line.text) for line in lines]
        cells = list(equation_rows("" if rows else name, lines, r"\quad" if rows else "="))
        if w.narrow:
            rows += [["", rf"\quad \scriptstyle\text{{{kind}:}}"], *cells]
        else:
            rows += [[*cells[0], "", rf"\text{{({kind})}}"], *cells[1:]]
    return rows or [[name, "= 0"]]


def write_verified(w: Writer, checks: Sequence[Check]) -> str:
    """The line on what the checks showed, and beside it the model's warnings. Without any check, nothing is claimed.

    Gives that line with the warnings, so that a template cannot show it without them.
    """
    alike = [check.other for check in checks if check.other]
    clauses = [f"the closed form equals {series(alike)} exactly"] if alike else []
    clauses += [check.claim[0].lower() + check.claim[1:] for check in checks if not check.other]
    claim = "; ".join(clauses).replace("Newton-Euler", "Newton–Euler")
    remarks = [f"Verified by symdyn: {claim}."] if clauses else []
    if warnings := w.robot.warnings:
        caveat = "These checks take the model as it was read, and reading it" if clauses else "Reading the model"
        remarks.append(f"{caveat} gave {how_many(len(warnings), 'warning')}.")
        remarks += [f"Warning: {warning}" for warning in warnings]
    for remark in remarks:
        w.add(Prose("remark", w.text(remark)))
    return w.text(" ".join(remarks)) if clauses else ""
