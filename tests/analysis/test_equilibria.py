"""Rests, frequencies and modes, against textbooks, a multi-start search on plain Lagrange, and simulation."""

import subprocess
import sys
from math import acos, pi, sqrt

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import symdyn
from symdyn import ModelError, ModelWarning, build, equilibria, load
from tests.support.linkages import double_parallelogram
from tests.support.mechanisms import Lagrange, bundled_model, random_mechanism

DOWN = [0, "-g", 0]
g, l, m, k = sp.symbols("g l m k")


def energies(q, kinetic, potential, forces=None, constraints=None, **values):
    keys = {"forces": forces, "constraints": constraints, "parameters": values}
    return build(coordinates=q.split(), kinetic=kinetic, potential=potential, **{k: v for k, v in keys.items() if v})


def double_pendulum():
    links = [{"mass": "m", "com": [0, "-l", 0]}, {"xyz": [0, "-l", 0], "mass": "m", "com": [0, "-l", 0]}]
    return build(links, gravity=DOWN, parameters={"m": 2, "l": 0.5, "g": 9.81})


def hoop():
    links = [{"motion": "Omega*t"}, {"axis": "y", "variable": "theta", "mass": "m", "com": [0, 0, "-R"]}]
    return build(links, time="t", parameters={"Omega": 5, "R": 1, "m": 1, "g": 9})


def slider():
    spring = {"from": {"link": "base", "xyz": [0, "h", 0]}, "to": "bead", "stiffness": "k", "length": "l"}
    link = {"name": "bead", "joint": "P", "axis": "x", "variable": "x", "mass": "m"}
    return build([link], springs=[spring], parameters={"m": 1, "h": 0.6, "l": 1, "k": 10, "g": 9.81})


def governor():
    """Its loop is spun, so that the rows of h turn with time."""
    links = [
        {"name": "shaft", "axis": "y", "motion": "W*t"},
        {"variable": "a", "mass": "m", "com": [0, "-l", 0]},
        {"name": "rod", "variable": "b", "xyz": [0, "-l", 0]},
        {"name": "collar", "parent": "shaft", "joint": "P", "axis": "-y", "variable": "z", "mass": "M"},
    ]
    loop = {"from": {"link": "rod", "xyz": [0, "-l", 0]}, "to": "collar"}
    return build(links, gravity=DOWN, time="t", loops=[loop], parameters={"m": 1, "M": 2, "l": 0.3, "W": 15, "g": 10})


def buckling_rod():
    link, spring = {"variable": "theta", "mass": "m", "com": [0, "l", 0]}, {"stretch": "theta", "stiffness": "k"}
    return build([link], gravity=DOWN, springs=[spring], parameters={"m": 1, "l": 1, "k": 5, "g": 10})


def penning_trap():
    return energies("x y", "m*(dx^2 + dy^2)/2 + B*(x*dy - y*dx)/2", "-k*(x^2 + y^2)/2", m=1, B=3, k=1)


def test_a_double_pendulum_has_four_rests_and_the_book_s_modes():
    rests = equilibria(double_pendulum())
    assert rests.complete and [rest.stable for rest in rests] == [True, False, False, False]
    assert_allclose([rest.q for rest in rests], [[0, 0], [pi, 0], [0, pi], [pi, pi]])
    assert_allclose(rests[0].frequencies ** 2, 9.81 / 0.5 * np.array([2 - sqrt(2), 2 + sqrt(2)]))
    assert_allclose(np.cumsum(rests[0].modes, axis=0), [[1, 1], [sqrt(2), -sqrt(2)]])
    assert_allclose(rests[1].frequencies, 1j * rests[0].frequencies[::-1])
    exact = equilibria(double_pendulum(), symbolic=True)
    assert [rest.stable for rest in exact] == [True, False, False, False]
    assert [sp.expand(w**2 * l / g) for w in exact[0].frequencies] == [2 - sp.sqrt(2), 2 + sp.sqrt(2)]
    assert exact[0].modes.expand() == sp.Matrix([[1, 1], [sp.sqrt(2) - 1, -sp.sqrt(2) - 1]])


