"""Base parameters: a smallest set π with τ = Y(θ, θ̇, θ̈) π, where Y holds only the kinematics and gravity.

`Regressor` gives Y, and the equations of motion written in π.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from operator import methodcaller
from typing import TYPE_CHECKING, Any

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.rank import GenericPoint, Span, approximate
from symdyn.dynamics.closed_form import ClosedForm
from symdyn.dynamics.display import aligned, in_decimals, latex_of_equations, shown
from symdyn.dynamics.equations import Equations, closed_form_of
from symdyn.dynamics.regressor.forms import ONE, ZERO, LinearForm, collected, is_small
from symdyn.dynamics.regressor.search import BaseColumn, Reduction, names_in, near_defaults, reserve_name, search
from symdyn.dynamics.regressor.standard import Share, Slot, forces_with, robot_with, shares_of
from symdyn.errors import ModelError, TooLargeError
from symdyn.model.forces import ForceElement
from symdyn.model.robot import Robot, require_robot
from symdyn.model.values import resolve
from symdyn.text.messages import counted, one_of

if TYPE_CHECKING:
    import numpy as np
_DISPLAYED_TERMS = 600


@dataclass(frozen=True, eq=False, repr=False)
class BaseParameter:
    """One entry of π. `name` labels its column of Y, and `symbol` stands for it in equations."""

    name: str
    symbol: sp.Symbol
    _form: LinearForm = field(repr=False)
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

    def __init__(self, robot: Robot, found: Reduction) -> None:
        self.robot, self.standard, self._found = robot, found.standard, found
        symbols = names_in(robot) | {symbol.name for symbol in found.standard}
        names = {product.name for column in found.columns for product in column.form if product.is_Symbol}
        decimal = in_decimals(robot)
        self._entries = tuple(
            BaseParameter(_name(robot, column, names), sp.Symbol(reserve_name(f"pi{k}", symbols)), column.form, decimal)
            for k, column in enumerate(found.columns, 1)
        )

    def __len__(self) -> int:
        return len(self._entries)

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return self._entries[key]
        by_name = {entry.name: entry for entry in self}
        return by_name[one_of("base parameter", key, by_name)]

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

        forms = base_values(self.robot)
        parts = list({part for form in forms for term in form for part in term})
        number = dict(zip(parts, approximate(parts, resolve(self.robot, params))))
        return np.array([sum(number[a] * number[b] for a, b in form) for form in forms], float)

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
        partials = {key: {s: ONE if key == s else key.diff(s) for s in key.free_symbols} for key in products}

        def classify(point: GenericPoint) -> list[int]:
            rows = []
            for column in groups:
                row = dict.fromkeys(unknowns, point(sp.S.Zero))
                for product, coefficient in column.form.items():
                    for symbol in partials[product].keys() & row.keys():
                        row[symbol] += point(coefficient) * point(partials[product][symbol])
                rows.append(list(row.values()))
            determined = Span(rows, point.noise).axes()
            used = [not all(point.is_zero(row[k]) for row in rows) for k in range(len(unknowns))]
            return [2 if k in determined else int(used[k]) for k in range(len(unknowns))]

        roles = dict(zip(unknowns, near_defaults(self.robot, classify))) | dict.fromkeys(lone, 2)
        return tuple(tuple(symbol for symbol in self._found.unknowns if roles[symbol] == role) for role in range(3))

    def __repr__(self) -> str:
        lines = [f"{counted(len(self), 'base parameter')} of {self.robot.name}", *(f"  {entry!r}" for entry in self)]
        lines += [f"{title}: {', '.join(map(str, symbols))}" for title, symbols in self._remarks()]
        return "\n".join(lines)

    def _repr_latex_(self) -> str:
        rows = [f"{sp.latex(entry.symbol)} &= {sp.latex(entry.shown())}" for entry in self]
        rows += [f"&\\text{{{title}: }} {', '.join(map(sp.latex, symbols))}" for title, symbols in self._remarks()]
        return aligned(rows)

    def _remarks(self) -> list[tuple[str, tuple[sp.Symbol, ...]]]:
        return [pair for pair in (("No effect", self.no_effect), ("Only in groups", self.grouped)) if pair[1]]


def _name(robot: Robot, column: BaseColumn, taken: set[str]) -> str:
    """A lone parameter keeps its name. A group takes its standard parameter's, with R for regrouped."""
    first, *others = column.form
    if not others and first.is_Symbol:
        return str(first.name)
    if not others and first is ONE:
        return reserve_name("known", taken)
    is_slot = column.weights[column.home] in (1, -1)
    symbols = "_".join(sorted(symbol.name for symbol in first.free_symbols))
    stem = column.home.name(robot) if is_slot else symbols or "known"
    return reserve_name(f"{stem}R" if others or stem in taken else stem, taken)


@lru_cache(maxsize=8)
def _base_parameters(robot: Robot) -> BaseParameters:
    return BaseParameters(robot, near_defaults(robot, lambda point: search(robot, point)))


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


class _Columns(Matrix):
    """∂(torques + k + f)/∂π. The last two are no polynomials, so they join an entry only when that is built."""

    def __init__(self, torques: Matrix, forces: sp.MatrixBase, symbols: tuple[sp.Symbol, ...]) -> None:
        super().__init__(torques.ring, torques.jacobian(symbols).rows)
        self._forces = forces.jacobian(symbols)

    def size(self, row: int | None = None, column: int = 0) -> int:
        extra = self._forces if row is None else [self._forces[row, column]]
        return super().size(row, column) + sum(entry != 0 for entry in extra)

    def entry(self, row: int, column: int = 0) -> sp.Expr:
        if (row, column) not in self._entries:
            self._entries[row, column] = self.ring.tidy(self[row, column]) + self._forces[row, column]
        return self._entries[row, column]


