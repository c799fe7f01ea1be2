"""Models that are given by their energies, known forces, and the centre of mass and the momentum."""

from functools import cache

import numpy as np
import pinocchio as pin
import pytest
import sympy as sp
from click.testing import CliRunner
from scipy.integrate import solve_ivp
from sympy.physics.mechanics import LagrangesMethod, dynamicsymbols

import symdyn
from symdyn.cli.main import main
from symdyn.errors import NotApplicableError
from symdyn.reference.rnea import reference
from symdyn.report.notation import NOTATIONS
from tests.codegen.targets.runners import outcomes
from tests.support.expressions import evaluator
from tests.support.generated import assert_close, module_of
from tests.support.mechanisms import Lagrange, random_mechanism
from tests.support.peers import Peer
from tests.support.robots import random_model, random_robot, random_state

PENDULUM = """time: t
coordinates: [phi]
parameters: {m: 2, l: 0.5, T0: 0.3, w: 2, b: 0.1}
kinetic: m*l^2*dphi^2/2
potential: -m*g*l*cos(phi)
forces:
  - {along: phi, value: T0*cos(w*t) - b*dphi*abs(dphi)}
"""
ARM = """coordinates: [q1, q2]
parameters: {a1: 3, a2: 0.5, a3: 1}
mass_matrix:
  - [a1 + 2*a2*cos(q2), a3 + a2*cos(q2)]
  - [a3 + a2*cos(q2), a3]
"""
VALUES = {"a": 0.7, "b": 0.4, "e": 1.3, "k": 0.9}
(X, Y), T = dynamicsymbols("q1 q2"), dynamicsymbols._t


@pytest.fixture
def load(tmp_path):
    def read(text, **options):
        (tmp_path / "model.yaml").write_text(text)
        return symdyn.load(tmp_path / "model.yaml", **options)

    return read


def random_energy(seed, timed, lower):
    """A positive quadratic form, and with `lower` terms that are linear in the rates or hold none."""
    rng, (a, b, e, k) = np.random.default_rng(seed), sp.symbols("a b e k")
    shapes = [sp.cos(X - Y), sp.sin(Y), X * Y, sp.tanh(X), 1 / (1 + Y**2), sp.exp(-X), sp.sqrt(2 + X**2)]
    f = [shapes[i] + (sp.sin(2 * T) if timed and i % 2 else 0) for i in rng.permutation(7)]
    energy = a * (X.diff() + f[0] * Y.diff()) ** 2 / 2 + (b + b * f[1] ** 2) * Y.diff() ** 2 / 2
    return energy + (e * (f[2] * X.diff() + f[3] * Y.diff()) + k * f[4] if lower else 0)


@cache
def case(seed, links, timed, lower):
    """A robot, with its τ(q, q̇, q̈, t) by SymPy's mechanics, and its links' share by CasADi's derivatives."""
    energy, drag = random_energy(seed, timed, lower), -sp.Symbol("b") * sp.tanh(3 * X.diff()) * (1 + Y**2)
    drive = sp.Symbol("e") * (sp.cos(T) if timed else 1) - Y.diff() ** 3
    keys, forces = {"coordinates": ["q1", "q2"]}, [{"along": X - 2 * Y, "value": drag, "gain": 2}]
    equations = LagrangesMethod(energy, [X, Y]).form_lagranges_equations() - 2 * drag * sp.Matrix([1, -2])
    if links:
        keys = random_mechanism(seed, 2, time=timed, springs=True, inputs=True)
        oracle, push = Lagrange(keys), keys["inputs"][1]
        forces.append({key: x for key, x in push.items() if key != "name"} | {"value": drive})
    state = [(x.diff(T, order), sp.Dummy()) for order in (2, 1, 0) for x in (X, Y)]
    own = sp.lambdify([x for _, x in state] + [T], sp.Matrix([*equations, drive]).subs(state).subs(VALUES))

    def torques(q, qd, qdd, t):
        *tau, size = own(*qdd, *qd, *q, t).ravel()
        return tau + (oracle.inverse_dynamics(q, qd, qdd, t) - size * oracle.at(q, qd, t).B[:, 1] if links else 0 * q)

    keys |= {"kinetic": energy, "forces": forces, "parameters": keys.get("parameters", {}) | VALUES}
    return symdyn.build(**keys), torques


