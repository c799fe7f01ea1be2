"""Finding the delimiter, the headings and the rows of a table."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from symdyn.errors import ModelError
from symdyn.tables.headings import Headings

Row = tuple[int, list[str]]
"""A line's number, and its cells."""

_DELIMITERS = (",", ";", "\t", "|", " ")
_PREAMBLE = 50  # rows that may come before the headings


class Layout(NamedTuple):
    """`header` is None if the table begins with its numbers."""

    delimiter: str
    header: Row | None
    rows: list[Row]


def layout(text: str, headings: Headings, file: Path) -> Layout:
    """The delimiter and the header are those with which most headings make sense. Titles and comments are skipped."""
    best, delimiter, header = 0, ",", None
    for candidate in _DELIMITERS:
        for row in islice(_rows(text[:200_000], candidate, None), _PREAMBLE):
            score = len({headings.read(cell)[0] for cell in row[1]} - {None})
            if score > best and (score > 1 or len(row[1]) > 1):
                best, delimiter, header = score, candidate, row
    if header is None:
        delimiter = next((candidate for candidate in (";", "\t", "|", ",") if candidate in text[:2000]), " ")
    start = header[0] if header else 0
    rows = [row for row in _rows(text, delimiter, file) if row[0] > start and not re.match(r"\s*#(\s|$)", row[1][0])]
    return Layout(delimiter, header, rows)


def _rows(text: str, delimiter: str, file: Path | None) -> Iterator[Row]:
    """The rows that are not blank. A fault ends them quietly unless a file is named."""
    if delimiter == " ":
        text = re.sub(r"(?m)^[ \t]*(#[ \t]*(?=[^\W\d]\w*[ \t]+\w*\d))?", "", text).replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if file:
            raise ModelError(f"not a table: {error}", file=file, line=line, hint="Is a quote left open?") from None
