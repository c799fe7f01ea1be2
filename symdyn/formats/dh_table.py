"""A pasted DH table as the `links` of a model file: its columns, its units, and each joint's variable and type."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

from symdyn.formats import yaml_reader
from symdyn.formats.dh_grid import NAME, PARAMETERS, UNITS, GridRow, Heading, read_cell, read_grid, read_heading
from symdyn.formats.options import MODEL_FILE, Dialect, ModelSource
from symdyn.text.messages import listed, quoted
from symdyn.text.nodes import Node, node_at
from symdyn.text.parsing import FUNCTIONS, NUMBER, plain_text
from symdyn.text.units import CHOICES

_KINDS = {"theta": "revolute", "d": "prismatic"}
_ANY = r"(?i)(?:q|theta|th|phi|d|t)\d*"
_ANGLE = r"(?i)(?:theta|th|phi|psi|t|teta)\d*"
_PLAIN = re.compile(rf"[-+]? *{NUMBER}")
_MARK = "If it is the joint's variable, mark it with a star, as in {}*."

Variable = tuple[str, str] | None
"""A row's variable, by its column and its name."""


@dataclass(eq=False)
class TableRow:
    """The expressions under each heading. `marked` names are starred; `kind` is from a column of its own."""

    node: Node
    number: int
    cells: dict[str, str]
    marked: set[str]
    kind: str | None = None

    def names(self, column: str) -> list[str]:
        return [name for name in re.findall(NAME, self.cells.get(column, "")) if name not in ("pi", "deg", "rad")]


def _terms(expression: str) -> list[str]:
    """The terms of a sum, each with its sign.

    >>> _terms("(q2 - (a + b)/2 + 1e-3)")
    ['q2', '- (a + b)/2', '+ 1e-3']
    """
    found, depth = [""], 0
    for piece in re.findall(r"(?<![\w.])[\d.]+[eE][-+]\d+|[*/^] *[-+]|.", expression):
        depth += (piece == "(") - (piece == ")")
        if piece in "+-" and depth == 0 and found[-1].strip():
            found.append("")
        found[-1] += piece
    found = [term.strip() for term in found]
    enclosed = len(found) == 1 and re.fullmatch(r"\((?:[^()]|\([^()]*\))*\)", found[0])
    return _terms(found[0][1:-1]) if enclosed else found


def _joints_of(rows: list[TableRow], constants: set[str]) -> list[dict[str, Any]]:
    """For each row, its kind of `joint`, and what `_split` gives if it has a variable."""
    unmarked = any(re.fullmatch(_ANGLE, name) for row in rows if not row.marked for name in row.names("theta"))
    starred = any(row.marked - set(row.names("theta") if unmarked else ()) for row in rows)  # so no star means fixed
    in_q = any(re.fullmatch(r"[qQ]\d*", name) for row in rows for column in _KINDS for name in row.names(column))
    found = [_variable(row, rows, constants, starred, in_q) for row in rows]
    if not (starred or in_q or any(row.kind for row in rows) or any(entry and entry[0] == "theta" for entry in found)):
        found = _without_thetas(rows, found, constants)
    if not any(found):  # a table of offsets alone
        return [{"joint": row.kind or "revolute"} for row in rows]
    names = [name for _, name in filter(None, found)]
    shared = {name for name in names if names.count(name) > 1 and not name[-1].isdigit()}  # one letter for all rows
    joints: list[dict[str, Any]] = []
    for row, entry in zip(rows, found):
        if entry is None:
            joints.append({"joint": row.kind or _unnamed(row, row is rows[-1], found[:-1].count(None))})
            continue
        column, name = entry
        if row.kind not in (None, _KINDS[column]):
            raise row.node.error(f"this joint is called {row.kind}, but its variable {quoted(name)} is under {column}")
        if name in shared or (shared and name == column):
            row.cells[column] = re.sub(rf"\b{name}\b", f"{name}{row.number}", row.cells[column])
            name = f"{name}{row.number}"
        first = not any(joint.get("variable") == name for joint in joints)
        if not first and _terms(row.cells[column])[0] == name and len(set(row.names(column)) & set(names)) == 1:
            meant = re.sub(r"\d+$", str(row.number), name)
            row.node.warn(
                f"{quoted(name)} moves an earlier row too, so the two are coupled", f"Did you mean '{meant}'?"
            )
        joints.append({"joint": _KINDS[column]} | _split(row, column, name, set(names), first))
    return joints


