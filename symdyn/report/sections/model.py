"""The opening section: the arm in words, its sketch, and tables of its links and parameters."""

from collections.abc import Iterator

import sympy as sp

from symdyn.errors import ModelError
from symdyn.model.constraints import Loop
from symdyn.model.robot import BASE, Robot
from symdyn.report.bodies import compound_joint, is_frame, parts_of
from symdyn.report.layout import Named, Sketch
from symdyn.report.letters import frame
from symdyn.report.notation import is_alias
from symdyn.report.prose import how_many, numbered, sentence, series
from symdyn.report.roles import sliding_coordinates
from symdyn.report.sections import frames
from symdyn.report.sections.dh_table import write_dh_table
from symdyn.report.sections.tables import link_table, parameter_table
from symdyn.report.sketch import Drawing, draw
from symdyn.report.styles import latex_width
from symdyn.report.writer import Writer

_EM = 0.35  # centimetres
_COMPOUNDS = {
    "planar": "slides along $x$ and $y$, and then a turn about $z$",
    "spherical": "turns about $z$, the new $y$ and the newest $x$, by yaw, pitch and roll",
    "floating": "slides along $x$, $y$ and $z$, and then yaw, pitch and roll about $z$, the new $y$ and the newest $x$",
}


def write_model(w: Writer, *, sketch: bool) -> None:
    w.section("model", "The model")
    w.say(_joints(w), _masses(w.robot), *_compound_joints(w), *_couplings(w))
    motion = variables_sentence(w)
    gravity = ",\\ ".join(map(w.printer.text, w.robot.gravity))
    if w.robot.gravity.is_zero_matrix:
        w.say(motion, f"The base frame is {frame(BASE)}, and there is no gravity.")
    elif latex_width(gravity) < 18:
        w.say(
            motion, rf"In the base frame {frame(BASE)} the acceleration of free fall is $\mathbf{{g}} = ({gravity})$."
        )
    else:
        w.say(motion, f"In the base frame {frame(BASE)} the acceleration of free fall is")
        w.show(Named(r"\mathbf{g}", w.robot.gravity.tolist()))
    w.say(conventions(w), continues=True)
    if sketch:
        _sketch(w)
    link_table(w)
    parameter_table(w)
    write_dh_table(w)


def variables_sentence(w: Writer) -> str:
    robot, q = w.robot, w.letters.q
    listed, noun = ", ".join(map(w.math, robot.q)), "coordinate" if robot.coordinate_map else "joint variable"
    effort = "generalised force on" if robot.tree is not robot else f"{_effort(robot)} that drives"
    time = f" Time is {w.math(robot.t)}." if robot.t else ""
    if robot.n > 1:
        return rf"The vector ${q}$ holds the {noun}s {listed}, and $\tau$ the {effort} each.{time}"
    alias = "" if listed == f"${q}$" else f", or ${q}$ for short"
    return rf"The {noun} is {listed}{alias}, and $\tau$ is the {effort} it.{time}"


