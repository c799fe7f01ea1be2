"""What the page asks of symdyn. It runs in Pyodide, where there is no NumPy; requests and answers are JSON."""

import json
import math
import random
import re
import tempfile
import warnings
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import symdyn
from symdyn.dynamics.equations import Equations
from symdyn.files import file_stem
from symdyn.formats.bundled import bundled_robots, summary
from symdyn.model.robot import slides
from symdyn.model.stick_figure import StickFigure
from symdyn.report.lines import equation_lines
from symdyn.report.notation import NOTATIONS
from symdyn.report.sketch_layout import nominal_values
from symdyn.report.terminal import format_expression

Request = dict[str, Any]

_FIRST = {"name": "planar_2r", "notation": "lynch-park", "method": "closed-form", "bodies": "general", "answer": ""}
_YAML = re.compile(r"""(?m)^\s*(?:\{|-? *["']?\w+["']?:(?!-))""")
_PLACE = re.compile(r"(?s)(?:[^\s,:]+\.(?:yaml|urdf|txt),? ?)?(?:line (\d+))?: (.*)")
_FOLDER = tempfile.TemporaryDirectory()


def _suffix(text: str) -> str:
    """Pasted text has no file name to say what it is."""
    return ".urdf" if text.lstrip().startswith("<") else ".yaml" if _YAML.search(text) or not text.strip() else ".txt"


@lru_cache(maxsize=4)
def _load(name: str, text: str, bodies: str) -> Equations:
    path = Path(_FOLDER.name, file_stem(name) + _suffix(text))
    path.write_text(text, encoding="utf-8", errors="replace")
    try:
        return symdyn.derive(symdyn.load(path, bodies=bodies if path.suffix == ".txt" else None))
    finally:
        path.unlink()


def _equations(request: Request) -> Equations:
    return _load(request["name"], request["model"], request["bodies"])


@lru_cache(maxsize=1)
def _figure(robot: symdyn.Robot) -> StickFigure:
    return StickFigure(robot, nominal_values(robot))


def _message(text: str) -> dict[str, Any]:
    """A message apart from its line, which the page points at."""
    place = _PLACE.fullmatch(text)
    return {"line": int(place[1]) if place and place[1] else None, "text": place[2] if place else text}


def _view(figure: StickFigure, start: list[float], ranges: list[float]) -> dict[str, Any]:
    """The axis that is up, the one normal to the motion if that is in a plane, and points that it can reach."""
    rng, drawings = random.Random(0), [figure.at(start)]
    for _ in range(12):
        q = [x + rng.uniform(-0.25, 0.25) * size for x, size in zip(start, ranges)]
        drawings.append(pose({"q": q}, figure)["drawing"] or drawings[0])
    ends = (end for strokes in drawings for stroke in strokes for end in (stroke.points[0], stroke.points[-1]))
    reach = sorted({(0.0, 0.0, 0.0), *(tuple(round(x, 4) for x in end) for end in ends)})
    return {"up": figure.up, "normal": figure.normal, "reach": reach, "gravity": figure.gravity}


def read(request: Request) -> dict[str, Any]:
    """How the model was read: its warnings, its coordinates and its picture."""
    robot = _equations(request).robot
    figure, sliding = _figure(robot), slides(robot)
    ranges = [1.5 * figure.size if slide else math.pi for slide in sliding]
    bent = [0.4 * figure.size if slide else (0.5, 0.9, -0.7)[k % 3] for k, slide in enumerate(sliding)]
    start = pose({"q": bent}, figure)
    start = start if start["drawing"] else pose({"q": [0.0] * robot.n}, figure)
    names = [format_expression(symbol, robot, notation=request["notation"]) for symbol in robot.q]
    return {
        "warnings": list(map(_message, [*robot.warnings, *(x for x in robot.notes if x.startswith("gravity"))])),
        "table": _suffix(request["model"]) == ".txt",
        "coordinates": [{"name": n, "slides": s, "range": r} for n, s, r in zip(names, sliding, ranges)],
        "view": _view(figure, start["q"], ranges) if start["drawing"] else None,
        "pose": start,
    }


