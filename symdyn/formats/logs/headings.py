"""What the heading of a column means: its quantity, its joint and its unit.

A standard heading, such as q1 or vel_elbow, means one column by itself. A logger's own, such as pos_meas1 or
field.position0, is read as one of a family: columns with the same stem, one for each joint.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import lru_cache
from itertools import dropwhile
from typing import NamedTuple

from symdyn.model.robot import Robot, slides
from symdyn.text.characters import GREEK, in_ascii
from symdyn.text.units import ANGLE, FORCE, LENGTH, TIME, TORQUE, UNIT_SYMBOLS, UNITS, Unit

_UNITS = {
    name.lower(): UNITS[symbol]
    for name, symbol in UNIT_SYMBOLS.items()
    if UNITS[symbol].dimension in (TIME, ANGLE, ANGLE / TIME, LENGTH, FORCE, TORQUE) and symbol not in ("in", "ft")
}
"""The units of a column. In a heading, "in" and "ft" usually mean an input and a force-torque sensor."""

_PER_SECOND = re.compile(r"(.+?)(?:/(?:sec|s)(2|/s|/sec)?|s-([12]))")


@lru_cache
def unit(text: str) -> Unit | None:
    """The unit that `text` spells, if it spells one.

    >>> unit("[mm/s²]").size, unit("[mm/s²]").dimension == LENGTH / TIME**2, unit("N·m") == UNITS["Nm"]
    (1/1000, True, True)
    """
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().replace("−", "-")
    text = re.sub(r"^in |[\s()\[\]^*·.]", "", re.sub(r"_(per_)?(?=s)", "/", text.strip()))
    if text in _UNITS:
        return _UNITS[text]
    match = _PER_SECOND.fullmatch(text)
    if not match or match[1] not in _UNITS:
        return None
    size, dimension = _UNITS[match[1]]
    return Unit(size, dimension / TIME ** (2 if match[2] else int(match[3] or 1)))


def _unit_splits(heading: str) -> Iterator[tuple[str, str]]:
    """Each way to read a heading as a name and a unit. Brackets hold a unit, known or not, or else an index."""
    if bracket := re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]*[^\d()\[\] ][^()\[\]]*)[)\]]", heading[:200], re.DOTALL):
        yield bracket[1], "" if bracket[2] == "t" else bracket[2].strip()
    for gap in re.finditer(r"(?<=.)([\s_/,]+|(?=[°%])|(?<=\d)(?=[a-zA-Z]))", heading[:200]):
        if unit(heading[gap.end() :]) or heading[gap.end() :] == "%":
            yield heading[: gap.start()], heading[gap.end() :]


def split_unit(heading: str) -> tuple[str, str]:
    """A logger's own heading without its unit, and the text of that unit. A suffix that may be a word is no unit.

    >>> split_unit("pos_1 (deg)"), split_unit("vel1_rad_s"), split_unit("q[0]"), split_unit("tau_m")
    (('pos_1', 'deg'), ('vel1', 'rad_s'), ('q[0]', ''), ('tau_m', ''))
    """
    for name, rest in _unit_splits(heading):
        if heading[-1] in ")]" or (rest != "min" and (len(rest) > 1 or rest in "°%s" or name[-1].isdigit())):
            return name, rest
    return heading, ""


WRENCH_COLUMNS = ("mx", "my", "mz", "fx", "fy", "fz")
_WORDS = {
    "qdd": "qdd ddq qddot ddot acc accel acceleration",
    "qd": "qd dq qdot dot vel velocity rate speed",
    "tau": "tau torque effort force",
    "q": "q pos position angle",
}
"""The words for each quantity of a joint. They stand beside its name, before its number, or in a family's stem."""

_BEFORE_NUMBER = {"qdd": "ddtheta thetaddot alpha a", "qd": "dtheta thetadot omega v", "tau": "u", "q": "theta th"}
_IN_STEM = {
    "qdd": "accelerations",
    "qd": "dtheta omega velocities",
    "tau": "torques trq efforts moment",
    "u": "u input",
    "q": "theta th positions angles enc encoder",
}
_LETTERS = str.maketrans(GREEK | {"\u0307": "dot", "\u0308": "ddot", "'": "dot", "′": "dot"})


class ColumnKey(NamedTuple):
    """A quantity (t, q, qd, qdd, tau, u, f_tip or energy) and the entry of it that a column holds."""

    quantity: str
    entry: int = 0


TIME_KEY = ColumnKey("t")


def joint_labels(joints: Sequence[str]) -> list[str]:
    """The joints as they stand in a heading, after a prefix: with nothing that a spreadsheet could split or run.

    >>> joint_labels(["=SUM(A1);2", "elbow"]), joint_labels(["a b", "a,b"])
    (['SUM_A1_2', 'elbow'], ['1', '2'])
    """
    labels = [re.sub(r"\W+", "_", name).strip("_") for name in joints]
    plain = {_plain(label) for label in labels}
    return labels if len(plain - {""}) == len(joints) else [str(k + 1) for k in range(len(joints))]


