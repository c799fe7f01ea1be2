"""The virtual work wᵀ τ of one unit of each standard parameter, in ball arithmetic or exactly.

Without time M determines c, so the rates are left out of the links' motion: the work is wᵀ (M a + g + k + f).
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from operator import mul
from typing import Any, NamedTuple

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.rigid import ad, stack
from symdyn.dynamics.forces import Forces
from symdyn.dynamics.links import Link, Linkage
from symdyn.dynamics.regressor.forms import ONE
from symdyn.dynamics.regressor.regrouping import JointFrame
from symdyn.dynamics.regressor.standard import MASS, PAIRS, ROTOR, STIFFNESS, Slot, forces_with
from symdyn.model.forces import Friction
from symdyn.model.geometry import partial
from symdyn.model.robot import BASE, Robot

Scalar = Any
"""A ball or a SymPy expression."""

Evaluate = Callable[[sp.Expr], Scalar]
Substitute = Callable[[Mapping[sp.Symbol, Scalar]], Evaluate]
"""Gives expressions as scalars, where the state has these values."""


class _Scalars:
    """What `Matrix` and `Link` ask of a ring."""

    zero, one, times = 0, 1, staticmethod(mul)

    def __init__(self, convert: Evaluate) -> None:
        self.convert = convert

    def dot(self, left: Iterable[Scalar], right: Iterable[Scalar]) -> Scalar:
        return sum(map(mul, left, right))


class Placed(NamedTuple):
    """The links where q and time have these `values`."""

    values: dict[sp.Symbol, Scalar]
    links: list[Link]


class Sample(NamedTuple):
    """A virtual motion `w`, accelerations `a` and rates `qd`. Unless it is `loaded`, only wᵀ M a counts."""

    placed: Placed
    w: Sequence[Scalar]
    a: Sequence[Scalar]
    qd: Sequence[Scalar]
    loaded: bool = True


class _Twists(NamedTuple):
    """A body's virtual twist, its twist, and its acceleration less gravity."""

    W: Matrix
    V: Matrix
    Vdot: Matrix


class Work:
    """Works out samples for some `slots`, in the scalars that `substitute` gives."""

    def __init__(self, robot: Robot, frames: Sequence[JointFrame], slots: Sequence[Slot], substitute: Substitute):
        self.robot, self.slots, self._substitute = robot, slots, substitute
        self._tree = replace(robot.tree, bodies=tuple(frame.body for frame in frames))
        owners = {slot.owner for slot in slots if slot.kind < STIFFNESS}
        self._bodies = sorted({body for owner in owners for body in robot.path(owner)})
        self._forces = {slot: _generalised_force(robot, slot) for slot in slots if slot.kind > ROTOR}
        self._rates = [robot.rate(value) for value in robot.joint_values]
        self._accelerations = [robot.rate(rate) for rate in self._rates] if robot.t else []
        self._slopes = [_slopes(robot, rate) for rate in self._rates]

    def place(self, q: Sequence[Scalar], t: Scalar) -> Placed:
        values = dict(zip((*self.robot.q, self.robot.t), (*q, t)))
        joint_values = dict(zip(self._tree.q, map(self._substitute(values), self.robot.joint_values)))
        ring: Any = _Scalars(self._substitute(joint_values))
        return Placed(values, Linkage(self._tree, ring=ring).links)

    def __call__(self, sample: Sample) -> list[Scalar]:
        evaluate, rates = self._joint_rates(sample)
        return self._of(sample, self._outward(sample, rates), evaluate, rates)

    def changes(self, sample: Sample, other: Sample) -> list[Scalar]:
        """How each slot's work changes when only its own joint does as in the `other` sample."""
        (evaluate, rates), (other_evaluate, other_rates) = self._joint_rates(sample), self._joint_rates(other)
        twists, links = self._outward(sample, rates), other.placed.links
        others = {k: _step(links[k], twists[links[k].body.parent], other_rates) for k in self._bodies}
        before, after = self._of(sample, twists, evaluate, rates), self._of(other, others, other_evaluate, other_rates)
        return [new - old for new, old in zip(after, before)]

    def _joint_rates(self, sample: Sample) -> tuple[Evaluate, list[tuple[Scalar, ...]]]:
        """The sample's expressions, and for each joint value its virtual rate, its rate and its acceleration."""
        motion = dict(zip((*self.robot.qd, *self.robot.qdd), (*sample.qd, *sample.a)))
        evaluate = self._substitute(sample.placed.values | motion)
        rates = []
        for index, slopes in enumerate(self._slopes):
            w, a = (sum(evaluate(slope) * x[k] for k, slope in slopes.items()) for x in (sample.w, sample.a))
            if self.robot.t and sample.loaded:
                rates.append((w, evaluate(self._rates[index]), evaluate(self._accelerations[index])))
            else:
                rates.append((w, 0, a))
        return evaluate, rates

    def _outward(self, sample: Sample, rates: list[tuple[Scalar, ...]]) -> dict[int, _Twists]:
        links = sample.placed.links
        ring = links[0].ring
        rest = Matrix.zeros(ring, 6)
        lift = Matrix.column(ring, [0, 0, 0, *(-ring.convert(entry) for entry in self.robot.gravity.flat())])
        twists = {BASE: _Twists(rest, rest, lift if sample.loaded else rest)}
        for index in self._bodies:
            twists[index] = _step(links[index], twists[links[index].body.parent], rates)
        return twists

    def _of(
        self, sample: Sample, twists: dict[int, _Twists], evaluate: Evaluate, rates: list[tuple[Scalar, ...]]
    ) -> list[Scalar]:
        inertial = {body: _inertial(twists[body]) for body in {slot.owner for slot in self.slots if slot.kind <= MASS}}

        def work(slot: Slot) -> Scalar:
            if slot.kind <= MASS:
                return inertial[slot.owner][slot.kind]
            if slot.kind == ROTOR:
                return _rotor(sample.placed.links[slot.owner], twists[slot.owner], rates)
            return sum(evaluate(force) * sample.w[k] for k, force in self._forces[slot].items()) if sample.loaded else 0

        return list(map(work, self.slots))


