# Three links in a vertical plane, each with its centre of mass at r along it.
# Zero pose: stretched out along x, which is level; y points up.
# The values are round numbers for illustration.
gravity: [0, -g, 0]
parameters: {L1: 1.0, L2: 0.8, L3: 0.5, r1: 0.5, r2: 0.4, r3: 0.25, m1: 3.0, m2: 2.0, m3: 1.0,
             Izz1: 0.25, Izz2: 0.1, Izz3: 0.02, g: 9.81}
links:
  - {mass: m1, com: [r1, 0, 0], inertia: {zz: Izz1}}
  - {xyz: [L1, 0, 0], mass: m2, com: [r2, 0, 0], inertia: {zz: Izz2}}
  - {xyz: [L2, 0, 0], mass: m3, com: [r3, 0, 0], inertia: {zz: Izz3}}
tip: {xyz: [L3, 0, 0]}
