"""MJCF: the dynamics against MuJoCo's own, and what is refused or named."""

import re

import mujoco
import numpy as np
import pytest
import sympy as sp

import symdyn
from symdyn import ModelError
from symdyn.files import check_replaceable, command_line
from symdyn.formats import mjcf_mechanism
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


def assert_same_qacc(robot, peer, states=None):
    assert len(robot.u) == peer.model.nu
    for q, qd, _ in states or [random_state(seed, robot.n) for seed in range(2)]:
        controls = np.cos(np.arange(peer.model.nu))
        applied = reference(robot).input_matrix(q) @ controls if robot.u else 0
        qdd = np.linalg.solve(symdyn.mass_matrix(robot, q), applied - symdyn.rnea(robot, q, qd, 0 * qd))
        assert qdd == pytest.approx(peer.forward_dynamics(q, qd, controls), rel=1e-9, abs=1e-9)


def random_model(seed):
    """A spatial chain with each kind of joint, passive force and actuator that is modelled."""
    rng = np.random.default_rng(seed)

    def some(count, low=-1.0):
        return " ".join(f"{x:.2f}" for x in rng.uniform(low, 1, count))

    def passive():
        return f'stiffness="{some(3, -0.3)}" damping="{some(3, 0)}" armature="{some(1, 0)}"'

    kinds = [("free", "hinge", "slide"), ("slide", "ball", "hinge"), ("hinge", "hinge", "slide")][seed % 3]
    bodies, actuators, wraps = "", "", ""
    for k, kind in enumerate(kinds):
        shape = f'axis="{some(3)}" pos="{some(3)}" ref="{some(1)}" springref="{some(1)}"' * (kind != "free")
        bodies += f'<body pos="{some(3)}" quat="{some(4)}" gravcomp="{some(1, 0)}">{SOLID}<site name="s{k}"/>'
        bodies += f'<joint name="j{k}" type="{kind}" {shape} {passive()}/>'
        wraps += f'<joint joint="j{k}" coef="{some(1)}"/>' * (kind in ("hinge", "slide"))
        actuators += f'<general site="s{k}" gear="{some(6)}" biastype="affine" biasprm="{some(2)}"/>'
    for k, kind in enumerate([*kinds, "tendon"]):
        laws = ["motor", f'velocity kv="{some(1, 0)}"', f'motor damping="{some(3, 0)}" armature="{some(1, 0)}"']
        if kind != "ball":
            laws += [f'position kp="{some(1, 0.1)}" kv="0.3"', 'pid kp="2" kv="0.7" input="pos vel ff"', "pid"]
            laws += [f'general gaintype="affine" gainprm="{some(2)}" biastype="affine" biasprm="{some(3)}"']
        for law in laws:
            target = 'tendon="t"' if kind == "tendon" else f'{rng.choice(["joint", "jointinparent"])}="j{k}"'
            actuators += f'<{law} {target} gear="{some(6)}" group="{rng.integers(5)}"/>'
    tendon = f'<tendon><fixed name="t" springlength="-0.1 0.2" {passive()}>{wraps}</fixed></tendon>'
    option = f'<option gravity="{some(3)}" actuatorgroupdisable="3"/>'
    return mjcf(bodies + "</body>" * len(kinds), f"{option}{tendon}<actuator>{actuators}</actuator>")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_random_model_has_mujocos_qacc(load_text, seed):
    text = random_model(seed)
    assert_same_qacc(load_text(text, "arm.xml"), peer_of(text))


@pytest.mark.slow
def test_the_spring_of_a_ball_joint_holds_at_rest_and_past_half_a_turn(load_text):
    text = mjcf(pendulum(joint='type="ball" stiffness="2"'))
    robot, poses = load_text(text, "arm.xml"), [np.zeros(3), np.array([1e-9, 0, 0]), np.array([4, 0.3, -0.2])]
    assert_same_qacc(robot, peer_of(text), [(q, np.ones(3), None) for q in poses])
    for q in poses:
        expected = peer_of(text).forward_dynamics(q, np.ones(3), [])
        assert symdyn.lambdify(robot).forward_dynamics(q, np.ones(3), np.zeros(3)) == pytest.approx(expected)


