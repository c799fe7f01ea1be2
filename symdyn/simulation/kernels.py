"""The kernels that a simulation calls. All the logic of sticking, breakaway and projection is here, for both loops.

Each kernel takes the state y = (q, q̇), the arguments (the loads that are not formulas, then the `Mode`), t and dt.
`rates` gives ẏ, the value of every load, each watched formula with its rate, and event functions, of which one turns
negative when the mode must change. `halt`, `project`, `decide` and `anchor` are updates. They give a new y and mode, a
flag that asks to be called again, and a `Fault` or 0. With charts, y is in their coordinates: see gimbals.py.

A contact is a motion with dry friction, such as a joint's. While it sticks, its speed is a row of the KKT system.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache, partial
from itertools import islice
from typing import Any, NamedTuple

import sympy as sp

from symdyn.codegen.algorithms.forces import contact, friction, input_torques, other_terms
from symdyn.codegen.algorithms.kkt import KKT, Lock, at_most, constraint_rates, constraint_values, negation
from symdyn.codegen.algorithms.motion import forward_dynamics, mass_rows, rigid_torques
from symdyn.codegen.algorithms.spatial import dot, flat, minus, plus, scaled
from symdyn.codegen.algorithms.state import Divisor, Draft, Source, State
from symdyn.codegen.graph.differentiation import substituted, vjp
from symdyn.codegen.graph.nodes import Scalar
from symdyn.codegen.library import MANY
from symdyn.codegen.program import MASS_TOLERANCE, Array, Kernel
from symdyn.codegen.targets.python.runner import spans
from symdyn.model.forces import JointFriction
from symdyn.model.robot import Robot
from symdyn.model.terms import FRICTION
from symdyn.simulation.friction import without_dry_friction
from symdyn.simulation.gimbals import Chart, Gimbal, gimbals
from symdyn.simulation.signals import TIME, Formulas
from symdyn.simulation.smoothness import Watched

SWITCH = ("halt", "project", "halt", "project", "decide")
"""The updates at an event. Stopping one contact can stop others that are linked to it, hence the second round."""

GIMBAL_LOCK = 1_000_000
"""The pivot number of the first gimbal's test, above those of the mass matrix."""

LOCKED = 1e-6
"""The sine of a gimbal's β at which M has lost twelve digits."""

_LOST = 0.1  # sin β over the first angle's turn in one step, below which the step cannot follow that angle
_AT_REST = 1e-11  # a joint that slows to this speed has stopped
_MARGIN = 1e-10  # a holding force may exceed its limit by this fraction, for rounding
_STILL = 1e-8  # an acceleration is zero below this fraction of its terms
_CONVERGED, _BROKEN = 1e-13, 1e-8  # a constraint's error, as a fraction of its terms
_PROBES = 2


class Fault(IntEnum):
    """Why a run stops early. plant.h uses the same numbers."""

    RUNAWAY = 1
    LOAD = 2  # a torque, an input or a wrench is not finite
    PIVOT = 3  # a pivot test of a kernel failed
    OPEN = 4  # the state cannot be projected onto the constraints
    DEAD_POINT = 5
    STALLED = 6  # the steps of `auto` have become too short
    KINK = 7  # a watched formula has jumped
    UNDEFINED = 8  # the shortest step of `auto` gives a state that is not finite
    SOLVER = 9  # one of SciPy's cannot continue


class Load(NamedTuple):
    """One of `torque`, `inputs` and `f_tip`."""

    name: str
    size: int
    formulas: Formulas | None


class Mode(NamedTuple):
    """The discrete state of a run. The first four have an entry for each contact; the next three detect dead points."""

    direction: Any  # ±1 if friction is at its limit against that direction, and else 0
    sliding: Any  # 0 at rest. Where several contacts hold one motion, some may be at rest and at their limit
    static: Any  # 1 while the limit is the static level
    locked: Any  # 1 if its row is enforced
    rank: Any  # of A at the last accepted state
    targets: Any  # test vectors r in the range of A there
    responses: Any  # the solutions of A w = r there
    fresh: Any  # 1 at the start, while the charts are still the model's own coordinates
    anchors: Any  # three angles for each chart


