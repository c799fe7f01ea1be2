from functools import partial

import numpy as np
import pinocchio as pin
import pytest
import sympy as sp

import symdyn
from symdyn.codegen.algorithms.coriolis import rnea_derivatives
from symdyn.codegen.algorithms.motion import agree
from symdyn.codegen.algorithms.rnea import rnea
from symdyn.codegen.algorithms.spatial import flat
from symdyn.codegen.algorithms.state import Draft, Source, State
from symdyn.codegen.graph.conversion import Converter
from symdyn.codegen.graph.differentiation import jacobian, jvp
from symdyn.codegen.library import Library
from symdyn.codegen.program import Array
from symdyn.reference.rnea import reference
from tests.support.interpreter import evaluate
from tests.support.peers import Peer, to_pinocchio
from tests.support.robots import random_robot, random_state

ROBOTS = {
    "ur5": lambda: symdyn.load("ur5"),
    "panda": lambda: symdyn.load("panda"),
    "one joint": lambda: random_robot(0, 1),
    "chain": lambda: random_robot(1, 4, rotor=True, symbolic=True),
    "tree": lambda: random_robot(2, 5, tree=True, fixed=True),
}


def slope(function, step=2e-3):
    """The derivative at 0, by differences of the sixth order."""
    return sum(w * (function(k * step) - function(-k * step)) for k, w in ((1, 45), (2, -9), (3, 1))) / (60 * step)


