"""A linear change of unknowns that leaves equations at their simplest, and periodic in single unknowns."""

from collections.abc import Iterable, Sequence
from functools import reduce

import sympy as sp

from symdyn.algebra.atoms import Atoms
from symdyn.algebra.matrix import Matrix
from symdyn.algebra.tidy import TidyRing


class Change:
    """`values` gives the `old` unknowns in the `new` ones, which keep their names. The new `angles` count once a turn.

    A linear one of the `zeros` removes an unknown. Each of the `turns`, such as θ1 + θ2, becomes one.
    """

    def __init__(
        self, old: Sequence[sp.Symbol], terms: Sequence[sp.Expr], zeros: Sequence[sp.Expr], turns: Sequence[sp.Expr]
    ) -> None:
        self.values, self.new, self.angles = {x: x for x in old}, list(old), list[sp.Symbol]()
        for zero in zeros:
            if solved := self._solved(zero, self.new):
                self._replace(dict([solved]))
                self.new.remove(solved[0])
        others = list(self.new)
        for turn in turns:
            if solved := self._solved(turn, others):
                self._replace({solved[0]: sp.Add(*solved)})
                others.remove(solved[0])
        if self.new:
            self._follow_symmetries(sp.Tuple(*self([*terms, *zeros])))
        slopes = list(map(self._slopes, Atoms(self([*terms, *zeros])).angles))
        for x in self.new:
            if multiples := [slope[x] for slope in slopes if list(slope) == [x]]:
                unit = reduce(sp.gcd, multiples) if all(k.is_Rational for k in multiples) else multiples[0]
                self._replace({x: x if unit.is_Integer else x / unit})
                self.angles.append(x)

    def __call__(self, entries: Iterable[sp.Expr]) -> list[sp.Expr]:
        return [entry.xreplace(self.values) for entry in entries]

    def _replace(self, rules: dict[sp.Symbol, sp.Expr]) -> None:
        self.values = {x: value.xreplace(rules) for x, value in self.values.items()}

    def _slopes(self, entry: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        """Those that are not zero, if the entry is linear."""
        found = {x: slope for x in self.new if (slope := entry.diff(x)) != 0}
        return {} if any(slope.has(*self.new) for slope in found.values()) else found

    def _solved(self, entry: sp.Expr, among: Sequence[sp.Symbol]) -> tuple[sp.Symbol, sp.Expr] | None:
        """An unknown, and its value where a linear entry is zero."""
        slopes = self._slopes(entry := entry.xreplace(self.values))
        x = max((x for x in reversed(among) if x in slopes), key=lambda x: abs(slopes[x]) == 1, default=None)
        return None if x is None else (x, -entry.xreplace({x: 0}) / slopes[x])

    def _follow_symmetries(self, terms: sp.Tuple) -> None:
        """Make one unknown of each shift that changes only sines and cosines, as that of both ends of a spring does."""
        waves = sp.Tuple(*terms.atoms(sp.sin, sp.cos))
        hidden = terms.xreplace({wave: sp.Dummy() for wave in waves})
        order = sorted(self.new, key=lambda x: not waves.has(x))
        ring = TidyRing([*order, *hidden], variables=order)
        gradient = Matrix.of(ring, sp.Matrix(hidden)).jacobian(order)
        shifts, scale = gradient.null_space(pivots := gradient.pivots())
        for x, shift in zip((x for k, x in enumerate(order) if k not in pivots[1]), shifts.rows):
            steps = {y: ring.quotient(step, [(scale, 1)]) for y, step in zip(order, shift) if y != x}
            if all(step.free_symbols <= terms.free_symbols - set(order) for step in steps.values()):
                self._replace({y: y + step * x for y, step in steps.items()})
