"""Warnings about a user's input, and a record of those that one piece of work gave."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike

from symdyn.errors import ModelError, ModelWarning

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
    """The messages that `warn` gives meanwhile in this thread, whatever the filters let through."""
    record: list[str] = []
    token = _RECORDS.set((*_RECORDS.get(), record))
    try:
        yield record
    finally:
        _RECORDS.reset(token)
