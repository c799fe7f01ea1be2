"""YAML and JSON as nodes with line numbers. Every scalar stays text, so `no` is a name and 0.1 is exact."""

import re
from dataclasses import replace
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer, MaxDepthExceededError
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import ReaderError

from symdyn.errors import ModelError
from symdyn.formats.options import MODEL_FILE, Dialect, ModelSource
from symdyn.text.characters import BLANKS
from symdyn.text.decoding import check_length
from symdyn.text.limits import MAX_DOCUMENT_BYTES, MAX_NESTING, MAX_VALUES
from symdyn.text.messages import quoted
from symdyn.text.nodes import Node, key_slip

_PASTED = BLANKS | str.maketrans({"\f": "", "−": "-", "，": ",", "：": ":"})
_CURLY_QUOTES = re.compile(r"""("(?:[^"\\\n]|\\.){0,200}"|'[^'\n]*')|[“„‘]([^“”‘’"\n]*)[”“’]""")
_TOO_DEEP = f"lists and mappings are nested more than {MAX_NESTING} deep, counting what aliases stand for"
_TOO_MANY = f"the file holds more than {MAX_VALUES} values, counting what its aliases stand for"
_PLAIN_TAG = re.compile(r"tag:yaml.org,2002:(str|int|float|bool|null|timestamp|merge|value|map|seq)")
_HINTS = {
    "mapping values are not allowed": "Check this line's indentation, and that the line above has a colon.",
    "could not find expected ':'": "Write a colon and a space after each key.",
    "expected ',' or": "Is a comma or a closing bracket missing?",
    "<block end>": "Check this line's indentation: entries of one list or mapping must line up.",
    "end of stream": "Is a closing quote or bracket missing?",
}


def read(source: ModelSource) -> tuple[Node, Dialect]:
    """The reader of model files."""
    return parse_document(source.text, str(source.path)), MODEL_FILE


def parse_document(text: str, file: str | None = None) -> Node:
    r"""The content of YAML or JSON text.

    >>> parse_document("name: no\nmass: 1e-3", "arm.yaml").mapping()["mass"]
    Node(value='1e-3', file='arm.yaml', line=2, key='mass')
    """
    check_length(text, MAX_DOCUMENT_BYTES, file)
    text = _CURLY_QUOTES.sub(lambda match: match[1] or f'"{match[2]}"', text.translate(_PASTED))
    text = re.sub(r"(?m)^( *)[–—•](?= )", r"\1-", text)
    text = re.sub(r"(?m)^```\w* *$", "", text)  # the fence of a block that was copied from Markdown
    if re.match(r"(?:\s|//.*\n)*+\{", text):  # JSON may be indented with tabs, and editors allow it comments
        text = re.sub(r"(?m)^ *//", "#", text.replace("\t", " "))
    text = "\n".join(line.rstrip(" \t") for line in text.split("\n"))
    try:
        return _document(text, file)
    except MaxDepthExceededError as error:
        raise ModelError(_TOO_DEEP, file=file, line=error.problem_mark.line + 1) from None
    except MarkedYAMLError as error:
        if "\t" in text and (spaced := _without_inner_tabs(text)) != text:
            return parse_document(spaced, file)
        raise _syntax_error(error, text, file) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ModelError("there is a control character", file=file, line=line, hint="Delete it.") from None
    except ModelError as error:
        error.file = file
        raise
    except (AssertionError, OverflowError, ValueError) as error:  # a bad %YAML directive, or a bad escape
        raise ModelError(f"this is not valid YAML: {error}", file=file) from None


def _without_inner_tabs(text: str) -> str:
    """Replace tabs that do not indent by spaces, except in block scalars, where they may separate a table's cells."""
    lines, block = [], None
    for line in text.split("\n"):
        content = line.lstrip(" \t")
        indent = len(line) - len(content)
        if block is None or (content and indent <= block):
            line = line[:indent] + content.replace("\t", " ")
            block = indent if re.search(r": +[|>][-+\d]*( +#.*)?$", line[:200]) else None
        lines.append(line)
    return "\n".join(lines)


