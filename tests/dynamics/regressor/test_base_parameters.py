import pickle
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
import sympy as sp

import symdyn
from symdyn.model.values import sample_values
from tests.support.peers import Peer, to_pinocchio, urdf_path
from tests.support.robots import random_robot, random_state

CASES = Path(__file__).parents[2] / "cases"
SOLID = {"mass": 1.5, "com": [0.1, 0.2, 0.3], "inertia": {"xx": 0.2, "yy": 0.3, "zz": 0.25, "xy": 0.01}}


def expressions(robot):
    return [entry.expression for entry in symdyn.base_parameters(robot)]


def same(found, expected):
    return len(found) == len(expected) and all(sp.expand(a - sp.S(b)) == 0 for a, b in zip(found, expected))


def check_regressor(robot, values=None):
    """Y pi is Pinocchio's torque, Y has full column rank, and pi is what the expressions say."""
    values = values or sample_values(robot, np.random.default_rng(0))
    base, dyn, peer = symdyn.base_parameters(robot), symdyn.lambdify(robot), Peer.of(robot, values)
    states = random_state(1, robot.n, (len(base) + 10,))
    Y, pi = dyn.regressor(*states, params=values), dyn.base_parameters(params=values)
    np.testing.assert_allclose(Y @ pi, [peer.inverse_dynamics(*state) for state in zip(*states)], atol=1e-9)
    assert np.linalg.matrix_rank(Y.reshape(-1, len(base))) == len(base)
    np.testing.assert_allclose(base.values(values), pi, atol=1e-12)
    numbers = {symbol: sp.Float(values[symbol.name]) for symbol in robot.parameters}
    numbers |= {symbol: value.xreplace(numbers).evalf() for symbol, value in base.standard.items()}
    np.testing.assert_allclose([float(entry.expression.xreplace(numbers)) for entry in base], pi, atol=1e-10)


def pinocchios_count(robot):
    model = to_pinocchio(robot)
    data, states = model.createData(), zip(*random_state(2, robot.n, (40,)))
    return np.linalg.matrix_rank(np.vstack([pin.computeJointTorqueRegressor(model, data, *s).copy() for s in states]))


@pytest.mark.parametrize(
    ("name", "count"), [("planar_2r", 2), ("planar_3r", 6), ("spatial_3r", 7), ("puma_560", 36), ("lwr_7r", 43)]
)
def test_yardsticks(name, count):
    robot = symdyn.load(CASES / f"{name}.yaml")
    assert len(symdyn.base_parameters(robot)) == count
    check_regressor(robot)


@pytest.mark.parametrize(
    ("name", "options", "count"),
    [("ur5_robot.urdf", {}, 36), ("panda.urdf", {"lock": {"panda_finger_joint1": 0}, "friction": False}, 43)],
)
def test_real_arms(name, options, count):
    robot = symdyn.load(urdf_path(name), **options)
    base = symdyn.base_parameters(robot)
    assert len(base) == count == pinocchios_count(robot)
    assert len(base.standard) == 10 * robot.n
    check_regressor(robot)


@pytest.mark.slow
def test_fingers_that_mimic_and_symbols_from_a_urdf():
    check_regressor(symdyn.load(urdf_path("panda.urdf")))
    check_regressor(symdyn.load(urdf_path("ur5_robot.urdf"), symbolic=True))


@pytest.mark.parametrize("seed", range(8))
def test_the_count_is_the_rank_of_pinocchios_regressor(seed):
    robot = random_robot(seed, 1 + seed % 5, tree=seed % 3 == 0, nice=seed % 2 == 0)
    assert len(symdyn.base_parameters(robot)) == pinocchios_count(robot)
    check_regressor(robot)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_random_robots_with_everything(seed):
    options = {"tree": True, "friction": True, "rotor": True, "mimic": True, "fixed": True}
    check_regressor(random_robot(seed, 3, nice=seed % 2 == 0, symbolic=seed % 3 == 0, **options))


