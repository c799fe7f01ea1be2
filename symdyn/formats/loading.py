"""Loading a robot from a file, or a bundled one by its name."""

import os
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from symdyn.errors import ModelError
from symdyn.formats.bundled import bundled_robots
from symdyn.formats.interpretation import interpret, keeps_warnings
from symdyn.formats.options import SNAP, Options
from symdyn.formats.source import Source
from symdyn.model.robot import Robot
from symdyn.text.decoding import read_text
from symdyn.text.wording import quoted, suggestion

READERS: dict[str, Callable[[str, str], bool]] = {
    "urdf": lambda suffix, text: (
        text.lstrip()[:1] == "<" or (suffix in (".urdf", ".xacro", ".xml") and bool(text.strip()))
    ),
    "yaml_reader": lambda suffix, text: True,
}
"""Each module, with its test of a file's suffix and text. The first that fits is imported, and its `read` is called."""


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
) -> Robot:
    """Read a robot from a YAML, JSON or URDF file, or by the name of a bundled one.

    Args:
        tip: the link whose frame is the tip.
        lock: joints to hold still, with the value of each.
        gravity: the acceleration of free fall in the base frame, in place of the model's.
        snap: an angle this near to a multiple of 15 degrees is taken as exactly that.
        symbolic: turn lengths and inertial values that are not zero into parameters with those defaults.
        values: default values for parameters, over the model's. The parameters stay symbols.
        friction: False leaves the model's friction out.

    A fault raises `ModelError`, and a likely slip warns with `ModelWarning`.

    >>> robot = load("planar_2r", values={"m2": 1.5})
    >>> robot.joints, robot.parameters, robot.values["m2"]
    (('theta1', 'theta2'), (L1, L2, g, m1, m2), 3/2)
    """
    path = locate(source)
    given = Source(path, read_text(path), Options(tip, lock, gravity, snap, symbolic, values, friction))
    module = next(module for module, recognises in READERS.items() if recognises(path.suffix.lower(), given.text))
    document, dialect = import_module(f"symdyn.formats.{module}").read(given)
    return interpret(document, path.stem, given.options, dialect)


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
        nearby = [other.name for other in Path().iterdir() if other.suffix in (".yaml", ".yml", ".json", ".urdf")]
        hint = suggestion(name, nearby) or suggestion(path.stem, robots) or "'symdyn list' shows the bundled robots."
        raise ModelError("there is no such file, and no bundled robot of this name", file=name, hint=hint)
    return path
