"""The keys of a link that belong to its joint. A planar, spherical or floating joint becomes a chain of simple ones."""

from collections.abc import Collection
from dataclasses import replace

from symdyn.formats.link_spec import LinkSpec, Mimic
from symdyn.formats.reading import Reading
from symdyn.formats.schema import DRIVE, MIMIC
from symdyn.model.forces import Friction
from symdyn.model.pose import EYE3, IDENTITY
from symdyn.model.robot import CompoundKind, Joint, Rotor
from symdyn.text.characters import unique_name
from symdyn.text.messages import choose_from, quoted
from symdyn.text.nodes import Node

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
