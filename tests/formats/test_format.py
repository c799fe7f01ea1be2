"""Files in format 1 keep their meaning from release to release."""

from pathlib import Path

import pytest

import symdyn

STATE = [0.3, -0.7], [1.1, 0.4], [-0.5, 0.9], [1, 2, 3, 4, 5, 6]
MASS = "mass: 2, com: [0.1, 0.2, 0.3]"
TABLE = f"[{{a: 0.4, alpha: 60deg, d: 0.1, theta: 0.2, {MASS}}}, {{joint: P, a: 0.3, alpha: -1, d: 0.2, {MASS}}}]"
SCREWS = (
    f"[{{screw: [0, 1, 0, 1, 0.1, 0], xyz: [1, 0, 0], {MASS}}}, {{screw: [0, 0, 0, 1, 0, 0], rpy: [1, 0, 0], {MASS}}}]"
)


@pytest.mark.filterwarnings("error")
def test_every_key():
    robot = symdyn.load(Path(__file__).with_name("format_1.yaml"))
    assert (robot.name, robot.joints, list(map(str, robot.q))) == ("every key", ("waist", "theta2"), ["phi", "theta2"])
    assert symdyn.rnea(robot, *STATE) == pytest.approx([-0.609254695, 3.650349302], abs=1e-8)


@pytest.mark.parametrize(
    ("convention", "links", "torques"),
    [
        ("dh", TABLE, [1.168661352, 12.633805048]),
        ("mdh", TABLE, [10.566167163, 25.433922094]),
        ("screws", SCREWS, [-20.798455362, 0.123508657]),
    ],
)
def test_the_other_conventions(load_text, convention, links, torques):
    robot = load_text(f"format: 1\nconvention: {convention}\nlinks: {links}")
    assert symdyn.rnea(robot, *STATE) == pytest.approx(torques, abs=1e-8)
