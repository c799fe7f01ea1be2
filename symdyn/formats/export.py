"""Writing a robot as a model file, in the `joints` convention."""

import io
import json
import math
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import sympy as sp
from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.nodes import ScalarNode

from symdyn.errors import ModelError
from symdyn.formats.links import ROLES
from symdyn.formats.schema import ENTRIES, FORMAT, POSE
from symdyn.model.forces import Between, Kinetic, Potential
from symdyn.model.geometry import Loop, Point
from symdyn.model.keys import given, keys_of
from symdyn.model.pose import EYE3, Part, Pose, floats, from_rpy, point_inertia, rpy_of, snapped
from symdyn.model.robot import BASE, Body, Joint, Robot, Rotor
from symdyn.text.characters import unique_name
from symdyn.text.messages import listed
from symdyn.text.parsing import NAME_RULE, NUMBER, is_long, is_name, spell
from symdyn.text.scalars import approximate, shortened, vanishes


def drive_keys(joint: Joint) -> dict[str, dict[str, Any]]:
    """A joint's `friction` and `rotor`, as far as they act."""
    friction = replace(joint.friction, stribeck_speed=joint.friction.stribeck_speed or None)
    pieces = {"friction": friction, "rotor": joint.rotor if joint.rotor.inertia != 0 else Rotor()}
    return {name: found for name, piece in pieces.items() if (found := {key.name: x for key, x in given(piece)})}


def mechanism_keys(robot: Robot, link_name: Callable[[int], str]) -> dict[str, list[Any]]:
    """The lists that are not empty. Their values are names, SymPy expressions and vectors."""

    def entry(item: Any) -> dict[str, Any]:
        found: dict[str, Any] = {key.name: entry(x) if isinstance(x, Point) else x for key, x in given(item)}
        return found | {"link": link_name(found["link"])} if "link" in found else found

    def pins(loop: Loop) -> list[dict[str, Any]]:
        """A hinge whose axes do not meet at θ = 0, as after a lock, is two pins on its axis."""
        pin = entry(Between(loop.start, loop.end))
        if not loop.hinge:
            return [pin]
        near, far = loop.hinge.normals[0].cross(loop.hinge.normals[1]).applyfunc(shortened), loop.hinge.axis
        first, last = (
            math.prod((robot.bodies[k].home.rotation for k in robot.path(end.body)), start=EYE3)
            for end in (loop.start, loop.end)
        )
        if all(abs(gap.evalf()) < 1e-13 if gap.is_number else vanishes(gap) for gap in first * near - last * far):
            return [pin | {"axis": near}]
        start, end = Point(loop.start.body, loop.start.position + near), Point(loop.end.body, loop.end.position + far)
        return [pin, entry(Between(start, end))]

    keys: dict[str, list[Any]] = defaultdict(list)
    for element in robot.elements:
        found = _not_idle(entry(element), type(element))
        keys[element.section].append(found[element.section] if isinstance(element, Potential | Kinetic) else found)
    for symbol, action in ((each.symbol, action) for each in robot.inputs for action in each.actions):
        keys["inputs"].append({"name": symbol.name} | _not_idle(entry(action), type(action.pathway)))
    for rule in robot.constraints:
        if isinstance(rule, Loop):
            keys["loops"] += pins(rule)
        else:
            keys["constraints"].append(rule.expression)
    return keys


def _not_idle(entry: dict[str, Any], kind: type) -> dict[str, Any]:
    """With a law's or a wrench's first key if all its values are zero, since an entry without any is refused."""
    sizes = [key for key in keys_of(kind).values() if not isinstance(key.default, str)]
    return entry if any(key.name in entry for key in sizes) else entry | {sizes[0].name: sizes[0].default}


def to_yaml(robot: Robot) -> str:
    """The text of a model file that `load` reads as the same robot.

    Numbers are written exactly, except for fractions of very many digits, which are rounded as floats are.

    Args:
        robot: from `load`, `build` or any other source. The file is in the `joints` convention and in SI units.

    >>> from symdyn.formats.loading import load
    >>> print(to_yaml(load("pendulum")), end="")
    format: 1
    name: pendulum
    gravity: [0, -g, 0]
    parameters: {L: 1, m: 1, g: 9.81}
    links:
      - name: link1
        joint: revolute
        axis: [0, 0, 1]
        mass: m
        com: [0, -L, 0]
    tip: {link: link1, xyz: [0, -L, 0]}
    """
    yaml, text = YAML(), io.StringIO()
    yaml.width = 10**6
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.representer.ignore_aliases = lambda data: True
    yaml.representer.add_representer(
        _Plain, lambda _, plain: ScalarNode(yaml.resolver.resolve(ScalarNode, plain, (True, False)), str(plain))
    )
    yaml.dump(_Writer(robot, _Plain).document(), text)
    return text.getvalue()


