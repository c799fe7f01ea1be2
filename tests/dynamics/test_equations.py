import pickle
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from sympy import cos, sin

import symdyn
from symdyn.dynamics.equations import closed_form_of
from symdyn.dynamics.newton_euler import newton_euler
from tests.support.expressions import evaluator
from tests.support.peers import Peer, urdf_path
from tests.support.robots import random_robot, random_state

CASES = Path(__file__).parent.parent / "cases"
L1, L2, m1, m2, g = sp.symbols("L1 L2 m1 m2 g")
ROBOTS = {
    "one_joint": {"n": 1},
    "oblique": {"n": 3},
    "revolute": {"n": 3, "kinds": ("revolute",)},
    "symbolic": {"n": 2, "symbolic": True, "friction": True, "rotor": True},
    "tree": {"n": 4, "tree": True, "nice": True, "symbolic": True},
    "merged": {"n": 2, "fixed": True, "nice": True, "symbolic": True},
    "mimic": {"n": 2, "mimic": True, "friction": True, "rotor": True},
    "whole_mimic": {"n": 3, "mimic": True, "nice": True, "kinds": ("revolute",)},
}


def same(first, second):
    return sp.simplify(sp.Matrix([first]) - sp.Matrix([second])).is_zero_matrix


def size(matrices):
    return sum(sp.count_ops(entry) for matrix in matrices for entry in matrix)


@pytest.fixture(scope="module")
def planar():
    return symdyn.derive(symdyn.load(CASES / "planar_2r.yaml"))


def test_the_2r_is_the_textbook_s(planar):
    (t1, t2), (d1, d2) = planar.q, planar.qd
    assert planar.M[0, 0] == m1 * L1**2 + m2 * (L1**2 + 2 * L1 * L2 * cos(t2) + L2**2)
    assert planar.M[0, 1] == planar.M[1, 0] == m2 * L2 * (L1 * cos(t2) + L2)
    assert planar.M[1, 1] == m2 * L2**2
    assert same(planar.c.T, [-m2 * L1 * L2 * sin(t2) * (2 * d1 * d2 + d2**2), m2 * L1 * L2 * sin(t2) * d1**2])
    assert same(planar.g.T, [(m1 + m2) * g * L1 * cos(t1) + m2 * g * L2 * cos(t1 + t2), m2 * g * L2 * cos(t1 + t2)])
    assert planar.terms.centripetal[0] == -m2 * L1 * L2 * sin(t2) * d2**2
    assert planar.terms.coriolis == sp.Matrix([-2 * m2 * L1 * L2 * sin(t2) * d1 * d2, 0])


def test_the_2r_s_newton_euler_intermediates_are_the_textbook_s(planar):
    (t1, t2), (d1, d2), (a1, a2) = planar.q, planar.qd, planar.qdd
    c2, s2, c12, s12 = cos(t2), sin(t2), cos(t1 + t2), sin(t1 + t2)
    form = closed_form_of(planar)
    recursion, along = newton_euler(form), (L2 + L1 * c2) * a1 + L2 * a2
    pairs = [
        (form.links[1].A, [0, 0, 1, 0, L2, 0]),
        (form.links[1].S, [0, 0, 1, 0, -L1, 0]),
        (recursion.motions[0].Vdot, [0, 0, a1, g * sin(t1), g * cos(t1) + L1 * a1, 0]),
        (recursion.motions[1].V, [0, 0, d1 + d2, L1 * s2 * d1, (L2 + L1 * c2) * d1 + L2 * d2, 0]),
        (
            recursion.motions[1].Vdot,
            [0, 0, a1 + a2, g * s12 + L1 * c2 * d1 * d2 + L1 * s2 * a1, g * c12 - L1 * s2 * d1 * d2 + along, 0],
        ),
        (
            recursion.F[1].take([3, 4]),
            [
                m2 * (g * s12 - L1 * c2 * d1**2 - L2 * (d1 + d2) ** 2 + L1 * s2 * a1),
                m2 * (g * c12 + L1 * s2 * d1**2 + along),
            ],
        ),
    ]
    for found, expected in pairs:
        assert same(found.tidy().T, expected)
        assert size([found.tidy()]) <= size([expected])


@pytest.mark.parametrize(("name", "best"), [("planar_2r", 55), ("planar_3r", 297), ("spatial_3r", 225)])
def test_results_are_as_short_as_any_peer_s(name, best):
    eq = symdyn.derive(symdyn.load(CASES / f"{name}.yaml"))
    assert size([eq.M, eq.c, eq.g]) <= best


@pytest.mark.parametrize(("seed", "name"), list(enumerate(ROBOTS)))
def test_random_robots_agree_with_pinocchio(seed, name):
    robot = random_robot(seed, **ROBOTS[name])
    eq, peer, (q, qd, qdd) = symdyn.derive(robot), Peer.of(robot), random_state(seed, robot.n)
    value, M, C = evaluator(robot, q, qd, qdd), peer.mass_matrix(q), peer.coriolis_matrix(q, qd)
    expected = [
        (eq.M, M),
        (eq.C, C),
        (eq.Mdot, C + C.T),
        (eq.tau, peer.inverse_dynamics(q, qd, qdd)),
        (sum(eq.terms, sp.zeros(robot.n, 1)), peer.inverse_dynamics(q, qd, qdd)),
        (eq.T, peer.forward_kinematics(q)),
        (eq.J, peer.jacobian(q)),
        (eq.K, qd @ M @ qd / 2),
        (sp.Matrix([eq.P.diff(variable) for variable in eq.q]), peer.gravity(q)),
    ]
    for result, numbers in expected:
        assert not result.has(sp.Float)
        assert_allclose(value(result).ravel(), np.ravel(numbers), atol=1e-10)


