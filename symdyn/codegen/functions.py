"""The registry of generated functions. An entry here and its algorithm bring a function to every target.

Arguments and results are written as `name`, a vector of n entries, or as `name:rows,columns` with numbers or `SIZES`.
`name:` is a scalar, and `name=1` has a default. A model with time adds `t`. Words in braces come from `wording`.
An algorithm takes a `State`, which has q, q̇ and time, and then the nodes of any other inputs.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from symdyn.codegen.algorithms import derivatives, forces, inputs, kinematics, kkt, motion, regressor, task_space
from symdyn.codegen.graph.nodes import Scalar
from symdyn.model.robot import Robot
from symdyn.model.selection import FRAMES
from symdyn.model.terms import FRICTION, TERMS, terms_of

Algorithm = Callable[..., Iterable[Scalar]]


_NO_SPRINGS = (lambda robot: not robot.has_potential, "the model has no springs or potential")
_NO_LINKS = (lambda robot: not robot.bodies, "the model has no links")
_NO_MASS = (lambda robot: not robot.has_mass, "the model has no moving link with mass")
_NO_INPUTS = (lambda robot: not robot.inputs, "the model has no inputs")
_OPEN = (lambda robot: not robot.constraints, "the model has no loops or constraints")
_CLOSED = (
    lambda robot: bool(robot.constraints) or not robot.bodies,
    "it is not defined for a model with loops or constraints, or without links",
)


@dataclass(frozen=True)
class Registered:
    """A function or, without a `doc`, a kernel for symdyn's own use."""

    name: str
    signature: str
    algorithm: Algorithm
    doc: str = ""
    group: str | None = None
    absent: tuple[Callable[[Robot], bool], str] | None = None
    """When a robot lacks the function, and why."""
    frames: tuple[str, ...] = ()
    """There is a kernel for each, and the algorithm takes the frame first."""
    contact: str | None = None
    """What optional wrenches add to. With "torques" friction does too; both are taken from any argument `tau`."""
    takes_contact: bool = False
    """Whether the algorithm itself can take the wrenches."""
    of_link: Algorithm | None = None
    """The algorithm for `link=`."""
    uses: str = ""
    """Functions that run first. The algorithm takes their results before its own inputs."""
    rounds: int = 1
    """The optimiser's effort."""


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


def wording(robot: Robot) -> dict[str, str]:
    """The pieces of the entries that depend on the robot. f counts even where it is zero."""
    terms = [term for term in TERMS if term is FRICTION or term in terms_of(robot)]
    symbols = [term.symbol for term in terms]
    return {
        "h": " + ".join(symbols),
        "less_h": " - ".join(symbols),
        "h_without_c": " + ".join(symbols[1:]),
        "term_kernels": " ".join(term.function for term in terms),
        "shares": " ".join(f"{symbol.upper()}_x:6" for symbol in symbols),
        "share_formulas": ", ".join(f"{symbol.upper()}_x = J^-T {symbol}" for symbol in symbols[1:]),
        "friction_q": "q" if forces.friction_needs_q(robot) else "",
        "c_rest": "" if robot.natural else " + c(q, 0)",
        "skew": "" if robot.t else ", and dM/dt - 2 C is skew-symmetric",
        "K": " = qd^T M qd / 2" if robot.natural else ", with its terms of lower degree in qd",
        "U": " of the moving links" + " and the springs" * robot.has_potential if robot.bodies else "",
        "tip": " + J^T f_tip" if robot.bodies else "",
        "less_tip": " - J^T f_tip" if robot.bodies else "",
        "Bu": "B u" if robot.inputs else "u",
        "held": " + A^T lambda" if robot.constraints else "",
        "open": " It is that of the open tree." if robot.constraints else "",
        "inverse": "" if robot.constraints else " The last is the inverse of M.",
        "net": " Springs and inputs are not taken out." if robot.elements or robot.inputs else "",
    }


_TASK = "mass_matrix task_inverse"
_MOVING_TASK = _TASK + " bias_acceleration {term_kernels}"
_RADII = " Of E's rows and columns, rx ry rz x y z, take those of the task. The eigenvalues are the squared radii."
_regression = partial(Registered, group="regressor")
_derivative = partial(Registered, group="derivatives")
_of_mass = partial(Registered, group="momentum", absent=_NO_MASS)
_ellipsoid = partial(Registered, group="ellipsoids", absent=_CLOSED, frames=("base", "tip", "space"))

