"""The links of a model file, format 1."""

import re
from dataclasses import replace

from symdyn.formats import conventions, joints, masses
from symdyn.formats.conventions import Placement
from symdyn.formats.link_spec import LinkSpec
from symdyn.formats.reading import Reading
from symdyn.formats.schema import DRIVE, TABLES, link_key
from symdyn.model.pose import IDENTITY, Part
from symdyn.model.robot import BASE
from symdyn.text.characters import unique_name
from symdyn.text.limits import MAX_JOINTS, MAX_LINKS
from symdyn.text.messages import choose_from, listed, quoted
from symdyn.text.nodes import Node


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
    rows = [key.entries(masses.with_inertia(replace(node, key="links"))) for node in nodes]
    kinds = [joints.read_kind(row.get("joint")) for row in rows]
    compounds = [next((known for known in joints.ROLES if known == kind), None) for kind in kinds]
    moving = len(kinds) - kinds.count("fixed") + sum(len(joints.ROLES[kind]) - 1 for kind in compounds if kind)
    if moving > MAX_JOINTS:
        raise listing.error(f"there are {moving} moving joints, and the limit is {MAX_JOINTS}")
    names = _names(nodes, rows)
    place = conventions.placer(convention)
    links: list[LinkSpec] = []
    impossible: dict[str, tuple[Node, str]] = {}
    if root is not None:
        reading.suffix = "0"
        link = LinkSpec(root, base, BASE, IDENTITY, None, _parts(root.value, reading, base, impossible))
        links = joints.chain(replace(link, name=unique_name(base, names)), "floating", {}, reading, 0, names)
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
            links += joints.chain(link, compound, row, reading, len(links), names)
        elif joint:
            links.append(joints.with_joint(link, joint, row, reading, label))
        else:
            joints.refuse(row, (*DRIVE, "pitch", "scale"), "fixed", "Remove it, or make the joint move.")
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
    for entries in (row, *map(masses.part_entries, row["parts"].sequence() if "parts" in row else ())):
        part, fault = masses.read_part(entries, reading, f"link {quoted(name)}")
        if fault:
            faults[name] = entries["inertia"], fault
        if part != Part():
            parts.append(part)
    return tuple(parts)
