"""A motion with its torques, and the files that can be made of it."""

import io
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from symdyn.codegen.binding import Dynamics
from symdyn.errors import ModelError
from symdyn.files import write_files
from symdyn.plots.animation import animation
from symdyn.plots.figures import PICTURES, picture, require_matplotlib, save_picture, suffix_of
from symdyn.plots.histories import histories
from symdyn.reference.rnea import Reference, reference
from symdyn.reference.se3 import Array
from symdyn.tables.headings import joint_labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DATA = (".csv", ".npz")
FORMATS = (*DATA, *PICTURES, ".gif")
_PER_JOINT = ("q", "qd", "qdd", "tau")
_ENERGIES = ("kinetic_energy", "potential_energy", "energy")
_ARRAYS = ("t", *_PER_JOINT, *_ENERGIES)


def check_outputs(paths: Iterable[Path]) -> None:
    """Refuse, before any work is done, a file that a trajectory cannot be saved as."""
    for path in paths:
        if suffix_of(path, FORMATS) not in DATA:
            require_matplotlib()


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """The times `t`, and `q`, `qd`, `qdd` and the applied torques `tau` with a row for each time."""

    t: Array
    q: Array
    qd: Array
    qdd: Array
    tau: Array
    _dynamics: Dynamics

    def __repr__(self) -> str:
        span = f" from {self.t[0]:g} to {self.t[-1]:g} s" if len(self.t) else ""
        return f"<Trajectory of {self._dynamics.robot.name!r}: {len(self.t)} samples{span}>"

    @property
    def joints(self) -> tuple[str, ...]:
        """The joints' names, in the order of the columns."""
        return self._dynamics.robot.joints

    @cached_property
    def kinetic_energy(self) -> Array:
        return self._dynamics.function("kinetic_energy")(self.q, self.qd)

    @cached_property
    def potential_energy(self) -> Array:
        return self._dynamics.function("potential_energy")(self.q)

    @property
    def energy(self) -> Array:
        """K + P."""
        return self.kinetic_energy + self.potential_energy

    def save(self, *paths: str | PathLike[str]) -> None:
        """Write each file as its name asks: data (.csv, .npz), plots (.png, .pdf, .svg) or an animation (.gif)."""
        if not paths:
            raise ModelError("save needs a file name")
        check_outputs(map(Path, paths))
        write_files({Path(path): self._content(suffix_of(path, FORMATS)) for path in paths})

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """A Matplotlib figure of the angles, rates, torques and energies, which is also saved if a path is given."""
        energies = self.kinetic_energy, self.potential_energy
        return save_picture(histories(self._dynamics.robot, self.t, self.q, self.qd, self.tau, *energies), path)

    def animate(self, path: str | PathLike[str], *, speed: float = 1.0, view: str = "auto") -> None:
        """Write a GIF of the arm, at `speed` times real time. `view` is auto, xy, xz, yz or 3d."""
        suffix_of(path, (".gif",))
        write_files({Path(path): animation(self._model, self.t, self.q, speed, view)})

    @property
    def _model(self) -> Reference:
        robot, values = self._dynamics.robot, self._dynamics.values
        return reference(robot, {symbol: values[symbol] for symbol in robot.parameters})

    def _content(self, suffix: str) -> bytes:
        if suffix in PICTURES:
            return picture(self.plot(), suffix)
        if suffix == ".gif":
            return animation(self._model, self.t, self.q, 1.0, "auto")
        if suffix == ".csv":
            return csv_text(self)
        file = io.BytesIO()
        np.savez(file, joints=np.array(self.joints), **{name: getattr(self, name) for name in _ARRAYS})
        return file.getvalue()


def csv_text(run: Trajectory) -> bytes:
    """A row for each sample, in UTF-8, with the 15 digits that a spreadsheet keeps."""
    header = ["t", *(f"{name}_{label}" for name in _PER_JOINT for label in joint_labels(run.joints)), *_ENERGIES]
    file = io.BytesIO()
    file.write(",".join(header).encode() + b"\n")
    np.savetxt(file, np.column_stack([getattr(run, name) for name in _ARRAYS]) + 0.0, fmt="%.15g", delimiter=",")
    return file.getvalue()
