"""Why a run stops early. The loops in Python and in C report it alike, and `diagnosis` words it."""

import math
from collections.abc import Sequence
from enum import IntEnum

RUNAWAY = 1e8
"""An angle or a rate beyond this, in SI units, belongs to no mechanism."""


class Fault(IntEnum):
    """The kinds of breakdown, numbered as in codegen/native/c/run.h."""

    RUNAWAY = 1
    LOAD = 2  # a torque, an input or a wrench is not finite
    PIVOT = 3  # a test of the kernel failed
    SINGULAR = 4  # M, with the rows that restrain it, has no inverse
    OPEN = 5  # the state cannot be brought back to the constraints
    DEAD_POINT = 6
    SOLVER = 7  # an adaptive method cannot go on


class Breakdown(Exception):
    """A run cannot go on from `time`.

    `values` are the state, or for LOAD the loads. `detail` is the number of a PIVOT's fault, or the SOLVER's words.
    """

    def __init__(self, fault: Fault, time: float, values: Sequence[float], detail: int | str = 0) -> None:
        super().__init__(fault, time, values, detail)
        self.fault, self.time, self.values, self.detail = fault, time, values, detail


def check_bounded(t: float, y: Sequence[float]) -> None:
    if not math.hypot(*y) < RUNAWAY:
        raise Breakdown(Fault.RUNAWAY, t, y)
