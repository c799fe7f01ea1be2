"""Every key of a model file, from `MODEL` down. Those that a dataclass's field declares are taken from there."""

from dataclasses import replace

import sympy as sp

from symdyn.model.forces import LAWS, Actuator, Along, Between, Kinetic, KnownForce, Potential, Stretch, Wrench
from symdyn.model.geometry import Point
from symdyn.model.keys import Key, by_name, keys_of
from symdyn.model.pose import ZERO3
from symdyn.model.robot import DHRow, Joint
from symdyn.text.units import ANGLE, INERTIA, LENGTH, MASS, NUMBER, TIME

FORMAT = 1
ENTRIES = {"xx": (0, 0), "xy": (0, 1), "xz": (0, 2), "yy": (1, 1), "yz": (1, 2), "zz": (2, 2)}
"""The place in the matrix of each key of an inertia."""

JOINT, POINT = keys_of(Joint), keys_of(Point)
POSE = by_name(
    Key("xyz", "position: the origin of the frame", LENGTH, default=ZERO3, stem="x y z"),
    Key("rpy", "orientation: roll, pitch and yaw, as in URDF", ANGLE, default=ZERO3, excludes="rotation"),
    Key("rotation", "orientation: a 3 x 3 matrix, in place of rpy", NUMBER),
)
PART = by_name(
    Key("mass", "mass", MASS, default=sp.S.Zero, signed=False, stem="m", mistaken="m weight"),
    Key(
        "com", "centre of mass: in the link's frame", LENGTH, default=ZERO3, stem="cx cy cz",
        mistaken="cog cg r center_of_mass centre_of_mass",
    ),
    Key(
        "inertia", "inertia: [xx, yy, zz], a 3 x 3 matrix, or a mapping such as {zz: I}", INERTIA,
        mistaken="i j moment_of_inertia",
        keys=by_name(*(Key(name, f"inertia: the entry {name} of the matrix", INERTIA) for name in ENTRIES)),
    ),
    Key("inertia_about", "the point that the inertia is about: com or origin"),
    Key("inertia_rpy", "the axes of the inertia: roll, pitch and yaw from the link's", ANGLE, default=ZERO3),
)  # fmt: skip
PARTS = Key("parts", "further masses on this link", keys=PART)
MIMIC = by_name(
    Key("joint", "name of the joint to follow", needed=True),
    Key("multiplier", "the factor on that joint's variable", NUMBER, default=sp.S.One),
    Key("offset", "what is added to the product", NUMBER, travel=1, default=sp.S.Zero),
)
DRIVE = by_name(
    Key(
        "variable", "the joint's symbol: by default theta1, theta2, ...", excludes="mimic motion",
        advice="Such a joint has no variable of its own. Name new coordinates in the top-level key 'coordinates'.",
    ),
    Key("motion", "motion: the joint's angle or travel, as an expression of q and time", NUMBER, travel=1),
    Key("mimic", "follow another joint: multiplier x its variable + offset", keys=MIMIC, excludes="motion"),
    JOINT["friction"],
    JOINT["rotor"],
)  # fmt: skip
"""What moves a joint, and what resists. A fixed joint has none of these."""

_GEARING = by_name(JOINT["pitch"], JOINT["scale"])
CONVENTIONS = {
    "joints": POSE | by_name(JOINT["axis"], JOINT["point"]) | _GEARING,
    "dh": keys_of(DHRow) | _GEARING,
    "mdh": keys_of(DHRow) | _GEARING,
    "screws": by_name(Key("screw", "the screw axis (w, v) of the joint, in the base frame")) | POSE,
}
"""The keys that place a link, in each convention."""

TABLES = ("dh", "mdh")
_ANY_LINK = by_name(
    Key("name", "the link's name: by default link1, link2, ..."),
    Key("parent", "an earlier link, or the base: by default the link before"),
    Key(
        "joint", "the kind of joint: revolute, prismatic, helical, planar, spherical, floating or fixed",
        mistaken="type joint_type kind",
    ),
    Key("joint_name", "the joint's name: by default its variable"),
    *DRIVE.values(), *PART.values(), PARTS,
)  # fmt: skip
_PLACING = {name: key for keys in CONVENTIONS.values() for name, key in keys.items()}
_UNITS = by_name(
    Key("length", "the unit of plain lengths: m, cm, mm or in"),
    Key("mass", "the unit of plain masses: kg or g"),
    Key("angle", "the unit of plain angles: rad or deg"),
)
_UNIT_HINTS = {"inertia": "Inertias follow from 'length' and 'mass'."}
_TIP = by_name(Key("link", "the link that carries the tip: by default the last")) | POSE
_APPLIED = keys_of(Along) | POINT | keys_of(Wrench)
_INPUT = by_name(Key("name", "the input's symbol: entries with one name are one input")) | keys_of(Actuator) | _APPLIED
_APPLIED_HINTS = {"joint": "Write 'along', with the joint's variable."}
_LOOP = by_name(
    keys_of(Between)["from"],
    keys_of(Between)["to"],
    Key("axis", "the axis of a hinge, in the link of the first end: without it the ends are pinned", NUMBER),
    Key("name", "what messages call the loop"),
)


