"""`from_toolbox` against the Robotics Toolbox's own dynamics."""

import warnings

import numpy as np
import pytest
import roboticstoolbox as rtb
import sympy as sp
from spatialmath import SE3

import symdyn
from symdyn import ModelError, ModelWarning
from tests.support.robots import random_state

pytestmark = pytest.mark.filterwarnings("error::symdyn.errors.ModelWarning")


def random_arm(kinds, flip=False, **placing):
    rng, links = np.random.default_rng(3), []
    for kind in kinds:
        a, alpha, constant, offset, *com = rng.uniform(-1, 1, 7)
        spread = rng.normal(size=(3, 3))
        spread = spread @ spread.T / 50
        keys = {"theta" if "Prismatic" in kind.__name__ else "d": constant, "a": a, "alpha": alpha, "offset": offset}
        keys |= {"m": 2, "r": com, "I": np.trace(spread) * np.eye(3) - spread, "flip": flip}
        links.append(kind(**keys, Jm=2e-4, G=-40, B=1e-3, Tc=[0.1, -0.1]))
    return rtb.DHRobot(links, gravity=[1, -2, -9], **placing)


STANDARD = [rtb.RevoluteDH, rtb.PrismaticDH, rtb.RevoluteDH]
MODIFIED = [rtb.RevoluteMDH, rtb.PrismaticMDH, rtb.RevoluteMDH]
PLACED = {"base": SE3(0.1, 0.2, 0.3) * SE3.RPY(0.4, 0.5, 0.6), "tool": SE3(0, 0.1, 0.2) * SE3.Rx(0.3)}


def assert_agrees(arm):
    robot = symdyn.from_toolbox(arm)
    q, qd, qdd = random_state(0, arm.n)
    assert symdyn.rnea(robot, q, qd, qdd) == pytest.approx(arm.rne_python(q, qd, qdd), abs=1e-9)
    assert symdyn.lambdify(robot).forward_kinematics(q) == pytest.approx(arm.fkine(q).A)


@pytest.mark.parametrize("kinds", [STANDARD, MODIFIED])
@pytest.mark.parametrize("placing", [{}, PLACED])
def test_spatial_arms_with_rotors_friction_a_base_and_a_tool(kinds, placing):
    assert_agrees(random_arm(kinds, **placing))


@pytest.mark.parametrize("name", ["Puma560", "Stanford", "Panda"])
def test_the_toolboxs_own_models(name):
    with warnings.catch_warnings(action="ignore", category=ModelWarning):  # some of their inertias cannot exist
        assert_agrees(getattr(rtb.models.DH, name)().nofriction())


def test_flipped_joints():
    arm, q = random_arm(STANDARD, flip=True), [0.3, 0.4, 0.5]
    assert symdyn.lambdify(symdyn.from_toolbox(arm)).forward_kinematics(q) == pytest.approx(arm.fkine(q).A)


def test_symbols_stay_the_callers():
    m, L = sp.symbols("m L", positive=True)
    assert symdyn.derive(symdyn.from_toolbox(rtb.DHRobot([rtb.RevoluteDH(a=L, m=m)]))).M[0] == m * L**2


@pytest.mark.parametrize(("gear", "flip"), [(10, False), (-10, False), (10, True)])
def test_friction_keeps_its_level_for_each_direction(gear, flip):
    link = rtb.RevoluteDH(a=1, m=1, G=gear, Tc=[0.25, -0.75], flip=flip)
    robot = symdyn.from_toolbox(rtb.DHRobot([link], gravity=[0, 0, 0]))
    torques = [symdyn.rnea(robot, [0], [speed], [0])[0] for speed in (1, -1)]
    assert torques == pytest.approx([2.5, -7.5]) == [-link.friction(speed) for speed in (1, -1)]


@pytest.mark.parametrize("other", ["ur5", rtb.Robot(rtb.ETS(rtb.ET.Rz()))], ids=["text", "ETS"])
def test_anything_else_is_refused(other):
    with pytest.raises(ModelError, match="expected a DHRobot"):
        symdyn.from_toolbox(other)
