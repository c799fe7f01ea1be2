"""What every method starts from: a robot's ring, its change of coordinates, and each link's frame, screw and inertia.

The notation is that of *Modern Robotics*, section 8.3.1. The links move by the tree's joint values θ. With θ = φ(q, t)
and Φ = ∂φ/∂q, virtual work takes any torque on the tree to Φᵀ times it.
"""

import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import sympy as sp

from symdyn.algebra.atoms import Atoms, Turn, summands, turn_by
from symdyn.algebra.matrix import Ad, Matrix, rodrigues, skew, spatial_inertia, stack, translation
from symdyn.algebra.ring import Poly
from symdyn.algebra.tidy import TidyRing
from symdyn.model.geometry import partial
from symdyn.model.kinematics import UNIT_VECTORS, Matrix3, Vector
from symdyn.model.ordering import masses
from symdyn.model.pose import Pose
from symdyn.model.robot import BASE, Body, Robot, expressions_in

_PARALLEL = 1e-12


def ring_for(robot: Robot, extra: Sequence[sp.Expr] = (), *, across_branches: bool = False) -> TidyRing:
    """The ring that holds the robot's dynamics, and the `extra` expressions too.

    With `across_branches` it can write the difference of two angles about parallel axes wherever they are in the tree.
    """
    joints, variables = [body.joint for body in robot.bodies], robot.variables
    used = [*variables, *robot.qd, *robot.qdd, *robot.gravity, *expressions_in((robot.tip, robot.fixed_frames))]
    for body, joint in zip(robot.bodies, joints):
        used += expressions_in((body.home, body.parts, joint.axis, joint.point, joint.pitch, joint.scale, joint.rotor))
        if not has_polynomial_centre(body):
            used.append(1 / body.mass)
    used.append(robot.kinetic)
    for value in robot.coordinate_map.values if robot.coordinate_map else ():
        used += (partial(value, variable) for variable in variables)
    turns = _turns(robot, across_branches)
    heavy = masses(robot) if robot.kinetic else {symbol for part in robot.parts for symbol in part.mass.free_symbols}
    loads = {atom for atom in Atoms(extra).free if atom.is_Symbol} - {*robot.parameters, *variables}
    return TidyRing(
        [*used, *_motions(robot), *extra],
        [*turns, *_further_turns(robot, len(turns))],
        _summed_rates(robot, turns),
        exact_angles=_exact_angles(robot),
        variables=variables,
        rates={*robot.qd, *robot.qdd, *loads},
        masses=heavy,
        given=expressions_in((*(body.home for body in robot.bodies), *robot.parts)),
    )


def has_polynomial_centre(body: Body) -> bool:
    """False where parts of symbolic mass are merged: their common centre divides by their total mass."""
    return body.mass.is_Rational or len({part.com for part in body.parts if part.mass != 0}) < 2


def is_rounded(robot: Robot) -> bool:
    """Whether the robot's ring is rounded, without making it."""
    used = expressions_in((robot.bodies, robot.gravity, robot.tip, robot.kinetic))
    return Atoms([*used, *_motions(robot)]).need_rounding(_exact_angles(robot))


def _motions(robot: Robot) -> list[sp.Expr]:
    """The parts of a coordinate map that appear in poses: the slides, and the sines and cosines of the turns."""
    used = []
    for index, body in enumerate(robot.bodies if robot.coordinate_map else ()):
        travel = robot.travel(index)
        if body.joint.kind != "revolute":
            used.append(travel)
        if body.joint.kind != "prismatic":
            used += sp.cos(travel), sp.sin(travel)
    return used


def _exact_angles(robot: Robot) -> int:
    """How many angles such as 0.3 stay exact. Among decimals, they are worth it only in a small symbolic arm."""
    small = len(robot.bodies) <= 4 and any(
        entry.free_symbols for entry in expressions_in((robot.bodies, robot.kinetic))
    )
    return 3 if not robot.decimal or small else 0


