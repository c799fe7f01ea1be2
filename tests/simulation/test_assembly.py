import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import symdyn
from symdyn import ModelError, assemble
from tests.support.linkages import double_parallelogram, four_bar
from tests.support.mechanisms import Lagrange, random_mechanism

FOUR_BAR = symdyn.load("four_bar")


def gap(q):
    return 0.3 * np.exp(1j * q[0]) + 0.9 * np.exp(1j * q[1]) - 1 - 0.7 * np.exp(1j * q[2])


@pytest.mark.parametrize("side", [1, -1])
def test_the_guess_chooses_the_branch_and_what_is_held_stays(side):
    q, qd = assemble(FOUR_BAR, [0, side, 2 * side], [3, 0, 0], hold=["q1"])
    coupler = np.arccos(0.9 / 1.4)  # the rocker and the diagonal are equally long
    assert_allclose(q, [0, side * coupler, 2 * side * coupler], atol=1e-12)
    assert (q[0], qd[0]) == (0, 3)
    assert abs(gap(q + 1e-6 * qd) - gap(q - 1e-6 * qd)) < 1e-14


@pytest.mark.parametrize("guess", [[0, 0, 0], [1, 0.3, 1.2], [2.5, -2, 0.4], [-0.4, 3, 3]])
def test_the_pose_is_the_nearest_of_all(guess):
    crank = np.linspace(-np.pi, np.pi, 20_001)
    diagonal, poses = 1 - 0.3 * np.exp(1j * crank), []
    for side in (1, -1):
        coupler = np.angle(diagonal) + side * np.arccos((0.81 + abs(diagonal) ** 2 - 0.49) / (1.8 * abs(diagonal)))
        poses.append(np.column_stack([crank, coupler, np.angle(0.9 * np.exp(1j * coupler) - diagonal)]))
    least = np.linalg.norm((np.vstack(poses) - guess + np.pi) % (2 * np.pi) - np.pi, axis=1).min()
    q, _ = assemble(FOUR_BAR, guess)
    assert abs(gap(q)) < 1e-13
    assert np.linalg.norm(q - guess) == pytest.approx(least, abs=1e-6)


@pytest.mark.slow
def test_a_spatial_loop_with_time_and_rolling():
    model = random_mechanism(2, 6, loop=True, rolling=True, time=True)
    robot, oracle = symdyn.build(**model), Lagrange(model)
    near, _, rates, t = oracle.state(0)
    guess = near + 0.05 * rates
    q, qd = assemble(robot, guess, rates, t=t)
    closed = {"type": "eq", "fun": lambda q: np.ravel(oracle.at(q, rates, t).h)}
    best = minimize(lambda q: (q - guess) @ (q - guess), near, constraints=closed, tol=1e-14).x
    assert_allclose(q, best, atol=1e-6)
    terms = oracle.at(q, qd, t)
    assert_allclose(terms.h, 0, atol=1e-13)
    assert_allclose(qd, rates - np.linalg.pinv(terms.A) @ (terms.A @ rates + terms.b), atol=1e-10)
    assert_allclose(assemble(robot, q, qd, t=t), (q, qd), rtol=0, atol=1e-13)


def test_redundant_rows():
    q, qd = assemble(double_parallelogram(), [-1, 1.2, -0.9, -1.1], [2, 0, 0, 0], hold="a")
    assert_allclose([q, qd], [[-1, 1, -1, -1], [2, -2, 2, 2]], atol=1e-10)


def test_without_constraints_the_guess_is_the_state():
    assert_array_equal(assemble(symdyn.load("planar_2r"), [1, 2]), [[1, 2], [0, 0]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"params": {"l0": 2.4}}, r"loop 1 \(coupler to rocker\) cannot close: at best it misses by 0\.5\b"),
        ({"hold": ["q1", "q2", "q3"]}, "loop 1 .* cannot close with 'q1', 'q2', 'q3' held"),
        ({"q": [0, np.arccos(9 / 14), 0], "qd": [1, 1, 0], "hold": "q1 q2"}, "no rates agree with loop 1"),
        ({"hold": ["crank"]}, "unknown coordinate 'crank'"),
        ({"q": [0, 1]}, r"q has shape \(2,\)"),
        ({"t": [0, 1]}, "t must be one finite number"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ModelError, match=message):
        assemble(FOUR_BAR, **{"q": [0, 1, 2], **options})


def test_a_driven_linkage_closes_only_while_it_can_reach():
    driven = four_bar(0.6, 0.5, 0.5, 1, drive="t")
    q, _ = assemble(driven, [0.5, 1.5], t=1)
    assert abs(0.6 * np.exp(1j) + 0.5 * np.exp(1j * q[0]) - 1 - 0.5 * np.exp(1j * q[1])) < 1e-13
    with pytest.raises(ModelError, match=r"loop 1 .* cannot close"):
        assemble(driven, q, t=2)
