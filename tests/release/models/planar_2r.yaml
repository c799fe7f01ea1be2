# Two links in a vertical plane, with a point mass at the end of each.
# Zero pose: stretched out along x, which is level; y points up.
# The values are round numbers for illustration.
gravity: [0, -g, 0]
parameters: {L1: 1.0, L2: 0.8, m1: 2.0, m2: 1.0, g: 9.81}
links:
  - {mass: m1, com: [L1, 0, 0]}
  - {xyz: [L1, 0, 0], mass: m2, com: [L2, 0, 0]}
tip: {xyz: [L2, 0, 0]}