def _without_thetas(rows: list[TableRow], found: list[Variable], constants: set[str]) -> list[Variable]:
    """With no usual name under θ, the angles have other letters, or all joints slide, or the table holds offsets."""
    angles = [[name for name in row.names("theta") if name not in constants] for row in rows]
    if any(angles):
        return [entry or (("theta", names[0]) if names else None) for entry, names in zip(found, angles)]
    if all(found[:-1]):
        return found
    for row, name in [(row, entry[1]) for row, entry in zip(rows, found) if entry][:1]:
        row.node.warn(f"every joint is taken to turn, and {quoted(name)} to be a constant", _MARK.format(name))
    return [None] * len(rows)


def _variable(row: TableRow, rows: list[TableRow], constants: set[str], starred: bool, in_q: bool) -> Variable:
    """A starred name, else a q, else a θ, else the d of this row."""
    names = [(column, name) for column in _KINDS for name in row.names(column)]
    free = [(column, name) for column, name in names if name not in constants and row.kind != "fixed"]
    typed = [(column, name) for column, name in free if row.kind == _KINDS[column]]
    last = row is rows[-1] and len(rows) > 1
    own_d = [(column, name) for column, name in free if column == "d" and _is_own_d(name, row, rows)]
    choices = (
        [entry for entry in names if entry[1] in row.marked],
        [entry for entry in free if re.fullmatch(r"[qQ]\d*", entry[1])],
        [entry for entry in typed if re.fullmatch(_ANY, entry[1])],
        typed if [row.cells[column] for column, _ in typed] == [name for _, name in typed] else [],
        [entry for entry in free if entry[0] == "theta" and re.fullmatch(_ANGLE, entry[1]) and not row.kind],
        [entry for entry in free if entry[0] == "d" and re.fullmatch(r"theta\d+", entry[1]) and not row.kind],
        own_d if not (starred or row.kind or (in_q and last)) else [],
    )
    chosen = next(filter(None, choices), None)
    if chosen is None:
        if own_d and not (starred or row.kind):
            row.node.warn(f"{quoted(own_d[0][1])} is taken as the length of a fixed tool", _MARK.format(own_d[0][1]))
        return None
    if len({column for column, _ in chosen}) > 1:
        cause = f"this row has variables under both theta and d: {quoted(chosen[0][1])} and {quoted(chosen[-1][1])}"
        raise row.node.error(cause, "A row is one joint: give each variable a row of its own.")
    return next((entry for entry in chosen if re.sub(r"\D", "", entry[1]) == str(row.number)), chosen[0])


def _is_own_d(name: str, row: TableRow, rows: list[TableRow]) -> bool:
    """Whether a name is d with the row's number, and no angle has that number."""
    if "theta" not in row.cells or name.lower() not in (
        "d",
        f"d{row.number}",
        f"r{row.number}",
        f"d{rows.index(row) + 1}",
    ):
        return False
    angles = {angle.lower() for other in rows for angle in other.names("theta")}
    return len(name) == 1 or not {f"q{name[1:]}", f"theta{name[1:]}"} & angles


def _unnamed(row: TableRow, last: bool, count: int) -> str:
    """The kind of a row without a variable, of which there are `count` above the last. A last one is a tool."""
    if "theta" not in row.cells:
        return "revolute"
    if suspects := row.names("theta") or ([] if last else row.names("d")):
        cause = f"this row has no variable, so it is fixed, and {quoted(suspects[0])} is a constant"
        row.node.warn(cause, _MARK.format(suspects[0]))
    elif count > 1 and not last:
        row.node.warn("this row has no variable, so it is fixed", f"If it turns, write q{row.number} under theta.")
    return "fixed"


def _split(row: TableRow, column: str, name: str, variables: set[str], first: bool) -> dict[str, str]:
    """The variable apart from its offset, if the cell is a multiple of it plus a constant. Else it is a `motion`."""
    moving = [term for term in _terms(row.cells[column]) if {name, *variables} & set(re.findall(NAME, term))]
    offset = " ".join(term for term in _terms(row.cells[column]) if term not in moving).removeprefix("+ ") or "0"
    multiple = re.fullmatch(rf"([-+]?) *(?:([\w.]+)\*)?\(?{name}\)?", moving[0])
    if not (first and len(moving) == 1 and multiple and multiple[2] not in variables):
        return {column: offset, "motion": " ".join(moving), "variable": name}
    scale = multiple[1].strip("+") + (multiple[2] or "1")
    return {column: offset, "variable": name} | ({} if scale == "1" else {"scale": scale})


