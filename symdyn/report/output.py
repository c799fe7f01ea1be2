"""Writing a document to a file, through pdflatex if that is a PDF."""

import os
import re
import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

from symdyn.errors import ModelError, ModelWarning
from symdyn.files import unused_name, write_files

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
