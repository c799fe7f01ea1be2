"""MJCF: the dynamics against MuJoCo's own, and what is refused or named."""

import mujoco
import numpy as np
import pytest
import sympy as sp

import symdyn
from symdyn import ModelError, ModelWarning
from symdyn.files import check_replaceable, command_line
from symdyn.reference.rnea import reference
from tests.support.mjcf import MujocoPeer
from tests.support.robots import random_state

pytestmark = pytest.mark.filterwarnings("error::symdyn.errors.ModelWarning")

SOLID = '<inertial pos="0.1 -0.05 0.2" mass="1.5" fullinertia="0.3 0.25 0.2 0.02 -0.01 0.03"/>'
TETRAHEDRON = "v 0 0 0\nv 0.2 0 0\nv 0 0.3 0\nv 0 0 0.4\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"


def mjcf(bodies, rest=""):
    """The bodies begin on line 3."""
    return f'<mujoco model="arm">\n<worldbody>\n{bodies}\n</worldbody>\n{rest}\n</mujoco>'


def pendulum(inside=SOLID, joint="", body=""):
    return f'<body name="a" {body}><joint name="j" axis="0 1 0" {joint}/>{inside}</body>'


ARM = mjcf(
    f"""<geom type="plane" size="1 1 1"/>
    <body name="stand" pos="0 0 0.3" euler="5 10 15"><geom size="0.1"/>
      <body name="upper" pos="0.1 0 0.2" quat="0.9 0.1 -0.3 0.2">
        <joint name="z_first" axis="0 1 1" pos="0.05 0 -0.1" ref="20" stiffness="3" springref="-15" armature="0.2"/>
        <joint name="slide" type="slide" axis="1 0 0.5" ref="0.1" stiffness="7" damping="0.4"/>
        <joint name="a_third" class="soft" pos="0 0.1 0"/>
        <geom type="capsule" fromto="0 0 0 0.3 0.1 0" size="0.04"/><geom type="box" size="0.1 0.05 0.02" mass="2"/>
        <body pos="0.3 0 0" zaxis="1 1 0"><geom type="ellipsoid" size="0.1 0.05 0.07"/>
          <body name="fore" pos="0 0.2 0"><joint name="elbow" axis="1 0 0"/>{SOLID}
            <site name="nozzle" pos="0.1 0.2 0" euler="30 0 40"/></body></body>
      </body>
    </body>
    <body name="other" pos="1 0 0"><joint/><geom type="cylinder" size="0.1 0.2" pos="0.1 0 0"/></body>""",
    """<option gravity="0.5 0 -9"/><default><default class="soft"><joint damping="0.7"/></default></default>
    <tendon>
      <fixed name="belt" stiffness="4" damping="0.3" armature="0.1">
        <joint joint="z_first" coef="0.5"/><joint joint="elbow" coef="-2"/></fixed>
      <fixed stiffness="9" springlength="-0.3 0.2"><joint joint="elbow" coef="1"/></fixed>
    </tendon>
    <actuator>
      <motor name="m" joint="elbow" gear="50"/><general joint="slide" gainprm="3" gear="2"/>
      <motor tendon="belt" gear="4"/><motor site="nozzle" gear="0 1 2 0.1 0 0.3"/>
    </actuator>""",
)
FREE = mjcf(
    f"""<body name="trunk" pos="0 1 2" euler="10 20 30"><joint name="root" type="free" {{0}}/>{SOLID}
      <body name="thigh" pos="0.2 0 0" euler="0 40 0"><joint type="ball" pos="0 0.1 0.05" {{0}}/>{SOLID}
        <body name="shin" pos="0 0 -0.3"><joint axis="0 1 0"/>{SOLID}</body></body></body>""",
    '<actuator><motor joint="root" gear="1 2 3 4 5 6"/><motor jointinparent="root" gear="0 0 1 1 2 0"/></actuator>',
)
SPRUNG = mjcf(pendulum(joint='stiffness="2" damping="3" frictionloss="1"'), '<option><flag {}="disable"/></option>')


def peer_of(text):
    return MujocoPeer(mujoco.MjModel.from_xml_string(text))


def assert_agrees(robot, peer):
    for seed in range(3):
        state = random_state(seed, robot.n)
        assert symdyn.rnea(robot, *state) == pytest.approx(peer.inverse_dynamics(*state), abs=1e-10)


@pytest.mark.parametrize("text", [ARM, FREE.format(""), FREE.format('armature="0.3" damping="0.6"')], ids=range(3))
def test_torques_and_inputs_are_mujocos(load_text, text):
    robot, peer = load_text(text, "arm.xml"), peer_of(text)
    assert_agrees(robot, peer)
    q, controls = random_state(4, robot.n)[0], np.arange(1.0, len(robot.u) + 1)
    assert symdyn.lambdify(robot).input_matrix(q) @ controls == pytest.approx(peer.applied(q, controls))
    assert robot.tip.name in ("other", "shin")


