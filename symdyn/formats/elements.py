"""What acts on a model and what holds it: springs, further energies, known forces, inputs, loops and constraints."""

import functools
from dataclasses import dataclass, replace
from itertools import combinations, islice
from math import inf
from typing import Any

import sympy as sp

from symdyn.formats.links import read_axis
from symdyn.formats.reading import LinkSpec, Reading
from symdyn.formats.schema import POINT, TOP
from symdyn.formats.symbols import Variables
from symdyn.model.forces import (
    AXES,
    LAWS,
    Actuator,
    Along,
    Between,
    ForceElement,
    Input,
    Kinetic,
    KnownForce,
    Potential,
    Stretch,
    Wrench,
)
from symdyn.model.geometry import BASE, Constraint, Hinge, Loop, Point, degree, partial
from symdyn.model.keys import keys_of
from symdyn.model.kinematics import Probe, probed
from symdyn.model.pose import EYE3, IDENTITY, ZERO3, Pose, compose, direction
from symdyn.model.robot import Frame, Robot
from symdyn.text.messages import choose_from, listed, quoted
from symdyn.text.nodes import Node
from symdyn.text.scalars import shortened, vanishes
from symdyn.text.units import ALL_FREE, FORCE, INERTIA, LENGTH, TORQUE, Measure

_EYE6 = sp.ImmutableMatrix.eye(6)


@dataclass(frozen=True)
class Scope:
    """What a model's springs, inputs and constraints refer to: its variables, and each link's frame by its name."""

    reading: Reading
    variables: Variables
    frames: dict[str, Frame]

    def frame(self, node: Node) -> Frame:
        if (name := node.text()) not in self.frames:
            raise node.error(f"there is no link {quoted(name)}", choose_from(name, self.frames))
        return self.frames[name]

    def point(self, entries: dict[str, Node]) -> Point:
        """The point `xyz` of a `link`, in the body that carries that link."""
        frame = self.frame(entries["link"])
        return Point(frame.body, frame.pose.apply(self.reading.read(POINT["xyz"], entries)))

    def ends(self, node: Node, entries: dict[str, Node], noun: str) -> list[dict[str, Node]]:
        """The keys of the points `from` and `to`."""
        ends = []
        for key in ("from", "to"):
            if key not in entries:
                raise node.error(f"this {noun} has no '{key}'", "A point is written {link: NAME, xyz: [x, y, z]}.")
            end = entries[key]
            ends.append({"link": end} if isinstance(end.value, str) else keys_of(Between)[key].entries(end))
            if "link" not in ends[-1]:
                raise end.error(f"'{key}' does not say which 'link'", "For a fixed point, name the base.")
        if ends[0]["link"].text() == ends[1]["link"].text():
            raise node.error(f"both ends of this {noun} are on {quoted(ends[0]['link'].value)}", "Join two links.")
        return ends


def entries_of(node: Node | None) -> list[Node]:
    """The entries of a list, or the one that is given without its brackets."""
    return [] if node is None else node.value if isinstance(node.value, list) else [node]


def read_elements(top: dict[str, Node], scope: Scope) -> tuple[ForceElement, ...]:
    """Springs and dampers, the potential, known forces and kinetic energies. Those on locked joints are left out."""
    sections = dict.fromkeys(law.section for law in LAWS)
    elements = [x for name in sections for node in entries_of(top.get(name)) for x in _laws(name, node, scope)]
    terms = [node for node in entries_of(top.get("potential")) if str(node.value) != "0"]
    energy = sp.Add(*(scope.variables.read(node, TOP["potential"].measure(), of_q=True) for node in terms))
    elements += [] if energy.free_symbols.isdisjoint(scope.variables.q) else [Potential(energy)]
    elements += (force for node in entries_of(top.get("forces")) for force in _known_forces(node, scope))
    energies = [_kinetic(node, scope.variables) for node in entries_of(top.get("kinetic")) if str(node.value) != "0"]
    energies += _mass_terms(top["mass_matrix"], scope.variables) if "mass_matrix" in top else []
    moving = {*scope.variables.q, *scope.variables.rates.values()}
    return (*elements, *(Kinetic(energy) for energy in energies if energy.free_symbols & moving))


