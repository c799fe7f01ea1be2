"""What the NumPy functions accept, and how they treat batches."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from math import prod

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symdyn
from tests.support.generated import assert_close, point_mass_on_its_axis
from tests.support.robots import random_state


@pytest.fixture(scope="module")
def dyn(arm):
    return symdyn.lambdify(arm)


@pytest.fixture(scope="module")
def pendulum():
    return symdyn.lambdify(symdyn.load("pendulum"))


@pytest.mark.parametrize("name", ["planar_2r", "cartesian_pp"])
@pytest.mark.parametrize("count", [0, 1, 2, 5, 50])
def test_constant_entries_fill_the_batch(name, count):
    robot = symdyn.load(name)
    dyn, (q, qd, _) = symdyn.lambdify(robot), random_state(0, 2, (count,))
    M = dyn.mass_matrix(q)
    assert (M.shape, M.dtype, M.flags.writeable, M.flags.c_contiguous) == ((count, 2, 2), float, True, True)
    assert_close(M, np.reshape([dyn.mass_matrix(state) for state in q], (count, 2, 2)))
    assert dyn.friction(qd).shape == dyn.coriolis(q, qd).shape == (count, 2)
    assert dyn.kinetic_energy(q, qd).shape == (count,)
    assert dyn.task_inertia(q, rows="x y").shape == (count, 2, 2)


@pytest.mark.parametrize(
    "leads",
    [((4, 1), (7,), ()), ((9000,), (), (1,)), ((3, 1, 1), (2, 1), (2500,)), ((2, 1), (5000,), ()), ((0, 1), (3,), ())],
)
def test_batches_broadcast(arm, dyn, leads):
    state = [random_state(seed, 3, lead)[0] for seed, lead in enumerate(leads)]
    wrenches = {"link2": random_state(9, 6, leads[1])[0], "link1": [1, 2, 3, 4, 5, 6]}
    assert_close(dyn.inverse_dynamics(*state, wrenches=wrenches), symdyn.rnea(arm, *state, wrenches=wrenches))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.sampled_from([0, 1, 2, 3, 70, 2049, 4097]), max_size=4).filter(lambda lead: prod(lead) < 10**6))
def test_every_state_of_a_batch_keeps_its_place(pendulum, lead):
    """Long batches are done in blocks, which may be cut along any axis."""
    qd = np.arange(float(prod(lead))).reshape(lead)
    assert_close(pendulum.kinetic_energy(0, qd[..., None]), qd**2 * pendulum.mass_matrix(0).item() / 2)


@pytest.mark.parametrize("count", [None, 30])
@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        lambda x: tuple(x.tolist()),
        lambda x: x.astype(np.int8),
        lambda x: x.astype(np.float32),
        lambda x: x.astype(">f8"),
        lambda x: np.asfortranarray(x, float),
        lambda x: np.repeat(x * 1.0, 2, axis=-1)[..., ::2],
        lambda x: x * Fraction(1),
        lambda x: x * sp.Integer(1),
    ],
)
def test_any_real_numbers_are_accepted(dyn, convert, count):
    state = np.random.default_rng(0).integers(-100, 100, (3, count, 3) if count else (3, 3))
    assert_close(dyn.inverse_dynamics(*map(convert, state)), dyn.inverse_dynamics(*state.astype(float)))


def test_numbers_stand_for_arrays_where_that_is_clear(dyn, pendulum):
    assert_close(dyn.inverse_dynamics([1, 2, 3], 0, 0), dyn.gravity([1, 2, 3]))
    assert_close(pendulum.gravity(0.5), pendulum.gravity([0.5]))
    assert isinstance(pendulum.potential_energy(0.5), float)


@pytest.mark.parametrize(
    ("qd", "options", "message"),
    [
        (np.ones(2), {}, r"qd has shape \(2,\), but must have shape \(3,\)"),
        (np.ones(1), {}, "qd has shape"),
        (1.5, {}, r"qd has shape \(\)"),
        (np.ones((3, 8)), {}, "transpose"),
        (None, {}, "qd must be an array of real numbers"),
        ([1, None, 2], {}, "qd must be an array of real numbers"),
        ([[1, 2, 3], [1]], {}, "qd must be an array of real numbers"),
        (np.array(["1", "2", "3"]), {}, "qd must be an array of real numbers"),
        (np.ones(3) * 1j, {}, "not of complex128"),
        (sp.symbols("a b c"), {}, "qd must be an array of real numbers"),
        (np.ones((4, 3)), {"f_tip": np.ones((5, 6))}, r"do not broadcast.*qd \(4, 3\).*f_tip \(5, 6\)"),
        (np.ones(3), {"f_tip": [1, 2, 3]}, r"f_tip has shape \(3,\)"),
        (np.ones(3), {"wrenches": np.ones(6)}, "wrenches has shape"),
        (np.ones(3), {"wrenches": {"Link1": np.ones(6)}}, "unknown moving link 'Link1'. Did you mean 'link1'"),
        (np.ones(3), {"wrenches": {"link1": np.ones(3)}}, r"wrenches\['link1'\] has shape"),
        (np.ones(3), {"axes": "world"}, "unknown axes 'world'. Known: 'link', 'base'"),
    ],
)
def test_bad_arguments_are_named(dyn, qd, options, message):
    with pytest.raises(ValueError, match=message):
        dyn.inverse_dynamics(np.ones(3), qd, np.ones(3), **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e200])
@pytest.mark.parametrize("place", range(3))
def test_nan_and_inf_behave_alike_alone_and_in_a_batch(dyn, bad, place):
    state = np.array(random_state(0, 3, (40,)))
    clean = dyn.forward_dynamics(*state)
    state[place, 7, 1] = bad
    batch, few, alone = (dyn.forward_dynamics(*state[:, rows]) for rows in (slice(None), slice(7, 9), 7))
    assert np.isfinite(bad) or not np.isfinite(alone).all()
    np.testing.assert_allclose([few[0], batch[7]], [alone, alone], rtol=1e-9)
    assert_close(np.delete(batch, 7, 0), np.delete(clean, 7, 0))


def test_sines_in_a_batch_are_accurate_at_any_angle():
    dyn = symdyn.lambdify(symdyn.build([{"mass": 1, "com": [1, 0, 0]}]))
    rng = np.random.default_rng(0)
    q = np.concatenate([np.arange(-40, 41) * np.pi / 4, rng.normal(size=3000) * 10.0 ** rng.uniform(-9, 15, 3000)])
    T = dyn.forward_kinematics(q[:, None])
    np.testing.assert_allclose([T[:, 0, 0], T[:, 1, 0]], [np.cos(q), np.sin(q)], rtol=0, atol=1e-15)


@pytest.mark.parametrize("batch", [(), (2,), (50,)])
def test_a_singular_mass_matrix_names_the_joint(batch):
    with pytest.raises(np.linalg.LinAlgError, match="singular: joint 'theta2'"):
        symdyn.lambdify(point_mass_on_its_axis()).forward_dynamics(*random_state(0, 2, batch))
    for name in ("planar_2r", "cartesian_pp"):
        dyn = symdyn.lambdify(symdyn.load(name))
        with pytest.raises(np.linalg.LinAlgError, match=f"singular: joint '{dyn.JOINTS[1]}'"):
            dyn.forward_dynamics(*random_state(0, 2, batch), params={"m2": 0})


@pytest.mark.parametrize("backend", ["numpy", pytest.param("c", marks=pytest.mark.slow), "casadi", "torch"])
def test_the_first_singular_pose_of_a_long_batch_is_named(backend):
    q = np.ones((3, 3000, 2))
    q[1, 2500], q[2, 7] = [0.25, 0], [0.5, 0]
    with pytest.raises(np.linalg.LinAlgError, match=r"pose q = \[0.25, 0\]"):
        symdyn.lambdify(symdyn.load("planar_2r"), backend=backend).task_inertia(q, rows="x y")


def test_extra_memory_does_not_grow_with_the_batch():
    dyn = symdyn.lambdify(symdyn.build([{"mass": 1, "com": [1, 0, 0], "friction": {"viscous": 1}}] * 2))
    q, qd = np.ones((2000, 1, 2), np.float32), np.ones((1000, 2), int)
    options = {"f_tip": np.ones(6), "wrenches": {"link2": np.ones((1000, 6))}}
    dyn.inverse_dynamics(q[:1], qd, [1, 2], **options)
    tracemalloc.start()
    try:
        tau = dyn.inverse_dynamics(q, qd, [1, 2], **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert tau.nbytes == 32e6
    assert peak < tau.nbytes + 2e6


def test_threads_do_not_disturb_each_other(arm):
    def work(seed):
        state = random_state(seed, 3, [(), (300,), (5000,)][seed % 3])
        return dyn.inverse_dynamics(*state, params={"m1": 1 + seed % 5})

    dyn = symdyn.lambdify(arm)
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(work, range(60)))
    for seed, result in enumerate(together):
        np.testing.assert_array_equal(result, work(seed))


@pytest.mark.parametrize("batch", [(), (3,), (2, 2500)])
@pytest.mark.parametrize("layout", [np.empty, lambda shape: np.empty((*shape, 2))[..., 0]], ids=["whole", "strided"])
def test_out_is_filled_and_returned(dyn, batch, layout):
    q, qd, qdd = random_state(0, 3, batch)
    calls = [(dyn.mass_matrix, [q]), (dyn.kinetic_energy, [q, qd]), (dyn.inverse_dynamics, [q, qd, qdd, np.ones(6)])]
    for function, state in calls:
        expected = function(*state)
        out = layout(expected.shape)
        assert function(*state, out=out) is out
        np.testing.assert_array_equal(out, expected)
    outs = tuple(layout((*batch, 2)) for _ in range(3))
    assert dyn.task_terms(q, qd, rows="x y", out=outs) is outs
    assert_close(outs, dyn.task_terms(q, qd, rows="x y"))


@pytest.mark.parametrize("rows", [0, slice(None, -1), slice(1, None)])
def test_out_may_overlap_an_argument(dyn, rows):
    q = random_state(0, 3, (9000,))[0]
    state = q[0 if rows == 0 else slice(None, -1)]
    expected = dyn.gravity(state)
    assert_close(dyn.gravity(state, out=q[rows]), expected)


@pytest.mark.parametrize("out", [np.empty(4), np.empty((1, 3)), np.empty(3, int), np.empty(3, np.float32), [0, 0, 0]])
def test_an_unfit_out_is_refused(dyn, out):
    with pytest.raises(ValueError, match=r"out must be an array of float64, with shape \(3,\)"):
        dyn.gravity(np.ones(3), out=out)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("backend", ["numpy", pytest.param("c", marks=pytest.mark.slow), "jax", "torch"])
@pytest.mark.parametrize("kind", [ca.SX, ca.MX])
def test_symbols_that_would_turn_into_nan_are_refused(backend, kind):
    dyn, x = symdyn.lambdify(symdyn.load("planar_2r"), backend=backend), kind.sym("x")
    for q in ([x, 1.0], np.array([1.0, x], object), [[1, 2], [3, x]], ca.vertcat(x, x)):
        with pytest.raises(ValueError, match="q must be an array of real numbers"):
            dyn.gravity(q)
    with pytest.raises(ValueError, match="'m1' must be one finite number"):
        dyn.gravity([1, 2], params={"m1": x})
