"""From a robot to its base parameters: regroup link by link, reduce the rest, then use the model's structure.

The reduction finds the dependences that no single joint explains: near the base, along parallel axes, and between
coupled joints. A change of parameters leaves τ unchanged exactly if it leaves the virtual work wᵀ τ unchanged in every
sample. Samples in ball arithmetic tell which standard parameters depend on which; a few simple samples in SymPy then
give the weights.
"""

import random
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from itertools import cycle, islice
from operator import mul
from types import SimpleNamespace
from typing import Any, NamedTuple

import sympy as sp

from symdyn.algebra.matrix import Matrix, ad, stack
from symdyn.algebra.rank import Ball, GenericPoint, Result, Span, at_generic_point, is_finite
from symdyn.dynamics.forces import Forces
from symdyn.dynamics.links import Link, Linkage
from symdyn.dynamics.regressor.forms import ONE, ZERO, FormAlgebra, LinearForm, products_in
from symdyn.dynamics.regressor.standard import (
    MASS,
    OFFSET,
    PAIRS,
    ROTOR,
    STIFFNESS,
    JointFrame,
    Slot,
    by_owner,
    element_with,
    forces_with,
    joint_frames,
    regroup,
    standard_values,
)
from symdyn.model.forces import Friction
from symdyn.model.geometry import partial
from symdyn.model.robot import BASE, Robot, expressions_in
from symdyn.text.characters import unique_name

Value = Any
"""A ball or a SymPy expression."""

Values = Sequence[Value]
Evaluate = Callable[[sp.Expr], Value]
Substitute = Callable[[Mapping[sp.Symbol, Value]], Evaluate]
"""Gives expressions as scalars, where the state has these values."""
_RANGES = (3, 1, 0.3, 0.1, 0.03, 0.01)
_POSES = 4
_NOISE, _SYMBOLIC_NOISE = 1e-12, 1e-14
"""What counts as zero in a rounded geometry. Weights that hold symbols come from single rows, which magnify it."""
Configuration = tuple[dict[sp.Symbol, Value], Linkage]
"""Values of q and time, and the links there."""
_SCALARS = {"zero": 0, "one": 1, "times": mul, "dot": lambda left, right: sum(map(mul, left, right))}
"""With `convert`, what `Matrix` and `Link` ask of a ring."""


class _Twists(NamedTuple):
    """A body's virtual twist, its twist, and its acceleration less gravity."""

    W: Matrix
    V: Matrix
    Vdot: Matrix


