"""Pictures of mechanisms."""

import numpy as np
import pytest

import symdyn
from symdyn.reference.rnea import reference


def drawn(name, q, colour, **options):
    (panel,) = symdyn.plot(symdyn.load(name), q, ellipsoids=[], view="3d", **options).axes
    (line,) = (line for line in panel.lines if line.get_color() == colour)
    return np.transpose(line.get_data_3d())


def test_the_figure_follows_time_and_shows_springs_and_forces():
    for t in (0.0, 0.03):
        tip = reference(symdyn.load("driven_pivot")).forward_kinematics([0.4], t=t)[:3, 3]
        assert drawn("driven_pivot", [0.4], "k", t=t)[0] == pytest.approx(tip)
    spring, mass = (drawn("spring_pendulum", [0.5, 0.8], colour) for colour in ("#2a9d8f", "#e9a23b"))
    assert spring[-2] == pytest.approx(mass[0])
    thrust = drawn("planar_quadrotor", [0, 0, np.pi / 2], "C1")
    assert np.sign((thrust[1] - thrust[0]).round(9)).tolist() == [-1, 0, 0]


def test_an_open_loop_is_drawn_with_a_warning():
    with pytest.warns(symdyn.ModelWarning, match="does not meet the constraints"):
        symdyn.plot(symdyn.load("four_bar"), [0.1, 0.2, 0.3], ellipsoids=[])
