"""Dynamic coefficients: the fewest constants a with τ = Y(q, q̇, q̈) a, where Y holds no unknown parameter.

In normal form, each entry of the equations is a sum of independent functions of the motion, each times a constant.
The coefficients are a basis of those constants, taken in the order in which they first appear.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import sympy as sp

from symdyn.dynamics.display import latex_of_equations, shown
from symdyn.dynamics.regressor.constants import Constants
from symdyn.dynamics.regressor.search import names_in
from symdyn.errors import ModelError
from symdyn.model.robot import Robot, require_robot
from symdyn.model.terms import terms_of
from symdyn.text.messages import choose_from, listed, quoted, warn

_LETTERS = ("a", "p", "b", "rho", "coefficient")


class Coefficients:
    """The equations of motion in dynamic coefficients. Get one from `coefficients`.

    `values` maps each coefficient's symbol to its expression, and `a` is the column of those symbols. `known` are
    the parameters that may stand in Y. The matrices are worked out on first use.
    """

    def __init__(self, robot: Robot, known: Iterable[sp.Symbol]) -> None:
        self.robot, self._constants = robot, Constants(robot, set(known))
        self.known = tuple(symbol for symbol in robot.parameters if symbol in self._constants.known)
        self.values = dict(zip(_symbols(robot, len(self._constants.basis)), self._constants.basis))
        self.a = sp.ImmutableMatrix(len(self.values), 1, list(self.values))

    def __repr__(self) -> str:
        lines = [f"  {symbol} = {value}" for symbol, value in self.values.items()]
        return "\n".join([f"Dynamic coefficients of {self.robot.name}: see .M, .c, .g and .Y", *lines])

    def __reduce__(self) -> tuple[Any, ...]:
        return Coefficients, (self.robot, self.known)

    def _repr_latex_(self) -> str:
        terms = {term.symbol: getattr(self, term.symbol) for term in terms_of(self.robot)}
        values = {sp.latex(symbol): value for symbol, value in self.values.items()}
        return latex_of_equations(values | {"M": self.M} | terms)

    def _written(self, name: str) -> sp.ImmutableMatrix:
        def entry(factors: Mapping[int, sp.Expr]) -> sp.Expr:
            return sp.Add(*(self.a[k] * factor for k, factor in factors.items()))

        return shown(self.robot, sp.Matrix([list(map(entry, row)) for row in self._constants.factors(name)]))

    @cached_property
    def M(self) -> sp.ImmutableMatrix:
        """The mass matrix."""
        return self._written("M")

    @cached_property
    def c(self) -> sp.ImmutableMatrix:
        """The centripetal and Coriolis torques."""
        return self._written("c")

    @cached_property
    def C(self) -> sp.ImmutableMatrix:
        """The Christoffel matrix."""
        return self._written("C")

    @cached_property
    def g(self) -> sp.ImmutableMatrix:
        """The gravity torques."""
        return self._written("g")

    @cached_property
    def k(self) -> sp.ImmutableMatrix:
        """The forces of the springs and of any further potential."""
        return self._written("k")

    @cached_property
    def f(self) -> sp.ImmutableMatrix:
        """The forces of friction and of the dampers."""
        return self._written("f")

    @cached_property
    def Y(self) -> sp.ImmutableMatrix:
        """The matrix with Y a = τ, which has a column for each coefficient."""
        rows = [factors for (factors,) in self._constants.factors("tau")]
        return shown(self.robot, sp.Matrix(len(rows), len(self.a), lambda i, k: rows[i].get(k, 0)))


def _symbols(robot: Robot, count: int) -> list[sp.Symbol]:
    """a1, a2, …, or with another letter if the model numbers names of its own with that one."""
    stems = {name.rstrip("0123456789").removesuffix("_") for name in names_in(robot) if name[-1].isdigit()}
    letter = next((letter for letter in _LETTERS if letter not in stems), max(stems, key=len, default="") + "a")
    return [sp.Symbol(f"{letter}{k + 1}") for k in range(count)]


def coefficients(robot: Robot, known: str | Iterable[str | sp.Symbol] = ()) -> Coefficients:
    """The least set of dynamic coefficients a1, a2, …, with M, c, C, g and Y written in them, and Y a = τ.

    Unlike base parameters, they take in the lengths and g too.

    Args:
        robot: a model in symbols.
        known: the parameters that may stand in Y, as names, as symbols, or as one text such as "g, L1".

    >>> import symdyn
    >>> form = coefficients(symdyn.load("planar_2r"))
    >>> list(form.values.values())[1:]
    [L1*L2*m2, L2**2*m2, L1*g*(m1 + m2), L2*g*m2]
    >>> form.M[0, 0], form.g[1]
    (a1 + 2*a2*cos(theta2), a5*cos(theta1 + theta2))
    >>> coefficients(symdyn.load("planar_2r"), known="g, L1, L2").values
    {a1: m1 + m2, a2: m2}
    """
    require_robot(robot)
    symbols = {symbol.name: symbol for symbol in robot.parameters}
    given = known.replace(",", " ").split() if isinstance(known, str) else known
    names = [str(name) for name in (given if isinstance(given, Iterable) else [given])]
    for name in names:
        if name not in symbols:
            raise ModelError(f"the robot has no parameter {quoted(name)}", hint=choose_from(name, symbols))
    form = Coefficients(robot, (symbols[name] for name in names))
    if inside := [symbol.name for symbol in form.known if symbol.name not in names]:
        warn(f"τ is not linear in {listed(inside)}, so Y holds what it needs of them", hint="Name them as known.")
    if not any(value.free_symbols - robot.gravity.free_symbols for value in form.values.values()) and not names:
        warn("the model is in numbers, so its coefficients tell nothing", hint="--symbolic names its parameters.")
    return form
