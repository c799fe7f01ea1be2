"""Sections through the templates, ours or a user's own in a sandbox, and into a file or through pdflatex."""

import os
import re
import shutil
import subprocess
import tempfile
import traceback
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, TemplateSyntaxError, UndefinedError
from jinja2.sandbox import ImmutableSandboxedEnvironment

from symdyn.errors import ModelError, ModelWarning
from symdyn.files import sealed, unused_name, write_files
from symdyn.installation import TEMPLATES, __version__
from symdyn.report.displays import Block, Section, Sketch
from symdyn.report.prose import with_markdown_formulas
from symdyn.text.decoding import read_text

_FILES = {"document": "document.tex.j2", "fragment": "fragment.tex.j2", "markdown": "document.md.j2"}
_PREAMBLE = r"""\usepackage{amsmath}
\usepackage{booktabs}
\usepackage{tikz}
\allowdisplaybreaks
\setlength{\emergencystretch}{3em}"""
_COMMENTS = {"tex": "% {}", "md": "[{}]: #"}  # Markdown shows no definition of a link

# Jinja's own braces and percent signs all mean something in LaTeX.
_SYNTAX: dict[str, Any] = {
    "variable_start_string": "<<", "variable_end_string": ">>",
    "block_start_string": "<%", "block_end_string": "%>",
    "comment_start_string": "<#", "comment_end_string": "#>",
    "trim_blocks": True, "lstrip_blocks": True, "keep_trailing_newline": True, "undefined": StrictUndefined,
}  # fmt: skip
_OURS = Environment(loader=FileSystemLoader(TEMPLATES / "report"), **_SYNTAX)


class Template:
    """A user's template. It is given only text, numbers, lists and mappings, and can read no other file."""

    def __init__(self, path: Path) -> None:
        self.path, source = path, read_text(path)
        if "<<" not in source and "<%" not in source:
            raise ModelError(
                "the template uses no variable", file=path, hint="Write << body >> where the derivation should go."
            )
        try:
            self._template = ImmutableSandboxedEnvironment(**_SYNTAX).from_string(source)
        except TemplateSyntaxError as error:
            raise ModelError(f"the template is malformed: {error.message}", file=path, line=error.lineno) from None
        except (RecursionError, SyntaxError):
            raise ModelError("the template is nested too deeply", file=path) from None

    def render(self, variables: Mapping[str, Any]) -> str:
        try:
            return self._template.render(variables)
        except Exception as error:  # a template can raise whatever its expressions can
            lines = [
                frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == "<template>"
            ]
            hint = f"The variables are {', '.join(sorted(variables))}." if isinstance(error, UndefinedError) else None
            cause = "it cannot include other templates" if "no loader" in str(error) else error
            raise ModelError(
                f"the template fails: {cause}", file=self.path, line=lines[-1] if lines else None, hint=hint
            ) from None


def render(
    form: str,
    sections: Sequence[Section],
    variables: dict[str, Any],
    template: Template | None,
    displays: Mapping[str, Sequence[Block]],
) -> str:
    """The text of a document. A user's `template` is also given the `displays`, each as text."""
    suffix = "md" if form == "markdown" else "tex"
    macros = vars(_OURS.get_template(f"blocks.{suffix}.j2").module)

    def set_blocks(blocks: Sequence[Block]) -> str:
        text = ("\n" if suffix == "md" else "").join(macros[block.kind](block) for block in blocks).strip()
        return with_markdown_formulas(text) if suffix == "md" else text

    parts = {section.key: {"title": section.title, "body": set_blocks(section.blocks)} for section in sections}
    variables |= {"sections": parts, "body": macros["body"](parts).strip(), "preamble": _PREAMBLE}
    if template is None:
        return sealed(_OURS.get_template(_FILES[form]).render(variables, version=__version__), _COMMENTS[suffix])
    sketches = (block for section in sections for block in section.blocks if isinstance(block, Sketch))
    variables["sketch"] = "".join(macros["picture"](block.drawing).strip() for block in sketches)
    return template.render(variables | {key: set_blocks(blocks) for key, blocks in displays.items()})


