"""A URDF as the document of a model file, whose `joints` convention has the same meaning.

Elements are read as urdfdom reads them. Of what other tools add, Drake's rotors are read, and anything else that would
change the dynamics is named in a warning.
"""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from symdyn.errors import ModelError
from symdyn.formats.options import Dialect, ModelSource
from symdyn.formats.schema import ENTRIES
from symdyn.formats.xmltree import Element, parse_xml
from symdyn.model.kinematics import UNIT_VECTORS, Vector
from symdyn.model.pose import rpy_of_quaternion
from symdyn.text.characters import unique_name
from symdyn.text.limits import MAX_LINKS
from symdyn.text.messages import choose_from, listed, quoted, suggestion
from symdyn.text.nodes import Node, node_at
from symdyn.text.parsing import NUMBER, plain_text
from symdyn.text.scalars import approximate

CHILDREN = {
    "link": ("inertial",),
    "inertial": ("origin", "mass", "inertia"),
    "joint": ("origin", "axis", "parent", "child", "mimic", "dynamics"),
}
ATTRIBUTES = {
    "origin": ("xyz", "rpy", "quat_xyzw"),
    "axis": ("xyz",),
    "mimic": ("joint", "multiplier", "offset"),
    "dynamics": ("damping", "friction"),
}
_DEFINITIONS = ("xacro:property", "xacro:arg", "xacro:macro")  # these do nothing until they are used


def refuse_xacro(element: Element) -> None:
    """Refuse xacro that could add to the links or the joints."""
    for inner in element.children:
        if inner.tag.startswith("xacro:") and inner.tag not in _DEFINITIONS:
            raise _xacro_error(inner, f"<{inner.tag[:60]}>")
        if inner.tag in CHILDREN:
            refuse_xacro(inner)


def _xacro_error(element: Element, trace: str) -> ModelError:
    expanded = f"{Path(str(element.file)).name.split('.')[0]}_expanded.urdf"
    hint = f"Add .xacro to its name, or expand it yourself. Run: xacro {element.file} > {expanded}"
    return element.error(f"this is xacro that has not been expanded: it holds {trace}", hint)


@contextmanager
def inside(owner: Element) -> Iterator[None]:
    """Add the name of a link or a joint to a fault in it: one line of a macro stands for many of them."""
    try:
        yield
    except ModelError as error:
        if (name := quoted(owner.attributes["name"])) not in error.cause:
            error.cause += f", in {owner.tag} {name}"
        raise


def attribute(element: Element, name: str) -> str:
    text = element.attributes.get(name, "")
    if "${" in text or "$(" in text:
        raise _xacro_error(element, quoted(text))
    if not text.strip():
        raise element.error(f"<{element.tag}> has no '{name}'")
    return text


def child(element: Element, tag: str) -> Element | None:
    """The first child with a tag; a second one, and what looks misspelt, are warned of."""
    found = element.all(tag)
    if found[1:]:
        found[1].warn(f"<{element.tag}> has a second <{tag}>, which is ignored")
    for other in element.children if not found else ():
        if other.tag not in CHILDREN[element.tag] and (hint := suggestion(other.tag, [tag])):
            other.warn(f"{quoted(other.tag)} is not part of a <{element.tag}>, and is ignored", hint)
    if found and tag in ATTRIBUTES:
        _check_attributes(found[0], ATTRIBUTES[tag])
    return found[0] if found else None


def _check_attributes(element: Element, known: tuple[str, ...]) -> None:
    if element.text and not element.attributes:
        hint = f'Values go in attributes, as in <{element.tag} {known[0]}="..."/>.'
        raise element.error(f"<{element.tag}> holds text, which means nothing in a URDF", hint)
    for name in element.attributes:
        if name not in known and (element.tag != "dynamics" or suggestion(name, known)):
            cause = f"{quoted(name)} is not an attribute of <{element.tag}>, and is ignored"
            element.warn(cause, choose_from(name, known))


def numbers(element: Element, name: str, count: int = 1) -> Node:
    text = attribute(element, name)
    words = plain_text(text).split()
    if len(words) != count or not all(re.fullmatch(f"[-+]?{NUMBER}", word) for word in words):
        wanted = f"{count} numbers with spaces between them" if count > 1 else "a number"
        hint = "Write decimals with a point, and no commas." if "," in text else None
        raise element.error(f"'{name}' of <{element.tag}> is {quoted(text)}, not {wanted}", hint)
    return node_at(element, words if count > 1 else words[0], element.tag if name == "value" else name)


