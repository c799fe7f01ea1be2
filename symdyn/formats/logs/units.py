"""The units in which a column may be given."""

import math
import re
import unicodedata
from typing import NamedTuple

from symdyn.model.robot import Coordinate, Robot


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


def split_unit(heading: str) -> tuple[str, str]:
    """A made-up heading without its unit, and the text of that unit. Brackets around a number hold no unit.

    >>> split_unit("pos_1 (deg)"), split_unit("vel1_rad_s"), split_unit("q[0]"), split_unit("tau_m")
    (('pos_1', 'deg'), ('vel1', 'rad_s'), ('q[0]', ''), ('tau_m', ''))
    """
    if bracket := re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]*[^\d()\[\] ][^()\[\]]*)[)\]]", heading[:200]):
        return bracket[1], bracket[2].strip()
    for gap in re.finditer(r"(?<=.)([\s_/,]+|(?=°))", heading[:200]):
        name, rest = heading[: gap.start()], heading[gap.end() :]
        if unit(rest) and rest != "min" and (len(rest) > 1 or rest == "°" or name[-1].isdigit() or rest == "s"):
            return name, rest
    return heading, ""


def slides(robot: Robot) -> list[bool]:
    """Whether each coordinate is a length, and not an angle. The joint that it moves most directly decides."""
    travels = [(robot.travel(index), body.joint) for index, body in enumerate(robot.bodies)]

    def is_length(coordinate: Coordinate) -> bool:
        moved = [
            (joint.name == coordinate.name, travel == coordinate.variable, joint.kind == "prismatic")
            for travel, joint in travels
            if coordinate.variable in travel.free_symbols
        ]
        return max(moved, key=lambda entry: entry[:2], default=(False,))[-1]

    return list(map(is_length, robot.coordinates))
