"""What is asked after M, c and g: torques along a motion, stiffness, conserved quantities, λ and reduced equations."""

import pickle

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from sympy.physics import mechanics

from symdyn import ModelError, build, derive, load
from tests.support.mechanisms import EVERYTHING, Lagrange, bundled_model, random_mechanism

t, w, a = sp.symbols("t w a")
CENTRAL = {"coordinates": ["r", "phi"], "kinetic": "m*(dr^2 + r^2*dphi^2)/2", "potential": "-k/r"}


def at(eq, result, q, qd, qdd, time, more=()):
    values = {x: eq.robot.values[x.name] for x in eq.robot.parameters} | {eq.t or t: time} | dict(more)
    values |= dict(zip(eq.q + eq.qd + eq.qdd, [*q, *qd, *qdd]))
    return np.array(sp.Matrix(result).xreplace({x: sp.Float(value) for x, value in values.items()}), float)


def test_the_torque_along_a_motion_is_written_as_by_hand():
    eq = derive(load("planar_2r"))
    by_hand = "L1*L2*m2*w**2*sin(a*t**2) + 2*L2**2*a*m2 + L2*g*m2*cos(a*t**2 + t*w)"
    assert eq.along(["w*t", "a*t^2"])[1] == sp.sympify(by_hand)
    assert eq.along("w*t, a*t^2") == eq.along([w * t, a * t**2]) == eq.along(sp.Matrix([w * t, a * t**2]))
    assert eq.along([0, "pi/2"]) == sp.Matrix(sp.sympify(["L1*g*(m1 + m2)", 0]))
    assert not eq.along(["A*(1 - cos(w*t))", "A*cos(w*t) - A"])[1].coeff(sp.Symbol("g")).has(t)
    assert derive(build(**CENTRAL)).along(["R", "w*t"]) == sp.Matrix(sp.sympify(["k/R**2 - R*m*w**2", 0]))


def test_a_motion_s_symbols_are_the_model_s_by_name():
    time, L = sp.Symbol("t", real=True), sp.Symbol("L", positive=True)
    torque = derive(load("pendulum")).along([time**2 / L])[0]
    assert time in torque.free_symbols and L not in torque.free_symbols
    clock = derive(build(coordinates=["x"], time="s", kinetic="(dx + s^2)^2/2"))
    assert clock.along("t^2") == clock.along("s^2") == sp.Matrix([2 * clock.t + 2])


@pytest.mark.parametrize("seed", range(2))
def test_the_torque_along_a_motion_is_plain_lagrange_s(seed):
    model = random_mechanism(seed, 2, **(EVERYTHING | {"motion": False, "fixed": False} if seed else {}))
    eq, motion = derive(build(**model)), sp.Matrix([a * sp.sin(w * t) + 1, (3 * t**2 - 2 * t**3) / 4])
    values = {a: 0.7, w: 1.3, t: 0.6}
    state = [np.array(motion.diff(t, order).subs(values), float).ravel() for order in range(3)]
    found = at(eq, eq.along(motion), [], [], [], 0.6, values).ravel()
    assert_allclose(found, Lagrange(model).inverse_dynamics(*state, 0.6 * seed), rtol=1e-10)


def test_the_equations_in_functions_suit_mechanics_and_dsolve():
    eq, q = derive(load("spring_pendulum")), mechanics.dynamicsymbols("theta x")
    L = eq.L.xreplace(dict(zip(eq.q + eq.qd, [*q, *(x.diff(t) for x in q)])))
    assert (mechanics.LagrangesMethod(L, q).form_lagranges_equations() - eq.along()).expand().is_zero_matrix
    (torque,) = derive(build(coordinates=["x"], kinetic="dx^2/2", potential="2*x^2")).along()
    assert sp.dsolve(torque).rhs == sp.sympify("C1*sin(2*t) + C2*cos(2*t)")


@pytest.mark.parametrize(
    ("motion", "message"),
    [(["t"], "needs 2 values"), (["t", "theta1"], "cannot hold 'theta1'"), (["t", "2 +"], "motion")],
)
def test_a_bad_motion_is_refused(motion, message):
    with pytest.raises(ModelError, match=message):
        derive(load("planar_2r")).along(motion)


def test_a_parameter_named_t_is_not_taken_for_the_time():
    with pytest.raises(ModelError, match="t is not the time"):
        derive(build([{"mass": "m", "com": ["t", 0, 0]}], parameters={"t": 1})).along(["t"])


