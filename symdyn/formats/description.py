"""A robot in words and tables, to show how a model was read."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

import sympy as sp

from symdyn.formats.export import drive_keys, inertia_keys, mechanism_keys
from symdyn.model.pose import EYE3, Pose, floats, rpy_of
from symdyn.model.robot import BASE, Body, Frame, Robot
from symdyn.text.messages import counted
from symdyn.text.parsing import spell
from symdyn.text.scalars import approximate, known_value


def describe(robot: Robot, width: int = 120) -> str:
    """The tree, its masses, what acts on it and holds it, the parameters and the reader's notes, as plain text."""
    return "\n".join(_Description(robot, width).lines())


def choices(robot: Robot) -> list[str]:
    """Sentences on what a result depends on and does not show: the model's file, its tip, its locks and gravity."""
    words, locks = (
        _Description(robot, 0),
        [note.removeprefix("locked ") for note in robot.notes if note[:6] == "locked"],
    )
    stated = {"Read from": robot.source, "Locked:": ", ".join(locks)}
    if robot.bodies:
        stated |= {"Tip:": words.tip(robot.tip), "Gravity:": words.vector(robot.gravity)}
    return [f"{title} {text}." for title, text in stated.items() if text]


def _printable(name: str) -> str:
    return name if name.isprintable() else repr(name)


