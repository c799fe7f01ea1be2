"""Progress on standard error, so that standard output holds only results."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_NOTICEABLE = 0.1  # seconds


@contextmanager
def stage(label: str) -> Iterator[None]:
    """Show `label` while the block runs: a spinner on a terminal, else one line once the wait is noticeable."""
    if sys.stderr.isatty():
        from rich.console import Console  # slow to import, and a pipe has no use for it
        from rich.text import Text

        with Console(stderr=True).status(Text(label), spinner="line"):
            yield
        return
    notice = threading.Timer(_NOTICEABLE, lambda: print(f"{label} ...", file=sys.stderr, flush=True))
    notice.start()
    try:
        yield
    finally:
        notice.cancel()
        notice.join()