def test_a_bead_leaves_the_bottom_of_a_hoop_above_the_critical_speed():
    assert_allclose([rest.q[0] for rest in equilibria(hoop())], [acos(9 / 25), -acos(9 / 25), 0, pi])
    assert [rest.stable for rest in equilibria(hoop(), params={"Omega": 2})] == [True, False]
    assert [rest.stable for rest in equilibria(hoop(), params={"Omega": 3})] == [None, False]
    side, _, bottom, top = equilibria(hoop(), symbolic=True)
    Omega, R = sp.symbols("Omega R")
    assert side.q == [sp.acos(g / (Omega**2 * R))] and side.condition == (Omega**2 * R - g >= 0)
    assert sp.expand(side.frequencies[0] ** 2) == Omega**2 - g**2 / (Omega * R) ** 2
    assert (side.stable, bottom.stable, top.stable) == (True, g - Omega**2 * R > 0, False)


def test_a_constant_torque_tilts_a_pendulum_until_it_cannot_be_held():
    assert_allclose([rest.q[0] for rest in equilibria(load("pendulum"), "m*g*L/2")], [pi / 6, 5 * pi / 6])
    assert equilibria(load("pendulum"), 1e3) == []
    low, _ = equilibria(load("pendulum"), "T", symbolic=True)
    assert low.q == [sp.asin(sp.sympify("T/(L*g*m)"))]


def test_the_rounding_of_a_float_input_does_not_hide_a_hover():
    assert equilibria(load("planar_quadrotor")) == []
    (hover,) = equilibria(load("planar_quadrotor"), [0.7 * 9.81 / 2] * 2, {"m": 0.7})
    assert hover.free == ("x", "y") and hover.stable is None


@pytest.mark.parametrize(
    ("name", "free"),
    [("cart_pole", "x"), ("furuta", "theta1"), ("heavy_top", "psi phi"), ("rolling_disc", "x y psi phi")],
)
def test_a_coordinate_on_which_nothing_depends_is_free(name, free):
    rests = equilibria(load(name))
    assert [(rest.free, rest.stable) for rest in rests] == [(tuple(free.split()), stable) for stable in (True, False)]


def test_a_standing_disc_falls_at_the_book_s_rate():
    standing = equilibria(load("rolling_disc"), symbolic=True)[1]
    assert standing.q[3] == 0 and standing.frequencies[0] ** 2 == sp.sympify("-4*g/(5*r)")


def test_a_family_is_reported_once():
    (chain,) = equilibria(energies("x y z", "(dx^2 + dy^2 + dz^2)/2", "((x - y)^2 + (y - z)^2 + (z - x)^2)/2"))
    assert chain.free == ("x",) and chain.stable and np.linalg.matrix_rank(chain.modes) == 3
    assert_allclose(chain.frequencies**2, [0, 3, 3])
    brim, crown = equilibria(energies("x y", "(dx^2 + dy^2)/2", "((x - 5)^2 + y^2 - 0.09)^2"))
    assert brim.free == ("x",) and np.hypot(*(brim.q - [5, 0])) == pytest.approx(0.3)
    assert list(crown.q) == [5, 0] and not crown.free
    (bowl,) = equilibria(energies("x y", "(dx^2 + dy^2)/2", "(x^2 + y^2)^2"))
    assert not bowl.free and bowl.stable is None


def test_a_spherical_pendulum_swings_alike_in_angles_and_on_a_constraint():
    links = [{"variable": "phi"}, {"axis": "y", "variable": "theta", "mass": "m", "com": [0, 0, "-l"]}]
    assert equilibria(build(links), symbolic=True)[0].frequencies == [sp.sqrt(g / l)]
    sphere = energies("x y z", "m*(dx^2 + dy^2 + dz^2)/2", "m*g*z", constraints=["x^2 + y^2 + z^2 = l^2"])
    low, high = equilibria(sphere, symbolic=True)
    assert (low.q, low.frequencies, high.stable) == ([0, 0, -l], [sp.sqrt(g / l)] * 2, False)


