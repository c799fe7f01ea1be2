# A double pendulum that is meant to be driven at the elbow alone.
# Zero pose: both links hanging straight down, along -y. It is upright at theta1 = pi, theta2 = 0.
# I1 and I2 are about the joints, not about the centres of mass.
# The values are round numbers for illustration.
gravity: [0, -g, 0]
parameters: {L1: 1.0, L2: 2.0, lc1: 0.5, lc2: 1.0, m1: 1.0, m2: 1.0, I1: 0.333, I2: 1.333, g: 9.81}
links:
  - {mass: m1, com: [0, -lc1, 0], inertia: [I1, 0, I1], inertia_about: origin}
  - {xyz: [0, -L1, 0], mass: m2, com: [0, -lc2, 0], inertia: [I2, 0, I2], inertia_about: origin}
tip: {xyz: [0, -L2, 0]}
# Only the elbow is driven.
inputs: [{name: u, along: theta2}]
