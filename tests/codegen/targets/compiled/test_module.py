"""lambdify(backend="c") against the numeric reference, and against the NumPy module for its interface."""

import gc
import inspect
import pickle
import sys
import threading
import weakref
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from copy import deepcopy
from fractions import Fraction
from multiprocessing import get_context

import casadi
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose, assert_array_equal

import symdyn
from symdyn.codegen.targets.c import extension as native
from symdyn.reference.rnea import reference
from tests.support.robots import random_robot, random_state

ROBOT = random_robot(3, 4, tree=True, friction=True, rotor=True, mimic=True, fixed=True, symbolic=True)
PLANAR = symdyn.load("planar_2r")


def agree(found, expected):
    assert np.shape(found) == np.shape(expected)
    assert_allclose(found, expected, rtol=0, atol=1e-10 * np.abs(expected).max(initial=0))


@pytest.fixture
def dyn():
    return symdyn.lambdify(PLANAR, backend="c")


@pytest.mark.slow
def test_every_function_agrees_with_the_reference():
    dyn, truth = symdyn.lambdify(ROBOT, backend="c", threads=2), reference(ROBOT)
    for name in set(dyn.OPERATIONS) - {"state_derivative"}:
        function = getattr(dyn, name)
        count = sum(p.default is p.empty for p in inspect.signature(function).parameters.values())
        for batch in ((), (11,), (2, 3)):
            state = random_state(1, ROBOT.n, batch)[:count]
            agree(function(*state), getattr(truth, name)(*state))


@pytest.mark.slow
def test_wrenches_frames_and_parameters():
    params = {"m1": 7.5}
    dyn, truth = symdyn.lambdify(ROBOT, backend="c"), reference(ROBOT, params)
    rng = np.random.default_rng(0)
    f_tip, wrenches = rng.normal(size=(9, 6)), rng.normal(size=(len(dyn.LINKS), 6))
    q, qd, x = random_state(2, ROBOT.n, (9,))
    for name in ("inverse_dynamics", "forward_dynamics"):
        ours, theirs = getattr(dyn, name), getattr(truth, name)
        agree(ours(q, qd, x, f_tip, params=params), theirs(q, qd, x, f_tip))
        for loads in (wrenches, {dyn.LINKS[1]: f_tip}):
            options = {"wrenches": loads, "axes": "base"}
            agree(ours(q[0], qd, x, f_tip, params=params, **options), theirs(q[0], qd, x, f_tip, **options))
        state, named = (q[0], qd[0], x[0]), {dyn.LINKS[2]: f_tip[0], dyn.LINKS[0]: [1, 2, 3, 4, 5, 6]}
        for module in (dyn, symdyn.lambdify(ROBOT)):
            agree(getattr(module, name)(*state, wrenches=named, params=params), theirs(*state, wrenches=named))
    agree(dyn.jacobian(q, frame="space"), truth.jacobian(q, "space"))


@pytest.mark.parametrize("cut", [1, 17])
@pytest.mark.slow
def test_a_large_kernel_is_cut_into_pieces_with_the_same_value(monkeypatch, cut):
    monkeypatch.setattr(native, "_EFFORTS", [(np.inf, cut, ("-Og",))])
    robot = symdyn.load("spatial_3r")
    dyn, truth = symdyn.lambdify(robot, backend="c"), reference(robot)
    for batch in ((), (10,)):
        state = random_state(7, 3, batch)
        agree(dyn.forward_dynamics(*state), truth.forward_dynamics(*state))
        agree(dyn.mass_matrix(state[0]), truth.mass_matrix(state[0]))
        with pytest.raises(np.linalg.LinAlgError, match="theta3"):
            dyn.forward_dynamics(*state, params={name: 0 for name in dyn.PARAMETERS if name.endswith("3")})


@pytest.mark.parametrize("name", ["ur5", "puma_560"])
@pytest.mark.slow
def test_real_arms_at_large_angles(name):
    robot = symdyn.load(name)
    q, qd, qdd = random_state(4, 6, (5000,))
    q = q * np.logspace(0, 16, 5000)[:, None]
    dyn = symdyn.lambdify(robot, backend="c", numeric=name == "ur5", threads=2)
    agree(dyn.inverse_dynamics(q, qd, qdd), symdyn.rnea(robot, q, qd, qdd))