def _slopes(robot: Robot, speed: sp.Expr) -> dict[int, sp.Expr]:
    """∂speed/∂q̇, without its zeros."""
    used = speed.free_symbols
    return {k: ONE if speed == rate else partial(speed, rate) for k, rate in enumerate(robot.qd) if rate in used}


@lru_cache(maxsize=256)
def _generalised_force(robot: Robot, slot: Slot) -> dict[int, sp.Expr]:
    """k + f for one unit of a slot, without its zeros."""
    frictionless = tuple(replace(body, joint=replace(body.joint, friction=Friction())) for body in robot.bodies)
    forces = Forces(replace(robot, bodies=frictionless, elements=forces_with(robot, {slot: ONE})))
    return {k: force for k, force in enumerate(forces.k + forces.f) if force != 0}


def _step(link: Link, parent: _Twists, rates: list[tuple[Scalar, ...]]) -> _Twists:
    virtual, rate, acceleration = rates[link.coordinate]
    V, Vdot = link.Ad @ parent.V, link.Ad @ parent.Vdot + link.A * acceleration
    if rate:
        V += link.A * rate
        Vdot += ad(V) @ link.A * rate
    return _Twists(link.Ad @ parent.W + link.A * virtual, V, Vdot)


def _inertial(twists: _Twists) -> list[Scalar]:
    """Wᵀ (G V̇ − ad(V)ᵀ G V), for each G that has one of the ten inertial parameters equal to 1."""
    W, V, Vdot = twists
    work = _products(W.flat, Vdot.flat)
    return [a - b for a, b in zip(work, _products((ad(V) @ W).flat, V.flat))] if V else work


def _products(x: Sequence[Scalar], y: Sequence[Scalar]) -> list[Scalar]:
    """xᵀ G y, for each such G."""
    tensor = [x[i] * y[i] if i == j else x[i] * y[j] + x[j] * y[i] for i, j in PAIRS]
    moments = [
        x[3 + i] * y[j] - x[3 + j] * y[i] + y[3 + i] * x[j] - y[3 + j] * x[i] for i, j in ((1, 2), (2, 0), (0, 1))
    ]
    return [*tensor, *moments, sum(map(mul, x[3:], y[3:]))]


def _rotor(link: Link, twists: _Twists, rates: list[tuple[Scalar, ...]]) -> Scalar:
    """A coupled rotor spins at its link's rate about the axis, with its ratio in place of the joint's own turning."""
    joint, ring, own = link.body.joint, link.ring, rates[link.coordinate]
    scale = ring.convert(joint.scale)
    if not joint.rotor.coupled:
        return scale * scale * own[0] * own[2]
    axis = stack(link.axis, Matrix.zeros(ring, 3))
    gearing = scale * (ring.convert(joint.rotor.ratio) - int(joint.kind != "prismatic"))
    virtual, spin, spin_rate = (ring.dot(axis.flat, twist.flat) + gearing * rate for twist, rate in zip(twists, own))
    return virtual * spin_rate + spin * ring.dot(twists.W.flat[:3], (ad(twists.V) @ axis).flat)
