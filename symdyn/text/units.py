"""Physical dimensions, the table of units, and conversion to SI.

While an expression is parsed, each unit is a factor times symbols for the SI base units. That allows its dimension to
be checked, and distinguishes a number with a unit from a plain one. `in_si` removes those symbols.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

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

    def __pow__(self, power: Any) -> "Dimension":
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


_GRAVITY = sp.Rational("9.80665")
_POUND_FORCE = sp.Rational("0.45359237") * _GRAVITY
_TABLE = (
    (LENGTH, 1, "m metre metres meter meters"),
    (LENGTH, "0.01", "cm centimetre centimetres centimeter centimeters"),
    (LENGTH, "0.001", "mm millimetre millimetres millimeter millimeters"),
    (LENGTH, "1e-6", "um μm µm"),
    (LENGTH, 1000, "km"),
    (LENGTH, "0.0254", "in inch inches"),
    (LENGTH, "0.3048", "ft"),
    (MASS, 1, "kg Kg"),
    (MASS, "0.001", "g gram grams"),
    (MASS, "0.45359237", "lb lbs lbm"),
    (MASS, "0.028349523125", "oz"),
    (MASS, _POUND_FORCE / sp.Rational("0.3048"), "slug"),
    (TIME, 1, "s sec secs second seconds"),
    (TIME, "1e-3", "ms msec milliseconds"),
    (TIME, "1e-6", "us μs microseconds"),
    (TIME, "1e-9", "ns nanoseconds"),
    (TIME, 60, "min minutes"),
    (ANGLE, 1, "rad rads radian radians"),
    (ANGLE, "0.001", "mrad"),
    (ANGLE, sp.pi / 180, "deg degs degree degrees °"),
    (ANGLE, sp.pi / 10800, "arcmin"),
    (ANGLE, 2 * sp.pi, "rev revs revolutions turns"),
    (ANGLE / TIME, sp.pi / 30, "rpm RPM"),
    (ANGLE / TIME, 100 * sp.pi / 3, "krpm"),
    (FORCE, 1, "N"),
    (FORCE, 1000, "kN"),
    (FORCE, "0.001", "mN"),
    (FORCE, _POUND_FORCE, "lbf"),
    (FORCE, _POUND_FORCE / 16, "ozf"),
    (FORCE, _GRAVITY, "kgf"),
    (TORQUE, 1, "Nm"),
    (TORQUE, 1000, "kNm"),
    (TORQUE, "0.01", "Ncm"),
    (TORQUE, "0.001", "Nmm mNm"),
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

_KG, _M, _S, RADIAN, POUND = (sp.Dummy(name, positive=True) for name in ("kg", "m", "s", "rad", "pound"))
BASE_UNITS = {_KG: MASS, _M: LENGTH, _S: TIME, RADIAN: ANGLE, POUND: NUMBER}
"""The dimension of each symbol. `POUND` marks a pound or an ounce, which is a mass or a force, whichever fits."""

WORDS = {
    word: sp.Mul(unit.size, *map(sp.Pow, (_KG, _M, _S, RADIAN), vars(unit.dimension).values()))
    * (POUND if word in ("lb", "lbs", "oz") else 1)
    for word, unit in ((word, UNITS[symbol]) for word, symbol in UNIT_SYMBOLS.items())
} | {"h": 3600 * _S}
"""The units that may follow a number in an expression."""

RESERVED = {"m", "cm", "mm", "km", "in", "ft", "kg", "Kg", "g", "lb", "s", "ms", "rad", "N", "Nm", "Ns", "Nms"}
"""Those that continue a unit even in a model that has a parameter of that name, as m does in 2 N*m."""


@dataclass(frozen=True)
class Measure:
    """What a value must be: of this `dimension`, if one is known, but for the exponents that are `free`.

    That of angle is always free, since a radian is a number. ANY may well be a length, and OTHER is unlikely to be one.
    """

    dimension: Dimension | None = None
    free: tuple[str, ...] = ()

    LENGTH: ClassVar["Measure"]
    MASS: ClassVar["Measure"]
    INERTIA: ClassVar["Measure"]
    ANGLE: ClassVar["Measure"]
    ANY: ClassVar["Measure"]
    OTHER: ClassVar["Measure"]

    def fits(self, found: Dimension) -> bool:
        excess = vars(found / (self.dimension or found))
        return not any(power for name, power in excess.items() if name not in ("angle", *self.free))

    def misfit(self, found: Dimension) -> str:
        """The predicate of a sentence on a value that does not fit."""
        return f"is in {SI.name(found)}, where {SI.name(self.dimension or NUMBER)} is needed"


ALL_FREE = ("mass", "length", "time")
Measure.LENGTH, Measure.MASS, Measure.INERTIA, Measure.ANGLE = map(Measure, (LENGTH, MASS, INERTIA, ANGLE))
Measure.ANY, Measure.OTHER = Measure(), Measure(None, ALL_FREE)


class Units(NamedTuple):
    """The size in SI of the units that plain numbers are in."""

    length: sp.Expr = sp.S.One
    mass: sp.Expr = sp.S.One
    angle: sp.Expr = sp.S.One

    def of(self, measure: Measure) -> sp.Expr:
        """The factor on a plain length, mass, inertia or angle."""
        sizes = () if self == SI else (self.length, self.mass, self.mass * self.length**2, self.angle)
        return dict(zip((Measure.LENGTH, Measure.MASS, Measure.INERTIA, Measure.ANGLE), sizes)).get(measure, sp.S.One)

    def name(self, dimension: Dimension) -> str:
        """The unit that someone who works in these would expect. Forces stay in N, and torques in N m.

        >>> units = Units(length=sp.Rational(1, 1000))
        >>> units.name(LENGTH / TIME), units.name(FORCE / LENGTH), units.name(TORQUE * TIME / ANGLE**2)
        ('mm/s', 'N/mm', 'N m s/rad')
        """
        length, mass, angle = (
            next(name for name, size in CHOICES[kind].items() if size == own) for kind, own in zip(self._fields, self)
        )
        is_force = bool(dimension.mass == 1 and dimension.time < 0)
        rest = dimension / FORCE if is_force else dimension
        if is_force and rest.length == 1:
            length, angle, rest = "m", "rad" if rest.time else angle, replace(rest, angle=-1 if rest.angle < -1 else 0)
        elif rest.length or rest.mass or rest.angle < 0:  # a radius is in mm/rad, even where angles are in degrees
            angle, rest = "rad", replace(rest, angle=0) if is_force else rest
        powers = {"N": int(is_force), mass: rest.mass, length: rest.length, "s": rest.time, angle: rest.angle}
        spelt = {name: name if abs(power) == 1 else f"{name}^{abs(power)}" for name, power in powers.items()}
        above = " ".join(spelt[name] for name in powers if powers[name] > 0)
        below = "".join(f"/{spelt[name]}" for name in powers if powers[name] < 0)
        return (above or ("rad" if below else "no unit")) + below


SI = Units()


def is_unit(word: str, following: str, measure: Measure) -> bool:
    """Whether a word after a number is a unit. m and g are also everyday parameters, so they must fit the measure."""
    wanted = measure.dimension
    if word == "g":
        return bool(wanted and wanted.mass and not wanted.time) or following in ("cm", "mm")
    if word == "m":
        return following in ("s", "rad", "rev") or (not measure.free and (wanted is None or wanted.length != 0))
    return word in WORDS and word != "h"


def unit_of(term: sp.Expr) -> Dimension:
    """The dimension of the units among the factors of a term."""
    powers = term.as_powers_dict()
    return math.prod((BASE_UNITS[base] ** powers[base] for base in BASE_UNITS if base in powers), start=NUMBER)


def in_si(expression: sp.Expr, measure: Measure, units: Units = SI) -> sp.Expr:
    """An expression without its units. Terms that are plain numbers are taken to be in `units`.

    >>> in_si(sp.Symbol("L") + 50 + 2 * WORDS["cm"], Measure.LENGTH, Units(length=sp.Rational(1, 1000)))
    L + 7/100
    """
    size = units.of(measure)
    if size == 1 and not expression.has(sp.Dummy):
        return expression
    terms, units_found = [], []
    for term in sp.Add.make_args(expression):
        term = _weighed(sp.factor_terms(term), measure) if term.has(POUND) else term
        bare = term.xreplace(dict.fromkeys(BASE_UNITS, sp.S.One))
        if bare.is_number and term.has(_KG, _M, _S):
            units_found.append(found := unit_of(sp.factor_terms(term)))
            for wanted in (each for each in (measure, Measure(units_found[0])) if not each.fits(found)):
                weight = "For a weight, write kgf. " if wanted.fits(found * FORCE / MASS) else ""
                raise ModelError(wanted.misfit(found), hint=f"{weight}Check its unit. A product needs '*', as in 2*m.")
        terms.append(bare * size if is_plain(term, measure) else bare)
    return sp.Add(*terms)


def _weighed(term: sp.Expr, measure: Measure) -> sp.Expr:
    """With its pounds as forces if the measure needs that. Where nothing tells, only a plain mass is taken as one."""
    found, wanted, power = unit_of(term), measure.dimension, term.as_powers_dict().get(POUND, 0)
    names = {symbol.name for symbol in term.free_symbols - BASE_UNITS.keys()}
    falls = sum(exponent for base, exponent in term.as_powers_dict().items() if str(base) == "g")
    if wanted and power and names <= {"g"} and found.time - 2 * (power + falls) == wanted.time:
        return term * (_GRAVITY * _M / _S**2) ** power
    if "g" in names or (not (names and wanted.time) if wanted else found in (MASS, INERTIA, MASS / LENGTH**3)):
        return term
    raise ModelError("has pounds or ounces that may be a mass or a force", hint="Write lbm for a mass, or lbf or ozf.")


def is_plain(term: sp.Expr, measure: Measure) -> bool:
    """A number without a unit. Sines and cosines are numbers too, and a multiple of pi is in radians."""
    rest = term.xreplace(dict.fromkeys(term.atoms(sp.sin, sp.cos), sp.S.One))
    if measure == Measure.ANGLE:
        return not (rest.free_symbols or rest.has(sp.pi, sp.asin, sp.acos, sp.atan))
    return rest.free_symbols <= {RADIAN}
