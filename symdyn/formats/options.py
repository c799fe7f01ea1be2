"""What passes between `load` and a reader: the caller's options, the file, and the dialect of the document."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from symdyn.errors import ModelError

SNAP = 1e-8
"""The default for how near an angle must be to a multiple of 15 degrees to be taken as that."""


class Omissions:
    """What changes the dynamics and cannot be kept. Each kind has a name, and is refused unless `ignore` gives that.

    >>> omissions = Omissions("fluid, delay")
    >>> omissions.add("fluid", "the fluid's drag")
    >>> omissions.settled()
    ["left out the fluid's drag"]
    """

    def __init__(self, ignore: Iterable[str] | str | None = None) -> None:
        names = [ignore] if isinstance(ignore, str) or not isinstance(ignore, Iterable | None) else list(ignore or ())
        if not all(isinstance(name, str) for name in names):
            raise ModelError("this must be a list of names", file="ignore", hint='Write it as ["fluid"].')
        self.ignored = tuple(dict.fromkeys(",".join(names).replace(",", " ").lower().split()))
        self._found: list[tuple[str, str, Any]] = []

    def add(self, name: str, what: str, place: Any = None) -> None:
        """Record that `what`, a noun phrase, is left out. `place` has its file and line."""
        self._found.append((name, what, place))

    def settled(self, holder: str = "the model") -> list[str]:
        """A note for each thing that was left out. Those that are not ignored are refused together."""
        allowed = {name.removesuffix("s") for name in self.ignored}
        if refused := [found for found in self._found if found[0].lower().removesuffix("s") not in allowed]:
            names, place = list(dict.fromkeys(name for name, _, _ in refused)), refused[0][2]
            things = list(dict.fromkeys(what for _, what, _ in refused))
            cause = f"{holder} cannot hold {'; '.join(things[:6])}{'; and more' * (len(things) > 6)}"
            hint = f"To do without, give --ignore {','.join(names)} (ignore={names} in Python)."
            raise ModelError(cause, file=place and place.file, line=place and place.line, hint=hint)
        return list(dict.fromkeys(f"left out {what}" for _, what, _ in self._found))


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
    omissions: Omissions = field(default_factory=Omissions)


@dataclass(frozen=True)
class Dialect:
    """What sets a reader's documents apart from a model file that a person typed.

    A `numeric` format holds only numbers, which a tool wrote. Its inertias are whole, its gravity is a number, its tip
    is the last link that moves, and its `base` may be a mapping with a name and the keys of a mass. `notes` are the
    reader's own. A `converted` document holds another library's robot.
    """

    title: str = "model file"
    numeric: bool = False
    mass_hint: str = "Give the links a 'mass' or an 'inertia'."
    notes: tuple[str, ...] = ()
    converted: bool = False
    original_urdf: Callable[[], str] | None = None

    @property
    def from_program(self) -> bool:
        return self.numeric or self.converted


MODEL_FILE = Dialect()


class ModelSource(NamedTuple):
    """A file with its text, and what the caller asked of `load`."""

    path: Path
    text: str
    options: Options
    args: Mapping[str, Any]
    packages: Mapping[str, Any]
