"""The dimensions of a model's terms and parameters, once all of it has been read.

A unit must fit wherever its parameter is used. In a model with `units`, a plain number that those do not reach could be
in them or in SI, so it is refused. A dimension is known from a unit, or is inferred from the keys that use the name.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

import sympy as sp

from symdyn.formats.reading import Reading, Value, is_from_program
from symdyn.formats.symbols import given_values, resolve_values
from symdyn.text.messages import quoted
from symdyn.text.parsing import has_plain_factor, has_units, parse_with_units, spell
from symdyn.text.units import ANGLE, BASE_UNITS, LENGTH, NUMBER, POUND, SI, TIME, Dimension, Measure, is_plain, unit_of

_MOST_GRAVITY = 30  # m/s²: no gravity below this is meant in a smaller unit of length


class Term(NamedTuple):
    """A term of a value, and the `measure` that it must have.

    It has the dimension `found`, times that of the `unknown` powers. It `is_pure` if no plain number in it could stand
    for a quantity. `is_argument` says that it lies inside a function.
    """

    value: Value
    term: sp.Expr
    measure: Measure
    found: Dimension
    unknown: dict[sp.Expr, sp.Expr]
    is_pure: bool
    is_argument: bool

    @property
    def rest(self) -> Dimension | None:
        """What the unknown powers and the plain factor must make up, if that is certain."""
        return None if self.measure.free or not self.measure.dimension else self.measure.dimension / self.found


def check_dimensions(reading: Reading) -> dict[str, Measure]:
    """The measure of each parameter that is a key's whole value, or a share of it."""
    direct = {
        name.name: value.measure
        for value in reversed(reading.values)
        for factor, name in [value.expression.as_coeff_Mul()]
        if name.is_Symbol and abs(factor.p) == 1 and value.measure.dimension and "." not in str(value.node.value)
    }
    nodes = [
        *given_values(reading).values(),
        *(value.node for value in reading.values if not value.expression.is_Number),
    ]
    if reading.typed_units != SI or any(_is_typed(node.value) for node in nodes):
        _Audit(reading).run(direct)
    return direct


def _is_typed(text: object) -> bool:
    return isinstance(text, str) and (has_units(text) or "deg" in text or "°" in text)


