"""Finding the delimiter, the headings and the rows of a table."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from symdyn.errors import ModelError
from symdyn.formats.logs.families import is_time, quantity_of
from symdyn.formats.logs.headings import Headings
from symdyn.formats.logs.units import split_unit

Row = tuple[int, list[str]]
"""A line's number, and its cells."""

_DELIMITERS = (",", ";", "\t", "|", " ")
_LETTER = re.compile(r"[^\W\deE]")
_PREAMBLE = 50  # rows that may come before the headings
_HEAD = 200  # lines that show how a table is laid out


class Layout(NamedTuple):
    """`header` is None if the table begins with its numbers."""

    delimiter: str
    header: Row | None
    rows: list[Row]


def split_head(text: str) -> tuple[str, str]:
    """The first lines of a text, which do not end inside quotes, and the rest."""
    for line in islice(re.finditer(r"[^\s,;].*\n", text), _HEAD, 2 * _HEAD):
        if text.count('"', 0, line.end()) % 2 == 0:
            return text[: line.end()], text[line.end() :]
    return text, ""


def layout(text: str, headings: Headings, file: Path, expected: Collection[str] = ()) -> Layout:
    """The delimiter and the header are those with which most headings make sense. Titles and comments are skipped.

    The user has named the `expected` headings.
    """
    names = {name for heading in map(str, expected) for name in (heading, split_unit(heading)[0])}

    def score(cells: list[str]) -> tuple[int, int]:
        texts = {" ".join(cell.split()) for cell in cells if _LETTER.search(cell)}
        usual = {headings.read(text)[0] for text in texts} - {None}
        made_up = [text for text in texts if text in names or quantity_of(text) or is_time(text)]
        return max(len(usual), len(made_up) - 1, len(texts & names)), len(usual)

    best, delimiter, header = (0, 0), ",", None
    for candidate in _DELIMITERS:
        for row in islice(_rows(text[:200_000], candidate, None), _PREAMBLE):
            if (own := score(row[1])) > best and (own[0] > 1 or len(row[1]) > 1):
                best, delimiter, header = own, candidate, row
    if header is None:
        delimiter = next((candidate for candidate in (";", "\t", "|", ",") if candidate in text[:2000]), " ")
    start = header[0] if header else 0
    return Layout(delimiter, header, [row for row in data_rows(text, delimiter, file) if row[0] > start])


def data_rows(text: str, delimiter: str, file: Path, first: int = 1) -> list[Row]:
    """The rows that are neither blank nor comments, of a text that begins on line `first`."""
    return [row for row in _rows(text, delimiter, file, first) if not re.match(r"\s*#(\s|$)", row[1][0])]


def _rows(text: str, delimiter: str, file: Path | None, first: int = 1) -> Iterator[Row]:
    """The rows that are not blank. A fault ends them quietly unless a file is named."""
    if delimiter == " ":
        text = re.sub(r"(?m)^[ \t]*(#[ \t]*(?=[^\W\d]\w*[ \t]+\w*\d))?", "", text).replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = first
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield line, cells
            line = reader.line_num + first
    except csv.Error as error:
        if file:
            raise ModelError(f"not a table: {error}", file=file, line=line, hint="Is a quote left open?") from None
