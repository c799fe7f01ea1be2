"""The state-space form δẋ = A δx + B δu about one state, with x = (q, q̇). In symbols it needs no NumPy."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from symdyn.analysis.operating_point import drives, entries, exact_column, naming_gimbal_lock, require_consistent
from symdyn.dynamics.display import latex_of_equations, shown
from symdyn.dynamics.forces import Forces
from symdyn.dynamics.linearization import Slopes, symbolic_slopes, symbolic_tangent, tidied_product
from symdyn.errors import ModelError, ModelWarning
from symdyn.model.robot import Robot, require_robot
from symdyn.model.rotations import snapped
from symdyn.model.values import substitute
from symdyn.text.messages import listed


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
    with naming_gimbal_lock(robot):
        result, slopes = (_symbolic if symbolic else _numeric)(robot, q, qd, tau, t, actuated, params)
    if tau is None and not slopes.balanced:
        passive = listed(name for name in robot.joints if name not in result.actuated)
        cause = "whatever its inputs are" if robot.inputs else f"without a torque on {passive}"
        message = f"this is not an equilibrium: {cause}, the robot accelerates (see .qdd)"
        warnings.warn(message, ModelWarning, stacklevel=2)
    return result


def _require_count(tau: Any, names: tuple[str, ...]) -> None:
    if tau is not None and len(entries(tau)) not in (1, len(names)):
        raise ModelError(f"tau must hold one value for each actuated joint or input, of which there are {len(names)}")


def _result(robot: Robot, A: Any, B: Any, names: tuple[str, ...], slopes: Slopes, qd: Any) -> Linearization:
    at_rest = all(entry == 0 for entry in (*qd, *slopes.qdd))
    return Linearization(A, B, names, slopes.u, slopes.qdd, at_rest, tuple(x.name for x in (*robot.q, *robot.qd)))


def _with_reduced(result: Linearization, free: list[int], A: Any, B: Any) -> Linearization:
    return replace(result, _reduced=replace(result, A=A, B=B, states=tuple(result.states[k] for k in free)))


def _numeric(
    robot: Robot, q: Any, qd: Any, tau: Any, t: Any, actuated: Any, params: Any
) -> tuple[Linearization, Slopes]:
    import numpy as np

    from symdyn.analysis.numeric_slopes import NumericPoint

    n, forces = robot.n, Forces(robot)
    names, inputs = drives(forces, actuated)
    _require_count(tau, names)
    point = NumericPoint(robot, q, qd, t, params)
    slopes = point.slopes(forces, inputs, tau)
    A = np.block([[np.zeros((n, n)), np.eye(n)], [slopes.by_q, slopes.by_qd]]) + 0.0
    B = np.vstack([np.zeros((n, len(names))), slopes.by_u]) + 0.0
    result = _result(robot, A, B, names, slopes, point.qd)
    if robot.constraints:
        free, tangent = point.tangent(forces)
        result = _with_reduced(result, free, A[free] @ tangent + 0.0, B[free])
    return result, slopes


def _symbolic(
    robot: Robot, q: Any, qd: Any, tau: Any, t: Any, actuated: Any, params: Any
) -> tuple[Linearization, Slopes]:
    n, general = robot.n, robot
    values = {str(key): exact_column(robot, "params", [value], 1)[0] for key, value in (params or {}).items()}
    rules = {symbol: values[symbol.name] for symbol in robot.parameters if symbol.name in values}
    robot = substitute(robot, params) if params else robot

    def column(name: str, given: Any, size: int) -> sp.ImmutableMatrix:
        return exact_column(general, name, given, size).xreplace(rules)

    forces, qd = Forces(robot), column("qd", qd, n)
    names, inputs = drives(forces, actuated)
    _require_count(tau, names)
    point = dict(zip((*robot.q, *robot.qd), (*map(_as_meant, column("q", q, n)), *qd)))
    point |= {robot.t: column("t", t, 1)[0]} if robot.t else {}
    require_consistent(robot, *(matrix.xreplace(point) for matrix in (forces.h, forces.rate_rows, forces.A)))
    slopes = symbolic_slopes(robot, point, inputs, None if tau is None else column("tau", tau, len(names)))
    slopes = slopes._replace(u=shown(robot, slopes.u), qdd=shown(robot, slopes.qdd))
    A = shown(robot, sp.zeros(n).row_join(sp.eye(n)).col_join(slopes.by_q.row_join(slopes.by_qd)))
    B = shown(robot, sp.zeros(n, len(names)).col_join(slopes.by_u))
    result = _result(robot, A, B, names, slopes, qd)
    if robot.constraints:
        free, tangent = symbolic_tangent(robot, point)
        result = _with_reduced(result, free, shown(robot, tidied_product(robot, A[free, :], tangent)), B[free, :])
    return result, slopes


def _as_meant(angle: sp.Expr) -> sp.Expr:
    """π for the float nearest to it, and so on for each multiple of 15 degrees."""
    meant = snapped(float(angle), 1e-14) if angle.is_Rational else None
    return angle if meant is None else meant
