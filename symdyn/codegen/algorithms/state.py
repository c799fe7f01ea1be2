"""What a kernel is built from: a robot's constants (`Source`), a fresh graph (`Draft`), and q, q̇ and time (`State`).

The algorithms work on the joint values θ. `State` applies the coordinate map θ = φ(q, t) to their results.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import cached_property
from itertools import count, islice
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy as sp

from symdyn.codegen.algorithms.spatial import Mat, PlacedFrame, minus
from symdyn.codegen.algorithms.tree import LinkTree, Mount, placements, read_mount, read_tree
from symdyn.codegen.graph.conversion import Converter
from symdyn.codegen.graph.differentiation import Rows, jacobian, jvp, vjp
from symdyn.codegen.graph.lowering import lower
from symdyn.codegen.graph.nodes import NUMBER, Graph, Scalar, copy_into, negation
from symdyn.codegen.graph.optimiser import optimise, shorten_waits
from symdyn.codegen.program import Array, Kernel, Pivot, is_singular
from symdyn.model.pose import Pose
from symdyn.model.robot import Frame, Robot, require_robot
from symdyn.model.values import resolve

if TYPE_CHECKING:
    from symdyn.dynamics.closed_form import ClosedForm


class Divisor(NamedTuple):
    """A Pivot, as nodes."""

    joint: int
    value: Scalar
    threshold: Scalar


class Source:
    """What all the kernels of one library are made from. If `numeric`, the parameters' values are folded in."""

    def __init__(self, robot: Robot, *, numeric: bool = False) -> None:
        require_robot(robot)
        self.robot, self.numeric = robot, numeric
        self.parameters: tuple[sp.Symbol, ...] = () if numeric else robot.parameters
        if numeric:
            resolve(robot)

    def converter(self, graph: Graph, variables: Iterable[tuple[sp.Symbol, Scalar]] = ()) -> Converter:
        """Turns expressions in the parameters, and in any symbols that are paired with nodes, into nodes."""
        if self.numeric:
            values = self.robot.values
            meanings = {symbol: values[symbol.name] for symbol in self.robot.parameters}
        else:
            meanings = {symbol: graph.parameter(place) for place, symbol in enumerate(self.parameters)}
        return Converter(graph, meanings | dict(variables))

    @cached_property
    def system(self) -> "ClosedForm":
        """The closed form, which only small robots' kernels use."""
        from symdyn.dynamics.closed_form import ClosedForm

        return ClosedForm(self.robot)

    @cached_property
    def tree(self) -> LinkTree:
        """In a graph of its own, from which each Draft copies it: no kernel depends on which were built before."""
        return read_tree(self.robot.tree, self.converter(Graph()))


class Draft:
    """A kernel under construction: ask for its inputs in order, compute on `tree`, and finish."""

    def __init__(self, source: Source) -> None:
        self.source, self.graph = source, Graph()
        self.convert = source.converter(self.graph)
        self.factors: list[Scalar] = []
        """Those of the Kernel, if an algorithm knows any."""
        self._inputs: list[Array] = []
        self._unknowns = count(-1, -1)

    @cached_property
    def tree(self) -> LinkTree:
        nodes: dict[Scalar, Scalar] = {}
        _map_nodes(self.source.tree, lambda node: nodes.setdefault(node, node))
        return _map_nodes(self.source.tree, copy_into(self.graph, list(nodes)).__getitem__)

    def input(self, name: str, *shape: int) -> list[Scalar]:
        """The entries of the next input, row by row. Its shape is (n,) unless given."""
        return self.argument(Array(name, shape or (self.source.robot.n,)))

    def argument(self, array: Array) -> list[Scalar]:
        """The entries of this array, as the next input."""
        start = sum(earlier.size for earlier in self._inputs)
        self._inputs.append(array)
        return [self.graph.input(start + place) for place in range(array.size)]

    def unknowns(self, size: int) -> list[Scalar]:
        """Variables to differentiate by or to substitute for. They are not inputs, so no result may depend on one."""
        return [self.graph.input(next(self._unknowns)) for _ in range(size)]

    def mount(self, frame: Frame) -> Mount:
        """Where one of the robot's frames is."""
        return read_mount(frame, self.tree, self.convert)

    def finish(
        self,
        name: str,
        outputs: Sequence[Array],
        results: Iterable[Scalar],
        divisors: Iterable[Divisor] = (),
        *,
        rounds: int = 1,
    ) -> Kernel:
        """Optimise and lay out the kernel whose outputs, flattened row by row and joined, are `results`."""
        results = list(results)
        if len(results) != sum(output.size for output in outputs):
            raise ValueError(f"{name} has {len(results)} results, which do not fill {outputs}")
        tested = [
            divisor
            for divisor in divisors
            if max(divisor.value.level, divisor.threshold.level) > NUMBER
            or is_singular(divisor.value.value, divisor.threshold.value, bits=32)
        ]
        roots = results + [node for divisor in tested for node in (divisor.value, divisor.threshold)]
        roots = optimise(roots + self.factors, rounds=rounds)
        setup, steps, operands = lower(shorten_waits(roots) if rounds else roots)
        found = iter(operands)
        entries = tuple(islice(found, len(results)))
        pivots = tuple(Pivot(divisor.joint, next(found), next(found)) for divisor in tested)
        return Kernel(name, tuple(self._inputs), tuple(outputs), setup, steps, entries, pivots, tuple(found))


