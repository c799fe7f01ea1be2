# A ball that rolls without slipping along a beam, which a motor tilts.
# Zero pose: the beam level, along x, and the ball's centre on the pivot; y points up.
# The ball, of radius R, rolls on a track that lies R below the pivot.
# The values are round numbers for illustration.
gravity: [0, -g, 0]
parameters: {J: 0.02, m: 0.05, R: 0.01, I: 2.0e-6, g: 9.81}
links:
  - {name: beam, variable: theta, inertia: {zz: J}}
  - {name: centre, joint: prismatic, axis: x, variable: r}
  - {name: ball, motion: -r/R, mass: m, inertia: [I, I, I]}
inputs:
  - {name: u, along: theta}
