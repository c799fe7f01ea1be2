"""The `links` of a model: each is placed by one of four conventions, and then given its joint and its masses.

A convention gives the link's frame in its parent's, and the joint in that frame. A planar, spherical or floating joint
becomes a chain of simple ones.
"""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

import sympy as sp

from symdyn.formats.masses import read_part, with_inertia
from symdyn.formats.reading import LinkSpec, Mimic, Reading
from symdyn.formats.schema import DRIVE, JOINT, MIMIC, PARTS, POINT, TABLES, link_key
from symdyn.model.forces import Friction
from symdyn.model.keys import Key
from symdyn.model.pose import EYE3, IDENTITY, ZERO3, Part, Pose, about, compose, direction, is_plain_radians
from symdyn.model.robot import BASE, DHRow, Joint, JointKind, Rotor
from symdyn.text.characters import unique_name
from symdyn.text.limits import MAX_JOINTS, MAX_LINKS
from symdyn.text.messages import choose_from, listed, quoted
from symdyn.text.nodes import Node
from symdyn.text.parsing import is_long
from symdyn.text.scalars import known_value, shortened, vanishes

_ROUNDING = 1e-3  # the error in a screw that was typed to three or four digits


class _Entry(NamedTuple):
    """One entry of `links`. Its `kind` of joint is None if the model does not say, and `label` is for messages."""

    node: Node
    keys: dict[str, Node]
    kind: Any
    label: str
    reading: Reading

    def read(self, key: Key) -> Any:
        return self.reading.read(key, self.keys, self.label)

    def refuse(self, keys: Collection[str], hint: str) -> None:
        for key in (key for key in keys if key in self.keys):
            raise self.keys[key].error(f"a {self.kind} joint has no '{key}'", hint)


def _placed(link: _Entry, convention: str) -> tuple[Pose, Joint | None, DHRow | None]:
    """The link's frame, its joint if that is a simple one, and its row of a table.

    joints: shift by xyz, turn by rpy, then move about or along the axis, as in URDF.
    dh: Rz(theta) Tz(d) Tx(a) Rx(alpha). The joint's axis is the parent's z, which lies a behind this frame.
    mdh: Rx(alpha) Tx(a) Rz(theta) Tz(d), as in Craig.
    screws: the frame and the screw are given in the base frame, and the frame is returned in that.
    """
    reading, simple = link.reading, link.kind not in ("fixed", *ROLES)
    axis, point, row = EYE3[:, 2], ZERO3, None
    if convention == "screws":
        home = reading.pose(link.keys, POINT["xyz"])
        return home, _screw_joint(link, home.inverse()) if simple else None, None
    if convention in TABLES:
        row = DHRow(**reading.fields(DHRow, link.keys))
        rational = is_plain_radians(row.alpha) and is_plain_radians(row.theta)
        twist, turn = about(0, row.alpha, rational), about(2, row.theta, rational)
        first, second = (turn, twist) if convention == "dh" else (twist, turn)
        home = Pose(first * second, first * sp.ImmutableMatrix([row.a, 0, row.d]))
        if convention == "dh":
            axis, point = twist.T * axis, -row.a * EYE3[:, 0]
    else:
        home = reading.pose(link.keys, rational=reading.dialect.numeric and not simple)
        if simple and "axis" in link.keys:
            axis = read_axis(link.keys["axis"], reading, link.label)
        if link.kind not in ROLES:
            point = link.read(JOINT["point"])
    if not simple:
        return home, None, row
    if (link.kind == "helical") != ("pitch" in link.keys):
        place = link.keys.get("pitch", link.node)
        raise place.error("'joint: helical' and 'pitch' go together", "The pitch is the advance for one radian.")
    pitch, scale = link.read(JOINT["pitch"]), link.read(JOINT["scale"])
    if scale == 0:
        raise link.keys["scale"].error("'scale' is zero", "For a joint that does not move, write 'joint: fixed'.")
    point = ZERO3 if link.kind == "prismatic" else point
    return home, Joint("", link.kind or "revolute", 0, axis, point, pitch, scale), row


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


def _screw_joint(link: _Entry, change: Pose) -> Joint:
    """The joint exp([S] θ), for S = (ω, v) in the frame whose pose in the link's frame is `change`.

    Its axis passes through ω × v / ‖ω‖², and its pitch is ω · v / ‖ω‖².
    """
    reading, node = link.reading, link.keys.get("screw")
    if node is None:
        raise link.node.error(f"{link.label} has no 'screw'", "Give (w, v) as six values, or 'joint: fixed'.")
    entries = node.vector(6)
    omega = reading.vector(entries[:3])
    slides = all(vanishes(entry) or abs(known_value(entry)) < 1e-14 for entry in omega)
    v = reading.vector(entries[3:]) if slides else reading.point(replace(node, value=entries[3:]))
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


