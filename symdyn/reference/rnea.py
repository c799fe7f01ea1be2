"""The numeric reference: recursive Newton-Euler with 6 × 6 matrices, written to be read.

It shares no dynamics code with the symbolic results or the generated code, so it can check both.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from symdyn.errors import ModelError
from symdyn.model.robot import AXES, BASE, Robot, require_robot
from symdyn.model.values import resolve
from symdyn.reference.arguments import batch_shape, real_array, vectors
from symdyn.reference.bodies import Values, numbers
from symdyn.reference.jacobians import Kinematics
from symdyn.reference.se3 import Ad, Array, ad, apply, blocks, inverse, transpose
from symdyn.text.wording import one_of

Params = Mapping[Any, float] | None
Wrenches = Mapping[str, ArrayLike] | ArrayLike | None
WRENCH = "the moment, then the force"
_ROUNDING = 1e-14


class Forces(NamedTuple):
    """What one pass of Newton-Euler finds. `joint_wrenches` has a row for each body, in that body's frame."""

    tau: Array
    joint_wrenches: Array
    base_wrench: Array


class Reference(Kinematics):
    """A robot's dynamics for one set of parameter values. Get one from `reference`.

    `loads` stands for the keywords of `newton_euler`.
    """

    def __init__(self, robot: Robot, values: Values) -> None:
        super().__init__(robot, values)
        self.free_fall = numbers(robot.gravity, values)

    def newton_euler(
        self,
        q: ArrayLike,
        qd: ArrayLike,
        qdd: ArrayLike,
        f_tip: ArrayLike | None = None,
        *,
        wrenches: Wrenches = None,
        axes: str = "link",
        base_twist: ArrayLike | None = None,
        base_acceleration: ArrayLike | None = None,
    ) -> Forces:
        """One pass outward and one inward; see `rnea`."""
        q, qd, qdd = self._state(q=q, qd=qd, qdd=qdd)
        V0, Vdot0 = np.zeros(6), np.concatenate([np.zeros(3), -self.free_fall])
        if base_twist is not None:
            V0 = vectors("base_twist", base_twist, 6, "ω, then v")
        if base_acceleration is not None:
            Vdot0 = vectors("base_acceleration", base_acceleration, 6, "ω̇, then v̇")
        applied = self._applied_wrenches(q, f_tip, wrenches, axes)
        shape = batch_shape({"q": q, "base_twist": V0, "base_acceleration": Vdot0, **{n: w for n, _, w in applied}})

        X = self._adjoints(q)
        V, Vdot, F = {BASE: V0}, {BASE: Vdot0}, {BASE: np.zeros((*shape, 6))}
        for i, link in enumerate(self.links):
            rate, acceleration = link.A * qd[..., link.coordinate, None], link.A * qdd[..., link.coordinate, None]
            V[i] = apply(X[i], V[link.parent]) + rate
            Vdot[i] = apply(X[i], Vdot[link.parent]) + apply(ad(V[i]), rate) + acceleration
            F[i] = np.zeros((*shape, 6)) + apply(link.G, Vdot[i]) - apply(transpose(ad(V[i])) @ link.G, V[i])
        for _, body, wrench in applied:
            F[body] += wrench

        tau = np.zeros((*shape, self.robot.n))
        for i, link in reversed(list(enumerate(self.links))):
            F[link.parent] += apply(transpose(X[i]), F[i])
            k = link.coordinate
            tau[..., k] += F[i] @ link.A + link.scale**2 * link.rotor_inertia * qdd[..., k] + link.friction(qd[..., k])
        return Forces(tau, np.stack([F[i] for i in range(len(self.links))], axis=-2), F[BASE])

    def inverse_dynamics(self, q: ArrayLike, qd: ArrayLike, qdd: ArrayLike, f_tip: Any = None, **loads: Any) -> Array:
        return self.newton_euler(q, qd, qdd, f_tip, **loads).tau

    def joint_wrenches(self, q: ArrayLike, qd: ArrayLike, qdd: ArrayLike, f_tip: Any = None, **loads: Any) -> Array:
        """F_i, the wrench that each body's parent applies to it, in the body's frame."""
        return self.newton_euler(q, qd, qdd, f_tip, **loads).joint_wrenches

    def base_wrench(self, q: ArrayLike, qd: ArrayLike, qdd: ArrayLike, f_tip: Any = None, **loads: Any) -> Array:
        """The wrench that the base applies to the moving links, in the base frame."""
        return self.newton_euler(q, qd, qdd, f_tip, **loads).base_wrench

    def mass_matrix(self, q: ArrayLike) -> Array:
        """M by n calls: column i is τ for θ̈ = e_i, at rest and without gravity."""
        (q,) = self._state(q=q)
        n = self.robot.n
        return transpose(self.inverse_dynamics(q[..., None, :], np.zeros(n), np.eye(n), base_acceleration=np.zeros(6)))

    def coriolis(self, q: ArrayLike, qd: ArrayLike) -> Array:
        return self.inverse_dynamics(q, qd, np.zeros(self.robot.n), base_acceleration=np.zeros(6)) - self.friction(qd)

    def coriolis_matrix(self, q: ArrayLike, qd: ArrayLike) -> Array:
        """C = ½ ∂c/∂θ̇. As c is quadratic in θ̇, a central difference is exact."""
        q, qd = (array[..., None, :] for array in self._state(q=q, qd=qd))
        step = np.eye(self.robot.n)
        return transpose(self.coriolis(q, qd + step) - self.coriolis(q, qd - step)) / 4

    def gravity(self, q: ArrayLike) -> Array:
        return self.inverse_dynamics(q, np.zeros(self.robot.n), np.zeros(self.robot.n))

    def friction(self, qd: ArrayLike) -> Array:
        (qd,) = self._state(qd=qd)
        f = np.zeros(qd.shape)
        for link in self.links:
            f[..., link.coordinate] += link.friction(qd[..., link.coordinate])
        return f

    def forward_dynamics(self, q: ArrayLike, qd: ArrayLike, tau: ArrayLike, f_tip: Any = None, **loads: Any) -> Array:
        """θ̈ from M θ̈ = τ − (τ for θ̈ = 0)."""
        M = self.regular_mass_matrix(q)
        q, qd, tau = self._state(q=q, qd=qd, tau=tau)
        net = tau - self.inverse_dynamics(q, qd, np.zeros(self.robot.n), f_tip, **loads)
        return np.linalg.solve(M, net[..., None])[..., 0]

    def regular_mass_matrix(self, q: ArrayLike, *, definite: bool = False) -> Array:
        """M, or a ModelError that names the joint which feels no inertia while the joints beyond it move freely."""
        (q,) = self._state(q=q)
        M, J = self.mass_matrix(q), self._jacobians(q)
        size = sum((J[i] ** 2).sum(axis=-2) * abs(link.G).max() for i, link in enumerate(self.links))
        noise = _ROUNDING * (size + np.diagonal(M, axis1=-2, axis2=-1))
        rest = M
        for k in reversed(range(self.robot.n)):
            if np.any(abs(rest[..., k, k]) <= noise[..., k]):
                raise ModelError(
                    f"M is singular: joint {self.robot.joints[k]!r} can move without moving any mass",
                    hint="Give its link an inertia or a rotor, or lock the joint.",
                )
            if definite and np.any(rest[..., k, k] < 0):
                cause = f"M is not positive definite: joint {self.robot.joints[k]!r} feels a negative inertia"
                raise ModelError(cause, hint="Check the masses and inertias.")
            rest = rest - rest[..., :, k, None] * rest[..., None, k, :] / rest[..., k, k, None, None]
        return M

    def kinetic_energy(self, q: ArrayLike, qd: ArrayLike) -> Array:
        """K = ½ θ̇ᵀ M θ̇."""
        q, qd = self._state(q=q, qd=qd)
        momentum = self.inverse_dynamics(q, np.zeros(self.robot.n), qd, base_acceleration=np.zeros(6))
        return (qd * momentum).sum(axis=-1) / 2

    def potential_energy(self, q: ArrayLike) -> Array:
        """P = −Σ m_i gravityᵀ p_i, over the moving links."""
        moments = np.array([link.G[(2, 0, 1, 3), (4, 5, 3, 3)] for link in self.links])  # (m c, m)
        return -apply(self.link_poses(q), moments).sum(axis=-2)[..., :3] @ self.free_fall

    def _applied_wrenches(self, q: Array, f_tip: Any, wrenches: Wrenches, axes: str) -> list[tuple[str, int, Array]]:
        """Each wrench on the surroundings: its name, its body, and its value in that body's frame."""
        one_of("axes", axes, AXES)
        given = [] if f_tip is None else [("f_tip", self.robot.tip.body, self.tip_offset, f_tip)]
        for row, value in self._wrench_rows(wrenches).items():
            frame = self.robot.frames[row]
            given.append((f"wrenches[{frame.name!r}]", frame.body, self.frame_offsets[row], value))
        poses = self._poses(q) if axes == "base" else {}
        applied = []
        for name, body, offset, value in given:
            wrench = vectors(name, value, 6, WRENCH)
            batch_shape({"q": q, name: wrench})
            if axes == "base":
                wrench = apply(transpose(blocks((poses[body] @ offset)[..., :3, :3])), wrench)
            if body != BASE:
                applied.append((name, body, apply(transpose(Ad(inverse(offset))), wrench)))
        return applied

    def _wrench_rows(self, wrenches: Wrenches) -> dict[int, Any]:
        names = [frame.name for frame in self.robot.frames]
        if wrenches is None:
            return {}
        if isinstance(wrenches, Mapping):
            return {names.index(one_of("moving link", name, names)): value for name, value in wrenches.items()}
        rows = real_array("wrenches", wrenches)
        if rows.shape[-2:] != (len(names), 6):
            raise ModelError(
                f"wrenches has shape {rows.shape}, not (..., {len(names)}, 6)",
                hint=f"Give a mapping from link names, or a row for each of {', '.join(names)}.",
            )
        return dict(enumerate(np.moveaxis(rows, -2, 0)))


