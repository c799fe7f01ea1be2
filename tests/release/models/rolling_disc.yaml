# A thin uniform disc that rolls without slipping on a level floor, and is free to lean and to turn.
# Zero pose: upright on the origin, heading along x; z points up.
# x and y are the point of contact, psi the heading, theta the lean and phi the spin.
# The values are round numbers for illustration.
gravity: [0, 0, -g]
parameters: {r: 0.3, m: 2.0, g: 9.81}
links:
  - {name: contact, joint: planar, variable: [x, y, psi]}
  - {name: lean, axis: x, variable: theta}
  - {name: disc, axis: y, variable: phi, xyz: [0, 0, r], mass: m, inertia: [m*r^2/4, m*r^2/2, m*r^2/4]}
constraints:
  - dx - r*cos(psi)*dphi
  - dy - r*sin(psi)*dphi
