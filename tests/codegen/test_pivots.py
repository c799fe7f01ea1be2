"""A singular mass matrix names its joint, and a small one is not taken for singular."""

import numpy as np
import pytest

import symdyn
from tests.support.robots import random_model

pytestmark = pytest.mark.filterwarnings("ignore:.*M is singular at every pose")
ROD = {"mass": 2, "com": [0.5, 0, 0], "inertia": [0.01, 0.2, 0.2]}


def blamed(model, q=None, numeric=False):
    """The index of the joint that forward dynamics names as singular, or None."""
    robot = symdyn.build(**model)
    ones = np.ones(robot.n)
    try:
        symdyn.lambdify(robot, numeric=numeric).forward_dynamics(0.3 * ones if q is None else q, ones, ones)
    except np.linalg.LinAlgError as error:
        (index,) = (k for k, name in enumerate(robot.joints) if f"joint {name!r}" in str(error))
        return index
    return None


@pytest.mark.slow
@pytest.mark.parametrize("numeric", [False, True])
@pytest.mark.parametrize("n", [1, 3, 15])
@pytest.mark.parametrize("com", [[0.1, 0.2, 0.3], ["a", "b", "c"]], ids=["by structure", "by value"])
def test_a_point_mass_on_its_own_axis(n, com, numeric):
    model = random_model(n, n, kinds=("revolute",), nice=True)
    model["links"][-1] |= {"axis": [1, 2, 3], "com": com, "inertia": [0, 0, 0]}
    model["parameters"] = {"a": 0.1, "b": 0.2, "c": 0.3} if "a" in com else {}
    assert blamed(model, numeric=numeric) == n - 1


@pytest.mark.parametrize("joint", ["revolute", "prismatic"])
def test_two_joints_on_one_axis_with_nothing_between(joint):
    links = [ROD, {"joint": joint, "axis": [1, 1, 0], "xyz": [1, 0, 0]}, ROD | {"joint": joint, "axis": [1, 1, 0]}]
    assert blamed({"links": links}) == 1


def test_a_massless_branch():
    assert blamed({"links": [ROD | {"name": "arm"}, {"joint": "prismatic"}, ROD | {"parent": "arm"}]}) == 1


@pytest.mark.parametrize("mass", [1e-20, 1, 1e20])
def test_only_at_some_poses_whatever_the_units(mass):
    model = {"links": [{"axis": "z"}, {"axis": "y", "mass": mass, "com": [0.7, 0, 0]}]}
    assert blamed(model, [0.3, np.pi / 2]) == 0
    assert blamed(model, [0.3, np.pi / 2 - 1e-4]) is None


def test_a_slide_that_reaches_over_the_first_axis():
    model = {"links": [{"axis": "z"}, {"axis": "y"}, {"joint": "prismatic", "axis": "x", "mass": 1}]}
    assert blamed(model, [0.3, np.pi / 2, 50]) == 0
    assert blamed(model, [0.3, 1, 0]) == 1
    assert blamed(model, [0.3, 1, 1e-3]) is None


def test_a_rotor_is_enough():
    assert blamed({"links": [ROD, {"rotor": {"inertia": 1e-6, "ratio": 3}}]}) is None


@pytest.mark.parametrize("numeric", [False, True])
def test_a_tiny_inertia_is_kept(numeric):
    needle = {"axis": "x", "xyz": [1, 0, 0], "mass": 1, "com": [0.5, 0, 0], "inertia": ["I", 0.1, 0.1]}
    model = {"links": [ROD, needle], "parameters": {"I": 1e-20}, "gravity": [0, 0, 0]}
    assert blamed(model, numeric=numeric) is None
    dynamics = symdyn.lambdify(symdyn.build(**model), numeric=numeric)
    np.testing.assert_allclose(dynamics.forward_dynamics([0.3, 0.4], [0, 0], [0, 3e-20]), [0, 3], atol=1e-12)
