"""The reference's kinematics in the model's coordinates: how joints, points and expressions move, and Jacobians."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, reduce

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symdyn.model.geometry import Point
from symdyn.model.robot import Frame, Robot
from symdyn.model.selection import parse_frame
from symdyn.reference.arguments import batch_shape, real_array, vectors
from symdyn.reference.tree import Ad, Array, Tree, Values, ad, apply, blocks, inverse, number, numbers, skew, transpose
from symdyn.text.messages import one_of

Jet = tuple[Array, Array, Array]
"""A quantity with its first and second time derivatives."""

_FUNCTIONS: dict[type, Callable[..., Array]] = {
    sp.Add: lambda *terms: reduce(np.add, terms), sp.Mul: lambda *factors: reduce(np.multiply, factors),
    sp.Pow: np.power, sp.sin: np.sin, sp.cos: np.cos, sp.asin: np.arcsin, sp.acos: np.arccos, sp.atan: np.arctan,
    sp.exp: np.exp, sp.log: np.log, sp.Abs: np.abs, sp.sign: np.sign,
}  # fmt: skip


@lru_cache(maxsize=1024)
def _rate(robot: Robot, expression: sp.Expr) -> sp.Expr:
    return robot.rate(expression)


class Movement:
    """One state, or a batch. `q`, `qd` and `qdd` have the same shape (..., n), and `t` broadcasts to (...)."""

    def __init__(self, robot: Robot, tree: Tree, values: Values, q: Array, qd: Array, qdd: Array, t: Array) -> None:
        self.robot, self.tree, self.values = robot, tree, values
        self.q, self.qd, self.qdd, self.t = q, qd, qdd, t
        self.shape = q.shape[:-1]

    def with_rates(self, qd: Array, qdd: Array | float = 0.0) -> "Movement":
        """The same pose with other rates. These may have one more axis, of length n, before the last."""
        q, t = (self.q[..., None, :], self.t[..., None]) if qd.ndim > self.q.ndim else (self.q, self.t)
        q, qd, qdd = np.broadcast_arrays(q, qd, qdd)
        return Movement(self.robot, self.tree, self.values, q, qd, qdd, t)

    def velocity_jacobian(self, speeds: Callable[["Movement"], Array]) -> Array:
        """∂speeds/∂q̇, of shape (..., m, n), for m speeds that are linear in q̇."""
        n = self.robot.n
        units = self.with_rates(np.broadcast_to(np.eye(n), (*self.shape, n, n)))
        return transpose(speeds(units) - speeds(self.with_rates(np.zeros(n)))[..., None, :])

    def stacked(self, entries: Sequence[Array | float]) -> Array:
        """Scalars as a vector for each state."""
        columns = [np.broadcast_to(entry, self.shape) for entry in entries]
        return np.stack(columns, axis=-1) if columns else np.zeros((*self.shape, 0))

    def value(self, expression: sp.Expr) -> Array:
        """An expression of the state, time and the parameters. Outside its domain it is NaN."""
        if expression not in self._known:
            if all(symbol in self.values for symbol in expression.free_symbols):
                self._known[expression] = np.float64(number(expression, self.values))
            else:
                arguments = map(self.value, expression.args)
                with np.errstate(all="ignore"):
                    self._known[expression] = _FUNCTIONS[expression.func](*arguments)
        return np.asarray(self._known[expression])

    def rate(self, expression: sp.Expr, order: int = 1) -> Array:
        for _ in range(order):
            expression = _rate(self.robot, expression)
        return self.value(expression)

    @cached_property
    def _known(self) -> dict[sp.Expr, Array | np.float64]:
        symbols = (*self.robot.q, *self.robot.qd, *self.robot.qdd)
        columns = np.moveaxis(np.concatenate([self.q, self.qd, self.qdd], axis=-1), -1, 0)
        return dict(zip(symbols, columns)) | {self.robot.t: self.t}

    @cached_property
    def joints(self) -> Jet:
        """θ, θ̇ and θ̈."""
        if self.robot.coordinate_map is None:
            return self.q, self.qd, self.qdd
        return self._joint_rates(0), self._joint_rates(1), self._joint_rates(2)

    def _joint_rates(self, order: int) -> Array:
        return self.stacked([self.rate(value, order) for value in self.robot.joint_values])

    @cached_property
    def Phi(self) -> Array:
        """Φ = ∂θ/∂q."""
        if self.robot.coordinate_map is None:
            return np.eye(self.robot.n)
        return self.velocity_jacobian(lambda motion: motion._joint_rates(1))

    @cached_property
    def Phi_dot(self) -> Array:
        """Φ̇ = ½ ∂θ̈/∂q̇. As θ̈ is quadratic in q̇, a central difference is exact."""
        qd, step = self.qd[..., None, :], np.eye(self.robot.n)
        return transpose(self.with_rates(qd + step).joints[2] - self.with_rates(qd - step).joints[2]) / 4

    def projected(self, torques: Array) -> Array:
        """Φᵀ τ: the generalised forces of torques in the joints."""
        return torques if self.robot.coordinate_map is None else apply(transpose(self.Phi), torques)

    @cached_property
    def poses(self) -> dict[int, Array]:
        return self.tree.poses(self.joints[0])

    @cached_property
    def _twists(self) -> tuple[dict[int, Array], dict[int, Array]]:
        return self.tree.outward(*self.joints)[1:]

    def in_base(self, body: int, vector: Array) -> Array:
        return apply(self.poses[body][..., :3, :3], vector)

    def angular_velocity(self, body: int) -> Array:
        """In the base's axes."""
        return self.in_base(body, self._twists[0][body][..., :3])

    def direction(self, body: int, vector: sp.ImmutableMatrix) -> Jet:
        """A vector that is fixed in a body, in the base's axes."""
        d, (omega, alpha) = numbers(vector, self.values), (each[body][..., :3] for each in self._twists)
        rate = np.cross(omega, d)
        second = np.cross(alpha, d) + np.cross(omega, rate)
        return self.in_base(body, d), self.in_base(body, rate), self.in_base(body, second)

    def point(self, point: Point) -> Jet:
        """The position, velocity and acceleration of a point, in the base frame."""
        body, (V, Vdot) = point.body, (each[point.body] for each in self._twists)
        offset, rate, second = self.direction(body, point.position)
        return (
            self.poses[body][..., :3, 3] + offset,
            self.in_base(body, V[..., 3:]) + rate,
            self.in_base(body, Vdot[..., 3:] + np.cross(V[..., :3], V[..., 3:])) + second,
        )

    def gap(self, start: Point, end: Point) -> Jet:
        """start − end."""
        a, b = self.point(start), self.point(end)
        return a[0] - b[0], a[1] - b[1], a[2] - b[2]