def test_gravity_compensation_follows_the_gravity_that_is_asked_for(load_text):
    text = mjcf(pendulum(body='gravcomp="1"'))
    changes = [{"gravity": gravity} for gravity in (None, [0, 0, "-1.62 m/s^2"], ["g", 0, 0])]
    for options in (*changes, {"values": {"g": 1.62}}, {"symbolic": True}, {"symbolic": True, "values": {"g": 3}}):
        assert symdyn.rnea(load_text(text, "arm.xml", **options), [0.3], [0], [0]) == pytest.approx(0)


@pytest.mark.parametrize("flags", ['actuation="disable"', 'spring="disable"', 'spring="disable" damper="disable"'])
def test_flags_reach_servos_and_gravity_compensation(load_text, flags):
    rest = f'<option><flag {flags}/></option><actuator><position joint="j" kp="9" kv="2"/></actuator>'
    text = mjcf(pendulum(joint='stiffness="1 2 3" damping="1 2 3"', body='gravcomp="0.5"'), rest)
    assert_same_qacc(load_text(text, "arm.xml"), peer_of(text))


@pytest.mark.parametrize(
    ("weld", "freedoms"),
    [
        ('body1="a"', 6),
        ('body1="a" body2="b" anchor="0.1 0.2 0"', 6),
        ('body1="a" body2="b" anchor="0.1 0.2 0" relpose="0.1 0 0.3 0.9 0.1 0.2 0.3"', 6),
        ('site1="a" site2="b"', 6),
        ('body1="a" body2="b" torquescale="0"', 9),
    ],
)
def test_a_weld_holds_where_mujocos_does(load_text, weld, freedoms):
    body = (
        '<body name="{0}" pos="{1}" euler="{1}"><freejoint/>'
        + SOLID
        + '<site name="{0}" pos="{1}" euler="{1}"/></body>'
    )
    text = mjcf(
        body.format("a", "0.3 0.2 0.1") + body.format("b", "0.5 -0.4 0.2"), f"<equality><weld {weld}/></equality>"
    )
    robot = load_text(text, "arm.xml")
    q, _ = symdyn.assemble(robot, np.linspace(0.1, 0.4, 12))
    assert peer_of(text).equality_errors(q) == pytest.approx(0, abs=1e-8)
    assert 12 - np.linalg.matrix_rank(reference(robot).constraint_matrix(q), 1e-7) == freedoms


def test_a_weld_on_a_hinge_holds_it_still(load_text):
    robot = load_text(mjcf(pendulum(), '<equality><weld body1="a"/></equality>'), "arm.xml")
    assert symdyn.lambdify(robot).forward_dynamics([0], [0], [5]) == pytest.approx(0)


SITES = SOLID + '<site name="s"/><site name="t" pos="1 0 0"/>'
ROPE = '<site name="w" pos="0 0 1"/>' + pendulum(SITES)
SPATIAL = '<tendon><spatial name="rope" {}><site site="w"/><site site="t"/></spatial></tendon>'
PID = '<extension><plugin plugin="mujoco.pid"><instance name="pid"/></plugin></extension>'


def driven(actuator, bodies=ROPE, rest=""):
    """A plain motor comes last, and shows that the controls keep their numbers."""
    return mjcf(bodies, f'{rest}<actuator>{actuator}<motor joint="j" gear="7"/></actuator>')


