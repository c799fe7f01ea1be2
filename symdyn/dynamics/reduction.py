"""The equations in independent rates v, without the constraints' forces (*Modern Robotics*, section 8.7).

A q̇ + b = 0 gives q̇ = Z v + z, and its derivative q̈ = Z v̇ + a. Since Zᵀ Aᵀ = 0, multiplying by Zᵀ removes λ.
"""

from collections.abc import Iterable
from functools import cached_property
from itertools import combinations, islice
from typing import Any

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.dynamics.display import Column, latex_of_equations, shown
from symdyn.dynamics.forward import in_one_ring, independent_constraints, shortest
from symdyn.errors import ModelError, NotApplicableError
from symdyn.model.robot import Robot
from symdyn.model.terms import bias, matrices_of
from symdyn.text.messages import choose_from, listed, quoted

_MOST_CHOICES = 60
_MUCH_SHORTER = 0.7


def _indices(robot: Robot, names: Any) -> list[int]:
    """The places in q of coordinates, each given by its name or by that of its rate."""
    spellings = robot.joints, robot.qd, [f"d{x}" for x in robot.q], robot.q
    places = {str(name): k for spelling in spellings for k, name in enumerate(spelling)}
    names = names.replace(",", " ").split() if isinstance(names, str) else names
    names = list(map(str, names if isinstance(names, Iterable | sp.MatrixBase) else [names]))
    for name in names:
        if name not in places:
            raise ModelError(f"there is no coordinate {quoted(name)}", hint=choose_from(name, map(str, robot.q)))
    if len({places[name] for name in names}) < len(names):
        raise ModelError(f"a coordinate is named twice in {listed(names)}")
    return [places[name] for name in names]


def _projection(name: str) -> "cached_property[sp.ImmutableMatrix]":
    """An attribute of the reduced equations: Zᵀ times that of the whole ones."""
    return cached_property(lambda small: small._projected(getattr(small._equations, name)))


class Reduced:
    """M v̇ + c + g + k + f = B u, in the rates `v` of the `independent` coordinates. Get one from `Equations.reduced`.

    All the rates are `qd` = Z v + z, where z is zero unless the constraints have a b. The terms still hold all of q.
    Each is computed on first use.
    """

    def __init__(self, equations: Any, independent: Any = None) -> None:
        self._equations, self.robot = equations, equations.robot
        robot, forces = self.robot, equations._form.forces
        rows = sp.Matrix.hstack(forces.A, forces.b, forces.drift)
        (self._rows,) = in_one_ring(robot, rows.col_join(sp.zeros(1, rows.cols)))  # there may be no other row
        A = self._rows.take(columns=range(robot.n))
        kept = independent_constraints(robot, A)
        if len(kept) == robot.n:
            raise NotApplicableError("the constraints leave no rate free")
        best = self._best_choice(A.take(kept)) if kept else list(range(robot.n))
        self._free = best if independent is None else _indices(robot, independent)
        self._pivots = kept, [k for k in range(robot.n) if k not in self._free]
        hint = f"A choice that works is {listed(robot.q[k].name for k in best)}."
        if len(self._free) != len(best):
            raise ModelError(f"the number of independent rates is {len(best)}, not {len(self._free)}", hint=hint)
        self.independent = tuple(robot.q[k].name for k in self._free)
        if A.ring.is_zero(A.minor(*map(tuple, self._pivots))):
            raise ModelError(f"the rates of {listed(self.independent)} do not determine the others", hint=hint)
        self.v, self.vd = (Column(symbols[k] for k in self._free) for symbols in (robot.qd, robot.qdd))

    def _best_choice(self, A: Matrix) -> list[int]:
        """The rates whose Z is never singular, or else that are driven, or else whose Z has a short denominator."""
        (rank, n), B = A.shape, self._equations.B if self.robot.inputs else sp.zeros(self.robot.n, 1)
        choices = [*islice(combinations(reversed(range(n)), rank), _MOST_CHOICES), tuple(A.pivots()[1])]
        minors = {tied: A.minor(tuple(range(rank)), tied) for tied in choices}
        regular = (tied for tied in choices if not A.ring.is_zero(minors[tied]))
        tied = min(regular, key=lambda x: (not minors[x].is_constant(), any(B[list(x), :]), len(minors[x])))
        return [k for k in range(n) if k not in tied]

    def __repr__(self) -> str:
        return f"<Equations of {self.robot.name!r} in the rates of {listed(self.independent)}: see .Z, .M, .c and .g>"

    def _repr_latex_(self) -> str:
        names = ["v", "Z", *(name for name in matrices_of(self.robot) if name not in "hA")]
        return latex_of_equations({name: sp.ImmutableMatrix(getattr(self, name)) for name in names})

    @cached_property
    def _solved(self) -> sp.ImmutableMatrix:
        """[Z, z, a], in which a still holds all the rates."""
        basis, denominator = self._rows.null_space(self._pivots)
        order = [*(sorted(self._free).index(k) for k in self._free), -2, -1]
        solved = basis.take(order, range(self.robot.n)).T.over((denominator, 1))
        return solved.applyfunc(lambda entry: shortest(self.robot, entry))

    @cached_property
    def Z(self) -> sp.ImmutableMatrix:
        """A column for each of v, with A Z = 0."""
        return shown(self.robot, self._solved[:, :-2])

    @cached_property
    def qd(self) -> sp.ImmutableMatrix:
        """Z v + z."""
        return shown(self.robot, self._solved[:, :-1] * sp.Matrix([*self.v, 1]))

    def _tidied(self, entry: sp.Expr) -> sp.Expr:
        """In v. A sum of fractions in q stays as it stands, unless multiplying out shortens it a good deal."""
        entry = entry.xreplace(dict(zip(self.robot.qd, self.qd)))
        short, whole = shortest(self.robot, entry), min(entry, sp.factor_terms(entry, clear=False), key=sp.count_ops)
        divides = any(power.exp.is_negative and power.has(*self.robot.q) for power in short.atoms(sp.Pow))
        return whole if divides and sp.count_ops(short) > _MUCH_SHORTER * sp.count_ops(whole) else short

    def _projected(self, torques: sp.MatrixBase) -> sp.ImmutableMatrix:
        return shown(self.robot, (self.Z.T * torques).applyfunc(self._tidied))

    @cached_property
    def M(self) -> sp.ImmutableMatrix:
        """Zᵀ M Z."""
        M, Z, size = self._equations.M.todok().items(), self.Z, len(self.v)

        def entry(a: int, b: int) -> sp.Expr:
            return self._tidied(sp.Add(*(mass * Z[i, a] * Z[j, b] for (i, j), mass in M)))

        return shown(self.robot, sp.Matrix(size, size, entry))

    @cached_property
    def c(self) -> sp.ImmutableMatrix:
        """Zᵀ (M a + c), with a = Ż v + ż."""
        return self._projected(self._equations.M * self._solved[:, -1] + self._equations.c)

    g, k, f, B = map(_projection, "gkfB")

    @cached_property
    def tau(self) -> sp.ImmutableMatrix:
        """M v̇ + c + g + k + f."""
        return shown(self.robot, self.M * self.vd + bias(self.robot, lambda term: getattr(self, term.symbol)))
