"""Checks on arguments and options."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from math import isfinite
from typing import Any

import numpy as np

AXES = ("link", "base")


def unknown(kind: str, name: object, known: Iterable[str]) -> ValueError:
    known = list(known)
    close = [k for k in known if k.lower() == str(name).lower()] or get_close_matches(str(name), known, 1)
    listed = ", ".join(map(repr, known[:12])) + (", ..." if len(known) > 12 else "")
    return ValueError(f"unknown {kind} {name!r}. " + (f"Did you mean {close[0]!r}?" if close else f"Known: {listed}."))


def parse_axes(axes: Any) -> str:
    if str(axes).lower() not in AXES:
        raise unknown("axes", axes, AXES)
    return str(axes).lower()


def link_index(link: object, links: Sequence[str], kind: str = "link") -> int:
    if link not in links:
        raise unknown(kind, link, links)
    return links.index(link)


def as_number(name: str, value: Any) -> float:
    if type(value) is float and isfinite(value):
        return value
    with suppress(ArithmeticError, RuntimeError, TypeError, ValueError):
        if np.ndim(value) == 0 and np.isrealobj(value) and isfinite(value):
            return float(value)
    raise ValueError(f"parameter {name!r} must be one finite number, not {value!r}")


def check_shape(name: str, actual: tuple[int, ...], shape: tuple[int, ...]) -> None:
    if actual[len(actual) - len(shape) :] != shape:
        hint = " Put the states in rows: transpose it." if len(shape) == 1 and actual[:1] == shape else ""
        batch = ", ".join(map(str, ("...", *shape)))
        raise ValueError(f"{name} has shape {actual}, but must have shape {shape}, or ({batch}) for a batch.{hint}")


def batch_shape(inputs: Mapping[str, tuple[int, ...]], arrays: Sequence[Any]) -> tuple[int, ...]:
    """The leading shape to which all the arguments broadcast."""
    leads = [tuple(x.shape[: len(x.shape) - len(shape)]) for x, shape in zip(arrays, inputs.values())]
    try:
        return leads[0] if len(set(leads)) == 1 else np.broadcast_shapes(*leads)
    except ValueError:
        shapes = ", ".join(f"{name} {x.shape}" for name, x in zip(inputs, arrays))
        raise ValueError(f"the batches do not broadcast together: {shapes}") from None


def arrays_to_fill(out: Any, shapes: list[tuple[int, ...]], dtype: Any) -> Sequence[Any]:
    arrays = out if isinstance(out, (tuple, list)) else [out]
    if [getattr(array, "shape", None) for array in arrays] != shapes or any(x.dtype != dtype for x in arrays):
        wanted = "an array" if len(shapes) == 1 else f"a tuple of {len(shapes)} arrays"
        raise ValueError(f"out must be {wanted} of {dtype}, with shape {' and '.join(map(str, shapes))}")
    return arrays


def delivered(results: Sequence[Any], out: Any) -> Any:
    """One result, a tuple of several, or `out` filled with them."""
    if out is None:
        return results[0] if len(results) == 1 else tuple(results)
    for array, result in zip(arrays_to_fill(out, [tuple(x.shape) for x in results], results[0].dtype), results):
        array[...] = result
    return out
