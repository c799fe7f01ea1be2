"""Values that know where they came from, so that a fault can name its place."""

import re
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import sympy as sp

from symdyn.errors import ModelError
from symdyn.text.characters import in_ascii
from symdyn.text.limits import MAX_NESTING, MAX_VALUES
from symdyn.text.messages import choose_from, quoted, warn
from symdyn.text.parsing import parse_expression
from symdyn.text.scalars import checked, exact
from symdyn.text.units import RESERVED, SI, WORDS, Measure, Units, in_si

_COMMA_HINT = "If a comma is meant as a decimal mark, write a point: 0.5, not 0,5."


class Located:
    """Anything that knows where in a file it is."""

    file: str | None
    line: int | None

    def error(self, cause: str, hint: str | None = None) -> ModelError:
        return ModelError(cause, file=self.file, line=self.line, hint=hint)

    @contextmanager
    def located(self, subject: str = "") -> Iterator[None]:
        """Give this place, and a subject for its sentence, to a fault that has none."""
        try:
            yield
        except ModelError as error:
            if error.file is not None:
                raise
            raise self.error(f"{subject} {error.cause}".strip(), error.hint) from None

    def warn(self, cause: str, hint: str | None = None) -> None:
        warn(cause, file=self.file, line=self.line, hint=hint)


@dataclass(frozen=True)
class Node(Located):
    """A dict of nodes, a list of nodes, None, or a scalar, which from a file is always text.

    `key` is the nearest key above it. For a value from Python, `file` is its path, such as `links[1].mass`.
    """

    value: Any
    file: str | None = None
    line: int | None = None
    key: str = ""

    @property
    def label(self) -> str:
        return quoted(self.key) if self.key else "the value"

    def mapping(self, keys: Collection[str] | None = None, hints: Mapping[str, str] | None = None) -> dict[str, "Node"]:
        """The entries of a mapping. If `keys` are given, any other is refused, with its entry in `hints` if any.

        They may be typed in capitals, as Greek letters, or with a space or a hyphen for '_'.
        """
        if not isinstance(self.value, dict):
            example = f"Its keys are {', '.join(keys)}, each followed by a colon and a space." if keys else None
            raise self.error(f"{self.label} must be a mapping of keys to values, not {self.description}", example)
        if keys is None:
            return dict(self.value)
        entries: dict[str, Node] = {}
        for typed, node in self.value.items():
            key = typed if typed in keys else re.sub("[- ]", "_", in_ascii(typed).lower())
            if key not in keys:
                hint = (hints or {}).get(key) or key_slip(typed) or choose_from(typed, keys)
                raise node.error(f"unknown key {quoted(typed)}", hint)
            if key in entries:
                raise node.error(f"the key {quoted(key)} is given twice, in two spellings", "Remove one.")
            entries[key] = node if key == typed else node.under(key)
        return entries

    def under(self, key: str) -> "Node":
        """The same value under another key."""
        value = [entry.under(key) for entry in self.value] if isinstance(self.value, list) else self.value
        return replace(self, value=value, key=key)

    def vector(self, length: int | None = None) -> list["Node"]:
        """As `sequence`, where the entries may also be typed as in MATLAB: [0 -g 0], [0; 0; 1] or [1 0; 0 1]."""
        texts = [entry.value for entry in self.value] if isinstance(self.value, list) else []
        if not all(isinstance(text, str) for text in texts) or not (len(texts) == 1 or ";" in "".join(texts)):
            return self.sequence(length)
        rows = [
            [replace(self, value=cell) for cell in _cells(row, length)]
            for row in ",".join(texts).split(";")
            if row.strip()
        ]
        flat = len(rows) == 1 or all(len(row) == 1 for row in rows)
        entries = [cell for row in rows for cell in row] if flat else [replace(self, value=row) for row in rows]
        return replace(self, value=entries).sequence(length)

    def sequence(self, length: int | None = None) -> list["Node"]:
        """The entries of a list, which must have `length` if that is given."""
        if not isinstance(self.value, list):
            wanted = f"a list of {length} values" if length else "a list"
            example = f"Write it in brackets, as in [{', '.join('0' * length)}]." if length else None
            raise self.error(f"{self.label} must be {wanted}, not {self.description}", example)
        if length is not None and len(self.value) != length:
            hint = _COMMA_HINT if len(self.value) > length and self.line is not None else None
            raise self.error(f"{self.label} needs {length} values but has {len(self.value)}", hint)
        return list(self.value)

    def text(self) -> str:
        """A name or a word."""
        if isinstance(self.value, dict | list) or self.value is None or not str(self.value).strip():
            raise self.error(f"{self.label} must be a name, not {self.description}")
        return str(self.value)

    def word(self, choices: Collection[str]) -> str:
        """One of the `choices`, in any case."""
        if (word := self.text().strip().lower()) not in choices:
            raise self.error(f"{self.label} cannot be {quoted(self.value)}", choose_from(word, choices))
        return word

    def flag(self) -> bool:
        """True or false."""
        return self.word(("true", "false", "yes", "no", "1", "0")) in ("true", "yes", "1")

    def expression(
        self, symbols: Mapping[str, sp.Expr] | None = None, measure: Measure | None = None, units: Units = SI
    ) -> sp.Expr:
        """A number or an expression, exactly. With a `measure` it may have a unit, and is else in `units`."""
        if isinstance(self.value, dict | list) or self.value is None:
            raise self.error(f"{self.label} must be a number or an expression, not {self.description}")
        if isinstance(self.value, str):
            with self.located(f"in {self.label}," if self.key else ""):
                return parse_expression(self.value, symbols, measure, units)
        with self.located(self.label):
            value = exact(self.value)
            return value if measure is None or units == SI else checked(in_si(value, measure, units))

    @property
    def description(self) -> str:
        if self.value is None:
            return "empty"
        if isinstance(self.value, dict | list):
            return "a mapping" if isinstance(self.value, dict) else "a list"
        return quoted(self.value)

    def scalars(self) -> Iterator["Node"]:
        """Every node at or below this one that is not a list or a mapping."""
        if isinstance(self.value, dict | list):
            for child in self.value.values() if isinstance(self.value, dict) else self.value:
                yield from child.scalars()
        else:
            yield self