def _map_nodes(item: Any, change: Callable[[Scalar], Any]) -> Any:
    """A structure with `change` applied to each node in it."""
    if isinstance(item, Scalar):
        return change(item)
    if isinstance(item, Mat):
        return Mat(map(change, row) for row in item)
    if isinstance(item, tuple | list):
        entries = [_map_nodes(entry, change) for entry in item]
        return entries if type(item) in (tuple, list) else type(item)(*entries)
    if is_dataclass(item) and not isinstance(item, type):
        return replace(item, **{field.name: _map_nodes(getattr(item, field.name), change) for field in fields(item)})
    return item


class State:
    """The arguments of an algorithm. Those of q, q̇ and t that are not among the `inputs` are unknowns.

    `divisors` collects the tests of whatever the algorithm divides by. This is also the `Geometry` of force elements,
    inputs and constraints: it gives them symbols that stand for nodes, and `convert` turns their laws into nodes.
    """

    def __init__(self, draft: Draft, inputs: Mapping[str, list[Scalar]]) -> None:
        self.draft, self.graph, self.robot = draft, draft.graph, draft.source.robot
        robot, n = self.robot, self.robot.n
        if "x" in inputs:
            inputs = {**inputs, "q": inputs["x"][:n], "qd": inputs["x"][n:]}
        self.q, self.qd = (inputs.get(name) or draft.unknowns(n) for name in ("q", "qd"))
        (self.t,) = inputs.get("t") or draft.unknowns(1)
        self.zeros = [self.graph.zero] * n
        self.divisors: list[Divisor] = []
        variables = zip((*robot.q, *robot.qd, robot.t), (*self.q, *self.qd, self.t))
        self.convert = draft.source.converter(self.graph, variables)
        self.mapped = robot.coordinate_map is not None
        self.theta = list(map(self.convert.angle, robot.joint_values)) if self.mapped else self.q

    def rates(self, quantities: Sequence[Scalar], qdd: Sequence[Scalar] = ()) -> list[Scalar]:
        """The time derivatives of functions of q, q̇ and time. Without `qdd`, q̈ is zero."""
        return jvp(quantities, {self.t: self.graph.one, **dict(zip(self.q, self.qd)), **dict(zip(self.qd, qdd))})

    @cached_property
    def theta_dot(self) -> list[Scalar]:
        return self.rates(self.theta)

    def joint_motion(self, qdd: Sequence[Scalar]) -> tuple[list[Scalar], list[Scalar], list[Scalar]]:
        """θ, θ̇ and θ̈."""
        return self.theta, self.theta_dot, self.rates(self.theta_dot, qdd)

    @cached_property
    def Phi(self) -> list[dict[int, Scalar]]:
        """The rows of Φ = ∂θ/∂q, without their zeros."""
        rows = (vjp([value], [self.graph.one], self.q) for value in self.theta)
        return [{j: entry for j, entry in enumerate(row) if entry} for row in rows]

    def lagrange(self, energy: sp.Expr, qdd: Sequence[Scalar]) -> list[Scalar]:
        """d/dt ∂K/∂q̇ − ∂K/∂q of a kinetic energy."""
        if not energy:
            return self.zeros
        momenta, slopes = (vjp([self.convert(energy)], [self.graph.one], x) for x in (self.qd, self.q))
        return minus(self.rates(momenta, qdd), slopes)

    @cached_property
    def further_mass(self) -> Rows:
        """∂²K/∂q̇² of the further kinetic energy."""
        if not self.robot.kinetic:
            return [self.zeros] * self.robot.n
        return jacobian(vjp([self.convert(self.robot.kinetic)], [self.graph.one], self.qd), self.qd)

    def project(self, efforts: Sequence[Scalar]) -> list[Scalar]:
        """Φᵀ efforts: torques on θ as torques on q, or a row of a Jacobian by θ as one by q."""
        return vjp(self.theta, efforts, self.q) if self.mapped else list(efforts)

    def jacobian_dot(self, J: Rows, J_dot: Rows) -> Rows:
        """d/dt (J Φ), given a Jacobian by θ and its time derivative."""
        if not self.mapped:
            return J_dot
        # ∂θ̇/∂q is Φ̇, and ∂θ/∂q is Φ.
        return [vjp([*self.theta_dot, *self.theta], [*a, *b], self.q) for a, b in zip(J, J_dot)]

    @cached_property
    def _placed(self) -> dict[int, PlacedFrame]:
        return placements(self.draft.tree, self.draft.tree.transforms(self.theta))

    def placement(self, frame: Frame) -> PlacedFrame:
        """Where one of the robot's frames is in the base."""
        mount = self.draft.mount(frame)
        return self._placed[mount.link].then(mount.transform)

    def pose(self, body: int) -> Pose:
        axes, origin, _ = self.placement(Frame("", body))
        rotation = [list(map(self.convert.stand_in, row)) for row in axes.T]
        return Pose(sp.ImmutableMatrix(rotation), sp.ImmutableMatrix(list(map(self.convert.stand_in, origin))))

    def rate(self, quantity: sp.Expr) -> sp.Expr:
        return self.convert.stand_in(*self.rates([self.convert(quantity)]))

    def nonzero(self, square: sp.Expr) -> sp.Expr:
        size = self.graph.call("abs", self.convert(square))  # one node, which no pass can round in two ways
        return self.convert.stand_in(size + negation(self.graph.call("sign", size)))