def _term(name: str, meaning: str) -> cached_property[sp.ImmutableMatrix]:
    matrix = cached_property(methodcaller("_matrix", name))
    matrix.__doc__ = meaning
    return matrix


class ParametrisedEquations:
    """The matrices of the equations of motion in the parameters that τ is linear in, from a subclass's `_matrix`."""

    M = _term("M", "The mass matrix.")
    c = _term("c", "The centripetal and Coriolis torques.")
    C = _term("C", "The Christoffel matrix.")
    g = _term("g", "The gravity torques.")
    k = _term("k", "The forces of the springs and of any further potential.")
    f = _term("f", "The forces of friction and of the dampers.")


class Regressor(ParametrisedEquations):
    """τ = Y π. Each attribute is computed on first use; get one from `regressor`.

    `base` are the base parameters, `labels` their names, and `symbols` what stands for them in M, c, C, g, k and f.
    `qd_r` and `qdd_r` are the symbols of the reference velocities and accelerations in `Y_r`.
    """

    def __init__(self, robot: Robot) -> None:
        self.robot, self.base = robot, base_parameters(robot)
        if not self.base:
            raise ModelError("there is no regressor, since no parameter has an effect on the torques")
        self.labels = tuple(entry.name for entry in self.base)
        self.symbols = tuple(entry.symbol for entry in self.base)
        taken = names_in(robot) | {symbol.name for symbol in self.symbols}
        self.qd_r, self.qdd_r = (
            tuple(sp.Symbol(reserve_name(f"{rate.name}_r", taken)) for rate in rates) for rates in (robot.qd, robot.qdd)
        )
        values: dict[Slot, sp.Expr] = {}
        for symbol, column in zip(self.symbols, self.base._found.columns):
            for slot, weight in column.weights.items():
                values[slot] = values.get(slot, ZERO) + weight * symbol
        self._equations = Equations(robot_with(robot, values, self.base._found.frames))

    def __repr__(self) -> str:
        return f"<Regressor of {self.robot.name!r}, {self.robot.n} x {len(self.base)}: see .Y, .pi and .labels>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Regressor, (self.robot,)

    def _repr_latex_(self) -> str | None:
        try:
            if self._Y.size() > _DISPLAYED_TERMS:
                return None
        except TooLargeError:
            return None
        columns = {f"Y_{{{k + 1}}}": shown(self.robot, self.Y[:, k]) for k in range(len(self.base))}
        return latex_of_equations(columns | {r"\pi": sp.ImmutableMatrix([entry.shown() for entry in self.base])})

    @cached_property
    def _Y(self) -> Matrix:
        return _Columns(closed_form_of(self._equations).rigid_torques, self.k + self.f, self.symbols)

    @cached_property
    def _Y_r(self) -> Matrix:
        form = ClosedForm(self._equations.robot, [*self.qd_r, *self.qdd_r])
        qd_r, qdd_r = (Matrix.of(form.ring, sp.Matrix(symbols)) for symbols in (self.qd_r, self.qdd_r))
        return _Columns(form.M @ qdd_r + form.C @ qd_r + form.c_rest + form.g, self.k + self.f, self.symbols)

    @cached_property
    def Y(self) -> sp.ImmutableMatrix:
        """The regressor Y(θ, θ̇, θ̈), with a column for each base parameter."""
        return shown(self.robot, self._Y.tidy())

    @cached_property
    def Y_r(self) -> sp.ImmutableMatrix:
        """Slotine and Li's Y(θ, θ̇, θ̇_r, θ̈_r): Y_r π is τ with M θ̈_r + C(θ, θ̇) θ̇_r in place of M θ̈ + C θ̇."""
        return shown(self.robot, self._Y_r.tidy())

    @cached_property
    def pi(self) -> sp.ImmutableMatrix:
        """The base parameters, in the model's own parameters or in `base.standard`."""
        return shown(self.robot, sp.Matrix([entry.expression for entry in self.base]))

    def column(self, label: str) -> sp.ImmutableMatrix:
        """The column of Y for the base parameter of this name. It builds no other column.

        Args:
            label: one of `labels`.

        >>> import symdyn
        >>> regressor(symdyn.load("spatial_3r")).column("mx2R").T
        Matrix([[0, -g*cos(theta2), 0]])
        """
        place = self.base.index(self.base[label])
        return shown(self.robot, sp.Matrix([self._Y.entry(row, place) for row in range(self.robot.n)]))

    def _matrix(self, name: str) -> sp.ImmutableMatrix:
        return getattr(self._equations, name)


def regressor(robot: Robot) -> Regressor:
    """The form τ = Y π, in which Y has full column rank and holds only the motion, the kinematics and gravity.

    Args:
        robot: a model in symbols or in numbers. Under constraints, τ is that of the open tree.

    >>> import symdyn
    >>> linear = regressor(symdyn.build([{"axis": "-y", "mass": "m", "com": ["r", 0, 0], "inertia": {"yy": "I"}}]))
    >>> linear.Y, linear.pi.T
    (Matrix([[thetaddot1, g*cos(theta1)]]), Matrix([[I + m*r**2, m*r]]))
    >>> linear.labels, linear.g
    (('Iyy1R', 'mx1'), Matrix([[g*pi2*cos(theta1)]]))
    """
    return Regressor(robot)


def normal_form(linear: Regressor, *, slotine_li: bool = False) -> Matrix:
    """Y or Y_r, whose entries have a size before they are built. For symdyn's own use."""
    return linear._Y_r if slotine_li else linear._Y


def equations_of(linear: Regressor) -> Equations:
    """The equations in the base parameters. Only the torques are the robot's. For symdyn's own use."""
    return linear._equations
