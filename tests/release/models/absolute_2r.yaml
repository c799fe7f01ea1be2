# Two links in a vertical plane, each at its own angle from the level, with a motor at each joint.
# Zero pose: stretched out along x, which is level; y points up.
# The values are round numbers for illustration.
gravity: [0, -g, 0]
coordinates: [q1, q2]
parameters: {l1: 1.0, l2: 0.8, d1: 0.5, d2: 0.4, m1: 2.0, m2: 1.0, I1: 0.17, I2: 0.05, g: 9.81}
links:
  - {variable: q1, mass: m1, com: [d1, 0, 0], inertia: {zz: I1}}
  - {motion: q2 - q1, xyz: [l1, 0, 0], mass: m2, com: [d2, 0, 0], inertia: {zz: I2}}
inputs:
  - {name: u1, along: q1}
  - {name: u2, along: q2 - q1}
tip: {xyz: [l2, 0, 0]}
