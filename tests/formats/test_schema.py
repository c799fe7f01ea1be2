"""The keys of a model file are declared once, and a force is any law on any pathway."""

import inspect
from dataclasses import dataclass, replace

import numpy as np
import pytest
import sympy as sp

import symdyn
from symdyn.formats.schema import MODEL, TOP
from symdyn.model.forces import ForceElement, Pathway
from symdyn.model.keys import key
from symdyn.reference.mechanism import Effect, law


def below(parent, path=()):
    for name, child in parent.keys.items():
        yield (*path, name), child
        yield from below(child, (*path, name))


def test_every_key_has_one_line_of_help():
    keys = dict(below(MODEL))
    assert ("links", "friction", "viscous") in keys and ("springs", "from", "xyz") in keys
    assert [path for path, key in keys.items() if key.name != path[-1] or not 0 < len(key.help) < 100] == []


def test_build_takes_every_top_level_key():
    assert set(inspect.signature(symdyn.build).parameters) == set(TOP)


@pytest.mark.parametrize(
    ("joint", "rows"),
    [
        ("revolute", ["viscous friction of joint 1 | N m s", "Stribeck speed of joint 1 | rad/s"]),
        ("prismatic", ["viscous friction of joint 1 | N s/m", "Stribeck speed of joint 1 | m/s"]),
    ],
)
def test_the_table_of_parameters_goes_by_the_keys(joint, rows):
    friction = {"viscous": "b", "static": "s", "stribeck_speed": "w"}
    link = {"joint": joint, "mass": "m", "com": [1, 0, 0], "friction": friction}
    spring = {"from": {"link": "base", "xyz": [0, "h", 0]}, "to": {"link": "link1", "xyz": [1, 0, 0]}}
    text = markdown(symdyn.build([link], springs=[spring | {"stiffness": "k", "length": "l"}]))
    for row in (*rows, "stiffness of a spring | N/m", "free length of a spring | m", "position of an attachment | m"):
        meaning, unit = row.split(" | ")
        assert any(meaning in line and line.endswith(f"| {unit} |") for line in text.splitlines()), row


@dataclass(frozen=True)
class Drag(ForceElement):
    title = "damper"
    pathway: Pathway
    drag: sp.Expr = key("drag coefficient")

    def resisting(self, v):
        return self.drag * v * abs(v)


@law.register
def _(element: Drag, motion, x, v):
    return Effect(force=motion.value(element.drag) * v * abs(v))


def markdown(robot):
    return symdyn.latex(robot, form="markdown")


def with_drag(robot):
    return replace(robot, elements=tuple(Drag(x.pathway, sp.Rational(3, 10)) for x in robot.elements))


def test_only_a_linear_damper_has_a_dissipation_function():
    linear = symdyn.build([{"mass": 1, "com": [1, 0, 0]}], springs=[{"stretch": "2*theta1", "damping": "b"}])
    assert "Rayleigh" in markdown(linear)
    text = markdown(with_drag(linear))
    assert "Rayleigh" not in text and "in proportion" not in text
    assert "By virtual work" in text and "the drag coefficient" in text
    assert symdyn.derive(with_drag(linear)).f[0].subs(linear.qd[0], -3) == 2 * sp.Rational(3, 10) * -36


def test_a_nonlinear_law_between_two_points_takes_its_power():
    links = [
        {"axis": "y", "mass": 1, "com": [0.3, 0.1, 0], "inertia": [0.1, 0.12, 0.15]},
        {"axis": "x", "xyz": [0.5, 0.2, 0.1], "mass": 2, "com": [0, 0.4, 0.1], "inertia": [0.2, 0.1, 0.15]},
    ]
    anchor, end = [0.2, -0.3, 0.7], [0.1, 0.6, 0]
    spring = {"from": {"link": "base", "xyz": anchor}, "to": {"link": "link2", "xyz": end}, "damping": 1}
    robot = with_drag(symdyn.build(links, springs=[spring], tip={"xyz": end}))
    dyn, (q, qd) = symdyn.lambdify(robot), np.random.default_rng(0).uniform(-1, 1, (2, 2))
    behind, ahead = (np.linalg.norm(dyn.forward_kinematics(q + h * qd)[:3, 3] - anchor) for h in (-1e-6, 1e-6))
    assert dyn.friction(qd, q) @ qd == pytest.approx(0.3 * abs((ahead - behind) / 2e-6) ** 3)
    assert dyn.inverse_dynamics(q, qd, qd) == pytest.approx(symdyn.rnea(robot, q, qd, qd))
    f = symdyn.derive(robot).f.subs(dict(zip((*robot.q, *robot.qd), (*q, *qd))))
    assert np.array(f, float).ravel() == pytest.approx(dyn.friction(qd, q))
