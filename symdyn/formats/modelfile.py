"""The links of a model file, format 1."""

import re
from dataclasses import replace

import sympy as sp

from symdyn.expressions.names import unique_name
from symdyn.expressions.nodes import Node
from symdyn.expressions.parsing import is_name, plain_text
from symdyn.formats import conventions, masses
from symdyn.formats.link_spec import LinkSpec, Mimic
from symdyn.formats.parameters import NAME_RULE
from symdyn.formats.reading import Reading
from symdyn.model.forces import Friction
from symdyn.model.pose import Part
from symdyn.model.robot import BASE, Joint, Rotor
from symdyn.text.limits import MAX_JOINTS, MAX_LINKS
from symdyn.text.wording import choose_from, listed, quoted

_MOTION_KEYS = ("variable", "mimic", "friction", "rotor")
_KEYS = ("name", "parent", "joint", "joint_name", *_MOTION_KEYS, *masses.KEYS, "parts")
_KINDS = {kind: kind for kind in ("revolute", "prismatic", "helical", "fixed")}
_SHORT_KINDS = {"r": "revolute", "p": "prismatic", "h": "helical", "f": "fixed", "continuous": "revolute"}
_CONVENTIONS = {"standarddh": "dh", "modifieddh": "mdh", "craig": "mdh"}
_MEANT = {
    "mass": ("m", "weight"),
    "com": ("cog", "cg", "r", "center_of_mass", "centre_of_mass"),
    "inertia": ("i", "ixx", "iyy", "izz"),
    "joint": ("type", "joint_type", "kind"),
    "friction: {viscous: ...}": ("damping", "viscous"),
    "friction: {coulomb: ...}": ("coulomb",),
}


def read_convention(node: Node | None) -> str:
    if node is None:
        return "joints"
    word = re.sub(r"[-_ ]", "", node.text().lower())
    if _CONVENTIONS.get(word, word) not in conventions.KEYS:
        raise node.error(f"unknown convention {quoted(node.value)}", f"Choose from {listed(conventions.KEYS)}.")
    return _CONVENTIONS.get(word, word)


def read_links(listing: Node, convention: str, base: str, reading: Reading) -> list[LinkSpec]:
    """The links in the order given, which has parents first."""
    nodes = listing.sequence()
    if len(nodes) > MAX_LINKS:
        raise listing.error(f"there are {len(nodes)} links, and the limit is {MAX_LINKS}")
    keys, hints = (*_KEYS, *conventions.KEYS[convention]), _key_hints(convention)
    for node in (node for node in nodes if isinstance(node.value, list)):
        example = "{a: L1, alpha: 90deg, d: 0}" if convention in ("dh", "mdh") else "{mass: m1, com: [L1, 0, 0]}"
        raise node.error("a link must be a mapping of keys to values, not a list", f"Write it as in {example}.")
    rows = [replace(node, key="links").mapping(keys, hints) for node in nodes]
    kinds = [_kind(row.get("joint")) for row in rows]
    if (moving := len(kinds) - kinds.count("fixed")) > MAX_JOINTS:
        raise listing.error(f"there are {moving} moving joints, and the limit is {MAX_JOINTS}")
    names = _names(nodes, rows)
    place = conventions.placer(convention)
    links: list[LinkSpec] = []
    impossible: dict[str, tuple[Node, str]] = {}
    for index, (node, row, kind, name) in enumerate(zip(nodes, rows, kinds, names)):
        number = index + 1 - kinds[:index].count("fixed")
        reading.suffix = "_" + re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_") if kind == "fixed" else str(number)
        label = f"joint {quoted(row['joint_name'].text())}" if "joint_name" in row else f"link {quoted(name)}"
        parent = _parent(row.get("parent"), index, names, base)
        with node.located():
            home, joint = place(conventions.Placement(node, row, kind, label, index, parent), reading)
            link = LinkSpec(node, name, parent, home, None, _parts(row, reading, name, impossible))
        if joint is None:
            _refuse_motion(row)
        links.append(link if joint is None else _moving(link, joint, row, reading, label))
    if impossible:
        node, reason = next(iter(impossible.values()))
        cause = f"no body can have the inertia of link{'s' * (len(impossible) > 1)} {listed(impossible, 4)}"
        node.warn(f"{cause}: {'the first' if len(impossible) > 1 else 'it'} has {reason}", "It is used as given.")
    return links


