"""The dependences that no single joint explains: near the base, along parallel axes, and between coupled joints.

A change of parameters leaves τ alone exactly if it leaves the virtual work alone in every sample. Samples in ball
arithmetic tell which standard parameters depend on which; a few simple samples in SymPy then give the weights.
"""

import random
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from itertools import cycle, islice, permutations

import sympy as sp

from symdyn.algebra.rank import Ball, GenericPoint, Span, is_finite
from symdyn.dynamics.regressor.forms import ONE, ZERO, Form, Forms
from symdyn.dynamics.regressor.regrouping import JointFrame
from symdyn.dynamics.regressor.standard import MASS, PAIRS, STIFFNESS, Slot, element_with, state_of
from symdyn.dynamics.regressor.work import Placed, Sample, Work
from symdyn.model.robot import Robot, expressions_in

_REACHES = (3, 1, 0.3, 0.1, 0.03, 0.01)
_POSES = 4


class _Draws:
    """Arbitrary samples in ball arithmetic, at poses where the model is real."""

    def __init__(self, robot: Robot, frames: Sequence[JointFrame], point: GenericPoint) -> None:
        self.robot, self._frames, self._point = robot, frames, point
        self.speeds = _typical_speeds(robot, point)

    def work(self, slots: Sequence[Slot]) -> Work:
        return Work(self.robot, self._frames, slots, self._substitute)

    def _substitute(self, values: Mapping[sp.Symbol, Ball]) -> GenericPoint:
        point = copy(self._point)
        point.known = self._point.known | dict(values)
        return point

    def _vector(self, reach: float = 3) -> list[Ball]:
        return [reach * self._point.draw() for _ in range(self.robot.n)]

    def place(self, work: Work) -> Placed:
        """A root or an arcsine in a motion or a spring may be real only near q = 0, or on one side of it."""
        for reach in sorted(_REACHES * 10, reverse=True):
            placed = work.place(self._vector(reach), reach * self._point.draw())
            if self.robot.tree is self.robot or all(map(is_finite, work(self.sample(placed)))):
                break
        return placed

    def sample(self, placed: Placed) -> Sample:
        qd = [size * self._point(speed) for size, speed in zip(self._vector(), self.speeds)]
        return Sample(placed, self._vector(), self._vector(), qd)


def _typical_speeds(robot: Robot, point: GenericPoint) -> list[sp.Expr]:
    """For each coordinate a speed at which no static friction has faded yet."""
    speeds: dict[sp.Symbol, list[sp.Expr]] = {variable: [] for variable in robot.q}
    for joint in (body.joint for body in robot.bodies):
        if joint.friction.stribeck_speed is not None and joint.scale != 0:
            for variable in robot.joint_values[joint.coordinate].free_symbols & speeds.keys():
                speeds[variable].append(joint.friction.stribeck_speed / joint.scale)
    return [min(own, key=lambda speed: float(abs(point(speed))), default=ONE) for own in speeds.values()]


def _coordinates(robot: Robot, slot: Slot) -> list[int]:
    """The coordinates that may move a slot's owner, from its own joint's inwards."""
    if slot.kind >= STIFFNESS:
        return list(range(robot.n))
    moved = (robot.travel(body).free_symbols for body in reversed(robot.path(slot.owner)))
    return [k for symbols in moved for k, variable in enumerate(robot.q) if variable in symbols]


