# A heavy symmetric top on a fixed pivot.
# Zero pose: its axis level, along x; z points up. psi is the precession, theta the dip of the axis and phi the spin.
# The angles are singular where the axis is vertical, at theta = pi/2 or -pi/2.
# I and J are about the pivot: across the axis, and along it. The values are round numbers for illustration.
gravity: [0, 0, -g]
parameters: {l: 0.05, m: 0.5, I: 0.002, J: 0.001, g: 9.81}
links:
  - name: top
    joint: spherical
    variable: [psi, theta, phi]
    mass: m
    com: [l, 0, 0]
    inertia: [J, I, I]
    inertia_about: origin
tip: {xyz: [2*l, 0, 0]}
