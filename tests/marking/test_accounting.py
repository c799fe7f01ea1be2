"""Any equation is a claim, and every line is accounted for."""

import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
from click.testing import CliRunner

import symdyn
from symdyn.cli.main import main

DOWN = [0, "-g", 0]
MODELS = {
    "arm": symdyn.load("planar_2r"),
    "pendulum": symdyn.load("pendulum"),
    "cart": symdyn.load("cart_pole"),
    "loop": symdyn.load("four_bar"),
    "bob": symdyn.build(
        [{"joint": "P", "axis": "y", "variable": "y", "mass": "m"}],
        gravity=DOWN,
        springs=[{"stretch": "y", "stiffness": "k"}],
        inputs=[{"name": "F", "along": "y"}],
    ),
    "bead": symdyn.build(
        [{"joint": "P", "axis": "x", "variable": "x"}, {"joint": "P", "axis": "y", "variable": "y", "mass": "m"}],
        gravity=DOWN,
        constraints=["x^2 + y^2 = r^2"],
    ),
    "damped": symdyn.build([{"mass": "m", "com": ["L", 0, 0], "friction": {"viscous": "b"}}], gravity=DOWN),
    "gantry": symdyn.build([{"joint": "P", "axis": axis, "mass": "m"} for axis in "xyz"]),
    "numbers": symdyn.build(
        [{"mass": 30, "com": [1.25, 0, 0]}, {"xyz": [1.25, 0, 0], "mass": 0.2, "com": [0.03, 0, 0]}],
        gravity=[0, -9.81, 0],
    ),
    "mimic": symdyn.build(
        [
            {"axis": "x"},
            {"mimic": {"joint": "theta1", "multiplier": 0.35, "offset": 0.123456}, "mass": 1.7, "com": [0.4, 0, 0]},
        ],
        gravity=[0, 0, 0],
    ),
    "orbit": symdyn.build(coordinates=["r", "phi"], kinetic="m*(dr^2 + r^2*dphi^2)/2", potential="-mu*m/r"),
}
EQUATIONS = {name: symdyn.derive(robot) for name, robot in MODELS.items()}
ROW_1 = (
    "(m1*L1^2 + m2*(L1^2 + L2^2 + 2*L1*L2*c2))*ddq1 + m2*L2*(L2 + L1*c2)*ddq2 - m2*L1*L2*s2*dq2*(2*dq1 + dq2)"
    " + g*((m1 + m2)*L1*c1 + m2*L2*c12)"
)
ROW_2 = "m2*L2*((L2 + L1*c2)*ddq1 + L2*ddq2 + L1*s2*dq1^2 + g*c12)"
H = "h = m2*L1*L2*s2\n"

