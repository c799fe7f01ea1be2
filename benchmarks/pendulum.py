"""`identify` on a real double pendulum, against its published parameters. Both are the DFKI Underactuated Robotics
Lab's, from dfki-ric-underactuated-lab/double_pendulum (BSD 3-Clause): `design_A.0/model_2.0` and the nine logs in
`data/experiment_records/design_A.0/20220812/sys_id/`. Set `SYMDYN_DFKI_LOGS` to that folder.

The fit starts from round guesses, with the published structure. Each row fits some logs and tests on the others,
which are resampled, filtered by SciPy (zero-lag Butterworth, order 4, 15 Hz) and differenced. Figures are RMS
torque errors in N m. The lab smooths Coulomb friction as arctan(100 θ̇), so its parameters are tried with that and
with sign θ̇.
"""

import os
from pathlib import Path

import numpy as np
from scipy.signal import butter, filtfilt

import symdyn
from benchmarks.harness import table

GUESS = {"m1": 0.5, "m2": 0.5, "r1": 0.2, "r2": 0.1, "I1": 0.04, "I2": 0.01, "Ir": 1e-5}
GUESS |= {"b1": 0.01, "b2": 0.01, "cf1": 0.05, "cf2": 0.05}
PUBLISHED = {"m1": 0.55938062, "m2": 0.60434595, "r1": 0.3, "r2": 0.18377686, "I1": 0.05347081, "I2": 0.02392375}
PUBLISHED |= {"Ir": 7.659298e-05, "b1": 0.001, "b2": 0.001, "cf1": 0.093, "cf2": 0.078}
HALVES = ((1, 3, 5, 7, 9), (2, 4, 6, 8), (1, 2, 3, 4), (5, 6, 7, 8, 9))


def _model() -> symdyn.Robot:
    links = [
        {
            "xyz": [0, -offset, 0],
            "mass": f"m{k}",
            "com": [0, f"-r{k}", 0],
            "inertia": [f"I{k}", 0, f"I{k}"],
            "inertia_about": "origin",
            "rotor": {"inertia": "Ir", "ratio": -6, "coupled": True},
            "friction": {"viscous": f"b{k}", "coulomb": f"cf{k}"},
        }
        for k, offset in ((1, 0), (2, 0.3))
    ]
    return symdyn.build(links, gravity=[0, -9.81, 0], parameters=GUESS)


def _filtered(path: Path) -> np.ndarray:
    """q, qd, qdd and tau, without the ends."""
    log = np.genfromtxt(path, delimiter=",", names=True)
    step = np.median(np.diff(log["time"]))
    t = np.arange(0, log["time"][-1], step)
    even = [np.interp(t, log["time"], log[name]) for name in ("pos1", "pos2", "tau1", "tau2")]
    q, tau = np.split(filtfilt(*butter(4, 15, fs=1 / step), even).T, 2, axis=1)
    qd = np.gradient(q, step, axis=0)
    return np.array([q, qd, np.gradient(qd, step, axis=0), tau])[:, 20:-20]


def _rms(errors: np.ndarray) -> str:
    first, second = np.sqrt((errors**2).mean(axis=0))
    return f"{np.sqrt((errors**2).mean()):.3f} ({first:.2f}, {second:.2f})"


def measure() -> str:
    paths = sorted(Path(os.environ.get("SYMDYN_DFKI_LOGS", "")).glob("*_measured.csv"))
    if len(paths) != 9:
        return "Not measured: `SYMDYN_DFKI_LOGS` does not name the folder of the nine logs."
    model, tests, rows = _model(), dict(enumerate(map(_filtered, paths), 1)), []
    for half in HALVES:
        fit = symdyn.identify(model, [paths[k - 1] for k in half])
        *state, tau = np.concatenate([test for k, test in tests.items() if k not in half], axis=1)
        guess, published, fitted = (
            symdyn.rnea(model, *state, params=values) - tau for values in (GUESS, PUBLISHED, fit.robot.values)
        )
        smoothing = (np.arctan(100 * state[1]) - np.sign(state[1])) * [PUBLISHED["cf1"], PUBLISHED["cf2"]]
        rows.append([", ".join(map(str, half)), *map(_rms, (guess, published, published + smoothing, fitted))])
    header = ["Logs fitted", "Guess", "Published, sign", "Published, arctan", "Fitted"]
    return (
        f"{table(header, rows)}\n\nEach cell has the error over both joints, and then the shoulder's and the elbow's."
    )