ROLES: dict[Any, tuple[str, ...]] = {
    "planar": ("x", "y", "yaw"),
    "spherical": ("yaw", "pitch", "roll"),
    "floating": ("x", "y", "z", "yaw", "pitch", "roll"),
}
_MOTIONS = ("roll", "pitch", "yaw", "x", "y", "z")
_KINDS = ("revolute", "prismatic", "helical", "fixed", *ROLES)
_OTHER_NAMES = {
    "r": "revolute", "p": "prismatic", "h": "helical", "f": "fixed", "s": "spherical", "continuous": "revolute",
    "ball": "spherical", "free": "floating",
}  # fmt: skip


def read_kind(node: Node | None) -> str | None:
    if node is None:
        return None
    word = node.text().strip().lower()
    if (kind := _OTHER_NAMES.get(word, word)) not in _KINDS:
        raise node.error(f"unknown kind of joint {quoted(node.value)}", choose_from(word, _KINDS))
    return kind


def _with_joint(link: LinkSpec, joint: Joint, entry: _Entry) -> LinkSpec:
    """The link with its joint, and with what moves that and what resists."""
    row, reading, mimic = entry.keys, entry.reading, None
    slides = joint.kind == "prismatic"
    inner = {name: key.entries(row[name]) for name, key in DRIVE.items() if key.keys and name in row}
    friction = Friction(**reading.fields(Friction, inner.get("friction", {}), entry.label, slides=slides))
    rotor = Rotor(**reading.fields(Rotor, inner.get("rotor", {}), entry.label))
    if friction.stribeck_speed is not None:
        if friction.static is None:
            raise row["friction"].error("'stribeck_speed' has no effect without 'static'", "Give the static level too.")
        if reading.value(friction.stribeck_speed) == 0:
            hint = "Leave it out for an abrupt drop."
            raise inner["friction"]["stribeck_speed"].error("'stribeck_speed' is zero", hint)
    if reading.value(friction.breakaway - friction.coulomb) < 0:
        inner["friction"]["static"].warn(f"the static friction of {entry.label} is below its Coulomb friction")
    if keys := inner.get("mimic"):
        offset = reading.read(MIMIC["offset"], keys, slides=slides)
        mimic = Mimic(keys["joint"], reading.read(MIMIC["multiplier"], keys), offset, keys.get("multiplier"))
    name = row["joint_name"].text() + (link.role and f"_{link.role}") if "joint_name" in row else ""
    variable = reading.symbol(row["variable"], "a variable") if "variable" in row else None
    joint = replace(joint, name=name, friction=friction if reading.friction else Friction(), rotor=rotor)
    return replace(link, joint=joint, mimic=mimic, variable=variable, motion=row.get("motion"))


def _chain(link: LinkSpec, entry: _Entry, first: int, names: Collection[str]) -> list[LinkSpec]:
    """One link for each coordinate of a compound joint. They take the indices from `first`, and none of the `names`."""
    row, kind, roles = entry.keys, entry.kind, ROLES[entry.kind]
    unfit = ["axis", "screw", "pitch", "scale", "mimic", *(() if kind == "spherical" else ["point"])]
    entry.refuse(unfit, "It moves along and about the axes of its own frame, which 'xyz' and 'rpy' place.")
    point, lists, links = entry.read(JOINT["point"]), [key for key in ("variable", "motion") if key in row], []
    for key in lists:
        if not isinstance(row[key].value, list) or len(row[key].vector()) != len(roles):
            hint = f"Write it as [{', '.join(roles)}]."
            raise row[key].error(f"'{key}' of a {kind} joint is a list of {len(roles)}, one for each coordinate", hint)
    for k, role in enumerate(roles):
        slides, axis = divmod(_MOTIONS.index(role), 3)
        joint = Joint("", "prismatic" if slides else "revolute", 0, EYE3[:, axis], point, compound=kind)
        step = replace(link, parent=first + k - 1, home=IDENTITY) if k else link
        if role != roles[-1]:
            step = replace(step, name=unique_name(f"{link.name}_{role}", names), parts=(), intermediate=True)
        own = entry._replace(keys=row | {key: row[key].vector()[k] for key in lists}, label=f"link {quoted(link.name)}")
        links.append(_with_joint(replace(step, role=role), joint, own))
    return links


