"""The pose at which an optional section gives its results, and whether it can give them in numbers."""

from collections.abc import Iterator
from contextlib import contextmanager

import sympy as sp

from symdyn.dynamics.newton_euler import vector
from symdyn.errors import ModelError, NotApplicableError, SingularMassError
from symdyn.model.stick_figure import StickFigure
from symdyn.model.values import resolve
from symdyn.report.options import Extras
from symdyn.report.results import has_numpy
from symdyn.report.writer import Writer

_CLOSED = 1e-12


def chosen_pose(w: Writer, extras: Extras, usual: list[sp.Expr]) -> sp.Matrix:
    """The user's pose, or else the `usual` one, moved onto the constraints if there are values to find that by."""
    robot = w.robot
    pose = vector(robot, "at", usual if extras.at is None else extras.at, robot.n)
    if extras.at is not None or not any(rule.holonomic for rule in robot.constraints) or why_no_numbers(w, pose):
        return pose
    figure, start = StickFigure(robot, resolve(robot)), [float(x) for x in pose]
    if figure.closed(start, hold=range(robot.n), tolerance=_CLOSED):
        return pose
    guesses = ([x + shift * (k + 1) for k, x in enumerate(start)] for shift in (0.5, -0.5, 0.0))  # no two in line
    closed = next(filter(None, (figure.closed(guess, tolerance=_CLOSED) for guess in guesses)), None)
    return sp.Matrix(closed) if closed else pose


@contextmanager
def on_the_constraints(w: Writer, extras: Extras) -> Iterator[None]:
    """That the usual pose is off the constraints is no fault of the user's, so the document only says so."""
    try:
        yield
    except (SingularMassError, NotApplicableError):
        raise
    except ModelError:
        if not w.robot.constraints or extras.at is not None or extras.actuated is not None:
            raise
        cause = "the rest of this section needs a pose at rest that meets the constraints, and none was given or found"
        raise NotApplicableError(cause) from None


def why_no_numbers(w: Writer, pose: sp.Matrix) -> str:
    """What stands in the way of results in numbers, if anything."""
    if pose.free_symbols or any(symbol.name not in w.robot.values for symbol in w.robot.parameters):
        return "not every parameter has a value"
    return "" if has_numpy() else "that needs NumPy, which is not installed"
