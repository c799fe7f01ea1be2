"""Units: the words that may follow a number, and the units that a model's plain numbers are in.

While an expression is read, each unit is a factor times symbols for the SI units. So the kind of quantity can be
checked, and a number with a unit is told from a plain one. `in_si` takes those symbols out.
"""

from enum import Enum
from typing import NamedTuple

import sympy as sp

from symdyn.errors import ModelError

_KG, _M, _S, RADIAN = (sp.Dummy(name, positive=True) for name in ("kg", "m", "s", "rad"))
_BASE = {_KG, _M, _S}
_INCH, _POUND = sp.Rational("0.0254"), sp.Rational("0.45359237")

WORDS = {
    "m": _M, "cm": _M / 100, "mm": _M / 1000, "km": _M * 1000, "in": _M * _INCH, "ft": _M * _INCH * 12,
    "kg": _KG, "Kg": _KG, "g": _KG / 1000, "lb": _KG * _POUND, "s": _S, "ms": _S / 1000, "rad": RADIAN,
    "N": _KG * _M / _S**2, "Nm": _KG * _M**2 / _S**2, "Ns": _KG * _M / _S, "Nms": _KG * _M**2 / _S,
}  # fmt: skip
CHOICES = {
    "length": {word: WORDS[word] / _M for word in ("m", "cm", "mm", "in")},
    "mass": {word: WORDS[word] / _KG for word in ("kg", "g")},
    "angle": {"rad": sp.S.One, "deg": sp.pi / 180},
}
"""What a model's `units` may be, with the size of each."""


class Measure(Enum):
    """What a value is. ANY may be a length, and OTHER is known to be none of the first four."""

    LENGTH = "a length"
    MASS = "a mass"
    INERTIA = "an inertia"
    ANGLE = "an angle"
    ANY = "any"
    OTHER = "other"


_DIMENSIONS = {Measure.LENGTH: _M, Measure.MASS: _KG, Measure.INERTIA: _KG * _M**2, Measure.ANGLE: sp.S.One}


class Units(NamedTuple):
    """The size in SI of the units that plain numbers are in."""

    length: sp.Expr = sp.S.One
    mass: sp.Expr = sp.S.One
    angle: sp.Expr = sp.S.One

    def of(self, measure: Measure) -> sp.Expr:
        if self == SI:
            return sp.S.One
        sizes = self.length, self.mass, self.mass * self.length**2, self.angle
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
        terms.append(bare * size if _is_plain(term, measure) else bare)
    return sp.Add(*terms)


def unconverted(expression: sp.Expr, measure: Measure) -> list[sp.Expr]:
    """The terms that hold a name, and so are taken to be in SI whatever the units."""
    return [term for term in sp.Add.make_args(expression) if not _is_plain(term, measure) and term.free_symbols]


def _is_plain(term: sp.Expr, measure: Measure) -> bool:
    """A number without a unit. Sines and cosines are numbers too, and a multiple of pi is in radians."""
    rest = term.xreplace(dict.fromkeys(term.atoms(sp.sin, sp.cos), sp.S.One))
    if measure is Measure.ANGLE:
        return not (rest.free_symbols or rest.has(sp.pi, sp.asin, sp.acos, sp.atan))
    return rest.free_symbols <= {RADIAN}