def conventions(w: Writer) -> str:
    """How to read the formulas."""
    robot = w.robot
    slides = list(map(w.math, sliding_coordinates(robot)))
    turns = any(body.joint.kind != "prismatic" for body in robot.bodies)
    remarks = ["Units are SI, and angles are in radians." if turns else "Units are SI."]
    if slides:
        remarks.append(f"Here {series(slides)} {'are distances' if slides[1:] else 'is a distance'}, in metres.")
    turning = [x for x in robot.q if x not in sliding_coordinates(robot)]
    if w.printer.shorthand and turning:
        first, both = turning[0], sp.Add(*turning[:2])
        angle = w.printer.text(both)
        remarks.append(
            rf"For short, {w.math(sp.cos(first))} is $\cos {w.printer.text(first)}$ and {w.math(sp.sin(both))} is "
            + (rf"$\sin({angle})$, and so on." if both.is_Add else rf"$\sin {angle}$.")
        )
    if w.printer.decimal:
        remarks.append(f"Numbers in formulas are rounded to {how_many(w.printer.digits, 'significant digit')}.")
    if any(r"\mathsf" in text for text in w.printer.spelling.values()):
        remarks.append("A parameter that shares its letter with a quantity of the derivation is set in sans serif.")
    spelt = {symbol.name: w.printer.text(symbol) for symbol in (*w.robot.q, *w.robot.parameters)}
    long = [f"${text}$ for {w.text(name)}" for name, text in spelt.items() if is_alias(name, text)]
    if long:
        remarks.append(f"In place of long names we write {series(long)}.")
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
    if links == 1 and w.letters.chain:
        return f"The robot is a single link on {joints}{closed}."
    if w.letters.chain:
        moves = (
            "Joint $i$ moves link $i$." if links == len(robot.bodies) else "A link has the number of its last joint."
        )
        return f"The robot is a chain of {how_many(links, 'link')} with {joints}{closed}. {moves}"
    return (
        f"The robot is a tree of {how_many(links, 'link')} with {joints}{closed}. "
        f"Joint $i$ joins link $i$ to its parent ${w.letters.before}$, and the base is link 0."
    )


def _masses(robot: Robot) -> str:
    bodies = {i: list(parts_of(body, i).values()) for i, body in enumerate(robot.bodies) if not is_frame(robot, i)}
    points = [i for i, parts in bodies.items() if len(parts) == 1 and not any(parts[0].inertia)]
    if len(points) == len(bodies):
        return "The link is a point mass." if len(points) == 1 else "Each link is a point mass."
    kinds = {
        ("is a point mass", "are point masses"): points,
        ("has no mass", "have no mass"): [i for i, parts in bodies.items() if not parts],
        ("has parts, which stay separate", "have parts, which stay separate"): [i for i in bodies if bodies[i][1:]],
    }
    facts = [f"{numbered('link', links)} {many if links[1:] else one}" for (one, many), links in kinds.items() if links]
    return sentence(", and ".join(facts)) + "." if facts else ""


def _compound_joints(w: Writer) -> Iterator[str]:
    robot = w.robot
    for i, body in enumerate(robot.bodies):
        if (kind := body.joint.compound) and not body.intermediate:
            joints = numbered("joint", compound_joint(robot, i))
            yield f"We take the {kind} joint as {joints} in series: {_COMPOUNDS[kind]}."
    if any(body.joint.compound in ("spherical", "floating") for body in robot.bodies):
        yield r"These Euler angles are singular at a pitch of $\pm \pi/2$, and so is the mass matrix."
    if between := [i for i in range(len(robot.bodies)) if is_frame(robot, i)]:
        joints = ("each of " if between[1:] else "") + numbered("joint", between)
        yield f"After {joints} comes no body, but only the frame that carries the next joint."


def _couplings(w: Writer) -> Iterator[str]:
    bodies, n = w.robot.bodies, w.robot.tree.n
    if len(bodies) > n:
        groups = ([i for i, body in enumerate(bodies) if body.joint.coordinate == k] for k in range(n))
        tied = "; ".join(f"{numbered('joint', group)} move in step" for group in groups if group[1:])
        yield f"There are fewer variables than joints, since {tied}."
        yield "Any constant offset between such joints is counted in the zero pose, not in the variable."
        yield f"In a formula for link $i$, ${w.letters.joint('i')}$ is the variable that drives its joint."
    if geared := frames.geared(w):
        yield f"A geared rotor drives {'each of ' if geared[1:] else ''}{numbered('joint', geared)}."


def _sketch(w: Writer) -> None:
    try:
        drawing = draw(w.robot, w.printer.text, w.room * _EM)
    except ModelError:  # some expression has no real value at the made-up values of parameters that have none
        w.say("There is no sketch, because the shape of the robot depends on parameters that have no value.")
    else:
        w.add(Sketch(drawing, _caption(w, drawing)))


def _caption(w: Writer, drawing: Drawing) -> str:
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
    return text + " Grey arrows show the base's axes."