def _known_forces(node: Node, scope: Scope) -> list[KnownForce]:
    """One force, or one for each component of a wrench that depends on the rates, since a pathway must not."""
    entries, variables = TOP["forces"].entries(node), scope.variables
    pathway = _applied_pathway(node, entries, scope, "this force", rates=True)
    measure = Measure(FORCE, ALL_FREE)
    if isinstance(pathway, Along) and "gain" not in entries:
        slides = variables.slides(pathway.expression)
        measure = Measure(FORCE, ("length",)) if slides is None else Measure(FORCE if slides else TORQUE)
    value = variables.read(entries["value"], measure, rates=True)
    gain = scope.reading.read(keys_of(KnownForce)["gain"], entries, parse=variables.read)
    parts: list[tuple[Along | Wrench, sp.Expr]] = [(pathway, value)]
    if isinstance(pathway, Along):
        parts = parts if pathway.expression.free_symbols & variables.q else []
    elif pathway.point.body == BASE:
        scope.reading.remarks.append("left out a force that acts on what is fixed")
        parts = []
    elif (sizes := pathway.force.col_join(pathway.moment)).free_symbols & set(variables.rates.values()):
        units = (replace(pathway, force=_EYE6[:3, k], moment=_EYE6[3:, k]) for k in range(6))
        parts = list(zip(units, sizes * value))
    return [KnownForce(path, size, gain) for path, size in parts if gain * size != 0]


def _kinetic(node: Node, variables: Variables) -> sp.Expr:
    energy = variables.read(node, TOP["kinetic"].measure(), of_q=True, rates=True)
    squares = (x for x in energy.atoms(sp.Pow) if isinstance(x.base, sp.Abs) and x.exp.is_even)
    energy = energy.xreplace({x: x.base.args[0] ** x.exp for x in squares})
    if (found := degree(energy, energy.free_symbols & set(variables.rates.values()))) > 2:
        fault = "no polynomial" if found == inf else f"of degree {found}"
        hint = "A kinetic energy is at most quadratic in them. A force with any other law goes in 'forces'."
        raise node.error(f"the kinetic energy {quoted(node.value)} is {fault} in the rates", hint)
    return energy


_EITHER = Measure(INERTIA, ("length",))  # a mass, an inertia, or in between


def _mass_terms(node: Node, variables: Variables) -> list[sp.Expr]:
    """The terms of ½ q̇ᵀ M q̇. M has a row for each of the model's coordinates, locked or not."""
    names, n = variables.listed, len(variables.listed)
    rows = node.vector() if isinstance(node.value, list) else [node]
    cells = [row.vector() if isinstance(row.value, list) else [row] for row in rows]
    if (lengths := list(map(len, cells))) != [n] * n:
        place = next((row for row, length in zip(rows, lengths) if length != n and len(rows) == n), node)
        cause = f"the mass matrix must be {n} x {n}, with a row and a column for each of {listed(names, 12)}"
        raise place.error(cause, "Give it as a list of rows, in the order of 'coordinates'.")
    slides = [variables.slides(variables.values[name]) for name in names]
    M = [
        [
            variables.read(cell, _EITHER if a is None or b is None else Measure(INERTIA / LENGTH ** (a + b)))
            for cell, b in zip(row, slides)
        ]
        for row, a in zip(cells, slides)
    ]
    for i, j in combinations(range(n), 2):
        if not vanishes(M[i][j] - M[j][i]):
            above, below = (f"M{a + 1}{b + 1} is {quoted(cells[a][b].value)}" for a, b in ((i, j), (j, i)))
            raise cells[j][i].error(f"the mass matrix is not symmetric: {above}, but {below}")
    v = [variables.rates[f"d{name}"] for name in names]
    return [sp.Mul(M[i][j], v[i], v[j]) / (2 if i == j else 1) for i in range(n) for j in range(i, n)]


def _laws(section: str, node: Node, scope: Scope) -> list[ForceElement]:
    """An element for each law whose keys an entry gives, all on the entry's pathway."""
    entries, laws = TOP[section].entries(node), [law for law in LAWS if law.section == section]
    noun = laws[0].title
    if not (chosen := [law for law in laws if entries.keys() & keys_of(law)]):
        missing = " and no ".join(quoted(name) for law in laws for name in keys_of(law))
        raise node.error(f"this {noun} has no {missing}", "Give at least one.")
    pathway = _spring_pathway(node, entries, scope, noun)
    slides = scope.variables.slides(pathway.expression) if isinstance(pathway, Along) else pathway and True
    values = [scope.reading.fields(law, entries, f"this {noun}", scope.variables.read, slides) for law in chosen]
    elements = (law(pathway, **keys) for law, keys in zip(chosen, values) if pathway)
    return [element for element in elements if element.stores or element.resists]


def _spring_pathway(node: Node, entries: dict[str, Node], scope: Scope, noun: str) -> Stretch | Between | None:
    """A stretch or two points; None if its extension cannot change."""
    variables, reading = scope.variables, scope.reading
    if "stretch" in entries:
        stretch = variables.read(entries["stretch"], of_q=True)
        return None if stretch.free_symbols.isdisjoint(variables.q) else Stretch(stretch)
    if "from" not in entries and "to" not in entries:
        hint = "Give its 'stretch', or the points 'from' and 'to'."
        raise node.error(f"this {noun} does not say where it acts", hint)
    start, end = map(scope.point, scope.ends(node, entries, noun))
    length = reading.read(keys_of(Between)["length"], entries, f"this {noun}")
    if start.body == end.body:
        reading.remarks.append(f"left out a {noun} whose ends are fixed to each other")
        return None
    return Between(start, end, length)


