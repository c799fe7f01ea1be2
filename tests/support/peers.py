"""Pinocchio as the independent judge, and the URDFs of example-robot-data."""

from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin

from symdyn.model.values import resolve
from symdyn.text.scalars import approximate


def urdf_paths():
    """Every URDF in example-robot-data."""
    files = metadata.files("example-robot-data")
    return sorted(Path(file.locate()) for file in files if file.suffix == ".urdf")


def urdf_path(name):
    """The URDF with this file name, such as "ur5_robot.urdf"."""
    return next(path for path in urdf_paths() if path.name == name)


def _numbers(robot, params):
    values = {symbol.name: value for symbol, value in resolve(robot, params).items()}

    def number(item):
        if not item.is_Matrix:
            return approximate(item, values)
        return np.array([approximate(entry, values) for entry in item]).reshape(item.shape).squeeze()

    return number


def joint_model(kind, axis, pitch):
    if kind == "helical":
        return pin.JointModelHelicalUnaligned(axis, pitch)
    return pin.JointModelPrismaticUnaligned(axis) if kind == "prismatic" else pin.JointModelRevoluteUnaligned(axis)


def to_pinocchio(robot, params=None):
    """A pin.Model with one joint for each body, in order, rotors as armature, and frames "tip" and "link:NAME".

    It has no friction. Its q is the robot's unless there are mimic or scaled joints; `Peer` handles all three.
    """
    number, model = _numbers(robot, params), pin.Model()
    model.gravity = pin.Motion(number(robot.gravity), np.zeros(3))
    shifts = [pin.SE3.Identity()]  # each body's frame in that of its joint, which lies on the axis

    def placed(body, pose):
        return shifts[body + 1] * pin.SE3(number(pose.rotation), number(pose.position))

    for index, body in enumerate(robot.bodies, 1):
        joint = body.joint
        shifts.append(pin.SE3(np.eye(3), -number(joint.point)))
        motion = joint_model(joint.kind, number(joint.axis), number(joint.pitch))
        model.addJoint(body.parent + 1, motion, placed(body.parent, body.home) * shifts[-1].inverse(), joint.name)
        for part in body.parts:
            inertia = pin.Inertia(number(part.mass), number(part.com), number(part.inertia))
            model.appendBodyToJoint(index, inertia, shifts[-1])
    model.armature = np.array([number(b.joint.rotor.inertia * b.joint.rotor.ratio**2) for b in robot.bodies])
    for name, frame in [("tip", robot.tip), *((f"link:{frame.name}", frame) for frame in robot.frames)]:
        model.addFrame(pin.Frame(name, frame.body + 1, 0, placed(frame.body, frame.pose), pin.FrameType.OP_FRAME))
    return model


