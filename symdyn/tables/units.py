"""The units in which a column may be given."""

import math
import re
import unicodedata
from typing import NamedTuple

from symdyn.model.robot import Robot


class Unit(NamedTuple):
    """`factor` takes a value to SI. It measures `dimension` per second to the power `order`."""

    factor: float
    dimension: str
    order: int = 0


DEGREE = math.pi / 180
_UNITS = {
    name: Unit(factor, dimension)
    for dimension, factor, names in (
        ("time", 1.0, "s sec secs second seconds"),
        ("time", 1e-3, "ms msec milliseconds"),
        ("time", 1e-6, "us μs microseconds"),
        ("time", 1e-9, "ns nanoseconds"),
        ("time", 60.0, "min minutes"),
        ("angle", 1.0, "rad radian radians"),
        ("angle", 1e-3, "mrad"),
        ("angle", DEGREE, "° deg degree degrees"),
        ("angle", math.tau, "rev turns"),
        ("length", 1.0, "m metres meters"),
        ("length", 1e-2, "cm"),
        ("length", 1e-3, "mm"),
        ("torque", 1.0, "nm"),
        ("torque", 1e-3, "nmm"),
        ("force", 1.0, "n"),
        ("force", 1e3, "kn"),
    )
    for name in names.split()
} | {"rpm": Unit(math.tau / 60, "angle", 1)}
_PER_SECOND = re.compile(r"(.+?)(?:/(?:sec|s)(2|/s|/sec)?|s-([12]))")


def unit(text: str) -> Unit | None:
    """The unit that `text` spells, if it spells one.

    >>> unit("[mm/s²]"), unit("N·m")
    (Unit(factor=0.001, dimension='length', order=2), Unit(factor=1.0, dimension='torque', order=0))
    """
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().replace("−", "-")
    text = re.sub(r"^in |[\s()\[\]^*·.]", "", re.sub(r"_(per_)?(?=s)", "/", text.strip()))
    if text in _UNITS:
        return _UNITS[text]
    match = _PER_SECOND.fullmatch(text)
    if not match or match[1] not in _UNITS:
        return None
    base = _UNITS[match[1]]
    return base._replace(order=base.order + (2 if match[2] else int(match[3] or 1)))


def slides(robot: Robot) -> list[bool]:
    """Whether each coordinate is a length, and not an angle. A mimic joint does not decide for its leader."""
    joints = [body.joint for body in robot.bodies]
    return [
        max((j for j in joints if j.coordinate == k), key=lambda j: j.name == name).kind == "prismatic"
        for k, name in enumerate(robot.joints)
    ]
