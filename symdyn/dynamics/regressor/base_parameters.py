"""Base parameters: a smallest set π with τ = Y(θ, θ̇, θ̈) π, where Y holds only the kinematics and gravity."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import sympy as sp

from symdyn.algebra.rank import GenericPoint, Span, approximate
from symdyn.dynamics.display import in_decimals
from symdyn.dynamics.regressor.forms import ONE, Form, collected, is_small
from symdyn.dynamics.regressor.search import BaseColumn, Found, at_robots_point, claim, names_in, search
from symdyn.dynamics.regressor.shares import Share, shares_of
from symdyn.dynamics.regressor.standard import forces_with
from symdyn.errors import ModelError
from symdyn.model.forces import ForceElement
from symdyn.model.robot import Robot, require_robot
from symdyn.model.values import resolve
from symdyn.text.messages import choose_from, counted, quoted

if TYPE_CHECKING:
    import numpy as np


@dataclass(frozen=True, eq=False, repr=False)
class BaseParameter:
    """One entry of π. `name` labels its column of Y, and `symbol` stands for it in equations."""

    name: str
    symbol: sp.Symbol
    _form: Form = field(repr=False)
    _decimal: bool = field(repr=False)

    @cached_property
    def expression(self) -> sp.Expr:
        """The parameter, exactly, in the model's own parameters."""
        return collected(self._form)

    def shown(self, digits: int = 6) -> sp.Expr:
        """The expression for reading: numbers are decimals if the model's were, or if they are too long to read."""
        if not self._decimal and all(is_small(coefficient, 60) for coefficient in self._form.values()):
            return self.expression
        return collected({product: _rounded(value, digits) for product, value in self._form.items()})

    def _sympy_(self) -> sp.Expr:
        return self.expression

    def __repr__(self) -> str:
        return f"{self.symbol} ({self.name}) = {self.shown()}"

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {sp.latex(self.symbol)} = {sp.latex(self.shown())}$"


def _rounded(coefficient: sp.Expr, digits: int) -> sp.Expr:
    if coefficient.is_Integer or coefficient.is_Symbol:
        return coefficient
    if coefficient.is_number:
        return sp.Float(f"{approximate([coefficient], {})[0]:.{digits}g}", digits)
    if not is_small(coefficient, 5000):
        return sp.Symbol("(too long to show)")
    if coefficient.is_Pow:
        return _rounded(coefficient.base, digits) ** coefficient.exp
    if not (coefficient.is_Add or coefficient.is_Mul):
        return coefficient
    return coefficient.func(*(_rounded(part, digits) for part in coefficient.args))


