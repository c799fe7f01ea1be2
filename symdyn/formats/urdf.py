"""A URDF as the document of a model file, whose `joints` convention has the same meaning.

Elements are read as urdfdom reads them. What other tools add is left to `Extensions`.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from symdyn.errors import ModelError
from symdyn.formats.options import Dialect, ModelSource, Options
from symdyn.formats.schema import ENTRIES
from symdyn.formats.urdf_elements import (
    CHILDREN,
    SIMPLE,
    Extensions,
    attribute,
    child,
    numbers,
    optional,
    read_notes,
    xacro_error,
)
from symdyn.formats.xmltree import Element, parse_xml
from symdyn.model.kinematics import UNIT_VECTORS, Vector
from symdyn.model.pose import rpy_of_quaternion
from symdyn.text.characters import unique_name
from symdyn.text.limits import MAX_LINKS
from symdyn.text.messages import choose_from, listed, quoted, suggestion
from symdyn.text.nodes import Node, node_at
from symdyn.text.scalars import approximate

_DEFINITIONS = ("xacro:property", "xacro:arg", "xacro:macro")  # these do nothing until they are used


def refuse_xacro(element: Element) -> None:
    """Refuse xacro that could add to the links or the joints."""
    for inner in element.children:
        if inner.tag.startswith("xacro:") and inner.tag not in _DEFINITIONS:
            raise xacro_error(inner, f"<{inner.tag[:60]}>")
        if inner.tag in CHILDREN:
            refuse_xacro(inner)


@contextmanager
def inside(owner: Element) -> Iterator[None]:
    """Add the name of a link or a joint to a fault in it: one line of a macro stands for many of them."""
    try:
        yield
    except ModelError as error:
        if (name := quoted(owner.attributes["name"])) not in error.cause:
            error.cause += f", in {owner.tag} {name}"
        raise


_LOOP = "A URDF is a tree: cut the loop. Then use <mimic>, or add 'loops' to the file that 'symdyn export' writes."


class Branch(NamedTuple):
    """A joint, the name of its parent, and the link that it moves."""

    joint: Element
    parent: str
    link: Element


def by_name(robot: Element, tag: str) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for element in robot.all(tag):
        name = attribute(element, "name")
        if first := found.get(name):
            where = f"line {first.line}" if first.file == element.file else f"line {first.line} of {first.file}"
            raise element.error(f"{tag} {quoted(name)} is defined on {where} too")
        found[name] = element
    if len(found) > MAX_LINKS + 1:
        raise robot.error(f"there are {len(found)} {tag}s, and the limit is {MAX_LINKS}")
    return found


def branches(links: dict[str, Element], joints: dict[str, Element]) -> tuple[Element, list[Branch]]:
    """The root link and the rest: depth first, with siblings in the order of their joints' names, as in Pinocchio."""
    ends: dict[str, list[Element]] = {name: [] for name in joints}
    for (name, joint), tag in product(joints.items(), ("parent", "child")):
        with inside(joint):
            if (end := child(joint, tag)) is None:
                raise joint.error(f"<joint> has no <{tag}>")
            attribute(end, "link")
        ends[name].append(end)
    links = links | _undeclared_root(links, ends)
    moved_by: dict[str, str] = {}
    found: dict[str, Branch] = {}
    children: dict[str, list[str]] = {name: [] for name in links}
    for name, pair in ends.items():
        for end in pair:
            if (link := end.attributes["link"]) not in links:
                cause = f"the {end.tag} of joint {quoted(name)} is {quoted(link)}, which is not a link"
                raise end.error(cause, suggestion(link, links) or "Add a <link> of that name.")
        parent, moved = (end.attributes["link"] for end in pair)
        if moved in moved_by:
            cause = f"link {quoted(moved)} is already the child of {quoted(moved_by[moved])}"
            raise joints[name].error(f"joint {quoted(name)} closes a loop: {cause}", _LOOP)
        moved_by[moved], found[moved] = name, Branch(joints[name], parent, links[moved])
        children[parent].append(moved)
    roots = [name for name in links if name not in moved_by]
    if roots[1:]:
        cause = f"the links {listed(roots)} have no parent, and a robot has one root"
        raise links[roots[1]].error(cause, "Join them with a fixed joint, or remove the stray ones.")
    order, pending = [], roots[:]
    while pending:
        order.append(pending.pop())
        pending += sorted(children[order[-1]], key=moved_by.__getitem__, reverse=True)
    if unreached := [name for child, name in moved_by.items() if child not in order]:
        raise joints[unreached[0]].error(f"there is a closed loop among joints {listed(unreached)}", _LOOP)
    return links[roots[0]], [found[name] for name in order[1:]]


