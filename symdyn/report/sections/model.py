"""The opening section: the robot in words, its sketch, and tables of its links, parameters and DH rows."""

import re
from collections.abc import Iterator
from itertools import groupby
from math import ceil

import sympy as sp

from symdyn.errors import ModelError
from symdyn.formats.description import choices
from symdyn.model.geometry import Loop
from symdyn.model.pose import Pose, about
from symdyn.model.robot import DHRow, Robot
from symdyn.report.displays import Named, Sketch, Tabular
from symdyn.report.notation import FRAME_0, plain
from symdyn.report.prose import how_many, numbered, said_of, said_of_numbered, series
from symdyn.report.results import MOST_LINKS
from symdyn.report.roles import is_frame, meanings, parts_of, sliding_coordinates
from symdyn.report.sections import frames
from symdyn.report.sketch import draw
from symdyn.report.styles import latex_name, latex_width
from symdyn.report.writer import Writer

_EM = 0.35  # centimetres
_ROWS_A_TABLE = 14  # a table cannot break across pages, so a long one is several
_VALUE_DIGITS = 8
_PADDING, _NARROWEST_PROSE = 1.2, 7.5  # ems
_SHORT_MASS = 9.1
_COMPOUNDS = {
    "planar": "slides along $x$ and $y$, and then a turn about $z$",
    "spherical": "turns about $z$, the new $y$ and the newest $x$, by yaw, pitch and roll",
    "floating": "slides along $x$, $y$ and $z$, and then yaw, pitch and roll about $z$, the new $y$ and the newest $x$",
}


def write_model(w: Writer, *, sketch: bool) -> None:
    w.section("model", "The model")
    if not w.robot.bodies:
        w.say(f"The {w.subject} has no links, and is given by its energies.", variables_sentence(w), conventions(w))
        _parameter_table(w)
        return
    w.say(_joints(w), *_masses(w.robot), *_compound_joints(w), *_couplings(w))
    gravity = rf"In the base frame {FRAME_0} the acceleration of free fall $\mathbf{{g}}$ is"
    w.say(variables_sentence(w), gravity, f"{w.vector(w.robot.gravity)}.", conventions(w))
    w.say(w.text(" ".join(line for line in choices(w.robot) if not line.startswith("Gravity"))))
    if sketch:
        try:
            w.add(_sketch(w))
        except ModelError:  # some expression has no real value at the made-up values of parameters that have none
            w.say("There is no sketch, because the shape of the robot depends on parameters that have no value.")
    _link_table(w)
    _parameter_table(w)
    _dh_table(w)


def variables_sentence(w: Writer) -> str:
    robot, q = w.robot, w.letters.q
    listed, noun = (
        ", ".join(map(w.math, robot.q)),
        "coordinate" if robot.coordinate_map or not robot.bodies else "joint variable",
    )
    effort = "generalised force on" if robot.tree is not robot else f"{_effort(robot)} that drives"
    time = f" Time is {w.math(robot.t)}." if robot.t else ""
    if robot.n > 1:
        return f"The vector ${q}$ holds the {noun}s {listed}, and ${w.letters.tau}$ the {effort} each.{time}"
    alias = "" if listed == f"${q}$" else f", or ${q}$ for short"
    return f"The {noun} is {listed}{alias}, and ${w.letters.tau}$ is the {effort} it.{time}"


