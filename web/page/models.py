"""The robot that a request describes: its text, read with the options that apply to that kind of text."""

import re
import tempfile
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import symdyn
from symdyn.files import file_stem
from symdyn.formats.schema import TOP
from symdyn.formats.xmltree import root_tag

Request = dict[str, Any]

FOLDER = tempfile.TemporaryDirectory()
_SUFFIXES = {"model": ".yaml", "table": ".txt", "xml": ".urdf"}
_TOP_KEY, _LINK_KEY = "links|table|coordinates|kinetic|mass_matrix", "|".join(TOP["links"].keys)
_MODEL_KEY = re.compile(rf"""(?m)^(?:[ {{]*["']?(?:{_TOP_KEY})| *- [ {{]*(?:{_LINK_KEY}))["']? *:""")
_YAML_LINE = re.compile(r"""\s*(?:$|[#{}]|---\s*$|(?:-\s+)?(?:\{|["']?\w+["']?\s*:))""")


def kind_of(text: str) -> str:
    """Pasted text has no file name to say what it is. A table may have lines such as `gravity:` around it.

    >>> kind_of("gravity: [0, -g, 0]\\ntheta d a alpha\\nq1 0 L 0"), kind_of("link:\\n  - {mass: m}")
    ('table', 'model')
    """
    if text.lstrip().startswith("<"):
        return "xml"
    return "model" if _MODEL_KEY.search(text) or all(map(_YAML_LINE.match, text.splitlines())) else "table"


def controls_for(text: str) -> list[str]:
    """The options of `load` that the page offers for this text. A model file has keys for the others."""
    own = {"model": [], "table": ["gravity", "convention"], "xml": ["gravity", "ignore"]}[kind := kind_of(text)]
    bare = kind != "model" and not re.search(r"(?m)<inertial|^\s*bodies\s*:", text)
    return [*own, *["bodies"] * bare, "floating", "symbolic"]


def robot_of(request: Request) -> symdyn.Robot:
    given = ((option, request[option]) for option in controls_for(request["model"]) if request[option])
    robot = _load(request["name"], request["model"], tuple(given))
    return replace(robot, name=title) if (title := request["title"].strip()) else robot


@lru_cache(maxsize=4)
def _load(name: str, text: str, given: tuple[tuple[str, Any], ...]) -> symdyn.Robot:
    if root_tag(text) == "mujoco":
        hint = "With symdyn installed, export it as a model file, and open that here."
        raise symdyn.ModelError("the page cannot read MJCF, which takes MuJoCo's own compiler", hint=hint)
    options = dict(given)
    options |= {key: re.findall(r"[^\s,]+", x) for key, x in given if key in ("gravity", "ignore")}
    path = Path(FOLDER.name, file_stem(name) + _SUFFIXES[kind_of(text)])
    path.write_text(text, encoding="utf-8", errors="replace")
    try:
        return symdyn.load(path, **options)
    finally:
        path.unlink()
