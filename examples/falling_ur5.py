"""A UR5 whose motors are switched off falls under gravity. Writes falling_ur5.csv, .png and .gif."""

import numpy as np

import symdyn

robot = symdyn.load("ur5")
raised = np.radians([0, -70, 40, -60, 90, 0])

run = symdyn.simulate(robot, raised, np.zeros(6), duration=3.0, dt=1e-3)

drift = np.ptp(run.energy)
print(f"Greatest kinetic energy: {run.kinetic_energy.max():.1f} J")
print(f"Drift in total energy:   {drift:.1e} J")
run.save("falling_ur5.csv", "falling_ur5.png", "falling_ur5.gif")