class BaseParameters(Sequence[BaseParameter]):
    """The base parameters of `robot`, in the order of the columns of Y. Index it by position or by name.

    `standard` maps the standard parameters made for a model given in numbers to their values. Each unknown
    parameter is in one of `no_effect`, `grouped` (it acts only together with others) and `identifiable`.
    """

    def __init__(self, robot: Robot, found: Found) -> None:
        self.robot, self.standard, self._found = robot, found.standard, found
        symbols = names_in(robot) | {symbol.name for symbol in found.standard}
        names = {product.name for column in found.columns for product in column.form if product.is_Symbol}
        decimal = in_decimals(robot)
        self._entries = tuple(
            BaseParameter(_name(robot, column, names), sp.Symbol(claim(f"pi{k}", symbols)), column.form, decimal)
            for k, column in enumerate(found.columns, 1)
        )

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[BaseParameter]:
        return iter(self._entries)

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return self._entries[key]
        by_name = {entry.name: entry for entry in self}
        if key not in by_name:
            raise ModelError(f"there is no base parameter {quoted(key)}", hint=choose_from(key, by_name))
        return by_name[key]

    def __reduce__(self) -> tuple[Any, ...]:
        return base_parameters, (self.robot,)

    def values(self, params: Mapping[Any, Any] | None = None) -> "np.ndarray":
        """π in numbers.

        Args:
            params: values by name or by symbol, in place of the model's defaults.

        >>> import symdyn
        >>> base_parameters(symdyn.load("planar_2r")).values({"m2": 3})
        array([2., 3.])
        """
        import numpy as np  # the rest of this package runs where there is none

        known = resolve(self.robot, params)
        known |= dict(zip(self.standard, approximate(self.standard.values(), known)))
        forms = [column.form for column in self._found.columns]
        parts = list({part for form in forms for term in form.items() for part in term})
        number = dict(zip(parts, approximate(parts, known)))
        return np.array([sum(number[key] * number[value] for key, value in form.items()) for form in forms], float)

    @property
    def no_effect(self) -> tuple[sp.Symbol, ...]:
        return self._roles[0]

    @property
    def grouped(self) -> tuple[sp.Symbol, ...]:
        return self._roles[1]

    @property
    def identifiable(self) -> tuple[sp.Symbol, ...]:
        """The parameters that π determines, perhaps up to a sign or another choice among a few values."""
        return self._roles[2]

    @cached_property
    def _roles(self) -> tuple[tuple[sp.Symbol, ...], ...]:
        """Read off ∂π/∂(unknowns): a zero column has no effect, and an axis in the span of the rows is determined."""
        lone = {key for column in self._found.columns for key in column.form if len(column.form) == 1 and key.is_Symbol}
        unknowns = [symbol for symbol in self._found.unknowns if symbol not in lone]
        groups = [column for column in self._found.columns if not lone.issuperset(column.form)]
        products = {product for column in groups for product in column.form}
        slopes = {key: {s: ONE if key == s else key.diff(s) for s in key.free_symbols} for key in products}

        def classify(point: GenericPoint) -> list[int]:
            rows = []
            for column in groups:
                row = dict.fromkeys(unknowns, point(sp.S.Zero))
                for product, coefficient in column.form.items():
                    for symbol in slopes[product].keys() & row.keys():
                        row[symbol] += point(coefficient) * point(slopes[product][symbol])
                rows.append(list(row.values()))
            determined = Span(rows, point.noise).axes()
            felt = [not all(point.is_zero(row[k]) for row in rows) for k in range(len(unknowns))]
            return [2 if k in determined else int(felt[k]) for k in range(len(unknowns))]

        roles = dict(zip(unknowns, at_robots_point(self.robot, classify))) | dict.fromkeys(lone, 2)
        return tuple(tuple(symbol for symbol in self._found.unknowns if roles[symbol] == role) for role in range(3))

    def __repr__(self) -> str:
        lines = [f"{counted(len(self), 'base parameter')} of {self.robot.name}"]
        lines += [f"  {entry!r}" for entry in self]
        lines += [f"{title}: {', '.join(map(str, symbols))}" for title, symbols in self._remarks()]
        return "\n".join(lines)

    def _repr_latex_(self) -> str:
        rows = [f"{sp.latex(entry.symbol)} &= {sp.latex(entry.shown())}" for entry in self]
        rows += [f"&\\text{{{title}: }} {', '.join(map(sp.latex, symbols))}" for title, symbols in self._remarks()]
        return "$\\displaystyle \\begin{aligned}" + " \\\\ ".join(rows) + "\\end{aligned}$"

    def _remarks(self) -> list[tuple[str, tuple[sp.Symbol, ...]]]:
        return [pair for pair in (("No effect", self.no_effect), ("Only in groups", self.grouped)) if pair[1]]


def _name(robot: Robot, column: BaseColumn, taken: set[str]) -> str:
    """A lone parameter keeps its name. A group takes its standard parameter's, with R for regrouped."""
    first, *others = column.form
    if not others and first.is_Symbol:
        return str(first.name)
    if not others and first is ONE:
        return claim("known", taken)
    is_slot = column.weights[column.home] in (1, -1)
    symbols = "_".join(sorted(symbol.name for symbol in first.free_symbols))
    stem = column.home.name(robot) if is_slot else symbols or "known"
    return claim(f"{stem}R" if others or stem in taken else stem, taken)


@lru_cache(maxsize=8)
def _base_parameters(robot: Robot) -> BaseParameters:
    return BaseParameters(robot, at_robots_point(robot, lambda point: search(robot, point)))


def base_parameters(robot: Robot) -> BaseParameters:
    """A minimal set of parameters in which τ is linear, each an exact expression in the model's own.

    The symbols of the kinematics and of gravity count as known, and the others as unknown. A model whose links
    have no unknown symbol is given the ten standard parameters for each link.

    Args:
        robot: a model in symbols or in numbers. Under constraints, τ is that of the open tree.

    >>> import symdyn
    >>> links = [{"mass": "m1", "com": ["r1", 0, 0]}, {"xyz": ["L", 0, 0], "mass": "m2", "com": ["r2", 0, 0]}]
    >>> base_parameters(symdyn.build(links, name="arm"))
    3 base parameters of arm
      pi1 (Izz1R) = L**2*m2 + m1*r1**2
      pi2 (Izz2) = m2*r2**2
      pi3 (mx2) = m2*r2
    Only in groups: m1, r1
    """
    require_robot(robot)
    return _base_parameters(robot)


def column_shares(robot: Robot) -> list[tuple[list[Share], tuple[ForceElement, ...]]]:
    """For each base parameter, the bodies and all that adds to k and f when it is 1 and the others are 0."""
    found = base_parameters(robot)._found
    return [(shares_of(column.weights, found.frames), forces_with(robot, column.weights)) for column in found.columns]


def base_values(robot: Robot) -> list[list[tuple[sp.Expr, sp.Expr]]]:
    """Each base parameter as pairs of factors to multiply and sum, in the model's own parameters."""
    found = base_parameters(robot)._found
    forms = (column.form for column in found.columns)
    return [[(factor, found.standard.get(product, product)) for product, factor in form.items()] for form in forms]
