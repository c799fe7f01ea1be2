"""The module in memory: its parameters, its tables, and its life in other processes."""

import inspect
import multiprocessing
import pickle
import pydoc
import subprocess
import sys

import control
import numpy as np
import pytest
import sympy as sp

import symdyn
from tests.support.generated import assert_close, module_of

Q = np.array([0.3, 0.4])


@pytest.fixture(scope="module")
def robot():
    return symdyn.load("planar_2r")


@pytest.fixture(scope="module")
def text(robot):
    return symdyn.generate(robot)


@pytest.fixture(params=["in memory", "file"])
def dyn(request, robot, text):
    return symdyn.lambdify(robot) if request.param == "in memory" else module_of(text)


def gravity(robot, **params):
    return symdyn.rnea(robot, Q, [0, 0], [0, 0], params=params)


def test_params_hold_for_one_call(robot, dyn):
    for params in ({"m2": 3}, {sp.Symbol("m2"): sp.sqrt(9)}, {"m2": np.float32(3)}, {"m2": np.array(3.0)}):
        assert_close(dyn.gravity(Q, params=params), gravity(robot, m2=3))
        assert_close(dyn.gravity(Q), gravity(robot))


def test_edits_take_effect(robot, dyn):
    dyn.gravity(Q)
    dyn.PARAMETERS["m1"] = 5
    assert_close(dyn.gravity(Q), gravity(robot, m1=5))
    dyn.PARAMETERS = {**dyn.PARAMETERS, "g": 1}
    assert_close(dyn.gravity(Q), gravity(robot, m1=5, g=1))
    params = {"L1": np.array(2.0), "L2": 2}
    dyn.gravity(Q, params=params)
    params["L2"] = 3
    assert_close(dyn.gravity(Q, params=params), gravity(robot, m1=5, g=1, L1=2, L2=3))
    params["L1"] += 2
    assert_close(dyn.gravity(Q, params=params), gravity(robot, m1=5, g=1, L1=4, L2=3))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"l1": 2}, "unknown parameter 'l1'. Did you mean 'L1'"),
        ({"m1": "2"}, "'m1' must be one finite number"),
        ({"m1": [1, np.inf]}, "'m1' must be one finite number"),
        ({"m1": np.nan}, "'m1' must be one finite number"),
        ({"m1": sp.Symbol("x")}, "'m1' must be one finite number"),
        ({"m1": None}, "'m1' has no value"),
    ],
)
def test_bad_parameters_are_named(dyn, params, message):
    dyn.gravity(Q, params={"m1": 2.0})
    with pytest.raises(ValueError, match=message):
        dyn.gravity(Q, params=params)
    dyn.PARAMETERS.update(params)
    with pytest.raises(ValueError, match=message):
        dyn.gravity(Q)


def test_a_parameter_needs_a_value_only_where_it_is_used():
    robot = symdyn.build([{"mass": "m", "com": [2, 0, 0]}])
    dyn = symdyn.lambdify(robot)
    assert dyn.PARAMETERS["m"] is None
    assert dyn.jacobian([0]).shape == (6, 1)
    with pytest.raises(ValueError, match="parameter 'm' has no value"):
        dyn.mass_matrix([0])
    assert dyn.mass_matrix([0], params={"m": 3}).tolist() == [[12]]
    with pytest.raises(symdyn.ModelError, match="no value"):
        symdyn.generate(robot, numeric=True)


def test_work_on_parameters_is_done_once_for_a_set_of_values(dyn):
    kernel, seen = dyn._dispatcher["gravity"], []
    setup = kernel.setup
    kernel.setup = lambda values: seen.append(values["g"]) or setup(values)
    for params in (None, None, {"g": 1}, {"g": 1}, None, {sp.Symbol("g"): 1}):
        dyn.gravity(Q, params=params)
    assert seen == [9.81, 1]


def test_it_has_the_interface_of_the_file(robot, text):
    dyn, module = symdyn.lambdify(robot), module_of(text)
    assert {*module.__all__, "regressor", "base_parameters", "inverse_dynamics_derivatives"} <= set(dir(dyn))
    for name in module.__all__:
        ours, theirs = getattr(dyn, name), getattr(module, name)
        if callable(theirs):
            assert (inspect.signature(ours), ours.__doc__) == (inspect.signature(theirs), theirs.__doc__)
        else:
            assert ours == theirs
    assert "inverse_dynamics" in pydoc.render_doc(dyn)
    assert dyn.regressor(Q, Q, Q).shape == (2, len(dyn.BASE_PARAMETERS))
    assert not hasattr(dyn, "inverse_dynamic")