CASES = [(0, False, False, False), (1, False, False, True), (2, False, True, True), (3, True, False, True)]
SLOW = [pytest.param(row, marks=pytest.mark.slow) for row in [(4, True, True, True), (5, True, False, False)]]


def solved(torques, q, qd, tau, t):
    """M and q̈."""
    bias = torques(q, qd, np.zeros(2), t)
    M = np.array([torques(q, qd, unit, t) - bias for unit in np.eye(2)])
    return M, np.linalg.solve(M, tau - bias)


@pytest.mark.parametrize("row", [*CASES, *SLOW])
def test_the_equations_are_lagrange_s(row):
    (robot, torques), (q, qd, qdd), t = case(*row), random_state(row[0], 2), 0.6 * row[2]
    eq, value = symdyn.derive(robot), evaluator(robot, q, qd, qdd, extra={robot.t: t} if robot.t else {})
    tau, (M, _) = torques(q, qd, qdd, t), solved(torques, q, qd, qdd, t)
    assert_close(value(eq.tau), tau)
    assert_close(value(sum(eq.terms, sp.zeros(2, 1))), tau)
    assert_close(value(eq.M), M)
    assert_close(value(eq.C) @ qd + value(eq.terms.prescribed), value(eq.c))
    truth, time = reference(robot), {"t": t} if robot.t else {}
    for model in truth, symdyn.lambdify(robot, backend="numpy"):
        assert_close(model.inverse_dynamics(q, qd, qdd, **time), tau)
        assert_close(model.forward_dynamics(q, qd, tau, **time), qdd, 1e-9)
        assert_close(model.coriolis_matrix(q, qd, **time), value(eq.C))
        assert model.kinetic_energy(q, qd, **time) == pytest.approx(value(eq.K))
    if not robot.bodies:
        assert_close(value(eq.forward_dynamics(list(tau))), qdd, 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("row", CASES)
def test_it_verifies_and_is_linear_in_its_base_parameters(row, load):
    (robot, torques), (q, qd, qdd), t = case(*row), random_state(1, 2), 0.4 * row[2]
    report, code, time = symdyn.verify(robot), symdyn.lambdify(robot, backend="numpy"), {"t": t} if robot.t else {}
    assert report.passed and len(report.checks) >= 4
    pi, qd_r = code.base_parameters(), qdd[::-1]
    assert_close(code.regressor(q, qd, qdd, **time) @ pi, torques(q, qd, qdd, t))
    ahead = code.coriolis_matrix(q, qd, **time) @ (qd_r - qd)
    assert_close(code.slotine_li_regressor(q, qd, qd_r, qdd, **time) @ pi, torques(q, qd, qdd, t) + ahead)
    many = code.regressor(*random_state(2, 2, (40,)), **({"t": np.linspace(0, 3, 40)} if robot.t else {}))
    assert np.linalg.matrix_rank(many.reshape(80, -1)) == len(pi)
    assert_close(symdyn.rnea(load(symdyn.to_yaml(robot)), q, qd, qdd, t=t), torques(q, qd, qdd, t))
    if not robot.bodies:
        value = evaluator(robot, q, qd, qdd, extra={robot.t: t} if robot.t else {})
        linear, named = symdyn.regressor(robot), symdyn.coefficients(robot)
        assert_close(value(linear.Y * linear.pi), torques(q, qd, qdd, t))
        assert_close(value((named.Y * named.a).subs(named.values)), torques(q, qd, qdd, t))


@pytest.mark.slow
@pytest.mark.parametrize("target", ["numpy", "c", "compiled", "matlab", "jax", "torch", "casadi"])
def test_every_target_takes_a_model_without_links(target, tmp_path):
    (robot, torques), (q, qd, x), now = case(*CASES[2]), random_state(3, 2), {"t": 0.7}
    M, qdd = solved(torques, q, qd, x, 0.7)
    fast = np.array([qd, 500 * qd])  # tanh must not overflow
    cases = [
        ("mass_matrix", (q,), now, M),
        ("inverse_dynamics", (q, qd, qdd), now, x),
        ("forward_dynamics", (q, qd, x), now, qdd),
        ("friction", (fast, np.array([q, q])), now, reference(robot).friction(fast, q)),
    ]
    for (found,), (*_, expected) in zip(outcomes(target, robot, [row[:3] for row in cases], tmp_path), cases):
        assert_close(found, expected)


def test_a_driven_pendulum_moves_as_its_equation_says(load):
    robot = load(PENDULUM)

    def rates(t, x):
        return x[1], (0.3 * np.cos(2 * t) - 0.1 * x[1] * abs(x[1]) - 9.81 * np.sin(x[0])) / 0.5

    end = solve_ivp(rates, (0, 2), [1, 0], rtol=1e-10, atol=1e-12).y[0, -1]
    assert symdyn.simulate(robot, [1.0], duration=2).q[-1, 0] == pytest.approx(end, abs=1e-4)
    assert symdyn.rollout(robot, [[1.0], [0.0]], duration=2).q[0, -1, 0] == pytest.approx(end, abs=1e-4)
    assert_close(symdyn.linearize(robot, [0.0]).A, [[0, 1], [-19.62, 0]])
    assert symdyn.linearize(robot, [0], symbolic=True).A[1, 0] == -sp.Symbol("g") / sp.Symbol("l")
    assert_close(module_of(symdyn.generate(robot, plain=True)).state_derivative(0.5, [1, 2], [0]), rates(0.5, [1, 2]))
    assert load(PENDULUM, friction=False) == robot == load(symdyn.to_yaml(robot))
    assert symdyn.check(robot, "M = m*l^2\nk = m*g*l*sin(phi)\nf = b*dphi*abs(dphi) - T0*cos(w*t)").passed
    assert not symdyn.check(robot, "M = m*l").passed


def test_a_mass_matrix_is_locked_by_its_rows(load):
    a1, a2, a3, q2 = sp.symbols("a1 a2 a3 q2")
    eq = symdyn.derive(load(ARM))
    assert eq.c[1] == a2 * eq.qd[0] ** 2 * sp.sin(q2) and eq.robot.parameters == (a1, a2, a3)
    assert symdyn.derive(load(ARM, lock={"q2": 0})).M.tolist() == [[a1 + 2 * a2]]
    assert symdyn.derive(load(ARM, lock={"q1": 1})).M.tolist() == [[a3]]
    assert "no links, so it has no wrenches" in symdyn.latex(eq, include="forces", verify=False)
    with pytest.raises(symdyn.ModelError, match="Lock fewer"):
        load(ARM, lock={"q1": 0, "q2": 0})
    assert "q1, q2" in symdyn.to_yaml(eq.robot) and load(symdyn.to_yaml(eq.robot)) == eq.robot


def test_a_coordinate_may_move_no_link():
    """A loudspeaker: the coil's force is Bl i, and its motion induces Bl ẋ."""
    links, forces = (
        [{"joint": "prismatic", "axis": "x", "variable": "x", "mass": "m"}],
        {"along": "Q", "value": "-R*dQ"},
    )
    eq = symdyn.derive(symdyn.build(links, coordinates=["x", "Q"], kinetic="L*dQ^2/2 + Bl*x*dQ", forces=forces))
    (m, L, Bl, R), (v, i), (a, di) = sp.symbols("m L Bl R"), eq.qd, eq.qdd
    assert list(eq.tau) == [m * a - Bl * i, L * di + Bl * v + R * i]


def test_a_force_on_a_link_may_be_a_vector_of_the_rates():
    puck = {"name": "puck", "joint": "planar", "mass": "m", "inertia": {"zz": "I"}}
    drag = {"link": "puck", "force": ["dx", "dy", 0], "moment": [0, 0, 1], "axes": "base", "value": "-b"}
    eq, b = symdyn.derive(symdyn.build([puck], forces=[drag])), sp.Symbol("b")
    assert list(eq.f) == [b * eq.qd[0], b * eq.qd[1], b]


@pytest.mark.parametrize("notation", NOTATIONS)
def test_a_document_without_links_goes_by_lagrange(notation, load):
    robot = load(PENDULUM)
    texts = {symdyn.latex(robot, notation=notation, method=x, verify=False) for x in ("closed-form", "newton-euler")}
    (text,) = texts
    assert "has no links" in text and "by Lagrange's equations" in text and "By virtual work" in text
    assert not any(word in text for word in ("tikzpicture", "Rayleigh", "twist", "(friction)", "(elastic)"))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["closed-form", "newton-euler", "lagrange"])
