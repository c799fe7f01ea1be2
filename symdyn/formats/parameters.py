"""A model's parameters: their symbols, their default values, and slips in their names."""

import re
from collections.abc import Collection, Iterable
from graphlib import CycleError, TopologicalSorter

import sympy as sp

from symdyn.expressions.nodes import Node, key_slip
from symdyn.expressions.parsing import NAME_RULE, is_name, parse_expression, plain_text
from symdyn.formats.reading import Reading
from symdyn.formats.variables import derivative_names
from symdyn.model.robot import Robot
from symdyn.text.wording import choose_from, listed, quoted, suggestion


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


def declare(reading: Reading, listing: Node | None, settings: Node | None) -> None:
    """Take the defaults from the model's `parameters`, and from the caller's settings over them."""
    if listing is not None and isinstance(listing.value, list):
        listing = Node({entry.text(): Node(None, entry.file, entry.line) for entry in listing.value})
    for key, node in listing.mapping().items() if listing is not None else ():
        name = key if key in reading.symbols else plain_text(key)
        if not (is_name(name) or name in reading.symbols):
            raise node.error(f"{quoted(key)} cannot name a parameter", key_slip(key) or NAME_RULE)
        if name in reading.declared:
            raise node.error(f"the parameter {quoted(name)} is listed twice")
        reading.declared[name] = node
    reading.taken.update(reading.declared)
    given = reading.declared | (settings.mapping() if settings is not None else {})
    _resolve(reading, {name: node for name, node in given.items() if node.value is not None})


def _resolve(reading: Reading, nodes: dict[str, Node]) -> None:
    """A value may be written in terms of others, in any order."""
    values = {name: node.expression(reading.symbols) for name, node in nodes.items()}
    needs = {name: sorted(symbol.name for symbol in value.free_symbols) for name, value in values.items()}
    for name, others in needs.items():
        for other in (other for other in others if other not in nodes):
            hint = suggestion(other, set(nodes) - {name}) or "A value is a number, or uses parameters that have one."
            raise nodes[name].error(f"the value of {quoted(name)} uses {quoted(other)}, which has no value", hint)
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = error.args[1][1:]
        raise nodes[cycle[0]].error(f"the values of {listed(cycle)} depend on themselves") from None
    for name in (name for name in order if needs[name]):
        with nodes[name].located(f"with the parameters' values, {nodes[name].label}:"):
            values[name] = _substituted(nodes[name], values[name], {other: values[other] for other in needs[name]})
    reading.defaults.update(values)


def _substituted(node: Node, value: sp.Expr, values: dict[str, sp.Expr]) -> sp.Expr:
    if isinstance(node.value, str):
        return parse_expression(node.value, values)
    return Node(value.xreplace({symbol: values[symbol.name] for symbol in value.free_symbols})).expression()


def check_names(
    robot: Robot, reading: Reading, settings: Node | None, coordinates: list[Node], time: Node | None
) -> None:
    """Refuse names that collide or that are set but unknown, and warn of those that look misspelt."""
    used = [symbol.name for symbol in robot.parameters]
    for name, node in settings.mapping().items() if settings is not None else ():
        if name not in reading.first_use and name not in reading.declared:
            hint = choose_from(name, used)
            if reading.dialect.numeric and not reading.symbolic:
                flag = "--symbolic (symbolic=True in Python)"
                hint = f"A {reading.dialect.title} has none but 'g' until {flag} names its numbers."
            raise node.error(f"there is no parameter {quoted(name)}", hint)
    _check_collisions(robot, reading, coordinates, time)
    _warn_of_near_names(reading)


def _check_collisions(robot: Robot, reading: Reading, nodes: list[Node], time: Node | None) -> None:
    """No name is two of these: a coordinate, a rate, an acceleration, time, an input and a parameter."""
    claims = []
    for coordinate, node in zip(robot.coordinates, nodes):
        name = coordinate.variable.name
        own = f"the variable of joint {quoted(coordinate.name)}" if coordinate.name != name else "a joint variable"
        claims.append((name, own, node))
        for order, noun in enumerate(("rate", "acceleration"), 1):
            claims += [
                (key, f"the {noun} of {quoted(name)}", node) for key in derivative_names(coordinate.variable, order)
            ]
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


def _warn_of_near_names(reading: Reading) -> None:
    """An unlisted name is suspect if only underscores tell it from a listed one, or if it is close to an unused one."""
    bare = {name.replace("_", ""): name for name in reading.declared}
    unused = [name for name in reading.declared if name not in reading.first_use]
    unlisted = [name for name in reading.first_use if name not in reading.declared and name not in reading.defaults]
    for name in unlisted:
        close = (other for other in unused[:100] if _digits(name) == _digits(other) and suggestion(name, [other]))
        if meant := bare.get(name.replace("_", "")) or next(close, None):
            cause = f"{quoted(name)} is used, but 'parameters' lists {quoted(meant)}"
            reading.first_use[name].warn(cause, f"They are two parameters; if that is meant, list {quoted(name)} too.")
        elif fix := _likely_meaning(name, reading.declared):
            hint = f"{fix} If it is a parameter, list it in 'parameters'."
            reading.first_use[name].warn(f"{quoted(name)} is taken as a parameter", hint)


def _likely_meaning(name: str, declared: Collection[str]) -> str | None:
    if name.lower() == "pi":
        return "The constant is written 'pi'."
    if name in ("mm", "cm", "kg", "rad", "Nm"):
        return "Leave units out: numbers are in metres, kilograms and radians."
    products = (f"{name[:k]}*{name[k:]}" for k in range(1, len(name)) if name[:k] in declared and name[k:] in declared)
    return next((f"Did you mean {quoted(product)}?" for product in products), None)


def _digits(name: str) -> list[str]:
    return re.findall(r"\d", name)
