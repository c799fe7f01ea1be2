"""Ceilings on the multiplications and additions of the kernels."""

from pathlib import Path

import pytest

import symdyn
from tests.support.peers import urdf_path
from tests.support.robots import random_model, random_robot

CASES = Path(__file__).parents[1] / "cases"


def count(robot, name, **options):
    operations = symdyn.lambdify(robot, **options).OPERATIONS[name]
    return operations["mul"] + operations["add"]


@pytest.mark.parametrize(
    ("case", "name", "most"),
    [
        ("puma_560", "inverse_dynamics", 480),
        ("puma_560", "mass_matrix", 270),
        ("lwr_7r", "inverse_dynamics", 525),
        ("spatial_3r", "inverse_dynamics", 80),
        ("planar_2r", "inverse_dynamics", 26),
    ],
)
def test_symbolic_robots(case, name, most):
    assert count(symdyn.load(CASES / f"{case}.yaml"), name) <= most


def test_ur5():
    operations = symdyn.lambdify(symdyn.load(urdf_path("ur5_robot.urdf")), numeric=True).OPERATIONS["inverse_dynamics"]
    assert operations["mul"] + operations["add"] <= 245
    assert operations["trig"] == 10


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most"), [("inverse_dynamics", 165), ("forward_dynamics", 470)])
def test_the_work_for_each_joint_is_bounded_on_any_geometry(name, most):
    assert count(random_robot(0, 30, kinds=("revolute",)), name) <= 30 * most


@pytest.mark.slow
def test_rounding_in_a_model_costs_nothing():
    def arm(dust):
        inertia = {"xx": 0.1, "yy": 0.2, "zz": 0.25, "xz": dust / 10}
        link = {"xyz": [0.4, dust, 0], "mass": 2, "com": [0.2, 0, -dust], "inertia": inertia}
        return symdyn.build([link | {"axis": axis} for axis in ([dust, 0, 1], *"yyxz")], gravity=[dust, 0, -9.81])

    assert count(arm(6.123e-17), "inverse_dynamics") == count(arm(0), "inverse_dynamics")
    assert count(arm(1e-9), "inverse_dynamics") > count(arm(0), "inverse_dynamics")


@pytest.mark.parametrize(("name", "most"), [("inverse_dynamics", 170), ("forward_dynamics", 400)])
def test_a_floating_joint_costs_about_what_one_link_does(name, most):
    body = random_model(0, 1)["links"][0]
    drone = symdyn.build([{"joint": "floating", **{key: body[key] for key in ("mass", "com", "inertia")}}])
    assert count(drone, name) <= most
