"""The reference on mechanisms, against plain Lagrange."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import symdyn
from symdyn.reference.rnea import reference
from tests.support.mechanisms import EVERYTHING, Lagrange, random_mechanism


@pytest.mark.parametrize("seed", range(3))
def test_every_term_agrees_with_lagrange(seed):
    model = random_mechanism(seed, 7, **EVERYTHING)
    robot, oracle = symdyn.build(**model), Lagrange(model)
    ours, (q, qd, qdd, t) = reference(robot), oracle.state(seed)
    terms = oracle.at(q, qd, t)
    for found, expected in (
        (symdyn.rnea(robot, q, qd, qdd, t=t), oracle.inverse_dynamics(q, qd, qdd, t)),
        (symdyn.mass_matrix(robot, q, t=t), terms.M),
        (ours.elastic(q, t=t), terms.k),
        (ours.friction(qd, q, t=t), terms.f),
        (ours.input_matrix(q, t=t), terms.B),
        (ours.constraint_matrix(q, t=t), terms.A),
        (ours.coriolis_matrix(q, qd, t=t) @ qd + ours.coriolis(q, 0, t=t), terms.c),
        (ours.forward_dynamics(q, qd, qdd, t=t), oracle.forward_dynamics(q, qd, qdd, t)),
    ):
        assert_allclose(found, expected, rtol=1e-8, atol=1e-8)


def test_time_may_be_a_batch():
    robot, times = symdyn.load("driven_pivot"), [0.1, 0.2, 0.3]
    assert_allclose(symdyn.rnea(robot, [1], [2], [3], t=times), [symdyn.rnea(robot, [1], [2], [3], t=t) for t in times])


def test_a_massless_coupler_moves_as_a_very_light_one():
    robot, q = symdyn.load("four_bar"), np.array([0, 0.8726, 1.7452])
    none, light = (reference(robot, {"m2": m, "I2": m}).forward_dynamics(q, 0, 0) for m in (0, 1e-9))
    assert_allclose(none, light, rtol=1e-5)


def test_a_stiffness_and_a_damping_that_vary():
    springs = [{"stretch": "x", "stiffness": "2 + y*sin(t)", "damping": "y^2"}]
    links = [{"joint": "P", "axis": name, "variable": name, "mass": 1} for name in "xy"]
    ours, (x, y), t = reference(symdyn.build(links, springs=springs, time="t")), (0.3, 0.7), 0.4
    assert_allclose(ours.elastic([[x, y]] * 3, t=t), [[(2 + y * np.sin(t)) * x, np.sin(t) * x**2 / 2]] * 3)
    assert_allclose(ours.friction([5, 6], [x, y], t=t), [5 * y**2, 0])
