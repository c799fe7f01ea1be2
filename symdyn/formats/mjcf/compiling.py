"""Compiling an MJCF file with MuJoCo, which needs only the meshes that give a body its mass."""

import math
import os
import re
import warnings
from dataclasses import dataclass
from typing import Any

from symdyn.errors import ModelError
from symdyn.files import note_input
from symdyn.formats.mjcf.files import Bundle
from symdyn.formats.source import ModelSource
from symdyn.formats.workspace import Workspace
from symdyn.formats.xmltree import Element
from symdyn.installation import require
from symdyn.text.messages import listed, quoted

mujoco = require("mujoco", "reading an MJCF file")


@dataclass(frozen=True)
class Compiled:
    """MuJoCo's `model`, with the place in the files of each thing in it."""

    model: Any
    spec: Any
    bundle: Bundle

    def place(self, kind: str, index: int) -> Element:
        """`kind` is bodies, joints, tendons, equalities or actuators."""
        return self.bundle.at(next((item.info for item in getattr(self.spec, kind) if item.id == index), ""))

    def name(self, kind: str, index: int) -> str:
        """`kind` is body, joint, tendon, equality or actuator. What has no name is called by its number."""
        return str(getattr(self.model, kind)(index).name).strip() or f"{kind}{index}"

    def enabled(self, *flags: str) -> bool:
        """Whether the file turns off none of these, such as GRAVITY."""
        bits = (int(getattr(mujoco.mjtDisableBit, f"mjDSBL_{flag}", 0)) for flag in flags)
        return not any(self.model.opt.disableflags & bit for bit in bits)


def compile_file(source: ModelSource) -> Compiled:
    bundle = Bundle(source.path, source.text, Workspace(source.path, source.packages))
    handler = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda message: None)  # or it writes a log into the working folder
    try:
        with warnings.catch_warnings(action="ignore"):  # MuJoCo's are about its own future and its solver
            spec = mujoco.MjSpec.from_string(bundle.text, include=bundle.attached)
            spec.compiler.fusestatic = False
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


def _leave_out_meshes(spec: Any, bundle: Bundle, all_move: bool) -> None:
    """Put a massless ball in the place of each mesh, but for those whose mass counts. These are read."""
    meshes = {mesh.name: mesh for mesh in spec.meshes}
    needed: set[str] = set()
    missing: dict[str, Any] = {}
    for geom in (geom for geom in spec.geoms if geom.meshname):
        mesh = meshes.get(geom.meshname)
        if _gives_mass(geom, spec) and (all_move or _moves(geom.parent, spec.worldbody)):
            needed.add(geom.meshname)
            if mesh is not None and mesh.file and not os.path.isfile(bundle.meshes[mesh.file]):
                missing.setdefault(geom.parent.name or f"at line {bundle.at(geom.parent.info).line}", geom)
        else:
            geom.type, geom.meshname, geom.size, geom.mass = mujoco.mjtGeom.mjGEOM_SPHERE, "", [1, 0, 0], 0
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
            assets[mesh.file] = _mesh_file(bundle, mesh)
    spec.assets = assets


def _mesh_file(bundle: Bundle, mesh: Any) -> bytes:
    try:
        note_input(path := bundle.workspace.allowed(bundle.meshes[mesh.file]))
        return path.read_bytes()
    except ModelError as error:
        raise bundle.at(mesh.info).error(error.cause, error.hint) from None
    except OSError as error:
        raise bundle.at(mesh.info).error(f"the mesh '{error.filename}' cannot be read: {error.strerror}") from None


def _gives_mass(geom: Any, spec: Any) -> bool:
    compiler = getattr(geom, "compiler", spec.compiler)  # an attached model has its own settings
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
