"""From logs of a real robot to its model."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from os import PathLike
from typing import Any

import numpy as np

from symdyn.codegen.binding import Dynamics
from symdyn.errors import ModelError
from symdyn.estimation.experiment import Experiment, Piece, Rig
from symdyn.estimation.noise import Smooth, checked_smooth
from symdyn.estimation.regression import Sums, covariance, regress
from symdyn.estimation.result import Comparison, Estimate, Fit
from symdyn.estimation.sizes import typical_sizes
from symdyn.estimation.solution import solve
from symdyn.estimation.unknowns import Unknowns
from symdyn.extras import require
from symdyn.model.robot import Robot, require_robot
from symdyn.tables.columns import Request
from symdyn.text.notices import warn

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
    torques = sums.errors(np.zeros(shape[1]))
    if not sums.used.any():
        raise _unexciting(fitted, "every sample is at rest under dry friction, or too near a gap")
    if not np.nanmax(torques) and not any(entry.expression == 1 for entry in unknowns.base):
        raise _unexciting(fitted, "every torque is zero, as it would be for a robot without mass")
    data = regress(sums, noise)
    if not len(data.targets):
        raise _unexciting(fitted, "the motion does not stand out from its noise")
    solution = solve(unknowns, typical_sizes(unknowns, torques), data, covariance(data, _pieces(fitted), sums.times))

    before, after = unknowns.at(unknowns.start)[0], unknowns.at(solution.x)[0]
    rows = zip([*after, *solution.x], solution.errors, [*before, *unknowns.start], solution.sizes)
    estimates = [
        Estimate(
            float(value), float(error), None if unknowns.guessed else float(start), bool(error < _DETERMINED * size)
        )
        for value, error, start, size in rows
    ]
    base = {entry.name: own for entry, own in zip(unknowns.base, estimates) if entry.expression != 1}
    if not any(estimate.determined for estimate in base.values()):
        raise _unexciting(fitted, "the torques tell nothing of any parameter")
    symbols = zip(unknowns.symbols, estimates[len(after) :])
    comparisons = [
        Comparison.of(
            own, [(str(log.name), log.rows, log.cutoff) for log in group], None if unknowns.guessed else before, after
        )
        for group, own in ((fitted, sums), (checked, _summed(checked, shape)))
    ]
    if np.nansum(comparisons[0].after ** 2) > _POOR**2 * np.nansum(torques**2) > 0:
        hint = "Check the signs, zeros and units of the columns, the direction of gravity, and the model's friction."
        warn("the fitted model leaves more than half of the torques unexplained", hint=hint)
    return Fit(
        unknowns.fitted(solution.x),
        base,
        {symbol.name: own for symbol, own in symbols if symbol not in unknowns.base.standard},
        solution.unexcited,
        comparisons[0],
        comparisons[1] if checked else None,
    )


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


def _pieces(experiments: Sequence[Experiment]) -> Iterable[Piece]:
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