@pytest.mark.parametrize("convention", ["dh", "mdh"])
def test_symbolic_twists(convention):
    links = [
        {"a": f"a{k}", "alpha": f"alpha{k}", "joint": joint, **SOLID}
        for k, joint in enumerate(["revolute", "prismatic", "revolute"])
    ]
    check_regressor(symdyn.build(links, convention=convention))


def test_nothing_is_divided_by_what_the_defaults_make_zero():
    links = [SOLID, {"alpha": "alpha", "joint": "prismatic", **SOLID}]
    robot = symdyn.build(links, convention="mdh", parameters={"alpha": "pi/2"})
    check_regressor(robot)
    check_regressor(robot, {"alpha": 0.7, "g": 9.81})


def test_axes_that_are_parallel_but_for_rounding_are_parallel():
    tilt = {"rpy": [0.3, 0.4, 0], "axis": [0, 0, 1]}
    back = {"joint": "fixed", "rpy": [-0.3, 0, 0]}, {"rpy": [0, -0.4, 0], "xyz": [0.5, 0, 0]}
    robot = symdyn.build([SOLID, tilt | {"joint": "fixed"}, back[0], back[1] | SOLID])
    assert len(symdyn.base_parameters(robot)) == pinocchios_count(robot) == 4
    check_regressor(robot)


@pytest.mark.slow
@pytest.mark.parametrize("length", [0.5, "L"])
def test_angles_that_just_miss_leave_the_torques_right(length):
    twists = [1.57, 3.14159, 1.570796, -1.5708, 3.1416]
    links = [{"alpha": alpha, "a": length, "friction": {"viscous": "b"}, **SOLID} for alpha in twists]
    links[0]["joint"], links[4]["mimic"] = "prismatic", {"joint": "theta4", "multiplier": -1}
    with pytest.warns(symdyn.ModelWarning):
        robot = symdyn.build(links, convention="dh", gravity=[0, -9.81, 0])
    dyn, states, values = (
        symdyn.lambdify(robot),
        random_state(0, 4, (5,)),
        sample_values(robot, np.random.default_rng(0)),
    )
    torques = dyn.regressor(*states, params=values) @ dyn.base_parameters(params=values)
    np.testing.assert_allclose(torques, symdyn.rnea(robot, *states, params=values), atol=1e-8, rtol=0)


def test_the_puma_has_the_known_groups():
    """The usual ZZR2 and MXR3, with inertias moved from the centres of mass to the origins."""
    base = symdyn.base_parameters(symdyn.load(CASES / "puma_560.yaml"))
    assert same([base["Izz2R"].expression], ["Izz2 + m2*(cx2**2 + cy2**2) + a2**2*(m3 + m4 + m5 + m6)"])
    assert same([base["mx3R"].expression], ["m3*cx3 + a3*(m4 + m5 + m6)"])
    assert set(map(str, base.no_effect)) == {"Ixx1", "Ixy1", "Ixz1", "Iyy1", "Iyz1", "cz1"}


def test_point_masses_and_rods_leave_only_the_masses():
    for name in ("planar_2r", "planar_2r_rods"):
        base = symdyn.base_parameters(symdyn.load(name))
        assert [entry.name for entry in base] == ["m1", "m2"]
        assert (base.identifiable, base.grouped, base.no_effect) == (sp.symbols("m1 m2"), (), ())


def test_a_shared_parameter_counts_once():
    link = {"mass": "m", "com": ["r", 0, 0], "friction": {"viscous": "b"}}
    robot = symdyn.build([link, link | {"xyz": ["L", 0, 0]}], gravity=[0, "-g", 0])
    assert set(expressions(robot)) == set(sp.S("m, m*r, m*r**2, b"))
    assert symdyn.base_parameters(robot).identifiable == sp.symbols("b m r")
    check_regressor(robot)


