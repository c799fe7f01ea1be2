"""Equations as named steps: the optimised graph as SymPy, for arms whose expanded equations are too long to read."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cmp_to_key
from itertools import groupby, islice, product
from typing import NamedTuple

import sympy as sp

from symdyn.codegen.algorithms import forces, kkt, motion
from symdyn.codegen.algorithms.state import Draft, Source, State
from symdyn.codegen.graph.conversion import OPERATIONS
from symdyn.codegen.graph.nodes import CONSTANT, NUMBER, Scalar, count_uses, needed
from symdyn.codegen.graph.optimiser import optimise
from symdyn.dynamics.display import reads_as_fraction
from symdyn.model.robot import Robot
from symdyn.model.terms import matrices_of
from symdyn.text.characters import unique_name

LONGEST = 14
"""The most names and numbers in a step. A value that is used once is folded into its step as far as this allows."""

QUANTITIES: dict[str, Callable[[State], list[Scalar]]] = {
    "M": motion.mass_matrix,
    "c": motion.coriolis,
    "C": motion.coriolis_matrix,
    "g": motion.gravity,
    "k": forces.elastic,
    "f": forces.friction,
    "B": forces.input_matrix,
    "h": kkt.constraint_values,
    "A": kkt.constraint_matrix,
    "bias": kkt.constraint_bias,
}

Assignments = list[tuple[sp.Symbol, sp.Expr]]


class StepGroup(NamedTuple):
    """Steps that belong together. `body` is the index of their link, or None for the constants."""

    title: str
    body: int | None
    definitions: Assignments


@dataclass(frozen=True, repr=False)
class Steps:
    """Equations in named steps. Each of the `results`, such as M, is an attribute too.

    The `groups` are the constants p, then each link's steps v from the base out, then each link's steps w from the tip
    in. S2 and C2 are the sine and cosine of the second coordinate.
    """

    groups: list[StepGroup]
    results: dict[str, sp.ImmutableMatrix]

    @property
    def definitions(self) -> Assignments:
        """Each step's symbol and expression, after all that it uses."""
        return [definition for group in self.groups for definition in group.definitions]

    def __getattr__(self, name: str) -> sp.ImmutableMatrix:
        if name not in vars(self).get("results", ()):
            raise AttributeError(f"these steps have no {name!r}", name=name, obj=self)
        return self.results[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.results]

    def __repr__(self) -> str:
        return f"<{len(self.definitions)} steps: see .definitions, {', '.join(f'.{name}' for name in self.results)}>"


def steps(robot: Robot) -> Steps:
    """A robot's equations as named steps, which stay short however long the expanded ones are.

    Args:
        robot: what `load` or `build` gave.

    Returns:
        `.definitions`, pairs of a symbol and its expression in order of evaluation, and `.M`, `.c` and `.g` in
        those symbols. A model that has them also gives `.k`, `.f`, `.B`, `.h` and `.A`.

    >>> import symdyn
    >>> found = steps(symdyn.load("pendulum"))
    >>> found.g[0].subs(found.definitions[::-1])
    L*g*m*sin(theta1)
    """
    return steps_of(Source(robot), matrices_of(robot))


