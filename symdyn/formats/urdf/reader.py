"""A URDF as the document of a model file, whose `joints` convention has the same meaning."""

import math
from collections.abc import Collection
from typing import Any

from symdyn.formats.masses import ENTRIES
from symdyn.formats.options import Dialect
from symdyn.formats.source import ModelSource, node_at
from symdyn.formats.urdf import extensions
from symdyn.formats.urdf.elements import attribute, child, inside, numbers, optional, refuse_xacro
from symdyn.formats.urdf.tree import Branch, branches, by_name
from symdyn.formats.xmltree import Element, parse_xml
from symdyn.model.rotations import rpy_of_quaternion
from symdyn.text.characters import unique_name
from symdyn.text.messages import choose_from, quoted, suggestion
from symdyn.text.nodes import Node
from symdyn.text.scalars import approximate

_SIMPLE = ("revolute", "continuous", "prismatic")
_KINDS = (*_SIMPLE, "fixed", "planar", "spherical", "floating")
_NO_MASS = "Give each link an <inertial>, or symbols for its mass with --bodies general."
_FROM_SDF = (
    "SDF is not read. Convert it to MJCF with Gazebo's sdf2mjcf (pip install sdformat-mjcf), or to URDF with "
    "sdformat_urdf in ROS 2; or give the URDF or xacro file that it was made from."
)


def read(source: ModelSource) -> tuple[Node, Dialect]:
    return translate(parse_xml(source.text, str(source.path)), source.options.floating)


def translate(robot: Element, floating: bool) -> tuple[Node, Dialect]:
    """The document of a URDF's root element. The root link's mass is read only if it is `floating`."""
    if robot.tag != "robot":
        hint = _FROM_SDF if robot.tag in ("sdf", "gazebo") else "XML is read if its root is <robot> or <mujoco>."
        raise robot.error(f"this is not a URDF: its root is {quoted(robot.tag)}, not 'robot'", hint)
    refuse_xacro(robot)
    links, joints = by_name(robot, "link"), by_name(robot, "joint")
    if not links:
        raise robot.error("the URDF has no links, so it has no moving joint")
    extensions.check_version(robot)
    extensions.warn_of_unread(robot)
    root, tree = branches(links, joints)
    kinds = {name: _kind(joint) for name, joint in joints.items()}
    rotors = extensions.rotors(robot, [name for name, kind in kinds.items() if kind in _SIMPLE])
    rows = [node_at(branch.joint, row) for branch in tree for row in _rows(branch, kinds, rotors, links)]
    base = {"name": root.attributes["name"]} | (_inertial(root) if floating else {})
    top: dict[str, Any] = {"base": node_at(root, base), "links": rows}
    if robot.attributes.get("name", "").strip():
        top["name"] = robot.attributes["name"]
    return node_at(robot, top), Dialect("URDF", True, _NO_MASS, extensions.notes(robot))


def _kind(joint: Element) -> str:
    with inside(joint):
        kind = attribute(joint, "type").strip().lower()
    if kind not in (*_KINDS, "ball"):
        cause = f"joint {quoted(joint.attributes['name'])} has the unknown type {quoted(kind)}"
        raise joint.error(cause, choose_from(kind, _KINDS))
    return "spherical" if kind == "ball" else kind


def _rows(branch: Branch, kinds: dict[str, str], rotors: dict[str, Node], links: Collection[str]) -> list[dict]:
    """The entries of `links` for a joint and its child: one, but for a plane that is tilted."""
    joint, name = branch.joint, branch.joint.attributes["name"]
    row: dict[str, Any] = {"name": branch.link.attributes["name"], "parent": branch.parent}
    row |= {"joint": kinds[name], "joint_name": name}
    with inside(joint):
        origin = _origin(joint, "xyz", "rpy")
        if kinds[name] != "fixed":
            row |= _friction(joint, kinds[name]) | _mimic(joint, kinds)
        if kinds[name] in _SIMPLE:
            row |= {"axis": "x"} | optional(child(joint, "axis"), {"xyz": "axis"}, 3)
        plane = _plane(joint) if kinds[name] == "planar" else None
    if name in rotors:
        row["rotor"] = rotors[name]
    if plane is None:
        return [row | origin | _inertial(branch.link)]
    mount, slider = (unique_name(f"{name}_{part}", links) for part in ("origin", "plane"))
    return [
        {"name": mount, "parent": branch.parent, "joint": "fixed"} | origin,
        row | {"name": slider, "parent": mount, "rotation": [list(entries) for entries in zip(*plane)]},
        {"name": row["name"], "parent": slider, "joint": "fixed", "rotation": plane} | _inertial(branch.link),
    ]


