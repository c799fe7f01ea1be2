"""Physical dimensions, the table of units, and conversion to SI.

While an expression is parsed, each unit is a factor times symbols for the SI base units. That allows its dimension to
be checked, and distinguishes a number with a unit from a plain one. `in_si` removes those symbols.
"""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import sympy as sp

from symdyn.errors import ModelError


@dataclass(frozen=True)
class Dimension:
    """The exponents of the base quantities. Angle is one of them, so that rad/s differs from 1/s.

    >>> FORCE / LENGTH
    Dimension(mass=1, length=0, time=-2, angle=0, current=0)
    """

    mass: int = 0
    length: int = 0
    time: int = 0
    angle: int = 0
    current: int = 0

    def __mul__(self, other: "Dimension") -> "Dimension":
        return Dimension(*(a + b for a, b in zip(vars(self).values(), vars(other).values())))

    def __pow__(self, power: int) -> "Dimension":
        return Dimension(*(power * a for a in vars(self).values()))

    def __truediv__(self, other: "Dimension") -> "Dimension":
        return self * other**-1


NUMBER, MASS, LENGTH = Dimension(), Dimension(mass=1), Dimension(length=1)
TIME, ANGLE, CURRENT = Dimension(time=1), Dimension(angle=1), Dimension(current=1)
INERTIA, FORCE = MASS * LENGTH**2, MASS * LENGTH / TIME**2
TORQUE = FORCE * LENGTH


class Unit(NamedTuple):
    """A unit's exact `size` in SI, and its `dimension`."""

    size: sp.Expr
    dimension: Dimension


_TABLE = (
    (LENGTH, 1, "m metre metres meter meters"),
    (LENGTH, "0.01", "cm centimetre centimetres centimeter centimeters"),
    (LENGTH, "0.001", "mm millimetre millimetres millimeter millimeters"),
    (LENGTH, 1000, "km"),
    (LENGTH, "0.0254", "in inch inches"),
    (LENGTH, "0.3048", "ft"),
    (MASS, 1, "kg Kg"),
    (MASS, "0.001", "g"),
    (MASS, "0.45359237", "lb"),
    (TIME, 1, "s sec secs second seconds"),
    (TIME, "1e-3", "ms msec milliseconds"),
    (TIME, "1e-6", "us μs microseconds"),
    (TIME, "1e-9", "ns nanoseconds"),
    (TIME, 60, "min minutes"),
    (ANGLE, 1, "rad rads radian radians"),
    (ANGLE, "0.001", "mrad"),
    (ANGLE, sp.pi / 180, "deg degs degree degrees °"),
    (ANGLE, 2 * sp.pi, "rev turns"),
    (ANGLE / TIME, sp.pi / 30, "rpm"),
    (FORCE, 1, "N"),
    (FORCE, 1000, "kN"),
    (TORQUE, 1, "Nm"),
    (TORQUE, "0.001", "Nmm"),
    (FORCE * TIME, 1, "Ns"),
    (TORQUE * TIME, 1, "Nms"),
)
UNITS = {
    names.split()[0]: Unit(size if isinstance(size, sp.Expr) else sp.Rational(size), dimension)
    for dimension, size, names in _TABLE
}
"""Every unit of models, DH tables and logs, by its symbol."""

UNIT_SYMBOLS = {name: names.split()[0] for _, _, names in _TABLE for name in names.split()}
"""The symbol for each spelling of a unit."""

CHOICES = {
    quantity: {symbol: UNITS[symbol].size for symbol in symbols.split()}
    for quantity, symbols in (("length", "m cm mm in"), ("mass", "kg g"), ("angle", "rad deg"))
}
"""What a model's `units` or a DH table's headings may say, with the size of each."""

_KG, _M, _S, RADIAN = (sp.Dummy(name, positive=True) for name in ("kg", "m", "s", "rad"))
_BASE = {_KG, _M, _S}


WORDS = {
    word: sp.Mul(unit.size, *map(sp.Pow, (_KG, _M, _S, RADIAN), vars(unit.dimension).values()))
    for word in ("m", "cm", "mm", "km", "in", "ft", "kg", "Kg", "g", "lb", "s", "ms", "rad", "N", "Nm", "Ns", "Nms")
    for unit in [UNITS[UNIT_SYMBOLS[word]]]
}
"""The units that may follow a number in an expression."""


class Measure(Enum):
    """What a value is. ANY may be a length, and OTHER is known to be none of the first four."""

    LENGTH = "a length"
    MASS = "a mass"
    INERTIA = "an inertia"
    ANGLE = "an angle"
    ANY = "any"
    OTHER = "other"

    @classmethod
    def of(cls, dimension: Dimension) -> "Measure":
        return {LENGTH: cls.LENGTH, MASS: cls.MASS, INERTIA: cls.INERTIA, ANGLE: cls.ANGLE}.get(dimension, cls.OTHER)


_DIMENSIONS = {Measure.LENGTH: _M, Measure.MASS: _KG, Measure.INERTIA: _KG * _M**2, Measure.ANGLE: sp.S.One}


class Units(NamedTuple):
    """The size in SI of the units that plain numbers are in."""

    length: sp.Expr = sp.S.One
    mass: sp.Expr = sp.S.One
    angle: sp.Expr = sp.S.One

    def of(self, measure: Measure) -> sp.Expr:
        sizes = () if self == SI else (self.length, self.mass, self.mass * self.length**2, self.angle)
        return dict(zip(_DIMENSIONS, sizes)).get(measure, sp.S.One)


SI = Units()


def is_unit(word: str, following: str, measure: Measure) -> bool:
    """Whether a word after a number is a unit. m and g are also everyday parameters, so they must fit the measure."""
    if word == "g":
        return measure in (Measure.MASS, Measure.INERTIA) or following in ("cm", "mm")
    return word in WORDS and (word != "m" or following == "s" or measure not in (Measure.MASS, Measure.OTHER))


def in_si(expression: sp.Expr, measure: Measure, units: Units = SI) -> sp.Expr:
    """An expression without its units. Terms that are plain numbers are taken to be in `units`.

    >>> in_si(sp.Symbol("L") + 50 + 2 * WORDS["cm"], Measure.LENGTH, Units(length=sp.Rational(1, 1000)))
    L + 7/100
    """
    size = units.of(measure)
    if size == 1 and not expression.has(sp.Dummy):
        return expression
    terms = []
    for term in sp.Add.make_args(expression):
        bare = term.xreplace(dict.fromkeys((*_BASE, RADIAN), 1))
        typed = term.xreplace({RADIAN: 1}) / _DIMENSIONS.get(measure, 1)
        if measure in _DIMENSIONS and sp.S(bare).is_number and term.has(*_BASE) and typed.has(*_BASE):
            raise ModelError(f"is not {measure.value}", hint="Check its unit. A product needs '*', as in 2*m.")
        terms.append(bare * size if is_plain(term, measure) else bare)
    return sp.Add(*terms)


def is_plain(term: sp.Expr, measure: Measure) -> bool:
    """A number without a unit. Sines and cosines are numbers too, and a multiple of pi is in radians."""
    rest = term.xreplace(dict.fromkeys(term.atoms(sp.sin, sp.cos), sp.S.One))
    if measure is Measure.ANGLE:
        return not (rest.free_symbols or rest.has(sp.pi, sp.asin, sp.acos, sp.atan))
    return rest.free_symbols <= {RADIAN}
