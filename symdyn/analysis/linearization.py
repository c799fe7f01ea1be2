"""The state-space form δẋ = A δx + B δu about one state, with x = (q, q̇). The symbolic form needs no NumPy."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import sympy as sp

from symdyn.dynamics.display import latex_of_equations, shown
from symdyn.dynamics.forces import Forces
from symdyn.dynamics.linearization import Slopes, input_matrix, symbolic_reduced, symbolic_slopes
from symdyn.dynamics.newton_euler import vector
from symdyn.errors import MissingValueError, ModelError, ModelWarning, SingularMassError
from symdyn.model.pose import snapped
from symdyn.model.robot import Robot, require_robot
from symdyn.model.values import exact_values, resolve, substitute
from symdyn.text.messages import choose_from, listed, quoted

_SLACK = 1e-6  # of a row of the constraints, relative to the largest entry of A
_Parts = tuple[Any, Slopes, Any, Any, Callable[[Any], tuple[list[int], Any]]]


def _actuated(robot: Robot, actuated: Any) -> tuple[str, ...]:
    """The names of the entries of u, among the model's inputs and its joints."""
    inputs = [symbol.name for symbol in robot.u]
    usual, kind = (inputs, "input") if inputs else (list(robot.joints), "joint")
    if actuated is None:
        return tuple(usual)
    places = {body.name: robot.joint_values[body.joint.coordinate] for body in robot.bodies if not body.joint.compound}
    places = {name: value for name, value in places.items() if value in robot.q} | {x.name: x for x in robot.q}
    joints = {name: robot.joints[robot.q.index(x)] for name, x in places.items()} | {x: x for x in robot.joints}
    names: list[str] = []
    for entry in actuated if isinstance(actuated, Iterable) and not isinstance(actuated, str) else [actuated]:
        if isinstance(entry, Integral | sp.Integer) and not isinstance(entry, bool):
            if not 0 <= int(entry) < len(usual):
                raise ModelError(f"there is no {kind} {entry}", hint=f"Indices run from 0 to {len(usual) - 1}.")
            names.append(usual[int(entry)])
        elif str(entry) in inputs or str(entry) in joints:
            names.append(str(entry) if str(entry) in inputs else joints[str(entry)])
        else:
            raise ModelError(
                f"there is no {kind} {quoted(entry)}", hint=choose_from(str(entry), [*robot.joints, *inputs])
            )
        if names[-1] in names[:-1]:
            raise ModelError(f"{kind} {quoted(names[-1])} is actuated twice")
    return tuple(names)


def entries(value: Any) -> list[Any]:
    """Flatten an array, a matrix, a nested list or a single value."""
    value = value.tolist() if hasattr(value, "tolist") else value
    is_list = isinstance(value, Sequence) and not isinstance(value, str)
    return [entry for part in value for entry in entries(part)] if is_list else [value]


def exact_column(robot: Robot, name: str, value: Any, size: int) -> sp.ImmutableMatrix:
    """A SymPy column. As in the numeric form, a plain 0 stands for zeros, and a single value needs no list."""
    given = entries(value)
    given = [0] * size if given == [0] and not isinstance(value, Sequence) else given
    return vector(robot, name, given, size).reshape(size, 1)


@contextmanager
def naming_gimbal_lock(robot: Robot) -> Iterator[None]:
    """Where one of a joint's Euler angles is blamed for a singular M, say what the likely cause is."""
    try:
        yield
    except SingularMassError as error:
        from symdyn.codegen.algorithms.ldl import euler_joints  # documents do not otherwise import the algorithms

        angles = [robot.travel(body) for turns in euler_joints(robot) for body in turns]
        if robot.q[robot.joints.index(error.joint)] in angles:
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


@dataclass(frozen=True, eq=False, repr=False)
class Linearization:
    """A and B, which it unpacks to. `states` names the entries of x, and `actuated` those of u.

    `tau` is u at the point, and `qdd` holds the accelerations there. It is an `equilibrium` if the robot is at rest
    and does not accelerate.
    """

    A: Any
    B: Any
    actuated: tuple[str, ...]
    tau: Any
    qdd: Any
    equilibrium: bool
    states: tuple[str, ...] = ()
    _reduced: "Linearization | None" = None

    @property
    def reduced(self) -> "Linearization":
        """The same in only those `states` that the constraints leave free, as the design of a controller needs."""
        return self._reduced or self

    def __iter__(self) -> Iterator[Any]:
        return iter((self.A, self.B))

    def __repr__(self) -> str:
        point = "an equilibrium" if self.equilibrium else "a state that is not an equilibrium"
        joints = listed(self.actuated) or "no joint"
        return f"Linearization about {point}, actuating {joints}\nA =\n{self.A}\nB =\n{self.B}"

    def _repr_latex_(self) -> str | None:
        return latex_of_equations({"A": self.A, "B": self.B}) if isinstance(self.A, sp.MatrixBase) else None