@pytest.mark.parametrize(
    "name", ["regressor", "base_parameters", "inverse_dynamics_derivatives", "forward_dynamics_derivatives"]
)
@pytest.mark.slow
def test_optional_functions_equal_the_numpy_modules(name):
    robot = symdyn.load("spatial_3r")
    ours, theirs = (getattr(symdyn.lambdify(robot, backend=backend), name) for backend in ("c", "numpy"))
    for batch in ((), (10,)):
        state = () if name == "base_parameters" else random_state(5, 3, batch)
        assert type(ours(*state)) is type(theirs(*state))
        agree(ours(*state), theirs(*state))


def outcome(module, call):
    try:
        return eval(call, {"dyn": module, "np": np, "sp": sp, "Fraction": Fraction, "q": np.array([0.3, 0.7])})
    except Exception as error:
        return error


CALLS = """
    inverse_dynamics([1, 2], (0.5, 1), np.array([3, 4], np.int8))
    inverse_dynamics([1.0, 2.0], [[1.0, 2.0]] * 3, q.astype(np.float32))
    inverse_dynamics(q, 0, 0)
    inverse_dynamics(qdd=q, q=q, qd=2 * q)
    inverse_dynamics(q, q, q, None, wrenches=None, params=None)
    inverse_dynamics(q, q, q, params=None, f_tip=np.arange(6))
    inverse_dynamics(q, q, q, f_tip=np.ones((4, 6)), params=None)
    inverse_dynamics(q, q, q, f_tip=None, params={sp.Symbol("m1"): 3})
    inverse_dynamics(q, q, q, None, f_tip=None)
    inverse_dynamics(q, q, q, None, None)
    inverse_dynamics(q, q, q, [1, 2, 3])
    inverse_dynamics(q, q, q, ftip=None)
    inverse_dynamics(q, q, q, axes=None)
    inverse_dynamics(q, q)
    inverse_dynamics(np.ones((3, 2)), np.ones((4, 2)), q)
    inverse_dynamics(np.ones((0, 2)), q, q)
    inverse_dynamics([[np.nan, 1], [1, 1], [np.inf, 1]], q, q)
    gravity(q, None)
    gravity(q, q=q)
    gravity(q, t=1.0)
    gravity(q, out=np.ones(3))
    gravity(q, out=np.ones(2, np.float32))
    gravity(q, out=[0.0, 0.0])
    gravity(q, out=np.broadcast_to(0.0, 2))
    gravity([q, q], out=np.ones(2))
    gravity(q, params=[1])
    jacobian(q, frame="world")
    jacobian(q, link="elbow")
    gravity(q.astype(">f8"))
    gravity(np.frombuffer(bytes(17), offset=1))
    gravity(np.ma.masked_array([[1, 2], [3, 4]], [[1, 0], [0, 0]]))
    gravity([Fraction(1, 3), sp.pi])
    gravity([True, False])
    gravity([10**400, 0])
    gravity(range(2))
    gravity([])
    gravity(None)
    gravity(["1", "2"])
    gravity([1.0, [2.0]])
    gravity(q * 1j)
    gravity(np.ones((2, 3)))
    gravity(q, params={"L_1": 1})
    gravity(q, params={"g": np.nan})
    mass_matrix(np.ones((2, 0, 2)))
    kinetic_energy(q, q)
    kinetic_energy([q], q)
    forward_dynamics([q] * 9, q, q, params={"m2": 0})
    forward_dynamics(q, q, q, params={"m2": 0})
    task_bias([q] * 3, q, rows="x y", frame="base")
    task_inertia([0, 0], rows="x y")
"""


@pytest.mark.slow
def test_odd_calls_give_what_the_numpy_module_gives(dyn):
    plain = symdyn.lambdify(PLANAR)
    for call in CALLS.strip().splitlines():
        _, found, expected = (outcome(module, f"dyn.{call.strip()}") for module in (dyn, dyn, plain))  # then by a route
        assert type(found) is type(expected), call
        if isinstance(expected, Exception):
            assert str(found) == str(expected), call
        else:
            assert (found.shape, found.dtype) == (expected.shape, expected.dtype), call
            assert_allclose(found, expected, atol=1e-12, err_msg=call)


