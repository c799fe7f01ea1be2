# A cart on a level rail, carrying a light pole with a point mass at its end.
# Zero pose: the cart at x = 0 and the pole hanging straight down, along -y. It is upright at theta = pi.
# The values are round numbers for illustration.
gravity: [0, -g, 0]
parameters: {L: 0.5, m_c: 1.0, m_p: 0.2, g: 9.81}
links:
  - {name: cart, joint: prismatic, axis: [1, 0, 0], variable: x, mass: m_c}
  - {name: pole, variable: theta, mass: m_p, com: [0, -L, 0]}
tip: {xyz: [0, -L, 0]}
# Only the cart is driven.
inputs: [{name: u, along: x}]