def _plain(text: str) -> str:
    """Text without what varies from one writer to the next: case, spaces and punctuation."""
    text = unicodedata.normalize("NFKD", text).lower().translate(_LETTERS)
    return re.sub(r"[\W_]+", "", text).replace("dotdot", "ddot")


class Headings:
    """The standard headings for one robot, each of which means one column.

    Joints go by their names, or by their numbers from 1, unless one's name is the number of another.
    """

    def __init__(self, robot: Robot) -> None:
        self.labels, self._inputs = joint_labels(robot.joints), joint_labels([symbol.name for symbol in robot.u])
        self.sliding = slides(robot)
        self._sizes = {"t": 1, "u": len(robot.u), "f_tip": len(WRENCH_COLUMNS)}
        named: dict[str, ColumnKey] = {}
        numbered: dict[str, ColumnKey] = {}
        for k, coordinate in enumerate(robot.coordinates):
            for name in map(_plain, (coordinate.variable.name, self.labels[k])):
                named[name] = ColumnKey("q", k)
                for quantity, words in reversed(_WORDS.items()):
                    named |= {
                        text: ColumnKey(quantity, k) for word in words.split() for text in (word + name, name + word)
                    }
                named |= {f"d{name}": ColumnKey("qd", k), f"dd{name}": ColumnKey("qdd", k)}
            for quantity, words in (*_WORDS.items(), *_BEFORE_NUMBER.items()):
                numbered |= {f"{word}{k + 1}": ColumnKey(quantity, k) for word in words.split()}
        named |= {_plain(self.usual(key)): key for key in self.keys(*reversed(_WORDS))}
        if any(named.get(text, key).entry != key.entry for text, key in numbered.items()):
            numbered = {}
        inputs = {f"u{k + 1}": ColumnKey("u", k) for k in range(len(robot.u))}
        for k, (symbol, label) in enumerate(zip(robot.u, self._inputs)):
            inputs |= dict.fromkeys(map(_plain, (symbol.name, f"u{symbol.name}", f"u{label}")), ColumnKey("u", k))
        self.known = (
            {name: ColumnKey("f_tip", k) for k, name in enumerate(WRENCH_COLUMNS)}
            | {name: ColumnKey("energy", k) for k, name in enumerate(("kineticenergy", "potentialenergy", "energy"))}
            | numbered
            | {text: key for text, key in named.items() if not text.isdigit()}
            | inputs
            | dict.fromkeys(("t", "time", "times", "timestamp", "seconds"), TIME_KEY)
        )

    def read(self, heading: str) -> tuple[ColumnKey | None, str]:
        """A heading's meaning, and the text of its unit."""
        heading = heading.strip()
        splits, whole = list(_unit_splits(heading)), [] if "°" in heading or heading[-1:] == "%" else [(heading, "")]
        for name, rest in splits + whole if heading.endswith((")", "]")) else whole + splits:
            if key := self.known.get(_plain(name)):
                return key, rest
        return None, ""

    def keys(self, *quantities: str) -> list[ColumnKey]:
        """All the entries of these quantities."""
        return [ColumnKey(name, k) for name in quantities for k in range(self._sizes.get(name, len(self.labels)))]

    def usual(self, key: ColumnKey) -> str:
        """The heading that symdyn writes."""
        if key.quantity in _WORDS:
            return f"{key.quantity}_{self.labels[key.entry]}"
        if key.quantity == "u":
            return f"u_{self._inputs[key.entry]}"
        return WRENCH_COLUMNS[key.entry] if key.quantity == "f_tip" else key.quantity


_TIME_WORDS = {"t", "time", "stamp", "timestamp", "clock", "secs", "seconds"}
_NEUTRAL = {"field", "joint", "joints", "j", "jnt", "axis", "a", "state", "states", "robot", "arm", "data", "angular"}
_FOREIGN = {"tcp", "ee", "tool", "cart", "cartesian", "ext", "external", "err", "error", "fric", "friction", "grav"}
_FOREIGN |= {"gravity", "gain", "limit", "max", "min", "offset", "current", "dtau", "x", "y", "z", "counts", "ticks"}


class Origin(IntEnum):
    """Where a stem says that its numbers come from, the most trustworthy first."""

    MEASURED = 0
    UNSTATED = 1
    UNKNOWN = 2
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
        return next(stated, Origin.UNSTATED if _NEUTRAL.issuperset(self.words) else Origin.UNKNOWN)


