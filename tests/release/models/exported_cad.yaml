format: 1
name: cad
gravity: [0, 0, -g]
parameters: {L: 0.3, k: 40, s: 0.2, m: 2, g: 9.81}
coordinates: [x, theta2]
time: t
links:
  - name: slide
    joint: prismatic
    variable: x
    axis: [1, 0, 0]
    friction: {viscous: 0.4, coulomb: 1.5, static: 2, stribeck_speed: 0.1}
    mass: 0.8
  - name: arm
    joint: revolute
    variable: theta2
    rpy: [pi/2, pi/9, 0]
    axis: [0, 0, 1]
    rotor: {inertia: 2e-7, ratio: 30, coupled: true}
    mass: 0.5
    com: [L + 0.1, 0, 0]
    inertia: {xx: 0.01, yy: 0.02, zz: 0.02}
  - name: wheel
    joint: revolute
    motion: 3*t
    xyz: [L, 0, s]
    axis: [0, 1, 0]
    mass: m
    inertia: {xx: 0.001, yy: 0.002, zz: 0.001}
springs:
  - {from: {link: base, xyz: [0, 1, 0]}, to: {link: wheel}, length: 0.4, stiffness: k, damping: 0.3}
  - {stretch: -s + x, stiffness: 5000}
potential: 3*x^4
inputs:
  - {name: F, along: x, gain: 2}
  - {name: T, link: arm, xyz: [0.1, 0, 0], force: [0, 1, 0]}
tip: {link: wheel}
