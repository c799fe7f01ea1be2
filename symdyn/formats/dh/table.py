"""A pasted DH table as the `links` of a model file."""

import math
import re
from dataclasses import replace
from typing import Any

from symdyn.formats.dh.cells import NAME, PARAMETERS, UNITS, Heading, read_cell, read_heading
from symdyn.formats.dh.grid import Row, read_grid
from symdyn.formats.dh.variables import TableRow, joints_of, terms
from symdyn.formats.options import MODEL_FILE, Dialect
from symdyn.formats.source import ModelSource, node_at
from symdyn.text.messages import listed, quoted
from symdyn.text.nodes import Node
from symdyn.text.parsing import FUNCTIONS, NUMBER, plain_text

_TYPES = {
    "revolute": r"r|rev\w*|rot\w*|hinge|0",
    "prismatic": r"p|t|pri\w*|trans\w*|sli\w*|lin\w*|1",
    "fixed": r"f|fix\w*|2|-",
}
_TOOL = r"(?i)e|ee|t|tcp|tool.*|tip|end.*|flange|gripper|hand"
_ANGLES = ("alpha", "theta")
_VALUES = (*PARAMETERS, "offset", "variable", "mass")


def read(source: ModelSource) -> tuple[Node, Dialect]:
    """A file that holds only a table is the model file with that one key."""
    return node_at(Node(None, str(source.path)), {"table": source.text}), MODEL_FILE


def expand_table(top: dict[str, Node], convention: str | None) -> dict[str, Node]:
    """A model's top-level keys with `table` turned into `links` and `convention`. Its own `links` add to the rows."""
    table, rest = top["table"], {key: node for key, node in top.items() if key != "table"}
    if not isinstance(table.value, str):
        raise table.error(f"'table' must be text, not {table.description}", "Write 'table: |', and paste it below.")
    head, grid = read_grid(table)
    headings = _headings(head, grid)
    listing = rest.get("parameters", Node({}))
    declared = (
        {entry.text(): Node(None) for entry in listing.value} if isinstance(listing.value, list) else listing.mapping()
    )
    words = (str(node.value) for entry in rest.values() for node in entry.scalars())
    known = {name for text in (*words, *declared) for name in re.findall(NAME, plain_text(text))}
    _check_decimal_marks(headings, grid)
    rows = [_read_row(row, number, headings, known) for number, row in zip(_numbers(headings, grid), grid)]
    values = {name: value for row in rows for name, value in _take_values(row).items()}
    if "units" not in rest:
        _infer_degrees(rows)
    links = _links(rows, joints_of(rows, {*declared, *values}))
    if any("motion" in link for link in links):
        order = dict.fromkeys(link.pop("variable") if "motion" in link else link.get("variable") for link in links)
        rest.setdefault("coordinates", node_at(table, list(filter(None, order)), "coordinates"))
    if values:
        rest["parameters"] = node_at(table, values | declared, "parameters")
    named = convention or rest.get("convention") or _convention(table, headings)
    entries = _merged([node_at(row.node, link) for row, link in zip(rows, links)], rest.get("links"))
    return rest | {"convention": node_at(table, named, "convention"), "links": node_at(table, entries, "links")}


def _convention(table: Node, headings: list[Heading]) -> str:
    if any(heading.previous for heading in headings if heading.key in PARAMETERS):
        return "mdh"
    if word := re.search(r"(?i)\b(?:modified|mod_?dh|mdh|craig|proximal|khalil)\b", table.value):
        cause = f"the text says {quoted(word[0])}, but no heading has i-1, so the table is read as standard DH"
        table.warn(cause, "Say which it is with --convention mdh or --convention dh.")
    return "dh"


