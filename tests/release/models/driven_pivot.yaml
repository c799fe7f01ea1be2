# A pendulum whose pivot is shaken up and down.
# Zero pose: hanging straight down, along -y. With these values it also balances upright, at theta = pi.
# The values are round numbers for illustration.
gravity: [0, -g, 0]
time: t
parameters: {l: 0.2, m: 0.1, A: 0.02, omega: 150, g: 9.81}
links:
  - {name: pivot, joint: prismatic, axis: y, motion: A*cos(omega*t)}
  - {name: pendulum, variable: theta, mass: m, com: [0, -l, 0]}
tip: {xyz: [0, -l, 0]}
