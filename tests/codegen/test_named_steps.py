import pickle
from collections import Counter

import numpy as np
import pytest
import sympy as sp

import symdyn
from symdyn.model.values import resolve
from symdyn.reference.rnea import reference
from tests.support.mechanisms import EVERYTHING, random_mechanism
from tests.support.robots import random_robot, random_state

FUNCTIONS = {"M": "mass_matrix", "c": "coriolis", "g": "gravity", "k": "elastic", "B": "input_matrix"}
FUNCTIONS |= {"h": "constraint_error", "A": "constraint_matrix"}


def assert_right(robot, steps):
    """Evaluating them in order also shows that each uses only those before it."""
    q, qd, _ = random_state(0, robot.n)
    known = resolve(robot) | dict(zip((*robot.q, *robot.qd, robot.t), (*q, *qd, 0.4)))
    known = {symbol: sp.Float(value) for symbol, value in known.items()}
    for symbol, value in steps.definitions:
        assert symbol not in known
        known[symbol] = sp.Float(value.xreplace(known).evalf())
    model = reference(robot)
    for letter, matrix in steps.results.items():
        state = {"c": (q, qd), "f": (qd, q)}.get(letter, (q,))
        expected = getattr(model, FUNCTIONS.get(letter, "friction"))(*state, t=0.4)
        np.testing.assert_allclose(np.array(matrix.xreplace(known), float).ravel(), expected.ravel(), atol=1e-10)


@pytest.mark.slow
def test_the_panda_is_short_and_right():
    robot = symdyn.load("panda")
    steps = symdyn.steps(robot)
    assert_right(robot, steps)
    assert len(steps.definitions) <= 310
    assert [group.title for group in steps.groups[4:8]] == [
        "link6, outward", "link7, outward", "link6, inward", "link5, inward",
    ]  # fmt: skip
    assert all(name.name[1] == str(group.body + 1) for group in steps.groups for name, _ in group.definitions)
    values = [*(value for _, value in steps.definitions), *steps.M.upper_triangular(), *steps.c, *steps.g]
    uses = Counter(symbol for value in values for symbol in value.free_symbols)
    assert all(uses[name] for name, _ in steps.definitions)
    assert sum(uses[name] == 1 for name, _ in steps.definitions) < len(steps.definitions) / 10


@pytest.mark.slow
def test_a_tree_in_symbols_and_a_mechanism():
    tree = random_robot(1, 4, tree=True, symbolic=True, mimic=True)
    assert_right(tree, symdyn.steps(tree))
    mechanism = symdyn.build(**random_mechanism(1, 2, holonomic=True, compound="planar", **EVERYTHING))
    steps = symdyn.steps(mechanism)
    assert list(steps.results) == ["M", "c", "g", "k", "f", "B", "h", "A"]
    assert_right(mechanism, steps)


def test_a_model_without_decimals_keeps_its_steps_exact():
    robot = symdyn.load("planar_2r_rods")
    steps = pickle.loads(pickle.dumps(symdyn.steps(robot)))
    assert sp.simplify(steps.M.subs(steps.definitions[::-1]) - symdyn.derive(robot).M).is_zero_matrix
    assert not hasattr(steps, "k")


def test_names_keep_clear_of_the_model():
    links = [{"mass": "p1", "com": ["S1", 0, 0]}, {"mass": "C2", "xyz": ["v2_1", 0, 0], "com": [1, 0, 0]}]
    robot = symdyn.build(links, gravity=[0, -9, 0], parameters=dict.fromkeys(["p1", "S1", "C2", "v2_1"], 0.7))
    assert_right(robot, symdyn.steps(robot))


def test_a_name_is_no_robot():
    with pytest.raises(symdyn.ModelError, match="expected a robot"):
        symdyn.steps("panda")


def test_steps_are_in_the_form_that_sympy_would_give_them():
    for _, value in symdyn.steps(symdyn.load("ur5")).definitions:
        assert all(part == part.func(*part.args) for part in value.atoms(sp.Add, sp.Mul))


def test_every_step_is_used():
    found = symdyn.steps(symdyn.load("puma_560"))
    values = [*(value for _, value in found.definitions), *found.results.values()]
    assert {symbol for symbol, _ in found.definitions} <= set().union(*(value.free_symbols for value in values))
