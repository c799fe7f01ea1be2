"""The dependences that no single joint explains: near the base, along parallel axes, and between mimic joints.

M determines c, so a change of parameters leaves τ alone exactly if it leaves wᵀ (M a + g + f) alone at every pose,
for all w and a. Samples of that work in ball arithmetic tell which standard parameters depend on which; a few
simple samples in SymPy then give the weights.
"""

import random
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import sympy as sp

from symdyn.algebra.rank import Span
from symdyn.identification.forms import ZERO, Form, Forms
from symdyn.identification.regrouping import (
    COULOMB,
    KINDS,
    MASS,
    MOMENT,
    PAIRS,
    ROTOR,
    STATIC,
    VISCOUS,
    JointFrame,
    Slot,
)
from symdyn.model.robot import BASE, Robot, expressions_in

Scalar = Any
"""A ball or a SymPy expression."""

Triple = Sequence[Scalar]


class _Sample(NamedTuple):
    """A pose, a virtual motion, accelerations and gravity; and a multiple of the friction at positive speeds."""

    q: Sequence[Scalar]
    w: Sequence[Scalar]
    a: Sequence[Scalar]
    gravity: Triple
    friction: Sequence[Scalar]
    speeds: Sequence[Scalar]


def _cross(a: Triple, b: Triple) -> Triple:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


def _dot(a: Triple, b: Triple) -> Scalar:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _plus(a: Triple, b: Triple, factor: Scalar = 1) -> Triple:
    return (a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2])


def _apply(name: str, value: Scalar) -> Scalar:
    return getattr(sp, name)(value) if isinstance(value, sp.Expr) else getattr(value, name)()


class _Work:
    """The work of a sample for each unit of some standard parameters, in the scalars that `scalar` makes."""

    def __init__(self, links: Sequence[JointFrame], slots: Sequence[Slot], scalar: Callable[[sp.Expr], Scalar]) -> None:
        self.links, self.slots, self.scalar = links, slots, scalar
        self.geometry: dict[int, list[Triple]] = {}
        for index in {slot.body for slot in slots}:
            while index != BASE and index not in self.geometry:
                link = links[index]
                vectors = (
                    *link.body.home.rotation.T.tolist(),
                    link.body.home.position.flat(),
                    link.body.joint.axis.flat(),
                )
                self.geometry[index] = [[scalar(entry) for entry in vector] for vector in vectors]
                index = link.body.parent

    def __call__(self, sample: _Sample) -> list[Scalar]:
        return self._of(sample, self._twists(sample))

    def changes(self, sample: _Sample, other: _Sample) -> list[Scalar]:
        """How each slot's work changes when only its own joint does as in the `other` sample."""
        twists = self._twists(sample)
        others = {k: self._outward(k, twists[self.links[k].body.parent], other) for k in self.geometry}
        return [after - before for after, before in zip(self._of(other, others), self._of(sample, twists))]

    def _twists(self, sample: _Sample) -> dict[int, list[Any]]:
        """Each body's virtual twist, and its acceleration less gravity."""
        rest = [self.scalar(ZERO)] * 3
        twists = {BASE: [(rest, rest), (rest, _plus(rest, sample.gravity, -1))]}
        for index in sorted(self.geometry):
            twists[index] = self._outward(index, twists[self.links[index].body.parent], sample)
        return twists

    def _of(self, sample: _Sample, twists: dict[int, list[Any]]) -> list[Scalar]:
        return [
            _inertial(kind, *twists[body]) if kind <= MASS else self._drive(body, kind, sample)
            for body, kind in self.slots
        ]

    def _outward(self, index: int, twists: list[Any], sample: _Sample) -> list[Any]:
        joint = self.links[index].body.joint
        *rows, position, axis = self.geometry[index]
        scale, turns = self.scalar(joint.scale), joint.kind != "prismatic"
        travel = scale * sample.q[joint.coordinate]
        slide = self.scalar(joint.pitch) if turns else 1
        cos, sin = (_apply("cos", travel), _apply("sin", travel)) if turns else (1, 0)

        def inward(vector: Triple) -> Triple:
            x = [_dot(row, vector) for row in rows]
            return _plus(_plus([cos * entry for entry in x], _cross(x, axis), sin), axis, (1 - cos) * _dot(axis, x))

        results = []
        for (angular, linear), rates in zip(twists, (sample.w, sample.a)):
            rate, omega = scale * rates[joint.coordinate], inward(angular)
            v = _plus(inward(_plus(linear, _cross(angular, position))), _cross(omega, axis), slide * travel)
            results.append((_plus(omega, axis, rate) if turns else omega, _plus(v, axis, slide * rate)))
        return results

    def _drive(self, index: int, kind: int, sample: _Sample) -> Scalar:
        joint = self.links[index].body.joint
        k, scale = joint.coordinate, self.scalar(joint.scale)
        if kind in (ROTOR, VISCOUS):
            rate = sample.a[k] if kind == ROTOR else sample.friction[k] * abs(sample.speeds[k])
            return scale * scale * sample.w[k] * rate
        dry = abs(scale) * sample.w[k] * sample.friction[k]
        if joint.friction.static is None or joint.friction.stribeck_speed is None:
            return dry
        ratio = scale * sample.speeds[k] / self.scalar(joint.friction.stribeck_speed)
        static = _apply("exp", -ratio * ratio)
        return dry * (1 - static if kind == COULOMB else static)


def _inertial(kind: int, virtual: tuple[Triple, Triple], actual: tuple[Triple, Triple]) -> Scalar:
    """Vᵀ G V̇ for a G with one standard parameter equal to 1."""
    (omega, v), (alpha, a) = virtual, actual
    if kind == MASS:
        return _dot(v, a)
    if kind >= MOMENT:
        return _cross(a, omega)[kind - MOMENT] + _cross(v, alpha)[kind - MOMENT]
    i, j = PAIRS[kind]
    return omega[i] * alpha[i] if i == j else omega[i] * alpha[j] + omega[j] * alpha[i]


