"""The reference's poses and Jacobians."""

import numpy as np
from numpy.typing import ArrayLike

from symdyn.model.robot import BASE, FRAMES, Robot
from symdyn.reference.arguments import batch_shape, vectors
from symdyn.reference.bodies import Link, Values, numbers
from symdyn.reference.se3 import Ad, Array, ad, apply, blocks, exp, inverse, skew
from symdyn.text.wording import one_of


class Kinematics:
    """Where a robot's links are. Arguments are one state, shape (n,), or batches, shape (..., n)."""

    def __init__(self, robot: Robot, values: Values) -> None:
        self.robot, self.values = robot, values
        self.links = [Link.of(body, values) for body in robot.bodies]
        self.tip_offset = numbers(robot.tip.pose.matrix(), values)
        self.frame_offsets = [numbers(frame.pose.matrix(), values) for frame in robot.frames]

    def link_poses(self, q: ArrayLike) -> Array:
        """Each body's frame in the base's, shape (..., bodies, 4, 4)."""
        poses = self._poses(*self._state(q=q))
        return np.stack([poses[i] for i in range(len(self.links))], axis=-3)

    def forward_kinematics(self, q: ArrayLike) -> Array:
        """The tip's pose."""
        return self._poses(*self._state(q=q))[self.robot.tip.body] @ self.tip_offset

    def jacobian(self, q: ArrayLike, frame: str = "tip") -> Array:
        """The tip's Jacobian: in its own frame, in the space frame, or at the tip with the base's axes."""
        (q,) = self._state(q=q)
        return self._change_of_frame(q, frame) @ Ad(inverse(self.tip_offset)) @ self._jacobians(q)[self.robot.tip.body]

    def jacobian_dot(self, q: ArrayLike, qd: ArrayLike, frame: str = "tip") -> Array:
        """The time derivative of `jacobian`, by J̇_i = Ad(T_{i,i-1}) J̇_{i-1} − ad(A_i θ̇_i) J_i."""
        q, qd = self._state(q=q, qd=qd)
        X, jacobians = self._adjoints(q), self._jacobians(q)
        Jdot = jacobians[BASE]
        for i in self.robot.path(self.robot.tip.body):
            link = self.links[i]
            Jdot = X[i] @ Jdot - ad(link.A * qd[..., link.coordinate, None]) @ jacobians[i]
        J, Jdot = self.jacobian(q), Ad(inverse(self.tip_offset)) @ Jdot
        V = apply(J, qd)
        if frame != "tip":
            Jdot = Jdot + (ad(V) if frame == "space" else blocks(skew(V[..., :3]))) @ J
        return self._change_of_frame(q, frame) @ Jdot

    def sample_poses(self) -> Array:
        """A few values of q in general position, always the same, to find what holds at every pose."""
        return np.random.default_rng(0).uniform(-1.5, 1.5, (8, self.robot.n))

    def _state(self, **arguments: ArrayLike) -> list[Array]:
        """Joint vectors, checked and broadcast to one shape."""
        arrays = {name: vectors(name, value, self.robot.n) for name, value in arguments.items()}
        shape = (*batch_shape(arrays), self.robot.n)
        return [np.broadcast_to(array, shape) for array in arrays.values()]

    def _steps(self, q: Array) -> list[Array]:
        """T_{i-1,i} = M_{i-1,i} exp([A_i] θ_i)."""
        return [link.home @ exp(link.A, q[..., link.coordinate]) for link in self.links]

    def _adjoints(self, q: Array) -> list[Array]:
        """Ad(T_{i,i-1})."""
        return [Ad(inverse(T)) for T in self._steps(q)]

    def _poses(self, q: Array) -> dict[int, Array]:
        poses = {BASE: np.broadcast_to(np.eye(4), (*q.shape[:-1], 4, 4))}
        for i, T in enumerate(self._steps(q)):
            poses[i] = poses[self.links[i].parent] @ T
        return poses

    def _jacobians(self, q: Array) -> dict[int, Array]:
        """Each body's Jacobian in its own frame."""
        J = {BASE: np.zeros((*q.shape[:-1], 6, self.robot.n))}
        for i, (link, X) in enumerate(zip(self.links, self._adjoints(q))):
            J[i] = X @ J[link.parent]
            J[i][..., link.coordinate] += link.A
        return J

    def _change_of_frame(self, q: Array, frame: str) -> Array:
        if one_of("frame", frame, FRAMES) == "tip":
            return np.eye(6)
        T = self.forward_kinematics(q)
        return Ad(T) if frame == "space" else blocks(T[..., :3, :3])
