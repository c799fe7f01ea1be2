"""The state of reading one model: its options, its symbols, what was snapped, and its links as the file has them."""

import math
from collections.abc import Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any, NamedTuple

import sympy as sp

from symdyn.errors import ModelError
from symdyn.formats.options import MODEL_FILE, SNAP, Dialect
from symdyn.formats.schema import POINT, POSE, TOP
from symdyn.model.keys import Key, keys_of
from symdyn.model.pose import (
    EYE3,
    Part,
    Pose,
    floats,
    from_rpy,
    is_plain_radians,
    nearest_rotation,
    orthogonalised,
    snapped,
)
from symdyn.model.robot import DHRow, Joint, Robot
from symdyn.text.characters import folded, unique_name
from symdyn.text.messages import listed, quoted
from symdyn.text.nodes import Node
from symdyn.text.parsing import NAME_RULE, has_decimals, has_units, is_name, plain_text
from symdyn.text.scalars import approximate, known_value, vanishes
from symdyn.text.units import SI, Dimension, Measure, Units


class Mimic(NamedTuple):
    """The joint's variable is multiplier × the leader's + offset. The multiplier was `typed` there."""

    leader: Node
    multiplier: sp.Expr
    offset: sp.Expr
    typed: Node | None = None


@dataclass(frozen=True)
class LinkSpec:
    """`parent` indexes the links, or is BASE. `joint` is None if fixed, and has no coordinate yet.

    `node` holds its keys, in their plain spellings. The joint's name is empty unless the model names the joint,
    and `variable` is None unless it names that.
    A compound joint is a chain of links, each with its `role`, such as "yaw"; all but the last are `intermediate`.
    `row` holds the constants of a DH table.
    """

    node: Node
    name: str
    parent: int
    home: Pose
    joint: Joint | None
    parts: tuple[Part, ...]
    variable: sp.Symbol | None = None
    mimic: Mimic | None = None
    motion: Node | None = None
    role: str = ""
    intermediate: bool = False
    row: DHRow | None = None

    @property
    def slides(self) -> bool:
        """Whether the joint's value is a length."""
        return self.joint is not None and self.joint.kind == "prismatic"


_NOT_NUMBERS = {"true", "false", "none", "nan", "inf", "infinity", "null", "n/a", "tbd", "todo"}
_NEGLIGIBLE_LENGTH = 1e-14  # metres: the rounding error of a CAD export


class Value(NamedTuple):
    """An expression as it was read, in SI. Its plain numbers were taken to be in `units`."""

    node: Node
    expression: sp.Expr
    measure: Measure
    units: Units = SI


class NearMiss(NamedTuple):
    """An angle of the link of this index, or of none, that lies `error` from the round angle `nearest`."""

    node: Node
    nearest: sp.Expr
    error: float
    link: int | None


