"""Messages to the user: phrases, suggestions, aligned tables and warnings."""

import difflib
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike

from symdyn.errors import ModelError, ModelWarning


def quoted(text: object) -> str:
    """Text in quotes, cut short and with control characters escaped."""
    text = str(text)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def listed(names: Iterable[object], most: int = 8) -> str:
    """A few names in quotes.

    >>> listed("abcd", 2)
    "'a', 'b' and 2 more"
    """
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def counted(count: int, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "joint"), counted(1200, "term")
    ('1 joint', '1,200 terms')
    """
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def suggestion(word: str, choices: Iterable[str]) -> str | None:
    """A question that names the choice closest to a misspelt word, if one is close.

    >>> suggestion("Mas", ["mass", "com"])
    "Did you mean 'mass'?"
    """
    lowered = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word[:100].lower(), lowered, n=1, cutoff=0.7)
    return f"Did you mean {quoted(lowered[close[0]])}?" if close else None


def choose_from(word: str, choices: Iterable[str]) -> str:
    """The suggestion for a word, or else the choices."""
    choices = list(choices)
    return suggestion(word, choices) or (f"Choose from {listed(choices, 24)}." if choices else "There are none.")


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """`value`, if it is among `choices`."""
    if isinstance(value, str) and value in choices:
        return value
    raise ModelError(f"unknown {name} {quoted(value)}", hint=choose_from(str(value), choices))


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table, with names to the left and numbers to the right. Control characters are escaped.

    >>> aligned([("joint", "tau"), ("elbow", "1")])
    ['joint  tau', 'elbow    1']
    """
    cells = [[cell if cell.isprintable() else repr(cell) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*cells))
    return ["  ".join([name.ljust(first), *map(str.rjust, rest, widths)]).rstrip() for name, *rest in cells]


_RECORDS: ContextVar[tuple[list[str], ...]] = ContextVar("records", default=())


def warn(
    cause: str, *, file: str | PathLike[str] | None = None, line: int | None = None, hint: str | None = None
) -> None:
    """Give a `ModelWarning`, worded as a `ModelError` is."""
    message = str(ModelError(cause, file=file, line=line, hint=hint))
    for record in _RECORDS.get():
        record.append(message)
    warnings.warn(ModelWarning(message), stacklevel=3)


@contextmanager
def recorded() -> Iterator[list[str]]:
    """Collect the messages that `warn` gives in this thread, regardless of the warning filters."""
    record: list[str] = []
    token = _RECORDS.set((*_RECORDS.get(), record))
    try:
        yield record
    finally:
        _RECORDS.reset(token)
