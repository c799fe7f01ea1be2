"""The elements of a URDF: their values, what other tools add to them, and what is left unread and so is refused."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from symdyn.errors import ModelError
from symdyn.formats.options import Omissions
from symdyn.formats.schema import ENTRIES
from symdyn.formats.xmltree import Element
from symdyn.text.messages import listed, quoted, suggestion
from symdyn.text.nodes import Node, node_at
from symdyn.text.parsing import NUMBER, plain_text

SIMPLE = ("revolute", "continuous", "prismatic")
CHILDREN = {
    "link": ("inertial",),
    "inertial": ("origin", "mass", "inertia"),
    "joint": ("origin", "axis", "parent", "child", "mimic", "dynamics"),
}
_FRANKA = ("K", "D", "mu_coulomb", "mu_viscous")  # for the maker's simulator, in every file of theirs
_ATTRIBUTES = {
    "origin": ("xyz", "rpy", "quat_xyzw"),
    "axis": ("xyz",),
    "mimic": ("joint", "multiplier", "offset"),
    "dynamics": ("damping", "friction", *_FRANKA),
    "mass": ("value",),
    "inertia": tuple(f"i{key}" for key in ENTRIES),
}
_SYNONYMS = {
    "damping": "viscous", "friction": "coulomb", "frictionloss": "coulomb", "armature": "armature",
    "stiffness": "stiffness", "springstiffness": "stiffness", "springreference": "rest", "springref": "rest",
}  # fmt: skip
"""What a joint's settings mean, by their names in lower case and without underscores."""

_ACTS = re.compile(
    r"(?i)spring|stiff|damp|frict|visc|coulomb|armature|rotor|inertia|mass|density|gravcomp|fluid|buoyan|bushing|tendon"
    r"|loop|constraint|equality|force_element|gear_?ratio|pitch|mimic|axis|dynamics|origin|:joint$|^(pose?|com|xyz|rpy)$"
)
_SETTINGS = re.compile(  # of a simulator's solver, or of its contacts
    r"(?i)implicitSpringDamper|cfmDamping|balanceinertia|bound(mass|inertia)|xmlns|contact|lateral|rolling|spinning"
)
_PLUGINS = re.compile(r"(?i)buoyan|hydrodyn|underwater|lift.?drag|spring")


def xacro_error(element: Element, trace: str) -> ModelError:
    expanded = f"{Path(str(element.file)).name.split('.')[0]}_expanded.urdf"
    hint = f"Add .xacro to its name, or expand it yourself. Run: xacro {element.file} > {expanded}"
    return element.error(f"this is xacro that has not been expanded: it holds {trace}", hint)


def attribute(element: Element, name: str) -> str:
    text = element.attributes.get(name, "")
    if "${" in text or "$(" in text:
        raise xacro_error(element, quoted(text))
    if not text.strip():
        raise element.error(f"<{element.tag}> has no '{name}'")
    return text


def child(element: Element, tag: str) -> Element | None:
    found = next(iter(element.all(tag)), None)
    if found and found.text and not found.attributes and tag in _ATTRIBUTES:
        hint = f'Values go in attributes, as in <{tag} {_ATTRIBUTES[tag][0]}="..."/>.'
        raise found.error(f"<{tag}> holds text, which means nothing in a URDF", hint)
    return found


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


def _value(element: Element) -> Node:
    """A number that is given as the attribute `value`, or as text."""
    given = {"value": element.text} | element.attributes
    return numbers(Element(element.tag, given, element.file, element.line), "value")


