"""Pieces of messages about a user's text."""

import difflib
from collections.abc import Collection, Iterable

from symdyn.errors import ModelError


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
