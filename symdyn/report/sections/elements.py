"""The force elements: their energy and what they dissipate, and the terms k and f that follow."""

from collections.abc import Iterable
from typing import Any

import sympy as sp

from symdyn.formats.schema import POINT
from symdyn.model.forces import Between, ForceElement, Kinetic, KnownForce, Potential, Spring, Wrench
from symdyn.model.geometry import Point
from symdyn.model.keys import given
from symdyn.model.ordering import Rank
from symdyn.report.notation import partial, script
from symdyn.report.prose import sentence, series
from symdyn.report.sections import equations
from symdyn.report.writer import Writer

U, R = script("U", r"\mathrm{e}"), script("R")  # a plain U is all of the potential energy in many books


def _titles(w: Writer) -> list[str]:
    """What the text calls each of the robot's `elements`: "spring 1", "spring 2", "potential 1"."""
    kinds = [element.title for element in w.robot.elements]
    return [f"{kind} {kinds[: i + 1].count(kind)}" for i, kind in enumerate(kinds)]


def place(w: Writer, point: Point) -> str:
    return f"{w.vector(point.position)} in {w.noun(point.body)}"


def listed(w: Writer) -> list[ForceElement]:
    """The elements that add to k or f. Kinetic energies come last among the robot's, so the numbers are the same."""
    return [element for element in w.robot.elements if not isinstance(element, Kinetic)]


def write_kinetic(w: Writer) -> None:
    """The further kinetic energy and its derivatives. Without links it is all the kinetic energy."""
    robot, L = w.robot, w.letters
    if not robot.kinetic:
        return
    K, rate = script("K", "+" if robot.bodies else ""), L.variable("i", 1)
    w.section("kinetic", "The further kinetic energy" if robot.bodies else "The kinetic energy")
    w.say("Besides that of its links, the model has the kinetic energy" if robot.bodies else "The model gives it as")
    w.scalars([(K, robot.kinetic)])
    energy, M, c = w.system.further
    for lead, symbols in (("Its derivatives by the rates are the momenta", robot.qd), ("and by the pose", robot.q)):
        w.say(lead)
        slopes = w.grid(energy.jacobian(symbols).T)
        w.entries([(rf"\partial {K} / \partial {w.printer.text(x)}", slope) for x, (slope,) in zip(symbols, slopes)])
    if robot.bodies:
        share = rf"\frac{{d}}{{dt}} {partial(K, rate)} - {partial(K, L.variable('i'))}"
        w.say(f"By Lagrange's equations it adds ${share}$ to ${L.tau}_i$. That is ${L.mass}_+ {L.qdd} + c_+$, with")
        w.matrix(f"{L.mass}_+", M, symmetric=True)
        w.matrix("c_+", c)


def write_elements(w: Writer) -> None:
    if not (elements := listed(w)):
        return
    L, geometry = w.letters, w.system.forces.geometry
    resisting = {i: element for i, element in enumerate(elements) if element.resists}
    between_points = any(isinstance(element.pathway, Between) for element in elements)
    linear_springs = any(isinstance(element, Spring) for element in elements)
    title = "Springs and dampers" if resisting else "Elastic energy" if linear_springs else "Potential energy"
    if any(isinstance(element, KnownForce) for element in elements):
        title = "Potentials and known forces" if w.robot.has_potential else "Known forces"
    w.section("elements", title)
    named, stored = zip(_titles(w), elements), [element for element in elements if element.stores]
    alone = stored if len(stored) == 1 and isinstance(stored[0], Potential) else []  # its energy is shown next
    w.say(
        *(f"{sentence(title)} has {_data(w, element)}." for title, element in named if element not in alone),
        "A linear spring stores half its stiffness times the square of its stretch." if linear_springs else "",
        "Between two points, the stretch is their distance less the free length." if between_points else "",
    )
    if energies := {i: x for i, element in enumerate(elements) if (x := element.potential(geometry)) != 0}:
        _show_shares(w, f"The energy ${U}$ that is stored", "U", energies, "k")
        kind = "potential" if alone else "elastic"
        w.say(rf"Its slope is the {kind} term, $k_i = \partial {U} / \partial {L.variable('i')}$:")
        equations.show(w, "k")
    if resisting:
        viscous = all(element.is_viscous for element in resisting.values())
        forces = (_show_dissipation if viscous else _show_virtual_work)(w, resisting)
        with_friction = len(w.robot.forces) > len(w.robot.elements)
        make = "With the friction in the joints, they make" if with_friction else "They make"
        w.say(forces, f"{make} ${L.f}$.")
    show_friction(w)


