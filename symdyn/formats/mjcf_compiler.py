"""Compiling an MJCF file with MuJoCo.

Includes are resolved here, so that MuJoCo opens no file, and only the meshes that give a body its mass are needed.
"""

import math
import os
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np

from symdyn.errors import ModelError
from symdyn.files import note_input
from symdyn.formats.options import ModelSource, Omissions
from symdyn.formats.workspace import Workspace
from symdyn.formats.xmltree import Element, parse_xml
from symdyn.installation import require
from symdyn.text.limits import MAX_ELEMENTS, MAX_JOINTS, MAX_LINKS, MAX_NESTING
from symdyn.text.messages import listed, quoted

FREE, BALL, SLIDE, HINGE = range(4)  # MuJoCo's types of joint
_DEPTH = MAX_JOINTS + MAX_NESTING  # each body of a chain lies inside its parent
_UNUSED = {
    "visual", "statistic", "size", "custom", "keyframe", "sensor", "contact", "extension", "texture", "material",
    "skin", "hfield", "light", "camera",
}  # fmt: skip
_PATHS = {"material", "texture", "hfield", "meshdir", "texturedir", "assetdir", "strippath"}
_IDLE = {"dyntype": "none", "actdim": "0", "gaintype": "fixed", "gainprm": "0", "biastype": "none"}


class Bundle:
    """`text` is the model, and `attached` the models that it attaches, by the names that it now calls them.

    Each element has a line of its own, which no other text uses, so that `at` finds where MuJoCo's line came from.
    `meshes` has the path of each mesh by its name in the text. `mentioned` has the names in what was left out.
    """

    def __init__(self, path: Path, text: str, workspace: Workspace, omissions: Omissions) -> None:
        self.workspace, self.omissions = workspace, omissions
        self.mentioned: set[str] = set()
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
        settings: dict[str, str] = {}
        for given in (compiler.attributes for compiler in root.all("compiler")):
            settings |= ({"meshdir": given["assetdir"]} if "assetdir" in given else {}) | given
        for asset in (entry for assets in root.all("asset") for entry in assets.children if "file" in entry.attributes):
            name = _slashed(asset.attributes["file"])
            if asset.tag == "model":
                other, found = self._included(asset, path.parent, chain)
                text = self._model(other, found, (*chain, os.path.realpath(found)))
                self.attached[key := f"model{len(self.attached)}.xml"] = text.encode()
            else:
                name = Path(name).name if settings.get("strippath") == "true" else name
                folder = path.parent / _slashed(settings.get("meshdir", ""))
                key = f"mesh{len(self.meshes)}{Path(name).suffix}"
                self.meshes[key] = _path_of(name, asset, folder)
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
            name = element.attributes.get("name") or element.attributes.get("plugin") or element.tag
            if element.tag == "include":
                other, found = self._included(element, folder, chain)
                yield from self._inlined(other.children, folder, (*chain, os.path.realpath(found)), depth + 1)
            elif element.tag.startswith("flex"):
                self.omissions.add("flex", f"the flexible body {quoted(name)}", element)
            elif element.tag in _UNUSED:
                references = (inner.attributes for inner in element.walk())
                self.mentioned.update(value for given in references for key, value in given.items() if key != "name")
            else:
                yield replace(element, children=list(self._inlined(element.children, folder, chain, depth + 1)))

    def _included(self, element: Element, folder: Path, chain: tuple[str, ...]) -> tuple[Element, Path]:
        """The root element and the path of the file that an element names."""
        name = _slashed(element.attributes.get("file", ""))
        path = Path(os.path.normpath(_path_of(name, element, folder)))
        if os.path.realpath(path) in chain or len(chain) > MAX_NESTING:
            raise element.error(f"{quoted(name)} includes itself, at once or through others")
        try:
            with element.located():
                return parse_xml(self.workspace.read(path), str(path), _DEPTH), path
        except FileNotFoundError:
            raise element.error(f"there is no file '{path}' to include") from None

    def _written(self, element: Element) -> Iterator[str]:
        self.lines.append(element)
        attributes = {key: value for key, value in element.attributes.items() if key not in _PATHS}
        if element.tag not in ("mesh", "model"):
            attributes.pop("file", None)
        tag, children = element.tag, element.children
        if tag == "plugin":  # an actuator: it keeps its place in ctrl, and gives no force
            kept = {key: value for key, value in attributes.items() if key not in ("plugin", "instance")}
            tag, attributes, children = "general", kept | _IDLE, []
        yield f"<{tag}{''.join(f' {key}={quoteattr(value)}' for key, value in attributes.items())}>\n"
        for child in children:
            if child.tag == "plugin" and tag not in ("geom", "mesh"):  # theirs is only a shape
                name = child.attributes.get("plugin") or child.attributes.get("instance", "")
                self.omissions.add("plugin", f"the plugin {quoted(name)}", child)
            if child.tag != "plugin" or tag == "actuator":
                yield from self._written(child)
        yield f"</{tag}>"


