"""The numeric reference: the recursive Newton-Euler algorithm (RNEA) with 6 × 6 matrices, written to be read.

It shares no dynamics code with the symbolic results or the generated code, so it can check both.
"""

from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from itertools import product
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symdyn.errors import ModelError, SingularMassError
from symdyn.model.forces import AXES
from symdyn.model.robot import BASE, Frame, Robot, expressions_in, require_robot
from symdyn.model.selection import parse_frame
from symdyn.model.values import resolve
from symdyn.reference import mechanism, tree
from symdyn.reference.arguments import batch_shape, real_array, vectors
from symdyn.reference.mechanism import Movement, constraint_rows
from symdyn.reference.tree import AT_REST, Ad, Array, Reactions, Tree, ad, apply, blocks, inverse, skew, transpose
from symdyn.text.messages import one_of
from symdyn.text.parsing import spell

Params = Mapping[Any, float] | None
Wrenches = Mapping[str, ArrayLike] | ArrayLike | None
WRENCH = "the moment, then the force"
_ROUNDING = 1e-14
_REDUNDANT = 1e-11  # of the largest eigenvalue of A M⁻¹ Aᵀ


class Reference:
    """A robot's kinematics and dynamics for one set of parameter values. Get one from `reference`.

    Its methods have the names and arguments of generated code. They take one state, of shape (n,), or batches, of shape
    (..., n), with `t` of shape (...). `loads` stands for the keywords of `newton_euler`.
    """

    def __init__(self, robot: Robot, values: tree.Values) -> None:
        self.robot, self.values = robot, values
        self.tree = Tree(robot.tree, values)
        self.links = self.tree.links
        self.free_fall = tree.numbers(robot.gravity, values)
        self._Vdot0 = np.concatenate([np.zeros(3), -self.free_fall])  # gravity, as an acceleration of the base
        self.offset = cache(lambda frame: tree.numbers(frame.pose.matrix(), values))  # a frame's pose in its body

    def motion(self, q: ArrayLike, qd: ArrayLike = 0, qdd: ArrayLike = 0, t: ArrayLike = 0.0) -> Movement:
        """A state, checked and broadcast to one shape."""
        arrays = {name: vectors(name, value, self.robot.n) for name, value in (("q", q), ("qd", qd), ("qdd", qdd))}
        time = real_array("t", t)
        shape = (*batch_shape(arrays | {"t": time[..., None]}), self.robot.n)
        q, qd, qdd = (np.broadcast_to(array, shape) for array in arrays.values())
        return Movement(self.robot, self.tree, self.values, q, qd, qdd, time)

    def forward_kinematics(self, q: ArrayLike, *, link: str | None = None, t: ArrayLike = 0.0) -> Array:
        """The pose of the tip, or of a link."""
        body, offset = self._mount(link)
        return self.motion(q, t=t).poses[body] @ offset

    def jacobian(self, q: ArrayLike, frame: str = "tip", *, link: str | None = None, t: ArrayLike = 0.0) -> Array:
        """The Jacobian of the tip or a link: in its own frame, in the space frame, or there with the base's axes."""
        motion, (body, offset) = self.motion(q, t=t), self._mount(link)
        return _change_of_frame(motion.poses[body] @ offset, frame) @ Ad(inverse(offset)) @ motion.jacobians[body]

    def jacobian_dot(
        self, q: ArrayLike, qd: ArrayLike, frame: str = "tip", *, link: str | None = None, t: ArrayLike = 0.0
    ) -> Array:
        """The time derivative of `jacobian`. In the link's own frame, ∂V̇/∂q̇ = 2 J̇ + ad(V) J."""
        motion, (body, offset) = self.motion(q, qd, t=t), self._mount(link)
        X = Ad(inverse(offset))
        J, V = X @ motion.jacobians[body], apply(X, motion.twists[0][body])
        Jdot = (X @ motion.slopes(lambda each: each.twists[1][body]) - ad(V) @ J) / 2
        if (frame := parse_frame(frame)) != "tip":
            Jdot = Jdot + (ad(V) if frame == "space" else blocks(skew(V[..., :3]))) @ J
        return _change_of_frame(motion.poses[body] @ offset, frame) @ Jdot

    def sample_poses(self) -> Array:
        """A few values of q in general position, always the same, to find what holds at every pose."""
        poses = np.random.default_rng(0).uniform(-1.5, 1.5, (8, self.robot.n))
        for _ in range(12):  # a `motion` with a root or an arcsine has a value only near some poses
            outside = ~np.isfinite(self.motion(poses).joints[0]).all(axis=-1)
            if not outside.any():
                break
            poses[outside] /= 2
        return poses

    def newton_euler(
        self,
        q: ArrayLike,
        qd: ArrayLike,
        qdd: ArrayLike,
        f_tip: ArrayLike | None = None,
        *,
        wrenches: Wrenches = None,
        axes: str = "link",
        base_twist: ArrayLike | None = None,
        base_acceleration: ArrayLike | None = None,
        t: ArrayLike = 0.0,
    ) -> Reactions:
        """Newton-Euler on the open tree, taken to the model's coordinates, with the force elements; see `rnea`."""
        motion = self.motion(q, qd, qdd, t)
        V0, Vdot0 = AT_REST, self._Vdot0
        if base_twist is not None or base_acceleration is not None:
            self.robot.require_links("base that could move")
        if base_twist is not None:
            V0 = vectors("base_twist", base_twist, 6, "ω, then v")
        if base_acceleration is not None:
            Vdot0 = vectors("base_acceleration", base_acceleration, 6, "ω̇, then v̇")
        applied = self._applied_wrenches(motion, f_tip, wrenches, axes)
        batch_shape({"q": motion.q, "base_twist": V0, "base_acceleration": Vdot0, **{n: w for n, _, w in applied}})
        forces = self.tree.newton_euler(*motion.joints, V0, Vdot0, [(body, wrench) for _, body, wrench in applied])
        elements = mechanism.elastic_forces(motion) + mechanism.resisting_forces(motion)
        further = mechanism.further_torques(motion) if self.robot.kinetic else 0.0
        return forces._replace(tau=motion.projected(forces.tau) + further + elements)

    def inverse_dynamics(self, q: ArrayLike, qd: ArrayLike, qdd: ArrayLike, f_tip: Any = None, **loads: Any) -> Array:
        return self.newton_euler(q, qd, qdd, f_tip, **loads).tau

    def joint_wrenches(self, q: ArrayLike, qd: ArrayLike, qdd: ArrayLike, f_tip: Any = None, **loads: Any) -> Array:
        """F_i, the wrench that each body's parent applies to it, in the body's frame."""
        return self.newton_euler(q, qd, qdd, f_tip, **loads).joint_wrenches

    def base_wrench(self, q: ArrayLike, qd: ArrayLike, qdd: ArrayLike, f_tip: Any = None, **loads: Any) -> Array:
        """The wrench that the base applies to the moving links, in the base frame."""
        return self.newton_euler(q, qd, qdd, f_tip, **loads).base_wrench

    def mass_matrix(self, q: ArrayLike, *, t: ArrayLike = 0.0) -> Array:
        """M by n calls: column i is τ for q̈ = e_i, at rest and without gravity."""
        motion = self.motion(q, t=t)
        theta, columns = motion.joints[0][..., None, :], transpose(motion.Phi)
        M = columns @ transpose(self.tree.newton_euler(theta, np.zeros(self.robot.tree.n), columns).tau)
        return M + mechanism.further_mass(motion) if self.robot.kinetic else M

    def coriolis(self, q: ArrayLike, qd: ArrayLike, *, t: ArrayLike = 0.0) -> Array:
        return self._coriolis(self.motion(q, qd, t=t))

    def _coriolis(self, motion: Movement) -> Array:
        return motion.projected(self.tree.newton_euler(*motion.joints).tau) + mechanism.further_torques(motion)

    def coriolis_matrix(self, q: ArrayLike, qd: ArrayLike, *, t: ArrayLike = 0.0) -> Array:
        """C, the mean of ∂c/∂q̇ here and at rest."""
        return (self.motion(q, qd, t=t).slopes(self._coriolis) + self.motion(q, t=t).slopes(self._coriolis)) / 2

    def gravity(self, q: ArrayLike, *, t: ArrayLike = 0.0) -> Array:
        motion, still = self.motion(q, t=t), np.zeros(self.robot.tree.n)
        return motion.projected(self.tree.newton_euler(motion.joints[0], still, still, AT_REST, self._Vdot0).tau)

    def elastic(self, q: ArrayLike, *, t: ArrayLike = 0.0) -> Array:
        return mechanism.elastic_forces(self.motion(q, t=t))

    def friction(self, qd: ArrayLike, q: ArrayLike = 0, *, t: ArrayLike = 0.0) -> Array:
        """f. It needs q only where the speed of a joint or a damper depends on the pose."""
        return mechanism.resisting_forces(self.motion(q, qd, t=t))

    def input_matrix(self, q: ArrayLike, *, t: ArrayLike = 0.0) -> Array:
        """B, which is the identity for a model without inputs."""
        return transpose(self.motion(q, t=t).velocity_jacobian(mechanism.input_powers))

    def constraint_error(self, q: ArrayLike, *, t: ArrayLike = 0.0) -> Array:
        """h, the rows of the constraints on q."""
        return constraint_rows(self.motion(q, t=t), 0)

    def constraint_rates(self, q: ArrayLike, qd: ArrayLike, *, t: ArrayLike = 0.0) -> Array:
        """A q̇ + b."""
        return constraint_rows(self.motion(q, qd, t=t), 1)

    def constraint_matrix(self, q: ArrayLike, *, t: ArrayLike = 0.0) -> Array:
        motion = self.motion(q, t=t)
        if not self.robot.constraints:
            return np.zeros((*motion.shape, 0, self.robot.n))
        return motion.velocity_jacobian(lambda motion: constraint_rows(motion, 1))

    def forward_dynamics(self, q: ArrayLike, qd: ArrayLike, tau: ArrayLike, f_tip: Any = None, **loads: Any) -> Array:
        """q̈ from M q̈ + Aᵀ λ = τ − (τ for q̈ = 0), on the constraints."""
        return self._solve(q, qd, tau, f_tip, **loads)[0]

    def constraint_forces(self, q: ArrayLike, qd: ArrayLike, tau: ArrayLike, f_tip: Any = None, **loads: Any) -> Array:
        """λ. Where rows are redundant it is the least one."""
        return self._solve(q, qd, tau, f_tip, **loads)[1]

    def _solve(self, q: Any, qd: Any, tau: Any, f_tip: Any, *, t: Any = 0.0, **loads: Any) -> tuple[Array, Array]:
        """q̈ and λ of the KKT system, by its Schur complement A M⁻¹ Aᵀ."""
        motion, tau = self.motion(q, qd, t=t), vectors("tau", tau, self.robot.n)
        batch_shape({"q": motion.q, "tau": tau})
        M, A, weight = self._constrained_inertia(motion)
        drift = constraint_rows(motion, 2)  # Ȧ q̇ + ḃ
        net = tau - self.inverse_dynamics(q, qd, 0, f_tip, t=t, **loads) - apply(weight * transpose(A), drift)
        free = np.linalg.solve(M, net[..., None])[..., 0]
        if not self.robot.constraints:
            return free, drift
        Minv_At = np.linalg.solve(M, transpose(A))
        multipliers = apply(np.linalg.pinv(A @ Minv_At, _REDUNDANT, hermitian=True), apply(A, free) + drift)
        return free - apply(Minv_At, multipliers), multipliers

    def _constrained_inertia(self, motion: Movement, definite: bool = False) -> tuple[Array, Array, Array]:
        """M + w AᵀA, with A and w. On the constraints it gives the motion that M does, even with massless links."""
        M, A = self.mass_matrix(motion.q, t=motion.t), self.constraint_matrix(motion.q, t=motion.t)
        size = (A**2).sum(axis=(-2, -1))
        weight = (np.trace(M, axis1=-2, axis2=-1) / np.where(size > 0, size, np.inf))[..., None, None]
        M = M + weight * transpose(A) @ A
        self._require_regular(motion, M, definite)
        return M, A, weight

    def regular_mass_matrix(self, q: ArrayLike, *, definite: bool = False, t: ArrayLike = 0.0) -> Array:
        """M, or an error that names the joint which has no inertia in a motion that the constraints allow."""
        M = self._constrained_inertia(self.motion(q, t=t), definite)[0]
        return self.mass_matrix(q, t=t) if self.robot.constraints else M

    def _require_regular(self, motion: Movement, M: Array, definite: bool) -> None:
        size = sum((motion.jacobians[i] ** 2).sum(axis=-2) * abs(link.G).max() for i, link in enumerate(self.links))
        noise = _ROUNDING * (size + np.diagonal(M, axis1=-2, axis2=-1))
        for k in reversed(range(self.robot.n)):
            if np.any(abs(M[..., k, k]) <= noise[..., k]):
                raise SingularMassError(self.robot.joints[k])
            if definite and np.any(M[..., k, k] < 0):
                cause = f"M is not positive definite: joint {self.robot.joints[k]!r} feels a negative inertia"
                raise ModelError(cause, hint="Check the masses and inertias.")
            M = M - M[..., :, k, None] * M[..., None, k, :] / M[..., k, k, None, None]

    def kinetic_energy(self, q: ArrayLike, qd: ArrayLike, *, t: ArrayLike = 0.0) -> Array:
        """K = ½ θ̇ᵀ M θ̇ on the tree, so prescribed motion counts, and any further kinetic energy."""
        theta, rates, _ = (motion := self.motion(q, qd, t=t)).joints
        momenta = self.tree.newton_euler(theta, np.zeros(rates.shape[-1]), rates).tau
        return (rates * momenta).sum(axis=-1) / 2 + motion.value(self.robot.kinetic)

    def potential_energy(self, q: ArrayLike, *, t: ArrayLike = 0.0) -> Array:
        """P = −Σ m_i gravityᵀ p_i over the moving links, and what the force elements store."""
        motion = self.motion(q, t=t)
        stored = sum(effect.energy for effect in mechanism.effects(motion))
        return stored - self._moment(motion)[..., :3] @ self.free_fall

    def _moment(self, motion: Movement) -> Array:
        """Σ m (p, 1) over the moving links."""
        moments = (motion.poses[i] @ link.G[(2, 0, 1, 3), (4, 5, 3, 3)] for i, link in enumerate(self.links))
        return sum(moments, np.zeros((*motion.shape, 4)))

    def _mount(self, link: str | None) -> tuple[int, Array]:
        frame = self.robot.frame(link)
        return frame.body, self.offset(frame)

    def _applied_wrenches(self, motion: Movement, f_tip: Any, wrenches: Any, axes: str) -> list[tuple[str, int, Array]]:
        """Each wrench on the surroundings: its name, its body, and its value in that body's frame."""
        one_of("axes", axes, AXES)
        given = [] if f_tip is None else [("f_tip", self.robot.frame(None), f_tip)]
        given += [(f"wrenches[{frame.name!r}]", frame, value) for frame, value in self._wrench_rows(wrenches)]
        applied = []
        for name, frame, value in given:
            body, offset = frame.body, self.offset(frame)
            wrench = vectors(name, value, 6, WRENCH)
            batch_shape({"q": motion.q, name: wrench})
            if axes == "base":
                wrench = apply(transpose(blocks((motion.poses[body] @ offset)[..., :3, :3])), wrench)
            if body != BASE:
                applied.append((name, body, apply(transpose(Ad(inverse(offset))), wrench)))
        return applied

    def _wrench_rows(self, wrenches: Wrenches) -> Iterable[tuple[Frame, Any]]:
        names = {frame.name: frame for frame in self.robot.frames}
        if wrenches is None or isinstance(wrenches, Mapping):
            return [(names[one_of("moving link", name, names)], value) for name, value in (wrenches or {}).items()]
        rows = real_array("wrenches", wrenches)
        if rows.shape[-2:] != (len(names), 6):
            raise ModelError(
                f"wrenches has shape {rows.shape}, not (..., {len(names)}, 6)",
                hint=f"Give a mapping from link names, or a row for each of {', '.join(names)}.",
            )
        return zip(self.robot.frames, np.moveaxis(rows, -2, 0))