class _Audit:
    """`known` grows from the variables and the parameters that have a unit, which are `firm`, to those inferred."""

    def __init__(self, reading: Reading) -> None:
        self.reading, self.nodes = reading, given_values(reading)
        self.known, self.firm = dict(reading.dimensions), set[str]()
        used = (value for value in reading.values if not any(value.node is node for node in self.nodes.values()))
        self.uses = [self.typed(value) for value in used if reading.typed_units != SI or value.expression.free_symbols]
        self.given = {
            name: self.typed(Value(node, sp.S.Zero, reading.measures[name])) for name, node in self.nodes.items()
        }

    def typed(self, value: Value) -> Value:
        """As it was typed, with its units."""
        node, names = value.node, self.reading.names
        is_text = isinstance(node.value, str)
        typed = parse_with_units(node.value, names, value.measure) if is_text else node.expression()
        return value._replace(expression=typed)

    def run(self, direct: dict[str, Measure]) -> None:
        pounds = [name for name, value in self.given.items() if value.expression.has(POUND)]
        while fresh := {
            name: found
            for name, value in self.given.items()
            if name not in (*self.known, *pounds) and (found := self.dimension(value, value.expression))
        }:
            self.known |= fresh
            self.firm |= fresh.keys()
        for term in self.terms():
            self.check_fit(term)
        while self.infer(pure=True) or self.infer(pure=False):
            pass
        if pounds:
            wanted = {name: direct.get(name, Measure(self.known.get(name))) for name in pounds}
            resolve_values(self.reading, self.reading.measures | wanted)
        if self.reading.typed_units != SI:
            for term in self.terms():
                self.check_reach(term)

    def terms(self) -> Iterator[Term]:
        """Those of the keys, and then those of the parameters' values."""
        for value, following in zip_longest(self.uses, self.uses[1:]):
            measure = value.measure
            if value.node.key == "stretch" and following and following.node.key in ("stiffness", "damping"):
                law = self.dimension(following, following.expression)  # one in N/m shows that the stretch is a length
                is_open = self.dimension(value, value.expression) is None
                measure = Measure.LENGTH if is_open and law and not law.length else measure
            yield from self.walk(value, value.expression, measure, value.units.of(value.measure) != 1)
        for name, value in self.given.items():
            yield from self.walk(value, value.expression, Measure(self.known.get(name)))

    def walk(
        self, value: Value, total: sp.Expr, measure: Measure, reached: bool = False, inside: bool = False
    ) -> Iterator[Term]:
        """The terms of a sum, and those inside them. If `units` have `reached` it, its plain terms are settled."""
        measure = measure if measure.dimension else Measure(self.dimension(value, total))
        for part in sp.Add.make_args(total):
            term, is_settled = self.term(value, part, measure, inside), reached and is_plain(part, measure)
            if not is_settled and part != 0:
                yield term
            for base, power in part.as_powers_dict().items():
                if isinstance(base, sp.sin | sp.cos):
                    yield from self.walk(value, base.args[0], Measure.ANGLE, value.units.angle != 1, True)
                elif (base.is_Add or isinstance(base, sp.Abs)) and not is_settled:
                    own = term.rest ** (1 / sp.S(power)) if term.rest and [*term.unknown] == [base] else None
                    yield from self.walk(value, base if base.is_Add else base.args[0], Measure(own), False, inside)
                elif base.is_Function and not is_settled:
                    wanted = Measure.ANY if isinstance(base, sp.sign) else Measure(NUMBER)
                    yield from self.walk(value, base.args[0], wanted, False, True)

    def term(self, value: Value, part: sp.Expr, measure: Measure = Measure.ANY, inside: bool = False) -> Term:
        found, unknown = unit_of(part), {}
        for base, power in part.as_powers_dict().items():
            if base.is_number or base in BASE_UNITS or (base.is_Function and not isinstance(base, sp.Abs)):
                continue
            inner = base.args[0] if base.is_Function else base
            own = self.known.get(self.reading.spelling(base.name)) if base.is_Symbol else self.dimension(value, inner)
            if own is None or base.has(POUND):
                unknown[base] = sp.S(power)
            else:
                found *= own**power
        text, factor = str(value.node.value), part.as_coeff_Mul()[0]
        is_share = not part.has(sp.Dummy) and (abs(factor) == 1 or (abs(factor.p) == 1 and "." not in text))
        is_share = is_share and bool(part.free_symbols)
        return Term(value, part, measure, found, unknown, is_share or not has_plain_factor(text), inside)

    def dimension(self, value: Value, total: sp.Expr) -> Dimension | None:
        """That of the first term of a sum which shows it."""
        for term in (self.term(value, part) for part in sp.Add.make_args(total)):
            symbols = {base for base in term.term.as_powers_dict() if base.free_symbols and not base.is_Function}
            if symbols and not term.unknown and (term.is_pure or symbols <= BASE_UNITS.keys()):
                return None if term.term.has(POUND) else term.found
        return None

    def check_fit(self, term: Term) -> None:
        """A plain time may be a factor, as in 10 mm*t^2."""
        bases = term.term.as_powers_dict()
        own = [self.known[str(base)] for base in bases if str(base) in self.firm] + [unit_of(term.term)]
        is_timed = any(self.reading.dimensions.get(str(base)) == TIME for base in bases) and not any(
            x.time for x in own
        )
        measure = replace(term.measure, free=(*term.measure.free, "time")) if is_timed else term.measure
        has_unit = any(base in BASE_UNITS or str(base) in self.firm for base in bases)
        turned = [
            str(base)
            for base, power in bases.items()
            if str(base) in self.firm and self.known[str(base)].angle * power > 0
        ]
        if turned and term.measure == Measure.ANGLE and sp.pi in bases and not term.term.has(sp.Dummy):
            cause = f"{quoted(turned[0])} is in radians already, through its unit, and is multiplied by pi"
            raise term.value.node.error(cause, "Leave out the unit, or the factor that converts it.")
        if has_unit and term.is_pure and not term.unknown and not term.term.has(POUND):
            is_angle = term.term.is_Symbol and term.found == ANGLE and not term.measure.free
            if not measure.fits(term.found) or (is_angle and measure.dimension not in (None, ANGLE, NUMBER)):
                node, names = term.value.node, [str(base) for base in bases if str(base) in self.firm]
                hint = f"Check the unit of {quoted(names[0])}." if names else "Check its unit."
                raise node.error(f"in {node.label}, {quoted(node.value)} {measure.misfit(term.found)}", hint)

    def infer(self, pure: bool) -> bool:
        """Find the dimensions of the names that are a term's only unknown. Whether there were any."""
        count = len(self.known)
        for term in self.terms():
            if term.rest and len(term.unknown) == 1 and (term.is_pure or not pure):
                ((base, power),) = term.unknown.items()
                if base.is_Symbol:
                    self.known.setdefault(self.reading.spelling(base.name), term.rest ** (1 / power))
        return len(self.known) > count

    def check_reach(self, term: Term) -> None:
        """Refuse a term whose plain factor, or whose parameters with plain values, must make up a doubtful unit."""
        node, rest, units = term.value.node, term.rest, self.reading.typed_units
        plain = [
            name for name in map(str, term.unknown) if name in self.given and not _is_typed(self.nodes[name].value)
        ]
        if rest and rest.mass and rest.time:  # a stiffness or a damping is in SI, like the force that it makes
            return
        if rest is None and plain and node.key == "stretch":
            rest = LENGTH / term.found
        if rest is None or len(plain) < len(term.unknown) or is_from_program(node) or term.term.has(POUND):
            return
        names = {base for base in term.term.as_powers_dict() if base.free_symbols and not base.is_Function}
        is_ratio = (names and not rest.time and not plain) or (term.is_argument and term.term in names)
        if is_ratio or term.term.has(sp.pi, sp.asin, sp.acos, sp.atan):
            rest = replace(rest, angle=0)
        factor = abs(term.term.as_coeff_Mul()[0])
        is_gravity = rest == LENGTH / TIME**2 and factor < _MOST_GRAVITY
        if (own := units.name(rest)) == (si := SI.name(rest)) or (is_gravity and self.is_in_gravity(term)):
            return
        if plain:
            cause = f"'units' does not reach the plain value of {quoted(plain[0])}, which {node.label} uses"
            size = self.nodes[plain[0]].value
            hint = f"Write '{size} {own}' or '{size} {si}'." if len(plain) == 1 else f"The product is in {own} or {si}."
            raise self.nodes[plain[0]].error(cause, f"Give it a unit. {hint}")
        number = spell(factor, decimal=True)
        cause = f"'units' does not reach the {number} in {node.label}, which could be in {own} or in {si}"
        hint = f"Write '{number} {own}' or '{number} {si}'."
        named = {self.known.get(str(name)) for name in term.value.expression.free_symbols}
        if node.key == "motion" and named == {TIME} and not term.is_argument:
            hint += f" For one unit throughout, write '({node.value}) {units.name(term.measure.dimension or rest)}'."
        raise node.error(cause, hint)

    def is_in_gravity(self, term: Term) -> bool:
        """Whether a term is of `gravity`, or is the value of a parameter in it."""
        names = {"g", *(str(x) for use in self.uses if use.node.key == "gravity" for x in use.expression.free_symbols)}
        return term.value.node.key in ("gravity", *names)