def conventions(w: Writer) -> str:
    """How to read the formulas."""
    robot, slides = w.robot, sliding_coordinates(w.robot)
    remarks = ["Units are SI." if _effort(robot) == "force" else "Units are SI, and angles are in radians."]
    if slides:
        remarks += ["Here", said_of(list(map(w.math, slides)), "is a distance, in metres", "are distances, in metres")]
    if w.printer.shorthand and (turning := [x for x in robot.q if x not in slides]):
        examples = (sp.cos, turning[0]), (sp.sin, sp.Add(*turning[:2]))
        meant = series(rf"{w.math(f(angle))} is $\{f}({w.printer.text(angle)})$" for f, angle in examples)
        remarks.append(f"For short, {meant}, and so on.")
    if w.printer.decimal:
        remarks.append(f"Numbers in formulas are rounded to {how_many(w.printer.digits, 'significant digit')}.")
    if any(r"\mathsf" in text for text in w.printer.spelling.values()):
        remarks.append("A parameter that shares its letter with a quantity of the derivation is set in sans serif.")
    kappas = (x for x in (*robot.q, *robot.parameters) if w.printer.text(x).startswith(r"\kappa"))
    if long := [x for x in kappas if w.printer.text(x) != latex_name(x.name)]:
        remarks.append(f"In place of long names we write {series(f'{w.math(x)} for {w.text(x.name)}' for x in long)}.")
    return " ".join(remarks)


def _effort(robot: Robot) -> str:
    sliding = {body.joint.kind == "prismatic" for body in robot.bodies}
    return "torque or force" if len(sliding) == 2 else "force" if True in sliding else "torque"


def _joints(w: Writer) -> str:
    robot = w.robot
    kinds = [body.joint.compound or body.joint.kind for body in robot.bodies if not body.intermediate]
    joints = series(how_many(kinds.count(kind), f"{kind} joint") for kind in dict.fromkeys(kinds))
    links = sum(not is_frame(robot, i) for i in range(len(robot.bodies)))
    loops = sum(isinstance(rule, Loop) for rule in robot.constraints)
    closed = f", closed by {how_many(loops, 'further pin')}" if loops else ""
    shape = f"{'chain' if w.letters.chain else 'tree'} of {how_many(links, 'link')}" if links > 1 else "single link"
    return (
        f"The robot is a {shape} with {joints}{closed}. "
        f"Joint $i$ joins link $i$ to its parent ${w.letters.before}$, and the base is link 0."
    )


def _masses(robot: Robot) -> Iterator[str]:
    bodies = {i: list(parts_of(body, i).values()) for i, body in enumerate(robot.bodies) if not is_frame(robot, i)}
    points = [i for i, parts in bodies.items() if len(parts) == 1 and not any(parts[0].inertia)]
    yield said_of_numbered("Link", points, "is a point mass", "are point masses")
    yield said_of_numbered("Link", [i for i in bodies if not bodies[i]], "has no mass", "have no mass")
    several = [i for i in bodies if bodies[i][1:]]
    yield said_of_numbered("Link", several, "has parts, which stay separate", "have parts, which stay separate")


def _compound_joints(w: Writer) -> Iterator[str]:
    robot = w.robot
    for i, body in enumerate(robot.bodies):
        if (kind := body.joint.compound) and not body.intermediate:
            joints = numbered("joint", robot.joint_bodies(i))
            yield f"We take the {kind} joint as {joints} in series: {_COMPOUNDS[kind]}."
    if any(body.joint.compound in ("spherical", "floating") for body in robot.bodies):
        yield r"These Euler angles are singular at a pitch of $\pm \pi/2$, and so is the mass matrix."
    if between := [i for i in range(len(robot.bodies)) if is_frame(robot, i)]:
        yield f"After {numbered('joint', between)} comes no body, but only a frame that carries the next joint."
        yield "A link has the number of its last joint."


def _couplings(w: Writer) -> Iterator[str]:
    bodies, n = w.robot.bodies, w.robot.tree.n
    if len(bodies) > n:
        groups = ([i for i, body in enumerate(bodies) if body.joint.coordinate == k] for k in range(n))
        tied = "; ".join(f"{numbered('joint', group)} move in step" for group in groups if group[1:])
        yield f"There are fewer variables than joints, since {tied}."
        yield "Any constant offset between such joints is counted in the zero pose, not in the variable."
        yield f"In a formula for link $i$, ${w.letters.joint('i')}$ is the variable that drives its joint."
    yield said_of_numbered("Joint", frames.geared(w), "is driven by a geared rotor", "are driven by geared rotors")


