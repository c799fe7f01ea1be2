"""Arguments as floats or as NumPy arrays, and batches cut into blocks without copying them whole."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from math import ceil, isnan, prod
from typing import Any

import numpy as np
from numpy import ndarray

from symdyn.codegen.runtime.options import batch_shape, check_shape, link_index

FLOAT, NUMBERS = np.dtype(float), frozenset({float, int, np.float64})


def as_floats(value: Any, shape: tuple[int, ...]) -> Any:
    """The entries of one state in one of its usual forms. Anything else is a TypeError."""
    if type(value) is ndarray and value.shape == shape and (value.dtype is FLOAT or value.dtype.kind == "f"):
        return value.tolist() if len(shape) < 2 else value.ravel().tolist()
    if type(value) in (list, tuple) and (len(value),) == shape and NUMBERS.issuperset(map(type, value)):
        return [*map(float, value)]
    if type(value) in NUMBERS and (value == 0 or shape in ((), (1,))):
        return [float(value)] * prod(shape) if shape else float(value)
    raise TypeError


def as_array(name: str, value: Any, shape: tuple[int, ...]) -> ndarray:
    """One state or a batch, of any real type. A plain 0 stands for zeros, and a number for an array of one."""
    try:
        array = np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else np.asarray(value)
        if array.dtype.kind == "O" and all(isinstance(x, float) or not isnan(x) for x in array.flat):
            array = array.astype(float)  # but for symbols that would turn into nan
    except Exception as error:  # each library has its own for symbols
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    if array.dtype.kind not in "fiub":
        raise ValueError(f"{name} must be an array of real numbers, not of {array.dtype}")
    array = np.full(shape, array) if array.ndim == 0 and (shape == (1,) or array == 0) else array
    check_shape(name, array.shape, shape)
    return array


class Batch:
    """An argument, from which blocks of states are taken."""

    def __init__(self, name: str, value: Any, state: tuple[int, ...]) -> None:
        self.array = as_array(name, value, state)
        self.shape, self.state = self.array.shape, state

    def block(self, lead: tuple[int, ...], index: tuple[Any, ...], count: int) -> ndarray:
        """The `count` states at `index` when broadcast to the batch `lead`, as floats with a state in each row."""
        array = self.array if self.shape == lead + self.state else np.broadcast_to(self.array, lead + self.state)
        return array[index].reshape(count, prod(self.state)).astype(float, copy=False)


class LinkWrenches(Batch):
    """Wrenches by the names of their links, as an array with a row for each link that is built a block at a time."""

    def __init__(self, wrenches: Mapping[str, Any], links: Sequence[str]) -> None:
        labels = {f"wrenches[{link!r}]": (6,) for link in wrenches}
        batches = [Batch(label, wrench, (6,)) for label, wrench in zip(labels, wrenches.values())]
        self.rows = {link_index(link, links, "moving link"): batch for link, batch in zip(wrenches, batches)}
        self.shape = (*batch_shape(labels, batches), len(links), 6)

    def block(self, lead: tuple[int, ...], index: tuple[Any, ...], count: int) -> ndarray:
        dense = np.zeros((count, *self.shape[-2:]))
        for row, batch in self.rows.items():
            dense[:, row] = batch.block(lead, index, count)
        return dense.reshape(count, -1)


def cut_blocks(lead: tuple[int, ...], most: int) -> Iterator[tuple[tuple[Any, ...], int]]:
    """The index and the number of states of each block of a batch, in order. A block has at most `most` states."""
    if prod(lead) <= most:
        yield from [((), prod(lead))] if all(lead) else []
        return
    axis = next(axis for axis in range(len(lead)) if prod(lead[axis + 1 :]) <= most)
    length, inner = lead[axis], prod(lead[axis + 1 :])
    step = ceil(length / ceil(length / (most // inner)))  # equal pieces, as few as will do
    for outer in np.ndindex(*lead[:axis]):
        for start in range(0, length, step):
            yield (*outer, slice(start, start + step)), min(step, length - start) * inner