def test_a_document_adds_the_further_energy_to_that_of_the_links(method):
    robot = symdyn.build([{"variable": "x", "mass": "m", "com": ["r", 0, 0]}], kinetic="J*(1 + x^2)*dx^2/2")
    text = symdyn.latex(robot, method=method, form="markdown", include="all")
    assert "The further kinetic energy" in text and "Verified" in text and "c_+" in text


def test_the_commands_take_it(load, tmp_path):
    load(PENDULUM)
    for command, shown in (("info", "Kinetic"), ("derive", "Applied forces"), ("parameters", "T0"), ("verify", "ok")):
        result = CliRunner().invoke(main, [command, str(tmp_path / "model.yaml")])
        assert result.exit_code == 0 and shown in result.output, result.output


def test_what_needs_links_says_so(load):
    robot = load(ARM)
    eq, q, push = symdyn.derive(robot), [0.1, 0.2], [1] * 6
    for ask in (
        lambda: eq.J, lambda: eq.T, lambda: eq.stacked, eq.base_wrench, eq.joint_wrenches, lambda: eq.momentum,
        lambda: eq.task_space().Lambda, lambda: eq.inverse_dynamics(push), lambda: symdyn.rnea(robot, q, q, q, push),
        lambda: symdyn.plot(robot, q), lambda: symdyn.simulate(robot, q, duration=1, f_tip=push),
        lambda: symdyn.ellipsoid(robot, q),
    ):  # fmt: skip
        with pytest.raises(NotApplicableError, match=r"no (moving )?link"):
            ask()
    with pytest.raises(AttributeError, match="no links"):
        symdyn.lambdify(robot).jacobian(q)
    with pytest.raises(symdyn.ModelError, match="no moving link"):
        symdyn.generate(robot, include=["momentum"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kinetic: m*dx^2*dy", "line 2: the kinetic energy .* is of degree 3 in the rates"),
        ("kinetic: m*sqrt(1 - dx^2)", "line 2: .* is no polynomial in the rates"),
        ("kinetic: m*ddx", "line 2: .* holds the acceleration 'ddx'"),
        ("kinetic: m*v^2/2", "line 2: .* depends on no coordinate"),
        ("mass_matrix:\n- [1, a]\n- [b, 1]", "line 4: .* not symmetric: M12 is 'a', but M21 is 'b'"),
        ("mass_matrix:\n- [1, 0]\n- [1]", "line 4: .* must be 2 x 2"),
        ("mass_matrix: [[dx, 0], [0, 1]]", "line 2: .* cannot depend on 'dx'"),
        ("kinetic: dx^2 + dy^2\ngravity: [0, -g, 0]", "line 3: 'gravity' acts on links.*'potential'"),
        ("kinetic: dx^2 + dy^2\nforces: [{along: x}]", "line 3: .* has no 'value'"),
        ("kinetic: dx^2 + dy^2\nforces: [{value: 1}]", "line 3: this force does not say how it acts"),
        ("kinetic: dx^2 + dy^2\nforces: [{along: dx, value: 1}]", "line 3: .* cannot depend on 'dx'"),
        ("kinetic: dx^2 + dy^2\ninputs: [{along: x, value: 1}]", "line 3: .* goes in 'forces'"),
        ("kinetic: m*dx^2 + (2 + c2)*dy^2", "line 2: 'c2' may be a constant, or short for a cosine"),
        ("kinetic: m*dx^2 + dy^2 + xd*dy", "line 2: .*The rate of x is written dx"),
        ("potential: x*y", "has no 'links'.*'kinetic'"),
    ],
)
def test_a_fault_names_its_line_and_cause(text, message, load):
    with pytest.raises(symdyn.ModelError, match=message):
        load(f"coordinates: [x, y]\n{text}")