def _sketch(w: Writer) -> Sketch:
    drawing = draw(w.robot, w.printer.text, w.room * _EM)
    kinds = {kind for shape in drawing.shapes for kind in (shape.kind, shape.style.partition(",")[0])}
    keys = {
        "pin": "open circles are revolute joints",
        "cylinder": "cylinders are revolute joints",
        "screw": "striped cylinders are helical joints",
        "slider": "blocks are prismatic joints",
        "ball": "balls are spherical joints",
        "closure": "double circles are the pins that close loops",
        "spring": "green lines are springs and dampers",
        "input": "red arrows are inputs",
        "mass": "dark discs are point masses",
        "centre": "quartered discs are centres of mass",
    }
    text = f"The {w.subject} in {'its plane of motion' if drawing.planar else 'a general pose'}"
    shown = [key for kind, key in keys.items() if kind in kinds]
    text += f": {series(shown)}." if shown else "."
    if drawing.crowded:
        text += " Each joint carries its number."
    elif kinds & {"cylinder", "screw", "ball"}:
        text += " A positive turn is right-handed about the arrow."
    if kinds & {"inward", "outward"}:
        text += f" Gravity points {'into' if 'inward' in kinds else 'out of'} the page."
    return Sketch(drawing, text + " Grey arrows show the base's axes.")


def _link_table(w: Writer) -> None:
    """One row a joint, or a compound joint, and one for each part."""
    robot, rows, long = w.robot, [], []

    def value(i: int) -> str:
        fits = w.printer.width(robot.travel(i)) < _SHORT_MASS
        return w.math(robot.travel(i)) if fits else f"${w.letters.joint(robot.bodies[i].joint.coordinate)}$"

    def mass(what: str, value: sp.Expr) -> str:
        if w.printer.width(value) < _SHORT_MASS:
            return w.math(value)
        long.append((rf"\text{{mass of {what}}}", value))
        return "see below"

    for i, body in ((i, body) for i, body in enumerate(robot.bodies) if not body.intermediate):
        joints, parts, is_body = robot.joint_bodies(i), parts_of(body, i), not is_frame(robot, i)
        rows.append({
            "Joint": f"{joints[0] + 1}–{i + 1}" if joints[1:] else str(i + 1),
            "Kind": body.joint.compound or body.joint.kind,
            "Value" if robot.coordinate_map else "Variable": ", ".join(map(value, joints)),
            "Parent": "" if w.letters.chain else str(robot.bodies[joints[0]].parent + 1),
            "Carries": f"link {i + 1}" if is_body else "no body",
            "Name": w.text(body.name) if not re.fullmatch(r"link\d+", body.name) else "",
            "Mass": mass(f"link {i + 1}", body.mass) if is_body and len(parts) < 2 else "",
        })  # fmt: skip
        for label, part in parts.items() if len(parts) > 1 else ():
            rows.append({"Carries": f"part {label}", "Mass": mass(f"part {label}", part.mass)})
    _add_table(w, rows, "Name")
    w.say("The masses that are too long for the table are" if long else "")
    w.equations(long)


def _parameter_table(w: Writer) -> None:
    """Parameters that mean the same share a row, as the moments of inertia of one link do."""
    places, values = meanings(w.robot), w.robot.values
    has_values = any(symbol.name in values for symbol in places)
    rows = []
    for (meaning, unit), group in groupby(places, key=places.__getitem__):
        cells = [(w.math(s), f"${typed_value(w, values[s.name])}$" if s.name in values else "–") for s in group]
        widest = max(_width(symbol) + has_values * _width(value) for symbol, value in cells)
        together = min(3 if has_values else 6, max(1, int((w.room - 24) / (widest + 1))))
        for start in range(0, len(cells), together):
            symbols, figures = zip(*cells[start : start + together])
            value = "" if not has_values else ", ".join(figures) if set(figures) != {"–"} else "–"
            rows.append({"Parameter": ", ".join(symbols), "Meaning": meaning, "Value": value, "Unit": w.text(unit)})
    if rows:
        w.say("The derivation keeps each parameter as a symbol, whatever its value:")
        _add_table(w, rows, "Meaning")


