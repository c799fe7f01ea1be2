import pytest
import sympy as sp
from click.testing import CliRunner
from sympy.physics.mechanics import dynamicsymbols

import symdyn
from symdyn.cli.main import main
from tests.support.robots import random_robot

ANSWER = """\
where: {h: m2*L1*L2*sin(theta2)}
M:
  - [m1*L1^2 + m2*(L1^2 + 2*L1*L2*cos(theta2) + L2^2), m2*L2*(L1*c2 + L2)]
  - [m2*L2*(L1*c2 + L2), m2*L2^2]
c: [-h*(2*dtheta1*dtheta2 + dtheta2^2), h*dtheta1^2]
g: [null, m2*g*L2*c12]
"""


@pytest.fixture(scope="module")
def robot():
    return symdyn.load("planar_2r")


def run(tmp_path, text):
    (tmp_path / "answer.yaml").write_text(text, encoding="utf-8")
    return CliRunner().invoke(main, ["check", "planar_2r", str(tmp_path / "answer.yaml")])


@pytest.mark.parametrize(
    "entries",
    [
        {"g2": "m2*g*L2*(cos(theta1)*cos(theta2) - sin(theta1)*sin(theta2))"},
        {"g2": "m2*g*L2*sin(pi/2 - q1 - θ2)"},
        {"g2": "m2*g*L2*(cos(21*theta1 + theta2)*cos(20*theta1) + sin(21*theta1 + theta2)*sin(20*theta1))"},
        {"M22": "m2*L2^2*(sin(20deg)^2 + sin(70deg)^2)"},
        {"c2": "m2*L1*L2*s2*θ̇₁*(theta1_dot + theta1d)/2"},
        {"M12": "m2*L2*(L1*(1 - 2*sin(theta2/2)^2) + L2)"},
        {"M[2,1]": "m2*L2*(L1*sin(theta2)/tan(theta2) + L2)"},
        {"M22": "m2*L2^2*(sin(theta1)^2 + cos(theta1)^2)"},
        {"c": ["?", "0.5*m2*L1*L2*s2*(thetadot1^2 + dq1^2)"]},
        {"tau2": "m2*L2*((L1*c2 + L2)*ddtheta1 + L2*ddtheta2 + L1*s2*dtheta1^2 + g*c12)"},
    ],
    ids=str,
)
def test_any_form_of_a_right_answer_is_right(robot, entries):
    assert symdyn.check(robot, entries).passed


@pytest.mark.parametrize(
    ("entries", "slip"),
    [
        ({"g2": "-m2*g*L2*c12"}, "the sign is wrong"),
        ({"g2": "2*m2*g*L2*c12"}, "extra factor 2"),
        ({"g2": "m2*g*L2*c12/2"}, "a factor 2 is missing"),
        ({"g2": "m2*L2*c12"}, "a factor g is missing"),
        ({"g2": "m2*g*L2*s12"}, "you have L2*g*m2*sin(theta1 + theta2) in place of L2*g*m2*cos(theta1 + theta2)"),
        ({"g2": "m2*9.81*L2*c12"}, "default values"),
        ({"g2": "0.9999*m2*g*L2*c12"}, "rounded"),
        ({"M22": 0.64}, "default values"),
        ({"g2": 0}, "is not zero"),
        ({"M11": "m2*(L1^2 + 2*L1*L2*c2 + L2^2)"}, "the term L1**2*m1 is missing"),
        ({"M11": "m1*L1^2 + m2*(L1^2 - 2*L1*L2*c2 + L2^2)"}, "2*L1*L2*m2*cos(theta2) has the wrong sign"),
        ({"c1": "-m2*L1*L2*s2*(dtheta1*dtheta2 + dtheta2^2)"}, "off by a factor 1/2"),
        ({"M22": "m2*L2^2 + m1*L1^2"}, "the term L1**2*m1 does not belong"),
        ({"M12": "m2*L2^2", "M21": "m2*L2*(L1*c2 + L2)"}, "M is not symmetric"),
    ],
    ids=str,
)
def test_slips_are_named(robot, entries, slip):
    marks = symdyn.check(robot, entries)
    assert not marks
    assert slip in "; ".join(marks.entries[0].slips())


@pytest.mark.parametrize("cosine", ["abs(c2)", "sqrt(1 - s2^2)", "c2 + abs(q1 + 3) - q1 - 3", "c2 + 1e-60*exp(q1)"])
def test_what_holds_only_for_small_angles_is_wrong(robot, cosine):
    assert not symdyn.check(robot, M12=f"m2*L2*(L2 + L1*({cosine}))")


def test_the_smallest_difference_counts(robot):
    (mark,) = symdyn.check(robot, M22="m2*L2^2 + 1e-60*sin(theta1)").entries
    assert not mark.correct
    assert mark.difference == sp.sin(robot.q[0]) / 10**60


def test_sympy_answers_are_matched_by_name(robot):
    m2, L1, L2 = sp.symbols("m2 L1 L2", positive=True)
    t1, t2 = dynamicsymbols("theta1 theta2")
    assert symdyn.check(robot, c2=m2 * L1 * L2 * sp.sin(t2) * t1.diff() ** 2)


@pytest.mark.parametrize("options", [{"nice": True, "symbolic": True, "friction": True}, {}])
def test_derived_results_pass_and_altered_ones_do_not(options):
    robot = random_robot(1, 2, **options)
    eq = symdyn.derive(robot)
    assert symdyn.check(robot, M=eq.M, c=eq.c, g=eq.g, tau=eq.tau)
    assert not symdyn.check(robot, tau=eq.tau + eq.g / 10**6)


def test_the_command_tells_right_from_wrong(tmp_path):
    right, wrong = run(tmp_path, ANSWER), run(tmp_path, ANSWER.replace("[-h", "[h"))
    assert (right.exit_code, wrong.exit_code) == (0, 1)
    assert "7 of 7 entries are correct" in right.output
    assert "the sign is wrong" in wrong.output


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("where: {}\nm: []", "line 2: 'm' has an empty list"),
        ("g:\n  - 0\n  - m2*LL2", "'LL2' is not a name of this robot. Did you mean 'L2'?"),
        ("M22 = m2*L2^2", "colon"),
        ("C: [[0, 0, 0], [0, 0, 0]]", "for this robot it is 2 x 2"),
        ("g1: sin^2", "ends after '2'"),
        ("g: [0, 2*]", "line 1"),
        ("g: [0, 0, 0]", "g is 3 x 1, but for this robot it is 2 x 1"),
        ("M13: 0", "not an entry of M"),
        ("g: [null, null]", "no answer"),
        ("where: {m1: 2}", "no answer"),
        ("g1: __import__('os')", "line 1"),
        ("g1: 1/(s1^2 + c1^2 - 1)", "which is zero"),
    ],
)
def test_a_bad_answer_file_is_explained(tmp_path, text, message):
    result = run(tmp_path, text)
    assert result.exit_code == 2
    assert "answer.yaml" in result.output
    assert message in result.output
