"""The real solutions of equations in a ring, from their triangular chains: in numbers, or in closed form."""

import random
from collections.abc import Callable, Mapping, Sequence
from itertools import product, takewhile
from typing import Any, NamedTuple

import sympy as sp
from flint import arb

from symdyn.algebra.balls import BITS, Balls, blurred, evaluator, roots
from symdyn.algebra.radicals import NoClosedFormError, Root, angles, closed_roots, sign_of
from symdyn.algebra.rank import Ball, precision
from symdyn.algebra.ring import Poly, coefficient_words
from symdyn.algebra.subdivision import Search
from symdyn.algebra.triangular import Block, Chain, System, coefficients, places_in
from symdyn.errors import TooLargeError

Point = dict[sp.Expr, Any]
_SAMPLES = (0.37, 1.09, -0.73, 2.3, -1.9, 3.1, 11.3, -29.0)  # at which a family is looked for, if it is not at zero
_NUDGE, _TRIALS = 1e-3, 40


class Solution(NamedTuple):
    """The unknowns' `values`. A family has `free` ones. In symbols it is real where no `conditions` are negative."""

    values: Point
    free: Sequence[sp.Symbol]
    conditions: tuple[sp.Expr, ...] = ()


def _each_once(system: System, chains: Sequence[Chain], solve: Callable[[Chain], list[Solution]]) -> list[Solution]:
    """The solutions of those chains that are no part of a real family."""
    found, families = list[Solution](), list[Chain]()
    for chain in chains:
        if not any(system.lies_in(chain, family) for family in families) and (solutions := solve(chain)):
            found += solutions
            families += [chain] if solutions[0].free else []
    return found


def in_numbers(system: System) -> tuple[list[Solution], bool]:
    """The solutions as balls, with one point of each family, and whether they are proved to be all."""
    try:
        chains = system.chains()
        if all(map(system.is_algebraic, chains)):
            words = max((coefficient_words(poly) for chain in chains for poly in chain.values()), default=0)
            with precision(BITS + 192 * words):
                return _each_once(system, chains, lambda chain: _sampled(system, chain, chains)), True
    except TooLargeError:
        pass
    search = Search(system)
    return [Solution(point, search.free) for point in search.solutions if _solves(system, point)], search.complete


def _solves(system: System, point: Point) -> bool:
    """False at a pole, and where a chain has taken a square root as negative."""
    return all(ball.rad() < 1e-6 and ball.contains(0) for ball in evaluator(system.ring, system.polys)(point))


def _points(system: System, chain: Chain, start: Mapping[sp.Expr, Ball]) -> list[Point]:
    """The solutions of a chain, for given values of its free unknowns."""

    def real_roots(place: int, point: Point) -> list[Ball]:
        evaluate, found = evaluator(system.ring, coefficients(chain[place], place)), list[Ball]()
        middles = {x: ball.mid() for x, ball in point.items()}  # or the blur would cost digits at each step
        for root in [] if evaluate(point)[-1].contains(0) else roots(evaluate(middles)):
            if blurred(root.imag).is_zero() and not any(map(blurred(root.real).overlaps, found)):
                found.append(blurred(root.real))
        return found

    points = [dict(start)]
    for x, (own, c, s) in system.blocks.items():
        if own in chain:
            points = [point | {x: root} for point in points for root in real_roots(own, point)]
        elif c in chain:
            cosines = [(point, cos) for point in points for cos in real_roots(c, point)]
            pairs = [(point, cos, sin) for point, cos in cosines for sin in real_roots(s, point | {sp.cos(x): cos})]
            points = [point | {x: blurred(arb.atan2(sin.mid(), cos.mid()))} for point, cos, sin in pairs]
    return [point for point in points if _solves(system, point)]