class Extensions:
    """Reads what acts on a URDF's joints and links, in the spellings of urdfdom, Gazebo, Drake, Isaac and MuJoCo.

    `keys` has the top-level keys that result, and `mimics` the key `mimic` of each joint that has one. What is read is
    marked as taken, and `finish` reports whatever else would change the dynamics.
    """

    def __init__(self, robot: Element, kinds: dict[str, str], omissions: Omissions) -> None:
        self.robot, self.kinds, self.omissions = robot, kinds, omissions
        self.keys: dict[str, Any] = defaultdict(list)
        self.taken: set[tuple[int, str]] = set()
        self.mimics = {name: mimic for joint in robot.all("joint") for name, mimic in self._mimic(joint)}
        self.rotors = dict(self._rotors())

    def _mimic(self, joint: Element) -> Iterator[tuple[str, Node]]:
        name, kinds = joint.attributes["name"], self.kinds
        if kinds[name] == "fixed" or (mimic := child(joint, "mimic")) is None:
            return
        leader = attribute(mimic, "joint")
        if kinds[name] not in SIMPLE:
            self.omissions.add("mimic", f"the <mimic> of the {kinds[name]} joint {quoted(name)}", mimic)
        elif kinds.get(leader) not in SIMPLE:
            state = f"is {kinds[leader]}" if leader in kinds else "does not exist"
            guess = "" if leader in kinds else _guess(leader, set(kinds) - {name})
            self.omissions.add("mimic", f"{quoted(name)} as a mimic of {quoted(leader)}, which {state}{guess}", mimic)
        else:
            entries = optional(mimic, {"multiplier": "multiplier", "offset": "offset"})
            yield name, node_at(mimic, {**entries, "joint": leader}, "mimic")

    def _rotors(self) -> Iterator[tuple[str, Node]]:
        """Each from a <transmission> that has one actuator, and a joint to itself."""
        free = {name for name, kind in self.kinds.items() if kind in SIMPLE}
        for transmission in self.robot.all("transmission"):
            driven = [joint.attributes.get("name", "") for joint in transmission.all("joint")]
            parts = {element.tag: element for element in transmission.walk()}
            inertia = parts.get("drake:rotor_inertia") or parts.get("motorInertia")
            ratio, reduction = parts.get("drake:gear_ratio"), parts.get("mechanicalReduction")
            if (
                inertia is None
                or _is_nothing(inertia)
                or all(self.kinds.get(name) == "fixed" for name in driven or "?")
            ):
                self.taken |= {(id(inertia), ""), (id(ratio), "")}
            elif len(driven) == 1 and driven[0] in free and not transmission.all("actuator")[1:]:
                free.remove(driven[0])
                if inertia.tag == "motorInertia":
                    ratio = ratio or reduction
                elif reduction and not ratio and abs(_value(reduction).expression()) != 1:
                    what = f"the <mechanicalReduction> of {quoted(driven[0])}, where Drake's is <drake:gear_ratio>"
                    self.omissions.add("mechanicalReduction", what, reduction)
                self.taken |= {(id(inertia), ""), (id(ratio), "")}
                rotor = {"inertia": _value(inertia)} | ({"ratio": _value(ratio)} if ratio else {})
                yield driven[0], node_at(inertia, rotor, "rotor")

    def _settings(self, joint: Element) -> Iterator[tuple[str, Element, str]]:
        """Each setting's meaning, its element, and its attribute if it is one. Those of <dynamics> come first."""
        holders = [*joint.all("dynamics")[:1], joint, *joint.all("joint_properties"), *joint.all("limit")]
        found = [(key, holder, key) for holder in holders for key in holder.attributes]
        found += [(element.tag, element, "") for holder in holders for element in holder.children]
        for top in self.robot.all("gazebo"):  # its other settings are for the contacts of a link, which may be so named
            if top.attributes.get("reference") == joint.attributes["name"]:
                found += [(element.tag, element, "") for element in top.children if element.tag.startswith("spring")]
        for word, element, key in found:
            if meaning := _SYNONYMS.get(word.rpartition(":")[2].replace("_", "").lower()):
                yield meaning, element, key

    def _levels(self, joint: Element) -> dict[str, Node]:
        """The settings that are not zero. One that is given twice is one thing, told to two tools.

        If the two differ, only <dynamics> can settle it.
        """
        name, kind = quoted(joint.attributes["name"]), self.kinds[joint.attributes["name"]]
        levels: dict[str, Node] = {}
        settled = set()
        for meaning, element, key in self._settings(joint):
            self.taken.add((id(element), key))
            if kind == "fixed" or meaning in settled or not (element.attributes or element.text):
                continue
            level, word = numbers(element, key) if key else _value(element), key or element.tag
            if level.expression() == 0:
                continue
            if kind not in SIMPLE and not (kind == "planar" and meaning in ("viscous", "coulomb")):
                self.omissions.add(word, f"the {word} of the {kind} joint {name}", element)
            elif levels.setdefault(meaning, level).expression() != level.expression():
                self.omissions.add(word, f"a second, different {word} of joint {name}", element)
            elif element.tag == "dynamics":
                settled.add(meaning)
        return levels

    def drive(self, joint: Element, position: str) -> dict[str, Any]:
        """A joint's keys `friction`, `rotor` and `mimic`. Its spring, which acts on `position`, goes in `keys`."""
        name, levels = joint.attributes["name"], self._levels(joint)
        if "stiffness" in levels and position:
            stretch = position + (f" - ({levels['rest'].value})" if "rest" in levels else "")
            self.keys["springs"].append(node_at(joint, {"stretch": stretch, "stiffness": levels["stiffness"]}))
        overrides = any("armature" in dynamics.attributes for dynamics in joint.all("dynamics"))
        if "armature" in levels and name in self.rotors and not overrides:
            self.omissions.add("armature", f"an armature beside the rotor of {quoted(name)}", levels.pop("armature"))
        rotor = {"inertia": levels["armature"]} if "armature" in levels else self.rotors.get(name)
        friction = {key: levels[key] for key in ("viscous", "coulomb") if key in levels}
        keys = {"friction": friction, "rotor": rotor, "mimic": self.mimics.get(name)}
        return {key: entry for key, entry in keys.items() if entry}

    def _between(self, element: Element, keys: dict[str, str]) -> dict[str, Any]:
        """The two ends of one of Drake's elements, and its further `keys`."""

        def part(name: str) -> Element:
            if (found := child(element, f"{element.tag}_{name}")) is None:
                raise element.error(f"<{element.tag}> has no <{element.tag}_{name}>")
            return found

        self.taken.add((id(element), ""))
        start, end = (
            {"link": attribute(part(body), "name"), "xyz": numbers(part(point), "value", 3)}
            for body, point in (("body_A", "p_AP"), ("body_B", "p_BQ"))
        )
        return {"from": start, "to": end} | {key: _value(part(name)) for name, key in keys.items()}

    def finish(self) -> None:
        """Read what stands beside the links and joints. Then report, for each kind, what has not been taken."""
        spring = {"free_length": "length", "stiffness": "stiffness", "damping": "damping"}
        for key, tag, more in (("springs", "linear_spring_damper", spring), ("loops", "ball_constraint", {})):
            for element in self.robot.all(f"drake:{tag}"):
                self.keys[key].append(node_at(element, self._between(element, more)))
        for option in (option for block in self.robot.all("mujoco") for option in block.all("option")):
            self.keys |= optional(option, {"gravity": "gravity"}, 3)
        found: dict[tuple[str, str], list[tuple[Element, str]]] = defaultdict(list)
        for top in self.robot.children:
            owner = top.attributes.get("name" if top.tag in ("link", "joint") else "reference", "")
            for element, key, what in _unread(top, top.tag == "joint" and self.kinds[owner] == "fixed"):
                if (id(element), key) not in self.taken:
                    found[key or element.tag, what].append((element, owner))
        for (name, what), places in found.items():
            owners = listed(dict.fromkeys(owner for _, owner in places if owner), 4)
            self.omissions.add(name[:60], f"{what}, in {owners}" if owners else what, places[0][0])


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


