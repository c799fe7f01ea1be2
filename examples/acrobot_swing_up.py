"""Swing the acrobot up with its elbow alone: trajectory optimisation by multiple shooting, in CasADi's Opti."""

import casadi as ca
import numpy as np

import symdyn

STEPS, DURATION, MOST_TORQUE = 160, 4.0, 10.0
HANGING, UPRIGHT = [0, 0, 0, 0], [np.pi, 0, 0, 0]

dyn = symdyn.lambdify(symdyn.load("acrobot"), backend="casadi")

# One Runge-Kutta step of the state x = (q, qd), under the elbow's torque u.
x, u, dt = ca.SX.sym("x", 4), ca.SX.sym("u"), DURATION / STEPS
k1 = dyn.state_derivative(0, x, u)
k2 = dyn.state_derivative(0, x + dt / 2 * k1, u)
k3 = dyn.state_derivative(0, x + dt / 2 * k2, u)
k4 = dyn.state_derivative(0, x + dt * k3, u)
step = ca.Function("step", [x, u], [x + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4)])

opti = ca.Opti()
X, U = opti.variable(4, STEPS + 1), opti.variable(1, STEPS)
opti.minimize(dt * ca.sumsqr(U))
opti.subject_to(X[:, 1:] == step.map(STEPS)(X[:, :-1], U))
opti.subject_to(X[:, 0] == HANGING)
opti.subject_to(X[:, -1] == UPRIGHT)
opti.subject_to(opti.bounded(-MOST_TORQUE, U, MOST_TORQUE))
opti.set_initial(X, np.linspace(HANGING, UPRIGHT, STEPS + 1).T)
opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
solution = opti.solve()

states, torques = solution.value(X).T, solution.value(U)
print(f"Upright after {DURATION:g} s, with at most {abs(torques).max():.1f} N m at the elbow.")
print(f"The tip rose from y = {dyn.forward_kinematics(states[0, :2])[1, 3]:.2f} m", end=" ")
print(f"to {dyn.forward_kinematics(states[-1, :2])[1, 3]:.2f} m.")
