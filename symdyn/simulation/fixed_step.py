"""Integrators with a fixed step. Each takes the state y at t, its rate k, and the step h.

codegen/native/c/fixed_step.h is the same in C.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from symdyn.simulation.events import Events
from symdyn.simulation.job import Schedule
from symdyn.simulation.plant import Plant
from symdyn.simulation.python_kernel import Entries, Rates
from symdyn.simulation.restrained_plant import RestrainedPlant

Step = Callable[[Rates, float, Entries, Entries, float], Entries]


@cache
def _written_out(entry: str, size: int) -> Callable[..., Entries]:
    """The function (y, h, k1, ...) -> [entry for i in range(size)], which takes half the time without its loop."""
    entries = ", ".join(entry.format(i=i) for i in range(size))
    return eval(f"lambda y, h, k1, k2=None, k3=None, k4=None: [{entries}]")


_ALONG = "y[{i}] + h * k1[{i}]"
_BLEND = "y[{i}] + h * (k1[{i}] + k4[{i}] + 2.0 * (k2[{i}] + k3[{i}]))"


def euler(rates: Rates, t: float, y: Entries, k: Entries, h: float) -> Entries:
    """q += q̇ h; q̇ += q̈ h."""
    return _written_out(_ALONG, len(y))(y, h, k)


def euler2(rates: Rates, t: float, y: Entries, k: Entries, h: float) -> Entries:
    """q += q̇ h + ½ q̈ h²; q̇ += q̈ h."""
    n, end = len(y) // 2, euler(rates, t, y, k, h)
    return [*_written_out(_ALONG, n)(end, h * h / 2, k[n:]), *end[n:]]


def rk4(rates: Rates, t: float, y: Entries, k: Entries, h: float) -> Entries:
    """The classical Runge-Kutta step of fourth order."""
    along, half = _written_out(_ALONG, len(y)), h / 2
    k2 = rates(t + half, along(y, half, k))
    k3 = rates(t + half, along(y, half, k2))
    k4 = rates(t + h, along(y, h, k3))
    return _written_out(_BLEND, len(y))(y, h / 6, k, k2, k3, k4)


STEPS: dict[str, Step] = {"euler": euler, "euler2": euler2, "rk4": rk4}
STABLE = {"euler": 2.0, "euler2": 2.0, "rk4": 2.785}
"""The largest λ h at which each method lets ẋ = −λ x decay."""


def integrate(plant: Plant, y: Entries, schedule: Schedule, record: Callable[[Entries, Entries], Any]) -> None:
    """Step from stop to stop, giving `record` each sample's y and k. A step is split where a contact switches."""
    integrator, rates = plant.job.integrator, plant.rates
    step, k, t = STEPS[integrator.method], y, 0.0
    events = Events(plant, integrator.dt) if isinstance(plant, RestrainedPlant) and plant.dry else None
    for end, jumps, row in zip(*map(memoryview, schedule)):
        if end > t:
            y = _switching_step(step, events, t, y, k, end) if events else step(rates, t, y, k, end - t)
            y, t = plant.accept(end, y), end
        if jumps:
            y = plant.begin(t, y)
        k = rates(t, y)
        if row >= 0:
            record(y, k)


def _switching_step(step: Step, events: Events, t: float, y: Entries, k: Entries, end: float) -> Entries:
    plant = events.plant

    def reach(t: float, y: Entries, k: Entries, time: float) -> Entries:
        return step(plant.rates, t, y, k, time - t)

    while t < end:
        after = reach(t, y, k, end)
        if not plant.switches(end, after):
            return after
        t, y = events.locate(partial(reach, t, y, k), t, end)
        y = plant.begin(t, y)
        k = plant.rates(t, y)
    return y
