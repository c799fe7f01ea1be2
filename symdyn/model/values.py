"""Giving a robot's parameters values: for one evaluation, for good, or at random."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import sympy as sp

from symdyn.errors import MissingValueError, ModelError
from symdyn.model.pose import principal_moments
from symdyn.model.robot import Robot, expressions_in, map_expressions
from symdyn.text.characters import folded
from symdyn.text.messages import choose_from, listed, quoted
from symdyn.text.nodes import Node, from_python
from symdyn.text.parsing import has_decimals
from symdyn.text.scalars import approximate, checked
from symdyn.text.units import Measure

_USUAL = (0.3, 0.9)


def _symbols(robot: Robot) -> dict[str, sp.Symbol]:
    """The parameters, and any others in the definitions of those that the model does not use."""
    others = (symbol for formula in robot.definitions.values() for symbol in formula.free_symbols)
    return {symbol.name: symbol for symbol in (*robot.parameters, *others)}


def _by_name(robot: Robot, given: Mapping[Any, Any] | None) -> dict[str, sp.Expr]:
    """Exact values by name, for keys that are names or symbols."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ModelError(f"parameters are given as a mapping from names to values, not as a {type(given).__name__}")
    symbols = _symbols(robot)
    known = {*symbols, *robot.values}
    spellings = {folded(name): name for name in sorted(known)}
    measures = {str(part.mass): Measure.MASS for part in robot.parts if part.mass.is_Symbol} | dict(robot.dimensions)
    values = {}
    for typed, node in from_python(given).value.items():
        if (name := typed if typed in known else spellings.get(folded(typed))) is None:
            raise ModelError(f"the robot has no parameter {quoted(typed)}", hint=choose_from(typed, symbols))
        values[name] = replace(node, file=None).expression(symbols, measures.get(name, Measure.ANY))
    return values


def exact_values(robot: Robot, params: Mapping[Any, Any] | None, *, defaults: bool = False) -> dict[str, sp.Expr]:
    """The values that `params` gives, and those of the parameters that follow them; with `defaults`, all the others."""
    given = _by_name(robot, params)
    values = (dict(robot.defaults) if defaults else {}) | given
    for name, formula in robot.definitions.items():
        known = {symbol: values[symbol.name] for symbol in formula.free_symbols if symbol.name in values}
        if known and name not in given:
            with Node(None).located(f"with these values, {name} = {formula}"):
                values[name] = checked(formula.xreplace(known))
    return values


def resolve(robot: Robot, params: Mapping[Any, Any] | None = None) -> dict[sp.Symbol, float]:
    """A number for every parameter: its default, unless `params` gives one by name or by symbol.

    A parameter that is defined by others follows them, unless `params` gives it too.

    >>> from symdyn.formats.loading import load
    >>> resolve(load("planar_2r"), {"m2": 3})
    {L1: 1.0, L2: 0.8, g: 9.81, m1: 2.0, m2: 3.0}
    """
    values = exact_values(robot, params, defaults=True)
    if missing := [symbol.name for symbol in robot.parameters if symbol.name not in values]:
        cause = f"there is no value for the parameter{'s' * (len(missing) > 1)} {listed(missing, 12)}"
        hint = "Give values in the model's 'parameters', with --set NAME=VALUE, or in params=."
        raise MissingValueError(cause, hint=hint)
    for name, value in values.items():
        if value.free_symbols and (name not in robot.definitions or name in map(str, robot.parameters)):
            raise ModelError(f"the value of {quoted(name)} is {quoted(value)}, which is not a number")
    return {symbol: approximate(values[symbol.name]) for symbol in robot.parameters}


def expanded(robot: Robot) -> Robot:
    """The robot with each defined parameter replaced by its formula in the others."""
    formulas: dict[str, sp.Expr] = {}
    for name, formula in robot.definitions.items():
        formulas[name] = formula.xreplace(
            {symbol: formulas.get(symbol.name, symbol) for symbol in formula.free_symbols}
        )
    return substitute(robot, formulas) if formulas else robot