# In each, the first of the words in braces is right and the second is wrong.
CLAIMS = [
    ("bob", "m*ddy + k*y {+|-} m*g = F"),
    ("bob", "m*ddy + k*y {+|-} m*g = tau1 (12)"),
    ("bob", "M = m\nddy = F/m - k*y/m {-|+} g"),
    ("bob", "U = k*y^2/2 {+ m*g*y|}"),
    ("bob", "U = k*y^2/2\nV = {|-}m*g*y"),
    ("bob", "m*(ddy + g) = {-|}k*y"),
    ("pendulum", "m*L^2*ddq {+|-} m*g*L*sin(q) = u1"),
    ("pendulum", "L*ddq {+|-} g*sin(q) = 0"),
    ("pendulum", r"$mL \ddot\theta = {-|}mg \sin\theta$"),
    ("pendulum", "P = -m*g*L*cos(q) + m*L{|^2*ddq}"),
    ("pendulum", "M = m*L^2\ntau = M11*ddq {+|-} m*g*L*sin(q)"),
    ("pendulum", r"\rho_1 = m L^2 \\ \rho_2 = m L \\ Y = \begin{pmatrix} \ddot q & {|-}g \sin q \end{pmatrix}"),
    ("pendulum", r"\alpha = m L^2 \\ \beta = {|2}m g L \\ Y = \begin{pmatrix} \ddot q & \sin q \end{pmatrix}"),
    ("pendulum", r"a = \begin{pmatrix} a_1 \\ a_2 \end{pmatrix} ="
                 r"\begin{pmatrix} m L^{2|3} \\ m L \end{pmatrix} \\ M = a_1"),
    ("arm", f"{ROW_1} - ({ROW_2}) = tau1 {{-|+}} tau2"),
    ("arm", f"({ROW_2})/(m2*L2) = tau2/(m2*L{{2|1}})"),
    ("arm", f"tau1 = {ROW_1}{{| + {ROW_2}}}"),
    ("arm", "2*M22 = {2|3}*m2*L2^2"),
    ("arm", "M22 = m{2|1}*L2^2 = m2*L2^2"),
    ("arm", "M22 = m2*L2^2 = m{2|1}*L2*L2"),
    ("arm", "g2 = {m2*g*L2*c12|5}\ng = [?; m2*g*L2*c12]"),
    ("arm", "M22 = m2*L2^2\nM22 += {0|m1}"),
    ("arm", "M22 = m2*L2^2\n-g2 = {-|}m2*g*L2*c12"),
    ("arm", "M22 = m2*L2^2\ng2: m{2|1}*g*L2*c12"),
    ("arm", "\\[ M_{22} = m_2 L_2^2 + m_1 \\]\n\\[ {-|+} m_1 \\]"),
    ("arm", r"$$\boxed{M_{22} = m_2 L_2^2 + m_1}$$ $$\boxed{\quad {-|+} m_1}$$"),
    ("arm", r"$\frac{\partial T}{\partial q_1} = 0$, $\frac{\partial V}{\partial q_2} = m_{2|1} g L_2 c_{12}$"),
    ("arm", r"$C(\bf q, \bf{\dot q}) = m_2 L_1 L_2 s_2 [-2 \dot q_2, -\dot q_2; {|-}\dot q_1, 0]$"),
    ("cart", r"$Q_x = {|-}u(t)$, $Q_\theta = 0$"),
    ("arm", "M22 = m2*L2^2\nL = K {-|+} P"),
    ("arm", H + "S = h*[-2*dq2, -dq2; {|-}dq1, 0]"),
    ("arm", H + "c_{121} = -h\nc_{221} = -h\nc_{112} = {|-}h"),  # the equation's index is the last
    ("arm", H + "Gamma_{112} = -h\nGamma_{211} = {|-}h"),  # or the first
    ("arm", H + "C_1 = [0, -h; -h, {-|}h]"),
    ("arm", "J = [-L1*s1 - L2*s12, -L2*s12; L1*c1 + L2*c12, L2*{c|s}12]"),
    ("arm", "J = [L1*s2, 0; L2 + L1*c2, L{2|1}; 1, 1]"),
    ("arm", "Jv1 = [-L1*s1, 0; L1*c1, {0|1}]"),
    ("arm", "Mass = [m1*L1^2 + m2*(L1^2 + L2^2 + 2*L1*L2*c2), ?; m2*L2*(L2 + L1*c2), m{2|1}*L2^2]"),
    ("arm", "M22 = m2*l_{2|1}^2"),
    ("arm", "c2 = m2*L1*L2*s2*q{1|2}’^2"),
    ("arm", r"\rho_1 = (m_1 + m_2) L_1^2 \\ \rho_2 = m_2 L_2^2 \\ \rho_3 = m_2 L_1 L_2 \\"
            r"Y(q, \ddot q) = \begin{pmatrix} \ddot q_1 & \ddot q_1 + \ddot q_2 & c_2 ({2|} \ddot q_1 + \ddot q_2) \\"
            r"0 & \ddot q_1 + \ddot q_2 & c_2 \ddot q_1 \end{pmatrix}"),
    ("arm", "Y_g = [c1, c12; 0, {c|s}12]"),
    ("arm", r"$\frac{\partial L}{\partial \dot q_2} = m_2 L_2 (L_2 \dot q_2 + (L_2 {+|-} L_1 c_2) \dot q_1)$"),
    ("arm", r"$\frac{d}{dt} M_{12} = {-|} m_2 L_1 L_2 s_2 \dot q_2$"),
    ("gantry", r"M = \begin{pmatrix} 3m & & \text{symm} \\ 0 & {2|3}m & \\ 0 & 0 & m \end{pmatrix}"),
    ("gantry", r"M = \begin{bmatrix} 3m \\ 0 & 2m \\ 0 & {0|m} & m \end{bmatrix}"),
    ("bead", "h = r^2 - x^2 {-|+} y^2\nA = [-2*x, -2*y]"),
    ("bead", "A = [x, {|-}y]"),
    ("loop", "A = [l1*s1, l2*s2, -l3*s3; {l1*c1, l2*c2, -l3*c3|2*l1*s1, 2*l2*s2, -2*l3*s3}]"),
    ("loop", "h = [l1*s1 + l2*s2 - l3*s3; {l0 + l3*c3 - l1*c1 - l2*c2|0}]"),
    ("pendulum", "M = m*L^2\ng = m*g*L{*sin(q)|}"),
    ("pendulum", "M = m*L^2;\ntau = m*g*L*sin(q){ + M*ddq|};"),
    ("bead", "m*ddx + 2*lambda*x = 0\nm*ddy + 2*lambda*y {+|-} m*g = 0"),
    ("bead", "m*ddx = 2*lambda*x\nm*ddy + m*g = {|-}2*lambda*y"),  # either sign, but the same one throughout
    ("bead", "h = (x^2 + y^2 - r^2)/2\nm*ddx = lambda*x\nm*ddy + m*g = {|2*}lambda*y"),
    ("bead", "A = [x, y]\nlambda = m*(dx^2 + dy^2 - g*y)/({|3*}r^2)"),
    ("bead", "sqrt(x^2 + y^2) = r\nm*ddx = -lambda*x/r\nm*ddy = -lambda*y/r {-|+} m*g"),
    ("bead", "L = m*(dx^2 + dy^2)/2 - m*g*y + lambda*(x^2 + y^2 - r^2)\nm*ddx = {|-}2*lambda*x"),
    ("orbit", "G = [{|-}mu*m/r^2; 0]"),
    ("bob", "G = m*g {+|-} k*y"),
    ("bob", "G = m*g{| + k*y}\nk1 = k*y"),
    ("damped", "C = {|-}b"),
    ("arm", r"$M_{22} = {2 m_{2} L_2^2 \over {2|3}}$"),
    ("cart", "J_w1 = [0, 0; 0, 0; 0, 0]\nM22 = m_{p|c}*L^2"),
    ("bead", "x*ddy - y*ddx = {-|}g*x"),
    ("bead", "x*dx {+|-} y*dy = 0"),
    ("bead", "lambda = m*(dx^2 + dy^2 {-|+} g*y)/(2*r^2)"),
    ("bead", "Z = [1; {-|}x/y]\nM_r = m*r^2/y^2"),
    ("cart", "(m_c + m_p)*ddx + m_p*L*(ddtheta*cos(theta) {-|+} dtheta^2*sin(theta)) = u"),
    ("cart", "ddx = (u + m_p*sin(theta)*(L*dtheta^2 + g*cos(theta)))/(m_c {+|-} m_p*sin(theta)^2)"),
    # Each term is judged to its own digits.
    ("numbers", "M11 = 47.188 + 0.015*{cos|sin}(q2)"),
    ("numbers", "g1 = 370.33*c1 {+|-} 0.05886*c12"),
    ("numbers", "g1 = 370*c1 + 0.0{59|62}*c12"),
    ("numbers", "g1 = 370.3{3|6}*c1 + 0.05886*c12"),
    ("numbers", "0.00768*ddq1*c2 - 0.00018*(ddq1*c2 - ddq1 - ddq2) + 0.0075*s2*dq1^2 + 0.0{59|69}*c12 = tau2"),
    ("mimic", "M = 0.169{32|52} - 0.136*cos(0.7*q + 0.24691)"),
    # What follows from the equations, and a model that is given by its energies.
    ("arm", "q1 = w*t\nq2 = pi/2\ntau2 = m2*L2*(L1*w^2 {-|+} g*sin(w*t))"),
    ("arm", "stiffness = -g*m2*L2*s12*[?, 1; 1, {1|2}]"),
    ("arm", "center_of_mass = [?; L1*s1 + m2*L2*s12/(m1 {+|-} m2); 0]"),
    ("arm", "equilibrium = [-pi/2; {pi|pi/2}]"),
    ("pendulum", "theta_eq = {3.1416|3.3}"),
    ("pendulum", "frequency = sqrt(g/{L|(2*L)})"),
    ("orbit", "p_phi = m*r^{2|1}*dphi"),
    ("orbit", "E = m*(dr^2 + r^2*dphi^2)/2 {-|+} mu*m/r"),
    ("orbit", "ddr = r*dphi^2 {-|+} mu/r^2"),
]  # fmt: skip