def test_a_coordinate_without_inertia_is_warned_of(load):
    with pytest.warns(symdyn.ModelWarning, match=r"M is singular at every pose.*square of dy"):
        load("coordinates: [x, y]\nkinetic: m*dx^2 + y^2")


def test_dynamic_symbols_stand_for_coordinates_and_inputs_only():
    u, link = dynamicsymbols("u"), {"variable": X, "mass": 1, "com": [1, 0, 0]}
    given = symdyn.build([link], springs=[{"stretch": X - sp.sin(T), "stiffness": 2}], inputs=[{"name": u, "along": X}])
    keys = {"springs": [{"stretch": "q1 - sin(t)", "stiffness": 2}], "inputs": [{"name": "u", "along": "q1"}]}
    assert given == symdyn.build([link | {"variable": "q1"}], time="t", **keys)
    with pytest.raises(symdyn.ModelError, match=r"forces\[0\].value: 'u' is a function of time"):
        symdyn.build([link], forces=[{"along": X, "value": u}])
    with pytest.raises(symdyn.ModelError, match="acceleration"):
        symdyn.build([link], kinetic=X.diff(T, 2))


def test_a_friction_offset_has_its_column_and_drives_a_joint(load):
    text = "links: [{inertia: {zz: J}, friction: {coulomb: fc, offset: fo}}]\nparameters: {J: 2, fc: 1, fo: -3}"
    robot = load(text)
    assert list(symdyn.regressor(robot).column("fo")) == [1] and symdyn.verify(robot)
    assert_close(symdyn.lambdify(robot).friction([[1.0], [0.0], [-1.0]]), [[-2], [-3], [-4]])
    assert symdyn.simulate(robot, [0], duration=1).q[-1, 0] == pytest.approx((3 - 1) / 2 / 2)
    assert symdyn.simulate(robot, [0], duration=1, params={"fo": -0.5}).q[-1, 0] == 0
    assert load(symdyn.to_yaml(robot)).bodies == robot.bodies and not load(text, friction=False).forces


