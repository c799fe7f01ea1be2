"""Integrators with a fixed step. Each takes the state y at t, its rate k, and the step h.

codegen/native/c/fixed_step.h is the same in C.
"""

import re
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from symdyn.simulation.events import Events
from symdyn.simulation.job import Schedule
from symdyn.simulation.plant import Plant
from symdyn.simulation.python_kernel import Entries, Rates
from symdyn.simulation.restrained_plant import RestrainedPlant

Step = Callable[[Rates, float, Entries, Entries, float], Entries]

# An entry with # stands for one for each coordinate. Written out so, a step needs no loop and no indexing.
_STEP = """
def step(rates, t, y, k, h):
    [q#, v#] = y
    [v1_#, a1_#] = k[:size]
"""
_METHODS = {
    "euler": """
    return [q# + h * v#, v# + h * a1_#]
""",
    "euler2": """
    return [q# + h * v# + h * h / 2 * a1_#, v# + h * a1_#]
""",
    "rk4": """
    half, sixth = h / 2, h / 6
    [v2_#, a2_#] = rates(t + half, [q# + half * v1_#, v# + half * a1_#])[:size]
    [v3_#, a3_#] = rates(t + half, [q# + half * v2_#, v# + half * a2_#])[:size]
    [v4_#, a4_#] = rates(t + h, [q# + h * v3_#, v# + h * a3_#])[:size]
    return [q# + sixth * (v1_# + v4_# + 2.0 * (v2_# + v3_#)), v# + sixth * (a1_# + a4_# + 2.0 * (a2_# + a3_#))]
""",
}
STABLE = {"euler": 2.0, "euler2": 2.0, "rk4": 2.785}
"""The largest λ h at which each method lets ẋ = −λ x decay."""


@cache
def stepper(method: str, n: int) -> Step:
    """A method's step for n coordinates.

    >>> stepper("euler2", 1)(None, 0.0, [1.0, 2.0], [2.0, 8.0], 0.5)
    [3.0, 6.0]
    """

    def written_out(entry: re.Match[str]) -> str:
        return ",".join(entry[0].replace("#", str(i)) for i in range(n))

    scope: dict[str, Any] = {"size": 2 * n}
    exec(re.sub(r"[^][,\n]*#[^][,\n]*", written_out, _STEP + _METHODS[method]), scope)
    return scope["step"]


def integrate(plant: Plant, y: Entries, schedule: Schedule, record: Callable[[Entries, Entries], Any]) -> None:
    """Step from stop to stop, giving `record` each sample's y and k. A step is split where a contact switches."""
    integrator, rates = plant.job.integrator, plant.rates
    step, k, t = stepper(integrator.method, plant.n), y, 0.0
    events = Events(plant, integrator.dt) if isinstance(plant, RestrainedPlant) and plant.dry else None
    for end, jumps, row in zip(schedule.stops.data, schedule.jumps.data, schedule.rows.data):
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
