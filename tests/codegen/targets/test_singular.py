"""One table of singular and non-finite states, on which every target must agree in either precision."""

import re
from functools import cache

import numpy as np
import pytest

import symdyn
from tests.codegen.targets.runners import outcomes
from tests.support.generated import assert_close, expected_result

pytestmark = pytest.mark.slow

RUNNERS = ("numpy", "compiled", "c", "c single", "matlab", "jax", "jax single", "torch", "torch single", "casadi")
SCALES = (1e-24, 1.0, 3e20)
REGULAR, SPOILT, POSE = "regular", "only the second state is not finite", "pose.* is singular"
NAN, INF = float("nan"), float("inf")


def tip_mass():
    """All the mass is one point, so M is singular where the arm is straight or folded."""
    links = [{}, {"xyz": [0.7, 0, 0], "mass": "1.3*s", "com": [0.45, 0, 0]}]
    cases = [
        ("forward_dynamics", [0.3, 0], {}, "joint 'theta1'"),
        ("forward_dynamics", [-2.1, np.pi], {}, "joint 'theta1'"),
        ("forward_dynamics", [0.3, 1], {}, REGULAR),
        ("task_inertia", [0.3, 0], {"rows": [4]}, "joint 'theta1'"),
        ("task_inertia", [0.3, 1], {"rows": [4]}, REGULAR),
        ("task_inertia", [0.3, 1], {"rows": [5]}, POSE),
        ("task_inertia", [0.3, np.pi], {"rows": [3, 4]}, POSE),
    ]
    return {"links": links, "gravity": [0, -9.81, 0], "tip": {"xyz": [0.45, 0, 0]}}, cases, SCALES


def mass_on_its_axis():
    """M22 is rounding and not zero, which scaling M by its diagonal would hide."""
    links = [{"mass": "s", "com": [1, 0, 0]}, {"axis": [1, 2, 3], "mass": "0.7*s", "com": ["a", "b", "c"]}]
    cases = [("forward_dynamics", [1, 2], {}, "joint 'theta2'"), ("task_inertia", [1, 2], {"rows": [2]}, "'theta2'")]
    return {"links": links, "parameters": {"a": 0.11, "b": 0.22, "c": 0.33}}, cases, SCALES


def heavy_rail():
    """Kilograms stand beside a few millionths as many kg m², and the slide may be anywhere."""
    links = [
        {"mass": "8*s", "com": [0.2, 0, 0], "inertia": {"zz": "0.1*s"}},
        {"joint": "prismatic", "axis": "x", "mass": "400*s"},
        {"xyz": [0.4, 0, 0], "mass": "0.3*s", "inertia": {"zz": "1e-4*s"}},
    ]
    good, functions = [0.3, 0.5, 1], {"forward_dynamics": [{}], "task_inertia": [{"rows": [3, 4]}, {"rows": [2, 3, 4]}]}
    states = [[good, [1, bad, 1]] for bad in (INF, NAN)]
    cases = [(name, q, x, SPOILT) for name, options in functions.items() for x in options for q in states]
    cases.append(("forward_dynamics", [good, [-INF, 1, 1]], {}, SPOILT))
    return {"links": links, "gravity": [0, -9.81, 0]}, cases, SCALES[1:]


def top():
    links = [{"name": "top", "joint": "spherical", "mass": "s", "com": [0.1, 0, 0], "inertia": ["s", "2*s", "2*s"]}]
    named = "Euler angles of 'top' are singular at a pitch"
    cases = [("forward_dynamics", [1, pitch, 2], {}, result) for pitch, result in [(np.pi / 2, named), (1.5, REGULAR)]]
    return {"links": links}, cases, SCALES[:1]


def out_of_reach():
    """Past 1 there is no arcsine, and below 0 no root or logarithm."""
    motion = "asin(x) + sqrt(x + 0.5) + log(x + 0.75) + (x + 0.6)^1.5 + acos(x/2)"
    links = [{"variable": "x", "inertia": {"zz": "s"}}, {"motion": motion, "mass": "s", "com": [1, 0, 0]}]
    return {"links": links}, [("forward_dynamics", [[0.5], [x]], {}, SPOILT) for x in (3.0, -0.9)], SCALES[1:2]


@cache
def table(make):
    """The robot, and each call with what it should give."""
    model, cases, scales = make()
    robot = symdyn.build(**model | {"parameters": {"s": 1, **model.get("parameters", {})}})
    calls, results = [], []
    for scale in scales:
        for name, q, options, result in cases:
            q = np.array(q, float)
            arguments = (q, np.ones_like(q), np.full_like(q, scale)) if name == "forward_dynamics" else (q,)
            calls.append((name, arguments, options | {"params": {"s": scale}}))
            first = arguments if q.ndim == 1 else tuple(x[0] for x in arguments)
            has_value = result in (REGULAR, SPOILT)
            results.append((result, expected_result(robot, name, first, options, {"s": scale}) if has_value else None))
    return robot, calls, results


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::symdyn.ModelWarning")
@pytest.mark.parametrize("runner", RUNNERS)
@pytest.mark.parametrize("make", [tip_mass, mass_on_its_axis, heavy_rail, top, out_of_reach])
def test_every_target_follows_the_rule(make, runner, tmp_path):
    robot, calls, results = table(make)
    for call, found, (result, expected) in zip(calls, outcomes(runner, robot, calls, tmp_path), results, strict=True):
        if expected is None:
            assert isinstance(found, str), call
            assert re.search(result, found), call
            continue
        assert not isinstance(found, str), call
        (value,) = found
        if result == SPOILT:
            value, spoilt = value
            assert np.isnan(spoilt).any(), call
        size = abs(expected).max()
        assert_close(value / size, expected / size, 2e-3 if "single" in runner else 1e-9)
