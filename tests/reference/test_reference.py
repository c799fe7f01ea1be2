import modern_robotics as mr
import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import symdyn
from symdyn import ModelError, rnea
from symdyn.reference.rnea import mass_matrix, reference
from tests.support.peers import Peer, to_pinocchio
from tests.support.robots import random_robot, random_state

EVERYTHING = {"tree": True, "friction": True, "rotor": True, "mimic": True, "fixed": True, "symbolic": True}
FRAMES = {"tip": pin.LOCAL, "space": pin.WORLD, "base": pin.LOCAL_WORLD_ALIGNED}
ARM = symdyn.load("planar_2r")


def swap(vector):
    """Pinocchio puts the linear part first."""
    return np.roll(vector, 3, axis=0)


@pytest.mark.parametrize(("seed", "n", "options"), [(0, 1, {}), (1, 6, {}), (2, 5, EVERYTHING), (3, 7, EVERYTHING)])
def test_dynamics_agree_with_pinocchio(seed, n, options):
    robot = random_robot(seed, n, **options)
    ours, peer, (q, qd, qdd), f_tip = reference(robot), Peer.of(robot), random_state(seed, n), np.arange(6.0) - 2
    assert_allclose(rnea(robot, q, qd, qdd, f_tip), peer.inverse_dynamics(q, qd, qdd, f_tip), atol=1e-10)
    assert_allclose(mass_matrix(robot, q), peer.mass_matrix(q), atol=1e-10)
    calls = {"forward_dynamics": (q, qd, qdd, f_tip), "coriolis": (q, qd), "coriolis_matrix": (q, qd)}
    for name, arguments in (
        calls | dict.fromkeys(("gravity", "forward_kinematics", "jacobian", "friction"), (q,))
    ).items():
        assert_allclose(getattr(ours, name)(*arguments), getattr(peer, name)(*arguments), atol=1e-9, err_msg=name)


@pytest.mark.parametrize("frame", FRAMES)
def test_jacobians_and_energies_agree_with_pinocchio(frame):
    robot, (q, qd, _) = random_robot(4, 6, tree=True, fixed=True), random_state(4, 6)
    ours, model = reference(robot), to_pinocchio(robot)
    data, tip = model.createData(), model.getFrameId("tip")
    pin.computeJointJacobiansTimeVariation(model, data, q, qd)
    assert_allclose(ours.jacobian(q, frame), swap(pin.getFrameJacobian(model, data, tip, FRAMES[frame])), atol=1e-12)
    Jdot = pin.getFrameJacobianTimeVariation(model, data, tip, FRAMES[frame])
    assert_allclose(ours.jacobian_dot(q, qd, frame), swap(Jdot), atol=1e-12)
    assert_allclose(ours.kinetic_energy(q, qd), pin.computeKineticEnergy(model, data, q, qd))
    assert_allclose(ours.potential_energy(q), pin.computePotentialEnergy(model, data, q))


@pytest.mark.parametrize("axes", ["link", "base"])
def test_wrenches_agree_with_pinocchio(axes):
    robot, (q, qd, qdd) = random_robot(5, 5, tree=True, fixed=True), random_state(5, 5)
    model = to_pinocchio(robot)
    data, rows = model.createData(), np.random.default_rng(5).normal(size=(len(robot.frames) + 1, 6))
    pin.framesForwardKinematics(model, data, q)
    external = [pin.Force.Zero() for _ in model.joints]
    for name, wrench in zip([*(f"link:{frame.name}" for frame in robot.frames), "tip"], rows):
        frame, force = model.frames[model.getFrameId(name)], pin.Force(swap(wrench))
        if axes == "base":
            force = pin.SE3(data.oMf[model.getFrameId(name)].rotation, np.zeros(3)).actInv(force)
        external[frame.parentJoint] -= frame.placement.act(force)
    tau = pin.rnea(model, data, q, qd, qdd, external)
    roots = [data.liMi[i].act(data.f[i]).vector for i in range(1, model.njoints) if model.parents[i] == 0]

    for wrenches in (rows[:-1], {frame.name: row for frame, row in zip(robot.frames, rows)}):
        forces = reference(robot).newton_euler(q, qd, qdd, rows[-1], wrenches=wrenches, axes=axes)
        assert_allclose(forces.tau, tau, atol=1e-10)
        assert_allclose(forces.joint_wrenches, [swap(f.vector) for f in list(data.f)[1:]], atol=1e-10)
        assert_allclose(forces.base_wrench, swap(sum(roots)), atol=1e-10)


