"""An MJCF file with all that it includes, as text that makes MuJoCo open nothing."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.sax.saxutils import quoteattr

from symdyn.errors import ModelError
from symdyn.formats.workspace import Workspace
from symdyn.formats.xmltree import Element, parse_xml
from symdyn.text.limits import MAX_ELEMENTS, MAX_JOINTS, MAX_LINKS, MAX_NESTING
from symdyn.text.messages import quoted

_DEPTH = MAX_JOINTS + MAX_NESTING  # each body of a chain lies inside its parent
_UNUSED = {
    "visual", "statistic", "size", "custom", "keyframe", "sensor", "contact", "extension", "texture", "material",
    "skin", "hfield", "light", "camera",
}  # fmt: skip
_UNREAD = {"flexcomp": "a flexible body", "flex": "a flexible body", "plugin": "a plugin"}
_PATHS = {"material", "texture", "hfield", "meshdir", "texturedir", "assetdir", "strippath"}


class Bundle:
    """`text` is the model, and `attached` the models that it attaches, by the names that it now calls them.

    Each element has a line of its own, which no other text uses, so that `at` finds where MuJoCo's line came from.
    `meshes` has the path of each mesh by its name in the text.
    """

    def __init__(self, path: Path, text: str, workspace: Workspace) -> None:
        self.workspace = workspace
        self.attached: dict[str, bytes] = {}
        self.meshes: dict[str, Path] = {}
        self.lines: list[Element] = []
        self.count = 0
        self.root = parse_xml(text, str(path), _DEPTH)
        self.text = self._model(self.root, path, (os.path.realpath(path),))

    def at(self, message: str) -> Element:
        """The element whose line a message of MuJoCo's gives, or else the file as a whole."""
        lines = [int(line) for line in re.findall(r"line (\d+)", message)]
        return self.lines[lines[0] - 1] if lines and 0 < lines[0] <= len(self.lines) else self.root

    def _model(self, root: Element, path: Path, chain: tuple[str, ...]) -> str:
        root = replace(root, children=list(self._inlined(root.children, path.parent, chain, 1)))
        settings = {key: value for compiler in root.all("compiler") for key, value in compiler.attributes.items()}
        for asset in (entry for assets in root.all("asset") for entry in assets.children if "file" in entry.attributes):
            name = asset.attributes["file"].replace("\\", "/")
            if asset.tag == "model":
                other, found = self._included(asset, path.parent, chain)
                text = self._model(other, found, (*chain, os.path.realpath(found)))
                self.attached[key := f"model{len(self.attached)}.xml"] = text.encode()
            else:
                name = Path(name).name if settings.get("strippath") == "true" else name
                folder = path.parent / settings.get("meshdir", settings.get("assetdir", ""))
                places = [folder / name, Path(str(asset.file)).parent / name]
                key = f"mesh{len(self.meshes)}{Path(name).suffix}"
                self.meshes[key] = next(filter(os.path.isfile, places), places[0])
                asset.attributes.setdefault("name", Path(name).stem)
            asset.attributes["file"] = key
        if _bodies(root) > MAX_LINKS:
            raise root.error(f"there are more bodies than the limit of {MAX_LINKS}")
        return "\n" * len(self.lines) + "".join(self._written(root))

    def _inlined(self, elements: list[Element], folder: Path, chain: tuple[str, ...], depth: int) -> Iterator[Element]:
        for element in elements:
            self.count += 1
            if self.count > MAX_ELEMENTS or depth > _DEPTH:
                raise element.error(f"there are more than {MAX_ELEMENTS} elements, or they are more than {_DEPTH} deep")
            if element.tag == "include":
                other, found = self._included(element, folder, chain)
                yield from self._inlined(other.children, folder, (*chain, os.path.realpath(found)), depth + 1)
            elif element.tag in _UNREAD:
                name = element.attributes.get("name") or element.attributes.get("plugin") or element.tag
                element.warn(f"{quoted(name)} is {_UNREAD[element.tag]}, which is not read")
            elif element.tag not in _UNUSED:
                yield replace(element, children=list(self._inlined(element.children, folder, chain, depth + 1)))

    def _included(self, element: Element, folder: Path, chain: tuple[str, ...]) -> tuple[Element, Path]:
        """As in MuJoCo, a path starts at the main file, or else at the file that holds it."""
        name = element.attributes.get("file", "")
        places = [folder / name, Path(str(element.file)).parent / name]
        path = Path(os.path.normpath(next(filter(os.path.isfile, places), places[0])))
        if os.path.realpath(path) in chain or len(chain) > MAX_NESTING:
            raise element.error(f"{quoted(name)} includes itself, at once or through others")
        try:
            return parse_xml(self.workspace.read(path), str(path), _DEPTH), path
        except FileNotFoundError:
            raise element.error(f"there is no file '{path}' to include") from None
        except ModelError as error:
            raise error if error.file else element.error(error.cause, error.hint) from None

    def _written(self, element: Element) -> Iterator[str]:
        self.lines.append(element)
        attributes = {key: value for key, value in element.attributes.items() if key not in _PATHS}
        if element.tag not in ("mesh", "model"):
            attributes.pop("file", None)
        if attributes.get("type") in ("hfield", "sdf"):  # a terrain has no mass, and the other needs its mesh
            attributes |= {"type": "mesh"} if "mesh" in attributes else {"type": "sphere", "size": "1", "mass": "0"}
        yield f"<{element.tag}{''.join(f' {key}={quoteattr(value)}' for key, value in attributes.items())}>\n"
        for child in element.children:
            yield from self._written(child)
        yield f"</{element.tag}>"


def _bodies(element: Element) -> int:
    """How many bodies there will be, once those that are repeated have been."""
    own, times = int(element.tag in ("body", "attach")), 1
    if element.tag in ("replicate", "composite"):
        for word in element.attributes.get("count", "").split():
            times *= int(word) if re.fullmatch(r"\d{1,9}", word) else 1
        own = int(not element.all("body"))
    return times * (own + sum(map(_bodies, element.children)))