def _typical_speeds(robot: Robot, forms: Forms) -> list[sp.Expr]:
    """For each coordinate a speed at which no static friction has faded yet."""
    speeds: list[list[sp.Expr]] = [[] for _ in robot.coordinates]
    for joint in (body.joint for body in robot.bodies):
        if joint.friction.stribeck_speed is not None and joint.scale != 0:
            speeds[joint.coordinate].append(joint.friction.stribeck_speed / joint.scale)
    return [min(own, key=lambda speed: float(abs(forms.point(speed))), default=sp.S.One) for own in speeds]


def _simple_samples(robot: Robot, slots: Sequence[Slot], speeds: Sequence[sp.Expr]) -> Iterator[_Sample]:
    """Samples with short exact values: first the slots' own joints near θ = 0, then ever more joints and poses."""
    draw = random.Random(0)
    paths = [[robot.bodies[body].joint.coordinate for body in reversed(robot.path(slot.body))] for slot in slots]
    sliding = {body.joint.coordinate for body in robot.bodies if body.joint.kind == "prismatic"}
    for attempt in range(200 + 30 * len(robot.bodies)):
        active = sorted({k for path in paths for k in path[: 1 + attempt // 6]})
        q, w, a = ([ZERO] * robot.n for _ in range(3))
        for k in active:
            if attempt > 40 + 12 * len(active):
                q[k] = sp.Rational(draw.randint(-30, 30), 7)
            elif draw.random() < min(attempt / 30, 0.6):
                q[k] = draw.choice((-1, 1, 2)) * (sp.S.One if k in sliding else sp.pi / 2)
        w[draw.choice(active)] = sp.S.One
        if attempt % 3 != 2:
            a[draw.choice(active)] = sp.S.One
        gravity = robot.gravity.flat() if attempt % 3 == 2 else [ZERO] * 3
        friction = int(any(slot.kind in (VISCOUS, COULOMB, STATIC) for slot in slots))
        yield _Sample(q, w, a, gravity, [friction] * robot.n, [speed * (1 + attempt) for speed in speeds])


def _is_numeric(robot: Robot, slots: Sequence[Slot], forms: Forms) -> bool:
    """Whether the weights among these slots are plain numbers. The size of gravity has no part in them."""
    bodies = [robot.bodies[index] for body in {slot.body for slot in slots} for index in robot.path(body)]
    geometry = tuple((b.home, b.joint.axis, b.joint.point, b.joint.pitch, b.joint.scale) for b in bodies)
    pulls = [entry for entry in robot.gravity if entry != 0]
    direction = (forms.short(entry / pulls[0]) for entry in pulls)
    return all(entry.is_number for entry in (*expressions_in(geometry), *direction))


def _doubtful(robot: Robot, work: _Work, draw: Callable[[], _Sample], noise: float) -> list[Slot]:
    """The slots that may be in a dependence. Sorting out the rest takes time in proportion to their number.

    A change at one joint alters the work of its own subtree only. So a body is in no dependence if none beyond it
    is, and if such changes tell all its slots apart.
    """
    changes = dict(zip(work.slots, zip(*(work.changes(draw(), draw()) for _ in range(len(KINDS) + 2)))))
    uses = Counter(body.joint.coordinate for body in robot.bodies)
    bodies: set[int] = set()
    for index in reversed(range(len(robot.bodies))):
        own = [vector for slot, vector in changes.items() if slot.body == index]
        alone = uses[robot.bodies[index].joint.coordinate] == 1
        if own and index not in bodies and not (alone and len(Span(own, 1e4 * noise).basis) == len(own)):
            bodies.update(robot.path(index))
    return [slot for slot in work.slots if slot.body in bodies]


def reduce_slots(robot: Robot, links: Sequence[JointFrame], values: dict[Slot, Form], forms: Forms) -> dict[Slot, Form]:
    """The slots whose columns of Y are independent, each with its share of the values of the others."""
    point, speeds = forms.point, _typical_speeds(robot, forms)

    def preference(slot: Slot) -> tuple[int, bool, int]:
        return slot.body, slot.kind != PAIRS.index((links[slot.body].major,) * 2), slot.kind

    def draw() -> _Sample:
        q, w, a, dry, sizes = ([3 * point.draw() for _ in range(robot.n)] for _ in range(5))
        gravity = [point(entry) for entry in robot.gravity]
        return _Sample(q, w, a, gravity, dry, [size * point(speed) for size, speed in zip(sizes, speeds)])

    values = {slot: form for slot, form in values.items() if form}
    slots = _doubtful(robot, _Work(links, sorted(values, key=preference), point), draw, point.noise)
    work = _Work(links, slots, point)
    span = Span(list(zip(*(work(draw()) for _ in range(len(slots) + 4)))), point.noise)

    shares = {k: [(sp.S.One, values[slots[k]])] for k in span.basis}
    for index, relation in span.relations.items():
        involved = [slots[k] for k in (*relation, index)]
        nearest = bool(point.noise) and _is_numeric(robot, involved, forms)
        exact_rows = map(_Work(links, involved, lambda entry: entry), _simple_samples(robot, involved, speeds))
        weights = forms.weights([*relation.values()], exact_rows, nearest=nearest) if relation else []
        for k, weight in zip(relation, weights):
            shares[k].append((weight, values[slots[index]]))
    certain = {slot: values[slot] for slot in values.keys() - set(slots)}
    return dict(sorted((certain | {slots[k]: forms.combine(terms) for k, terms in shares.items()}).items()))
