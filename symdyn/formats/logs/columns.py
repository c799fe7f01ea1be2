"""Which column of a log holds what.

A column is chosen as the user says, or else by a standard heading, by a family of headings, or by its position. What
could be read in two ways is refused, with the flag for each.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from shlex import quote

import sympy as sp

from symdyn.errors import ModelError
from symdyn.formats.logs.headings import (
    TIME_KEY,
    ColumnKey,
    Family,
    Origin,
    doubtful_word,
    families,
    is_time,
    joint_names,
    split_unit,
    stamp_columns,
    unit,
    unit_within,
)
from symdyn.formats.logs.log import Layout, Log, as_word, width_of
from symdyn.text.messages import choose_from, listed, quoted
from symdyn.text.parsing import parse_expression


@dataclass
class Column:
    """`in_cells` says that the cells gave the unit, as 90° does.

    One that is an expression has `terms`, each a factor and a column of the file, and a `constant`.
    """

    place: int
    heading: str
    unit: str = ""
    in_cells: bool = False
    terms: list[tuple[float, "Column"]] | None = None
    constant: float = 0.0

    @property
    def name(self) -> str:
        return f"column {self.place + 1} ({self.heading})" if self.terms is None else quoted(self.heading)

    @property
    def summands(self) -> list[tuple[float, "Column"]]:
        return [(1.0, self)] if self.terms is None else self.terms

    def in_unit(self, key: ColumnKey, text: str) -> str:
        """The flag that says what it is in."""
        name = split_unit(self.heading)[0] if self.terms is None else f"({self.heading})"
        return flags([key], [f"{name} ({text})"])


def choose_columns(table: Layout, log: Log) -> dict[ColumnKey, Column]:
    """The time's column if there is one, and those of each needed quantity and of each optional one that it has.

    Without headings, the columns are the time and then whole quantities, in their usual order.
    """
    if not table.header and not table.rows:
        raise log.error("the file is empty")
    if table.header or log.columns:
        return _Header(table, log).columns()
    (line, first), headings = table.rows[0], log.headings
    leading, last = ([] if log.rate else ["t"]) + [log.needed[0]], log.needed[1:]
    for count in range(len(log.optional) + 1):
        order = headings.keys(*leading, *log.optional[:count], *last)
        if len(order) == width_of(first) and not any(cell.strip()[:1].isalpha() for cell in first):
            log.by_place = True
            log.warn(f"there are no headings, so the columns are taken as {', '.join(map(headings.usual, order))}")
            return {key: Column(place, f"#{place + 1}") for place, key in enumerate(order)}
    keys = headings.keys(*leading, *last)
    example = flags(keys, [f"#{k + 1}" for k in range(len(keys))])
    hint = f"Begin with the line {','.join(map(headings.usual, keys))}, or give the columns' numbers: {example}"
    raise log.error("no headings were recognised", line, hint + _OR_RATE * (not log.rate))


_OR_RATE = ". If it has no time, give its rows a second: --rate HZ"


def flags(keys: Sequence[ColumnKey], headings: Sequence[str] = ()) -> str:
    """The --column options that choose these headings."""
    names = [key.quantity if key == TIME_KEY else f"{key.quantity}{key.entry + 1}" for key in keys]
    pairs = zip(names, headings or ["HEADING"] * len(keys))
    return " ".join(f"--column {quote(f'{name}={heading[:80]}')}" for name, heading in pairs)


class _Header:
    """Chooses the columns by their headings. Those that are `free` have been neither given nor chosen."""

    def __init__(self, table: Layout, log: Log) -> None:
        self.table, self.log, self.headings = table, log, log.headings
        first = table.rows[0][1] if table.rows else []
        self.line, cells = table.header or (table.rows[0][0], [f"#{k + 1}" for k in range(len(first))])
        self.texts = [" ".join(cell.split()) for cell in cells]
        self.usual = [self.headings.read(text) for text in self.texts]
        named = joint_names(self.texts, first)
        self.names = [name for own in named.values() for name in own]
        self.order = next((family.places for family in families(self.names, log.robot)), ())
        self.families = families(self.texts, log.robot, self.order)
        self.given = dict(self._given(name, heading) for name, heading in log.columns.items())
        self.free = set(range(len(cells))) - _places(self.given) - named.keys()
        self.positions: Family | None = None
        plain = [column.place for column in self.given.values() if column.terms is None]
        if len(self.given) < len(log.columns) or len(set(plain)) < len(plain):
            raise ModelError("a name or a heading is given twice", file="--column")

    def columns(self) -> dict[ColumnKey, Column]:
        log, needed = self.log, list(self.log.needed)
        chosen: dict[ColumnKey, Column] = {}
        present = {own.quantity for own in (*self.given, *self.families, *(key for key, _ in self.usual)) if own}
        if "u" in needed and log.measured and "u" not in present and "tau" in present:
            cause = "there is no column for an input, so the torques are taken as the generalised forces B u"
            log.warn(cause, self.line)
            needed[needed.index("u")] = "tau"
        for quantity in ("t", *needed, *log.optional):
            keys = self.headings.keys(quantity)
            if quantity in ("qd", "qdd"):
                keys = [key for key in keys if ColumnKey("q", key.entry) in chosen]
            is_needed = not log.rate if quantity == "t" else quantity in needed
            chosen |= self._choose(keys, needed=is_needed) if keys else {}
            self.free -= _places(chosen)
        if unread := [key for key in self.given if key not in chosen]:
            raise ModelError(f"{self.headings.usual(unread[0])} is not read here", file="--column")
        if self.table.header and not self.table.in_si and (unknown := self._unrecognised()):
            log.warn(f"ignoring the columns {listed(unknown)}", self.line)
        return chosen

    def _column(self, place: int, stated: str = "") -> Column:
        text = self.texts[place]
        return Column(place, text, stated or self.usual[place][1] or split_unit(text)[1] or unit_within(text))

    def _given(self, name: str, heading: str) -> tuple[ColumnKey, Column]:
        """A heading or a column's number, perhaps with a unit that the file lacks; or else an expression."""
        key, heading = self.headings.read(str(name))[0], " ".join(str(heading).split())
        if key is None:
            raise ModelError(f"{quoted(name)} is not a column", file="--column", hint="Use t, q1, qd1, qdd1 or tau1.")
        spellings = [self.texts, [split_unit(text)[0] for text in self.texts]]
        spellings += [[text.lower() for text in own] for own in spellings]
        spellings += [[f"{mark}{place + 1}" for place in range(len(self.texts))] for mark in ("#", "")]
        places = {text: k for own in reversed(spellings) for k, text in enumerate(own) if own.count(text) == 1}
        for text, stated in ((heading, ""), split_unit(heading)):
            if (place := places.get(text, places.get(text.lower()))) is not None:
                return key, self._column(place, stated)
        if heading in self.texts:
            hint = "Give the column's number."
            raise self.log.error(f"several columns are headed {quoted(heading)}", self.line, hint)
        names = {text: k for text, k in places.items() if not re.fullmatch(r"[\W\d]*", text) or text[:1] == "#"}
        return key, self._expression(key, heading, names)

    def _expression(self, key: ColumnKey, text: str, places: dict[str, int]) -> Column:
        """A sum of multiples of columns and a constant, perhaps with its unit after it in brackets."""
        pattern = "|".join(map(as_word, sorted(places, key=len, reverse=True)))
        marks = {name: f" _{place}_ " for name, place in places.items()}
        formula = re.sub(pattern, lambda x: marks.get(x[0]) or marks.get(x[0].lower(), x[0]), text, flags=re.I)
        stated = ""
        if (match := re.fullmatch(r"(.*[\w)]) *[(\[]([^()]+)[)\]]", formula)) and unit(match[2]):
            formula, stated = match.groups()
        if unit(stated or ("deg" if self.log.degrees else "")) == unit("deg"):
            formula = re.sub(r"(?<![^\W\d])deg\b|°", "", formula)
        hint = "Give a heading, a number such as #3, or a linear expression such as 2.5*#3 - 0.1."
        if lacking := re.search(r"#\d+|^[1-9]\d*$", formula):
            raise self.log.error(f"there is no column {lacking[0]}: the table has {len(self.texts)}", self.line)
        try:
            value = parse_expression(formula)
        except ModelError:
            hint = f"{choose_from(text, self.texts)} {hint}"
            raise self.log.error(f"no column is headed {quoted(text)}", self.line, hint) from None
        terms = []
        for symbol in sorted(value.free_symbols, key=str):
            if not re.fullmatch(r"_\d+_", name := symbol.name) or int(name[1:-1]) not in places.values():
                raise self.log.error(f"no column is headed {quoted(name)}", self.line, choose_from(name, self.texts))
            if not (factor := sp.diff(value, symbol)).is_number:
                raise ModelError(f"{quoted(text)} is not linear in the columns", file="--column", hint=hint)
            terms.append((float(factor), self._column(int(name[1:-1]))))
        if key == TIME_KEY and not terms:
            raise ModelError("the time needs a column", file="--column", hint="Use --rate for a log without one.")
        terms.sort(key=lambda term: -abs(term[0]))  # a time's digits are kept in its first term
        return Column(-1, text, stated, terms=terms, constant=float(value.subs(dict.fromkeys(value.free_symbols, 0))))

    def _unrecognised(self) -> list[str]:
        return [self.texts[k] for k in sorted(self.free) if self.texts[k] and not self.usual[k][0]]

    def _spare(self) -> list[Family]:
        return [family for family in self.families if self.free.issuperset(family.places)]

    def _choose(self, keys: list[ColumnKey], *, needed: bool) -> dict[ColumnKey, Column]:
        quantity, given = keys[0].quantity, {key: self.given[key] for key in keys if key in self.given}
        if len(given) == len(keys):
            return given
        if quantity == "t" and (stamp := self._stamp()):
            return {TIME_KEY: stamp}
        scaled = any(column.terms is not None for column in given.values())
        for family in self.families if given and len(keys) == self.log.robot.n else ():
            fits = all(_places({key: own}) == {family.places[key.entry]} for key, own in given.items())
            if fits and (family.quantity == quantity or not scaled):
                return self._adopt(family, keys, given)
        usable = sorted(self.free | _places({key: own for key, own in given.items() if len(own.summands) > 1}))
        places = {key: [k for k in usable if self.usual[k][0] == key] for key in keys if key not in given}
        missing = [key for key in places if not places[key]]
        if missing and not given:
            if guess := self._guess(keys, needed=needed):
                return self._adopt(guess, keys, {})
            if not needed and (missing == keys or self.positions):
                return {}
        if quantity in ("q", "tau") and missing != keys:
            missing = [key for key in missing if key.entry not in self.log.passive]
        if missing and quantity != "f_tip":
            raise self._missing(missing)
        settled = bool(given) and all(self.usual[k][0] == key for key in given for k in _places({key: given[key]}))
        for key, own in places.items():
            for column in (Column(k, self.texts[k], self.usual[k][1]) for k in own):
                if (first := given.setdefault(key, column)) is not column:
                    cause = f"{first.name} and {column.name} both hold {self.headings.usual(key)}"
                    raise self.log.error(cause, self.line, f"Choose one, as in {flags([key], [first.heading])}")
                if not settled:
                    self._check_numbering(column, keys)
        return given

    def _check_numbering(self, column: Column, keys: list[ColumnKey]) -> None:
        """Among q0, q1 and q2, the heading q1 need not mean the first of two joints."""
        shapes = [re.split(r"(\d+)", split_unit(text)[0].lower()) for text in self.texts]
        alike = [k for k, own in enumerate(shapes) if len(own) == 3 and own[::2] == shapes[column.place][::2]]
        named = any(joint.lower() in column.heading.lower() for joint in self.log.robot.joints)
        if any(not self.usual[k][0] and not (named and int(shapes[k][1])) for k in alike):
            texts = [self.texts[k] for k in alike]
            hint = f"Say which to read: {flags(keys, texts)}, or {flags(keys, texts[-len(keys) :])}"
            cause = f"there are {listed(texts, 12)} for {len(keys)} columns of {keys[0].quantity}"
            raise self.log.error(cause, self.line, hint)

    def _stamp(self) -> Column | None:
        """The time that a ROS driver put in its messages, if it did: the time of receipt is late and uneven."""
        places = stamp_columns(self.texts)
        if not any(cell.strip("0.") for k in places for cell in self.table.cells(k)):
            return None
        column = Column(places[0], self.texts[places[0]], "ns" if self.texts[places[0]][:6] == "field." else "")
        parts = [(factor, Column(k, self.texts[k])) for factor, k in zip((1, 1e-9), places)]
        return replace(column, terms=parts) if len(parts) > 1 else column

    def _guess(self, keys: list[ColumnKey], *, needed: bool) -> Family | None:
        """A family of headings, if it has one possible meaning. Rates are read only if they go with the positions."""
        quantity = keys[0].quantity
        found = [family for family in self._spare() if family.quantity == quantity and len(keys) == len(family.places)]
        if quantity == "t":
            found = [Family("t", (), (k,)) for k in self.free if is_time(self.texts[k])]
        elif not needed:
            found = [family for family in found if self.positions and family.words == self.positions.words]
        elif found:
            return self._most_trusted(sorted(found, key=lambda family: family.origin), keys)
        return found[0] if len(found) == 1 else None

    def _most_trusted(self, found: list[Family], keys: list[ColumnKey]) -> Family:
        (best, *others), texts = (family.origin for family in found), [self.texts[k] for k in found[0].places]
        hint = f"Say which to read, as in {flags(keys, texts)}"
        if Origin.COMMANDED in ([best] if self.log.measured else others) or (
            others and best >= min(others[0], Origin.UNKNOWN)
        ):
            doubt = f"could each hold {keys[0].quantity}" if others else "seem to hold commanded values, not measured"
        elif word := doubtful_word(texts[0], self.log.robot):
            doubt = f"have {quoted(word)}, which may be a unit or a scale that is not known"
            hint = f"Give the factor to SI, which may be 1: {flags(keys, [f'FACTOR*{text}' for text in texts])}"
        elif self.names and not self.order:
            doubt = f"are of the joints {listed(self.names, 12)}, and not of {listed(self.log.robot.joints, 12)}"
            hint = f"Give their order, as in {flags(keys, texts)}"
        else:
            return found[0]
        cause = f"the headings like {listed(self.texts[family.places[0]] for family in found)} {doubt}"
        raise self.log.error(cause, self.line, hint)

    def _adopt(self, family: Family, keys: list[ColumnKey], given: dict[ColumnKey, Column]) -> dict[ColumnKey, Column]:
        """A unit that was given for one of a family goes for those that have none."""
        columns = {key: self._column(place) for key, place in zip(keys, family.places)} | given
        for key, column in given.items():
            if column.terms is None and not self._column(column.place).unit:
                for other in columns.keys() - given.keys():
                    same = self.log.headings.sliding[other.entry] == self.log.headings.sliding[key.entry]
                    columns[other].unit = columns[other].unit or column.unit * same
        if any(self.usual[k][0] != key for key, k in zip(keys, family.places)):
            read = listed((column.heading for column in columns.values()), 12)
            self.log.warn(f"reading {read} as {keys[0].quantity}", self.line)
            self.positions = family if keys[0].quantity == "q" else self.positions
        return columns

    def _missing(self, keys: list[ColumnKey]) -> ModelError:
        unknown, spare = self._unrecognised(), [family.places for family in self._spare()]
        example = [self.texts[k] for k in spare[0]] if len(spare) == 1 and len(keys) == len(spare[0]) else []
        hint = (
            f"These headings were not understood: {listed(unknown)}. Name"
            if unknown
            else "Add what is missing, or name"
        )
        hint += f" the columns: {flags(keys, example)}{_OR_RATE * (keys == [TIME_KEY])}"
        return self.log.error(f"there is no column for {', '.join(map(self.headings.usual, keys))}", self.line, hint)


def _places(columns: dict[ColumnKey, Column]) -> set[int]:
    return {part.place for column in columns.values() for _, part in column.summands}
