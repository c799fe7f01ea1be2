# A link that turns in a vertical plane, and a second that slides along it.
# Zero pose: along x, which is level; y points up. theta2 is the distance from the pivot to the slider's centre.
# The values are round numbers for illustration.
gravity: [0, -g, 0]
parameters: {L1: 0.4, m1: 2.0, m2: 1.0, I1: 0.1, I2: 0.05, g: 9.81}
links:
  - {name: arm, mass: m1, com: [L1, 0, 0], inertia: {zz: I1}}
  - {name: slider, joint: prismatic, axis: [1, 0, 0], mass: m2, inertia: {zz: I2}}
