"""What every reader is given, and how it makes the nodes of its document."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from symdyn.formats.options import Options
from symdyn.text.nodes import Node


class ModelSource(NamedTuple):
    """A file with its text, and what the caller asked of `load`."""

    path: Path
    text: str
    options: Options
    args: Mapping[str, Any]
    packages: Mapping[str, Any]


class Located(Protocol):
    """Anything that knows where in a file it is."""

    @property
    def file(self) -> str | None: ...

    @property
    def line(self) -> int | None: ...


def node_at(place: Located, value: Any, key: str = "") -> Node:
    """Nested dicts and lists as nodes that all come from one place. A node among them keeps its own."""
    if isinstance(value, Node):
        return value
    if isinstance(value, dict):
        value = {name: node_at(place, entry, name) for name, entry in value.items()}
    elif isinstance(value, list):
        value = [node_at(place, entry, key) for entry in value]
    return Node(value, place.file, place.line, key)
