"""The independent angles whose sines and cosines generate a ring.

Along a run of parallel axes they are the sums θ2, θ2 + θ3, …: products of the single angles' sines and cosines
grow exponentially with the length of the run, and the sums' do not.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp

Combination: TypeAlias = dict[int, int]
"""Whole multiples of basis angles, by their index."""

_MOST_MULTIPLE = 12  # beyond it, cos(k x) is a generator of its own and not a polynomial of degree k in cos x


@dataclass(frozen=True)
class Turn:
    """A joint's rotation by `angle`, on top of a constant `offset` about the same axis.

    If the turn of index `follows` is about the same direction, `sign` is 1, or -1 for the opposite one. It shares a run
    with the turn of index `beside` too, so that the difference of their angles can be written.
    """

    angle: sp.Expr
    offset: sp.Expr = sp.S.Zero
    follows: int | None = None
    sign: int = 1
    beside: int | None = None


def summands(argument: sp.Expr) -> tuple[sp.Expr, ...]:
    parts = sp.Add.make_args(sp.expand_mul(argument, deep=False) if argument.is_Mul else argument)
    return tuple(part for part in parts if part != 0)


def is_phase(part: sp.Expr) -> bool:
    """Whether the sine and cosine of this part of an angle need no basis: it is a number, or the like of asin x."""
    scale, rest = part.as_coeff_Mul()
    return bool(part.is_number) or (abs(scale) == 1 and isinstance(rest, sp.asin | sp.acos | sp.atan))


def turn_by(angle: sp.Expr) -> Turn:
    """The turn by those parts of an angle that need a basis."""
    return Turn(sp.Add(*(part for part in summands(angle) if not is_phase(part))))


def combine(*scaled: tuple[int, Combination]) -> Combination:
    result: Combination = {}
    for scale, combination in scaled:
        for index, multiple in combination.items():
            result[index] = result.get(index, 0) + scale * multiple
    return {index: multiple for index, multiple in result.items() if multiple}


class AngleBasis:
    """Basis `angles` in which each of `parts`, and each turn, is a sum of whole multiples.

    `before[k]` is what angle k adds its own joint's turn to. `runs` are the groups that this ties together.
    """

    def __init__(self, parts: Iterable[sp.Expr], turns: Sequence[Turn] = ()) -> None:
        self.angles: list[sp.Expr] = []
        self.before: list[Combination] = []
        self._known: dict[sp.Expr, Combination] = {}
        self._units = _units([*parts, *(part for turn in turns for part in summands(turn.angle))])
        totals: list[Combination] = []
        ties: list[set[int]] = []
        for turn in turns:
            start = {} if turn.follows is None else combine((turn.sign, totals[turn.follows]))
            start = combine((1, start), (1, self.of(turn.offset)))
            self._add_total(start, turn.angle)
            totals.append(combine((1, start), (1, self.of(turn.angle))))
            if turn.angle.is_Add:
                ties.append({*start, *self.of(turn.angle)})
            if turn.beside is not None:
                ties.append({*totals[-1], *totals[turn.beside]})
        for part in self._units:
            self.of(part)
        self.runs: list[list[int]] = []
        for members in filter(None, [*({index, *before} for index, before in enumerate(self.before)), *ties]):
            tied = [run for run in self.runs if members.intersection(run)]
            self.runs = [*(run for run in self.runs if run not in tied), sorted(members.union(*tied))]

    def _add_total(self, start: Combination, angle: sp.Expr) -> None:
        """Make start + angle a basis angle, if the angle has a part that is new."""
        parts = summands(angle)
        new = [part for part in parts if abs(self._units[part][1]) == 1 and self._units[part][0] not in self._known]
        if new:
            unit, sign = self._units[new[-1]]
            others = combine((sign, start), (sign, self.of(sp.Add(*(part for part in parts if part != new[-1])))))
            total = self._add(self.expression(others) + unit, combine((sign, start)))
            self._known[unit] = combine((1, total), (-1, others))

    @property
    def is_independent(self) -> bool:
        """Whether each unit is a multiple of a monomial of its own, such as θ or ω t, unlike θ beside 20 θ, or π/7."""
        monomials = [unit.as_coeff_Mul()[1] for unit in self._known]
        powers = (factor.as_base_exp() for monomial in monomials for factor in sp.Mul.make_args(monomial))
        return all(base.is_Symbol and k.is_Integer for base, k in powers) and len(set(monomials)) == len(monomials)

    def of(self, argument: sp.Expr) -> Combination:
        """An angle in the basis."""
        scaled = []
        for part in summands(argument):
            unit, multiple = self._units[part]
            if unit not in self._known:
                self._known[unit] = self._add(unit, {})
            scaled.append((multiple, self._known[unit]))
        return combine(*scaled)

    def expression(self, combination: Combination) -> sp.Expr:
        return sp.Add(*(multiple * self.angles[index] for index, multiple in combination.items()))

    def _add(self, angle: sp.Expr, before: Combination) -> Combination:
        self.angles.append(angle)
        self.before.append(before)
        return {len(self.angles) - 1: 1}


def _units(parts: Sequence[sp.Expr]) -> dict[sp.Expr, tuple[sp.Expr, int]]:
    """Each part, and its negative, as a whole multiple of a unit: θ and θ/2 are 2 and 1 times θ/2."""
    scales: dict[sp.Expr, list[sp.Rational]] = {}
    for part in parts:
        scale, rest = part.as_coeff_Mul()
        scales.setdefault(rest, []).append(abs(scale))
    units = {}
    for rest, found in scales.items():
        steps: dict[sp.Rational, sp.Rational] = {}
        for scale in sorted(set(found)):
            near = [] if rest.is_number else [s for s in steps.values() if scale <= _MOST_MULTIPLE * s.gcd(scale)]
            step = near[0].gcd(scale) if near else scale
            steps = {other: step if [old] == near[:1] else old for other, old in steps.items()} | {scale: step}
        for scale, step in steps.items():
            units[scale * rest] = step * rest, int(scale / step)
            units[-scale * rest] = step * rest, -int(scale / step)
    return units
