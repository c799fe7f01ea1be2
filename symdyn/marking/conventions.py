"""What an equation that fails may yet mean: it has multipliers of its own, or it is linearised."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product

import sympy as sp

from symdyn.errors import ModelError
from symdyn.marking.arithmetic import flattened, shape
from symdyn.marking.sheet import Sheet
from symdyn.marking.states import States
from symdyn.marking.symbols import as_typed, depends
from symdyn.model.geometry import partial
from symdyn.model.robot import slides

_MOST_LINEARISED = 4  # coordinates


def other_multipliers(sheet: Sheet, states: States) -> list[tuple[sp.Expr, ...]]:
    """The answer's λ in terms of the model's: with the other sign, and for the constraints as the answer gives them."""
    usual, A, inputs = tuple(states.multipliers), sheet.eq.A, frozenset(sheet.eq.u)
    sides = (x for line in sheet.lines for x in (line.value, line.left_value, sheet.words.usual(line.name)))
    if not usual or not any(depends(x, usual) for x in sides if x is not None):
        return []
    own: dict[int, sp.Expr] = {}
    for row, k in product(_constraint_rows(sheet, states), range(len(usual))):
        j = next((j for j, entry in enumerate(row) if entry != 0 and A[k, j] != 0), None)
        if j is not None and k not in own:
            with suppress(ModelError):
                if all(states.agreement(x * A[k, j] / row[j], y, inputs) is not None for x, y in zip(row, A[k, :])):
                    own[k] = usual[k] * A[k, j] / row[j]
    scaled = tuple(own.values() if len(own) == len(usual) else (own.get(k, x) for k, x in enumerate(usual)))
    return list(dict.fromkeys(tuple(sign * x for x in each) for each in (usual, scaled) for sign in (1, -1)))[1:]


def _constraint_rows(sheet: Sheet, states: States) -> Iterator[list[sp.Expr]]:
    """The rows of the answer's A, and the slopes of whatever it says is zero. Lines with a name come first."""
    robot = sheet.robot
    for line in sorted((x for x in sheet.lines if x.left and x.value is not None), key=lambda x: not x.name):
        with suppress(ModelError):
            entries = flattened(line.value)
            if line.name == "A" and shape(line.value)[1] == robot.n:
                entries = flattened(line.value * sp.Matrix(robot.qd))
            elif not line.name:
                entries = [x - y for x, y in zip(flattened(line.left_value), entries)]
            for zero in (x for x in entries if not depends(x, (*robot.qdd, *states.multipliers))):
                if states.agreement(zero, sp.S.Zero, frozenset(sheet.eq.u)) is not None:
                    yield [partial(as_typed(zero), x) for x in (robot.qd if depends(zero, robot.qd) else robot.q)]


def is_linearised(left: sp.Expr, right: sp.Expr, states: States) -> bool:
    """Whether an equation follows from those of motion to first order, about a pose whose angles are 0 or π."""
    eq, robot, zero = states.eq, states.robot, left - right
    if robot.constraints or robot.n > _MOST_LINEARISED or not depends(zero, robot.qdd):
        return False
    variables = (*robot.q, *robot.qd, *robot.qdd, *eq.u)
    rows = states.equations[2]
    with suppress(ModelError):
        slopes = [{x: partial(row, x) for x in variables if x not in eq.u or depends(zero, [x])} for row in rows]
        for pose in product(*([0] if length else [0, sp.pi] for length in slides(robot))):
            rest = dict.fromkeys(variables, sp.S.Zero) | dict(zip(robot.q, map(sp.S, pose)))
            linear = [
                row.xreplace(rest) + sum(slope.xreplace(rest) * x for x, slope in each.items())
                for row, each in zip(rows, slopes)
            ]
            if states.spans([linear], [zero]):
                return True
    return False