Unread = Iterator[tuple[Element, str, str]]
"""An element; the name to ignore it by, such as an attribute, if not its tag; and what a message calls it."""


def _unread(top: Element, fixed: bool) -> Unread:
    """What is not standard URDF, or is misplaced, and could change the dynamics."""
    if top.tag in ("link", "joint"):
        yield from _unread_within(top, ("axis", "mimic", "dynamics") if fixed else ())
    elif top.tag in ("gazebo", "transmission", "mujoco"):
        actuators = (entry for actuator in top.all("actuator") for entry in actuator.children)
        for element in top.walk() if top.tag == "mujoco" else (*top.children, *actuators):
            closes_loop = top.tag == "gazebo" and element.tag == "joint" and element.all("child")
            if element.tag == "plugin" and _PLUGINS.search(name := element.attributes.get("filename", "")):
                yield element, "", f"the plugin {quoted(name)}"
            elif closes_loop:
                yield element, "loop", "the loop that a <joint> of <gazebo> closes"
            elif element.tag != "pose" and _acts(element):
                yield element, "", f"<{element.tag[:60]}> of <{top.tag}>"
            elif top.tag == "mujoco":
                yield from _unread_attributes(element)
    elif _acts(top):
        yield top, "", f"<{top.tag[:60]}>"


def _unread_within(owner: Element, idle: tuple[str, ...] = ()) -> Unread:
    yield from _unread_attributes(owner)
    firsts: dict[str, Element] = {}
    present = {element.tag for element in owner.children}
    for element in (element for element in owner.children if element.tag not in idle):
        first = firsts.setdefault(element.tag, element)
        if element.tag not in CHILDREN[owner.tag]:
            guess = _guess(element.tag, [tag for tag in CHILDREN[owner.tag] if tag not in present])
            if _acts(element) or (guess and not _is_nothing(element)):
                yield element, "", f"<{element.tag[:60]}>{guess} directly inside <{owner.tag}>"
            elif element.tag in ("limit", "joint_properties"):
                yield from _unread_attributes(element)
        elif element is not first:
            if [inner.attributes for inner in element.walk()] != [inner.attributes for inner in first.walk()]:
                yield element, "", f"a second, different <{element.tag}>"
        elif element.tag == "inertial":
            yield from _unread_within(element)
        else:
            yield from ((inner, "", f"<{inner.tag[:60]}>") for inner in element.children if _acts(inner))
            known = _ATTRIBUTES.get(element.tag, element.attributes)
            for key, value in element.attributes.items():
                guess = _guess(key, [name for name in known if name not in element.attributes])
                if key not in (*known, "name") and not _SETTINGS.search(key) and (guess or not _is_zero(value)):
                    yield element, key, f"{quoted(key)}{guess} of <{element.tag}>"


def _unread_attributes(element: Element) -> Unread:
    for key, value in element.attributes.items():
        if _ACTS.search(key) and not _SETTINGS.search(key) and not _is_zero(value):
            yield element, key, f"{quoted(key)} of <{element.tag[:60]}>"


def _guess(word: str, choices: Any) -> str:
    return f" ({hint[0].lower()}{hint[1:]})" if (hint := suggestion(word, choices)) else ""


def _acts(element: Element) -> bool:
    tag = "" if element.tag.startswith("xacro:") else element.tag
    return bool(_ACTS.search(tag)) and not _SETTINGS.search(tag) and not _is_nothing(element)


def _is_nothing(element: Element) -> bool:
    return all(_is_zero(value) for inner in element.walk() for value in (inner.text, *inner.attributes.values()))


def _is_zero(text: str) -> bool:
    words = text.lower().split()
    return all(word == "false" or (re.fullmatch(f"[-+]?{NUMBER}", word) and float(word) == 0) for word in words)
