"""The `links` of a model: each is placed by one of four conventions, and then given its joint and its masses.

A convention gives the link's frame in its parent's, and the joint in that frame. A planar, spherical or floating joint
becomes a chain of simple ones.
"""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symdyn.formats.masses import part_entries, read_part, with_inertia
from symdyn.formats.reading import LinkSpec, Mimic, Reading
from symdyn.formats.schema import DRIVE, JOINT, MIMIC, TABLES, link_key
from symdyn.model.forces import Friction
from symdyn.model.pose import EYE3, IDENTITY, ZERO3, Part, Pose
from symdyn.model.robot import BASE, CompoundKind, DHRow, Joint, JointKind, Rotor
from symdyn.model.rotations import about, compose, direction, is_plain_radians
from symdyn.text.characters import unique_name
from symdyn.text.limits import MAX_JOINTS, MAX_LINKS
from symdyn.text.messages import choose_from, listed, quoted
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
    rational = is_plain_radians(row.alpha) and is_plain_radians(row.theta)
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


ROLES: dict[CompoundKind, tuple[str, ...]] = {
    "planar": ("x", "y", "yaw"),
    "spherical": ("yaw", "pitch", "roll"),
    "floating": ("x", "y", "z", "yaw", "pitch", "roll"),
}
_SLIDES, _TURNS = ("x", "y", "z"), ("roll", "pitch", "yaw")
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


def refuse(row: dict[str, Node], keys: Collection[str], kind: str, hint: str) -> None:
    for key in keys:
        if key in row:
            raise row[key].error(f"a {kind} joint has no '{key}'", hint)


def with_joint(link: LinkSpec, joint: Joint, row: dict[str, Node], reading: Reading, label: str) -> LinkSpec:
    """The link with its joint, and with what moves that and what resists."""
    if "joint_name" in row:
        joint = replace(joint, name=row["joint_name"].text())
    if "friction" in row:
        joint = replace(joint, friction=_friction(row["friction"], reading, label))
    if "rotor" in row:
        joint = replace(joint, rotor=_rotor(row["rotor"], reading, label))
    if "mimic" in row and "motion" in row:
        raise row["motion"].error("both 'mimic' and 'motion' are given", "Keep one.")
    if "variable" in row and "mimic" in row:
        raise row["variable"].error("a mimic joint has no variable of its own", "Remove 'variable'.")
    if "variable" in row and "motion" in row:
        hint = "Remove 'variable'. Name new coordinates in the top-level key 'coordinates'."
        raise row["variable"].error("a joint with a 'motion' has no variable of its own", hint)
    mimic = _mimic(row["mimic"], joint, reading) if "mimic" in row else None
    variable = reading.symbol(row["variable"], "a variable") if "variable" in row else None
    return replace(link, joint=joint, mimic=mimic, variable=variable, motion=row.get("motion"))


def chain(
    link: LinkSpec, kind: CompoundKind, row: dict[str, Node], reading: Reading, first: int, names: Collection[str]
) -> list[LinkSpec]:
    """One link for each coordinate of a compound joint. They take the indices from `first`, and none of the `names`."""
    unfit = ["axis", "screw", "pitch", "scale", "mimic", *(() if kind == "spherical" else ["point"])]
    refuse(row, unfit, kind, "It moves along and about the axes of its own frame, which 'xyz' and 'rpy' place.")
    roles, point = ROLES[kind], reading.point(row.get("point"), "p")
    lists = {
        key: row[key].vector() if isinstance(row[key].value, list) else []
        for key in ("variable", "motion")
        if key in row
    }
    for key, entries in lists.items():
        if len(entries) != len(roles):
            hint = f"Write it as [{', '.join(roles)}]."
            raise row[key].error(f"'{key}' of a {kind} joint is a list of {len(roles)}, one for each coordinate", hint)
    links = []
    for k, role in enumerate(roles):
        own = row | {key: entries[k] for key, entries in lists.items()}
        if "joint_name" in row:
            own["joint_name"] = replace(row["joint_name"], value=f"{row['joint_name'].text()}_{role}")
        if role in _SLIDES:
            joint = Joint("", "prismatic", 0, EYE3[:, _SLIDES.index(role)], compound=kind)
        else:
            joint = Joint("", "revolute", 0, EYE3[:, _TURNS.index(role)], point, compound=kind)
        step = replace(link, parent=first + k - 1, home=IDENTITY) if k else link
        if role != roles[-1]:
            step = replace(step, name=unique_name(f"{link.name}_{role}", names), parts=(), intermediate=True)
        links.append(with_joint(replace(step, role=role), joint, own, reading, f"link {quoted(link.name)}"))
    return links


def _rotor(node: Node, reading: Reading, label: str) -> Rotor:
    entries = DRIVE["rotor"].entries(node)
    if "inertia" not in entries:
        raise node.error("the rotor has no 'inertia'")
    return Rotor(**reading.fields(Rotor, entries, label))


def _mimic(node: Node, joint: Joint, reading: Reading) -> Mimic:
    entries = DRIVE["mimic"].entries(node)
    if "joint" not in entries:
        raise node.error("'mimic' does not say which 'joint' to follow")
    slides = joint.kind == "prismatic"
    multiplier, offset = (reading.quantity(MIMIC[name], entries, slides=slides) for name in ("multiplier", "offset"))
    return Mimic(entries["joint"], multiplier, offset)


