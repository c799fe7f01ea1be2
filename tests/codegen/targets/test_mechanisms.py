"""Time, springs, inputs, constraints, links and derivatives with wrenches, in every target."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import symdyn
from symdyn.reference.rnea import reference
from tests.codegen.targets.runners import outcomes
from tests.support.generated import assert_close, module_of
from tests.support.mechanisms import Lagrange, random_mechanism

TARGETS = ("numpy", "c", "matlab", "jax", "torch", "casadi")


def slopes(function, x):
    """Central differences, with a column for each entry of x."""
    return np.stack([(function(x + h) - function(x - h)) / 2e-6 for h in 1e-6 * np.eye(len(x))], -1)


@cache
def driven():
    """A spatial mechanism with time, and a link fixed to the base. Each call comes with its result."""
    model = random_mechanism(3, 2, coordinates=True, time=True, springs=True, inputs=True)
    model["links"].insert(0, {"name": "post", "parent": "base", "joint": "fixed", "xyz": [1, 2, 3]})
    robot, oracle = symdyn.build(**model), Lagrange(model)
    truth, (q, qd, x, _), t = reference(robot), oracle.state(0), 0.7
    terms, now, rng = oracle.at(q, qd, t), {"t": t}, np.random.default_rng(0)
    f_tip, loads = rng.normal(size=6), {"wrenches": {"link2": rng.normal(size=6)}, "axes": "base", "t": t}
    qdd = oracle.forward_dynamics(q, qd, terms.B @ x, t)
    both = np.array([q, qd]), np.array([qd, x]), np.array([x, q])
    cases = [
        ("mass_matrix", (q,), {}, oracle.at(q, qd, 0).M),
        ("elastic", (q,), now, terms.k),
        ("friction", (qd, q), now, terms.f),
        ("input_matrix", (q,), now, terms.B),
        ("inverse_dynamics", both, now, np.array([oracle.inverse_dynamics(*state, t) for state in zip(*both)])),
        ("inverse_dynamics", (q, qd, x, f_tip), loads, truth.inverse_dynamics(q, qd, x, f_tip, **loads)),
        ("required_inputs", (q, qd, qdd), now, np.linalg.pinv(terms.B) @ terms.B @ x),
        ("state_derivative", (t, np.append(q, qd), x), {}, np.append(qd, qdd)),
        (
            "forward_kinematics",
            (q,),
            {"link": "post"},
            np.array([[1, 0, 0, 1], [0, 1, 0, 2], [0, 0, 1, 3], [0, 0, 0, 1]]),
        ),
    ]
    for name, arguments, options in [("forward_kinematics", (q,), {}), ("jacobian_dot", (q, qd), {"frame": "base"})]:
        options |= {"link": "link2", "t": t}
        cases.append((name, arguments, options, getattr(truth, name)(*arguments, **options)))

    def torques(q, qd):
        return truth.inverse_dynamics(q, qd, x, **loads)

    by_state = slopes(lambda q: torques(q, qd), q), slopes(lambda qd: torques(q, qd), qd)
    cases.append(("inverse_dynamics_derivatives", (q, qd, x), loads, by_state))
    J, M, weights = truth.jacobian(q, "base", t=t), terms.M, np.array([0.5, 3.0])
    reach = J @ np.linalg.inv(M) / weights
    cases.append(("dynamic_ellipsoid", (q,), {"weights": weights, "t": t}, reach @ reach.T))
    cases.append(("dynamic_ellipsoid", (q,), now, J @ np.linalg.inv(M @ M) @ J.T))
    to_task = np.linalg.inv(J[3:5]).T
    cases.append(("task_inertia", (q,), {"rows": [3, 4], "frame": "base", "t": t}, to_task @ M @ to_task.T))

    def velocity(time):
        pose = truth.forward_kinematics
        return (pose(q + qd * (time + 1e-4), t=t + time + 1e-4) - pose(q + qd * time, t=t + time))[:2, 3] / 1e-4

    drift = to_task @ M @ to_task.T @ (velocity(0) - velocity(-1e-4)) / 1e-4
    shares = to_task @ terms.c - drift, to_task @ terms.g, to_task @ terms.k, to_task @ terms.f
    task = {"rows": [3, 4], "frame": "base", "t": t}
    return robot, [*cases, ("task_terms", (q, qd), task, shares), ("task_bias", (q, qd), task, sum(shares))]


@cache
def constrained():
    model = random_mechanism(2, 3, holonomic=True, rolling=True)
    robot, oracle = symdyn.build(**model), Lagrange(model)
    q, qd, tau, t = oracle.state(0)
    qdd = oracle.forward_dynamics(q, qd, tau, t)
    return robot, [
        ("constraint_matrix", (q,), {}, oracle.at(q, qd, t).A),
        ("forward_dynamics", (q, qd, tau), {}, qdd),
        ("constraint_forces", (q, qd, tau), {}, oracle.constraint_forces(q, qd, tau, t)),
        ("state_derivative", (0.0, np.append(q, qd), tau), {}, np.append(qd, qdd)),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("make", [driven, constrained])
def test_every_target_agrees_with_lagrange(make, target, tmp_path):
    robot, cases = make()
    for found, (name, _, _, expected) in zip(outcomes(target, robot, [case[:3] for case in cases], tmp_path), cases):
        by_differences = name in ("inverse_dynamics_derivatives", "task_terms", "task_bias")
        assert_close(found, expected if isinstance(expected, tuple) else (expected,), 1e-6 if by_differences else 1e-9)


@pytest.mark.parametrize("backend", ["numpy", "torch", "casadi"])
@pytest.mark.parametrize("count", [3, 40])
def test_time_is_part_of_a_batch(backend, count):
    dyn, t = symdyn.lambdify(symdyn.load("driven_pivot"), backend=backend), np.linspace(0, 1, count)
    expected = symdyn.rnea(symdyn.load("driven_pivot"), [0.3], [1], [2], t=t)
    assert_close(np.asarray(dyn.inverse_dynamics([0.3], [1], [2], t=t)), expected)
    assert np.ptp(expected) > 0.01


def test_state_derivative_has_the_forms_of_solve_ivp_and_python_control():
    dyn = symdyn.lambdify(symdyn.load("pendulum"))
    end = solve_ivp(dyn.state_derivative, (0, 1), [1, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    assert abs(end[1]) > 0.1
    assert_close(dyn.kinetic_energy(*end) + dyn.potential_energy(end[0]), dyn.potential_energy(1), 1e-8)
    held = solve_ivp(dyn.state_derivative, (0, 1), [1, 0], args=(dyn.gravity(1),)).y[:, -1]
    assert_close(held, [1, 0])
    assert_close(dyn.state_derivative(0.0, np.array([1.0, 2.0]), np.zeros(1), {"g": 0}), [2, 0])


def test_what_a_model_lacks_is_named():
    plain, closed = symdyn.load("pendulum"), symdyn.load("four_bar")
    with pytest.raises(AttributeError, match="'elastic': the model has no springs"):
        symdyn.lambdify(plain).elastic  # noqa: B018
    with pytest.raises(symdyn.ModelError, match=r"no function task_inertia: .* loops"):
        symdyn.generate(closed, only="task_inertia")
    with pytest.raises(symdyn.ModelError, match=r"no function velocity_ellipsoid: .* loops"):
        symdyn.generate(closed, include="ellipsoids")
    with pytest.raises(ValueError, match=r"unknown link 'Link1'\. Did you mean 'link1'"):
        module_of(symdyn.generate(plain, only="jacobian")).jacobian([0], link="Link1")
