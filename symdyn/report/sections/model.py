"""The opening section: the arm in words, its sketch, and tables of its links and parameters."""

import sympy as sp

from symdyn.errors import ModelError
from symdyn.model.robot import BASE, Robot
from symdyn.report.blocks import Sketch
from symdyn.report.layout import Named
from symdyn.report.letters import frame
from symdyn.report.prose import counted, numbered, sentence, series
from symdyn.report.sections.tables import link_table, parameter_table
from symdyn.report.sketch.drawing import Drawing, draw
from symdyn.report.typeset.metrics import latex_width
from symdyn.report.typeset.spelling import is_alias
from symdyn.report.writer import Writer

_EM = 0.35  # centimetres


def write_model(w: Writer, *, sketch: bool) -> None:
    w.section("model", "The model")
    w.say(_joints(w), _masses(w.robot), *_couplings(w))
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


def variables_sentence(w: Writer) -> str:
    listed, q, effort = ", ".join(map(w.math, w.robot.q)), w.letters.q, _effort(w.robot)
    if w.robot.n > 1:
        return rf"The vector ${q}$ holds the joint variables {listed}, and $\tau$ the {effort} that drives each."
    alias = "" if listed == f"${q}$" else f", or ${q}$ for short"
    return rf"The joint variable is {listed}{alias}, and $\tau$ is the {effort} that drives it."


def conventions(w: Writer) -> str:
    """How to read the formulas."""
    remarks = ["Units are SI, and angles are in radians."]
    slides = [w.math(w.robot.q[body.joint.coordinate]) for body in w.robot.bodies if body.joint.kind == "prismatic"]
    if angle_like := [text for text in dict.fromkeys(slides) if "theta" in text and len(w.robot.bodies) == w.robot.n]:
        remarks.append(f"Here {series(angle_like)} {'are distances' if angle_like[1:] else 'is a distance'}.")
    turning = [w.robot.q[body.joint.coordinate] for body in w.robot.bodies if body.joint.kind != "prismatic"]
    if w.printer.shorthand and turning:
        first, both = turning[0], sp.Add(*list(dict.fromkeys(turning))[:2])
        angle = w.printer.text(both)
        remarks.append(
            rf"For short, {w.math(sp.cos(first))} is $\cos {w.printer.text(first)}$ and {w.math(sp.sin(both))} is "
            + (rf"$\sin({angle})$, and so on." if both.is_Add else rf"$\sin {angle}$.")
        )
    if w.printer.decimal:
        remarks.append(f"Numbers in formulas are rounded to {counted(w.printer.digits, 'significant digit')}.")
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
    kinds = [body.joint.kind for body in w.robot.bodies]
    joints = series(counted(kinds.count(kind), f"{kind} joint") for kind in dict.fromkeys(kinds))
    if len(kinds) == 1:
        return f"The robot is a single link on {joints}."
    if w.letters.chain:
        return f"The robot is a chain of {counted(len(kinds), 'link')} with {joints}. Joint $i$ moves link $i$."
    return (
        f"The robot is a tree of {counted(len(kinds), 'link')} with {joints}. "
        rf"Joint $i$ joins link $i$ to its parent $\lambda(i)$, and the base is link 0."
    )


def _masses(robot: Robot) -> str:
    bodies = list(enumerate(robot.bodies))
    plain = [i for i, body in bodies if all(entry == 0 for entry in body.inertia)]
    empty = [i for i in plain if robot.bodies[i].mass == 0]
    points = [i for i in plain if i not in empty]
    if len(points) == len(bodies):
        return "The link is a point mass." if len(points) == 1 else "Each link is a point mass."
    facts = (
        [f"{numbered('link', points)} {'is a point mass' if len(points) == 1 else 'are point masses'}"]
        if points
        else []
    )
    facts += [f"{numbered('link', empty)} {'has' if len(empty) == 1 else 'have'} no mass"] if empty else []
    return sentence(", and ".join(facts)) + "." if facts else ""


def _couplings(w: Writer) -> list[str]:
    bodies = w.robot.bodies
    remarks = []
    if len(bodies) > w.robot.n:
        groups = ([i for i, body in enumerate(bodies) if body.joint.coordinate == k] for k in range(w.robot.n))
        tied = [numbered("joint", group) for group in groups if group[1:]]
        remarks.append(
            f"There are fewer variables than joints, since {'; '.join(f'{joints} move in step' for joints in tied)}. "
            "Any constant offset between such joints is counted in the zero pose, not in the variable. "
            f"In a formula for link $i$, ${w.letters.variable('i')}$ is the variable that drives its joint."
        )
    if rotors := [i for i, body in enumerate(bodies) if body.joint.rotor.inertia != 0]:
        remarks.append(f"A geared rotor drives {'each of ' if len(rotors) > 1 else ''}{numbered('joint', rotors)}.")
    return remarks


def _sketch(w: Writer) -> None:
    try:
        drawing = draw(w.robot, w.printer.text, w.room * _EM)
    except ModelError:  # some expression has no real value at the made-up values of parameters that have none
        w.say("There is no sketch, because the shape of the arm depends on parameters that have no value.")
    else:
        w.add(Sketch(drawing, _caption(w, drawing)))


def _caption(w: Writer, drawing: Drawing) -> str:
    kinds = {shape.kind for shape in drawing.shapes}
    keys = {
        "pin": "open circles are revolute joints",
        "cylinder": "cylinders are revolute joints",
        "screw": "striped cylinders are helical joints",
        "slider": "blocks are prismatic joints",
        "mass": "dark discs are point masses",
        "centre": "quartered discs are centres of mass",
    }
    text = "The arm in its plane of motion" if drawing.planar else "The arm in a general pose"
    text += f": {series(key for kind, key in keys.items() if kind in kinds)}."
    if drawing.crowded:
        text += " Each joint carries its number."
    elif kinds & {"cylinder", "screw"}:
        text += " A positive turn is right-handed about the arrow."
    if kinds & {"inward", "outward"}:
        text += f" Gravity points {'into' if 'inward' in kinds else 'out of'} the page."
    return text + " Grey arrows show the base's axes."
