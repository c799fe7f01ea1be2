"""Making a figure, and turning it into a file."""

import io
import warnings
from collections.abc import Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from symdyn.errors import ModelError
from symdyn.files import write_files
from symdyn.installation import __version__, require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURES = (".png", ".pdf", ".svg")
_METADATA: dict[str, Any] = {
    ".png": {"Software": f"Written by symdyn {__version__}"},  # so that a later run may replace it
    ".pdf": {"CreationDate": None},
    ".svg": {"Date": None},
}
_LONGEST_NAME = 40


def require_matplotlib() -> Any:
    return require("matplotlib", "drawing")


def suffix_of(path: str | PathLike[str], allowed: Sequence[str]) -> str:
    """The format that a file's name asks for."""
    suffix = Path(path).suffix.lower()
    if suffix not in allowed:
        cause = f"cannot write the format {suffix}" if suffix else "the name does not give a format"
        raise ModelError(cause, file=path, hint=f"End the name in {' or '.join(allowed)}.")
    return suffix


def literal(name: str) -> str:
    r"""A user's name as one short line that Matplotlib does not take for mathematics.

    >>> print(literal("$x$\n2"))
    \$x\$ 2
    """
    line = "".join(letter if letter.isprintable() else " " for letter in name)
    return (line if len(line) <= _LONGEST_NAME else line[: _LONGEST_NAME - 1] + "…").replace("$", r"\$")


def new_figure(width: float, height: float) -> "Figure":
    """A figure that needs no display and leaves pyplot alone, but that a notebook shows."""
    figure = require("matplotlib.figure", "drawing").Figure(figsize=(width, height), layout="constrained")
    require("matplotlib.backends.backend_agg", "drawing").FigureCanvasAgg(figure)
    figure._repr_png_ = partial(picture, figure, ".png")
    return figure


def picture(figure: "Figure", suffix: str) -> bytes:
    """The content of a picture file, the same on every run."""
    file = io.BytesIO()
    with require_matplotlib().rc_context({"svg.hashsalt": "symdyn"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=suffix[1:], dpi=130, metadata=_METADATA[suffix])
    return file.getvalue()


def save_picture(figure: "Figure", path: str | PathLike[str] | None) -> "Figure":
    if path is not None:
        write_files({Path(path): picture(figure, suffix_of(path, PICTURES))})
    return figure