def pose(request: Request, figure: StickFigure | None = None) -> dict[str, Any]:
    """The picture at q. Loops are closed by moving the coordinates other than the one that is `held`."""
    figure, q = figure or _figure(_equations(request).robot), request["q"]
    try:
        closed = figure.closed(q, hold=request.get("held", ())) if figure.robot.constraints else q
        return {"q": closed or q, "drawing": figure.at(closed or q), "closed": closed is not None}
    except symdyn.ModelError:  # outside the domain of a `motion`
        return {"q": q, "drawing": None, "closed": False}


def _style(request: Request) -> dict[str, Any]:
    return {"notation": request["notation"], "shorthand": bool(request.get("shorthand"))}


def equations(request: Request) -> list[str]:
    known = () if request.get("coefficients") else None
    return equation_lines(_equations(request), known=known, width=request.get("width"), **_style(request))


def derivation(request: Request, form: str = "markdown") -> str:
    """symdyn makes the checks that it can without NumPy, and the document claims only those."""
    include = ["coefficients"] if request.get("coefficients") else []
    options = {"method": request["method"], "width": request.get("width") if form == "markdown" else None}
    return symdyn.latex(_equations(request), form=form, include=include, **options, **_style(request))


def mark(request: Request) -> dict[str, Any]:
    eq = _equations(request)
    path = Path(_FOLDER.name, "answer.txt")
    path.write_text(request["answer"], encoding="utf-8", errors="replace")
    try:
        marks = symdyn.check(eq, path)
    except symdyn.ModelError as error:
        return {"faults": list(map(_message, getattr(error, "faults", ()) or [str(error)]))}

    def write(expression: Any) -> str:
        return format_expression(expression, eq.robot, **_style(request))

    entries = [{"label": each.label, "correct": each.correct, "lines": each.lines(write)} for each in marks.entries]
    return {"entries": entries, "notes": marks.notes}


def download(request: Request) -> dict[str, str]:
    """The name and the text of a file. The C comes as one file, its header first."""
    robot, kind = _equations(request).robot, request["kind"]
    stem = re.sub(r"\W", "_", file_stem(robot.name))
    if kind == "tex":
        return {"name": f"{stem}.tex", "text": derivation(request, "document")}
    name = {"numpy": f"{stem}_plain.py", "matlab": f"{stem}.m", "c": f"{stem}.c"}[kind]
    return {"name": name, "text": symdyn.generate(robot, target=kind, plain=kind != "c")}


_JOBS: dict[str, Callable[[Request], Any]] = {
    job.__name__: job for job in (read, pose, equations, derivation, mark, download)
}


def respond(job: str, request: str) -> str:
    """{"value": …}, or {"fault": …} for what is wrong with the user's input."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # `read` takes them from the robot
        try:
            return json.dumps({"value": _JOBS[job](json.loads(request))})
        except symdyn.ModelError as error:
            return json.dumps({"fault": _message(str(error))})


def first() -> dict[str, Any]:
    """What the page shows before Python has loaded. Every job is run once, so that the build knows what is imported."""
    paths = bundled_robots()
    robots = {name: {"model": paths[name].read_text("utf-8"), "about": summary(paths[name])} for name in paths}
    work = _FIRST | {"model": robots["planar_2r"]["model"], "shorthand": False, "coefficients": False}
    derivation(work | {"coefficients": True})
    mark(work | {"answer": "M22 = 0"})
    for kind in ("numpy", "matlab", "c"):
        download(work | {"kind": kind})
    notations = {name: notation.book for name, notation in NOTATIONS.items()}
    return {"robots": robots, "notations": notations, "work": work, "read": read(work), "equations": equations(work)}
