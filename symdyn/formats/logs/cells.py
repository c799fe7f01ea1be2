"""The numbers in a table's cells, with a decimal point or a decimal comma."""

import math
import re
import unicodedata
from pathlib import Path

from symdyn.errors import ModelError
from symdyn.text.characters import DASHES

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’.,])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_WITH_UNIT = re.compile(r"(.*[\d.]) ?([^\W\d][\w/^ ]*|°[\w/^]*)")
_MARKS = {".": "point", ",": "comma"}


class Cells:
    """Reads the cells of one file, all of which must use the same decimal mark.

    A lone comma before three digits could also group thousands. It is taken as a decimal comma in a file with
    semicolons, or in one where another cell leaves no doubt.
    """

    def __init__(self, file: Path, delimiter: str) -> None:
        self.file = file
        self.first: dict[str, tuple[int, str]] = {}
        self.certain = delimiter == ";"
        self.doubtful: ModelError | None = None

    def read(self, cell: str, line: int, column: str) -> tuple[str, str]:
        """A cell's number as Python spells it, and the text of the unit that follows it."""
        text, suffix = cell.strip(), ""
        mark = "." if "." in text else ""
        if not _NUMBER.fullmatch(text):
            text = unicodedata.normalize("NFKC", text).translate(DASHES).strip().lstrip("'")
            if not re.search(r"\d[eE][+-]?\d+$", text) and (match := _WITH_UNIT.fullmatch(text[:80])):
                text, suffix = match.groups()
            text, mark = self._with_point(text, line, column)
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            raise self.fault(cell, line, column)
        if mark and mark not in self.first:
            for other, (there, example) in self.first.items():
                raise ModelError(
                    f"{column}: {cell.strip()!r} has a decimal {_MARKS[mark]}, but {example!r} on line {there} has "
                    f"a decimal {_MARKS[other]}",
                    file=self.file,
                    line=line,
                    hint="Use one of them throughout, and no separator for thousands.",
                )
            self.first[mark] = line, cell.strip()
        return text, suffix

    def fault(self, cell: str, line: int, column: str) -> ModelError:
        """Why a cell gives no number."""
        cause = f"{cell.strip()[:40]!r} is not a number" if cell.strip() else "the cell is empty"
        hint = "Give times in seconds, or as in 2024-05-17 13:45:02.250." if ":" in cell else None
        return ModelError(f"{column}: {cause}", file=self.file, line=line, hint=hint)

    def finish(self) -> None:
        """Refuse a file that never settled what its commas mean."""
        if self.doubtful and not self.certain:
            raise self.doubtful

    def _with_point(self, text: str, line: int, column: str) -> tuple[str, str]:
        """The text as Python spells it, and the decimal mark that it had."""
        grouped = _GROUPED.fullmatch(text)
        if grouped and (grouped[1] not in _MARKS or grouped[2] or grouped[3]):
            text, grouped = text.replace(grouped[1], ""), None
        if "," not in text:
            return text, "." if "." in text else ""
        if not grouped:
            self.certain = True
        elif self.doubtful is None:
            cause = f"{column}: the comma in {text!r} may mark decimals or thousands"
            self.doubtful = ModelError(cause, file=self.file, line=line, hint="Save the file with decimal points.")
        return text.replace(",", "."), ","