def _sampled(system: System, chain: Chain, chains: Sequence[Chain]) -> list[Solution]:
    """A chain's solutions. Those of a family are at zero if they can be, and its sheets are one if they meet."""
    free = system.free(chain)
    held = [x for x in free if max(system.blocks[x]) >= 0]

    def near(point: Point, steps: Sequence[float]) -> list[Point]:
        moved = {x: point.get(x, 0) + arb(step) / (1 + k / 7) for k, (x, step) in enumerate(zip(held, steps))}
        return _points(system, chain, dict.fromkeys(free, arb(0)) | moved)

    points = near({}, ())
    if held:
        samples = [near({}, [value] * len(held)) for value in _SAMPLES]
        edges = (edge for edge in chains if len(system.free(edge)) < len(free) and system.lies_in(edge, chain))
        corners = (p for edge in edges for p in _points(system, edge, dict.fromkeys(system.free(edge), arb(0))))
        beside = (near(p, steps) for p in corners for steps in product((_NUDGE, -_NUDGE), repeat=len(held)))
        general = next(filter(None, samples), None) or next(filter(None, beside), [])
        points = points if len(points) == len(general) else general
        varying, constant = {place for x in held for place in system.blocks[x]} - {-1}, []
        for x, block in system.blocks.items():
            if x in free or varying & places_in(chain[place] for place in block if place in chain):
                varying |= set(block)
            else:
                constant.append(x)
        if not all(samples):
            points = list({tuple(float(p[x]) for x in constant): p for p in points}.values())
    return [Solution(point, free) for point in points]


def in_symbols(system: System) -> tuple[list[Solution], bool]:
    """The solutions that have a closed form, for constants in general position, and whether they are all."""
    chains, missed = system.chains(), list[Chain]()
    if not (algebraic := all(map(system.is_algebraic, chains))):  # x = a sin x has at least the solution 0
        chains = [*filter(system.is_algebraic, chains), *system.chains(system.origin())]

    def solve(chain: Chain) -> list[Solution]:
        try:
            return [solution for solution in _closed(system, chain) if _holds(system, solution)]
        except NoClosedFormError:
            missed.append(chain)
            return []

    return _each_once(system, chains, solve), algebraic and not missed


def _closed(system: System, chain: Chain) -> list[Solution]:
    """The solutions of a chain, in which a free unknown stands for itself."""

    def roots_at(place: int, point: Point) -> list[Root]:
        return closed_roots([_expression(system, x).xreplace(point) for x in coefficients(chain[place], place)])

    def steps(x: sp.Symbol, block: Block, point: Point) -> list[tuple[Point, tuple[sp.Expr, ...]]]:
        if block.own in chain:
            return [({x: root}, conditions) for root, conditions in roots_at(block.own, point)]
        if block.cos not in chain:
            return [({}, ())]
        cosines = roots_at(block.cos, point)
        pairs = [(c, s, a + b) for c, a in cosines for s, b in roots_at(block.sin, point | {sp.cos(x): c})]
        earlier = (sp.Tuple(y, sp.cos(y), sp.sin(y)) for y in takewhile(lambda y: y != x, system.blocks))
        named = angles([pair[:2] for pair in pairs], [angle.xreplace(point) for angle in earlier])
        return [({x: angle, sp.cos(x): c, sp.sin(x): s}, needs) for angle, (c, s, needs) in zip(named, pairs)]

    found: list[tuple[Point, tuple[sp.Expr, ...]]] = [({}, ())]
    for x, block in system.blocks.items():
        found = [(point | new, needs + more) for point, needs in found for new, more in steps(x, block, point)]
    for place in (place for place in system.roots if chain[place].degrees()[place] == 1):
        found = [(point, (*needs, sign_of(root))) for point, needs in found for root, _ in roots_at(place, point)]
    return [
        Solution({x: point.get(x, x) for x in system.blocks}, system.free(chain), tuple({*needs} - {0, 1}))
        for point, needs in found
        if -1 not in needs
    ]


def _expression(system: System, poly: Poly) -> sp.Expr:
    terms = ((sp.Rational(int(k.p), int(k.q)), map(int, powers)) for powers, k in poly.terms())
    return sp.Add(*(sp.Mul(k, *map(sp.Pow, system.ring.meanings, powers)) for k, powers in terms))


def _holds(system: System, solution: Solution) -> bool:
    """Whether a closed form solves the equations, at the first of some random values that meet its conditions."""
    symbols, rng = sorted(sp.Tuple(*system.ring.meanings, *system.blocks).free_symbols, key=str), random.Random(0)
    for _ in range(_TRIALS):
        values = {x: arb(4 ** rng.uniform(-1.5, 1.5) * (1 if x.is_positive else rng.choice((1, -1)))) for x in symbols}
        at = Balls(values).convert
        if all(at(condition) > 0 for condition in solution.conditions):
            return _solves(system, values | {x: at(value) for x, value in solution.values.items()})
    return True
