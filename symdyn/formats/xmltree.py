"""XML as elements with line numbers, as leniently as urdfdom reads it, and with no entities."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import escape
from xml.parsers import expat

from symdyn.errors import ModelError
from symdyn.text.characters import BLANKS
from symdyn.text.limits import MAX_ELEMENTS, MAX_NESTING
from symdyn.text.nodes import Located

_SKIPPED = re.compile(r"<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)", re.DOTALL)
_ROOT = re.compile(r"(?:\s|<!--.*?-->|<\?.*?\?>|<!DOCTYPE[^>]*>)*+<([\w:]+)", re.DOTALL)
_TAG = re.compile(r"""<(/?)[^\s<>/!](?:"[^"]*"|'[^']*'|[^>"'])*>""")
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#[0-9]+|#x[0-9a-fA-F]+);)")


@dataclass
class Element(Located):
    """`text` is all that stands between the children."""

    tag: str
    attributes: dict[str, str]
    file: str | None = None
    line: int | None = None
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def all(self, tag: str) -> list["Element"]:
        """The children with a tag; what lies deeper is not searched."""
        return [child for child in self.children if child.tag == tag]

    def walk(self) -> Iterator["Element"]:
        """This element and all below it, in the order of the file."""
        yield self
        for child in self.children:
            yield from child.walk()

    def __str__(self) -> str:
        if self.text and not self.children:
            return f"{xml(self.tag, **self.attributes)[:-2]}>{escape(self.text)}</{self.tag}>"
        return xml(self.tag, *filter(None, [escape(self.text), *map(str, self.children)]), **self.attributes)


def xml(tag: str, /, *children: str, **attributes: str) -> str:
    """An element as text, with each child on indented lines of its own."""
    head = "".join([tag, *(f' {key}="{escape(value)}"' for key, value in attributes.items())])
    inner = "".join(f"\n{child}".replace("\n", "\n  ") for child in children)
    return f"<{head}>{inner}\n</{tag}>" if children else f"<{head}/>"


def spans(text: str) -> list[list[int]]:
    """Where each element of well-formed XML starts and ends, in the order of `Element.walk`.

    >>> spans('<a><!-- <b> --><c x=">"/></a>')
    [[0, 29], [15, 25]]
    """
    found, unclosed = [], []
    for tag in _TAG.finditer(_SKIPPED.sub(lambda match: " " * len(match[0]), text)):
        if not tag[1]:
            found.append(list(tag.span()))
            unclosed.append(found[-1])
        if unclosed and (tag[1] or tag[0].endswith("/>")):
            unclosed.pop()[1] = tag.end()
    return found


def root_tag(text: str) -> str | None:
    """The tag of the first element, if the text begins as XML does.

    >>> root_tag('<?xml version="1.0"?><!-- <robot> --><mujoco/>'), root_tag("links: []")
    ('mujoco', None)
    """
    match = _ROOT.match(text)
    return match[1] if match else None


def parse_xml(text: str, file: str | None = None, depth: int = MAX_NESTING) -> Element:
    """The root element. Comments may hold anything, and a declaration may come after blank lines.

    What follows the root is ignored, unless it opens another element.

    >>> parse_xml('<!-- a -- b --><robot name="R&D"/>').attributes
    {'name': 'R&D'}
    """
    parser = expat.ParserCreate()
    parser.buffer_text = True
    stack = [Element("", {})]
    texts: list[list[str]] = [[]]
    count = 0

    def fault(cause: str, hint: str | None = None) -> ModelError:
        return ModelError(cause, file=file, line=parser.CurrentLineNumber, hint=hint)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        if len(stack) > depth:
            raise fault(f"elements are nested more than {depth} deep")
        if count > MAX_ELEMENTS:
            raise fault(f"the file has more than {MAX_ELEMENTS} elements")
        stack.append(Element(tag, attributes, file, parser.CurrentLineNumber))
        stack[-2].children.append(stack[-1])
        texts.append([])

    def doctype(name: str, system: str | None, public: str | None, has_declarations: int) -> None:
        if has_declarations:
            raise fault("XML entities and other declarations are not read", "Write their values in place.")

    def end(tag: str) -> None:
        stack.pop().text = "".join(texts.pop()).strip()

    parser.CharacterDataHandler = lambda data: texts[-1].append(data)
    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, doctype
    parser.EndElementHandler = end
    text = _SKIPPED.sub(lambda match: "\n" * match[0].count("\n"), text.translate(BLANKS))
    text = _BARE_AMPERSAND.sub("&amp;", text)
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        if count and not stack[1:] and not re.search(rb"<\w", text.encode()[max(parser.ErrorByteIndex - 1, 0) :]):
            return stack[0].children[0]
        hint = (
            f"The innermost open element is <{stack[-1].tag[:40]}>, from line {stack[-1].line}." if stack[1:] else None
        )
        cause = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
        raise ModelError(cause, file=file, line=error.lineno, hint=hint) from None
    return stack[0].children[0]
