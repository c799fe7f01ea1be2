import runpy

import numpy as np
import pytest
import sympy as sp

import symdyn
from symdyn.dynamics.regressor.base_parameters import normal_form
from symdyn.installation import EXAMPLES
from symdyn.model.values import sample_values
from tests.support.peers import Peer
from tests.support.robots import random_robot, random_state

EVERYTHING = {"friction": True, "rotor": True, "mimic": True, "fixed": True}
ROBOTS = {
    "offset centres": lambda: random_robot(0, 3, nice=True, kinds=("revolute",)),
    "everything": lambda: random_robot(1, 2, nice=True, symbolic=True, **EVERYTHING),
    "oblique": lambda: random_robot(2, 2, friction=True),
    "tree": lambda: random_robot(3, 3, nice=True, tree=True),
    "twisted": lambda: symdyn.build(
        [{"a": f"a{k}", "alpha": f"t{k}", "mass": f"m{k}", "com": [f"x{k}", f"y{k}", f"z{k}"]} for k in (1, 2)],
        convention="dh",
    ),
    "scara": lambda: symdyn.load("scara"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ROBOTS)
def test_expressions_and_code_agree_with_pinocchio(name):
    robot = ROBOTS[name]()
    linear, values = symdyn.regressor(robot), sample_values(robot, np.random.default_rng(0))
    peer, dyn, pi = Peer.of(robot, values), symdyn.lambdify(robot), linear.base.values(values)
    (q, qd, qdd), (qd_r, qdd_r, _) = random_state(0, robot.n), random_state(1, robot.n)
    symbols = (*robot.q, *robot.qd, *robot.qdd, *linear.qd_r, *linear.qdd_r, *linear.symbols, *robot.parameters)
    numbers = (*q, *qd, *qdd, *qd_r, *qdd_r, *pi, *(values[symbol.name] for symbol in robot.parameters))
    point = {symbol: sp.Float(number) for symbol, number in zip(symbols, numbers)}

    def at_point(matrix):
        return np.array(matrix.xreplace(point).evalf(), float)

    def close(found, expected):
        np.testing.assert_allclose(found, np.reshape(expected, found.shape), atol=1e-9)

    M, C, g, f = peer.mass_matrix(q), peer.coriolis_matrix(q, qd), peer.gravity(q), peer.friction(qd)
    close(at_point(linear.Y) @ pi, peer.inverse_dynamics(q, qd, qdd))
    close(at_point(linear.Y_r) @ pi, M @ qdd_r + C @ qd_r + g + f)
    close(at_point(linear.Y), dyn.regressor(q, qd, qdd, params=values))
    close(at_point(linear.Y_r), dyn.slotine_li_regressor(q, qd, qd_r, qdd_r, params=values))
    for found, expected in ((linear.M, M), (linear.C, C), (linear.c, C @ qd), (linear.g, g), (linear.f, f)):
        close(at_point(found), expected)
    assert tuple(dyn.BASE_PARAMETERS) == linear.labels
    unknowns = {*linear.base.no_effect, *linear.base.grouped, *linear.base.identifiable}
    assert unknowns.isdisjoint(linear.Y.free_symbols | linear.M.free_symbols)


def test_y_pi_is_exactly_tau():
    robot = symdyn.load("spatial_3r")
    linear = symdyn.regressor(robot)
    difference = (linear.Y * linear.pi - symdyn.derive(robot).tau).applyfunc(lambda entry: entry.rewrite(sp.exp))
    assert difference.expand() == sp.zeros(3, 1)


def test_base_parameters_shorten_the_equations():
    robot = symdyn.load("spatial_3r")
    own, based = (
        sum(map(sp.count_ops, (*eq.M, *eq.c, *eq.g))) for eq in (symdyn.derive(robot), symdyn.regressor(robot))
    )
    assert based < 0.8 * own


def test_a_column_is_found_by_its_label_and_sized_before_it_is_built():
    robot = symdyn.load("ur5")
    linear = symdyn.regressor(robot)
    assert linear.column("Izz1R") == sp.Matrix([robot.qdd[0], 0, 0, 0, 0, 0])
    assert normal_form(linear).size(0, 0) == 1
    assert normal_form(linear).size() > 1000
    assert linear._repr_latex_() is None
    assert r"\pi &=" in symdyn.regressor(symdyn.load("planar_2r"))._repr_latex_()


@pytest.mark.slow
def test_the_example_identifies_the_ur5(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(str(EXAMPLES / "identify_ur5.py"))
    assert found["fit"].trusted and found["after"] < found["before"] / 50
    true = symdyn.base_parameters(found["real"])
    for entry, value in zip(true, true.values(), strict=True):
        if estimate := found["fit"].base.get(entry.name):
            assert abs(estimate.value - value) < 5 * estimate.error < 0.05
    assert (tmp_path / "identify_ur5.png").exists()