def test_the_coordinates_are_in_mujocos_order(load_text):
    assert load_text(ARM, "arm.xml").joints == ("z_first", "slide", "a_third", "elbow", "theta5")
    names = "x y z yaw pitch roll yaw2 pitch2 roll2 theta1"
    assert load_text(FREE.format(""), "arm.xml").q == sp.symbols(names)


def test_a_locked_joint_keeps_the_springs_and_the_other_inputs(load_text):
    whole, locked = load_text(ARM, "arm.xml"), load_text(ARM, "arm.xml", lock={"z_first": 0.3}, symbolic=True)
    q, qd, qdd = random_state(0, locked.n)
    expected = symdyn.rnea(whole, [0.3, *q], [0, *qd], [0, *qdd])[1:]
    assert symdyn.rnea(locked, q, qd, qdd) == pytest.approx(expected)


def test_floating_frees_what_is_fixed_to_the_world(load_text):
    text = mjcf('<body name="base">{}' + SOLID + pendulum(body='pos="0.1 0 0"') + "</body>")
    assert_agrees(load_text(text.format(""), "arm.xml", floating=True), peer_of(text.format("<freejoint/>")))


def test_frictionloss_is_coulomb_friction(load_text):
    robot = load_text(SPRUNG.format("contact"), "arm.xml")
    assert symdyn.lambdify(robot).friction([-2]) == pytest.approx(-7)


@pytest.mark.parametrize("flag", ["gravity", "spring", "damper"])
def test_what_the_file_turns_off_is_off(load_text, flag):
    text = SPRUNG.format(f'frictionloss="disable" {flag}')
    assert_agrees(load_text(text, "arm.xml"), peer_of(text))


@pytest.mark.parametrize(
    "equality",
    [
        '<connect body1="fore" body2="other" anchor="0.1 0.2 0.3"/>',
        '<connect body1="fore" anchor="0.1 0 0"/>',
        '<connect site1="nozzle" site2="peg"/>',
        '<joint joint1="z_first" joint2="slide" polycoef="0.1 2 -0.5 0 0.3"/>',
        '<joint joint1="slide" polycoef="0.2 1 0 0 0"/><joint joint1="elbow" active="false"/>',
        '<tendon tendon1="belt"/>',
    ],
)
def test_equalities_are_constraints(load_text, equality):
    text = ARM.replace("<joint/>", '<joint/><site name="peg" pos="0 0.1 0"/>')
    text = text.replace("</mujoco>", f"<equality>{equality}</equality></mujoco>")
    robot = load_text(text, "arm.xml")
    q = random_state(1, robot.n)[0]
    assert reference(robot).constraint_error(q) == pytest.approx(peer_of(text).equality_errors(q))


SITES = SOLID + '<site name="s"/><site name="t" pos="1 0 0"/>'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (mjcf(pendulum(), '<option viscosity="0.1"/>'), "line 5: the fluid"),
        (mjcf(pendulum(body='gravcomp="1"')), "line 3: the gravity compensation of body 'a'"),
        (
            mjcf(pendulum(SITES), '<tendon><spatial name="rope"><site site="s"/><site site="t"/></spatial></tendon>'),
            "line 5: .*spatial tendon.* 'rope'",
        ),
        (mjcf(pendulum(), '<equality><weld name="w" body1="a"/></equality>'), "weld constraint of equality 'w'"),
        (mjcf(pendulum(), '<actuator><position name="p" joint="j" kp="9"/></actuator>'), "control law of actuator 'p'"),
        (mjcf(pendulum(joint='type="ball" stiffness="2"')), "stiffness of joint 'j'"),
        (mjcf(pendulum(joint='type="ball"'), '<actuator><motor name="m" joint="j"/></actuator>'), "actuator 'm'"),
        (mjcf(pendulum() + '<flexcomp name="cloth" type="mesh" file="cloth.obj"/>'), "'cloth' is a flexible body"),
    ],
)
def test_what_is_not_read_is_named(load_text, text, message):
    with pytest.warns(ModelWarning, match=message):
        assert len(load_text(text, "arm.xml").warnings) == 1


ASSETS = """<compiler meshdir="parts"/><asset><mesh file="shell.obj"/><texture name="t" file="t.png"/>
<material name="m" texture="t"/><hfield name="h" file="h.png" size="1 1 1 1"/></asset>"""
SHELL = '<geom type="mesh" mesh="shell" material="m" {}/>'


