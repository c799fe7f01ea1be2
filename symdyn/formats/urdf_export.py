"""Writing a URDF: any model that the format can hold, or a robot's own file with fitted inertials and dynamics.

A mass is handled as its pseudo-inertia, the 4 × 4 matrix ∫ (r, 1) (r, 1)ᵀ dm. These add, a change of frame is T P Tᵀ,
and a body can exist exactly if its matrix is positive semidefinite.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import sympy as sp

from symdyn.errors import ModelError
from symdyn.formats.export import drive_keys
from symdyn.formats.options import Omissions
from symdyn.formats.urdf import read_inertial
from symdyn.formats.xmltree import Element, parse_xml, spans, xml
from symdyn.model.geometry import Loop
from symdyn.model.pose import IDENTITY, floats, from_rpy, rpy_of
from symdyn.model.robot import BASE, Body, Frame, Robot
from symdyn.model.values import resolve
from symdyn.text.characters import unique_name
from symdyn.text.messages import listed, quoted, warn
from symdyn.text.scalars import approximate

_EARTH = 9.81
_ROTOR = "drake:rotor_inertia"
_FAR = 1000  # rad or m: URDF requires limits, and a model has none
_FLOOR = 1e-12  # kg and kg m²: MuJoCo refuses a moving body whose mass or inertia is zero


class _Numbers:
    """A robot in floats, at its parameters' values."""

    def __init__(self, robot: Robot) -> None:
        self.robot, self.values = robot, {symbol.name: value for symbol, value in resolve(robot).items()}

    def number(self, value: sp.Expr) -> float:
        return approximate(value, self.values)

    def array(self, matrix: sp.MatrixBase) -> np.ndarray:
        return np.array(floats(matrix, self.values)).squeeze()

    def pseudo_inertia(self, body: Body) -> np.ndarray:
        parts = ((self.number(part.mass), self.array(part.com), self.array(part.inertia)) for part in body.parts)
        return sum((_pseudo_inertia(*part) for part in parts), np.zeros((4, 4)))

    def dynamics(self, body: Body) -> dict[str, str]:
        law = body.joint.friction
        return {"damping": _text(self.number(law.viscous)), "friction": _text(self.number(law.coulomb))}

    def drives(self) -> Iterator[tuple[str, str, float]]:
        """The key, joint and value of each thing that a joint has and `<dynamics>` lacks."""
        for joint in (body.joint for body in self.robot.bodies):
            keys = drive_keys(joint)
            if "rotor" in keys:
                yield "rotor", joint.name, self.number(joint.rotor.inertia * joint.rotor.ratio**2)
            for key, value in keys.get("friction", {}).items():
                if key not in ("viscous", "coulomb"):
                    yield key, joint.name, self.number(value)


