"""The symbols that an answer's values hold besides the robot's own.

What an answer defines stays a symbol in the lines that use it. So long derivations are never multiplied out, and each
claim knows what it rests on.
"""

from collections.abc import Callable, Container, Iterable
from decimal import Decimal
from functools import cached_property

import sympy as sp

from symdyn.text.scalars import checked, decimal

BLANK = sp.Dummy("blank")
"""An entry that was left out."""

NO_TIME = sp.Dummy("t")
"""The t of diff(q1, t), in a model that has no time of its own."""

ROUNDED = sp.Dummy("rounded")
"""Among the `leaves` of whatever holds a rounded number."""


class Unknown(sp.Symbol):
    """A name that neither the robot nor the answer defines."""


LEFT_OUT = Unknown("?")
"""An entry that was left out, in a line that needs it."""


class Sampled(sp.Dummy):
    """An entry of what the user's own function returns. `value` holds the symbols that it is given."""

    value: sp.Basic
    function: Callable[[Callable[[sp.Expr], float]], float]


class Named(sp.Dummy):
    """A symbol for a `value` that the answer has defined."""

    value: sp.Expr
    parts: set[sp.Symbol]
    leaves: frozenset[sp.Symbol]

    @classmethod
    def of(cls, value: sp.Expr) -> sp.Expr:
        symbol = cls()
        symbol.value, symbol.parts, symbol.leaves = value, value.free_symbols, leaves(value)
        return symbol

    @cached_property
    def flat(self) -> sp.Expr:
        return checked(self.value.xreplace({x: x.flat for x in self.parts if isinstance(x, Named)}))


class Known(Named):
    """An entry of one of the true quantities."""

    @classmethod
    def of(cls, value: sp.Expr) -> sp.Expr:
        symbol = cls()
        symbol.value, symbol.parts, symbol.leaves = value, set(), frozenset([symbol])
        return symbol


class Rounded(Named):
    """A decimal that stands for any number within `radius` of it."""

    radius: float
    digits: int

    @classmethod
    def typed(cls, text: str, share: float = 2e-15) -> sp.Expr:
        """The radius is half the last digit, but no less than a `share` of the number."""
        symbol, (_, digits, exponent) = cls(), Decimal(text).as_tuple()
        symbol.value, symbol.parts, symbol.leaves = decimal(text), set(), frozenset([ROUNDED])
        symbol.radius = max(10.0 ** min(int(exponent), 100) / 2, abs(float(symbol.value)) * share)
        symbol.digits = len(digits)
        return symbol

    @cached_property
    def flat(self) -> sp.Expr:
        return self


def leaves(*values: sp.Basic) -> frozenset[sp.Symbol]:
    """The symbols that values depend on in the end."""
    symbols = {symbol for value in values for symbol in value.free_symbols}
    return frozenset().union(*(x.leaves if isinstance(x, Named) else [x] for x in symbols))


def depends(value: sp.Basic, symbols: Iterable[sp.Symbol]) -> bool:
    """Whether a value depends on any of these."""
    found, symbols = leaves(value), set(symbols)
    hidden = (x for x in found if isinstance(x, Known | Sampled))
    return bool(found & symbols) or any(x.value.has(*symbols) for x in hidden)


def behind(symbols: set[sp.Symbol], done: Container[sp.Symbol] = ()) -> list[sp.Symbol]:
    """These symbols and those that they rest on, each after its parts, and without any that are `done`."""
    found, pending = set(), list(symbols)
    while pending:
        if (symbol := pending.pop()) not in found and symbol not in done:
            found.add(symbol)
            pending += getattr(symbol, "parts", ())
    return sorted(found, key=lambda symbol: symbol.dummy_index if isinstance(symbol, Named) else -1)


def written_out(value: sp.Basic) -> sp.Basic:
    """With each definition in place of its symbol. Rounded numbers stay as they are."""
    return value.xreplace({x: x.flat for x in behind(value.free_symbols) if isinstance(x, Named)})


def as_typed(value: sp.Basic) -> sp.Basic:
    """Written out, with rounded numbers taken as exact."""
    value = written_out(value)
    return value.xreplace({x: x.value for x in value.atoms(Rounded)})
