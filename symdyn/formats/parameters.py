"""A model's parameters: their symbols, their default values, and names that collide."""

import re
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

import sympy as sp

from symdyn.formats.reading import Reading, Value
from symdyn.formats.variables import derivative_names
from symdyn.model.robot import Robot
from symdyn.text.characters import folded
from symdyn.text.messages import choose_from, listed, quoted, suggestion
from symdyn.text.nodes import Node, key_slip
from symdyn.text.parsing import NAME_RULE, is_name, plain_text
from symdyn.text.scalars import checked
from symdyn.text.units import Measure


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
    given = reading.declared | _settings(settings, reading)
    masses = {str(node.value) for node in top["links"].scalars() if node.key.lower() == "mass"}
    _resolve(reading, {name: node for name, node in given.items() if node.value is not None}, masses)


def _settings(settings: Node | None, reading: Reading) -> dict[str, Node]:
    return {reading.spelling(name): node for name, node in settings.mapping().items()} if settings is not None else {}


def _resolve(reading: Reading, nodes: dict[str, Node], masses: set[str]) -> None:
    """A value may be written in terms of others, in any order. In one of the `masses`, g is grams and m no unit."""
    measures = {name: Measure.MASS if name in masses else Measure.ANY for name in nodes}
    values = {name: reading.parsed(node, measures[name]) for name, node in nodes.items()}
    reading.values += [Value(nodes[name], value, Measure.ANY) for name, value in values.items() if not value.is_Atom]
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
            values[name] = _substituted(values[name], values)
    reading.defaults.update(values)


def _substituted(value: sp.Expr, values: dict[str, sp.Expr]) -> sp.Expr:
    """From the inside out, so that a number that passes the limits stops it at once."""
    if value.is_Symbol:
        return values[value.name]
    return checked(value.func(*(_substituted(part, values) for part in value.args))) if value.args else value


def check_names(
    robot: Robot, reading: Reading, settings: Node | None, coordinates: list[Node], time: Node | None
) -> None:
    """Refuse names that collide or that are set but unknown."""
    used = [symbol.name for symbol in robot.parameters]
    for name, node in _settings(settings, reading).items():
        if name not in reading.first_use and name not in reading.declared:
            hint = choose_from(name, used)
            if reading.dialect.numeric and not reading.symbolic:
                flag = "--symbolic (symbolic=True in Python)"
                hint = f"A {reading.dialect.title} has none but 'g' until {flag} names its numbers."
            raise node.error(f"there is no parameter {quoted(name)}", hint)
    _check_collisions(robot, reading, coordinates, time)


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
