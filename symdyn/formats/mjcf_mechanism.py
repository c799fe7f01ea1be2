"""What acts on the bodies of a compiled MJCF file: its springs, tendons, equalities and actuators, as a model's keys.

Whatever no key can hold is reported to the caller's `Omissions`.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symdyn.formats.mjcf_compiler import BALL, FREE, Compiled, mujoco, number, rotation_of, vector
from symdyn.formats.options import Options
from symdyn.formats.schema import TOP
from symdyn.formats.xmltree import Element
from symdyn.model.pose import from_rpy
from symdyn.text.characters import unique_name
from symdyn.text.messages import listed
from symdyn.text.nodes import Node, from_python, node_at
from symdyn.text.parsing import spell

_KINDS = {"body": "body", "jnt": "joint", "dof": "joint", "tendon": "tendon", "actuator": "actuator", "eq": "equality"}
_READ = re.compile(
    "i?pos|i?quat|mass|inertia|axis|(act)?gravcomp|(stiffness|damping)(poly)?|armature|frictionloss|lengthspring|gear"
    "|(gain|bias|dyn)prm|actearly|cranklength|active0|data|gravity|density|viscosity|wind"
)
_INERT = re.compile(  # limits, contacts, the solver, the display, and what is worked out from the rest
    "sol(ref|imp).*|.*(range|limited|tolerance)|margin|o_.*|impratio|timestep|magnetic|user|rgba|width"
    "|subtreemass|invweight0|M0|acc0|length0?"
)
_PLAIN = """<mujoco><worldbody><body><joint name="j"/><geom size="1"/></body></worldbody>
<tendon><fixed><joint joint="j" coef="1"/></fixed></tendon><actuator><motor joint="j"/></actuator>
<equality><joint joint1="j"/></equality></mujoco>"""
EARTH = ["0", "0", "-9.81"]
_TINY = "1e-30"  # under the root of a norm, so that its slope at zero is a number
_WELD_SPAN = 0.125

Row = list[tuple[str, str]]
"""A direction of motion, as expressions of q, each with a factor. Its speed is the sum of factor × rate."""


class Transmission(NamedTuple):
    """Where an actuator acts, as keys of `inputs`; and its length and speed, where q and the rates can give them."""

    actions: list[dict[str, Any]]
    length: str | None = None
    speed: str | None = None


def drive_of(compiled: Compiled, armature: float, damping: float, frictionloss: float) -> dict[str, Any]:
    """The keys `rotor` and `friction`, as far as they act."""
    levels = {
        "viscous": damping if compiled.enabled("DAMPER") else 0,
        "coulomb": frictionloss if compiled.enabled("CONSTRAINT", "FRICTIONLOSS") else 0,
    }
    friction = {key: number(level) for key, level in levels.items() if level}
    return ({"rotor": {"inertia": number(armature)}} if armature else {}) | ({"friction": friction} if friction else {})


class Mechanism:
    """`keys` has the lists `springs`, `potential`, `forces`, `constraints`, `loops` and `inputs`, and further `links`.

    Those links are not MuJoCo's. Each follows a tendon or a joint, to carry an armature or friction that acts there.
    """

    def __init__(self, compiled: Compiled, bodies: list[str], variables: list[list[str]], options: Options) -> None:
        self.compiled, self.model, self.bodies, self.variables = compiled, compiled.model, bodies, variables
        self.keys: dict[str, list[Node]] = defaultdict(list)
        self.unread: dict[tuple[str, str, str], list[int]] = defaultdict(list)
        self.notes: list[str] = []
        self.tendons = [self._path(tendon) for tendon in range(self.model.ntendon)]
        self._reflect_actuators()
        for joint in range(self.model.njnt):
            (self._turning_joint if self.model.jnt_type[joint] <= BALL else self._simple_joint)(joint)
        for tendon in range(self.model.ntendon):
            self._tendon(tendon)
        for equality in np.flatnonzero(self.model.eq_active0) if compiled.enabled("CONSTRAINT", "EQUALITY") else ():
            self._equality(int(equality))
        for actuator in range(self.model.nactuator):
            self._actuator(actuator)
        if self.notes:
            self.notes = [f"of the inputs, {', '.join(self.notes)}"]
        if compiled.enabled("SPRING") or compiled.enabled("DAMPER"):  # with both off, so is every passive force
            self._compensate_gravity(options)
            if self.model.opt.density or self.model.opt.viscosity:
                options.omissions.add("fluid", "the drag and lift of the fluid (density, viscosity)", self._option())
        self._report(options)

    def _add(self, key: str, place: Element, entry: Any) -> None:
        self.keys[key].append(node_at(place, entry, key))

    def _option(self) -> Element:
        return next((line for line in self.compiled.bundle.lines if line.tag == "option"), self.compiled.bundle.root)

    def _follower(self, place: Element, name: str, motion: str, keys: dict[str, Any]) -> str:
        name = unique_name(name, [*self.bodies, *(link.value["name"].value for link in self.keys["links"])])
        self._add("links", place, {"name": name, "parent": self.bodies[0], "motion": motion} | keys)
        return name

    def _reflect_actuators(self) -> None:
        """Add each actuator's armature and damping to those of its joint or tendon, where MuJoCo counts them."""
        model = self.model
        for index, (target, _) in enumerate(model.actuator_trnid):
            kind = _word(mujoco.mjtTrn, model.actuator_trntype[index])
            if kind == "tendon" or kind.startswith("joint"):
                owner, where = ("tendon", target) if kind == "tendon" else ("dof", model.dof_jntid == target)
                square = model.actuator_gear[model.actuator_outadr[index], 0] ** 2
                for name in ("armature", "damping", "dampingpoly"):
                    getattr(model, f"{owner}_{name}")[where] += square * getattr(model, f"actuator_{name}")[index]

    def _spring(self, place: Element, stretch: str, levels: Any) -> None:
        """The force −(a x + b x² + c x³) at the stretch x."""
        for power, level in enumerate(levels, 2):
            if power == 2 and level > 0:
                self._add("springs", place, {"stretch": stretch, "stiffness": number(level)})
            elif level:
                self._add("potential", place, f"{number(level)}*({stretch})^{power}/{power}")

    def _damper(self, place: Element, row: Row, levels: Any) -> None:
        """The force −(a v + b v |v| + c v³) at the speed v. Only for a < 0: other keys hold a true linear damper."""
        v = _speed(row)
        terms = zip((min(levels[0], 0), *levels[1:]), (v, f"{v}*abs{v}", f"{v}^3"), strict=True)
        if (force := _sum((-level, term) for level, term in terms)) != "0" and self.compiled.enabled("DAMPER"):
            for action in _actions(row):
                self._add("forces", place, action | {"value": force})

    def _linear_damper(self, place: Element, stretch: str, level: float) -> None:
        if level > 0 and self.compiled.enabled("DAMPER"):
            self._add("springs", place, {"stretch": stretch, "damping": number(level)})

    def _levels(self, array: str, index: int) -> np.ndarray:
        """The coefficients of a stiffness or a damping, as far as it acts."""
        levels = np.append(getattr(self.model, array)[index], getattr(self.model, f"{array}poly")[index])
        return levels * self.compiled.enabled("SPRING" if array.endswith("stiffness") else "DAMPER")

    def _simple_joint(self, joint: int) -> None:
        model, place, (variable,) = self.model, self.compiled.place("joint", joint), self.variables[joint]
        stretch = _less(variable, model.qpos_spring[model.jnt_qposadr[joint]])
        self._spring(place, stretch, self._levels("jnt_stiffness", joint))
        self._damper(place, [(variable, "1")], self._levels("dof_damping", model.jnt_dofadr[joint]))

    def _turning_joint(self, joint: int) -> None:
        """A free or a ball joint. Its damping and armature act on the angular velocity, and ‖ω‖² = ½ ‖Ṙ‖²."""
        model, place = self.model, self.compiled.place("joint", joint)
        dof, (*slides, yaw, pitch, roll) = model.jnt_dofadr[joint], self.variables[joint]
        damping, stiffness = self._levels("dof_damping", dof), self._levels("jnt_stiffness", joint)
        for stretch in (*slides, *map(spell, from_rpy(sp.symbols([roll, pitch, yaw])))) if damping[0] else ():
            self._linear_damper(place, stretch, damping[0] if stretch in slides else damping[0] / 2)
        for gear in np.eye(len(slides) + 3):
            self._damper(place, self._row(joint, gear), damping)
        if stiffness.any():
            rest = model.qpos_spring[model.jnt_qposadr[joint] :][: len(slides) + 4]
            shifts = list(map(_less, slides, rest))
            for shift in shifts:
                self._spring(place, shift, stiffness[:1])
            self._spring(place, _norm(shifts), [0, *stiffness[1:]] if slides else [])
            self._spring(place, f"2*asin({_norm(_half_sines(rest[-4:], yaw, pitch, roll))})", stiffness)
        if armature := model.dof_armature[dof]:
            for slide in slides:
                keys: dict = {"joint": "prismatic", "rotor": {"inertia": number(armature)}}
                self._follower(place, f"armature_{slide}", slide, keys)
            parent = self._follower(place, f"armature_{yaw}", yaw, {"axis": "z"})
            parent = self._follower(place, f"armature_{pitch}", pitch, {"axis": "y", "parent": parent})
            keys = {"axis": "x", "parent": parent, "inertia": [number(armature)] * 3}
            self._follower(place, f"armature_{roll}", roll, keys)
        if drive_of(self.compiled, 0, 0, model.dof_frictionloss[dof]):
            self.unread["frictionloss", "the frictionloss of the free or ball", "joint"].append(joint)

    def _row(self, joint: int, gear: np.ndarray, in_parent: bool = False) -> Row:
        """The product of `gear` and a joint's velocity, whose angular part is in the child's axes or the parent's."""
        *slides, yaw, pitch, roll = self.variables[joint]
        if in_parent:
            columns = [("0", "0", "1"), (f"-sin({yaw})", f"cos({yaw})", "0")]
            columns += [(f"cos({yaw})*cos({pitch})", f"sin({yaw})*cos({pitch})", f"-sin({pitch})")]
        else:
            columns = [(f"-sin({pitch})", f"cos({pitch})*sin({roll})", f"cos({pitch})*cos({roll})")]
            columns += [("0", f"cos({roll})", f"-sin({roll})"), ("1", "0", "0")]
        factors = [*map(number, gear[: len(slides)]), *(_sum(zip(gear[len(slides) :], axis)) for axis in columns)]
        return [(variable, factor) for variable, factor in zip(self.variables[joint], factors) if factor != "0"]

    def _path(self, tendon: int) -> Row | None:
        """The joints of a fixed tendon, with their coefficients; None for a spatial one."""
        model = self.model
        if _word(mujoco.mjtTendon, model.tendon_type[tendon]) != "fixed":
            return None
        wraps = range(model.tendon_adr[tendon], model.tendon_adr[tendon] + model.tendon_num[tendon])
        return [(self.variables[model.wrap_objid[k]][0], number(model.wrap_prm[k])) for k in wraps]

    def _tendon(self, tendon: int) -> None:
        model, place = self.model, self.compiled.place("tendon", tendon)
        stiffness, damping = self._levels("tendon_stiffness", tendon), self._levels("tendon_damping", tendon)
        drive = drive_of(self.compiled, model.tendon_armature[tendon], 0, model.tendon_frictionloss[tendon])
        if (row := self.tendons[tendon]) is None:
            if drive or stiffness.any() or damping.any():
                self._spatial(tendon)
            return
        length, (low, high) = _length(row), model.tendon_lengthspring[tendon]
        stretch = _less(length, (low + high) / 2)
        if low != high:  # slack between the two
            stretch += f" + (abs({_less(length, high)}) - abs({_less(length, low)}))/2"
        self._spring(place, stretch, stiffness)
        self._linear_damper(place, length, damping[0])
        self._damper(place, row, damping)
        if drive:
            self._follower(place, self.compiled.name("tendon", tendon), length, {"joint": "prismatic"} | drive)

    def _spatial(self, tendon: int) -> None:
        self.unread["tendon", "the force of the spatial", "tendon"].append(tendon)

    def _compensate_gravity(self, options: Options) -> None:
        """A force against a share of each body's weight, under the gravity that the caller asks for."""
        model, gravity = self.model, vector(self.model.opt.gravity * self.compiled.enabled("GRAVITY"))
        shares = model.body_gravcomp * model.body_mass
        if gravity == EARTH and (options.symbolic or "g" in map(str, options.values or ())):
            gravity = ["0", "0", "-g"]
        if options.gravity is not None and shares.any():
            entries = from_python(options.gravity, "gravity").vector(3)
            gravity = [spell(entry.expression(measure=TOP["gravity"].measure())) for entry in entries]
        if shares.any() and not self.compiled.enabled("ACTUATION"):
            self.unread["actuatorgravcomp", "the disabled gravity compensation of", "joint"] += [
                int(joint) for joint in np.flatnonzero(model.jnt_actgravcomp)
            ]
        for body in map(int, np.flatnonzero(shares)):
            entry = {"link": self.bodies[body], "xyz": vector(model.body_ipos[body]), "axes": "base"}
            entry |= {"force": [f"-({part})" for part in gravity], "value": number(shares[body])}
            self._add("forces", self.compiled.place("body", body), entry)

    def _equality(self, index: int) -> None:
        model, place = self.model, self.compiled.place("equality", index)
        kind, data = _word(mujoco.mjtEq, model.eq_type[index]), model.eq_data[index]
        ends = [int(end) for end in (model.eq_obj1id[index], model.eq_obj2id[index]) if end >= 0]
        if kind in ("connect", "weld"):
            self._loops(index, ends, kind == "weld")
        elif kind == "joint":
            travels = [_less(self.variables[end][0], model.qpos0[model.jnt_qposadr[end]]) for end in ends]
            self._add("constraints", place, _polynomial(travels, data))
        elif kind != "tendon":
            self.unread[kind, f"the {kind} constraint of", "equality"].append(index)
        elif spatial := [end for end in ends if self.tendons[end] is None]:
            self._spatial(spatial[0])
        else:
            travels = [_less(_length(self.tendons[end] or []), model.tendon_length0[end]) for end in ends]
            self._add("constraints", place, _polynomial(travels, data))

    def _loops(self, index: int, ends: list[int], weld: bool) -> None:
        """A pin; for a weld, three that are not in line."""
        model, data = self.model, self.model.eq_data[index]
        if model.eq_objtype[index] == mujoco.mjtObj.mjOBJ_SITE:
            frames = [(model.site_bodyid[end], model.site_pos[end], rotation_of(model.site_quat[end])) for end in ends]
        elif weld:
            frames = [(ends[0], data[3:6], rotation_of(data[6:10])), (ends[1], data[:3], np.eye(3))]
        else:
            frames = [(ends[0], data[:3], np.eye(3)), (ends[1], data[3:6], np.eye(3))]
        shifts = _WELD_SPAN * np.eye(3, k=-1)[: 3 if weld and data[10] else 1]  # that entry is the torquescale
        for shift, mark in zip(shifts, ("", " x", " y")):
            start, end = ({"link": self.bodies[body], "xyz": vector(at + turn @ shift)} for body, at, turn in frames)
            entry = {"name": self.compiled.name("equality", index) + mark, "from": start, "to": end}
            self._add("loops", self.compiled.place("equality", index), entry)

    def _actuator(self, index: int) -> None:
        """An input for each of its controls, which does nothing if the actuator is disabled or left out."""
        model, place = self.model, self.compiled.place("actuator", index)
        names = [f"u{model.actuator_ctrladr[index] + k + 1}" for k in range(model.actuator_ctrlnum[index])]
        if names and (given := model.actuator(index).name):
            self.notes.append(f"{' and '.join(names)} {'are' if names[1:] else 'is'} {given!r}")
        group = int(model.actuator_group[index])
        works = self.compiled.enabled("ACTUATION") and not (0 <= group <= 30 and model.opt.disableactuator >> group & 1)
        path = self._transmission(index) if works else None
        gains = self._gains(index, path) if path and path.actions else None
        if path is None or gains is None:
            idle = {"along": self.variables[0][0]} if self.variables else {"link": self.bodies[-1], "force": [0, 0, 0]}
            path, gains = Transmission([idle]), ["0"] * len(names)
        elif model.actuator_biastype[index]:
            constant, slope, drag = model.actuator_biasprm[index, :3]
            self._spring(place, str(path.length), [-slope] if path.length != "0" else [])
            if (force := _sum([(constant, "1"), (drag, str(path.speed))])) != "0":
                for action in path.actions:
                    self._add("forces", place, action | {"value": force})
        for name, gain in zip(names, gains, strict=True):
            for action in path.actions:
                self._add("inputs", place, action | {"name": name, "gain": f"({action.get('gain', 1)})*({gain})"})

    def _gains(self, index: int, path: Transmission) -> list[str] | None:
        """The force for a unit of each control; None if the actuator's law is not one that the keys can hold."""
        model = self.model
        gain = _word(mujoco.mjtGain, model.actuator_gaintype[index])
        bias = _word(mujoco.mjtBias, model.actuator_biastype[index])
        dynamics = _word(mujoco.mjtDyn, model.actuator_dyntype[index])
        factors = model.actuator_gainprm[index, :3] * [1, gain == "affine", gain == "affine"]
        _, slope, drag = model.actuator_biasprm[index, :3] * (bias == "affine")
        if laws := sorted({gain, bias} - {"none", "fixed", "affine", "pid"}):
            self.unread[laws[0], f"the {laws[0]} law of", "actuator"].append(index)
        elif factors[2] or (path.length is None and (factors[1] or slope)) or (path.speed is None and drag):
            self.unread["feedback", "the feedback law of", "actuator"].append(index)
        else:
            if dynamics != "none":
                self.unread["activation", f"the activation dynamics ({dynamics}) of", "actuator"].append(index)
            if gain == "pid":  # its controls are some of: the position, the speed and a force
                return [
                    number(k) for bit, k in enumerate((-slope, -drag, 1)) if model.actuator_ctrlspec[index] >> bit & 1
                ]
            return [_sum(zip(factors, ("1", f"({path.length})")))]
        return None

    def _transmission(self, index: int) -> Transmission | None:
        model = self.model
        kind, (target, reference) = _word(mujoco.mjtTrn, model.actuator_trntype[index]), model.actuator_trnid[index]
        gear = model.actuator_gear[model.actuator_outadr[index]]
        if kind == "site" and reference < 0:
            force, moment = (vector(rotation_of(model.site_quat[target]) @ part) for part in (gear[:3], gear[3:]))
            link, xyz = self.bodies[model.site_bodyid[target]], vector(model.site_pos[target])
            return Transmission([{"link": link, "xyz": xyz, "force": force, "moment": moment, "axes": "link"}], "0")
        if kind not in ("joint", "jointinparent", "tendon"):
            name = {"site": "refsite", "body": "adhesion"}.get(kind, kind)
            self.unread[name, f"the {name} transmission of", "actuator"].append(index)
            return None
        if kind == "tendon" or model.jnt_type[target] > BALL:
            if (row := self.tendons[target] if kind == "tendon" else [(self.variables[target][0], "1")]) is None:
                self._spatial(target)
                return None
            length, speed = (_sum([(gear[0], f"({text})")]) for text in (_length(row), _speed(row)))
            return Transmission([{"along": _length(row), "gain": number(gear[0])}], length, speed)
        row = self._row(target, gear, kind == "jointinparent")
        if model.jnt_type[target] != FREE:
            return Transmission(_actions(row), None, _speed(row))
        link, axes = self.bodies[model.jnt_bodyid[target]], "link" if kind == "joint" else "base"
        parts = (("force", gear[:3], "base"), ("moment", gear[3:], axes))
        wrenches = [{"link": link, key: vector(part), "axes": frame} for key, part, frame in parts if part.any()]
        return Transmission(wrenches, "0", _speed(row))

    def _report(self, options: Options) -> None:
        """Besides what was met above, report each number or switch that is set and is not known to be read or inert.

        So a feature that is new to MuJoCo is refused under its own name.
        """
        model, plain = self.model, mujoco.MjModel.from_xml_string(_PLAIN)
        for array in dir(model):
            owner, _, name = array.partition("_")
            if owner in _KINDS and name and _is_unknown(name, values := getattr(model, array)):
                found = [k for k, entry in enumerate(values) if np.any(entry != getattr(plain, array)[0])]
                self.unread[name, f"the {name} of", _KINDS[owner]] += (
                    list(model.dof_jntid[found]) if owner == "dof" else found
                )
        for name in dir(model.opt):
            if _is_unknown(name, value := getattr(model.opt, name)) and np.any(value != getattr(plain.opt, name)):
                options.omissions.add(name, f"the option {name}", self._option())
        for (name, what, kind), indices in self.unread.items():
            if indices:
                names = listed(dict.fromkeys(self.compiled.name(kind, index) for index in indices), 4)
                options.omissions.add(name, f"{what} {kind} {names}", self.compiled.place(kind, indices[0]))