def test_rows_that_are_redundant_only_on_the_loop_are_allowed_for():
    low, high = equilibria(double_parallelogram())
    assert_allclose([low.q[0], high.q[0]], [-pi / 2, pi / 2])
    assert (low.stable, high.stable, len(low.frequencies)) == (True, False, 1)


def test_a_governor_rises_to_the_book_s_angle():
    assert np.cos(equilibria(governor())[0].q[0]) == pytest.approx((1 + 2 * 2) * 10 / (0.3 * 15**2))


def test_gyroscopic_terms_hold_the_triangular_points_up_to_routh_s_ratio():
    potential = "-(1 - mu)/sqrt((x + mu)^2 + y^2) - mu/sqrt((x - 1 + mu)^2 + y^2)"
    three_bodies = energies("x y", "((dx - y)^2 + (dy + x)^2)/2", potential, mu=0.038)
    points = equilibria(three_bodies)
    assert points.complete and [rest.stable for rest in points] == [True, True, False, False, False]
    assert_allclose(points[0].q, [0.5 - 0.038, sqrt(3) / 2])
    assert_allclose(points[0].frequencies ** 2, sorted(np.roots([1, -1, 27 * 0.038 * 0.962 / 4])))
    assert not any(rest.stable for rest in equilibria(three_bodies, params={"mu": 0.039}))


def test_damping_decides_stability_and_leaves_the_frequencies():
    drag = [{"along": "x", "value": "-b*dx"}, {"along": "y", "value": "-dy*sqrt(dx^2 + dy^2)"}]
    bowl = energies("x y", "(dx^2 + dy^2)/2", "(x^2 + 4*y^2)/2", drag, b=0.3)
    assert [equilibria(bowl, params={"b": b})[0].stable for b in (0.3, -0.3)] == [True, False]
    assert_allclose(equilibria(bowl)[0].frequencies, [1, 2])
    top = energies("x y", "(dx^2 + dy^2)/2 + 3*(x*dy - y*dx)/2", "-(x^2 + y^2)/2", drag, b=0)
    assert [equilibria(top, params={"b": b})[0].stable for b in (0, 0.1)] == [True, False]


def test_a_rod_buckles_at_the_root_of_a_transcendental_equation():
    rests, angle = equilibria(buckling_rod()), brentq(lambda x: 5 * x - 10 * np.sin(x), 1, 3)
    assert rests.complete and [rest.stable for rest in rests] == [True, True, False]
    assert_allclose([rest.q[0] for rest in rests], [angle, -angle, 0])
    with pytest.warns(ModelWarning, match="incomplete"):
        exact = equilibria(buckling_rod(), symbolic=True)
    assert not exact.complete and [(rest.q, rest.stable) for rest in exact] == [([0], k - g * l * m > 0)]


def test_a_turn_of_both_ends_of_a_spring_counts_once():
    assert_allclose([rest.q for rest in equilibria(load("elastic_joint"))], [[0, 0], [pi, pi]])
    pair = equilibria(energies("a b", "(da^2 + db^2)/2", "-cos(a) - cos(b) + (a - b)^2/2"))
    assert pair.complete and len(pair) == 2


def test_a_search_of_an_unbounded_range_says_so():
    with pytest.warns(ModelWarning, match="may be incomplete"):
        rests = equilibria(energies("x", "dx^2/2", "(1 - exp(-2*(x - 1)))^2"))
    assert not rests.complete and "incomplete" in repr(rests) and "incomplete" in rests._repr_latex_()
    assert_allclose([rests[0].q, rests[0].frequencies], [[1], [sqrt(8)]])


def test_the_scale_of_the_units_does_not_matter():
    argon = energies("r", "m*dr^2/2", "4*e*((s/r)^12 - (s/r)^6)", m=6.6e-26, e=1.65e-21, s=3.4e-10)
    rest = max(equilibria(argon), key=lambda rest: rest.q[0])
    assert_allclose([*rest.q, *rest.frequencies**2 * rest.q**2], [2 ** (1 / 6) * 3.4e-10, 72 * 1.65e-21 / 6.6e-26])


