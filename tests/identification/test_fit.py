import pickle
import tracemalloc
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import symdyn
from symdyn import ModelError, ModelWarning
from symdyn.reference.rnea import reference
from tests.support.logs import recorded, waves, written
from tests.support.robots import random_model, random_state

pytestmark = pytest.mark.filterwarnings("error")

LINK = {"inertia_about": "origin", "rotor": {"inertia": "Ir", "ratio": "n"}}
LINK |= {"friction": {"viscous": "b", "coulomb": "fc"}}
TRUE = {"m1": 0.6, "m2": 0.55, "r1": 0.27, "r2": 0.19, "I1": 0.055, "I2": 0.024, "Ir": 1e-4, "b": 0.02, "fc": 0.08}
ROUGH = {"m1": 1, "m2": 0.3, "r1": 0.1, "r2": 0.1, "I1": 0.03, "I2": 0.05, "Ir": 1e-3, "b": 0, "fc": 0.01}


def pendulum(values):
    links = [
        LINK | {"mass": f"m{k}", "com": [0, f"-r{k}", 0], "inertia": [f"I{k}", 0, f"I{k}"], "xyz": [0, offset, 0]}
        for k, offset in ((1, 0), (2, -0.3))
    ]
    return symdyn.build(links, gravity=[0, -9.81, 0], parameters=values | {"n": 6})


PENDULUM = pendulum(ROUGH)
LOG = recorded(PENDULUM, 0, params=TRUE)


def scores(fit, true):
    """How many standard errors each estimate is from the truth."""
    return np.array([(own.value - value) / own.error for own, value in zip(fit.base.values(), true, strict=True)])


def can_exist(robot):
    values = {symbol: robot.values[symbol.name] for symbol in robot.parameters}
    for body in robot.bodies:
        low, middle, high = np.linalg.eigvalsh(np.array(body.inertia.xreplace(values), float))
        drive = body.joint.friction.viscous, body.joint.friction.coulomb, body.joint.rotor.inertia
        if body.mass.xreplace(values) <= 0 or low + middle < high - 1e-12 or min(x.xreplace(values) for x in drive) < 0:
            return False
    return True


def same_torques(robot, other, share, params=None):
    state = random_state(0, robot.n, (30,))
    expected = symdyn.rnea(other, *state, params=params)
    return np.linalg.norm(symdyn.rnea(robot, *state) - expected) < share * np.linalg.norm(expected)


@pytest.fixture(scope="module")
def fit():
    return symdyn.identify(PENDULUM, LOG, validate=recorded(PENDULUM, 1, 4, params=TRUE))


def test_a_model_in_symbols_keeps_them_and_gets_values(fit):
    assert abs(scores(fit, symdyn.base_parameters(PENDULUM).values(TRUE))).max() < 3.5
    assert_allclose(symdyn.base_parameters(fit.robot).values(), [own.value for own in fit.base.values()], rtol=1e-9)
    assert fit.robot.parameters == PENDULUM.parameters and fit.robot.values["n"] == 6
    assert can_exist(fit.robot) and same_torques(fit.robot, PENDULUM, 0.01, TRUE)
    assert fit.parameters["fc"].determined and not fit.parameters["m1"].determined and fit.unexcited == 0
    for comparison in (fit.errors, fit.validation):
        assert (comparison.after < 0.02 * comparison.measured).all() and (
            comparison.before > 10 * comparison.after
        ).all()


@pytest.mark.slow
def test_the_files_of_a_fit(fit, tmp_path):
    fit.save(tmp_path / "fit.yaml", tmp_path / "fit.json", tmp_path / "fit.svg")
    for name in ("fit.yaml", "fit.json"):
        assert same_torques(symdyn.load(tmp_path / name), fit.robot, 1e-12)
    assert "validation logs" in (tmp_path / "fit.svg").read_text()
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)
    with pytest.raises(ModelError, match=r"format \.sdf"):
        fit.save(tmp_path / "fit.sdf")


@pytest.mark.parametrize("factor", [None, 100, 0.01])
def test_a_guess_may_be_absent_or_far_off(factor):
    guess = {name: value * (1 if name[0] == "r" else factor) for name, value in ROUGH.items()} if factor else {}
    fit = symdyn.identify(pendulum(guess), LOG)
    assert can_exist(fit.robot) and same_torques(fit.robot, PENDULUM, 0.01, TRUE)
    assert (fit.errors.before is None) == (factor is None)