def substitute(robot: Robot, replacements: Mapping[Any, Any]) -> Robot:
    """The robot with parameters replaced, all at once, by numbers or by expressions in old or new parameters.

    A parameter that is defined by one of them is replaced too.

    >>> from symdyn.formats.loading import load
    >>> substitute(load("planar_2r"), {"L2": "L1/2", "g": 10}).parameters
    (L1, m1, m2)
    """
    values = _by_name(robot, replacements)
    symbols = _symbols(robot)
    new = {symbol for value in values.values() for symbol in value.free_symbols}
    variables = {symbol.name for symbol in (*robot.state, *robot.u)}
    if moving := sorted(variables & {symbol.name for symbol in new}):
        raise ModelError(f"a parameter is constant, and cannot depend on {listed(moving)}")
    kept = {name: symbol for name, symbol in symbols.items() if name not in values}
    same = {symbol: kept.setdefault(symbol.name, symbol) for symbol in sorted(new, key=sp.default_sort_key)}
    rules = {symbols[name]: value.xreplace(same) for name, value in values.items() if name in symbols}
    gone = values.keys() - kept.keys()
    for name, formula in robot.definitions.items():
        if name not in values and name in symbols and not formula.free_symbols.isdisjoint(rules):
            rules[symbols[name]] = formula.xreplace(rules)
            gone |= {name} - set(map(str, new))

    def change(expression: sp.Expr) -> sp.Expr:
        if expression.free_symbols.isdisjoint(rules):
            return expression
        try:
            return checked(expression.xreplace(rules))
        except ModelError as error:
            raise ModelError(f"with these values, {quoted(expression)} {error.cause}") from None

    changed = map_expressions(replace(robot, dimensions=()), change)
    typed = any(has_decimals(str(value)) for value in replacements.values())
    defaults = tuple((name, value) for name, value in changed.defaults if name not in gone)
    return replace(changed, defaults=defaults, dimensions=robot.dimensions, decimal=robot.decimal or typed)


def sample_values(robot: Robot, rng: Any) -> dict[str, float]:
    """A value for every parameter: its default, or else a random one that suits the part it plays.

    Moments of inertia are drawn close together and products of inertia small, so that real bodies have them.
    `rng` is a `random.Random` or NumPy's `Generator`.
    """
    ranges = dict.fromkeys(robot.parameters, _USUAL)
    for part in robot.parts:
        for i, j in ((0, 1), (0, 2), (1, 2), (0, 0), (1, 1), (2, 2)):
            ranges |= dict.fromkeys(part.inertia[i, j].free_symbols, (2.0, 3.0) if i == j else (-0.2, 0.2))
    for body in robot.bodies:
        for expression in expressions_in((body.home, tuple((part.mass, part.com) for part in body.parts))):
            ranges |= dict.fromkeys(expression.free_symbols, _USUAL)
        if body.joint.friction.static in ranges:
            ranges[body.joint.friction.static] = (1.0, 1.5)
    defaults = {name: approximate(value) for name, value in robot.values.items()}
    if all(symbol.name in defaults for symbol in ranges):
        return {symbol.name: defaults[symbol.name] for symbol in ranges}
    entries = {entry for entry in expressions_in(replace(robot, table=None)) if entry.free_symbols & ranges.keys()}
    constants = {entry for entry in entries if entry.free_symbols <= ranges.keys()}
    real, moving = [], []
    for attempt in range(200):
        spread = 1 + attempt / 20
        draws = {s.name: float(rng.uniform(low / spread, high * spread)) for s, (low, high) in ranges.items()}
        values = {name: defaults.get(name, draw) for name, draw in draws.items()}
        with contextlib.suppress(ModelError):
            numbers = {entry: approximate(entry, values) for entry in constants}
            real.append(values)
            if _is_real_in_motion(robot, entries - constants, values):
                if _has_real_bodies(robot, numbers):
                    return values
                moving.append(values)
        if len(moving) == 10:
            break
    if not real:
        raise ModelError("no values were found for which the model is real", hint="Give the parameters default values.")
    return (moving or real)[0]


def _is_real_in_motion(robot: Robot, laws: set[sp.Expr], values: dict[str, float]) -> bool:
    """Whether expressions of q and time, such as asin(r*sin(q)/l), are real round a full turn."""
    names = [symbol.name for symbol in (*robot.q, *robot.qd, robot.t) if symbol]
    try:
        for law, angle in product(laws, (0.1, math.pi / 2, math.pi, -math.pi / 2)):
            approximate(law, values | {name: angle + k / 100 for k, name in enumerate(names)})
    except ModelError:
        return False
    return True


def _has_real_bodies(robot: Robot, numbers: dict[sp.Expr, float]) -> bool:
    for part in robot.parts:
        inertia = [float(numbers.get(entry, entry)) for entry in part.inertia.flat()]
        if numbers.get(part.mass, 0) < 0 or (part.inertia.free_symbols and principal_moments(inertia)[0] < -1e-12):
            return False
    return True
