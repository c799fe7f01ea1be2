"""What the heading of a column means."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from symdyn.formats.logs.units import unit
from symdyn.model.robot import Robot
from symdyn.text.characters import GREEK

WRENCH_COLUMNS = ("mx", "my", "mz", "fx", "fy", "fz")
_SPELLINGS = {
    "q": "{} q{} {}q pos{} {}pos position{} {}position angle{} {}angle",
    "qd": "qd{} {}qd dq{} qdot{} {}dot vel{} {}vel velocity{} {}velocity rate{} {}rate speed{} {}speed",
    "qdd": "qdd{} {}qdd ddq{} qddot{} {}ddot acc{} {}acc accel{} {}accel acceleration{} {}acceleration",
    "tau": "tau{} {}tau torque{} {}torque effort{} {}effort force{} {}force",
}
_NUMBERED = {
    "q": "q{} theta{} th{} pos{} position{} angle{}",
    "qd": "qd{} dq{} qdot{} dtheta{} thetadot{} omega{} v{} vel{} velocity{} rate{}",
    "qdd": "qdd{} ddq{} qddot{} ddtheta{} thetaddot{} alpha{} a{} acc{} acceleration{}",
    "tau": "tau{} u{} torque{}",
}
_LETTERS = str.maketrans(GREEK | {"\u0307": "dot", "\u0308": "ddot", "'": "dot", "′": "dot"})


class Key(NamedTuple):
    """A quantity (t, q, qd, qdd, tau, u, f_tip or energy) and the entry of it that a column holds."""

    quantity: str
    entry: int = 0


TIME = Key("t")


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
    """The headings that mean something for one robot.

    Joints go by their names, or by their numbers from 1, unless one's name is the number of another.
    """

    def __init__(self, robot: Robot) -> None:
        self.labels = joint_labels(robot.joints)
        named: dict[str, Key] = {}
        for k, coordinate in enumerate(robot.coordinates):
            for name in (coordinate.variable.name, self.labels[k]):
                named |= _spell(_SPELLINGS, _plain(name), k) | _spell({"qd": "d{}", "qdd": "dd{}"}, _plain(name), k)
        named |= {
            f"{quantity}{_plain(label)}": Key(quantity, k)
            for quantity in _SPELLINGS
            for k, label in enumerate(self.labels)
        }
        numbered = {text: key for k in range(robot.n) for text, key in _spell(_NUMBERED, str(k + 1), k).items()}
        if any(named.get(text, key).entry != key.entry for text, key in numbered.items()):
            numbered = {}
        self._inputs = joint_labels([symbol.name for symbol in robot.u])
        inputs = {f"u{k + 1}": Key("u", k) for k in range(len(robot.u))}
        for k, names in enumerate(zip(robot.u, self._inputs)):
            inputs |= _spell({"u": "{} u{}"}, _plain(names[0].name), k) | _spell({"u": "u{}"}, _plain(names[1]), k)
        self._sizes = {"t": 1, "u": len(robot.u), "f_tip": len(WRENCH_COLUMNS)}
        self.known = (
            {name: Key("f_tip", k) for k, name in enumerate(WRENCH_COLUMNS)}
            | {name: Key("energy", k) for k, name in enumerate(("kineticenergy", "potentialenergy", "energy"))}
            | numbered
            | {text: key for text, key in named.items() if not text.isdigit()}
            | inputs
            | dict.fromkeys(("t", "time", "times", "timestamp", "seconds"), TIME)
        )

    def read(self, heading: str) -> tuple[Key | None, str]:
        """A heading's meaning, and the text of its unit."""
        heading = heading.strip()
        bracket = re.fullmatch(r"(.+)[(\[]([^()\[\]]*)[)\]]", heading[:200], re.DOTALL)
        if bracket and _plain(bracket[1]) in self.known:
            return self.known[_plain(bracket[1])], "" if bracket[2] == "t" else bracket[2].strip()
        if "°" not in heading and _plain(heading) in self.known:
            return self.known[_plain(heading)], ""
        for gap in re.finditer(r"[\s_/,]+|(?=°)|(?<=\d)(?=[a-zA-Z])", heading[:200]):
            name, rest = _plain(heading[: gap.start()]), heading[gap.end() :]
            if name in self.known and unit(rest):
                return self.known[name], rest
        return None, ""

    def keys(self, quantity: str) -> list[Key]:
        """All the entries of a quantity."""
        return [Key(quantity, k) for k in range(self._sizes.get(quantity, len(self.labels)))]

    def usual(self, key: Key) -> str:
        """The heading that symdyn itself writes."""
        if key.quantity in _SPELLINGS:
            return f"{key.quantity}_{self.labels[key.entry]}"
        if key.quantity == "u":
            return f"u_{self._inputs[key.entry]}"
        return WRENCH_COLUMNS[key.entry] if key.quantity == "f_tip" else key.quantity


def _spell(spellings: dict[str, str], name: str, entry: int) -> dict[str, Key]:
    return {form.format(name): Key(quantity, entry) for quantity, forms in spellings.items() for form in forms.split()}
