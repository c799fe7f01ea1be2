"""What passes between `load` and a reader: the caller's options, the file, and the dialect of the document."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

SNAP = 1e-8
"""The default for how near an angle must be to a multiple of 15 degrees to be taken as that."""


@dataclass(frozen=True)
class Options:
    """What the caller changes in a model; see `load`."""

    tip: str | None = None
    lock: Mapping[str, Any] | None = None
    gravity: Sequence[Any] | None = None
    snap: float = SNAP
    symbolic: bool = False
    values: Mapping[Any, Any] | None = None
    friction: bool = True
    floating: bool = False
    payload: Any = None
    bodies: str | None = None
    convention: str | None = None


@dataclass(frozen=True)
class Dialect:
    """What sets a reader's documents apart from a model file that a person typed.

    A `numeric` format holds only numbers, which a tool wrote. Its inertias are whole, its gravity is a number, its tip
    is the last link that moves, and its `base` may be a mapping with a name and the keys of a mass. `notes` are the
    reader's own.
    """

    title: str = "model file"
    numeric: bool = False
    mass_hint: str = "Give the links a 'mass' or an 'inertia'."
    notes: tuple[str, ...] = ()


MODEL_FILE = Dialect()


class ModelSource(NamedTuple):
    """A file with its text, and what the caller asked of `load`."""

    path: Path
    text: str
    options: Options
    args: Mapping[str, Any]
    packages: Mapping[str, Any]