def to_json(robot: Robot) -> str:
    """The same model file as JSON. A number that a float cannot hold is a string, as an expression is."""

    def scalar(text: str) -> Any:
        return json.loads(text) if re.fullmatch(f"-?{NUMBER}", text) and json.dumps(json.loads(text)) == text else text

    text = json.dumps(_Writer(robot, scalar).document(), indent=2, ensure_ascii=False)
    return re.sub(r"\[\n *([^][{}]*)\n *\]", lambda match: "[" + re.sub(r"\n *", " ", match[1]) + "]", text) + "\n"


class _Plain(str):
    """An expression, written without the quotes that would keep it from being read as a number."""


def _inline(items: Any) -> Any:
    collection: Any = CommentedMap(items) if isinstance(items, dict) else CommentedSeq(items)
    collection.fa.set_flow_style()
    return collection


class _Writer:
    """`scalar` turns the text of an expression into what the file holds."""

    def __init__(self, robot: Robot, scalar: Callable[[str], Any]) -> None:
        symbols = filter(None, (*robot.parameters, *robot.q, *robot.u, robot.t))
        if odd := [symbol.name for symbol in symbols if not is_name(symbol.name)]:
            raise ModelError(f"a model file cannot hold the symbols {listed(odd)}", hint=NAME_RULE)
        self.robot, self.scalar = robot, scalar
        self.numbered = not robot.coordinate_map and not any(body.joint.compound for body in robot.bodies)
        names = {body.name for body in robot.bodies} | {frame.name for frame in robot.fixed_frames}
        self.base = unique_name("base", names)

    def value(self, item: Any, exact: bool = False) -> Any:
        """A value of the model as the file has it, on one line."""
        if isinstance(item, dict):
            return _inline({key: self.value(entry) for key, entry in item.items()})
        if isinstance(item, sp.MatrixBase | tuple):
            return _inline([self.value(entry, exact) for entry in item])
        return self.scalar(spell(item, decimal=self.robot.decimal, exact=exact)) if isinstance(item, sp.Expr) else item

    def block(self, keys: dict[str, Any]) -> dict[str, Any]:
        """A mapping with a line for each key. An axis with symbols and a rotation are exact, to stay of unit length."""
        written = {}
        for key, item in keys.items():
            if key in ("links", "parts"):
                written[key] = list(map(self.block, item))
            elif isinstance(item, list):
                written[key] = [self.value(entry, exact=key == "rotation") for entry in item]
            else:
                written[key] = self.value(item, exact=key == "axis" and bool(item.free_symbols))
        return written

    def document(self) -> dict[str, Any]:
        robot = self.robot
        values = {name: self.scalar(spell(value, decimal=True)) for name, value in robot.defaults}
        values |= {symbol.name: None for symbol in robot.parameters if symbol.name not in values}
        links = [row for k, body in enumerate(robot.bodies) if not body.intermediate for row in self.links(k)]
        for frame in robot.fixed_frames:
            links.append({"name": frame.name, "parent": self.name(frame.body), "joint": "fixed"} | _pose(frame.pose))
        optional = {
            "parameters": values,
            "base": self.base != "base" and self.base,
            "coordinates": (robot.coordinate_map or not robot.bodies) and tuple(map(str, robot.q)),
            "time": robot.t and robot.t.name,
        }
        top = {"format": FORMAT, "name": robot.name, "gravity": robot.gravity}
        top |= {key: value for key, value in optional.items() if value} | {"links": links}
        for key, items in mechanism_keys(robot, self.name).items():
            top[key] = sp.Add(*items) if key == "potential" or (key == "kinetic" and len(items) == 1) else items
        tip = {"link": self.name(robot.tip.body)} | _pose(robot.tip.pose)
        written = self.block(top) | ({"parameters": values} if len(values) > 8 else {})
        if not robot.bodies:
            return {key: value for key, value in written.items() if value and key != "gravity"}
        return written | {
            "tip": _inline(self.block({"link": robot.tip.name} if robot.tip in robot.fixed_frames else tip))
        }

    def name(self, body: int) -> str:
        return self.base if body == BASE else self.robot.bodies[body].name

    def links(self, index: int) -> list[dict[str, Any]]:
        """One link, unless the coordinates of its compound joint differ in their friction or their rotors."""
        rows = [self.body(k, self.robot.bodies[k]) for k in self.robot.joint_bodies(index)]
        kind, first, last = self.robot.bodies[index].joint.compound, rows[0], rows[-1]
        if kind is None or any(row.get(key) != last.get(key) for row in rows for key in ("friction", "rotor")):
            return rows
        link = {"name": last["name"]} | {key: first[key] for key in ["parent"] if key in first} | {"joint": kind}
        if "joint_name" in last:
            link["joint_name"] = last["joint_name"].removesuffix(f"_{ROLES[kind][-1]}")
        key = "motion" if any("motion" in row for row in rows) else "variable"
        link[key] = tuple(row.get("motion") or row["variable"] for row in rows)
        link |= {key: first[key] for key in POSE if key in first}
        return [link | {key: value for key, value in last.items() if key not in (*link, "axis", "variable", "motion")}]

    def body(self, index: int, body: Body) -> dict[str, Any]:
        joint, coordinate = body.joint, self.robot.tree.coordinates[body.joint.coordinate]
        row: dict[str, Any] = {"name": body.name}
        if body.parent != index - 1:
            row["parent"] = self.name(body.parent)
        row["joint"] = joint.kind
        leads = joint.name == coordinate.name
        free = leads and coordinate.variable in self.robot.q
        if joint.name != (coordinate.variable.name if free else body.name):
            row["joint_name"] = joint.name
        if leads and not free:
            row["motion"] = self.robot.joint_values[joint.coordinate]
        elif free and not (self.numbered and coordinate.variable.name == f"theta{joint.coordinate + 1}"):
            row["variable"] = coordinate.variable.name
        row |= _pose(body.home) | {key.name: value for key, value in given(joint) if not key.keys}
        if joint.kind == "helical":
            row["pitch"] = joint.pitch
        if not leads:
            row["mimic"] = {"joint": coordinate.name, "multiplier": row.pop("scale", 1)}
        first, *others = map(_part, body.parts) if body.parts else [{}]
        return row | drive_keys(joint) | first | ({"parts": others} if others else {})


