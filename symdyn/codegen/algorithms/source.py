"""Where kernels start: a robot's constants as nodes, and a fresh graph for each kernel."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy as sp

from symdyn.codegen.algorithms.reading import read_mount, read_tree
from symdyn.codegen.algorithms.tree import LinkTree, Mount
from symdyn.codegen.algorithms.vectors import Mat, Vec
from symdyn.codegen.graph.conversion import Converter
from symdyn.codegen.graph.lowering import lower
from symdyn.codegen.graph.nodes import NUMBER, Graph, Scalar
from symdyn.codegen.graph.optimiser import optimise
from symdyn.codegen.graph.traversal import copy_into
from symdyn.codegen.program import Array, Kernel, Pivot, is_singular
from symdyn.model.robot import Frame, Robot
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
        """The closed form, which only small robots' kernels look at."""
        from symdyn.dynamics.closed_form import ClosedForm

        return ClosedForm(self.robot)

    @cached_property
    def tree(self) -> LinkTree:
        """In a graph of its own, from which each Draft copies it: no kernel depends on which were built before."""
        return read_tree(self.robot.tree, self.converter(Graph()))


class Draft:
    """One kernel in the making: ask for its inputs in order, compute on `tree`, and finish."""

    def __init__(self, source: Source) -> None:
        self.source, self.graph = source, Graph()
        self.convert = source.converter(self.graph)
        self._inputs: list[Array] = []
        self._unknowns = count(-1, -1)

    @cached_property
    def tree(self) -> LinkTree:
        nodes: list[Scalar] = []
        _map_nodes(self.source.tree, nodes.append)
        tree: LinkTree = _map_nodes(self.source.tree, copy_into(self.graph, nodes).__getitem__)
        return tree

    def input(self, name: str, *shape: int) -> list[Scalar]:
        """The entries of the next input, row by row. Its shape is (n,) unless given."""
        return self.argument(Array(name, shape or (self.source.robot.n,)))

    def argument(self, array: Array) -> list[Scalar]:
        """The entries of this array, as the next input."""
        start = sum(earlier.size for earlier in self._inputs)
        self._inputs.append(array)
        return [self.graph.input(start + place) for place in range(array.size)]

    def unknowns(self, size: int) -> list[Scalar]:
        """Variables to differentiate by or to substitute for. They are no inputs, so no result may be left with one."""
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
        doubtful = [
            divisor
            for divisor in divisors
            if max(divisor.value.level, divisor.threshold.level) > NUMBER
            or is_singular(divisor.value.value, divisor.threshold.value, bits=32)
        ]
        roots = results + [node for divisor in doubtful for node in (divisor.value, divisor.threshold)]
        setup, steps, operands = lower(optimise(roots, rounds=rounds))
        tests = iter(operands[len(results) :])
        pivots = tuple(Pivot(divisor.joint, next(tests), next(tests)) for divisor in doubtful)
        return Kernel(name, tuple(self._inputs), tuple(outputs), setup, steps, tuple(operands[: len(results)]), pivots)


def _map_nodes(item: Any, change: Callable[[Scalar], Any]) -> Any:
    """A structure with `change` applied to each node in it."""
    if isinstance(item, Scalar):
        return change(item)
    if isinstance(item, Vec):
        return Vec(*map(change, item))
    if isinstance(item, Mat):
        return Mat(map(change, row) for row in item)
    if isinstance(item, tuple):
        entries = [_map_nodes(entry, change) for entry in item]
        return tuple(entries) if type(item) is tuple else type(item)(*entries)
    if is_dataclass(item) and not isinstance(item, type):
        return replace(item, **{field.name: _map_nodes(getattr(item, field.name), change) for field in fields(item)})
    return item
