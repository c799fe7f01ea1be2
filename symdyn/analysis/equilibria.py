"""All the rests of a small model: c + g + k + f + Aᵀ λ = B u at q̇ = 0, with h = 0 and b = 0. It needs no NumPy.

Some λ balances the forces where they lie in the span of A's rows, so where the minors that hold both vanish.
"""

import random
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations
from typing import Any

import sympy as sp

from symdyn.algebra.balls import BITS, Balls, wrapped
from symdyn.algebra.matrix import Matrix
from symdyn.algebra.radicals import under_one_root, with_short_roots
from symdyn.algebra.rank import precision
from symdyn.algebra.solutions import Solution, in_numbers, in_symbols
from symdyn.algebra.tidy import TidyRing
from symdyn.algebra.triangular import System, places_in
from symdyn.algebra.unknowns import Change
from symdyn.analysis.linearization import exact_column
from symdyn.analysis.oscillations import RATE, Spectrum, small_oscillations
from symdyn.dynamics.display import aligned
from symdyn.dynamics.equations import closed_form_of, derive
from symdyn.dynamics.forward import in_one_ring
from symdyn.dynamics.links import ring_for
from symdyn.dynamics.motions import is_steady
from symdyn.errors import ModelError, NotApplicableError, TooLargeError
from symdyn.model.forces import Between, Spring
from symdyn.model.robot import Robot, expressions_in, require_robot
from symdyn.model.values import exact_values, resolve
from symdyn.text.messages import listed, warn

_MOST_COORDINATES, _MOST_TERMS = 12, 3000
_ALL_EXACT = 99  # numeric angles, before the ring would round them
_CREEP = sp.Rational(1, 10**9)  # a rate at which to see whether a force with no linear part feeds the motion
_INCOMPLETE = "the search may be incomplete: these rests are exact, but it could not be proved that there are no others"
_NOT_CLOSED = "the search is incomplete: there may be other rests, which have no closed form"


@dataclass(frozen=True, eq=False)
class Rest:
    """One rest `q`, or a family of them along the `free` coordinates.

    `stable` is None where small oscillations do not decide. `frequencies` are in rad/s, ascending in their squares, and
    imaginary for a motion that grows. `modes` has a column for each. `M` and `S` are the mass and stiffness matrices.
    In symbols the rest exists under `condition`, and `stable` may be a condition too.
    """

    q: Any
    stable: Any
    frequencies: Any
    modes: Any
    free: tuple[str, ...]
    condition: Any
    M: Any
    S: Any

    def _facts(self, show: Callable[[Any], str], say: Callable[[str], str]) -> list[str]:
        words = {True: "stable", False: "unstable", None: "undecided"}
        facts = [f"q = {show(self.q)}", *([say(f"{', '.join(self.free)} free")] if self.free else [])]
        facts += [] if self.condition is True else [say("if ") + show(self.condition)]
        facts.append(say(words[self.stable]) if self.stable in words else say("stable if ") + show(self.stable))
        return facts + ([] if self.frequencies is None else [say("frequencies ") + show(self.frequencies)])

    def __repr__(self) -> str:
        return f"<Rest: {'; '.join(self._facts(lambda x: sp.sstr(_rounded(x), full_prec=False), str))}>"

    def _row(self) -> str:
        return "&" + r",\quad ".join(self._facts(lambda x: sp.latex(_rounded(x)), _as_text))

    def _repr_latex_(self) -> str:
        return aligned([self._row()])


def _as_text(words: str) -> str:
    return r"\text{" + words.replace("_", r"}\_\text{") + "}"


def _rounded(value: Any) -> Any:
    if isinstance(value, sp.Basic):
        return value
    return [x if isinstance(x, sp.Basic) else sp.sympify(x).evalf(6) for x in value]


class Rests(list[Rest]):
    """The rests, the stable ones first. Unless they are `complete`, the `note` says why there may be others."""

    note = ""

    @property
    def complete(self) -> bool:
        return not self.note

    def __repr__(self) -> str:
        return "[" + ",\n ".join(map(repr, self)) + "]" + (f"  # {self.note}" if self.note else "")

    def _repr_latex_(self) -> str:
        remark = self.note or ("" if self else "there is no rest")
        return aligned([*(rest._row() for rest in self), *([f"&{_as_text(remark)}"] if remark else [])])


