# A link that a motor drives through a torsion spring with a damper.
# Zero pose: the link hanging straight down, along -y, and the spring relaxed.
# J is the motor's inertia as the link's side of the gear sees it, and I the link's about its centre of mass.
# The values are round numbers for illustration.
gravity: [0, -g, 0]
parameters: {J: 0.05, m: 1.0, d: 0.25, I: 0.02, K: 50, D: 0.05, g: 9.81}
links:
  - {name: motor, variable: theta, inertia: {zz: J}}
  - {name: link, parent: base, variable: q, mass: m, com: [0, -d, 0], inertia: {zz: I}}
springs:
  - {stretch: q - theta, stiffness: K, damping: D}
inputs:
  - {name: u, along: theta}
tip: {xyz: [0, -2*d, 0]}
