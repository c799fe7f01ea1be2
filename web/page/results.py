"""What is derived: the equations, the documents, the marks of an answer, and files to download."""

import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import symdyn
from page.conversion import as_model
from page.messages import message, reworded, without_flags
from page.models import FOLDER, Request, kind_of, robot_of
from symdyn.dynamics.equations import Equations
from symdyn.files import file_stem
from symdyn.report.lines import equation_lines
from symdyn.report.options import EXTRAS
from symdyn.report.terminal import format_expression

_derived = lru_cache(maxsize=4)(lambda robot, warnings: symdyn.derive(robot))


def _equations(request: Request) -> Equations:
    robot = robot_of(request)
    return _derived(robot, robot.warnings)  # robots that differ only in those are equal


def _style(request: Request) -> dict[str, Any]:
    return {"notation": request["notation"], "shorthand": request["shorthand"]}


def equations(request: Request) -> list[str]:
    known = () if request["coefficients"] else None
    return equation_lines(_equations(request), known=known, width=request.get("width"), **_style(request))


def _document(request: Request, **options: Any) -> str:
    """symdyn makes the checks that it can without NumPy, and the document claims only those."""
    options["include"] = [*options.get("include", ()), *["coefficients"] * request["coefficients"]]
    return symdyn.latex(_equations(request), method=request["method"], **options, **_style(request))


def derivation(request: Request) -> str:
    text = without_flags(_document(request, form="markdown", width=request.get("width")))
    return re.sub(r"(?m)^> Warning: .*", lambda warning: reworded(warning[0]), text)


def _question(request: Request) -> dict[str, Any]:
    """The options of `latex` that add the chosen section."""
    if request["question"] != "along":
        return {"include": [request["question"]]}
    if not request["motion"].strip():
        raise symdyn.ModelError("Type a motion above.")
    return {"along": request["motion"]}


def analysis(request: Request) -> str:
    """That section alone."""
    options: dict[str, Any] = {"results_only": True, "verify": False, "form": "markdown", "width": request.get("width")}
    text = symdyn.latex(_equations(request), **_question(request), **options, **_style(request))
    return without_flags(text[text.index(f"\n## {EXTRAS[request['question']].title}\n") :])


def mark(request: Request) -> dict[str, Any]:
    """The verdicts and the lines that were not marked, or the `faults` for which nothing could be read."""
    eq, path = _equations(request), Path(FOLDER.name, "answer.txt")
    path.write_text(request["answer"], encoding="utf-8", errors="replace")
    try:
        marks = symdyn.check(eq, path)
    except symdyn.ModelError as error:
        return {"faults": list(map(message, getattr(error, "faults", ()) or [str(error)]))}

    def write(expression: Any) -> str:
        return format_expression(expression, eq.robot, **_style(request))

    return {
        "entries": [{"label": x.label, "correct": x.correct, "lines": x.lines(write)} for x in marks.entries],
        "unmarked": [{"line": x.line, "text": reworded(x.reason)} for x in marks.unmarked],
        "notes": list(map(reworded, marks.notes)),
    }


def download(request: Request) -> dict[str, str]:
    """The name and the text of a file. The C comes as one file, its header first."""
    robot, kind = robot_of(request), request["kind"]
    stem = re.sub(r"\W", "_", file_stem(robot.name))
    if kind in ("tex", "analysis"):
        return {"name": f"{stem}.tex", "text": _document(request, **({} if kind == "tex" else _question(request)))}
    if kind == "yaml":
        return {"name": f"{stem}.yaml", "text": request["model"] if _is_whole(request) else as_model(request)}
    name = {"numpy": f"{stem}_plain.py", "matlab": f"{stem}.m", "c": f"{stem}.c"}[kind]
    return {"name": name, "text": symdyn.generate(robot, target=kind, plain=kind != "c")}


def _is_whole(request: Request) -> bool:
    """Whether the text is a model file that says it all."""
    return kind_of(request["model"]) == "model" and not (request["floating"] or request["symbolic"])
