# A SCARA: two links in a level plane, a quill that slides down, and a wrist that turns about it.
# Zero pose: stretched out along x at the height h, with the quill drawn in; z points up.
# The values are round numbers for illustration.
gravity: [0, 0, -g]
parameters: {h: 0.4, L1: 0.4, L2: 0.3, r1: 0.2, r2: 0.15, m1: 6.0, m2: 4.0, m3: 1.0, m4: 0.5,
             I1: 0.08, I2: 0.03, I3: 0.002, I4: 0.001, g: 9.81}
links:
  - {name: upper_arm, xyz: [0, 0, h], mass: m1, com: [r1, 0, 0], inertia: {zz: I1}}
  - {name: forearm, xyz: [L1, 0, 0], mass: m2, com: [r2, 0, 0], inertia: {zz: I2}}
  - {name: quill, joint: prismatic, axis: [0, 0, -1], xyz: [L2, 0, 0], mass: m3, inertia: {zz: I3}}
  - {name: wrist, mass: m4, inertia: {zz: I4}}
