"""Good logs are trusted. Spoilt ones give no model, and the joint and the cause are named."""

import warnings
from functools import cache

import numpy as np
import pytest

import symdyn
from symdyn import ModelError, ModelWarning
from tests.support.logs import recorded, waves
from tests.support.robots import random_model


@cache
def arm(seed):
    """A vendor's model, and the torques of the real arm: heavier, with rotors, friction and offsets."""
    robot, rng = symdyn.build(**random_model(seed, 3, kinds=["revolute"])), np.random.default_rng(seed)
    rotor, viscous, coulomb, offset = rng.uniform(0.3, 1, (4, 3)) * [[0.2], [1], [1], [0.3]]
    rigid = symdyn.lambdify(robot).inverse_dynamics
    return (
        robot,
        lambda q, qd, qdd: 1.2 * rigid(q, qd, qdd) + rotor * qdd + viscous * qd + coulomb * np.sign(qd) + offset,
    )


def good(seed, **noise):
    robot, torques = arm(seed)
    return recorded(robot, seed, 20, 100, dynamics=torques, **noise)


def changed(name, change):
    def spoil(log, k, _):
        x = log[name].copy()
        x[:, k] = change(x[:, k])
        return log | {name: x}

    return spoil


def swapped(*names):
    return lambda log, k, _: log | {name: log[name][:, np.array([1, 0, 2] if k < 2 else [0, 2, 1])] for name in names}


def barely_moving(log, k, torques):
    q, qd, qdd = (x * np.where(np.arange(3) == k, 0.005, 1) for x in waves(0, 3, log["t"]))
    return log | {"q": q.round(4), "tau": torques(q, qd, qdd)}


SPOILERS = {
    "sign of a torque": changed("tau", np.negative),
    "sign of a position": changed("q", np.negative),
    "scale by 2": changed("tau", lambda x: 2 * x),
    "scale by 0.001": changed("tau", lambda x: x / 1000),
    "scale of a position": changed("q", lambda x: x / (2 * np.pi)),
    "scale of all torques": lambda log, *_: log | {"tau": 10 * log["tau"]},
    "swapped torques": swapped("tau"),
    "swapped positions": swapped("q"),
    "swapped joints": swapped("q", "tau"),
    "delay of one": changed("tau", lambda x: np.append([x[0]] * 15, x[:-15])),
    "delay of all": lambda log, *_: {"t": log["t"][:-6], "q": log["q"][:-6], "tau": log["tau"][6:]},
    "zero after a while": changed("tau", lambda x: x * (np.arange(len(x)) < 300)),
    "zero between samples": changed("tau", lambda x: x * (np.arange(len(x)) % 4 == 0)),
    "little motion": barely_moving,
}


@pytest.mark.slow
@pytest.mark.parametrize("way", SPOILERS)
def test_a_spoilt_log_gives_no_model(way, tmp_path):
    for seed in range(3):
        (robot, torques), k = arm(seed), (seed + len(way)) % 3
        with pytest.warns(ModelWarning, match="cannot be trusted"):
            fit = symdyn.identify(robot, SPOILERS[way](good(seed), k, torques))
        faults = [own.fault or "" for own in fit.verdicts.values()]
        assert way.split()[0] in ("".join(faults) if way == "scale of all torques" else faults[k])
        with pytest.raises(ModelError, match="cannot be trusted"):
            fit.save(tmp_path / "fit.yaml")
    assert not list(tmp_path.iterdir())
    fit.save(tmp_path / "fit.yaml", force=True)
    assert symdyn.load(tmp_path / "fit.yaml").n == 3


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("noise", [{"noise": 0.3, "bits": 12}, {"noise": 0.1, "memory": 0.2}, {"noise": 0, "bits": 30}])
def test_a_good_log_is_trusted_though_its_torques_are_a_sample_late(noise):
    for seed in range(3):
        log = good(seed, **noise)
        fit = symdyn.identify(arm(seed)[0], {"t": log["t"][1:], "q": log["q"][1:], "tau": log["tau"][:-1]})
        assert fit.trusted and all(own.explained > 0.8 and 1400 < own.used < 2000 for own in fit.verdicts.values())


def test_even_a_short_log_has_samples_held_out():
    robot = symdyn.load("planar_2r")
    verdicts = symdyn.identify(robot, recorded(robot, 0, 4.5, 10, bits=30, noise=0)).verdicts
    assert all(own.explained > 0.999 for own in verdicts.values())


def test_the_verdict_is_on_samples_that_were_not_fitted():
    block = symdyn.build([{"joint": "P", "axis": "x", "variable": "x", "mass": "m"}], parameters={"m": 1})
    log = recorded(block, 0, noise=0, bits=30)
    held = np.arange(2000) * 64 // 2000 * 0.618034 % 1 > 0.75
    with warnings.catch_warnings(action="ignore"):
        fit = symdyn.identify(block, log | {"tau": log["tau"] * np.where(held, 2, 1)[:, None]}, smooth="off")
    assert fit.verdicts["x"].explained == pytest.approx(0.75, abs=0.02)


@pytest.mark.filterwarnings("error")
def test_the_count_is_of_the_samples_used_and_the_error_is_of_all():
    block = symdyn.build([{"joint": "P", "axis": "x", "variable": "x", "mass": 2, "friction": {"coulomb": 3}}])
    t = np.arange(2000) / 200
    moving, x = t < 2, 2 * np.pi * t
    q, _, qdd = moving * [x - np.sin(x) - 4 * np.pi, 2 * np.pi * (1 - np.cos(x)), 4 * np.pi**2 * np.sin(x)]
    fit = symdyn.identify(block, {"t": t, "q": q / 10, "tau": 0.2 * qdd + np.where(moving, 3, 2)})
    assert 330 < fit.verdicts["x"].used < 400 and fit.verdicts["x"].explained > 0.999
    assert fit.errors.after == pytest.approx(2 * np.sqrt(0.8), rel=0.1)


@pytest.mark.filterwarnings("error")
def test_a_passive_joint_s_torque_is_rightly_zero():
    links = [{"mass": 1, "com": [0.2, 0, 0], "inertia": [0.01] * 3, "xyz": [x, 0, 0]} for x in (0, 0.4)]
    pendubot = symdyn.build(links, gravity=[9.81, 0, 0])
    run = symdyn.simulate(
        pendubot, [0, 0], duration=6, dt=0.005, torque=lambda t, q, qd: [3 * np.sin(t * t) - qd[0], 0]
    )
    assert symdyn.identify(pendubot, run).trusted


@pytest.mark.slow
@pytest.mark.parametrize(("joint", "factor"), [(5, 100), (3, 0.002)])
def test_a_wrist_under_friction_is_judged_by_the_size_of_its_torque(joint, factor):
    robot = symdyn.load("ur5")
    rigid, coulomb = symdyn.lambdify(robot).inverse_dynamics, np.array([8, 9, 6, 2, 2, 2])
    log = recorded(robot, 0, 20, 50, noise=0.3, dynamics=lambda *x: rigid(*x) + coulomb * (np.sign(x[1]) + x[1]))
    with pytest.warns(ModelWarning, match=f"Joint 'theta{joint + 1}': a wrong scale"):
        symdyn.identify(robot, changed("tau", lambda x: factor * x)(log, joint, None))
