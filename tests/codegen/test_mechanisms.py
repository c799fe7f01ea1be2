"""The kernels of mechanisms against plain Lagrange, and their derivatives against differences."""

from functools import cache

import numpy as np
import pytest

import symdyn
from symdyn.codegen.library import Library
from symdyn.model.values import resolve
from tests.support.interpreter import evaluate, singular_joint
from tests.support.mechanisms import BUNDLED, EVERYTHING, Lagrange, bundled_model, random_mechanism

RANDOM = {
    "everything": lambda: random_mechanism(0, 2, **EVERYTHING),
    "loop": lambda: random_mechanism(1, 4, loop=True, springs=True, inputs=True, kinds=("revolute",)),
    "rolling": lambda: random_mechanism(2, 3, rolling=True, holonomic=True, time=True, coordinates=True),
    "floating": lambda: random_mechanism(3, 2, compound="floating", nice=False),
    "spherical": lambda: random_mechanism(4, 2, compound="spherical", coupled=True),
}


class Case:
    """A model's kernels, called by the names of their inputs, at one state on its constraints."""

    def __init__(self, model):
        self.robot, self.oracle = symdyn.build(**model), Lagrange(model)
        self.library, self.values = Library(self.robot), list(resolve(self.robot).values())
        self.q, self.qd, self.qdd, self.t = self.oracle.state(0)
        self.tau = np.linspace(-1, 2, self.robot.n)
        self.terms = self.oracle.at(self.q, self.qd, self.t)

    def inputs(self, name, given):
        return [given[x.name] if x.name in given else getattr(self, x.name) for x in self.library.kernel(name).inputs]

    def __call__(self, name, **given):
        results = evaluate(self.library.kernel(name), self.values, self.inputs(name, given))
        return results[0] if len(results) == 1 else results

    def fault(self, name, **given):
        place = singular_joint(self.library.kernel(name), self.values, self.inputs(name, given))
        return None if place is None else self.library.faults[place]


@cache
def case(name):
    return Case(RANDOM[name]() if name in RANDOM else bundled_model(name))


def assert_close(found, expected, name="", tolerance=1e-9):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * max(1, np.abs(expected).max()), err_msg=name)


def slopes(function, x, step=1e-3):
    """The derivatives by each entry of x, along the last axis, by differences of the fourth order."""
    changes = [[function(x + k * step * d) - function(x - k * step * d) for k in (1, 2)] for d in np.eye(len(x))]
    return np.stack([(8 * near - far) / (12 * step) for near, far in changes], axis=-1)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*RANDOM, *BUNDLED])
def test_the_equations_agree_with_lagrange(name):
    run = case(name)
    e, oracle, q, qd, t = run.terms, run.oracle, run.q, run.qd, run.t
    u = np.linspace(1, -2, e.B.shape[1])
    qdd, forces = oracle.solve(q, qd, run.tau + e.f, t)
    expected = {
        "mass_matrix": e.M, "coriolis": e.c, "gravity": e.g, "elastic": e.k, "friction": e.f, "input_matrix": e.B,
        "constraint_matrix": e.A, "kinetic_energy": e.K, "potential_energy": e.P, "forward_dynamics": qdd,
        "inverse_dynamics": e.M @ run.qdd + e.c + e.g + e.k, "constraint_forces": forces,
        "state_derivative": np.r_[qd, oracle.forward_dynamics(q, qd, e.B @ u, t)], "input_torques": e.B @ u,
    }  # fmt: skip
    for function in expected.keys() - run.library.absent.keys():
        assert_close(run(function, x=np.r_[q, qd], u=u), expected[function], function)
    assert run.fault("forward_dynamics") is None
    assert ("elastic" in run.library.absent) == (not e.k.any())
    assert_close(run("coriolis_matrix") @ qd, e.c - oracle.at(q, 0 * qd, t).c)
    if len(e.A):
        off = oracle.at(q + 0.1, qd, t)
        assert_close(np.r_[run("constraint_values", q=q + 0.1), 0], np.r_[off.h, 0])
        assert_close(run("constraint_rates", q=q + 0.1), off.A @ qd + off.b)
        assert_close(run("constraint_bias"), e.drift)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["absolute_2r", "slider_crank", "spherical"])