def _key_hints(convention: str) -> dict[str, str]:
    hints = {word: f"Did you mean '{key}'?" for key, words in _MEANT.items() for word in words}
    hints |= dict.fromkeys(("gravity", "tip", "parameters", "convention"), "It is a top-level key: do not indent it.")
    hints["length"] = "A length is the next link's offset: its 'xyz', or 'a' in a DH table."
    hints["offset"] = "A joint's offset is 'theta' or 'd' in a DH table, and otherwise 'rpy' or 'xyz'."
    for key in {key for keys in conventions.KEYS.values() for key in keys} - set(conventions.KEYS[convention]):
        owners = " or ".join(f"'convention: {name}'" for name, keys in conventions.KEYS.items() if key in keys)
        hints[key] = f"It belongs to {owners}, and this model's convention is '{convention}'."
    return hints


def _kind(node: Node | None) -> str | None:
    if node is None:
        return None
    word = node.text().strip().lower()
    if word not in _KINDS | _SHORT_KINDS:
        raise node.error(f"unknown kind of joint {quoted(node.value)}", choose_from(word, _KINDS))
    return (_KINDS | _SHORT_KINDS)[word]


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
    for entries in [row, *(node.mapping(masses.KEYS) for node in (row["parts"].sequence() if "parts" in row else ()))]:
        part, fault = masses.read_part(entries, reading, f"link {quoted(name)}")
        if fault:
            faults[name] = entries["inertia"], fault
        if part != Part():
            parts.append(part)
    return tuple(parts)


def _refuse_motion(row: dict[str, Node]) -> None:
    for key in (*_MOTION_KEYS, "pitch", "scale"):
        if key in row:
            raise row[key].error(f"a fixed joint has no '{key}'", "Remove it, or make the joint move.")


def _moving(link: LinkSpec, joint: Joint, row: dict[str, Node], reading: Reading, label: str) -> LinkSpec:
    if "joint_name" in row:
        joint = replace(joint, name=row["joint_name"].text())
    if "friction" in row:
        joint = replace(joint, friction=_friction(row["friction"], reading, label))
    if "rotor" in row:
        entries = row["rotor"].mapping(("inertia", "ratio"), {"gear": "Did you mean 'ratio'?"})
        if "inertia" not in entries:
            raise row["rotor"].error("the rotor has no 'inertia'")
        ratio = reading.number(entries["ratio"]) if "ratio" in entries else sp.S.One
        joint = replace(joint, rotor=Rotor(masses.not_negative(entries["inertia"], reading, label, "Ir"), ratio))
    if "mimic" in row and "variable" in row:
        raise row["variable"].error("a mimic joint has no variable of its own", "Remove 'variable'.")
    mimic = _mimic(row["mimic"], joint, reading) if "mimic" in row else None
    return replace(link, joint=joint, mimic=mimic, variable=_variable(row.get("variable"), reading))


def _variable(node: Node | None, reading: Reading) -> sp.Symbol | None:
    if node is None or isinstance(node.value, sp.Symbol):
        return node and node.value
    if not is_name(name := plain_text(node.text())):
        raise node.error(f"{quoted(node.value)} cannot name a variable", NAME_RULE)
    return reading.symbols.get(name, sp.Symbol(name))


def _mimic(node: Node, joint: Joint, reading: Reading) -> Mimic:
    entries = node.mapping(("joint", "multiplier", "offset"))
    if "joint" not in entries:
        raise node.error("'mimic' does not say which 'joint' to follow")
    multiplier = reading.number(entries["multiplier"]) if "multiplier" in entries else sp.S.One
    offset = (reading.length if joint.kind == "prismatic" else reading.angle)(entries.get("offset"))
    return Mimic(entries["joint"], multiplier, offset)


def _friction(node: Node, reading: Reading, label: str) -> Friction:
    entries = node.mapping(("viscous", "coulomb", "static", "stribeck_speed"), {"damping": "Did you mean 'viscous'?"})
    friction = Friction(**{key: masses.not_negative(entry, reading, label) for key, entry in entries.items()})
    if friction.stribeck_speed is not None:
        if friction.static is None:
            raise node.error("'stribeck_speed' has no effect without 'static'", "Give the static level too.")
        if reading.value(friction.stribeck_speed) == 0:
            raise entries["stribeck_speed"].error("'stribeck_speed' is zero", "Leave it out for an abrupt drop.")
    if friction.static is not None and reading.value(friction.static - friction.coulomb) < 0:
        entries["static"].warn(f"the static friction of {label} is below its Coulomb friction")
    return friction