def read_inputs(listing: Node | None, scope: Scope) -> tuple[Input, ...]:
    """One for each name, in the order in which the names first appear."""
    reading = scope.reading
    actions: dict[sp.Symbol, list[Actuator]] = {}
    for node in entries_of(listing):
        entries = TOP["inputs"].entries(node)
        if "name" not in entries:
            raise node.error("this input has no 'name'", "Write it as in {name: u, along: theta1}.")
        symbol, label = reading.symbol(entries["name"], "an input"), f"the input {quoted(entries['name'].value)}"
        reading.inputs.setdefault(symbol.name, entries["name"])
        gain = reading.read(keys_of(Actuator)["gain"], entries, label, parse=scope.variables.read)
        actions.setdefault(symbol, []).append(Actuator(_applied_pathway(node, entries, scope, label), gain))
    for symbol, found in actions.items():
        if all(isinstance(action.pathway, Wrench) and action.pathway.point.body == BASE for action in found):
            reading.inputs[symbol.name].warn(f"the input {quoted(symbol)} acts on what is fixed, so it does nothing")
    return tuple(Input(symbol, tuple(found)) for symbol, found in actions.items())


def _applied_pathway(
    node: Node, entries: dict[str, Node], scope: Scope, label: str, *, rates: bool = False
) -> Along | Wrench:
    """An expression to act along, or a wrench on a link, which may depend on the `rates`."""
    if "along" in entries:
        return Along(scope.variables.read(entries["along"], of_q=True))
    if "link" not in entries or not entries.keys() & {"force", "moment"}:
        raise node.error(f"{label} does not say how it acts", "Give 'along', or a 'link' with a 'force' or a 'moment'.")
    axes = entries["axes"].word(AXES) if "axes" in entries else AXES[0]
    turn = scope.frame(entries["link"]).pose.rotation if axes == "link" else 1
    keys = (keys_of(Wrench)[name] for name in ("force", "moment"))
    parse = functools.partial(scope.variables.read, rates=rates)
    force, moment = (turn * scope.reading.read(key, entries, label, parse=parse) for key in keys)
    return Wrench(scope.point(entries), force, moment, axes)


_ROUNDING = 1e-11  # as a share of the mechanism's size


def read_constraints(
    top: dict[str, Node], robot: Robot, scope: Scope, links: list[LinkSpec]
) -> tuple[Loop | Constraint, ...]:
    """The loops, then the holonomic constraints, then the others. Those that always hold are left out."""
    loops, others = (enumerate(entries_of(top.get(key)), 1) for key in ("loops", "constraints"))
    found: list[Any] = []
    for k, node in loops:
        found.append(_without_zero_rows(loop := _loop(node, k, scope, links), node, robot))
        if not (found[-1] or scope.reading.dialect.numeric):  # a weld has pins to spare
            node.warn(f"{loop.name} is closed at every pose, so it is left out")
    found += [_constraint(node, k, scope.variables) for k, node in others]
    return tuple(sorted(filter(None, found), key=lambda constraint: not constraint.holonomic))


def _loop(node: Node, number: int, scope: Scope, links: list[LinkSpec]) -> Loop:
    entries = TOP["loops"].entries(node)
    ends = scope.ends(node, entries, "loop")
    start, end = (scope.frame(keys["link"]) for keys in ends)
    name = f"loop {entries['name'].text() if 'name' in entries else number} ({start.name} to {end.name})"
    loop = Loop(name, scope.point(ends[0]), scope.point(ends[1]))
    if "axis" not in entries:
        return loop
    with entries["axis"].located():
        axis = read_axis(entries["axis"], scope.reading, name)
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


def _without_zero_rows(loop: Loop, node: Node, robot: Robot) -> Loop | None:
    """The loop with only those rows that are not zero at every pose."""
    loop = replace(loop, kept=tuple(range(5 if loop.hinge else 3)))
    samples = list(islice(probed(robot, lambda probe: _rows(loop, probe)), 2))
    kept = tuple(row for row in loop.kept if not samples or any(abs(rows[row]) > noise[row] for rows, noise in samples))
    if not kept:
        return None
    for row in kept if samples[1:] else ():
        first, second = (rows[row] for rows, _ in samples)
        if abs(first - second) <= _ROUNDING * abs(first):
            fault = f"its ends are {abs(first):g} apart along {'xyz'[row]}" if row < 3 else "its hinge is askew"
            raise node.error(f"{loop.name} cannot close: {fault} at every pose", "Check 'from' and 'to'.")
    return replace(loop, kept=kept)


def _rows(loop: Loop, probe: Probe) -> tuple[list[float], list[float]]:
    """The rows, and the tolerance of each."""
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
