"""The four ways to place a link and its joint. Each gives the link's frame in its parent's, and the joint in that."""

import re
from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

from symdyn.formats.reading import Reading
from symdyn.formats.schema import JOINT
from symdyn.model.pose import EYE3, IDENTITY, ZERO3, Pose
from symdyn.model.robot import BASE, DHRow, Joint, JointKind
from symdyn.model.rotations import about, compose, direction, is_odd
from symdyn.text.nodes import Node
from symdyn.text.scalars import known_value, shortened, vanishes
from symdyn.text.spelling import is_long

_Z = EYE3[:, 2]
_ROUNDING = 1e-3  # the error in a screw that was typed to three or four digits


class Placement(NamedTuple):
    """The link's keys, its kind of joint (None if the model does not say), and its place in the tree."""

    node: Node
    entries: dict[str, Node]
    kind: str | None
    label: str
    number: int
    parent: int


Placed = tuple[Pose, Joint | None, DHRow | None]


def _joint(link: Placement, reading: Reading, axis: sp.ImmutableMatrix, point: sp.ImmutableMatrix) -> Joint | None:
    if link.kind == "fixed":
        return None
    if (link.kind == "helical") != ("pitch" in link.entries):
        place = link.entries.get("pitch", link.node)
        raise place.error("'joint: helical' and 'pitch' go together", "The pitch is the advance for one radian.")
    kind: JointKind = "prismatic" if link.kind == "prismatic" else "helical" if link.kind == "helical" else "revolute"
    pitch = reading.length(link.entries.get("pitch"), "pitch")
    scale = reading.quantity(JOINT["scale"], link.entries)
    if scale == 0:
        raise link.entries["scale"].error("'scale' is zero", "For a joint that does not move, write 'joint: fixed'.")
    return Joint("", kind, 0, axis, ZERO3 if kind == "prismatic" else point, pitch, scale)


def read_axis(node: Node, reading: Reading, label: str) -> sp.ImmutableMatrix:
    """A unit vector, from a letter such as -y or from a vector of any length."""
    if isinstance(node.value, str) and (letter := re.fullmatch(r"([-+]?)([xyz])", node.value.lower())):
        return EYE3[:, "xyz".index(letter[2])] * (-1 if letter[1] == "-" else 1)
    was_decimal = reading.decimal
    vector = reading.vector(node.vector(3))
    if all(map(vanishes, vector)) or reading.value(vector.dot(vector)) == 0:
        raise node.error(f"the axis of {label} is zero", "Give its direction.")
    axis = direction(vector)[0]
    if all(entry**2 in (0, 1, sp.S.Half) for entry in axis):
        reading.decimal = was_decimal
    return axis


def place_joints(link: Placement, reading: Reading) -> Placed:
    """Shift by xyz, turn by rpy, then move about or along the axis, as in URDF."""
    home = reading.pose(link.entries, rational=reading.dialect.numeric and link.kind == "fixed")
    moves = "axis" in link.entries and link.kind != "fixed"
    axis = read_axis(link.entries["axis"], reading, link.label) if moves else _Z
    return home, _joint(link, reading, axis, reading.point(link.entries.get("point"), "p")), None


def _table_row(link: Placement, reading: Reading) -> tuple[DHRow, sp.ImmutableMatrix, sp.ImmutableMatrix]:
    """The row's constants, Rx(alpha) and Rz(theta)."""
    row = DHRow(**reading.fields(DHRow, link.entries))
    rational = is_odd(row.alpha) and is_odd(row.theta)
    return row, about(0, row.alpha, rational), about(2, row.theta, rational)


def place_dh(link: Placement, reading: Reading) -> Placed:
    """Rz(theta) Tz(d) Tx(a) Rx(alpha). The joint's axis is the parent's z, which lies a behind this frame."""
    row, twist, turn = _table_row(link, reading)
    home = Pose(turn * twist, turn * sp.ImmutableMatrix([row.a, 0, row.d]))
    return home, _joint(link, reading, twist.T * _Z, sp.ImmutableMatrix([-row.a, 0, 0])), row


