"""The CasADi target, on symbols and on numbers."""

import pickle
import runpy

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import symdyn
from symdyn.installation import EXAMPLES
from symdyn.reference.rnea import reference
from tests.support.generated import (
    assert_close,
    awkward_robot,
    expected_result,
    module_of,
    spatial_tree,
    standard_calls,
)
from tests.support.robots import random_state


@pytest.fixture(scope="module")
def planar():
    return symdyn.lambdify(symdyn.load("planar_2r"), backend="casadi")


@pytest.mark.slow
@pytest.mark.parametrize("make", [spatial_tree, awkward_robot])
def test_every_function_agrees_with_the_reference(make):
    robot = make()
    module = module_of(symdyn.generate(robot, target="casadi"))
    for name, arguments, options in standard_calls(robot, (2, 3)):
        assert_close(getattr(module, name)(*arguments, **options), expected_result(robot, name, arguments, options))
    for kind in (ca.SX, ca.MX):
        for name, arguments, options in standard_calls(robot):
            symbols = [kind.sym("x", len(value)) for value in arguments]
            results, expected = (
                getattr(module, name)(*symbols, **options),
                expected_result(robot, name, arguments, options),
            )
            results, expected = (x if isinstance(x, tuple) else (x,) for x in (results, expected))
            assert {type(result) for result in results} == {kind}
            for found, wanted in zip(ca.Function("f", symbols, results).call(arguments), expected, strict=True):
                assert_close(found.full(), np.reshape(wanted, (*np.shape(wanted), 1, 1)[:2]))


@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_lists_rows_wrenches_and_parameters_may_hold_symbols(planar, kind):
    x = kind.sym("x", 4)
    loads = {"wrenches": {"link1": [0, 0, x[3], 0, 1, 0]}, "params": {"m2": x[2]}}
    tau = planar.inverse_dynamics([x[0], 0.5], x[:2].T, np.array([1, 2]), **loads)
    dense = planar.inverse_dynamics(x[:2], 0, 0, wrenches=[[0, 0, x[3], 0, 1, 0], [0] * 6])
    found, slope, rest = ca.Function("f", [x], [tau, ca.jacobian(tau, x)[:, 2], dense])([1, 2, 3, 4])
    robot, wrenches = symdyn.load("planar_2r"), {"link1": [0, 0, 4, 0, 1, 0]}
    expected = [symdyn.rnea(robot, [1, 0.5], [1, 2], [1, 2], wrenches=wrenches, params={"m2": m}) for m in (3, 4)]
    assert_close((found.full()[:, 0], slope.full()[:, 0]), (expected[0], expected[1] - expected[0]))
    assert_close(rest.full()[:, 0], symdyn.rnea(robot, [1, 2], [0, 0], [0, 0], wrenches=wrenches))


def test_columns_are_a_batch(planar):
    q, qd, qdd = random_state(0, 2, (5,))
    tau = planar.inverse_dynamics(ca.DM(q.T), qd, ca.DM(qdd[0]))
    assert isinstance(tau, ca.DM)
    assert_close(tau.full().T, symdyn.rnea(symdyn.load("planar_2r"), q, qd, qdd[0]))
    assert planar.mass_matrix(ca.MX.sym("q", 2, 5)).shape == (2, 10)
    assert planar.mass_matrix(np.zeros((0, 2))).shape == (0, 2, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((ca.SX.sym("q", 3), 0), r"q has shape \(3, 1\), but must have shape \(2, 1\)"),
        ((ca.SX.sym("q", 2), ca.MX.sym("qd", 2)), "both SX and MX"),
        ((ca.SX.sym("q", 2, 3), ca.SX.sym("qd", 2, 4)), "do not broadcast"),
        (([1, 2, 3], 0), r"q has shape \(3,\)"),
    ],
)
def test_bad_arguments_are_named(planar, arguments, message):
    with pytest.raises(ValueError, match=message):
        planar.coriolis(*arguments)


def test_out_is_for_plain_numbers(planar):
    out = np.empty(2)
    assert planar.gravity([0, 0], out=out) is out
    assert_close(out, [37.278, 7.848])
    with pytest.raises(ValueError, match="this one is a SX"):
        planar.gravity(ca.SX.sym("q", 2), out=out)


def test_a_singular_state_is_an_error_on_numbers_and_nan_in_an_expression(planar):
    with pytest.raises(np.linalg.LinAlgError, match=r"pose q = \[1, 0\]"):
        planar.task_inertia(ca.DM([1, 0]), rows="x y")
    q = ca.SX.sym("q", 2)
    results = [planar.task_inertia(q, rows="x y"), planar.forward_dynamics(q, 0, 0, params={"m1": 0})]
    function = ca.Function("f", [q], results)
    assert all(np.isnan(x.full()).all() for x in function([1, 0]))
    assert all(np.isfinite(x.full()).all() for x in function([1, 1]))


def test_edits_take_effect_and_survive_pickling():
    dyn = symdyn.lambdify(symdyn.load("planar_2r"), backend="casadi")
    before = dyn.gravity([1, 2])
    dyn.PARAMETERS["g"] *= 2
    doubled = pickle.loads(pickle.dumps(dyn.gravity))(ca.DM([1, 2]))
    assert_close((dyn.gravity([1, 2]), doubled.full()[:, 0]), (2 * before, 2 * before))


@pytest.mark.slow
def test_the_ur5_takes_few_instructions():
    state = [ca.SX.sym(name, 6) for name in ("q", "qd", "qdd")]
    tau = symdyn.lambdify(symdyn.load("ur5"), backend="casadi").inverse_dynamics(*state)
    assert ca.Function("f", state, [tau]).n_instructions() <= 320


@pytest.mark.slow
def test_the_example_swings_the_acrobot_up():
    found = runpy.run_path(str(EXAMPLES / "acrobot_swing_up.py"))
    states, torques, truth = found["states"], found["torques"], reference(symdyn.load("acrobot"))
    assert_close(states[[0, -1]], [[0, 0, 0, 0], [np.pi, 0, 0, 0]], 1e-7)

    def rates(_, x):
        q, qd = x.reshape(-1, 2, 2).swapaxes(0, 1)
        return np.hstack([qd, truth.forward_dynamics(q, qd, np.outer(torques, [0, 1]))]).ravel()

    reached = solve_ivp(rates, (0, found["dt"]), states[:-1].ravel(), rtol=1e-7).y[:, -1]
    assert_close(reached, states[1:].ravel(), 5e-3)
