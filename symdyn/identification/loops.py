"""Logs of closed chains: a loop must close in every row, and passive coordinates that are left out follow from it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from symdyn.codegen.generation import Dynamics
from symdyn.errors import ModelError
from symdyn.formats.logs.log import Log
from symdyn.formats.logs.reader import LogTable
from symdyn.reference.mechanism import constraint_rows
from symdyn.reference.rnea import reference
from symdyn.reference.tree import Array
from symdyn.simulation.assembly import assemble
from symdyn.text.messages import listed

_OPEN = 0.02  # the gap that an error of this many rad or m in one coordinate could leave
_REACH, _MOST_ROWS = 0.25, 4_000  # how far from one known pose rows are solved at once
_STEPS, _CLOSED, _DEAD = 12, 1e-11, 1e-6


def closed(blocks: Iterable[LogTable], log: Log, model: Dynamics, guess: Array | None) -> Iterator[LogTable]:
    """The rows with all their coordinates. The first is assembled nearest to `guess`, and the rest keep its branch."""
    names = [each.name for each in log.robot.constraints if each.holonomic for _ in each.kept]
    last = None
    for block in blocks:
        if block.absent:
            last = _first_pose(block, log, model, guess) if last is None else last
            block = _completed(block, log, model, last)
            last = block.quantities["q"][-1]
        elif names:
            gaps, A = _constraints(model, block.quantities["q"], block.t)
            for row, k in np.argwhere(abs(gaps) > _OPEN * abs(A).max(axis=(1, 2))[:, None])[:1]:
                cause = f"{names[k]} is open by {np.linalg.norm(gaps[row]):.3g} in this row"
                hint = "Check the zeros, signs and units of the columns, or leave the passive coordinates out."
                raise log.error(cause, int(block.lines[row]), hint)
        yield block


def _constraints(model: Dynamics, q: Array, t: Array) -> tuple[Array, Array]:
    """h, and its rows of A."""
    gaps = reference(model.robot, model.values).constraint_error(q, t=t)
    return gaps, model.function("constraint_matrix")(q, **({"t": t} if model.robot.t else {}))[:, : gaps.shape[1]]


def _first_pose(block: LogTable, log: Log, model: Dynamics, guess: Array | None) -> Array:
    q, absent, joints = block.quantities["q"][0].copy(), list(block.absent), log.robot.joints
    q[absent] = 0 if guess is None else guess[absent]
    held = [name for k, name in enumerate(joints) if k not in absent]
    try:
        q = assemble(log.robot, q, hold=held, t=block.t[0], params=model.values)[0]
    except ModelError as error:
        raise log.error(error.cause, int(block.lines[0]), error.hint) from None
    branch = ", ".join(f"{joints[k]}={q[k]:.4g}" for k in absent)
    cause = f"the coordinates that are not logged follow from the loop, on the branch that starts at {branch}"
    log.warn(cause, hint="For another branch, give values near it with --q0." if guess is None else None)
    return q


def _completed(block: LogTable, log: Log, model: Dynamics, last: Array) -> LogTable:
    """Newton's method on runs of rows near the `last` pose. A row far from it is reached in several steps."""
    quantities, absent, start = {name: x.copy() for name, x in block.quantities.items()}, list(block.absent), 0
    q, logged = quantities["q"], np.isin(range(log.robot.n), absent, invert=True)
    while start < len(q):
        moves = (q[start : start + _MOST_ROWS] - last) * logged
        reach = _REACH
        while True:
            count = int(np.searchsorted(np.maximum.accumulate(abs(moves).max(axis=1)), reach))
            poses = last + (moves[:count] if count else moves[:1] * reach / abs(moves[0]).max())
            if _solved(model, poses, block.t[start : start + len(poses)], absent):
                break
            if (reach := min(reach, abs(moves).max()) / 4) < _DEAD:
                cause = f"{listed(log.robot.joints[k] for k in absent)} do not follow from the loop at this row"
                hint = "It cannot close, is at a dead point, or needs more coordinates logged."
                raise log.error(cause, int(block.lines[start]), hint)
        q[start : start + count], start, last = poses[:count], start + count, poses[-1]
    for order, name in enumerate(("qd", "qdd"), 1):
        if name in quantities and "qd" in quantities:
            exact = reference(model.robot, model.values)
            motion = exact.motion(q, quantities["qd"], quantities.get("qdd", 0), block.t)
            inverse = np.linalg.pinv(exact.constraint_matrix(q, t=block.t)[..., absent])
            quantities[name][:, absent] -= (inverse @ constraint_rows(motion, order)[..., None])[..., 0]
        else:
            quantities.pop(name, None)
    return replace(block, quantities=quantities)


def _solved(model: Dynamics, poses: Array, t: Array, absent: list[int]) -> bool:
    """Close the poses in place. Steps that do not shrink quickly might end on another branch, and count as failure."""
    longest = 2 * _REACH
    for _ in range(_STEPS):
        gaps, A = _constraints(model, poses, t)
        left, values, right = np.linalg.svd(A[..., absent], full_matrices=False)
        if values.shape[1] < len(absent) or not (values[:, -1] > _DEAD * values[:, 0]).all():
            return False
        step = ((gaps[:, None] @ left / values[:, None]) @ right)[:, 0]
        poses[:, absent] -= step
        if (size := abs(step).max()) < _CLOSED:
            return bool((abs(gaps) <= _OPEN * abs(A).max()).all())
        if size > longest:
            return False
        longest = size / 3
    return False