def reference(robot: Robot, params: Params = None) -> Reference:
    """The reference for a robot, with `params` in place of its default values. Recent ones are kept."""
    require_robot(robot)
    return _reference(robot, tuple(resolve(robot, params).items()))


@lru_cache(maxsize=16)
def _reference(robot: Robot, values: tuple[tuple[sp.Symbol, float], ...]) -> Reference:
    return Reference(robot, dict(values))


def rnea(
    robot: Robot,
    q: ArrayLike,
    qd: ArrayLike,
    qdd: ArrayLike,
    f_tip: ArrayLike | None = None,
    params: Params = None,
    *,
    wrenches: Wrenches = None,
    axes: str = "link",
    base_twist: ArrayLike | None = None,
    base_acceleration: ArrayLike | None = None,
) -> Array:
    """τ = M θ̈ + c + g + f + Jᵀ F_tip + Σ J_kᵀ F_k by recursive Newton-Euler, for one state or a batch.

    `f_tip` and `wrenches` are wrenches (m, f) that the tip and the links apply to their surroundings, each about its
    own origin, along its own axes or, with axes="base", the base's. `wrenches` maps link names to wrenches, or has a
    row for each of `robot.frames`. `base_twist` is V_0 and `base_acceleration` is V̇_0, in the base frame. V̇_0 carries
    gravity: it defaults to (0, −gravity), and one that you give replaces that.

    >>> from symdyn.formats.loading import load
    >>> rnea(load("planar_2r"), [0, 0], [0, 0], [0, 0], params={"L1": 1, "L2": 1, "m1": 1, "m2": 1, "g": 10})
    array([30., 10.])
    """
    return reference(robot, params).inverse_dynamics(
        q, qd, qdd, f_tip, wrenches=wrenches, axes=axes, base_twist=base_twist, base_acceleration=base_acceleration
    )


def mass_matrix(robot: Robot, q: ArrayLike, *, params: Params = None) -> Array:
    """M by n calls of Newton-Euler: column i is τ for θ̈ = e_i, at rest and without gravity.

    >>> from symdyn.formats.loading import load
    >>> mass_matrix(load("planar_2r"), [0, 0], params={"L1": 1, "L2": 1, "m1": 1, "m2": 1})
    array([[5., 2.],
           [2., 1.]])
    """
    return reference(robot, params).mass_matrix(q)
