"""An MJCF file as the document of a model file, with MuJoCo's coordinates in MuJoCo's order."""

from typing import Any

from symdyn.formats.mjcf.compiling import compile_file
from symdyn.formats.mjcf.links import body_names, read_links, variables_of, vector
from symdyn.formats.mjcf.mechanism import Mechanism
from symdyn.formats.options import Dialect
from symdyn.formats.source import ModelSource, node_at
from symdyn.text.nodes import Node

_STANDARD_GRAVITY = ["0", "0", "-9.81"]


def read(source: ModelSource) -> tuple[Node, Dialect]:
    compiled = compile_file(source)
    model, names = compiled.model, body_names(compiled)
    variables = variables_of(model)
    mechanism = Mechanism(compiled, names, variables)
    followers = mechanism.keys.pop("links", [])
    top: dict[str, Any] = {"base": names[0], "links": read_links(compiled, names, variables) + followers}
    top |= mechanism.keys
    if name := compiled.bundle.root.attributes.get("model", "").strip():
        top["name"] = name
    if followers:
        top["tip"] = names[model.jnt_bodyid[-1]]
    if (gravity := vector(model.opt.gravity * compiled.enabled("GRAVITY"))) != _STANDARD_GRAVITY:
        top["gravity"] = gravity
    notes = ("left out contacts, and the limits of joints, tendons and controls", *mechanism.notes)
    return node_at(compiled.bundle.root, top), Dialect("MJCF file", True, "Give the bodies an <inertial>.", notes)