def _exact_rows(work: Work, speeds: Sequence[sp.Expr], point: GenericPoint) -> Iterator[list[sp.Expr]]:
    """Samples with short exact values: first the slots' own joints near q = 0, then ever more joints and poses."""
    robot, draw = work.robot, random.Random(0)
    paths = [_coordinates(robot, slot) for slot in work.slots]
    angles = [robot.travel(k) for k, body in enumerate(robot.bodies) if body.joint.kind != "prismatic"]
    turning = {k for k, variable in enumerate(robot.q) if any(angle.has(variable) for angle in angles)}
    for attempt in range(200 + 30 * len(robot.bodies)):
        active = sorted({k for path in paths for k in path[: 1 + attempt // 6]})
        q, w, a = ([ZERO] * robot.n for _ in range(3))
        for k in active:
            if attempt > 40 + 12 * len(active):
                q[k] = sp.Rational(draw.randint(-30, 30), draw.choice((7, 70, 700)))
            elif draw.random() < min(attempt / 30, 0.6):
                q[k] = draw.choice((-1, 1, 2)) * (sp.pi / 2 if k in turning else ONE)
        w[draw.choice(active)] = ONE
        loaded = attempt % 3 == 2
        if not loaded:
            a[draw.choice(active)] = ONE
        qd = [speed * draw.randint(0, 1 + attempt // 3) for speed in speeds]
        row = list(map(sp.S, work(Sample(work.place(q, sp.Integer(attempt // 30)), w, a, qd, loaded))))
        if not any(entry.has(sp.I, sp.nan, sp.zoo, sp.oo, -sp.oo) or not point(entry).is_finite() for entry in row):
            yield row


def _is_numeric(robot: Robot, slots: Sequence[Slot], forms: Forms) -> bool:
    """Whether the weights among these slots are plain numbers. The size of gravity has no part in those of links."""
    bodies = {index for slot in slots if slot.kind < STIFFNESS for index in robot.path(slot.owner)}
    joints = {index: robot.bodies[index].joint for index in bodies}
    geometry: list[object] = [
        (robot.bodies[k].home, robot.travel(k), j.axis, j.point, j.pitch) for k, j in joints.items()
    ]
    geometry += [joint.rotor.ratio for joint in joints.values() if joint.rotor.coupled]
    if springs := [element_with(robot, slot.owner, {slot.kind: ONE}) for slot in slots if slot.kind >= STIFFNESS]:
        geometry += [*springs, robot.gravity, robot.joint_values, *(body.home for body in robot.bodies)]
    pulls = [entry for entry in robot.gravity if entry != 0]
    geometry += [robot.gravity] if robot.t else [forms.short(entry / pulls[0]) for entry in pulls]
    return all(entry.free_symbols <= state_of(robot) for entry in expressions_in(tuple(geometry)))


def _doubtful(slots: Sequence[Slot], draws: _Draws, noise: float) -> Sequence[Slot]:
    """The slots that may be in a dependence. Sorting out the rest takes time in proportion to their number.

    In a bare tree, a change at one joint alters the work of its own subtree only. So a body is in no dependence if
    none beyond it is, and if such changes tell all its slots apart.
    """
    robot, work = draws.robot, draws.work(slots)
    if robot.coordinate_map or robot.elements:
        return slots
    poses = [draws.place(work) for _ in range(_POSES)]
    pairs = list(permutations(poses, 2))
    count = max(Counter(slot.owner for slot in slots).values(), default=0) + 2
    changes = dict(zip(slots, zip(*(work.changes(*map(draws.sample, pair)) for pair in islice(cycle(pairs), count)))))
    uses = Counter(body.joint.coordinate for body in robot.bodies)
    bodies: set[int] = set()
    for index in reversed(range(len(robot.bodies))):
        own = [vector for slot, vector in changes.items() if slot.owner == index]
        alone = uses[robot.bodies[index].joint.coordinate] == 1
        if own and index not in bodies and not (alone and len(Span(own, 1e4 * noise).basis) == len(own)):
            bodies.update(robot.path(index))
    return [slot for slot in slots if slot.owner in bodies]


def reduce_slots(
    robot: Robot, frames: Sequence[JointFrame], values: dict[Slot, Form], forms: Forms
) -> dict[Slot, Form]:
    """The slots whose columns of Y are independent, each with its share of the values of the others."""
    point, draws = forms.point, _Draws(robot, frames, forms.point)

    def preference(slot: Slot) -> tuple[int, bool, int]:
        about_axis = slot.kind < MASS and slot.kind == PAIRS.index((frames[slot.owner].major,) * 2)
        return slot.owner, not about_axis, slot.kind

    values = {slot: form for slot, form in values.items() if form}
    slots = _doubtful(sorted(values, key=preference), draws, point.noise)
    work = draws.work(slots)
    span = Span(list(zip(*(work(draws.sample(draws.place(work))) for _ in range(len(slots) + 4)))), point.noise)

    shares = {k: [(ONE, values[slots[k]])] for k in span.basis}
    for index, relation in span.relations.items():
        if relation:
            involved = [slots[k] for k in (*relation, index)]
            nearest = bool(point.noise) and _is_numeric(robot, involved, forms)
            exact = Work(robot, frames, involved, lambda state: lambda entry: entry.xreplace(state))
            weights = forms.weights([*relation.values()], _exact_rows(exact, draws.speeds, point), nearest=nearest)
            for k, weight in zip(relation, weights):
                shares[k].append((weight, values[slots[index]]))
    certain = {slot: values[slot] for slot in values.keys() - set(slots)}
    return dict(sorted((certain | {slots[k]: forms.combine(terms) for k, terms in shares.items()}).items()))