def _headings(head: Row, grid: list[Row]) -> list[Heading]:
    """The meaning of some depends on the others, or on their cells."""
    place, headings = head.node, [read_heading(cell) for cell in head.cells]
    keys = {heading.key for heading in headings}
    meant = {"r": "unknown" if "a" in keys else "a", "theta offset": "offset" if "theta" in keys else "theta"}
    meant |= {"offset": "d"} if "d" not in keys else {}
    meant |= {"phi": "unknown" if "theta" in keys else "theta"}
    meant |= {"variable": "theta"} if not keys & {"theta", "theta offset", "phi"} else {}
    if "r" in keys and "a" not in keys and any(re.search(r"[jⱼ]\W*$", heading.text) for heading in headings):
        hint = "Call them 'a' and 'd' if it is in Khalil's notation, and give --convention mdh. Else call r 'a'."
        raise place.error("it is not clear what the columns 'd' and 'r' are", hint)
    settled: list[Heading] = []
    for index, heading in enumerate(headings):
        key = meant.get(heading.key, heading.key)
        if key == "index" and all(
            re.fullmatch(r"(?i)[rpf-]|revolute|prismatic|fixed", row.cells[index]) for row in grid
        ):
            key = "type"
        if key == "unknown" and index == 0 and [row.cells[0] for row in grid] == [str(k + 1) for k in range(len(grid))]:
            key = "index"
        if key not in ("index", "limit", "unknown") and key in (other.key for other in settled):
            raise place.error(f"the heading {quoted(heading.text)} is a second column of {key}", "Keep one.")
        fitting = {"mass": ("kg", "g"), "a": ("m", "cm", "mm", "in")} | dict.fromkeys(_ANGLES, ("rad", "deg"))
        if heading.unit and heading.unit not in (units := fitting.get("a" if key == "d" else key, UNITS)):
            raise place.error(f"the heading {quoted(heading.text)} has the wrong kind of unit", f"Use {listed(units)}.")
        settled.append(heading._replace(key=key))
    unknown = [heading.text for heading in settled if heading.key == "unknown"]
    missing = [key for key in PARAMETERS if key not in (heading.key for heading in settled)]
    if unknown and missing:
        raise place.error(f"the table has no column {listed(missing)}, and {listed(unknown)} is not a known heading")
    if unknown:
        place.warn(f"the table's column {listed(unknown)} is ignored", "Masses and the like go in a model's 'links'.")
    if missing and missing != ["theta"]:
        place.warn(f"the table has no column {listed(missing)}, which is taken as zero")
    return settled


def _check_decimal_marks(headings: list[Heading], grid: list[Row]) -> None:
    """A mark before three digits may group thousands: it does so if the table uses the other mark too."""
    cells = [(row, cell) for row in grid for heading, cell in zip(headings, row.cells) if heading.key in _VALUES]
    marks = {mark for _, cell in cells for mark in re.findall(r"\d([.,])\d", cell)}
    for row, cell in cells:
        if grouped := re.fullmatch(r"\D*[1-9]\d{0,2}([.,])\d{3}\D*", cell):
            hint = "Write decimals with a point, and do not group digits."
            if len(marks) > 1:
                raise row.node.error(f"it is not clear whether {quoted(cell)} has a decimal mark", hint)
            if grouped[1] == ",":
                row.node.warn(f"the comma in {quoted(cell)} is taken as a decimal mark", hint)


def _numbers(headings: list[Heading], grid: list[Row]) -> list[int]:
    """The number of each row: the table's own, if it counts them."""
    for index in (index for index, heading in enumerate(headings) if heading.key == "index"):
        labels = [re.fullmatch(r"\D*?(\d{1,4})\W*", row.cells[index]) for row in grid]
        numbers = [int(label[1]) for label in labels if label]
        for row, before, after in zip(grid[1:], numbers, numbers[1:]) if all(labels) else ():
            if after != before + 1:
                raise row.node.error(f"row {after} follows row {before}", "List every row, from the base outwards.")
        if all(labels):
            return numbers
    return list(range(1, len(grid) + 1))


def _read_row(row: Row, number: int, headings: list[Heading], known: set[str]) -> TableRow:
    read = TableRow(row.node, number, {}, set())
    for heading, text in zip(headings, row.cells):
        if heading.key == "index" and re.fullmatch(_TOOL, text.strip("$* ")):
            read.kind = "fixed"
        elif heading.key == "index" and (said := re.search(r"(?i)revolute|prismatic|(?<=\()[rp](?=\))", text)):
            read.kind = "revolute" if said[0][0] in "rR" else "prismatic"
        elif heading.key == "type":
            word = read_cell(text, number, ())[0].lower()
            read.kind = next((kind for kind, words in _TYPES.items() if re.fullmatch(words, word)), None)
            if read.kind is None:
                raise row.node.error(f"unknown kind of joint {quoted(text)}", "Write R, P or fixed.")
        elif heading.key in _VALUES:
            expression, marked = _read_value(row, text, heading, number, known)
            read.cells[heading.key] = expression
            read.marked |= marked
    if read.kind == "fixed" and any(re.fullmatch(r"(?:q|theta)\d+", name) for name in read.names("theta")):
        read.kind = None
    _take_variable(read)
    return read