def centroidal(robot, q, qd):
    """Pinocchio's centre of mass, its Jacobian, and the momentum."""
    peer = Peer.of(robot)
    model, data, pose = peer.model, peer.data, peer._q(q)
    momentum = pin.computeCentroidalMomentum(model, data, pose, peer.coupling @ qd)
    found = np.r_[momentum.angular, momentum.linear], pin.jacobianCenterOfMass(model, data, pose) @ peer.coupling
    return pin.centerOfMass(model, data, pose).copy(), found[1], found[0]


@pytest.mark.parametrize(("seed", "floating"), [(0, False), (1, False), (2, False), (3, True), (4, True)])
def test_the_centre_of_mass_and_the_momentum_are_pinocchio_s(seed, floating):
    model = random_model(seed, 5, tree=True, mimic=not floating, fixed=True, rotor=True, symbolic=True)
    if floating:
        hull = {"name": "hull", "joint": "floating", "mass": 3, "com": [0.1, 0.2, 0], "inertia": [1, 2, 2.5]}
        model["links"] = [hull, *(x | {"parent": "hull"} if x.get("parent") == "base" else x for x in model["links"])]
    robot = symdyn.build(**model)
    (q, qd, _), code = random_state(seed, robot.n), symdyn.lambdify(robot, backend="numpy")
    assert_close(
        (code.center_of_mass(q), code.center_of_mass_jacobian(q), code.momentum(q, qd)), centroidal(robot, q, qd)
    )


