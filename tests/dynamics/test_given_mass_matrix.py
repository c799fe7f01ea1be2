import pytest
import sympy as sp
from sympy.physics.mechanics import dynamicsymbols

import symdyn


@pytest.mark.parametrize("name", ["planar_3r", "spatial_3r", "absolute_2r"])
def test_a_robot_s_own_mass_matrix_gives_its_velocity_terms_back(name):
    eq = symdyn.derive(symdyn.load(name))
    found = symdyn.from_mass_matrix(eq.M, eq.q)
    point = {x: sp.Float(1 / (k + 2)) for k, x in enumerate((*eq.q, *eq.qd, *eq.robot.parameters))}
    assert found.qd == eq.qd
    for key in ("C", "c", "Mdot"):
        ours, theirs = getattr(found, key), getattr(eq, key)
        assert (ours - theirs).xreplace(point).norm() < 1e-13
        assert sum(map(sp.count_ops, ours)) <= 1.5 * sum(map(sp.count_ops, theirs))


def test_the_user_s_own_symbols_and_functions_of_time_are_kept():
    x, m = sp.symbols("x m", positive=True)
    found = symdyn.from_mass_matrix([[m * sp.sqrt(1 + x**2)]], "x")
    assert found.c[0] == m * x * found.qd[0] ** 2 / (2 * sp.sqrt(1 + x**2))
    r, phi = dynamicsymbols("r phi")
    polar = symdyn.from_mass_matrix(sp.diag(m, m * r**2), sp.Matrix([r, phi]))
    assert polar.c == sp.Matrix([-m * r * phi.diff() ** 2, 2 * m * r * r.diff() * phi.diff()])


@pytest.mark.parametrize("wave", ["c2", "c_2", "cos(q_2)", "cos(theta2)", sp.Symbol("c2")])
def test_a_cosine_is_read_as_an_answer_s_is(wave):
    found = symdyn.from_mass_matrix([[wave, "b*s12"], ["b*sin(q1 + q2)", "d"]], "q1 q2")
    plain = symdyn.from_mass_matrix([["cos(q2)", "b*sin(q1 + q2)"], ["b*sin(q1 + q2)", "d"]], "q1 q2")
    assert found == plain and found.c[1].has(sp.sin(found.q[1]))


def test_decimals_are_shown_as_decimals():
    found = symdyn.from_mass_matrix([["2.5 + 0.37*cos(q + 0.1)"]], ["q"])
    assert "0.185" in str(found.C)
    assert r"\dot{M} &=" in found._repr_latex_()


@pytest.mark.parametrize(
    ("M", "q", "message"),
    [
        ([[1, "a"], ["b", 1]], "x y", "not symmetric: M12 is 'a', but M21 is 'b'"),
        ([[1, 0], [0, 1]], "x", "must be 1 x 1"),
        ([1, 2], "x y", "list of rows"),
        (None, "x", "list of rows"),
        ([[1, 0], [0, 1]], "x x", "'x' is listed twice"),
        ([[1]], ["2*x"], "cannot name a coordinate"),
        ([["xdot"]], "x", "cannot depend on 'xdot'"),
        ([["c1 + c2*cos(y)", 0], [0, 1]], "x y", "'c2' may be a constant or cos"),
        ([["f(x)"]], "x", "f"),
    ],
)
def test_bad_input_is_explained(M, q, message):
    with pytest.raises(symdyn.ModelError, match=message):
        symdyn.from_mass_matrix(M, q)
