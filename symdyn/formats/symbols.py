"""The names in a model: joint variables, coordinates and their rates, time and parameters.

Names that collide are refused, and `NAME_CHECKS` find those that have two readings or are likely mistyped.
"""

import re
from collections.abc import Collection, Iterable
from graphlib import CycleError, TopologicalSorter
from itertools import count

import sympy as sp

from symdyn.formats.reading import LinkSpec, Reading, ReadModel, Value
from symdyn.model.robot import Coordinate, Robot
from symdyn.text.characters import GREEK_LETTERS, folded, in_ascii
from symdyn.text.messages import choose_from, listed, quoted, suggestion
from symdyn.text.nodes import Node, key_slip
from symdyn.text.parsing import NAME_RULE, has_units, is_name, plain_text
from symdyn.text.scalars import checked
from symdyn.text.units import ALL_FREE, LENGTH, MASS, TIME, WORDS, Measure

_UNIT_RULE = "A unit follows its number without a '*', as in 2 mm or 5 rad/s."
_LIST_IT = "If it is a constant, list it in 'parameters'."


def derivative_names(variable: sp.Symbol, order: int) -> tuple[str, str]:
    """Both spellings of a rate or of an acceleration.

    >>> derivative_names(sp.Symbol("q1"), 1)
    ('qdot1', 'dq1')
    """
    return Coordinate("", variable).derivative(order).name, "d" * order + variable.name


def read_coordinates(listing: Node | None, reading: Reading) -> dict[sp.Symbol, Node]:
    """The entries of `coordinates`, each with its place."""
    found: dict[sp.Symbol, Node] = {}
    for node in () if listing is None else listing.vector() if isinstance(listing.value, list) else [listing]:
        if found.setdefault(reading.symbol(node, "a coordinate"), node) is not node:
            raise node.error(f"the coordinate {quoted(node.value)} is listed twice")
    return found


def joint_variables(links: list[LinkSpec], chosen: Collection[sp.Symbol], reading: Reading) -> dict[int, sp.Symbol]:
    """The variable of each link that has one, by the link's index, where `chosen` are the model's `coordinates`.

    A joint whose motion is just one of the coordinates has that as its variable.
    """
    moving = [index for index, link in enumerate(links) if link.joint and not link.mimic]
    found = {index: variable for index in moving if (variable := links[index].variable)}
    free = [index for index in moving if not links[index].motion]
    for number, index in enumerate((index for index in free if not links[index].role), 1):
        found.setdefault(index, reading.named_symbol(f"theta{number}"))
    for index in (index for index in free if index not in found):
        found[index] = _role_variable(links, index, {*map(str, found.values()), *reading.declared, *reading.first_use})
    for index, symbol in zip(moving, chosen) if len(moving) == len(chosen) else ():
        if index in free and not links[index].variable and found[index] not in chosen and symbol not in found.values():
            found[index] = symbol
    unclaimed = {symbol.name: symbol for symbol in chosen if symbol not in found.values()}
    for index in moving:
        if (motion := links[index].motion) and str(motion.value) in unclaimed:
            found[index] = unclaimed.pop(str(motion.value))
    return dict(sorted(found.items()))


def _role_variable(links: list[LinkSpec], index: int, taken: set[str]) -> sp.Symbol:
    """x, yaw and so on, with the number of the compound joint if it is not the first or if the name is taken."""
    number = 1 + sum(bool(link.role) and not link.intermediate for link in links[:index])
    candidates = (sp.Symbol(links[index].role + (str(k) if k > 1 else "")) for k in count(number))
    return first_unused(candidates, taken, 1)


def first_unused(symbols: Iterable[sp.Symbol], taken: set[str], order: int) -> sp.Symbol:
    """The first whose name is not taken, nor those of its derivatives up to this order."""
    return next(x for x in symbols if all(taken.isdisjoint(derivative_names(x, k)) for k in range(order + 1)))