def steps_of(source: Source, names: Iterable[str]) -> Steps:
    """The steps that some of the QUANTITIES share."""
    robot, state = source.robot, State(Draft(source), {})
    found = {name: QUANTITIES[name](state) for name in names}
    roots = optimise([entry for entries in found.values() for entry in entries], rounds=3)
    shapes = {name: _shape(name, len(entries), robot.n) for name, entries in found.items()}
    bodies = _bodies(state)
    feeds = [  # the link at which the inward sweep finds each entry
        max(bodies) if name in ("h", "A", "bias") else min(bodies[i], bodies[j if name in ("M", "C") else i])
        for name, (m, n) in shapes.items()
        for i, j in product(range(m), range(n))
    ]

    leaves = dict(zip((*state.q, *state.qd, state.t), (*robot.q, *robot.qd, robot.t)))
    leaves |= {state.graph.parameter(place): symbol for place, symbol in enumerate(source.parameters)}
    short = _short_constants(roots, leaves, robot.decimal)
    nodes = needed(roots, stop=short)
    named = _nodes_to_name(nodes, roots, state.q, short)
    places = _places(roots, feeds, dict(zip((*state.q, *state.qd), bodies * 2)), named)
    taken = {symbol.name for symbol in (*leaves.values(), *robot.qdd, *robot.u) if symbol}
    taken |= {f"C{i + 1}{j + 1}" for i in range(robot.n) for j in range(robot.n)}
    symbols, groups = _symbols(places, state.q, taken), []
    written, defined = _in_sympy(nodes, roots, leaves, short, symbols)
    used = set[sp.Symbol]().union(*(written[root].free_symbols for root in roots))
    for node in reversed(defined):  # SymPy may have cancelled a step's only use
        used |= defined[node].free_symbols if symbols[node] in used else set()
    for (sweep, rank), own in groupby((x for x in symbols if symbols[x] in used), places.__getitem__):
        title = "Values that vary" if sweep else "Constants"
        if sweep and robot.bodies:
            title = f"{robot.bodies[abs(rank)].name}, {('outward', 'inward')[sweep - 1]}"
        groups.append(StepGroup(title, abs(rank) if sweep else None, [(symbols[x], defined[x]) for x in own]))
    entries = map(written.get, roots)
    return Steps(groups, {name: sp.ImmutableMatrix(m, n, [*islice(entries, m * n)]) for name, (m, n) in shapes.items()})


Meanings = dict[Scalar, sp.Expr]


def _in_sympy(
    nodes: list[Scalar], roots: list[Scalar], leaves: Meanings, short: Meanings, symbols: dict[Scalar, sp.Symbol]
) -> tuple[Meanings, Meanings]:
    """How each node is written where it is used, and the definition of each that has a symbol."""
    written, defined, uses = Meanings(), Meanings(), count_uses(nodes, roots)
    sums: dict[Scalar, list[sp.Expr]] = {}  # a part of a longer sum is kept as its terms
    inner = {arg for node in nodes if node.op == "add" for arg in node.args if uses[arg.core] == 1}
    inner |= {node.core for node in inner}
    for node in nodes:
        args = [written[arg] for arg in node.args if arg in written]
        if node in short:
            written[node] = sp.factor_terms(short[node])
        elif node.op == "neg" and not args:
            sums[node] = [-term for term in sums[node.core]]
        elif node.op == "add":
            sums[node] = args + [term for arg in node.args if arg not in written for term in sums[arg]]
            if node in symbols or node not in inner:
                written[node] = sp.Add(*sums[node])
        elif (
            node.op == "mul" and args[1].is_Symbol and isinstance(args[0], sp.Symbol | sp.Number) and args[0] != args[1]
        ):
            # There is nothing to evaluate, and SymPy would first work out all that it knows of each new symbol.
            written[node] = sp.Mul(*sorted(args, key=cmp_to_key(sp.Basic.compare)), evaluate=False)
        else:
            written[node] = OPERATIONS[node.op](*args) if args else leaves[node]
        if node in symbols:
            defined[node], written[node] = written[node], symbols[node]
    return written, defined