def _friction(node: Node, reading: Reading, label: str) -> Friction:
    entries = DRIVE["friction"].entries(node)
    friction = Friction(**reading.fields(Friction, entries, label))
    if friction.stribeck_speed is not None:
        if friction.static is None:
            raise node.error("'stribeck_speed' has no effect without 'static'", "Give the static level too.")
        if reading.value(friction.stribeck_speed) == 0:
            raise entries["stribeck_speed"].error("'stribeck_speed' is zero", "Leave it out for an abrupt drop.")
    if friction.static is not None and reading.value(friction.static - friction.coulomb) < 0:
        entries["static"].warn(f"the static friction of {label} is below its Coulomb friction")
    return friction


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
    rows = [key.entries(with_inertia(replace(node, key="links"))) for node in nodes]
    kinds = [read_kind(row.get("joint")) for row in rows]
    compounds = [next((known for known in ROLES if known == kind), None) for kind in kinds]
    moving = len(kinds) - kinds.count("fixed") + sum(len(ROLES[kind]) - 1 for kind in compounds if kind)
    if moving > MAX_JOINTS:
        raise listing.error(f"there are {moving} moving joints, and the limit is {MAX_JOINTS}")
    names = _names(nodes, rows)
    place = placer(convention)
    links: list[LinkSpec] = []
    impossible: dict[str, tuple[Node, str]] = {}
    if root is not None:
        reading.suffix = "0"
        link = LinkSpec(root, base, BASE, IDENTITY, None, _parts(root.value, reading, base, impossible))
        links = chain(replace(link, name=unique_name(base, names)), "floating", {}, reading, 0, names)
    places = {BASE: len(links) - 1}
    for index, (node, row, kind, compound, name) in enumerate(zip(nodes, rows, kinds, compounds, names)):
        reading.link, number = len(links), index + 1 - kinds[:index].count("fixed")
        reading.suffix = "_" + re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_") if kind == "fixed" else str(number)
        label = f"joint {quoted(row['joint_name'].text())}" if "joint_name" in row else f"link {quoted(name)}"
        parent = _parent(row.get("parent"), index, names, base)
        with node.located():
            if compound:
                placing = {name: entry for name, entry in row.items() if name != "point"}
                home, joint, table_row = place(Placement(node, placing, "fixed", label, index, parent), reading)
            else:
                home, joint, table_row = place(Placement(node, row, kind, label, index, parent), reading)
            parts = _parts(row, reading, name, impossible)
        link = LinkSpec(replace(node, value=row), name, places[parent], home, None, parts, row=table_row)
        if compound:
            if convention == "dh" and table_row and (table_row.a != 0 or table_row.alpha != 0):
                hint = "Give it a row of its own, with 'a' and 'alpha' in a fixed row after it."
                raise node.error(f"a {compound} joint does not fit a standard DH row that has 'a' or 'alpha'", hint)
            links += chain(link, compound, row, reading, len(links), names)
        elif joint:
            links.append(with_joint(link, joint, row, reading, label))
        else:
            refuse(row, (*DRIVE, "pitch", "scale"), "fixed", "Remove it, or make the joint move.")
            links.append(link)
        places[index] = len(links) - 1
    reading.link = None
    if impossible:
        node, reason = next(iter(impossible.values()))
        cause = f"no body can have the inertia of link{'s' * (len(impossible) > 1)} {listed(impossible, 4)}"
        node.warn(f"{cause}: {'the first' if len(impossible) > 1 else 'it'} has {reason}", "It is used as given.")
    return links


def _names(nodes: list[Node], rows: list[dict[str, Node]]) -> list[str]:
    given: dict[str, None] = {}
    for row in (row for row in rows if "name" in row):
        if (name := row["name"].text()) in given:
            raise row["name"].error(f"two links are named {quoted(name)}", "Rename one.")
        given[name] = None
    return [row["name"].text() if "name" in row else unique_name(f"link{k}", given) for k, row in enumerate(rows, 1)]


def _parent(node: Node | None, index: int, names: list[str], base: str) -> int:
    if node is None:
        return index - 1
    name, earlier = node.text(), names[:index]
    if name == base and name in earlier:
        hint = "Rename that link, or give the fixed base another name with the top-level key 'base'."
        raise node.error(f"the parent {quoted(name)} could be the fixed base or the link of that name", hint)
    if name == base:
        return BASE
    if name in earlier:
        return earlier.index(name)
    if name in names:
        raise node.error(f"the parent {quoted(name)} does not come before this link", "List parents first.")
    raise node.error(f"there is no link {quoted(name)}", choose_from(name, [base, *earlier]))


def _parts(row: dict[str, Node], reading: Reading, name: str, faults: dict[str, tuple[Node, str]]) -> tuple[Part, ...]:
    parts = []
    for entries in (row, *map(part_entries, row["parts"].sequence() if "parts" in row else ())):
        part, fault = read_part(entries, reading, f"link {quoted(name)}")
        if fault:
            faults[name] = entries["inertia"], fault
        if part != Part():
            parts.append(part)
    return tuple(parts)