class Variables:
    """Reads expressions of the coordinates and of time.

    `values` says what each coordinate that the model knows stands for: an entry of `q`, or the value it is locked at.
    Those that are `listed` are its own, and not those of a floating base that the caller added.
    """

    def __init__(
        self, values: dict[str, sp.Expr], q: Collection[sp.Symbol], t: sp.Symbol | None, reading: Reading
    ) -> None:
        self.values, self.q, self.t, self.reading = values, set(q), t, reading
        self.listed = list(values)
        self.rates: dict[str, sp.Expr] = {}
        for name, value in values.items():
            rate = Coordinate("", value).derivative(1) if value in self.q else sp.S.Zero
            dotted = {f"{name}dot", f"{name}_dot", folded(f"{name[0]}\N{COMBINING DOT ABOVE}{name[1:]}")}
            others = dotted - reading.declared.keys() - reading.constants
            self.rates |= dict.fromkeys((*derivative_names(sp.Symbol(name), 1), *others), rate)
        self.accelerations = {second for name in values for second in derivative_names(sp.Symbol(name), 2)}
        self.names = {*values, *self.rates, *self.accelerations, *([t.name] if t else [])}
        reading.names |= {name: reading.named_symbol(name) for name in self.names}
        for name, dimension in list(reading.dimensions.items()):
            reading.dimensions |= dict.fromkeys((f"d{name}", f"{name}dot", f"{name}_dot"), dimension / TIME)
            reading.dimensions[derivative_names(sp.Symbol(name), 1)[0]] = dimension / TIME
        reading.dimensions |= {t.name: TIME} if t else {}

    def slides(self, stretch: sp.Expr) -> bool | None:
        """Whether an expression is a length, and not an angle, if one of its terms is a joint's variable."""
        terms = sp.Add.make_args(stretch)
        own = (name for name, value in self.values.items() if value in self.q and (value in terms or -value in terms))
        kinds = {self.reading.dimensions[name] == LENGTH for name in own if name in self.reading.dimensions}
        return kinds.pop() if len(kinds) == 1 else None

    def read(self, node: Node, measure: Measure = Measure.ANY, *, of_q: bool = False, rates: bool = False) -> sp.Expr:
        """An expression of q and time, and with `rates` of q̇ too. With `of_q` it must hold a coordinate or a rate."""
        expression = self.reading.finish(node, self.reading.expression(node, measure, self.names), measure)
        used = {symbol.name: symbol for symbol in sorted(expression.free_symbols, key=str)}
        meanings = self.values | (self.rates if rates else {}) | ({self.t.name: self.t} if self.t else {})
        for name in (name for name in used if name in self.names and name not in meanings):
            if rates:
                cause = f"{node.label} holds the acceleration {quoted(name)}"
                raise node.error(cause, "It may depend on the coordinates, their rates and time.")
            hint = "It may depend on q and time. For a force against a speed, give a 'damping', or use 'forces'."
            raise node.error(f"{node.label} cannot depend on {quoted(name)}, which is a time derivative", hint)
        if of_q and used.keys().isdisjoint((*self.values, *self.rates)):
            cause = f"{node.label} holds {quoted(node.value)}, which depends on no coordinate"
            raise node.error(cause, self.hint(self.unknown_names(expression)))
        for name in (name for name in self.unknown_names(expression) if self.resembles_coordinate(name)):
            if rates and self.resembles_rate(name):
                continue
            if node.key == "motion" and _numbered_stem(name):
                raise self.unknown(node, [name])
            raise node.error(f"{quoted(name)} in {node.label} may be a coordinate or a constant", self.hint([name]))
        for name in self.unknown_names(expression) if rates else ():
            if meant := self.resembles_rate(name):
                hint = f"The rate of {meant} is written d{meant}. {_LIST_IT}"
                raise node.error(f"{quoted(name)} may be a rate or a constant", hint)
        for name in self.unknown_names(expression) if node.key in ("kinetic", "mass_matrix") else ():
            if re.fullmatch(rf"[csCS]_?[1-{min(len(self.listed), 9)}]+", name):
                hint = "Write the function out, as in cos(q2). If it is a constant, list it in 'parameters'."
                raise node.error(f"{quoted(name)} may be a constant, or short for a cosine or a sine", hint)
        with node.located(f"with the locked values, {node.label}"):
            return checked(expression.xreplace({used[name]: meanings[name] for name in used if name in meanings}))

    def unknown_names(self, expression: sp.Expr) -> list[str]:
        """Its names that are neither variables nor listed parameters, and that only such expressions use."""
        known = self.names | self.reading.declared.keys() | self.reading.defaults.keys() | self.reading.constants
        return sorted(symbol.name for symbol in expression.free_symbols - self.q if symbol.name not in known)

    def resembles_coordinate(self, name: str) -> bool:
        """Such as q3 beside q1, or Theta, thetaa and θ beside theta. q0 and q10 are rest positions."""
        stems = {_numbered_stem(known) for known in self.values} - {""}
        stem = _numbered_stem(name)
        if stem in stems or (stem or in_ascii(name)) in ("q", "theta", "th"):
            return True
        spelt = {in_ascii(known).replace("_", "") for known in (*self.values, *self.rates)}
        plain = in_ascii(name).replace("_", "")
        letters = sorted(set(plain.lower()))
        return plain in spelt or any(len(known) > 2 and sorted(set(known)) == letters for known in spelt)

    def resembles_rate(self, name: str) -> str | None:
        """The coordinate whose rate a name such as xd, vx or qd1 may stand for."""
        plain = name.replace("_", "")
        forms = {known: (f"{known}d", f"v{known}", re.sub(r"(?=\d)", "d", known, count=1)) for known in self.values}
        return next((known for known in forms if plain in forms[known]), None)

    def unknown(self, node: Node, names: list[str]) -> Exception:
        noun = "name" if len(names) == 1 else "names"
        return node.error(f"{node.label} holds the unknown {noun} {listed(names)}", self.hint(names))

    def hint(self, names: list[str]) -> str:
        if "t" in names:
            return "If it is time, write 'time: t' at the top of the model."
        close = next(filter(None, (suggestion(name, self.values) for name in names)), None)
        advice = " List a new one in 'coordinates', and a constant in 'parameters'." if names else ""
        return (close or f"The coordinates are {listed(self.values, 12)}.") + advice


