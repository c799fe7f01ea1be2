"""Integrators with a fixed step. Each takes the state y at t, its rate k, and the step h."""

from collections.abc import Callable
from functools import partial

import numpy as np

from symdyn.reference.se3 import Array
from symdyn.simulation.events import Events
from symdyn.simulation.plant import Plant
from symdyn.simulation.recorder import Recorder

Rates = Callable[[float, Array], Array]
Step = Callable[[Rates, float, Array, Array, float], Array]


def euler(rates: Rates, t: float, y: Array, k: Array, h: float) -> Array:
    """θ += θ̇ h; θ̇ += θ̈ h."""
    return y + h * k


def euler2(rates: Rates, t: float, y: Array, k: Array, h: float) -> Array:
    """θ += θ̇ h + ½ θ̈ h²; θ̇ += θ̈ h."""
    n, end = len(y) // 2, y + h * k
    end[:n] += h * h / 2 * k[n:]
    return end


def rk4(rates: Rates, t: float, y: Array, k: Array, h: float) -> Array:
    """The classical Runge-Kutta step of fourth order."""
    k2 = rates(t + h / 2, y + h / 2 * k)
    k3 = rates(t + h / 2, y + h / 2 * k2)
    k4 = rates(t + h, y + h * k3)
    return y + h / 6 * (k + k4) + h / 3 * (k2 + k3)


STEPS: dict[str, Step] = {"euler": euler, "euler2": euler2, "rk4": rk4}
STABLE = {"euler": 2.0, "euler2": 2.0, "rk4": 2.785}
"""The largest λ h at which each method lets ẋ = −λ x decay."""


def integrate(plant: Plant, y: Array, recorder: Recorder, dt: float, step: Step) -> None:
    """Step from sample to sample. A step is split where an input jumps, and where a joint stops or breaks away."""
    times, events = recorder.times, Events(plant, dt)
    jumps = {0.0, *(t for t in plant.jumps if 0 < t <= times[-1])}
    stops = np.union1d(times, list(jumps))
    between = jumps.difference(times.tolist()) if len(stops) > len(times) else set()
    for i, t in enumerate(map(float, stops), start=1):
        if t in jumps:
            plant.begin(t, y)
        k = plant.rates(t, y)
        if t not in between:
            recorder.add(y, k, plant.tau)
        if i < len(stops):
            end = stops.item(i)
            y = _switching_step(step, events, t, y, k, end) if plant.dry else step(plant.rates, t, y, k, end - t)
            recorder.check(end, y)


def _switching_step(step: Step, events: Events, t: float, y: Array, k: Array, end: float) -> Array:
    plant = events.plant

    def reach(t: float, y: Array, k: Array, time: float) -> Array:
        return step(plant.rates, t, y, k, time - t)

    while t < end:
        after = reach(t, y, k, end)
        if not plant.switches(end, after, y):
            return after
        t, y = events.locate(partial(reach, t, y, k), t, y, end)
        plant.begin(t, y)
        k = plant.rates(t, y)
    return y
