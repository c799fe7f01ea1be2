"""The state-space form δẋ = A δx + B δu about one state, with x = (θ, θ̇) and u the actuated joints' torques."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import sympy as sp

from symdyn.codegen.binding import Dynamics
from symdyn.dynamics.display import latex_of_equations, shown
from symdyn.dynamics.linearization import Slopes, symbolic_slopes
from symdyn.dynamics.loads import vector
from symdyn.errors import ModelError, ModelWarning
from symdyn.model.robot import Robot, require_robot
from symdyn.model.rotations import snapped
from symdyn.model.values import resolve, substitute
from symdyn.reference.arguments import one_state
from symdyn.text.wording import choose_from, listed, quoted

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Linearization:
    """A and B, which it unpacks to. `actuated` names the columns of B.

    `tau` holds the actuated joints' torques at the point, and `qdd` the accelerations there. It is an `equilibrium`
    if the robot is at rest and stays so.
    """

    A: Any
    B: Any
    actuated: tuple[str, ...]
    tau: Any
    qdd: Any
    equilibrium: bool

    def __iter__(self) -> Iterator[Any]:
        return iter((self.A, self.B))

    def __repr__(self) -> str:
        point = "an equilibrium" if self.equilibrium else "a state that is not an equilibrium"
        joints = listed(self.actuated) or "no joint"
        return f"Linearization about {point}, actuating {joints}\nA =\n{self.A}\nB =\n{self.B}"

    def _repr_latex_(self) -> str | None:
        return None if isinstance(self.A, np.ndarray) else latex_of_equations({"A": self.A, "B": self.B})


def linearize(
    robot: Robot,
    q: Any,
    qd: Any = None,
    tau: Any = None,
    *,
    actuated: str | int | Iterable[str | int] | None = None,
    params: Mapping[Any, Any] | None = None,
    symbolic: bool = False,
) -> Linearization:
    """A = [[0, 1], [∂θ̈/∂θ, ∂θ̈/∂θ̇]] and B = [[0], [∂θ̈/∂u]] at θ = q and θ̇ = qd, by default at rest.

    `actuated` are the joints that u drives, by name or by index from 0; by default all. `tau` is u at the point. By
    default it is what gives θ̈ = 0, with a warning if a joint that is not actuated would need a torque too.
    With `symbolic` the parameters stay symbols, the state may hold symbols, and the results are SymPy matrices.

    >>> from symdyn.formats.loading import load
    >>> A, B = linearize(load("cart_pole"), [0, "pi"], actuated="x", symbolic=True)
    >>> A[2:, 1].T, B.T
    (Matrix([[g*m_p/m_c, g*(m_c + m_p)/(L*m_c)]]), Matrix([[0, 0, 1/m_c, 1/(L*m_c)]]))
    """
    require_robot(robot)
    driven = _indices(robot, actuated)
    qd = [0] * robot.n if qd is None else qd
    if tau is not None and np.size(np.asarray(tau, dtype=object)) not in (1, len(driven)):
        raise ModelError(f"tau must hold one value for each actuated joint, of which there are {len(driven)}")
    result, moving = (_symbolic if symbolic else _numeric)(robot, q, qd, tau, driven, params)
    if tau is None and moving:
        passive = listed(name for k, name in enumerate(robot.joints) if k not in driven)
        warnings.warn(
            f"this is not an equilibrium: without a torque on {passive}, the robot accelerates (see .qdd)",
            ModelWarning,
            stacklevel=2,
        )
    return result


def _indices(robot: Robot, actuated: Any) -> list[int]:
    if actuated is None:
        return list(range(robot.n))
    names = {symbol.name: k for k, symbol in enumerate(robot.q)}
    names = {body.name: body.joint.coordinate for body in robot.bodies} | names
    names |= {name: k for k, name in enumerate(robot.joints)}
    indices = []
    for joint in actuated if isinstance(actuated, Iterable) and not isinstance(actuated, str) else [actuated]:
        if isinstance(joint, Integral | sp.Integer) and not isinstance(joint, bool):
            if not 0 <= int(joint) < robot.n:
                raise ModelError(f"there is no joint {joint}", hint=f"Indices run from 0 to {robot.n - 1}.")
            indices.append(int(joint))
        elif str(joint) in names:
            indices.append(names[str(joint)])
        else:
            raise ModelError(f"there is no joint {quoted(joint)}", hint=choose_from(str(joint), robot.joints))
        if indices[-1] in indices[:-1]:
            raise ModelError(f"joint {quoted(robot.joints[indices[-1]])} is actuated twice")
    return indices


def _numeric(robot: Robot, q: Any, qd: Any, tau: Any, driven: list[int], params: Any) -> tuple[Linearization, bool]:
    """The linearisation, and whether the robot accelerates."""
    n = robot.n
    try:
        values = resolve(robot, params)
    except ModelError as error:
        if error.cause.startswith("there is no value"):
            error.hint = "Give values in params=, or keep the symbols with symbolic=True."
        raise
    function = Dynamics(robot, values).function

    def numbers(name: str, given: Any, size: int) -> np.ndarray:
        if any(isinstance(entry, str | sp.Expr) for entry in np.asarray(given, dtype=object).flat):
            given = _exact(robot, name, given, size).xreplace(values)
            if given.free_symbols:
                raise ModelError(f"{name} holds symbols", hint="Give numbers, or keep the symbols with symbolic=True.")
        return one_state(name, given, size)

    q, qd, torques = numbers("q", q, n), numbers("qd", qd, n), np.zeros(n)
    held = function("inverse_dynamics")(q, qd, np.zeros(n))
    torques[driven] = held[driven] if tau is None else numbers("tau", tau, len(driven))
    try:
        by_q, by_qd, by_tau = function("forward_dynamics_derivatives")(q, qd, torques)
    except np.linalg.LinAlgError as error:
        raise ModelError(str(error)) from None
    qdd = by_tau @ (torques - held)
    moving = bool(abs(qdd).max() > _ROUNDING * (1 + abs(by_q).max() + (abs(by_tau) @ abs(held)).max()))
    A = np.block([[np.zeros((n, n)), np.eye(n)], [by_q, by_qd]]) + 0.0
    B = np.vstack([np.zeros((n, n)), by_tau])[:, driven] + 0.0
    names = tuple(robot.joints[k] for k in driven)
    return Linearization(A, B, names, torques[driven], qdd, not (moving or qd.any())), moving


def _symbolic(robot: Robot, q: Any, qd: Any, tau: Any, driven: list[int], params: Any) -> tuple[Linearization, bool]:
    n = robot.n
    q, qd = _exact(robot, "q", q, n).applyfunc(_as_meant), _exact(robot, "qd", qd, n)
    torques = None
    if tau is not None:
        given = dict(zip(driven, _exact(robot, "tau", tau, len(driven))))
        torques = sp.ImmutableMatrix([given.get(k, 0) for k in range(n)])
    if params:
        values = {str(key): _exact(robot, "params", [value], 1)[0] for key, value in params.items()}
        rules = {symbol: values[symbol.name] for symbol in robot.parameters if symbol.name in values}
        robot, q, qd = substitute(robot, params), q.xreplace(rules), qd.xreplace(rules)
        torques = None if torques is None else torques.xreplace(rules)
    slopes: Slopes = symbolic_slopes(robot, q, qd, torques, driven)
    A = sp.zeros(n).row_join(sp.eye(n)).col_join(slopes.by_q.row_join(slopes.by_qd))
    B = sp.zeros(n).col_join(slopes.by_tau)[:, driven]
    moving, names = any(entry != 0 for entry in slopes.qdd), tuple(robot.joints[k] for k in driven)
    A, B, tau, qdd = (shown(robot, matrix) for matrix in (A, B, slopes.tau[driven, :], slopes.qdd))
    return Linearization(A, B, names, tau, qdd, not moving and all(entry == 0 for entry in qd)), moving


def _exact(robot: Robot, name: str, value: Any, size: int) -> sp.ImmutableMatrix:
    """As in numbers, a plain 0 stands for zeros, and a single value needs no list."""
    if isinstance(value, str) or not isinstance(value, Sequence | np.ndarray | sp.MatrixBase):
        value = [value] * (size if value == 0 else 1)
    return vector(robot, name, value, size)


def _as_meant(angle: sp.Expr) -> sp.Expr:
    """π for the float nearest to it, and so on for each multiple of 15 degrees."""
    meant = snapped(float(angle), 1e-14) if angle.is_Rational else None
    return angle if meant is None else meant