def optional(element: Element | None, keys: dict[str, str], count: int = 1) -> dict[str, Node]:
    """The attributes that are there, each under the model file's key."""
    if element is None:
        return {}
    return {key: numbers(element, name, count) for name, key in keys.items() if name in element.attributes}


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
_ROTOR = {"drake:rotor_inertia": "inertia", "drake:gear_ratio": "ratio"}
_ACTS = re.compile(
    r"(?i)spring|stiff|damp|frict|visc|coulomb|armature|rotor|inertia|mass|density|gravcomp|fluid|buoyan|bushing|tendon"
    r"|loop|constraint|equality|force_element|gear_?ratio|pitch|mimic|axis|dynamics|origin|:joint$|^(pose?|com|xyz|rpy)$"
)
_SETTINGS = re.compile(r"(?i)implicitSpringDamper|cfmDamping|balanceinertia|xmlns")  # of a simulator's solver
_FRANKA = ("K", "D", "mu_coulomb", "mu_viscous")  # for the maker's simulator, in every file of theirs
_INERTIAL = {"mass": ("value",), "inertia": ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")}
_HINTS = {
    "link": "Masses, inertias and their <origin> belong inside <inertial>.",
    "joint": "'symdyn export' writes a model file, which can hold springs, rotors and friction.",
    "robot": "'symdyn export' writes a model file, which can hold springs, rotors and loops.",
}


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


def read_rotors(robot: Element, joints: Collection[str]) -> dict[str, Node]:
    """The `rotor` of each of these joints that has one."""
    found: dict[str, Node] = {}
    for transmission in robot.all("transmission"):
        driven = [joint.attributes.get("name", "") for joint in transmission.all("joint")]
        for actuator in transmission.all("actuator"):
            rotor = {key: numbers(entry, "value") for tag, key in _ROTOR.items() for entry in actuator.all(tag)[:1]}
            if "inertia" not in rotor:
                continue
            if len(driven) != 1 or driven[0] not in joints or driven[0] in found:
                cause = f"the <drake:rotor_inertia> for {listed(driven) or 'no joint'} is ignored"
                actuator.warn(cause, "A rotor needs one revolute or prismatic joint to itself.")
                continue
            found[driven[0]] = node_at(actuator, rotor, "rotor")
            for reduction in (*actuator.all("mechanicalReduction"), *transmission.all("mechanicalReduction")):
                if "ratio" not in rotor and not re.fullmatch(r"[-+]?1\.?0*", reduction.text):
                    cause = f"the rotor of joint {quoted(driven[0])} has the ratio 1, as in Drake"
                    reduction.warn(cause, "<mechanicalReduction> is not read: give <drake:gear_ratio>.")
    return found


def warn_of_unread(robot: Element) -> None:
    """One warning for each kind of thing that would change the dynamics, and is not read."""
    found: dict[tuple[str, str], list[tuple[Element, str]]] = {}
    for top in robot.children:
        owner = top.tag if top.tag in ("link", "joint") else "robot"
        name = top.attributes.get("name" if owner != "robot" else "reference", "")
        for element, what in _unread(top):
            found.setdefault((owner, what), []).append((element, name))
    for (owner, what), places in found.items():
        names = listed(dict.fromkeys(name for _, name in places if name), 4)
        where = f" in {owner} {names}" if owner != "robot" else f" for {names}"
        places[0][0].warn(f"{what}{where if names else ''} is ignored", _HINTS[owner])


def read_notes(robot: Element) -> tuple[str, ...]:
    """Notes on settings that only one simulator uses."""
    dynamics = [element for joint in robot.all("joint") for element in joint.all("dynamics")]
    franka = [name for name in _FRANKA if any(name in element.attributes for element in dynamics)]
    weightless = {
        owner.attributes.get("reference", owner.attributes.get("name", "")): None
        for owner in (*robot.all("gazebo"), *robot.all("link"))
        for switch in owner.children
        if (switch.tag, _is_nothing(switch)) in (("gravity", True), ("turnGravityOff", False))
    }
    said = [f"ignored {listed(franka)} in <dynamics>"] if franka else []
    if weightless:
        said.append(f"kept the weight of {listed(weightless, 4)}, which the file turns off in Gazebo")
    return tuple(said)


def _unread(top: Element) -> Iterator[tuple[Element, str]]:
    if top.tag in ("link", "joint"):
        yield from _unread_within(top)
    elif top.tag in ("gazebo", "transmission", "mujoco"):
        actuators = (entry for actuator in top.all("actuator") for entry in actuator.children)
        for element in top.walk() if top.tag == "mujoco" else (*top.children, *actuators):
            closes_loop = top.tag == "gazebo" and element.tag == "joint" and element.all("child")
            if element.tag not in (*_ROTOR, "pose") and (closes_loop or _acts(element)):
                yield element, f"<{element.tag[:60]}> of <{top.tag}>"
            elif top.tag == "mujoco":
                yield from _unread_attributes(element)
    elif not top.tag.startswith("xacro:") and _acts(top):
        yield top, f"<{top.tag[:60]}>"


def _unread_within(owner: Element) -> Iterator[tuple[Element, str]]:
    yield from _unread_attributes(owner)
    for element in owner.children:
        if element.tag not in CHILDREN[owner.tag]:
            misspelt = suggestion(element.tag, (tag for tag in CHILDREN[owner.tag] if not owner.all(tag)))
            if _acts(element) and not misspelt and not element.tag.startswith("xacro:"):
                yield element, f"the <{element.tag[:60]}>"
            elif element.tag in ("limit", "joint_properties"):
                yield from _unread_attributes(element)
        elif element.tag == "inertial":
            yield from _unread_within(element)
        else:
            yield from ((inner, f"the <{inner.tag[:60]}>") for inner in element.children if _acts(inner))
            known = _FRANKA if element.tag == "dynamics" else _INERTIAL.get(element.tag, element.attributes)
            for name, value in element.attributes.items():  # what is misspelt has a warning of its own
                if name not in known and not _is_zero(value) and not suggestion(name, ATTRIBUTES.get(element.tag, ())):
                    yield element, f"{quoted(name)} of <{element.tag}>"


def _unread_attributes(element: Element) -> Iterator[tuple[Element, str]]:
    for name, value in element.attributes.items():
        if _ACTS.search(name) and not _SETTINGS.search(name) and not _is_zero(value):
            yield element, f"{quoted(name)} of <{element.tag[:60]}>"


def _acts(element: Element) -> bool:
    return bool(_ACTS.search(element.tag)) and not _SETTINGS.search(element.tag) and not _is_nothing(element)


def _is_nothing(element: Element) -> bool:
    return all(_is_zero(value) for inner in element.walk() for value in (inner.text, *inner.attributes.values()))


def _is_zero(text: str) -> bool:
    words = text.lower().split()
    return all(word == "false" or (re.fullmatch(f"[-+]?{NUMBER}", word) and float(word) == 0) for word in words)


_SIMPLE = ("revolute", "continuous", "prismatic")
_KINDS = (*_SIMPLE, "fixed", "planar", "spherical", "floating")
_NO_MASS = "Give each link an <inertial>, or symbols for its mass with --bodies general."
_FROM_SDF = (
    "SDF is not read. Convert it to MJCF with Gazebo's sdf2mjcf (pip install sdformat-mjcf), or to URDF with "
    "sdformat_urdf in ROS 2; or give the URDF or xacro file that it was made from."
)


def read(source: ModelSource) -> tuple[Node, Dialect]:
    return translate(parse_xml(source.text, str(source.path)), source.options.floating, partial(str, source.text))


def translate(robot: Element, floating: bool, text: Callable[[], str]) -> tuple[Node, Dialect]:
    """The document of a URDF's root element. The root link's mass is read only if it is `floating`."""
    if robot.tag != "robot":
        hint = _FROM_SDF if robot.tag in ("sdf", "gazebo") else "XML is read if its root is <robot> or <mujoco>."
        raise robot.error(f"this is not a URDF: its root is {quoted(robot.tag)}, not 'robot'", hint)
    refuse_xacro(robot)
    links, joints = by_name(robot, "link"), by_name(robot, "joint")
    if not links:
        raise robot.error("the URDF has no links, so it has no moving joint")
    check_version(robot)
    warn_of_unread(robot)
    root, tree = branches(links, joints)
    kinds = {name: _kind(joint) for name, joint in joints.items()}
    rotors = read_rotors(robot, [name for name, kind in kinds.items() if kind in _SIMPLE])
    rows = [node_at(branch.joint, row) for branch in tree for row in _rows(branch, kinds, rotors, links)]
    base = {"name": root.attributes["name"]} | (read_inertial(root) if floating else {})
    top: dict[str, Any] = {"base": node_at(root, base), "links": rows}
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
        joint.warn(f"the planar joint {name} has no <axis>, and its normal is taken as z", 'Add <axis xyz="0 0 1"/>.')
        return None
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


def read_inertial(link: Element) -> dict[str, Any]:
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
