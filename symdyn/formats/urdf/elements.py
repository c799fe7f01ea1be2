"""The children and attributes of a URDF's elements, read as urdfdom reads them, with a word on likely slips."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from symdyn.errors import ModelError
from symdyn.formats.source import node_at
from symdyn.formats.xmltree import Element
from symdyn.text.messages import choose_from, quoted, suggestion
from symdyn.text.nodes import Node
from symdyn.text.parsing import NUMBER, plain_text

CHILDREN = {
    "link": ("inertial",),
    "inertial": ("origin", "mass", "inertia"),
    "joint": ("origin", "axis", "parent", "child", "mimic", "dynamics"),
}
ATTRIBUTES = {
    "origin": ("xyz", "rpy", "quat_xyzw"),
    "axis": ("xyz",),
    "mimic": ("joint", "multiplier", "offset"),
    "dynamics": ("damping", "friction"),
}
_DEFINITIONS = ("xacro:property", "xacro:arg", "xacro:macro")  # these do nothing until they are used


def refuse_xacro(element: Element) -> None:
    """Refuse xacro that could add to the links or the joints."""
    for inner in element.children:
        if inner.tag.startswith("xacro:") and inner.tag not in _DEFINITIONS:
            raise _xacro_error(inner, f"<{inner.tag[:60]}>")
        if inner.tag in CHILDREN:
            refuse_xacro(inner)


def _xacro_error(element: Element, trace: str) -> ModelError:
    expanded = f"{Path(str(element.file)).name.split('.')[0]}_expanded.urdf"
    hint = f"Add .xacro to its name, or expand it yourself. Run: xacro {element.file} > {expanded}"
    return element.error(f"this is xacro that has not been expanded: it holds {trace}", hint)


@contextmanager
def inside(owner: Element) -> Iterator[None]:
    """Add the name of a link or a joint to a fault in it: one line of a macro stands for many of them."""
    try:
        yield
    except ModelError as error:
        if (name := quoted(owner.attributes["name"])) not in error.cause:
            error.cause += f", in {owner.tag} {name}"
        raise


def attribute(element: Element, name: str) -> str:
    text = element.attributes.get(name, "")
    if "${" in text or "$(" in text:
        raise _xacro_error(element, quoted(text))
    if not text.strip():
        raise element.error(f"<{element.tag}> has no '{name}'")
    return text


def misspelt(element: Element, other: Element) -> str | None:
    """The suggestion for a child that is not known, if it is close to one that is missing."""
    if other.tag in CHILDREN[element.tag]:
        return None
    return suggestion(other.tag, (tag for tag in CHILDREN[element.tag] if not element.all(tag)))


def child(element: Element, tag: str) -> Element | None:
    """The first child with a tag; a second one, and what looks misspelt, are warned of."""
    found = element.all(tag)
    if found[1:]:
        found[1].warn(f"<{element.tag}> has a second <{tag}>, which is ignored")
    for other in element.children if not found else ():
        if other.tag not in CHILDREN[element.tag] and (hint := suggestion(other.tag, [tag])):
            other.warn(f"{quoted(other.tag)} is not part of a <{element.tag}>, and is ignored", hint)
    if found and tag in ATTRIBUTES:
        _check_attributes(found[0], ATTRIBUTES[tag])
    return found[0] if found else None


def _check_attributes(element: Element, known: tuple[str, ...]) -> None:
    if element.text and not element.attributes:
        hint = f'Values go in attributes, as in <{element.tag} {known[0]}="..."/>.'
        raise element.error(f"<{element.tag}> holds text, which means nothing in a URDF", hint)
    for name in element.attributes:
        if name not in known and (element.tag != "dynamics" or suggestion(name, known)):
            cause = f"{quoted(name)} is not an attribute of <{element.tag}>, and is ignored"
            element.warn(cause, choose_from(name, known))


def required(element: Element, tag: str) -> Element:
    if (found := child(element, tag)) is None:
        raise element.error(f"<{element.tag}> has no <{tag}>")
    return found


def numbers(element: Element, name: str, count: int = 1) -> Node:
    text = attribute(element, name)
    words = plain_text(text).split()
    if len(words) != count or not all(re.fullmatch(f"[-+]?{NUMBER}", word) for word in words):
        wanted = f"{count} numbers with spaces between them" if count > 1 else "a number"
        hint = "Write decimals with a point, and no commas." if "," in text else None
        raise element.error(f"'{name}' of <{element.tag}> is {quoted(text)}, not {wanted}", hint)
    return node_at(element, words if count > 1 else words[0], element.tag if name == "value" else name)


def optional(element: Element | None, keys: dict[str, str], count: int = 1) -> dict[str, Node]:
    """The attributes that are there, each under the model file's key."""
    if element is None:
        return {}
    return {key: numbers(element, name, count) for name, key in keys.items() if name in element.attributes}
