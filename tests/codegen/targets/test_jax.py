"""The generated JAX module."""

import pickle

import jax
import numpy as np
import pytest

import symdyn
from symdyn.reference.rnea import reference
from tests.support.generated import (
    assert_close,
    awkward_robot,
    expected_result,
    module_of,
    point_mass_on_its_axis,
    spatial_tree,
    standard_calls,
)
from tests.support.robots import random_state

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def doubles():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="module")
def planar():
    return module_of(symdyn.generate(symdyn.load("planar_2r"), target="jax", include="regressor,derivatives"))


@pytest.fixture(scope="module")
def dyn(arm):
    return module_of(symdyn.generate(arm, target="jax", only="inverse_dynamics forward_dynamics"))


def test_every_function_agrees_with_the_reference():
    robot = spatial_tree()
    module = module_of(symdyn.generate(robot, target="jax"))
    for name, arguments, options in standard_calls(robot):
        with jax.disable_jit():  # quicker than compiling each for one call
            result = getattr(module, name)(*arguments, **options)
        assert_close(result, expected_result(robot, name, arguments, options))


def test_jit_and_vmap(arm, dyn):
    (q, qd, tau), f_tip = random_state(0, 3, (5,)), np.arange(6.0)
    expected = expected_result(arm, "forward_dynamics", (q, qd[0], tau, f_tip), {}, {"m2": 4})
    mapped = jax.jit(jax.vmap(lambda q, tau, p: dyn.forward_dynamics(q, qd[0], tau, f_tip, params=p), (0, 0, None)))
    assert_close(mapped(q, tau, {"m2": 4.0}), expected)


def test_grad_by_the_state_and_by_parameters(arm, dyn):
    def total(function, q, mass, length):
        return function(q, qd, qdd, params={"m3": mass, "L2": length}).sum()

    q, qd, qdd = random_state(1, 3)
    by_q, by_mass, by_length = jax.grad(lambda *x: total(dyn.inverse_dynamics, *x), (0, 1, 2))(q, 2.0, 0.4)
    for h in np.eye(5) * 1e-6:
        ahead, behind = (
            total(lambda *x, params: symdyn.rnea(arm, *x, params=params), q + x[:3], 2 + x[3], 0.4 + x[4])
            for x in (h, -h)
        )
        assert_close(np.array([*by_q, by_mass, by_length]) @ h, (ahead - behind) / 2, 1e-9)


@pytest.mark.parametrize("rows", ["x y", "x"])
def test_task_space_can_be_differentiated(planar, rows):
    q, step = np.array([0.3, 1.1]), np.array([1e-6, 2e-6])
    truth = symdyn.lambdify(symdyn.load("planar_2r"))
    slope = jax.jit(jax.grad(lambda q: planar.task_bias(q, [1, 2], rows=rows).sum()))(q)
    ahead, behind = (truth.task_bias(q + h, [1, 2], rows=rows).sum() for h in (step, -step))
    assert_close(slope @ step, (ahead - behind) / 2, 1e-9)


def test_the_regressor_and_the_derivatives(planar):
    q, qd, qdd = random_state(0, 2)
    assert_close(planar.regressor(q, qd, qdd) @ planar.base_parameters(), planar.inverse_dynamics(q, qd, qdd))
    assert_close(
        planar.forward_dynamics_derivatives(q, qd, qdd), jax.jacfwd(planar.forward_dynamics, (0, 1, 2))(q, qd, qdd)
    )


def test_forward_dynamics_has_derivatives_of_any_order(planar):
    def total(module, x):
        return module.forward_dynamics(x[:2], x[2:4], [1, 2], params={"m2": x[4]}).sum()

    x, step = np.array([0.3, 1.1, -0.5, 0.8, 1.5]), np.array([1, -2, 3, 1, 2]) * 1e-4
    truth = symdyn.lambdify(symdyn.load("planar_2r"))
    ahead, here, behind = (total(truth, x + h) for h in (step, 0, -step))
    assert_close(jax.grad(lambda x: total(planar, x))(x) @ step / (ahead - behind), 0.5, 1e-6)
    assert_close(step @ jax.hessian(lambda x: total(planar, x))(x) @ step / (ahead - 2 * here + behind), 1.0, 1e-5)


def test_reverse_and_forward_mode_through_forward_dynamics_of_a_batch(arm, dyn):
    state, weights = random_state(2, 3, (4,)), random_state(3, 3, (4,))[0]
    slopes = symdyn.lambdify(arm).forward_dynamics_derivatives(*state)
    found = jax.jit(jax.grad(lambda *x: (dyn.forward_dynamics(*x) * weights).sum(), (0, 1, 2)))(*state)
    assert_close(found, tuple(np.einsum("ni,nij->nj", weights, each) for each in slopes))
    assert_close(jax.jit(jax.vmap(jax.jacfwd(dyn.forward_dynamics)))(*state), slopes[0])