@dataclass(frozen=True)
class KernelKey:
    """Everything that determines a simulation's kernels. Parameters stay symbolic, so a sweep generates them once."""

    robot: Robot
    loads: tuple[Load, ...] = ()
    axes: str = "link"
    contacts: tuple[JointFriction, ...] = ()
    charts: tuple[Gimbal, ...] = ()
    watched: tuple[Watched, ...] = ()

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where each load, the watched formulas and the event functions are in the output of `rates`."""
        sizes = {load.name: load.size for load in self.loads}
        sizes["watched"] = 2 * len(self.watched) + 4 * len(self.charts)
        sizes["events"] = len(self.contacts) * (1 + self.drifts)
        return dict(zip(sizes, spans([2 * self.robot.n, *sizes.values()])[1:]))

    @property
    def load_values(self) -> slice:
        """Where all the loads are."""
        return slice(2 * self.robot.n, self.places["watched"].start)

    @property
    def width(self) -> int:
        """The size of the output of `rates`."""
        return self.places["events"].stop

    @property
    def charted(self) -> list[int]:
        """The coordinates that have charts. Their anchors are the last of the arguments."""
        return [k for chart in self.charts for k in chart.angles]

    @property
    def arguments(self) -> list[float]:
        """The kernels' arguments at the start. No contact has a direction yet, which causes an event."""
        return sum(self.first_mode, [0.0] * sum(load.size for load in self.loads if not load.formulas))

    @cached_property
    def first_mode(self) -> Mode:
        zeros, ones = [0.0] * len(self.contacts), [1.0] * len(self.contacts)
        rows = sum(len(each.kept) for each in self.robot.constraints)
        targets, memory = [math.sin(k * k + 1) for k in range(_PROBES * rows)], [0.0] * bool(rows)
        charts = [1.0] * bool(self.charts), [0.0] * len(self.charted)
        return Mode(zeros, ones, zeros, zeros, memory, targets, memory * _PROBES * self.robot.n, *charts)

    @cached_property
    def pins(self) -> list[int | None]:
        """For each contact, the coordinate that is constant while it sticks, if there is one."""
        variables = (*self.robot.q, self.robot.t, TIME)
        moved = ([k for k, x in enumerate(variables) if x in each.travel.free_symbols] for each in self.contacts)
        return [found[0] if len(found) == 1 else None for found in moved]

    @cached_property
    def drifts(self) -> bool:
        """Whether every step must be projected."""
        return bool(self.robot.constraints) or None in self.pins

    @property
    def iterations(self) -> int:
        """The most calls of one update in a row."""
        return 12 + 8 * len(self.contacts) ** 2

    @property
    def updates(self) -> tuple[str, ...]:
        """The kernels that a run needs besides `rates`. A smooth, open chain needs none."""
        return ("project", "halt", "decide")[: 3 if self.contacts else self.drifts] + ("anchor", "own") * bool(
            self.charts
        )


@lru_cache(maxsize=64)
def kernel_of(key: KernelKey, name: str) -> Kernel:
    """`name` is one of the public methods of `_Equations`."""
    equations = _Equations(key, name)
    results, state = getattr(equations, name)(), equations.state
    quick_to_optimise = len(key.robot.bodies) <= MANY and not key.charts
    rounds = 3 if name in ("rates", "sliding") and quick_to_optimise else 0
    divisors = dict.fromkeys(state.divisors)
    return state.draft.finish(name, [Array("results", (len(results),))], results, divisors, rounds=rounds)