@dataclass
class Peer:
    """Pinocchio in symdyn's terms, for one state. The model's joints are at `coupling` q + `offset`.

    Each row of `levels` is a joint's viscous, Coulomb and static friction, and its Stribeck speed.
    Twists are (w, v), and wrenches (m, f).
    """

    model: pin.Model
    coupling: np.ndarray
    offset: np.ndarray
    levels: np.ndarray
    tip: str = "tip"
    joints: tuple = ()
    data: pin.Data = field(init=False)

    def __post_init__(self):
        self.data = self.model.createData()

    @classmethod
    def of(cls, robot, params=None):
        number = _numbers(robot, params)
        coupling, levels = np.zeros((len(robot.bodies), robot.n)), []
        for row, joint in enumerate(body.joint for body in robot.bodies):
            coupling[row, joint.coordinate] = number(joint.scale)
            f = joint.friction
            stribeck = [number(f.static), number(f.stribeck_speed)] if f.stribeck_speed else [number(f.coulomb), 1]
            levels.append([number(f.viscous), number(f.coulomb), *stribeck])
        return cls(to_pinocchio(robot, params), coupling, np.zeros(len(levels)), np.array(levels), joints=robot.joints)

    @classmethod
    def of_urdf(cls, path, tip=None, lock=None, floating=False):
        """From Pinocchio's own reader. Mimic joints and friction are taken from the XML, not from symdyn.

        With `floating`, the root is a translation and then ZYX angles, and `joints` names only the others.
        """
        root = pin.JointModelComposite(pin.JointModelTranslation())
        root.addJoint(pin.JointModelSphericalZYX())
        model, lock = pin.buildModelFromUrdf(str(path), *([root] if floating else [])), lock or {}
        names = list(model.names)[1 + floating :]
        elements = {joint.get("name"): joint for joint in ElementTree.parse(path).getroot().findall("joint")}
        mimics = {name: elements[name].find("mimic") for name in names}
        mimics = {name: tag.attrib for name, tag in mimics.items() if tag is not None and tag.get("joint") in names}
        free = [name for name in names if name not in mimics and name not in lock]

        def drive(name):
            if name in lock or name in free:
                return np.array([float(name == other) for other in free]), lock.get(name, 0.0)
            (row, offset), factor = drive(mimics[name]["joint"]), float(mimics[name].get("multiplier", 1))
            return factor * row, factor * offset + float(mimics[name].get("offset", 0))

        def level(name, key):
            tag = elements[name].find("dynamics")
            return 0.0 if tag is None else float(tag.get(key, 0))

        coupling = np.array([drive(name)[0] for name in names]).reshape(len(names), len(free))
        offset = np.array([drive(name)[1] for name in names])
        levels = [[level(name, "damping"), level(name, "friction"), level(name, "friction"), 1] for name in names]
        if floating:
            coupling = np.block([[np.eye(6), np.zeros((6, len(free)))], [np.zeros((len(names), 6)), coupling]])
            offset, levels = np.r_[np.zeros(6), offset], [[0, 0, 0, 1]] * 6 + levels
        return cls(model, coupling, offset, np.array(levels), tip or model.names[-1], tuple(free))

    def _q(self, q):
        return pin.integrate(self.model, pin.neutral(self.model), self.coupling @ q + self.offset)

    def _rigid(self, q, qd, qdd):
        return self.coupling.T @ pin.rnea(self.model, self.data, self._q(q), self.coupling @ qd, self.coupling @ qdd)

    def friction(self, qd):
        (viscous, coulomb, static, speed), v = self.levels.T, self.coupling @ qd
        return self.coupling.T @ (
            viscous * v + (coulomb + (static - coulomb) * np.exp(-((v / speed) ** 2))) * np.sign(v)
        )

    def inverse_dynamics(self, q, qd, qdd, f_tip=None):
        return self._rigid(q, qd, qdd) + self.friction(qd) + (0 if f_tip is None else self.jacobian(q).T @ f_tip)

    def forward_dynamics(self, q, qd, tau, f_tip=None):
        return np.linalg.solve(self.mass_matrix(q), tau - self.inverse_dynamics(q, qd, np.zeros(len(q)), f_tip))

    def gravity(self, q):
        return self._rigid(q, np.zeros(len(q)), np.zeros(len(q)))

    def coriolis(self, q, qd):
        return self._rigid(q, qd, np.zeros(len(q))) - self.gravity(q)

    def mass_matrix(self, q):
        return np.array([self._rigid(q, 0 * unit, unit) for unit in np.eye(len(q))]) - self.gravity(q)

    def coriolis_matrix(self, q, qd):
        full = pin.computeCoriolisMatrix(self.model, self.data, self._q(q), self.coupling @ qd)
        return self.coupling.T @ full @ self.coupling

    def forward_kinematics(self, q):
        pin.framesForwardKinematics(self.model, self.data, self._q(q))
        return self.data.oMf[self.model.getFrameId(self.tip)].homogeneous.copy()

    def jacobian(self, q):
        full = pin.computeFrameJacobian(self.model, self.data, self._q(q), self.model.getFrameId(self.tip), pin.LOCAL)
        return np.roll(full.reshape(6, -1), 3, axis=0) @ self.coupling
