"""The keys of a model file. A dataclass's field declares its own, and reading, export and the documents go by that."""

from collections.abc import Iterator, Mapping
from dataclasses import MISSING, dataclass, field, fields, is_dataclass, replace
from functools import cache
from typing import Any, cast

import sympy as sp

from symdyn.text.nodes import Node
from symdyn.text.units import ALL_FREE, ANGLE, FORCE, LENGTH, NUMBER, TORQUE, Dimension, Measure

ENERGY = FORCE * LENGTH


@dataclass(frozen=True, eq=False)
class Key:
    """One key of a model file.

    Attributes:
        name: as it is typed.
        help: one line. What comes before its colon is the `title` that documents use.
        dimension: that of the value or its entries. None for a name or a mapping, or where any dimension will do.
        travel: the power of the joint's or pathway's own unit, radian or metre, that multiplies `dimension`.
        default: the value if the key is left out. Its type says how one is read: as a flag, a vector or a number.
        signed: whether the value may be negative.
        dissipative: whether `friction=False` leaves it out.
        stem: the start of its parameter's name under `symbolic=True`. A vector has one for each entry.
        mistaken: words that people type in its place. They are refused, with this key as the suggestion.
        needed: whether it must be given.
        excludes: the keys beside which it is refused, with `advice` as the hint.
        keys: those of the mapping that it holds, or of each entry of its list.
        hints: advice on other words that people type among its `keys`.
        attribute: the name of the field that holds its value.
    """

    name: str
    help: str
    dimension: Dimension | None = None
    travel: int = 0
    default: Any = None
    signed: bool = True
    dissipative: bool = False
    stem: str = ""
    mistaken: str = ""
    needed: bool = False
    excludes: str = ""
    advice: str = "Keep one."
    keys: Mapping[str, "Key"] = field(default_factory=dict)
    hints: Mapping[str, str] = field(default_factory=dict)
    attribute: str = ""

    @property
    def title(self) -> str:
        return self.help.partition(":")[0]

    def dimension_on(self, slides: bool) -> Dimension | None:
        """The whole dimension, on a joint or pathway that slides, or on one that turns."""
        return None if self.dimension is None else self.dimension * (LENGTH if slides else ANGLE) ** self.travel

    def measure(self, slides: bool | None = False) -> Measure:
        """What the parser is told of the value, with None for a pathway that may slide or turn.

        A pitch is typed as the length for one radian. A ratio may be that of a length to an angle, and a wrench is
        given for one unit of an input.
        """
        if (dimension := self.dimension_on(bool(slides))) is None:
            return Measure.OTHER
        if self.dimension in (FORCE, TORQUE) and isinstance(self.default, sp.MatrixBase):
            return Measure(dimension, ALL_FREE)
        is_open = (slides is None and self.travel) or (self.dimension == NUMBER and not self.travel)
        return Measure(LENGTH if dimension == LENGTH / ANGLE else dimension, ("length",) if is_open else ())

    def entries(self, node: Node) -> dict[str, Node]:
        """The entries of a mapping that has this key's `keys`. Any other key is refused, as are keys that clash."""
        meant = {word: f"Did you mean '{name}'?" for name, key in self.keys.items() for word in key.mistaken.split()}
        entries = node.mapping(self.keys, {**meant, **self.hints})
        for name, key in self.keys.items():
            if key.needed and name not in entries:
                raise node.error(f"{node.label} has no '{name}'", f"Give the {key.help}.")
            for other in (other for other in key.excludes.split() if name in entries and other in entries):
                raise entries[other].error(f"both '{name}' and '{other}' are given", key.advice)
        return entries


def by_name(*keys: Key) -> dict[str, Key]:
    return {key.name: key for key in keys}


def key(help: str, default: Any = MISSING, dimension: Dimension | None = None, name: str = "", **traits: Any) -> Any:
    """A dataclass's field that is a `Key`, under the field's own name unless another is given."""
    return field(default=default, metadata={"key": Key(name, help, dimension, default=default, **traits)})


@cache
def keys_of(kind: Any) -> dict[str, Key]:
    """The keys that a dataclass declares. A field that is itself such a class has that class's keys inside it.

    >>> from symdyn.model.forces import Friction
    >>> {name: key.title for name, key in keys_of(Friction).items() if not name.startswith("s")}
    {'viscous': 'viscous friction', 'coulomb': 'Coulomb friction', 'offset': 'friction offset'}
    """
    declared = ((f, f.metadata["key"]) for f in (fields(kind) if is_dataclass(kind) else ()) if f.metadata)
    return by_name(
        *(replace(x, name=x.name or f.name, attribute=f.name, keys=keys_of(cast(Any, f.type))) for f, x in declared)
    )


def given(item: Any) -> Iterator[tuple[Key, Any]]:
    """The keys of a piece of a model that are not at their defaults, with their values.

    A field that is no key, such as a spring's pathway, adds its own keys beside the others.
    """
    keys = {key.attribute: key for key in keys_of(item.__class__).values()}
    for name in (f.name for f in fields(item)):
        value = getattr(item, name)
        if name in keys and value != keys[name].default:
            yield keys[name], value
        elif name not in keys and is_dataclass(value):
            yield from given(value)
