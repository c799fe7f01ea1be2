"""`identify`, and its result: a fitted model with its estimates, its errors, and the files that can be made of it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from textwrap import wrap
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from symdyn.codegen.generation import Dynamics
from symdyn.errors import ModelError
from symdyn.files import write_files
from symdyn.formats.export import to_json, to_yaml
from symdyn.formats.logs.log import Log
from symdyn.formats.logs.sources import is_frame
from symdyn.identification.preprocessing import Smooth, checked_smooth
from symdyn.identification.regression import Experiment, RegressorRows, Sums, covariance, regress
from symdyn.identification.solution import Solution, solve
from symdyn.identification.unknowns import Unknowns, typical_sizes
from symdyn.installation import require
from symdyn.model.robot import Robot, require_robot
from symdyn.plots.figures import PICTURES, Traces, picture, predictions, require_matplotlib, save_picture, suffix_of
from symdyn.reference.tree import Array
from symdyn.text.messages import aligned, counted, warn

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
    def of(cls, sums: Sums, before: Array | None, after: Array) -> "Comparison":
        """For the base parameters `before` and `after`."""
        logs = [(str(own.log.name), own.rows, own.cutoff) for own in sums.experiments]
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
        yield from _estimate_table("base parameter", self.base)
        if self.parameters.keys() - self.base.keys():
            yield from ("", *_estimate_table("parameter", self.parameters))
        if names := [name for name, estimate in self.base.items() if not estimate.determined]:
            count = f" ({self.unexcited} independent of each other)" if 0 < self.unexcited < len(names) else ""
            yield from ("", *wrap(f"Not excited by the motion{count}: {', '.join(names)}.", _WIDTH))
        else:
            yield from ("", "The motion excited every base parameter.")
        if not all(estimate.determined for estimate in (*self.base.values(), *self.parameters.values())):
            yield "* is not determined by the logs alone, and stays as near to the model's value as they allow."
        for title, comparison in self._comparisons().items():
            _, counts, cutoffs = zip(*comparison.logs)
            span = " to ".join(dict.fromkeys(f"{pick(cutoffs):g}" for pick in (min, max) if all(cutoffs)))
            smoothed = f"smoothed without lag at {span} Hz" if span else "not smoothed"
            yield f"\nRMS torques on the {title}: {sum(counts):,} samples in {counted(len(counts), 'log')}, {smoothed}"
            before = [None] * self.robot.n if comparison.before is None else comparison.before
            rows = zip(self.robot.joints, comparison.measured, before, comparison.after)
            header = ("joint", "measured", "error before", "error after")
            yield from aligned([header, *((name, *(_number(value, 3) for value in rest)) for name, *rest in rows)])


def _number(value: float | None, digits: int) -> str:
    return "-" if value is None or np.isnan(value) else f"{value + 0.0:.{digits}g}"


def _estimate_table(title: str, estimates: Mapping[str, Estimate]) -> list[str]:
    rows = [
        (name, _number(own.before, 5), _number(own.value, 5), _number(own.error, 2), "" if own.determined else "*")
        for name, own in estimates.items()
    ]
    return aligned([(title, "before", "estimate", "standard error", ""), *rows])


_MOVES = 15  # times its noise, if a coordinate's range shows motion
_DETERMINED = 0.3  # the largest standard error, over the size of the change that the model allows
_POOR = 0.5  # an error, over the torque


def identify(
    robot: Robot,
    logs: Any,
    *,
    validate: Any = (),
    columns: Mapping[str, str] | None = None,
    smooth: Smooth = None,
    degrees: bool = False,
    rate: float | None = None,
    q0: ArrayLike | None = None,
) -> Fit:
    """Fit a model's masses, inertias, friction, rotors and springs to logs of its motion and torques.

    Args:
        robot: a model in symbols, whose unknown ones get new values, or in numbers, whose links do. If it has a
            payload in symbols, only that is fitted.
        logs: a log or several. Each is a CSV file, a ROS bag, a DataFrame, a result of `simulate`, or a mapping with
            the arrays t, q and tau.
        validate: logs that are not fitted, on which the errors are reported too.
        columns: headings, or linear expressions of them, by what they hold: {"q1": "pos_meas1", "tau1": "12.5*#8"}.
        smooth: the cut-off of the filter in Hz, or "off". By default it is chosen from each log.
        degrees: whether angles and their rates without a unit are in degrees.
        rate: the rows a second, for logs that have no time.
        q0: for a closed chain whose passive coordinates are not logged, a pose near the start, to choose the branch.

    >>> import symdyn
    >>> run = symdyn.simulate(symdyn.load("pendulum"), [0], torque=[2.0], params={"m": 0.8})
    >>> fit = identify(symdyn.load("pendulum"), run)
    >>> round(float(fit.robot.values["m"]), 6)
    0.8
    """
    require_robot(robot)
    require("clarabel", "a fit")
    logs, validate, smooth = _listed(logs), _listed(validate), checked_smooth(smooth)
    if not logs:
        raise ModelError("there is no log to fit")
    if not isinstance(columns or {}, Mapping):
        raise ModelError("columns are given as a mapping", hint='As in columns={"q1": "pos_meas1"}.')
    unknowns = Unknowns(robot)
    model = RegressorRows(Dynamics(unknowns.robot, unknowns.values), len(unknowns.base))
    quantities = ("q", "u" if robot.inputs else "tau"), ("qd", "qdd")
    said: set[str] = set()
    reading = unknowns.robot, *quantities, degrees, columns or {}, rate, True, said
    fitted, checked = ([Experiment(Log(log, *reading), model, smooth) for log in own] for own in (logs, validate))
    solution, sums = _solution(unknowns, fitted)
    base, parameters = _estimates(unknowns, solution)
    if not any(estimate.determined for estimate in base.values()):
        raise _no_excitation(fitted, "the torques tell nothing of any parameter")

    before, after = None if unknowns.guessed else unknowns.at(unknowns.start)[0], unknowns.at(solution.x)[0]
    errors = Comparison.of(sums, before, after)
    validation = Comparison.of(Sums(checked), before, after) if checked else None
    if np.nansum(errors.after**2) > _POOR**2 * np.nansum(errors.measured**2) > 0:
        hint = "Check the signs, zeros and units of the columns, the direction of gravity, and the model's friction."
        warn("the fitted model leaves more than half of the torques unexplained", hint=hint)
    return Fit(unknowns.fitted(solution.x), base, parameters, solution.unexcited, errors, validation)


def _solution(unknowns: Unknowns, experiments: Sequence[Experiment]) -> tuple[Solution, Sums]:
    """Poses that differ from one log to the next count as motion: they weigh the links."""
    span = np.ptp([bound for own in experiments for bound in (own.low, own.high)], axis=0)
    if (span <= _MOVES * np.max([own.noise for own in experiments], axis=0) + 1e-9).all():
        raise _no_excitation(experiments, "no joint moves by more than its noise")
    sums = Sums(experiments)
    torques = sums.errors(np.zeros(len(unknowns.base)))
    if not sums.used.any():
        raise _no_excitation(experiments, "every sample is at rest under dry friction, or too near a gap")
    if not np.nanmax(torques) and not any(entry.expression == 1 for entry in unknowns.base):
        raise _no_excitation(experiments, "every torque is zero, as it would be for a robot without mass")
    data = regress(sums)
    if not len(data.targets):
        raise _no_excitation(experiments, "the motion does not stand out from its noise")
    return solve(unknowns, typical_sizes(unknowns, torques), data, covariance(data, sums)), sums


def _estimates(unknowns: Unknowns, solution: Solution) -> tuple[dict[str, Estimate], dict[str, Estimate]]:
    """The estimates of the base parameters, except a known one, and of the model's own symbols."""
    before, after = (np.concatenate([unknowns.at(x)[0], x]).tolist() for x in (unknowns.start, solution.x))
    starts = [None] * len(before) if unknowns.guessed else before
    determined = (solution.errors < _DETERMINED * solution.sizes).tolist()
    estimates = list(map(Estimate, after, solution.errors.tolist(), starts, determined))
    base = {entry.name: own for entry, own in zip(unknowns.base, estimates) if entry.expression != 1}
    symbols = zip(unknowns.symbols, estimates[len(unknowns.base) :])
    return base, {symbol.name: own for symbol, own in symbols if symbol not in unknowns.base.standard}


def _listed(logs: Any) -> list[Any]:
    single = isinstance(logs, str | PathLike | Mapping) or is_frame(logs) or not isinstance(logs, Iterable)
    return [] if logs is None else [logs] if single else list(logs)


def _no_excitation(experiments: Sequence[Experiment], reason: str) -> ModelError:
    alone = len(experiments) == 1
    return ModelError(
        f"{'the log excites' if alone else 'the logs excite'} nothing: {reason}",
        file=experiments[0].log.path if alone else None,
        hint="Log the torques while each joint moves back and forth, at several speeds.",
    )
