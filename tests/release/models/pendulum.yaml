# A point mass on a light rod.
# Zero pose: hanging straight down, along -y. The angle turns anticlockwise about z.
# The values are round numbers for illustration.
gravity: [0, -g, 0]
parameters: {L: 1.0, m: 1.0, g: 9.81}
links:
  - {mass: m, com: [0, -L, 0]}
tip: {xyz: [0, -L, 0]}
