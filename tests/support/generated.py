"""Loading generated Python, and the calls on which every target is compared with the numeric reference."""

import warnings
from functools import cache
from types import ModuleType

import numpy as np

import symdyn
from symdyn.reference.rnea import reference
from tests.support.robots import random_robot

FRAMES = ("tip", "space", "base")
AWKWARD_PARAMETERS = (
    "I", "E", "lambda", "θ0", "ℓ1", "l1", "x0", "x1", "s1", "c1", "k1", "q", "q1", "np", "double", "k", "p", "a", "end",
    "out", "pivot", "zeros", "known", "sign", "tau1",
)  # fmt: skip
AWKWARD_LINKS = ("a_b&c", 'it\'s "x"\nimport os', 'é\\ """ %} */')


def module_of(text):
    module = ModuleType("generated")
    exec(compile(text, "generated.py", "exec"), vars(module))
    return module


def assert_close(actual, expected, tolerance=1e-10):
    """Equal shapes, and equal values relative to the largest entry."""
    if isinstance(expected, tuple):
        for one, other in zip(actual, expected, strict=True):
            assert_close(one, other, tolerance)
        return
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(
        actual, expected, rtol=0, atol=tolerance * max(np.max(np.abs(expected), initial=0), 1e-3)
    )


@cache
def spatial_tree():
    """Every kind of joint and of force, with three of the four coordinates between the base and the tip."""
    return random_robot(7, 4, tree=True, friction=True, rotor=True, mimic=True, fixed=True, symbolic=True)


@cache
def awkward_robot():
    """Every name is one that a target uses itself, or is hard to quote, and every parameter has an effect."""
    names = iter(AWKWARD_PARAMETERS)
    links = [
        {
            "name": name,
            "axis": axis,
            "xyz": [next(names), 0, next(names)],
            "mass": next(names),
            "com": [next(names), next(names), 0],
            "inertia": {"xx": 1, "yy": 1, "zz": f"1 + {next(names)}"},
            "friction": {"viscous": next(names), "coulomb": next(names)},
        }
        for name, axis in zip(AWKWARD_LINKS, "zyx")
    ]
    values = {name: round(0.2 + 0.02 * place, 2) for place, name in enumerate(AWKWARD_PARAMETERS)}
    return symdyn.build(
        links, name=AWKWARD_LINKS[1] + AWKWARD_LINKS[2], gravity=[0, next(names), -9], parameters=values
    )


def standard_calls(robot, batch=(), seed=0):
    """(name, arguments, options) for every standard function with every kind of option."""
    rng = np.random.default_rng(seed)
    q, qd, third = rng.uniform(-2, 2, (3, *batch, robot.n))
    f_tip, wrenches = rng.normal(size=(*batch, 6)), rng.normal(size=(*batch, len(robot.frames), 6))
    calls = [(name, (q,), {}) for name in ("mass_matrix", "gravity", "forward_kinematics", "potential_energy")]
    calls += [(name, (q, qd), {}) for name in ("coriolis", "coriolis_matrix", "kinetic_energy")]
    calls += [("friction", (qd,), {})]
    for frame in FRAMES:
        calls += [("jacobian", (q,), {"frame": frame}), ("jacobian_dot", (q, qd), {"frame": frame})]
    for name in ("inverse_dynamics", "forward_dynamics", "base_wrench", "joint_wrenches"):
        calls += [
            (name, (q, qd, third), {}),
            (name, (q, qd, third, f_tip), {"wrenches": wrenches}),
            (name, (q, qd, third, f_tip), {"wrenches": {robot.frames[-1].name: f_tip[..., ::-1]}, "axes": "base"}),
        ]
    rows = [2, 3, 4][: robot.n]
    calls += [("task_inertia", (q,), {"rows": rows, "frame": "space"}), ("task_bias", (q, qd), {"rows": rows[:2]})]
    return [*calls, ("task_terms", (q, qd), {"rows": rows, "frame": "base"})]


def expected_result(robot, name, arguments, options, params=None):
    truth = reference(robot, params)
    if not name.startswith("task_"):
        return getattr(truth, name)(*arguments, **options)
    q, qd = arguments[0], arguments[-1]
    rows, frame = options["rows"], options.get("frame", "tip")
    J, Jdot = truth.jacobian(q, frame)[..., rows, :], truth.jacobian_dot(q, qd, frame)[..., rows, :]
    inertia, terms = task_space(
        truth.mass_matrix(q), J, Jdot, qd, truth.coriolis(q, qd), truth.gravity(q), truth.friction(qd)
    )
    return {"task_inertia": inertia, "task_bias": sum(terms), "task_terms": terms}[name]


def task_space(M, J, Jdot, qd, c, g, f):
    """Λ and (C_x, G_x, F_x), by the textbook's formulas."""
    if J.shape == M.shape:
        to_task = np.linalg.inv(J).swapaxes(-1, -2)
        inertia = to_task @ M @ np.linalg.inv(J)
    else:
        inertia = np.linalg.inv(J @ np.linalg.inv(M) @ J.swapaxes(-1, -2))
        to_task = inertia @ J @ np.linalg.inv(M)
    C_x, G_x, F_x = ((to_task @ x[..., None])[..., 0] for x in (c, g, f))
    return inertia, (C_x - (inertia @ Jdot @ qd[..., None])[..., 0], G_x, F_x)


def point_mass_on_its_axis():
    """A robot whose M is singular, by the fault of theta2."""
    links = [{"axis": "y", "mass": 1, "com": [1, 0, 0]}, {"xyz": [1, 0, 0], "mass": 2, "com": [0, 0, 0.5]}]
    with warnings.catch_warnings(action="ignore", category=symdyn.ModelWarning):
        return symdyn.build(links)
