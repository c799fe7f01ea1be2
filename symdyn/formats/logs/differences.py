"""Rates and accelerations from samples, which need not be evenly spaced."""

import numpy as np

from symdyn.reference.se3 import Array

_STENCIL = 5
_BLOCK = 10_000  # samples worked on at once


def derivatives(t: Array, x: Array) -> tuple[Array, Array]:
    """The first and second derivatives of the polynomial through the five samples nearest to each.

    `t` rises strictly and has at least three entries. A column is at rest, exactly, where it equals its neighbours
    or where its rate is rounding, because dry friction depends on the sign.

    >>> t = np.array([0.0, 1, 3, 4])
    >>> [d.ravel().round(9).tolist() for d in derivatives(t, t[:, None] ** 2)]
    [[0.0, 2.0, 6.0, 8.0], [2.0, 2.0, 2.0, 2.0]]
    """
    count, size = len(t), min(_STENCIL, len(t))
    first, second = np.empty_like(x), np.empty_like(x)
    for start in range(0, count, _BLOCK):
        own = np.arange(start, min(start + _BLOCK, count))
        window = (own - size // 2).clip(0, count - size)[:, None] + np.arange(size)
        span = (t[window[:, -1]] - t[window[:, 0]])[:, None]
        powers = ((t[window] - t[own, None]) / span)[:, :, None] ** np.arange(size)
        coefficients = np.linalg.solve(powers, x[window] - x[own, None])
        slope, curve = coefficients[:, 1], 2 * coefficients[:, 2]
        still = (x[(own - 1).clip(0)] == x[own]) & (x[(own + 1).clip(0, count - 1)] == x[own])
        rounding = abs(slope) <= 1e-13 * abs(x[window]).max(axis=1)
        first[own], second[own] = np.where(still | rounding, 0.0, slope / span), np.where(still, 0.0, curve / span**2)
    return first, second