class _Equations:
    """The inputs of one kernel as graph nodes, and a method for the results of each kernel."""

    def __init__(self, key: KernelKey, name: str) -> None:
        self.key, robot, draft = key, key.robot, Draft(Source(key.robot))
        entries = draft.input("y", (4 if name == "own" else 2) * robot.n)
        given = iter(draft.input("arguments", len(key.arguments)))
        t, self.dt = (draft.argument(Array(scalar, ()))[0] for scalar in ("t", "dt"))
        self.y, self.qdd = entries[: 2 * robot.n], entries[3 * robot.n :]
        self.state = state = State(draft, {"x": self.y, "t": [t]})
        self.zero, self.one = state.graph.zero, state.graph.one
        self.abs, self.sign = (partial(state.graph.call, op) for op in ("abs", "sign"))
        sampled = {load.name: [*islice(given, load.size)] for load in key.loads if not load.formulas}
        self.mode = Mode(*([*islice(given, len(part))] for part in key.first_mode))
        self.charts = [Chart(state, x, self.mode.anchors[3 * k :][:3]) for k, x in enumerate(key.charts)]
        self.q = self._at_gimbals(state.q, (chart.angles() for chart in self.charts))
        for chart in self.charts:
            chart.mount()
        if self.charts:  # from here on, the model's laws are in its own angles
            meanings = zip((*robot.q, *robot.qd, robot.t), (*self.q, *state.rates(self.q), t))
            state.convert = draft.source.converter(state.graph, meanings)
        time = {TIME: state.convert.stand_in(t)}
        self.loads = {
            load: [state.convert(x.xreplace(time)) for x in formulas.entries] if formulas else sampled[load]
            for load, _, formulas in key.loads
        }
        self.speeds = state.rates([state.convert(each.travel.xreplace(time)) for each in key.contacts])
        self.rows = self._slopes(self.speeds)

    def rates(self) -> list[Scalar]:
        state, mode, robot = self.state, self.mode, self.key.robot
        for place, gimbal in enumerate(gimbals(robot), GIMBAL_LOCK):  # the first angle's rate goes as 1 / sin β
            if gimbal in self.key.charts:
                jammed = self.charts[self.key.charts.index(gimbal)].jammed(self.q, self._torque)
                state.divisors.append(Divisor(place, negation(jammed), self.one))
            else:
                limit = (LOCKED + _LOST * self.dt * self.abs(state.qd[gimbal.angles[0]])) / MASS_TOLERANCE[64]
                state.divisors.append(
                    Divisor(place, state.convert(sp.sin(robot.q[gimbal.angles[1]] + gimbal.offset)), limit)
                )
        if any(mode.locked):
            _, qdd, forces = self._motion(mode.locked)
        else:
            qdd, forces = forward_dynamics(state, self._net), mode.locked
        # Thresholds are twice those of `decide`, which is then sure to see what caused the event.
        events = []
        for k, (a, rounding) in enumerate(self._accelerations(qdd)):
            slowing = negation(self.sign(mode.direction[k] * a))
            moving = mode.sliding[k] * (mode.direction[k] * self.speeds[k] - _AT_REST * slowing)
            holding = mode.locked[k] * (self._limits[k] * (1 + 2 * _MARGIN) - self.abs(forces[k]))
            events.append(moving + holding)
            if self.key.drifts:
                events.append(negation(mode.sliding[k]) * (2 * rounding - self.abs(a)))
        watched = [state.convert(x.formula) for x in self.key.watched]
        watched = [state.rates([value])[0] if x.order else value for x, value in zip(self.key.watched, watched)]
        # Watching these keeps each step to a small part of a turn, which is as far as a chart reaches.
        watched += [state.graph.call("sin", turn) for chart in self.charts for turn in chart.turns[:2]]
        return [*state.qd, *qdd, *flat(self.loads.values()), *flat(zip(watched, state.rates(watched, qdd))), *events]

    def sliding(self) -> list[Scalar]:
        """`rates` while every contact slides, which takes much less work."""
        zeros = [self.zero] * len(self.rows)
        self.mode = self.mode._replace(sliding=[self.one] * len(zeros), static=zeros, locked=zeros)
        return self.rates()

    def halt(self) -> list[Scalar]:
        """Lock the contacts that are at rest or have just stopped, and give the others their directions."""
        sliding = [
            flag * at_most(self.zero, direction * speed) * negation(at_most(self.abs(speed), _AT_REST))
            for flag, direction, speed in zip(self.mode.sliding, self.mode.direction, self.speeds)
        ]
        direction = [flag * self.sign(speed) for flag, speed in zip(sliding, self.speeds)]
        resting = [*map(negation, sliding)]
        mode = Mode(direction, sliding, resting, resting, *self.mode[4:])
        return [*self.y, *flat(mode), self.zero, self.zero]

    def decide(self) -> list[Scalar]:
        """One pivot of Murty's method for the complementarity problem of the contacts at rest.

        Each must be held within its limit, or accelerate against friction at the limit. The first that does neither
        is changed. Once there is none, those that move drop from their static to their sliding level, which changes
        the load on the others. When nothing changes any more, those that move are marked as sliding.
        """
        mode, settled, directions, moving = self.mode, self.one, [], []
        stuck = [negation(x * x) for x in mode.direction]
        system, qdd, forces = self._motion(stuck)
        for k, ((a, rounding), spanned) in enumerate(zip(self._accelerations(qdd), system.spanned())):
            resting, direction = negation(mode.sliding[k]), mode.direction[k]
            moving.append(resting * negation(spanned * at_most(self.abs(a), rounding)))
            overloaded = negation(at_most(self.abs(forces[k]), self._limits[k] * (1 + _MARGIN)))
            pull = self.sign(2 * overloaded * self.sign(forces[k]) + moving[k] * self.sign(a))
            change = stuck[k] * pull - direction * moving[k] * negation(at_most(self.zero, direction * a))
            directions.append(direction + settled * change)
            settled *= negation(change * change)
        dropped = [settled * moves * static for moves, static in zip(moving, mode.static)]
        done = settled * negation(self.sign(sum(dropped, self.zero)))
        sliding = plus(mode.sliding, scaled(moving, done))
        mode = Mode(directions, sliding, minus(mode.static, dropped), system.enforced, *mode[4:])
        return [*self.y, *flat(mode), negation(done), self.zero]

    def project(self) -> list[Scalar]:
        """One Newton step onto the constraints and the locked rows, by the least change in the metric of M.

        At a dead point A loses rank. On passing one, the solution of A w = r for a fixed r reverses through infinity.
        """
        state, mode, M, h = self.state, self.mode, mass_rows(self.state), constraint_values(self.state)
        system, rates = self._system(mode.locked), constraint_rates(state)
        offsets, A = self._at_rest(rates + self.speeds), self._slopes(rates)
        dq, qd = system.solve(state.zeros, h), system.solve([dot(row, state.qd) for row in M], offsets)
        if not A:
            return [*state.q, *qd, *flat(mode), self.zero, self.zero]
        floor = sum(map(self.abs, flat(A)), self.zero) / len(A) + 1e-300

        def error(values: Sequence[Scalar], x: Sequence[Scalar]) -> Scalar:
            return sum((self.abs(v) / self._size(row, x, floor) for v, row in zip(values, A)), self.zero)

        again = negation(at_most(error([dot(row, dq) for row in A[: len(h)]], state.q), _CONVERGED))
        closed = at_most(error(h, state.q) + error(plus((dot(row, qd) for row in A), offsets), qd), _BROKEN)
        exact = at_most(sum(mode.locked, error(rates, state.qd)), _CONVERGED)
        system = self._system(()) if self.rows else system
        responses = [system.solve(state.zeros, mode.targets[k * len(A) :][: len(A)]) for k in range(_PROBES)]
        regular = at_most(mode.rank[0], system.rank) * at_most(self.zero, dot(flat(responses), mode.responses))
        fault = Fault.OPEN * negation(closed) + Fault.DEAD_POINT * closed * negation(regular)
        memory = [system.rank, *(-dot(row, w) for w in responses for row in A), *flat(responses)]
        y = plus(state.q, scaled(dq, again)) + _select(exact, state.qd, qd)
        return [*y, *flat(mode[:4]), *_select(again, flat(mode[4:7]), memory), *flat(mode[7:]), again, fault]

    def anchor(self) -> list[Scalar]:
        """Move each chart to the present orientation."""
        state, mode, places = self.state, self.mode, self.key.charted
        anchors = _select(mode.fresh[0], *([q[k] for k in places] for q in (state.q, self.q)))
        q = self._at_gimbals(state.q, (chart.centre for chart in self.charts))
        qd = self._at_gimbals(state.qd, (chart.spin() for chart in self.charts))
        return [*q, *qd, *flat(mode._replace(fresh=[self.zero], anchors=anchors)), self.zero, self.zero]

    def own(self) -> list[Scalar]:
        """y and ẏ in the model's own coordinates. It alone takes ẏ after y."""
        qd = self.state.rates(self.q)
        return [*self.q, *qd, *qd, *self.state.rates(qd, self.qdd)]

    def constraints(self) -> list[Scalar]:
        """h, A and b."""
        rates = constraint_rates(self.state)
        return [*constraint_values(self.state), *flat(self._slopes(rates)), *self._at_rest(rates)]

    def _at_gimbals(self, vector: Sequence[Scalar], triples: Iterable[Sequence[Scalar]]) -> list[Scalar]:
        """A vector with other entries for the angles of each chart."""
        others = dict(zip(self.key.charted, flat(triples)))
        return [others.get(k, entry) for k, entry in enumerate(vector)]

    @property
    def _torque(self) -> list[Scalar]:
        """The loads on the model's own coordinates. If it names no inputs, each coordinate has one."""
        direct = "inputs" in self.loads and not self.key.robot.inputs
        return plus(self.loads["torque"], self.loads["inputs"]) if direct else self.loads["torque"]

    @property
    def _net(self) -> list[Scalar]:
        """τ − f − Jᵀ F_tip, where f includes the dry friction that is at its limit."""
        state, forces = self.state, [a * b for a, b in zip(self.mode.direction, self._limits)]
        net = vjp(self.q, self._torque, state.q)
        if "inputs" in self.loads and state.robot.inputs:
            net = plus(net, input_torques(state, self.loads["inputs"]))
        net = minus(net, friction(state, without_dry_friction(self.key.robot).forces))
        if "f_tip" in self.loads:
            net = minus(net, contact("torques", "tip", self.key.axes, state, self.loads["f_tip"]))
        return minus(net, vjp(self.speeds, forces, state.qd))

    @cached_property
    def _limits(self) -> list[Scalar]:
        """The largest force of each contact."""
        convert, limits = self.state.convert, []
        for each, speed, static in zip(self.key.contacts, self.speeds, self.mode.static):
            level = convert(each.law.level(convert.stand_in(speed)))
            excess = convert(each.law.breakaway) - level
            limits.append(level + static * (excess + self.abs(excess)) / 2)
        return limits

    def _system(self, locked: Sequence[Scalar]) -> KKT:
        return KKT(self.state, mass_rows(self.state), [*map(Lock, self.rows, locked)])

    def _motion(self, locked: Sequence[Scalar]) -> tuple[KKT, list[Scalar], list[Scalar]]:
        """The KKT system, q̈, and the force that holds each locked contact."""
        state, system = self.state, self._system(locked)
        net = minus(self._net, plus(rigid_torques(state, state.zeros), other_terms(state, FRICTION)))
        bias = state.rates(constraint_rates(state) + self.speeds)
        return system, system.solve(net, bias), system.multipliers(net, bias)[-len(locked) :]

    def _accelerations(self, qdd: Sequence[Scalar]) -> list[tuple[Scalar, Scalar]]:
        """That of each contact, with the size below which it is rounding error."""
        return [
            (dot(row, qdd) + bias, _STILL * self._size(row, qdd, 1 + self.abs(bias)))
            for row, bias in zip(self.rows, self.state.rates(self.speeds))
        ]

    def _size(self, row: Sequence[Scalar], x: Sequence[Scalar], floor: Scalar) -> Scalar:
        return sum((self.abs(a * b) for a, b in zip(row, x)), floor)

    def _slopes(self, rates: Sequence[Scalar]) -> list[list[Scalar]]:
        return [vjp([rate], [self.one], self.state.qd) for rate in rates]

    def _at_rest(self, rates: Sequence[Scalar]) -> list[Scalar]:
        return substituted(rates, dict.fromkeys(self.state.qd, self.zero))


def _select(flag: Scalar, if_one: Sequence[Scalar], if_zero: Sequence[Scalar]) -> list[Scalar]:
    return plus(scaled(if_one, flag), scaled(if_zero, negation(flag)))
