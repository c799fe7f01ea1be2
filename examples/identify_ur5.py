"""Fit a UR5 to a noisy log of an arm that is heavier than its model. Writes identify_ur5.yaml and identify_ur5.png."""

import numpy as np

import symdyn

model = symdyn.load("ur5")
real = symdyn.load("ur5", payload={"mass": 1.5, "com": [0.02, 0, 0.05]})  # what the model does not know of
rng = np.random.default_rng(0)
NOISE = np.array([0.5, 0.5, 0.5, 0.1, 0.1, 0.1])  # N m, at each joint's torque sensor
COUNT = 2 * np.pi / 2**16  # rad, at each encoder


def experiment(duration):
    """A random sum of five sine waves at each joint, as the real arm's sensors would record it."""
    t = np.arange(0, duration, 0.005)
    w = 0.2 * np.pi * np.arange(1, 6)[:, None, None]
    size, phase = rng.uniform(0.3, 0.8, (5, 1, 6)), w * t[:, None] + rng.uniform(0, 2 * np.pi, (5, 1, 6))
    q, qd, qdd = (size * np.sin(phase)).sum(0), (size * w * np.cos(phase)).sum(0), -(size * w**2 * np.sin(phase)).sum(0)
    tau = symdyn.rnea(real, q, qd, qdd) + rng.normal(0, NOISE, q.shape)
    return {"t": t, "q": COUNT * np.round(q / COUNT), "tau": tau}


fit = symdyn.identify(model, experiment(20), validate=experiment(10))
print(fit)
fit.save("identify_ur5.yaml", "identify_ur5.png")

state = rng.uniform(-2, 2, (3, 100, 6))
before, after = (abs(symdyn.rnea(robot, *state) - symdyn.rnea(real, *state)).max() for robot in (model, fit.robot))
print(f"\nAt 100 random states the worst error falls from {before:.3g} to {after:.3g} N m.")