def _plane(joint: Element) -> list[list[str]] | None:
    """The two directions of a planar joint's travel, and its normal; None if they are x, y and z."""
    axis, name = optional(child(joint, "axis"), {"xyz": "axis"}, 3).get("axis"), quoted(joint.attributes["name"])
    if axis is None:
        joint.warn(f"the planar joint {name} has no <axis>, and its normal is taken as z", 'Add <axis xyz="0 0 1"/>.')
        return None
    if not any(normal := _floats(axis)):
        raise axis.error(f"the axis of joint {name} is zero", "Give the normal of its plane.")
    if (n := _unit(normal)) == [0, 0, 1]:
        return None
    following = (max(range(3), key=lambda k: abs(n[k])) + 1) % 3
    u = _unit([(k == following) - n[k] * n[following] for k in range(3)])
    v = [n[k - 2] * u[k - 1] - n[k - 1] * u[k - 2] for k in range(3)]
    return [[repr(entry) for entry in direction] for direction in (u, v, n)]


def _unit(vector: list[float]) -> list[float]:
    return [entry / math.hypot(*vector) for entry in vector]


def _floats(vector: Node) -> list[float]:
    return [approximate(entry.expression()) for entry in vector.value]


def _origin(owner: Element, position: str, turn: str) -> dict[str, Node]:
    origin = child(owner, "origin")
    entries = optional(origin, {"xyz": position, "rpy": turn}, 3)
    if origin and "quat_xyzw" in origin.attributes:
        quaternion = numbers(origin, "quat_xyzw", 4)
        if turn in entries:
            raise origin.error("<origin> has both 'rpy' and 'quat_xyzw'", "Keep one.")
        with quaternion.located():
            entries[turn] = node_at(origin, [repr(angle) for angle in rpy_of_quaternion(_floats(quaternion))], "rpy")
    return entries


def _friction(joint: Element, kind: str) -> dict[str, Any]:
    friction = optional(child(joint, "dynamics"), {"damping": "viscous", "friction": "coulomb"})
    if kind in ("spherical", "floating"):
        if any(level.expression() != 0 for level in friction.values()):
            cause = f"the <dynamics> of the {kind} joint {quoted(joint.attributes['name'])} is ignored"
            joint.all("dynamics")[0].warn(cause, "URDF does not say how it acts on such a joint.")
        return {}
    return {"friction": friction} if friction else {}


def _mimic(joint: Element, kinds: dict[str, str]) -> dict[str, Node]:
    if (mimic := child(joint, "mimic")) is None:
        return {}
    name, leader = joint.attributes["name"], attribute(mimic, "joint")
    if kinds[name] not in _SIMPLE:
        mimic.warn(f"the <mimic> of the {kinds[name]} joint {quoted(name)} is ignored")
    elif kinds.get(leader) not in _SIMPLE:
        state = f"is {kinds[leader]}" if leader in kinds else "does not exist"
        hint = None if leader in kinds else suggestion(leader, set(kinds) - {name})
        mimic.warn(f"joint {quoted(name)} mimics {quoted(leader)}, which {state}, so it moves freely", hint)
    else:
        entries = optional(mimic, {"multiplier": "multiplier", "offset": "offset"})
        return {"mimic": node_at(mimic, {**entries, "joint": leader}, "mimic")}
    return {}


def _inertial(link: Element) -> dict[str, Any]:
    """What is missing is zero, as the schema has it. urdfdom reports it and carries on, and so does this."""
    inertial = child(link, "inertial")
    if inertial is None or not inertial.children:
        return {}
    with inside(link):
        mass, inertia = child(inertial, "mass"), child(inertial, "inertia")
        row = {"mass": numbers(mass, "value")} if mass else {}
        entries = optional(inertia, {f"i{key}": key for key in ENTRIES})
        missing = [f"i{key}" for key in ENTRIES if key not in entries] if inertia else ["<inertia>"]
        if missing := missing + ([] if mass else ["<mass>"]):
            cause = f"link {quoted(link.attributes['name'])} has no {', '.join(missing)}"
            inertial.warn(cause, "What is missing is taken as zero.")
        row["inertia"] = node_at(inertia or inertial, entries, "inertia")
        return row | _origin(inertial, "com", "inertia_rpy")