def test_every_rule_agrees_with_sympy():
    x, y = sp.symbols("x y", real=True)
    functions = (sp.sin, sp.cos, sp.tan, sp.asin, sp.acos, sp.atan, sp.sqrt, sp.exp, sp.log, sp.cbrt)
    expressions = sp.Matrix([*(f(x * y) for f in functions), x / (1 + y**2), x**y, sp.Abs(x - 2 * y), -(x**2)])
    draft = Draft(Source(symdyn.load("pendulum"), numeric=True))
    inputs = draft.input("x", 2)
    roots = list(map(Converter(draft.graph, dict(zip((x, y), inputs))), expressions))
    by_rows = [entry for root in roots for entry in jacobian([root], inputs)[0]]
    by_columns = [jvp([root], {node: draft.graph.one})[0] for root in roots for node in inputs]
    kernel = draft.finish("slopes", [Array("d", (2, len(roots), 2))], by_rows + by_columns)
    expected = np.array(expressions.jacobian([x, y]).subs({x: 0.7, y: 0.6}), float)
    np.testing.assert_allclose(evaluate(kernel, [], [np.array([0.7, 0.6])])[0], [expected] * 2, atol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("name", ROBOTS)
def test_derivatives_agree_with_pinocchio(name):
    robot = ROBOTS[name]()
    dyn, model = symdyn.lambdify(robot), to_pinocchio(robot)
    data, states = model.createData(), random_state(0, robot.n, (3,))
    batches = *dyn.inverse_dynamics_derivatives(*states), *dyn.forward_dynamics_derivatives(*states)
    for k, state in enumerate(zip(*states)):
        expected = [matrix.copy() for matrix in pin.computeRNEADerivatives(model, data, *state)[:2]]
        expected += pin.computeABADerivatives(model, data, *state)
        for batch, matrix in zip(batches, expected):
            np.testing.assert_allclose(batch[k], np.reshape(matrix, (robot.n, robot.n)), atol=1e-8, rtol=0)
        C = pin.computeCoriolisMatrix(model, data, *state[:2])
        np.testing.assert_allclose(dyn.mass_matrix_dot(*state[:2]), C + C.T, atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_friction_and_mimic_joints_agree_with_differences(seed):
    robot = random_robot(seed, 3, tree=True, friction=True, rotor=True, mimic=True)
    dyn, peer, (q, qd, u) = symdyn.lambdify(robot), Peer.of(robot), random_state(seed + 2, 3)
    assert abs(qd).min() > 0.05  # away from the jump in dry friction
    pairs = (
        (dyn.inverse_dynamics_derivatives, peer.inverse_dynamics),
        (dyn.forward_dynamics_derivatives, peer.forward_dynamics),
    )
    for derivatives, function in pairs:
        for found, argument in zip(derivatives(q, qd, u), np.eye(3)):
            steps = [np.outer(argument, direction) for direction in np.eye(3)]
            columns = [slope(lambda h, d=d, f=function: f(*(np.array([q, qd, u]) + h * d))) for d in steps]
            np.testing.assert_allclose(found, np.transpose(columns), atol=1e-8)

    path = [np.polynomial.Polynomial(c) for c in np.transpose([q, qd, u, *random_state(9, 3)[:2]])]

    def motion(t, count):
        return [np.array([joint.deriv(order)(t) for joint in path]) for order in range(count)]

    first = slope(lambda t: peer.inverse_dynamics(*motion(t, 3)), 5e-4)
    np.testing.assert_allclose(dyn.inverse_dynamics_dot(*motion(0, 4)), first, atol=1e-8)
    second = slope(lambda t: dyn.inverse_dynamics_dot(*motion(t, 4)), 5e-4)
    np.testing.assert_allclose(dyn.inverse_dynamics_ddot(*motion(0, 5)), second, atol=1e-7)
    np.testing.assert_allclose(dyn.mass_matrix_dot(q, qd), slope(lambda h: peer.mass_matrix(q + h * qd)), atol=1e-8)


@pytest.mark.slow
def test_derivatives_with_wrenches_agree_with_differences():
    robot = random_robot(3, 2, nice=True, fixed=True)
    dyn, model, state = symdyn.lambdify(robot), reference(robot), np.array(random_state(0, 2))
    f_tip, *wrenches = np.random.default_rng(0).normal(size=(1 + len(robot.frames), 6))
    named = dict(zip(dyn.LINKS, wrenches))
    for loads in ({"f_tip": f_tip}, {"wrenches": named, "axes": "base"}, {"f_tip": f_tip, "axes": "base"}):
        for name in ("inverse_dynamics", "forward_dynamics"):
            function = partial(getattr(model, name), **loads)
            for found, argument in zip(getattr(dyn, f"{name}_derivatives")(*state, **loads), np.eye(3)):
                steps = [np.outer(argument, direction) for direction in np.eye(2)]
                columns = [slope(lambda h, d=d, f=function: f(*(state + h * d))) for d in steps]
                np.testing.assert_allclose(found, np.transpose(columns), atol=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_analytic_derivatives_are_the_automatic_ones(seed):
    """On joints of every kind, branches, mimic joints and coupled rotors."""
    robot = random_robot(seed, 4, tree=seed % 2, rotor=True, mimic=seed > 1, fixed=True)
    state = State(Draft(Source(robot)), {})
    tree, motion = state.draft.tree, (state.q, state.qd, state.draft.unknowns(robot.n))
    tree = tree.with_rotor(len(tree.links) - 1, state.graph.number(7), state.graph.number(0.01))
    assert agree(flat(rnea_derivatives(tree, *motion)), flat(jacobian(rnea(tree, *motion), state.q + state.qd)))


@pytest.mark.slow
def test_analytic_derivatives_with_friction_and_a_wrench_agree_with_differences():
    robot, f_tip = random_robot(4, 6, kinds=("revolute",), friction=True, rotor=True), np.arange(6.0)
    dyn, model, state = symdyn.lambdify(robot), reference(robot), np.array(random_state(0, 6))
    direction = np.array(random_state(1, 6)) * [[1], [0.01], [0]]  # too little to cross the jump in dry friction
    for name in ("inverse_dynamics", "forward_dynamics"):
        by_q, by_qd, *_ = getattr(dyn, f"{name}_derivatives")(*state, f_tip)
        expected = slope(lambda h, name=name: getattr(model, name)(*(state + h * direction), f_tip))
        np.testing.assert_allclose(by_q @ direction[0] + by_qd @ direction[1], expected, atol=1e-7)


@pytest.mark.slow
def test_the_panda_takes_few_operations():
    library = Library(symdyn.load("panda"))
    for name, most in (("inverse_dynamics_derivatives", 2650), ("forward_dynamics_derivatives", 4400)):
        assert sum(library.kernel(name).operations.values()) <= most


def test_at_rest_only_viscous_friction_has_a_slope():
    friction = {"viscous": 0.5, "coulomb": 2, "static": 3, "stribeck_speed": 0.1}
    dyn = symdyn.lambdify(symdyn.build([{"joint": "prismatic", "mass": 2, "friction": friction}]))
    assert np.ravel(dyn.forward_dynamics_derivatives([0], [0], [0])).tolist() == [0, -0.25, 0.5]


def test_a_singular_mass_matrix_names_the_joint():
    robot = symdyn.build([{"mass": 1, "com": [1, 0, 0]}, {"mass": 1, "xyz": [1, 0, 0], "variable": "spin"}])
    with pytest.raises(np.linalg.LinAlgError, match="spin"):
        symdyn.lambdify(robot).forward_dynamics_derivatives([0, 0], [0, 0], [0, 0])


@pytest.mark.parametrize(
    ("name", "most"),
    [("regressor", 650), ("inverse_dynamics_derivatives", 950), ("forward_dynamics_derivatives", 1900)],
)
def test_the_ur5_takes_few_operations(name, most):
    assert sum(Library(symdyn.load("ur5")).kernel(name).operations.values()) <= most