def _slashed(name: str) -> str:
    return name.replace("\\", "/")


def _path_of(name: str, element: Element, folder: Path) -> Path:
    """As in MuJoCo, a path starts at the main file's folder, or else at that of the file that holds it."""
    places = [folder / name, Path(str(element.file)).parent / name]
    return next(filter(os.path.isfile, places), places[0])


def _bodies(element: Element) -> int:
    """How many bodies there will be, once those that are repeated have been."""
    own, times = int(element.tag in ("body", "attach")), 1
    if element.tag in ("replicate", "composite"):
        for word in element.attributes.get("count", "").split():
            times *= int(word) if re.fullmatch(r"\d{1,9}", word) else 1
        own = int(not element.all("body"))
    return times * (own + sum(map(_bodies, element.children)))


mujoco = require("mujoco", "reading an MJCF file")


def number(value: float) -> str:
    """Rounded to 15 digits, so that 0.1 stays 0.1."""
    return f"{value + 0.0:.15g}"


def vector(values: Iterable[float], size: float = 1.0) -> list[str]:
    """Entries that are negligible relative to `size` become zero."""
    return [number(value if abs(value) > 1e-15 * size else 0) for value in values]


def rotation_of(quaternion: Any) -> np.ndarray:
    matrix = np.empty(9)
    mujoco.mju_quat2Mat(matrix, quaternion)
    return matrix.reshape(3, 3)


@dataclass(frozen=True)
class Compiled:
    """MuJoCo's `model`, with the place in the files of each thing in it."""

    model: Any
    spec: Any
    bundle: Bundle

    def place(self, kind: str, index: int) -> Element:
        """`kind` is body, joint, tendon, equality or actuator."""
        items = getattr(self.spec, f"{kind}s".replace("ys", "ies"))
        return self.bundle.at(next((item.info for item in items if item.id == index), ""))

    def name(self, kind: str, index: int) -> str:
        """What has no name is called by its number."""
        return str(getattr(self.model, kind)(index).name).strip() or f"{kind}{index}"

    def enabled(self, *flags: str) -> bool:
        """Whether the file turns off none of these, such as GRAVITY."""
        return not any(self.model.opt.disableflags & int(getattr(mujoco.mjtDisableBit, f"mjDSBL_{x}")) for x in flags)


def compile_file(source: ModelSource) -> Compiled:
    bundle = Bundle(source.path, source.text, Workspace(source.path, source.packages), source.options.omissions)
    handler = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda message: None)  # or it writes a log into the working folder
    try:
        with warnings.catch_warnings(action="ignore"):  # MuJoCo's are about its own future and its solver
            spec = mujoco.MjSpec.from_string(bundle.text, include=bundle.attached)
            _limit_fusing(spec, bundle, source.options.floating)
            spec.compiler.LRopt.mode = mujoco.mjtLRMode.mjLRMODE_NONE
            _leave_out_meshes(spec, bundle, source.options.floating or spec.compiler.settotalmass > 0)
            return Compiled(spec.compile(), spec, bundle)
    except ModelError:
        raise
    except (ValueError, mujoco.FatalError) as error:
        cause = (
            re.sub(r"(?:XML )?Error: |,? (?:id|line) \d+", "", str(error)).strip().replace("\nElement", ", in element")
        )
        raise bundle.at(str(error)).error(f"MuJoCo refuses this: {' '.join(cause.split())[:300]}") from None
    finally:
        mujoco.set_mju_user_warning(handler)


