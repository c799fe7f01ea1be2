format: 1
name: slider_crank
gravity: [0, -g, 0]
parameters: {r: 0.1, l: 0.35, J: 0.02, m_r: 0.6, I_r: 0.006, m_p: 0.8, g: 9.81}
coordinates: [theta]
links:
  - name: crank
    joint: revolute
    variable: theta
    axis: [0, 0, 1]
    mass: 0
    inertia: {zz: J}
  - name: rod
    joint: revolute
    motion: -theta - asin(r*sin(theta)/l)
    xyz: [r, 0, 0]
    axis: [0, 0, 1]
    mass: m_r
    com: [l/2, 0, 0]
    inertia: {zz: I_r}
    parts:
      - mass: m_p
        com: [l, 0, 0]
tip: {link: rod, xyz: [l, 0, 0]}
