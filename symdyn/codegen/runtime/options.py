"""Checks on the shapes of arguments and on options."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np

from symdyn.model.selection import ROW_NAMES, parse_rows

Shape = tuple[int, ...]


def unknown(kind: str, name: object, known: Iterable[str]) -> ValueError:
    """The error for a name that is none of the known ones."""
    known = list(known)
    close = [k for k in known if k.lower() == str(name).lower()] or get_close_matches(str(name), known, 1)
    listed = ", ".join(map(repr, known[:12])) + (", ..." if len(known) > 12 else "")
    return ValueError(f"unknown {kind} {name!r}. " + (f"Did you mean {close[0]!r}?" if close else f"Known: {listed}."))


def check_shape(name: str, actual: Shape, shape: Shape) -> None:
    """Refuse an argument that is neither one state nor a batch of them."""
    if actual[len(actual) - len(shape) :] != shape:
        hint = " Put the states in rows: transpose it." if len(shape) == 1 and actual[:1] == shape else ""
        batch = ", ".join(map(str, ("...", *shape)))
        raise ValueError(f"{name} has shape {actual}, but must have shape {shape}, or ({batch}) for a batch.{hint}")


def batch_shape(inputs: Mapping[str, Shape], arrays: Sequence[Any]) -> Shape:
    """The leading shape to which all the arguments broadcast."""
    leads = [x.shape[: len(x.shape) - len(shape)] for x, shape in zip(arrays, inputs.values())]
    try:
        return leads[0] if len(set(leads)) == 1 else np.broadcast_shapes(*leads)
    except ValueError:
        shapes = ", ".join(f"{name} {x.shape}" for name, x in zip(inputs, arrays))
        raise ValueError(f"the batches do not broadcast together: {shapes}") from None


def link_row(link: object, links: Sequence[str]) -> int:
    if link not in links:
        raise unknown("moving link", link, links)
    return links.index(link)


def task_rows(rows: Any, joints: int) -> tuple[int, ...]:
    """Rows of the Jacobian as indices, from indices or names. None stands for all six."""
    chosen = parse_rows(rows)
    if len(chosen) > joints:
        raise np.linalg.LinAlgError(
            f"a task of {len(chosen)} rows is singular at every pose of a robot with {joints} joint(s). "
            f"Choose at most {joints} of {', '.join(ROW_NAMES)} with rows=."
        )
    return chosen