@pytest.mark.parametrize(
    ("text", "name", "what", "gains"),
    [
        (driven("", rest='<option viscosity="0.1"/>'), "fluid", "line 5: .*fluid", [7]),
        (driven("", rest=SPATIAL.format('damping="1"')), "tendon", "line 5: .*spatial tendon 'rope'", [7]),
        (driven('<motor tendon="rope"/>', rest=SPATIAL.format("")), "tendon", "spatial tendon 'rope'", [0, 7]),
        (driven('<motor name="m" joint="j" delay="0.1" nsample="9"/>'), "delay", "delay of actuator 'm'", [1, 7]),
        (driven('<muscle joint="j" lengthrange="0 1"/>'), "muscle", "muscle law", [0, 7]),
        (driven('<general joint="j" dyntype="filter" gainprm="3"/>'), "activation", "filter", [3, 7]),
        (driven('<damper joint="j" kv="2" ctrlrange="0 1"/>'), "feedback", "feedback law", [0, 7]),
        (driven('<motor site="t" refsite="w"/>'), "refsite", "refsite", [0, 7]),
        (driven('<plugin joint="j" instance="pid"/>', rest=PID), "plugin", "plugin 'pid'", [0, 7]),
        (driven("", pendulum(joint='stiffness="1" springyield="5"')), "springyield", "line 3: .*joint 'j'", [7]),
        (driven("", ROPE + '<flexcomp name="cloth" type="mesh" file="cloth.obj"/>'), "flex", "'cloth'", [7]),
    ],
    ids=range(11),
)
def test_what_is_not_modelled_is_refused_unless_ignored(load_text, text, name, what, gains):
    with pytest.raises(ModelError, match=f"{what}.*--ignore {name} "):
        load_text(text, "arm.xml")
    robot = load_text(text, "arm.xml", ignore=[name])
    assert reference(robot).input_matrix([0.2]).tolist() == [gains]
    assert symdyn.mass_matrix(robot, [0.2]) == pytest.approx(0.25 + 1.5 * 0.05)


def test_what_changes_nothing_is_not_refused(load_text):
    rest = '<option actuatorgroupdisable="2" timestep="0.01" impratio="9" wind="1 0 0"/>' + SPATIAL.format(
        'range="0 9"'
    )
    text = driven('<muscle joint="j" lengthrange="0 1" group="2"/>', rest=rest)
    assert_same_qacc(load_text(text, "arm.xml"), peer_of(text))


def test_a_setting_that_is_not_known_is_refused_by_its_name(load_text, monkeypatch):
    monkeypatch.setattr(mjcf_mechanism, "_READ", re.compile("(?!gravcomp|wind).*"))
    with pytest.raises(ModelError, match=r"the option wind; the gravcomp of body 'a'"):
        load_text(mjcf(pendulum(body='gravcomp="1"'), '<option wind="1 0 0"/>'), "arm.xml")


CORNER = '<asset><mesh name="t" vertex="0 0 0 0.3 0 0 0 0.3 0 0 0 0.3"/></asset>'
SDF = '<default><default class="s"><geom type="sdf"/></default></default>'
FUSED = f'<body name="a"><freejoint/>{SOLID}<body name="b" pos="1 0 0"><geom size="0.1"/></body></body>'
ALIGNED = '<compiler fusestatic="true" alignfree="true"/>'


@pytest.mark.parametrize(
    "text",
    [
        mjcf(pendulum('<geom class="s" mesh="t"/>'), CORNER + SDF),
        mjcf(f"<body>{SOLID}</body>{pendulum()}", '<compiler fusestatic="true" settotalmass="10"/>'),
        mjcf(FUSED, ALIGNED),
        mjcf(FUSED, ALIGNED + '<sensor><subtreecom body="b"/></sensor>'),
        mjcf(pendulum(SOLID + '<site type="mesh" mesh="t"/>'), CORNER),
        driven('<motor site="s" gear="1 2 3"/>', pendulum(SOLID + '<site name="s" type="mesh" mesh="t"/>'), CORNER),
    ],
    ids=range(6),
)  # fmt: skip
def test_shapes_and_compiler_settings_mean_what_they_do_in_mujoco(load_text, text):
    assert_same_qacc(load_text(text, "arm.xml"), peer_of(text))


def test_the_later_folder_wins_and_backslashes_separate(load_text, tmp_path):
    (tmp_path / "new/parts").mkdir(parents=True)
    (tmp_path / "new/parts/shell.obj").write_text(TETRAHEDRON)
    (tmp_path / "new/body.xml").write_text(f"<mujoco>{pendulum(SHELL.format(''))}</mujoco>")
    rest = r'<compiler meshdir="old"/><compiler assetdir="new\parts"/><asset><mesh file="shell.obj"/></asset>'
    assert float(load_text(mjcf(r'<include file="new\body.xml"/>', rest), "arm.xml").bodies[0].mass) == pytest.approx(4)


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