def linearize(
    robot: Robot,
    q: Any,
    qd: Any = None,
    tau: Any = None,
    *,
    actuated: str | int | Iterable[str | int] | None = None,
    params: Mapping[Any, Any] | None = None,
    symbolic: bool = False,
    t: Any = 0,
) -> Linearization:
    """A = [[0, 1], [∂q̈/∂q, ∂q̈/∂q̇]] and B = [[0], [∂q̈/∂u]] at one state, with q̈ on the constraints if there are any.

    Args:
        robot: from `load` or `build`.
        q, qd: the state, by default at rest. It must meet the constraints.
        tau: u at the point. By default it is what gives q̈ = 0, with a warning if nothing does.
        actuated: what u is: inputs or joints, by name or by index from 0. By default it is the model's `inputs`, or
            without them every joint.
        params: values in place of the parameters' defaults.
        symbolic: gives SymPy matrices. The parameters stay symbols, and the state and the time may hold symbols.
        t: the time, for a model that has `time`.

    >>> import symdyn
    >>> A, B = linearize(symdyn.load("cart_pole"), [0, "pi"], actuated="x", symbolic=True)
    >>> A[2:, 1].T, B.T
    (Matrix([[g*m_p/m_c, g*(m_c + m_p)/(L*m_c)]]), Matrix([[0, 0, 1/m_c, 1/(L*m_c)]]))
    """
    require_robot(robot)
    qd = [0] * robot.n if qd is None else qd
    names = _actuated(robot, actuated)
    if tau is not None and len(entries(tau)) not in (1, len(names)):
        raise ModelError(f"tau must hold one value for each actuated joint or input, of which there are {len(names)}")
    with naming_gimbal_lock(robot):
        qd, slopes, A, B, reduce = (_symbolic if symbolic else _numeric)(robot, q, qd, tau, t, names, params)
    at_rest, states = all(entry == 0 for entry in (*qd, *slopes.qdd)), tuple(x.name for x in (*robot.q, *robot.qd))
    result = Linearization(A, B, names, slopes.u, slopes.qdd, at_rest, states)
    if robot.constraints:
        free, A = reduce(A)
        small = replace(result, A=A, B=B[free, :], states=tuple(states[k] for k in free))
        result = replace(result, _reduced=small)
    if tau is None and not slopes.balanced:
        passive = listed(name for name in robot.joints if name not in result.actuated)
        cause = "whatever its inputs are" if robot.inputs else f"without a torque on {passive}"
        message = f"this is not an equilibrium: {cause}, the robot accelerates (see .qdd)"
        warnings.warn(message, ModelWarning, stacklevel=2)
    return result


def _numeric(robot: Robot, q: Any, qd: Any, tau: Any, t: Any, names: Any, params: Any) -> _Parts:
    import numpy as np

    from symdyn.analysis.numeric import linearizer, numeric_reduced
    from symdyn.reference.arguments import one_state
    from symdyn.reference.rnea import reference

    def numbers(name: str, given: Any, size: int) -> Any:
        if any(isinstance(entry, str | sp.Expr) for entry in entries(given)):
            given = exact_column(robot, name, given, size).xreplace(values)
            if given.free_symbols:
                raise ModelError(f"{name} holds symbols", hint="Give numbers, or keep the symbols with symbolic=True.")
        return one_state(name, given, size)

    n, model = robot.n, linearizer(robot, names)
    try:
        values = resolve(robot, params) if params else model.defaults
    except MissingValueError as error:
        error.hint = "Give values in params=, or keep the symbols with symbolic=True."
        raise
    q, qd, (t,) = numbers("q", q, n), numbers("qd", qd, n), numbers("t", t, 1)
    if robot.constraints:
        known = reference(robot, values)
        errors = known.constraint_error(q, t=t), known.constraint_rates(q, qd, t=t)
        require_consistent(robot, *errors, known.constraint_matrix(q, t=t).flat)
    slopes, constraints = model.slopes(values, q, qd, t, None if tau is None else numbers("tau", tau, len(names)))
    A, B = np.eye(2 * n, k=n), np.zeros((2 * n, len(names)))
    A[n:, :n], A[n:, n:], B[n:] = slopes.by_q + 0.0, slopes.by_qd + 0.0, slopes.by_u + 0.0
    return qd, slopes, A, B, partial(numeric_reduced, constraints)


def _symbolic(robot: Robot, q: Any, qd: Any, tau: Any, t: Any, names: Any, params: Any) -> _Parts:
    n, general = robot.n, robot
    values = exact_values(robot, params)
    rules = {symbol: values[symbol.name] for symbol in robot.parameters if symbol.name in values}
    robot = substitute(robot, params) if params else robot

    def column(name: str, given: Any, size: int) -> sp.ImmutableMatrix:
        return exact_column(general, name, given, size).xreplace(rules)

    forces, qd = Forces(robot), column("qd", qd, n)
    # The float nearest to π is π, and so on for each multiple of 15 degrees.
    angles = [(x, snapped(float(x), 1e-14) if x.is_Rational else None) for x in column("q", q, n)]
    pose = [x if exact is None else exact for x, exact in angles]
    point = dict(zip((*robot.q, *robot.qd), (*pose, *qd)))
    point |= {robot.t: column("t", t, 1)[0]} if robot.t else {}
    require_consistent(robot, *(matrix.xreplace(point) for matrix in (forces.h, forces.rate_rows, forces.A)))
    u = None if tau is None else column("tau", tau, len(names))
    slopes = symbolic_slopes(robot, point, input_matrix(forces, names), u)
    slopes = slopes._replace(u=shown(robot, slopes.u), qdd=shown(robot, slopes.qdd))
    A = shown(robot, sp.zeros(n).row_join(sp.eye(n)).col_join(slopes.by_q.row_join(slopes.by_qd)))
    B = shown(robot, sp.zeros(n, len(names)).col_join(slopes.by_u))
    return qd, slopes, A, B, partial(symbolic_reduced, robot, point)
