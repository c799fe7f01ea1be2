"""URDF: known values, what urdfdom does, and every file in example-robot-data."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp

import symdyn
from symdyn import ModelError, ModelWarning
from symdyn.formats.urdf_export import fitted_urdf
from symdyn.model.robot import expressions_in
from tests.support.peers import Peer, urdf_path, urdf_paths
from tests.support.robots import random_state

pytestmark = pytest.mark.filterwarnings("error::symdyn.errors.ModelWarning")

LIMIT = '<limit effort="1" velocity="1"/>'


def link(name, mass=None, origin="", moments=(0, 0, 0), ixy=0):
    inertia = '<inertia ixx="{}" iyy="{}" izz="{}" ixy="{}" ixz="0" iyz="0"/>'.format(*moments, ixy)
    inertial = "" if mass is None else f'<inertial>{origin}<mass value="{mass}"/>{inertia}</inertial>'
    return f'<link name="{name}">{inertial}</link>'


def joint(name, parent, child, inside="", kind="revolute"):
    return f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>{inside}{LIMIT}</joint>'


def urdf(*elements):
    """The root link is on line 2, and each element on a line of its own after it."""
    return "\n".join(['<robot name="arm">', link("root"), *elements, "</robot>"])


def solid(name, mass=2):
    return link(name, mass, '<origin xyz="0.1 0.2 0.3" rpy="0.3 0.2 0.1"/>', (1, 2, 2.5), 0.25)


def one_joint(inside="", kind="revolute", body=None):
    return urdf(body or solid("a"), joint("j", "root", "a", inside, kind))


def assert_agrees(robot, peer, tolerance=1e-10):
    assert robot.joints == peer.joints
    state = random_state(0, robot.n)
    assert symdyn.rnea(robot, *state) == pytest.approx(peer.inverse_dynamics(*state), abs=tolerance)


def test_a_tool_on_a_fixed_joint(load_text):
    hinge, mount = (
        joint("j", "root", "a", '<axis xyz="0 1 0"/>'),
        joint("f", "a", "tool", '<origin xyz="0.5 0 0"/>', "fixed"),
    )
    robot = load_text(urdf(link("a"), link("tool", 2), hinge, mount))
    assert symdyn.mass_matrix(robot, [0]) == pytest.approx(0.5)
    assert symdyn.rnea(robot, [0], 0, 0) == pytest.approx(-9.81)
    assert "merged 'tool' into 'a'" in robot.notes
    assert robot.tip.name == "a"


def test_a_rotated_inertial_frame(load_text):
    body = link("a", 1, '<origin rpy="0 0 1.5707963267948966"/>', (1, 2, 2.5))
    assert symdyn.derive(load_text(one_joint(body=body))).M[0] == 2


def test_an_oblique_axis_with_a_product_of_inertia(load_text):
    robot = load_text(one_joint('<axis xyz="1 1 0"/>', body=link("a", 1, "", (1, 2, 2.5), 0.25)))
    assert symdyn.derive(robot).M[0] == sp.Rational(7, 4)


@pytest.mark.parametrize(
    ("inside", "axis"),
    [
        ('<axis xyz="0 0 2"/>', [0, 0, 1]),
        ('<axis xyz="0 0 -1"/>', [0, 0, -1]),
        ('<axis xyz=" 0\t-3\n4 "/>', [0, sp.Rational(-3, 5), sp.Rational(4, 5)]),
        ('<axis xyz="0.707107 0 -0.707107"/>', [sp.sqrt(2) / 2, 0, -sp.sqrt(2) / 2]),
        ('<axis xyz="-2.22045e-16 1 0"/>', [0, 1, 0]),
        ("", [1, 0, 0]),
        ("<origin/><axis/>", [1, 0, 0]),
    ],
)
def test_axes_are_normalised_and_origins_default_to_identity(load_text, inside, axis):
    body = load_text(one_joint(inside)).bodies[0]
    assert list(body.joint.axis) == axis
    assert body.home.matrix() == sp.eye(4)


BRANCHED = [
    *map(solid, "abcdef"),
    link("mount"),
    link("bare"),
    joint("z_world", "root", "mount", '<origin xyz="0 0 1" rpy="0.2 0 0"/><axis xyz="0 0 0"/>', "fixed"),
    joint(
        "waist", "mount", "a", '<origin rpy="0.1 0.2 0.3"/><axis xyz="1 2 3"/><dynamics damping="0.3"/>', "continuous"
    ),
    joint("f1", "a", "b", '<origin xyz="0.1 0 0.2" rpy="0.5 0 1.2"/><mimic joint="waist"/>', "fixed"),
    joint("f2", "b", "c", '<origin xyz="0 0.3 0" rpy="0 -0.7 0"/>', "fixed"),
    joint("slide", "c", "d", '<axis xyz="0 -1 0"/><dynamics damping="0.1" friction="0.2"/>', "prismatic"),
    joint("Chain", "a", "bare", '<mimic joint="follow" multiplier="0.5" offset="-0.2"/>'),
    joint("last", "bare", "f", '<origin xyz="0.3 0 0" rpy="0.9 0 0"/>'),
    joint(
        "follow", "a", "e", '<mimic joint="slide" multiplier="-2" offset="0.1"/><dynamics damping="1" friction="2"/>'
    ),
]


def test_a_tree_with_fixed_and_mimic_joints_and_friction(load_text, tmp_path):
    robot = load_text(urdf(*BRANCHED), tip="e")
    peer = Peer.of_urdf(tmp_path / "arm.urdf", tip="e")
    assert (robot.n, len(robot.bodies)) == (3, 5)
    assert_agrees(robot, peer)
    assert symdyn.lambdify(robot).forward_kinematics([1, 2, 3]) == pytest.approx(
        peer.forward_kinematics(np.array([1, 2, 3]))
    )


def test_the_order_of_elements_does_not_matter(load_text):
    assert load_text(urdf(*BRANCHED[::-1])) == load_text(urdf(*BRANCHED))


@pytest.mark.parametrize("lock", [{"slide": 0.25}, {"follow": -0.4}, {"waist": 0.7, "last": 1}])
def test_locked_joints_and_their_followers(load_text, tmp_path, lock):
    robot = load_text(urdf(*BRANCHED), lock=lock)
    assert_agrees(robot, Peer.of_urdf(tmp_path / "arm.urdf", lock=lock))
    assert [str(variable) for variable in robot.q] == [f"theta{k + 1}" for k in range(robot.n)]


def test_a_joint_is_locked_by_its_name_its_variable_or_its_link(load_text):
    assert len({load_text(urdf(*BRANCHED), lock={name: 1}) for name in ("last", "theta2", "f")}) == 1


def test_friction_can_be_left_out(load_text):
    text = one_joint('<dynamics damping="0.5" friction="2"/>')
    assert symdyn.lambdify(load_text(text)).friction([-3]) == pytest.approx(-3.5)
    assert load_text(text, friction=False) == load_text(one_joint())


def test_gravity(load_text):
    assert list(load_text(one_joint(), gravity=np.array([0, -1.5, 0])).gravity) == [0, sp.Rational(-3, 2), 0]
    assert load_text(one_joint(), values={"g": 1.62}).values == {"g": sp.Rational("1.62")}
    assert load_text(one_joint(), gravity=[0, "-g", 0]).values == {"g": sp.Rational("9.81")}


def test_symbolic_names_what_is_not_zero_and_keeps_its_value(load_text, tmp_path):
    robot = load_text(urdf(*BRANCHED), symbolic=True)
    assert {"m1", "cx1", "Ixy1", "m_b", "x_b", "z_mount", "g"} <= set(robot.values) == set(map(str, robot.parameters))
    assert not {"Ixz1", "y_b"} & set(robot.values)
    assert_agrees(robot, Peer.of_urdf(tmp_path / "arm.urdf"))
    heavier = load_text(one_joint(), symbolic=True, values={"m1": 5})
    assert symdyn.rnea(heavier, [1], [2], [3]) == pytest.approx(
        symdyn.rnea(load_text(one_joint(body=solid("a", 5))), [1], [2], [3])
    )


@pytest.mark.parametrize(
    "extra",
    [
        '<transmission name="t"><joint name="j"><hardwareInterface>x</hardwareInterface></joint></transmission>',
        '<gazebo><joint name="k" type="ball"/><plugin file="$(find x)"/><sensor:camera/></gazebo>',
        '<ros2_control name="c"><joint name="j"/></ros2_control>',
        '<material name="R&D"/><!-- ---- <joint name="old"> ${x} ---- -->',
    ],
)
def test_what_is_not_dynamics_is_ignored(load_text, extra):
    visual = '<visual><origin xyz="9 9 9"/><geometry><mesh filename="package://gone.stl"/></geometry></visual></link>'
    text = urdf(solid("a").replace("</link>", visual), joint("j", "root", "a"), extra)
    assert load_text(f'\n<?xml version="1.0"?>\n{text}') == load_text(one_joint())


@pytest.mark.parametrize("code", ["utf-8-sig", "utf-16", "cp1252", "iso-8859-2"])
def test_encodings(load_text, code):
    text = one_joint().replace('"j"', '"čep"' if code == "iso-8859-2" else '"épaule"')
    declared = f'<?xml version="1.0" encoding="{code if code == "iso-8859-2" else "utf-8"}"?>'
    assert load_text((declared + text).replace("\n", "\r\n").encode(code), "arm.urdf") == load_text(text)


def test_a_right_angle_is_snapped(load_text):
    robot = load_text(one_joint('<origin rpy="1.57079632679 0 0" xyz="1 -1.2e-17 0"/>'))
    assert robot.bodies[0].home.matrix() == sp.Matrix([[1, 0, 0, 1], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
    assert "snapped angle 1.57079632679 to pi/2" in robot.notes


@pytest.mark.parametrize("angle", ["1.57", "1.5708"])
def test_a_rough_right_angle_is_kept_with_a_hint(load_text, angle):
    text = one_joint(f'<origin rpy="{angle} 0 0"/>')
    with pytest.warns(ModelWarning, match="--snap 1e-3"):
        assert load_text(text).bodies[0].home.rotation[1, 1] == sp.cos(sp.Rational(angle))
    assert load_text(text, snap=1e-3).bodies[0].home.rotation[1, 1] == 0


def test_what_an_inertial_leaves_out_is_zero(load_text):
    robot = load_text(one_joint(body=link("a", 1, "", (1, 2, 2)).replace('ixy="0" ixz="0" iyz="0"', "")))
    assert robot.bodies[0].inertia == sp.diag(1, 2, 2)


def test_a_quaternion(load_text, tmp_path):
    text = one_joint('<origin quat_xyzw="0.1 -0.5 0.7 0.5"/>').replace("<robot ", '<robot version="1.1" ')
    assert_agrees(load_text(text), Peer.of_urdf(tmp_path / "arm.urdf"))


def test_many_rotated_fixed_joints_in_a_row_stay_small(load_text, tmp_path):
    origins = [f'<origin xyz="0.1 0 0.02" rpy="{0.2 + k / 100} 0.4 {k % 2}"/>' for k in range(40)]
    row = [link(f"a{k + 1}", 1) + joint(f"f{k}", f"a{k}", f"a{k + 1}", origins[k], "fixed") for k in range(40)]
    robot = load_text(urdf(solid("a0"), joint("j", "root", "a0"), *row, solid("b"), joint("k", "a40", "b")))
    assert_agrees(robot, Peer.of_urdf(tmp_path / "arm.urdf"))
    assert max(len(str(entry)) for entry in expressions_in(robot)) < 600
    assert robot.bodies[1].home.rotation.T * robot.bodies[1].home.rotation == sp.eye(3)


TWO = [solid("a"), solid("b"), joint("j", "root", "a")]


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (one_joint('<axis xyz="0 0 0"/>'), 4, "axis of joint 'j' is zero"),
        (one_joint('<axis xyz="0 0 0"/>', "planar"), 4, "axis of joint 'j' is zero"),
        (one_joint(kind="planar"), 4, "has no <axis>.*0 0 1.*1 0 0"),
        (one_joint(body=solid("a").replace('<mass value="2"/>', "")), 3, "has no <mass>, in link 'a'"),
        (one_joint(kind="flating"), 4, "Did you mean 'floating'"),
        (one_joint(kind="revolut"), 4, "Did you mean 'revolute'"),
        (one_joint(kind="fixed"), 1, "no moving joint.*--floating"),
        (urdf(*TWO, joint("k", "a", "b"), joint("bar", "root", "b")), 7, "joint 'bar' closes a loop"),
        (urdf(*TWO, joint("k", "b", "b")), 6, "closed loop among joints 'k'"),
        (urdf(*TWO), 4, "'root', 'b' have no parent"),
        (urdf(*TWO, joint("k", "a", "c")), 6, "child of joint 'k' is 'c', which is not a link"),
        (urdf(*TWO, joint("j", "a", "b")), 6, "joint 'j' is defined on line 5"),
        (urdf('<xacro:include filename="arm.xacro"/>'), 3, "Run: xacro .*arm.urdf"),
        (one_joint('<origin rpy="${pi/2} 0 0"/>'), 4, "Run: xacro"),
        (one_joint('<origin rpy="pi/2 0 0"/>'), 4, "not 3 numbers"),
        (one_joint('<origin xyz="0,5 0 0"/>'), 4, "with a point"),
        (one_joint('<origin xyz="0 0"/>'), 4, "not 3 numbers"),
        (one_joint('<mimic joint="j"/>'), 4, "mimics itself"),
        (one_joint(body=link("a", -1)), 3, "'mass' of link 'a' is negative"),
        (one_joint(body=link("a", "nan")), 3, "not a number"),
        (one_joint("<axis>0 0 1</axis>"), 4, "<axis> holds text"),
        (one_joint() + link("b") + "</robot>", 5, "not well-formed"),
        (one_joint("<origin>"), 4, "not well-formed.*<origin>"),
        ('<sdf version="1.6"><robot/></sdf>', 1, "not a URDF.*Convert it to MJCF with .*sdf2mjcf"),
        (urdf(solid("a"), joint("j", "rot", "a")), 4, "'rot', which is not a link. Did you mean 'root'"),
        (urdf('<xacro:property name="m" value="1"/>', link("a", "${m}"), joint("j", "root", "a")), 4, "Run: xacro"),
    ],
)
def test_a_fault_names_its_file_line_and_cause(load_text, text, line, message):
    with pytest.raises(ModelError, match=rf"arm\.urdf, line {line}: .*{message}"):
        load_text(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (one_joint(body=link("a")), "no link that moves has any mass"),
        (one_joint(body=link("a", 1, "", (1, 1, 5))), "no body can have the inertia of link 'a'"),
        (one_joint(body=link("a", 1, "", (1, 1, 1), 2)), "negative principal moment"),
        (one_joint('<origin rpy="0 90 0"/>'), "For degrees, write 1.5707963"),
        (
            one_joint(body='<link name="a"><inertial><origin xyz="0 1 0"/><mass value="2"/></inertial></link>'),
            "has no <inertia>",
        ),
    ],
)
def test_a_likely_slip_is_warned_of_and_read_as_urdfdom_reads_it(load_text, tmp_path, text, message):
    with pytest.warns(ModelWarning, match=message):
        robot = load_text(text)
    assert_agrees(robot, Peer.of_urdf(tmp_path / "arm.urdf"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tip": "panda_hnd"}, "Did you mean 'panda_hand'"),
        ({"lock": {"panda_joint9": 0}}, "no moving joint 'panda_joint9'"),
        ({"lock": ["panda_joint1"]}, "must be a mapping"),
        ({"values": {"m1": 2}}, "--symbolic"),
        ({"gravity": -9.81}, "list of 3"),
        ({"snap": -1}, "tolerance"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ModelError, match=message):
        symdyn.load(urdf_path("panda.urdf"), **options)


def rotor(entries, name="j"):
    return f'<transmission name="t"><joint name="{name}"/><actuator name="m">{entries}</actuator></transmission>'


ROTOR = '<drake:rotor_inertia value="1e-4"/>'
BOB = link("a", 2, '<origin xyz="0.5 0 0"/>', (0.1, 0.1, 0.1))


def pendulum(inside="", *others, body=BOB):
    """M is 0.6, and g is -9.81 at zero."""
    return urdf(body, joint("j", "root", "a", f'<axis xyz="0 1 0"/>{inside}'), *others)


@pytest.mark.parametrize(
    ("text", "mass"),
    [
        (pendulum().replace(link("root"), "").replace('"root"', '"world"'), 0.6),
        (pendulum("", '<xacro:property name="w" value=".2"/><xacro:macro name="m"><link/></xacro:macro>'), 0.6),
        (pendulum() + "\n\0", 0.6),
        (pendulum() + "\n</robot>\n", 0.6),
        (pendulum() + "\0\0\r\n\x1a", 0.6),
        ((pendulum() + "\0").encode("utf-16"), 0.6),
        (pendulum('<dynamics stiffness="0" K="7000"/>', body=BOB.replace("<inertial>", "<origin/><inertial>")), 0.6),
        (pendulum("", rotor(ROTOR + '<drake:gear_ratio value="100"/>')), 1.6),
        (pendulum("", rotor(ROTOR + "<mechanicalReduction>1.0</mechanicalReduction>")), 0.6001),
        (pendulum("", rotor("<motorInertia>1e-4</motorInertia><mechanicalReduction>50</mechanicalReduction>")), 0.85),
        (pendulum("<armature>0.1</armature>"), 0.7),
        (pendulum('<dynamics armature="0.2"/><axis xyz="0 1 0"/>'), 0.8),
        (pendulum("", '<mujoco><compiler balanceinertia="true" boundmass="0.001"/></mujoco>'), 0.6),
    ],
)
def test_ordinary_files_of_other_tools(load_text, text, mass):
    dynamics = symdyn.lambdify(load_text(text, "arm.urdf"))
    assert (dynamics.mass_matrix([0])[0, 0], dynamics.gravity([0])[0]) == pytest.approx((mass, -9.81))


def gazebo(inside, reference="j"):
    return f'<gazebo reference="{reference}">{inside}</gazebo>'


def drake(tag, **parts):
    parts = {"body_A": "root", "p_AP": "0.5 0 1", "body_B": "a", "p_BQ": "0.5 0 0"} | parts
    inside = (f'<drake:{tag}_{key} {"name" if "body" in key else "value"}="{value}"/>' for key, value in parts.items())
    return f"<drake:{tag}>{''.join(inside)}</drake:{tag}>"


FOLLOWER = link("b") + joint("k", "a", "b", '<mimic joint="j" multiplier="-2" offset="0.1"/><dynamics stiffness="5"/>')


@pytest.mark.parametrize(
    ("text", "q", "torque"),
    [
        (pendulum('<dynamics stiffness="5"/>'), 0.3, 1.5),
        (pendulum('<dynamics spring_stiffness="5" spring_reference="-0.1"/>'), 0.3, 2),
        (pendulum("", gazebo("<springStiffness>3</springStiffness><springReference>1</springReference>")), 0, -3),
        (pendulum('<dynamics stiffness="3"/>', gazebo("<springStiffness>3</springStiffness>")), 1, 3),
        (pendulum('<joint_properties damping="5" friction="1"/>'), 0, 11),
        (pendulum('<joint_properties damping="5"/><dynamics damping="4"/>'), 0, 8),
        (pendulum("", FOLLOWER), 0.3, 5),
        (pendulum("", drake("linear_spring_damper", free_length=0.2, stiffness=10, damping=3)), 0, 0.5 * (8 + 3)),
        (pendulum("", '<mujoco><option gravity="0 0 -1.81"/></mujoco>'), 0, 8),
    ],
    ids=range(9),
)
def test_other_tools_springs_and_dampers_act(load_text, text, q, torque):
    assert symdyn.rnea(load_text(text), [q], [2], [0]) == pytest.approx(torque - 9.81 * np.cos(q))


def test_a_spring_stays_on_its_joint_when_another_is_locked_or_the_base_floats(load_text):
    def text(spring):
        return urdf(*TWO, joint("k", "a", "b", f'<dynamics stiffness="{spring}"/>')).replace(
            link("root"), solid("root")
        )

    for options in ({}, {"lock": {"j": 0.2}}, {"floating": True}):
        sprung, plain = load_text(text(5), **options), load_text(text(0), **options)
        q = np.linspace(0.7, 0.1, plain.n)[::-1]
        assert symdyn.rnea(sprung, q, 0, 0) - symdyn.rnea(plain, q, 0, 0) == pytest.approx([*0 * q[1:], 5 * q[-1]])


def test_drakes_ball_constraint_is_a_loop(load_text):
    robot = load_text(pendulum("", drake("ball_constraint", p_AP="0 0 -0.5")))
    assert symdyn.assemble(robot, [1.4])[0] == pytest.approx(np.pi / 2)


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (pendulum('<dynamics backlash="5"/>'), "backlash", "line 4: .*'backlash' of <dynamics>, in 'j'"),
        (pendulum('<joint_properties damping="5"/><damping>4</damping>'), "damping", "a second, different damping"),
        (pendulum('<mimic joint="gone"/>'), "mimic", "'gone', which does not exist"),
        (pendulum('<origin xzy="0 0 1"/>'), "xzy", "'xzy' of <origin>"),
        (pendulum('<orgin xyz="0 0 1"/>'), "orgin", "did you mean 'origin'"),
        (pendulum('<axis xyz="0 0 1"/>'), "axis", "a second, different <axis>"),
        (pendulum(body=BOB.replace("<inertial>", '<origin xyz="1 0 0"/><inertial>')), "origin", "inside <link>"),
        (pendulum(body=BOB.replace("<inertial>", '<mass value="1"/><inertial>')), "mass", "line 3: .*<mass>"),
        (pendulum(body=BOB.replace("<mass", "<pose>1 0 0 0 0 0</pose><mass")), "pose", "<pose>"),
        (pendulum(body=BOB.replace("<mass", '<mass unit="g"')), "unit", "'unit' of <mass>"),
        (pendulum("", '<gazebo><joint name="k"><child>a</child></joint></gazebo>'), "loop", "<joint> of <gazebo>"),
        (pendulum("", gazebo('<plugin filename="libLiftDragPlugin.so"/>')), "plugin", "LiftDrag"),
        (pendulum("", '<drake:linear_bushing_rpy name="s"/>'), "drake:linear_bushing_rpy", "bushing"),
        (pendulum("", '<mujoco><default><joint armature="1"/></default></mujoco>'), "armature", "of <joint>"),
        (pendulum("<armature>1</armature>", rotor(ROTOR)), "armature", "beside the rotor"),
        (pendulum("", rotor(ROTOR, "k")), "drake:rotor_inertia", "of <transmission>"),
        (pendulum("", rotor(ROTOR + "<mechanicalReduction>50</mechanicalReduction>")), "mechanicalReduction", "'j'"),
    ],
    ids=range(17),
)
def test_what_acts_and_is_not_read_is_refused_unless_ignored(load_text, text, name, message):
    with pytest.raises(ModelError, match=f"{message}.*--ignore {name} "):
        load_text(text)
    robot = load_text(text, ignore=[name])
    assert symdyn.rnea(robot, [0], [0], [1]) == pytest.approx(0.6 - 9.81, abs=2e-4)


@pytest.mark.parametrize(("inside", "name"), [('<dynamics damping="1"/>', "damping"), ('<mimic joint="j"/>', "mimic")])
def test_urdf_does_not_say_what_these_do_on_a_ball_joint(load_text, inside, name):
    with pytest.raises(ModelError, match=f"spherical joint 'j'.*--ignore {name}"):
        load_text(one_joint(inside, "spherical"))
    assert (
        load_text(one_joint(inside, "spherical"), ignore=name).bodies == load_text(one_joint(kind="spherical")).bodies
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (pendulum('<origin quat_xyzw="0 0 0 1"/>'), "line 4: .*only from version 1.1"),
        (pendulum().replace("<robot", '<robot version="2.0"'), "line 1: .*'2.0', which urdfdom refuses"),
        (pendulum().replace(link("root"), ""), "line 4: the parent 'root' is not a link.*fixed base"),
    ],
)
def test_what_has_one_reading_but_fails_in_other_tools_is_warned_of(load_text, text, message):
    with pytest.warns(ModelWarning, match=message):
        assert symdyn.mass_matrix(load_text(text), [0]) == pytest.approx(0.6)


PLACED = '<origin xyz="0.1 0.2 0.3" rpy="0.4 0.5 0.6"/>'


@pytest.mark.parametrize(
    ("kind", "inside", "steps"),
    [
        ("floating", "", ["P 1 0 0", "P 0 1 0", "P 0 0 1", "R 0 0 1", "R 0 1 0", "R 1 0 0"]),
        ("spherical", "", ["R 0 0 1", "R 0 1 0", "R 1 0 0"]),
        ("planar", '<axis xyz="0 0 1"/>', ["P 1 0 0", "P 0 1 0", "R 0 0 1"]),
        ("planar", '<axis xyz="0 2 0"/>', ["P 0 0 1", "P 1 0 0", "R 0 1 0"]),
        ("planar", '<axis xyz="0 3 -4"/>', ["P 1 0 0", "P 0 -4 -3", "R 0 3 -4"]),
    ],
)
def test_a_free_joint_is_the_chain_of_its_coordinates(load_text, tmp_path, kind, inside, steps):
    rest = solid("a"), solid("b"), joint("k", "a", "b", PLACED)
    robot = load_text(urdf(joint("j", "root", "a", PLACED + inside, kind), *rest))
    names, chain = ["root", *(f"step{k}" for k in range(1, len(steps))), "a"], []
    for k, step in enumerate(steps):
        own = f'<axis xyz="{step[2:]}"/>' + ("" if k else PLACED)
        chain.append(joint(f"j{k}", names[k], names[k + 1], own, "prismatic" if step[0] == "P" else "revolute"))
    (tmp_path / "chain.urdf").write_text(urdf(*map(link, names[1:-1]), *chain, *rest))
    state = random_state(0, robot.n)
    assert symdyn.rnea(robot, *state) == pytest.approx(Peer.of_urdf(tmp_path / "chain.urdf").inverse_dynamics(*state))


@pytest.mark.parametrize("name", ["solo12.urdf", "talos_reduced.urdf", "quadrotor_base.urdf"])
def test_a_floating_base_agrees_with_pinocchio(name):
    robot, peer = symdyn.load(urdf_path(name), floating=True), Peer.of_urdf(urdf_path(name), floating=True)
    state = random_state(0, robot.n)
    assert robot.joints[6:] == peer.joints
    assert symdyn.rnea(robot, *state) == pytest.approx(peer.inverse_dynamics(*state), abs=1e-8)


NOT_MOVING = {"ur3.urdf", "iris_simple.urdf", "quadrotor_base.urdf"}


def test_example_robot_data_is_all_there():
    assert len(urdf_paths()) == 69


@pytest.mark.slow
@pytest.mark.parametrize("path", urdf_paths(), ids=lambda path: f"{path.parents[1].name}/{path.name}")
def test_example_robot_data(path):
    if path.name in NOT_MOVING:
        with pytest.raises(ModelError, match="no moving joint"):
            symdyn.load(path)
        return
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        ignore = ["mimic"] * (path.name == "alex_psyonic_hands.urdf")  # its leaders' names are wrong
        robot, peer = symdyn.load(path, ignore=ignore), Peer.of_urdf(path)
    assert [message for message in robot.warnings if "urdfdom" in message] == []
    state = random_state(1, robot.n)
    assert robot.joints == peer.joints
    assert symdyn.lambdify(robot).inverse_dynamics(*state) == pytest.approx(peer.inverse_dynamics(*state), abs=1e-6)


def test_a_fitted_armature_overrides_the_files_own(load_text):
    robot = load_text(pendulum("<armature>0.1</armature>"))
    fitted = replace(load_text(pendulum("<armature>0.4</armature>")), original_urdf=robot.original_urdf)
    with pytest.warns(ModelWarning, match="rotor"):
        text = fitted_urdf(fitted)
    assert symdyn.mass_matrix(load_text(text), [0]) == pytest.approx(1)
