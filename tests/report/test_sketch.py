"""The sketch shows every joint and mass, within the line, and its labels are clear of one another."""

from itertools import combinations

import numpy as np
import pytest

import symdyn
from symdyn.algebra.printer import Printer
from symdyn.installation import EXAMPLES
from symdyn.report.notation import NOTATIONS, latex_spelling
from symdyn.report.sketch import draw
from symdyn.report.styles import Latex, latex_width
from tests.support.mechanisms import BUNDLED
from tests.support.robots import random_robot

PLANAR = {"pendulum", "planar_2r", "planar_2r_rods", "planar_3r", "rp", "cartesian_pp", "cart_pole", "acrobot"}
PLANAR |= set(BUNDLED) - {"rolling_disc", "heavy_top"}


def checked(robot, width=15.0):
    printer = Printer(robot, Latex(), latex_spelling(robot, NOTATIONS["lynch-park"]), digits=4)
    drawing = draw(robot, printer.text, width)
    kinds = [shape.kind for shape in drawing.shapes]
    weights = [body.mass != 0 if body.mass.is_number else len(body.parts) for body in robot.bodies]
    joints = [body.joint.kind for body in robot.bodies if not body.joint.compound]
    assert kinds.count("pin") + kinds.count("cylinder") == joints.count("revolute")
    assert (kinds.count("slider"), kinds.count("screw")) == (joints.count("prismatic"), joints.count("helical"))
    assert kinds.count("mass") + kinds.count("centre") == sum(weights)
    points = np.array([point for shape in drawing.shapes for point in shape.points])
    assert np.isfinite(points).all() and np.ptp(points[:, 0]) < width - 0.5
    labels = [shape for shape in drawing.shapes if shape.kind == "label"]
    for a, b in combinations(labels, 2):
        dx, dy = np.abs(np.subtract(a.points[0], b.points[0]))
        assert dy > 0.27 or dx > 0.16 * (latex_width(a.text) + latex_width(b.text)), (a, b)
    assert drawing.crowded or {printer.text(x) for x in robot.q} <= {label.text for label in labels}
    return drawing


@pytest.mark.slow
@pytest.mark.parametrize("path", [*sorted(EXAMPLES.glob("*.yaml")), "tests/cases/puma_560.yaml"], ids=str)
def test_bundled(path):
    robot = symdyn.load(path)
    assert checked(robot).planar == (robot.name in PLANAR)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::symdyn.ModelWarning")
@pytest.mark.parametrize("seed", range(8))
def test_random(seed):
    checked(random_robot(seed, 1 + 2 * seed, tree=seed % 2, nice=seed % 3 == 0), 11.0)


@pytest.mark.filterwarnings("ignore::symdyn.ModelWarning")
def test_an_arm_of_no_extent():
    checked(symdyn.build([{"inertia": [1, 1, 1], "axis": axis} for axis in "zyx"], gravity=[0, 0, 0]))


def test_gravity_across_the_plane_of_motion():
    robot = symdyn.build([{"mass": "m", "com": ["L", 0, 0]}])
    assert "inward" in [shape.kind for shape in checked(robot).shapes]
    assert "Gravity points into the page" in " ".join(symdyn.latex(robot).split())


def test_springs_pins_and_inputs_are_drawn():
    def styles(name):
        return [shape.style.partition(",")[0] or shape.kind for shape in checked(symdyn.load(name)).shapes]

    assert styles("spring_pendulum").count("spring") == 2  # its zigzag and its label
    assert styles("planar_quadrotor").count("input") == 4
    bar = styles("four_bar")
    assert bar.count("closure") == 1 and bar.count("guide") == 3  # one for each angle, and none across a gap


@pytest.mark.parametrize("length", ["a*b/(a-b)", "sqrt(a^2-4*b^2)"])
def test_made_up_values_make_do_where_equal_ones_give_no_shape(length):
    robot = symdyn.build([{"mass": "m", "com": ["r", 0, 0]}, {"xyz": [length, 0, 0], "mass": "m", "com": ["r", 0, 0]}])
    assert r"\begin{tikzpicture}" in symdyn.latex(robot, verify=False)