def test_the_stiffness_is_the_slope_of_the_static_torques():
    model = random_mechanism(2, 2, springs=True, point_springs=True, potential=True, coordinates=True)
    eq, oracle = derive(build(**model)), Lagrange(model)
    q, qd, qdd, _ = oracle.state(0)
    ahead, behind = ([oracle.inverse_dynamics(q + x, 0 * q, 0 * q) for x in h * np.eye(2)] for h in (1e-6, -1e-6))
    assert_allclose(at(eq, eq.stiffness, q, qd, qdd, 0), (np.array(ahead) - behind).T / 2e-6, rtol=1e-6)
    assert at(eq, [eq.L], q, qd, qdd, 0).item() == pytest.approx(oracle.at(q, qd).K - oracle.at(q, qd).P)


HOOP = [{"motion": "2*t"}, {"axis": "y", "variable": "theta", "mass": 1, "com": [0, 0, -1]}]


@pytest.mark.parametrize(
    ("name", "inputs", "names"),
    [
        ("heavy_top", True, "energy p_psi p_phi"),
        ("rolling_disc", True, "energy"),
        ("four_bar", False, "energy"),
        ("four_bar", True, ""),
        ("wheeled_pendulum", False, "energy p_phi"),
        ("planar_quadrotor", False, "energy p_x p_theta"),
        ("driven_pivot", True, ""),
    ],
)
def test_what_is_conserved_does_not_change_under_plain_lagrange(name, inputs, names):
    model = {key: value for key, value in bundled_model(name).items() if inputs or key != "inputs"}
    eq, oracle = derive(build(**model)), Lagrange(model)
    assert list(eq.conserved) == names.split()
    q, qd, _, time = oracle.state(1)
    qdd = oracle.forward_dynamics(q, qd, 0 * q, time)
    for quantity in eq.conserved.values():
        value, rate = at(eq, [quantity, eq.robot.rate(quantity)], q, qd, qdd, time).ravel()
        assert abs(rate) < 1e-10 < abs(value)


def test_forces_and_moving_constraints_decide_what_is_conserved():
    def conserved(**keys):
        return derive(build(**CENTRAL | keys)).conserved

    assert conserved()["p_phi"] == sp.sympify("m*phidot*r**2")
    assert list(conserved(forces=[{"along": "r", "value": "-b*dr"}])) == ["p_phi"]
    assert list(conserved(inputs=[{"name": "u", "along": "r"}])) == ["p_phi"]
    assert list(conserved(forces=[{"along": "r", "value": "dphi"}, {"along": "phi", "value": "-dr"}])) == ["energy"]
    assert list(conserved(time="t", constraints=["r = 1 + t"])) == ["p_phi"]
    assert list(conserved(constraints=["dphi = 2"])) == []
    jacobi = derive(build(HOOP, time="t")).conserved["energy"]
    assert sp.simplify(jacobi - sp.sympify("thetadot**2/2 - 2*sin(theta)**2 - g*cos(theta)")) == 0


CONSTRAINED = {
    "four_bar": (bundled_model("four_bar"), ["q3"]),
    "rolling_disc": (bundled_model("rolling_disc"), "phi, dtheta, psidot"),
    "rolling": (random_mechanism(0, 2, rolling=True, springs=True, inputs=True, time=True), None),
    "both": (random_mechanism(3, 3, rolling=True, holonomic=True), ["q3"]),
    "moving": (random_mechanism(1, 2, holonomic=True, time=True, friction=True), ["q2"]),
}


@pytest.mark.parametrize("name", CONSTRAINED)
def test_reduced_equations_and_multipliers_give_plain_lagrange_s_motion(name):
    model, independent = CONSTRAINED[name]
    eq, oracle = derive(build(**model)), Lagrange(model)
    small, (q, qd, _, time), u = eq.reduced(independent), oracle.state(2), np.linspace(0.5, 1, len(eq.u))
    qdd, multipliers = oracle.solve(q, qd, oracle.at(q, qd, time).B @ u, time)

    def value(result):
        return at(eq, result, q, qd, qdd, time, zip(eq.u, u))

    assert_allclose(value(eq.constraint_forces()).ravel(), multipliers, rtol=1e-8)
    assert_allclose(value(small.qd).ravel(), qd, rtol=1e-8)
    assert_allclose(oracle.at(q, qd, time).A @ value(small.Z), 0, atol=1e-10)
    assert_allclose(value(small.tau), value(small.B * eq.u), rtol=1e-7, atol=1e-9)
    assert not small.tau.has(*set(eq.qd) - set(small.v))