def test_the_ur5_agrees_with_pinocchio_and_has_no_residue():
    path = urdf_path("ur5_robot.urdf")
    robot = symdyn.load(path)
    eq, (q, qd, qdd) = symdyn.derive(robot), random_state(0, 6)
    assert_allclose(evaluator(robot, q, qd, qdd)(eq.tau), Peer.of_urdf(path).inverse_dynamics(q, qd, qdd), atol=1e-8)
    assert min(abs(number) for number in eq.M.atoms(sp.Rational) if number) > 1e-9
    assert "/" not in str(eq.g)
    assert r"\frac" not in eq.g._repr_latex_()


@pytest.mark.parametrize("name", ["symbolic", "tree", "merged", "whole_mimic"])
def test_the_stacked_matrices_multiply_to_the_results(name):
    robot = random_robot(3, **ROBOTS[name] | {"rotor": False})
    eq, (q, qd, qdd) = symdyn.derive(robot), random_state(1, robot.n)
    value, stacked = evaluator(robot, q, qd, qdd), eq.stacked
    A, G, W, L, ad_V, ad_Aqd = (value(getattr(stacked, key)) for key in ("A", "G", "W", "L", "ad_V", "ad_Aqd"))
    assert_allclose(L @ (np.eye(len(L)) - W), np.eye(len(L)), atol=1e-12)
    assert_allclose(G[:3, 3:6], 0, atol=1e-12)
    assert_allclose(A.T @ L.T @ G @ L @ A, value(eq.M), atol=1e-10)
    assert_allclose(-A.T @ L.T @ (G @ L @ ad_Aqd @ W + ad_V.T @ G) @ L @ A @ qd, value(eq.c), atol=1e-10)
    assert_allclose(A.T @ L.T @ G @ L @ value(stacked.Vdot_base), value(eq.g), atol=1e-10)


def test_a_constant_offset_joins_its_joint_s_angle():
    robot = symdyn.build([{"a": "L1", "theta": "beta", "mass": "m1"}], convention="dh", gravity=[0, "-g", 0])
    assert symdyn.derive(robot).g[0] == m1 * g * L1 * cos(robot.q[0] + sp.Symbol("beta"))


def test_a_few_odd_angles_stay_exact():
    robot = symdyn.build([{"rpy": [0.3, 0, 0], "mass": "m1", "com": ["L1", 0, 0]}])
    assert symdyn.derive(robot).g[0] == m1 * g * L1 * sin(sp.Rational(3, 10)) * cos(robot.q[0])


def test_roots_are_multiplied_into_the_coefficients_of_a_model_in_decimals():
    tool = {"joint": "fixed", "rpy": [0, "45deg", 0], "mass": 0.7, "com": [0.13, 0, 0.05]}
    eq = symdyn.derive(symdyn.build([{"axis": "y"}, {"xyz": [0.5, 0, 0], "axis": "y", "mass": 1.2}, tool]))
    assert eq.M[0, 0].count(sin) == eq.M[0, 0].count(cos) == 1


def test_a_long_planar_arm_has_sums_of_angles_and_no_products():
    links = [{"xyz": [f"L{i}", 0, 0], "mass": f"m{i}", "com": [f"r{i}", 0, 0]} for i in range(10)]
    eq = symdyn.derive(symdyn.build(links, gravity=[0, "-g", 0]))
    assert eq.M[0, 9].has(cos(sp.Add(*eq.q[1:])))
    assert closed_form_of(eq).M.size() + closed_form_of(eq).c.size() < 30_000


def test_an_expansion_that_would_not_fit_points_to_generate():
    with pytest.raises(symdyn.ModelError, match="symdyn generate"):
        _ = symdyn.derive(random_robot(0, 30, symbolic=True)).M


def test_parameters_are_substituted_by_name(planar):
    assert sp.diag(m1 * L1**2, 0) == planar.subs(m2=0).M
    assert planar.subs(m2, 0).M == planar.subs([(m2, 0)]).M == sp.diag(m1 * L1**2, 0)
    assert planar.subs({L2: "L1/2"}).M[1, 1] == m2 * L1**2 / 4
    assert str(planar.subs().M[1:, 1:]) == "Matrix([[0.64]])"
    with pytest.raises(symdyn.ModelError, match="no parameter 'L3'"):
        planar.subs(L3=1)


def test_equations_display_and_pickle(planar):
    assert r"\cos{\left(\theta_{1} + \theta_{2} \right)}" in planar._repr_latex_()
    assert r"\ddot{\theta}_{2}" in planar.tau._repr_latex_()
    assert pickle.loads(pickle.dumps(planar)).M == planar.M


def test_a_group_of_constants_has_one_form_wherever_it_occurs():
    eq = symdyn.derive(symdyn.load("stanford"))
    groups = {part for part in eq.M.atoms(sp.Add) | eq.c.atoms(sp.Add) if part.free_symbols <= {*eq.robot.parameters}}
    assert len({frozenset((group.expand(), -group.expand())) for group in groups}) == len(groups) > 5
    assert not any(group.has(sp.Symbol("r6") ** 2) for group in groups)