ODE = """function dx = arm(t, x, p)
m = p.m; L = p.L;
u = -[9 0 2 0; 0 9 0 2]*x;  % the controller
M = zeros(2);
M(1,1) = m(1)*L(1)^2 + m(2)*(L(1)^2 + L(2)^2 + 2*L(1)*L(2)*cos(x(Q2)));
M(1,2) = m(2)*L(2)*(L(2) + L(1)*cos(x(Q2)));
M(2,1) = M(1,2); M(2,2) = m(2)*L(2)^2;
h = m(2)*L(1)*L(2)*sin(x(Q2));
rest = [-h*x(4)*(2*x(W1) + x(4)) + (m(1) + m(2))*g*L(1)*cos(x(1)); h*x(W1)^2] + m(2)*g*L(2)*cos(x(1) + x(Q2))*[1; 1];
a = M\\(u {-|+} rest);
dx = zeros(4, 1);
dx(1) = x(W1); dx(Q2) = x(4); dx(W1) = a(1); dx(4) = a(2);
end"""
CODE = [
    (".m", ODE.replace("Q2", "2").replace("W1", "3")),
    (".m", ODE.replace("Q2", "3").replace("W1", "2")),
    (".m", "M22 = m2*a^2;\nM22 = subs(M22, a, L{2|1});"),
    (".m", "M22 = m{2|1}*L2^2;\nB = [0.3 0; 0 0.3];  % friction"),
    (".m", "M = [?, ?; ?, m2*L2^2];\nM(1,2) = m2*L2*(L2 {+|-} L1*cos(q2));\nM2 = M(:,2);"),
    (".m", """q = [q1; q2]; n = 2;
        M = [m1*L1^2 + m2*(L1^2 + L2^2 + 2*L1*L2*cos(q2)), m2*L2*(L2 + L1*cos(q2)); 0, m2*L2^2]; M(2,1) = M(1,2);
        C = sym(zeros(n));
        for i = 1:n, for j = 1:n
            for k = 1:n
                C(i,j) = C(i,j) + (diff(M(i,j), q(k)) + diff(M(i,k), q(j)) {-|+} diff(M(j,k), q(i)))*dq(k)/2;
            end
        end, end
        [t, y] = ode45(@arm, [0 5], zeros(4, 1)); plot(t, y(:,1)); title('q_1 = angle, in %');"""),
    (".py", '''import numpy as np

def M(q):
    """The mass matrix: x = 1."""
    corner = m2*L2*(L2 + L1*np.cos(q[{1|0}]))
    return np.array([[m1*L1**2 + m2*(L1**2 + L2**2 + 2*L1*L2*np.cos(q[1])), corner], [corner, m2*L2**2]])'''),
    (".py", "M12 = m2*L2*(L2 + L1*cos(q[{1|0}]))"),
    (".py", "import numpy as np\nM = np.zeros((2, 2))\nM[1, {1|0}] = m2*L2**2"),
    (".py", """import numpy as np
class Arm:
    def gravity(self, state):
        (a, b), _ = state[:2], state[2:]
        G = np.zeros(2)
        G += self.p["m2"]*g*L2*np.cos(a + b)*np.array([1, 1])
        G[0] {+|-}= (m1 + m2)*g*L1*np.cos(a)
        return G"""),
    (".py", "Y = np.array([ddq1, c2*(2*ddq1 + ddq2) - s2*dq2*(2*dq1 + dq2), ddq2, c1, c12,\n"
            "    0, c2*ddq1 + s2*dq1**2, ddq1 + ddq2, 0, {c|s}12]).reshape((2, 5))"),
]  # fmt: skip