def test_only_what_is_called_is_built(robot, own_library):
    dyn = symdyn.lambdify(robot)
    dyn.inverse_dynamics(Q, Q, Q)
    assert list(dyn._library._kernels) == ["inverse_dynamics"]


@pytest.mark.parametrize("options", [{}, {"numeric": True}, pytest.param({"backend": "c"}, marks=pytest.mark.slow)])
def test_a_controller_in_python_control_has_parameters_of_its_own(robot, options):
    dyn, x = symdyn.lambdify(robot, **options), np.array([0.1, 0.2, 0.3, 0.4])
    plant = control.nlsys(dyn.state_derivative, None, states=4, inputs=2, outputs=4)
    gains = {"kp": 5.0, "K": np.eye(2, 4)}
    controller = control.nlsys(None, lambda t, x, u, p: p["kp"] * p["K"] @ u, inputs=4, outputs=2, params=gains)
    loop = control.feedback(plant, controller)
    for _ in range(2):
        assert_close(symdyn.rnea(robot, x[:2], x[2:], loop.dynamics(0, x, [0, 0])[2:]), -5 * x[:2])
    with pytest.raises(ValueError, match="parameter 'kp'"):
        dyn.state_derivative(0, x, 0, gains)
    if "numeric" in options:
        with pytest.raises(ValueError, match="'m2' cannot be set"):
            loop.dynamics(0, x, [0, 0], {"m2": 3})
    else:
        qdd = loop.dynamics(0, x, [0, 0], {"m2": 3})[2:]
        assert_close(symdyn.rnea(robot, x[:2], x[2:], qdd, params={"m2": 3}), -5 * x[:2])


def test_a_copy_keeps_edits_and_shares_nothing(robot):
    dyn = symdyn.lambdify(robot)
    dyn.PARAMETERS["m1"] = 5
    first, second = (pickle.loads(pickle.dumps(dyn)) for _ in range(2))
    first.PARAMETERS["m1"] = 6
    assert_close(second.gravity(Q), gravity(robot, m1=5))


@pytest.mark.slow
def test_functions_travel_to_spawned_processes(robot):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        results = pool.map_async(symdyn.lambdify(robot).gravity, [Q, [Q] * 30]).get(120)
    assert_close(results[0], gravity(robot))
    assert_close(results[1], [gravity(robot)] * 30)


@pytest.mark.slow
def test_a_file_works_under_fork_and_spawn(text, tmp_path):
    (tmp_path / "arm.py").write_text(text, encoding="utf-8")
    script = """
import functools, multiprocessing, pickle, pydoc, numpy as np, arm
q = np.random.default_rng(0).normal(size=(4, 500, 2))
expected = [arm.mass_matrix(part) for part in q]
for method in ("fork", "spawn"):
    with multiprocessing.get_context(method).Pool(2) as pool:
        assert np.array_equal(pool.map(arm.mass_matrix, q), expected)
        arm.PARAMETERS["m2"] += 1
        assert np.array_equal(pool.apply(arm.gravity, [q[0]]), arm.gravity(q[0]))
        edited = functools.partial(arm.gravity, params={"g": 2})
        assert np.array_equal(pool.apply(edited, [q[0]]), edited(q[0]))
        kept, before = pickle.dumps(arm.gravity), arm.gravity(q[0])
        arm.PARAMETERS["m2"] -= 1
        assert np.array_equal(pickle.loads(pickle.dumps(pickle.loads(kept)))(q[0]), before)
        assert arm.PARAMETERS["m2"] == 1
assert "gravity(q, *, params=None, out=None)" in pydoc.plain(pydoc.render_doc(arm))
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, timeout=120)


@pytest.mark.parametrize("spelt", ["\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"])
def test_both_spellings_of_mu_set_the_parameter(spelt):
    dyn = symdyn.lambdify(symdyn.build([{"mass": spelt, "com": [1, 0, 0]}], parameters={spelt: 2}))
    assert [dyn.mass_matrix([0], params={key: 3}).item() for key in "\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}"] == [3, 3]


def test_keywords_are_read_in_any_case(dyn):
    assert_close(dyn.jacobian(Q, frame="Base"), dyn.jacobian(Q, frame="base"))
    assert_close(dyn.task_inertia(Q, rows="3,4", frame="Base"), dyn.task_inertia(Q, rows="x y", frame="base"))