def _numbered_stem(name: str) -> str:
    """The q of q3, or nothing."""
    match = re.fullmatch(r"(\D+?)_?[1-9]", in_ascii(name))
    return match[1] if match else ""


def collect_symbols(reading: Reading, documents: Iterable[Node]) -> None:
    """Note the caller's own symbols, so that a name in text means the same one, and every name in use."""
    for node in (scalar for document in documents for scalar in document.scalars()):
        if isinstance(node.value, sp.Expr):
            with node.located(node.label):
                symbols = node.expression().free_symbols
            for symbol in symbols:
                if reading.symbols.setdefault(symbol.name, symbol) != symbol:
                    hint = "Symbols with different assumptions are different: use one of them throughout."
                    raise node.error(f"two different symbols are named {quoted(symbol.name)}", hint)
        elif isinstance(node.value, str) and reading.symbolic and node.key not in ("name", "parent", "joint_name"):
            reading.taken.update(re.findall(r"\w+", plain_text(node.value)))
    reading.taken.update(reading.symbols)


def declare(reading: Reading, top: dict[str, Node], settings: Node | None) -> None:
    """Take the defaults from the model's `parameters`, and from the caller's settings over them."""
    listing = top.get("parameters")
    if listing is not None and isinstance(listing.value, list):
        listing = Node({entry.text(): Node(None, entry.file, entry.line) for entry in listing.vector()})
    for key, node in listing.mapping().items() if listing is not None else ():
        name = key if key in reading.symbols else plain_text(key)
        if not (is_name(name) or name in reading.symbols):
            raise node.error(f"{quoted(key)} cannot name a parameter", key_slip(key) or NAME_RULE)
        if name in reading.declared:
            raise node.error(f"the parameter {quoted(name)} is listed twice")
        reading.declared[name] = node
        reading.spellings.setdefault(folded(name), name)
    reading.taken.update(reading.declared)
    reading.settings = {reading.spelling(name): node for name, node in (settings.mapping() if settings else {}).items()}
    reading.names = reading.symbols | {name: reading.named_symbol(name) for name in reading.declared}
    nodes = (node for key in ("links", "kinetic", "mass_matrix") if key in top for node in top[key].scalars())
    texts = [str(node.value) for node in nodes if re.match(r"(?i)mass|kinetic|inertia$|i?_?[xyz]{2}$", node.key)]
    masses = set(re.findall(r"\w+", plain_text(" ".join(texts)))) if given_values(reading) else set()
    formulas = {name: set(re.findall(r"\w+", plain_text(str(x.value)))) for name, x in given_values(reading).items()}
    while more := {word for name in masses & formulas.keys() for word in formulas[name]} - masses:
        masses |= more  # as m is in J: m*l^2
    measures = {
        name: Measure(MASS, ALL_FREE)
        if re.search(rf"[\d\s](lbs?|oz{'|g' * (name in masses)})\b", str(node.value)) and has_units(str(node.value))
        else Measure.ANY
        for name, node in given_values(reading).items()
    }
    resolve_values(reading, measures)
    for name, node in given_values(reading).items():
        if not (value := reading.formulas.get(name, reading.defaults[name])).is_Atom:
            reading.values.append(Value(node, value, Measure.ANY))
    reading.measures = measures


