# A slider-crank, whose loop is solved in closed form, so that the crank's angle is the only coordinate.
# Zero pose: crank and rod stretched out along x, which is level and on which the piston slides; y points up.
# The values are round numbers for illustration.
gravity: [0, -g, 0]
parameters: {r: 0.1, l: 0.35, J: 0.02, m_r: 0.6, I_r: 0.006, m_p: 0.8, g: 9.81}
links:
  - {name: crank, variable: theta, inertia: {zz: J}}
  - name: rod
    motion: -theta - asin(r*sin(theta)/l)
    xyz: [r, 0, 0]
    mass: m_r
    com: [l/2, 0, 0]
    inertia: {zz: I_r}
    parts: [{mass: m_p, com: [l, 0, 0]}]
tip: {xyz: [l, 0, 0]}
