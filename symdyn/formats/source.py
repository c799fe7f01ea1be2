"""What every reader is given."""

from pathlib import Path
from typing import NamedTuple

from symdyn.formats.options import Options


class Source(NamedTuple):
    """A file with its text, and what the caller asked of `load`."""

    path: Path
    text: str
    options: Options
