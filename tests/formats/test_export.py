"""A robot that is written out and read again is the same robot."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import symdyn
from symdyn.formats.bundled import bundled_robots
from symdyn.formats.export import to_json
from tests.support.peers import urdf_path
from tests.support.robots import random_robot, random_state

pytestmark = pytest.mark.filterwarnings("ignore::symdyn.errors.ModelWarning")
EVERYTHING = {"tree": True, "friction": True, "rotor": True, "mimic": True, "fixed": True}


def assert_same(again, robot):
    assert replace(again, notes=robot.notes, decimal=robot.decimal) == robot


@pytest.mark.parametrize("source", [*bundled_robots(), urdf_path("ur5_robot.urdf"), urdf_path("panda.urdf")], ids=str)
def test_exact_round_trip(load_text, source):
    robot = symdyn.load(source)
    assert_same(load_text(symdyn.to_yaml(robot)), robot)


@pytest.mark.parametrize("write", [symdyn.to_yaml, to_json])
@pytest.mark.parametrize("seed", range(3))
def test_exact_round_trip_of_trees(load_text, seed, write):
    robot = random_robot(seed, 5, nice=True, symbolic=True, **EVERYTHING)
    assert_same(load_text(write(robot)), robot)


@pytest.mark.slow
@pytest.mark.parametrize("source", [0, 1, Path(__file__).with_name("format_1.yaml"), urdf_path("baxter.urdf")], ids=str)
def test_round_trip_with_odd_angles(load_text, source):
    robot = random_robot(source, 5, symbolic=source, **EVERYTHING) if source in (0, 1) else symdyn.load(source)
    again, state = load_text(symdyn.to_yaml(robot)), (*random_state(0, robot.n), np.ones(6))
    assert (again.coordinates, again.parameters) == (robot.coordinates, robot.parameters)
    assert symdyn.rnea(again, *state) == pytest.approx(symdyn.rnea(robot, *state), abs=1e-11)


def test_symbolic_angles(load_text):
    links = [{"rpy": ["a", 0, "pi/2"], "mass": 1}, {"joint": "fixed", "rpy": [0, "b", 0]}, {"rpy": ["a", "c", 0.3]}]
    robot = symdyn.build(links, parameters={"a": 0.5, "b": 2, "c": -1})
    text, state = symdyn.to_yaml(robot), (*random_state(0, 2), np.ones(6))
    assert "rpy: [a, 0, pi/2]" in text
    assert symdyn.rnea(load_text(text), *state) == pytest.approx(symdyn.rnea(robot, *state), abs=1e-12)


@pytest.mark.parametrize("write", [symdyn.to_yaml, to_json])
@pytest.mark.parametrize("name", ["null", "a: b # c", 'say "x"\nnow', "1e3", "[θ]", "base", " a ", "[\n1]"])
def test_names_stay_text(load_text, name, write):
    robot = symdyn.build(
        [{"name": name, "joint_name": name, "mass": "nan*true"}, {"mimic": {"joint": name}}], name=name
    )
    assert_same(load_text(write(robot)), robot)


def test_a_planar_inertia_about_the_origin_stays_so(load_text):
    robot = symdyn.build([{"mass": 2, "com": [0.5, 0, 0], "inertia": {"zz": 0.6}, "inertia_about": "origin"}])
    again = load_text(symdyn.to_yaml(robot))
    assert (again.bodies, again.warnings) == (robot.bodies, ())


def test_json_is_json():
    assert json.loads(to_json(symdyn.load("planar_2r")))["parameters"]["L2"] == 0.8


def test_a_symbol_that_a_file_cannot_hold():
    with pytest.raises(symdyn.ModelError, match="cannot hold"):
        symdyn.to_yaml(symdyn.build([{"mass": sp.Symbol("m_{1}")}]))
