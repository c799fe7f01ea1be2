"""M, c, C and g, as every method shows them."""

from symdyn.algebra.matrix import Matrix
from symdyn.report.layout import Named
from symdyn.report.results import negated
from symdyn.report.writer import Writer


def has_rotors(w: Writer) -> bool:
    return any(body.joint.rotor.inertia != 0 for body in w.robot.bodies)


def rotor_sentence(w: Writer) -> str:
    if not has_rotors(w):
        return ""
    return "Each geared rotor adds its inertia, times the square of its ratio, to the diagonal of the mass matrix."


def mass_matrix(w: Writer, M: Matrix) -> Named:
    entries = w.letters.entries(w.letters.notation.mass, square=True)
    return Named(w.letters.M, w.grid(M, symmetric=True), entries, symmetric=True)


def coriolis_matrix(w: Writer, C: Matrix) -> Named:
    return Named(w.letters.C, w.grid(C), w.letters.entries("C", square=True))


def velocity_terms(w: Writer, c: Matrix) -> Named:
    return Named(w.letters.c, w.grid(c), w.letters.entries(w.letters.notation.velocity or "c"))


def gravity(w: Writer, g: Matrix) -> Named:
    book = w.letters.notation
    return Named(
        w.letters.g, negated(w.grid(g)) if book.gravity_on_right else w.grid(g), w.letters.entries(book.gravity)
    )


def show_mass_matrix(w: Writer) -> None:
    """The mass matrix, after a sentence that leads to it."""
    if w.results.M is None:
        w.formulas(rf"{w.letters.M} \in \mathbf{{R}}^{{{w.robot.n} \times {w.robot.n}}}")
        w.too_large("it")
    else:
        w.show(mass_matrix(w, w.results.M), columns=True)


def show_coriolis_matrix(w: Writer) -> None:
    if w.results.C is not None:
        w.show(coriolis_matrix(w, w.results.C), columns=True)


def show_velocity_terms(w: Writer, clause: str) -> None:
    """The velocity-product term in the book's form. `clause` says where it comes from."""
    L, c = w.letters, w.results.c
    if c is None:
        w.say(f"{clause}, ${L.c}$.")
        w.too_large("this vector")
    elif not c:
        w.say(f"{clause}. The mass matrix is constant here, so there are none: ${L.c} = 0$.")
    elif L.notation.velocity:
        w.say(f"{clause}:")
        w.show(velocity_terms(w, c), columns=True)
    else:
        w.say(
            f"{clause}, ${L.c}$. Many matrices give this product. We take half its derivative with respect to",
            f"${L.qd}$,",
            rf"which is the matrix of Christoffel symbols, and makes $\dot{{{L.notation.mass}}} - 2C$ skew-symmetric:",
        )
        show_coriolis_matrix(w)


def show_gravity(w: Writer, clause: str, formula: str = "") -> None:
    """The gravity term on the book's side of the equations. `clause` says where it comes from."""
    L, g = w.letters, w.results.g
    if L.notation.gravity_on_right:
        clause += f"; with the opposite sign it is the torque ${L.g}$ that gravity exerts"
    clause += f", ${formula}$" if formula else ""
    if g is None:
        w.say(f"{clause}.")
        w.too_large(f"${L.g}$")
    elif not g:
        reason = (
            "There is no gravity" if w.robot.gravity.is_zero_matrix else "No joint raises or lowers the centre of mass"
        )
        w.say(f"{clause}. {reason} here, so ${L.g} = 0$.")
    else:
        w.say(f"{clause}:")
        w.show(gravity(w, g), columns=True)


def write_results(w: Writer) -> None:
    """The terms alone, for a document without the derivation."""
    w.say("The mass matrix is symmetric:" if w.robot.n > 1 else "The mass matrix has one entry:")
    show_mass_matrix(w)
    show_velocity_terms(w, "The terms with products of rates are the Coriolis and centripetal terms")
    show_gravity(w, "The gravity term is what holds the arm at rest")