class Kinematics:
    """Where a robot's links are. Arguments are one state, shape (n,), or batches, shape (..., n); `t` is (...)."""

    def __init__(self, robot: Robot, values: Values) -> None:
        self.robot, self.values = robot, values
        self.tree = Tree(robot.tree, values)
        self.links = self.tree.links
        self.tip_offset = self.offset(robot.tip)

    def offset(self, frame: Frame) -> Array:
        """A frame's pose in its body."""
        return numbers(frame.pose.matrix(), self.values)

    def motion(self, q: ArrayLike, qd: ArrayLike = 0, qdd: ArrayLike = 0, t: ArrayLike = 0.0) -> Movement:
        """A state, checked and broadcast to one shape."""
        arrays = {name: vectors(name, value, self.robot.n) for name, value in (("q", q), ("qd", qd), ("qdd", qdd))}
        time = real_array("t", t)
        shape = (*batch_shape(arrays | {"t": time[..., None]}), self.robot.n)
        q, qd, qdd = (np.broadcast_to(array, shape) for array in arrays.values())
        return Movement(self.robot, self.tree, self.values, q, qd, qdd, time)

    def link_poses(self, q: ArrayLike, *, t: ArrayLike = 0.0) -> Array:
        """Each body's frame in the base's, shape (..., bodies, 4, 4)."""
        poses = self.motion(q, t=t).poses
        return np.stack([poses[i] for i in range(len(self.links))], axis=-3)

    def forward_kinematics(self, q: ArrayLike, *, link: str | None = None, t: ArrayLike = 0.0) -> Array:
        """The pose of the tip, or of a link."""
        body, offset = self._mount(link)
        return self.motion(q, t=t).poses[body] @ offset

    def jacobian(self, q: ArrayLike, frame: str = "tip", *, link: str | None = None, t: ArrayLike = 0.0) -> Array:
        """The Jacobian of the tip or a link: in its own frame, in the space frame, or there with the base's axes."""
        motion, (body, offset) = self.motion(q, t=t), self._mount(link)
        J = Ad(inverse(offset)) @ self.tree.jacobians(motion.joints[0])[body]
        return _change_of_frame(motion.poses[body] @ offset, frame) @ J @ motion.Phi

    def jacobian_dot(
        self, q: ArrayLike, qd: ArrayLike, frame: str = "tip", *, link: str | None = None, t: ArrayLike = 0.0
    ) -> Array:
        """The time derivative of `jacobian`."""
        motion, (body, offset) = self.motion(q, qd, t=t), self._mount(link)
        theta, rates, _ = motion.joints
        J = Ad(inverse(offset)) @ self.tree.jacobians(theta)[body]
        Jdot, V = Ad(inverse(offset)) @ self.tree.jacobian_dot(theta, rates, body), apply(J, rates)
        if (frame := parse_frame(frame)) != "tip":
            Jdot = Jdot + (ad(V) if frame == "space" else blocks(skew(V[..., :3]))) @ J
        return _change_of_frame(motion.poses[body] @ offset, frame) @ (Jdot @ motion.Phi + J @ motion.Phi_dot)

    def sample_poses(self) -> Array:
        """A few values of q in general position, always the same, to find what holds at every pose."""
        poses = np.random.default_rng(0).uniform(-1.5, 1.5, (8, self.robot.n))
        for _ in range(12):  # a `motion` with a root or an arcsine has a value only near some poses
            outside = ~np.isfinite(self.motion(poses).joints[0]).all(axis=-1)
            if not outside.any():
                break
            poses[outside] /= 2
        return poses

    def _mount(self, link: str | None) -> tuple[int, Array]:
        if link is None:
            return self.robot.tip.body, self.tip_offset
        known = {frame.name: frame for frame in (*self.robot.fixed_frames, *self.robot.frames)}
        frame = known[one_of("link", link, known)]
        return frame.body, self.offset(frame)


def _change_of_frame(T: Array, frame: str) -> Array:
    if parse_frame(frame) == "tip":
        return np.eye(6)
    return Ad(T) if frame == "space" else blocks(T[..., :3, :3])
