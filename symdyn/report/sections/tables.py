"""The tables of a model's links and parameters."""

import re
from itertools import groupby
from math import ceil

import sympy as sp

from symdyn.report.bodies import compound_joint, is_frame, parts_of
from symdyn.report.layout import Paragraph, Tabular
from symdyn.report.roles import meanings
from symdyn.report.styles import latex_width
from symdyn.report.writer import Writer

_ROWS_A_TABLE = 14  # a table cannot break across pages, so a long one is several
_VALUE_DIGITS = 8
_PADDING, _NARROWEST_PROSE = 1.2, 7.5  # ems
_SHORT_MASS = 9.1


def link_table(w: Writer) -> None:
    """One row a joint, or a compound joint, and one for each part. A column is there only if it says something."""
    robot, rows, long = w.robot, [], []
    has_frames = any(is_frame(robot, i) for i in range(len(robot.bodies)))

    def value(i: int) -> str:
        fits = w.printer.width(robot.travel(i)) < _SHORT_MASS
        return w.math(robot.travel(i)) if fits else f"${w.letters.joint(robot.bodies[i].joint.coordinate)}$"

    def mass(what: str, value: sp.Expr) -> str:
        if w.printer.width(value) < _SHORT_MASS:
            return w.math(value)
        long.append((rf"\text{{mass of {what}}}", value))
        return "see below"

    for i, body in ((i, body) for i, body in enumerate(robot.bodies) if not body.intermediate):
        joints, parts, is_body = compound_joint(robot, i), parts_of(body, i), not is_frame(robot, i)
        rows.append({
            "Joint" if has_frames else "Link": f"{joints[0] + 1}–{i + 1}" if joints[1:] else str(i + 1),
            "Name": w.text(body.name) if not re.fullmatch(r"link\d+", body.name) else "",
            "Parent": "" if w.letters.chain else str(robot.bodies[joints[0]].parent + 1),
            "Kind" if has_frames else "Joint": body.joint.compound or body.joint.kind,
            "Value" if robot.coordinate_map else "Variable": ", ".join(map(value, joints)),
            "Carries": (f"link {i + 1}" if is_body else "no body") if has_frames else "",
            "Mass": mass(f"link {i + 1}", body.mass) if is_body and len(parts) < 2 else "",
        })  # fmt: skip
        for label, part in parts.items() if len(parts) > 1 else ():
            rows.append(
                {"Carries" if has_frames else "Link": f"part {label}", "Mass": mass(f"part {label}", part.mass)}
            )
    columns = {title: [row.get(title, "") for row in rows] for title in rows[0]}
    add_table(w, {title: cells for title, cells in columns.items() if any(cells)}, "Name")
    if long:
        w.say("The masses that are too long for the table are")
        w.equations(long)


def parameter_table(w: Writer) -> None:
    """Parameters that mean the same share a row, as the moments of inertia of one link do."""
    places, values = meanings(w.robot), w.robot.values
    has_values = any(symbol.name in values for symbol in places)
    rows = []
    for (meaning, unit), group in groupby(places, key=places.__getitem__):
        cells = [(w.math(s), _value(w, values[s.name]) if s.name in values else "–") for s in group]
        widest = max(_width(symbol) + has_values * _width(value) for symbol, value in cells)
        together = min(3 if has_values else 6, max(1, int((w.room - 24) / (widest + 1))))
        for start in range(0, len(cells), together):
            symbols, figures = zip(*cells[start : start + together])
            rows.append((", ".join(symbols), meaning, ", ".join(figures), w.text(unit)))
    if rows:
        columns = dict(zip(("Parameter", "Meaning", "Value", "Unit"), map(list, zip(*rows))))
        w.say("The derivation keeps each parameter as a symbol" + (", whatever its value:" if has_values else ":"))
        add_table(w, {title: cells for title, cells in columns.items() if has_values or title != "Value"}, "Meaning")


def _width(cell: str) -> float:
    """Of a cell that mixes text and $mathematics$, in ems."""
    parts = cell.split("$")
    words = "".join(parts[::2]).replace(r"\allowbreak{}", "")
    return sum(map(latex_width, parts[1::2])) + sum(
        1.05 if char in "MWmw" else 0.8 if char.isupper() else 0.52 for char in words
    )


def add_table(w: Writer, columns: dict[str, list[str]], prose: str) -> None:
    """A table in which the column `prose`, if there is one, wraps in the room that the others leave."""
    widths = {title: max(map(_width, [title, *cells])) + _PADDING for title, cells in columns.items()}
    spare = w.room - sum(width for title, width in widths.items() if title != prose) - _PADDING
    if spare < _NARROWEST_PROSE and not w.markdown:
        columns = {title: cells for title, cells in columns.items() if title != prose}
    shares = [
        round(spare / w.room - 0.02, 2) if title == prose and widths[title] - _PADDING > spare else None
        for title in columns
    ]
    rows = [list(row) for row in zip(*columns.values())]
    step = len(rows) if w.markdown else ceil(len(rows) / ceil(len(rows) / _ROWS_A_TABLE))
    for start in range(0, len(rows), step):
        w.add(
            Tabular(list(columns), rows[start : start + step], shares, isinstance(w.sections[-1].blocks[-1], Paragraph))
        )


def _value(w: Writer, value: sp.Expr) -> str:
    """A value as it was most likely typed: 0.8, π/6."""
    if value.has(sp.pi) and w.printer.width(value) < 5:
        return f"${sp.latex(value, fold_short_frac=True)}$"
    return f"${w.printer.style.decimal(value, _VALUE_DIGITS)}$"
