"""Base parameters, regressors and dynamic coefficients of mechanisms, against plain Lagrange."""

import warnings

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

import symdyn
from tests.support.mechanisms import BUNDLED, EVERYTHING, Lagrange, bundled_model, random_mechanism

HANGING = {"mass": "m", "com": [0, "-r", 0], "variable": "q"}
SMALL = {name: bundled_model(name) for name in BUNDLED} | {
    "everything": random_mechanism(0, 2, **EVERYTHING | {"motion": False, "fixed": False}),
    "symbols": random_mechanism(1, 2, symbolic=True, coordinates=True, springs=True, coupled=True, friction=True),
}
LARGE = {
    "nonlinear": random_mechanism(2, 2, motion=True, point_springs=True),
    "oblique": random_mechanism(3, 2, nice=False, time=True, springs=True, coupled=True),
    "spherical": random_mechanism(4, 2, compound="spherical", coupled=True),
    "floating": random_mechanism(5, 2, compound="floating"),
    "rolling": random_mechanism(6, 2, rolling=True, potential=True),
}


def evaluated(matrix, robot, state, others=()):
    q, qd, qdd, t = state
    point = dict(zip((*robot.q, *robot.qd, *robot.qdd, robot.t), (*q, *qd, *qdd, t)))
    point |= {symbol: robot.values[symbol.name] for symbol in robot.parameters} | dict(others)
    return np.array(matrix.xreplace({key: sp.Float(value, 20) for key, value in point.items()}), float)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*SMALL, *LARGE])
def test_the_generated_regressor_is_whole_and_has_full_rank(name):
    model = (SMALL | LARGE)[name]
    robot, oracle, rng = symdyn.build(**model), Lagrange(model), np.random.default_rng(0)
    code, count = symdyn.lambdify(robot), len(symdyn.base_parameters(robot))
    (q, qd, qdd), t = rng.uniform(-1.5, 1.5, (3, 2 * count + 10, robot.n)), rng.uniform(0, 3, 2 * count + 10)
    Y = code.regressor(q, qd, qdd, **({"t": t} if robot.t else {}))
    expected = [oracle.inverse_dynamics(*state) for state in zip(q[:3], qd[:3], qdd[:3], t)]
    assert_allclose(Y[:3] @ code.base_parameters(), expected, atol=1e-9)
    assert np.linalg.matrix_rank(Y.reshape(-1, count)) == count


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALL)
def test_expressions_agree_with_lagrange(name):
    robot, oracle = symdyn.build(**SMALL[name]), Lagrange(SMALL[name])
    q, qd, qdd, t = state = oracle.state(0)
    at, tau = oracle.at(q, qd, t), oracle.inverse_dynamics(*state)
    linear = symdyn.regressor(robot)
    with warnings.catch_warnings(action="ignore"):
        form = symdyn.coefficients(robot)
    pi, a = linear.base.values(), evaluated(sp.Matrix(list(form.values.values())), robot, state).ravel()
    for result, symbols, values in ((linear, linear.symbols, pi), (form, form.a, a)):
        assert_allclose(evaluated(result.Y, robot, state) @ values, tau, atol=1e-9)
        for term in "Mcgkf":
            found = evaluated(getattr(result, term), robot, state, zip(symbols, values))
            assert_allclose(found, np.reshape(getattr(at, term), found.shape), atol=1e-9)
    assert_allclose(
        evaluated(linear.Y_r, robot, state, zip(linear.qd_r + linear.qdd_r, (*qd, *qdd))) @ pi, tau, atol=1e-9
    )
    assert form.Y.free_symbols & set(robot.parameters) <= set(form.known)


@pytest.mark.filterwarnings("ignore:τ is not linear")
def test_a_root_in_a_motion_adds_no_coefficient():
    """The rod is as good as a mass at each end and an inertia, and the crank takes in one of them."""
    assert len(symdyn.coefficients(symdyn.load("slider_crank")).a) == 4


def expressions(links, **keys):
    robot = symdyn.build(links, gravity=[0, "-g", 0], **keys)
    return [sp.expand(entry.expression) for entry in symdyn.base_parameters(robot)]


def test_stiffness_damping_and_a_potential_s_factor_are_parameters():
    springs = [{"stretch": "q - q0", "stiffness": "k + k2*q^2", "damping": "d"}]
    found = expressions([HANGING], springs=springs, potential="w*(cos(3*q) + 2*q^6)")
    assert set(found) == set(sp.S("m*r**2, m*r, k, k2, d, w"))


def test_a_damper_in_a_joint_is_its_friction_and_a_spring_may_be_weight():
    springs = [{"stretch": "2*q", "damping": "d"}]
    springs.append(
        {"from": {"link": "base", "xyz": [0, "h", 0]}, "to": {"link": "arm", "xyz": [0, "-a", 0]}, "stiffness": "k"}
    )
    found = expressions([HANGING | {"name": "arm", "friction": {"viscous": "b"}}], springs=springs)
    assert len(found) == 3 and sp.S("b + 4*d") in found
    assert any(sp.cancel(entry / sp.S("g*m*r - a*h*k")).free_symbols <= set(sp.symbols("a g h")) for entry in found)


def test_only_the_links_of_a_floating_robot_have_standard_parameters():
    solid = {"mass": 2, "com": [0.1, 0, 0], "inertia": [0.1, 0.1, 0.1]}
    base = symdyn.base_parameters(symdyn.build([solid | {"joint": "floating"}, solid | {"xyz": [0.5, 0, 0]}]))
    assert len(base) == 17 and len(base.standard) == 20
    assert {entry.name.removesuffix("R")[-1] for entry in base} == {"1", "2"}
