"""Balance the cart-pole by LQR, designed on its linearisation. Writes cart_pole_lqr.png and .gif."""

import numpy as np
from scipy.linalg import solve_continuous_are

import symdyn

robot = symdyn.load("cart_pole")
upright = np.array([0, np.pi])

# The one input drives the cart. The state is (x, theta, dx, dtheta), less its value when upright.
A, B = symdyn.linearize(robot, upright)
Q, R = np.diag([10.0, 20.0, 1.0, 1.0]), np.array([[0.2]])
gain = np.linalg.solve(R, B.T @ solve_continuous_are(A, B, Q, R))[0]


def controller(t, q, qd):
    return [-gain @ np.concatenate([q - upright, qd])]


run = symdyn.simulate(robot, upright + np.array([0, 0.4]), [0, 0], duration=6.0, dt=2e-3, inputs=controller)

print(f"Gain: {gain.round(2)}")
print(f"Slowest pole of the closed loop: {np.linalg.eigvals(A - B * gain).real.max():.2f} 1/s")
print(f"Distance from upright at the end: {np.linalg.norm(run.q[-1] - upright):.1e}")
run.save("cart_pole_lqr.png", "cart_pole_lqr.gif")