def test_the_reduced_disc_is_kane_s():
    x, y, psi, theta, phi = q = mechanics.dynamicsymbols("x y psi theta phi")
    u, (m, r, g) = mechanics.dynamicsymbols("u:5"), sp.symbols("m r g")
    N, origin = mechanics.ReferenceFrame("N"), mechanics.Point("O")
    lean = N.orientnew("A", "Axis", [psi, N.z])
    lean = lean.orientnew("B", "Axis", [theta, lean.x])
    disc, rates = lean.orientnew("D", "Axis", [phi, lean.y]), {z.diff(t): v for z, v in zip(q, u)}
    centre = origin.locatenew("C", x * N.x + y * N.y + r * lean.z)
    centre.set_vel(N, centre.pos_from(origin).dt(N).subs(rates))
    disc.set_ang_vel(N, disc.ang_vel_in(N).subs(rates))
    body = mechanics.RigidBody("disc", centre, disc, m, (mechanics.inertia(lean, 1, 2, 1) * m * r**2 / 4, centre))
    rolling = [u[0] - r * sp.cos(psi) * u[4], u[1] - r * sp.sin(psi) * u[4]]
    kinematics = [rate - speed for rate, speed in rates.items()]
    kane = mechanics.KanesMethod(N, q, u[2:], kinematics, u_dependent=u[:2], velocity_constraints=rolling)
    kane.kanes_equations([body], [(centre, -m * g * N.z)])
    eq = derive(load("rolling_disc"))
    small, (pose, speeds, _, _) = eq.reduced(["psi", "theta", "phi"]), Lagrange(bundled_model("rolling_disc")).state(0)
    values = dict(zip([*q, *u, m, r, g], [*pose, *speeds, 2, 0.3, 9.81]))
    expected = np.linalg.solve(*(np.array(z.xreplace(values), float) for z in (kane.mass_matrix, kane.forcing)))
    M, bias = (at(eq, z, pose, speeds, [], 0) for z in (small.M, small.c + small.g))
    assert_allclose(np.linalg.solve(M, -bias), expected[:3])
    assert small.M[2, 2] == 3 * m * r**2 / 2


def test_a_model_from_its_energies_has_the_book_s_tension():
    keys = {"kinetic": "(m*dx^2 + M*dy^2)/2", "potential": "-g*(m*x + M*y)", "constraints": ["x + y = l"]}
    atwood = derive(build(coordinates=["x", "y"], **keys))
    assert sp.simplify(atwood.constraint_forces([0, 0])[0] - sp.sympify("2*m*M*g/(m + M)")) == 0
    assert sp.expand(atwood.reduced("x").tau[0] - sp.sympify("(m + M)*xddot - (m - M)*g")) == 0


@pytest.mark.parametrize(
    ("independent", "message"),
    [
        (["psi"], "is 3, not 1"),
        (["x", "y", "phi"], "do not determine the others. A choice that works is 'psi', 'theta', 'phi'"),
        (["psi", "theta", "ph"], "no coordinate 'ph'"),
        (["psi", "dpsi", "phi"], "twice"),
    ],
)
def test_a_bad_choice_of_rates_is_refused(independent, message):
    with pytest.raises(ModelError, match=message):
        derive(load("rolling_disc")).reduced(independent)


def test_without_constraints_nothing_is_reduced():
    eq = derive(load("planar_2r"))
    assert eq.constraint_forces().shape == (0, 1) and (eq.reduced().tau - eq.tau).expand().is_zero_matrix


def test_the_symbols_are_tuples_and_columns():
    eq = derive(load("planar_2r"))
    q1, q2 = eq.q
    assert eq.q == (q1, q2) and hash(eq.q) == hash((q1, q2)) and pickle.loads(pickle.dumps(eq.q)) == eq.q
    assert eq.q + eq.q == 2 * eq.q == (q1, q2, q1, q2) and (0,) + eq.q == (0, q1, q2) and eq.q[::-1] == (q2, q1)  # noqa: RUF005
    assert sp.lambdify([eq.q], q1 - q2)([3, 1]) == 2 and sp.Matrix(eq.q).shape == (2, 1)
    assert (eq.M * eq.qdd + eq.c + eq.g - eq.tau).expand().is_zero_matrix and eq.M @ eq.qdd == eq.M * eq.qdd
    assert sp.simplify((eq.qd.T * eq.M * eq.qd)[0] / 2 - eq.K) == 0
    assert a * eq.q - eq.q == sp.Matrix([a * q1 - q1, a * q2 - q2])


def test_each_result_has_a_display():
    eq, disc = derive(load("planar_2r")), derive(load("rolling_disc"))
    assert r"\Lambda &=" in eq.task_space("x y")._repr_latex_() and "J &=" in eq.task_space()._repr_latex_()
    assert "Z &=" in disc.reduced()._repr_latex_() and r"\ddot{\theta}_{1}" in eq.qdd._repr_latex_()
    assert r"p_{\psi} &=" in derive(load("heavy_top")).conserved._repr_latex_()
