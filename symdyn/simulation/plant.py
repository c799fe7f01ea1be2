"""The differential equation that a simulation integrates, in the state y = (θ, θ̇)."""

import numpy as np

from symdyn.codegen.binding import Dynamics
from symdyn.reference.se3 import Array
from symdyn.simulation.recorder import Breakdown
from symdyn.simulation.signals import Signal
from symdyn.simulation.stick_slip import MARGIN, DryFriction, constrained

_AT_REST = 1e-11
"""A joint that slows to this speed has stopped: what remains is rounding."""


class Plant:
    """ẏ = (θ̇, θ̈), with each joint's direction of sliding fixed, so that it is smooth until `switches` says not.

    `dynamics` has no dry friction of its own. After a call of `rates`, `tau` is the torque that it applied.
    """

    def __init__(
        self, dynamics: Dynamics, friction: DryFriction, torque: Signal, f_tip: Signal | None, axes: str
    ) -> None:
        self.dynamics, self.friction, self.torque, self.f_tip, self.axes = dynamics, friction, torque, f_tip, axes
        self.signals = [torque] if f_tip is None else [torque, f_tip]
        self.n = n = len(friction.limit)
        self.dry = bool(friction.acts.any())
        self.tau = self.holding = np.zeros(n)
        self._forward_dynamics = dynamics.function("forward_dynamics")
        self._set_directions(np.ones(n), np.zeros(2 * n))

    @property
    def jumps(self) -> list[float]:
        """The times at which an input jumps."""
        return sorted({t for signal in self.signals for t in signal.jumps})

    def rates(self, t: float, y: Array) -> Array:
        if self.stuck.size:
            y = self.pinned(y)
        q, qd = y[: self.n], y[self.n :]
        tau = self.tau = self.torque.at(t, q, qd)
        if self.dry:
            tau = tau - self.direction * self.friction.level(qd)
        f_tip = None if self.f_tip is None else self.f_tip.at(t, q, qd)
        try:
            if self.stuck.size:
                qdd, self.holding = constrained(*self._balance(q, qd, tau, f_tip), self.free)
            elif f_tip is None:
                qdd = self._forward_dynamics(q, qd, tau)
            else:
                qdd = self._forward_dynamics(q, qd, tau, f_tip, axes=self.axes)
        except np.linalg.LinAlgError as error:
            raise Breakdown(t, str(error)) from None
        return np.concatenate((qd, qdd))

    def pinned(self, y: Array) -> Array:
        """The state with the stuck joints exactly where they stopped, whatever a solver's rounding did."""
        return np.where(self._pins, self._anchor, y)

    def switches(self, t: float, y: Array, before: Array) -> bool:
        """Whether a joint has stopped, or should have broken away, on the way from `before` to y."""
        if self._stopped(y, before).any():
            return True
        if not self.stuck.size:
            return False
        self.rates(t, y)
        return bool((abs(self.holding) > self.friction.limit * (1 + 2 * MARGIN))[self.stuck].any())

    def halted(self, y: Array, before: Array) -> Array:
        """The state with a speed of exactly zero for each joint that has stopped since `before`."""
        return np.concatenate((y[: self.n], np.where(self._stopped(y, before), 0.0, y[self.n :])))

    def begin(self, t: float, y: Array) -> None:
        """Start a smooth stretch: take the inputs that apply from t on, and decide which joints stick."""
        for signal in self.signals:
            signal.enter(t)
        if not self.dry:
            return
        q, qd = y[: self.n], y[self.n :]
        direction = np.where(self.friction.acts, np.sign(qd), 1.0)
        if not direction.all():
            f_tip = None if self.f_tip is None else self.f_tip.at(t, q, qd)
            direction = self.friction.directions(*self._balance(q, qd, self.torque.at(t, q, qd), f_tip), qd)
        self._set_directions(direction, y)

    def _set_directions(self, direction: Array, y: Array) -> None:
        self.direction, self.free, self.stuck = direction, np.flatnonzero(direction), np.flatnonzero(direction == 0)
        self._sliding = self.friction.acts & (direction != 0)
        self._pins, self._anchor = np.tile(direction == 0, 2), y

    def _stopped(self, y: Array, before: Array) -> np.ndarray:
        floor = np.minimum(_AT_REST, abs(before[self.n :]) / 2)
        return self._sliding & (self.direction * y[self.n :] < floor)

    def _balance(self, q: Array, qd: Array, tau: Array, f_tip: Array | None) -> tuple[Array, Array]:
        """M, and the torque that is left over to accelerate the joints."""
        bias = self.dynamics.function("inverse_dynamics")(q, qd, np.zeros(self.n), f_tip, axes=self.axes)
        return self.dynamics.function("mass_matrix")(q), tau - bias