def _turns(robot: Robot, across_branches: bool) -> list[Turn]:
    """Each turning joint, with the one before it if their axes are parallel.

    This only chooses a basis, and any basis gives right results, so it is decided on floats.
    """
    rng = random.Random(0)
    values = {symbol: sp.Float(rng.uniform(0.3, 0.7)) for symbol in robot.parameters}

    def floats(matrix: sp.MatrixBase) -> list[float]:
        return [x.p / x.q if x.is_Rational else complex(x.xreplace(values)).real for x in matrix.flat()]

    turns: list[Turn] = []
    directions: list[Vector] = []  # of the turns' axes in the base frame, at θ = 0
    frames = {BASE: Matrix3(*UNIT_VECTORS)}
    last: dict[int, int | None] = {BASE: None}
    for index, body in enumerate(robot.bodies):
        home, follows = Matrix3.of(floats(body.home.rotation)), last[body.parent]
        frames[index], last[index] = frames[body.parent] @ home, follows
        if body.joint.kind == "prismatic":
            continue
        axis, offset = Vector(*floats(body.joint.axis)), sp.S.Zero
        for angle in sp.ordered({f.args[0] for f in body.home.rotation.atoms(sp.sin, sp.cos)}):
            if len(summands(angle)) == 1:
                nudge = {f(angle): f(angle.xreplace(values) + 0.5) for f in (sp.sin, sp.cos)}
                change = home.T @ Matrix3.of(floats(body.home.rotation.xreplace(nudge)))
                for sign in (1, -1):
                    if all(abs(a - b) < _PARALLEL for a, b in zip(change, Matrix3.about(axis, sign * 0.5))):
                        offset = sign * angle
        direction = frames[index] @ axis
        signs = [(abs(direction - other) < _PARALLEL) - (abs(direction + other) < _PARALLEL) for other in directions]
        turn = replace(turn_by(robot.travel(index)), offset=offset)
        if follows is not None and signs[follows]:
            turn = replace(turn, follows=follows, sign=signs[follows])
        if across_branches:
            turn = replace(turn, beside=next((k for k, parallel in enumerate(signs) if parallel), None))
        last[index] = len(turns)
        turns.append(turn)
        directions.append(direction)
    return turns


def _further_turns(robot: Robot, first: int) -> Iterator[Turn]:
    """The angles in a further kinetic energy. They share one run, so that their sums and differences can be written."""
    angles = sp.ordered({wave.args[0] for wave in robot.kinetic.atoms(sp.sin, sp.cos)})
    for k, angle in enumerate(sorted(angles, key=lambda angle: len(angle.args))):
        phase = sp.Add(*(part for part in summands(angle) if part.is_Rational))
        yield replace(turn_by(angle), offset=phase, beside=first if k else None)


def _summed_rates(robot: Robot, turns: Sequence[Turn]) -> dict[sp.Symbol, sp.Expr]:
    """θ̇2 + θ̇3 in place of θ̇3 along parallel axes, where c is then a sum of squares."""
    rates = dict(zip(robot.q, robot.qd))
    angles = [turn.angle for turn in turns]
    totals: list[sp.Expr] = []
    sums = {}
    for turn in turns:
        own = rates.get(turn.angle, sp.S.Zero) if angles.count(turn.angle) == 1 else sp.S.Zero
        totals.append(own + (turn.sign * totals[turn.follows] if own and turn.follows is not None else 0))
        if totals[-1] != own:
            sums[own] = totals[-1]
    return sums


