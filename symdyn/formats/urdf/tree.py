"""The tree that a URDF's links and joints make."""

from typing import NamedTuple

from symdyn.formats.urdf.elements import attribute, inside, required
from symdyn.formats.xmltree import Element
from symdyn.text.limits import MAX_LINKS
from symdyn.text.messages import listed, quoted, suggestion

_LOOP = "A URDF is a tree: cut the loop. Then use <mimic>, or add 'loops' to the file that 'symdyn export' writes."


class Branch(NamedTuple):
    """A joint, the name of its parent, and the link that it moves."""

    joint: Element
    parent: str
    link: Element


def by_name(robot: Element, tag: str) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for element in robot.all(tag):
        name = attribute(element, "name")
        if first := found.get(name):
            where = f"line {first.line}" if first.file == element.file else f"line {first.line} of {first.file}"
            raise element.error(f"{tag} {quoted(name)} is defined on {where} too")
        found[name] = element
    if len(found) > MAX_LINKS + 1:
        raise robot.error(f"there are {len(found)} {tag}s, and the limit is {MAX_LINKS}")
    return found


def branches(links: dict[str, Element], joints: dict[str, Element]) -> tuple[Element, list[Branch]]:
    """The root link and the rest: depth first, with siblings in the order of their joints' names, as in Pinocchio."""
    ends = {name: (_end(joint, "parent"), _end(joint, "child")) for name, joint in joints.items()}
    links = links | _undeclared_root(links, ends)
    moved_by: dict[str, str] = {}
    children: dict[str, list[str]] = {name: [] for name in links}
    for name, pair in ends.items():
        parent, child = (_declared(end, name, links) for end in pair)
        if child in moved_by:
            cause = f"link {quoted(child)} is already the child of {quoted(moved_by[child])}"
            raise joints[name].error(f"joint {quoted(name)} closes a loop: {cause}", _LOOP)
        moved_by[child] = name
        children[parent].append(child)
    roots = [name for name in links if name not in moved_by]
    if roots[1:]:
        cause = f"the links {listed(roots)} have no parent, and a robot has one root"
        raise links[roots[1]].error(cause, "Join them with a fixed joint, or remove the stray ones.")
    order, pending = [], roots[:]
    while pending:
        order.append(pending.pop())
        pending += sorted(children[order[-1]], key=moved_by.__getitem__, reverse=True)
    if unreached := [name for child, name in moved_by.items() if child not in order]:
        raise joints[unreached[0]].error(f"there is a closed loop among joints {listed(unreached)}", _LOOP)
    parents = {child: parent for parent in children for child in children[parent]}
    return links[roots[0]], [Branch(joints[moved_by[name]], parents[name], links[name]) for name in order[1:]]


def _end(joint: Element, tag: str) -> Element:
    with inside(joint):
        attribute(end := required(joint, tag), "link")
    return end


def _undeclared_root(links: dict[str, Element], ends: dict[str, tuple[Element, Element]]) -> dict[str, Element]:
    """A parent that is no link stands for the ground, if it is `world`, or if nothing else could be the root."""
    unknown = {end.attributes["link"]: end for end, _ in ends.values() if end.attributes["link"] not in links}
    if "world" not in unknown and (
        len(unknown) != 1 or links.keys() - {e.attributes["link"] for _, e in ends.values()}
    ):
        return {}
    name = "world" if "world" in unknown else next(iter(unknown))
    if name.lower() != "world":
        unknown[name].warn(f"the parent {quoted(name)} is not a link, and is taken as the fixed base")
    return {name: Element("link", {"name": name}, unknown[name].file, unknown[name].line)}


def _declared(end: Element, joint: str, links: dict[str, Element]) -> str:
    if (name := end.attributes["link"]) not in links:
        cause = f"the {end.tag} of joint {quoted(joint)} is {quoted(name)}, which is not a link"
        raise end.error(cause, suggestion(name, links) or "Add a <link> of that name.")
    return name
