"""The inputs that a motion needs, and logs of closed chains."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import symdyn
from symdyn import ModelError, ModelWarning
from tests.support.logs import torques_along, written

pytestmark = pytest.mark.filterwarnings("ignore::symdyn.ModelWarning")


def five_bar(inputs=("a1", "a2"), mass=0.5):
    upper = {"mass": 1, "com": [0.1, 0.01, 0], "inertia": [0.001, 0.004, 0.004], "friction": {"viscous": 0.3}}
    lower = {"xyz": [0.2, 0, 0], "mass": mass, "com": [0.15, 0, 0], "inertia": [0.001, 0.004, 0.004]}
    links = [
        upper | {"variable": "a1", "xyz": [-0.1, 0, 0]},
        lower | {"variable": "b1", "name": "left"},
        upper | {"variable": "a2", "xyz": [0.1, 0, 0], "parent": "base"},
        lower | {"variable": "b2", "name": "right"},
    ]
    loop = {"from": {"link": "left", "xyz": [0.3, 0, 0]}, "to": {"link": "right", "xyz": [0.3, 0, 0]}}
    driven = [{"name": f"u{k}", "along": name} for k, name in enumerate(inputs, 1)]
    return symdyn.build(links, gravity=[0, -9.81, 0], loops=[loop], inputs=driven)


def motion(robot, elbows=(-1.5, 1.5), duration=1.0):
    """A run under a controller, with the inputs that it applied."""

    def control(t, q, qd):
        return 8 * ([2.2, 0.9] + 0.2 * np.sin([5 * t, 7 * t]) + 0.1 * np.sin([11 * t, 2 * t]) - q[::2]) - 0.3 * qd[::2]

    q0 = symdyn.assemble(robot, [2.2, elbows[0], 0.9, elbows[1]], hold=["a1", "a2"])[0]
    return symdyn.simulate(robot, q0, duration=duration, dt=0.002, inputs=control)


ROBOT = five_bar()


@pytest.fixture(scope="module")
def run():
    return motion(ROBOT)


def test_the_inputs_are_those_that_drove_the_motion(run):
    assert_allclose(symdyn.lambdify(ROBOT).required_inputs(run.q, run.qd, run.qdd), run.u, atol=1e-7)


@pytest.mark.slow
def test_spare_inputs_are_the_least_and_too_few_are_an_error(run):
    spare, state = five_bar(("a1", "a2", "b1", "a1")), (run.q[100], run.qd[100], run.qdd[100])
    code = symdyn.lambdify(spare)
    allowed = np.linalg.svd(code.constraint_matrix(state[0]))[2][2:]
    wrench = [0, 0, 0.3, 1, -2, 0]
    least = np.linalg.pinv(allowed @ code.input_matrix(state[0])) @ allowed @ symdyn.rnea(spare, *state, wrench)
    assert_allclose(code.required_inputs(*state, wrench), least, atol=1e-10)
    with pytest.raises(np.linalg.LinAlgError, match="no inputs give this motion"):
        symdyn.lambdify(five_bar(["a1"])).required_inputs(*state)


def test_an_underactuated_open_chain(tmp_path):
    links = [{"joint": "P", "axis": "x", "variable": "x", "mass": 2}, {"axis": "y", "mass": 1, "com": [0, 0, 0.5]}]
    cart = symdyn.build(links, inputs=[{"name": "F", "along": "x"}])
    code = symdyn.lambdify(cart)
    assert code.required_inputs([0, np.pi], [0, 0], [0, 0]) == pytest.approx([0])
    qdd = code.forward_dynamics([0, 0.3], [1, 2], [1.5, 0])
    assert code.required_inputs([0, 0.3], [1, 2], qdd) == pytest.approx([1.5])
    t = np.arange(20) / 10
    path = written(tmp_path / "log.csv", {"t": t, "q": np.column_stack([0 * t, 0.3 + 0 * t])})
    with pytest.warns(ModelWarning, match="line 2: no inputs give the motion"):
        assert_allclose(torques_along(cart, path).tau[:, 1], -0.5 * 9.81 * np.sin(0.3))


@pytest.mark.parametrize("given", [("q",), ("q", "qd", "qdd")])
def test_the_motors_of_a_five_bar_are_enough(run, given, tmp_path):
    log = {"t": run.t} | {name: getattr(run, name)[:, ::2] for name in given}
    path = written(tmp_path / "log.csv", log, ",".join(["t", *(f"{name}_a{k}" for name in given for k in (1, 2))]))
    with pytest.warns(ModelWarning, match=f"branch that starts at b1={run.q[0, 1]:.4g}, b2={run.q[0, 3]:.4g}"):
        found = torques_along(ROBOT, path)
    assert_allclose(found.q, run.q, atol=1e-7)
    assert_allclose(found.u[3:-3], run.u[3:-3], atol=2e-3)
    assert_allclose(found.tau[3:-3], run.tau[3:-3], atol=2e-3)


def test_another_branch_and_rows_far_apart(tmp_path):
    t = np.arange(8) / 10
    path = written(tmp_path / "log.csv", {"t": t, "q": np.column_stack([2.2 + 0 * t, 0.9 - t])}, "t,a1,a2")
    for flags, side in (((), 1), (("--q0", "b1=-170deg,b2=170deg"), -1)):
        q = torques_along(ROBOT, path, *flags).q
        assert (side * np.sin(q[:, 2] + q[:, 3] - q[:, 0] - q[:, 1]) > 0).all()
    crank = symdyn.load("four_bar")
    q = torques_along(crank, written(path, {"t": t, "q": 12 * t}), "--q0", "0,1,2").q
    assert (np.sin(q[:, 2] - q[:, 1]) > 0).all()
    assert_allclose(0.3 * np.exp(1j * q[:, 0]) + 0.9 * np.exp(1j * q[:, 1]), 1 + 0.7 * np.exp(1j * q[:, 2]))


@pytest.mark.parametrize(
    ("robot", "header", "row", "message"),
    [
        (ROBOT, "t,a1,b1,a2,b2", lambda t: [2.2, 0, 0.9, 0], r"line 2: loop 1 .* is open by 0\.805"),
        (ROBOT, "t,q1,q2", lambda t: [2.2, 0.9], "no column for q_a1"),
        (five_bar(["a1"]), "t,a1", lambda t: [2.2], "do not follow from the loop"),
        (five_bar([]), "t,a1,b1,a2,b2", lambda t: [0, 0, 0, 0], "depend on which joints are driven"),
        (symdyn.load("four_bar", values={"l1": 0.8}), "t,q1", lambda t: [1 + t], "line 14: .* It cannot close"),
    ],
)
def test_logs_that_the_loop_refuses(robot, header, row, message, tmp_path):
    t = np.arange(20) / 10
    with pytest.raises(ModelError, match=message):
        torques_along(robot, written(tmp_path / "log.csv", {"t": t, "q": np.array([*map(row, t)])}, header))


@pytest.mark.slow
@pytest.mark.parametrize("efforts", ["u1,u2", "tau_a1,tau_a2"])
def test_a_five_bar_is_fitted_to_the_log_of_its_motors(efforts, tmp_path):
    true = five_bar(mass=0.7)
    run = motion(true, duration=6)
    path = written(tmp_path / "log.csv", {"t": run.t, "q": run.q[:, ::2].round(5), "u": run.u}, f"t,a1,a2,{efforts}")
    fit = symdyn.identify(ROBOT, path, q0=[0, -1.5, 0, 1.5])
    found = symdyn.lambdify(fit.robot).required_inputs(run.q, run.qd, run.qdd)
    assert fit.trusted and np.linalg.norm(found - run.u) < 0.02 * np.linalg.norm(run.u)
    assert not symdyn.identify(ROBOT, path, columns={efforts.split(",")[1]: "-#5"}).trusted


def test_torques_of_a_model_without_links(tmp_path):
    robot = symdyn.build(coordinates=["x"], kinetic="dx^2", potential="3*x^2", inputs=[{"name": "u", "along": "2*x"}])
    t = np.linspace(0, 1, 20)
    log = written(tmp_path / "log.csv", {"t": t, "q": t**2})
    assert_allclose(torques_along(robot, log).u[:, 0], 2 + 3 * t**2, atol=1e-6)
    with pytest.raises(ModelError, match="no tip"):
        torques_along(robot, log, "--f-tip", "0,0,0,1,0,0")
