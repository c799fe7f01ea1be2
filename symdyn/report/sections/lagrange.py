"""The derivation from the energies, by Lagrange's equations."""

from itertools import combinations_with_replacement

from symdyn.algebra.matrix import Matrix
from symdyn.report.letters import TRANSPOSED, Index, partial, script
from symdyn.report.prose import how_many
from symdyn.report.results import Omitted
from symdyn.report.sections import elements, energies, equations
from symdyn.report.writer import Writer

K, P, LAGRANGIAN = script("K"), script("P"), script("L")


def christoffel(w: Writer, equation: Index, first: Index, second: Index) -> str:
    """The symbol that multiplies two rates in one equation, with the book's letter and its order of indices."""
    book = w.letters.notation
    indices = dict(zip(book.christoffel, (equation, first, second)))
    return ("c" if book.jacobians else r"\Gamma") + w.letters.index(*(indices[letter] for letter in "ijk"))


def write_lagrange(w: Writer) -> None:
    energies.write_energies(w)
    equations.write_steps(w)
    elements.write_elements(w)
    L, mass, (i, j, k) = w.letters, w.letters.notation.mass, w.letters.notation.christoffel
    weights = energies.gravity_energy(w)
    w.section("results", "Lagrange's equations")
    w.say(
        f"The potential energy ${P}$ is ${weights} + {elements.U}$." if w.robot.has_potential else "",
        f"With the Lagrangian ${LAGRANGIAN} = {K} - {P}$, the equation of coordinate ${i}$ is",
    )
    w.formulas(
        rf"\tau_{i} = \frac{{d}}{{dt}} {partial(LAGRANGIAN, L.variable(i, 1))} - {partial(LAGRANGIAN, L.variable(i))}"
    )
    quadratic = rf"\tfrac12 {L.qd}{TRANSPOSED} {L.M}\,{L.qd}"
    w.say(
        "Friction and damping have no energy of their own, and are added at the end." if w.robot.has_resistance else "",
        "So are the forces of the constraints." if w.robot.constraints and w.robot.has_resistance else "",
        "The forces of the constraints are added at the end."
        if w.robot.constraints and not w.robot.has_resistance
        else "",
        rf"The kinetic energy is ${quadratic} + {K}_t$, where the prescribed motion adds ${K}_t$, which is at most "
        "linear in the rates, and"
        if w.robot.t
        else f"The kinetic energy is quadratic in the rates, ${K} = {quadratic}$, and",
        f"${P}$ does not depend on them, so carrying out the derivatives leaves",
        continues=True,
    )
    timed = (
        rf" + \sum_{j} {partial(f'{mass}_{{{i}{j}}}', 't')} {L.variable(j, 1)}"
        rf" + \frac{{d}}{{dt}} {partial(f'{K}_t', L.variable(i, 1))} - {partial(f'{K}_t', L.variable(i))}"
    )
    w.formulas(
        rf"\tau_{i} = \sum_{j} {mass}_{{{i}{j}}}\,{L.variable(j, 2)} + \sum_{j} \sum_{k} {christoffel(w, i, j, k)}\,"
        rf"{L.variable(j, 1)} {L.variable(k, 1)}{timed if w.robot.t else ''} + {partial(P, L.variable(i))}"
    )
    w.subheading("The inertia matrix" if L.notation.jacobians else "The mass matrix")
    second = rf"${mass}_{{ij}} = \partial^2 {K} / \partial {L.variable('i', 1)}\,\partial {L.variable('j', 1)}$"
    origin = (
        "It is the sum of the terms above"
        if L.notation.jacobians
        else f"Its entries are read off the kinetic energy, {second}"
    )
    w.say(origin + (", and it is symmetric:" if w.robot.n > 1 else ":"))
    equations.show(w, "M")
    w.subheading("Christoffel symbols")
    _christoffel_symbols(w)
    _velocity_terms(w)
    w.subheading("Gravity")
    slope = rf"{L.notation.gravity_sign}\partial {weights} / \partial {L.variable('i')}"
    equations.show_gravity(
        w,
        "The gravity term is the slope of gravity's potential energy",
        f"{L.entry(L.notation.gravity, 'i')} = {slope}",
    )


def _christoffel_symbols(w: Writer) -> None:
    L, n, (i, j, k) = w.letters, w.robot.n, tuple(w.letters.notation.christoffel)
    orders = ((i, j, k), (i, k, j), (j, k, i)) if i == "i" else ((i, k, j), (i, j, k), (j, k, i))
    slopes = [partial(f"{L.notation.mass}_{{{a}{b}}}", L.variable(c)) for a, b, c in orders]
    w.say("The coefficients of the products of rates come from the way that matrix changes with the pose:")
    w.formulas(rf"{christoffel(w, i, j, k)} = \frac12 \left({slopes[0]} + {slopes[1]} - {slopes[2]}\right)")
    if "c" in w.final.in_steps or (C := w.results.C) is None:
        w.say("Multiplied out they are too long to list, and only their sums are needed.", continues=True)
        return
    by_rate = [C.derivative(rate) for rate in w.robot.qd]
    pairs = list(combinations_with_replacement(range(n), 2))
    places = [(e, a, b) for e in range(n) for a, b in pairs if not C.ring.is_zero(by_rate[b][e, a])]
    if not places:
        w.say("Here it does not change, so every symbol is zero.", continues=True)
        return
    grid = w.grid(Matrix.column(C.ring, (by_rate[b][e, a] for e, a, b in places)))
    shown = [(place, entry) for place, (entry,) in zip(places, grid) if not isinstance(entry, Omitted)]
    w.say(
        f"They are symmetric in ${j}$ and ${k}$." if n > 1 else "",
        "Those that are not zero are"
        if len(shown) == len(places)
        else rf"Of those with ${j} \le {k}$, {how_many(len(places), 'symbol')} are not zero. The shortest come first.",
        continues=True,
    )
    names = (dict.fromkeys([christoffel(w, e, a, b), christoffel(w, e, b, a)]) for (e, a, b), _ in shown)
    w.equations([(" = ".join(both), entry) for both, (_, entry) in zip(names, shown)])
    w.leave_out([(christoffel(w, *place), x.terms) for place, (x,) in zip(places, grid) if isinstance(x, Omitted)])


def _velocity_terms(w: Writer) -> None:
    L, terms, (i, j, k) = w.letters, w.final.terms, w.letters.notation.christoffel
    if not any(terms["c"]):
        w.say(f"So ${L.c} = 0$.", continues=True)
        return
    if "C" not in terms:
        equations.show_velocity_terms(w, "Summed over the rates, they give the Coriolis and centripetal terms")
        return
    column, summed = (j, k) if i == "i" else (k, j)
    rule = rf"$C_{{{i}{column}}} = \sum_{summed} {christoffel(w, i, j, k)}\,{L.variable(summed, 1)}$"
    if w.robot.t:
        w.say(
            f"The Coriolis matrix is {rule}, plus the coefficients of single rates that the prescribed motion brings:"
        )
    else:
        w.say(
            f"Summing over ${summed}$ gives the Coriolis matrix, {rule}.",
            rf"With this choice of $C$, the matrix $\dot{{{L.notation.mass}}} - 2C$ is skew-symmetric:",
        )
    equations.show(w, "C")
    if not L.notation.velocity:
        equations.show_rest(w)
    elif "c_rest" in terms:
        equations.show_velocity_terms(w, "With the terms that hold no rate, its product with the rates gives")
    else:
        equations.show_velocity_terms(w, f"Its product with ${L.qd}$ gives the Coriolis and centripetal terms")