def _show_dissipation(w: Writer, dampers: dict[int, ForceElement]) -> str:
    """Rayleigh's function, which holds only for linear dampers. Returns the sentence that gives their forces."""
    resistances = {i: damper.resistances(w.system.forces.geometry) for i, damper in dampers.items()}
    losses = {i: sp.Add(*(force * speed / 2 for speed, force in found)) for i, found in resistances.items()}
    w.say("A damper resists in proportion to the rate of its stretch.")
    _show_shares(w, f"Half the power that is lost so is Rayleigh's dissipation function ${R}$. It", "R", losses, "f")
    return rf"The dampers' forces are $\partial {R} / \partial {w.letters.variable('i', 1)}$."


def _show_virtual_work(w: Writer, elements: dict[int, ForceElement]) -> str:
    """Each law with the speed that it resists. Returns the sentence that gives their generalised forces."""
    geometry, titles, laws, speeds = w.system.forces.geometry, _titles(w), [], []
    F = r"\tilde{F}" if w.notation.friction == "F" else "F"
    for j, element in enumerate(elements.values(), 1):
        laws.append((f"{F}_{{{j}}}", element.resisting(w.symbol(f"v_{{{j}}}", Rank.RATE))))
        speeds.append((f"v_{{{j}}}", element.pathway.speed(geometry)))
    names = series(titles[i] for i in elements)
    known = any(isinstance(element, KnownForce) for element in elements.values())
    w.say(
        "A known force is taken to the side of the accelerations, so its sign changes." if known else "",
        f"The force ${F}_j$ against the speed $v_j$ along which it acts is, for {names},",
    )
    w.equations(laws)
    if _too_long(w, [speed for _, speed in speeds], "f"):
        w.say("The speeds are too long to write out.")
    else:
        w.say("where")
        w.scalars([(name, geometry.written(speed)) for name, speed in speeds])
    rate = w.letters.variable("i", 1)
    return rf"By virtual work, the generalised forces are $\sum_j {F}_j\,\partial v_j / \partial {rate}$."


def _too_long(w: Writer, quantities: Iterable[sp.Expr], key: str) -> bool:
    """Where the term `key` that they lead to is in steps, poses are not multiplied out."""
    own = {*w.robot.parameters, *w.robot.q, *w.robot.qd, w.robot.t}
    return key in w.final.in_steps and any(quantity.free_symbols - own for quantity in quantities)


def _show_shares(w: Writer, subject: str, letter: str, shares: dict[int, sp.Expr], key: str) -> None:
    """A sum over the elements, which leads to the term `key`."""
    if _too_long(w, shares.values(), key):
        w.say(f"{subject} is too long to write out.")
        return
    w.say(f"{subject} is" + (" the sum of" if len(shares) > 1 else ""))
    names = [script(letter, i) for i in shares] if len(shares) > 1 else [{"U": U, "R": R}[letter]]
    w.scalars([(name, w.system.forces.geometry.written(share)) for name, share in zip(names, shares.values())])


def show_friction(w: Writer) -> None:
    if not w.robot.has_resistance:
        return
    laws = [body.joint.friction for body in w.robot.bodies]
    present = {
        "a viscous part in proportion to the speed": any(law.viscous != 0 for law in laws),
        "a Coulomb part of constant size": any(law.coulomb != 0 for law in laws),
        "a Stribeck part that fades as the speed grows": any(law.static and law.stribeck_speed for law in laws),
        "a constant offset": any(law.offset != 0 for law in laws),
    }
    if parts := list(filter(present.get, present)):
        carried = f"at that joint's own rate, and ${w.letters.f}$ is what the coordinates feel of it. Here"
        here = carried if w.robot.coordinate_map else "and here"
        w.say(f"Friction opposes the motion of a joint, {here} it has {series(parts)}:")
    equations.show(w, "f")


def _data(w: Writer, element: ForceElement) -> str:
    """Whatever the model gives an element, under the titles of its keys."""

    def text(value: Any) -> str:
        if isinstance(value, Point | str):
            return f"at {place(w, value)}" if isinstance(value, Point) else f"of the {value}"
        return w.vector(value) if value.is_Matrix else w.math(value)

    pairs = [f"the {key.title} {text(value)}" for key, value in given(element) if key not in POINT.values()]
    return series(pairs) + (f", at {place(w, path.point)}" if isinstance(path := element.pathway, Wrench) else "")
