"""A fitted model, with its estimates, its errors, and the files that can be made of it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from textwrap import wrap
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from symdyn.errors import ModelError
from symdyn.files import write_files
from symdyn.formats.export import to_json, to_yaml
from symdyn.identification.experiment import Experiment
from symdyn.identification.regression import Sums
from symdyn.model.robot import Robot
from symdyn.plots.figures import PICTURES, Traces, picture, predictions, require_matplotlib, save_picture, suffix_of
from symdyn.reference.se3 import Array
from symdyn.text.messages import aligned, counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MODELS = {".yaml": to_yaml, ".yml": to_yaml, ".json": to_json}
_WIDTH = 100


class Estimate(NamedTuple):
    """A fitted `value` with its standard `error`, the model's value `before`, and whether the logs determine it."""

    value: float
    error: float
    before: float | None
    determined: bool


@dataclass(frozen=True, eq=False)
class Comparison:
    """For each joint, the RMS of the `measured` torque and of the model's error `before` and `after` the fit.

    They are of the filtered torques. Each of `logs` is a name, a number of rows, and a cut-off in Hz.
    """

    logs: Sequence[tuple[str, int, float | None]]
    measured: Array
    before: Array | None
    after: Array
    _traces: Traces = field(repr=False)

    @classmethod
    def of(cls, experiments: Sequence[Experiment], sums: Sums, before: Array | None, after: Array) -> "Comparison":
        """For the base parameters `before` and `after`."""
        logs = [(str(own.name), own.rows, own.cutoff) for own in experiments]
        t, rows, cover = sums.shown
        averages = rows / np.where(cover > 0.5 * cover.max(initial=0), cover, np.nan)[..., None]
        Y, tau = averages[..., :-1], averages[..., -1]
        traces = Traces(t, tau, None if before is None else Y @ before, Y @ after)
        errors = None if before is None else sums.errors(before)
        return cls(logs, sums.errors(0 * after), errors, sums.errors(after), traces)


def check_outputs(paths: Iterable[Path]) -> None:
    """Refuse, before any work is done, a file that a fit cannot be saved as."""
    for path in paths:
        if suffix_of(path, (*_MODELS, *PICTURES)) in PICTURES:
            require_matplotlib()


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """`robot` is the fitted model. Print a fit for its report.

    `base` has an estimate for each base parameter, and `parameters` for each of the model's own unknown symbols.
    `unexcited` counts the combinations of base parameters that the logs leave to the model's values.
    """

    robot: Robot
    base: Mapping[str, Estimate]
    parameters: Mapping[str, Estimate]
    unexcited: int
    errors: Comparison
    validation: Comparison | None

    def __repr__(self) -> str:
        return "\n".join(self._report())

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """A Matplotlib figure of the measured and the predicted torques, which is also saved if a path is given."""
        traces = {title: comparison._traces for title, comparison in self._comparisons().items()}
        return save_picture(predictions(self.robot, traces), path)

    def save(self, *paths: str | PathLike[str]) -> None:
        """Write each file as its name asks: the fitted model (.yaml, .json), or the picture (.png, .pdf, .svg)."""
        if not paths:
            raise ModelError("save needs a file name")
        check_outputs(map(Path, paths))
        write_files({Path(path): self._content(Path(path).suffix.lower()) for path in paths})

    def _content(self, suffix: str) -> str | bytes:
        return picture(self.plot(), suffix) if suffix in PICTURES else _MODELS[suffix](self.robot)

    def _comparisons(self) -> dict[str, Comparison]:
        return {"fitted logs": self.errors} | ({"validation logs": self.validation} if self.validation else {})

    def _report(self) -> Iterator[str]:
        yield from _estimates("base parameter", self.base)
        if self.parameters.keys() - self.base.keys():
            yield from ("", *_estimates("parameter", self.parameters))
        if names := [name for name, estimate in self.base.items() if not estimate.determined]:
            count = f" ({self.unexcited} independent of each other)" if 0 < self.unexcited < len(names) else ""
            yield from ("", *wrap(f"Not excited by the motion{count}: {', '.join(names)}.", _WIDTH))
        else:
            yield from ("", "The motion excited every base parameter.")
        if not all(estimate.determined for estimate in (*self.base.values(), *self.parameters.values())):
            yield "* is not determined by the logs alone, and stays as near to the model's value as they allow."
        for title, comparison in self._comparisons().items():
            yield from ("", f"RMS torques on the {title}: {_extent(comparison)}")
            before = [None] * self.robot.n if comparison.before is None else comparison.before
            rows = zip(self.robot.joints, comparison.measured, before, comparison.after)
            header = ("joint", "measured", "error before", "error after")
            yield from aligned([header, *((name, *(_number(value, 3) for value in rest)) for name, *rest in rows)])


def _extent(comparison: Comparison) -> str:
    rows = sum(count for _, count, _ in comparison.logs)
    cutoffs = sorted({cutoff for _, _, cutoff in comparison.logs if cutoff})
    span = " to ".join(f"{cutoff:g}" for cutoff in dict.fromkeys(cutoffs[:1] + cutoffs[-1:]))
    return f"{rows:,} samples in {counted(len(comparison.logs), 'log')}, " + (
        f"smoothed without lag at {span} Hz" if cutoffs else "not smoothed"
    )


def _number(value: float | None, digits: int) -> str:
    return "-" if value is None or np.isnan(value) else f"{value + 0.0:.{digits}g}"


def _estimates(title: str, estimates: Mapping[str, Estimate]) -> list[str]:
    rows = [
        (name, _number(own.before, 5), _number(own.value, 5), _number(own.error, 2), "" if own.determined else "*")
        for name, own in estimates.items()
    ]
    return aligned([(title, "before", "estimate", "standard error", ""), *rows])