def test_a_plain_call_runs_no_python(dyn):
    q, f_tip, out, events = np.ones(2), np.ones(6), np.ones((1, 2)), []
    function = dyn.inverse_dynamics

    def calls():
        function(q, q, q), function([1, 2], q, [q, q], params=None), function(q, q, q, f_tip=f_tip)
        function(q, q, qdd=q, out=out[0]), function(q, [q], q, out=out), function(q, q, q, params={"m2": 3})
        dyn.task_bias(q, q, rows="x y")

    calls()
    sys.setprofile(lambda frame, event, _: event == "call" and events.append(frame.f_code.co_name))
    calls()
    sys.setprofile(None)
    assert events == ["calls"]


@pytest.mark.slow
def test_time_links_and_frames_run_no_python_either():
    robot = symdyn.load("driven_pivot")
    dyn, plain, q, events = symdyn.lambdify(robot, backend="c"), symdyn.lambdify(robot), np.ones(1), []
    options = [{"t": t, "link": link, "frame": "base"} for t in (0.3, 1, np.arange(3.0)) for link in dyn.LINKS]

    def calls(module):
        return [*[module.jacobian(q, **each) for each in options], module.state_derivative(0.2, [1.0, 2.0])]

    calls(dyn)
    sys.setprofile(lambda frame, event, _: event == "call" and events.append(frame.f_code.co_name))
    found = calls(dyn)
    sys.setprofile(None)
    assert set(events) <= {"calls", "<listcomp>"}
    for ours, theirs in zip(found, calls(plain), strict=True):
        agree(ours, theirs)


@pytest.mark.parametrize("batch", [(), (11,)])
def test_out_may_have_any_strides_and_may_be_an_argument(dyn, batch):
    q, qd, qdd = random_state(8, 2, batch)
    expected, gapped = dyn.inverse_dynamics(q, qd, qdd), np.zeros((*batch, 4))
    for out in (np.empty_like(q), gapped[..., ::-2], qd):
        assert dyn.inverse_dynamics(q, qd, qdd, out=out) is out
        assert_array_equal(out, expected)
    assert not gapped[..., ::2].any()
    energy = np.empty(batch)
    assert dyn.potential_energy(q, out=energy) is energy
    assert_array_equal(energy, dyn.potential_energy(q))


def test_params_that_change_are_seen(dyn):
    params, q = {"m2": 1.0}, np.zeros(2)
    seen = []
    for mass in (1.0, 2, np.array(3.0), 1.0):
        params["m2"] = mass
        seen += [dyn.gravity(q, params=params)[1], dyn.gravity(q)[1]]
    assert_allclose(np.divide(seen, 0.8 * 9.81), [1, 1, 2, 1, 3, 1, 1, 1])


def test_casadi_symbols_are_refused(dyn):
    x = casadi.SX.sym("x")
    for q in ([x, x], [[x, 1.0]], (1.0, x)):
        with pytest.raises((TypeError, ValueError), match="real numbers"):
            dyn.gravity(q)


def test_an_infinite_slide_spoils_only_its_own_state():
    dyn, q = symdyn.lambdify(symdyn.load("rp"), backend="c"), np.ones((9, 2))
    q[4, 1] = np.inf
    assert np.isfinite(dyn.forward_dynamics(q, q[0], q[0])).all(axis=1).tolist() == [k != 4 for k in range(9)]


def test_edits_to_the_parameters_are_seen_at_once(dyn):
    def held():
        return dyn.gravity(np.zeros(2))[1] / (0.8 * 9.81)

    seen = [held()]
    dyn.PARAMETERS["m2"] = 2
    seen.append(held())
    dyn.PARAMETERS = {**dyn.PARAMETERS, "m2": 3}
    seen.append(held())
    dyn.PARAMETERS["m2"] = mass = np.array(4.0)
    seen.append(held())
    mass += 1
    seen.append(held())
    assert_allclose(seen, [1, 2, 3, 4, 5])
    del dyn.PARAMETERS["m2"]
    with pytest.raises(ValueError, match="'m2' has no value"):
        held()


