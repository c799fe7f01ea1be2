# A crank-rocker linkage, with each link at its own angle from the level and a motor on the crank.
# Zero pose: every link along x, which is level, and the loop open. It closes at q = (0, 0.8726, 1.7452).
# The values are round numbers for illustration.
gravity: [0, -g, 0]
coordinates: [q1, q2, q3]
parameters: {l0: 1.0, l1: 0.3, l2: 0.9, l3: 0.7, m1: 0.5, m2: 1.2, m3: 0.9, I1: 0.004, I2: 0.08, I3: 0.04, g: 9.81}
links:
  - {name: crank, variable: q1, mass: m1, com: [l1/2, 0, 0], inertia: {zz: I1}}
  - {name: coupler, motion: q2 - q1, xyz: [l1, 0, 0], mass: m2, com: [l2/2, 0, 0], inertia: {zz: I2}}
  - {name: rocker, parent: base, variable: q3, xyz: [l0, 0, 0], mass: m3, com: [l3/2, 0, 0], inertia: {zz: I3}}
loops:
  - {from: {link: coupler, xyz: [l2, 0, 0]}, to: {link: rocker, xyz: [l3, 0, 0]}}
inputs:
  - {name: u, along: q1}
tip: {link: coupler, xyz: [l2, 0, 0]}