def given_values(reading: Reading) -> dict[str, Node]:
    """Where each parameter that has a value gets it."""
    return {name: node for name, node in (reading.declared | reading.settings).items() if node.value is not None}


def resolve_values(reading: Reading, measures: dict[str, Measure]) -> None:
    """A value may be written in terms of others, in any order. At first, grams and pounds are read as masses."""
    nodes = given_values(reading)
    values = {name: reading.parsed(node, measures[name]) for name, node in nodes.items()}
    reading.formulas = {name: value for name, value in values.items() if value.free_symbols}
    needs = {name: sorted(symbol.name for symbol in value.free_symbols) for name, value in values.items()}
    for name, others in needs.items():
        for other in (other for other in others if other not in nodes):
            hint = suggestion(other, set(nodes) - {name}) or "A value is a number, or uses parameters that have one."
            hint = _UNIT_RULE if other in WORDS and other not in ("m", "g", "h") else hint
            raise nodes[name].error(f"the value of {quoted(name)} uses {quoted(other)}, which has no value", hint)
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = error.args[1][1:]
        raise nodes[cycle[0]].error(f"the values of {listed(cycle)} depend on themselves") from None
    for name in (name for name in order if needs[name]):
        with nodes[name].located(f"with the parameters' values, {nodes[name].label}:"):
            values[name] = _substituted(values[name], values)
    reading.defaults.update(values)


def _substituted(value: sp.Expr, values: dict[str, sp.Expr]) -> sp.Expr:
    """From the inside out, so that a number that passes the limits stops it at once."""
    if value.is_Symbol:
        return values[value.name]
    return checked(value.func(*(_substituted(part, values) for part in value.args))) if value.args else value


