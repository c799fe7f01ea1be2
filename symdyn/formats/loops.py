"""A model's closed loops and its other constraints."""

from dataclasses import replace
from itertools import islice

import sympy as sp

from symdyn.formats.elements import Scope, entries_of
from symdyn.formats.links import read_axis
from symdyn.formats.reading import LinkSpec
from symdyn.formats.schema import TOP
from symdyn.formats.symbols import Variables
from symdyn.model.constraints import Constraint, Hinge, Loop
from symdyn.model.geometry import BASE, partial
from symdyn.model.kinematics import Probe, probed
from symdyn.model.pose import EYE3, IDENTITY, ZERO3, Pose
from symdyn.model.robot import Robot
from symdyn.model.rotations import compose, direction
from symdyn.text.messages import quoted
from symdyn.text.nodes import Node
from symdyn.text.scalars import shortened, vanishes

_ROUNDING = 1e-11  # as a share of the mechanism's size


def read_constraints(
    top: dict[str, Node], robot: Robot, scope: Scope, links: list[LinkSpec]
) -> tuple[Loop | Constraint, ...]:
    """The loops, then the holonomic constraints, then the others. Those that always hold are left out."""
    loops = [
        _kept(_loop(node, number, scope, links), node, robot)
        for number, node in enumerate(entries_of(top.get("loops")), 1)
    ]
    others = [
        _constraint(node, number, scope.variables) for number, node in enumerate(entries_of(top.get("constraints")), 1)
    ]
    return tuple(sorted(filter(None, (*loops, *others)), key=lambda constraint: not constraint.holonomic))


def _loop(node: Node, number: int, scope: Scope, links: list[LinkSpec]) -> Loop:
    entries = TOP["loops"].entries(node)
    ends = scope.ends(node, entries, "loop")
    start, end = (scope.frame(keys["link"]) for keys in ends)
    name = f"loop {entries['name'].text() if 'name' in entries else number} ({start.name} to {end.name})"
    loop = Loop(name, scope.point(ends[0]), scope.point(ends[1]))
    if "axis" not in entries:
        return loop
    with entries["axis"].located():
        axis = read_axis(entries["axis"], scope.variables.reading, name)
        between = compose(_at_zero(links, end.name).inverse(), _at_zero(links, start.name)).rotation
    far_axis = (end.pose.rotation * between * axis).applyfunc(shortened)
    return replace(loop, hinge=Hinge(far_axis, _normals((start.pose.rotation * axis).applyfunc(shortened))))


def _at_zero(links: list[LinkSpec], name: str) -> Pose:
    """How a link is turned in the base when every joint's value is zero, that of a locked joint too."""
    pose, index = IDENTITY, next((k for k, link in enumerate(links) if link.name == name), BASE)
    while index != BASE:
        pose, index = compose(Pose(links[index].home.rotation, ZERO3), pose), links[index].parent
    return pose


def _normals(axis: sp.ImmutableMatrix) -> tuple[sp.ImmutableMatrix, sp.ImmutableMatrix]:
    """Two unit vectors whose cross product is the unit `axis`. For z they are x and y."""
    pole = min(range(3), key=lambda k: (bool(axis[k].free_symbols), abs(axis[k]) if axis[k].is_number else 0))
    second = direction(axis.cross(EYE3[:, pole]))[0]
    return second.cross(axis).applyfunc(shortened), second


def _kept(loop: Loop, node: Node, robot: Robot) -> Loop | None:
    """The loop with only those rows that are not zero at every pose."""
    loop = replace(loop, kept=tuple(range(5 if loop.hinge else 3)))
    samples = list(islice(probed(robot, lambda probe: _rows(loop, probe)), 2))
    kept = tuple(row for row in loop.kept if not samples or any(abs(rows[row]) > noise[row] for rows, noise in samples))
    if not kept:
        node.warn(f"{loop.name} is closed at every pose, so it is left out")
        return None
    for row in kept if samples[1:] else ():
        first, second = (rows[row] for rows, _ in samples)
        if abs(first - second) <= _ROUNDING * abs(first):
            fault = f"its ends are {abs(first):g} apart along {'xyz'[row]}" if row < 3 else "its hinge is askew"
            raise node.error(f"{loop.name} cannot close: {fault} at every pose", "Check 'from' and 'to'.")
    return replace(loop, kept=kept)


def _rows(loop: Loop, probe: Probe) -> tuple[list[float], list[float]]:
    """The rows, and what rounding may leave of a zero in each."""
    ends = (probe.vector(point.position) for point in (loop.start, loop.end))
    size = max(map(abs, (*ends, *(placed.position for placed in probe.placements.values())))) or 1.0
    return list(map(probe.number, loop.rows(probe))), [_ROUNDING * size] * 3 + [_ROUNDING] * 2


def _constraint(node: Node, number: int, variables: Variables) -> Constraint | None:
    name = f"constraint {number}"
    if isinstance(node.value, str) and len(sides := node.value.replace("==", "=").split("=")) == 2:
        node = replace(node, value=f"{sides[0].strip()} - ({sides[1].strip()})")
    expression = variables.read(node, of_q=True, rates=True)
    rates = expression.free_symbols & set(variables.rates.values())
    if rates:
        return Constraint(name, _linear(expression, rates, node), holonomic=False)
    if vanishes(expression, everywhere=True) or abs(variables.reading.value(expression)) < _ROUNDING:
        node.warn(f"{name} always holds, so it is left out")
        return None
    if expression.free_symbols.isdisjoint(variables.q):
        raise node.error(f"{name} cannot hold, since its coordinates are locked", "Lock fewer joints.")
    return Constraint(name, expression)


def _linear(expression: sp.Expr, rates: set[sp.Symbol], node: Node) -> sp.Expr:
    """An expression that is linear in the rates, in a form whose coefficients are free of them."""
    slopes = {rate: partial(expression, rate) for rate in sorted(rates, key=str)}
    if all(slope.free_symbols.isdisjoint(rates) for slope in slopes.values()) and not any(
        jump.free_symbols & rates for jump in expression.atoms(sp.sign)
    ):
        return expression
    rest = dict.fromkeys(rates, sp.S.Zero)
    linear = expression.xreplace(rest) + sum(slope.xreplace(rest) * rate for rate, slope in slopes.items())
    if linear.has(sp.nan, sp.zoo) or not vanishes(expression - linear, everywhere=True):
        hint = "Each term may hold one rate, as a plain factor, as in dx - r*cos(psi)*dphi."
        raise node.error(f"the constraint {quoted(node.value)} is not linear in the rates", hint)
    return linear
