"""The real solutions of equations that have no triangular chains within reach, by cutting their range into boxes.

A box is dropped if an equation cannot vanish in it. By Krawczyk's test, a box that a Newton step in ball arithmetic
maps into itself holds just one solution. So the search is complete if the range is bounded and every box is decided.
"""

from collections import deque
from collections.abc import Sequence
from math import inf, pi

import sympy as sp
from flint import arb, arb_mat, ctx

from symdyn.algebra.balls import Balls, blurred, evaluator, wrapped
from symdyn.algebra.matrix import Matrix
from symdyn.algebra.rank import Ball, precision
from symdyn.algebra.triangular import System, coefficients

_MOST_WORK = 2_500_000  # boxes times terms: a few seconds
_STARTS, _STEPS = 150, 200  # of Newton's method, from the boxes that are left undecided
_REACH = 20.0  # of an unknown that nothing bounds
_SIDES = (1, -1, 50, -50)  # times a general point: a stop or a slack cable acts on only a part of the range
_NARROWEST, _OVERLAP = 1e-9, 1.05


def _reach(system: System, x: sp.Symbol) -> float:
    """A bound on an unknown that is no angle: Cauchy's, on a polynomial from which the others are eliminated."""
    polys, place = system.equations, system.blocks[x].own
    for other in (block.own for block in system.blocks.values() if block.own not in (-1, place)):
        if holding := sorted((p for p in polys if p.degrees()[other] > 0), key=lambda p: (p.degrees()[other], len(p))):
            polys = [p for p in polys if p not in holding] + [p.resultant(holding[0], other) for p in holding[1:]]
    bounds, anywhere = [inf], dict.fromkeys(system.blocks, arb(0, 1e300))
    anywhere |= {x: arb(0, 1) for x in system.ring.meanings if isinstance(x, sp.tanh | sp.sign)}
    for poly in (poly for poly in polys if place >= 0 and poly.degrees()[place] > 0):
        *others, leading = evaluator(system.ring, coefficients(poly, place))(anywhere)
        if all(abs(ball / leading) < 1e12 for ball in others):
            bounds.append(1 + max(float(abs(ball / leading).upper()) for ball in others))
    return min(bounds)


class Search:
    """`solutions` are the values of the unknowns, of which the `free` ones are held at zero."""

    def __init__(self, system: System) -> None:
        ring, polys, unknowns = system.ring, system.equations, list(system.blocks)
        slopes = Matrix.column(ring, polys).jacobian(unknowns)
        rows, balls = [evaluator(ring, row) for row in slopes.rows], Balls({})
        points = ({x: balls.convert(x) * side for x in unknowns} for side in _SIDES)
        samples = (Matrix(balls, (row(point) for row in rows)) for point in points)  # type: ignore[arg-type]
        columns = max((sample.pivots()[1] for sample in samples), key=len)
        self._unknowns, slopes = [unknowns[k] for k in columns], slopes.take(columns=columns)
        self.free = [x for x in unknowns if x not in self._unknowns]
        self._values, self._slopes = evaluator(ring, polys), evaluator(ring, slopes.flat)
        moving = sp.Tuple(*(ring.meanings[place] for place in system.moving))
        self._turning = [moving.xreplace({x: x + 2 * sp.pi}) == moving for x in self._unknowns]
        reaches = [pi if turns else _reach(system, x) for x, turns in zip(self._unknowns, self._turning)]
        self._found: list[list[Ball]] = []
        with precision(64):
            box = [arb(0.0123, 0.02 + (_REACH if reach == inf else reach)) for reach in reaches]  # no edge is at 0
            most = _MOST_WORK // (20 + slopes.size() + sum(map(len, polys)))
            starts, left = self._subdivide(box, most) if box else ([], [])
        for start in [*starts, *left[:: 1 + len(left) // _STARTS]]:
            self._polish([ball.mid() for ball in start])
        self.complete = not left and inf not in reaches and not moving.has_free(*self.free)
        self.solutions = list(map(self._named, self._found))

    def _named(self, point: Sequence[Ball]) -> dict[sp.Expr, Ball]:
        return dict.fromkeys(self.free, Balls.zero) | dict(zip(self._unknowns, point))

    def _newton(self, box: Sequence[Ball]) -> tuple[Ball, Ball]:
        """The step from a box's middle, by least squares, and the matrix that takes the rest of the box with it."""
        middle, n = self._named([ball.mid() for ball in box]), len(box)
        values, slopes = self._values(middle), self._slopes(self._named(box))
        J, identity = arb_mat(len(values), n, slopes), arb_mat(n, n, 1)
        if not all(ball.is_finite() for ball in (*values, *slopes)):
            raise ZeroDivisionError
        normal = J.mid().transpose() * J.mid()
        damped = normal + identity * normal.trace() * arb(2) ** (8 - ctx.prec)
        inverse = damped.solve(J.mid().transpose(), algorithm="approx").mid()
        return -inverse * arb_mat(len(values), 1, values), identity - inverse * J

    def _subdivide(self, whole: list[Ball], most: int) -> tuple[list[list[Ball]], list[list[Ball]]]:
        """The boxes that hold at most one solution, and those that are left undecided."""
        boxes, single, narrow = deque([whole]), [], list[list[Ball]]()
        while boxes and (most := most - 1):
            box = boxes.popleft()
            if not all(ball.contains(0) for ball in self._values(self._named(box))):
                continue
            wider = [arb(ball.mid(), ball.rad() * _OVERLAP) for ball in box]
            try:
                step, spread = self._newton(wider)
                moved = (step + spread * arb_mat([[ball - ball.mid()] for ball in wider])).entries()
                image = [ball.mid() + change for ball, change in zip(box, moved)]
            except ZeroDivisionError:
                image = wider
            if all(map(arb.contains_interior, wider, image)):
                single.append(image)
            elif all(map(arb.overlaps, box, image)):
                box = [old.intersection(new) if new.is_finite() else old for old, new in zip(box, image)]
                k = max(range(len(box)), key=lambda k: box[k].rad())
                middle, half = box[k].mid(), box[k].rad() / 2
                halves = (
                    [*box[:k], arb((middle + side).mid(), half * 1.0001), *box[k + 1 :]] for side in (-half, half)
                )
                (boxes if half > _NARROWEST else narrow).extend(halves)
        return single, [*narrow, *boxes]

    def _polish(self, point: list[Ball]) -> None:
        """Add the solution to which Newton's method leads, if there is one and it is new."""
        for count in range(_STEPS):
            try:
                step = self._newton(point)[0].mid().entries()
            except ZeroDivisionError:
                return
            point, size = [(x + dx).mid() for x, dx in zip(point, step)], max(map(abs, step))
            if any(self._is_near(point, other) for other in self._found) or (count > 30 and size > 1e-4):
                return
            if size < arb(2) ** -(ctx.prec // 2):
                break
        point = [blurred(wrapped(x) if turns else x, 10 * size) for x, turns in zip(point, self._turning)]
        if size < 1e-12 and all(ball.contains(0) for ball in self._values(self._named(point))):
            self._found.append(point)

    def _is_near(self, point: Sequence[Ball], other: Sequence[Ball]) -> bool:
        gaps = (((a - b) / 2).sin() if turns else a - b for a, b, turns in zip(point, other, self._turning))
        return all(abs(gap) < _NARROWEST for gap in gaps)