def equilibria(robot: Robot, u: Any = 0, params: Mapping[Any, Any] | None = None, *, symbolic: bool = False) -> Rests:
    """Every rest of a small model, with its stability, frequencies and modes. An angle counts once a turn.

    Args:
        robot: from `load` or `build`. Any prescribed motion must be steady.
        u: the constant inputs, or without `inputs` the joints' torques.
        params: values in place of the parameters' defaults.
        symbolic: keeps the parameters as symbols, and gives the `condition` under which each rest exists.

    >>> import symdyn
    >>> equilibria(symdyn.load("spring_pendulum"), symbolic=True)[0]
    <Rest: q = [0, g*m/k]; stable; frequencies [sqrt(g*k/(L*k + g*m)), sqrt(k/m)]>
    """
    rests = find_rests(robot, u, params, symbolic=symbolic)
    if rests.note:
        warn(rests.note)
    with suppress(ImportError):
        if not symbolic:
            from numpy import array

            for k, rest in enumerate(rests):
                arrays: Any = {name: array(getattr(rest, name)) for name in ("q", "frequencies", "modes", "M", "S")}
                rests[k] = replace(rest, **arrays)
    return rests


def find_rests(robot: Robot, u: Any = 0, params: Mapping[Any, Any] | None = None, *, symbolic: bool = False) -> Rests:
    """As `equilibria`, with lists for its arrays and without its warning."""
    require_robot(robot)
    balance, rests = _Balance(robot, u, params, symbolic), Rests()
    with precision(BITS):
        for rank in range(balance.rank, -1, -1):  # A may lose rank at a dead point, or wherever a loop is closed
            try:
                solutions, complete = (in_symbols if symbolic else in_numbers)(balance.system(rank))
                ranked = [balance.rest(solution, rank) for solution in solutions]
            except TooLargeError:
                hint = "They can be found in numbers, without symbolic=True." if symbolic else "Lock some joints."
                raise TooLargeError("the equations of this model's rests are too large to solve", hint=hint) from None
            rests.note = rests.note if complete else _NOT_CLOSED if symbolic else _INCOMPLETE
            rests += {repr(rest.q): rest for _, rest in ranked if rest}.values()
            if all(own >= rank for own, _ in ranked):
                break
    rests.sort(key=lambda rest: (rest.stable is not True, rest.stable is False, balance.distance(rest.q)))
    return rests


def _as_typed(value: sp.Expr) -> sp.Expr:
    """A float such as m g / 2 without the rounding of its last digits, by which a balance would be missed."""
    return sp.Rational(f"{float(value):.14g}") if value.is_Rational and value.q > 10**12 else value


def _sizes(robot: Robot, *more: sp.Basic) -> dict[sp.Symbol, sp.Symbol]:
    """Positive symbols for g and for those of the links, the springs and `more`, unless a default says otherwise."""
    springs = (x for x in robot.elements if isinstance(x, Spring))
    sizes = ((x.stiffness, x.damping, x.pathway if isinstance(x.pathway, Between) else ()) for x in springs)
    entries = expressions_in((robot.bodies, robot.gravity, sp.Symbol("g"), *sizes, *more))
    used = {x for entry in entries for x in entry.free_symbols} - robot.state
    return {x: sp.Symbol(x.name, positive=True) for x in used if not robot.values.get(x.name, x).is_nonpositive}


