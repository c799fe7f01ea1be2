# An elbow arm: a waist about the vertical, then a shoulder and an elbow about level axes.
# Zero pose: the column is upright, along z, and the arm is stretched out along x. Positive angles lower it.
# The values are round numbers for illustration.
gravity: [0, 0, -g]
parameters: {L1: 0.5, L2: 0.6, L3: 0.5, r1: 0.25, r2: 0.3, r3: 0.25, m1: 4.0, m2: 3.0, m3: 2.0,
             Ixx1: 0.09, Iyy1: 0.09, Izz1: 0.02, Ixx2: 0.01, Iyy2: 0.095, Izz2: 0.09,
             Ixx3: 0.005, Iyy3: 0.042, Izz3: 0.04, g: 9.81}
links:
  - {axis: [0, 0, 1], mass: m1, com: [0, 0, r1], inertia: [Ixx1, Iyy1, Izz1]}
  - {axis: [0, 1, 0], xyz: [0, 0, L1], mass: m2, com: [r2, 0, 0], inertia: [Ixx2, Iyy2, Izz2]}
  - {axis: [0, 1, 0], xyz: [L2, 0, 0], mass: m3, com: [r3, 0, 0], inertia: [Ixx3, Iyy3, Izz3]}
tip: {xyz: [L3, 0, 0]}
