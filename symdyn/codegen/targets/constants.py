"""A kernel's work on parameters, written as a person would: m L L in place of L (m / 2) (2 L).

The optimiser spends no effort there, since that work is done once. Here each constant is multiplied out while it
stays short, and its common factors are taken out again. Two sums are never multiplied out, which could lose digits.
"""

from collections import Counter
from dataclasses import replace
from functools import reduce
from math import isclose, isfinite

from symdyn.codegen.program import Kernel, Op, Operand, Pivot, Ref, Step

_Polynomial = dict[tuple[Ref, ...], float]
"""The coefficient of each sorted product of parameters, and of constants that are left as they are."""

_MOST_TERMS, _MOST_FACTORS = 4, 4


def with_tidy_setup(kernel: Kernel) -> Kernel:
    """The same kernel to rounding, with the same work for each state."""
    ends = [*kernel.results, *(x for pivot in kernel.pivots for x in pivot[1:])]
    used = {*ends, *(x for step in kernel.steps for x in step.args)}
    moves = _Setup(kernel.setup, {x for x in used if isinstance(x, Ref) and x.space == "constant"})
    return replace(
        kernel,
        setup=tuple(moves.steps),
        steps=tuple(Step(op, tuple(map(moves.get, args, args))) for op, args in kernel.steps),
        results=tuple(map(moves.get, kernel.results, kernel.results)),
        pivots=tuple(Pivot(fault, moves.get(a, a), moves.get(b, b)) for fault, a, b in kernel.pivots),
    )


class _Setup(dict[Operand, Operand]):
    """New `steps` for the constants `needed`, and the operand that takes the place of each."""

    def __init__(self, setup: tuple[Step, ...], needed: set[Ref]) -> None:
        self.steps: list[Step] = []
        self._expanded: dict[Ref, _Polynomial] = {}
        refs = [Ref("constant", place) for place in range(len(setup))]
        for ref, step in zip(refs, setup):
            if polynomial := self._expansion(step):
                self._expanded[ref] = polynomial
        wanted: set[Operand] = set(needed)
        for ref, step in zip(refs[::-1], setup[::-1]):
            if ref in wanted:
                wanted.update(sum(self._expanded[ref], ()) if ref in self._expanded else step.args)
        written: dict[object, Operand] = {}
        for ref, (op, args) in zip(refs, setup):
            if ref in wanted and ref in self._expanded:
                key = frozenset(self._expanded[ref].items())
                self[ref] = written.get(key) or written.setdefault(key, self._factored(self._expanded[ref]))
            elif ref in wanted:
                self[ref] = self._step(op, *map(self.get, args, args))

    def _expansion(self, step: Step) -> _Polynomial | None:
        """The step's value, if that is a short polynomial and no mere number."""
        first, *others = (
            self._expanded.get(x, {(x,): 1.0}) if isinstance(x, Ref) else {(): float(x)} for x in step.args
        )
        if step.op == "neg":
            terms = [(factors, -number) for factors, number in first.items()]
        elif step.op in ("add", "sub"):
            sign = 1 if step.op == "add" else -1
            terms = [*first.items(), *((factors, sign * number) for factors, number in others[0].items())]
        elif step.op == "mul" and 1 in (len(first), len(others[0])):
            terms = [(tuple(sorted(a + b)), x * y) for a, x in first.items() for b, y in others[0].items()]
        else:
            return None
        total: _Polynomial = {}
        for factors, number in terms:
            total[factors] = total.get(factors, 0.0) + number
        total = {factors: _rounded(number) for factors, number in total.items() if number}
        short = len(total) <= _MOST_TERMS and 0 < max(map(len, total), default=0) <= _MOST_FACTORS
        return total if short and all(map(isfinite, total.values())) else None

    def _factored(self, polynomial: _Polynomial) -> Operand:
        common = reduce(Counter.__and__, map(Counter, polynomial))
        sizes = {abs(number) for number in polynomial.values()}
        scale = sizes.pop() if len(sizes) == 1 else 1.0
        scale = -scale if max(polynomial.values()) < 0 else scale
        rest = [(sorted((Counter(factors) - common).elements()), x / scale) for factors, x in polynomial.items()]
        rest.sort(key=lambda term: (term[1] < 0, not term[0], term[0]))
        outside = self._product(scale, sorted(common.elements()))
        if len(rest) == 1:
            return outside
        total = self._product(rest[0][1], rest[0][0])
        for factors, number in rest[1:]:
            total = self._step("add" if number > 0 else "sub", total, self._product(abs(number), factors))
        return (
            total if outside == 1 else self._step("neg", total) if outside == -1 else self._step("mul", outside, total)
        )

    def _product(self, number: float, factors: list[Ref]) -> Operand:
        operands = [self.get(factor, factor) for factor in factors]
        if number == -1 and operands:
            operands[0] = self._step("neg", operands[0])
        elif number != 1 or not operands:
            operands.insert(0, number)
        return reduce(lambda product, factor: self._step("mul", product, factor), operands)

    def _step(self, op: Op, *args: Operand) -> Ref:
        self.steps.append(Step(op, args))
        return Ref("constant", len(self.steps) - 1)


def _rounded(number: float) -> float:
    """0.3 for 0.30000000000000004."""
    short = float(f"{number:.12g}")
    return short if isclose(short, number, rel_tol=4e-16) else number