def test_the_coriolis_matrix_is_the_christoffel_matrix(name):
    run = case(name)
    C = run("coriolis_matrix")
    assert_close(C, slopes(lambda qd: run.oracle.at(run.q, qd).c, run.qd) / 2)
    assert_close(run("mass_matrix_dot"), C + C.T)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["everything", "rolling", "four_bar"])
def test_derivatives_agree_with_differences(name):
    run = case(name)
    state, oracle, t = [run.q, run.qd, run.tau], run.oracle, run.t
    for kernel, function in (("inverse", oracle.inverse_dynamics), ("forward", oracle.forward_dynamics)):
        for k, found in enumerate(run(f"{kernel}_dynamics_derivatives", qdd=run.tau)):
            expected = slopes(lambda x, k=k, f=function: f(*state[:k], x, *state[k + 1 :], t), state[k], 1e-4)
            assert_close(found, expected, f"{kernel} {k}", 1e-7)

    def along(function):
        def at(h):
            q, qd = run.q + h * run.qd + h * h / 2 * run.qdd, run.qd + h * run.qdd
            return function(q, qd, run.qdd + h * run.tau, t + h[0])

        return slopes(at, np.zeros(1), 1e-4)[..., 0]

    assert_close(run("inverse_dynamics_dot", qddd=run.tau), along(oracle.inverse_dynamics), tolerance=1e-7)
    assert_close(run("mass_matrix_dot"), along(lambda q, qd, _, t: oracle.at(q, qd, t).M), tolerance=1e-7)


@pytest.mark.slow
def test_kinematics_and_wrenches_go_through_the_coordinate_map():
    run = case("everything")
    q, qd, t, wrench = run.q, run.qd, run.t, np.arange(6.0) - 2

    def pose(x):
        return run("forward_kinematics", q=x[:-1], t=x[-1])

    T, by = pose(np.r_[q, t]), slopes(pose, np.r_[q, t])
    twists = [np.linalg.solve(T, by[..., k]) for k in range(len(q) + 1)]
    J = np.transpose([[V[2, 1], V[0, 2], V[1, 0], *V[:3, 3]] for V in twists])
    assert_close(run("jacobian_tip"), J[:, :-1])
    assert_close(run("torques_from_tip_axes_link", f_tip=wrench), wrench @ J[:, :-1])
    for frame in ("tip", "space", "base"):
        changes = slopes(lambda x, frame=frame: run(f"jacobian_{frame}", q=x[:-1], t=x[-1]), np.r_[q, t])
        assert_close(run(f"jacobian_dot_{frame}"), changes @ np.r_[qd, 1])
    position = [pose(np.r_[q + h * qd, t + h])[:3, 3] for h in (-1e-4, 0, 1e-4)]
    assert_close(run("bias_acceleration_base")[3:], np.diff(position, 2, axis=0)[0] / 1e-8, tolerance=1e-6)
    for place, name in enumerate(run.library.link_names):
        assert_close(run("forward_kinematics_of_link", link=place), run.oracle.poses(q, t)[name])
    changes = slopes(lambda x: run("jacobian_of_link", q=x[:-1], t=x[-1], link=place, frame=0), np.r_[q, t])
    assert_close(run("jacobian_dot_of_link", link=place, frame=0), changes @ np.r_[qd, 1])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["everything", "elastic_joint", "driven_pivot", "four_bar", "spring_pendulum"])
def test_the_regressors_give_the_torques(name):
    run = case(name)
    e, pi, qd_r = run.terms, run("base_parameters"), run.tau
    assert_close(run("regressor") @ pi, e.M @ run.qdd + e.c + e.g + e.k + e.f)
    at_rest = run.oracle.at(run.q, 0 * run.qd, run.t).c
    expected = e.M @ run.qdd + run("coriolis_matrix") @ qd_r + at_rest + e.g + e.k + e.f
    assert_close(run("slotine_li_regressor", qd_r=qd_r, qdd_r=run.qdd) @ pi, expected)