def test_a_known_factor_moves_into_the_regressor():
    links = [{"mass": "m1", "com": ["L", 0, 0]}, {"xyz": ["L", 0, 0], "mass": "m2", "inertia": {"zz": "J"}}]
    robot = symdyn.build(links, gravity=[0, "-g", 0])
    assert same(expressions(robot), ["m1 + m2", "J"])
    check_regressor(robot)


def test_friction_and_rotors():
    friction = {"viscous": "b", "coulomb": "fc", "static": "fs", "stribeck_speed": "vs"}
    link = {"mass": "m", "com": ["r", 0, 0], "rotor": {"inertia": "J", "ratio": "n"}, "friction": friction}
    assert same(expressions(symdyn.build([link])), ["m*r**2 + J*n**2", "b", "fc", "fs"])
    del friction["stribeck_speed"]
    assert symdyn.base_parameters(symdyn.build([link])).no_effect == (sp.Symbol("fs"),)


def test_a_slow_stribeck_speed_keeps_its_column():
    friction = {"coulomb": 1, "static": 2, "stribeck_speed": 1e-4}
    base = symdyn.base_parameters(symdyn.build([{"joint": "prismatic", "mass": 1, "friction": friction}]))
    assert [entry.name for entry in base] == ["m1", "fc1", "fs1"]


def test_numbers_beside_symbols_are_one_known_column():
    payload = {"joint": "fixed", "xyz": [0.4, 0, 0], "mass": "load"}
    robot = symdyn.build([SOLID, {"axis": "y", **SOLID}, payload])
    assert {entry.name: entry.expression for entry in symdyn.base_parameters(robot)} == {
        "known": 1,
        "load": sp.Symbol("load"),
    }
    check_regressor(robot)


def test_unknowns_need_not_be_polynomial():
    com = ["r*cos(phi)", "r*sin(phi)", 0]
    check_regressor(symdyn.build([{"mass": "w/k", "com": com, "inertia": {"zz": "sqrt(J)"}}], gravity=[0, -9, 0]))


def test_made_up_names_avoid_the_models():
    robot = symdyn.build([SOLID, {"xyz": ["m2", "pi1", 0], **SOLID}])
    base = symdyn.base_parameters(robot)
    assert {*base.standard, *(entry.symbol for entry in base)}.isdisjoint(robot.parameters)
    check_regressor(robot)


def test_a_model_without_any_effect():
    robot = symdyn.build([{"mass": "m"}])
    base = symdyn.base_parameters(robot)
    assert (len(base), base.no_effect, base.values({"m": 1}).shape) == (0, (sp.Symbol("m"),), (0,))
    with pytest.raises(symdyn.ModelError, match="no parameter has an effect"):
        symdyn.regressor(robot)


def test_it_is_a_sequence_that_displays():
    base = symdyn.base_parameters(symdyn.load("spatial_3r"))
    assert base[-1] is base["mx3"] is list(base)[6] is base[5:][1]
    assert sp.sympify(base[-1]) == sp.S("m3*r3")
    assert "pi7 (mx3) = m3*r3\nNo effect: Ixx1, Iyy1, m1, r1" in repr(base)
    assert r"\pi_{7} &= m_{3} r_{3}" in base._repr_latex_()
    assert repr(pickle.loads(pickle.dumps(base))) == repr(base)
    with pytest.raises(symdyn.ModelError, match="Izz1R"):
        base["Izz1r"]
    with pytest.raises(symdyn.ModelError, match=r"symdyn\.load"):
        symdyn.base_parameters("ur5")


def test_decimals_are_exact_but_shown_as_decimals():
    entry = symdyn.base_parameters(symdyn.load("ur5"))["mz2R"]
    assert same([entry.expression], ["mz2 + 17*(m3 + m4 + m5 + m6)/40"])
    assert str(entry.shown()) == "mz2 + 0.425*(m3 + m4 + m5 + m6)"