@pytest.mark.parametrize("limit", ["MOST_RESULTS", "MOST_JOINTS"])
def test_robots_too_large_to_fuse_have_the_same_derivatives(limit):
    robot, state = symdyn.load("planar_2r"), random_state(0, 2)
    module = module_of(symdyn.generate(robot, target="jax", only="forward_dynamics"))
    vars(module)[limit] = 0
    expected = symdyn.lambdify(robot).forward_dynamics_derivatives(*state)
    assert_close(jax.jacrev(module.forward_dynamics, (0, 1, 2))(*state), expected)


def test_sweeps_and_lists_of_links(planar):
    truth, (q, qd, tau) = symdyn.lambdify(symdyn.load("planar_2r")), random_state(0, 2, (3,))

    def qdd(module, m2):
        return module.forward_dynamics(q, qd, tau, params={"m2": m2, "L1": [1, 2, 3]})

    m2 = np.array([[1.0], [2.0]])
    assert_close(qdd(planar, m2), qdd(truth, m2))
    slopes = (qdd(truth, m2 + 1e-6) - qdd(truth, m2 - 1e-6)).sum((1, 2)) / 2e-6
    assert_close(jax.grad(lambda m2: qdd(planar, m2).sum())(m2)[:, 0], slopes, 1e-7)
    assert_close(planar.jacobian(q, link=["link2", "link1"]), truth.jacobian(q, link=["link2", "link1"]))


def test_shapes_and_edits_are_as_in_numpy(planar, monkeypatch):
    assert planar.mass_matrix(np.zeros((0, 2))).shape == (0, 2, 2)
    assert planar.coriolis(np.ones((4, 1, 2), int), [[1, 2]] * 3).shape == (4, 3, 2)
    before = planar.gravity([1, 2])
    monkeypatch.setitem(planar.PARAMETERS, "g", 2 * 9.81)
    assert_close(planar.gravity([1, 2]), 2 * before)
    with pytest.raises(ValueError, match=r"q has shape \(3,\)"):
        planar.gravity([1, 2, 3])
    with pytest.raises(ValueError, match="Did you mean 'L1'"):
        planar.gravity([1, 2], params={"l1": 1})
    with pytest.raises(ValueError, match="'g' has no value"):
        planar.gravity([1, 2], params={"g": None})


def test_singular_states_raise_or_give_nan(planar):
    module = module_of(symdyn.generate(point_mass_on_its_axis(), target="jax", only="forward_dynamics"))
    state = random_state(0, 2)
    with pytest.raises(np.linalg.LinAlgError, match="joint 'theta2'"):
        module.forward_dynamics(*state)
    assert np.isnan(jax.jit(module.forward_dynamics)(*state)).all()
    q = np.array([[1, 1], [0.5, np.pi]])
    with pytest.raises(np.linalg.LinAlgError, match=r"pose q = \[0.5, 3.14159\] is singular"):
        planar.task_inertia(q, rows="x y")
    with pytest.raises(np.linalg.LinAlgError, match="is singular"):
        jax.grad(lambda q: planar.task_inertia(q, rows="x y").sum())(q[1])
    regular, singular = jax.jit(lambda q: planar.task_inertia(q, rows="x y"))(q)
    assert np.isfinite(regular).all()
    assert np.isnan(singular).all()


def test_single_precision(planar):
    expected = planar.task_bias([1, 2], [3, 4], rows="x y")
    with jax.enable_x64(False):
        eta = planar.task_bias([1, 2], [3, 4], rows="x y")
        with pytest.raises(np.linalg.LinAlgError):
            planar.task_bias([1, np.pi], [3, 4], rows="x y")
    assert eta.dtype == np.float32
    assert_close(np.asarray(eta, float), expected, 1e-5)


def test_awkward_names_collide_with_nothing():
    robot, state = awkward_robot(), random_state(0, 3)
    module = module_of(symdyn.generate(robot, target="jax", only="inverse_dynamics"))
    assert_close(module.inverse_dynamics(*state, params={"θ0": 2}), symdyn.rnea(robot, *state, params={"θ0": 2}))


def test_lambdify_gives_the_same_functions_and_they_pickle():
    robot = symdyn.load("driven_pivot")
    dyn, out = pickle.loads(pickle.dumps(symdyn.lambdify(robot, backend="jax"))), np.empty(1)
    slope = jax.jacfwd(lambda t: dyn.forward_dynamics(1.0, 2.0, 3.0, t=t))(0.5)
    ahead, behind = (reference(robot).forward_dynamics([1], [2], [3], t=0.5 + h) for h in (1e-7, -1e-7))
    assert_close(slope, (ahead - behind) / 2e-7, 1e-6)
    assert dyn.gravity(1.0, out=out) is out
    assert_close(out, reference(robot).gravity([1]))