@pytest.mark.slow
def test_a_spatial_arm_in_numbers_from_a_poor_guess():
    model = random_model(3, 3, friction=True, rotor=True, fixed=True)
    true = symdyn.build(**model)
    for link in model["links"]:
        link |= {"mass": 1, "com": [0, 0, 0.1], "inertia": [0.1, 0.1, 0.1]}
    fit = symdyn.identify(symdyn.build(**model), recorded(true, 0, 20, 100))
    base = symdyn.base_parameters(true)
    values = dict.fromkeys(fit.base, 0) | {entry.name: value for entry, value in zip(base, base.values())}
    assert abs(scores(fit, values.values())).max() < 4
    assert not fit.robot.parameters and can_exist(fit.robot) and same_torques(fit.robot, true, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("memory", [0, 0.15])
def test_standard_errors_are_as_large_as_the_errors(memory):
    true, code = symdyn.base_parameters(PENDULUM).values(TRUE), symdyn.lambdify(pendulum(TRUE))
    runs = (recorded(PENDULUM, seed, 20, 40, memory=memory, dynamics=code.inverse_dynamics) for seed in range(8))
    found = np.array([scores(symdyn.identify(PENDULUM, log), true) for log in runs])
    assert 0.65 < np.sqrt((found**2).mean()) < 1.3


def test_torques_that_no_robot_has_still_give_one_that_can_exist():
    _, qd, qdd = waves(0, 2, LOG["t"])
    fit = symdyn.identify(PENDULUM, LOG | {"tau": LOG["tau"] - 0.05 * qd - [0, 0.02] * qdd})
    assert can_exist(fit.robot) and fit.robot.values["b"] < 1e-4


def test_what_a_still_joint_hides_stays_near_the_model_and_is_named():
    def arm(mass, inertia):
        links = [
            {"inertia": [inertia] * 3, "mass": 1},
            {"axis": "y", "mass": mass, "com": [0.3, 0, 0], "inertia": [0.02] * 3},
        ]
        return symdyn.build(links)

    t, random = LOG["t"], np.random.default_rng(0)
    q, qd, qdd = (x * [0, 1] for x in waves(0, 2, t))
    noise = random.standard_normal((2, *q.shape))
    log = {"t": t, "q": q + 1e-3 * noise[0], "tau": symdyn.rnea(arm(2, 0.5), q, qd, qdd) + 1e-4 * noise[1]}
    with pytest.warns(ModelWarning, match="Joint 'theta1': too little motion"):
        fit = symdyn.identify(arm(1.5, 0.8), log)
    assert fit.base["mx2"].value == pytest.approx(0.6, rel=0.01) and fit.base["mx2"].determined
    assert fit.base["Izz1R"].value == pytest.approx(0.82, rel=0.15) and not fit.base["Izz1R"].determined
    assert fit.unexcited > 0 and "Izz1R" in repr(fit).partition("Not excited")[2].partition("\n")[0]


@pytest.mark.slow
def test_a_joint_that_sticks_does_not_lower_its_friction():
    link = {"joint": "P", "axis": "x", "mass": "m", "friction": {"coulomb": "fc", "viscous": "b"}}
    block = symdyn.build([link], parameters={"m": 1, "fc": 1, "b": 1})
    run = symdyn.simulate(
        block,
        [0],
        duration=6,
        dt=0.004,
        torque=lambda t, q, qd: [5 * np.sin(3 * t)],
        params={"m": 2, "fc": 4, "b": 0.5},
    )
    assert (run.qd == 0).mean() > 0.25
    for log in (run, {"t": run.t, "q": run.q.round(5), "tau": run.tau}):
        values = symdyn.identify(block, log).robot.values
        assert_allclose([float(values[name]) for name in ("m", "fc")], [2, 4], rtol=0.02)


@pytest.mark.parametrize("arm", ["spatial_3r", "planar_2r"])
def test_only_a_payload_is_fitted(arm):
    robot = symdyn.load(arm, payload={"mass": "m", "com": ["x", 0, 0]})
    fit = symdyn.identify(robot, recorded(robot, 0, rate=100, params={"m": 2, "x": -0.05}))
    assert fit.parameters.keys() == {"m", "x"}
    assert_allclose([float(fit.robot.values[name]) for name in "mx"], [2, -0.05], atol=0.02)
    assert fit.robot.values.items() > robot.values.items()


@pytest.mark.slow
def test_a_payload_guessed_far_from_its_place_keeps_its_mass():
    robot = symdyn.load(
        "ur5", payload={"mass": "m", "com": ["x", "y", "z"]}, values={"m": 0.5, "x": 0.7, "y": 0.6, "z": 0.5}
    )
    log = recorded(robot, 0, rate=50, params={"m": 2, "x": 0.03, "y": 0, "z": 0.04})
    assert symdyn.identify(robot, log).parameters["m"].value == pytest.approx(2, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["elastic_joint", "driven_pivot", "spring_pendulum", "absolute_2r"])
def test_mechanisms_with_springs_time_and_inputs(name):
    robot = symdyn.load(name)
    base = symdyn.base_parameters(robot)
    true = {symbol.name: 1.4 * float(robot.values[symbol.name]) for symbol in (*base.grouped, *base.identifiable)}
    log = recorded(robot, 0, noise=0.002, params=true)
    if len(robot.u) == robot.n:
        log["u"] = np.linalg.solve(reference(robot, true).input_matrix(log["q"]), log.pop("tau")[..., None])[..., 0]
    fit = symdyn.identify(robot, log)
    assert abs(scores(fit, base.values(true))).max() < 4 and all(
        own.error < 0.1 * abs(own.value) for own in fit.base.values()
    )


@pytest.mark.slow
def test_a_closed_loop_is_fitted_without_its_pin_s_forces():
    robot, true = symdyn.load("four_bar"), {"m1": 0.8, "m2": 1.0, "I3": 0.06}
    q0 = symdyn.assemble(robot, [0, 0.9, 1.7], [0, 0, 0])[0]
    run = symdyn.simulate(robot, q0, dt=0.004, torque=lambda t, q, qd: [4 * np.sin(5 * t) + 2, 0, 0], params=true)
    fit = symdyn.identify(robot, {"t": run.t, "q": run.q, "tau": run.tau})
    found = reference(fit.robot).forward_dynamics(run.q, run.qd, run.tau)
    assert np.linalg.norm(found - run.qdd) < 0.01 * np.linalg.norm(run.qdd)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_log(tmp_path, monkeypatch):
    monkeypatch.setattr("symdyn.identification.experiment.EXCERPT", 400)
    monkeypatch.setattr("symdyn.identification.regression._MOST_SHOWN", 100)
    monkeypatch.setattr("symdyn.text.decoding.read_pieces.__defaults__", (20_000,))
    code, peaks = symdyn.lambdify(pendulum(TRUE)), []
    for duration in (3, 25, 100):
        path = written(tmp_path / "log.csv", recorded(PENDULUM, 0, duration, 50, dynamics=code.inverse_dynamics))
        if peaks:
            tracemalloc.start()
        fit = symdyn.identify(PENDULUM, path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1] and same_torques(fit.robot, PENDULUM, 0.01, TRUE)


def test_glitches_gaps_and_wrapping_do_not_spoil_a_fit():
    q, kept = (LOG["q"] + np.pi + 4 * np.pi) % (2 * np.pi) - np.pi, np.r_[:700, 760:2000]
    q[[300, 1200, 1201], 0] += 1.5
    with pytest.warns(ModelWarning) as notes:
        fit = symdyn.identify(PENDULUM, {"t": LOG["t"][kept], "q": q[kept], "tau": LOG["tau"][kept]})
    assert "line 301: a position jumps at this row, the first of 4" in " ".join(str(note.message) for note in notes)
    assert same_torques(fit.robot, PENDULUM, 0.01, TRUE)


def test_torques_of_another_motion_are_doubted():
    with pytest.warns(ModelWarning, match="unexplained"):
        symdyn.identify(PENDULUM, LOG | {"tau": LOG["tau"][::-1]})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"q": 0 * LOG["q"] + 0.3}, "excites nothing: no joint moves"),
        ({"q": np.random.default_rng(0).normal(0.3, 1e-3, (2000, 2)).round(3)}, "excites nothing: no joint moves"),
        ({"tau": 0 * LOG["tau"]}, "excites nothing: every torque is zero"),
        ({name: values[:30] for name, values in LOG.items()}, "too short"),
        ({"tau": None}, "not a log"),
        ({"tau": LOG["tau"][:, :1]}, "2000 rows of 2 finite numbers"),
        ({"t": -LOG["t"]}, "rising times"),
    ],
)
def test_a_useless_log_gives_no_model(changes, message):
    with pytest.raises(ModelError, match=message):
        symdyn.identify(PENDULUM, LOG | changes)