def test_a_moving_base_is_a_free_flyer_in_pinocchio():
    robot, (q, qd, qdd), (V0, Vdot0, _) = random_robot(6, 4, tree=True), random_state(6, 4), random_state(7, 6)
    carrier = pin.Model()
    carrier.addFrame(
        pin.Frame(
            "deck",
            carrier.addJoint(0, pin.JointModelFreeFlyer(), pin.SE3.Identity(), "ship"),
            0,
            pin.SE3.Identity(),
            pin.FrameType.BODY,
        )
    )
    model = pin.appendModel(carrier, to_pinocchio(robot), carrier.getFrameId("deck"), pin.SE3.Identity())
    model.gravity = pin.Motion.Zero()
    state = [0, 0, 0, 0, 0, 0, 1, *q], [*swap(V0), *qd], [*swap(Vdot0), *qdd]
    expected = pin.rnea(model, model.createData(), *map(np.array, state))
    forces = reference(robot).newton_euler(q, qd, qdd, base_twist=V0, base_acceleration=Vdot0)
    assert_allclose(forces.tau, expected[6:], atol=1e-10)
    assert_allclose(forces.base_wrench, swap(expected[:6]), atol=1e-10)


def test_the_base_acceleration_replaces_gravity():
    q, qd, qdd = random_state(0, 2)
    assert_allclose(rnea(ARM, q, qd, qdd, base_acceleration=[0, 0, 0, 0, 9.81, 0]), rnea(ARM, q, qd, qdd))
    assert_allclose(rnea(ARM, q, 0, 0, base_acceleration=np.zeros(6)), 0)


def test_agrees_with_modern_robotics():
    robot, (q, qd, qdd), f_tip = symdyn.load("stanford"), random_state(8, 6), np.arange(6.0)
    lists = [np.array(part, float) for part in symdyn.to_screws(robot)]
    expected = mr.InverseDynamics(q, qd, qdd, reference(robot).free_fall, f_tip, *lists)
    assert_allclose(rnea(robot, q, qd, qdd, f_tip), expected, atol=1e-10)


def test_batches_broadcast():
    robot, (q, qd, _), f_tip = random_robot(9, 3, friction=True), random_state(9, 3, (4,)), np.eye(6)[:2, None]
    tau = rnea(robot, q, qd[0], [1, 2, 3], f_tip, axes="base")
    assert tau.shape == (2, 4, 3)
    assert_allclose(tau[1, 2], rnea(robot, q[2], qd[0], [1, 2, 3], f_tip[1, 0], axes="base"))
    assert_allclose(mass_matrix(robot, q)[3], mass_matrix(robot, q[3]))
    assert mass_matrix(robot, np.zeros((0, 3))).shape == (0, 3, 3)


@pytest.mark.parametrize("before", [[], [{"mass": 1, "com": [1, 0, 0]}]])
def test_a_point_mass_on_its_own_axis_is_blamed(before):
    spin = {"variable": "spin", "axis": [1, 2, 3], "rpy": [0.3, 0.2, 0.1], "mass": 2, "com": [0.1, 0.2, 0.3]}
    with pytest.raises(ModelError, match="singular: joint 'spin'"):
        reference(symdyn.build([*before, spin])).forward_dynamics(np.ones(len(before) + 1), 0, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"q": [1, 2, 3]}, r"q has shape \(3,\)"),
        ({"qd": [[1], [2]]}, "Flatten the column"),
        ({"qdd": [1j, 0]}, "real numbers"),
        ({"q": np.zeros((3, 2)), "f_tip": np.zeros((4, 6))}, "do not broadcast"),
        ({"f_tip": [1, 2, 3]}, "the moment, then the force"),
        ({"wrenches": {"lnk1": np.zeros(6)}}, "unknown moving link 'lnk1'"),
        ({"wrenches": np.zeros(6)}, r"not \(..., 2, 6\)"),
        ({"axes": "space"}, "unknown axes"),
        ({"base_twist": [1, 2, 3]}, "base_twist has shape"),
        ({"robot": "planar_2r"}, "symdyn.load"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ModelError, match=message):
        rnea(**{"robot": ARM, "q": [0, 0], "qd": [0, 0], "qdd": [0, 0], **options})


def test_a_huge_angle_about_an_oblique_axis_loses_no_digits():
    robot = random_robot(1, 5, kinds=("revolute",))
    q, qd, qdd = random_state(0, 5)
    assert_allclose(rnea(robot, q * 1e8, qd, qdd), Peer.of(robot).inverse_dynamics(q * 1e8, qd, qdd), atol=1e-10)