def _cells(row: str, length: int | None) -> list[str]:
    """A space parts two entries unless an operator spans it. A unit stays with its number if that gives the length."""
    cells, depth = [""], 0
    for piece in re.split(r"(\s*,\s*|(?<=[\w.)°])\s+(?=[-+]?[\w.(√]|[-+]{2})|[()])", row.strip()):
        depth += (piece == "(") - (piece == ")")
        if depth == 0 and piece and piece.strip() in ("", ","):
            cells.append("")
        else:
            cells[-1] += piece
    words = {"deg", *(word for word in WORDS if len(cells) > (length or 3) or (len(word) > 1 and word in RESERVED))}
    for k in reversed(range(1, len(cells))):
        if cells[k] in words and cells[k - 1][-1:].isdigit() and (len(cells[k]) > 1 or cells[k - 1] != "0"):
            cells[k - 1 : k + 1] = [f"{cells[k - 1]} {cells[k]}"]
    return cells


def key_slip(key: str) -> str | None:
    """What went wrong, if a key is the trace of a known slip in typing YAML."""
    if key[:1].isdigit():
        return _COMMA_HINT
    if any(mark in key for mark in ":= "):
        return "Write a colon and a space after each key, as in 'mass: 2', and a comma between entries."
    return None


def from_python(value: Any, name: str = "") -> Node:
    """Nested dicts, sequences, NumPy arrays and SymPy matrices as nodes. A row or a column is a plain list.

    >>> from_python({"com": sp.Matrix([1, 2, 3])}).mapping()["com"].sequence(3)[1]
    Node(value=2, file='com[1]', line=None, key='com')
    """
    counter = count(1)

    def wrap(value: Any, path: str, key: str, depth: int) -> Node:
        if depth > MAX_NESTING or next(counter) > MAX_VALUES:
            raise ModelError(f"the model is nested more than {MAX_NESTING} deep, or has more than {MAX_VALUES} values")
        value = _unpacked(value)
        if isinstance(value, Mapping):
            value = {str(k): wrap(v, f"{path}.{k}".lstrip("."), str(k), depth + 1) for k, v in value.items()}
        elif isinstance(value, list | tuple | sp.Tuple):
            value = [wrap(entry, f"{path}[{index}]", key, depth + 1) for index, entry in enumerate(value)]
        return Node(value, path or None, None, key)

    return wrap(value, name, name, 0)


def _unpacked(value: Any) -> Any:
    """An array or a matrix as a list of its rows or entries. Whoever passes an array has imported NumPy."""
    if (numpy := sys.modules.get("numpy")) and isinstance(value, numpy.ndarray):
        array = numpy.asarray(value)
        rows = list(array) if array.ndim else array[()]
    elif isinstance(value, sp.MatrixBase | sp.NDimArray):
        rows = value.tolist()
    else:
        return value
    return [entry for row in rows for entry in row] if len(value.shape) == 2 and 1 in value.shape else rows


def node_at(place: Located, value: Any, key: str = "") -> Node:
    """Nested dicts and lists as nodes that all come from one place. A node among them keeps its own."""
    if isinstance(value, dict):
        value = {name: node_at(place, entry, name) for name, entry in value.items()}
    elif isinstance(value, list):
        value = [node_at(place, entry, key) for entry in value]
    return value if isinstance(value, Node) else Node(value, place.file, place.line, key)