@dataclass
class Reading:
    """Turns nodes into exact numbers, vectors and rotations, and keeps what it read for the checks that follow.

    With `symbolic`, a number that is read under a `stem` becomes the parameter `stem + suffix`, and is kept in `named`.
    Without `friction`, dissipative values are checked and then left out.
    `first_use` holds every parameter, and `constants` those that are used outside the expressions of q and time.
    `names` are those that the model lists, and `dimensions` those of its variables. `formulas` define parameters,
    and `measures` say how each one's value was read.
    """

    snap: float = SNAP
    symbolic: bool = False
    dialect: Dialect = MODEL_FILE
    typed_units: Units = SI
    friction: bool = True
    units: Units = SI
    suffix: str = ""
    link: int | None = None
    decimal: bool = False
    symbols: dict[str, sp.Symbol] = field(default_factory=dict)
    spellings: dict[str, str] = field(default_factory=dict)
    declared: dict[str, Node] = field(default_factory=dict)
    settings: dict[str, Node] = field(default_factory=dict)
    defaults: dict[str, sp.Expr] = field(default_factory=dict)
    taken: set[str] = field(default_factory=set)
    named: dict[str, sp.Expr] = field(default_factory=dict)
    first_use: dict[str, Node] = field(default_factory=dict)
    constants: set[str] = field(default_factory=set)
    inputs: dict[str, Node] = field(default_factory=dict)
    values: list[Value] = field(default_factory=list)
    names: dict[str, sp.Symbol] = field(default_factory=dict)
    measures: dict[str, Measure] = field(default_factory=dict)
    formulas: dict[str, sp.Expr] = field(default_factory=dict)
    dimensions: dict[str, Dimension] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    snaps: dict[str, None] = field(default_factory=dict)
    near_misses: list[NearMiss] = field(default_factory=list)

    @contextmanager
    def in_typed_units(self) -> Iterator[None]:
        """Meanwhile plain numbers are in the model's `units`, as those of its links and its tip are."""
        self.units = self.typed_units
        try:
            yield
        finally:
            self.units = SI

    def read(self, key: Key, entries: dict[str, Node], owner: str = "", slides: Any = None, parse: Any = None) -> Any:
        """The value of a key, read as its dimension asks, or its default. `owner` is for a message.

        `parse` takes the place of `number`, for a value that may vary. `slides` is as in `Key.measure`.
        """
        if (node := entries.get(key.name)) is None:
            return key.default
        if isinstance(key.default, bool):
            return node.flag()
        is_vector, measure = isinstance(key.default, sp.MatrixBase), key.measure(slides)
        values = [
            parse(entry, measure) if parse else self.number(entry, measure, stem)
            for entry, stem in zip_longest(node.vector(3) if is_vector else [node], key.stem.split())
        ]
        if not key.signed and (size := self.value(values[0])) < 0:
            raise node.error(f"{node.label} of {owner} is negative: {size:g}", "It must be zero or more.")
        if key.dissipative and not self.friction:
            return key.default
        return sp.ImmutableMatrix(values) if is_vector else values[0]

    def fields(
        self, kind: type, entries: dict[str, Node], owner: str = "", parse: Any = None, slides: Any = None
    ) -> dict[str, Any]:
        """The arguments of a dataclass whose keys are all values."""
        return {key.attribute: self.read(key, entries, owner, slides, parse) for key in keys_of(kind).values()}

    def number(self, node: Node, measure: Measure = Measure.OTHER, stem: str = "") -> sp.Expr:
        """A constant. An angle next to a multiple of 15 degrees is snapped to that, and a negligible length to zero."""
        value = self.expression(node, measure)
        size = approximate(value) if value.is_Rational else 0
        if size and measure == Measure.LENGTH and abs(size) < min(_NEGLIGIBLE_LENGTH, self.snap):
            self.snaps[f"length {node.value} to 0"] = None
            return sp.S.Zero
        if size and measure == Measure.ANGLE:
            if (nice := snapped(size, self.snap)) is not None:
                self.snaps[f"angle {node.value} to {nice}"] = None
                return nice
            if (nice := snapped(size, 2e-3)) and (nice / sp.pi).q <= 4:
                self.near_misses.append(NearMiss(node, nice, abs(size - float(nice)), self.link))
        is_round = measure == Measure.ANGLE and value.is_number and not is_plain_radians(value)
        return value if is_round else self.finish(node, value, measure, stem)

    def parsed(self, node: Node, measure: Measure) -> sp.Expr:
        """An expression in the model's own symbols, without recording their use."""
        expression = node.expression(self.names, measure, self.units)
        names = {symbol: self.spelling(symbol.name) for symbol in expression.free_symbols}
        return expression.xreplace({old: self.named_symbol(name) for old, name in names.items() if name != old.name})

    def spelling(self, name: str) -> str:
        """Of names that look the same, such as the micro sign and mu, the one that the model has first."""
        return name if name in self.declared or name in self.symbols else self.spellings.setdefault(folded(name), name)

    def names_in(self, node: Node) -> list[str]:
        """The names in what was read at or below a node."""
        places = {(scalar.file, scalar.line, scalar.key) for scalar in node.scalars()}
        found = (value for at, value, *_ in self.values if (at.file, at.line, at.key) in places)
        return sorted({symbol.name for value in found for symbol in value.free_symbols})

    def symbol(self, node: Node, role: str) -> sp.Symbol:
        """The symbol of a name that the model gives to something, such as "a variable"."""
        if isinstance(node.value, sp.Symbol):
            return node.value
        if not is_name(name := plain_text(node.text())):
            raise node.error(f"{quoted(node.value)} cannot name {role}", NAME_RULE)
        return self.named_symbol(self.spelling(name))

    def point(self, node: Node) -> sp.ImmutableMatrix:
        """Three lengths, which stay numbers under `symbolic`."""
        return self.read(POINT["xyz"], {"xyz": node})

    def vector(self, entries: list[Node]) -> sp.ImmutableMatrix:
        """Entries that give a direction. One that is negligible beside the others is zero."""
        values = [self.expression(entry) for entry in entries]
        if all(value.is_number for value in values):
            sizes = [abs(approximate(value)) for value in values]
            for index, entry in enumerate(entries):
                if 0 < sizes[index] <= self.snap * max(sizes):
                    self.snaps[f"axis component {entry.value} to 0"] = None
                    values[index] = sp.S.Zero
        return sp.ImmutableMatrix(list(map(self.finish, entries, values)))

    def rotation(self, node: Node) -> sp.ImmutableMatrix:
        """A 3 × 3 rotation. Numbers need be orthogonal only to the digits that people type."""
        matrix = sp.ImmutableMatrix([list(map(self.expression, row.vector(3))) for row in node.vector(3)])
        x, y, z = (matrix[:, k] for k in range(3))
        faults = [*(matrix.T * matrix - EYE3), x.cross(y).dot(z) - 1]
        if all(map(vanishes, faults)):
            return matrix
        error = math.inf if matrix.free_symbols else max(abs(approximate(fault)) for fault in faults)
        if error > 5e-3:
            hint = "Its columns must be unit vectors at right angles, with x cross y = z."
            raise node.error(f"{node.label} does not hold a rotation matrix", hint)
        if error > 1e-6:
            node.warn(f"the rotation in {node.label} is orthogonal only to {error:.0e}; the nearest one is used")
        rows = floats(matrix)
        return nearest_rotation(orthogonalised(rows) if error > 1e-14 else rows, self.snap)

    def pose(self, entries: dict[str, Node], xyz: Key = POSE["xyz"], rational: bool = False) -> Pose:
        """The frame that `xyz` and either `rpy` or `rotation` give."""
        if "rotation" in entries:
            turn = self.rotation(entries["rotation"])
        else:
            turn = from_rpy(self.read(POSE["rpy"], entries), rational)
        return Pose(turn, self.read(xyz, entries))

    def value(self, expression: sp.Expr) -> float:
        """The value at the defaults; NaN if a symbol has none."""
        return known_value(expression, self.defaults)

    def at_defaults(self, expression: sp.Expr) -> sp.Expr:
        """With the exact default of each parameter that has one."""
        return expression.xreplace(
            {symbol: self.defaults.get(symbol.name, symbol) for symbol in expression.free_symbols}
        )

    def notes(self) -> list[str]:
        """The remarks, what was snapped, and the angles that only just were not."""
        notes = [*self.remarks, *(f"snapped {snap}" for snap in self.snaps)]
        if self.near_misses:
            texts = listed(dict.fromkeys(str(miss.node.value) for miss in self.near_misses), 4)
            notes.append(f"kept as typed, though close to a round angle such as {self.near_misses[0].nearest}: {texts}")
        return notes

    def named_symbol(self, name: str) -> sp.Symbol:
        return self.symbols.get(name, sp.Symbol(name))

    def expression(self, node: Node, measure: Measure = Measure.OTHER, variables: Container[str] = ()) -> sp.Expr:
        """As typed, with its use recorded. The names of the `variables` are not parameters."""
        expression = self.parsed(node, measure)
        word = node.value.strip("+- ") if isinstance(node.value, str) else ""
        if word.lower() in _NOT_NUMBERS and word.split("/")[0] not in self.declared:
            hint = "If it is the name of a parameter, list it in 'parameters'."
            raise node.error(f"{node.label} is {quoted(word)}, which is not a number", hint)
        for name in sorted(symbol.name for symbol in expression.free_symbols if symbol.name not in variables):
            self.first_use.setdefault(name, node)
            if not variables:
                self.constants.add(name)
        with node.located(f"with the parameters' values, {node.label}"):
            self.value(expression)
        if expression != 0:
            self.values.append(Value(node, expression, measure, self.units))
        return expression

    def finish(self, node: Node, value: sp.Expr, measure: Measure = Measure.OTHER, stem: str = "") -> sp.Expr:
        """The value, or with `symbolic` a new parameter for it. Notes whether it was typed as a decimal."""
        if self.symbolic and stem and value.is_number and value != 0:
            name = unique_name(stem + self.suffix, self.taken)
            self.taken.add(name)
            self.named[name] = value
            self.defaults.setdefault(name, value)
            self.first_use[name] = node
            return sp.Symbol(name)
        converted = measure != Measure.ANGLE and self.units.of(measure) != 1 and value != 0 and value.is_number
        self.decimal = self.decimal or converted or has_decimals(str(node.value))
        return value


