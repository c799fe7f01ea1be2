"""`identify`, and its result: a fitted model with its estimates, its errors, and the files that can be made of it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import chain
from os import PathLike
from pathlib import Path
from tempfile import TemporaryFile
from textwrap import wrap
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from symdyn.codegen.generation import Dynamics
from symdyn.errors import ModelError, UntrustedError
from symdyn.files import write_files
from symdyn.formats.export import to_json, to_yaml
from symdyn.formats.logs.log import Log
from symdyn.formats.logs.reader import read_blocks
from symdyn.formats.logs.sources import is_frame
from symdyn.formats.urdf_export import fitted_urdf
from symdyn.identification.experiment import Experiment, RegressorRows
from symdyn.identification.loops import closed
from symdyn.identification.preprocessing import Smooth, checked_smooth, unwrapped, without_repeats
from symdyn.identification.regression import Sums, covariance, regress
from symdyn.identification.solution import Solution, solve
from symdyn.identification.unknowns import Unknowns, typical_sizes
from symdyn.identification.verdict import Evidence, Verdict, judge, ranges
from symdyn.installation import require
from symdyn.model.robot import Robot, require_robot
from symdyn.plots.figures import PICTURES, Traces, picture, predictions, require_matplotlib, save_picture, suffix_of
from symdyn.reference.arguments import one_state
from symdyn.reference.tree import Array
from symdyn.text.messages import aligned, counted, listed, warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MODELS = {".yaml": to_yaml, ".yml": to_yaml, ".json": to_json, ".urdf": fitted_urdf}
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

    They are of all samples, filtered. Each of `logs` is a name, a number of rows, and a cut-off in Hz.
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
    `unexcited` counts the combinations of base parameters that the logs leave to the model's values. `verdicts` has
    one for each joint, and `source` is the model that was given.
    """

    robot: Robot
    base: Mapping[str, Estimate]
    parameters: Mapping[str, Estimate]
    unexcited: int
    errors: Comparison
    validation: Comparison | None
    verdicts: Mapping[str, Verdict]
    source: Robot

    @property
    def trusted(self) -> bool:
        """Whether no joint's verdict names a fault."""
        return not any(verdict.fault for verdict in self.verdicts.values())

    def __repr__(self) -> str:
        return "\n".join(self._report())

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """A Matplotlib figure of the measured and the predicted torques, which is also saved if a path is given."""
        traces = {title: comparison._traces for title, comparison in self._comparisons().items()}
        return save_picture(predictions(self.robot, traces), path)

    def save(self, *paths: str | PathLike[str], force: bool = False) -> None:
        """Write each file as its name asks: the model (.yaml, .json, .urdf), or the picture (.png, .pdf, .svg).

        A model that cannot be trusted is refused, unless it is forced.
        """
        if not paths:
            raise ModelError("save needs a file name")
        check_outputs(map(Path, paths))
        if not (self.trusted or force or all(Path(path).suffix.lower() in PICTURES for path in paths)):
            raise UntrustedError(doubts(self.verdicts), hint="Mend the logs, or save it with force=True.")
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
        table = [("joint", "samples used", "explained", "verdict")]
        for name, (explained, used, fault) in self.verdicts.items():
            share = "-" if np.isnan(explained) else f"{100 * explained:.1f} %"
            table.append((name, f"{used:,}", share, "NOT TRUSTED" if fault else "trusted"))
        yield from ("", "Each torque's variance that is explained, on samples that were not fitted:", *aligned(table))


def doubts(verdicts: Mapping[str, Verdict]) -> str:
    """Why a fit cannot be trusted, with the joints of each cause together."""
    faults = dict.fromkeys(own.fault for own in verdicts.values() if own.fault)
    groups = {fault: [name for name, own in verdicts.items() if own.fault == fault] for fault in faults}
    causes = (f"Joint{'s' * (len(names) > 1)} {listed(names, 12)}: {fault}" for fault, names in groups.items())
    return ". ".join(["the fit cannot be trusted", *causes])


def _number(value: float | None, digits: int) -> str:
    return "-" if value is None or np.isnan(value) else f"{value + 0.0:.{digits}g}"


def _estimate_table(title: str, estimates: Mapping[str, Estimate]) -> list[str]:
    rows = [
        (name, _number(own.before, 5), _number(own.value, 5), _number(own.error, 2), "" if own.determined else "*")
        for name, own in estimates.items()
    ]
    return aligned([(title, "before", "estimate", "standard error", ""), *rows])


