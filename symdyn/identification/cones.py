"""The shortest step that makes some symmetric matrices positive semidefinite, found by Clarabel."""

from collections.abc import Iterator, Sequence

import numpy as np

from symdyn.installation import require
from symdyn.reference.se3 import Array

MARGIN = 1e-6
"""The least eigenvalue of each matrix, where there is room for it."""


def _matrices(orders: Sequence[int], entries: Array) -> Iterator[Array]:
    """Each matrix, with any further axes of `entries` after its own two."""
    for order, own in zip(orders, np.split(entries, np.cumsum(np.square(orders, dtype=int)))):
        yield own.reshape(order, order, *entries.shape[1:])


def least_eigenvalue(orders: Sequence[int], entries: Array) -> float:
    """Of matrices of these `orders`, whose `entries` follow one another row by row."""
    return min((np.linalg.eigvalsh(matrix)[0] for matrix in _matrices(orders, entries)), default=1.0)


def shortest_step(orders: Sequence[int], entries: Array, slopes: Array) -> Array | None:
    """The least v for which entries + slopes @ v are positive semidefinite, or None if none is found.

    >>> shortest_step([2], np.array([1.0, 2, 2, 1]), np.array([[1.0], [0], [0], [1]])).round(4)
    array([1.])
    """
    least, size = least_eigenvalue(orders, entries), slopes.shape[1]
    if least >= MARGIN:
        return np.zeros(size)
    clarabel, sparse = require("clarabel", "a fit"), require("scipy.sparse", "a fit", "identify")
    blocks, lengths = [], [1e-12]
    for matrix in _matrices(orders, np.column_stack([entries, slopes])):
        lower = np.tril_indices(len(matrix))
        diagonal = (lower[0] == lower[1])[:, None]
        blocks.append(np.hstack([diagonal, matrix[lower] * np.where(diagonal, 1, np.sqrt(2))]))
        values, vectors = np.linalg.eigh(matrix[..., 0])
        if values[0] < MARGIN and (rate := np.linalg.norm(vectors[:, 0] @ (vectors[:, 0] @ matrix[..., 1:]))):
            lengths.append((MARGIN - values[0]) / rate)
    unit = max(lengths)  # about the length of v, which the solver wants near 1
    identity, constants, A = np.split(np.concatenate(blocks), [1, 2], axis=1)
    cones = [clarabel.PSDTriangleConeT(n) if n > 1 else clarabel.NonnegativeConeT(1) for n in orders]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    for margin in (MARGIN, 0.0):  # a model may leave no room, as a flat plate does
        arguments = sparse.csc_matrix(-unit * A), (constants - margin * identity).ravel(), cones, settings
        result = clarabel.DefaultSolver(sparse.identity(size, format="csc"), np.zeros(size), *arguments).solve()
        if str(result.status) in ("Solved", "AlmostSolved"):
            return unit * np.array(result.x)
    return None
