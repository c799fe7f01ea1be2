"""Which name in a row of a DH table is the joint's variable, and so whether the joint turns or slides."""

import re
from dataclasses import dataclass
from typing import Any

from symdyn.formats.dh.cells import NAME
from symdyn.text.messages import quoted
from symdyn.text.nodes import Node

_KINDS = {"theta": "revolute", "d": "prismatic"}
_ANY = r"(?i)(?:q|theta|th|phi|d|t)\d*"
_ANGLE = r"(?i)(?:theta|th|phi|psi|t|teta)\d*"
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


def terms(expression: str) -> list[str]:
    """The terms of a sum, each with its sign.

    >>> terms("(q2 - (a + b)/2 + 1e-3)")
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
    return terms(found[0][1:-1]) if enclosed else found


def joints_of(rows: list[TableRow], constants: set[str]) -> list[dict[str, Any]]:
    """For each row, its keys `joint`, `theta` and `d`, and `variable`, `scale` or `motion` as it needs them."""
    unmarked = any(re.fullmatch(_ANGLE, name) for row in rows if not row.marked for name in row.names("theta"))
    starred = any(row.marked - set(row.names("theta") if unmarked else ()) for row in rows)  # so no star means fixed
    in_q = any(re.fullmatch(r"[qQ]\d*", name) for row in rows for column in _KINDS for name in row.names(column))
    found = [_variable(row, rows, constants, starred, in_q) for row in rows]
    if not (starred or in_q or any(row.kind for row in rows) or any(entry and entry[0] == "theta" for entry in found)):
        found = _without_thetas(rows, found, constants)
    if not any(found):  # a table of offsets alone
        return [_offsets(row) | {"joint": row.kind or "revolute"} for row in rows]
    variables = {name for _, name in filter(None, found)}
    names = [entry[1] for entry in filter(None, found)]
    shared = {name for name in names if names.count(name) > 1 and not name[-1].isdigit()}  # one letter for all rows
    joints = []
    for row, entry in zip(rows, found):
        if entry is None:
            joints.append(_offsets(row) | {"joint": row.kind or _unnamed(row, row is rows[-1], found[:-1].count(None))})
            continue
        column, name = entry
        if row.kind not in (None, _KINDS[column]):
            raise row.node.error(f"this joint is called {row.kind}, but its variable {quoted(name)} is under {column}")
        if name in shared or (shared and name == column):
            row.cells[column] = re.sub(rf"\b{name}\b", f"{name}{row.number}", row.cells[column])
            name = f"{name}{row.number}"
        first = not any(joint.get("variable") == name for joint in joints)
        joints.append(_offsets(row) | {"joint": _KINDS[column]} | _split(row, column, name, variables, first))
    return joints


def _without_thetas(rows: list[TableRow], found: list[Variable], constants: set[str]) -> list[Variable]:
    """With no usual name under θ, the angles have other letters, or all joints slide, or the table holds offsets."""
    angles = [[name for name in row.names("theta") if name not in constants] for row in rows]
    if any(angles):
        return [entry or (("theta", names[0]) if names else None) for entry, names in zip(found, angles)]
    if all(found[:-1]):
        return found
    for row, (_, name) in [(row, entry) for row, entry in zip(rows, found) if entry][:1]:
        row.node.warn(f"every joint is taken to turn, and {quoted(name)} to be a constant", _MARK.format(name))
    return [None] * len(rows)


def _offsets(row: TableRow) -> dict[str, Any]:
    return {column: row.cells.get(column, "0") for column in _KINDS}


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
    if "theta" not in row.cells or name.lower() not in (f"d{k}" for k in ("", row.number, rows.index(row) + 1)):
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
    moving = [term for term in terms(row.cells[column]) if {name, *variables} & set(re.findall(NAME, term))]
    offset = " ".join(term for term in terms(row.cells[column]) if term not in moving).removeprefix("+ ") or "0"
    multiple = re.fullmatch(rf"([-+]?) *(?:([\w.]+)\*)?\(?{name}\)?", moving[0])
    if not (first and len(moving) == 1 and multiple and multiple[2] not in variables):
        return {column: offset, "motion": " ".join(moving), "variable": name}
    scale = multiple[1].strip("+") + (multiple[2] or "1")
    return {column: offset, "variable": name} | ({} if scale == "1" else {"scale": scale})
