"""Arguments as arrays, and batches cut into blocks without copying them whole."""

from collections.abc import Iterator, Mapping, Sequence
from math import isfinite, prod
from typing import Any

import numpy as np

from symdyn.codegen.runtime.options import Shape, batch_shape, check_shape, link_row


def as_number(name: str, value: Any) -> float:
    """The value of a parameter."""
    try:
        if isinstance(value, (float, int)) or (np.ndim(value) == 0 and np.asarray(value).dtype.kind in "fiubO"):
            number = float(value)
            if isfinite(number):
                return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"parameter {name!r} must be one finite number, not {value!r}")


def as_array(name: str, value: Any, shape: Shape) -> np.ndarray:
    """One state or a batch, of any real type. A plain 0 stands for zeros, and a number for an array of one."""
    if np.ma.isMaskedArray(value):
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O":
            array = np.array([float(entry) for entry in array.flat]).reshape(array.shape)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    if array.dtype.kind not in "fiub":
        raise ValueError(f"{name} must be an array of real numbers, not of {array.dtype}")
    if array.ndim == 0 and (shape == (1,) or array == 0):
        return np.full(shape, array)
    check_shape(name, array.shape, shape)
    return array


class LinkWrenches:
    """Wrenches by the names of their links, as an array with a row for each link that is built a block at a time."""

    def __init__(self, wrenches: Mapping[str, Any], links: Sequence[str]) -> None:
        labels = {f"wrenches[{link!r}]": (6,) for link in wrenches}
        arrays = [as_array(label, wrench, (6,)) for label, wrench in zip(labels, wrenches.values())]
        self.rows = {link_row(link, links): array for link, array in zip(wrenches, arrays)}
        self.shape = (*batch_shape(labels, arrays), len(links), 6)

    def block(self, lead: Shape, index: tuple[Any, ...], count: int) -> np.ndarray:
        dense = np.zeros((count, *self.shape[-2:]))
        for row, array in self.rows.items():
            dense[:, row] = take_block(array, (6,), lead, index, count)
        return dense.reshape(count, -1)


def take_block(array: Any, shape: Shape, lead: Shape, index: tuple[Any, ...], count: int) -> np.ndarray:
    """The `count` states at `index` of an argument broadcast to the batch `lead`, as floats with a state a row."""
    if isinstance(array, LinkWrenches):
        return array.block(lead, index, count)
    if array.shape != lead + shape:
        array = np.broadcast_to(array, lead + shape)
    return array[index].reshape(count, prod(shape)).astype(float, copy=False)


def cut_blocks(lead: Shape, most: int) -> Iterator[tuple[tuple[Any, ...], int]]:
    """The index and the number of states of each block of a batch, in order. A block has at most `most` states."""
    total = prod(lead)
    if total <= most:
        yield from [((), total)] if total else []
        return
    axis = next(axis for axis in range(len(lead)) if prod(lead[axis + 1 :]) <= most)
    length, inner = lead[axis], prod(lead[axis + 1 :])
    pieces = -(-length // (most // inner))
    step = -(-length // pieces)
    for flat in range(prod(lead[:axis])):
        outer = np.unravel_index(flat, lead[:axis]) if axis else ()
        for start in range(0, length, step):
            yield (*outer, slice(start, start + step)), min(step, length - start) * inner