SMALL = {
    "hoop": (hoop, 0, [{"Omega": 2}, {"Omega": -4}]),
    "slider": (slider, 0, [{"h": 0.5}, {"h": 1.5}]),
    "governor": (governor, 0, [{"W": 4}, {"W": 8}, {"W": 15}]),
    "trap": (penning_trap, 0, [{"B": 3}, {"B": 1}, {"k": -1}]),
    "torques": (double_pendulum, [3, 1], [{"m": 2}, {"m": 0.1}]),
    "duffing": (lambda: energies("x", "dx^2/2", "a*x^2/2 + b*x^4/4", a=1, b=1), 0, [{"a": -2}, {"b": -2}, {"a": 3}]),
    "wind": (lambda: energies("x", "dx^2/2", "-g*cos(x) - F*sin(x)", g=9, F=1), 0, [{"F": 4}, {"F": -4}]),
    "spring_pendulum": (lambda: load("spring_pendulum"), 0, [{"k": 40}, {"k": 5}]),
    "planar_2r": (lambda: load("planar_2r"), 0, [{"m2": 0.2}]),
    "furuta": (lambda: load("furuta"), 0, [{"m2": 0.2}]),
}


@pytest.mark.parametrize("name", SMALL)
def test_closed_forms_give_the_numbers_wherever_their_conditions_hold(name):
    make, u, cases = SMALL[name]
    robot = make()
    exact = equilibria(robot, u, symbolic=True)
    for params in cases:
        values = {sp.Symbol(key): sp.S(value) for key, value in (robot.values | params).items()}
        values |= dict.fromkeys(robot.q, sp.S.Zero)

        def number(result, values=values):
            return np.array(sp.Matrix(result).xreplace(values).evalf(), complex)

        present = [rest for rest in exact if sp.S(rest.condition).xreplace(values)]
        found = equilibria(robot, u, params)
        assert len(found) == len(present)
        for rest in present:
            (twin,) = (x for x in found if abs(np.sin((x.q - number(rest.q).ravel()) / 2)).max() < 1e-9)
            assert bool(sp.S(rest.stable).xreplace(values)) == twin.stable
            squares = number(rest.frequencies).ravel() ** 2
            assert_allclose(np.poly(squares), np.poly(twin.frequencies**2), atol=1e-9)
            if twin.stable:
                assert_allclose(number(rest.modes)[:, np.argsort(squares)], twin.modes, atol=1e-9)


def multi_start(oracle, tau, starts=100):
    """The poses to which Newton's method on plain Lagrange leads."""
    terms = dict(zip(oracle._keys, oracle._terms(oracle.q, 0 * oracle.qd, 0)))
    x = ca.vertcat(oracle.q, multipliers := ca.SX.sym("multipliers", terms["A"].shape[0]))
    residual = ca.vertcat(terms["g"] + terms["k"] - tau + terms["A"].T @ multipliers, terms["h"])
    evaluate = ca.Function("residual", [x], [residual, ca.jacobian(residual, x)]).map(starts)
    points = np.random.default_rng(0).uniform(-pi, pi, (starts, x.shape[0]))
    for _ in range(50):
        errors, slopes = (np.array(part).T for part in evaluate(points.T))
        steps = (np.linalg.pinv(slopes.reshape(starts, x.shape[0], -1).swapaxes(1, 2)) @ errors[..., None])[..., 0]
        points -= steps / np.maximum(1, abs(steps[:, : oracle.n]).max(axis=1, keepdims=True))
    return points[abs(errors).max(axis=1) < 1e-9, : oracle.n]


def assert_complete_and_right(model, u, tau):
    oracle, rests = Lagrange(model), equilibria(build(**model), u)
    found = multi_start(oracle, tau)
    assert rests.complete and len(found) > 10
    gaps = abs(np.sin((found[:, None] - [rest.q for rest in rests]) / 2)).max(axis=2)
    assert gaps.min(axis=1).max() < 1e-7
    for rest in rests:
        assert_allclose(oracle.forward_dynamics(rest.q, 0 * rest.q, tau), 0, atol=1e-9)
        for w, mode in zip(rest.frequencies, rest.modes.T):
            step = 1e-6 * mode / abs(mode).max()
            ahead, behind = (oracle.forward_dynamics(rest.q + x, 0 * x, tau) for x in (step, -step))
            assert_allclose((ahead - behind) / 2, -(w**2).real * step, atol=1e-9 * abs(w) ** 2)
        assert rest.stable == all(np.isreal(rest.frequencies))