def _read_value(row: Row, text: str, heading: Heading, number: int, known: set[str]) -> tuple[str, set[str]]:
    if not text and heading.key != "variable":
        raise row.node.error(f"the cell under {quoted(heading.text)} is empty", "Write 0 if that is meant.")
    if text.lower() == "n/a":
        raise row.node.error(f"the cell under {quoted(heading.text)} is {quoted(text)}", "Write 0 if that is meant.")
    expression, marked = read_cell(text, number, known)
    if not expression.strip("-"):
        return "0", set()
    if re.fullmatch(r"(?i)\*|var(?:iable)?\.?", expression) and heading.key in ("theta", "d"):
        return f"{heading.key}{number}", {f"{heading.key}{number}"}
    if re.fullmatch(rf"(?:q|theta|d)\d* ?[(\[].*|.*[\dg] \({NAME}\)|\(-?{NUMBER}(?: deg)?\)", expression):
        hint = "Write the variable alone, or with its offset as a sum, such as q2 + 90deg."
        raise row.node.error(f"it is not clear what the brackets in {quoted(text)} mean", hint)
    name, equals, value = expression.rpartition("=")
    return name + equals + _in_unit(value.strip(), heading.unit), marked


def _in_unit(expression: str, unit: str | None) -> str:
    """With the unit on each term that is of plain numbers alone."""
    pieces = []
    for term in terms(expression):
        bare = unit and set(re.findall(NAME, term)) <= FUNCTIONS.keys()
        pieces.append(f"{term}{'' if _is_plain(term) else '*1'} {unit}" if bare else term)
    return " ".join(pieces)


def _is_plain(term: str) -> bool:
    return bool(re.fullmatch(rf"[-+]? *{NUMBER}", term))


def _take_variable(row: TableRow) -> None:
    """A column of variables says which name is the row's, or names it if the other cells do not."""
    name = row.cells.pop("variable", "0")
    if re.fullmatch(NAME, name):
        if name not in (*row.names("theta"), *row.names("d")):
            slides = row.kind == "prismatic" or (row.kind is None and name.startswith("d"))
            column = "d" if slides else "theta"
            row.cells[column] = f"{name} + {row.cells.get(column, '0')}".removesuffix(" + 0")
        row.marked.add(name)


def _take_values(row: TableRow) -> dict[str, Node]:
    """A cell such as L1 = 0.4 holds a parameter with its default value. One such as θ2 = q2 holds the right side."""
    values = {}
    for column, expression in row.cells.items():
        name, _, value = (part.strip() for part in expression.partition("="))
        if value and re.fullmatch(NAME, name):
            numeric = set(re.findall(NAME, value)) <= {"pi", *UNITS}
            if numeric and column == "theta":
                hint = "Write the variable alone, a constant alone, or their sum."
                raise row.node.error(f"it is not clear whether {quoted(expression)} is a variable or a constant", hint)
            row.cells[column] = name if numeric and column != "alpha" else value
            if row.cells[column] == name:
                values[name] = node_at(row.node, value, name)
    return values


def _infer_degrees(rows: list[TableRow]) -> None:
    """Plain angles are degrees if one is more than a full turn in radians, and the smaller ones are whole numbers."""
    cells = [(row, column) for row in rows for column in _ANGLES if column in row.cells]
    angles = [(float(t.replace(" ", "")), row) for row, key in cells for t in terms(row.cells[key]) if _is_plain(t)]
    large = [(angle, row) for angle, row in angles if abs(angle) > math.tau and angle.is_integer()]
    if large and all(angle.is_integer() or abs(angle) > 2 * math.tau for angle, _ in angles):
        cause = f"the angles have no unit, and are taken as degrees, since one is {large[0][0]:g}"
        large[0][1].node.warn(cause, "Write (deg) in their headings.")
        for row, column in cells:
            row.cells[column] = _in_unit(row.cells[column], "deg")


def _links(rows: list[TableRow], joints: list[dict[str, Any]]) -> list[dict[str, Any]]:
    links = []
    for row, joint in zip(rows, joints):
        link = {key: row.cells[key] for key in ("a", "alpha", "mass") if key in row.cells} | joint
        if (offset := row.cells.get("offset", "0")) != "0":
            column = "d" if joint["joint"] == "prismatic" else "theta"
            link[column] = f"{link[column]} + {offset}".removeprefix("0 + ")
        links.append(link)
    return links


def _merged(rows: list[Node], additions: Node | None) -> list[Node]:
    """Entries past the last row are further links."""
    entries = [] if additions is None or additions.value is None else additions.sequence()
    merged = rows[:]
    for index, (row, entry) in enumerate(zip(rows, entries)):
        added = {} if entry.value is None else entry.mapping()
        for key in (key for key in PARAMETERS if key in added):
            raise added[key].error(f"'{key}' is given in the table too", "Keep one.")
        moved = {"variable", "scale"} if added.keys() & {"motion", "mimic"} else set()
        merged[index] = replace(row, value={k: v for k, v in row.value.items() if k not in moved} | added)
    return merged + entries[len(rows) :]
