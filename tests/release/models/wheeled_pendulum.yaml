# An inverted pendulum on a rolling wheel, with a motor between the two.
# Zero pose: the axle at the origin and the body upright, along y. Positive angles roll and lean towards +x.
# The values are round numbers for illustration.
gravity: [0, -g, 0]
coordinates: [phi, theta]
parameters: {r: 0.1, l: 0.4, m_w: 1.0, m_b: 8.0, I_w: 0.005, I_b: 0.4, g: 9.81}
links:
  - {name: axle, joint: prismatic, axis: x, motion: r*phi}
  - {name: wheel, axis: -z, variable: phi, mass: m_w, inertia: {zz: I_w}}
  - {name: body, parent: axle, axis: -z, variable: theta, mass: m_b, com: [0, l, 0], inertia: {zz: I_b}}
inputs:
  - {name: u, along: phi - theta}
tip: {xyz: [0, l, 0]}
