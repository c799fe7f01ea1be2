"""A URDF that symdyn writes has the same dynamics in Pinocchio, in MuJoCo and in symdyn."""

import re
from dataclasses import replace

import mujoco
import numpy as np
import pinocchio as pin
import pytest
import sympy as sp
from click.testing import CliRunner

import symdyn
from symdyn.cli.main import main
from symdyn.formats.urdf_export import fitted_urdf
from tests.support.peers import urdf_path

pytestmark = pytest.mark.filterwarnings("ignore::symdyn.ModelWarning")


def export(folder, model, *flags, status=0):
    result = CliRunner().invoke(main, ["export", str(model), "-o", str(folder / "out.urdf"), *flags])
    assert result.exit_code == status, result.output
    return result.output if status else (folder / "out.urdf").read_text()


def assert_peers_agree(robot, text):
    q, qd, qdd = np.random.default_rng(1).uniform(-1, 1, (3, robot.n))
    expected = pytest.approx(symdyn.rnea(robot, q, qd, qdd), rel=1e-6, abs=1e-7)
    model = pin.buildModelFromXML(text)
    order = [model.joints[model.getJointId(name)].idx_v for name in robot.joints]
    state = [x[np.argsort(order)] for x in (q, qd, qdd)]
    friction = model.damping * state[1] + model.friction * np.sign(state[1])
    assert (pin.rnea(model, model.createData(), *state) + friction)[order] == expected

    model = mujoco.MjModel.from_xml_string(re.sub(r"(?s)<(visual|collision)\b.*?</\1>", "", text))
    data, order = mujoco.MjData(model), [model.joint(name).dofadr[0] for name in robot.joints]
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT.value
    data.qpos[order], data.qvel[order], data.qacc[order] = q, qd, qdd
    mujoco.mj_inverse(model, data)
    assert (data.qfrc_inverse + model.dof_frictionloss * np.sign(data.qvel))[order] == expected


@pytest.mark.parametrize("name", ["planar_2r", "planar_3r", "rp", "scara", "ur5", "heavy_top"])
def test_a_bundled_robot(tmp_path, name):
    assert_peers_agree(symdyn.load(name), export(tmp_path, name))


TREE = """
gravity: [0, 5.886, -7.848]
links:
  - {name: "a<&>", rpy: [0.3, 90deg, -1], axis: [1, 2, 2], point: [0.1, 0, -0.2], mass: 2, com: [0.1, 0.2, 0],
     inertia: {xx: 0.3, yy: 0.25, zz: 0.2, xy: 0.02, yz: -0.03}, friction: {viscous: 0.4, coulomb: 1.5}}
  - {name: tool, joint: fixed, xyz: [0.2, 0, 0.1], rpy: [1, 0.2, 0], mass: 1, inertia: [0.01, 0.02, 0.02]}
  - {name: slide, joint: prismatic, scale: -1, axis: x, mass: 1, com: [0, 0.1, 0], inertia: [0.1, 0.1, 0.15]}
  - {name: other, parent: "a<&>", xyz: [0, 0.3, 0], point: [0.2, 0, 0], mass: 3, inertia: [0.1, 0.2, 0.25]}
"""


def test_a_spatial_tree_with_offset_axes_under_slanted_gravity(tmp_path):
    (tmp_path / "tree.yaml").write_text(TREE)
    assert_peers_agree(symdyn.load(tmp_path / "tree.yaml"), export(tmp_path, tmp_path / "tree.yaml"))


def test_mimics_and_the_tip_are_read_back(tmp_path):
    follower = "  - {name: last, axis: y, mimic: {joint: other, multiplier: -2, offset: 0.3}, mass: 1, com: [1, 0, 0]}"
    (tmp_path / "tree.yaml").write_text(f"{TREE}{follower}\ntip: {{xyz: [0.1, 0.2, 0.3]}}")
    export(tmp_path, tmp_path / "tree.yaml", "--gravity", "0,0,-9.81")
    first = symdyn.load(tmp_path / "tree.yaml", gravity=[0, 0, -9.81])
    second = symdyn.load(tmp_path / "out.urdf", tip="tip")
    order = [first.joints.index(name) for name in second.joints]
    state, push = np.random.default_rng(0).normal(size=(3, 3)), [1, 2, 3, 4, 5, 6]
    assert symdyn.rnea(second, *state[:, order], push) == pytest.approx(symdyn.rnea(first, *state, push)[order])


