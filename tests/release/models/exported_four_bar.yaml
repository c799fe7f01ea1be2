format: 1
name: four_bar
gravity: [0, -g, 0]
parameters:
  l0: 1
  l1: 0.3
  l2: 0.9
  l3: 0.7
  m1: 0.5
  m2: 1.2
  m3: 0.9
  I1: 0.004
  I2: 0.08
  I3: 0.04
  g: 9.81
coordinates: [q1, q2, q3]
links:
  - name: crank
    joint: revolute
    variable: q1
    axis: [0, 0, 1]
    mass: m1
    com: [l1/2, 0, 0]
    inertia: {zz: I1}
  - name: coupler
    joint: revolute
    motion: -q1 + q2
    xyz: [l1, 0, 0]
    axis: [0, 0, 1]
    mass: m2
    com: [l2/2, 0, 0]
    inertia: {zz: I2}
  - name: rocker
    parent: base
    joint: revolute
    variable: q3
    xyz: [l0, 0, 0]
    axis: [0, 0, 1]
    mass: m3
    com: [l3/2, 0, 0]
    inertia: {zz: I3}
inputs:
  - {name: u, along: q1}
loops:
  - {from: {link: coupler, xyz: [l2, 0, 0]}, to: {link: rocker, xyz: [l3, 0, 0]}}
tip: {link: coupler, xyz: [l2, 0, 0]}