def _shape(name: str, size: int, n: int) -> tuple[int, int]:
    return (size // n, n) if name == "A" else (n, size // n) if name in ("M", "C", "B") else (size, 1)


def _bodies(state: State) -> list[int]:
    """For each coordinate, the first body that it moves. The frames inside a compound joint count as its link."""
    bodies = state.robot.bodies
    firsts = (
        next((k for k, body in enumerate(bodies) if j in state.Phi[body.joint.coordinate]), 0)
        for j in range(state.robot.n)
    )
    return [next((k for k in range(first, len(bodies)) if not bodies[k].intermediate), 0) for first in firsts]


def _is_trigonometry(node: Scalar, q: Sequence[Scalar]) -> bool:
    return node.op in ("sin", "cos") and node.args[0] in q


def _short_constants(roots: Sequence[Scalar], leaves: dict[Scalar, sp.Expr], decimal: bool) -> dict[Scalar, sp.Expr]:
    """The constants that are short when multiplied out: L² m, where the optimiser may leave 2 L² (m/2)."""
    short: dict[Scalar, sp.Expr] = {}
    for node in (node for node in needed(roots) if node.level <= CONSTANT):
        if not node.args:
            short[node] = _number(node, decimal) if node.level == NUMBER else leaves[node]
        elif node.op in ("add", "mul", "neg") and all(arg in short for arg in node.args):
            value = sp.expand_mul(OPERATIONS[node.op](*map(short.get, node.args)))
            if _length(value) <= LONGEST:
                short[node] = value
    return {node: value for node, value in short.items() if node.op != "neg"}


def _length(value: sp.Expr) -> int:
    return sum(len(sp.Mul.make_args(term)) for term in sp.Add.make_args(value))


def _nodes_to_name(
    nodes: list[Scalar], roots: Sequence[Scalar], q: Sequence[Scalar], short: dict[Scalar, sp.Expr]
) -> set[Scalar]:
    """What is used more than once, the coordinates' sines and cosines, and what would make a step too long."""
    uses = count_uses((node for node in nodes if node not in short), ())
    uses.update({root.core for root in roots})
    named: set[Scalar] = set()
    lengths: dict[Scalar, int] = {}
    for node in (node for node in nodes if node.op != "neg"):
        operands = [] if node in short else sorted((arg.core for arg in node.args), key=lengths.__getitem__)
        if sum(map(lengths.__getitem__, operands)) > LONGEST:
            named.add(operands[-1])
            lengths[operands[-1]] = 1
        if node.args and (uses[node] > 1 or _is_trigonometry(node, q)):
            named.add(node)
        length = _length(short[node]) if node in short else sum(map(lengths.__getitem__, operands))
        lengths[node] = 1 if node in named else max(length, 1)
    return named


def _places(
    roots: Sequence[Scalar], feeds: Sequence[int], bodies: dict[Scalar, int], named: set[Scalar]
) -> dict[Scalar, tuple[int, int]]:
    """For each named node: (0, 0) for a constant, (1, link) outward, or (2, −link) inward.

    A value is in the outward sweep, at the last link that it depends on, if it feeds an entry of that link or beyond.
    Else it is in the inward sweep, at the last link that it feeds. So no value comes before one that it uses.
    """
    nodes, first = needed(roots), min(bodies.values())
    depends: dict[Scalar, int] = {}
    for node in nodes:
        depends[node] = max((depends[arg] for arg in node.args), default=bodies.get(node, first))
    fed = dict.fromkeys(nodes, first)
    for root, body in zip(roots, feeds):
        fed[root] = max(fed[root], body)
    for node in reversed(nodes):
        fed.update({arg: max(fed[arg], fed[node]) for arg in node.args})

    def place(node: Scalar) -> tuple[int, int]:
        if node.level == CONSTANT:
            return 0, 0
        outward = fed[node] >= depends[node] or _is_trigonometry(node, list(bodies))
        return (1, depends[node]) if outward else (2, -fed[node])

    return {node: place(node) for node in nodes if node in named}


def _symbols(places: dict[Scalar, tuple[int, int]], q: Sequence[Scalar], taken: set[str]) -> dict[Scalar, sp.Symbol]:
    """A name for each node, in order of evaluation."""
    symbols, numbers = {}, dict.fromkeys(places.values(), 0)
    for node in sorted(places, key=lambda node: (places[node], not _is_trigonometry(node, q), node.index)):
        sweep, rank = places[node]
        if _is_trigonometry(node, q):
            name = f"{node.op[0].upper()}{q.index(node.args[0]) + 1}"
        else:
            numbers[sweep, rank] += 1
            name = ("p", f"v{abs(rank) + 1}_", f"w{abs(rank) + 1}_")[sweep] + str(numbers[sweep, rank])
        symbols[node] = sp.Symbol(unique_name(name, taken, "x"))
    return symbols


def _number(node: Scalar, decimal: bool) -> sp.Expr:
    """A fraction where the number is one and reads well as one, and else a float."""
    exact = Fraction(node.sample)
    near = exact.limit_denominator(1000)
    if abs(exact - near) <= exact / 10**30 and (not decimal or reads_as_fraction(sp.Rational(near))):
        return sp.Rational(near)
    return sp.Float(node.value)