_TYPES = {
    "revolute": r"r|rev\w*|rot\w*|hinge|0",
    "prismatic": r"p|t|pri\w*|trans\w*|sli\w*|lin\w*|1",
    "fixed": r"f|fix\w*|2|-",
}
_TOOL = r"(?i)e|ee|t|tcp|tool.*|tip|end.*|flange|gripper|hand"
_QUANTITIES = {"a": "length", "d": "length", "alpha": "angle", "theta": "angle", "mass": "mass"}
_DH = r"\W*(?:d\W?h|denavit|convention|form|param\w*|\)|$)"
_CONVENTIONS = {
    "mdh": rf"(?<!last )modified|mod_?dh|mdh|craig|khalil|proximal{_DH}",
    "dh": rf"std_?dh|(?:standard|classic(?:al)?|distal){_DH}",
}
_ANGLES = ("alpha", "theta")
_VALUES = (*PARAMETERS, "offset", "variable", "mass")


_SETTING = re.compile(r"(?im)^[ \t]*(?:gravity|bodies|convention|units|parameters|tip)[ \t]*:.*")
_ASSIGNMENT = re.compile(rf"({NAME}) *= *([-+]?{NUMBER}(?: *(?:{'|'.join(UNITS)})\b|°)?) *(?=$|[,;%#)]|\.(?!\d)|and\b)")


def read(source: ModelSource) -> tuple[Node, Dialect]:
    """A file that holds a table is the model file with that key. A line such as `gravity: [0, -g, 0]` adds its own."""
    lines, top = source.text.split("\n"), {}
    if _SETTING.search(source.text):
        settings = "\n".join(line.strip() if _SETTING.match(line) else "" for line in lines)
        top = yaml_reader.read(source._replace(text=settings))[0].mapping()
    return node_at(Node(None, str(source.path)), top | {"table": _SETTING.sub("", source.text)}), MODEL_FILE


def expand_table(top: dict[str, Node], convention: str | None) -> dict[str, Node]:
    """A model's top-level keys with `table` turned into `links` and `convention`. Its own `links` add to the rows."""
    table, rest = top["table"], {key: node for key, node in top.items() if key != "table"}
    if not isinstance(table.value, str):
        raise table.error(f"'table' must be text, not {table.description}", "Write 'table: |', and paste it below.")
    head, grid = read_grid(table)
    headings, is_khalil = _headings(head, grid, convention)
    given = rest.get("parameters", Node({}))
    declared = {entry.text(): Node(None) for entry in given.value} if isinstance(given.value, list) else given.mapping()
    words = (str(node.value) for entry in rest.values() for node in entry.scalars())
    known = {name for text in (*words, *declared) for name in re.findall(NAME, plain_text(text))}
    _check_decimal_marks(headings, grid)
    rows = [_read_row(row, number, headings, known) for number, row in zip(_numbers(headings, grid), grid)]
    values = {name: value for row in rows for name, value in _take_values(row).items()}
    if "units" not in rest:
        _infer_degrees(rows)
    links = list(map(_link, rows, _joints_of(rows, {*declared, *values})))
    constants = {name for row in rows for column in row.cells for name in row.names(column)}
    values = _values_in_captions(table, constants - {link.get("variable") for link in links}, known) | values
    if any("motion" in link for link in links):
        order = dict.fromkeys(link.pop("variable") if "motion" in link else link.get("variable") for link in links)
        rest.setdefault("coordinates", node_at(table, list(filter(None, order)), "coordinates"))
    if values:
        rest["parameters"] = node_at(table, values | declared, "parameters")
    named = convention or ("mdh" if is_khalil else _convention(table, head, headings))
    entries = _merged([node_at(row.node, link) for row, link in zip(rows, links)], rest.get("links"))
    return rest | {"convention": node_at(table, named, "convention"), "links": node_at(table, entries, "links")}


def _values_in_captions(table: Node, names: set[str], known: set[str]) -> dict[str, Node]:
    """Defaults for these names from the text around the rows, as in "where L1 = 0.4 m"."""
    values = {}
    for number, line in enumerate(table.value.split("\n"), (table.line or 0) + 1):
        for name, value in _ASSIGNMENT.findall(plain_text(line.replace("$", ""))) if "=" in line else ():
            name = read_cell(name, 0, known)[0]
            if name in names and line.lstrip()[0] not in "%#":
                values[name] = node_at(replace(table, line=number), value, name)
    return values


