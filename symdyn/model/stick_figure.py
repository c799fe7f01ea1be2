"""A robot as a stick figure in plain floats: what the sketch, the plots and the web page all draw."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import sympy as sp

from symdyn.model.forces import Along, Between, Spring
from symdyn.model.geometry import BASE, Constraint, Loop, Point
from symdyn.model.kinematics import ORIGIN, UNIT_VECTORS, Kinematics, Vector
from symdyn.model.ordering import is_negative
from symdyn.model.pose import ZERO3, Part
from symdyn.model.robot import Robot

_TOUCHING, _COIL, _AXIS, _ARROW = 1e-6, 0.04, 0.08, 0.22  # as shares of the figure's size
_MARKS = {"prismatic": "slider", "planar": "free", "floating": "free"}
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


class Stroke(NamedTuple):
    """A polyline in the base frame, or a mark if it has one point. Each renderer has a style for each `kind`.

    Lines are a "rail", "stalk", "link", "gap" (of an open loop), "spring", "axis", "force" or "moment". Marks are a
    "mass", "slider", "hinge", "free" (a planar or floating joint), "pin" or "tip". `size` is that of a mass, beside
    the heaviest, and `label` is the name of an input.
    """

    kind: str
    points: list[Vector]
    size: float = 1.0
    label: str = ""


def zigzag(start: Any, end: Any, side: Any, share: float = 0.6, turns: int = 4) -> list[Any]:
    """A spring that swings out by ±`side` over the middle `share` of its length, in Vectors or complex numbers."""
    middle, half = (start + end) * 0.5, (end - start) * (share / 2)
    corners = (middle + half * ((k + 0.5) / turns - 1) + side * (-1) ** k for k in range(2 * turns))
    return [start, middle - half, *corners, middle + half, end]


def spiral(centre: Any, x: Any, y: Any) -> list[Any]:
    """A torsion spring, which starts at centre + x and winds outward toward y."""
    return [centre + (x * math.cos(k * math.pi / 9) + y * math.sin(k * math.pi / 9)) * (1 + k / 20) for k in range(46)]


def _across(direction: Vector, *others: Vector) -> Vector:
    """A unit vector at right angles to a direction, and to the first of the others that is not parallel to it."""
    products = (other.cross(direction) for other in (*others, *UNIT_VECTORS))
    return next((product.unit() for product in products if abs(product) > 1e-6 * abs(direction)), UNIT_VECTORS[0])


class StickFigure(Kinematics):
    """The pieces of a robot whose parameters have these `values`. `at` gives them as strokes at one state.

    `joints` are points of the bodies' axes, and `seats` the same points fixed in the parents. `stalks` join centres
    of mass to their links. Of the `springs`, one whose ends meet winds about a joint. `pins` close the loops.
    `up` is the number of the base's axis that is nearest to vertical, and `normal` that of one along which
    nothing moves, if there is one.
    """

    def __init__(self, robot: Robot, values: Mapping[sp.Symbol, float]) -> None:
        super().__init__(robot, {symbol.name: value for symbol, value in values.items()})
        self.joints = [Place(i, centre) for i, centre in enumerate(self.centres)]
        self.seats = [Place(body.parent, centre) for body, centre in zip(robot.bodies, self.centres)]
        self.gravity = self.vector(robot.gravity)
        self.up = max((2, 1, 0), key=lambda k: abs(self.gravity[k]))
        self.tip = self._place(Point(robot.tip.body, robot.tip.pose.position))
        self.weights = list(self._weights())
        self._attached: list[Point] = []
        loops = [loop for loop in robot.constraints if isinstance(loop, Loop)]
        self.pins = [Segment(self._attach(loop.start), self._attach(loop.end)) for loop in loops]
        self.springs, self.inputs = list(self._springs()), list(self._inputs())
        marks = [*self.joints, self.tip, *(weight.place for weight in self.weights), *map(self._place, self._attached)]
        extent = Vector(*(max(axis) - min(axis) for axis in zip(*(mark.at for mark in marks))))
        still = [k for k in range(3) if self.moves_in_plane(UNIT_VECTORS[k])]
        self.size, self.normal = abs(extent) or 1.0, min(still, key=lambda k: (k == self.up, extent[k]), default=None)
        self.tip_is_apart = self.tip.body != BASE and abs(self.tip.at - self.centres[self.tip.body]) > 0.03 * self.size
        self.links = self._links(loops)
        self.stalks = [self.stalk(weight.place, self.joints[weight.place.body], self.links) for weight in self.weights]

    def at(self, q: Sequence[float], t: float = 0.0) -> list[Stroke]:
        """The strokes at one state, from back to front. Their kinds and their order are the same at every state.

        A planar, spherical or floating joint is drawn once, and has no rails.

        >>> import symdyn
        >>> robot = symdyn.load("planar_2r")
        >>> StickFigure(robot, dict.fromkeys(robot.parameters, 1.0)).at([0, 0])[-1][:2]
        ('tip', [Vector(x=2.0, y=0.0, z=0.0)])
        """
        motions, bodies = self.motions(q, t), self.robot.bodies

        def points(*places: Place) -> list[Vector]:
            return [motions[body].apply(at) for body, at in places]

        axes = [motions[i].rotation @ axis for i, axis in enumerate(self.axes)]
        normals = [axis for axis, body in zip(axes, bodies) if body.joint.kind != "prismatic"][:1]
        sliding = [i for i, body in enumerate(bodies) if body.joint.kind != "revolute" and not body.joint.compound]
        rails = [Segment(self.seats[i], self.joints[i]) for i in sliding]
        lines = {"rail": rails, "stalk": self.stalks, "link": self.links, "gap": self.pins}
        strokes = [Stroke(kind, points(line.start, line.end)) for kind in lines for line in lines[kind]]
        for line, _ in self.springs:
            start, end = points(line.start, line.end)
            normal = normals[0] if normals else _across(end - start, self.gravity)
            if abs(end - start) < _TOUCHING * self.size and line not in rails:
                side = _across(normal) * (_COIL / 2 * self.size)
                strokes.append(Stroke("spring", spiral(end, side, normal.cross(side))))
            else:
                strokes.append(Stroke("spring", zigzag(start, end, _across(end - start, normal) * (_COIL * self.size))))
        heaviest = max((abs(weight.mass) for weight in self.weights), default=1.0)
        strokes += (Stroke("mass", points(place), math.sqrt(abs(mass) / heaviest)) for place, mass, _ in self.weights)
        for body, centre, axis in zip(bodies, points(*self.joints), axes):
            if not body.intermediate:
                strokes.append(Stroke("axis", [centre + axis * (sign * _AXIS * self.size) for sign in (-1, 1)]))
                strokes.append(Stroke(_MARKS.get(body.joint.compound or body.joint.kind, "hinge"), [centre]))
        for symbol, kind, place, (carrier, direction) in self.inputs:
            (tail,), reach = points(place), motions[carrier].rotation @ direction * (_ARROW * self.size)
            head, neck, barb = tail + reach, tail + reach * 0.75, _across(reach, *normals) * (0.12 * abs(reach))
            strokes.append(Stroke(kind, [tail, head, neck + barb, head, neck - barb], label=symbol.name))
        strokes += (Stroke("pin", points(end)) for pin in self.pins for end in (pin.start, pin.end))
        return [*strokes, Stroke("tip", points(self.tip))]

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

    def _gaps(self, q: Sequence[float], t: float) -> list[float]:
        motions, state = self.motions(q, t) if self.pins else {}, self.state(q, t)
        gaps = (motions[a.body].apply(a.at) - motions[b.body].apply(b.at) for a, b, *_ in self.pins)
        rules = (rule for rule in self.robot.constraints if isinstance(rule, Constraint) and rule.holonomic)
        return [x / self.size for gap in gaps for x in gap] + [self.number(rule.expression, state) for rule in rules]

    def _place(self, point: Point) -> Place:
        return Place(point.body, self.homes[point.body].apply(self.vector(point.position)))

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
                    along, travel = path.expression, self.robot.travel(i)
                    x = next(x for x in reversed(self.robot.q) if along.has(x) and travel.has(x))
                    sign = (-1) ** is_negative(action.gain * along.diff(x) * travel.diff(x))
                    kind = "force" if self.robot.bodies[i].joint.kind == "prismatic" else "moment"
                    yield Arrow(symbol, kind, self.joints[i], Place(i, self.axes[i] * sign))
                continue
            place, body = self._attach(path.point), BASE if path.axes == "base" else path.point.body
            still = self.state([0.0] * self.robot.n, 0.0)
            for kind, vector in (("force", path.force), ("moment", path.moment)):
                direction = self.homes[body].rotation @ self.vector(vector, still)
                if direction != ORIGIN:
                    yield Arrow(symbol, kind, place, Place(body, direction.unit() * (-1) ** is_negative(action.gain)))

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
        if self.tip_is_apart:
            add(Point(robot.tip.body, robot.tip.pose.position))
        carriers = {link.start.body for link in links}
        add_farthest_first([Point(w.place.body, w.part.com) for w in self.weights if w.place.body not in carriers])
        add_farthest_first(self._attached)
        return links
