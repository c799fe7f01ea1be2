import pickle
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp

import symdyn
from symdyn import ModelError, ModelWarning
from symdyn.dynamics.regressor import coefficients
from symdyn.errors import TooLargeError
from symdyn.model.values import sample_values
from tests.support.peers import Peer
from tests.support.robots import random_robot, random_state

ARM = symdyn.load("planar_2r")


def same(found, expected):
    return all(sp.expand(a - b) == 0 for a, b in zip(found, sp.S(expected), strict=True))


def check(robot, known=()):
    """The form is Pinocchio's dynamics. Its size is the dimension of the torques that the unknowns can give."""
    form, rng = symdyn.coefficients(robot, known), np.random.default_rng(0)
    values = sample_values(robot, rng)
    peer, (q, qd, qdd) = Peer.of(robot, values), random_state(0, robot.n)
    point = dict(zip((*robot.q, *robot.qd, *robot.qdd), map(sp.Float, (*q, *qd, *qdd))))
    point |= {symbol: sp.Float(values[symbol.name]) for symbol in robot.parameters}
    point |= {symbol: value.xreplace(point) for symbol, value in form.values.items()}
    expected = peer.inverse_dynamics(q, qd, qdd), peer.mass_matrix(q), peer.coriolis_matrix(q, qd), peer.gravity(q)
    for found, true in zip((form.Y * form.a, form.M, form.C, form.g), expected):
        np.testing.assert_allclose(np.array(found.xreplace(point), float), np.reshape(true, found.shape), atol=1e-9)
    assert form.Y.free_symbols & set(robot.parameters) <= set(form.known)

    states, unknown = random_state(1, robot.n, (len(form.a) + 5,)), set(robot.parameters) - set(form.known)
    draws = ({s.name: rng.uniform(0.3, 1.5) for s in sorted(unknown, key=str)} for _ in range(len(form.a) + 5))
    torques = [symdyn.rnea(robot, *states, params=values | draw).ravel() for draw in draws]
    assert np.linalg.matrix_rank(torques, tol=1e-8) == len(form.a)
    return form


def test_the_2r_is_the_textbook_s():
    form = check(ARM)
    assert same(form.values.values(), "(m1 + m2)*L1**2 + m2*L2**2, m2*L1*L2, m2*L2**2, (m1 + m2)*g*L1, m2*g*L2")
    assert same(form.M, "a1 + 2*a2*cos(theta2), a3 + a2*cos(theta2), a3 + a2*cos(theta2), a3")
    assert same(form.g, "a4*cos(theta1) + a5*cos(theta1 + theta2), a5*cos(theta1 + theta2)")
    assert same(form.c, form.C * sp.Matrix(ARM.qd))


def test_fractions_go_into_the_coefficients():
    assert check(symdyn.load("planar_2r_rods")).M == symdyn.coefficients(ARM).M


@pytest.mark.parametrize(("name", "count"), [("scara", 6), ("spatial_3r", 8), ("rp", 4), ("pendulum", 2)])
def test_the_count_is_the_least(name, count):
    assert len(check(symdyn.load(name)).values) == count


@pytest.mark.parametrize(
    ("known", "expected"),
    [("g,L1", "m1 + m2, m2*L2**2, m2*L2"), (["g", sp.Symbol("L1"), "L2"], "m1 + m2, m2")],
)
def test_what_is_known_goes_into_y_and_divides_nothing(known, expected):
    form = check(ARM, known)
    assert same(form.values.values(), expected)
    assert all(sp.denom(sp.together(entry)) == 1 for entry in form.Y)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:τ is not linear")
@pytest.mark.parametrize("seed", range(3))
def test_random_spatial_arms(seed):
    check(random_robot(seed, 2, nice=seed < 2, symbolic=True, friction=True, rotor=True, mimic=seed == 1))


@pytest.mark.parametrize("known", [(), ("b", "w")])
def test_offsets_and_twists_leave_y_and_the_letter_avoids_the_model_s(known):
    links = [{"a": "a1", "alpha": "w", "mass": "m", "com": ["x", 0, 0]}, {"a": "a2", "theta": "b", "mass": "n"}]
    assert check(symdyn.build(links, convention="dh", gravity=[0, "-g", 0]), known).a[0] == sp.Symbol("p1")


def test_a_parameter_inside_a_function_of_the_motion_is_named():
    friction = {"viscous": "b", "coulomb": "fc", "static": "fs", "stribeck_speed": "vs"}
    with pytest.warns(ModelWarning, match="not linear in 'vs'"):
        form = check(symdyn.build([{"joint": "P", "axis": "x", "mass": "m", "friction": friction}]))
    assert form.known == (sp.Symbol("vs"),) and len(form.a) == 4


def test_faults_and_display(monkeypatch):
    form = symdyn.coefficients(ARM, "g")
    assert repr(pickle.loads(pickle.dumps(form))) == repr(form) and "a2 = L1*L2*m2" in repr(form)
    assert r"a_{2} &= L_{1} L_{2} m_{2}" in form._repr_latex_()
    with pytest.raises(ModelError, match=r"no parameter 'l1'. Did you mean 'L1'"):
        symdyn.coefficients(ARM, ["l1"])
    with pytest.warns(ModelWarning, match="--symbolic"):
        symdyn.coefficients(symdyn.build([{"axis": "y", "mass": 2, "com": [1, 0, 0]}]))
    monkeypatch.setattr(coefficients, "_MOST_TERMS", 5)
    with pytest.raises(TooLargeError, match="symdyn parameters"):
        symdyn.coefficients(ARM)


@pytest.mark.slow
def test_neither_form_needs_numpy():
    script = "import sys, symdyn; arm = symdyn.load('scara'); symdyn.coefficients(arm).Y, symdyn.regressor(arm).Y"
    subprocess.run([sys.executable, "-c", f"{script}; assert 'numpy' not in sys.modules"], check=True)


def test_a_long_model_in_numbers_is_refused_before_anything_is_written():
    with pytest.raises(TooLargeError, match=r"in numbers.*symdyn parameters"):
        symdyn.coefficients(symdyn.load("panda"))
    with pytest.raises(TooLargeError, match="more than 60,000 terms"):
        symdyn.coefficients(symdyn.load("panda", symbolic=True))
