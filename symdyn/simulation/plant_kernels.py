"""The one kernel that a simulation calls, put together from those of the robot's library.

It takes the state (q, q̇), the loads that are not formulas, the time and the step. Its one output begins with q̇, q̈, τ
and the value of every load. If dry friction or constraints restrain the robot, then in place of q̈ stands the torque
that is left over to accelerate it, and the parts of a `Balance` follow.

While every contact slides and there are no constraints, Python saves the solve in NumPy with a `sliding` kernel. Its
state ends with the contacts' directions, and its output, which has q̈, with their speeds.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from symdyn.codegen.algorithms.source import Divisor, Draft, Source
from symdyn.codegen.graph.differentiation import substituted
from symdyn.codegen.graph.nodes import Scalar
from symdyn.codegen.library import Library
from symdyn.codegen.program import MASS_TOLERANCE, Array, Kernel, Operand, Ref
from symdyn.model.forces import JointFriction
from symdyn.model.geometry import partial
from symdyn.model.robot import Robot
from symdyn.simulation.euler_angles import GIMBAL_LOCK, gimbals, lock_test
from symdyn.simulation.signals import TIME, Formulas
from symdyn.simulation.stick_slip import without_dry_friction


class Channel(NamedTuple):
    """One of the loads `torque`, `inputs` and `f_tip`."""

    name: str
    size: int
    formulas: Formulas | None


@dataclass(frozen=True)
class Form:
    """All that decides a simulation's code. `contacts` are the joints whose dry friction acts."""

    robot: Robot
    channels: tuple[Channel, ...] = ()
    axes: str = "link"
    contacts: tuple[JointFriction, ...] = ()
    sliding: bool = False

    @property
    def restrained(self) -> bool:
        return bool(self.contacts or self.robot.constraints)

    @property
    def places(self) -> dict[str, slice]:
        """Where τ and each load stand in the kernel's output."""
        start, places = 2 * self.robot.n, {}
        for name, size, _ in (Channel("tau", self.robot.n, None), *self.channels):
            places[name], start = slice(start, start + size), start + size
        return places

    @property
    def load_values(self) -> slice:
        """Where all the loads stand."""
        return slice(3 * self.robot.n, 3 * self.robot.n + sum(channel.size for channel in self.channels))


@lru_cache(maxsize=8)
def smooth_library(robot: Robot) -> Library:
    return Library(without_dry_friction(robot))


class _Assembler:
    """A kernel in the making, into which those of the library are copied."""

    def __init__(self, robot: Robot, loads: int = 0, directions: int = 0) -> None:
        self.robot, self.library, self.draft = robot, smooth_library(robot), Draft(Source(robot))
        state, self.loads = self.draft.input("state", 2 * robot.n + directions), self.draft.input("loads", loads)
        (t,), (self.dt,) = self.draft.input("t", 1), self.draft.input("dt", 1)
        self.q, self.qd, self.directions = state[: robot.n], state[robot.n : 2 * robot.n], state[2 * robot.n :]
        self.zero = self.draft.graph.zero
        self.known = {"q": self.q, "qd": self.qd, "t": [t]}
        variables = [*zip(robot.q + robot.qd, state), (TIME, t), (robot.t or TIME, t)]
        self.convert = self.draft.source.converter(self.draft.graph, variables)
        self.divisors: list[Divisor] = []

    def call(self, name: str, **given: Sequence[Scalar]) -> list[Scalar]:
        """The results of one of the library's kernels. Its pivots become ours."""
        kernel, arguments = self.library.kernel(name), self.known | given
        spaces: dict[str, list[Scalar]] = {
            "input": [entry for array in kernel.inputs for entry in arguments[array.name]],
            "parameter": [self.convert(symbol) for symbol in self.library.parameters],
            "constant": [],
            "local": [],
        }

        def node(x: Operand) -> Scalar:
            return spaces[x.space][x.place] if isinstance(x, Ref) else self.draft.graph.number(x)

        for space, steps in (("constant", kernel.setup), ("local", kernel.steps)):
            for op, args in steps:
                x = [node(arg) for arg in args]
                spaces[space].append(x[0] - x[1] if op == "sub" else self.draft.graph.call(op, *x))
        self.divisors += [Divisor(fault, node(value), node(size)) for fault, value, size in kernel.pivots]
        return [node(result) for result in kernel.results]

    def slopes(self, quantity: sp.Expr) -> list[Scalar]:
        return [self.convert(partial(quantity, x)) for x in self.robot.q]

    def at_rest(self, speeds: Sequence[Scalar]) -> list[Scalar]:
        return substituted(speeds, dict.fromkeys(self.qd, self.zero))

    def finish(self, results: Sequence[Scalar]) -> Kernel:
        return self.draft.finish("plant", [Array("results", (len(results),))], results, self.divisors, rounds=0)


