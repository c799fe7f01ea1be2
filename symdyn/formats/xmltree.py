"""XML as elements with line numbers, as leniently as urdfdom reads it, and with no entities."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from symdyn.errors import ModelError
from symdyn.expressions.characters import BLANKS
from symdyn.text.limits import MAX_ELEMENTS, MAX_NESTING

_SKIPPED = re.compile(r"<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)", re.DOTALL)
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#[0-9]+|#x[0-9a-fA-F]+);)")


@dataclass
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    has_text: bool = False

    def all(self, tag: str) -> list["Element"]:
        """The children with a tag; what lies deeper is not searched."""
        return [child for child in self.children if child.tag == tag]


def parse_xml(text: str, file: str | None = None) -> Element:
    """The root element. Comments may hold anything, and a declaration may come after blank lines.

    >>> parse_xml('<!-- a -- b --><robot name="R&D"/>').attributes
    {'name': 'R&D'}
    """
    parser = expat.ParserCreate()
    stack = [Element("", {}, 0)]
    count = 0

    def fault(cause: str, hint: str | None = None) -> ModelError:
        return ModelError(cause, file=file, line=parser.CurrentLineNumber, hint=hint)

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        if len(stack) > MAX_NESTING:
            raise fault(f"elements are nested more than {MAX_NESTING} deep")
        if count > MAX_ELEMENTS:
            raise fault(f"the file has more than {MAX_ELEMENTS} elements")
        stack.append(Element(tag, attributes, parser.CurrentLineNumber))
        stack[-2].children.append(stack[-1])

    def doctype(name: str, system: str | None, public: str | None, has_declarations: int) -> None:
        if has_declarations:
            raise fault("XML entities and other declarations are not read", "Write their values in place.")

    def characters(data: str) -> None:
        stack[-1].has_text |= not data.isspace()

    parser.CharacterDataHandler = characters
    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, doctype
    parser.EndElementHandler = lambda tag: stack.pop()
    text = _SKIPPED.sub(lambda match: "\n" * match[0].count("\n"), text.translate(BLANKS))
    try:
        parser.Parse(_BARE_AMPERSAND.sub("&amp;", text), True)
    except expat.ExpatError as error:
        hint = (
            f"The innermost open element is <{stack[-1].tag[:40]}>, from line {stack[-1].line}." if stack[1:] else None
        )
        cause = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
        raise ModelError(cause, file=file, line=error.lineno, hint=hint) from None
    return stack[0].children[0]
