# The Stanford arm: two revolute joints, a sliding boom and a spherical wrist, as a standard DH table.
# Zero pose: the boom points straight up, drawn in until the wrist's centre is on the shoulder's axis.
# The DH table and the masses are those of mdl_stanford in Peter Corke's Robotics Toolbox for MATLAB.
# The centres of mass and the inertias are round numbers for illustration.
convention: dh
parameters: {d1: 0.412, d2: 0.154, d6: 0.263, m1: 9.29, m2: 5.01, m3: 4.25, m4: 1.08, m5: 0.63, m6: 0.51,
             r1: 0.11, r2: 0.01, r3: 0.64, r4: 0.09, r5: 0.06, r6: 0.1,
             It1: 0.27, It2: 0.1, It3: 0.75, It4: 0.002, It5: 0.003, It6: 0.004,
             Ia1: 0.07, Ia2: 0.02, Ia3: 0.006, Ia4: 0.001, Ia5: 0.0004, Ia6: 0.0003, g: 9.81}
links:  # each is symmetric about its joint's axis or the next: Ia is the moment along that axis, It across it
  - {d: d1, alpha: -90deg, mass: m1, com: [0, r1, 0], inertia: [It1, Ia1, It1]}
  - {d: d2, alpha: 90deg, mass: m2, com: [0, -r2, 0], inertia: [It2, Ia2, It2]}
  - {joint: prismatic, theta: -90deg, mass: m3, com: [0, 0, -r3], inertia: [It3, It3, Ia3]}
  - {alpha: -90deg, mass: m4, com: [0, r4, 0], inertia: [It4, Ia4, It4]}
  - {alpha: 90deg, mass: m5, com: [0, 0, r5], inertia: [It5, It5, Ia5]}
  - {d: d6, mass: m6, com: [0, 0, -r6], inertia: [It6, It6, Ia6]}
