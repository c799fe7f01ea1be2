# A five-bar parallelogram arm, with both motors on the base.
# Zero pose: folded flat along x, which is level; y points up. It stands open at q1 = pi/2, q2 = pi.
# Link 3 stays parallel to link 1, and link 4 to link 2, so the loop needs no constraint.
# The values are round numbers for illustration.
gravity: [0, -g, 0]
coordinates: [q1, q2]
parameters: {l1: 0.6, l2: 0.2, l4: 0.6, d1: 0.3, d2: 0.1, d3: 0.3, d4: 0.2, m1: 1.5, m2: 0.5, m3: 0.8, m4: 1.2,
             I1: 0.045, I2: 0.002, I3: 0.024, I4: 0.064, g: 9.81}
links:
  - {name: link1, variable: q1, mass: m1, com: [d1, 0, 0], inertia: {zz: I1}}
  - {name: link2, parent: base, variable: q2, mass: m2, com: [d2, 0, 0], inertia: {zz: I2}}
  - {name: link3, motion: q1 - q2, xyz: [l2, 0, 0], mass: m3, com: [d3, 0, 0], inertia: {zz: I3}}
  - {name: link4, parent: link1, motion: q2 - q1, xyz: [l1, 0, 0], mass: m4, com: [-d4, 0, 0], inertia: {zz: I4}}
tip: {xyz: [-l4, 0, 0]}
