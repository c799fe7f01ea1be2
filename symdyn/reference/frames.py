"""The reference's poses and Jacobians, in the model's coordinates."""

import numpy as np
from numpy.typing import ArrayLike

from symdyn.model.robot import Frame, Robot
from symdyn.model.selection import parse_frame
from symdyn.reference.arguments import batch_shape, real_array, vectors
from symdyn.reference.bodies import Values, numbers
from symdyn.reference.motion import Movement
from symdyn.reference.se3 import Ad, Array, ad, apply, blocks, inverse, skew
from symdyn.reference.tree import Tree
from symdyn.text.messages import one_of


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
