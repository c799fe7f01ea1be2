"""A motion with its torques, and the files that can be made of it."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from symdyn.codegen.generation import Dynamics
from symdyn.errors import ModelError
from symdyn.files import Content, write_files
from symdyn.formats.logs.headings import joint_labels
from symdyn.model.robot import Robot
from symdyn.plots.figures import PICTURES, histories, picture, require_matplotlib, save_picture, suffix_of
from symdyn.plots.poses import animation
from symdyn.reference.tree import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DATA = (".csv", ".npz")
FORMATS = (*DATA, *PICTURES, ".gif")
_PER_JOINT = ("q", "qd", "qdd", "tau")
_ENERGIES = ("kinetic_energy", "potential_energy", "energy")
_CELLS_IN_A_PIECE = 100_000


def check_outputs(paths: Iterable[Path]) -> None:
    """Refuse, before any work is done, a file that a trajectory cannot be saved as."""
    for path in paths:
        if suffix_of(path, FORMATS) not in DATA:
            require_matplotlib()


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """The times `t`, and `q`, `qd`, `qdd` and the applied torques `tau` with a row for each time.

    `u` has the inputs, if the run was given any. Then `tau` includes B u.
    """

    t: Array
    q: Array
    qd: Array
    qdd: Array
    tau: Array
    _dynamics: Dynamics
    u: Array | None = None

    def __repr__(self) -> str:
        span = f" from {self.t[0]:g} to {self.t[-1]:g} s" if len(self.t) else ""
        return f"<Trajectory of {self._dynamics.robot.name!r}: {len(self.t)} samples{span}>"

    @property
    def joints(self) -> tuple[str, ...]:
        """The joints' names, in the order of the columns."""
        return self._dynamics.robot.joints

    @cached_property
    def kinetic_energy(self) -> Array:
        return self._dynamics.function("kinetic_energy")(self.q, self.qd, **self._time)

    @cached_property
    def potential_energy(self) -> Array:
        return self._dynamics.function("potential_energy")(self.q, **self._time)

    @property
    def energy(self) -> Array:
        """K + P."""
        return self.kinetic_energy + self.potential_energy

    def save(self, *paths: str | PathLike[str]) -> None:
        """Write each file as its name asks: data (.csv, .npz), plots (.png, .pdf, .svg) or an animation (.gif).

        Args:
            paths: The files. All are written, or none.

        For example: run.save("fall.csv", "fall.png")
        """
        if not paths:
            raise ModelError("save needs a file name")
        check_outputs(map(Path, paths))
        write_files({Path(path): self._content(suffix_of(path, FORMATS)) for path in paths})

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """A Matplotlib figure of the angles, rates, torques and energies.

        Args:
            path: A .png, .pdf or .svg file to save it in as well.

        For example: run.plot().axes[0].set_title("A fall")
        """
        energies = self.kinetic_energy, self.potential_energy
        return save_picture(histories(self._dynamics.robot, self.t, self.q, self.qd, self.tau, *energies), path)

    def animate(self, path: str | PathLike[str], *, speed: float = 1.0, view: str = "auto") -> None:
        """Write a GIF of the motion.

        Args:
            path: The .gif file.
            speed: How many times faster than real time it plays.
            view: auto, xy, xz, yz or 3d.

        For example: run.animate("fall.gif", speed=0.5, view="xz")
        """
        suffix_of(path, (".gif",))
        write_files({Path(path): animation(self._dynamics, self.t, self.q, speed, view)})

    @property
    def _time(self) -> dict[str, Array]:
        return {"t": self.t} if self._dynamics.robot.t else {}

    @property
    def _columns(self) -> dict[str, list[str]]:
        """The name of each array that is saved, with its headings in a CSV file."""
        robot = self._dynamics.robot
        labelled = dict.fromkeys(_PER_JOINT, robot.joints)
        if self.u is not None:
            labelled["u"] = input_names(robot)
        columns = {name: [f"{name}_{label}" for label in joint_labels(names)] for name, names in labelled.items()}
        return {"t": ["t"], **columns, **{name: [name] for name in _ENERGIES}}

    def _content(self, suffix: str) -> Content:
        if suffix in PICTURES:
            return picture(self.plot(), suffix)
        if suffix == ".gif":
            return animation(self._dynamics, self.t, self.q, 1.0, "auto")
        if suffix == ".csv":
            return csv_pieces(self)
        file = io.BytesIO()
        np.savez(file, joints=np.array(self.joints), **{name: getattr(self, name) for name in self._columns})
        return file.getvalue()


def input_names(robot: Robot) -> tuple[str, ...]:
    """Without `inputs`, each coordinate has its own."""
    return tuple(symbol.name for symbol in robot.u) or robot.joints


def csv_pieces(run: Trajectory) -> Iterator[bytes]:
    """A row for each sample, in UTF-8, with the 15 digits that a spreadsheet keeps. Little is in memory at once."""
    columns = run._columns
    headings = [heading for each in columns.values() for heading in each]
    yield ",".join(headings).encode() + b"\n"
    line, rows = b",".join([b"%.15g"] * len(headings)) + b"\n", _CELLS_IN_A_PIECE // len(headings) + 1
    recorded = {name: getattr(run, name) for name in columns if name not in _ENERGIES}
    for start in range(0, len(run.t), rows):
        part = replace(run, **{name: array[start : start + rows] for name, array in recorded.items()})
        block = np.column_stack([getattr(part, name) for name in columns]) + 0.0
        yield line * len(block) % tuple(block.ravel().tolist())
