"""A URDF as the document of a model file, whose `joints` convention has the same meaning."""

import re
from pathlib import Path

from symdyn.expressions.nodes import Node
from symdyn.expressions.parsing import NUMBER, plain_text
from symdyn.expressions.scalars import approximate
from symdyn.formats.masses import ENTRIES
from symdyn.formats.options import Dialect
from symdyn.formats.source import Source
from symdyn.formats.xmltree import Element, parse_xml
from symdyn.model.rotations import rpy_of_quaternion
from symdyn.text.limits import MAX_LINKS
from symdyn.text.wording import choose_from, listed, quoted, suggestion

_KINDS = ("revolute", "continuous", "prismatic", "fixed")
_CHILDREN = {
    "link": ("inertial",),
    "inertial": ("origin", "mass", "inertia"),
    "joint": ("origin", "axis", "parent", "child", "mimic", "dynamics"),
}
_ATTRIBUTES = {
    "origin": ("xyz", "rpy", "quat_xyzw"),
    "axis": ("xyz",),
    "mimic": ("joint", "multiplier", "offset"),
    "dynamics": ("damping", "friction"),
}


URDF = Dialect("URDF", True, "Give each link an <inertial>.")


def read(source: Source) -> tuple[Node, Dialect]:
    """The links come depth first, with the children of each in the order of their joints' names, as in Pinocchio."""
    return _Translator(str(source.path)).document(parse_xml(source.text, str(source.path))), URDF


