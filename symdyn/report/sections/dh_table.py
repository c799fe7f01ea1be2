"""The Denavit-Hartenberg table of a model, as it was read, and the transform of each row."""

import sympy as sp

from symdyn.model.pose import Pose
from symdyn.model.robot import DHRow
from symdyn.model.rotations import about
from symdyn.report.layout import Named
from symdyn.report.letters import plain
from symdyn.report.sections.tables import add_table
from symdyn.report.writer import Writer

_CONVENTIONS = {
    "dh": (
        "standard",
        {"a": "a_i", "alpha": r"\alpha_i", "d": "d_i", "theta": r"\theta_i"},
        ("theta", "d", "a", "alpha"),
    ),
    "mdh": (
        "modified",
        {"alpha": r"\alpha_{i-1}", "a": "a_{i-1}", "d": "d_i", "theta": r"\theta_i"},
        ("alpha", "a", "theta", "d"),
    ),
}
"""The name of each, the headings of its columns, and the order in which they move the frame."""

_MOVES = {"a": ("Trans", 0), "alpha": ("Rot", 0), "d": ("Trans", 2), "theta": ("Rot", 2)}


def write_dh_table(w: Writer) -> None:
    if not (table := w.robot.table):
        return
    name, headings, order = _CONVENTIONS[table.convention]
    w.subheading("The Denavit–Hartenberg table")
    w.say(f"The links are given in the {name} convention, by this table:")
    columns = {f"${heading}$": [_cell(w, row, key) for row in table.rows] for key, heading in headings.items()}
    add_table(w, {"$i$": [str(i + 1) for i in range(len(table.rows))], **columns}, "")
    moves = (rf"\mathrm{{{_MOVES[key][0]}}}_{'xyz'[_MOVES[key][1]]}({headings[key]})" for key in order)
    w.say("Each row gives the pose of its frame in the one before it,")
    w.formulas(r"T^{\mathrm{DH}}_i = " + r"\,".join(moves))
    rows = table.rows[: None if w.results.full or len(w.links) == len(w.robot.bodies) else len(w.links)]
    w.say("which here is" if len(rows) == len(table.rows) else f"which for the first {len(rows)} is", continues=True)
    w.show(*(Named(plain(r"T^{\mathrm{DH}}", i), _transform(row, order).tolist()) for i, row in enumerate(rows)))


def _cell(w: Writer, row: DHRow, key: str) -> str:
    return f"${w.printer.angle(getattr(row, key))}$" if _MOVES[key][0] == "Rot" else w.math(getattr(row, key))


def _transform(row: DHRow, order: tuple[str, ...]) -> sp.Matrix:
    pose = Pose()
    for key in order:
        (kind, axis), value = _MOVES[key], getattr(row, key)
        pose @= Pose(about(axis, value)) if kind == "Rot" else Pose(position=value * sp.ImmutableMatrix.eye(3)[:, axis])
    return pose.matrix()
