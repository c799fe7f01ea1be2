"""An MJCF file as the document of a model file, with MuJoCo's coordinates in MuJoCo's order.

Bodies and joints become `links`. Springs, tendons, equalities and actuators become the keys of a mechanism, and
anything else that would change the dynamics is named in a warning.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy as sp

from symdyn.formats.links import ROLES
from symdyn.formats.mjcf_compiler import Compiled, compile_file, mujoco
from symdyn.formats.options import Dialect, ModelSource
from symdyn.formats.schema import ENTRIES
from symdyn.formats.xmltree import Element
from symdyn.model.pose import from_rpy
from symdyn.text.characters import unique_name
from symdyn.text.messages import listed
from symdyn.text.nodes import Node, node_at
from symdyn.text.parsing import spell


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
    if (gravity := vector(model.opt.gravity * compiled.enabled("GRAVITY"))) != ["0", "0", "-9.81"]:
        top["gravity"] = gravity
    notes = ("left out contacts, and the limits of joints, tendons and controls", *mechanism.notes)
    return node_at(compiled.bundle.root, top), Dialect("MJCF file", True, "Give the bodies an <inertial>.", notes)


FREE, BALL, SLIDE, HINGE = range(4)  # MuJoCo's types of joint
_KINDS = {FREE: "floating", BALL: "spherical", SLIDE: "prismatic", HINGE: "revolute"}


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
    drive = drive_of(compiled, model.dof_armature[dof], model.dof_damping[dof], model.dof_frictionloss[dof])
    return row | {"axis": vector(model.jnt_axis[joint])} | drive


def drive_of(compiled: Compiled, armature: float, damping: float, frictionloss: float) -> dict[str, Any]:
    """The keys `rotor` and `friction`, as far as they act."""
    levels = {
        "viscous": damping if compiled.enabled("DAMPER") else 0,
        "coulomb": frictionloss if compiled.enabled("CONSTRAINT", "FRICTIONLOSS") else 0,
    }
    friction = {key: number(level) for key, level in levels.items() if level}
    return ({"rotor": {"inertia": number(armature)}} if armature else {}) | ({"friction": friction} if friction else {})


def _mass(model: Any, body: int) -> dict[str, Any]:
    moments, axes = model.body_inertia[body], rotation_of(model.body_iquat[body])
    if not (model.body_mass[body] or moments.any()):
        return {}
    inertia = axes @ np.diag(moments) @ axes.T
    entries = vector((inertia[place] for place in ENTRIES.values()), 4 * moments.max())
    mass, com = number(model.body_mass[body]), vector(model.body_ipos[body])
    return {"mass": mass, "com": com, "inertia": dict(zip(ENTRIES, entries))}


_UNREAD = {
    "body_gravcomp": ("body", "the gravity compensation"),
    "jnt_stiffnesspoly": ("joint", "the nonlinear stiffness"),
    "jnt_springyield": ("joint", "the yielding of the spring"),
    "tendon_stiffnesspoly": ("tendon", "the nonlinear stiffness"),
    "tendon_dampingpoly": ("tendon", "the nonlinear damping"),
    "tendon_springyield": ("tendon", "the yielding of the spring"),
    "actuator_armature": ("actuator", "the armature"),
    "actuator_damping": ("actuator", "the damping"),
    "actuator_dampingpoly": ("actuator", "the nonlinear damping"),
}
"""Arrays of the model that should be zero."""


class Mechanism:
    """`keys` has the lists `springs`, `constraints`, `loops` and `inputs`, and further `links`.

    Those links are not MuJoCo's. Each follows a tendon or a joint, to carry an armature or friction that acts there.
    """

    def __init__(self, compiled: Compiled, bodies: list[str], variables: list[list[str]]) -> None:
        self.compiled, self.model, self.bodies, self.variables = compiled, compiled.model, bodies, variables
        self.keys: dict[str, list[Node]] = defaultdict(list)
        self.unread: dict[tuple[str, str], list[int]] = defaultdict(list)
        self.notes: list[str] = []
        self.lengths = [self._length(tendon) for tendon in range(self.model.ntendon)]
        for joint in range(self.model.njnt):
            if self.model.jnt_type[joint] <= BALL:
                self._turning_joint(joint)
            else:
                stretch = _less(variables[joint][0], self.model.qpos_spring[self.model.jnt_qposadr[joint]])
                self._spring(compiled.place("joint", joint), stretch, "stiffness", self.model.jnt_stiffness[joint])
        for tendon, length in enumerate(self.lengths):
            self._tendon(tendon, length)
        for equality in np.flatnonzero(self.model.eq_active0) if compiled.enabled("CONSTRAINT", "EQUALITY") else ():
            self._equality(int(equality))
        self._actuators()
        self._warn()

    def _add(self, key: str, place: Element, entry: Any) -> None:
        self.keys[key].append(node_at(place, entry, key))

    def _follower(self, place: Element, name: str, motion: str, keys: dict[str, Any]) -> str:
        name = unique_name(name, [*self.bodies, *(link.value["name"].value for link in self.keys["links"])])
        self._add("links", place, {"name": name, "parent": self.bodies[0], "motion": motion} | keys)
        return name

    def _spring(self, place: Element, stretch: str, key: str, level: float) -> None:
        """A spring or a damper, by its `key`, if it acts."""
        if level and self.compiled.enabled("SPRING" if key == "stiffness" else "DAMPER"):
            self._add("springs", place, {"stretch": stretch, key: number(level)})

    def _turning_joint(self, joint: int) -> None:
        """A free or a ball joint. Its damping and armature act on the angular velocity, and ‖ω‖² = ½ ‖Ṙ‖²."""
        model, place = self.model, self.compiled.place("joint", joint)
        dof, (*slides, yaw, pitch, roll) = model.jnt_dofadr[joint], self.variables[joint]
        if damping := model.dof_damping[dof]:
            for stretch in (*slides, *map(spell, from_rpy(sp.symbols([roll, pitch, yaw])))):
                self._spring(place, stretch, "damping", damping if stretch in slides else damping / 2)
        if armature := model.dof_armature[dof]:
            for slide in slides:
                keys: dict = {"joint": "prismatic", "rotor": {"inertia": number(armature)}}
                self._follower(place, f"armature_{slide}", slide, keys)
            parent = self._follower(place, f"armature_{yaw}", yaw, {"axis": "z"})
            parent = self._follower(place, f"armature_{pitch}", pitch, {"axis": "y", "parent": parent})
            keys = {"axis": "x", "parent": parent, "inertia": [number(armature)] * 3}
            self._follower(place, f"armature_{roll}", roll, keys)
        if self.compiled.enabled("SPRING") and model.jnt_stiffness[joint]:
            self.unread["joint", "the stiffness"].append(joint)
        if model.dof_frictionloss[dof]:
            self.unread["joint", "the frictionloss"].append(joint)

    def _length(self, tendon: int) -> str | None:
        """That of a fixed tendon, in the joints' variables."""
        model = self.model
        wraps = range(model.tendon_adr[tendon], model.tendon_adr[tendon] + model.tendon_num[tendon])
        if model.wrap_type[wraps[0]] != mujoco.mjtWrap.mjWRAP_JOINT:
            return None
        return " + ".join(f"{number(model.wrap_prm[k])}*{self.variables[model.wrap_objid[k]][0]}" for k in wraps)

    def _tendon(self, tendon: int, length: str | None) -> None:
        model, place = self.model, self.compiled.place("tendon", tendon)
        if length is None:
            self.unread["spatial tendon", "the force"].append(tendon)
            return
        low, high = model.tendon_lengthspring[tendon]
        stretch = _less(length, (low + high) / 2)
        if low != high:  # slack between the two
            stretch += f" + (abs({_less(length, high)}) - abs({_less(length, low)}))/2"
        self._spring(place, stretch, "stiffness", model.tendon_stiffness[tendon])
        self._spring(place, length, "damping", model.tendon_damping[tendon])
        if drive := drive_of(self.compiled, model.tendon_armature[tendon], 0, model.tendon_frictionloss[tendon]):
            self._follower(place, self.compiled.name("tendon", tendon), length, {"joint": "prismatic"} | drive)

    def _equality(self, index: int) -> None:
        model, place, kinds = self.model, self.compiled.place("equality", index), mujoco.mjtEq
        kind, data, ends = model.eq_type[index], model.eq_data[index], (model.eq_obj1id[index], model.eq_obj2id[index])
        ends = tuple(end for end in ends if end >= 0)
        if kind == kinds.mjEQ_CONNECT:
            at_sites = model.eq_objtype[index] == mujoco.mjtObj.mjOBJ_SITE
            sites = ((model.site_bodyid[end], model.site_pos[end]) for end in ends)
            points = sites if at_sites else zip(ends, (data[:3], data[3:6]))
            start, end = ({"link": self.bodies[body], "xyz": vector(xyz)} for body, xyz in points)
            self._add("loops", place, {"name": self.compiled.name("equality", index), "from": start, "to": end})
        elif kind == kinds.mjEQ_JOINT:
            travels = [_less(self.variables[end][0], model.qpos0[model.jnt_qposadr[end]]) for end in ends]
            self._add("constraints", place, _polynomial(travels, data))
        elif kind == kinds.mjEQ_TENDON and all(self.lengths[end] for end in ends):
            travels = [_less(str(self.lengths[end]), model.tendon_length0[end]) for end in ends]
            self._add("constraints", place, _polynomial(travels, data))
        else:
            self.unread["equality", f"the {kinds(kind).name.removeprefix('mjEQ_').lower()} constraint"].append(index)

    def _actuators(self) -> None:
        """Input k is the control of the k-th actuator if that is a plain motor, and otherwise its force."""
        model, names, servos = self.model, [], []
        for index in range(len(model.actuator_trntype)) if self.compiled.enabled("ACTUATION") else ():
            if not (actions := self._actions(index)):
                self.unread["actuator", "the action"].append(index)
                continue
            motor = not any(getattr(model, f"actuator_{part}type")[index] for part in ("dyn", "gain", "bias"))
            servos += [] if motor else [index]
            gain = model.actuator_gainprm[index, 0] if motor else 1
            for action, gear in actions:
                entry = {"name": f"u{index + 1}", "gain": number(gain * gear)} | action
                self._add("inputs", self.compiled.place("actuator", index), entry)
            names += [f"u{index + 1} is {name!r}" for name in [model.actuator(index).name] if name]
        self.notes += [f"of the inputs, {', '.join(names)}"] if names else []
        if servos:
            named = listed((self.compiled.name("actuator", index) for index in servos), 4)
            cause = f"the control law of actuator {named} is not read"
            self.compiled.place("actuator", servos[0]).warn(cause, "The input is the force that the actuator gives.")

    def _actions(self, index: int) -> list[tuple[dict[str, Any], float]]:
        """Where an actuator acts, each with its gear; nowhere if that is not read."""
        model, kinds = self.model, mujoco.mjtTrn
        kind, (target, reference) = kinds(int(model.actuator_trntype[index])), model.actuator_trnid[index]
        gear = model.actuator_gear[model.actuator_outadr[index]]
        if kind == kinds.mjTRN_TENDON and self.lengths[target]:
            return [({"along": self.lengths[target]}, gear[0])]
        if kind == kinds.mjTRN_SITE and reference < 0:
            force, moment = (vector(rotation_of(model.site_quat[target]) @ part) for part in (gear[:3], gear[3:]))
            link, xyz = self.bodies[model.site_bodyid[target]], vector(model.site_pos[target])
            return [({"link": link, "xyz": xyz, "force": force, "moment": moment, "axes": "link"}, 1)]
        if kind not in (kinds.mjTRN_JOINT, kinds.mjTRN_JOINTINPARENT) or model.jnt_type[target] == BALL:
            return []
        if model.jnt_type[target] != FREE:
            return [({"along": self.variables[target][0]}, gear[0])]
        link, axes = self.bodies[model.jnt_bodyid[target]], "link" if kind == kinds.mjTRN_JOINT else "base"
        parts = (("force", gear[:3], "base"), ("moment", gear[3:], axes))
        return [({"link": link, key: vector(part), "axes": frame}, 1) for key, part, frame in parts if part.any()]

    def _warn(self) -> None:
        model = self.model
        if (model.opt.density or model.opt.viscosity) and any(map(self.compiled.enabled, ("SPRING", "DAMPER"))):
            place = next(element for element in self.compiled.bundle.lines if element.tag == "option")
            place.warn("the fluid (density and viscosity) is not read, so there is no drag and no lift")
        for array, subject in _UNREAD.items():
            self.unread[subject] += [index for index, entry in enumerate(getattr(model, array)) if np.any(entry)]
        dofs = [dof for dof, entry in enumerate(model.dof_dampingpoly) if entry.any()]
        self.unread["joint", "the nonlinear damping"] += list(dict.fromkeys(model.dof_jntid[dofs]))
        for (title, what), indices in self.unread.items():
            if indices:
                kind = title.split()[-1]
                names = listed((self.compiled.name(kind, index) for index in indices), 4)
                self.compiled.place(kind, indices[0]).warn(f"{what} of {title} {names} is not read")


def _less(expression: str, value: float) -> str:
    return f"{expression} - ({number(value)})" if value else expression


def _polynomial(travels: list[str], coefficients: Any) -> str:
    """The first travel, less a polynomial of the second, if there is one."""
    powers = [f" - ({number(c)})*({travels[1]})^{k}" for k, c in enumerate(coefficients[1:5], 1) if c and travels[1:]]
    return _less(travels[0], coefficients[0]) + "".join(powers)
