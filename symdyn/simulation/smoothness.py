"""Where a model's laws may jump, kink or change suddenly, as far as their formulas show."""

from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from symdyn.model.forces import Along, Spring
from symdyn.model.geometry import Constraint
from symdyn.model.robot import Robot, expressions_in


class Watched(NamedTuple):
    """A formula, or with `order` 1 its rate, that the equations take to be continuous. A jump would be an impulse.

    `auto` compares its change over each step with the integral of its rate. That finds a jump, however it is written,
    and a change too quick for the stages to see.
    """

    name: str
    formula: sp.Expr
    order: int


def is_rough(formula: sp.Expr, variables: Collection[sp.Symbol]) -> bool:
    """Whether it is more than a polynomial in the variables and in sines and cosines."""
    parts = (x for x in formula.atoms(sp.Function, sp.Pow) if not x.free_symbols.isdisjoint(variables))
    return not all(x.exp.is_Integer and x.exp > 0 if x.is_Pow else x.func in (sp.sin, sp.cos) for x in parts)


@lru_cache(maxsize=64)
def watched(robot: Robot) -> tuple[Watched, ...]:
    found = [(f"the motion of link {x.name!r}", robot.travel(k), 2) for k, x in enumerate(robot.bodies)]
    found += [(x.name, x.expression, 1 + x.holonomic) for x in robot.constraints if isinstance(x, Constraint)]
    dampers = (x.pathway for x in robot.elements if isinstance(x, Spring) and x.resists)
    found += [("the stretch of a damper", x.expression, 1) for x in dampers if isinstance(x, Along)]
    found += [("the kinetic energy", robot.kinetic, 1)]
    return tuple(Watched(name, x, k) for name, x, orders in found if is_rough(x, robot.state) for k in range(orders))


@lru_cache(maxsize=64)
def laws(robot: Robot) -> tuple[sp.Expr, ...]:
    """The model's formulas of the state and time, other than its coordinates themselves."""
    found = expressions_in((robot.joint_values, robot.elements, robot.inputs, robot.constraints))
    return tuple(x for x in found if not x.is_Symbol and not x.free_symbols.isdisjoint(robot.state))


def instants(formulas: Iterable[sp.Expr], t: sp.Symbol, state: Collection[sp.Symbol]) -> Iterator[sp.Expr]:
    """Each t₀ in a t − t₀ of these formulas: where a step, a ramp or a pulse has its edge or its centre."""
    for term in {x for formula in formulas if is_rough(formula, [t]) for x in formula.atoms(sp.Add)}:
        rest, moving = term.as_independent(t)
        if moving and (instant := -rest * t / moving).free_symbols.isdisjoint({t, *state}):
            yield instant
