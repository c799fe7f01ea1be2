"""From logs of a real robot to its model."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from os import PathLike
from typing import Any

import numpy as np

from symdyn.codegen.generation import Dynamics
from symdyn.errors import ModelError
from symdyn.formats.logs.columns import Request
from symdyn.identification.experiment import Experiment, FilteredRows, Rig
from symdyn.identification.noise import Smooth, checked_smooth
from symdyn.identification.regression import Sums, covariance, regress
from symdyn.identification.result import Comparison, Estimate, Fit
from symdyn.identification.sizes import typical_sizes
from symdyn.identification.solution import Solution, solve
from symdyn.identification.unknowns import Unknowns
from symdyn.installation import require
from symdyn.model.robot import Robot, require_robot
from symdyn.text.messages import warn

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
) -> Fit:
    """Fit a model's masses, inertias, friction, rotors and springs to logs of its motion and torques.

    Args:
        robot: a model in symbols, whose unknown ones get new values, or in numbers, whose links do. If it has a
            payload in symbols, only that is fitted.
        logs: a log or several. Each is a CSV file, a result of `simulate`, or a mapping with arrays t, q and tau.
        validate: logs that are not fitted, on which the errors are reported too.
        columns: headings by what they hold, such as {"q1": "pos_meas1"}.
        smooth: the cut-off of the filter in Hz, or "off". By default it is chosen from each log.
        degrees: whether angles and their rates without a unit are in degrees.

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
    rig, shape = Rig(Dynamics(unknowns.robot, unknowns.values)), (robot.n, len(unknowns.base))
    request = Request(("q", "u" if robot.inputs else "tau"), ("qd", "qdd"), degrees, columns or {}, True, _notifier())
    noise = Sums(*shape)
    fitted = [Experiment(log, rig, request, smooth, noise.add) for log in logs]
    checked = [Experiment(log, rig, request, smooth, lambda _: None) for log in validate]
    _require_motion(fitted)

    sums = _summed(fitted, shape)
    solution = _solution(unknowns, fitted, sums, noise)
    base, parameters = _estimates(unknowns, solution)
    if not any(estimate.determined for estimate in base.values()):
        raise _unexciting(fitted, "the torques tell nothing of any parameter")

    before, after = None if unknowns.guessed else unknowns.at(unknowns.start)[0], unknowns.at(solution.x)[0]
    errors = Comparison.of(fitted, sums, before, after)
    validation = Comparison.of(checked, _summed(checked, shape), before, after) if checked else None
    if np.nansum(errors.after**2) > _POOR**2 * np.nansum(errors.measured**2) > 0:
        hint = "Check the signs, zeros and units of the columns, the direction of gravity, and the model's friction."
        warn("the fitted model leaves more than half of the torques unexplained", hint=hint)
    return Fit(unknowns.fitted(solution.x), base, parameters, solution.unexcited, errors, validation)


def _solution(unknowns: Unknowns, experiments: Sequence[Experiment], sums: Sums, noise: Sums) -> Solution:
    torques = sums.errors(np.zeros(len(unknowns.base)))
    if not sums.used.any():
        raise _unexciting(experiments, "every sample is at rest under dry friction, or too near a gap")
    if not np.nanmax(torques) and not any(entry.expression == 1 for entry in unknowns.base):
        raise _unexciting(experiments, "every torque is zero, as it would be for a robot without mass")
    data = regress(sums, noise)
    if not len(data.targets):
        raise _unexciting(experiments, "the motion does not stand out from its noise")
    return solve(unknowns, typical_sizes(unknowns, torques), data, covariance(data, _pieces(experiments), sums.times))


def _estimates(unknowns: Unknowns, solution: Solution) -> tuple[dict[str, Estimate], dict[str, Estimate]]:
    """Those of the base parameters, but for a known one, and those of the model's own symbols."""
    before, after = (np.concatenate([unknowns.at(x)[0], x]).tolist() for x in (unknowns.start, solution.x))
    starts = [None] * len(before) if unknowns.guessed else before
    determined = (solution.errors < _DETERMINED * solution.sizes).tolist()
    estimates = list(map(Estimate, after, solution.errors.tolist(), starts, determined))
    base = {entry.name: own for entry, own in zip(unknowns.base, estimates) if entry.expression != 1}
    symbols = zip(unknowns.symbols, estimates[len(unknowns.base) :])
    return base, {symbol.name: own for symbol, own in symbols if symbol not in unknowns.base.standard}


def _listed(logs: Any) -> list[Any]:
    single = isinstance(logs, str | PathLike | Mapping) or not isinstance(logs, Iterable)
    return [] if logs is None else [logs] if single else list(logs)


def _notifier() -> Callable[..., None]:
    """`warn`, but only for the first log of which the same is to be said."""
    said: set[str] = set()

    def notify(cause: str, **place: Any) -> None:
        if cause not in said:
            said.add(cause)
            warn(cause, **place)

    return notify


def _pieces(experiments: Sequence[Experiment]) -> Iterable[FilteredRows]:
    return chain.from_iterable(experiment.pieces() for experiment in experiments)


def _summed(experiments: Sequence[Experiment], shape: tuple[int, int]) -> Sums:
    sums = Sums(*shape)
    for piece in _pieces(experiments):
        sums.add(piece)
    return sums


def _require_motion(experiments: Sequence[Experiment]) -> None:
    """Poses that differ from one log to the next count as motion: they weigh the links."""
    low, high, noise = (np.array([getattr(own, name) for own in experiments]) for name in ("low", "high", "noise"))
    if (high.max(axis=0) - low.min(axis=0) <= _MOVES * noise.max(axis=0) + 1e-9).all():
        raise _unexciting(experiments, "no joint moves by more than its noise")


def _unexciting(experiments: Sequence[Experiment], reason: str) -> ModelError:
    alone = len(experiments) == 1
    return ModelError(
        f"{'the log excites' if alone else 'the logs excite'} nothing: {reason}",
        file=experiments[0].name if alone and not isinstance(experiments[0].name, str) else None,
        hint="Log the torques while each joint moves back and forth, at several speeds.",
    )