def to_urdf(robot: Robot, ignore: Sequence[str] = ()) -> str:
    """A URDF with the robot's dynamics, at its parameters' values. What URDF cannot hold is refused by its key."""
    numbers = _Numbers(robot)
    _refuse_what_is_lost(numbers, Omissions([*robot.ignored, *ignore]))
    frames = [Frame(body.name, k) for k, body in enumerate(robot.bodies)] + list(robot.fixed_frames)
    if robot.tip not in frames or (robot.tip.pose == IDENTITY and any(robot.bodies[robot.tip.body].joint.point)):
        frames.append(Frame(unique_name("tip", {frame.name for frame in frames}), robot.tip.body, robot.tip.pose))
    links = {frame.name for frame in frames}
    names = {BASE: unique_name("base", links)} | {k: body.name for k, body in enumerate(robot.bodies)}
    joints = {body.joint.name for body in robot.bodies}
    # A URDF's link has its origin on the joint's axis.
    shifts = {k: _transform(np.eye(3), -numbers.array(body.joint.point)) for k, body in enumerate(robot.bodies)}
    shifts[BASE] = np.eye(4)

    def joint(name: str, kind: str, parent: str, child: str, pose: np.ndarray, *inner: str) -> str:
        ends = xml("parent", link=parent), xml("child", link=child)
        origin = xml("origin", xyz=_text(*pose[:3, 3]), rpy=_text(*rpy_of(pose[:3, :3].tolist())))
        return xml("joint", *ends, origin, *inner, name=name, type=kind)

    def fixed(parent: str, child: str, pose: np.ndarray) -> str:
        joints.add(name := unique_name(f"{child}_joint", joints))
        return joint(name, "fixed", parent, child, pose)

    elements = [xml("link", name=names[BASE])]
    if (upright := _upright(numbers.array(robot.gravity))) is not None:
        elements += [xml("link", name=(world := unique_name("world", links))), fixed(world, names[BASE], upright)]
    for k, body in enumerate(robot.bodies):
        pose = shifts[body.parent] @ numbers.array(body.home.matrix()) @ np.linalg.inv(shifts[k])
        mass = shifts[k] @ _completed(numbers, k) @ shifts[k].T
        inner = _joint_elements(numbers, body)
        elements.append(joint(body.joint.name, body.joint.kind, names[body.parent], body.name, pose, *inner))
        elements.append(xml("link", _inertial(mass), name=body.name))
    for frame in frames[len(robot.bodies) :]:
        pose = shifts[frame.body] @ numbers.array(frame.pose.matrix())
        elements += [fixed(names[frame.body], frame.name, pose), xml("link", name=frame.name)]
    note = f"<!-- The limits of {_FAR} are placeholders, and {_FLOOR:g} stands for a mass or an inertia of zero. -->"
    return f'<?xml version="1.0"?>\n{xml("robot", note, *elements, name=robot.name)}\n'


def _refuse_what_is_lost(numbers: _Numbers, omissions: Omissions) -> None:
    robot, bodies = numbers.robot, numbers.robot.bodies
    moved = zip(robot.tree.joints, robot.joint_values)
    essential = {
        "kinetic": [robot.name] * (not bodies),
        "motion": [name for name, value in moved if value not in robot.q],
        "pitch": [body.joint.name for body in bodies if body.joint.kind == "helical"],
        "scale": [body.joint.name for body in bodies if _leader(numbers, body) is None],
    }
    for key, names in essential.items():
        if names:
            raise ModelError(f"a URDF cannot hold the {quoted(key)} of {listed(names)}", hint="Write a .yaml file.")
    for key, name, _ in numbers.drives():
        omissions.add(key, f"the {quoted(key)} of {quoted(name)}")
    keys = [element.section for element in robot.elements] + ["inputs"] * bool(robot.inputs)
    for key in keys + ["loops" if isinstance(each, Loop) else "constraints" for each in robot.constraints]:
        omissions.add(key, quoted(key))
    if not np.isclose(size := np.linalg.norm(numbers.array(robot.gravity)), _EARTH, rtol=1e-9):
        omissions.add("gravity", f"a 'gravity' of {size:g}, since its readers take {_EARTH}")
    omissions.settled("a URDF")


def _leader(numbers: _Numbers, body: Body) -> Body | None:
    """The body whose joint's own value, or its negative, is the coordinate of this one's."""
    sharing = [other for other in numbers.robot.bodies if other.joint.coordinate == body.joint.coordinate]
    sharing.sort(key=lambda other: other.joint.name != numbers.robot.tree.joints[other.joint.coordinate])
    return next((other for other in sharing if abs(numbers.number(other.joint.scale)) == 1), None)


def _joint_elements(numbers: _Numbers, body: Body) -> Iterator[str]:
    leader, scale, axis = _leader(numbers, body) or body, numbers.number(body.joint.scale), body.joint.axis
    yield xml("axis", xyz=_text(*numbers.array(axis) * (scale if leader is body else 1)))
    yield xml("limit", lower=f"-{_FAR}", upper=f"{_FAR}", effort=f"{_FAR}", velocity=f"{_FAR}")
    if leader is not body:
        yield xml("mimic", joint=leader.joint.name, multiplier=_text(scale))
    if "friction" in drive_keys(body.joint):
        yield xml("dynamics", **numbers.dynamics(body))