def _syntax_error(error: MarkedYAMLError, text: str, file: str | None) -> ModelError:
    mark, problem = error.problem_mark or error.context_mark, error.problem or "it cannot be read"
    if "'\\t'" in problem or text.split("\n")[min(mark.line, text.count("\n"))].lstrip(" ").startswith("\t"):
        return ModelError("there is a tab", file=file, line=mark.line + 1, hint="YAML takes only spaces here.")
    hint = next((hint for sign, hint in _HINTS.items() if sign in problem), None)
    if error.context_mark and "block" not in (error.context or "") and error.context_mark.line < mark.line:
        problem += f" on line {mark.line + 1}"
        mark = error.context_mark
    return ModelError(f"this is not valid YAML or JSON: {problem}", file=file, line=mark.line + 1, hint=hint)


class _CountingComposer(Composer):
    """Stops at the limit on values, so that a huge file is refused before all of it is parsed."""

    count = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.count += 1
        if self.count > MAX_VALUES:
            raise ModelError(_TOO_MANY, line=self.parser.peek_event().start_mark.line + 1)
        return super().compose_node(parent, index)


def _document(text: str, file: str | None) -> Node:
    """ruamel's node graph as a tree. An alias is expanded, and counts toward the limits wherever it is used."""
    size = 0

    def convert(source: Any, key: str, depth: int) -> Node:
        nonlocal size
        here = Node(None, file, source.start_mark.line + 1, key)
        size += 1 + (len(source.value) // 100 if source.id == "scalar" else 0)
        if depth > MAX_NESTING or size > MAX_VALUES:
            raise here.error(_TOO_MANY if size > MAX_VALUES else _TOO_DEEP)
        if not _PLAIN_TAG.fullmatch(str(source.tag)):
            raise here.error(f"the tag {quoted(source.tag)} is not supported", "Write plain values.")
        if source.id == "mapping":
            return replace(here, value=entries(source.value, depth + 1))
        if source.id == "sequence":
            _refuse_decimal_comma(here, text[source.start_mark.index : source.start_mark.index + 200])
            return replace(here, value=[convert(entry, key, depth + 1) for entry in source.value])
        if not source.style and source.value in ("", "~", "null", "Null", "NULL"):
            return here
        # JSON escapes a character beyond U+FFFF as two surrogates.
        return replace(here, value=source.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace"))

    def entries(pairs: list[tuple[Any, Any]], depth: int) -> dict[str, Node]:
        own: dict[str, Node] = {}
        for source, value in pairs:
            key = convert(source, "", depth)
            if not isinstance(key.value, str):
                raise key.error(f"a key must be a name, not {key.description}")
            name = key.value.strip()
            if name in own:
                hint = key_slip(name) or "Remove one, or put '- ' before it if it begins a new entry of a list."
                raise key.error(f"the key {quoted(name)} is repeated from line {own[name].line}", hint)
            own[name] = replace(convert(value, name, depth), line=key.line)
        if merged := own.pop("<<", None):
            for base in merged.value if isinstance(merged.value, list) else [merged]:
                own = base.mapping() | own
        return own

    yaml = YAML(typ="base", pure=True)
    yaml.Composer, yaml.max_depth = _CountingComposer, MAX_NESTING + 1
    yaml.composer.warn_double_anchors = False
    found = [node for root in yaml.compose_all(text) if (node := convert(root, "", 0)).value is not None]
    if not found:
        raise ModelError("the file is empty")
    if len(found) > 1:
        raise found[1].error("a second document begins here", "Remove the '---' above, or split the file.")
    return found[0]


def _refuse_decimal_comma(node: Node, text: str) -> None:
    """A vector typed as [0,5, 0], in which only the spaces show that one comma is a decimal mark. `text` begins it."""
    match = re.match(r"\[ *(?:(-?\d+,\d+), +[^],]+|[^],]+, +(-?\d+,\d+) *)\]", text)
    if match and node.key.lower() in ("xyz", "com", "point", "rpy", "inertia", "inertia_rpy", "force", "moment"):
        typed = match[1] or match[2]
        if typed.partition(",")[2].strip("0"):
            hint = f"If the comma is a decimal mark, write {typed.replace(',', '.')}, and give all three components."
            hint += f" If not, write {typed.replace(',', ', ')}."
            raise node.error(f"{quoted(typed)} in {node.label} may be one number or two", hint)
