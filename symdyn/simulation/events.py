"""Finding the instant, inside a step, at which a joint stops or breaks away."""

from collections.abc import Callable

from symdyn.simulation.python_kernel import Entries
from symdyn.simulation.restrained_plant import RestrainedPlant

_BISECTIONS = 40
_CROWDED = 1e-3  # of a step
_FIRST_DELAY = 1e-9  # of a step


class Events:
    """Locates a plant's switches by bisection, which a torque that jumps does not upset.

    A controller that switches on the state can cause events without end. So each event that crowds on the last
    makes the next wait longer, up to one step, and the run always advances.
    """

    def __init__(self, plant: RestrainedPlant, dt: float) -> None:
        self.plant, self.dt = plant, dt
        self.last, self.delay = -dt, 0.0

    @property
    def earliest(self) -> float:
        """The time before which no event is looked for."""
        return self.last + self.delay

    def locate(self, path: Callable[[float], Entries], start: float, end: float) -> tuple[float, Entries]:
        """The time and state just after the switch that `path` passes between `start` and `end`, for `begin`."""
        low = min(max(start, self.earliest), end)
        if low > start and self.plant.switches(low, path(low)):
            end = low
        for _ in range(_BISECTIONS):
            middle = (low + end) / 2
            if not low < middle < end:
                break
            low, end = (low, middle) if self.plant.switches(middle, path(middle)) else (middle, end)
        crowded = end - self.last <= 2 * self.delay + _CROWDED * self.dt
        self.delay = min(self.dt, max(4 * self.delay, _FIRST_DELAY * self.dt)) if crowded else 0.0
        self.last = end
        self.plant.halt(end, state := path(end))
        return end, state
