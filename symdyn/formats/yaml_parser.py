"""YAML and JSON as nodes with line numbers. Every scalar stays text, so `no` is a name and 0.1 is exact."""

import re
from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import ReaderError

from symdyn.errors import ModelError
from symdyn.formats.slips import warn_of_decimal_comma
from symdyn.text.characters import BLANKS
from symdyn.text.decoding import read_text
from symdyn.text.limits import MAX_DOCUMENT_BYTES, MAX_NESTING, MAX_VALUES
from symdyn.text.messages import quoted
from symdyn.text.nodes import Node, key_slip

_PASTED = BLANKS | str.maketrans({"\f": "", "−": "-", "，": ",", "：": ":"})
_CURLY_QUOTES = re.compile(r"""("(?:[^"\\\n]|\\.){0,200}"|'[^'\n]*')|[“„‘]([^“”‘’"\n]*)[”“’]""")
_HINTS = {
    "mapping values are not allowed": "Check this line's indentation, and that the line above has a colon.",
    "could not find expected ':'": "Write a colon and a space after each key.",
    "expected ',' or": "Is a comma or a closing bracket missing?",
    "<block end>": "Check this line's indentation: entries of one list or mapping must line up.",
    "end of stream": "Is a closing quote or bracket missing?",
}


def read_document(path: str | PathLike[str]) -> Node:
    """The content of a YAML or JSON file."""
    return parse_document(read_text(path, MAX_DOCUMENT_BYTES), str(path))


def parse_document(text: str, file: str | None = None) -> Node:
    r"""The content of YAML or JSON text.

    >>> parse_document("name: no\nmass: 1e-3", "arm.yaml").mapping()["mass"]
    Node(value='1e-3', file='arm.yaml', line=2, key='mass')
    """
    if len(text) > MAX_DOCUMENT_BYTES:
        raise ModelError(f"the file is larger than the limit of {MAX_DOCUMENT_BYTES / 1e6:g} MB", file=file)
    text = _CURLY_QUOTES.sub(lambda match: match[1] or f'"{match[2]}"', text.translate(_PASTED))
    text = re.sub(r"(?m)^( *)[–—•](?= )", r"\1-", text)
    text = re.sub(r"(?m)^```\w* *$", "", text)  # the fence of a block that was copied from Markdown
    if re.match(r"(?:\s|//.*\n)*+\{", text):  # JSON may be indented with tabs, and editors allow it comments
        text = re.sub(r"(?m)^ *//", "#", text.replace("\t", " "))
    text = "\n".join(line.rstrip(" \t") for line in text.split("\n"))
    return _parsed(text, file)


def _parsed(text: str, file: str | None) -> Node:
    try:
        return _Composer(YAML(typ="base", pure=True).parse(text), text, file).document()
    except MarkedYAMLError as error:
        if "\t" in text and (spaced := _without_inner_tabs(text)) != text:
            return _parsed(spaced, file)
        raise _syntax_error(error, text, file) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ModelError("there is a control character", file=file, line=line, hint="Delete it.") from None
    except ModelError:
        raise
    except (AssertionError, OverflowError, ValueError) as error:  # a bad %YAML directive, or a bad escape
        raise ModelError(f"this is not valid YAML: {error}", file=file) from None


def _without_inner_tabs(text: str) -> str:
    """With spaces for the tabs that do not indent, except in a block of text, where they may part a table's cells."""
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


class _Composer:
    """Builds nodes from the parser's events, so that it can stop as soon as a limit is passed."""

    def __init__(self, stream: Iterator[Any], text: str, file: str | None) -> None:
        self.stream, self.text, self.file = stream, text, file
        self.count = 0
        self.anchors: dict[str, tuple[Node, int]] = {}

    def document(self) -> Node:
        found = []
        for event in self.stream:
            if isinstance(event, events.NodeEvent):
                found.append(self.node(event, "", 0))
        found = [node for node in found if node.value is not None]
        if not found:
            raise ModelError("the file is empty", file=self.file)
        if len(found) > 1:
            raise found[1].error("a second document begins here", "Remove the '---' above, or split the file.")
        return found[0]

    def node(self, event: Any, key: str, depth: int) -> Node:
        here, start = Node(None, self.file, event.start_mark.line + 1, key), self.count
        if depth > MAX_NESTING:
            raise here.error(f"lists and mappings are nested more than {MAX_NESTING} deep")
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise here.error(f"the alias {quoted('*' + event.anchor)} refers to nothing complete above it")
            node, weight = self.anchors[event.anchor]
            self.spend(weight, here)
            return replace(node, key=key)
        self.spend(1, here)
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|map|seq)", str(event.tag)):
            raise here.error(f"the tag {quoted(event.tag)} is not supported", "Write plain values.")
        if isinstance(event, events.ScalarEvent):
            empty = not event.style and event.value in ("", "~", "null", "Null", "NULL")
            value: Any = None if empty else event.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
            self.spend(len(event.value) // 100, here)
        elif isinstance(event, events.SequenceStartEvent):
            value = [self.node(entry, key, depth + 1) for entry in self.until(events.SequenceEndEvent)]
            warn_of_decimal_comma(here, self.text[event.start_mark.index : event.start_mark.index + 200])
        else:
            value = self.entries(depth + 1)
        node = replace(here, value=value)
        if event.anchor:
            self.anchors[event.anchor] = node, self.count - start
        return node

    def entries(self, depth: int) -> dict[str, Node]:
        own: dict[str, Node] = {}
        for event in self.until(events.MappingEndEvent):
            key = self.node(event, "", depth)
            if not isinstance(key.value, str):
                raise key.error(f"a key must be a name, not {key.description}")
            name = key.value.strip()
            if name in own:
                hint = key_slip(name) or "Remove one, or put '- ' before it if it begins a new entry of a list."
                raise key.error(f"the key {quoted(name)} is repeated from line {own[name].line}", hint)
            own[name] = replace(self.node(next(self.stream), name, depth), line=key.line)
        if merged := own.pop("<<", None):
            for source in merged.value if isinstance(merged.value, list) else [merged]:
                own = source.mapping() | own
        return own

    def until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self.stream), end):
            yield event

    def spend(self, weight: int, node: Node) -> None:
        self.count += weight
        if self.count > MAX_VALUES:
            raise node.error(f"the file holds more than {MAX_VALUES} values, counting what its aliases stand for")
