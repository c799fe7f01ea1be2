# Two uniform thin rods in a vertical plane.
# Zero pose: stretched out along x, which is level; y points up.
# The values are round numbers for illustration.
gravity: [0, -g, 0]
parameters: {L1: 1.0, L2: 0.8, m1: 2.0, m2: 1.0, g: 9.81}
links:
  - {mass: m1, com: [L1/2, 0, 0], inertia: [0, m1*L1^2/12, m1*L1^2/12]}
  - {xyz: [L1, 0, 0], mass: m2, com: [L2/2, 0, 0], inertia: [0, m2*L2^2/12, m2*L2^2/12]}
tip: {xyz: [L2, 0, 0]}