@pytest.mark.parametrize(
    "edit",
    ["P.update(g=1)", "P |= {'g': 1}", "P.pop('g')", "del P['g']", "P.popitem()", "P.clear()", "P['L2'] = None"],
)
@pytest.mark.parametrize("replaced", [False, True])
def test_every_kind_of_edit_is_seen(dyn, edit, replaced):
    def outcome_after_edit(module):
        if replaced:
            module.PARAMETERS = dict(module.PARAMETERS)
        module.gravity(np.ones(2)), module.gravity(np.ones(2))
        exec(edit, {"P": module.PARAMETERS})
        return str(outcome(module, "dyn.gravity(np.ones(2)).round(9)"))

    assert outcome_after_edit(dyn) == outcome_after_edit(symdyn.lambdify(PLANAR))


def test_a_copy_of_the_parameters_is_a_plain_dict(dyn):
    for copied in (pickle.loads(pickle.dumps(dyn.PARAMETERS)), deepcopy(dyn.PARAMETERS), dyn.PARAMETERS.copy()):
        assert (type(copied), copied) == (dict, dyn.PARAMETERS)


def test_a_singular_mass_matrix_names_the_joint(dyn):
    dyn.PARAMETERS["m2"] = 0
    for q in (np.ones(2), np.ones((100, 2))):
        with pytest.raises(np.linalg.LinAlgError, match="singular: joint 'theta2'"):
            dyn.forward_dynamics(q, q, q)


def test_the_first_singular_state_is_blamed():
    q = np.ones((5003, 2))
    q[1500], q[5002] = (0.25, 0), (0.75, 0)
    with pytest.raises(np.linalg.LinAlgError, match=r"pose q = \[0.25, 0\]"):
        symdyn.lambdify(PLANAR, backend="c", threads=2).task_inertia(q, rows="x y")


@pytest.mark.slow
def test_functions_document_themselves_and_reach_other_processes(dyn):
    assert (dyn.gravity.__name__, dyn.gravity.__doc__) == ("gravity", symdyn.lambdify(PLANAR).gravity.__doc__)
    dyn.PARAMETERS["g"] = 1.62
    q = random_state(6, 2, (3, 5))[0]
    assert_array_equal(pickle.loads(pickle.dumps(dyn)).gravity(q), dyn.gravity(q))
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert_array_equal(list(pool.map(dyn.gravity, q)), dyn.gravity(q))


def test_threads_change_no_result(dyn):
    states = [random_state(seed, 2, (5000,)) for seed in range(8)]
    shared = symdyn.lambdify(PLANAR, backend="c", threads=3)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda state: shared.inverse_dynamics(*state), states))
    assert_array_equal(found, [dyn.inverse_dynamics(*state) for state in states])


def test_a_batch_lets_other_threads_run(dyn):
    """The interpreter is told never to switch by itself, so the other thread runs only if the lock is let go."""
    q, go, ran = np.broadcast_to(0.1, (1_000_000, 2)), threading.Lock(), []
    dyn.potential_energy(q[0])
    go.acquire()
    other = threading.Thread(target=lambda: ran.append(go.acquire()))
    other.start()
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        go.release()
        assert any(dyn.potential_energy(q) is not None and ran for _ in range(200))
    finally:
        sys.setswitchinterval(interval)
        other.join()


def test_nothing_is_leaked():
    dyn, q, short = symdyn.lambdify(PLANAR, backend="c"), np.ones((3, 2)), np.ones(1)
    before = sys.getrefcount(q), sys.getrefcount(short)
    result = weakref.ref(dyn.inverse_dynamics(q, q, q))
    with pytest.raises(ValueError, match="qdd has shape"):
        dyn.inverse_dynamics(q, q, short)
    module = weakref.ref(dyn)
    del dyn
    gc.collect()
    assert (sys.getrefcount(q), sys.getrefcount(short), result(), module()) == (*before, None, None)


@pytest.mark.parametrize("threads", [0, -1, 1.5, "2", None, True])
def test_a_bad_number_of_threads(threads):
    with pytest.raises(symdyn.ModelError, match="threads must be"):
        symdyn.lambdify(PLANAR, backend="c", threads=threads)
