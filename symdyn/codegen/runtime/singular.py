"""The rule on singular states, NaN and infinity. C and MATLAB are written with the same tolerances.

M is singular if a pivot of its factorisation is within the tolerance times the size of the inertias that it was
summed from. Both have the units of that diagonal entry of M, so no scale of masses or lengths changes the answer.

A pose is singular if an entry of the right inverse of the chosen rows of J, times the largest entry of the whole of J,
reaches 1 / tolerance. M is tested first.

A state that holds a NaN or an infinity is never singular: its own results show it, and nothing is raised.
"""

from __future__ import annotations

from math import inf
from typing import Any

MASS_TOLERANCE = {64: 1e-13, 32: 5e-7}  # by the bits of a number
POSE_TOLERANCE = {64: 1e-8, 32: 1e-5}


def is_singular(pivot: Any, size: Any, bits: int = 64) -> Any:
    """Whether a pivot of M is mere rounding beside the inertias that it was summed from, in any kind of number."""
    return (abs(pivot) <= MASS_TOLERANCE[bits] * abs(size)) * (abs(size) < inf)
