"""The four conventions and URDF against Pinocchio models that are built here from the conventions' definitions."""

import json

import numpy as np
import pinocchio as pin
import pytest
import sympy as sp

import symdyn
from symdyn.model.pose import principal_moments
from symdyn.text.scalars import vanishes
from tests.support.peers import Peer, joint_model
from tests.support.robots import random_state

X, Y, Z = np.eye(3)
ROD = "mass: m, inertia: {zz: I}"
RODS = {
    "joints": f"links: [{{{ROD}, com: [a/2, 0, 0]}}]",
    "dh": f"convention: dh\nlinks: [{{{ROD}, a: a, com: [-a/2, 0, 0]}}]",
    "mdh": f"convention: mdh\nlinks: [{{{ROD}, com: [a/2, 0, 0]}}]",
    "screws": f"convention: screws\nlinks: [{{{ROD}, screw: [0, 0, 1, 0, 0, 0], xyz: [a/2, 0, 0]}}]",
}


@pytest.mark.parametrize("convention", RODS)
def test_one_rod(load_text, convention):
    m, a, I = sp.symbols("m a I")
    assert sp.expand(symdyn.derive(load_text(RODS[convention])).M[0]) == I + m * a**2 / 4


def test_one_rod_as_urdf(load_text):
    robot = load_text("""<robot name="rod"><link name="a"/><link name="b"><inertial><origin xyz="0.3 0 0"/>
        <mass value="2"/><inertia ixx="0" ixy="0" ixz="0" iyy="0.1" iyz="0" izz="0.1"/></inertial></link>
        <joint name="j" type="continuous"><parent link="a"/><child link="b"/><axis xyz="0 0 1"/></joint></robot>""")
    assert symdyn.derive(robot).M[0] == sp.Rational("0.1") + 2 * sp.Rational("0.6") ** 2 / 4


def frame(rpy=(0, 0, 0), xyz=(0, 0, 0)):
    return pin.SE3(pin.rpy.rpyToMatrix(*map(float, rpy)), np.array(xyz, float))


def random_row(convention, kind, pitch, parent_home, rng):
    """A link's keys; the joint's frame in the parent's; the axis in that; and the link's frame in the joint's."""
    rpy, xyz, axis = rng.uniform(-3, 3, 3), rng.uniform(-1, 1, 3), rng.normal(size=3)
    if rng.random() < 0.4:
        rpy, axis = rng.integers(-4, 5, 3) * np.pi / 4, np.array([0.0, -1, rng.integers(2)])
    unit = axis / np.linalg.norm(axis)
    if convention == "joints":
        return {"xyz": [*xyz], "rpy": [*rpy], "axis": [*axis]}, frame(rpy, xyz), unit, frame()
    if convention == "screws":
        home, point = frame(rpy, xyz), rng.uniform(-1, 1, 3)
        screw = [0, 0, 0, *unit] if kind == "prismatic" else [*unit, *(np.cross(point, unit) + pitch * unit)]
        joint = frame(xyz=point)
        return {"xyz": [*xyz], "rpy": [*rpy], "screw": screw}, parent_home.actInv(joint), unit, joint.actInv(home)
    (alpha, theta, _), (a, d, _) = rpy, xyz
    along_x, along_z = frame(alpha * X, a * X), frame(theta * Z, d * Z)
    row = {"a": a, "alpha": alpha, "d": d, "theta": theta}
    return (row, along_z, Z, along_x) if convention == "dh" else (row, along_x * along_z, Z, frame())