def _limit_fusing(spec: Any, bundle: Bundle, floating: bool) -> None:
    """Keep fixed bodies apart, to serve as tips, unless fusing them can change a mass or a free joint's frame."""
    compiler = spec.compiler
    aligns = compiler.alignfree or any(joint.align == mujoco.mjtAlignFree.mjALIGNFREE_TRUE for joint in spec.joints)
    if floating or not (aligns or compiler.settotalmass > 0 or compiler.boundmass or compiler.boundinertia):
        compiler.fusestatic = False
    for body in spec.bodies:
        if body.name in bundle.mentioned:  # MuJoCo keeps a body that a sensor or the like refers to
            body.fuse = False


def _leave_out_meshes(spec: Any, bundle: Bundle, all_move: bool) -> None:
    """Put a massless ball in the place of each mesh and terrain, but for meshes whose mass counts. These are read."""
    kinds = mujoco.mjtGeom
    meshes = {mesh.name: mesh for mesh in spec.meshes}
    needed: set[str] = set()
    missing: dict[str, Any] = {}
    used = {actuator.target for actuator in spec.actuators} | {n for e in spec.equalities for n in (e.name1, e.name2)}
    for site in (site for site in spec.sites if site.meshname):
        if site.name in used:  # its mesh moves its frame
            needed.add(site.meshname)
        else:
            site.type, site.meshname = kinds.mjGEOM_SPHERE, ""
    for geom in (geom for geom in spec.geoms if geom.meshname or geom.type == kinds.mjGEOM_HFIELD):
        mesh = meshes.get(geom.meshname)
        counts = _gives_mass(geom, spec) and (all_move or _moves(geom.parent, spec.worldbody))
        if counts and (not geom.meshname or (mesh is not None and bundle.at(mesh.info).all("plugin"))):
            name, counts = "plugin" if geom.meshname else "hfield", False
            bundle.omissions.add(name, f"the mass of a geom whose shape is that of a <{name}>", bundle.at(geom.info))
        if counts:
            geom.type = kinds.mjGEOM_MESH if geom.type == kinds.mjGEOM_SDF else geom.type
            needed.add(geom.meshname)
            if mesh is not None and mesh.file and not os.path.isfile(bundle.meshes[mesh.file]):
                missing.setdefault(geom.parent.name or f"at line {bundle.at(geom.parent.info).line}", geom)
        else:
            geom.type, geom.meshname, geom.size, geom.mass = kinds.mjGEOM_SPHERE, "", [1, 0, 0], 0
            geom.fromto = [math.nan, 0, 0, 0, 0, 0]
    for body, geom in missing.items():
        path = bundle.meshes[meshes[geom.meshname].file]
        cause = f"the mass of body {quoted(body)} comes from the mesh '{path}', which is not there"
        others = f" The same holds for {listed(list(missing)[1:], 4)}." if len(missing) > 1 else ""
        raise bundle.at(geom.info).error(cause, f"Put the mesh there, or give the body an <inertial>.{others}")
    assets = {}
    for name, mesh in meshes.items():
        if name not in needed:
            spec.delete(mesh)
        elif mesh.file:
            try:
                with bundle.at(mesh.info).located():
                    note_input(path := bundle.workspace.allowed(bundle.meshes[mesh.file]))
                assets[mesh.file] = path.read_bytes()
            except OSError as error:
                raise bundle.at(mesh.info).error(f"the mesh '{path}' cannot be read: {error.strerror}") from None
    spec.assets = assets


def _gives_mass(geom: Any, spec: Any) -> bool:
    compiler = geom.compiler  # an attached model has its own settings
    rule, (first, last) = compiler.inertiafromgeom, compiler.inertiagrouprange
    choices = mujoco.mjtInertiaFromGeom
    if rule == choices.mjINERTIAFROMGEOM_FALSE or (
        rule == choices.mjINERTIAFROMGEOM_AUTO and geom.parent.explicitinertial
    ):
        return False
    weight = geom.density if math.isnan(geom.mass) else geom.mass
    return bool(geom.parent.name != spec.worldbody.name and first <= geom.group <= last and weight > 0)


def _moves(body: Any, world: Any) -> bool:
    return body.name != world.name and (bool(body.joints) or _moves(body.parent, world))
