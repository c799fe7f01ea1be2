"""A model's parameters: their symbols, their default values, and slips in their names."""

import re
from collections.abc import Collection, Iterable
from graphlib import CycleError, TopologicalSorter

import sympy as sp

from symdyn.expressions.nodes import Node, key_slip
from symdyn.expressions.parsing import is_name, parse_expression, plain_text
from symdyn.formats.reading import Reading
from symdyn.model.robot import Robot
from symdyn.text.wording import choose_from, listed, quoted, suggestion

NAME_RULE = "A name is a letter or '_', then letters, digits and '_'; 'pi' is taken."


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


def check_names(robot: Robot, reading: Reading, settings: Node | None, variables: list[Node]) -> None:
    """Refuse names that collide or that are set but unknown, and warn of those that look misspelt."""
    used = [symbol.name for symbol in robot.parameters]
    for name, node in settings.mapping().items() if settings is not None else ():
        if name not in reading.first_use and name not in reading.declared:
            hint = choose_from(name, used)
            if reading.dialect.numeric and not reading.symbolic:
                flag = "--symbolic (symbolic=True in Python)"
                hint = f"A {reading.dialect.title} has none but 'g' until {flag} names its numbers."
            raise node.error(f"there is no parameter {quoted(name)}", hint)
    _check_collisions(robot, reading, used, variables)
    _warn_of_near_names(reading)


def _check_collisions(robot: Robot, reading: Reading, used: list[str], nodes: list[Node]) -> None:
    meanings: dict[str, str] = {}
    for coordinate, node in zip(robot.coordinates, nodes):
        name = coordinate.variable.name
        own = {
            name: f"the variable of joint {quoted(coordinate.name)}" if coordinate.name != name else "a joint variable"
        }
        own |= dict.fromkeys((coordinate.derivative(1).name, f"d{name}"), f"the rate of {quoted(name)}")
        own |= dict.fromkeys((coordinate.derivative(2).name, f"dd{name}"), f"the acceleration of {quoted(name)}")
        for key in (key for key in own if key in meanings):
            raise node.error(f"{quoted(key)} would be both {meanings[key]} and {own[key]}", "Rename a 'variable'.")
        meanings |= own
    for name in [*used, *reading.declared]:
        if name in meanings:
            node = reading.first_use.get(name) or reading.declared[name]
            hint = "Rename the parameter, or the joint's 'variable'."
            if node.key in ("theta", "d", "rpy", "xyz"):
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
