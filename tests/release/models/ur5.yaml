# The Universal Robots UR5, in numbers; --symbolic turns them into parameters.
# Zero pose: stretched out level along x, with the flange facing along y; z points up.
# The figures and the frames are those of ur5_robot.urdf in the example-robot-data package.
parameters: {g: 9.81}
links:
  - name: shoulder
    xyz: [0, 0, 0.089159]
    mass: 3.7
    inertia: [0.010267495893, 0.010267495893, 0.00666]
  - name: upper_arm
    xyz: [0, 0.13585, 0]
    rpy: [0, 90deg, 0]
    axis: [0, 1, 0]
    mass: 8.393
    com: [0, 0, 0.28]
    inertia: [0.22689067591, 0.22689067591, 0.0151074]
  - name: forearm
    xyz: [0, -0.1197, 0.425]
    axis: [0, 1, 0]
    mass: 2.275
    com: [0, 0, 0.25]
    inertia: [0.049443313556, 0.049443313556, 0.004095]
  - name: wrist_1
    xyz: [0, 0, 0.39225]
    rpy: [0, 90deg, 0]
    axis: [0, 1, 0]
    mass: 1.219
    inertia: [0.111172755531, 0.111172755531, 0.21942]
  - name: wrist_2
    xyz: [0, 0.093, 0]
    mass: 1.219
    inertia: [0.111172755531, 0.111172755531, 0.21942]
  - name: wrist_3
    xyz: [0, 0, 0.09465]
    axis: [0, 1, 0]
    mass: 0.1879
    inertia: [0.0171364731454, 0.0171364731454, 0.033822]
tip: {xyz: [0, 0.0823, 0], rpy: [-90deg, 0, 0]}  # the flange, with z pointing out of it
