"""Building a robot in Python, with the keys of a model file."""

from collections.abc import Mapping, Sequence
from typing import Any

from symdyn.formats.interpretation import interpret, keeps_warnings
from symdyn.formats.options import Options
from symdyn.model.robot import Robot
from symdyn.text.nodes import from_python


@keeps_warnings
def build(
    links: Sequence[Mapping[str, Any]] | None = None,
    *,
    name: str = "robot",
    convention: str = "joints",
    gravity: Sequence[Any] | None = None,
    parameters: Mapping[Any, Any] | None = None,
    tip: Mapping[str, Any] | str | None = None,
    base: str = "base",
    units: Mapping[str, str] | None = None,
    table: str | None = None,
    bodies: str | None = None,
    coordinates: Sequence[Any] | None = None,
    time: Any = None,
    springs: Sequence[Mapping[str, Any]] | None = None,
    potential: Any = None,
    inputs: Sequence[Mapping[str, Any]] | None = None,
    loops: Sequence[Mapping[str, Any]] | None = None,
    constraints: Sequence[Any] | None = None,
) -> Robot:
    """A robot from the keys of a model file.

    A value is a number, the text of an expression, or a SymPy expression, whose symbols are kept as they are.
    A vector or a matrix may be a list, a NumPy array or a SymPy matrix.

    Args:
        links: a mapping for each link, with the joint that moves it; parents first.
        name: the name of output files.
        convention: how links are placed: "joints", "dh", "mdh" or "screws". A `table` is read by its headings,
            unless this is "dh" or "mdh".
        gravity: the acceleration of free fall in the base frame; by default (0, 0, −g), with g = 9.81.
        parameters: default values, by name or by symbol.
        tip: a link's name, or a mapping of `link`, `xyz` and `rpy`.
        base: what `parent` calls the fixed base.
        units: the `length`, `mass` and `angle` that plain numbers in `links` and `tip` are in.
        table: a DH table as text, to whose rows `links` add.
        bodies: "points", "rods" or "general", for links that have no mass.
        coordinates: the names of q, in order.
        time: the name of time.
        springs: each with `stiffness` or `damping`, and with a `stretch` or the points `from` and `to`.
        potential: any further potential energy.
        inputs: each with a `name`, and with `along` or a `link` and its `force` and `moment`.
        loops: each with the points `from` and `to`, and with an `axis` if it is a hinge.
        constraints: expressions that stay zero: of q and time, or linear in the rates.

    >>> import sympy as sp
    >>> m, L = sp.symbols("m L", positive=True)
    >>> rod = build([{"axis": "y", "mass": m, "com": [L / 2, 0, 0], "inertia": {"yy": "m*L^2/12"}}])
    >>> rod.bodies[0].origin_inertia[1, 1] == m * L**2 / 3
    True
    """
    document = {key: value for key, value in locals().items() if value is not None}
    if convention == "joints":
        del document["convention"]
    return interpret(from_python(document), "robot", Options())
