# A Furuta pendulum: an arm that turns about the vertical, with a slender pendulum that swings about the arm.
# Zero pose: the arm along x and the pendulum hanging straight down, along -z. It is upright at theta2 = pi.
# The values are round numbers for illustration.
gravity: [0, 0, -g]
parameters: {L1: 0.28, L2: 0.3, r1: 0.15, r2: 0.15, m1: 0.3, m2: 0.075, I1: 0.025, I2: 0.004, g: 9.81}
links:
  - {name: arm, mass: m1, com: [r1, 0, 0], inertia: [0, I1, I1]}
  - {name: pendulum, axis: [1, 0, 0], xyz: [L1, 0, 0], mass: m2, com: [0, 0, -r2], inertia: [I2, I2, 0]}
tip: {xyz: [0, 0, -L2]}
# Only the arm is driven.
inputs: [{name: u, along: theta1}]
