"""The keys of mechanisms are read as plain Lagrange understands them."""

import pytest

import symdyn
from symdyn.reference.rnea import reference
from tests.support.mechanisms import BUNDLED, EVERYTHING, Lagrange, bundled_model, random_mechanism

pytestmark = pytest.mark.filterwarnings("error::symdyn.errors.ModelWarning")


def assert_agrees(robot, oracle, seed=0):
    q, qd, qdd, t = oracle.state(seed)
    ours, theirs = reference(robot), oracle.at(q, qd, t)
    assert list(map(str, robot.q)) == oracle.names
    assert ours.inverse_dynamics(q, qd, qdd, t=t) == pytest.approx(oracle.inverse_dynamics(q, qd, qdd, t), abs=1e-9)
    assert ours.input_matrix(q, t=t) == pytest.approx(theirs.B, abs=1e-9)
    assert ours.constraint_matrix(q, t=t) == pytest.approx(theirs.A, abs=1e-9)
    assert ours.forward_dynamics(q, qd, qdd, t=t) == pytest.approx(oracle.forward_dynamics(q, qd, qdd, t), rel=1e-7)


MIXES = [
    (2, {}),
    (3, {"holonomic": True, "rolling": True, "symbolic": True, "mimic": True}),
    (4, {"loop": True, "nice": False}),
    (7, {"hinge": True}),
    (2, {"compound": "planar", "loop": True}),
    (2, {"compound": "spherical", "rolling": True, "tree": True}),
    (2, {"compound": "floating", "hinge": True}),
]


@pytest.mark.parametrize("seed", range(len(MIXES)))
def test_random_mechanisms(seed):
    n, switches = MIXES[seed]
    model = random_mechanism(seed, n, **EVERYTHING, **switches)
    assert_agrees(symdyn.build(**model), Lagrange(model), seed)


@pytest.mark.parametrize("name", BUNDLED)
def test_bundled_mechanisms(name):
    assert_agrees(symdyn.load(name), Lagrange(bundled_model(name)))