@pytest.mark.slow
def test_signatures_have_time_and_q_only_where_they_are_needed():
    def inputs(name, function):
        return [array.name for array in Library(symdyn.load(name)).function(function).inputs]

    assert inputs("driven_pivot", "gravity") == ["q", "t"]
    assert inputs("driven_pivot", "state_derivative") == inputs("pendulum", "state_derivative") == ["t", "x", "u"]
    assert inputs("elastic_joint", "friction") == ["qd"]
    assert [array.name for array in case("everything").library.function("friction").inputs] == ["qd", "q", "t"]
    assert "constraints" in Library(symdyn.load("four_bar")).absent["task_inertia"]


def four_bar(**changes):
    model = bundled_model("four_bar")
    return model | {"parameters": model["parameters"] | changes}


def on_a_turntable():
    """Its loop has three rows, of which one is redundant only while the loop is closed, and not always the same."""
    rod = {"axis": "y", "mass": 1, "com": [0.3, 0, 0], "inertia": [0.01, 0.1, 0.1]}
    links = [{"name": "table", "inertia": [1, 1, 2]}, rod, rod | {"name": "coupler", "xyz": [0.3, 0, 0]}]
    links.append(rod | {"name": "rocker", "parent": "table", "xyz": [1, 0, 0]})
    loop = {"from": {"link": "coupler", "xyz": [0.9, 0, 0]}, "to": {"link": "rocker", "xyz": [0.7, 0, 0]}}
    return {"links": links, "loops": [loop]}


REDUNDANT = {
    "twice": lambda: four_bar() | {"loops": four_bar()["loops"] * 2},
    "scaled": lambda: four_bar() | {"constraints": ["30*(l1*sin(q1) + l2*sin(q2) - l3*sin(q3))"]},
    "massless coupler and rocker": lambda: four_bar(m2=0, I2=0, m3=0, I3=0),
    "turntable": on_a_turntable,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", REDUNDANT)
def test_redundant_rows_and_massless_links(name):
    run = Case(REDUNDANT[name]())
    qdd, forces = run.oracle.solve(run.q, run.qd, run.tau)
    assert_close(run("forward_dynamics"), qdd)
    assert_close(run("constraint_forces"), forces)
    assert run.fault("forward_dynamics") is None


@pytest.mark.slow
def test_redundant_rows_at_any_angle_and_just_off_the_constraints():
    run = Case(on_a_turntable())
    expected = run("forward_dynamics")
    for angle in (0, 1e-7, 1e-3, np.pi / 2, np.pi / 2 - 1e-5):
        for drift in (0, 1e-8, 1e-4):
            found = run("forward_dynamics", q=np.r_[angle, run.q[1:] + drift])
            assert_close(found, expected, f"{angle}, {drift}", 1e-9 + 100 * drift)


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_a_linkage_is_singular_only_without_mass_whatever_the_units(scale):
    masses = {name: value * scale for name, value in four_bar()["parameters"].items() if name[0] in "mI"}
    run, usual = Case(four_bar(**masses)), case("four_bar")
    assert run.fault("forward_dynamics") is None
    assert_close(run("forward_dynamics", tau=scale * run.tau), usual("forward_dynamics"))
    run.values = [0 if symbol.name in masses else value for symbol, value in zip(run.robot.parameters, run.values)]
    assert "can move without moving any mass" in run.fault("forward_dynamics")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["floating", "heavy_top"])
def test_gimbal_lock_is_named(name):
    run, kernel = case(name), "forward_dynamics"
    pitch = np.arange(run.robot.n) == (4 if name == "floating" else 1)
    for angle in (np.pi / 2, -np.pi / 2):
        assert "singular: the Euler angles of" in run.fault(kernel, q=np.where(pitch, angle, run.q))
    assert run.fault(kernel, q=np.where(pitch, np.pi / 2 - 1e-4, run.q)) is None
