"""A Staubli TX40's real log, from `examples/staubli_TX40` in thanhndv212/figaroh-examples: set `SYMDYN_TX40` to that
folder. Each half is fitted, and tested on the other. Least squares has the same terms and follows FIGAROH: Pinocchio's
regressor, a 100 Hz filter, decimation by 10. Errors are in N m, while the joint moves.
"""

import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pinocchio as pin
from scipy.signal import butter, decimate, filtfilt

import symdyn
from benchmarks.harness import duration, table

RATE, MOVING = 5000, 37_000  # the arm rests after so many rows
GEARS = np.diag([32.0, 32, 45, -48, 45, 32])
GEARS[5, 4] = 32
Predictor = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def _filtered(q: np.ndarray, tau: np.ndarray) -> np.ndarray:
    """q, qd, qdd and tau, without the ends."""
    q, tau = filtfilt(*butter(4, 100, fs=RATE), [q, tau], axis=1)
    qd = np.gradient(q, 1 / RATE, axis=0)
    return np.array([q, qd, np.gradient(qd, 1 / RATE, axis=0), tau])[:, 100:-100]


def _least_squares(urdf: Path, q: np.ndarray, tau: np.ndarray) -> tuple[Predictor, bool]:
    model = pin.buildModelFromUrdf(str(urdf))
    data = model.createData()

    def regressor(q: np.ndarray, qd: np.ndarray, qdd: np.ndarray) -> np.ndarray:
        links = [pin.computeJointTorqueRegressor(model, data, *state).copy() for state in zip(q, qd, qdd)]
        return np.concatenate([links, *(x[..., None] * np.eye(6) for x in (qdd, qd, np.sign(qd), 1 + 0 * q))], axis=2)

    *motion, tau = _filtered(q, tau)
    Y, tau = (np.concatenate(decimate(x, 10, axis=0)) for x in (regressor(*motion), tau))
    pi = np.linalg.lstsq(Y, tau, rcond=1e-8)[0]
    links = [pin.PseudoInertia.FromDynamicParameters(own).toMatrix() for own in pi[:60].reshape(6, 10)]
    return lambda *state: regressor(*state) @ pi, np.linalg.eigvalsh(links).min() >= 0 <= pi[60:78].min()


def _symdyn(urdf: Path, q: np.ndarray, tau: np.ndarray) -> tuple[Predictor, bool]:
    with warnings.catch_warnings(action="ignore"):  # the vendor's last link has no inertia about its axis
        robot = symdyn.identify(symdyn.load(urdf), {"q": q, "tau": tau}, rate=RATE).robot
    moments = np.linalg.eigvalsh(np.array([body.inertia for body in robot.bodies], float))
    sizes = [(x.mass, x.joint.rotor.inertia, x.joint.friction.viscous, x.joint.friction.coulomb) for x in robot.bodies]
    return lambda *state: symdyn.rnea(robot, *state), min(map(min, sizes)) >= 0 <= (moments @ [1, 1, -1]).min()


def measure() -> str:
    folder = Path(os.environ.get("SYMDYN_TX40", ""))
    if not (urdf := folder / "urdf/tx40_mdh_modified.urdf").exists():
        return "Not measured: `SYMDYN_TX40` does not name the folder."
    angles, torques = (
        np.loadtxt(folder / f"data/{x}_data.csv", delimiter=",", skiprows=1) for x in ("pos_read", "curr")
    )
    q, tau = angles @ np.linalg.inv(GEARS).T + np.radians([0, -90, 90, 0, 0, 0]), torques @ GEARS
    halves, rows = (slice(MOVING // 2), slice(MOVING // 2, MOVING)), []
    for name, method in (("symdyn", _symdyn), ("Least squares", _least_squares)):
        errors, times, possible = [], [], True
        for fitted, tested in (halves, halves[::-1]):
            start = time.process_time()
            predict, exists = method(urdf, q[fitted], tau[fitted])
            times, possible = [*times, time.process_time() - start], possible and exists
            *motion, measured = _filtered(q[tested], tau[tested])[:, ::10]
            errors.append(np.where(abs(motion[1]) > 0.05, predict(*motion) - measured, np.nan))
        rms = ", ".join(f"{x:.2f}" for x in np.sqrt(np.nanmean(np.concatenate(errors) ** 2, axis=0)))
        rows.append([name, rms, "yes" if possible else "no", ", ".join(map(duration, times))])
    return table(["Method", "RMS error by joint", "Physically consistent", "First and second fit"], rows)
