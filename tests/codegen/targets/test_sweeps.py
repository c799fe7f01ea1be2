"""Many values of a parameter, and many links, in one call."""

from functools import cache

import casadi as ca
import numpy as np
import pytest
import torch

import symdyn
from tests.support.generated import assert_close, module_of, spatial_tree
from tests.support.robots import random_state

C = pytest.param("c", marks=pytest.mark.slow)
MODULES = ["numpy", "numpy file", C, "torch file", "casadi"]


@cache
def module(robot, kind, only):
    target, _, file = kind.partition(" ")
    if file:
        return module_of(symdyn.generate(robot, target=target, only=only))
    return symdyn.lambdify(robot, backend=target)


@pytest.fixture(scope="module")
def rod():
    link = {"a": "L", "alpha": "twist", "mass": "m", "com": ["-L/2", 0, 0.1], "inertia": ["I", "2*I", "2*I"]}
    return symdyn.build([link] * 2, convention="dh", parameters={"m": 2, "L": 0.5, "twist": 0.4, "I": "m*L^2/12"})


@pytest.mark.parametrize("kind", MODULES)
@pytest.mark.parametrize(("states", "masses"), [((), (1,)), ((), (30,)), ((3,), (3,)), ((3,), (9, 1)), ((), (0,))])
def test_parameters_broadcast_with_the_states(rod, kind, states, masses):
    dyn, (q, qd, qdd) = module(rod, kind, "forward_dynamics"), random_state(0, 2, states)
    m = np.random.default_rng(0).uniform(1, 2, masses)
    lead, params = np.broadcast_shapes(states, masses), {"m": m, "twist": (m / 3).tolist() if m.size else 1, "L": 0.7}
    tau = np.empty((*lead, 2))
    for i in np.ndindex(lead):
        one = {name: np.broadcast_to(x, lead)[i] for name, x in params.items()}
        tau[i] = symdyn.rnea(rod, *(np.broadcast_to(x, tau.shape)[i] for x in (q, qd, qdd)), params=one)
    assert_close(np.asarray(dyn.forward_dynamics(q, qd, tau, params=params)), np.broadcast_to(qdd, tau.shape))
    assert dyn.forward_dynamics(q, qd, qdd, params=params).shape == tau.shape


@pytest.mark.parametrize("kind", ["numpy", C])
def test_sweeps_mix_with_other_calls(kind):
    dyn, q = symdyn.lambdify(symdyn.load("planar_2r"), backend=kind), np.zeros(2)
    for masses in ([1.0], np.ones(1), np.ones(20_000)):
        for factor in (1, 2, 2):
            masses[0] = factor
            one, many = dyn.gravity(q, params={"m2": 1.0}), dyn.gravity(q, params={"m2": masses})
            assert_close(many[:, 1], one[1] * np.array(masses))
    assert_close(dyn.task_inertia([0, np.pi / 2], rows="x y", params={"m2": [1, 3]})[:, 0, 0], [3, 5])  # m1 + m2
    with pytest.raises(np.linalg.LinAlgError, match="of the rows x, y"):
        dyn.task_inertia([0, 1], rows="x y", params={"L1": [1, 0]})
    with pytest.raises(ValueError, match=r"do not broadcast together: q \(3, 2\), params\['m2'\] \(2,\)"):
        dyn.gravity(np.ones((3, 2)), params={"m2": [1, 2]})
    with pytest.raises(ValueError, match="'g' has no value"):
        dyn.gravity(q, params={"m2": np.ones(30), "g": None})


def test_sweeps_are_differentiable():
    robot, masses = symdyn.load("planar_2r"), np.array([1.0, 2, 3])
    m2 = torch.tensor(masses, requires_grad=True)
    (symdyn.lambdify(robot, backend="torch").gravity([0, 0], params={"m2": m2})[:, 1] ** 2).sum().backward()
    assert_close(m2.grad.numpy(), 2 * 7.848**2 * masses)
    g = symdyn.lambdify(robot, backend="casadi").gravity(q := ca.SX.sym("q", 2), params={"m2": masses})
    assert_close(ca.Function("g", [q], [g])([0, 0]).full()[1], 7.848 * masses)


@pytest.mark.parametrize("kind", [*MODULES, "casadi file"])
@pytest.mark.parametrize("lead", [(), (2, 11)])
def test_a_list_of_links_gives_the_results_of_each(kind, lead):
    robot = spatial_tree()
    dyn, single = (module(robot, x, "forward_kinematics jacobian jacobian_dot") for x in (kind, "numpy"))
    (q, qd, _), links = random_state(0, robot.n, lead), [single.LINKS[i] for i in (-1, 0, 1, -1)]
    calls = [("forward_kinematics", [q], {}), ("jacobian_dot", [q, qd], {"frame": "base"})]
    for name, state, options in [*calls, ("jacobian", [q], {}), ("jacobian", [q], {"frame": "space"})]:
        expected = np.stack([getattr(single, name)(*state, link=link, **options) for link in links], -3)
        for _ in range(2):
            assert_close(np.asarray(getattr(dyn, name)(*state, link=links, **options)), expected)


@pytest.mark.parametrize("kind", ["numpy", "numpy file", C])
def test_lists_of_links_may_change_and_are_checked(kind):
    dyn, q = module(symdyn.load("planar_2r"), kind, "forward_kinematics"), np.zeros(2)
    links, out = ["link2", "link2"], np.empty((2, 4, 4))
    for first, x in (("link2", 1), ("link2", 1), ("link1", 0)):
        links[0] = first
        assert dyn.forward_kinematics(q, link=links, out=out) is out
        assert_close(out[:, 0, 3], [x, 1])
    assert_close(dyn.forward_kinematics(q, link=("link2",), params={"L1": [2, 3]})[..., 0, 3], [[2], [3]])
    with pytest.raises(ValueError, match=r"out must be an array of float64, with shape \(2, 4, 4\)"):
        dyn.forward_kinematics(q, link=links, out=out[:1])
    with pytest.raises(ValueError, match=r"unknown link 'Link2'\. Did you mean 'link2'"):
        dyn.forward_kinematics(q, link=["link1", "Link2"])
    with pytest.raises(ValueError, match="empty list"):
        dyn.forward_kinematics(q, link=[])