@pytest.mark.parametrize(
    ("seed", "n", "switches"),
    [
        (1, 2, {}),
        (3, 2, {"nice": False}),
        (2, 3, {}),
        (1, 2, {"potential": True, "coordinates": True}),
        (0, 2, {"springs": True}),
        (0, 2, {"point_springs": True}),
        pytest.param(1, 3, {}, marks=pytest.mark.slow),
        pytest.param(0, 3, {"holonomic": True}, marks=pytest.mark.slow),
    ],
)
def test_no_rest_of_a_random_spatial_mechanism_is_missed(seed, n, switches):
    model = random_mechanism(seed, n, kinds=("revolute",), **switches)
    pose = np.linspace(0.4, 0.9, n)
    tau = np.round(Lagrange(model).inverse_dynamics(pose, 0 * pose, 0 * pose), 2) * (seed % 2)
    assert_complete_and_right(model, tau, tau)


def test_no_rest_of_a_driven_four_bar_is_missed():
    assert_complete_and_right(bundled_model("four_bar"), 0.8, np.array([0.8, 0, 0]))


def test_a_mode_keeps_its_shape_and_its_period_in_a_simulation():
    robot = load("spring_pendulum")
    rest = equilibria(robot, [2, 0])[0]
    for w, mode in zip(rest.frequencies, rest.modes.T):
        step = 1e-5 * mode / abs(mode).max()
        run = symdyn.simulate(robot, rest.q + step, [0, 0], torque=[2, 0])
        assert_allclose(run.q - rest.q, np.outer(np.cos(w * run.t), step), atol=2e-8)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("driven_pivot", {}, "no steady rest"),
        ("panda", {}, "too large"),
        ("pendulum", {"u": "T"}, "u holds 'T'"),
        ("pendulum", {"u": "theta1", "symbolic": True}, "u holds"),
        ("planar_2r", {"u": [1, 2, 3]}, "needs 2 values"),
        ("pendulum", {"params": {"mass": 1}}, "no parameter"),
    ],
)
def test_what_cannot_be_answered_is_refused(name, arguments, message):
    with pytest.raises(ModelError, match=message):
        equilibria(load(name), **arguments)


def test_a_drive_of_no_amplitude_is_steady():
    assert len(equilibria(load("driven_pivot"), params={"A": 0})) == 2


@pytest.mark.slow
def test_rests_need_no_numpy():
    script = "import sys; sys.modules['numpy'] = None; import symdyn; print(symdyn.equilibria(symdyn.load('four_bar')))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).count("; stable") == 2


@pytest.mark.filterwarnings("ignore::symdyn.ModelWarning")
@pytest.mark.parametrize("floor", [0, 2, -2])
def test_a_weight_rests_on_a_spring_that_only_pushes(floor):
    push = [{"along": "x", "value": f"100*(abs(x - {floor}) - x + {floor})/2"}]
    (rest,) = equilibria(energies("x", "dx^2/2", "5*x", push))
    assert rest.stable and not rest.free
    assert_allclose([*rest.q, *rest.frequencies], [floor - 0.05, 10])


def test_a_rest_at_a_kink_is_not_ruled_out():
    with pytest.warns(ModelWarning, match="incomplete"):
        assert not equilibria(energies("x", "dx^2/2", "abs(x)")).complete


@pytest.mark.parametrize(
    ("force", "stable"), [("dx^3", None), ("dx*abs(dx)", None), ("-dx*abs(dx)", True), ("dx^3 - dx", True)]
)
def test_a_force_that_feeds_the_motion_in_higher_order_is_not_called_stable(force, stable):
    robot = energies("x", "dx^2/2", "x^2", [{"along": "x", "value": force}])
    assert equilibria(robot)[0].stable is stable
    assert equilibria(robot, symbolic=True)[0].stable is stable