def _laws(name: str, help: str) -> Key:
    """A top-level list of force elements. An entry has the keys of its laws, and those of a pathway."""
    kinds = (*(law for law in LAWS if law.section == name), Stretch, Between)
    return Key(name, help, keys=by_name(*(key for kind in kinds for key in keys_of(kind).values())))


TOP = by_name(
    Key("format", "the version of the file format: 1"),
    Key("name", "the name of output files: by default the file's stem"),
    Key("convention", "how links are placed: joints, dh, mdh or screws"),
    Key("units", "the units of plain numbers", keys=_UNITS, hints=_UNIT_HINTS),
    Key("gravity", "acceleration of gravity: a vector in the base frame, by default [0, 0, -g]", LENGTH / TIME**2),
    Key("parameters", "default values, by name: the equations keep the names", mistaken="params"),
    Key("base", "what 'parent' calls the fixed base"),
    Key("links", "one entry for each link, with the joint that moves it: parents first", keys=_ANY_LINK | _PLACING),
    Key("table", "a DH table as text, to whose rows 'links' add"),
    Key("bodies", "masses for the links that have none: points, rods or general"),
    Key("tip", "the end effector: a link's name, or a frame in a link", keys=_TIP),
    Key("coordinates", "the names of q, in order"),
    Key("time", "the name of time"),
    _laws("springs", "springs and dampers: each with a stretch, or between two points"),
    keys_of(Potential)["potential"],
    keys_of(Kinetic)["kinetic"],
    Key("mass_matrix", "mass matrix: any further kinetic energy, as a symmetric matrix of q and time"),
    Key(
        "forces", "known forces: each has a value, and acts as an input does", keys=keys_of(KnownForce) | _APPLIED,
        hints=_APPLIED_HINTS,
    ),
    Key(
        "inputs", "the entries of u: each acts along an expression, or as a wrench on a link", keys=_INPUT,
        hints=_APPLIED_HINTS | {"value": "An input is unknown. A force with a value goes in 'forces'."},
    ),
    Key("loops", "closed loops: pairs of points that stay together", keys=_LOOP),
    Key("constraints", "expressions that stay zero: of q and time, or linear in the rates"),
)  # fmt: skip
MODEL = Key(
    "model",
    "a robot or a mechanism",
    keys=TOP,
    hints=dict.fromkeys(TOP["links"].keys, "It belongs in an entry of 'links'.")
    | {
        "joints": "Did you mean 'links'? Each link holds the joint that moves it.",
        "g": "Give it in 'parameters', or give the vector 'gravity'.",
        "dh": "Write 'convention: dh', and the table's rows as 'links'.",
        "lagrangian": "Give its two parts, as 'kinetic' and 'potential'.",
        "dampers": "A damper is an entry of 'springs' with a 'damping'.",
    },
)


def link_key(convention: str) -> Key:
    """`links` with only the keys of one convention, and advice on the others."""
    hints = dict.fromkeys(TOP, "It is a top-level key: do not indent it.") | {
        "damping": "Did you mean 'friction: {viscous: ...}'?",
        **{name: f"Did you mean 'friction: {{{name}: ...}}'?" for name in JOINT["friction"].keys},
        "length": "A length is the next link's offset: its 'xyz', or 'a' in a DH table.",
        "offset": "A joint's offset is 'theta' or 'd' in a DH table, and otherwise 'rpy' or 'xyz'.",
    }
    for name in _PLACING:
        owners = " or ".join(f"'convention: {other}'" for other, keys in CONVENTIONS.items() if name in keys)
        hints[name] = f"It belongs to {owners}, and this model's convention is '{convention}'."
    return replace(TOP["links"], keys=_ANY_LINK | CONVENTIONS[convention], hints=hints)