def _width(cell: str) -> float:
    """Of a cell that mixes text and $mathematics$, in ems."""
    parts = cell.split("$")
    words = "".join(parts[::2]).replace(r"\allowbreak{}", "")
    return sum(map(latex_width, parts[1::2])) + sum(
        1.05 if char in "MWmw" else 0.8 if char.isupper() else 0.52 for char in words
    )


def _add_table(w: Writer, entries: list[dict[str, str]], prose: str = "") -> None:
    """A table from its rows, without empty columns. The column `prose` wraps in the room that the others leave."""
    columns = {title: cells for title in entries[0] if any(cells := [row.get(title, "") for row in entries])}
    widths = {title: max(map(_width, [title, *cells])) + _PADDING for title, cells in columns.items()}
    spare = w.room - sum(width for title, width in widths.items() if title != prose) - _PADDING
    if spare < _NARROWEST_PROSE and not w.markdown:
        columns.pop(prose, None)
    shares = [
        round(spare / w.room - 0.02, 2) if title == prose and widths[title] - _PADDING > spare else None
        for title in columns
    ]
    rows = [list(row) for row in zip(*columns.values())]
    step = len(rows) if w.markdown else ceil(len(rows) / ceil(len(rows) / _ROWS_A_TABLE))
    for start in range(0, len(rows), step):
        w.add(Tabular(list(columns), rows[start : start + step], shares, w.follows("paragraph")))


def typed_value(w: Writer, value: sp.Expr) -> str:
    """A value as it was most likely typed: 0.8, π/6."""
    if value.has(sp.pi) and w.printer.width(value) < 5:
        return sp.latex(value, fold_short_frac=True)
    return w.printer.style.decimal(value, _VALUE_DIGITS)


def _dh_table(w: Writer) -> None:
    """The Denavit-Hartenberg table as it was read, and the transform of each row."""
    if not (table := w.robot.table):
        return
    standard = table.convention == "dh"
    order = 1 if standard else -1  # the modified convention moves along x first
    a, alpha = ("a_i", r"\alpha_i") if standard else ("a_{i-1}", r"\alpha_{i-1}")
    w.subheading("The Denavit–Hartenberg table")
    w.say(f"The links are given in the {'standard' if standard else 'modified'} convention, by this table:")
    text, angle, cells = w.printer.text, w.printer.angle, []
    for i, row in enumerate(table.rows, 1):
        x = [(a, text(row.a)), (alpha, angle(row.alpha))][::order]
        entries = [("i", i), *x, ("d_i", text(row.d)), (r"\theta_i", angle(row.theta))]
        cells.append({f"${heading}$": f"${entry}$" for heading, entry in entries})
    _add_table(w, cells)
    along_x = rf"\mathrm{{Trans}}_x({a})", rf"\mathrm{{Rot}}_x({alpha})"
    moves = r"\mathrm{Rot}_z(\theta_i)\,\mathrm{Trans}_z(d_i)", r"\,".join(along_x[::order])
    w.say("Each row gives the pose of its frame in the one before it:")
    w.formulas(r"T^{\mathrm{DH}}_i = " + r"\,".join(moves[::order]))

    def transform(row: DHRow) -> sp.Matrix:
        z, x = Pose(about(2, row.theta), sp.Matrix([0, 0, row.d])), Pose(about(0, row.alpha), sp.Matrix([row.a, 0, 0]))
        return (z @ x if standard else x @ z).matrix()

    w.say(frames.further_links(w), "These poses are")
    rows = table.rows[: None if w.full else MOST_LINKS]
    w.show(*(Named(plain(r"T^{\mathrm{DH}}", i), transform(row)) for i, row in enumerate(rows)))
