format: 1
name: tendon
gravity: [0, 0, -9.81]
coordinates: [theta1, theta2]
links:
  - name: a
    joint: revolute
    joint_name: a
    variable: theta1
    axis: [0, 1, 0]
    rotor: {inertia: 0.1, ratio: 1}
    mass: 1.00721027945088
    com: [0.15, 0, 0.05]
    inertia: {xx: 0.00149102086555129, xz: -0.00314386499998808, yy: 0.0109226158655155, zz: 0.0098746608655195}
  - name: b
    joint: revolute
    joint_name: b
    variable: theta2
    xyz: [0.3, 0, 0.1]
    axis: [sqrt(2)/2, sqrt(2)/2, 0]
    friction: {viscous: 0.2}
    mass: 0.8
    com: [0.1, 0.1, 0]
    inertia: {xx: 0.000773333333333333, yy: 0.00333333333333333, zz: 0.00277333333333333}
  - name: t
    parent: base
    joint: prismatic
    motion: theta1 - 0.5*theta2
    axis: [0, 0, 1]
    rotor: {inertia: 0.02, ratio: 1}
springs:
  - {stretch: theta1 - 0.349065850398866, stiffness: 3}
  - {stretch: theta1 - 0.5*theta2 - 0.5*abs(-theta1 + 0.5*theta2 + 0.1) + 0.5*abs(-theta1 + 0.5*theta2 + 0.2) - 0.15, stiffness: 2}
inputs:
  - {name: u1, along: theta1 - 0.5*theta2, gain: 4}
tip: {link: b}
