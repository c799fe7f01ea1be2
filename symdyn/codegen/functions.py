"""The registry of generated functions. An entry here and its algorithm are all that a function needs to reach every target.

Arguments and results are written as `name`, a vector of n entries, or as `name:rows,columns`; `name:` is a scalar, and
`name=1` has a default. An algorithm takes a `State`, which has q, q̇ and time, and then the nodes of any other inputs.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from symdyn.codegen.algorithms import any_link, constraints, derivatives, elements, motion, regressor, tip, wrenches
from symdyn.codegen.graph.nodes import Scalar
from symdyn.model.robot import FRAMES, Robot
from symdyn.model.terms import ELASTIC, FRICTION, TERMS, terms_of

Algorithm = Callable[..., Iterable[Scalar]]


def _always(robot: Robot) -> str | None:
    return None


def _having(what: str, has: Callable[[Robot], object]) -> Callable[[Robot], str | None]:
    return lambda robot: None if has(robot) else f"the model has no {what}"


def _open_tree(robot: Robot) -> str | None:
    return "it is not defined for a model with loops or constraints" if robot.constraints else None


_CONSTRAINED = _having("loops or constraints", lambda robot: robot.constraints)


@dataclass(frozen=True)
class Definition:
    """A function or, without a `doc`, a kernel for symdyn's own use.

    With `frames` there is a kernel for each, and the algorithm takes the frame first. `contact` names what optional
    wrenches add to, and friction too if that is "torques"; both are taken from the argument `tau` if there is one.
    `of_link` is the algorithm for `link=`, and if `general_contact`, the algorithm itself also takes wrenches. A
    function of `parts` is run-time algebra on those kernels. `absence` says why a robot lacks the function, if it does.
    `rounds` is the optimiser's effort.
    """

    name: str
    signature: str
    algorithm: Algorithm | None
    doc: str = ""
    frames: tuple[str, ...] = ()
    contact: str | None = None
    of_link: Algorithm | None = None
    general_contact: bool = False
    parts: tuple[tuple[str, str], ...] = ()
    absence: Callable[[Robot], str | None] = _always
    group: str | None = None
    rounds: int = 1


SIZES: dict[str, Callable[[Robot], int]] = {
    "n": lambda robot: robot.n,
    "states": lambda robot: 2 * robot.n,
    "inputs": lambda robot: len(robot.inputs) or robot.n,
    "bodies": lambda robot: len(robot.bodies),
    "links": lambda robot: len(robot.frames),
    "constraints": lambda robot: sum(len(each.kept) for each in robot.constraints),
    "holonomic": lambda robot: sum(len(each.kept) for each in robot.constraints if each.holonomic),
    "columns": regressor.column_count,
}

_TASK = (("M", "mass_matrix"), ("D", "mass_pivots"), ("J", "jacobian"))
_task = partial(Definition, absence=_open_tree)
_ellipsoid = partial(Definition, frames=("base", "tip", "space"), absence=_open_tree, group="ellipsoids")
_derivative = partial(Definition, group="derivatives")
_regression = partial(Definition, group="regressor")
_ELLIPSOID = "The rows and columns of E are rx ry rz x y z. Take those of the task: its eigenvalues are the squared radii."


def definitions(robot: Robot) -> tuple[Definition, ...]:
    """Every function, in the order in which a module lists them, and then the other kernels."""
    terms = [term for term in TERMS if term is not ELASTIC or term in terms_of(robot)]
    h = " + ".join(term.symbol for term in terms)
    friction = "qd q" if elements.friction_needs_q(robot) else "qd"
    forces = sorted(terms, key=lambda term: term not in (TERMS[0], TERMS[1], FRICTION))
    motion_parts = (*_TASK, ("a", "bias_acceleration"), *((term.symbol, term.function) for term in forces))
    shares = [f"{term.symbol.upper()}_x" for term in forces]
    timed = " plus the part of c that time leaves at rest" if robot.t else ""
    held = " + A^T lambda" if robot.constraints else ""
    tree = " Springs, inputs and constraints are not taken out." if robot.tree is not robot else ""
    return (
        Definition("mass_matrix", "q -> M:n,n", motion.mass_matrix, "The mass matrix M(q).", rounds=3),
        Definition("coriolis", "q qd -> c", motion.coriolis, "The centripetal and Coriolis torques c(q, qd)."),
        Definition("gravity", "q -> g", motion.gravity, "The torques g(q) that hold the robot against gravity."),
        Definition(
            "coriolis_matrix", "q qd -> C:n,n", motion.coriolis_matrix,
            f"The Christoffel matrix C(q, qd): C qd{timed} = c"
            + ("." if robot.t else ", and dM/dt - 2 C is skew-symmetric."),
        ),
        Definition(
            "elastic", "q -> k", elements.elastic, "The torques k(q) that hold the springs and the potential.",
            absence=_having("springs or potential", lambda robot: robot.has_potential),
        ),
        Definition(
            "friction", f"{friction} -> f", elements.friction,
            f"The friction torques f({friction.replace(' ', ', ')}), which are zero at rest.",
        ),
        Definition(
            "input_matrix", "q -> B:n,inputs", elements.input_matrix, "The input matrix B(q): tau = B u.",
            absence=_having("inputs", lambda robot: robot.inputs),
        ),
        Definition(
            "constraint_matrix", "q -> A:constraints,n", constraints.constraint_matrix,
            "The matrix A(q) of the constraints on the rates, A qd + b = 0.", absence=_CONSTRAINED,
        ),
        Definition(
            "inverse_dynamics", "q qd qdd -> tau", motion.inverse_dynamics,
            f"The joint torques tau = M qdd + {h} + J^T f_tip" + (", of the open tree." if held else "."),
            contact="torques", rounds=3,
        ),
        Definition(
            "forward_dynamics", "q qd tau -> qdd", motion.forward_dynamics,
            f"The accelerations qdd that solve M qdd{held} = tau - {h.replace('+', '-')} - J^T f_tip"
            + (", and keep the constraints." if held else "."),
            contact="torques", rounds=3,
        ),
        Definition(
            "constraint_forces", "q qd tau -> multipliers:constraints", motion.constraint_forces,
            "The multipliers lambda of forward_dynamics. Where rows of A are redundant, they are the least that serve.",
            contact="torques", absence=_CONSTRAINED,
        ),
        Definition(
            "state_derivative", "t: x:states u:inputs -> xd:states", motion.state_derivative,
            f"The derivative (qd, qdd) of the state x = (q, qd), for tau = {'B u' if robot.inputs else 'u'}.",
        ),
        Definition(
            "forward_kinematics", "q -> T:4,4", tip.pose, "The pose of the tip in the base frame, 4 x 4.",
            of_link=any_link.pose,
        ),
        Definition(
            "jacobian", "q -> J:6,n", tip.jacobian, "The Jacobian J(q) of the tip, with rows (omega, v).",
            frames=FRAMES, of_link=any_link.jacobian,
        ),
        Definition(
            "jacobian_dot", "q qd -> Jdot:6,n", tip.jacobian_dot, "The time derivative of the Jacobian of the tip.",
            frames=FRAMES, of_link=any_link.jacobian_dot,
        ),
        Definition(
            "kinetic_energy", "q qd -> K:", motion.kinetic_energy,
            "The kinetic energy K, with that of prescribed motion." if robot.t else "The kinetic energy K = qd^T M qd / 2.",
        ),
        Definition(
            "potential_energy", "q -> P:", motion.potential_energy,
            "The potential energy P of the moving links" + (" and the springs." if robot.has_potential else "."),
        ),
        Definition(
            "base_wrench", "q qd qdd -> F:6", wrenches.base_wrench,
            f"The wrench (moment, force) that the base applies to the moving links, in the base frame.{tree}",
            contact="base_wrench",
        ),
        Definition(
            "joint_wrenches", "q qd qdd -> F:bodies,6", wrenches.joint_wrenches,
            f"The wrench (moment, force) that each moving link receives through its joint, in that link's frame.{tree}",
            contact="joint_wrenches",
        ),
        _task(
            "task_inertia", "q -> Lambda:6,6", None,
            "The inertia Lambda = (J M^-1 J^T)^-1 of the tip, in F = Lambda Vdot + eta.", parts=_TASK,
        ),
        _task(
            "task_bias", "q qd -> eta:6", None,
            f"The wrench eta = J^-T ({h}) - Lambda Jdot qd, in F = Lambda Vdot + eta.", parts=motion_parts,
        ),
        _task(
            "task_terms", f"q qd -> {':6 '.join(shares)}:6", None,
            "The parts of eta: C_x = J^-T c - Lambda Jdot qd, "
            + ", ".join(f"{share} = J^-T {term.symbol}" for share, term in zip(shares[1:], forces[1:])) + ".",
            parts=motion_parts,
        ),
        _regression(
            "regressor", "q qd qdd -> Y:n,columns", regressor.regressor,
            "The regressor Y, for which Y @ base_parameters() is tau. BASE_PARAMETERS names its columns.",
        ),
        _regression(
            "slotine_li_regressor", "q qd qd_r qdd_r -> Y:n,columns", regressor.regressor,
            f"The Y for which Y @ base_parameters() is M qdd_r + C(q, qd) qd_r{h[1:]}(qd){timed}, "
            "with the Christoffel matrix C.",
        ),
        _regression(
            "base_parameters", "-> pi:columns", regressor.base_parameters,
            "The values of the base parameters, in the order of BASE_PARAMETERS.",
        ),
        _derivative(
            "inverse_dynamics_derivatives", "q qd qdd -> dtau_dq:n,n dtau_dqd:n,n", derivatives.inverse_dynamics,
            "The derivatives of the torques by q and by qd. Entry [i, j] is that of tau[i] by entry j.",
            general_contact=True,
        ),
        _derivative(
            "forward_dynamics_derivatives", "q qd tau -> dqdd_dq:n,n dqdd_dqd:n,n dqdd_dtau:n,n",
            derivatives.forward_dynamics,
            "The derivatives of the accelerations by q, by qd and by tau." + ("" if held else " The last is the inverse of M."),
            general_contact=True,
        ),
        _derivative(
            "mass_matrix_dot", "q qd -> Mdot:n,n", derivatives.mass_matrix_dot,
            "The time derivative of the mass matrix.",
        ),
        _derivative(
            "inverse_dynamics_dot", "q qd qdd qddd -> taud", derivatives.in_time, "The time derivative of the torques."
        ),
        _derivative(
            "inverse_dynamics_ddot", "q qd qdd qddd qdddd -> taudd", derivatives.in_time,
            "The second time derivative of the torques.",
        ),
        _ellipsoid(
            "velocity_ellipsoid", "q -> E:6,6", tip.velocity_ellipsoid,
            f"E = J J^T. The tip's velocities for |qd| = 1 have v^T E^-1 v = 1. {_ELLIPSOID}",
        ),
        _ellipsoid(
            "dynamic_ellipsoid", "q weights=1 -> E:6,6", tip.dynamic_ellipsoid,
            f"E = J M^-1 W^-2 M^-1 J^T. The tip's accelerations from rest for |W tau| = 1 have a^T E^-1 a = 1. {_ELLIPSOID}",
        ),
        _ellipsoid(
            "inertia_ellipsoid", "q -> E:6,6", tip.inertia_ellipsoid,
            f"E = J M^-1 J^T. The tip's velocities of equal kinetic energy have v^T E^-1 v = 1. {_ELLIPSOID}",
        ),
        Definition("mass_pivots", "q -> D", motion.mass_pivots, rounds=0),
        Definition("bias_acceleration", "q qd -> a:6", tip.bias_acceleration, frames=FRAMES, rounds=0),
        Definition("input_torques", "q u:inputs -> tau", elements.input_torques),
        Definition("constraint_values", "q -> h:holonomic", constraints.constraint_values),
        Definition("constraint_rates", "q qd -> rates:constraints", constraints.constraint_rates),
        Definition("constraint_bias", "q qd -> bias:constraints", constraints.constraint_bias),
    )  # fmt: skip
