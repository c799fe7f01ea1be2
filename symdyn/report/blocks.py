"""What a document is made of. Text is ready for its format, and `kind` names the template macro that sets it."""

from dataclasses import dataclass, field
from typing import ClassVar

from symdyn.report.sketch.drawing import Drawing


@dataclass(frozen=True)
class Subheading:
    kind: ClassVar[str] = "subheading"
    text: str


@dataclass(frozen=True)
class Paragraph:
    """Prose with $mathematics$. One that `continues` goes on after a display, as "where" does."""

    kind: ClassVar[str] = "paragraph"
    text: str
    continues: bool = False


@dataclass(frozen=True)
class Remark:
    """Prose that is set apart from the derivation."""

    kind: ClassVar[str] = "remark"
    text: str


@dataclass(frozen=True)
class Centred:
    """Displayed formulas: each row is a few, side by side. If it `leads_on`, no page ends after it."""

    kind: ClassVar[str] = "centred"
    rows: list[list[str]]
    leads_on: bool = False


@dataclass(frozen=True)
class Aligned:
    """Displayed equations, each a list of rows. A row's cells are set alternately flush right and flush left.

    With `spaced` the equations stand further apart than their rows.
    """

    kind: ClassVar[str] = "aligned"
    equations: list[list[list[str]]]
    spaced: bool = False


@dataclass(frozen=True)
class Tabular:
    """`shares` gives each column's part of the line, or None where it takes its natural width.

    A table that is `introduced` stays on the page of the sentence before it.
    """

    kind: ClassVar[str] = "table"
    header: list[str]
    rows: list[list[str]]
    shares: list[float | None]
    introduced: bool = False


@dataclass(frozen=True)
class Sketch:
    kind: ClassVar[str] = "sketch"
    drawing: Drawing
    caption: str


Block = Subheading | Paragraph | Remark | Centred | Aligned | Tabular | Sketch


@dataclass(frozen=True)
class Section:
    """`key` is the name by which a template finds it."""

    key: str
    title: str
    blocks: list[Block] = field(default_factory=list)