class _Description:
    def __init__(self, robot: Robot, width: int) -> None:
        self.robot, self.width = robot, width

    def lines(self) -> Iterator[str]:
        robot = self.robot
        links = [body for body in robot.bodies if not body.intermediate]
        mass = known_value(sp.Add(*(body.mass for body in robot.bodies)), robot.values)
        counts = [counted(robot.n, "coordinate"), counted(len(links), "moving link")]
        yield f"{_printable(robot.name)}: {', '.join(counts)}" + (
            "" if math.isnan(mass) or not links else f", {mass:.6g} kg"
        )
        if links:
            yield f"gravity: {self.vector(robot.gravity)}"
            yield f"tip: {self.tip(robot.tip)}"
        if robot.coordinate_map or not links:
            yield f"coordinates: {', '.join(map(str, robot.q))}"
        if robot.t:
            yield f"time: {robot.t}"
        if table := robot.table:
            title = "DH table (standard)" if table.convention == "dh" else "DH table (modified)"
            rows = [[_printable(x.link), *map(self.number, (x.a, x.alpha, x.d, x.theta))] for x in table.rows]
            yield from self.table(title, ("link", "a", "alpha", "d", "theta"), rows)
        moved = "motion" if robot.coordinate_map else "variable"
        yield from self.table("Joints", ("link", "joint", "type", moved, "axis", "in its parent"), self.joints())
        rows = [self.mass(body) for body in links]
        yield from self.table("Masses", ("link", "mass", "centre of mass", "inertia about it"), rows)
        rows = [[_printable(body.joint.name), text] for body in robot.bodies if (text := self.drive(body))]
        yield from self.table("Friction and rotors", ("joint", "terms"), rows)
        for key, entries in mechanism_keys(robot, self.link).items():
            yield from self.section(key.capitalize(), [f"- {self.keys(entry)}" for entry in entries], "    ")
        if robot.constraints:
            rows_of_A = counted(sum(len(rule.kept) for rule in robot.constraints), "row")
            yield from ("", f"The matrix of the constraints has {rows_of_A}.")
        values = {symbol.name: robot.values.get(symbol.name) for symbol in robot.parameters}
        shown = {name: f"{self.number(formula, True)}=" for name, formula in robot.definitions.items()}
        valued = [f"{name}={shown.get(name, '')}{self.number(x, True)}" for name, x in values.items() if x is not None]
        yield from self.section("Parameters", [", ".join(valued)])
        yield from self.section("Parameters with no value", [", ".join(k for k, v in values.items() if v is None)])
        yield from self.section("Listed but not used", [", ".join(name for name in robot.values if name not in values)])
        yield from self.section("Notes", [f"- {note}" for note in robot.notes], "    ")

    def number(self, value: sp.Expr, decimal: bool = False) -> str:
        text = spell(value, decimal=decimal or self.robot.decimal)
        return f"{approximate(value):.6g}" if value.is_number and len(text) > 10 else text

    def vector(self, values: sp.ImmutableMatrix) -> str:
        return f"({', '.join(map(self.number, values))})"

    def keys(self, item: Any) -> str:
        """A spring, an input or a constraint."""
        if isinstance(item, dict):
            link = " at ".join(self.keys(item[key]) for key in ("link", "xyz") if key in item)
            words = [
                self.keys(value) if key == "name" else f"on {link}" if key == "link" else f"{key} {self.keys(value)}"
                for key, value in item.items()
                if key != "xyz"
            ]
            return link if item.keys() <= {"link", "xyz"} else ", ".join(words)
        return item if isinstance(item, str) else self.vector(item) if item.is_Matrix else self.number(item)

    def link(self, body: int) -> str:
        return "the base" if body == BASE else _printable(self.robot.bodies[body].name)

    def tip(self, tip: Frame) -> str:
        name = f"{_printable(tip.name)}, " if tip in self.robot.fixed_frames else ""
        place = self.pose(tip.pose)
        return f"{name}on {self.link(tip.body)}" + (f", at {place}" if place else ", at its origin")

    def pose(self, pose: Pose) -> str:
        words = [f"xyz {self.vector(pose.position)}"] if any(pose.position) else []
        if pose.rotation.free_symbols:
            words.append(f"turned by {', '.join(sorted(map(str, pose.rotation.free_symbols)))}")
        elif pose.rotation != EYE3:
            degrees = (round(math.degrees(angle), 6) + 0.0 for angle in rpy_of(floats(pose.rotation)))
            words.append(f"rpy ({', '.join(f'{angle:.8g}' for angle in degrees)}) deg")
        return ", ".join(words)

    def branches(self, parent: int = BASE, lead: str = "") -> Iterator[tuple[int, str]]:
        """Each body, depth first, with the lines that lead to it. A chain is indented only where it forks."""
        while len(children := [k for k, body in enumerate(self.robot.bodies) if body.parent == parent]) == 1:
            parent = children[0]
            yield parent, lead
        for child in children:
            yield child, f"{lead}+- "
            yield from self.branches(child, lead + ("   " if child == children[-1] else "|  "))

    def joints(self) -> list[list[str]]:
        robot, leads, rows = self.robot, dict(self.branches()), []
        for index in (index for index in leads if not robot.bodies[index].intermediate):
            body, chain = robot.bodies[index], robot.joint_bodies(index)
            joint, variable = body.joint, robot.tree.q[body.joint.coordinate]
            kind = (joint.compound or joint.kind) + (f", pitch {self.number(joint.pitch)}" if joint.pitch else "")
            through = f"through {self.vector(joint.point)}" if any(joint.point) else ""
            axis = through if joint.compound else f"{self.vector(joint.axis)} {through}".strip()
            name = "" if joint.name in (variable.name, body.name) else _printable(joint.name)
            name = name.rpartition("_")[0] if joint.compound else name
            motion, home = ", ".join(self.number(robot.travel(k)) for k in chain), robot.bodies[chain[0]].home
            rows.append([leads[chain[0]] + _printable(body.name), name, kind, motion, axis, self.pose(home)])
        return rows

    def mass(self, body: Body) -> list[str]:
        mass, com, inertia = body.mass, body.com, body.inertia
        if len(body.parts) > 1 and com.free_symbols:
            return [_printable(body.name), self.number(mass), f"that of {len(body.parts)} parts", ""]
        return [_printable(body.name), self.number(mass), self.vector(com), self.terms(inertia_keys(inertia)) or "none"]

    def terms(self, values: dict[str, Any]) -> str:
        return ", ".join(name if value is True else f"{name}={self.number(value)}" for name, value in values.items())

    def drive(self, body: Body) -> str:
        keys = drive_keys(body.joint)
        return self.terms(keys.get("friction", {}) | {f"rotor {name}": x for name, x in keys.get("rotor", {}).items()})

    def table(self, title: str, header: tuple[str, ...], rows: list[list[str]]) -> Iterator[str]:
        """Columns that are empty are left out, and the last is wrapped if there is room for that."""
        columns = [column for column in zip(header, *rows) if any(column[1:])]
        if columns:
            yield from ("", title)
        for *cells, last in zip(*columns):
            lead = "  " + "".join(cell.ljust(max(map(len, column)) + 2) for cell, column in zip(cells, columns))
            room = self.width - len(lead)
            pieces = textwrap.wrap(last, room if room >= 30 else 10**6, break_long_words=False, break_on_hyphens=False)
            yield (lead + f"\n{' ' * len(lead)}".join(pieces)).rstrip()

    def section(self, title: str, paragraphs: list[str], indent: str = "  ") -> Iterator[str]:
        if any(paragraphs):
            yield from ("", title)
            for text in paragraphs:
                yield textwrap.fill(
                    text, self.width, initial_indent="  ", subsequent_indent=indent, break_on_hyphens=False
                )