def is_from_program(node: Node) -> bool:
    """Whether a value is a number that was passed to `load`. Like all numbers from and to Python, it is in SI."""
    is_option = node.line is None and str(node.file).startswith(("values", "lock", "payload", "gravity"))
    return is_option and not any(isinstance(scalar.value, str) for scalar in node.scalars())


class ReadModel(NamedTuple):
    """A robot with what it was read from. `places` holds the node of each coordinate, and `refusals` its doubts."""

    robot: Robot
    reading: Reading
    top: dict[str, Node]
    links: list[LinkSpec]
    convention: str
    places: list[Node]
    refusals: list[ModelError]

    def doubt(self, node: Node, cause: str, hint: str) -> None:
        """Refuse what has two readings. A number that a program gave has one, so it only gets a warning."""
        if is_from_program(node) or self.reading.dialect.from_program or self.is_exported():
            node.warn(cause, hint)
        else:
            self.refusals.append(node.error(cause, hint))

    def is_exported(self) -> bool:
        """Whether the file has the keys that `export` always writes, and none that it never does."""
        top, rows = self.top, [link.node.value for link in self.links if link.node.value]
        return (
            {"format", "name", "tip"} <= top.keys()
            and top.keys().isdisjoint(("units", "convention", "bodies"))
            and all({"name", "joint"} <= row.keys() for row in rows)
        )

    def states(self, quantity: str) -> bool:
        """Whether the model's `units` name the unit of "length", "mass" or "angle"."""
        return "units" in self.top and quantity in TOP["units"].entries(self.top["units"])

    def has_units(self, node: Node) -> bool:
        """Whether a unit is typed in a value, or in a parameter that it depends on."""
        reading = self.reading
        given, names = reading.declared | reading.settings, reading.names_in(node)
        for name in names:
            names += {symbol.name for symbol in reading.formulas.get(name, sp.S.One).free_symbols} - set(names)
        return any(has_units(str(text.value)) for text in (*node.scalars(), *filter(None, map(given.get, names))))

    def unlisted(self) -> dict[str, Node]:
        """The parameters that the model only uses, each with its first use."""
        known = self.reading.declared.keys() | self.reading.defaults.keys()
        return {name: node for name, node in self.reading.first_use.items() if name not in known}