def versions(text):
    """The right one, and the wrong one."""
    before, _, rest = text.rpartition("|")
    (start, _, right), (wrong, _, end) = before.rpartition("{"), rest.partition("}")
    return start + right + end, start + wrong + end


@pytest.mark.parametrize(("model", "text"), CLAIMS, ids=range(len(CLAIMS)))
def test_a_claim_is_marked_right_or_wrong(model, text):
    for version, status in zip(versions(text), (0, 1)):
        marks = symdyn.check(EQUATIONS[model], version)
        assert marks.status == status, f"{version}\n{marks}"


@pytest.mark.parametrize(("suffix", "text"), CODE, ids=range(len(CODE)))
def test_code_is_read_as_students_write_it(suffix, text, tmp_path):
    for version, status in zip(versions(text), (0, 1)):
        (path := tmp_path / f"answer{suffix}").write_text(version)
        marks = symdyn.check(EQUATIONS["arm"], path)
        assert marks.status == status, f"{version}\n{marks}"


def test_python_that_is_not_valid_is_refused_with_its_line():
    with pytest.raises(symdyn.ModelError, match="line 2: this is not valid Python"):
        symdyn.check(EQUATIONS["arm"], "def M22(q):\n    return m2 L2**2")
    assert symdyn.check(EQUATIONS["arm"], "def M22(q):\n    return\N{NO-BREAK SPACE}m2*L2**2")


