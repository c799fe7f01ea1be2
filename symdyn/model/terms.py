"""The one list of the terms of τ = M q̈ + c + g + k + f. Whatever sums, prints or names them goes through it."""

from collections.abc import Callable
from functools import reduce
from operator import add
from typing import NamedTuple, TypeVar

from symdyn.model.forces import KnownForce, Potential
from symdyn.model.robot import Robot

Value = TypeVar("Value")


class Term(NamedTuple):
    """`symbol` is its attribute in the equations, and `function` its name in generated code and in the reference."""

    symbol: str
    function: str
    title: str
    arguments: tuple[str, ...]


CORIOLIS = Term("c", "coriolis", "Coriolis and centripetal terms", ("q", "qd"))
GRAVITY = Term("g", "gravity", "Gravity", ("q",))
ELASTIC = Term("k", "elastic", "Elastic forces", ("q",))
FRICTION = Term("f", "friction", "Friction", ("qd",))
TERMS = (CORIOLIS, GRAVITY, ELASTIC, FRICTION)
"""All that τ holds at q̈ = 0 and without contact. f depends on q too where a damper's or a joint's speed does."""


def terms_of(robot: Robot) -> tuple[Term, ...]:
    """The terms that a robot has: c and g always, and k and f if a force element adds to them.

    >>> import symdyn
    >>> [term.symbol for term in terms_of(symdyn.load("planar_2r"))]
    ['c', 'g']
    """
    absent = {ELASTIC: not robot.has_potential, FRICTION: not robot.has_resistance}
    return tuple(term for term in TERMS if not absent.get(term))


def title_of(robot: Robot, term: Term) -> str:
    """What a term is called for this robot, where a weight or a drive may be in it."""
    kinds = set(map(type, robot.forces))
    if term is ELASTIC and Potential in kinds:
        return "Potential forces"
    if term is FRICTION and KnownForce in kinds:
        others = any(element.resists and not isinstance(element, KnownForce) for element in robot.forces)
        return "Friction, applied forces" if others else "Applied forces"
    return term.title


def matrices_of(robot: Robot) -> list[str]:
    """The matrices that make up a robot's equations: M, its terms, and those of B, h and A that it has.

    >>> import symdyn
    >>> matrices_of(symdyn.load("four_bar"))[-2:]
    ['h', 'A']
    """
    has = {"B": robot.inputs, "h": any(each.holonomic for each in robot.constraints), "A": robot.constraints}
    return ["M", *(term.symbol for term in terms_of(robot)), *(name for name in has if has[name])]


def bias(robot: Robot, value_of: Callable[[Term], Value]) -> Value:
    """The sum of a robot's terms, in whatever type `value_of` gives each."""
    return reduce(add, map(value_of, terms_of(robot)))