@pytest.mark.parametrize(
    ("name", "key", "flags"),
    [
        ("spring_pendulum", "springs", ()),
        ("cart_pole", "inputs", ()),
        ("absolute_2r", "motion", ()),
        ("planar_2r", "gravity", ("--gravity", "0,-1.62,0")),
    ],
)
def test_what_urdf_cannot_hold_is_refused_by_its_key(tmp_path, name, key, flags):
    assert f"'{key}'" in export(tmp_path, name, *flags, status=2)
    assert not list(tmp_path.iterdir())
    if key != "motion":
        assert "<robot" in export(tmp_path, name, *flags, "--ignore", key)


def refitted(robot, factor):
    """With other masses, and with friction in every joint."""

    def changed(body):
        parts = tuple(replace(p, mass=p.mass * factor, inertia=p.inertia * factor) for p in body.parts)
        friction = replace(body.joint.friction, viscous=sp.Rational(3, 10), coulomb=sp.Integer(2))
        return replace(body, parts=parts, joint=replace(body.joint, friction=friction))

    return replace(robot, bodies=tuple(map(changed, robot.bodies)))


def without_fitted_parts(text):
    return re.sub(r"(?s)<inertial>.*?</inertial>|<dynamics[^>]*>|\s", "", text)


@pytest.mark.parametrize("factor", [sp.Rational(6, 5), sp.Rational(1, 10)])
def test_a_fit_changes_only_inertials_and_dynamics(tmp_path, factor):
    path, lock = urdf_path("panda.urdf"), {"panda_finger_joint1": 0}
    robot = refitted(symdyn.load(path, lock=lock), factor)
    (tmp_path / "out.urdf").write_text(text := fitted_urdf(robot))
    assert without_fitted_parts(text) == without_fitted_parts(path.read_text())
    state = np.random.default_rng(0).normal(size=(3, 7))
    assert symdyn.rnea(symdyn.load(tmp_path / "out.urdf", lock=lock), *state) == pytest.approx(
        symdyn.rnea(robot, *state)
    )
    assert_peers_agree(robot, re.sub("<mimic.*?>", "", text).replace('type="prismatic"', 'type="fixed"'))


def test_a_fit_to_xacro_gives_the_expansion_and_names_the_rotor(tmp_path):
    (tmp_path / "rod.xacro").write_text("""<robot name="rod" xmlns:xacro="http://www.ros.org/wiki/xacro">
      <xacro:property name="m" value="2"/><link name="world"/><link name="end"/>
      <link name="rod"><visual><geometry><mesh filename="file://$(find absent)/rod.stl"/></geometry></visual>
        <inertial><origin xyz="0.3 0 0"/><mass value="${m}"/>
        <inertia ixx="0.1" ixy="0" ixz="0" iyy="0.1" iyz="0" izz="0.1"/></inertial></link>
      <joint name="pivot" type="revolute"><parent link="world"/><child link="rod"/><axis xyz="0 1 0"/>
        <limit lower="-2" upper="${m}" effort="9" velocity="3"/></joint>
      <joint name="flange" type="fixed"><parent link="rod"/><child link="end"/></joint></robot>""")
    robot = refitted(symdyn.load(tmp_path / "rod.xacro"), 3)
    (body,) = robot.bodies
    geared = replace(body, joint=replace(body.joint, rotor=replace(body.joint.rotor, inertia=sp.Rational(1, 4))))
    with pytest.warns(symdyn.ModelWarning, match="cannot hold the fitted 'rotor'"):
        text = fitted_urdf(replace(robot, bodies=(geared,)))
    assert all(piece in text for piece in ("package://absent/rod.stl", 'upper="2"', "pivot: rotor 0.25"))
    assert_peers_agree(robot, text)