def _part(part: Part) -> dict[str, Any]:
    row = {"mass": part.mass} | ({"com": part.com} if any(part.com) else {})
    central, shifted = map(inertia_keys, (part.inertia, part.inertia + point_inertia(part.mass, part.com)))
    if 0 < len(shifted) < len(central):  # as a planar model may give it
        return row | {"inertia": shifted, "inertia_about": "origin"}
    return row | ({"inertia": central} if central else {})


def inertia_keys(inertia: sp.ImmutableMatrix) -> dict[str, sp.Expr]:
    """The entries that are not zero."""
    return {key: inertia[place] for key, place in ENTRIES.items() if inertia[place] != 0}


def _pose(pose: Pose) -> dict[str, Any]:
    row = {"xyz": pose.position} if any(pose.position) else {}
    if pose.rotation == EYE3:
        return row
    angles = _angles(pose.rotation)
    return row | ({"rpy": tuple(angles)} if angles else {"rotation": list(map(tuple, pose.rotation.tolist()))})


def _angles(rotation: sp.ImmutableMatrix) -> list[sp.Expr] | None:
    """Roll, pitch and yaw that give the rotation exactly, or as floats if it was itself rounded."""
    typed = sorted({turn.args[0] for turn in rotation.atoms(sp.sin, sp.cos)}, key=sp.default_sort_key)
    names = sorted(symbol.name for symbol in rotation.free_symbols)
    probe = {name: 0.4 / (k + 1.3) ** 0.5 for k, name in enumerate(names)}
    try:
        values = [approximate(angle, probe) for angle in typed]
        found = rpy_of(floats(rotation, probe))
    except ModelError:
        return None

    def recognised(angle: float) -> sp.Expr:
        for known, value in [(sp.S.Zero, 0.0), *zip(typed, values)]:
            for sign in (1, -1):
                if (shift := snapped(angle - sign * value, 1e-14)) is not None:
                    return sign * known + shift
        return sp.Rational(f"{angle:.15f}")

    angles = [recognised(angle) for angle in found]
    if all(map(vanishes, from_rpy(angles) - rotation)):
        return angles
    rounded = not names and any(map(is_long, rotation.atoms(sp.Rational)))
    return angles if rounded else None
