"""Headings that loggers make up, such as pos_meas1, actual_q_0 or field.position0: a stem, and a joint's number."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

from symdyn.formats.logs.units import split_unit, unit
from symdyn.model.robot import Robot
from symdyn.text.characters import in_ascii

_QUANTITIES = {
    "qdd": "qdd ddq qddot ddot acc accel acceleration accelerations",
    "qd": "qd dq qdot dot dtheta omega vel velocity velocities speed rate",
    "tau": "tau torque torques trq effort efforts moment force",
    "u": "u input",
    "q": "q pos position positions angle angles theta th enc encoder",
}
_TIME = {"t", "time", "stamp", "timestamp", "clock", "secs", "seconds"}
_NEUTRAL = {"field", "joint", "joints", "j", "jnt", "axis", "a", "state", "states", "robot", "arm", "data", "angular"}
_FOREIGN = {"tcp", "ee", "tool", "cart", "cartesian", "ext", "external", "err", "error", "fric", "friction", "grav"}
_FOREIGN |= {"gravity", "gain", "limit", "max", "min", "offset", "current", "dtau", "x", "y", "z", "counts", "ticks"}


class Origin(IntEnum):
    """What a stem says of where its numbers come from. The first is the most to be trusted."""

    MEASURED = 0
    UNSTATED = 1
    STRANGE = 2
    FILTERED = 3
    COMMANDED = 4


_ORIGINS = {
    Origin.COMMANDED: "des desired d target ref reference cmd command commanded con control set setpoint sp goal ff",
    Origin.FILTERED: "filt filtered smooth smoothed est estimated hat",
    Origin.MEASURED: "meas measured msr mes actual act raw real sensed sensor fb feedback",
}


class Family(NamedTuple):
    """Columns with one stem. `places` has a column for each joint, and `words` are the stem less its quantity."""

    quantity: str | None
    words: tuple[str, ...]
    places: tuple[int, ...]

    @property
    def origin(self) -> Origin:
        stated = (origin for origin, words in _ORIGINS.items() if set(words.split()) & set(self.words))
        return next(stated, Origin.UNSTATED if _NEUTRAL.issuperset(self.words) else Origin.STRANGE)

    @property
    def unit(self) -> str:
        """A unit within the stem, as in pos_deg_1."""
        return next((word for word in self.words if len(word) > 1 and unit(word)), "")


def _words(text: str) -> tuple[str, ...]:
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", in_ascii(unicodedata.normalize("NFKC", text[:200])))
    return tuple(re.findall(r"[0-9]+|[^\W\d_]+", parted.lower()))


def is_time(heading: str) -> bool:
    """Whether a heading such as `sim_time` or `header.stamp` may be that of the time."""
    return not _TIME.isdisjoint(_words(split_unit(heading)[0])[-1:])


def quantity_of(heading: str) -> str | None:
    """The quantity that a heading names, if it names one of a joint's."""
    words = set(_words(split_unit(heading)[0]))
    named = (quantity for quantity, spellings in _QUANTITIES.items() if words & set(spellings.split()))
    return None if words & _FOREIGN else next(named, None)


def families(header: Sequence[str], first_row: Sequence[str], robot: Robot) -> list[Family]:
    """The sets of columns that have one for each joint: by its name, or counted from 0 or from 1.

    Where cells hold the joints' names, as those of a ROS JointState do, the numbers follow them.
    """
    names = {_words(name): k for k, own in enumerate(robot.coordinates) for name in (own.name, own.variable.name)}
    names = {name: k for name, k in names.items() if name and not name[0].isdigit()}
    named: dict[tuple[str, ...], dict[int, int]] = {}
    numbered: dict[tuple[str, ...], dict[int, int]] = {}
    for place, heading in enumerate(header):
        words = _words(split_unit(heading)[0])
        spans = [(i, j) for i in range(len(words)) for j in range(i + 1, len(words) + 1) if words[i:j] in names]
        if spans:
            i, j = max(spans, key=lambda span: span[1] - span[0])
            named.setdefault(words[:i] + words[j:], {}).setdefault(names[words[i:j]], place)
        if digits := [i for i, word in enumerate(words) if word.isdigit()]:
            numbered.setdefault(words[: digits[-1]] + words[digits[-1] + 1 :], {})[int(words[digits[-1]])] = place

    cells = joint_names(header, first_row)
    stated = {names[_words(name)]: number for number, name in cells.items() if _words(name) in names}
    orders = [list(range(start, start + robot.n)) for start in (0, 1)]
    found = [(stem, members, orders[0]) for stem, members in named.items() if len(members) == robot.n]
    for stem, members in numbered.items():
        if len(stated) == robot.n and members.keys() >= set(stated.values()):
            found.append((stem, members, [stated[k] for k in range(robot.n)]))
        else:
            found += [(stem, members, order) for order in orders if members.keys() == set(order)]
    by_columns: dict[frozenset[int], Family] = {}
    for stem, members, order in found:
        places = tuple(members[number] for number in order)
        by_columns.setdefault(frozenset(places), _family(stem, places, by_name=stem in named))
    return list(by_columns.values())


def _family(stem: tuple[str, ...], places: tuple[int, ...], *, by_name: bool) -> Family:
    quantity = quantity_of(" ".join(stem))
    words = tuple(word for word in stem if not quantity_of(word))
    family = Family(quantity, words, places)
    plain = by_name and quantity is None and _FOREIGN.isdisjoint(stem) and family.origin != Origin.STRANGE
    return family._replace(quantity="q") if plain else family


def joint_names(header: Sequence[str], first_row: Sequence[str]) -> Mapping[int, str]:
    """The cells under such headings as `field.name0`, by their number."""
    endings = (_words(heading)[-2:] for heading in header)
    pairs = zip(endings, first_row)
    return {int(end[1]): cell.strip() for end, cell in pairs if end[:1] == ("name",) and end[-1].isdigit()}