def _is_unknown(name: str, values: Any) -> bool:
    """Integers are left aside: they are addresses and counts, or kinds, which are told apart where they are read."""
    return np.asarray(values).dtype.kind in "fb" and not _READ.fullmatch(name) and not _INERT.fullmatch(name)


def _word(kinds: Any, value: int) -> str:
    """A member of one of MuJoCo's enumerations, as a file spells it."""
    return str(kinds(int(value)).name).partition("_")[2].lower()


def _sum(terms: Iterable[tuple[float, str]]) -> str:
    return " + ".join(f"{number(factor)}*({term})" for factor, term in terms if factor and term != "0") or "0"


def _less(expression: str, value: float) -> str:
    return f"{expression} - ({number(value)})" if value else expression


def _length(row: Row) -> str:
    """That of a row whose factors are constant."""
    return " + ".join(f"{factor}*{variable}" for variable, factor in row)


def _speed(row: Row) -> str:
    return f"({' + '.join(f'({factor})*d{variable}' for variable, factor in row) or 0})"


def _actions(row: Row) -> list[dict[str, Any]]:
    return [{"along": variable, "gain": factor} for variable, factor in row]


def _norm(parts: list[str]) -> str:
    return f"sqrt({' + '.join([*(f'({part})^2' for part in parts), _TINY])})"