def test_a_step_of_an_integrator_is_no_claim_and_hides_none():
    loop = "import math\ndt = 0.01\nM = m*L**2\na = {-|}g/L*math.sin(q)\ndq += a*%s\nq = q + dq*%s"
    right, wrong = (symdyn.check(EQUATIONS["pendulum"], text) for text in versions(loop % ("dt", "dt")))
    assert right and len(right.entries) == 2 and not wrong
    assert symdyn.check(EQUATIONS["pendulum"], versions(loop % (0.01, 0.01))[0]).status == 3


def test_a_python_file_is_never_run(tmp_path):
    trace = tmp_path / "trace"
    (path := tmp_path / "answer.py").write_text(f"open({str(trace)!r}, 'w')\nM22 = m2*L2**2\n")
    assert symdyn.check(EQUATIONS["arm"], path) and not trace.exists()


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("Mass = m1", "no marked line uses it"),
        ("x2 = L1*c1 + L2*s12", "no marked line uses it"),
        ("M11 = mass*L1^2", "'mass' is not a name"),
        ("K = mass*dq1^2/2", "'mass' is not a name"),
        ("g = [1; 2; 3; 4]", "g is 4 x 1"),
        ("m1*L1^2 + m2*L2^2", "no equation"),
        ("sin(q1) ≈ q1", "approximation"),
        ("g1 = (m1 + m2", "never closed"),
        ("M11 = m_i + m1", "'mi' is not a name"),
        ("tau1 = 0", "condition"),
        ("q1 = q2", "no marked line uses it"),
    ],
)
def test_a_line_that_is_not_marked_keeps_the_answer_from_passing(line, reason):
    marks = symdyn.check(EQUATIONS["arm"], f"M22 = m2*L2^2\n{line}")
    ((number, found),) = ((each.line, each.reason) for each in marks.unmarked)
    assert (marks.passed, marks.status, number) == (False, 3, 2) and reason in found


@pytest.mark.parametrize(
    ("model", "text"),
    [
        ("pendulum", "ddq = -{|2*}g*q/L"),
        ("cart", "(m_c + m_p)*ddx + m_p*L*ddtheta = {|-}u"),
        ("cart", "L*ddtheta - ddx = {|-}g*theta"),  # about the upright pose
    ],
)
def test_a_linearised_equation_is_neither_right_nor_wrong(model, text):
    right, wrong = (symdyn.check(EQUATIONS[model], version) for version in versions(text))
    assert (right.status, wrong.status) == (3, 1) and "first order" in right.unmarked[0].reason


def test_working_that_nothing_uses_is_recognised_by_its_value():
    working = "x2 = L1*c1 + L2*c12\nT_1 = m1*L1^2*dq1^2/2\nv1^2 = L1^2*dq1^2"
    marks = symdyn.check(EQUATIONS["arm"], working)
    assert marks and [mark.line for mark in marks.entries] == [1, 2, 3]


def test_general_formulas_are_no_claims():
    general = "M(q)*ddq + c(q, dq) + g(q) = tau\nL = K - P\nM12 = M21\nsin(q1)^2 + cos(q1)^2 = 1"
    marks = symdyn.check(EQUATIONS["arm"], general)
    assert (marks.status, marks.entries, len(marks.unmarked)) == (3, (), 4)
    assert symdyn.check(EQUATIONS["arm"], general + "\nM22 = m2*L2^2")


def test_a_letter_that_a_right_line_needs_is_an_abbreviation():
    text = "G = -m*g*L*sin(q)\nddq = G/(m*L^2)"
    marks = symdyn.check(EQUATIONS["pendulum"], text)
    assert marks and "own abbreviations" in repr(marks)
    assert not symdyn.check(EQUATIONS["pendulum"], "K = m*L^2*dq^2/2 + m*dq\nM = diff(K, dq, 2)")