class CoordinateChange:
    """θ̇ = Φ q̇ + drift and θ̈ = Φ q̈ + a. Without a coordinate map, Φ is the identity and costs nothing."""

    def __init__(self, robot: Robot, ring: TidyRing) -> None:
        self.robot, self.ring = robot, ring
        self.qd, self.qdd = (Matrix.column(ring, map(ring.convert, symbols)) for symbols in (robot.qd, robot.qdd))

    def _partials(self, variable: sp.Symbol) -> Matrix:
        return Matrix.of(self.ring, sp.Matrix([partial(value, variable) for value in self.robot.joint_values]))

    @cached_property
    def Phi(self) -> Matrix:
        return Matrix.blocks([[self._partials(variable) for variable in self.robot.q]])

    @cached_property
    def drift(self) -> Matrix:
        """∂φ/∂t."""
        return self._partials(self.robot.t) if self.robot.t else Matrix.zeros(self.ring, self.robot.tree.n)

    @cached_property
    def rates(self) -> Matrix:
        """θ̇."""
        return self.Phi @ self.qd + self.drift if self.robot.coordinate_map else self.qd

    @cached_property
    def a(self) -> Matrix:
        """What is left of θ̈ at q̈ = 0."""
        return self.time_derivative(self.rates)

    @cached_property
    def accelerations(self) -> Matrix:
        """θ̈."""
        return self.Phi @ self.qdd + self.a if self.robot.coordinate_map else self.qdd

    def generalised(self, torques: Matrix) -> Matrix:
        """Φᵀ times torques on the tree's joints."""
        return self.Phi.T @ torques if self.robot.coordinate_map else torques

    def by_coordinates(self, by_joints: Matrix) -> Matrix:
        """A matrix with a column for each of θ̇, times Φ."""
        return by_joints @ self.Phi if self.robot.coordinate_map else by_joints

    def time_derivative(self, matrix: Matrix) -> Matrix:
        """d/dt, at q̈ = 0."""
        with self.ring.budget():
            total = matrix.derivative(self.robot.t) if self.robot.t else Matrix.zeros(self.ring, *matrix.shape)
            for variable, rate in zip(self.robot.q, self.qd.flat):
                total += matrix.derivative(variable) * rate
        return total


def _in_ring(ring: TidyRing, pose: Pose) -> Pose[Matrix, Matrix]:
    return Pose(Matrix.of(ring, pose.rotation), Matrix.of(ring, pose.position))


class Link:
    """A body, with its frame {i} moved to `origin` and its axes kept."""

    def __init__(self, change: CoordinateChange, index: int, parent: "Link | None", origin: Matrix) -> None:
        self.map, self.robot, self.ring = change, change.robot, change.ring
        self.index, self.parent, self.origin = index, parent, origin
        self.body, self.coordinate = self.robot.bodies[index], self.robot.bodies[index].joint.coordinate

    @property
    def rate(self) -> Poly:
        """θ̇_i."""
        return self.map.rates[self.coordinate, 0]

    @property
    def acceleration(self) -> Poly:
        """θ̈_i."""
        return self.map.accelerations[self.coordinate, 0]

    @cached_property
    def axis(self) -> Matrix:
        return Matrix.of(self.ring, self.body.joint.axis)

    @cached_property
    def rotor(self) -> tuple[Poly, Poly]:
        """The rotor's inertia, and its speed for θ̇_i = 1."""
        joint = self.body.joint
        return self.ring.convert(joint.rotor.inertia), self.ring.convert(joint.scale * joint.rotor.ratio)

    @cached_property
    def A(self) -> Matrix:
        """The screw axis in {i}."""
        ring, joint, axis = self.ring, self.body.joint, self.axis
        moment = skew(Matrix.of(ring, joint.point) - self.origin) @ axis + axis * ring.convert(joint.pitch)
        unit = stack(Matrix.zeros(ring, 3), axis) if joint.kind == "prismatic" else stack(axis, moment)
        return unit * ring.convert(joint.scale)

    @cached_property
    def G(self) -> Matrix:
        """The spatial inertia in {i}."""
        ring, total = self.ring, Matrix.zeros(self.ring, 6, 6)
        for part in self.body.parts:
            com = Matrix.of(ring, part.com) - self.origin
            total += spatial_inertia(ring.convert(part.mass), com, Matrix.of(ring, part.inertia))
        return total

    @cached_property
    def home(self) -> Pose[Matrix, Matrix]:
        """M_{i-1,i}: the pose of {i} in its parent's frame at θ = 0."""
        pose = _in_ring(self.ring, self.body.home) @ translation(self.origin)
        return translation(-self.parent.origin) @ pose if self.parent else pose

    @cached_property
    def placement(self) -> Pose[Matrix, Matrix]:
        """T_{i-1,i} = M_{i-1,i} exp([A_i] θ_i)."""
        ring, joint, axis, travel = self.ring, self.body.joint, self.axis, self.robot.travel(self.index)
        if joint.kind == "prismatic":
            return self.home @ translation(axis * ring.convert(travel))
        rotation = rodrigues(axis, ring.convert(sp.cos(travel)), ring.convert(sp.sin(travel)))
        slide = ring.times(ring.convert(joint.pitch), ring.convert(travel)) if joint.kind == "helical" else ring.zero
        return self.home @ Pose.screw(rotation, Matrix.of(ring, joint.point) - self.origin, axis * slide)

    @cached_property
    def T(self) -> Pose[Matrix, Matrix]:
        """T_{i,i-1} = exp(−[A_i] θ_i) M_{i,i-1}."""
        return self.placement.inverse()

    @cached_property
    def Ad(self) -> Matrix:
        """Ad(T_{i,i-1})."""
        return Ad(self.T)

    @cached_property
    def M(self) -> Pose[Matrix, Matrix]:
        """The pose of {i} in the base frame at θ = 0."""
        return self.parent.M @ self.home if self.parent else self.home

    @cached_property
    def S(self) -> Matrix:
        """The screw axis in the base frame at θ = 0."""
        return Ad(self.M) @ self.A

    @cached_property
    def pose(self) -> Pose[Matrix, Matrix]:
        """T_{0,i}(θ)."""
        return self.parent.pose @ self.placement if self.parent else self.placement

    def locate(self, pose: Pose) -> Pose[Matrix, Matrix]:
        """In {i}, a frame that is given in the body's own frame."""
        return translation(-self.origin) @ _in_ring(self.ring, pose)