class _Balance:
    """The matrices at q̇ = 0 and t = 0, with the values put in. In symbols, sizes such as masses are made positive."""

    def __init__(self, robot: Robot, u: Any, params: Mapping[Any, Any] | None, symbolic: bool) -> None:
        eq, q = derive(robot), robot.q
        form, forces = closed_form_of(eq), closed_form_of(eq).forces
        if robot.n > _MOST_COORDINATES or form.size(_MOST_TERMS) > _MOST_TERMS:
            hint = "Lock some joints, or use symdyn.linearize, which finds the torques that hold a given pose."
            raise TooLargeError("this model is too large for all its rests to be found", hint=hint)
        self.robot, self.symbolic, values = robot, symbolic, exact_values(robot, params, defaults=not symbolic)
        if not symbolic:
            resolve(robot, params)
        symbols = {x.name: x for x in robot.parameters}
        rules = {symbols.get(name, sp.Symbol(name)): _as_typed(value) for name, value in values.items()}
        inputs = exact_column(robot, "u", u, len(eq.u)).xreplace(rules).applyfunc(_as_typed)
        if unknown := sorted(x.name for x in inputs.free_symbols if x in robot.state or not symbolic):
            raise ModelError(f"u holds {listed(unknown)}", hint="Give numbers, or constants with symbolic=True.")
        slopes = form.at_rest(form.c.jacobian(robot.qd)).tidy() + forces.jacobian(eq.f.flat(), robot.qd)
        net = form.at_rest(form.c).tidy() + eq.g + eq.k + eq.f - eq.B * inputs
        still = dict.fromkeys(robot.qd, sp.S.Zero)  # at which a drag such as v² / |v| vanishes too
        poles = (x for x in sp.Tuple(*slopes, *net).atoms(sp.Pow) if x.exp.is_negative and x.base.xreplace(still) == 0)
        rules |= still | dict.fromkeys(poles, sp.S.Zero)
        net, M, damping, h, A, b = (x.xreplace(rules) for x in (net, eq.M, slopes, eq.h, eq.A, eq.b))
        changing = robot.t and not all(x.derivative(robot.t).is_zero() for x in in_one_ring(robot, net, M, damping))
        if changing or not is_steady(robot, h, A, b):
            raise NotApplicableError(
                f"the forces or the constraints change with {robot.t}, so there is no steady rest",
                hint="A constant rate of turning is steady. Set the amplitude of a drive to zero.",
            )
        rows = sp.Matrix([net.T, *A.tolist()])
        undamped = [(f, v) for f, v, slope in zip(eq.f, robot.qd, damping.diagonal()) if f.has(v) and slope == 0]
        drags = [v * (f.xreplace(rules | {x: v}) - f.xreplace(rules)) for f, x in undamped for v in (_CREEP, -_CREEP)]
        gradients = [forces.jacobian(row, q) for row in rows.tolist()]
        positive = _sizes(robot, h, M, *rules.values())
        self._plain = {new: old for old, new in positive.items()}
        start = positive | ({robot.t: sp.S.Zero} if robot.t else {})
        self._matrices = [matrix.xreplace(start) for matrix in (rows, M, damping, *gradients)]
        self._rows, self._M = self._matrices[:2]
        self._zeros = [x.xreplace(start) for x in (*h, *b)]
        self._drags = [x.xreplace(start) for x in drags if not x.has(sp.nan, sp.zoo)]
        self._rolling = A.rows - h.rows
        general = in_one_ring(robot, sp.Matrix([[0] * robot.n, *A.tolist()]))[0]
        self.rank = len(general.pivots()[0])
        ring = ring_for(robot, [*rows, *h], across_branches=True)
        held = places_in(map(ring.convert, [*rows, *h]))
        turns = [angle for angle, circle in zip(ring.basis.angles, ring.circles) if held.intersection(circle)]
        turns = [angle.xreplace(rules).xreplace(start) for angle in turns]
        self._change = Change(q, self._rows.flat(), self._zeros, turns)

    def system(self, rank: int) -> System:
        """The equations of the rests at which A has this rank."""
        change = self._change
        rows, zeros = self._rows.xreplace(change.values), change(self._zeros)
        ring = TidyRing([*rows, *zeros, *map(sp.cos, change.angles)], exact_angles=_ALL_EXACT, variables=change.new)
        matrix, size = Matrix.of(ring, rows), rank + 1
        chosen = ((i, j) for i in combinations(range(rows.rows), size) for j in combinations(range(rows.cols), size))
        return System(ring, [*map(ring.convert, zeros), *(matrix.minor(i, j) for i, j in chosen)], change.new)

    def rest(self, solution: Solution, rank: int) -> tuple[int, Rest | None]:
        """The rank of A at a solution, and if that is `rank`, the rest."""
        robot, matrices = self.robot, self._matrices
        if self.symbolic:
            pose = [value.xreplace(solution.values) for value in self._change.values.values()]
            matrices = [with_short_roots(x.xreplace(dict(zip(robot.q, pose))), solution.conditions) for x in matrices]
            ring: Any = TidyRing([RATE, *(entry for matrix in matrices for entry in matrix)], exact_angles=_ALL_EXACT)
        else:
            pose = list(map(Balls(solution.values).convert, self._change.values.values()))
            ring = Balls(dict(zip(robot.q, pose)))
        rows, M, damping, *gradients = (Matrix.of(ring, matrix) for matrix in matrices)
        A = Matrix(ring, [[ring.zero] * robot.n, *rows.rows[1:]])
        if (own := len((pivots := A.pivots())[0])) != rank:
            return own, None
        multipliers, scale = rows.T.null_space(pivots[::-1])  # the first row is (1, λ), times the scale
        S = reduce(Matrix.__add__, map(Matrix.__mul__, gradients, multipliers.rows[0]))
        square, drifts = ring.times(scale, scale), max(len(solution.free) - self._rolling, 0)
        spectrum = small_oscillations(
            A.null_space(pivots)[0], M * square, damping * square, S * scale, drifts, solution.conditions
        )
        free = tuple(x.name for x in robot.q if x in solution.free)
        pose = list(map(self._wrapped, robot.q, pose))
        if self.symbolic:
            return own, self._in_symbols(pose, spectrum, free, solution.conditions, M.tidy(), S.over((scale, 1)))
        floats = ([[0.0 if ring.is_zero(x) else float(x) for x in row] for row in X.rows] for X in (M, S * (1 / scale)))
        modes = [[mode[k] for mode in spectrum.modes] for k in range(robot.n)]
        is_pumped = spectrum.stable and any(ring.convert(drag) < 0 for drag in self._drags)
        return own, Rest(pose, None if is_pumped else spectrum.stable, spectrum.frequencies, modes, free, True, *floats)

    def _wrapped(self, x: sp.Symbol, value: Any) -> Any:
        """The value within (−π, π], if a whole turn of this coordinate changes nothing."""
        terms = sp.Tuple(*self._rows, *self._zeros, *self._M)
        turns = terms.xreplace({x: x + 2 * sp.pi}) == terms and terms.has(x)
        if self.symbolic:
            half_turns = value.coeff(sp.pi)
            return value - 2 * sp.pi * sp.ceiling((half_turns - 1) / 2) if turns and half_turns.is_Rational else value
        value = wrapped(value) if turns else value
        return 0.0 if value.contains(0) else float(value)

    def _in_symbols(
        self, pose: list[sp.Expr], spectrum: Spectrum, free: tuple[str, ...], conditions: Any, *matrices: sp.MatrixBase
    ) -> Rest:
        def plain(value: Any) -> Any:
            return under_one_root(value.xreplace(self._plain))

        def holds(relation: Any, signs: Iterable[sp.Expr]) -> Any:
            whole = sp.And(*(relation(plain(sign), 0) for sign in signs))
            return bool(whole) if whole in (sp.true, sp.false) else whole

        (stable, squares, modes), frequencies = spectrum, None
        if squares is not None:
            order = sorted(range(len(squares)), key=lambda k: self._typical(squares[k]))
            frequencies = [sp.sqrt(plain(squares[k])) for k in order]
            modes = plain(sp.ImmutableMatrix(self.robot.n, len(order), lambda i, j: modes[order[j]][i]))
        stable, condition = holds(sp.Gt, stable) if isinstance(stable, set) else stable, holds(sp.Ge, conditions)
        if stable is not False and any(
            self._typical(x.xreplace(dict(zip(self.robot.q, pose)))) < 0 for x in self._drags
        ):
            stable = None  # a force feeds the motion in higher order
        return Rest(list(map(plain, pose)), stable, frequencies, modes, free, condition, *map(plain, matrices))

    def _typical(self, value: Any) -> float:
        """The real part, at the parameters' defaults or at values of about 1."""
        if isinstance(value, sp.Expr):
            guesses = {x: random.Random(x.name).uniform(0.5, 1) for x in value.free_symbols}
            value = value.xreplace({x: sp.N(self.robot.values.get(x.name, guess)) for x, guess in guesses.items()})
        return complex(value).real

    def distance(self, pose: Sequence[Any]) -> tuple[float, ...]:
        numbers = [round(self._typical(x), 9) for x in pose]
        return sum(map(abs, numbers)), *(-x for x in numbers)
