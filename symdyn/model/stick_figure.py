"""A robot as a stick figure in plain floats: what the sketch, the plots and the web page all draw."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import sympy as sp

from symdyn.model.constraints import Constraint, Loop
from symdyn.model.forces import Along, Between, Spring
from symdyn.model.geometry import BASE, Point
from symdyn.model.pose import ZERO3, Part, Pose
from symdyn.model.robot import Robot
from symdyn.model.space import ORIGIN, Displacement, Vector
from symdyn.text.scalars import approximate

_TOUCHING = 1e-6  # as a share of the figure's size
_NEWTON_STEPS, _SWEEPS, _LONGEST_STEP, _NUDGE = 40, 20, 0.5, 1e-7


class Place(NamedTuple):
    """A point or a direction that moves with a body. It is given in the base frame, with every joint at zero."""

    body: int
    at: Vector


class Segment(NamedTuple):
    """A line. A link's has the model's own `offset` from start to end, and the `child` whose joint it leads to."""

    start: Place
    end: Place
    offset: sp.ImmutableMatrix = ZERO3
    child: int | None = None


class Weight(NamedTuple):
    """A `part` of a body, or all of it, at its centre of mass."""

    place: Place
    mass: float
    part: Part


class Arrow(NamedTuple):
    """A "force" or a "moment" of the input `symbol`."""

    symbol: sp.Symbol
    kind: str
    place: Place
    direction: Place


class StickFigure:
    """The pieces of a robot whose parameters have these `values`. `at` gives them at one state.

    `joints` are points of the bodies' axes, and `seats` the same points fixed in the parents. `stalks` join centres
    of mass to their links. Of the `springs`, one whose ends meet winds about a joint. `pins` close the loops.
    """

    def __init__(self, robot: Robot, values: Mapping[sp.Symbol, float]) -> None:
        self.robot, self._values = robot, {symbol.name: value for symbol, value in values.items()}
        self.homes = {BASE: Displacement()}
        bodies = list(enumerate(robot.bodies))
        for i, body in bodies:
            self.homes[i] = self.homes[body.parent] @ self.displacement(body.home)
        self.joints = [self._place(Point(i, body.joint.point)) for i, body in bodies]
        self.seats = [Place(body.parent, self.joints[i].at) for i, body in bodies]
        self.axes = [self.homes[i].turn(self.vector(body.joint.axis)) for i, body in bodies]
        self.scales = [self.number(body.joint.scale) for body in robot.bodies]
        self._pitches = [self.number(body.joint.pitch) for body in robot.bodies]
        self.tip = self._place(Point(robot.tip.body, robot.tip.pose.position))
        self.weights = list(self._weights())
        self._attached: list[Point] = []
        loops = [loop for loop in robot.constraints if isinstance(loop, Loop)]
        self.pins = [Segment(self._attach(loop.start), self._attach(loop.end)) for loop in loops]
        self.springs, self.inputs = list(self._springs()), list(self._inputs())
        marks = [*self.joints, self.tip, *(weight.place for weight in self.weights), *map(self._place, self._attached)]
        self.size = abs(Vector(*(max(axis) - min(axis) for axis in zip(*(mark.at for mark in marks))))) or 1.0
        self.links = self._links(loops)
        self.stalks = [self.stalk(weight.place, self.joints[weight.place.body], self.links) for weight in self.weights]

    def number(self, expression: sp.Expr, state: Mapping[str, float] | None = None) -> float:
        if state and expression.is_Symbol and expression.name in state:
            return state[expression.name]
        return approximate(expression, {**self._values, **state} if state else self._values)

    def vector(self, matrix: sp.MatrixBase, state: Mapping[str, float] | None = None) -> Vector:
        return Vector(*(self.number(entry, state) for entry in matrix.flat()))

    def displacement(self, pose: Pose) -> Displacement:
        return Displacement(tuple(self.vector(pose.rotation[k, :]) for k in range(3)), self.vector(pose.position))

    def travels(self, q: Sequence[float], t: float = 0.0) -> list[float]:
        """The angle or the slide of each body's joint."""
        state = self.state(q, t)
        theta = [self.number(value, state) for value in self.robot.joint_values]
        return [scale * theta[body.joint.coordinate] for scale, body in zip(self.scales, self.robot.bodies)]

    def motions(self, q: Sequence[float], t: float = 0.0) -> dict[int, Displacement]:
        """What takes each body's places from the zero pose to this one: a product of exponentials."""
        motions = {BASE: Displacement()}
        for i, (body, x) in enumerate(zip(self.robot.bodies, self.travels(q, t))):
            angle, slide = (0.0, x) if body.joint.kind == "prismatic" else (x, self._pitches[i] * x)
            motions[i] = motions[body.parent] @ Displacement.screw(self.joints[i].at, self.axes[i], angle, slide)
        return motions

    def at(self, q: Sequence[float], t: float = 0.0) -> dict[str, Any]:
        """Everything in the base frame, as lists and mappings that JSON can hold. A line is a pair of points.

        A planar, spherical or floating joint is listed once, under that kind, and has no rails.

        >>> import symdyn
        >>> robot = symdyn.load("planar_2r")
        >>> StickFigure(robot, dict.fromkeys(robot.parameters, 1.0)).at([0, 0])["links"][-1]
        [Vector(x=1.0, y=0.0, z=0.0), Vector(x=2.0, y=0.0, z=0.0)]
        """
        motions, joints = self.motions(q, t), [body.joint for body in self.robot.bodies]

        def point(place: Place) -> Vector:
            return motions[place.body].move(place.at)

        def lines(segments: Sequence[Segment]) -> list[list[Vector]]:
            return [[point(segment.start), point(segment.end)] for segment in segments]

        sliding = [i for i, joint in enumerate(joints) if joint.kind != "revolute" and not joint.compound]
        return {
            "links": lines(self.links),
            "rails": lines([Segment(self.seats[i], self.joints[i]) for i in sliding]),
            "stalks": lines(self.stalks),
            "springs": lines([segment for segment, _ in self.springs]),
            "pins": lines(self.pins),
            "tip": point(self.tip),
            "masses": [{"at": point(weight.place), "mass": weight.mass} for weight in self.weights],
            "joints": [
                {"kind": joint.compound or joint.kind, "at": point(place), "axis": motions[place.body].turn(axis)}
                for joint, place, axis in zip(joints, self.joints, self.axes)
                if not self.robot.bodies[place.body].intermediate
            ],
            "inputs": [
                {"name": symbol.name, "kind": kind, "at": point(place), "direction": motions[body].turn(direction)}
                for symbol, kind, place, (body, direction) in self.inputs
            ],
        }

    def closed(
        self, q: Sequence[float], t: float = 0.0, hold: Sequence[int] = (), tolerance: float = 1e-4
    ) -> list[float] | None:
        """A pose near q in which the pins meet and the constraints on q hold, or None if none is found.

        The entries `hold` stay. Each Newton step is found by Kaczmarz's method, which takes redundant rows.
        """
        q, free = list(q), [k for k in range(len(q)) if k not in hold]
        for _ in range(_NEWTON_STEPS):
            gaps = self._gaps(q, t)
            if all(abs(gap) < tolerance for gap in gaps):
                return q
            nudged = [self._gaps([x + _NUDGE * (j == k) for j, x in enumerate(q)], t) for k in free]
            rows = [([(other[i] - gap) / _NUDGE for other in nudged], gap) for i, gap in enumerate(gaps)]
            step = [0.0] * len(free)
            for row, gap in rows * _SWEEPS:
                miss = (gap + sum(a * x for a, x in zip(row, step))) / (sum(a * a for a in row) + 1e-6)
                step = [x - miss * a for a, x in zip(row, step)]
            share = _LONGEST_STEP / max([_LONGEST_STEP, *map(abs, step)])
            for k, x in zip(free, step):
                q[k] += share * x
        return None

    def stalk(self, place: Place, joint: Place, links: Sequence[Segment]) -> Segment:
        """The shortest line to a place from its body's `joint`, or from that body's share of these `links`."""
        feet = [joint.at]
        for start, end in ((link.start.at, link.end.at) for link in links if link.start.body == place.body):
            reach = end - start
            feet.append(start + reach * min(max((place.at - start) @ reach / (reach @ reach or 1), 0), 1))
        return Segment(Place(place.body, min(feet, key=lambda foot: abs(foot - place.at))), place)

    def state(self, q: Sequence[float], t: float) -> dict[str, float]:
        return {symbol.name: float(x) for symbol, x in zip((*self.robot.q, self.robot.t), (*q, t)) if symbol}

    def _gaps(self, q: Sequence[float], t: float) -> list[float]:
        motions = self.motions(q, t) if self.pins else {}
        gaps = [
            motions[pin.start.body].move(pin.start.at) - motions[pin.end.body].move(pin.end.at) for pin in self.pins
        ]
        rules = [rule for rule in self.robot.constraints if isinstance(rule, Constraint) and rule.holonomic]
        return [x / self.size for gap in gaps for x in gap] + [
            self.number(rule.expression, self.state(q, t)) for rule in rules
        ]

    def _place(self, point: Point) -> Place:
        return Place(point.body, self.homes[point.body].move(self.vector(point.position)))

    def _attach(self, point: Point) -> Place:
        self._attached.append(point)
        return self._place(point)

    def _weights(self) -> Iterator[Weight]:
        """Parts are kept apart where their masses are symbols."""
        for i, body in enumerate(self.robot.bodies):
            whole = len(body.parts) > 1 and body.mass.is_number
            for part in [Part(body.mass, body.com, body.inertia)] if whole else body.parts:
                if mass := self.number(part.mass):
                    yield Weight(self._place(Point(i, part.com)), mass, part)

    def _joints_in(self, quantity: sp.Expr) -> list[int]:
        """The one joint whose travel an expression of q measures, or else a joint for each of its coordinates."""
        travels, q = list(map(self.robot.travel, range(len(self.joints)))), set(self.robot.q)
        used = quantity.free_symbols & q
        same = [i for i, travel in enumerate(travels) if travel.free_symbols & q == used]
        firsts = (next((i for i, travel in enumerate(travels) if travel.has(x)), None) for x in used)
        return same[:1] or sorted({i for i in firsts if i is not None})

    def _springs(self) -> Iterator[tuple[Segment, Spring]]:
        for spring in (element for element in self.robot.elements if isinstance(element, Spring)):
            if isinstance(path := spring.pathway, Between):
                yield Segment(self._attach(path.start), self._attach(path.end)), spring
            elif isinstance(path, Along) and (moved := self._joints_in(path.expression)):
                slides = len(moved) == 1 and self.robot.bodies[moved[0]].joint.kind == "prismatic"
                start = (self.seats if slides else self.joints)[moved[0]]
                yield Segment(start, self.joints[moved[-1]]), spring

    def _inputs(self) -> Iterator[Arrow]:
        for symbol, action in ((entry.symbol, action) for entry in self.robot.inputs for action in entry.actions):
            if isinstance(path := action.pathway, Along):
                for i in self._joints_in(path.expression)[-1:]:
                    x = next(
                        x for x in reversed(self.robot.q) if path.expression.has(x) and self.robot.travel(i).has(x)
                    )
                    backward = (action.gain * path.expression.diff(x) * self.robot.travel(i).diff(x)).as_coeff_Mul()[
                        0
                    ] < 0
                    kind = "force" if self.robot.bodies[i].joint.kind == "prismatic" else "moment"
                    yield Arrow(symbol, kind, self.joints[i], Place(i, self.axes[i] * (-1 if backward else 1)))
                continue
            place, body = self._attach(path.point), BASE if path.axes == "base" else path.point.body
            still = self.state([0.0] * self.robot.n, 0.0)
            for kind, vector in (("force", path.force), ("moment", path.moment)):
                direction = self.homes[body].turn(self.vector(vector, still))
                if direction != ORIGIN:
                    sign = -1 if action.gain.as_coeff_Mul()[0] < 0 else 1
                    yield Arrow(symbol, kind, place, Place(body, direction.unit() * sign))

    def _links(self, loops: Sequence[Loop]) -> list[Segment]:
        """From each joint to its children and the tip, and to whatever else of its body they do not reach."""
        robot, links = self.robot, list[Segment]()

        def add(point: Point, child: int | None = None) -> None:
            end, on_base = self._place(point), point.body == BASE
            start = Place(BASE, ORIGIN) if on_base else self.joints[point.body]
            if child is not None or abs(self.stalk(end, start, links).start.at - end.at) > _TOUCHING * self.size:
                offset = point.position - (ZERO3 if on_base else robot.bodies[point.body].joint.point)
                links.append(Segment(start, end, offset, child))

        def add_farthest_first(points: Sequence[Point]) -> None:
            moving = [point for point in points if point.body != BASE]
            for point in sorted(moving, key=lambda point: -abs(self._place(point).at - self.joints[point.body].at)):
                add(point)

        for i, body in enumerate(robot.bodies):
            add(Point(body.parent, body.home.apply(body.joint.point)), i)
        add_farthest_first([end for loop in loops for end in (loop.start, loop.end)])
        if robot.tip.body != BASE and abs(self.tip.at - self.joints[robot.tip.body].at) > 0.03 * self.size:
            add(Point(robot.tip.body, robot.tip.pose.position))
        carriers = {link.start.body for link in links}
        add_farthest_first([Point(w.place.body, w.part.com) for w in self.weights if w.place.body not in carriers])
        add_farthest_first(self._attached)
        return links
