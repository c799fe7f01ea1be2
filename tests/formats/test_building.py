"""Robots from Python, and values for their parameters."""

import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import symdyn
from symdyn import ModelError
from symdyn.model.values import resolve, sample_values, substitute
from tests.support.robots import random_model

pytestmark = pytest.mark.filterwarnings("ignore:.*M is singular")

m, L, g = sp.symbols("m L g", positive=True)


def test_own_symbols_keep_their_assumptions_also_where_text_names_them():
    phi = sp.Symbol("phi", real=True)
    links = [
        {"variable": phi, "axis": "y", "mass": "m", "com": sp.Matrix([0.5 * L, 0, 0]), "inertia": {"yy": m * L**2 / 12}}
    ]
    robot = symdyn.build(links, gravity=(0, 0, -g), parameters={m: 2, "L": 0.5})
    assert (robot.parameters, robot.q, robot.values) == (
        (L, g, m),
        (phi,),
        {"m": 2, "L": sp.S.Half, "g": sp.Rational("9.81")},
    )
    assert symdyn.derive(robot).M[0] == m * L**2 / 3


@pytest.mark.parametrize(
    "tenth", [0.1, np.float32(0.1), np.float64(0.1), np.array(0.1), Fraction(1, 10), sp.Float(0.1), "0.1"]
)
def test_every_kind_of_number_is_exact(tenth):
    assert symdyn.build([{"mass": tenth}]).bodies[0].mass == sp.Rational(1, 10)


def test_arrays_and_float_angles():
    link = {"rpy": np.array([np.pi / 2, 0, 0]), "axis": np.array([[0], [1], [0]]), "inertia": np.diag([1, 2, 2.5])}
    assert (
        symdyn.build([link]).bodies
        == symdyn.build([{"rpy": ["90deg", 0, 0], "axis": "y", "inertia": [1, 2, "5/2"]}]).bodies
    )


def test_a_robot_is_frozen_hashable_and_picklable():
    robot = symdyn.build(**random_model(0, 3, symbolic=True))
    assert len({robot, pickle.loads(pickle.dumps(robot)), symdyn.build(**random_model(0, 3, symbolic=True))}) == 1
    with pytest.raises(AttributeError):
        robot.name = "other"


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ({"mas": 1}, r"links\[0\].mas: unknown key"),
        ({"mass": m, "com": [sp.Symbol("m"), 0, 0]}, "two different symbols are named 'm'"),
        ({"mass": sp.Function("f")(L)}, "uses f"),
        ({"mass": float("inf")}, "finite"),
        ({"mass": sp.I}, "real"),
        ({"mass": 1j}, "complex"),
        ({"mass": True}, "bool"),
        ({"mass": 1, "com": np.zeros(4)}, "needs 3 values"),
        ({"mass": 1, "variable": sp.Function("q")(sp.Symbol("x"))}, "uses q"),
    ],
)
def test_faults(link, message):
    with pytest.raises(ModelError, match=message):
        symdyn.build([link])


def test_resolve():
    robot = symdyn.build([{"mass": m, "com": [L, 0, 0]}])
    assert resolve(robot, {m: np.float64(2), "L": "1/4"}) == {L: 0.25, sp.Symbol("g"): 9.81, m: 2}
    for params, message in [
        ({}, "'L', 'm'"),
        ({"M": 1}, "Did you mean 'm'"),
        ({m: 1, L: "x"}, "not a number"),
        ([1], "mapping"),
    ]:
        with pytest.raises(ModelError, match=message):
            resolve(robot, params)


def test_substitute_replaces_all_at_once():
    robot = symdyn.build([{"mass": m, "com": [L, 0, 0], "inertia": {"zz": "1/k"}}], parameters={"k": 2})
    swapped = substitute(robot, {m: "L", "L": m, "k": 0.5})
    assert (swapped.bodies[0].mass, swapped.bodies[0].com[0], swapped.bodies[0].inertia[2, 2]) == (L, m, 2)
    assert "k" not in swapped.values
    for replacements, message in [({"k": 0}, "finite"), ({"L": "theta1"}, "constant")]:
        with pytest.raises(ModelError, match=message):
            substitute(robot, replacements)


@pytest.mark.parametrize("seed", range(3))
def test_sampled_values_give_a_positive_definite_mass_matrix(seed):
    robot, rng = (
        symdyn.load(Path(__file__).parents[1] / "cases" / "lwr_7r.yaml", values={"m1": 7}),
        np.random.default_rng(seed),
    )
    values = sample_values(robot, rng)
    assert values["m1"] == 7
    assert np.linalg.eigvalsh(symdyn.mass_matrix(robot, rng.uniform(-3, 3, 7), params=values))[0] > 0


def test_sampled_values_keep_a_model_real():
    values = sample_values(symdyn.build([{"mass": 1, "com": ["sqrt(a - 2*b)", 0, 0]}]), np.random.default_rng(0))
    assert values["a"] > 2 * values["b"]
