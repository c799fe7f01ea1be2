"""A Staubli TX40, from raw logs to a URDF. Run it in examples/staubli_TX40 of thanhndv212/figaroh-examples."""

import numpy as np

import symdyn

gears = np.diag([32.0, 32, 45, -48, 45, 32])  # the motors' angles are gears @ q
gears[5, 4] = 32  # the last motor turns with joint 5 too
angles, torques = (np.loadtxt(f"data/{name}_data.csv", delimiter=",", skiprows=1) for name in ("pos_read", "curr"))
log = {"q": angles @ np.linalg.inv(gears).T + np.radians([0, -90, 90, 0, 0, 0]), "tau": torques @ gears}
fit = symdyn.identify(symdyn.load("urdf/tx40_mdh_modified.urdf"), log, rate=5000)
print(fit)
fit.save("fitted.urdf", "fitted.yaml")