class Linkage:
    """A robot's links, and the `map` from q to their joint values, in one ring. Every formulation starts from it.

    By default the `ring` is the robot's, and also holds the `extra` expressions. A link's frame is at its centre of
    mass if that is a polynomial, and with `centred` in any case.
    """

    def __init__(
        self, robot: Robot, extra: Sequence[sp.Expr] = (), *, centred: bool = False, ring: TidyRing | None = None
    ) -> None:
        self.robot, self.ring = robot, ring or ring_for(robot, extra)
        self.map = CoordinateChange(robot, self.ring)
        self.qd, self.qdd, self.time_derivative = self.map.qd, self.map.qdd, self.map.time_derivative
        self.links: list[Link] = []
        for index, body in enumerate(robot.bodies):
            at_centre = centred or has_polynomial_centre(body)
            origin = Matrix.of(self.ring, body.com) if at_centre else Matrix.zeros(self.ring, 3)
            parent = None if body.parent == BASE else self.links[body.parent]
            self.links.append(Link(self.map, index, parent, origin))

    @cached_property
    def Vdot_0(self) -> Matrix:
        """The base's acceleration (0, −gravity), which stands in for gravity."""
        return stack(Matrix.zeros(self.ring, 3), -Matrix.of(self.ring, self.robot.gravity))

    @cached_property
    def further(self) -> tuple[Matrix, Matrix, Matrix]:
        """The further kinetic energy K, and what it adds to M and to c: ∂²K/∂q̇², and the rest of d/dt ∂K/∂q̇ − ∂K/∂q."""
        robot, K = self.robot, Matrix.of(self.ring, sp.Matrix([self.robot.kinetic]))
        if not K:
            return K, Matrix.zeros(self.ring, robot.n, robot.n), Matrix.zeros(self.ring, robot.n)
        momenta = K.jacobian(robot.qd).T
        return K, momenta.jacobian(robot.qd), self.time_derivative(momenta) - K.jacobian(robot.q).T

    def at_rest(self, matrix: Matrix) -> Matrix:
        """At q̇ = 0."""
        rest = {self.ring.places[rate]: 0 for rate in self.robot.qd}
        return matrix.map(lambda entry: entry.subs(rest))

    def first_moment(self) -> Matrix:
        """Σ m p over the moving links, in the base frame."""
        ring, moment = self.ring, Matrix.zeros(self.ring, 3)
        with ring.budget():
            for link in self.links:
                for part in link.body.parts:
                    moment += link.pose.apply(Matrix.of(ring, part.com) - link.origin) * ring.convert(part.mass)
        return moment

    def pose(self, link: str | None = None) -> Pose[Matrix, Matrix]:
        """The pose of a link, or of the tip, in the base frame."""
        frame = self.robot.frame(link)
        if frame.body == BASE:
            return _in_ring(self.ring, frame.pose)
        carrier = self.links[frame.body]
        with self.ring.budget():
            return carrier.pose @ carrier.locate(frame.pose)