def _change_of_frame(T: Array, frame: str) -> Array:
    return {"tip": np.eye(6), "space": Ad(T), "base": blocks(T[..., :3, :3])}[parse_frame(frame)]


def reference(robot: Robot, params: Params = None) -> Reference:
    """The reference for a robot, with `params` in place of its default values. Recent ones are kept."""
    require_robot(robot)
    return _reference(robot, tuple(resolve(robot, params).items()))


@lru_cache(maxsize=16)
def _reference(robot: Robot, values: tuple[tuple[sp.Symbol, float], ...]) -> Reference:
    return Reference(robot, dict(values))


def rnea(
    robot: Robot,
    q: ArrayLike,
    qd: ArrayLike,
    qdd: ArrayLike,
    f_tip: ArrayLike | None = None,
    params: Params = None,
    *,
    wrenches: Wrenches = None,
    axes: str = "link",
    base_twist: ArrayLike | None = None,
    base_acceleration: ArrayLike | None = None,
    t: ArrayLike = 0.0,
) -> Array:
    """τ = M q̈ + c + g + k + f + Jᵀ F_tip + Σ J_kᵀ F_k by recursive Newton-Euler. Constraints add nothing to it.

    Args:
        robot: from `load` or `build`.
        q, qd, qdd: one state, of shape (n,), or batches, of shape (..., n).
        f_tip: the wrench (m, f) that the tip applies to its surroundings, about the tip.
        params: values in place of the parameters' defaults.
        wrenches: the same for links, by name or with a row for each of `robot.frames`, each about its own origin.
        axes: "link" for wrenches along the axes of the tip or the link itself, or "base".
        base_twist: V_0, in the base frame.
        base_acceleration: V̇_0. It carries gravity: it defaults to (0, −gravity), and one that you give replaces that.
        t: the time, for a model that has `time`.

    >>> import symdyn
    >>> rnea(symdyn.load("planar_2r"), [0, 0], [0, 0], [0, 0], params={"L1": 1, "L2": 1, "m1": 1, "m2": 1, "g": 10})
    array([30., 10.])
    """
    base = {"base_twist": base_twist, "base_acceleration": base_acceleration}
    model = reference(robot, params)
    tau = model.inverse_dynamics(q, qd, qdd, f_tip, wrenches=wrenches, axes=axes, t=t, **base)
    return _defined(tau, model, q, qd, t)