def test_friction_in_numbers_beside_symbols_is_kept_with_a_word():
    robot = symdyn.build([{"joint": "P", "axis": "x", "mass": "m", "friction": {"viscous": 0.5}}])
    with pytest.warns(ModelWarning, match="in numbers are kept: 'fv1'"):
        fit = symdyn.identify(robot, recorded(robot, 0, rate=50, params={"m": 3}))
    assert fit.base["m"].value == pytest.approx(3, rel=0.01) and fit.robot.bodies == robot.bodies


def test_a_model_in_numbers_gets_the_friction_offsets_and_rotors_that_it_lacks():
    model = random_model(5, 2)
    vendor, drives = symdyn.build(**model), [(0.3, 2.0, 1.5, -0.4), (0.2, 0.7, 0.9, 0.25)]
    for link, (rotor, viscous, coulomb, offset) in zip(model["links"], drives):
        link |= {"rotor": {"inertia": rotor}, "friction": {"viscous": viscous, "coulomb": coulomb, "offset": offset}}
    true = symdyn.build(**model)
    fit = symdyn.identify(vendor, recorded(true, 0, 20, 100, noise=0.005))
    laws = [body.joint.friction for body in fit.robot.bodies]
    assert_allclose(
        np.array([(x.viscous, x.coulomb, x.offset) for x in laws], float), np.array(drives)[:, 1:], atol=0.1
    )
    assert same_torques(fit.robot, true, 0.01) and can_exist(fit.robot) and fit.source is vendor
    assert fit.base["fv1"].before == 0 and fit.robot.bodies[1].joint.rotor.inertia > 0.1
    assert_allclose(*(np.array([body.mass for body in own.bodies], float) for own in (fit.robot, vendor)), rtol=0.2)


