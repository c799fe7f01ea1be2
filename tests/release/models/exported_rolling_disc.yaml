format: 1
name: rolling_disc
gravity: [0, 0, -g]
parameters: {r: 0.3, m: 2, g: 9.81}
links:
  - name: contact
    joint: planar
    variable: [x, y, psi]
  - name: lean
    joint: revolute
    variable: theta
    axis: [1, 0, 0]
  - name: disc
    joint: revolute
    variable: phi
    xyz: [0, 0, r]
    axis: [0, 1, 0]
    mass: m
    inertia: {xx: m*r^2/4, yy: m*r^2/2, zz: m*r^2/4}
constraints:
  - -phidot*r*cos(psi) + xdot
  - -phidot*r*sin(psi) + ydot
tip: {link: disc}