class VirtualWork:
    """wᵀ τ for one unit of each of some `slots`, in the scalars that `substitute` gives.

    In a natural system M determines c, so the rates are left out of the motion: the work is wᵀ (M a + g + k + f).
    """

    def __init__(self, robot: Robot, frames: Sequence[JointFrame], slots: Sequence[Slot], substitute: Substitute):
        self.robot, self.slots, self._substitute = robot, slots, substitute
        self._tree = replace(robot.tree, bodies=tuple(frame.body for frame in frames))
        self._bodies = sorted({body for slot in slots if slot.kind <= ROTOR for body in robot.path(slot.owner)})
        self._forces = {slot: _generalised_force(robot, slot) for slot in slots if slot.kind > ROTOR}
        self._rates = [robot.rate(value) for value in robot.joint_values]
        self._accelerations = [] if robot.natural else [robot.rate(rate) for rate in self._rates]
        self._jacobians = [[(k, partial(v, x)) for k, x in enumerate(robot.qd) if v.has(x)] for v in self._rates]

    def place(self, q: Values, t: Value) -> Configuration:
        values = dict(zip((*self.robot.q, self.robot.t), (*q, t)))
        joint_values = dict(zip(self._tree.q, map(self._substitute(values), self.robot.joint_values)))
        ring: Any = SimpleNamespace(convert=self._substitute(joint_values), **_SCALARS)
        return values, Linkage(self._tree, ring=ring)

    def __call__(
        self, placed: Configuration, w: Values, a: Values, qd: Values, *, loaded: bool = True, own: bool = False
    ) -> list[Value]:
        """The work for a virtual motion `w`, accelerations `a` and rates `qd`. Unless `loaded`, only wᵀ M a counts.

        With `own`, a slot does work only at its own joint. c then counts, since it is not implied by one row of M.
        """
        robot, (values, linkage) = self.robot, placed
        links, ring = linkage.links, linkage.ring
        evaluate = self._substitute(values | dict(zip((*robot.qd, *robot.qdd), (*qd, *a))))
        rest = Matrix.zeros(ring, 6)
        at_rest = Matrix.column(ring, [0, 0, 0, *(-ring.convert(entry) for entry in robot.gravity.flat())])
        twists, rates = {BASE: _Twists(rest, rest, at_rest if loaded else rest)}, {}
        for index in self._bodies:
            link, timed = links[index], loaded and not robot.natural
            slopes = self._jacobians[link.coordinate]
            virtual, acceleration = (sum(evaluate(slope) * x[k] for k, slope in slopes) for x in (w, a))
            rate = evaluate(self._rates[link.coordinate]) if timed or own else 0
            acceleration = evaluate(self._accelerations[link.coordinate]) if timed else acceleration
            parent, rates[index] = twists[link.body.parent], (virtual, rate, acceleration)
            twists[index] = _step(link, parent._replace(W=rest) if own else parent, *rates[index])
        inertial = cache(lambda body: _inertial(twists[body]))

        def work(slot: Slot) -> Value:
            if slot.kind <= MASS:
                return inertial(slot.owner)[slot.kind]
            if slot.kind == ROTOR:
                return _rotor(links[slot.owner], twists[slot.owner], rates[slot.owner])
            return sum(evaluate(force) * w[k] for k, force in self._forces[slot][loaded].items())

        return list(map(work, self.slots))


@lru_cache(maxsize=256)
def _generalised_force(robot: Robot, slot: Slot) -> list[dict[int, sp.Expr]]:
    """M q̈, and then the whole force, for one unit of a slot of friction or of an element, without their zeros."""
    frictionless = tuple(replace(body, joint=replace(body.joint, friction=Friction())) for body in robot.bodies)
    forces = Forces(replace(robot, bodies=frictionless, elements=forces_with(robot, {slot: ONE})))
    further = sp.Matrix(robot.lagrange(forces.robot.kinetic))
    inertial = further.jacobian(robot.qdd) * sp.Matrix(robot.qdd) if any(further) else further
    whole = (inertial if robot.natural else further) + forces.k + forces.f
    return [{k: force for k, force in enumerate(column) if force != 0} for column in (inertial, whole)]


def _step(link: Link, parent: _Twists, virtual: Value, rate: Value, acceleration: Value) -> _Twists:
    V, Vdot = link.Ad @ parent.V, link.Ad @ parent.Vdot + link.A * acceleration
    if rate:
        V += link.A * rate
        Vdot += ad(V) @ link.A * rate
    return _Twists(link.Ad @ parent.W + link.A * virtual, V, Vdot)


def _inertial(twists: _Twists) -> list[Value]:
    """Wᵀ (G V̇ − ad(V)ᵀ G V), for each G that has one of the ten inertial parameters equal to 1."""
    W, V, Vdot = twists
    work = _products(W.flat, Vdot.flat)
    return [a - b for a, b in zip(work, _products((ad(V) @ W).flat, V.flat))] if V else work


def _products(x: Values, y: Values) -> list[Value]:
    """xᵀ G y, for each such G."""
    tensor = [x[i] * y[i] if i == j else x[i] * y[j] + x[j] * y[i] for i, j in PAIRS]
    moments = [
        x[3 + i] * y[j] - x[3 + j] * y[i] + y[3 + i] * x[j] - y[3 + j] * x[i] for i, j in ((1, 2), (2, 0), (0, 1))
    ]
    return [*tensor, *moments, sum(map(mul, x[3:], y[3:]))]


