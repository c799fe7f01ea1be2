"""Checks on the arrays that users pass."""

from typing import Any

import numpy as np

from symdyn.errors import ModelError
from symdyn.reference.tree import Array
from symdyn.text.messages import quoted


def real_array(name: str, value: Any) -> Array:
    """`value` as floats. Text, complex numbers, None and ragged lists are refused."""
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O":
            return np.array([float(entry) for entry in array.flat]).reshape(array.shape)
        if array.dtype.kind in "fiub":
            return array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ModelError(f"{name} must be an array of real numbers, not {quoted(value)}")


def vectors(name: str, value: Any, size: int, meaning: str = "one for each joint") -> Array:
    """`value` with the shape (..., size). A plain 0 stands for zeros.

    >>> vectors("q", [1, 2, 3], 2)
    Traceback (most recent call last):
    symdyn.errors.ModelError: q has shape (3,), but its last axis must hold 2 values: one for each joint
    """
    array = real_array(name, value)
    if array.shape == () and (size == 1 or array == 0):
        return np.full(size, array)
    if array.shape[-1:] != (size,):
        count = f"{size} value{'s' * (size != 1)}"
        hint = "Flatten the column, or transpose the batch." if array.shape[:1] == (size,) else None
        raise ModelError(f"{name} has shape {array.shape}, but its last axis must hold {count}: {meaning}", hint=hint)
    return array


def finite(name: str, array: Array) -> Array:
    if not np.isfinite(array).all():
        raise ModelError(f"{name} holds NaN or infinity")
    return array


def one_state(name: str, value: Any, size: int) -> Array:
    """A finite value for each joint, and not a batch of them. A plain 0 stands for zeros."""
    array = finite(name, real_array(name, value))
    if array.shape == () and array == 0:
        return np.zeros(size)
    if array.size != size or array.squeeze().ndim > 1:
        raise ModelError(f"{name} has shape {array.shape}, not ({size},): one value for each joint")
    return array.flatten()


def batch_shape(arrays: dict[str, Array]) -> tuple[int, ...]:
    """The shape to which the leading axes of these vectors broadcast."""
    try:
        return np.broadcast_shapes(*(array.shape[:-1] for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim > 1)
        raise ModelError(f"the batches do not broadcast: {shapes}") from None