TIMEOUT = 120  # seconds
_MARKDOWN = (".md", ".markdown")
_SUFFIXES = ("", ".tex", ".ltx", ".txt", ".pdf", *_MARKDOWN)


def form_of(path: Path | None, form: str | None, own_template: bool) -> str:
    """The form of a document, which must suit the name of its file."""
    if path is None:
        return form or "document"
    suffix = path.suffix.lower()
    if path.is_dir():
        raise ModelError("this is a folder", file=path, hint="Give a file name that ends in .tex, .pdf or .md.")
    if suffix not in _SUFFIXES:
        raise ModelError("this is not the name of a document", file=path, hint="End it in .tex, .pdf or .md.")
    form = form or ("markdown" if suffix in _MARKDOWN else "document")
    if suffix == ".pdf" and form != "document" and not (form == "fragment" and own_template):
        raise ModelError(f"the form {form} cannot be compiled by itself", file=path, hint="Write it to .tex or .md.")
    if suffix in (".tex", ".ltx", *_MARKDOWN) and (suffix in _MARKDOWN) != (form == "markdown"):
        raise ModelError(
            f"the suffix does not suit the form {form}", file=path, hint="Markdown goes in .md, and LaTeX in .tex."
        )
    return form


def write_document(path: Path, text: str, inputs: Path | None = None) -> None:
    """Write the text, or for a .pdf compile it. If that fails, the LaTeX is kept beside where the PDF would be."""
    if path.suffix.lower() != ".pdf":
        write_files({path: text})
        return
    try:
        pdf, log = compile_pdf(text, inputs)
    except ModelError as error:
        kept = unused_name(path.with_suffix(".tex"), text.encode())
        if not kept.exists():
            write_files({kept: text})
        hint = f"The LaTeX is kept in {kept}. {error.hint or ''}".strip()
        raise ModelError(error.cause, file=path, hint=hint) from None
    write_files({path: pdf})
    if inputs is not None and re.search(r"^Overfull \\hbox \(\d\d", log, re.MULTILINE):
        warnings.warn(
            "some lines are too wide for the template's page; try a smaller --width", ModelWarning, stacklevel=3
        )


def compile_pdf(text: str, inputs: Path | None = None) -> tuple[bytes, str]:
    """The PDF and TeX's log. TeX runs in a temporary folder, without a shell, and also finds files in `inputs`."""
    program = shutil.which("pdflatex")
    if program is None:
        raise ModelError("pdflatex is not installed", hint="Upload that to Overleaf, or install TeX Live or MiKTeX.")
    environment = os.environ | {"max_print_line": "1000"}
    if inputs is not None:
        environment["TEXINPUTS"] = os.pathsep.join([".", str(inputs.resolve()), os.environ.get("TEXINPUTS", "")])
    command = [program, "-no-shell-escape", "-interaction=nonstopmode", "-halt-on-error", "symdyn-document.tex"]
    with tempfile.TemporaryDirectory(prefix="symdyn-") as folder:
        source = Path(folder, command[-1])
        source.write_text(text, encoding="utf-8")
        for _ in range(3):
            try:
                run = subprocess.run(
                    command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, capture_output=True, timeout=TIMEOUT
                )
            except subprocess.TimeoutExpired:
                raise ModelError(f"pdflatex did not finish in {TIMEOUT} seconds") from None
            except OSError as error:
                raise ModelError(f"pdflatex cannot be run: {error.strerror}") from None
            log = run.stdout.decode(errors="replace")
            if run.returncode or not source.with_suffix(".pdf").exists():
                raise _failure(log)
            if "Rerun to get" not in log and "symdyn-document.toc." not in log:
                break
        return source.with_suffix(".pdf").read_bytes(), log


def _failure(log: str) -> ModelError:
    message, line = re.search(r"^! (.+)", log, re.MULTILINE), re.search(r"^l\.(\d+) ?(.*)", log, re.MULTILINE)
    cause = f"pdflatex failed: {message[1].strip().rstrip('.')}" if message else "pdflatex wrote no pages"
    if "not found" in cause:
        return ModelError(cause, hint="Install the TeX package that has that file, or upload the LaTeX to Overleaf.")
    return ModelError(cause, hint=f"The fault is in its line {line[1]}: {line[2].strip()}" if line else None)
