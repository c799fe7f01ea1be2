"""An MJCF file as the document of a model file, with MuJoCo's coordinates in MuJoCo's order.

Bodies and joints become `links`, and `Mechanism` gives the keys for what acts on them.
"""

from typing import Any

import numpy as np

from symdyn.formats.links import ROLES
from symdyn.formats.mjcf_compiler import BALL, FREE, HINGE, SLIDE, Compiled, compile_file, number, rotation_of, vector
from symdyn.formats.mjcf_mechanism import EARTH, Mechanism, drive_of
from symdyn.formats.options import Dialect, ModelSource
from symdyn.formats.schema import ENTRIES
from symdyn.text.characters import unique_name
from symdyn.text.nodes import Node, node_at


def read(source: ModelSource) -> tuple[Node, Dialect]:
    compiled = compile_file(source)
    model, names = compiled.model, body_names(compiled)
    variables = variables_of(model)
    mechanism = Mechanism(compiled, names, variables, source.options)
    followers = mechanism.keys.pop("links", [])
    top: dict[str, Any] = {"base": names[0], "links": read_links(compiled, names, variables) + followers}
    top |= mechanism.keys
    if name := compiled.bundle.root.attributes.get("model", "").strip():
        top["name"] = name
    if followers:
        top["tip"] = names[model.jnt_bodyid[-1]]
    if (gravity := vector(model.opt.gravity * compiled.enabled("GRAVITY"))) != EARTH:
        top["gravity"] = gravity
    notes = ("left out contacts, and the limits of joints, tendons and actuators", *mechanism.notes)
    return node_at(compiled.bundle.root, top), Dialect("MJCF file", True, "Give the bodies an <inertial>.", notes)


_KINDS = {FREE: "floating", BALL: "spherical", SLIDE: "prismatic", HINGE: "revolute"}


def variables_of(model: Any) -> list[list[str]]:
    """The names of each joint's coordinates. Those of a second free or ball joint end in 2, and so on."""
    names: list[list[str]] = []
    for index, kind in enumerate(model.jnt_type):
        count = sum((other <= BALL) == (kind <= BALL) for other in model.jnt_type[: index + 1])
        stems = {FREE: ROLES["floating"], BALL: ROLES["spherical"]}.get(kind)
        names.append([f"{stem}{count}" if count > 1 else stem for stem in stems] if stems else [f"theta{count}"])
    return names


def body_names(compiled: Compiled) -> list[str]:
    given = {compiled.model.body(index).name for index in range(compiled.model.nbody)}
    return [
        compiled.model.body(index).name.strip() or unique_name(compiled.name("body", index), given)
        for index in range(compiled.model.nbody)
    ]


def read_links(compiled: Compiled, names: list[str], variables: list[list[str]]) -> list[Node]:
    """A body with several joints is a chain of links, of which the last has its name and its mass."""
    model, rows = compiled.model, []
    for body in range(1, model.nbody):
        joints = range(model.body_jntadr[body], model.body_jntadr[body] + model.body_jntnum[body])
        position, rotation = model.body_pos[body], rotation_of(model.body_quat[body])
        parent = names[model.body_parentid[body]]
        if not joints:
            row = {"name": names[body], "parent": parent, "joint": "fixed"} | _pose(position, rotation)
            rows.append(node_at(compiled.place("body", body), row | _mass(model, body)))
        for joint in joints:
            last = joint == joints[-1]
            name = names[body] if last else unique_name(f"{names[body]}_{compiled.name('joint', joint)}", names)
            row = {"name": name, "parent": parent} | _pose(*_home(model, joint, position, rotation))
            row |= _joint(compiled, joint, variables[joint]) | (_mass(model, body) if last else {})
            rows.append(node_at(compiled.place("body", body) if last else compiled.place("joint", joint), row))
            position, rotation, parent = np.zeros(3), np.eye(3), name
    return rows


def _home(model: Any, joint: int, position: np.ndarray, rotation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pose at q = 0. The file gives that at q = ref, and the q of a free joint is the whole pose."""
    kind, axis, anchor = model.jnt_type[joint], model.jnt_axis[joint], model.jnt_pos[joint]
    reference = model.qpos0[model.jnt_qposadr[joint]]
    if kind == FREE:
        return np.zeros(3), np.eye(3)
    if kind == BALL:
        return position, rotation
    if kind == SLIDE:
        return position - rotation @ axis * reference, rotation
    back = rotation_of([np.cos(reference / 2), *(-np.sin(reference / 2) * axis)])
    return position + rotation @ (anchor - back @ anchor), rotation @ back


def _pose(position: np.ndarray, rotation: np.ndarray) -> dict[str, Any]:
    turned = not np.allclose(rotation, np.eye(3), rtol=0, atol=1e-15)
    return {"xyz": vector(position)} | ({"rotation": [vector(row) for row in rotation]} if turned else {})


def _joint(compiled: Compiled, joint: int, variables: list[str]) -> dict[str, Any]:
    model = compiled.model
    kind, dof = model.jnt_type[joint], model.jnt_dofadr[joint]
    row: dict[str, Any] = {"joint": _KINDS[kind], "variable": variables if kind <= BALL else variables[0]}
    if model.joint(joint).name.strip():
        row["joint_name"] = model.joint(joint).name
    if kind in (BALL, HINGE) and model.jnt_pos[joint].any():
        row["point"] = vector(model.jnt_pos[joint])
    if kind <= BALL:
        return row
    drive = drive_of(compiled, model.dof_armature[dof], max(model.dof_damping[dof], 0), model.dof_frictionloss[dof])
    return row | {"axis": vector(model.jnt_axis[joint])} | drive


def _mass(model: Any, body: int) -> dict[str, Any]:
    moments, axes = model.body_inertia[body], rotation_of(model.body_iquat[body])
    if not (model.body_mass[body] or moments.any()):
        return {}
    inertia = axes @ np.diag(moments) @ axes.T
    entries = vector((inertia[place] for place in ENTRIES.values()), 4 * moments.max())
    mass, com = number(model.body_mass[body]), vector(model.body_ipos[body])
    return {"mass": mass, "com": com, "inertia": dict(zip(ENTRIES, entries))}
