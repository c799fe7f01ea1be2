"""The Jinja2 environment for generated code."""

import re
import textwrap
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from symdyn.codegen.targets.text import comment, matlab_literal, python_literal
from symdyn.installation import TEMPLATES, __version__

WIDTH = 120


def filled(items: Iterable[str], indent: int = 0, end: str = "") -> str:
    """Items between commas, in lines that fit the page. `end` closes each line but the last.

    The first line is not indented, since the template has placed it.
    """
    lines: list[str] = []
    for item in items:
        if lines and indent + len(lines[-1]) + len(item) + len(end) + 4 <= WIDTH:
            lines[-1] += f", {item}"
        else:
            lines.append(item)
    return f",{end}\n{' ' * indent}".join(lines)


def wrapped(text: str, prefix: str = "") -> str:
    """Prose in lines that fit the page, each but the first after `prefix`. Line breaks are kept.

    In a list of arguments, each is indented after its first line.
    """
    lines = []
    for line in text.splitlines():
        indent = "    " if re.match(r"[a-z_]+: ", line) and "\n" in text else ""
        lines += textwrap.wrap(line, WIDTH - len(prefix) - 6, subsequent_indent=indent, break_on_hyphens=False) or [""]
    return "\n".join([*lines[:1], *((prefix + line).rstrip() for line in lines[1:])])


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader([Path(__file__).parent, TEMPLATES]),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        comment=comment, filled=filled, wrapped=wrapped, python=python_literal, matlab=matlab_literal
    )
    environment.globals.update(version=__version__)
    return environment


def render_template(template: str, /, **context: Any) -> str:
    """A file of templates/, filled in."""
    return _environment().get_template(template).render(context)
