"""Generated text: templates, line filling, and users' names, which must stay text and collide with nothing."""

import json
import re
import textwrap
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from symdyn.formats.description import choices
from symdyn.installation import __version__
from symdyn.model.robot import Robot
from symdyn.text.characters import in_ascii, unique_name

WIDTH = 120
_LONGEST = 40  # MATLAB keeps 63 characters of a name, and a suffix may follow


def comment(text: str) -> str:
    r"""Text that is safe in a comment or a docstring of any target: one line of plain ASCII.

    >>> comment('θ arm\n*/ "2"')
    'theta arm __ _2_'
    """
    return re.sub(r"[^A-Za-z0-9 _.,;+&()-]", "_", " ".join(in_ascii(text).split()))


@lru_cache(4096)
def identifier(text: str) -> str:
    """Text as an ASCII name that starts with a letter. It may still be a keyword: see `Names`.

    >>> identifier("θ0"), identifier("ℓ1"), identifier("2 a&b")
    ('theta0', 'l1', 'p_2_a_b')
    """
    name = re.sub(r"[^A-Za-z0-9]+", "_", in_ascii(text)).strip("_")[:_LONGEST]
    return name if name[:1].isalpha() else f"p_{name}"


def python_literal(value: Any) -> str:
    r"""Python source for a value. Text is escaped where it could be misread.

    >>> print(python_literal({"θ\n": (1,), "a": None}))
    {"θ\n": (1,), "a": None}
    """
    if isinstance(value, str):
        letters = (json.dumps(x)[1:-1] if x.isascii() else x if x.isprintable() else ascii(x)[1:-1] for x in value)
        return f'"{"".join(letters)}"'
    if isinstance(value, dict):
        return "{" + ", ".join(f"{python_literal(key)}: {python_literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, tuple):
        items = ", ".join(map(python_literal, value))
        return f"({items},)" if len(value) == 1 else f"({items})"
    return repr(value).replace("inf", "1e999")


def matlab_literal(value: str) -> str:
    r"""A character array in ASCII source, which means the same whatever the editor's encoding.

    >>> print(matlab_literal("it's"), matlab_literal("θ\n"))
    'it''s' native2unicode(uint8([206 184 10]), 'UTF-8')
    """
    if value.isascii() and value.isprintable():
        return "'" + value.replace("'", "''") + "'"
    return f"native2unicode(uint8([{' '.join(map(str, value.encode(errors='replace')))}]), 'UTF-8')"


class Names:
    """Hands out identifiers, each unlike the reserved ones and those before it.

    >>> names = Names(["lambda"])
    >>> names.take("lambda"), names.take("λ"), names.take("m1")
    ('lambda_', 'lambda_2', 'm1')
    """

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self._taken = set(reserved)

    def __contains__(self, name: str) -> bool:
        return name in self._taken

    def take(self, preferred: str) -> str:
        name = unique_name(identifier(preferred), self._taken)
        self._taken.add(name)
        return name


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


def stated(robot: Robot, prefix: str = "") -> str:
    """The model's file, locks, tip and gravity, as lines of a comment."""
    text = " ".join(in_ascii(" ".join(choices(robot))).replace("'", "").split())
    return wrapped(re.sub(r"[^A-Za-z0-9 _.,;:+&()*/^-]|\*(?=/)|/(?=\*)", "_", text), prefix)


_TEMPLATES = Environment(
    loader=FileSystemLoader(Path(__file__).parent),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters.update(comment=comment, filled=filled, wrapped=wrapped, python=python_literal, matlab=matlab_literal)
_TEMPLATES.filters.update(stated=stated)


def render_template(template: str, /, **context: Any) -> str:
    """A template from a target's folder, filled in."""
    return _TEMPLATES.get_template(template).render(context, version=__version__)
