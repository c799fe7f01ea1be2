"""Loading a robot from a file or by a bundled one's name, and building one in Python with the keys of a model file."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from symdyn.errors import ModelError
from symdyn.formats.bundled import bundled_robots
from symdyn.formats.dynamic_symbols import without_functions_of_time
from symdyn.formats.interpretation import interpret, keeps_warnings
from symdyn.formats.options import SNAP, ModelSource, Omissions, Options
from symdyn.formats.xmltree import root_tag
from symdyn.model.robot import Robot
from symdyn.text.decoding import read_text
from symdyn.text.messages import quoted, suggestion
from symdyn.text.nodes import from_python

_TABLES = (".csv", ".tsv", ".txt", ".md", ".tex")
_XML = (".urdf", ".xacro", ".xml", ".mjcf", ".sdf")
_MODEL_KEY = re.compile(
    r"""(?m)(?:^|[{,])[ \t]*["'“]?(?:(?:links|kinetic|mass_matrix)["'”]? *[:：]|table["']?: *[|>"'])"""
)


def _reader(suffix: str, text: str) -> str:
    """The module of this package whose `read` turns a `ModelSource` into a document and its dialect."""
    if root_tag(text) == "mujoco":
        return "mjcf"
    if suffix == ".xacro" and text.strip():
        return "xacro"
    if suffix in _TABLES and root_tag(text) not in ("robot", "sdf") and not _MODEL_KEY.search(text):
        return "dh_table"
    return "urdf" if text.lstrip()[:1] == "<" or (suffix in _XML and text.strip()) else "yaml_reader"


@keeps_warnings
def load(
    source: str | os.PathLike[str],
    *,
    tip: str | None = None,
    lock: Mapping[str, Any] | None = None,
    gravity: Sequence[Any] | None = None,
    snap: float = SNAP,
    symbolic: bool = False,
    values: Mapping[Any, Any] | None = None,
    friction: bool = True,
    floating: bool = False,
    payload: Any = None,
    bodies: str | None = None,
    convention: str | None = None,
    args: Mapping[str, Any] | None = None,
    packages: Mapping[str, str | os.PathLike[str]] | None = None,
    ignore: Sequence[str] | str | None = None,
) -> Robot:
    """Read a robot from a YAML, JSON, URDF, xacro or MJCF file, from a DH table, or by the name of a bundled one.

    Args:
        source: the path of the file, or the name.
        tip: the link whose frame is the tip.
        lock: joints to hold still, with the value of each. A name may be a pattern, such as "head_*".
        gravity: the acceleration of free fall in the base frame, in place of the model's.
        snap: an angle this near to a multiple of 15 degrees is taken as exactly that.
        symbolic: turn lengths and inertial values that are not zero into parameters with those defaults.
        values: default values for parameters, over the model's. The parameters stay symbols.
        friction: False leaves the model's friction out.
        floating: let the base move freely. x, y, z, yaw, pitch and roll come first in q, and the root's mass counts.
        payload: a mass at the tip, or a mapping with `mass`, `com` and `inertia` in the tip's frame.
        bodies: "points", "rods" or "general": masses for the links that have none.
        convention: "dh" or "mdh", in place of what the headings of a table say.
        args: the arguments of a xacro file.
        packages: the folder of each ROS package, in place of the one that would be found.
        ignore: the names of what the model may leave out, as an error gives them.

    A fault raises `ModelError`, and a likely slip warns with `ModelWarning`.

    >>> robot = load("planar_2r", values={"m2": 1.5})
    >>> robot.joints, robot.parameters, robot.values["m2"]
    (('theta1', 'theta2'), (L1, L2, g, m1, m2), 3/2)
    >>> load("ur5", payload={"mass": "m", "com": [0, 0, 0.1]}).parameters
    (g, m)
    """
    path = locate(source)
    text = read_text(path)
    reader = _reader(path.suffix.lower(), text)
    for key, value in {"args": args, "packages": packages}.items():
        if value is not None and not isinstance(value, Mapping):
            raise ModelError(f"this must be a mapping of names to values, not a {type(value).__name__}", file=key)
        if value and reader != "xacro" and (reader, key) != ("mjcf", "packages"):
            raise ModelError(f"this has no effect on {quoted(path.name)}", file=key, hint="It is for a .xacro file.")
    options = Options(
        tip, lock, gravity, snap, symbolic, values, friction, floating, payload, bodies, convention, Omissions(ignore)
    )
    read = import_module(f"symdyn.formats.{reader}").read
    document, dialect = read(ModelSource(path, text, options, args or {}, packages or {}))
    return replace(interpret(document, path.stem, options, dialect), source=path.name)


def locate(source: str | os.PathLike[str]) -> Path:
    """The file that a path or a bundled robot's name stands for. A file of that name comes first."""
    if not isinstance(source, str | os.PathLike):
        hint = "For a robot described in Python, use symdyn.build."
        raise ModelError(f"a model is a path or a bundled robot's name, not a {type(source).__name__}", hint=hint)
    name = os.fspath(source)
    if not name or "\n" in name:
        raise ModelError(f"{quoted(name)} is not a path or a bundled robot's name")
    path, robots = Path(os.path.expanduser(name)), bundled_robots()
    if name.lower() in robots and not os.path.isfile(path):
        return robots[name.lower()]
    if not os.path.lexists(path) and path.name == name:
        nearby = [
            other.name for other in Path().iterdir() if other.suffix in (".yaml", ".yml", ".json", *_XML, *_TABLES)
        ]
        hint = suggestion(name, nearby) or suggestion(path.stem, robots) or "'symdyn list' shows the bundled robots."
        raise ModelError("there is no such file, and no bundled robot of this name", file=name, hint=hint)
    return path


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
    kinetic: Any = None,
    mass_matrix: Any = None,
    forces: Sequence[Mapping[str, Any]] | None = None,
    inputs: Sequence[Mapping[str, Any]] | None = None,
    loops: Sequence[Mapping[str, Any]] | None = None,
    constraints: Sequence[Any] | None = None,
    format: int | None = None,
) -> Robot:
    """A robot from the keys of a model file.

    A value is a number, the text of an expression, or a SymPy expression, whose symbols are kept as they are.
    A coordinate may be a function of time, as `dynamicsymbols` makes it, and its derivative is then its rate.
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
        kinetic: any further kinetic energy, at most quadratic in the rates. With it, `links` may be left out.
        mass_matrix: the same, as a symmetric matrix.
        forces: known forces, each as one of `inputs`, with a `value` in place of its `name`.
        inputs: each with a `name`, and with `along` or a `link` and its `force` and `moment`.
        loops: each with the points `from` and `to`, and with an `axis` if it is a hinge.
        constraints: expressions that stay zero: of q and time, or linear in the rates.
        format: the version of the file format, 1.

    >>> import sympy as sp
    >>> m, L = sp.symbols("m L", positive=True)
    >>> rod = build([{"axis": "y", "mass": m, "com": [L / 2, 0, 0], "inertia": {"yy": "m*L^2/12"}}])
    >>> rod.bodies[0].origin_inertia[1, 1] == m * L**2 / 3
    True
    """
    document = {key: value for key, value in locals().items() if value is not None}
    if convention == "joints":
        del document["convention"]
    plain, functions = without_functions_of_time(from_python(document))
    robot = interpret(plain, "robot", Options())
    for symbol in functions.keys() & robot.parameters:
        hint = "List it in 'coordinates', make it one of 'inputs', or write its law in time."
        raise functions[symbol].error(f"{quoted(symbol)} is a function of time, but is no coordinate", hint)
    return robot
