"""The terms of the equations, as every method shows them."""

from symdyn.report.final import MATRICES
from symdyn.report.layout import Named
from symdyn.report.prose import series
from symdyn.report.results import Grid, Omitted
from symdyn.report.writer import Writer


def named(w: Writer, key: str, grid: Grid | None = None) -> Named:
    """A term under the book's name and on its side of the equations. The entries are the final ones, or these."""
    L, book = w.letters, w.letters.notation
    rows = w.final.terms[key].tolist() if grid is None else grid
    if key == "g" and book.gravity_on_right:
        rows = [[entry if isinstance(entry, Omitted) else -entry for entry in row] for row in rows]
    entries = L.entries(book.letter(key), square=key in MATRICES)
    return Named(L.c if key == "c" else L.term(key), rows, entries, symmetric=key == "M")


def show(w: Writer, key: str, grid: Grid | None = None) -> None:
    w.show(named(w, key, grid), columns=True)


def keys(w: Writer, *further: str) -> list[str]:
    """Those that the robot has of M, the velocity terms in the book's form, g, and the `further` terms."""
    velocity = "c" if w.letters.notation.velocity or "C" not in w.final.terms else "C"
    return [key for key in ("M", velocity, "c_rest", "g", *further) if key in w.final.terms]


def write_steps(w: Writer) -> None:
    """The section that defines the named steps, if any term needs them."""
    if not w.final.groups:
        return
    L = w.letters
    terms = series(f"${L.c if key == 'c' else L.term(key)}$" for key in w.final.in_steps)
    w.section("steps", "Named steps")
    w.say(
        f"We write {terms} in named steps, and multiply nothing out. The steps carry out the recursions over the links",
        "with the fewest operations that were found. Each uses only the model's symbols and the steps before it.",
        r"Their names are set upright: $\mathrm{S}_i$ and $\mathrm{C}_i$ are the sine and the "
        "cosine of coordinate $i$.",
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
    elif L.notation.velocity or "C" not in terms:
        w.say(f"{clause}:")
        show(w, "c")
    elif w.robot.t:
        w.say(f"{clause}, ${L.c}$. The matrix $C$ holds the Christoffel symbols, and the terms in one rate and time:")
        show(w, "C")
    else:
        w.say(
            f"{clause}, ${L.c}$. Many matrices give this product. We take half its derivative with respect to",
            f"${L.qd}$,",
            rf"which is the matrix of Christoffel symbols, and makes $\dot{{{L.notation.mass}}} - 2C$ skew-symmetric:",
        )
        show(w, "C")
    show_rest(w)


def show_rest(w: Writer) -> None:
    if "c_rest" in w.final.terms:
        w.say(
            f"Because of the prescribed motion, a part of these terms remains even at rest, with ${w.letters.qd} = 0$:"
        )
        show(w, "c_rest")


def show_gravity(w: Writer, clause: str, formula: str = "") -> None:
    """The gravity term on the book's side of the equations. `clause` says where it comes from."""
    L = w.letters
    if L.notation.gravity_on_right:
        clause += f"; with the opposite sign it is the torque ${L.g}$ that gravity exerts"
    clause += f", ${formula}$" if formula else ""
    if any(w.final.terms["g"]):
        w.say(f"{clause}:")
        show(w, "g")
    elif w.robot.gravity.is_zero_matrix:
        w.say(f"{clause}. There is no gravity here, so ${L.g} = 0$.")
    else:
        w.say(f"{clause}. No joint raises or lowers the centre of mass here, so ${L.g} = 0$.")


def write_results(w: Writer) -> None:
    """The terms alone, for a document without the derivation."""
    w.say("The mass matrix is symmetric:" if w.robot.n > 1 else "The mass matrix has one entry:")
    show(w, "M")
    show_velocity_terms(w, "The terms with products of rates are the Coriolis and centripetal terms")
    show_gravity(w, f"The gravity term is what holds the {w.subject} at rest")
    leads = {
        "k": "The springs and other potentials add",
        "f": "Friction and damping add" if w.robot.elements else "Friction adds",
        "B": f"The inputs are {', '.join(map(w.math, w.robot.u))}. They act by ${w.letters.inputs()}$, with",
        "h": f"The coordinates are tied by ${w.letters.term('h')} = 0$, with",
        "A": rf"The multipliers $\lambda$ keep the rates to ${w.letters.rate_constraints()}$, with",
        "b": "and",
    }
    for key in (key for key in leads if key in w.final.terms):
        w.say(leads[key], continues=key == "b")
        show(w, key)