def unit_within(heading: str) -> str:
    """A unit inside a heading, as in pos_deg_1 or posDeg1."""
    words = (*re.findall(r"[^\W\d_]+", heading), *_words(heading))
    return next((word for word in words if len(word) > 1 and word != "min" and unit(word)), "")


def doubtful_word(heading: str, robot: Robot) -> str | None:
    """A word that may change what the numbers mean, such as the A of tau1_A or the motor of motor_pos1.

    Other words before the quantity's are taken for the name of the robot or of its topic.

    >>> import symdyn
    >>> [doubtful_word(text, symdyn.load("rp")) for text in ("q1_counts", "left/pos_meas_A1", "vel_deg_s_1")]
    ['counts', None, None]
    """
    name = re.sub(r"(?i)(?<![a-z])a(?=\d)", "j", split_unit(heading)[0])
    words = _words(name.replace(known, " ") if (known := unit_within(name)) else name)
    harmless = {*_NEUTRAL - {"a"}, *" ".join(_ORIGINS.values()).split(), *(("s", "per", "sec") if known else ())}
    harmless |= {word for own in robot.coordinates for word in _words(f"{own.name} {own.variable.name}")}
    after = list(dropwhile(lambda word: word != "motor" and not quantity_of(word), words))
    return next((word for word in after if not (word in harmless or word.isdigit() or quantity_of(word))), None)


def _words(text: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", in_ascii(unicodedata.normalize("NFKC", text[:200])))
    return tuple(re.findall(r"[0-9]+|[^\W\d_]+", spaced.lower()))


def is_time(heading: str) -> bool:
    """Whether a heading such as `sim_time` or `header.stamp` may be that of the time."""
    return not _TIME_WORDS.isdisjoint(_words(split_unit(heading)[0])[-1:])


def quantity_of(heading: str) -> str | None:
    """The quantity that a heading names, if it names one of a joint's."""
    words = set(_words(split_unit(heading)[0]))
    named = (name for name, more in _IN_STEM.items() if words & {*more.split(), *_WORDS.get(name, "").split()})
    return None if words & _FOREIGN else next(named, None)


def families(header: Sequence[str], robot: Robot, stated: Sequence[int] = ()) -> list[Family]:
    """The sets of columns that have one for each joint: by its name, or counted from 0 or from 1.

    A ROS JointState gives the joints' names in its cells, and so has `stated` each one's number.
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

    orders = [list(range(start, start + robot.n)) for start in (0, 1)]
    found = [(stem, tuple(members[k] for k in orders[0])) for stem, members in named.items() if len(members) == robot.n]
    for stem, members in numbered.items():
        fitting = [order for order in orders if members.keys() == set(order)]
        if stated and members.keys() >= {k + min(members) for k in stated}:
            fitting = [[k + min(members) for k in stated]]
        found += [(stem, tuple(members[k] for k in order)) for order in fitting]
    by_columns: dict[frozenset[int], Family] = {}
    for stem, places in found:
        family = Family(quantity_of(" ".join(stem)), tuple(word for word in stem if not quantity_of(word)), places)
        if stem in named and not family.quantity and _FOREIGN.isdisjoint(stem) and family.origin != Origin.UNKNOWN:
            family = family._replace(quantity="q")  # a joint's name alone means its position
        by_columns.setdefault(frozenset(places), family)
    return list(by_columns.values())


def joint_names(header: Sequence[str], row: Sequence[str]) -> dict[int, list[str]]:
    """By column, the names of a ROS JointState: one under each of `field.name0` and so on, or a list under `name`.

    >>> joint_names(["t", "name"], ["0", "['elbow', 'wrist']"]), joint_names(["field.name0"], ["elbow"])
    ({1: ['elbow', 'wrist']}, {0: ['elbow']})
    """
    headed = {k: re.search(r"(?i)(?<![a-z])names?[\W_]*(\d*)\W*$", text) for k, text in enumerate(header[: len(row)])}
    numbered = sorted((int(match[1]), k) for k, match in headed.items() if match and match[1])
    lists = {k: re.findall(r"[^\s,;|'\"()\[\]]+", row[k]) for k, match in headed.items() if match}
    return {k: [row[k].strip()] for _, k in numbered} or {k: names for k, names in lists.items() if len(names) > 1}


def stamp_columns(header: Sequence[str]) -> list[int]:
    """The column of a ROS message's stamp, or those of its seconds and nanoseconds, if there is just one stamp."""
    endings = "header stamp", "(stamp |^)secs?", "(stamp |^)n(ano)?secs?"
    whole, seconds, rest = (
        [k for k, x in enumerate(header) if re.search(f"{own}$", " ".join(_words(x)))] for own in endings
    )
    return whole if len(whole) == 1 else seconds + rest if len(seconds) == len(rest) == 1 else []
