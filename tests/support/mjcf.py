"""MuJoCo as the independent judge of an MJCF file, in symdyn's coordinates."""

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

mujoco.set_mju_user_warning(lambda message: None)  # or it writes a log into the working folder


def _rates_matrix(angles):
    """The angular velocity in the body's axes, for unit rates of yaw, pitch and roll."""
    _, pitch, roll = angles
    return np.array(
        [
            [-np.sin(pitch), 0, 1],
            [np.cos(pitch) * np.sin(roll), np.cos(roll), 0],
            [np.cos(pitch) * np.cos(roll), -np.sin(roll), 0],
        ]
    )


class MujocoPeer:
    """A compiled model. Its qvel is E(q) q̇, so a force of MuJoCo's is Eᵀ times it here."""

    def __init__(self, model):
        self.model, self.data = model, mujoco.MjData(model)
        self.constraints = model.opt.disableflags | int(mujoco.mjtDisableBit.mjDSBL_CONTACT)
        self.turns = [dof + 3 * (kind == 0) for kind, dof in zip(model.jnt_type, model.jnt_dofadr) if kind < 2]

    def _velocity_map(self, q):
        matrix = np.eye(len(q), dtype=q.dtype)
        for start in self.turns:
            matrix[start : start + 3, start : start + 3] = _rates_matrix(q[start : start + 3])
        return matrix

    def _place(self, q, constraints=False):
        off = 0 if constraints else int(mujoco.mjtDisableBit.mjDSBL_CONSTRAINT)
        self.model.opt.disableflags = self.constraints | off
        qpos = list(q)
        for start in reversed(self.turns):
            qpos[start : start + 3] = np.roll(Rotation.from_euler("ZYX", q[start : start + 3]).as_quat(), 1)
        self.data.qpos = qpos
        return self._velocity_map(q)

    def inverse_dynamics(self, q, qd, qdd):
        """With constraints off, so without frictionloss too."""
        rates = self._place(q)
        change = self._velocity_map(q + 1e-30j * qd).imag / 1e-30
        self.data.qvel, self.data.qacc = rates @ qd, rates @ qdd + change @ qd
        mujoco.mj_inverse(self.model, self.data)
        return rates.T @ self.data.qfrc_inverse

    def applied(self, q, controls):
        """The actuators' generalised force."""
        rates = self._place(q)
        self.model.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_CLAMPCTRL)
        self.data.ctrl = controls
        mujoco.mj_forward(self.model, self.data)
        return rates.T @ self.data.qfrc_actuator

    def forward_dynamics(self, q, qd, controls):
        """From `qacc`, with the actuators and passive forces on, and constraints off."""
        rates = self._place(q)
        change = self._velocity_map(q + 1e-30j * qd).imag / 1e-30
        self.data.qvel, self.data.ctrl = rates @ qd, controls
        mujoco.mj_forward(self.model, self.data)
        return np.linalg.solve(rates, self.data.qacc - change @ qd)

    def equality_errors(self, q):
        self._place(q, constraints=True)
        mujoco.mj_forward(self.model, self.data)
        return self.data.efc_pos[: self.data.ne].copy()
