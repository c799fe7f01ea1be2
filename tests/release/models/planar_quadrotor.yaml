# A quadrotor in a vertical plane: a free body with a thrust on each side.
# Zero pose: level at the origin, with both thrusts pointing up, along y.
# The values are round numbers for illustration.
gravity: [0, -g, 0]
parameters: {r: 0.25, m: 0.5, I: 0.004, g: 9.81}
links:
  - {name: body, joint: planar, variable: [x, y, theta], mass: m, inertia: {zz: I}}
inputs:
  - {name: u1, link: body, xyz: [r, 0, 0], force: [0, 1, 0]}
  - {name: u2, link: body, xyz: [-r, 0, 0], force: [0, 1, 0]}
