"""Checking someone's own equations against the true ones."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import sympy as sp

from symdyn.dynamics.display import in_decimals
from symdyn.dynamics.equations import Equations, derive
from symdyn.errors import ModelError
from symdyn.formats.yaml_reader import parse_document
from symdyn.marking.answer_sheet import Sheet, read_mapping
from symdyn.marking.marker import Marker
from symdyn.marking.marks import Mark, Marks, Mistake
from symdyn.marking.script import read_statements
from symdyn.marking.statements import latex_statements, text_statements
from symdyn.model.robot import BASE, Coordinate, CoordinateMap, Robot
from symdyn.text.decoding import read_text
from symdyn.text.latex_math import is_latex
from symdyn.text.limits import MAX_DOCUMENT_BYTES
from symdyn.text.nodes import Node, from_python
from symdyn.text.scalars import vanishes

_MOST_ABSOLUTE = 4  # joints for which an answer is also tried in absolute angles
_MATLAB = re.compile(r"(?m)^\s*(?:syms|function)\b|;[ \t]*(?:%.*)?$|\.\.\.[ \t]*$")


def check(
    robot: Robot | Equations, answer: str | os.PathLike[str] | Mapping[str, Any] | None = None, **entries: Any
) -> Marks:
    r"""Compare your own equations with the true ones, exactly. Nothing in them is ever run.

    Args:
        robot: from `load` or `build`, or its equations.
        answer: a YAML, JSON, .tex, .m or .txt file; the text of one; or a mapping such as `entries`.
        entries: any of M (or D, B), c (V), C, g (G), tau, K, P, L and Y, or single entries such as M12. Each is SymPy,
            or text in plain, LaTeX or MATLAB notation. None leaves one out.

    >>> import symdyn
    >>> check(symdyn.load("planar_2r"), M22="m2*L2^2", c=[None, r"-m_2 L_1 L_2 \sin\theta_2 \dot\theta_1^2"])
    M[2,2]  correct
    c[2]    wrong: the sign is wrong
            yours - true = -2*L1*L2*m2*thetadot1**2*sin(theta2)
    <BLANKLINE>
    1 of 2 entries are correct.
    """
    eq = robot if isinstance(robot, Equations) else derive(robot)
    file = None
    if answer is None or isinstance(answer, Mapping):
        sheet = read_mapping(eq.robot, from_python({**(answer or {}), **entries}))
    elif not isinstance(answer, str | os.PathLike) or entries:
        raise ModelError("give the answer as a file, or as a mapping or keywords", hint="For example: M=..., c=....")
    elif isinstance(answer, str) and re.search(r"[=\n]|: ", answer) and not os.path.exists(answer):
        sheet = _read(eq.robot, answer, None)
    else:
        sheet = _read(eq.robot, read_text(answer, MAX_DOCUMENT_BYTES), file := str(answer))
    with Node(None, file).located():
        marker = Marker(eq, sheet)
    marks = marker.marks()
    notes = [*sheet.notes, *marker.notes]
    if not all(mark.correct for mark in marks) and (right := _right_in_absolute_angles(eq.robot, sheet, marks)):
        slip = Mistake("it is right in absolute angles")
        marks = [replace(mark, _slips=(slip,)) if mark.label in right else mark for mark in marks]
        notes.append("The model measures each angle from the link before. For absolute angles, give it 'coordinates'.")
    return Marks(tuple(marks), in_decimals(eq.robot), tuple(notes))


def _read(robot: Robot, text: str, file: str | None) -> Sheet:
    """The name of a file says which form it has, and otherwise its content does."""
    suffix = Path(file or "").suffix.lower()
    if len(text) > MAX_DOCUMENT_BYTES:
        raise ModelError(f"the answer is larger than the limit of {MAX_DOCUMENT_BYTES / 1e6:g} MB")
    if suffix in (".yaml", ".yml", ".json") or (":" in text and "=" not in re.sub("#.*", "", text)):
        return read_mapping(robot, parse_document(text, file))
    latex = suffix != ".m" and (suffix in (".tex", ".ltx") or is_latex(re.sub("(?m)%.*", "", text)))
    matlab = not latex and (suffix == ".m" or bool(_MATLAB.search(text) and "*" in text))
    statements = latex_statements(text, file) if latex else text_statements(text, file, matlab=matlab)
    return read_statements(robot, statements, Node(None, file), matlab=matlab)


def _right_in_absolute_angles(robot: Robot, sheet: Sheet, marks: list[Mark]) -> set[str]:
    """The wrong entries that are right if each angle of a run of parallel axes is measured from the run's start."""
    plain = robot.tree is robot and len(robot.bodies) == robot.n <= _MOST_ABSOLUTE
    values, before = list(robot.q), {BASE: (sp.S.Zero, sp.zeros(3, 1))}  # the last angle, and its axis in each body
    for index, body in enumerate(robot.bodies if plain else ()):
        angle, axis = before[body.parent]
        axis, joint = body.home.rotation.T * axis, body.joint
        if joint.kind != "prismatic" and all(map(vanishes, axis - joint.axis)):
            values[joint.coordinate] -= angle
        before[index] = (angle, axis) if joint.kind == "prismatic" else (robot.q[joint.coordinate], joint.axis)
    if values == list(robot.q):
        return set()
    joints = tuple(Coordinate(each.name, sp.Symbol(f"relative {k}")) for k, each in enumerate(robot.coordinates))
    absolute = replace(robot, coordinate_map=CoordinateMap(joints, tuple(values)))
    right = {mark.label for mark in Marker(derive(absolute), sheet).marks() if mark.correct}
    return right & {mark.label for mark in marks if not mark.correct}
