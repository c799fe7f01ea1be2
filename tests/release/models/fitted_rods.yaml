format: 1
name: planar_2r_rods
gravity: [0, -g, 0]
parameters: {L1: 1, L2: 0.8, m1: 2.4, m2: 1, g: 9.81}
links:
  - name: link1
    joint: revolute
    axis: [0, 0, 1]
    mass: m1
    com: [L1/2, 0, 0]
    inertia: {yy: L1^2*m1/12, zz: L1^2*m1/12}
  - name: link2
    joint: revolute
    xyz: [L1, 0, 0]
    axis: [0, 0, 1]
    mass: m2
    com: [L2/2, 0, 0]
    inertia: {yy: L2^2*m2/12, zz: L2^2*m2/12}
tip: {link: link2, xyz: [L2, 0, 0]}