def _upright(gravity: np.ndarray) -> np.ndarray | None:
    """The pose of the base in a world whose gravity is along −z, or None if the base is such a world."""
    if not gravity.any() or (z := -gravity / np.linalg.norm(gravity))[2] == 1:
        return None
    x = np.eye(3)[abs(z).argmin()] - z * z[abs(z).argmin()]
    x /= np.linalg.norm(x)
    return _transform(np.array([x, np.cross(z, x), z]), np.zeros(3))


def _completed(numbers: _Numbers, index: int) -> np.ndarray:
    """A body's pseudo-inertia. A link that turns about one direction only, and whose model gives only that moment,
    gets the least other moments that a real body needs. They do not affect its motion."""
    bodies, axes, turn = numbers.robot.bodies, [], np.eye(3)
    mass = numbers.pseudo_inertia(bodies[index])
    for body in (bodies[k] for k in reversed(numbers.robot.path(index))):
        axes += [turn @ numbers.array(body.joint.axis)] * (body.joint.kind != "prismatic")
        if axes and abs(np.cross(axes[-1], axes[0])).max() > 1e-14:
            return mass
        turn = turn @ numbers.array(body.home.rotation).T
    if axes:
        mass[:3, :3] -= min(axes[0] @ _central(mass)[1] @ axes[0], 0) * np.outer(axes[0], axes[0])
    return mass


def fitted_urdf(robot: Robot) -> str:
    """The robot's own URDF with new inertials and dynamics, or else `to_urdf`. A comment has what URDF lacks."""
    numbers = _Numbers(robot)
    left_out = list(numbers.drives())
    keys = list(dict.fromkeys(key for key, _, _ in left_out))
    text = _patched(robot.original_urdf(), numbers) if robot.original_urdf else to_urdf(robot, keys)
    text = re.sub(r"(?s)<!-- (symdyn checksum|Also fitted).*?-->\s*", "", text).rstrip() + "\n"
    if not left_out:
        return text
    warn(f"a URDF cannot hold the fitted {listed(keys)}", hint="They are in its last comment, and in a .yaml file.")
    rows = (f"  {name}: {key} {value:.8g}".replace("--", "- -") + "\n" for key, name, value in left_out)
    return f"{text}<!-- Also fitted, in SI at the joint. URDF has no place for these.\n{''.join(rows)}-->\n"


def _patched(text: str, numbers: _Numbers) -> str:
    """The text with each moving link's `<inertial>` and each moving joint's `<dynamics>` replaced, and nothing else."""
    root, robot = parse_xml(text), numbers.robot
    places = {id(element): (start, end) for element, (start, end) in zip(root.walk(), spans(text))}
    links, joints = ({each.attributes["name"]: each for each in root.all(tag)} for tag in ("link", "joint"))
    edits: list[tuple[int, int, str]] = []

    def put(owner: Element, tag: str, new: str) -> None:
        start, end = places[id(owner)]
        margin = "\n" + re.split(r"\S", text[text.rfind("\n", 0, start) + 1 : start + 1])[0]
        new = new.replace("\n", f"{margin}  ")
        if old := owner.all(tag):
            edits.append((*places[id(old[0])], new))
        elif text.endswith("/>", start, end):
            edits.append((end - 2, end, f">{margin}  {new}{margin}</{owner.tag}>"))
        else:
            close = text.rindex("</", start, end)
            edits.append((close, close, f"  {new}{margin}"))

    for index, body in enumerate(robot.bodies):
        frames = [frame for frame in robot.frames if frame.body == index and frame.name in links]
        poses = [numbers.array(frame.pose.matrix()) for frame in frames]
        masses = [_read_pseudo_inertia(links[frame.name]) for frame in frames]
        for frame, mass in zip(frames, _shares(numbers.pseudo_inertia(body), poses, masses) if frames else ()):
            if mass is not None:
                put(links[frame.name], "inertial", _inertial(mass))
        if (joint := joints.get(body.joint.name)) and not body.joint.compound:
            kept = joint.all("dynamics")[0].attributes if joint.all("dynamics") else {}
            if body.joint.rotor.inertia != 0 and re.search("(?i)armature|motorInertia", text):  # this overrides those
                kept = kept | {"armature": _text(numbers.number(body.joint.rotor.inertia * body.joint.rotor.ratio**2))}
            put(joint, "dynamics", xml("dynamics", **kept | numbers.dynamics(body)))
        for transmission in root.all("transmission"):
            if [each.attributes.get("name") for each in transmission.all("joint")] == [body.joint.name]:
                new = xml(_ROTOR, value=_text(numbers.number(body.joint.rotor.inertia)))
                edits += [(*places[id(each)], new) for each in transmission.walk() if each.tag == _ROTOR]
    for start, end, new in sorted(edits, reverse=True):
        text = text[:start] + new + text[end:]
    return re.sub(r"""\A(\s*<\?xml[^>]*?encoding=["'])[\w.-]+""", r"\1UTF-8", text)