def _rotor(link: Link, twists: _Twists, rates: Values) -> Value:
    """A coupled rotor spins at its link's rate about the axis, with its ratio in place of the joint's own turning."""
    joint, ring = link.body.joint, link.ring
    scale = ring.convert(joint.scale)
    if not joint.rotor.coupled:
        return scale * scale * rates[0] * rates[2]
    axis = stack(link.axis, Matrix.zeros(ring, 3))
    gearing = scale * (ring.convert(joint.rotor.ratio) - int(joint.kind != "prismatic"))
    virtual, spin, spin_rate = (ring.dot(axis.flat, twist.flat) + gearing * rate for twist, rate in zip(twists, rates))
    return virtual * spin_rate + spin * ring.dot(twists.W.flat[:3], (ad(twists.V) @ axis).flat)


def _sampled(
    robot: Robot, frames: Sequence[JointFrame], slots: Sequence[Slot], point: GenericPoint, count: int, *, own: bool
) -> list[Values]:
    """Each slot's work in `count` arbitrary samples in ball arithmetic. For their `own` work a few poses are enough."""
    work, speeds = VirtualWork(robot, frames, slots, point.where), list(map(point, _typical_speeds(robot, point)))

    def vector(reach: float = 3) -> list[Ball]:
        return [reach * point.draw() for _ in range(robot.n)]

    def sample(placed: Configuration) -> list[Ball]:
        return work(placed, qd=list(map(mul, vector(), speeds)), w=vector(), a=vector(), own=own)

    def place() -> Configuration:
        """A root or an arcsine in a motion or a spring may be real only near q = 0, or on one side of it."""
        for reach in sorted(_RANGES * 10, reverse=True):
            placed = work.place(vector(reach), reach * point.draw())
            if robot.tree is robot or all(map(is_finite, sample(placed))):
                break
        return placed

    poses = [place() for _ in range(_POSES if own else count)]
    return list(zip(*map(sample, islice(cycle(poses), count))))


def _typical_speeds(robot: Robot, point: GenericPoint) -> list[sp.Expr]:
    """For each coordinate a speed at which the Stribeck term is not yet negligible."""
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