def _convention(table: Node, head: GridRow, headings: list[Heading]) -> str:
    """By the index i − 1 or by the title. Craig's order of columns, with nothing else to go by, could be either."""
    parameters = [heading for heading in headings if heading.key in PARAMETERS]
    said = {
        name for name, words in _CONVENTIONS.items() if re.search(rf"(?im)(?<![a-z])({words})(?![a-z])", table.value)
    }
    said |= {"mdh"} if any(heading.previous for heading in parameters) else set()
    if any(heading.key == "alpha" and heading.indexed and not heading.previous for heading in parameters):
        says_so = any(heading.previous for heading in parameters) or re.search(r"(?i)modified|mdh", table.value)
        said |= set() if said and says_so else {"dh"}  # an author's name alone does not outweigh the index
    hint = "Say which with --convention mdh (modified, as Craig has it) or --convention dh (standard)."
    if len(said) > 1:
        raise head.node.error("the text and the headings speak of both standard and modified DH", hint)
    if not said and [heading.key for heading in parameters[:2]] == ["alpha", "a"]:
        raise head.node.error(
            "the columns are in Craig's order, but no heading has i-1 or i to show the convention", hint
        )
    return said.pop() if said else "dh"


def _headings(head: GridRow, grid: list[GridRow], convention: str | None) -> tuple[list[Heading], bool]:
    """The table's headings, and whether they are Khalil's. What some mean depends on the others, or on the cells."""
    place, headings = head.node, [read_heading(cell) for cell in head.cells]
    keys = {heading.key for heading in headings}
    meant = {"r": "unknown" if "a" in keys else "a", "theta offset": "offset" if "theta" in keys else "theta"}
    meant |= {"offset": "d"} if "d" not in keys else {}
    meant |= {"phi": "unknown" if "theta" in keys else "theta"}
    meant |= {"variable": "theta"} if not keys & {"theta", "theta offset", "phi"} else {}
    order = [heading.key for heading in headings if heading.key in (*PARAMETERS, "r")]
    is_khalil = order == ["alpha", "d", "theta", "r"] and convention != "dh"
    if is_khalil:
        meant |= {"d": "a", "r": "d"}
    elif (
        sorted(order) == ["alpha", "d", "r", "theta"]
        and convention != "dh"
        and re.search(r"r\W*_?\W*[jⱼ]", place.value)
    ):
        hint = "If it is in Khalil's notation, put the columns in his order: alpha, d, theta, r. Else call r 'a'."
        raise place.error("it is not clear what the columns 'd' and 'r' are", hint)
    settled: list[Heading] = []
    for heading, cells in zip(headings, zip(*(row.cells for row in grid))):
        key = meant.get(heading.key, heading.key)
        if key == "index" and all(re.fullmatch(r"(?i)[rpf-]|revolute|prismatic|fixed", cell) for cell in cells):
            key = "type"
        if key == "unknown" and not settled and cells == tuple(str(k + 1) for k in range(len(grid))):
            key = "index"
        if key == "unknown" and all(re.fullmatch(r"[^\W\d_]{4,}[\w -]*", cell) for cell in cells):
            key = "limit"  # a column of labels
        if key not in ("index", "limit", "unknown") and key in (other.key for other in settled):
            raise place.error(f"the heading {quoted(heading.text)} is a second column of {key}", "Keep one.")
        if heading.unit and key in _QUANTITIES and heading.unit not in (units := CHOICES[_QUANTITIES[key]]):
            raise place.error(f"the heading {quoted(heading.text)} has the wrong kind of unit", f"Use {listed(units)}.")
        settled.append(heading._replace(key=key))
    unknown = [heading.text for heading in settled if heading.key == "unknown"]
    missing = [key for key in PARAMETERS if key not in (heading.key for heading in settled)]
    if unknown and missing:
        raise place.error(f"the table has no column {listed(missing)}, and {listed(unknown)} is not a known heading")
    if unknown:
        hint = "Remove it. Inertias and the like go in a model's 'links', beside 'table: |'."
        raise place.error(f"the table's column {listed(unknown)} is not a DH parameter", hint)
    if missing and missing != ["theta"]:
        place.warn(f"the table has no column {listed(missing)}, which is taken as zero")
    return settled, is_khalil