class _Translator:
    def __init__(self, file: str) -> None:
        self.file = file

    def node(self, element: Element, value: object = None, key: str = "") -> Node:
        return Node(value, self.file, element.line, key)

    def document(self, robot: Element) -> Node:
        if robot.tag != "robot":
            hint = "Convert it to URDF first." if robot.tag in ("sdf", "mujoco") else None
            raise self.node(robot).error(f"this is not a URDF: its root is {quoted(robot.tag)}, not 'robot'", hint)
        self.refuse_xacro(robot)
        links, joints = self.by_name(robot, "link"), self.by_name(robot, "joint")
        if not links:
            raise self.node(robot).error("the URDF has no links, so it has no moving joint")
        root, order = self.tree(links, joints)
        if not order:
            raise self.node(robot).error("the robot has no moving joint", "Equations of motion need at least one.")
        rows = [self.node(joint, self.joint(joint, joints) | self.inertial(links[child])) for joint, child in order]
        top = {"base": self.node(links[root], root), "links": self.node(robot, rows, "links")}
        if robot.attributes.get("name", "").strip():
            top["name"] = self.node(robot, robot.attributes["name"])
        return self.node(robot, top)

    def refuse_xacro(self, element: Element) -> None:
        for child in element.children:
            if child.tag.startswith("xacro:"):
                raise self.xacro_error(child, f"<{child.tag[:60]}>")
            if child.tag in _CHILDREN:
                self.refuse_xacro(child)

    def xacro_error(self, element: Element, trace: str) -> Exception:
        hint = f"Run: xacro {self.file} > {Path(self.file).name.split('.')[0]}_expanded.urdf"
        return self.node(element).error(f"this is xacro that has not been expanded: it holds {trace}", hint)

    def attribute(self, element: Element, name: str) -> str:
        text = element.attributes.get(name, "")
        if "${" in text or "$(" in text:
            raise self.xacro_error(element, quoted(text))
        if not text.strip():
            raise self.node(element).error(f"<{element.tag}> has no '{name}'")
        return text

    def child(self, element: Element, tag: str) -> Element | None:
        """The first child with a tag, as in urdfdom; a second one, and what looks misspelt, are warned of."""
        found = element.all(tag)
        if found[1:]:
            self.node(found[1]).warn(f"<{element.tag}> has a second <{tag}>, which is ignored")
        for other in element.children if not found else ():
            if other.tag not in _CHILDREN[element.tag] and (hint := suggestion(other.tag, [tag])):
                self.node(other).warn(f"{quoted(other.tag)} is not part of a <{element.tag}>, and is ignored", hint)
        if found and tag in _ATTRIBUTES and found[0].has_text and not found[0].attributes:
            hint = f'Values go in attributes, as in <{tag} {_ATTRIBUTES[tag][0]}="..."/>.'
            raise self.node(found[0]).error(f"<{tag}> holds text, which means nothing in a URDF", hint)
        for name in found[0].attributes if found and tag in _ATTRIBUTES else ():
            if name not in _ATTRIBUTES[tag] and (tag != "dynamics" or suggestion(name, _ATTRIBUTES[tag])):
                hint = choose_from(name, _ATTRIBUTES[tag])
                self.node(found[0]).warn(f"{quoted(name)} is not an attribute of <{tag}>, and is ignored", hint)
        return found[0] if found else None

    def required(self, element: Element, tag: str) -> Element:
        if (child := self.child(element, tag)) is None:
            raise self.node(element).error(f"<{element.tag}> has no <{tag}>")
        return child

    def numbers(self, element: Element, name: str, count: int = 1) -> Node:
        text = self.attribute(element, name)
        words, key = plain_text(text).split(), element.tag if name == "value" else name
        if len(words) != count or not all(re.fullmatch(f"[-+]?{NUMBER}", word) for word in words):
            wanted = f"{count} numbers with spaces between them" if count > 1 else "a number"
            hint = "Write decimals with a point, and no commas." if "," in text else None
            raise self.node(element).error(f"'{name}' of <{element.tag}> is {quoted(text)}, not {wanted}", hint)
        entries = [self.node(element, word, key) for word in words]
        return self.node(element, entries, key) if count > 1 else entries[0]

    def optional(self, element: Element | None, keys: dict[str, str], count: int = 1) -> dict[str, Node]:
        """The attributes that are there, each under the model file's key."""
        if element is None:
            return {}
        return {key: self.numbers(element, name, count) for name, key in keys.items() if name in element.attributes}

    def origin(self, owner: Element, position: str, turn: str) -> dict[str, Node]:
        origin = self.child(owner, "origin")
        entries = self.optional(origin, {"xyz": position, "rpy": turn}, 3)
        if origin and "quat_xyzw" in origin.attributes:
            quaternion = self.numbers(origin, "quat_xyzw", 4)
            if turn in entries:
                raise quaternion.error("<origin> has both 'rpy' and 'quat_xyzw'", "Keep one.")
            with quaternion.located():
                angles = rpy_of_quaternion([approximate(entry.expression()) for entry in quaternion.value])
            entries[turn] = self.node(origin, [self.node(origin, repr(angle), "rpy") for angle in angles], "rpy")
        return entries

    def by_name(self, robot: Element, tag: str) -> dict[str, Element]:
        found: dict[str, Element] = {}
        for element in robot.all(tag):
            name = self.attribute(element, "name")
            if name in found:
                raise self.node(element).error(f"{tag} {quoted(name)} is defined on line {found[name].line} too")
            found[name] = element
        if len(found) > MAX_LINKS + 1:
            raise self.node(robot).error(f"there are {len(found)} {tag}s, and the limit is {MAX_LINKS}")
        return found

    def end(self, joint: Element, tag: str, links: dict[str, Element]) -> str:
        element = self.required(joint, tag)
        if (name := self.attribute(element, "link")) not in links:
            cause = f"the {tag} of joint {quoted(joint.attributes['name'])} is {quoted(name)}, which is not a link"
            raise self.node(element).error(cause, suggestion(name, links) or "Add a <link> of that name.")
        return name

    def tree(self, links: dict[str, Element], joints: dict[str, Element]) -> tuple[str, list[tuple[Element, str]]]:
        """The root link, and each joint with its child link."""
        loop = "Only trees are supported: cut the loop, and use <mimic> if the joints move in step."
        moved_by: dict[str, str] = {}
        children: dict[str, list[str]] = {name: [] for name in links}
        for name, joint in joints.items():
            parent, child = self.end(joint, "parent", links), self.end(joint, "child", links)
            if child in moved_by:
                cause = f"link {quoted(child)} is already the child of {quoted(moved_by[child])}"
                raise self.node(joint).error(f"joint {quoted(name)} closes a loop: {cause}", loop)
            moved_by[child] = name
            children[parent].append(child)
        roots = [name for name in links if name not in moved_by]
        if roots[1:]:
            cause = f"the links {listed(roots)} have no parent, and a robot has one root"
            raise self.node(links[roots[1]]).error(cause, "Join them with a fixed joint, or remove the stray ones.")
        order, pending = [], roots[:]
        while pending:
            order.append(pending.pop())
            pending += sorted(children[order[-1]], key=moved_by.__getitem__, reverse=True)
        if unreached := [name for child, name in moved_by.items() if child not in order]:
            raise self.node(joints[unreached[0]]).error(
                f"there is a closed loop among joints {listed(unreached)}", loop
            )
        return roots[0], [(joints[moved_by[child]], child) for child in order[1:]]

    def joint(self, joint: Element, joints: dict[str, Element]) -> dict[str, Node]:
        name, kind = joint.attributes["name"], self.kind(joint)
        row = {
            "name": self.node(joint, joint.all("child")[0].attributes["link"], "name"),
            "parent": self.node(joint, joint.all("parent")[0].attributes["link"], "parent"),
            "joint": self.node(joint, kind, "joint"),
            "joint_name": self.node(joint, name, "joint_name"),
        } | self.origin(joint, "xyz", "rpy")
        if kind == "fixed":
            return row
        row |= {"axis": self.node(joint, "x", "axis")} | self.optional(self.child(joint, "axis"), {"xyz": "axis"}, 3)
        if friction := self.optional(self.child(joint, "dynamics"), {"damping": "viscous", "friction": "coulomb"}):
            row["friction"] = self.node(joint, friction, "friction")
        if mimic := self.child(joint, "mimic"):
            leader = self.attribute(mimic, "joint")
            if leader in joints and self.kind(joints[leader]) != "fixed":
                entries = self.optional(mimic, {"multiplier": "multiplier", "offset": "offset"})
                row["mimic"] = self.node(mimic, entries | {"joint": self.node(mimic, leader)}, "mimic")
            else:
                state = "is fixed" if leader in joints else "does not exist"
                cause = f"joint {quoted(name)} mimics {quoted(leader)}, which {state}, so it moves freely"
                self.node(mimic).warn(cause, None if leader in joints else suggestion(leader, set(joints) - {name}))
        return row

    def kind(self, joint: Element) -> str:
        kind, name = self.attribute(joint, "type").strip().lower(), quoted(joint.attributes["name"])
        if kind in ("floating", "planar"):
            hint = "Make it fixed, or replace it with prismatic and revolute joints in a row."
            raise self.node(joint).error(f"joint {name} is {kind}, which is not supported", hint)
        if kind not in _KINDS:
            raise self.node(joint).error(f"joint {name} has the unknown type {quoted(kind)}", choose_from(kind, _KINDS))
        return kind

    def inertial(self, link: Element) -> dict[str, Node]:
        """What is missing is zero, as the schema has it. urdfdom reports it and carries on, and so does this."""
        inertial, name = self.child(link, "inertial"), quoted(link.attributes["name"])
        for stray in link.all("mass"):
            self.node(stray).warn(f"the <mass> of link {name} is ignored", "It belongs inside <inertial>.")
        if inertial is None or not inertial.children:
            return {}
        mass, inertia = self.child(inertial, "mass"), self.child(inertial, "inertia")
        row = {"mass": self.numbers(mass, "value")} if mass else {}
        entries = self.optional(inertia, {f"i{key}": key for key in ENTRIES})
        missing = [f"i{key}" for key in ENTRIES if key not in entries] if inertia else ["<inertia>"]
        if missing := missing + ([] if mass else ["<mass>"]):
            self.node(inertial).warn(f"link {name} has no {', '.join(missing)}", "What is missing is taken as zero.")
        row["inertia"] = self.node(inertia or inertial, entries, "inertia")
        return row | self.origin(inertial, "com", "inertia_rpy")
