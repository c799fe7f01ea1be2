"""The generated MATLAB file, run in Octave."""

import re

import numpy as np
import pytest

import symdyn
from tests.codegen.targets.runners import literal, octave
from tests.support.generated import (
    AWKWARD_LINKS,
    assert_close,
    awkward_robot,
    expected_result,
    point_mass_on_its_axis,
    spatial_tree,
    standard_calls,
)
from tests.support.robots import random_robot

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("make", [spatial_tree, awkward_robot, lambda: random_robot(1, 1)])
def test_every_function_agrees_with_the_reference(make, tmp_path):
    robot, lines, expected = make(), [], {}
    for batch in [(), (robot.n,), (5,)]:
        for name, arguments, options in standard_calls(robot, batch):
            results = expected_result(robot, name, arguments, options)
            results = results if isinstance(results, tuple) else (results,)
            named = {f"r{len(expected) + i}": np.moveaxis(x, 0, -1) if batch else x for i, x in enumerate(results)}
            given = [literal(x, bool(batch)) for x in (*arguments, *(x for pair in options.items() for x in pair))]
            lines.append(f"[{', '.join(named)}] = dyn.{name}({', '.join(given)});")
            expected.update(named)
    found = octave(tmp_path, robot, "\n".join(lines))
    for name, value in expected.items():
        assert_close(found[name].squeeze(), np.squeeze(value))


def test_parameters_and_names(tmp_path):
    robot = awkward_robot()
    script = """
        first = dyn.gravity([1 2 3]);
        second = dyn.gravity([1 2 3], 'params', struct('theta0', 2, 'end_', 3));
        other = arm('θ0', 2, 'end', 3);
        third = other.gravity([1; 2; 3]);
        again = dyn.gravity(int8([1 2 3]), 'params', dyn.PARAMETERS);
        link = double(dyn.LINKS{3});
        clear other
    """
    found = octave(tmp_path, robot, script, only="gravity")
    for name, params in [("first", {}), ("second", {"θ0": 2, "end": 3}), ("third", {"θ0": 2, "end": 3}), ("again", {})]:
        assert_close(found[name][:, 0], symdyn.rnea(robot, [1, 2, 3], [0] * 3, [0] * 3, params=params))
    assert bytes(found["link"][0].astype(np.uint8)).decode() == AWKWARD_LINKS[2]


def test_the_regressor_the_derivatives_and_mixed_batches(tmp_path):
    robot = symdyn.load("planar_2r")
    script = """
        tau = dyn.regressor([1 2], [3 4], [5 6]) * dyn.base_parameters();
        columns = size(dyn.BASE_PARAMETERS, 1);
        [by_q, by_qd] = dyn.inverse_dynamics_derivatives([1 2], [3 4], [5 6]);
        mixed = dyn.inverse_dynamics([1 2], [3 3 3; 4 4 4], 0, []);
        none = dyn.mass_matrix(zeros(2, 0));
        eta = dyn.task_bias([1 2], [3 3; 4 4], 'rows', {'x', 'y'}) - dyn.task_bias([1 2], [3 4], 'rows', 'x y');
    """
    found = octave(tmp_path, robot, script, include=["regressor", "derivatives"], numeric=True)
    dyn = symdyn.lambdify(robot)
    assert_close(found["tau"][:, 0], symdyn.rnea(robot, [1, 2], [3, 4], [5, 6]))
    assert found["columns"] == len(dyn.BASE_PARAMETERS)
    assert_close((found["by_q"], found["by_qd"]), dyn.inverse_dynamics_derivatives([1, 2], [3, 4], [5, 6]))
    assert_close(found["mixed"].T, symdyn.rnea(robot, [1, 2], [[3, 4]] * 3, [0, 0]))
    assert found["none"].shape == (2, 2, 0)
    assert_close(found["eta"], np.zeros((2, 2)))


@pytest.mark.parametrize(
    ("make", "faults"),
    [
        (
            point_mass_on_its_axis,
            {
                "forward_dynamics([1 2], [3 4], [5 6])": "singular: joint 'theta2'",
                "task_inertia([1 2], 'rows', 'z')": "singular: joint 'theta2'",
                "task_inertia([1 2], 'rows', 'x y')": r"pose q = \[1 2\] is singular",
                "task_inertia([1 2])": "6 rows is singular at every pose",
                "task_inertia([1 2], 'rows', 0)": "rows must be numbers from 1 to 6",
                "gravity([1 2 3])": r"q has size \[1 3\]",
                "gravity('ab')": "q must be an array of real numbers",
                "coriolis([1 2])": "needs q, qd",
                "coriolis(ones(2, 3), ones(2, 4))": "qd has 4 states",
                "jacobian([1 2], 'frame', 'world')": "Unknown frame world. Known: tip, space, base",
                "jacobian([1 2], 'farme', 'tip')": "Unknown option farme",
                "base_wrench(0, 0, 0, 'wrenches', {'hand', 1:6})": "Unknown moving link hand",
                "gravity([1 2], 'params', struct('G', 1))": "Unknown parameter G",
            },
        ),
        (lambda: symdyn.build([{"mass": "m", "com": [1, 0, 0]}]), {"mass_matrix(1)": "Parameter m has no value"}),
    ],
)
def test_faults_are_named(make, faults, tmp_path):
    lines = [f"try\n dyn.{call};\ncatch fault\n m{i} = fault.message;\nend" for i, call in enumerate(faults)]
    found = octave(tmp_path, make(), "\n".join([*lines, "clear fault"]))
    for i, message in enumerate(faults.values()):
        assert re.search(message, found[f"m{i}"][0])


def test_spellings(tmp_path):
    robot = symdyn.build([{"mass": "μ", "com": [1, 0, 0]}], tip={"xyz": [1, 0, 0]})
    script = """
        micro = dyn.task_inertia(0, 'rows', '5', 'frame', 'Base', 'params', {'\N{MICRO SIGN}', 3});
        greek = dyn.task_inertia(0, 'rows', 'Y', 'params', {'μ', 4});
        rate = dyn.state_derivative(0, [1; 2], 'params', {'mu', 1});
    """
    found = octave(tmp_path, robot, script, only="task_inertia state_derivative")
    assert_close(np.array([found["micro"].item(), found["greek"].item(), *found["rate"][:, 0]]), [3, 4, 2, 0])
