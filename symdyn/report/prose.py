"""Counts and lists in sentences."""

from collections.abc import Iterable

_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")


def how_many(count: int, noun: str, plural: str = "") -> str:
    """
    >>> how_many(1, "joint"), how_many(1200, "entry", "entries")
    ('one joint', '1,200 entries')
    """
    figure = _NUMBERS[count] if count < len(_NUMBERS) else f"{count:,}"
    return f"{figure} {noun if count == 1 else plural or noun + 's'}"


def series(items: Iterable[str]) -> str:
    """
    >>> series("abc")
    'a, b and c'
    """
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def numbered(noun: str, indices: Iterable[int]) -> str:
    """Links or joints by their indices, which are printed from 1.

    >>> numbered("link", [0]), numbered("link", [0, 2]), numbered("joint", range(2, 7))
    ('link 1', 'links 1 and 3', 'joints 3 to 7')
    """
    numbers = sorted({index + 1 for index in indices})
    if len(numbers) > 3 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"{noun}s {numbers[0]} to {numbers[-1]}"
    return f"{noun}s {series(map(str, numbers))}" if len(numbers) > 1 else f"{noun} {numbers[0]}"


def sentence(text: str) -> str:
    """The text with a capital first letter."""
    return text[:1].upper() + text[1:]