def _undeclared_root(links: dict[str, Element], ends: dict[str, list[Element]]) -> dict[str, Element]:
    """A parent that is no link stands for the ground, if it is `world`, or if nothing else could be the root."""
    unknown = {end.attributes["link"]: end for end, _ in ends.values() if end.attributes["link"] not in links}
    if "world" not in unknown and (
        len(unknown) != 1 or links.keys() - {e.attributes["link"] for _, e in ends.values()}
    ):
        return {}
    name = "world" if "world" in unknown else next(iter(unknown))
    if name.lower() != "world":
        unknown[name].warn(f"the parent {quoted(name)} is not a link, and is taken as the fixed base")
    return {name: Element("link", {"name": name}, unknown[name].file, unknown[name].line)}


_VERSIONS = ("1.0", "1.1", "1.2")


def check_version(robot: Element) -> None:
    version = robot.attributes.get("version", "1.0").strip()
    if version not in _VERSIONS:
        cause = f"the URDF's version is {quoted(version)}, which urdfdom refuses"
        robot.warn(cause, "It is read as version 1.1. That attribute is the format's version, not the robot's.")
    elif version == "1.0":
        owners = (*robot.all("joint"), *(inertial for link in robot.all("link") for inertial in link.all("inertial")))
        turned = (origin for owner in owners for origin in owner.all("origin") if "quat_xyzw" in origin.attributes)
        if origin := next(turned, None):
            cause = "'quat_xyzw' is read here, but urdfdom reads it only from version 1.1, and would not turn the frame"
            origin.warn(cause, 'Add version="1.1" to <robot>.')


_KINDS = (*SIMPLE, "fixed", "planar", "spherical", "floating")
_NO_MASS = "Give each link an <inertial>, or symbols for its mass with --bodies general."
_FROM_SDF = (
    "SDF is not read. Convert it to MJCF with Gazebo's sdf2mjcf (pip install sdformat-mjcf), or to URDF with "
    "sdformat_urdf in ROS 2; or give the URDF or xacro file that it was made from."
)


def read(source: ModelSource) -> tuple[Node, Dialect]:
    return translate(parse_xml(source.text, str(source.path)), source.options, partial(str, source.text))


def translate(robot: Element, options: Options, text: Callable[[], str]) -> tuple[Node, Dialect]:
    """The document of a URDF's root element. The root link's mass is read only if the options float it."""
    if robot.tag != "robot":
        hint = _FROM_SDF if robot.tag in ("sdf", "gazebo") else "XML is read if its root is <robot> or <mujoco>."
        raise robot.error(f"this is not a URDF: its root is {quoted(robot.tag)}, not 'robot'", hint)
    refuse_xacro(robot)
    links, joints = by_name(robot, "link"), by_name(robot, "joint")
    if not links:
        raise robot.error("the URDF has no links, so it has no moving joint")
    check_version(robot)
    root, tree = branches(links, joints)
    kinds = {name: _kind(joint) for name, joint in joints.items()}
    extensions = Extensions(robot, kinds, options.omissions)
    rows, positions = [], _positions([branch.joint for branch in tree], extensions.mimics)
    for branch in tree:
        with inside(branch.joint):
            drive = extensions.drive(branch.joint, positions.get(branch.joint.attributes["name"], ""))
        rows += [node_at(branch.joint, row) for row in _rows(branch, drive, links)]
    extensions.finish()
    base = {"name": root.attributes["name"]} | (read_inertial(root) if options.floating else {})
    top: dict[str, Any] = {"base": node_at(root, base), "links": rows} | extensions.keys
    if robot.attributes.get("name", "").strip():
        top["name"] = robot.attributes["name"]
    return node_at(robot, top), Dialect("URDF", True, _NO_MASS, read_notes(robot), original_urdf=text)


def _kind(joint: Element) -> str:
    with inside(joint):
        kind = attribute(joint, "type").strip().lower()
    if kind not in (*_KINDS, "ball"):
        cause = f"joint {quoted(joint.attributes['name'])} has the unknown type {quoted(kind)}"
        raise joint.error(cause, choose_from(kind, _KINDS))
    return "spherical" if kind == "ball" else kind


