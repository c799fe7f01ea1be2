# Every key of format 1 in the joints convention. Later releases must read this file as it stands: never edit it.
format: 1
name: every key
convention: joints
gravity: [0.5, 0, -g]
parameters: {L: 0.6, r: L/2, m: 2.5, beta: 20deg, g: 9.81, k: 1e-2}
base: floor
links:
  - name: column
    parent: floor
    joint: revolute
    joint_name: waist
    variable: phi
    xyz: [0, 0, 0.1]
    rpy: [0, beta, pi/2]
    axis: [0, 1, 2]
    mass: m
    com: [r, 0, 0.05]
    inertia: [0.02, m*L^2/12, m*L^2/12]
    inertia_rpy: [0.1, 0, 0]
    friction: {viscous: k, coulomb: 0.2, static: 0.3, stribeck_speed: 0.5}
    rotor: {inertia: 1e-4, ratio: 50}
  - name: nut
    joint: helical
    pitch: 0.05
    scale: 2
    axis: -y
    point: [0.1, 0, 0]
    rotation: [[0, 0, 1], [1, 0, 0], [0, 1, 0]]
    mass: 1
    com: [0, 0.1, 0]
    inertia: {xx: 0.05, xy: 0.001, xz: -0.002, yy: 0.04, yz: 0.003, zz: 0.06}
    inertia_about: origin
    parts:
      - {mass: 0.2, com: [0, 0, L]}
  - name: tool
    joint: fixed
    xyz: [sqrt(2)/4, 0, 0]
    mass: 0.4
    inertia: [[0.01, 0.001, 0], [0.001, 0.01, 0], [0, 0, 0.015]]
  - name: counterweight
    parent: column
    joint: prismatic
    axis: [1, 0, 0]
    mimic: {joint: waist, multiplier: -0.2, offset: 0.1}
    mass: 3
tip: {link: tool, xyz: [0, 0.1, 0], rpy: [45deg, 0, 0]}
