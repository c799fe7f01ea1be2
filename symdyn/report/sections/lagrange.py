"""The derivation from the energies, by Lagrange's equations."""

from itertools import combinations_with_replacement

from symdyn.algebra.matrix import Matrix
from symdyn.report.letters import TRANSPOSED, partial, script
from symdyn.report.prose import counted
from symdyn.report.results import Omitted
from symdyn.report.sections import energies, equations
from symdyn.report.writer import Writer

K, P, LAGRANGIAN = script("K"), script("P"), script("L")


def write_lagrange(w: Writer) -> None:
    energies.write_energies(w)
    L, mass = w.letters, w.letters.notation.mass
    w.section("results", "Lagrange's equations")
    w.say(f"With the Lagrangian ${LAGRANGIAN} = {K} - {P}$, the equation of joint variable $i$ is")
    w.formulas(
        rf"\tau_i = \frac{{d}}{{dt}} {partial(LAGRANGIAN, L.variable('i', 1))} - {partial(LAGRANGIAN, L.variable('i'))}"
    )
    w.say(
        "Friction has no energy of its own, and is added at the end." if w.results.friction is not None else "",
        rf"The kinetic energy is quadratic in the rates, ${K} = \tfrac12 {L.qd}{TRANSPOSED} {L.M}\,{L.qd}$, and",
        f"${P}$ does not depend on them, so carrying out the derivatives leaves three kinds of term:",
        continues=True,
    )
    w.formulas(
        rf"\tau_i = \sum_j {mass}_{{ij}}\,{L.variable('j', 2)} + \sum_j \sum_k \Gamma_{{ijk}}\,{L.variable('j', 1)} "
        rf"{L.variable('k', 1)} + {partial(P, L.variable('i'))}"
    )
    w.subheading("The mass matrix")
    w.say(
        rf"Its entries are read off the kinetic energy: "
        rf"${mass}_{{ij}} = \partial^2 {K} / \partial {L.variable('i', 1)}\,"
        rf"\partial {L.variable('j', 1)}$" + (", so it is symmetric." if w.robot.n > 1 else "."),
    )
    equations.show_mass_matrix(w)
    w.subheading("Christoffel symbols")
    _christoffel(w)
    w.subheading("Gravity")
    entry = L.entry(L.notation.gravity, "i")
    equations.show_gravity(
        w,
        "The gravity term is the slope of the potential energy",
        formula=rf"{entry} = {L.notation.gravity_sign}\partial {P} / \partial {L.variable('i')}",
    )


def _christoffel(w: Writer) -> None:
    L, C, n = w.letters, w.results.C, w.robot.n
    slopes = [partial(f"{L.notation.mass}_{{{a}{b}}}", L.variable(c)) for a, b, c in ("ijk", "ikj", "jki")]
    w.say("The coefficients of the products of rates come from the way the mass matrix changes with the pose:")
    w.formulas(rf"\Gamma_{{ijk}} = \frac12 \left({slopes[0]} + {slopes[1]} - {slopes[2]}\right)")
    if C is None:
        w.too_large(f"the list of these symbols, like ${L.c}$,")
        return
    if not C:
        w.say(f"Here the mass matrix is constant, so every symbol is zero, and ${L.c} = 0$.", continues=True)
        return
    by_rate = [C.derivative(rate) for rate in w.robot.qd]
    pairs = list(combinations_with_replacement(range(n), 2))
    places = [(i, j, k) for i in range(n) for j, k in pairs if not C.ring.is_zero(by_rate[k][i, j])]
    grid = w.grid(Matrix.column(C.ring, (by_rate[k][i, j] for i, j, k in places)))

    def name(i: int, j: int, k: int) -> str:
        return rf"\Gamma{L.index(i, j, k)}"

    shown = [(place, entry) for place, (entry,) in zip(places, grid) if not isinstance(entry, Omitted)]
    symmetry = r"They are symmetric in $j$ and $k$. " if n > 1 else ""
    if len(shown) == len(places):
        w.say(f"{symmetry}Those that are not zero are", continues=True)
    else:
        count = counted(len(places), "symbol")
        w.say(
            rf"{symmetry}Of those with $j \le k$, {count} are not zero.",
            "The shortest are" if shown else "",
            continues=True,
        )
    w.equations([(" = ".join(dict.fromkeys([name(i, j, k), name(i, k, j)])), entry) for (i, j, k), entry in shown])
    w.leave_out([(name(*place), entry.terms) for place, (entry,) in zip(places, grid) if isinstance(entry, Omitted)])
    w.say(
        rf"Summing over $k$ gives the Coriolis matrix, $C_{{ij}} = \sum_k \Gamma_{{ijk}}\,{L.variable('k', 1)}$.",
        rf"With this choice of $C$, the matrix $\dot{{{L.notation.mass}}} - 2C$ is skew-symmetric:",
    )
    equations.show_coriolis_matrix(w)
    if L.notation.velocity:
        equations.show_velocity_terms(w, rf"Its product with ${L.qd}$ gives the Coriolis and centripetal terms")
