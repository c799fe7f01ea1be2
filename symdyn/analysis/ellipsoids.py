"""The velocity, dynamic manipulability and inertia ellipsoids of the tip."""

import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symdyn.analysis.linearization import naming_gimbal_lock, require_consistent
from symdyn.analysis.numeric import null_space
from symdyn.dynamics.arguments import chosen_frame, chosen_rows
from symdyn.errors import ModelError, ModelWarning
from symdyn.model.robot import Robot
from symdyn.model.selection import ROW_NAMES
from symdyn.reference.arguments import one_state
from symdyn.reference.rnea import Params, Reference, reference
from symdyn.reference.tree import Array
from symdyn.text.messages import one_of

KINDS = ("velocity", "dynamic", "inertia")
_RANK_LOST = 1e-10


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """An ellipsoid over `rows` of the Jacobian in `frame`.

    Column i of `axes` is the unit direction of `radii[i]`; the longest comes first.
    """

    kind: str
    rows: tuple[str, ...]
    frame: str
    radii: Array
    axes: Array

    @property
    def measure(self) -> float:
        """The product of the radii; for the velocity ellipsoid, √det(J Jᵀ)."""
        return float(np.prod(self.radii))

    @property
    def hardest(self) -> Array:
        """The direction of the shortest axis."""
        return self.axes[:, -1]

    @property
    def singular(self) -> bool:
        """Whether the ellipsoid is flat, because the tip cannot move along `hardest`."""
        return bool(self.radii[-1] == 0)


def ellipsoid(
    robot: Robot,
    q: ArrayLike,
    kind: str = "velocity",
    *,
    rows: Any = None,
    frame: str = "base",
    weights: ArrayLike | None = None,
    params: Params = None,
    t: float = 0.0,
) -> Ellipsoid:
    """One of the tip's ellipsoids at the pose q.

    velocity: vᵀ (J Jᵀ)⁻¹ v = 1, the tip's velocities for ‖q̇‖ = 1.
    dynamic: v̇ᵀ (J M⁻¹ W⁻² M⁻ᵀ Jᵀ)⁻¹ v̇ = 1, its accelerations from rest for ‖W τ‖ = 1, with W = diag(weights).
    inertia: vᵀ Λ v = 1, its velocities of equal kinetic energy, with Λ⁻¹ = J M⁻¹ Jᵀ.

    Only the motions that the constraints allow count. At a singular pose there is a warning, and the result is flat:
    its last radius and its measure are zero.

    Args:
        robot: from `load` or `build`.
        q: the pose. It must meet the constraints.
        kind: "velocity", "dynamic" or "inertia".
        rows: names among rx ry rz x y z, or indices. By default, those of x, y and z along which the tip ever moves.
        frame: that of the Jacobian: "base", "tip" or "space".
        weights: one for each of q, for the dynamic ellipsoid.
        params: values in place of the parameters' defaults.
        t: the time, for a model that has `time`.

    >>> import symdyn
    >>> shape = ellipsoid(symdyn.load("planar_2r"), [0, np.pi / 2], params={"L1": 2, "L2": 3})
    >>> shape.rows, round(shape.measure, 12)  # L1 L2 |sin θ2|
    (('x', 'y'), 6.0)
    """
    model, q = reference(robot, params), one_state("q", q, robot.n)
    if one_of("ellipsoid", kind, KINDS) != "dynamic" and weights is not None:
        raise ModelError(f"weights scale torques, so they apply to the dynamic ellipsoid, not the {kind} one")
    frame, (t,) = chosen_frame(frame), one_state("t", t, 1)
    chosen, whole = chosen_rows(_moving_rows(model, frame, t) if rows is None else rows), model.jacobian(q, frame, t=t)
    if not np.isfinite(whole).all():
        raise ModelError("the model's `motion` is not real at this pose, or has no slope there")
    A = model.constraint_matrix(q, t=t)
    require_consistent(robot, model.constraint_error(q, t=t), (), A.flat)
    J, free = whole[chosen], null_space(A)
    axes, lengths, _ = np.linalg.svd(J @ free @ _joint_rates(model, q, t, free, kind, weights))
    rank = (np.linalg.svd(J @ free, compute_uv=False) > _RANK_LOST * np.linalg.norm(whole)).sum()
    radii = np.append(lengths[:rank], np.zeros(len(chosen) - rank))
    axes = axes * np.sign(axes[abs(axes).argmax(axis=0), range(len(chosen))]) + 0.0
    result = Ellipsoid(kind, tuple(ROW_NAMES[row] for row in chosen), frame, radii, axes)
    if result.singular:
        direction = ", ".join(f"{row} = {round(x, 3) + 0.0:g}" for row, x in zip(result.rows, result.hardest))
        cause = f"the pose ({', '.join(f'{x:.4g}' for x in q)}) is singular"
        if len(chosen) > (freedoms := free.shape[1]):
            limit = "joints" if freedoms == len(q) else "degrees of freedom"
            cause = f"with more rows ({len(chosen)}) than {limit} ({freedoms}), every pose is singular"
        message = f"{cause}: the tip cannot move along ({direction}), so its ellipsoids are flat"
        warnings.warn(message, ModelWarning, stacklevel=2)
    return result


@lru_cache(maxsize=16)
def _moving_rows(model: Reference, frame: str, t: float) -> list[int]:
    """Those of x, y and z along which the tip ever moves."""
    reach = abs(np.nan_to_num(model.jacobian(model.sample_poses(), frame, t=t))).max(axis=(0, 2))
    return [row for row in (3, 4, 5) if reach[row] > _RANK_LOST * reach.max()] or [3, 4, 5]


def _joint_rates(model: Reference, q: Array, t: float, free: Array, kind: str, weights: ArrayLike | None) -> Array:
    """The matrix that takes the unit sphere to the ellipsoid's q̇, or to its q̈, along the `free` directions."""
    if kind == "velocity":
        return np.eye(free.shape[1])
    with naming_gimbal_lock(model.robot):
        M = free.T @ model.regular_mass_matrix(q, definite=True, t=t) @ free
    if kind == "inertia":
        inertias, modes = np.linalg.eigh(M)
        return modes / np.sqrt(inertias)
    w = np.ones(len(q)) if weights is None else one_state("weights", weights, len(q))
    if (w <= 0).any():
        raise ModelError("weights must be positive", hint="A joint's weight is usually 1 / its largest torque.")
    return np.linalg.solve(M, free.T / w)
