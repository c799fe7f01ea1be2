"""Each bundled mechanism against its energies, as a textbook writes them."""

import numpy as np
import pytest
import sympy as sp

import symdyn
from symdyn.reference.rnea import reference
from tests.support.mechanisms import BUNDLED

# K and P; R, the dissipation; `power`, that of each input; `rows`, which are A q̇. dx is the rate of x.
ENERGIES = {
    "absolute_2r": {
        "K": "(I1 + m1*d1**2 + m2*l1**2)*dq1**2/2 + (I2 + m2*d2**2)*dq2**2/2 + m2*l1*d2*cos(q1 - q2)*dq1*dq2",
        "P": "g*((m1*d1 + m2*l1)*sin(q1) + m2*d2*sin(q2))",
        "power": ["dq1", "dq2 - dq1"],
    },
    "five_bar": {
        "K": "(m1*d1**2 + m3*d3**2 + m4*l1**2 + I1 + I3)*dq1**2/2 + (m2*d2**2 + m3*l2**2 + m4*d4**2 + I2 + I4)*dq2**2/2"
        " + (m3*l2*d3 - m4*l1*d4)*cos(q2 - q1)*dq1*dq2",
        "P": "g*(m1*d1 + m3*d3 + m4*l1)*sin(q1) + g*(m2*d2 + m3*l2 - m4*d4)*sin(q2)",
    },
    "elastic_joint": {
        "K": "J*dtheta**2/2 + (I + m*d**2)*dq**2/2",
        "P": "K*(q - theta)**2/2 - m*g*d*cos(q)",
        "R": "D*(dq - dtheta)**2/2",
        "power": ["dtheta"],
    },
    "spring_pendulum": {"K": "m*(dx**2 + (L + x)**2*dtheta**2)/2", "P": "k*x**2/2 - m*g*(L + x)*cos(theta)"},
    "ball_and_beam": {
        "K": "(J + m*r**2)*dtheta**2/2 + m*dr**2/2 + I*(dtheta - dr/R)**2/2",
        "P": "m*g*r*sin(theta)",
        "power": ["dtheta"],
    },
    "wheeled_pendulum": {
        "K": "(I_w + (m_w + m_b)*r**2)*dphi**2/2 + m_b*r*l*cos(theta)*dphi*dtheta + (I_b + m_b*l**2)*dtheta**2/2",
        "P": "m_b*g*l*cos(theta)",
        "power": ["dphi - dtheta"],
    },
    "planar_quadrotor": {
        "K": "m*(dx**2 + dy**2)/2 + I*dtheta**2/2",
        "P": "m*g*y",
        "power": [f"dy*cos(theta) - dx*sin(theta) {sign} r*dtheta" for sign in "+-"],
    },
    "driven_pivot": {
        "K": "m*((l*cos(theta)*dtheta)**2 + (l*sin(theta)*dtheta - A*omega*sin(omega*t))**2)/2",
        "P": "m*g*(A*cos(omega*t) - l*cos(theta))",
    },
    "four_bar": {
        "K": "(I1 + (m1/4 + m2)*l1**2)*dq1**2/2 + (I2 + m2*l2**2/4)*dq2**2/2 + m2*l1*l2*cos(q1 - q2)*dq1*dq2/2"
        " + (I3 + m3*l3**2/4)*dq3**2/2",
        "P": "g*((m1/2 + m2)*l1*sin(q1) + m2*l2*sin(q2)/2 + m3*l3*sin(q3)/2)",
        "power": ["dq1"],
        "rows": [f"{s}(l1*{f}(q1)*dq1 + l2*{f}(q2)*dq2 - l3*{f}(q3)*dq3)" for s, f in (("-", "sin"), ("", "cos"))],
    },
    "slider_crank": {
        "K": "dtheta**2/2*(J + I_r*w**2 + m_p*(r*sin(theta)*(1 + w))**2"
        " + m_r*((r*sin(theta)*(1 + w/2))**2 + (r*cos(theta)/2)**2))".replace(
            "w", "(r*cos(theta)/sqrt(l**2 - (r*sin(theta))**2))"
        ),
        "P": "m_r*g*r*sin(theta)/2",
    },
    "rolling_disc": {
        "K": "m*((dx*cos(psi) + dy*sin(psi) + r*sin(theta)*dpsi)**2"
        " + (dy*cos(psi) - dx*sin(psi) - r*cos(theta)*dtheta)**2 + (r*sin(theta)*dtheta)**2)/2"
        " + m*r**2*(dtheta**2 + (cos(theta)*dpsi)**2 + 2*(dphi + sin(theta)*dpsi)**2)/8",
        "P": "m*g*r*cos(theta)",
        "rows": ["dx - r*cos(psi)*dphi", "dy - r*sin(psi)*dphi"],
    },
    "heavy_top": {
        "K": "I*(dtheta**2 + (cos(theta)*dpsi)**2)/2 + J*(dphi - sin(theta)*dpsi)**2/2",
        "P": "-m*g*l*sin(theta)",
    },
}


@pytest.mark.parametrize("name", BUNDLED)
def test_textbook_energies(name):
    robot, given, rng = symdyn.load(name), ENERGIES[name], np.random.default_rng(0)
    params = {key: float(value) * rng.uniform(0.8, 1.2) for key, value in robot.values.items()}
    ours, (q, qd), t = reference(robot, params), rng.uniform(-1.2, 1.2, (2, robot.n)), 0.3

    def value(text, rates=qd):
        state = {f"{d}{x}": number for d, row in (("", q), ("d", rates)) for x, number in zip(robot.q, row)}
        return eval(text, {"sin": np.sin, "cos": np.cos, "sqrt": np.sqrt, "t": t} | params | state)

    def matrix(texts):
        return np.array([[value(text, unit) for unit in np.eye(robot.n)] for text in texts]).reshape(-1, robot.n)

    assert ours.kinetic_energy(q, qd, t=t) == pytest.approx(value(given["K"]))
    assert ours.potential_energy(q, t=t) == pytest.approx(value(given["P"]))
    assert ours.friction(qd, q, t=t) @ qd == pytest.approx(2 * value(given.get("R", "0")))
    assert pytest.approx(matrix(given["power"]) if "power" in given else np.eye(robot.n)) == ours.input_matrix(q, t=t).T
    assert ours.constraint_matrix(q, t=t) == pytest.approx(matrix(given.get("rows", ())))


@pytest.mark.parametrize(("name", "column"), [("cart_pole", [1, 0]), ("acrobot", [0, 1]), ("furuta", [1, 0])])
def test_an_underactuated_robot_has_one_input(name, column):
    robot = symdyn.load(name)
    assert robot.u == (sp.Symbol("u"),) and reference(robot).input_matrix([0.3, 0.4]).ravel().tolist() == column
