"""Simulated logs, as a real robot's sensors would record them."""

import warnings
from types import SimpleNamespace

import numpy as np
from click.testing import CliRunner

import symdyn
from symdyn.cli.main import main
from symdyn.reference.rnea import reference


def waves(seed, n, t, size=0.4, lowest=0.1):
    """q, qd and qdd of five harmonics of `lowest` Hz at each joint, with random sizes and phases."""
    rng = np.random.default_rng(seed)
    w = 2 * np.pi * lowest * np.arange(1, 6)[:, None, None]
    sizes, phase = size * rng.uniform(0.5, 1.5, (5, 1, n)), w * t[:, None] + rng.uniform(0, 2 * np.pi, (5, 1, n))
    sines = sizes * np.sin(phase)
    return sines.sum(0), (sizes * w * np.cos(phase)).sum(0), -(w**2 * sines).sum(0)


def recorded(robot, seed, duration=10.0, rate=200, *, bits=14, noise=0.02, memory=0.0, params=None, dynamics=None):
    """t, q and tau along `waves`. The samples jitter by a fifth of a step, and the encoders have `bits` a turn.

    The torques' `noise` is a share of each joint's RMS, and is correlated over `memory` seconds. They are the numeric
    reference's, unless `dynamics` gives a function of q, qd and qdd.
    """
    rng, count = np.random.default_rng([seed, 1]), round(duration * rate)
    t = (np.arange(count) + rng.uniform(-0.2, 0.2, count)) / rate
    q, qd, qdd = waves(seed, robot.n, t)
    time = {"t": t} if robot.t else {}
    tau = (dynamics or reference(robot, params).inverse_dynamics)(q, qd, qdd, **time)
    errors, kept = rng.standard_normal(tau.shape), np.exp(-1 / (rate * memory)) if memory else 0.0
    for k in range(1, count) if memory else ():
        errors[k] = kept * errors[k - 1] + np.sqrt(1 - kept**2) * errors[k]
    step = 2 * np.pi / 2**bits
    read = step * np.round(q / step + 0.3 * rng.standard_normal(q.shape))
    return {"t": t, "q": read, "tau": tau + noise * np.sqrt((tau**2).mean(axis=0)) * errors}


def written(path, log, header=None):
    """A log as a CSV file, with the headings t, q1, …, tau1, … unless others are given."""
    columns = [np.reshape(values, (len(values), -1)) for values in log.values()]
    names = [name if name == "t" else f"{name}{k + 1}" for name, own in zip(log, columns) for k in range(own.shape[1])]
    np.savetxt(path, np.hstack(columns), "%.12g", ",", header=header or ",".join(names), comments="")
    return path


def torques_along(robot, path, *flags):
    """The arrays that `symdyn torques` saves. What it prints as a warning or an error is given as one again."""
    model, saved = path.with_name("robot.yaml"), path.with_name("torques.npz")
    model.write_text(symdyn.to_yaml(robot), encoding="utf-8")
    arguments = ["torques", str(model), str(path), "-o", str(saved), "--force", *flags]
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    for line in result.stderr.splitlines():
        if line.startswith("error: "):
            raise symdyn.ModelError(line)
        if line.startswith("warning: "):
            warnings.warn(line, symdyn.ModelWarning, stacklevel=2)
    with np.load(saved) as arrays:
        return SimpleNamespace(**arrays)
