"""Smoothing without lag, for samples that need not be evenly spaced.

A quintic spline is fitted by least squares, with a penalty on the fourth differences of its coefficients (Eilers and
Marx's P-spline). Away from the ends it passes the frequency f with the gain 1 / (1 + (f / cutoff)⁸), as a Butterworth
filter of order 4 does when it is run forwards and then backwards. Its rates are those of the spline, exactly.
"""

from itertools import combinations_with_replacement
from math import comb

import numpy as np

from symdyn.reference.se3 import Array

_DEGREE, _PENALISED = 5, 4
_KNOTS_PER_PERIOD = 5
_BLOCK = 48  # unknowns eliminated at once
_CHUNK = 16_384  # samples worked on at once


def b_splines(position: Array, degree: int) -> tuple[Array, list[Array]]:
    """The first B-spline that is not zero at each position, and the values of it and the next. Knots are 0, 1, 2, ….

    >>> b_splines(np.array([3.5]), 2)
    (array([3]), [array([0.125]), array([0.75]), array([0.125])])
    """
    first = position.astype(int)
    u, values = position - first, [np.ones_like(position)]
    for d in range(1, degree + 1):
        padded: list[Array | int] = [0, *values, 0]
        values = [((u + d - k) * padded[k] + (k + 1 - u) * padded[k + 1]) / d for k in range(d + 1)]
    return first, values


def smoothed(t: Array, x: Array, cutoff: float) -> list[Array]:
    """The smoothed columns of `x` and their first two derivatives, at the rising times `t`. `cutoff` is in Hz.

    >>> t = np.array([0.0, 0.1, 0.25, 0.3, 0.5, 0.55])
    >>> smoothed(t, t[:, None] ** 2, 1.0)[2].ravel().round(6)
    array([2., 2., 2., 2., 2., 2.])
    """
    spacing = 1 / (_KNOTS_PER_PERIOD * cutoff)
    position = (t - t[0]) / spacing
    coefficients = _solve_banded(*_normal_equations(position, x))
    results = [np.empty_like(x) for _ in range(3)]
    for order, result in enumerate(results):
        differences = np.diff(coefficients, order, axis=0) / spacing**order
        for rows in _chunks(len(t)):
            first, values = b_splines(position[rows], _DEGREE - order)
            result[rows] = sum(value[:, None] * differences[first + k] for k, value in enumerate(values))
    results[0] += x[0]
    return results


def _chunks(count: int) -> list[slice]:
    return [slice(start, start + _CHUNK) for start in range(0, count, _CHUNK)]


def _normal_equations(position: Array, x: Array) -> tuple[Array, Array]:
    """The matrix by its diagonals, from the main one up, and the right-hand sides for x less its first row."""
    size = int(position[-1]) + _DEGREE + 1
    bands, sides = np.zeros((_DEGREE + 1, size)), np.zeros((size, x.shape[1]))
    for rows in _chunks(len(x)):
        first, values = b_splines(position[rows], _DEGREE)
        knots, starts = np.unique(first, return_index=True)
        for i, j in combinations_with_replacement(range(_DEGREE + 1), 2):
            bands[j - i, knots + i] += np.add.reduceat(values[i] * values[j], starts)
        for i, value in enumerate(values):
            sides[knots + i] += np.add.reduceat(value[:, None] * (x[rows] - x[0]), starts)

    density, frequency = (len(position) - 1) / position[-1], 1 / _KNOTS_PER_PERIOD
    weight = density * np.sinc(frequency) ** (2 * _DEGREE + 2) / (2 * np.sin(np.pi * frequency)) ** (2 * _PENALISED)
    stencil = [(-1) ** k * comb(_PENALISED, k) for k in range(_PENALISED + 1)]
    for i, j in combinations_with_replacement(range(_PENALISED + 1), 2):
        bands[j - i, i : size - _PENALISED + i] += weight * stencil[i] * stencil[j]
    return bands, sides


def _solve_banded(bands: Array, sides: Array) -> Array:
    """Block elimination of a symmetric banded system. SciPy has the like, but `torques` must run without it."""
    width, size = len(bands) - 1, len(sides)
    spare = -size % _BLOCK
    bands, solution = np.pad(bands, ((0, 0), (0, spare))), np.pad(sides, ((0, spare), (0, 0)))
    bands[0, size:] = 1
    rows = np.arange(_BLOCK)
    columns, window = rows + np.arange(width + 1)[:, None], np.zeros((_BLOCK, _BLOCK + width))
    gains, correction = np.empty((size + spare, width)), np.zeros((width, width + sides.shape[1]))
    for start in range(0, size, _BLOCK):
        own = slice(start, start + _BLOCK)
        window[rows, columns] = bands[:, own]
        block, coupling = window[:, :_BLOCK] + np.triu(window[:, :_BLOCK], 1).T, window[:, _BLOCK:]
        block[:width, :width] -= correction[:, :width]
        solution[start : start + width] -= correction[:, width:]
        solved = np.linalg.solve(block, np.hstack([coupling, solution[own]]))
        gains[own], solution[own], correction = solved[:, :width], solved[:, width:], coupling.T @ solved
    for start in range(len(solution) - _BLOCK, 0, -_BLOCK):
        solution[start - _BLOCK : start] -= gains[start - _BLOCK : start] @ solution[start : start + width]
    return solution[:size]