def _half_sines(rest: np.ndarray, yaw: str, pitch: str, roll: str) -> list[str]:
    """The vector part of the quaternion that turns `rest` into the joint's orientation: sin(angle/2) × axis."""
    cy, sy, cp, sp_, cr, sr = (f"{function}({angle}/2)" for angle in (yaw, pitch, roll) for function in ("cos", "sin"))
    quaternion = (
        f"{cy}*{cp}*{cr} + {sy}*{sp_}*{sr}", f"{cy}*{cp}*{sr} - {sy}*{sp_}*{cr}",
        f"{cy}*{sp_}*{cr} + {sy}*{cp}*{sr}", f"{sy}*{cp}*{cr} - {cy}*{sp_}*{sr}",
    )  # fmt: skip
    w, x, y, z = rest
    return [_sum(zip(factors, quaternion)) for factors in ((-x, w, z, -y), (-y, -z, w, x), (-z, y, -x, w))]


def _polynomial(travels: list[str], coefficients: Any) -> str:
    """The first travel, less a polynomial of the second, if there is one."""
    powers = [f" - ({number(c)})*({travels[1]})^{k}" for k, c in enumerate(coefficients[1:5], 1) if c and travels[1:]]
    return _less(travels[0], coefficients[0]) + "".join(powers)