def _shares(total: np.ndarray, poses: list[np.ndarray], masses: list[np.ndarray]) -> list[np.ndarray | None]:
    """A body's mass, shared among its links. None leaves a link as it is.

    The links that are fixed to the first keep their masses, or are halved until a real body is left for the first.
    """
    carried = sum((pose @ mass @ pose.T for pose, mass in zip(poses[1:], masses[1:])), np.zeros((4, 4)))
    tolerance = -1e-10 * np.trace(total)
    factor = next((0.5**k for k in range(40) if np.linalg.eigvalsh(total - 0.5**k * carried)[0] > tolerance), 0)
    back = np.linalg.inv(poses[0])
    others = [factor * mass if factor < 1 and mass.any() else None for mass in masses[1:]]
    return [back @ (total - factor * carried) @ back.T, *others]


def _read_pseudo_inertia(link: Element) -> np.ndarray:
    keys = read_inertial(link)
    if not keys:
        return np.zeros((4, 4))
    com, rpy = ([each.expression() for each in keys[k].value] if k in keys else [0] * 3 for k in ("com", "inertia_rpy"))
    given = {name: float(each.expression()) for name, each in keys["inertia"].value.items()}
    inertia = np.array([[given.get(min(a + b, b + a), 0) for a in "xyz"] for b in "xyz"])
    turn = np.array(floats(from_rpy(list(map(sp.S, rpy))), {}))
    mass = float(keys["mass"].expression()) if "mass" in keys else 0.0
    return _pseudo_inertia(mass, np.array(com, float), turn @ inertia @ turn.T)


def _pseudo_inertia(mass: float, com: np.ndarray, inertia: np.ndarray) -> np.ndarray:
    point = np.append(com, 1)
    return mass * np.outer(point, point) + np.pad(np.trace(inertia) / 2 * np.eye(3) - inertia, (0, 1))


def _central(mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre of mass, and ∫ r rᵀ dm about it."""
    com = mass[:3, 3] / max(mass[3, 3], _FLOOR)
    return com, mass[:3, :3] - np.outer(com, mass[:3, 3])


def _inertial(mass: np.ndarray) -> str:
    """A body that is flat, thin or a point to within rounding is thickened by that much, for MuJoCo's sake."""
    com, moments = _central(mass)
    least, rounding = np.linalg.eigvalsh(moments)[0], _FLOOR / 2 + 1e-9 * abs(np.trace(moments))
    if abs(least) < 10 * rounding:
        moments = moments + max(rounding - least, 0) * np.eye(3)
    inertia = np.trace(moments) * np.eye(3) - moments
    entries = {f"i{'xyz'[i]}{'xyz'[j]}": _text(inertia[i, j]) for i in range(3) for j in range(i, 3)}
    origin = xml("origin", xyz=_text(*com), rpy="0 0 0")
    return xml("inertial", origin, xml("mass", value=_text(max(mass[3, 3], _FLOOR))), xml("inertia", **entries))


def _transform(rotation: np.ndarray, position: np.ndarray) -> np.ndarray:
    return np.block([[rotation, position[:, None]], [np.zeros(3), 1]])


def _text(*numbers: Any) -> str:
    return " ".join(f"{round(number, 16) + 0.0:.15g}" for number in numbers)