def _check_decimal_marks(headings: list[Heading], grid: list[GridRow]) -> None:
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


def _numbers(headings: list[Heading], grid: list[GridRow]) -> list[int]:
    """The number of each row: the table's own, if it counts them."""
    for heading, cells in zip(headings, zip(*(row.cells for row in grid))):
        numbers = [int(label[1]) for cell in cells if (label := re.fullmatch(r"\D*?(\d{1,4})\W*", cell))]
        if heading.key == "index" and len(numbers) == len(grid):
            for row, before, after in zip(grid[1:], numbers, numbers[1:]):
                if after != before + 1:
                    raise row.node.error(f"row {after} follows row {before}", "List every row, from the base outwards.")
            return numbers
    return list(range(1, len(grid) + 1))


def _read_row(row: GridRow, number: int, headings: list[Heading], known: set[str]) -> TableRow:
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
            read.cells[heading.key], marked = _read_value(row, text, heading, number, known)
            read.marked |= marked
    if read.kind == "fixed" and any(re.fullmatch(r"(?:q|theta)\d+", name) for name in read.names("theta")):
        read.kind = None
    _take_variable(read)
    return read


def _read_value(row: GridRow, text: str, heading: Heading, number: int, known: set[str]) -> tuple[str, set[str]]:
    if text.lower() == "n/a" or (not text and heading.key != "variable"):
        cause = f"the cell under {quoted(heading.text)} is {quoted(text) if text else 'empty'}"
        raise row.node.error(cause, "Write 0 if that is meant.")
    expression, marked = read_cell(text, number, known)
    if not expression.strip("-"):
        return "0", set()
    if re.fullmatch(r"(?i)\*|var(?:iable)?\.?", expression) and heading.key in ("theta", "d"):
        return f"{heading.key}{number}", {f"{heading.key}{number}"}
    if re.fullmatch(rf"(?:q|theta|d)\d* ?[(\[].*|.*[\dg] \({NAME}\)|\(-?{NUMBER}(?: deg)?\)", expression):
        hint = "Write the variable alone, or with its offset as a sum, such as q2 + 90deg."
        raise row.node.error(f"it is not clear what the brackets in {quoted(text)} mean", hint)
    if heading.key in _ANGLES and (slip := re.search(r"\b[pP][1lI]\b", expression)) and slip[0] not in known:
        row.node.warn(f"{quoted(slip[0])} under {heading.key} is taken as a parameter", "Did you mean 'pi'?")
    name, equals, value = expression.rpartition("=")
    return name + equals + _in_unit(value.strip(), heading.unit), marked


def _in_unit(expression: str, unit: str | None) -> str:
    """With the unit on each term that is of plain numbers alone."""
    pieces = []
    for term in _terms(expression):
        bare = unit and set(re.findall(NAME, term)) <= FUNCTIONS.keys()
        pieces.append(f"{term}{'' if _PLAIN.fullmatch(term) else '*1'} {unit}" if bare else term)
    return " ".join(pieces)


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
    terms = [(term.replace(" ", ""), row) for row, key in cells for term in _terms(row.cells[key])]
    angles = [(float(term), row) for term, row in terms if _PLAIN.fullmatch(term)]
    large = [(angle, row) for angle, row in angles if abs(angle) > math.tau and angle.is_integer()]
    if large and (small := [angle for angle, _ in angles if not angle.is_integer() and abs(angle) < 2 * math.tau]):
        cause = f"the angles have no unit: {large[0][0]:g} looks like degrees, and {small[0]:g} like radians"
        raise large[0][1].node.error(cause, "Write (deg) or (rad) in their headings, or a unit in each cell.")
    if large:
        cause = f"the angles have no unit, and are taken as degrees, since one is {large[0][0]:g}"
        large[0][1].node.warn(cause, "Write (deg) in their headings.")
        for row, column in cells:
            row.cells[column] = _in_unit(row.cells[column], "deg")


def _link(row: TableRow, joint: dict[str, Any]) -> dict[str, Any]:
    link: dict[str, Any] = {key: row.cells[key] for key in ("a", "alpha", "mass") if key in row.cells}
    link |= {column: row.cells.get(column, "0") for column in _KINDS} | joint
    if (offset := row.cells.get("offset", "0")) != "0":
        column = "d" if joint["joint"] == "prismatic" else "theta"
        link[column] = f"{link[column]} + {offset}".removeprefix("0 + ")
    return link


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
