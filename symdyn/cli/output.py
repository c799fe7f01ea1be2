"""What commands print. Progress goes to standard error, so that standard output holds only results."""

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_NOTICEABLE, _BETWEEN_LINES = 0.1, 2.0  # seconds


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


@contextmanager
def bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Gives `advance(done, total)`. It moves a bar on a terminal, and else prints a line every few seconds."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as progress:
            task = progress.add_task(escape(label), total=None)
            yield lambda done, total: progress.update(task, completed=done, total=total)
        return
    shown = time.monotonic()

    def advance(done: int, total: int) -> None:
        nonlocal shown
        if time.monotonic() - shown >= _BETWEEN_LINES:
            shown = time.monotonic()
            print(f"{label}: {100 * done // max(total, 1)} % ...", file=sys.stderr, flush=True)

    with stage(label):
        yield advance


def terminal_width(default: int) -> int:
    """The terminal's width, but at least 60, or the default where there is no terminal."""
    return max(60, shutil.get_terminal_size((default, 24)).columns)
