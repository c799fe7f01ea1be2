# The Franka Emika Panda, with its hand closed and without friction, in numbers.
# Zero pose: straight up along z, with the hand pointing down. The real arm's limits exclude this pose.
# The figures and the frames are those of panda.urdf in the example-robot-data package.
parameters: {g: 9.81}
links:
  - name: link1
    xyz: [0, 0, 0.333]
    mass: 4.970684
    com: [0.003875, 0.002081, -0.04762]
    inertia: {xx: 0.70337, xy: -0.000139, xz: 0.006772, yy: 0.70661, yz: 0.019169, zz: 0.009117}
  - name: link2
    rpy: [-90deg, 0, 0]
    mass: 0.646926
    com: [-0.003141, -0.02872, 0.003495]
    inertia: {xx: 0.007962, xy: -0.003925, xz: 0.010254, yy: 0.02811, yz: 0.000704, zz: 0.025995}
  - name: link3
    xyz: [0, -0.316, 0]
    rpy: [90deg, 0, 0]
    mass: 3.228604
    com: [0.027518, 0.039252, -0.066502]
    inertia: {xx: 0.037242, xy: -0.004761, xz: -0.011396, yy: 0.036155, yz: -0.012805, zz: 0.01083}
  - name: link4
    xyz: [0.0825, 0, 0]
    rpy: [90deg, 0, 0]
    mass: 3.587895
    com: [-0.05317, 0.104419, 0.027454]
    inertia: {xx: 0.025853, xy: 0.007796, xz: -0.001332, yy: 0.019552, yz: 0.008641, zz: 0.028323}
  - name: link5
    xyz: [-0.0825, 0.384, 0]
    rpy: [-90deg, 0, 0]
    mass: 1.225946
    com: [-0.011953, 0.041065, -0.038437]
    inertia: {xx: 0.035549, xy: -0.002117, xz: -0.004037, yy: 0.029474, yz: 0.000229, zz: 0.008627}
  - name: link6
    rpy: [90deg, 0, 0]
    mass: 1.666555
    com: [0.060149, -0.014117, -0.010517]
    inertia: {xx: 0.001964, xy: 0.000109, xz: -0.001158, yy: 0.004354, yz: 0.000341, zz: 0.005433}
  - name: link7
    xyz: [0.088, 0, 0]
    rpy: [90deg, 0, 0]
    mass: 0.735522
    com: [0.010517, -0.004252, 0.061597]
    inertia: {xx: 0.012516, xy: -0.000428, xz: -0.001196, yy: 0.010027, yz: -0.000741, zz: 0.004815}
  - name: hand
    joint: fixed
    xyz: [0, 0, 0.107]
    rpy: [0, 0, -45deg]
    mass: 0.73
    com: [-0.01, 0, 0.03]
    inertia: [0.001, 0.0025, 0.0017]
  - name: left_finger
    parent: hand
    joint: fixed
    xyz: [0, 0, 0.0584]
    mass: 0.015
    inertia: [2.375e-06, 2.375e-06, 7.5e-07]
  - name: right_finger
    parent: hand
    joint: fixed
    xyz: [0, 0, 0.0584]
    mass: 0.015
    inertia: [2.375e-06, 2.375e-06, 7.5e-07]
tip: {link: hand, xyz: [0, 0, 0.1034]}  # between the fingertips