def check_names(robot: Robot, reading: Reading, coordinates: list[Node], time: Node | None) -> None:
    """Refuse a name that is set but unknown, or that has two meanings.

    No name is two of these: a coordinate, a rate, an acceleration, time, an input and a parameter.
    """
    for name, node in reading.settings.items():
        if name not in reading.first_use and name not in reading.declared:
            hint = choose_from(name, (symbol.name for symbol in robot.parameters))
            if reading.dialect.numeric and not reading.symbolic:
                flag = "--symbolic (symbolic=True in Python)"
                hint = f"A {reading.dialect.title} has none but 'g' until {flag} names its numbers."
            raise node.error(f"there is no parameter {quoted(name)}", hint)
    claims = []
    for coordinate, node in zip(robot.coordinates, coordinates):
        name = coordinate.variable.name
        own = f"the variable of joint {quoted(coordinate.name)}" if coordinate.name != name else "a joint variable"
        claims.append((name, own, node))
        for order, noun in enumerate(("rate", "acceleration"), 1):
            spellings = derivative_names(coordinate.variable, order)
            claims += [(key, f"the {noun} of {quoted(name)}", node) for key in spellings]
    claims += [(str(robot.t), "time", time)] if time else []
    claims += [(name, "an input", node) for name, node in reading.inputs.items()]
    meanings: dict[str, str] = {}
    for name, meaning, node in claims:
        if name in meanings:
            raise node.error(f"{quoted(name)} would be both {meanings[name]} and {meaning}", "Rename one.")
        meanings[name] = meaning
    for name, node in (reading.declared | reading.first_use).items():
        if name in meanings:
            hint = "Rename the parameter, or the joint's 'variable'."
            if meanings[name] == "an input":
                hint = "Rename one. An input enters the equations only through its entry in 'inputs'."
            elif meanings[name] == "time":
                hint = "For something that moves with time, give its link a joint with a 'motion'."
            elif node.key in ("theta", "d", "rpy", "xyz"):
                hint = f"The joint's motion is added for you: give only the constant part of {node.label}."
            raise node.error(f"{quoted(name)} is {meanings[name]}, and cannot also be a parameter", hint)


def time_as_constant(model: ReadModel) -> None:
    """t as a parameter. One that is listed may be a thickness, unless it is a factor in a sine, or in a lock."""
    hint = "For time, write 'time: t' at the top. A link that moves with it needs a joint with a 'motion'."
    for node, value, *_ in model.reading.values:
        turns = value.atoms(sp.sin, sp.cos, sp.exp)
        turning = {symbol.name for turn in turns for symbol in turn.free_symbols}
        for name in sorted(symbol.name for symbol in value.free_symbols if symbol.name in model.reading.first_use):
            plain, unlisted = in_ascii(name), name not in model.reading.declared
            swept = any(str(turn.args[0]) != name and name in map(str, turn.free_symbols) for turn in turns)
            timed = plain in ("t", "time") and (unlisted or swept or str(node.file).startswith("lock"))
            if timed or (unlisted and name in turning and re.fullmatch(r"(?i:w|omega)_?\d?t", plain)):
                cause = f"{quoted(name)} is a constant here, so nothing moves with time"
                if unlisted:
                    model.doubt(node, cause, f"{hint} {_LIST_IT}")
                else:
                    node.warn(cause, f"{hint} If it is a constant, rename it.")
                return


def variable_as_constant(model: ReadModel) -> None:
    """A joint's variable written into its link's placement, as it stands in a book's table."""
    unlisted = model.unlisted()
    for link in (link for link in model.links if link.joint and not (link.variable or link.motion or link.mimic)):
        for key in ("theta", "d", "alpha", "a", "rpy", "xyz") if unlisted and not link.role else ():
            slides, node = key in ("d", "a", "xyz"), link.node.value.get(key)
            own = key == ("d" if link.slides else "theta")
            pattern = r"(q|th|theta|d)_?([1-9]\d*|i)?" if own else r"q_?([1-9]\d*)?|theta_?[1-9]\d*"
            pattern = pattern if own or key == "rpy" else r"q_?([1-9]\d*)?"
            for name in model.reading.names_in(node) if node else ():
                if name in unlisted and re.fullmatch(pattern, in_ascii(name)):
                    kind = "" if slides == link.slides else f"joint: {'prismatic' if slides else 'revolute'}, "
                    hint = f"If it is the variable, write '{kind}variable: {name}' and give only the offset in '{key}'."
                    cause = f"{quoted(name)} looks like the joint's variable, but stands where a constant belongs"
                    model.doubt(node, cause, f"{hint} {_LIST_IT}")