def _exact_rows(
    robot: Robot, frames: Sequence[JointFrame], slots: Sequence[Slot], point: GenericPoint
) -> Iterator[list[sp.Expr]]:
    """Samples with short exact values: first the slots' own joints near q = 0, then ever more joints and poses."""
    work = VirtualWork(robot, frames, slots, lambda state: lambda entry: entry.xreplace(state))
    speeds, draw = _typical_speeds(robot, point), random.Random(0)
    paths = [_coordinates(robot, slot) for slot in slots]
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
        row = list(map(sp.S, work(work.place(q, sp.Integer(attempt // 30)), w, a, qd, loaded=loaded)))
        if not any(entry.has(sp.I, sp.nan, sp.zoo, sp.oo, -sp.oo) or not point(entry).is_finite() for entry in row):
            yield row


def _is_numeric(robot: Robot, slots: Sequence[Slot], forms: FormAlgebra) -> bool:
    """Whether the weights among these slots are plain numbers. The size of gravity has no part in those of links."""
    bodies = {index for slot in slots if slot.kind < STIFFNESS for index in robot.path(slot.owner)}
    joints = {index: robot.bodies[index].joint for index in bodies}
    geometry: list[Any] = [(robot.bodies[k].home, robot.travel(k), j.axis, j.point, j.pitch) for k, j in joints.items()]
    geometry += [joint.rotor.ratio for joint in joints.values() if joint.rotor.coupled]
    if springs := [element_with(robot, slot.owner, {slot.kind: ONE}) for slot in slots if slot.kind >= STIFFNESS]:
        geometry += [*springs, robot.gravity, robot.joint_values, *(body.home for body in robot.bodies)]
    pulls = [entry for entry in robot.gravity if entry != 0]
    sized = not robot.natural or any(slot.kind == OFFSET for slot in slots)
    geometry += [robot.gravity] if sized else [forms.short(entry / pulls[0]) for entry in pulls]
    return all(entry.free_symbols <= robot.state for entry in expressions_in(tuple(geometry)))


def _possibly_dependent(
    robot: Robot, frames: Sequence[JointFrame], slots: Sequence[Slot], point: GenericPoint
) -> Sequence[Slot]:
    """The slots that may be in a dependence. Ruling out the rest takes time in proportion to their number.

    In a bare tree Y is block triangular: a joint's torque holds the slots of its own subtree only. So a body is in no
    dependence if none beyond it is, and if its own joint's torque tells all its slots apart.
    """
    if robot.coordinate_map or robot.elements:
        return slots
    count = max(Counter(slot.owner for slot in slots).values(), default=0) + 2
    samples = _sampled(robot, frames, slots, point, count, own=True)
    uses = Counter(body.joint.coordinate for body in robot.bodies)
    bodies: set[int] = set()
    for index in reversed(range(len(robot.bodies))):
        own = [vector for slot, vector in zip(slots, samples) if slot.owner == index]
        alone = uses[robot.bodies[index].joint.coordinate] == 1
        if own and index not in bodies and not (alone and len(Span(own, 1e4 * point.noise).basis) == len(own)):
            bodies.update(robot.path(index))
    return [slot for slot in slots if slot.owner in bodies]


def reduce_slots(
    robot: Robot, frames: Sequence[JointFrame], values: dict[Slot, LinearForm], forms: FormAlgebra
) -> dict[Slot, LinearForm]:
    """The slots whose columns of Y are independent, each with its share of the values of the others."""

    def preference(slot: Slot) -> tuple[int, bool, int]:
        about_axis = slot.kind < MASS and slot.kind == PAIRS.index((frames[slot.owner].major,) * 2)
        return slot.owner, not about_axis, slot.kind

    point, values = forms.point, {slot: form for slot, form in values.items() if form}
    slots = _possibly_dependent(robot, frames, sorted(values, key=preference), point)
    span = Span(_sampled(robot, frames, slots, point, len(slots) + 4, own=False), point.noise)

    shares = {k: [(ONE, values[slots[k]])] for k in span.basis}
    for index, relation in span.relations.items():
        if relation:
            involved = [slots[k] for k in (*relation, index)]
            nearest = bool(point.noise) and _is_numeric(robot, involved, forms)
            weights = forms.weights([*relation.values()], _exact_rows(robot, frames, involved, point), nearest=nearest)
            for k, weight in zip(relation, weights):
                shares[k].append((weight, values[slots[index]]))
    certain = {slot: values[slot] for slot in values.keys() - set(slots)}
    return dict(sorted((certain | {slots[k]: forms.combine(terms) for k, terms in shares.items()}).items()))


class BaseColumn(NamedTuple):
    """A base parameter: its value, and how much of each standard parameter one unit of it stands for.

    `home` is the standard parameter that it is named and ordered by.
    """

    home: Slot
    form: LinearForm
    weights: dict[Slot, sp.Expr]


class Reduction(NamedTuple):
    """`standard` holds the values of the symbols that were made for a model given in numbers.

    `slots` are all the standard parameters, in the `unknowns`.
    """

    columns: list[BaseColumn]
    frames: list[JointFrame]
    unknowns: tuple[sp.Symbol, ...]
    standard: dict[sp.Symbol, sp.Expr]
    slots: dict[Slot, sp.Expr]


def reserve_name(name: str, taken: set[str]) -> str:
    """The name, or one like it that is not in `taken`, to which it is then added."""
    name = unique_name(name, taken, "x")
    taken.add(name)
    return name


def names_in(robot: Robot) -> set[str]:
    return {symbol.name for symbol in (*robot.parameters, *robot.state, *robot.u)}


def _kinematics(robot: Robot) -> set[sp.Expr]:
    """What is known: gravity, all geometry, and whatever else τ is not linear in."""
    joints = [body.joint for body in robot.bodies]
    ones = {slot: ONE for slot in standard_values(robot) if slot.kind >= STIFFNESS} if robot.elements else {}
    known = (
        robot.gravity, robot.tip, robot.fixed_frames, *(body.home for body in robot.bodies),
        *((joint.axis, joint.point, joint.pitch, joint.scale, joint.friction.stribeck_speed) for joint in joints),
        *(joint.rotor.ratio for joint in joints if joint.rotor.coupled),
        *(element_with(robot, owner, own) for owner, own in by_owner(ones).items()),
        robot.joint_values, robot.inputs, robot.constraints,
    )  # fmt: skip
    return set(expressions_in(known))


def _is_rounded(entry: sp.Expr) -> bool:
    """Whether it has a number that stands for another: a long fraction, or an angle in decimal radians."""
    angles = (term for wave in entry.atoms(sp.sin, sp.cos) for term in sp.Add.make_args(wave.args[0]))
    return any(number.q > 10**9 for number in entry.atoms(sp.Rational)) or any(term.is_Rational for term in angles)


def near_defaults(robot: Robot, work: Callable[[GenericPoint], Result]) -> Result:
    """`work` at a generic point near the default values, which allows for the rounding of a rounded geometry."""
    values, kinematics = robot.values, _kinematics(robot)
    near = {s: float(values[s.name]) for s in robot.parameters if s.name in values and values[s.name].is_number}
    if not any(map(_is_rounded, kinematics)):
        return at_generic_point(near, work)
    numeric = all(entry.free_symbols.isdisjoint(robot.parameters) for entry in kinematics - set(robot.gravity))
    return at_generic_point(near, work, _NOISE if numeric else _SYMBOLIC_NOISE)


def search(robot: Robot, point: GenericPoint) -> Reduction:
    known = {symbol for entry in _kinematics(robot) for symbol in entry.free_symbols}
    own = tuple(symbol for symbol in robot.parameters if symbol not in known)
    values = standard_values(robot)
    standard: dict[sp.Symbol, sp.Expr] = {}
    if not any(value.has(*own) for slot, value in values.items() if slot.kind <= MASS):
        taken = names_in(robot)
        for slot, value in values.items():
            if not value.has(*own):
                values[slot] = sp.Symbol(reserve_name(slot.name(robot), taken))
                standard[values[slot]] = value
    forms = FormAlgebra(point, {*own, *standard})
    frames = joint_frames(robot, forms)
    split = {slot: forms.split(value) for slot, value in values.items()}
    rows = reduce_slots(robot, frames, regroup(frames, split, forms), forms)
    if own:
        columns = _structured({slot: form for slot, form in rows.items() if form}, forms)
    else:
        columns = [BaseColumn(slot, form, {slot: ONE}) for slot, form in rows.items()]
    return Reduction(columns, frames, (*standard, *own), standard, values)


def _structured(rows: dict[Slot, LinearForm], forms: FormAlgebra) -> list[BaseColumn]:
    """A basis for rows that the model's zeros and shared parameters have made dependent.

    Each product of unknowns that the rows determine stands alone. Of what is left, the shortest rows are kept.
    """
    products = products_in(rows.values())
    alone = [products[k] for k in forms.span(list(rows.values())).axes()]
    columns = []
    for product in alone:
        weights = {slot: form[product] for slot, form in rows.items() if product in form}
        home = min(weights, key=lambda slot: (len(rows[slot]), not weights[slot].is_Rational, -slot.kind))
        columns.append(BaseColumn(home, {product: ONE}, weights))

    rest = {slot: {key: value for key, value in form.items() if key not in alone} for slot, form in rows.items()}
    slots = sorted((slot for slot in rest if rest[slot]), key=lambda slot: len(rest[slot]))
    contents, groups = zip(*(forms.primitive(rest[slot]) for slot in slots)) if slots else ((), ())
    kept: dict[int, BaseColumn] = {}
    for slot, content, relation in zip(slots, contents, forms.in_a_basis(groups)):
        for k, weight in relation.items():
            column = kept.setdefault(k, BaseColumn(slots[k], groups[k], {}))
            column.weights[slot] = content if weight is ONE else forms.short(weight * content)
    return sorted([*columns, *kept.values()], key=lambda column: (column.home, ONE in column.form))
