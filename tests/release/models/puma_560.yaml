# The Unimation PUMA 560, as a standard DH table, without its motors' inertia and friction.
# Zero pose: an L, with the upper arm level along x and the forearm pointing up. The tip is the wrist's centre.
# The figures are those of mdl_puma560 in Peter Corke's Robotics Toolbox for MATLAB, but for Izz3: it is raised
# from 0.0125 to 0.02, the least that a body with the other two moments can have.
# All ten inertial parameters of each link are named, also where the figure is zero. Of link 1 only Iyy1 has any
# effect on the torques; its mass and its other two moments are made up.
convention: dh
parameters: {
  a2: 0.4318, a3: 0.0203, d3: 0.15005, d4: 0.4318, g: 9.81,
  m1: 10, cx1: 0, cy1: 0, cz1: 0,
  Ixx1: 0.2, Iyy1: 0.35, Izz1: 0.2, Ixy1: 0, Ixz1: 0, Iyz1: 0,
  m2: 17.4, cx2: -0.3638, cy2: 0.006, cz2: 0.2275,
  Ixx2: 0.13, Iyy2: 0.524, Izz2: 0.539, Ixy2: 0, Ixz2: 0, Iyz2: 0,
  m3: 4.8, cx3: -0.0203, cy3: -0.0141, cz3: 0.07,
  Ixx3: 0.066, Iyy3: 0.086, Izz3: 0.02, Ixy3: 0, Ixz3: 0, Iyz3: 0,
  m4: 0.82, cx4: 0, cy4: 0.019, cz4: 0,
  Ixx4: 0.0018, Iyy4: 0.0013, Izz4: 0.0018, Ixy4: 0, Ixz4: 0, Iyz4: 0,
  m5: 0.34, cx5: 0, cy5: 0, cz5: 0,
  Ixx5: 0.0003, Iyy5: 0.0004, Izz5: 0.0003, Ixy5: 0, Ixz5: 0, Iyz5: 0,
  m6: 0.09, cx6: 0, cy6: 0, cz6: 0.032,
  Ixx6: 0.00015, Iyy6: 0.00015, Izz6: 0.00004, Ixy6: 0, Ixz6: 0, Iyz6: 0}
links:
  - {alpha: 90deg, mass: m1, com: [cx1, cy1, cz1],
     inertia: {xx: Ixx1, xy: Ixy1, xz: Ixz1, yy: Iyy1, yz: Iyz1, zz: Izz1}}
  - {a: a2, mass: m2, com: [cx2, cy2, cz2],
     inertia: {xx: Ixx2, xy: Ixy2, xz: Ixz2, yy: Iyy2, yz: Iyz2, zz: Izz2}}
  - {d: d3, a: a3, alpha: -90deg, mass: m3, com: [cx3, cy3, cz3],
     inertia: {xx: Ixx3, xy: Ixy3, xz: Ixz3, yy: Iyy3, yz: Iyz3, zz: Izz3}}
  - {d: d4, alpha: 90deg, mass: m4, com: [cx4, cy4, cz4],
     inertia: {xx: Ixx4, xy: Ixy4, xz: Ixz4, yy: Iyy4, yz: Iyz4, zz: Izz4}}
  - {alpha: -90deg, mass: m5, com: [cx5, cy5, cz5],
     inertia: {xx: Ixx5, xy: Ixy5, xz: Ixz5, yy: Iyy5, yz: Iyz5, zz: Izz5}}
  - {alpha: 0, mass: m6, com: [cx6, cy6, cz6],
     inertia: {xx: Ixx6, xy: Ixy6, xz: Ixz6, yy: Iyy6, yz: Iyz6, zz: Izz6}}
