"""Pictures of mechanisms."""

import numpy as np
import pytest

import symdyn
from symdyn.plots.skeleton import skeleton
from symdyn.reference.rnea import reference


def test_the_figure_follows_time_and_shows_springs_and_forces():
    pivot = reference(symdyn.load("driven_pivot"))
    times, q = np.array([0.0, 0.03]), np.full((2, 1), 0.4)
    assert skeleton(pivot, q, times).tip[:, 0] == pytest.approx(pivot.forward_kinematics(q, t=times)[:, :3, 3])
    spring = skeleton(reference(symdyn.load("spring_pendulum")), np.array([[0.5, 0.8]]))
    assert spring.springs[0, -2] == pytest.approx(spring.masses[0, 0])
    thrust = skeleton(reference(symdyn.load("planar_quadrotor")), np.array([[0, 0, np.pi / 2]])).forces[0]
    assert np.sign((thrust[1] - thrust[0]).round(9)).tolist() == [-1, 0, 0]


def test_an_open_loop_is_drawn_with_a_warning():
    with pytest.warns(symdyn.ModelWarning, match="does not meet the constraints"):
        symdyn.plot(symdyn.load("four_bar"), [0.1, 0.2, 0.3], ellipsoids=[])