def test_the_marks_of_an_equation_say_what_was_assumed_and_what_is_wrong():
    assert "unforced" in repr(symdyn.check(EQUATIONS["bob"], "m*ddy + k*y + m*g = 0"))
    (mark,) = symdyn.check(EQUATIONS["bob"], "ddy + k*y/m - g = F/m").entries
    assert mark.slips() == ["the term g*m has the wrong sign in yours"]
    (mark,) = symdyn.check(EQUATIONS["numbers"], "g1 = 370.33*c1 - 0.05886*c12").entries
    assert "wrong sign" in mark.slips()[0]


@pytest.mark.parametrize(
    ("text", "status"),
    [("M22 = m2*L2^2", 0), ("M22 = m1\nX = m1", 1), ("Dear teacher", 2), ("M22 = m2*L2^2\nX = m1", 3)],
)
def test_the_exit_status(text, status, tmp_path):
    (path := tmp_path / "answer.txt").write_text(text)
    assert CliRunner().invoke(main, ["check", "planar_2r", str(path)]).exit_code == status


def test_the_users_own_functions_are_compared_in_numbers():
    m1, m2, L1, L2, g = (float(MODELS["arm"].values[name]) for name in ("m1", "m2", "L1", "L2", "g"))

    def mass(q):
        corner = m2 * L2 * (L2 + L1 * np.cos(q[1]))
        return np.array([[(m1 + m2) * L1**2 - m2 * L2**2 + 2 * corner, corner], [corner, m2 * L2**2]])

    def coriolis(q, qd, scale=1):
        return scale * m2 * L1 * L2 * np.sin(q[1]) * np.array([[-2 * qd[1], -qd[1]], [qd[0], 0]])

    def height(q):
        return 7 + g * ((m1 + m2) * L1 * np.sin(q[0]) + m2 * L2 * np.sin(q.sum()))

    marks = symdyn.check(EQUATIONS["arm"], M=mass, C=coriolis, c=lambda q, qd: coriolis(q, qd) @ qd, P=height)
    assert marks and len(marks.entries) == 9, marks
    wrong = symdyn.check(EQUATIONS["arm"], C=lambda q, qd: coriolis(q, qd, -1), M=lambda q: mass(q) + 1e-6 * np.eye(2))
    assert [mark.correct for mark in wrong.entries] == [False, False, False, True, True, False]
    assert wrong.entries[0].slips() == ["the sign is wrong"] and "at q = (" in wrong.entries[2].slips()[0]
    (unmarked,) = symdyn.check(EQUATIONS["arm"], M=mass, g=lambda q: q[5]).unmarked
    assert "IndexError" in unmarked.reason


def test_symdyns_own_further_results_pass_and_altered_ones_do_not():
    arm, disc, spring = EQUATIONS["arm"], symdyn.derive(symdyn.load("rolling_disc")), symdyn.load("spring_pendulum")
    small, rest = disc.reduced(["psi", "theta", "phi"]), symdyn.equilibria(spring)[0]
    motion = [sp.sympify("w*t"), sp.sympify("a*t**2")]
    for eq, given, key, value in [
        (arm, {}, "L", arm.L),
        (arm, {}, "stiffness", arm.stiffness),
        (arm, {}, "momentum", arm.momentum),
        (arm, {}, "center_of_mass", arm.center_of_mass),
        (arm, {}, "tau", arm.along()),
        (arm, {"q": motion}, "tau", arm.along(motion)),
        (EQUATIONS["bead"], {}, "lambda", EQUATIONS["bead"].constraint_forces()),
        (
            EQUATIONS["orbit"],
            {"conserved": dict(EQUATIONS["orbit"].conserved)},
            "energy",
            EQUATIONS["orbit"].conserved["energy"],
        ),
        (disc, {"Z": small.Z, "g_r": small.g}, "M_r", small.M),
        (spring, {"frequencies": rest.frequencies}, "equilibrium", rest.q),
        (spring, {}, "frequencies", rest.frequencies),
    ]:
        assert (marks := symdyn.check(eq, given | {key: value})), marks
        assert symdyn.check(eq, given | {key: 2 * value}).status == 1, key


def test_checking_text_imports_no_numpy():
    answers = "M22 = m2*L2^2", "import numpy as np\nM22 = 0", "equilibrium = [pi/2; 0]\nddq1 = 0.5"
    program = f"import sys, symdyn; [symdyn.check(symdyn.load('planar_2r'), x) for x in {answers!r}]; "
    subprocess.run([sys.executable, "-c", program + "assert 'numpy' not in sys.modules"], check=True)