def plant_kernel(form: Form) -> Kernel:
    robot = form.robot
    size = sum(channel.size for channel in form.channels if not channel.formulas)
    parts = _Assembler(robot, size, len(form.contacts) if form.sliding else 0)
    given = iter(parts.loads)
    loads = {
        name: [*map(parts.convert, formulas.entries)] if formulas else [next(given) for _ in range(size)]
        for name, size, formulas in form.channels
    }
    for place, gimbal in enumerate(gimbals(robot)):
        margin, limit = lock_test(gimbal, robot, parts.convert, parts.dt)
        parts.divisors.append(Divisor(GIMBAL_LOCK + place, margin, limit / MASS_TOLERANCE[64]))
    tau = loads["torque"]
    if "inputs" in loads:
        driven = parts.call("input_torques", u=loads["inputs"]) if robot.inputs else loads["inputs"]
        tau = [a + b for a, b in zip(tau, driven)]
    net = _less_resistance(parts, tau, loads, form.axes)
    applied = [*tau, *(entry for load in loads.values() for entry in load)]
    if form.sliding or not form.restrained:
        speeds = [robot.rate(contact.travel) for contact in form.contacts]
        for contact, speed, direction in zip(form.contacts, speeds, parts.directions):
            force = direction * parts.convert(contact.law.level(speed))
            net = [a - force * slope for a, slope in zip(net, parts.slopes(contact.travel))]
        return parts.finish(
            [*parts.qd, *parts.call("forward_dynamics", tau=net), *applied, *map(parts.convert, speeds)]
        )
    net = [a - b for a, b in zip(net, parts.call("inverse_dynamics", qdd=[parts.zero] * robot.n))]
    return parts.finish([*parts.qd, *net, *applied, *parts.call("mass_matrix"), *_restraints(parts, form.contacts)])


def constraint_kernel(robot: Robot) -> Kernel:
    """With a plant's inputs, it gives h, A and b."""
    parts = _Assembler(robot)
    offsets = parts.at_rest(parts.call("constraint_rates"))
    return parts.finish([*parts.call("constraint_values"), *parts.call("constraint_matrix"), *offsets])


def _less_resistance(
    parts: _Assembler, tau: list[Scalar], loads: Mapping[str, list[Scalar]], axes: str
) -> list[Scalar]:
    """τ without what viscous friction, dampers and the tip's wrench take."""
    for extra in parts.library.function("inverse_dynamics").extras:
        if extra.argument is None or extra.argument.name in loads:
            kernel = dict(extra.kernel.kernels).get(axes, extra.kernel.default)
            tau = [a - b for a, b in zip(tau, parts.call(kernel, **loads))]
    return tau


def _restraints(parts: _Assembler, contacts: Sequence[JointFriction]) -> list[Scalar]:
    """The parts of a `Balance` that follow M."""
    robot, convert = parts.robot, parts.convert
    rows, offsets, drifts, errors = [], [], [], []
    if robot.constraints:
        rows, drifts, errors = map(parts.call, ("constraint_matrix", "constraint_bias", "constraint_values"))
        offsets = parts.at_rest(parts.call("constraint_rates"))
    speeds = [robot.rate(contact.travel) for contact in contacts]
    rows += [slope for contact in contacts for slope in parts.slopes(contact.travel)]
    offsets += parts.at_rest([*map(convert, speeds)])
    drifts += [convert(robot.rate(speed).xreplace(dict.fromkeys(robot.qdd, sp.S.Zero))) for speed in speeds]
    levels = [convert(contact.law.level(speed)) for contact, speed in zip(contacts, speeds)]
    return [
        *rows,
        parts.zero,
        *offsets,
        *drifts,
        *errors,
        *levels,
        *(convert(contact.law.breakaway) for contact in contacts),
    ]