def test_a_model_of_energies():
    def energies(m, b):
        forces = [{"along": "x", "value": "-b*dx"}]
        model = {"coordinates": ["x"], "kinetic": "m*dx^2/2", "potential": "-m*cos(x)", "forces": forces}
        return symdyn.build(**model, parameters={"m": m, "b": b})

    values = symdyn.identify(energies(1, 0.1), recorded(energies(1.3, 0.25), 0, rate=100)).robot.values
    assert_allclose([float(values["m"]), float(values["b"])], [1.3, 0.25], rtol=0.02)


def test_a_model_with_nothing_to_fit():
    with warnings.catch_warnings(action="ignore"), pytest.raises(ModelError, match="nothing to fit"):
        symdyn.identify(symdyn.build([{"mass": "m", "inertia": {"zz": 1}}]), LOG | {"q": LOG["t"], "tau": LOG["t"]})


def test_a_model_read_without_friction_is_fitted_without(tmp_path):
    (tmp_path / "rod.yaml").write_text("links: [{axis: y, mass: 2, com: [0.3, 0, 0], inertia: [0.1, 0.1, 0.1]}]")
    t = np.arange(0, 8, 0.005)[:, None]
    q, qd, qdd = np.sin(2 * t) + 0.3 * np.sin(5 * t), 0 * t, -4 * np.sin(2 * t) - 7.5 * np.sin(5 * t)
    log = {"t": t[:, 0], "q": q, "tau": symdyn.rnea(symdyn.load(tmp_path / "rod.yaml"), q, qd, qdd)}
    assert "fv1" in symdyn.identify(symdyn.load(tmp_path / "rod.yaml"), log).base
    assert not {"fv1", "fc1"} & symdyn.identify(symdyn.load(tmp_path / "rod.yaml", friction=False), log).base.keys()
