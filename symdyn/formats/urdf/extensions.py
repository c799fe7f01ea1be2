"""What other tools add to a URDF: Drake's rotors, which are read, and the rest, which is named if it acts."""

import re
from collections.abc import Collection, Iterator

from symdyn.formats.source import node_at
from symdyn.formats.urdf.elements import ATTRIBUTES, CHILDREN, misspelt, numbers
from symdyn.formats.xmltree import Element
from symdyn.text.messages import listed, quoted, suggestion
from symdyn.text.nodes import Node
from symdyn.text.parsing import NUMBER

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


def rotors(robot: Element, joints: Collection[str]) -> dict[str, Node]:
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


def notes(robot: Element) -> tuple[str, ...]:
    """What only one simulator would heed."""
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
            if _acts(element) and not misspelt(owner, element) and not element.tag.startswith("xacro:"):
                yield element, f"the <{element.tag[:60]}>"
            elif element.tag in ("limit", "joint_properties"):
                yield from _unread_attributes(element)
        elif element.tag == "inertial":
            yield from _unread_within(element)
        else:
            yield from ((inner, f"the <{inner.tag[:60]}>") for inner in element.children if _acts(inner))
            for name, value in element.attributes.items():
                if _is_foreign(element.tag, name) and not _is_zero(value):
                    yield element, f"{quoted(name)} of <{element.tag}>"


def _is_foreign(tag: str, name: str) -> bool:
    """Whether an attribute is unknown, and not one that is reported as misspelt or among the notes."""
    if tag == "dynamics":
        return name not in _FRANKA and not suggestion(name, ATTRIBUTES[tag])
    return tag in _INERTIAL and name not in _INERTIAL[tag]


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
