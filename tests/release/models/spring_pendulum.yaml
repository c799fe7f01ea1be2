# A point mass that swings on a spring of free length L, which is stretched by x.
# Zero pose: hanging straight down, along -y, with the spring relaxed.
# The values are round numbers for illustration.
gravity: [0, -g, 0]
parameters: {L: 1.0, m: 1.0, k: 40, g: 9.81}
links:
  - {name: guide, variable: theta}
  - {name: bob, joint: prismatic, axis: -y, variable: x, xyz: [0, -L, 0], mass: m}
springs:
  - {stretch: x, stiffness: k}