def misspelt_name(model: ReadModel) -> None:
    """An unlisted name that only underscores or a letter's shape tell from a listed one, or close to an unused one."""
    reading = model.reading
    bare = {in_ascii(name).replace("_", ""): name for name in reading.declared}
    unused = [name for name in reading.declared if name not in reading.first_use][:100]
    for name, node in model.unlisted().items():
        digits = re.findall(r"\d", name)
        close = (other for other in unused if re.findall(r"\d", other) == digits and suggestion(name, [other]))
        if meant := bare.get(in_ascii(name).replace("_", "")) or next(close, None):
            cause = f"{quoted(name)} is used, but 'parameters' lists {quoted(meant)}"
            node.warn(cause, f"They are two parameters; if that is meant, list {quoted(name)} too.")


def word_as_parameter(model: ReadModel) -> None:
    """Pi, a unit, or a product of other names without its stars."""
    names, unlisted = {*model.reading.first_use, *model.reading.declared}, model.unlisted()
    variables = {str(symbol) for symbol in (*model.robot.q, model.robot.t) if symbol}
    variables |= {f"d{symbol}" for symbol in model.robot.q}
    for name, node in unlisted.items():
        factors = _factors(name, (names | variables if name not in model.reading.constants else names) - {name})
        text, is_clear = plain_text(str(node.value)), len(name) > 1 and name not in ("ms", "Ns", "lb", "km", "Kg")
        after = r"[\d.]\s*[*/]\s*" if is_clear else r"[\d.]\s*(\*\s*[mN]\s*/\s*(?=m\b|s\b)|/\s*(?=s\b))"
        if name.lower() == "pi":
            model.doubt(node, f"{quoted(name)} may be π or a parameter", f"π is written 'pi'. {_LIST_IT}")
            continue
        if name in WORDS and (
            re.search(rf"{after}{name}\b", text) or (is_clear and re.search(rf"{name}\s*\*\s*\d", text))
        ):
            model.doubt(node, f"{quoted(name)} may be a unit or a parameter", f"{_UNIT_RULE} {_LIST_IT}")
            continue
        is_word = name in ("h", "hr", "Hz", "M", "S") or (
            len(name) > 2 and name.isalpha() and name not in GREEK_LETTERS
        )
        if is_word and any(
            word in WORDS for word in re.findall(rf"[\d)]\s*(?:[a-zA-Z]+\s+)*([a-zA-Z]+)\s*/\s*{name}\b", text)
        ):
            model.doubt(node, f"{quoted(name)} follows a unit, but is no unit that is known", _LIST_IT)
            continue
        if factors:
            fix = f"Did you mean {quoted('*'.join(factors))}?"
        elif node.key == "motion" and len(unlisted) == 1 and len(model.reading.declared) > 1:
            fix = f"The coordinates are {listed(model.robot.q, 12)}."
        else:
            continue
        node.warn(f"{quoted(name)} is taken as a parameter", f"{fix} If it is one, list it in 'parameters'.")


def _factors(name: str, names: Collection[str]) -> list[str]:
    """Names that make up this one when they are joined, if any do."""
    ways: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(name), 40) + 1):
        if (start := next((start for start in ways if name[start:end] in names), None)) is not None:
            ways[end] = [*ways[start], name[start:end]]
    return ways.get(len(name), [])


NAME_CHECKS = (time_as_constant, variable_as_constant, misspelt_name, word_as_parameter)