def place_mdh(link: Placement, reading: Reading) -> Placed:
    """Rx(alpha) Tx(a) Rz(theta) Tz(d), as in Craig."""
    row, twist, turn = _table_row(link, reading)
    return Pose(twist * turn, twist * sp.ImmutableMatrix([row.a, 0, row.d])), _joint(link, reading, _Z, ZERO3), row


class _Screws:
    """Home poses and screws are in the base frame, so this remembers each link's home pose."""

    def __init__(self) -> None:
        self.homes = {BASE: IDENTITY}

    def __call__(self, link: Placement, reading: Reading) -> Placed:
        home = self.homes[link.number] = reading.pose(link.entries, stem=None)
        relative = compose(self.homes[link.parent].inverse(), home)
        relative = Pose(relative.rotation, _cleaned(relative.position))
        if link.kind == "fixed":
            return relative, None, None
        if "screw" not in link.entries:
            raise link.node.error(f"{link.label} has no 'screw'", "Give (w, v) as six values, or 'joint: fixed'.")
        return relative, screw_joint(link, reading, home.inverse()), None


def screw_joint(link: Placement, reading: Reading, change: Pose) -> Joint:
    """The joint exp([S] θ), for S = (ω, v) in the frame whose pose in the link's frame is `change`.

    Its axis passes through ω × v / ‖ω‖², and its pitch is ω · v / ‖ω‖².
    """
    node = link.entries["screw"]
    entries = node.vector(6)
    omega = reading.vector(entries[:3])
    slides = all(vanishes(entry) or abs(known_value(entry)) < 1e-14 for entry in omega)
    v = reading.vector(entries[3:]) if slides else sp.ImmutableMatrix([reading.length(e) for e in entries[3:]])
    if slides and all(map(vanishes, v)):
        raise node.error(f"the screw of {link.label} is zero", "For a link that does not move, write 'joint: fixed'.")
    axis, scale = direction(v if slides else omega)
    if abs(known_value(scale) - 1) < 1e-12:
        scale = sp.S.One
    elif not abs(known_value(scale) - 1) < _ROUNDING:
        length = f"{known_value(scale):.6g}" if scale.is_number else scale
        cause = f"the screw of {link.label} is not of unit length, so the joint moves {length} times its variable"
        node.warn(cause, "It is taken as given; divide it by its length if that is not meant.")
    pitch = sp.S.Zero if slides else _cleaned(axis.T * v / scale)[0]
    if abs(known_value(pitch)) < (_ROUNDING if link.kind == "revolute" else 1e-12):
        pitch = sp.S.Zero
    kind: JointKind = "prismatic" if slides else "revolute" if pitch == 0 else "helical"
    if link.kind not in (None, kind) and (link.kind, kind) != ("helical", "revolute"):
        hint = "A screw is (w, v): the axis first, then v = -w x p for a point p on it."
        raise node.error(f"{link.label} is called {link.kind}, but its screw is {kind}", hint)
    own_axis = (change.rotation * axis).applyfunc(shortened)
    if not own_axis.free_symbols and (cleaned := _cleaned(own_axis)) != own_axis:
        own_axis = direction(cleaned.applyfunc(lambda entry: sp.Rational(repr(known_value(entry)))))[0]
    if slides:
        return Joint("", kind, 0, own_axis, scale=scale)
    point = change.apply(axis.cross(v) / scale).applyfunc(shortened)
    return Joint("", kind, 0, own_axis, _cleaned(point - own_axis * own_axis.dot(point)), pitch, scale)


def _cleaned(vector: sp.ImmutableMatrix) -> sp.ImmutableMatrix:
    """Without the symbols that cancel, or the noise that a rounded rotation leaves in the last digits."""

    def clean(entry: sp.Expr) -> sp.Expr:
        if entry.is_number and any(map(is_long, entry.atoms(sp.Rational))):
            entry = sp.Rational(f"{known_value(entry):.15f}")
        return sp.S.Zero if abs(known_value(entry)) < 1e-14 else shortened(entry)

    return vector.applyfunc(clean)


def placer(convention: str) -> Callable[[Placement, Reading], Placed]:
    """What places the links of one robot, parents first."""
    return (
        _Screws() if convention == "screws" else {"joints": place_joints, "dh": place_dh, "mdh": place_mdh}[convention]
    )
