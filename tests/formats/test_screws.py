"""Modern Robotics' lists, in and out."""

import modern_robotics as mr
import numpy as np
import pytest
import sympy as sp

import symdyn
from symdyn import ModelError, ModelWarning
from symdyn.reference.rnea import reference
from tests.support.robots import random_robot, random_state


def documented_example():
    """The three links of the dynamics examples in modern_robotics."""
    quarter = [[0, 0, 1], [0, 1, 0], [-1, 0, 0]]
    steps = [(np.eye(3), [0, 0, 0.089159]), (quarter, [0.28, 0.13585, 0]), (np.eye(3), [0, -0.1197, 0.395])]
    Mlist = np.array([mr.RpToTrans(R, p) for R, p in [*steps, (np.eye(3), [0, 0, 0.14225])]])
    bodies = [(0.010267, 0.00666, 3.7), (0.22689, 0.0151074, 8.393), (0.0494433, 0.004095, 2.275)]
    Glist = np.array([np.diag([across, across, along, m, m, m]) for across, along, m in bodies])
    return Mlist, Glist, np.array([[1, 0, 1, 0, 1, 0], [0, 1, 0, -0.089, 0, 0], [0, 1, 0, -0.089, 0, 0.425]]).T


@pytest.mark.slow
def test_the_documented_examples():
    lists, g = documented_example(), np.array([0, 0, -9.8])
    with pytest.warns(ModelWarning, match=r"Slist\[:, 0\].*not of unit length"):
        robot = symdyn.from_screws(*lists, gravity=g)
    q, qd, qdd, tau, wrench = (
        np.full(3, 0.1),
        np.array([0.1, 0.2, 0.3]),
        [2, 1.5, 1],
        np.array([0.5, 0.6, 0.7]),
        np.ones(6),
    )
    for dyn in (reference(robot), symdyn.lambdify(robot)):
        assert dyn.inverse_dynamics(q, qd, qdd, wrench) == pytest.approx(
            [74.69616155, -33.06766016, -3.23057314], abs=1e-8
        )
        assert dyn.mass_matrix(q) == pytest.approx(mr.MassMatrix(q, *lists))
        assert dyn.coriolis(q, qd) == pytest.approx(mr.VelQuadraticForces(q, qd, *lists))
        assert dyn.gravity(q) == pytest.approx(mr.GravityForces(q, g, *lists))
        assert dyn.jacobian(q).T @ wrench == pytest.approx(mr.EndEffectorForces(q, wrench, *lists))
        assert dyn.forward_dynamics(q, qd, tau, wrench) == pytest.approx(
            mr.ForwardDynamics(q, qd, tau, g, wrench, *lists)
        )
    assert robot.decimal


@pytest.mark.filterwarnings("error::symdyn.errors.ModelWarning")
@pytest.mark.parametrize("seed", range(4))
def test_lists_of_floats_with_frames_away_from_the_centres_of_mass(seed):
    rng, n = np.random.default_rng(seed), 5

    def pose():
        return mr.MatrixExp6(mr.VecTose3(rng.uniform(-1, 1, 6)))

    def inertia():
        shift = mr.Adjoint(pose())
        return shift.T @ np.diag([*rng.uniform(0.2, 0.3, 3), *[rng.uniform(1, 3)] * 3]) @ shift

    kinds = [[0, 0, 1, 0, 0, 0], [0, 0, 0, 0, 0, 1], [0, 0, 1, 0, 0, 0.2], [1, 0, 0, 0, 0, 0], [0, 1, 0, 0, 0, 0]]
    lists = (
        [pose() for _ in range(n + 1)],
        [inertia() for _ in kinds],
        np.array([mr.Adjoint(pose()) @ s for s in kinds]).T,
    )
    robot, state, g, wrench = symdyn.from_screws(*lists, [1, 2, -9]), random_state(seed, n), [1, 2, -9], np.arange(6.0)
    assert [body.joint.kind[0] for body in robot.bodies] == list("rphrr")
    assert all(body.joint.scale == 1 for body in robot.bodies)
    assert symdyn.rnea(robot, *state, wrench) == pytest.approx(mr.InverseDynamics(*state, g, wrench, *lists), abs=1e-10)


def test_a_rotation_typed_to_four_digits():
    turned = [[0.7071, -0.7071, 0, 1], [0.7071, 0.7071, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    with pytest.warns(ModelWarning, match="orthogonal only"):
        robot = symdyn.from_screws([turned], [np.eye(6)], [0, 0, 1, 0, 0, 0])
    assert robot.bodies[0].home.rotation[0, 0] == sp.sqrt(2) / 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_exported_lists_give_modern_robotics_the_same_dynamics(seed):
    robot = random_robot(seed, 4, fixed=True, symbolic=True)
    state, g, wrench = random_state(seed, 4), np.array(robot.gravity, float).ravel(), np.arange(6.0)
    lists = symdyn.to_screws(robot, params={"m1": 7})
    assert mr.InverseDynamics(*state, g, wrench, *lists) == pytest.approx(symdyn.rnea(robot, *state, wrench, {"m1": 7}))


@pytest.mark.parametrize("name", ["planar_2r", "rp", "spatial_3r"])
def test_symbolic_lists_give_the_same_equations(name):
    robot = symdyn.load(name)
    again = symdyn.from_screws(*symdyn.to_screws(robot, symbolic=True), robot.gravity)
    assert sp.expand(symdyn.derive(again).tau - symdyn.derive(robot).tau).is_zero_matrix


def test_faults_in_the_lists():
    Mlist, Glist, Slist = documented_example()
    for lists, message in [
        ((Mlist, Glist, Slist.T), "transpose"),
        ((Mlist[:2], Glist, Slist), "2 poses for 3 links"),
        ((Mlist.transpose(0, 2, 1), Glist, Slist), r"Mlist\[0\].*transposed"),
        ((Mlist * [2, 1, 1, 1], Glist, Slist), r"Mlist\[0\].*rotation matrix"),
        ((Mlist, Glist[:, ::-1, ::-1], Slist), r"Glist\[0\].*rotational inertia first"),
        ((Mlist, Glist * np.nan, Slist), "finite"),
        ((Mlist, [], Slist), "Glist has 0"),
    ]:
        with pytest.raises(ModelError, match=message):
            symdyn.from_screws(*lists)


def test_what_the_lists_cannot_hold():
    with pytest.raises(ModelError, match="tree"):
        symdyn.to_screws(random_robot(0, 4, tree=True))
    with pytest.raises(ModelError, match="mimic"):
        symdyn.to_screws(random_robot(0, 2, mimic=True))
    with pytest.raises(ModelError, match="--ignore friction"):
        symdyn.to_screws(random_robot(0, 2, friction=True))