@pytest.mark.parametrize(
    "bodies",
    [
        pendulum(SOLID + SHELL.format("")),
        pendulum(SOLID) + f'<body>{SHELL.format("")}</body><geom type="hfield" hfield="h"/>',
    ],
)
def test_no_mesh_or_texture_is_needed(load_text, bodies):
    assert_agrees(load_text(mjcf(bodies, ASSETS), "arm.xml"), peer_of(mjcf(pendulum())))


def test_a_mesh_without_density_gives_no_mass(load_text):
    ball = '<geom size="0.1" pos="1 0 0"/>'
    robot = load_text(mjcf(pendulum(ball + SHELL.format('density="0"')), ASSETS), "arm.xml")
    assert_agrees(robot, peer_of(mjcf(pendulum(ball))))


def test_a_mass_that_comes_from_a_mesh_needs_the_mesh(load_text, tmp_path):
    text = mjcf(pendulum('<geom size="0.1" mass="1"/>' + SHELL.format("")), ASSETS)
    with pytest.raises(ModelError, match=r"line 3: the mass of body 'a' comes from the mesh '.*parts.shell\.obj'"):
        load_text(text, "arm.xml")
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/shell.obj").write_text(TETRAHEDRON)
    assert float(load_text(text, "arm.xml").bodies[0].mass) == pytest.approx(1 + 1000 * 0.2 * 0.3 * 0.4 / 6)


def test_includes_and_attached_models(load_text, tmp_path):
    (tmp_path / "parts").mkdir()
    body = pendulum(SOLID + '<include file="hand.xml"/>')
    (tmp_path / "parts/body.xml").write_text(f"<mujocoinclude>{body}</mujocoinclude>")
    (tmp_path / "parts/hand.xml").write_text('<mujoco><attach model="tool" body="a" prefix="tool_"/></mujoco>')
    (tmp_path / "tool.xml").write_text(mjcf(pendulum(body='pos="1 0 0"')))
    text = mjcf('<include file="parts/body.xml"/>', '<asset><model name="tool" file="tool.xml"/></asset>')
    with command_line([tmp_path / "parts/hand.xml"], force=False):
        robot = load_text(text, "arm.xml")
        with pytest.raises(ModelError, match="input of the command"):
            check_replaceable([tmp_path / "parts/hand.xml"])
    assert robot.joints == ("j", "tool_j")
    assert_agrees(robot, MujocoPeer(mujoco.MjModel.from_xml_path(str(tmp_path / "arm.xml"))))


def test_a_fault_in_an_included_file_is_placed_there(load_text, tmp_path):
    (tmp_path / "body.xml").write_text("<mujoco>\n\n\n\n" + pendulum(joint='dampng="1"') + "</mujoco>")
    with pytest.raises(ModelError, match=r"body\.xml, line 5: MuJoCo refuses this: .*dampng"):
        load_text(mjcf('<include file="body.xml"/>'), "arm.xml")


@pytest.mark.parametrize(
    "text",
    [
        mjcf('<include file="../other/part.xml"/>'),
        mjcf(pendulum(), '<asset><model file="../other/part.xml"/></asset>'),
        mjcf(pendulum('<geom type="mesh" mesh="shell"/>'), '<asset><mesh file="../other/shell.obj"/></asset>'),
    ],
)
def test_nothing_outside_the_folders_is_opened(load_text, tmp_path, text):
    for folder in ("own", "other"):
        (tmp_path / folder).mkdir()
    (tmp_path / "other/part.xml").write_text(f"<mujoco>{pendulum() if 'include' in text else ''}</mujoco>")
    (tmp_path / "other/shell.obj").write_text(TETRAHEDRON)
    with pytest.raises(ModelError, match=r"arm\.xml, line \d: .*is outside.*--package"):
        load_text(text, "own/arm.xml")
    assert load_text(text, "own/arm.xml", packages={"other": tmp_path / "other"}).n == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (mjcf('<include file="arm.xml"/>'), "line 3: .*includes itself"),
        (mjcf('<include file="gone.xml"/>'), "line 3: there is no file .*gone.xml"),
        (mjcf(pendulum("")), "line 3: MuJoCo refuses this: mass and inertia"),
        (mjcf(f'<replicate count="99999999">{pendulum()}</replicate>'), "more bodies than the limit"),
        (mjcf(f"<body>{SOLID}</body>"), "no moving joint.*--floating"),
    ],
)
def test_a_fault_names_its_line_and_cause(load_text, text, message):
    with pytest.raises(ModelError, match=rf"arm\.xml.*{message}"):
        load_text(text, "arm.xml")


def test_mujoco_leaves_no_log_behind(load_text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert load_text(mjcf(pendulum(), '<compiler settotalmass="3"/>'), "arm.xml").bodies[0].mass == 3
    assert [path.name for path in tmp_path.iterdir()] == ["arm.xml"]
