"""`check`: reading an answer in whatever form it has, and turning its ledger into marks."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import sympy as sp

from symdyn.algebra.rank import at_generic_point
from symdyn.dynamics.display import in_decimals
from symdyn.dynamics.equations import Equations, derive
from symdyn.errors import ModelError
from symdyn.formats.yaml_reader import parse_document
from symdyn.marking.code import matlab_statements, python_statements
from symdyn.marking.conventions import other_multipliers
from symdyn.marking.ledger import ANY_ROBOT, LINEARISED, UNUSED, Ledger
from symdyn.marking.marks import Marks, Mistake, Unmarked
from symdyn.marking.sheet import Variant
from symdyn.marking.slips import explained
from symdyn.marking.statements import Statement, keyed_statements, latex_statements, text_statements
from symdyn.marking.states import States
from symdyn.model.robot import BASE, Coordinate, CoordinateMap, Robot
from symdyn.report.document import rewritten
from symdyn.text.decoding import check_length, read_text
from symdyn.text.latex_math import is_latex
from symdyn.text.limits import MAX_DOCUMENT_BYTES
from symdyn.text.nodes import Node, from_python
from symdyn.text.scalars import vanishes

_MOST_ABSOLUTE = 4  # joints for which an answer is also tried in absolute angles
_MOST_FAULTS = 20
_MATLAB = re.compile(r"(?m)^\s*(?:syms|function)\b|\.\.\.[ \t]*$|^\s*for\b.*=.*:")
_PYTHON = re.compile(r"(?m)^\s*(?:def \w+\(|import \w|from \S+ import )")
_ABSOLUTE = "The model measures each angle from the link before. For absolute angles, give it 'coordinates'."
_HINT = "Write equations such as 'M22 = m2*L2^2', 'g = [...]' or 'm*ddx + k*x = F'."


def check(
    robot: Robot | Equations, answer: str | os.PathLike[str] | Mapping[str, Any] | None = None, **entries: Any
) -> Marks:
    r"""Mark your own equations against the true dynamics. No text or file is ever run.

    Args:
        robot: from `load` or `build`, or its equations.
        answer: a .tex, .md, .m, .py, .txt, YAML or JSON file; the text of one; or a mapping such as `entries`.
        entries: quantities such as M, c, C, g, tau, K, P, L, Y and J, or single entries such as M12. Each is SymPy,
            text in plain, LaTeX or MATLAB notation, or a function of q, or of q and qd. None leaves one out.

    >>> import symdyn
    >>> check(symdyn.load("planar_2r"), M22="m2*L2^2", c=[None, r"-m_2 L_1 L_2 \sin\theta_2 \dot\theta_1^2"])
    M[2,2]  correct
    c[2]    wrong: the sign is wrong
            yours - true = -2*L1*L2*m2*thetadot1**2*sin(theta2)
    <BLANKLINE>
    1 of 2 entries are correct.
    """
    eq, file, text, code = robot if isinstance(robot, Equations) else derive(robot), None, "", False
    if answer is None or isinstance(answer, Mapping):
        statements = list(keyed_statements(from_python({**(answer or {}), **entries})))
    elif not isinstance(answer, str | os.PathLike) or entries:
        raise ModelError("give the answer as a file, or as a mapping or keywords", hint="For example: M=..., c=....")
    else:
        if not (isinstance(answer, str) and re.search(r"[=\n]|: ", answer) and not os.path.exists(answer)):
            answer, file = read_text(answer, MAX_DOCUMENT_BYTES), str(answer)
        statements, code = _read(text := str(answer), file)
    own = _own_working(eq, text)
    return at_generic_point({}, lambda _: _marks(eq, statements, code, own, file))


def _read(text: str, file: str | None) -> tuple[list[Statement], bool]:
    """The statements, and whether they are code. The name of a file says which form it has, or else its content."""
    suffix = Path(file or "").suffix.lower()
    check_length(text, MAX_DOCUMENT_BYTES, file)
    text = re.sub(r"\r\n?", "\n", text)
    latex = suffix in (".tex", ".ltx") or (suffix not in (".m", ".py") and is_latex(re.sub("(?m)%.*", "", text)))
    if suffix == ".py" or (suffix in ("", ".txt") and _PYTHON.search(text)):
        if (statements := python_statements(text, file)) is not None:
            return statements, True
    elif suffix in (".yaml", ".yml", ".json") or (":" in text and "=" not in re.sub("#.*", "", text)):
        return list(keyed_statements(parse_document(text, file))), False
    ended = [bool(re.search(r";\s*(?:%.*)?$", line)) for line in text.split("\n") if "=" in line or "]" in line]
    if (
        suffix == ".m"
        or (suffix in ("", ".txt") and re.search(r"(?m)^\s*(?:syms|function)\b", text))
        or (not latex and (_MATLAB.search(text) or ("*" in text and all(ended) and ended)))
    ):
        return matlab_statements(text, file), True
    return (latex_statements if latex else text_statements)(text, file), False


def _own_working(eq: Equations, text: str) -> set[object]:
    """For a document that symdyn wrote, the statements of the one that it would write for this robot."""
    document = rewritten(eq, text)
    read = latex_statements if document and is_latex(document) else text_statements
    return {statement.sides for statement in read(document, None)} if document else set()


def _marks(eq: Equations, statements: Sequence[Statement], code: bool, own: set[object], file: str | None) -> Marks:
    """The whole answer is read in the one way that makes most of it right."""
    states = States(eq)
    ledgers = {Variant(): (first := Ledger(states, statements, code, Variant(), own))}
    if first.unmarked or not all(verdict.correct for verdict in first.verdicts):
        others = product(first.sheet.variants, [(), *other_multipliers(first.sheet, states)])
        variants = [x._replace(multipliers=multipliers) for x, multipliers in others]
        ledgers |= {x: Ledger(states, statements, code, x, own) for x in variants[1:]}
    variant = max(ledgers, key=lambda x: sum(each.correct for each in ledgers[x].verdicts) - len(ledgers[x].unmarked))
    ledger = ledgers[variant]
    verdicts = sorted((x for x in ledger.verdicts if x.label), key=lambda x: x.cells[0].line.number or 0)
    marks, notes = [explained(verdict, states) for verdict in verdicts], _notes(ledger)
    if variant.multipliers:
        notes.append(f"Your multipliers are taken as {', '.join(map(str, variant.multipliers))}, in the model's terms.")
    if not all(mark.correct for mark in marks) and (absolute := _in_absolute_angles(eq.robot)):
        other = Ledger(States(derive(absolute)), statements, code, variant, own)
        right = {(x.label, x.cells[0].line.number) for x in other.verdicts if x.correct}
        for place, mark in enumerate(marks):
            if not mark.correct and (mark.label, mark.line) in right:
                marks[place] = replace(mark, _slips=(Mistake("it is right in absolute angles"),))
                notes += [_ABSOLUTE] * (_ABSOLUTE not in notes)
    faults = {}
    for line, error in sorted(ledger.unmarked.items(), key=lambda item: item[0].number or 0):
        placed = error if error.file or error.line else line.statement.node.error(error.cause, error.hint)
        faults[str(placed)] = placed, line.text
    unmarked = [Unmarked(x.line, text, ". ".join(filter(None, [x.cause, x.hint]))) for x, text in faults.values()]
    if not marks:
        general = [] if faults else ledger.others[ANY_ROBOT]
        if not general and all(error.cause not in (UNUSED, LINEARISED) for error, _ in faults.values()):
            raise _unreadable([error for error, _ in faults.values()], file)
        unmarked += [Unmarked(line.number, line.text, "it holds whatever the robot is") for line in general]
    once = {(mark.label, mark.correct, mark.difference): mark for mark in reversed(marks)}
    entries = tuple(mark for mark in marks if once[mark.label, mark.correct, mark.difference] is mark)
    return Marks(entries, in_decimals(eq.robot), tuple(notes), tuple(unmarked))


def _notes(ledger: Ledger) -> list[str]:
    """What was found besides, what was assumed, and the lines that are no claims."""
    notes = list(dict.fromkeys(ledger.judge.notes))
    if ledger.sheet.words.state_vectors:
        notes.append(f"The state vector is taken as ({', '.join(map(str, ledger.sheet.quantities.state))}).")
    for kind, lines in ledger.others.items():
        numbers = sorted({line.number for line in lines if line.number})
        notes += [f"{kind}: {_ranges(numbers) if numbers else ', '.join(x.left for x in lines)}."] if lines else []
    return notes


def _unreadable(faults: list[ModelError], file: str | None) -> ModelError:
    if not faults[1:]:
        return faults[0] if faults else Node(None, file).error("there is no answer to check", _HINT)
    return ModelError("\n  ".join([f"{len(faults)} entries cannot be read:", *map(str, faults[:_MOST_FAULTS])]))


def _ranges(numbers: list[int]) -> str:
    """Sorted numbers of lines, with runs shortened.

    >>> _ranges([2, 4, 5, 6])
    'lines 2, 4-6'
    """
    starts, ends = [k for k in numbers if k - 1 not in numbers], [k for k in numbers if k + 1 not in numbers]
    runs = [f"{start}-{end}" if end > start else str(start) for start, end in zip(starts, ends)]
    return f"line{'s' * (len(numbers) > 1)} {', '.join(runs[:_MOST_FAULTS])}{' and more' * (len(runs) > _MOST_FAULTS)}"


def _in_absolute_angles(robot: Robot) -> Robot | None:
    """The robot with each angle of a run of parallel axes measured from the run's start, if that changes anything."""
    plain = robot.tree is robot and len(robot.bodies) == robot.n <= _MOST_ABSOLUTE
    values, before = list(robot.q), {BASE: (sp.S.Zero, sp.zeros(3, 1))}  # the last angle, and its axis in each body
    for index, body in enumerate(robot.bodies if plain else ()):
        angle, axis = before[body.parent]
        axis, joint = body.home.rotation.T * axis, body.joint
        if joint.kind != "prismatic" and all(map(vanishes, axis - joint.axis)):
            values[joint.coordinate] -= angle
        before[index] = (angle, axis) if joint.kind == "prismatic" else (robot.q[joint.coordinate], joint.axis)
    if values == list(robot.q):
        return None
    joints = tuple(Coordinate(each.name, sp.Symbol(f"relative {k}")) for k, each in enumerate(robot.coordinates))
    return replace(robot, coordinate_map=CoordinateMap(joints, tuple(values)))
