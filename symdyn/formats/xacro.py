"""A xacro file as the document of a model file. xacro evaluates Python, so that is left to a child process."""

import json
import os
import re
import signal
import subprocess
import sys
from functools import partial
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from symdyn.errors import ModelError
from symdyn.files import note_input
from symdyn.formats.options import Dialect, ModelSource
from symdyn.formats.urdf import translate
from symdyn.formats.urdf_elements import CHILDREN
from symdyn.formats.workspace import Workspace
from symdyn.formats.xmltree import Element, parse_xml
from symdyn.installation import require
from symdyn.text.limits import MAX_FILE_BYTES, MAX_XACRO_SECONDS
from symdyn.text.messages import quoted, warn
from symdyn.text.nodes import Node

_WALL_CLOCK_FACTOR = 6  # on a busy machine, the clock may run this many times as long as the processor


def read(source: ModelSource) -> tuple[Node, Dialect]:
    robot = parse_xml(source.text, str(source.path))
    if source.args or _has_xacro(robot):
        macros = robot.all("xacro:macro")
        robot = _expanded(source)
        if robot.tag == "robot" and not robot.all("link"):
            name = macros[0].attributes.get("name") if macros else None
            hint = f"Give the file that includes it and calls {quoted(name)}." if name else None
            raise robot.error("this file expands to no links: it holds only definitions", hint)
    return translate(robot, source.options, partial(_expansion, source))


def _expansion(source: ModelSource) -> str:
    """The whole file as a URDF. A mesh in a package that was not found gets its `package://` address."""
    text = f'<?xml version="1.0"?>\n{_expanded(source)}\n'
    return re.sub(r"(?:file://)?/\(package not found: (.*?)\)", r"package://\1", text)


def _has_xacro(element: Element) -> bool:
    """Whether there is anything to expand in the parts that are read."""
    if element.tag.startswith("xacro:") or any("${" in text or "$(" in text for text in element.attributes.values()):
        return True
    return element.tag in ("robot", *CHILDREN) and any(map(_has_xacro, element.children))


def _require_xacro() -> None:
    """ROS puts its own xacro first on the path, and the rules of the child process do not fit an old one."""
    if (found := find_spec("xacro")) and found.origin:
        folder = Path(found.origin).parent
        for version in (each.version for each in distributions(name="xacro", path=[str(folder.parent)])):
            if tuple(map(int, re.findall(r"\d+", version)[:2])) < (2, 2):
                hint = 'Run pip install "xacro>=2.2". If that folder is on PYTHONPATH, as ROS puts it, take it off.'
                raise ModelError(f"the xacro in '{folder}' is version {version}, and 2.2 is needed", hint=hint)
    require("xacro", "reading a xacro file")


def _expanded(source: ModelSource) -> Element:
    _require_xacro()
    packages = {name: str(folder) for name, folder in Workspace(source.path, source.packages).packages.items()}
    args = {name: str(value).lower() if isinstance(value, bool) else str(value) for name, value in source.args.items()}
    answer = _run_child({"path": str(source.path), "text": source.text, "args": args, "packages": packages})
    for path in answer["opened"]:
        note_input(path)
    for message in answer["warnings"]:
        warn(message)
    if "error" in answer:
        raise ModelError(**answer["error"])
    return _element(answer["robot"])


def _run_child(request: dict[str, Any]) -> dict[str, Any]:
    """The child finds symdyn and the libraries where this process did, and nothing in the folder that it starts in."""
    home = str(Path(__file__).parents[2])
    folders = [folder for folder in sys.path if os.path.abspath(folder) != os.getcwd()]
    command = [sys.executable, "-P", "-m", "symdyn.formats.xacro_child", str(MAX_XACRO_SECONDS)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(folders if home in folders else [home, *folders])}
    too_slow = ModelError(
        f"expanding the file takes longer than the limit of {MAX_XACRO_SECONDS} s",
        file=request["path"],
        hint="Look for a macro that calls itself too often, or an expression with a huge value.",
    )
    try:
        child = subprocess.run(
            command, input=json.dumps(request).encode(), capture_output=True,
            env=environment, timeout=_WALL_CLOCK_FACTOR * MAX_XACRO_SECONDS, check=False,
        )  # fmt: skip
    except subprocess.TimeoutExpired:
        raise too_slow from None
    except OSError as error:
        raise ModelError(f"xacro needs a child process, and none can start: {error}", file=request["path"]) from None
    if -child.returncode == getattr(signal, "SIGXCPU", None):
        raise too_slow
    last = child.stderr.decode(errors="replace").strip().rpartition("\n")[2][:300]
    if child.returncode == 1 and "MemoryError" not in last:
        hint = f"It needs version 2.2 or later. The one in use is {require('xacro', '').__file__}."
        raise ModelError(f"xacro failed: {last}", file=request["path"], hint=hint)
    if child.returncode or len(child.stdout) > 5 * MAX_FILE_BYTES:
        raise ModelError("the expansion was stopped, most likely by the limit on memory", file=request["path"])
    return dict(json.loads(child.stdout))


def _element(fields: dict[str, Any]) -> Element:
    fields["children"] = list(map(_element, fields["children"]))
    return Element(**fields)
