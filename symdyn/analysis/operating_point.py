"""The state and the inputs that a linearisation is taken about, as users give them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral
from typing import Any, NamedTuple

import sympy as sp

from symdyn.dynamics.forces import Forces
from symdyn.dynamics.newton_euler import vector
from symdyn.errors import ModelError, SingularMassError
from symdyn.model.robot import Robot
from symdyn.text.messages import choose_from, quoted

_SLACK = 1e-6  # of a row of the constraints, relative to the largest entry of A


class Drives(NamedTuple):
    """The names of the entries of u, and the columns of τ = B u."""

    names: tuple[str, ...]
    B: sp.ImmutableMatrix


def drives(forces: Forces, actuated: Any) -> Drives:
    """The model's inputs or else its joints, or those of either that `actuated` names. An index counts the former."""
    robot = forces.robot
    joints = {symbol.name: k for k, symbol in enumerate(robot.q)} | {name: k for k, name in enumerate(robot.joints)}
    places = (
        (body.name, robot.joint_values[body.joint.coordinate]) for body in robot.bodies if not body.joint.compound
    )
    joints = {name: robot.q.index(value) for name, value in places if value in robot.q} | joints
    columns = {name: sp.eye(robot.n)[:, k] for k, name in enumerate(robot.joints)}
    inputs = [symbol.name for symbol in robot.u]
    columns |= {name: forces.B[:, k] for k, name in enumerate(inputs)}
    usual, kind = (inputs, "input") if inputs else (list(robot.joints), "joint")
    actuated = usual if actuated is None else actuated
    names: list[str] = []
    for entry in actuated if isinstance(actuated, Iterable) and not isinstance(actuated, str) else [actuated]:
        if isinstance(entry, Integral | sp.Integer) and not isinstance(entry, bool):
            if not 0 <= int(entry) < len(usual):
                raise ModelError(f"there is no {kind} {entry}", hint=f"Indices run from 0 to {len(usual) - 1}.")
            names.append(usual[int(entry)])
        elif str(entry) in inputs or str(entry) in joints:
            names.append(str(entry) if str(entry) in inputs else robot.joints[joints[str(entry)]])
        else:
            raise ModelError(f"there is no {kind} {quoted(entry)}", hint=choose_from(str(entry), columns))
        if names[-1] in names[:-1]:
            raise ModelError(f"{kind} {quoted(names[-1])} is actuated twice")
    return Drives(tuple(names), sp.ImmutableMatrix(sp.Matrix.hstack(sp.zeros(robot.n, 0), *map(columns.get, names))))


def entries(value: Any) -> list[Any]:
    """Those of an array, a matrix, a list or a single value."""
    value = value.tolist() if hasattr(value, "tolist") else value
    is_list = isinstance(value, Sequence) and not isinstance(value, str)
    return [entry for part in value for entry in entries(part)] if is_list else [value]


def exact_column(robot: Robot, name: str, value: Any, size: int) -> sp.ImmutableMatrix:
    """As in numbers, a plain 0 stands for zeros, and a single value needs no list."""
    given = entries(value)
    given = [0] * size if given == [0] and not isinstance(value, Sequence) else given
    return vector(robot, name, given, size).reshape(size, 1)


@contextmanager
def naming_gimbal_lock(robot: Robot) -> Iterator[None]:
    """Where one of a joint's Euler angles is blamed for a singular M, say what the likely cause is."""
    try:
        yield
    except SingularMassError as error:
        blamed = robot.q[robot.joints.index(error.joint)]
        for index, joint in enumerate(body.joint for body in robot.bodies):
            if (
                joint.compound in ("spherical", "floating")
                and joint.kind == "revolute"
                and robot.travel(index) == blamed
            ):
                error.hint = f"Euler angles are singular at a pitch of ±90° (gimbal lock). Otherwise: {error.hint}"
        raise


def require_consistent(robot: Robot, h: Iterable[Any], rates: Iterable[Any], A: Iterable[Any]) -> None:
    """Refuse a state that breaks a constraint. A row that is still an expression may be zero, and passes."""
    size = max((abs(x) for x in A if sp.S(x).is_number), default=0) or 1
    names = [constraint.name for constraint in robot.constraints for _ in constraint.kept]
    for what, errors in (("q does", h), ("qd does", rates)):
        for name, error in zip(names, errors):
            if sp.S(error).is_number and not abs(error) <= _SLACK * size:
                raise ModelError(
                    f"{what} not meet {name}: it is off by {abs(float(error)):.3g}",
                    hint="symdyn.assemble finds the nearest state that does.",
                )
