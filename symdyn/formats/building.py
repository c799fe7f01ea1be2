"""Building a robot in Python, with the keys of a model file."""

from collections.abc import Mapping, Sequence
from typing import Any

from symdyn.expressions.nodes import from_python
from symdyn.formats.interpretation import interpret, keeps_warnings
from symdyn.formats.options import Options
from symdyn.model.robot import Robot


@keeps_warnings
def build(
    links: Sequence[Mapping[str, Any]],
    *,
    name: str = "robot",
    convention: str = "joints",
    gravity: Sequence[Any] | None = None,
    parameters: Mapping[Any, Any] | None = None,
    tip: Mapping[str, Any] | str | None = None,
    base: str = "base",
) -> Robot:
    """A robot from the keys of a model file.

    A value is a number, the text of an expression, or a SymPy expression, whose symbols are kept as they are.
    A vector or a matrix may be a list, a NumPy array or a SymPy matrix.

    >>> import sympy as sp
    >>> m, L = sp.symbols("m L", positive=True)
    >>> rod = build([{"axis": "y", "mass": m, "com": [L / 2, 0, 0], "inertia": {"yy": "m*L^2/12"}}])
    >>> rod.bodies[0].origin_inertia[1, 1] == m * L**2 / 3
    True
    """
    given = {"convention": convention, "gravity": gravity, "parameters": parameters, "tip": tip, "base": base}
    document = {"name": name, "links": links} | {key: value for key, value in given.items() if value is not None}
    return interpret(from_python(document), "robot", Options())