def random_pair(convention, tree, rng):
    """The text of a model file, and the same robot in Pinocchio."""
    model, links = pin.Model(), []
    placed = [(0, frame(), frame())]  # for each link: its carrying joint, its frame in that, and its home pose
    for number in range(1, 8):
        kind = ["revolute", "prismatic", "helical", "fixed"][(number + rng.integers(2)) % 4]
        parent = int(rng.integers(max(0, number - 3), number)) if tree else number - 1
        pitch = rng.uniform(0.1, 0.3) * (kind == "helical")
        carrier, offset, home = placed[parent]
        row, before, axis, after = random_row(convention, kind, pitch, home, rng)
        if kind == "fixed":
            placed.append((carrier, offset * before * after, home * before * after))
        else:
            joint = model.addJoint(carrier, joint_model(kind, axis, pitch), offset * before, f"joint{number}")
            placed.append((joint, after, home * before * after))
        turn, mass, com = frame(rng.uniform(-3, 3, 3)).rotation, rng.uniform(1, 3), rng.uniform(-0.3, 0.3, 3)
        inertia = turn @ np.diag(rng.uniform(0.2, 0.3, 3)) @ turn.T
        model.appendBodyToJoint(placed[-1][0], pin.Inertia(mass, com, inertia), placed[-1][1])
        row |= {
            "parent": f"link{parent}" if parent else "base",
            "mass": mass,
            "com": [*com],
            "inertia": inertia.tolist(),
        }
        row |= {"joint": kind} if convention != "screws" or kind == "fixed" else {}
        links.append(row | ({"pitch": pitch} if kind == "helical" and convention != "screws" else {}))
    tip = {"rpy": [0.3, -1, 2], "xyz": [0.1, 0.2, 0.3]}
    model.addFrame(pin.Frame("tip", placed[-1][0], 0, placed[-1][1] * frame(**tip), pin.FrameType.OP_FRAME))
    peer = Peer(model, np.eye(model.nv), np.zeros(model.nv), np.tile([0, 0, 0, 1], (model.nv, 1)))
    return json.dumps({"convention": convention, "links": links, "tip": tip}), peer


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::symdyn.errors.ModelWarning")
@pytest.mark.parametrize("tree", [False, True])
@pytest.mark.parametrize("convention", RODS)
@pytest.mark.parametrize("seed", range(3))
def test_random_robots_agree_with_pinocchio(load_text, convention, tree, seed):
    text, peer = random_pair(convention, tree, np.random.default_rng([seed, tree]))
    robot = load_text(text)
    (q, qd, qdd), wrench = random_state(seed, robot.n), np.arange(6.0)
    dyn = symdyn.lambdify(robot)
    assert dyn.inverse_dynamics(q, qd, qdd, wrench) == pytest.approx(
        peer.inverse_dynamics(q, qd, qdd, wrench), abs=1e-10
    )
    assert dyn.forward_kinematics(q) == pytest.approx(peer.forward_kinematics(q), abs=1e-12)
    for body in robot.bodies:
        assert all(map(vanishes, body.home.rotation.T * body.home.rotation - sp.eye(3)))
        assert vanishes(body.joint.axis.dot(body.joint.axis) - 1)


def test_a_screw_that_is_not_of_unit_length_is_taken_as_given(load_text):
    text = "convention: screws\nlinks: [{name: arm, screw: [0, 0, 2, 0, 0, 0], mass: 1, com: [1, 0, 0]}]"
    with pytest.warns(symdyn.ModelWarning, match="screw of link 'arm' is not of unit length"):
        assert symdyn.derive(load_text(text)).M[0] == 4


@pytest.mark.filterwarnings("error")
def test_a_rounded_screw_is_taken_as_given_without_a_warning(load_text):
    robot = load_text("convention: screws\nlinks: [{screw: [0.7071, 0.7071, 0, 0, 0, 0], mass: 1, com: [1, 0, 0]}]")
    assert list(robot.bodies[0].joint.screw) == [sp.Rational("0.7071")] * 2 + [0] * 4


def test_symbolic_angles_cancel_between_home_poses(load_text):
    robot = load_text("""
convention: screws
links:
  - {screw: [0, 0, 1, 0, 0, 0], rpy: [0, 0, b], mass: 1}
  - {screw: [0, 0, 1, L*sin(b), -L*cos(b), 0], rpy: [0, 0, b], xyz: [L*cos(b), L*sin(b), 0]}
""")
    second = robot.bodies[1]
    assert (second.home.rotation, list(second.home.position)) == (sp.eye(3), [sp.Symbol("L"), 0, 0])
    assert list(second.joint.screw) == [0, 0, 1, 0, 0, 0]


def test_principal_moments_agree_with_numpy():
    rng = np.random.default_rng(0)
    for moments in ([1, 2, 3], [1, 1, 2], [0, 1, 1], [-1, 1e-9, 1], *rng.normal(size=(50, 3))):
        turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
        assert principal_moments((turn * moments @ turn.T).ravel()) == pytest.approx(sorted(moments), abs=1e-14)