DEFINITIONS = (
    Registered("mass_matrix", "q -> M:n,n", motion.mass_matrix, "The mass matrix M(q).", rounds=2),
    Registered("coriolis", "q qd -> c", motion.coriolis, "The centripetal and Coriolis torques c(q, qd)."),
    Registered("gravity", "q -> g", motion.gravity, "The torques g(q) that hold the robot against gravity."),
    Registered("coriolis_matrix", "q qd -> C:n,n", motion.coriolis_matrix,
               "The Christoffel matrix C(q, qd): C qd{c_rest} = c{skew}."),
    Registered("elastic", "q -> k", forces.elastic,
               "The torques k(q) that hold the robot against its springs and potential.", absent=_NO_SPRINGS),
    Registered("friction", "qd {friction_q} -> f", forces.friction,
               "The torques f that friction and dampers take, less any known forces."),
    Registered("input_matrix", "q -> B:n,inputs", forces.input_matrix,
               "The input matrix B(q), for which tau = B u.", absent=_NO_INPUTS),
    Registered("constraint_matrix", "q -> A:constraints,n", kkt.constraint_matrix,
               "The matrix A(q) of the constraints on the rates, A qd + b = 0.", absent=_OPEN),
    Registered("inverse_dynamics", "q qd qdd -> tau", motion.inverse_dynamics,
               "The joint torques tau = M qdd + {h}{tip}.{open}", contact="torques", rounds=2),
    Registered("required_inputs", "q qd qdd -> u:inputs", inputs.required_inputs,
               "The least inputs u for which B u gives this motion, with the help of any constraints. "
               "It is an error if none do.", absent=_NO_INPUTS, takes_contact=True),
    Registered("forward_dynamics", "q qd tau -> qdd", motion.forward_dynamics,
               "The accelerations qdd that solve M qdd{held} = tau - {less_h}{less_tip}.",
               contact="torques", rounds=3),
    Registered("constraint_forces", "q qd tau -> multipliers:constraints", motion.constraint_forces,
               "The lambda of forward_dynamics, which keeps the constraints. With redundant rows it is the least one.",
               contact="torques", absent=_OPEN),
    Registered("state_derivative", "t: x:states u:inputs -> xd:states", motion.state_derivative,
               "The derivative (qd, qdd) of the state x = (q, qd), for tau = {Bu}."),
    Registered("forward_kinematics", "q -> T:4,4", kinematics.pose,
               "The pose of the tip in the base frame, 4 x 4.", of_link=kinematics.link_pose, absent=_NO_LINKS),
    Registered("jacobian", "q -> J:6,n", kinematics.jacobian,
               "The Jacobian J(q) of the tip, with rows (omega, v).", frames=FRAMES, of_link=kinematics.link_jacobian,
               absent=_NO_LINKS),
    Registered("jacobian_dot", "q qd -> Jdot:6,n", kinematics.jacobian_dot,
               "The time derivative of the Jacobian of the tip.", frames=FRAMES, of_link=kinematics.link_jacobian_dot,
               absent=_NO_LINKS),
    Registered("kinetic_energy", "q qd -> K:", motion.kinetic_energy, "The kinetic energy K{K}."),
    Registered("potential_energy", "q -> P:", motion.potential_energy,
               "The potential energy P{U}."),
    Registered("base_wrench", "q qd qdd -> F:6", forces.base_wrench,
               "The wrench (moment, force) that the base applies to the moving links, in the base frame.{open}{net}",
               contact="base_wrench", absent=_NO_LINKS),
    Registered("joint_wrenches", "q qd qdd -> F:bodies,6", forces.joint_wrenches,
               "The wrench (moment, force) that each moving link receives through its joint, in that link's frame."
               "{open}{net}", contact="joint_wrenches", absent=_NO_LINKS, rounds=0),
    Registered("task_inertia", "q rows:6=1 -> Lambda:6,6", task_space.inertia,
               "The inertia Lambda = (J M^-1 J^T)^-1 of the tip, in F = Lambda Vdot + eta.",
               uses=_TASK, absent=_CLOSED, rounds=0),
    Registered("task_bias", "q qd rows:6=1 -> eta:6", task_space.bias,
               "The wrench eta = J^-T ({h}) - Lambda Jdot qd, in F = Lambda Vdot + eta.",
               uses=_MOVING_TASK, absent=_CLOSED, rounds=0),
    Registered("task_terms", "q qd rows:6=1 -> {shares}", task_space.terms,
               "The parts of eta: C_x = J^-T c - Lambda Jdot qd, {share_formulas}.",
               uses=_MOVING_TASK, absent=_CLOSED, rounds=0),
    _regression("regressor", "q qd qdd -> Y:n,columns", regressor.regressor,
                "The regressor Y, for which Y @ base_parameters() is tau. BASE_PARAMETERS names its columns."),
    _regression("slotine_li_regressor", "q qd qd_r qdd_r -> Y:n,columns", regressor.regressor,
                "The Y for which Y @ base_parameters() is M qdd_r + C(q, qd) qd_r{c_rest} + {h_without_c}(qd), "
                "with the Christoffel matrix C."),
    _regression("base_parameters", "-> pi:columns", regressor.base_parameters,
                "The values of the base parameters, in the order of BASE_PARAMETERS."),
    _derivative("inverse_dynamics_derivatives", "q qd qdd -> dtau_dq:n,n dtau_dqd:n,n", derivatives.inverse_dynamics,
                "The derivatives of the torques by q and by qd. Entry [i, j] is that of tau[i] by entry j.",
                takes_contact=True),
    _derivative("forward_dynamics_derivatives", "q qd tau -> dqdd_dq:n,n dqdd_dqd:n,n dqdd_dtau:n,n",
                derivatives.forward_dynamics,
                "The derivatives of the accelerations by q, by qd and by tau.{inverse}", takes_contact=True),
    _derivative("mass_matrix_dot", "q qd -> Mdot:n,n", derivatives.mass_matrix_dot,
                "The time derivative of the mass matrix."),
    _derivative("inverse_dynamics_dot", "q qd qdd qddd -> taud", derivatives.in_time,
                "The time derivative of the torques."),
    _derivative("inverse_dynamics_ddot", "q qd qdd qddd qdddd -> taudd", derivatives.in_time,
                "The second time derivative of the torques."),
    _ellipsoid("velocity_ellipsoid", "q -> E:6,6", kinematics.velocity_ellipsoid,
               "E = J J^T. The tip's velocities for |qd| = 1 have v^T E^-1 v = 1." + _RADII),
    _ellipsoid("dynamic_ellipsoid", "q weights=1 -> E:6,6", kinematics.dynamic_ellipsoid,
               "E = J M^-1 W^-2 M^-1 J^T. The tip's accelerations from rest for |W tau| = 1 have a^T E^-1 a = 1."
               + _RADII),
    _ellipsoid("inertia_ellipsoid", "q -> E:6,6", kinematics.inertia_ellipsoid,
               "E = J M^-1 J^T. The tip's velocities of equal kinetic energy have v^T E^-1 v = 1." + _RADII),
    _of_mass("center_of_mass", "q -> p:3", motion.center_of_mass,
             "The centre of mass of the moving links, in the base frame."),
    _of_mass("center_of_mass_jacobian", "q -> J:3,n", motion.center_of_mass_jacobian,
             "The derivative of center_of_mass by q."),
    _of_mass("momentum", "q qd -> h:6", motion.momentum,
             "The momentum of the moving links in the base's axes: angular, about their centre of mass, then linear."),
    Registered("task_inverse", "q rows:6=1 -> Xt:6,n", task_space.inverse, uses="mass_matrix jacobian", rounds=0),
    Registered("bias_acceleration", "q qd -> a:6", kinematics.bias_acceleration, frames=FRAMES, rounds=0),
    Registered("input_torques", "q u:inputs -> tau", forces.input_torques),
    Registered("constraint_values", "q -> h:holonomic", kkt.constraint_values),
    Registered("constraint_rates", "q qd -> rates:constraints", kkt.constraint_rates),
    Registered("constraint_bias", "q qd -> bias:constraints", kkt.constraint_bias, absent=_OPEN),
)  # fmt: skip
"""In the order in which a module lists them."""