_DETERMINED = 0.3  # the largest standard error, over the size of the change that the model allows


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

    A fit that cannot be trusted gives a warning with the joint and the likely cause, and `save` refuses its model.

    Args:
        robot: a model in symbols, whose unknown ones get new values, or in numbers, whose links do. Each of its
            joints then gets friction, an offset and a rotor. If it has a payload in symbols, only that is fitted.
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
    quantities, said = (("q", "u" if robot.inputs else "tau"), ("qd", "qdd")), set[str]()
    opened = [Log(log, robot, *quantities, degrees, columns or {}, rate, True, said) for log in (*logs, *validate)]
    guess = None if q0 is None else one_state("q0", q0, robot.n)
    streams = [chain([next(blocks)], blocks) for blocks in map(read_blocks, opened)]  # a bad heading shows at once
    unknowns = Unknowns(robot)
    model = RegressorRows(Dynamics(unknowns.robot, unknowns.values), len(unknowns.base))
    with ExitStack() as files:
        experiments = []
        for log, blocks in zip(opened, streams):
            clean = closed(unwrapped(without_repeats(blocks, log), log), log, model.dynamics, guess)
            experiments.append(Experiment(log, clean, model, smooth, files.enter_context(TemporaryFile())))
        fit = _fit(unknowns, Sums(experiments[: len(logs)]), Sums(experiments[len(logs) :]) if validate else None)
    if not fit.trusted:
        warn(doubts(fit.verdicts))
    return fit


def _fit(unknowns: Unknowns, sums: Sums, checked: Sums | None) -> Fit:
    """The model is fitted twice: to all usable samples, and without those that are held out to judge it."""
    torques = sums.usable.errors(np.zeros(len(unknowns.base)))
    if not ranges(sums).any():
        raise _no_excitation(sums, "no joint moves by more than its noise")
    if not sums.used.any():
        raise _no_excitation(sums, "every sample is at rest under dry friction, or too near a gap")
    if not np.nanmax(torques) and not any(entry.expression == 1 for entry in unknowns.base):
        raise _no_excitation(sums, "every torque is zero, as it would be for a robot without mass", "No torque")
    data, partial = (regress(factors.R, sums) for factors in (sums.usable, sums.kept))
    if not len(data.targets) or not len(partial.targets):
        raise _no_excitation(sums, "the motion does not stand out from its noise")
    sizes, spread = typical_sizes(unknowns, torques), covariance(data, sums)
    solution = solve(unknowns, sizes, data, spread)
    base, parameters = _estimates(unknowns, solution)
    trial = solve(unknowns, sizes, partial, spread.diagonal().mean() * np.eye(len(partial.targets)))
    before, after = None if unknowns.guessed else unknowns.at(unknowns.start)[0], unknowns.at(solution.x)[0]
    tests = [(sums.held, unknowns.at(trial.x)[0]), *([(checked.usable, after)] if checked else [])]
    determined = float(np.mean([estimate.determined for estimate in base.values()]))
    verdicts = judge(Evidence(sums, before, after, tests, unknowns.in_numbers, determined))
    if not determined and not any(verdict.fault for verdict in verdicts):
        raise _no_excitation(sums, "the torques tell nothing of any parameter")
    errors, validation = Comparison.of(sums, before, after), Comparison.of(checked, before, after) if checked else None
    fitted, by_joint = unknowns.fitted(solution.x), dict(zip(unknowns.robot.joints, verdicts))
    return Fit(fitted, base, parameters, solution.unexcited, errors, validation, by_joint, unknowns.source)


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


def _no_excitation(sums: Sums, reason: str, cause: str = "Too little motion") -> ModelError:
    """A log in which no position ever changes is bad input. Any other is a motion whose fit cannot be trusted."""
    log, alone = sums.experiments[0].log, len(sums.experiments) == 1
    moves = any((own.high > own.low).any() for own in sums.experiments)
    return (UntrustedError if moves else ModelError)(
        f"{'the log excites' if alone else 'the logs excite'} nothing: {reason}. {cause} in {listed(log.robot.joints)}",
        file=log.path if alone else None,
        hint="Log the torques while each joint moves back and forth, at several speeds.",
    )
