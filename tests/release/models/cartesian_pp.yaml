# Two slides at right angles: a carriage that moves along x carries a ram that moves up and down.
# Zero pose: both at the origin; y points up.
# The values are round numbers for illustration.
gravity: [0, -g, 0]
parameters: {m1: 2.0, m2: 1.0, g: 9.81}
links:
  - {name: carriage, joint: prismatic, axis: [1, 0, 0], mass: m1}
  - {name: ram, joint: prismatic, axis: [0, 1, 0], mass: m2}