def read_links(listing: Node, convention: str, base: str, root: Node | None, reading: Reading) -> list[LinkSpec]:
    """The links in the order given, which has parents first.

    With a `root`, the base is a link on a floating joint in front of them, and `root` holds the keys of its mass.
    """
    nodes = listing.sequence()
    if len(nodes) > MAX_LINKS:
        raise listing.error(f"there are {len(nodes)} links, and the limit is {MAX_LINKS}")
    key = link_key(convention)
    for node in (node for node in nodes if isinstance(node.value, list)):
        example = "{a: L1, alpha: 90deg, d: 0}" if convention in TABLES else "{mass: m1, com: [L1, 0, 0]}"
        raise node.error("a link must be a mapping of keys to values, not a list", f"Write it as in {example}.")
    rows = [with_inertia(replace(node, key="links"), key) for node in nodes]
    kinds = [read_kind(row.get("joint")) for row in rows]
    moving = sum(len(ROLES.get(kind, [kind])) for kind in kinds if kind != "fixed")
    moving += 0 if root is None else len(ROLES["floating"])
    if moving > MAX_JOINTS:
        raise listing.error(f"there are {moving} moving joints, and the limit is {MAX_JOINTS}")
    names = _names(rows)
    links: list[LinkSpec] = []
    impossible: dict[str, tuple[Node, str]] = {}
    if root is not None:
        reading.suffix = "0"
        link = LinkSpec(
            root, unique_name(base, names), BASE, IDENTITY, None, _parts(root.value, reading, base, impossible)
        )
        links = _chain(link, _Entry(root, {}, "floating", "", reading), 0, names)
    places, homes = {BASE: len(links) - 1}, {BASE: IDENTITY}
    for index, (node, row, kind, name) in enumerate(zip(nodes, rows, kinds, names)):
        reading.link, number = len(links), index + 1 - kinds[:index].count("fixed")
        reading.suffix = "_" + re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_") if kind == "fixed" else str(number)
        label = f"joint {quoted(row['joint_name'].text())}" if "joint_name" in row else f"link {quoted(name)}"
        entry, parent = _Entry(node, row, kind, label, reading), _parent(row.get("parent"), index, names, base)
        with node.located():
            home, joint, table_row = _placed(entry, convention)
            if convention == "screws":
                homes[index], relative = home, compose(homes[parent].inverse(), home)
                home = Pose(relative.rotation, _cleaned(relative.position))
            parts = _parts(row, reading, name, impossible)
        link = LinkSpec(replace(node, value=row), name, places[parent], home, None, parts, row=table_row)
        if kind in ROLES:
            if convention == "dh" and table_row and (table_row.a != 0 or table_row.alpha != 0):
                hint = "Give it a row of its own, with 'a' and 'alpha' in a fixed row after it."
                raise node.error(f"a {kind} joint does not fit a standard DH row that has 'a' or 'alpha'", hint)
            links += _chain(link, entry, len(links), names)
        elif joint:
            links.append(_with_joint(link, joint, entry))
        else:
            entry.refuse((*DRIVE, "pitch", "scale"), "Remove it, or make the joint move.")
            links.append(link)
        places[index] = len(links) - 1
    reading.link = None
    if impossible:
        node, reason = next(iter(impossible.values()))
        cause = f"no body can have the inertia of link{'s' * (len(impossible) > 1)} {listed(impossible, 4)}"
        node.warn(f"{cause}: {'the first' if len(impossible) > 1 else 'it'} has {reason}", "It is used as given.")
    return links


def _names(rows: list[dict[str, Node]]) -> list[str]:
    given: dict[str, Node] = {}
    for node in (row["name"] for row in rows if "name" in row):
        if given.setdefault(node.text(), node) is not node:
            raise node.error(f"two links are named {quoted(node.text())}", "Rename one.")
    return [row["name"].text() if "name" in row else unique_name(f"link{k}", given) for k, row in enumerate(rows, 1)]


def _parent(node: Node | None, index: int, names: list[str], base: str) -> int:
    if node is None:
        return index - 1
    name, earlier = node.text(), names[:index]
    if name == base and name in earlier:
        hint = "Rename that link, or give the fixed base another name with the top-level key 'base'."
        raise node.error(f"the parent {quoted(name)} could be the fixed base or the link of that name", hint)
    if name == base or name in earlier:
        return BASE if name == base else earlier.index(name)
    if name in names:
        raise node.error(f"the parent {quoted(name)} does not come before this link", "List parents first.")
    raise node.error(f"there is no link {quoted(name)}", choose_from(name, [base, *earlier]))


def _parts(row: dict[str, Node], reading: Reading, name: str, faults: dict[str, tuple[Node, str]]) -> tuple[Part, ...]:
    parts = []
    for entries in (row, *(with_inertia(node, PARTS) for node in (row["parts"].sequence() if "parts" in row else ()))):
        part, fault = read_part(entries, reading, f"link {quoted(name)}")
        if fault:
            faults[name] = entries["inertia"], fault
        if part != Part():
            parts.append(part)
    return tuple(parts)
