"""Sections through the templates: ours, and a user's own in a sandbox."""

import traceback
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined, TemplateSyntaxError, UndefinedError
from jinja2.sandbox import ImmutableSandboxedEnvironment

from symdyn.errors import ModelError
from symdyn.files import sealed
from symdyn.report.blocks import Block, Section, Sketch
from symdyn.report.typeset.markdown import with_markdown_formulas
from symdyn.resources import TEMPLATES
from symdyn.text.decoding import read_text
from symdyn.version import __version__

_FILES = {"document": "document.tex.j2", "fragment": "fragment.tex.j2", "markdown": "document.md.j2"}
_COMMENTS = {"tex": "% {}", "md": "[{}]: #"}  # Markdown shows no definition of a link

# Jinja's own braces and percent signs all mean something in LaTeX.
_SYNTAX: dict[str, Any] = {
    "variable_start_string": "<<", "variable_end_string": ">>",
    "block_start_string": "<%", "block_end_string": "%>",
    "comment_start_string": "<#", "comment_end_string": "#>",
    "trim_blocks": True, "lstrip_blocks": True, "keep_trailing_newline": True, "undefined": StrictUndefined,
}  # fmt: skip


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


@cache
def _environment() -> Environment:
    environment = Environment(loader=FileSystemLoader(TEMPLATES / "report"), **_SYNTAX)
    environment.globals.update(version=__version__)
    return environment


def _filled(name: str, **variables: Any) -> str:
    return _environment().get_template(name).render(variables)


def render(
    form: str,
    sections: Sequence[Section],
    heading: Mapping[str, Any],
    template: Template | None,
    results: Mapping[str, Any],
) -> str:
    """The text of a document. `results` are the further variables of a user's `template`."""
    suffix = "md" if form == "markdown" else "tex"

    def set_blocks(blocks: Sequence[Block]) -> str:
        text = _filled(f"blocks.{suffix}.j2", blocks=blocks).strip()
        return with_markdown_formulas(text) if suffix == "md" else text

    parts = {section.key: {"title": section.title, "body": set_blocks(section.blocks)} for section in sections}
    variables = {
        **heading,
        "sections": parts,
        "body": _filled(f"body.{suffix}.j2", sections=parts).strip(),
        "preamble": _filled("preamble.tex.j2").strip(),
    }
    if template is None:
        return sealed(_filled(_FILES[form], **variables), _COMMENTS[suffix])
    sketches = [block.drawing for section in sections for block in section.blocks if isinstance(block, Sketch)]
    variables["sketch"] = "".join(_filled("sketch.tex.j2", drawing=drawing).strip() for drawing in sketches)
    variables |= {key: set_blocks(blocks) for key, blocks in results["displays"].items()}
    return template.render(variables | {key: value for key, value in results.items() if key != "displays"})