def _defined(result: Array, model: Reference, q: ArrayLike, qd: ArrayLike, t: ArrayLike) -> Array:
    """The result, or an error that names the expression of the model which has no value at a finite state."""
    if np.isfinite(result).all():
        return result
    robot, motion = model.robot, model.motion(q, qd, t=t)
    named = [
        (f"the 'motion' of joint {x.name!r}", value) for x, value in zip(robot.tree.coordinates, robot.joint_values)
    ]
    named += [(f"the {element.title}", x) for element in robot.elements for x in expressions_in(element)]
    is_finite = np.isfinite(motion.q + motion.qd).all(axis=-1) & np.isfinite(motion.t)
    for order, (label, expression) in product(range(2), named):
        if (failed := is_finite & ~np.isfinite(motion.rate(expression, order))).any():
            pose = ", ".join(f"{x:.6g}" for x in motion.q[failed][0])
            cause = f"{label}, {spell(expression)}, has no {'rate' if order else 'value'} at q = [{pose}]"
            raise ModelError(cause, hint="Check the pose, and the values of its parameters.")
    return result


def mass_matrix(robot: Robot, q: ArrayLike, *, params: Params = None, t: ArrayLike = 0.0) -> Array:
    """M by n calls of Newton-Euler: column i is τ for q̈ = e_i, at rest and without gravity.

    Args:
        robot: from `load` or `build`.
        q: one pose, or a batch.
        params: values in place of the parameters' defaults.
        t: the time, for a model that has `time`.

    >>> import symdyn
    >>> mass_matrix(symdyn.load("planar_2r"), [0, 0], params={"L1": 1, "L2": 1, "m1": 1, "m2": 1})
    array([[5., 2.],
           [2., 1.]])
    """
    model = reference(robot, params)
    return _defined(model.mass_matrix(q, t=t), model, q, 0, t)
