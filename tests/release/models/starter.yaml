# A robot for symdyn. Edit it, then try:
#   symdyn info FILE          how it was read
#   symdyn derive FILE        its equations of motion
#
# Units are metres, kilograms and radians; others are named, as in 90deg or 50 cm.
# Any number may be a name or an expression, such as L1/2 or m*L^2/12.
format: 1

# joints: each link is placed as in URDF, by xyz, rpy and axis.
# dh or mdh: each link is a row of a standard or modified DH table: a, alpha, d, theta.
# screws: each link has a screw axis and a home pose, both in the base frame.
convention: joints

# The acceleration of free fall, in the base frame. Here y points up.
gravity: [0, -g, 0]

# Default values, for simulation and generated code. The equations keep the names.
parameters:
  L1: 1.0
  L2: 0.8
  m1: 2.0
  m2: 1.0
  g: 9.81

# One entry for each link, from the base outwards, with the joint that moves it.
links:
  - name: upper_arm
    joint: revolute                        # or prismatic, helical, planar, spherical, floating, fixed
    axis: [0, 0, 1]                        # in this link's frame
    mass: m1
    com: [L1/2, 0, 0]                      # the centre of mass, in this link's frame
    inertia: [0, m1*L1^2/12, m1*L1^2/12]   # xx, yy, zz about the centre of mass: a thin rod along x

  - name: forearm
    joint: revolute
    xyz: [L1, 0, 0]                        # where this joint is, in the parent's frame
    rpy: [0, 0, 0]                         # and how it is turned: roll, pitch, yaw
    axis: [0, 0, 1]
    mass: m2
    com: [L2, 0, 0]                        # with no inertia, a point mass
    # parent: upper_arm                    # for a tree; by default the link before
    # variable: phi                        # by default theta1, theta2, ...
    # friction: {viscous: 0.1, coulomb: 0.2}
    # rotor: {inertia: 1e-4, ratio: 50}

# The end effector, in the last link's frame.
tip: {xyz: [L2, 0, 0]}

# springs: [{stretch: theta2, stiffness: k, damping: b}]
# inputs: [{name: u, along: theta1}]       # then the elbow is passive
