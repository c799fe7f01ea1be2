"""Random values and states at which to compare results with the numeric reference."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from symdyn.errors import ModelError
from symdyn.model.robot import Robot
from symdyn.model.values import sample_values
from symdyn.reference.rnea import Reference, reference
from symdyn.reference.se3 import Array, apply

STATES = 4
_DRAWN = 32  # for a mechanism, whose expressions may be real at only some states
_NEWTON_STEPS, _CLOSED, _REDUNDANT = 30, 1e-14, 1e-10

States = dict[str, Array]
"""A batch each of q, qd, qdd, f_tip, u and t."""


@dataclass(frozen=True)
class Trial:
    """Values of the parameters, the reference for them, and states: any, and some that meet the constraints."""

    values: dict[str, float]
    reference: Reference
    states: States
    constrained: States

    @cached_property
    def floor(self) -> float:
        """Below this, a result is rounding of what should be zero, as c is for a single joint."""
        return 1e-3 * float(abs(self.reference.mass_matrix(self.states["q"], t=self.states["t"])).max())


def samples(robot: Robot, seed: int) -> list[Trial]:
    """One with the parameters' defaults, and one with random values, since round ones can hide a fault."""
    rng, found = np.random.default_rng(seed), []
    for source in [robot, replace(robot, defaults=())] if robot.defaults and robot.parameters else [robot]:
        try:
            values = sample_values(source, rng)
        except ModelError:
            if source is robot:
                raise
            continue
        model = reference(robot, values)
        with np.errstate(all="ignore"):
            states = _real(model, _drawn(robot, rng))
            if len(states["t"]):
                constrained = _on_constraints(model, states) if robot.constraints else states
                found.append(Trial(values, model, _some(states, slice(STATES)), _some(constrained, slice(STATES))))
    return found


def _some(states: States, chosen: Array | slice) -> States:
    return {name: batch[chosen] for name, batch in states.items()}


def _drawn(robot: Robot, rng: np.random.Generator) -> States:
    """The last of them have small and positive q, where roots and arc sines are likeliest to be real."""
    count = STATES if robot.tree is robot else _DRAWN
    sizes = {"q": robot.n, "qd": robot.n, "qdd": robot.n, "f_tip": 6, "u": len(robot.inputs) or robot.n}
    states = {name: rng.uniform(-2, 2, (count, size)) for name, size in sizes.items()}
    small = states["q"][_DRAWN // 2 :]
    small[:] = abs(small) * np.geomspace(1, 1e-3, len(small))[:, None]
    return states | {"t": rng.uniform(0, 2, count)}


def _real(model: Reference, states: States) -> States:
    if model.robot.tree is model.robot:
        return states
    q, qd, t = states["q"], states["qd"], states["t"]
    results = model.inverse_dynamics(q, qd, 0, t=t), model.constraint_rates(q, qd, t=t), model.input_matrix(q, t=t)
    return _some(states, np.isfinite(np.hstack([result.reshape(len(t), -1) for result in results])).all(axis=1))


def _on_constraints(model: Reference, states: States) -> States:
    """The states moved onto the constraints by Newton's method, without those that come near a dead point.

    If none gets there, as when random lengths close no loop, they stay where they were drawn.
    """
    q, t = states["q"], states["t"]
    for _ in range(_NEWTON_STEPS):
        h, A = (np.nan_to_num(x, nan=1.0) for x in (model.constraint_error(q, t=t), model.constraint_matrix(q, t=t)))
        step = apply(np.linalg.pinv(A[:, : h.shape[1]], _REDUNDANT), h)
        q = q - step / np.maximum(1, abs(step).max(axis=1, keepdims=True))
        closed = abs(h).max(axis=1, initial=0) <= _CLOSED * abs(A).max(axis=(1, 2))
        if closed.sum() >= 2 * STATES:
            break
    q = np.where(closed[:, None], q, states["q"])
    A = model.constraint_matrix(q, t=t)
    qd = states["qd"] - apply(np.linalg.pinv(A, _REDUNDANT), model.constraint_rates(q, states["qd"], t=t))
    sizes = np.linalg.svd(A, compute_uv=False)
    margin = np.where(sizes > _REDUNDANT * sizes[:, :1], sizes / sizes[:, :1], 1).min(axis=1)
    margin *= closed | ~closed.any()
    return _some(states | {"q": q, "qd": qd}, np.argsort(-margin)[: (margin >= margin.max() / 10).sum()])
