"""Accuracy of `identify`'s standard errors and payload estimates. Each simulated log is 20 s of five sine waves a
joint, at 200 Hz with 20 % jitter. Encoders have 14 bits and a third of a count of noise. Torque noise is 2 % of the
RMS, white or correlated over 0.1 s. The fit starts with masses, centres and inertias up to 30, 20 and 50 % off.
Correct errors give 99.7 % and an RMS of 1. The payload is 2 kg at 5 cm, both unknown.
"""

from dataclasses import replace

import numpy as np
import sympy as sp

import symdyn
from benchmarks.harness import table
from tests.support.logs import recorded

LOGS = 12


def _roughly(robot: symdyn.Robot) -> symdyn.Robot:
    bodies = []
    for k, body in enumerate(robot.bodies):
        mass = sp.Rational(7 + 3 * (k % 3), 10)
        parts = (replace(p, mass=mass * p.mass, com=p.com * 4 / 5, inertia=p.inertia * 3 / 2) for p in body.parts)
        bodies.append(replace(body, parts=tuple(parts)))
    return replace(robot, bodies=tuple(bodies))


def _scores(name: str, memory: float) -> np.ndarray:
    """How many standard errors each estimate is from the truth."""
    true = symdyn.load(name)
    guess, code, scores = _roughly(true), symdyn.lambdify(true), []
    values = {name.removesuffix("R"): value for name, value in zip(code.BASE_PARAMETERS, code.base_parameters())}
    for seed in range(LOGS):  # the fit has friction and rotors too, which are truly 0
        fit = symdyn.identify(guess, recorded(true, seed, 20, memory=memory, dynamics=code.inverse_dynamics))
        scores += [(own.value - values.get(name.removesuffix("R"), 0)) / own.error for name, own in fit.base.items()]
    return np.array(scores)


def _payload_error(name: str, memory: float) -> float:
    robot = symdyn.load(name, payload={"mass": "m", "com": ["x", "y", "z"]})
    code = symdyn.lambdify(symdyn.load(name, payload={"mass": 2, "com": [0.03, 0, 0.04]}))
    logs = (recorded(robot, seed, 20, memory=memory, dynamics=code.inverse_dynamics) for seed in range(LOGS // 4))
    return max(abs(symdyn.identify(robot, log).parameters["m"].value / 2 - 1) for log in logs)


def measure() -> str:
    rows = []
    for title, name in (("UR5", "ur5"), ("Panda", "panda")):
        for noise, memory in (("white", 0.0), ("correlated", 0.1)):
            scores = _scores(name, memory)
            figures = f"{(abs(scores) < 3).mean():.1%}", f"{np.sqrt((scores**2).mean()):.2f}"
            rows.append([title, noise, f"{len(scores):,}", *figures, f"{_payload_error(name, memory):.2%}"])
    header = ["Robot", "Noise", "Estimates", "Within 3 standard errors", "RMS, in standard errors"]
    return table([*header, f"Payload's worst error in {LOGS // 4} logs"], rows, labels=2).replace("%", " %")
