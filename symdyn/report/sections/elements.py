"""The force elements: their energy and what they dissipate, and the terms k and f that follow."""

from dataclasses import fields

import sympy as sp

from symdyn.model.forces import ForceElement
from symdyn.model.geometry import BASE, Point
from symdyn.report.letters import script
from symdyn.report.prose import sentence, series
from symdyn.report.sections import equations
from symdyn.report.writer import Writer

U, R = script("U", r"\mathrm{e}"), script("R")  # a plain U is all of the potential energy in many books
_FIELDS = {"start": "one end at", "end": "the other at", "length": "the free length"}


def _titles(w: Writer) -> list[str]:
    """What the text calls each of the robot's `elements`: "spring 1", "spring 2", "potential 1"."""
    kinds = [element.title for element in w.robot.elements]
    return [f"{kind} {kinds[: i + 1].count(kind)}" for i, kind in enumerate(kinds)]


def place(w: Writer, point: Point) -> str:
    return f"{w.vector(point.position)} in {'the base' if point.body == BASE else w.noun(point.body)}"


def write_elements(w: Writer) -> None:
    if not w.robot.elements:
        return
    L, geometry, elements = w.letters, w.system.forces.geometry, w.robot.elements
    between_points = any(isinstance(value, Point) for element in elements for value in vars(element).values())
    w.section("elements", "Springs and dampers" if _dissipation(w) else "Elastic energy")
    w.say(
        *(f"{sentence(title)} has {_data(w, element)}." for title, element in zip(_titles(w), elements)),
        "A spring stores half its stiffness times the square of its stretch." if "spring 1" in _titles(w) else "",
        "Between two points, the stretch is their distance less the free length." if between_points else "",
    )
    if energies := {i: x for i, element in enumerate(elements) if (x := element.potential(geometry)) != 0}:
        _show_shares(w, f"The energy ${U}$ that is stored", "U", energies, "k")
        w.say(rf"Its slope is the elastic term, $k_i = \partial {U} / \partial {L.variable('i')}$:")
        equations.show(w, "k")
    if losses := _dissipation(w):
        w.say("A damper resists in proportion to the rate of its stretch.")
        _show_shares(
            w, f"Half the power that is lost so is Rayleigh's dissipation function ${R}$. It", "R", losses, "f"
        )
        w.say(
            rf"The dampers' forces are $\partial {R} / \partial {L.variable('i', 1)}$.",
            f"With the friction in the joints, they make ${L.f}$." if _has_friction(w) else f"They make ${L.f}$.",
            continues=True,
        )
    show_friction(w)


def _show_shares(w: Writer, subject: str, letter: str, shares: dict[int, sp.Expr], key: str) -> None:
    """A sum over the elements. Where the term `key` that it leads to is in steps, poses are not multiplied out."""
    robot, geometry = w.robot, w.system.forces.geometry
    own = {*robot.parameters, *robot.q, *robot.qd, robot.t}
    if key in w.final.in_steps and any(share.free_symbols - own for share in shares.values()):
        w.say(f"{subject} is too long to write out.", continues=True)
        return
    w.say(f"{subject} is" + (" the sum of" if len(shares) > 1 else ""), continues=True)
    names = [script(letter, i) for i in shares] if len(shares) > 1 else [{"U": U, "R": R}[letter]]
    w.scalars([(name, geometry.written(share)) for name, share in zip(names, shares.values())])


def show_friction(w: Writer) -> None:
    if not w.robot.has_resistance:
        return
    laws = [body.joint.friction for body in w.robot.bodies]
    present = {
        "a viscous part in proportion to the speed": any(law.viscous != 0 for law in laws),
        "a Coulomb part of constant size": any(law.coulomb != 0 for law in laws),
        "a Stribeck part that fades as the speed grows": any(law.static and law.stribeck_speed for law in laws),
    }
    if parts := [part for part in present if present[part]]:
        carried = f", at that joint's own rate, and ${w.letters.f}$ is what the coordinates feel of it"
        w.say(
            f"Friction opposes the motion of a joint{carried}. Here it has {series(parts)}:"
            if w.robot.coordinate_map
            else f"Friction opposes the motion of a joint, and here it has {series(parts)}:"
        )
    equations.show(w, "f")


def _has_friction(w: Writer) -> bool:
    return len(w.robot.forces) > len(w.robot.elements)


def _dissipation(w: Writer) -> dict[int, sp.Expr]:
    """By element, half the power that it takes."""
    geometry = w.system.forces.geometry
    resistances = {i: element.resistances(geometry) for i, element in enumerate(w.robot.elements)}
    return {i: sp.Add(*(force * speed / 2 for speed, force in found)) for i, found in resistances.items() if found}


def _data(w: Writer, element: ForceElement) -> str:
    """Whatever the model gives an element, under the names of its fields."""
    given = {_FIELDS.get(f.name, f"the {f.name}"): getattr(element, f.name) for f in fields(element)}
    return series(
        f"{name} {place(w, value) if isinstance(value, Point) else w.math(value)}"
        for name, value in given.items()
        if value != 0
    )
