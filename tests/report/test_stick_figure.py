"""The stick figure stands where the numeric reference puts the links."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import symdyn
from symdyn.model.stick_figure import StickFigure
from symdyn.model.values import resolve
from symdyn.reference.rnea import reference
from tests.support.mechanisms import random_mechanism


def figure_of(robot):
    return StickFigure(robot, resolve(robot))


def points(strokes, kind):
    return np.array([points for own, points, *_ in strokes if own == kind])


@pytest.mark.filterwarnings("ignore::symdyn.ModelWarning")
@pytest.mark.parametrize("seed", range(3))
def test_the_tip_and_the_masses_are_the_references(seed):
    robot = symdyn.build(**random_mechanism(seed, 4, tree=True, coordinates=True, motion=True, time=True, inputs=True))
    q, model = np.random.default_rng(seed).uniform(-1, 1, robot.n), reference(robot)
    drawn = json.loads(json.dumps(figure_of(robot).at(q, 0.4)))
    assert_allclose(points(drawn, "tip")[0, 0], model.forward_kinematics(q, t=0.4)[:3, 3], atol=1e-12)
    moment = [weight.mass for weight in figure_of(robot).weights] @ points(drawn, "mass")[:, 0]
    assert_allclose(-moment @ figure_of(robot).gravity, model.potential_energy(q, t=0.4), atol=1e-10)


def test_a_loop_is_closed_about_the_joint_that_is_held():
    robot = symdyn.load("four_bar")
    q = figure_of(robot).closed([1.0, 0.5, 1.5], hold=[0], tolerance=1e-10)
    assert q[0] == 1.0
    assert_allclose(reference(robot).constraint_error(q), 0, atol=1e-9)
    assert StickFigure(robot, resolve(robot, {"l0": 5})).closed([1.0, 0.5, 1.5]) is None


def test_inputs_turn_with_their_link():
    drawn = figure_of(symdyn.load("planar_quadrotor")).at([1, 2, np.pi / 2])
    assert [stroke.kind for stroke in drawn if stroke.kind in ("free", "hinge", "slider", "rail")] == ["free"]
    tail, head = points(drawn, "force")[0, :2]
    assert_allclose([tail, (head - tail) / np.linalg.norm(head - tail)], [[1, 2.25, 0], [-1, 0, 0]], atol=1e-12)