@pytest.mark.slow
@pytest.mark.parametrize("target", ["c", "compiled", "matlab", "jax", "torch", "casadi"])
def test_they_are_so_on_every_target(target, tmp_path):
    robot, (q, qd, _) = random_robot(5, 3, tree=True, symbolic=True), random_state(5, 3)
    calls = [("center_of_mass", (q,), {}), ("center_of_mass_jacobian", (q,), {}), ("momentum", (q, qd), {})]
    assert_close(sum(outcomes(target, robot, calls, tmp_path), ()), centroidal(robot, q, qd))


@pytest.mark.parametrize("seed", range(2))
def test_they_are_so_in_symbols(seed):
    robot = random_robot(seed, 3, tree=True, nice=True, fixed=True, symbolic=True)
    eq, (q, qd, qdd) = symdyn.derive(robot), random_state(seed, 3)
    found = eq.center_of_mass, eq.center_of_mass.jacobian(robot.q), eq.momentum
    assert_close(tuple(map(evaluator(robot, q, qd, qdd), found)), centroidal(robot, q, qd))


@pytest.mark.slow
def test_the_momentum_changes_by_the_base_s_wrench_and_the_weight():
    """With a change of coordinates, prescribed motion and coupled rotors, which Pinocchio does not have."""
    robot = symdyn.build(**random_mechanism(1, 2, coordinates=True, time=True, coupled=True))
    code, truth, (q, qd, qdd) = (
        module_of(symdyn.generate(robot, include=["momentum"])),
        reference(robot),
        random_state(0, 2),
    )
    ahead, behind = (code.momentum(q + h * qd, qd + h * qdd, t=0.5 + h) for h in (1e-6, -1e-6))
    moment, force = truth.base_wrench(q, qd, qdd, base_acceleration=0, t=0.5).reshape(2, 3)
    assert_close((ahead - behind) / 2e-6, np.r_[moment - np.cross(code.center_of_mass(q, t=0.5), force), force], 1e-7)
    eq, value = symdyn.derive(robot), evaluator(robot, q, qd, qdd, extra={robot.t: 0.5})
    assert_close(value(eq.momentum), code.momentum(q, qd, t=0.5))
    assert_close(value(eq.center_of_mass.jacobian(robot.q)), code.center_of_mass_jacobian(q, t=0.5))
    assert not hasattr(module_of(symdyn.generate(symdyn.load("pendulum"))), "momentum")


def test_an_energy_from_cartesian_speeds_comes_out_as_a_book_has_it():
    speed = "(a*dx*cos(x) + b*dy*cos(y))^2 + (a*dx*sin(x) + b*dy*sin(y))^2"
    eq = symdyn.derive(symdyn.build(coordinates=["x", "y"], kinetic=f"m*({speed})/2 + J*dx^2/2"))
    assert str(eq.M[0, 1]) == "a*b*m*cos(x - y)" and str(eq.c[0]) == "a*b*m*ydot**2*sin(x - y)"


@pytest.mark.slow
def test_a_model_without_links_is_fitted_to_a_log(load, tmp_path):
    t = np.linspace(0, 10, 2001)
    q, qd, qdd = (np.sin(t + k * np.pi / 2) + 3.1**k * np.sin(3.1 * t + k * np.pi / 2) / 2 for k in range(3))
    tau = 1.3 * 0.25 * qdd + 1.3 * 9.81 * 0.5 * np.sin(q) + 0.25 * qd * abs(qd) - 0.3 * np.cos(2 * t)
    np.savetxt(tmp_path / "log.csv", np.c_[t, q, qd, qdd, tau], delimiter=",", header="t,q1,qd1,qdd1,tau1", comments="")
    fitted = symdyn.identify(load(PENDULUM), tmp_path / "log.csv").robot
    assert_close(symdyn.rnea(fitted, q[:, None], qd[:, None], qdd[:, None], t=t)[:, 0], tau, 1e-3)