def _positions(joints: list[Element], mimics: dict[str, Node]) -> dict[str, str]:
    """Each simple joint's angle or travel, in the variables that the model gives by default."""
    simple = [joint.attributes["name"] for joint in joints if _kind(joint) in SIMPLE]
    found = {name: f"theta{k}" for k, name in enumerate((name for name in simple if name not in mimics), 1)}
    leaders = list(found)
    for leader in leaders:  # the list grows, since a mimic may follow another
        for name in (name for name, mimic in mimics.items() if mimic.value["joint"].value == leader):
            keys = {"multiplier": 1, "offset": 0} | {key: node.value for key, node in mimics[name].value.items()}
            found[name] = f"({keys['multiplier']})*({found[leader]}) + ({keys['offset']})"
            leaders.append(name)
    return found


def _rows(branch: Branch, drive: dict[str, Any], links: Collection[str]) -> list[dict]:
    """The entries of `links` for a joint and its child: one, but for a plane that is tilted."""
    joint, name, kind = branch.joint, branch.joint.attributes["name"], _kind(branch.joint)
    row: dict[str, Any] = {"name": branch.link.attributes["name"], "parent": branch.parent}
    row |= {"joint": kind, "joint_name": name} | drive
    with inside(joint):
        origin = _origin(joint, "xyz", "rpy")
        if kind in SIMPLE:
            row |= {"axis": "x"} | optional(child(joint, "axis"), {"xyz": "axis"}, 3)
        plane = _plane(joint) if kind == "planar" else None
    if plane is None:
        return [row | origin | read_inertial(branch.link)]
    mount, slider = (unique_name(f"{name}_{part}", links) for part in ("origin", "plane"))
    return [
        {"name": mount, "parent": branch.parent, "joint": "fixed"} | origin,
        row | {"name": slider, "parent": mount, "rotation": [list(entries) for entries in zip(*plane)]},
        {"name": row["name"], "parent": slider, "joint": "fixed", "rotation": plane} | read_inertial(branch.link),
    ]


def _plane(joint: Element) -> list[list[str]] | None:
    """The two directions of a planar joint's travel, and its normal; None if they are x, y and z."""
    axis, name = optional(child(joint, "axis"), {"xyz": "axis"}, 3).get("axis"), quoted(joint.attributes["name"])
    if axis is None:
        hint = 'Add <axis xyz="0 0 1"/> for motion in x and y, or <axis xyz="1 0 0"/>, which is URDF\'s default.'
        raise joint.error(f"the planar joint {name} has no <axis>, and tools differ on its plane", hint)
    if not any(normal := [approximate(entry.expression()) for entry in axis.value]):
        raise axis.error(f"the axis of joint {name} is zero", "Give the normal of its plane.")
    if (n := Vector(*normal).unit()) == UNIT_VECTORS[2]:
        return None
    following = UNIT_VECTORS[max(range(3), key=lambda k: abs(n[k])) - 2]
    u = (following - n * (n @ following)).unit()
    return [list(map(repr, direction)) for direction in (u, n.cross(u), n)]


def _origin(owner: Element, position: str, turn: str) -> dict[str, Node]:
    origin = child(owner, "origin")
    entries = optional(origin, {"xyz": position, "rpy": turn}, 3)
    if origin and "quat_xyzw" in origin.attributes:
        quaternion = numbers(origin, "quat_xyzw", 4)
        if turn in entries:
            raise origin.error("<origin> has both 'rpy' and 'quat_xyzw'", "Keep one.")
        with quaternion.located():
            angles = rpy_of_quaternion([approximate(entry.expression()) for entry in quaternion.value])
        entries[turn] = node_at(origin, list(map(repr, angles)), "rpy")
    return entries


def read_inertial(link: Element) -> dict[str, Any]:
    """Entries of the inertia that are missing are zero, as the schema has it."""
    inertial = child(link, "inertial")
    if inertial is None or not (inertial.all("mass") or inertial.all("inertia")):
        return {}
    with inside(link):
        mass, inertia = child(inertial, "mass"), child(inertial, "inertia")
        if mass is None:
            raise inertial.error("<inertial> has no <mass>", 'If there is none, write <mass value="0"/>.')
        row, entries = {"mass": numbers(mass, "value")}, optional(inertia, {f"i{key}": key for key in ENTRIES})
        if missing := [f"i{key}" for key in ("xx", "yy", "zz") if key not in entries] if inertia else ["<inertia>"]:
            cause = f"link {quoted(link.attributes['name'])} has no {', '.join(missing)}"
            inertial.warn(cause, "What is missing is taken as zero.")
        row["inertia"] = node_at(inertia or inertial, entries, "inertia")
        return row | _origin(inertial, "com", "inertia_rpy")
