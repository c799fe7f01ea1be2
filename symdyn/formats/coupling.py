"""From links to coordinates and bodies.

A joint has a coordinate of its own, follows another joint or a motion, or is locked. What is fixed or locked is merged
into the body that carries it.
"""

from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import chain, count
from typing import NamedTuple

import sympy as sp

from symdyn.formats.reading import LinkSpec, Reading
from symdyn.formats.schema import DRIVE
from symdyn.formats.symbols import Variables, first_unused, joint_variables, read_coordinates
from symdyn.model.pose import IDENTITY, Part, Pose, about_axis, compose
from symdyn.model.robot import BASE, Body, Coordinate, CoordinateMap, Frame
from symdyn.text.messages import choose_from, listed, quoted
from symdyn.text.nodes import Node
from symdyn.text.scalars import checked
from symdyn.text.units import ANGLE, LENGTH, Measure


class Drive(NamedTuple):
    """A joint's value is multiplier × θ[coordinate] + offset. A locked joint has no coordinate."""

    name: str
    coordinate: int | None
    multiplier: sp.Expr = sp.S.One
    offset: sp.Expr = sp.S.Zero


class Coupling:
    """The `coordinates` of some links, each with its place in the model, and the `drives` of their joints.

    `top` holds the model's top-level keys. `variables` reads its expressions of the coordinates and of time.
    The first `added` links are the caller's, so `coordinates` does not list their variables.
    """

    def __init__(
        self, links: list[LinkSpec], added: int, top: dict[str, Node], locks: Node | None, reading: Reading
    ) -> None:
        self.links, self.added, self.reading = links, added, reading
        self.notes: list[str] = []
        self.drives: dict[int, Drive] = {}
        chosen = read_coordinates(top.get("coordinates"), reading)
        self.own = joint_variables(links, chosen, reading)
        self.names: dict[int, str] = {}
        for index, link in enumerate(links):
            if link.joint is not None:
                name = link.joint.name or (self.own[index].name if index in self.own else link.name)
                if name in self.names.values():
                    raise link.node.error(f"two joints are named {quoted(name)}", "Rename one.")
                self.names[index] = name
        known = self._all_coordinates(chosen)
        self.unjointed = {symbol.name: symbol for symbol in known if symbol not in self.own.values()}
        held: dict[sp.Symbol, sp.Expr] = {}
        for name, node in self._matched(locks.mapping()).items() if locks is not None else ():
            held |= self._lock(name, node)
        renamed = {} if chosen else self._renumbered()
        names = {symbol: self.names[index] for index, symbol in self.own.items()}
        self.coordinates = {
            Coordinate(names.get(symbol, symbol.name), renamed.get(symbol, symbol)): node
            for symbol, node in known.items()
            if symbol not in held
        }
        values = {symbol.name: held.get(symbol, renamed.get(symbol, symbol)) for symbol in known}
        t = reading.symbol(top["time"], "time") if "time" in top else None
        for index, symbol in self.own.items():
            if (joint := links[index].joint) and joint.scale**2 == 1:
                reading.dimensions[symbol.name] = LENGTH if links[index].slides else ANGLE
        self.variables = Variables(values, [entry.variable for entry in self.coordinates], t, reading)
        self.variables.listed = list(values)[added:]
        self.values = self._joint_values()
        if not top.keys() & {"kinetic", "mass_matrix"}:
            self._check_that_all_move()
        self.drives |= {index: Drive(self.names[index], k) for k, index in enumerate(self.values)}
        for index in self.names:
            self._follow(index)

    def coordinate_map(self) -> CoordinateMap | None:
        """θ = φ(q, t), unless θ is q. Call it last, so that the symbols of θ are unlike every name of the model."""
        if list(self.values.values()) in ([], [entry.variable for entry in self.coordinates]):
            return None
        reading = self.reading
        taken = {*self.variables.names, *reading.declared, *reading.first_use, *reading.inputs}
        joints = []
        for number, (index, value) in enumerate(self.values.items(), 1):
            if index not in self.own:
                stems = chain(("theta", "phi", "psi", "beta"), (f"theta{'x' * k}" for k in count(1)))
                symbols = (sp.Symbol(f"{stem}{number}") for stem in stems)
                value = first_unused(symbols, taken, 2)
            joints.append(Coordinate(self.names[index], value))
        return CoordinateMap(tuple(joints), tuple(self.values.values()))

    def _all_coordinates(self, chosen: dict[sp.Symbol, Node]) -> dict[sp.Symbol, Node]:
        """q before any joint is locked."""
        found: dict[sp.Symbol, Node] = {}
        for index, symbol in self.own.items():
            link = self.links[index]
            if symbol in found:
                raise link.node.error(f"two joints have the variable {quoted(symbol)}", "Rename a 'variable'.")
            if chosen and symbol not in chosen and index >= self.added:
                cause = f"link {quoted(link.name)} has the variable {quoted(symbol)}, which 'coordinates' does not list"
                raise link.node.error(cause, f"Add it there, or give the link a 'motion' in {listed(chosen)}.")
            found[symbol] = link.node
        return {symbol: node for symbol, node in found.items() if symbol not in chosen} | chosen

    def _find(self, name: str, node: Node) -> int:
        """A joint by its name, by its variable's, or by its link's."""
        known = {self.links[index].name: index for index in self.names if not self.links[index].role}
        variables = {symbol.name: index for index, symbol in self.own.items()}
        known = variables | known | {key: index for key, index in variables.items() if self.links[index].variable}
        known |= {joint: index for index, joint in self.names.items()}
        if name not in known:
            raise node.error(f"there is no moving joint {quoted(name)}", choose_from(name, self.names.values()))
        return known[name]

    def _matched(self, locks: dict[str, Node]) -> dict[str, Node]:
        """With each pattern replaced by the joints that it matches. A name comes first, and then a longer pattern.

        Only joints with a coordinate of their own match, so that their mimics still follow them.
        """
        known = {*self.names.values(), *(link.name for link in self.links)}
        found = {name: node for name, node in locks.items() if name in known or not set(name) & set("*?[")}
        taken = {self.names[self._find(name, node)] for name, node in found.items() if name not in self.unjointed}
        joints = {self.names[k]: self.links[k].name for k in self.own} | {name: name for name in self.unjointed}
        for pattern in sorted(locks.keys() - found.keys(), key=lambda pattern: (-len(pattern), pattern)):
            matches = [name for name in joints if fnmatchcase(name, pattern)]
            matches = matches or [name for name, link in joints.items() if fnmatchcase(link, pattern)]
            if not matches:
                raise locks[pattern].error(f"no joint matches {quoted(pattern)}", f"They are {listed(joints, 24)}.")
            found |= {name: locks[pattern] for name in matches if name not in taken and name not in found}
        return found

    def _lock(self, name: str, node: Node) -> dict[sp.Symbol, sp.Expr]:
        """Hold a joint or a coordinate still, and give the coordinate that this fixes, if any, with its value."""
        if name in self.unjointed:
            self.notes.append(f"locked coordinate {quoted(name)} at {node.value}")
            return {self.unjointed[name]: self.reading.number(node, Measure.ANY)}
        index = self._find(name, node)
        if index in self.drives:
            raise node.error(f"joint {quoted(self.names[index])} is locked twice")
        self.reading.link = index
        value = self.reading.number(node, DRIVE["motion"].measure(self.links[index].slides))
        self.reading.link = None
        self.drives[index] = Drive(self.names[index], None, offset=value)
        self.notes.append(f"locked joint {quoted(self.names[index])} at {node.value}")
        return {self.own[index]: value} if index in self.own else {}

    def _renumbered(self) -> dict[sp.Symbol, sp.Symbol]:
        """Named joints are renumbered when one is locked. A joint that is known only as theta3 stays theta3."""
        named = {index for index, link in enumerate(self.links) if link.joint and link.joint.name}
        left = [k for k in self.own if not self.links[k].role and not (k in self.drives and k in named)]
        return {
            self.own[index]: sp.Symbol(f"theta{number}")
            for number, index in enumerate(left, 1)
            if index in named and not self.links[index].variable
        }

    def _joint_values(self) -> dict[int, sp.Expr]:
        """θ, by the index of each link that has an entry. A motion that is constant locks its joint."""
        variables, values = self.variables, {}
        for index in (index for index in self.names if index not in self.drives):
            if index in self.own:
                values[index] = variables.values[self.own[index].name]
            elif node := self.links[index].motion:
                measure = DRIVE["motion"].measure(self.links[index].slides)
                with self.reading.in_typed_units():
                    value = variables.read(node, measure)
                if not value.free_symbols.isdisjoint((*variables.q, variables.t)):
                    values[index] = value
                    continue
                typed = self.reading.parsed(node, measure)
                names = variables.unknown_names(typed)
                if names and variables.names.isdisjoint(map(str, typed.free_symbols)):
                    raise variables.unknown(node, ["t"] if "t" in names else names)
                self.drives[index] = Drive(self.names[index], None, offset=value)
                self.notes.append(f"joint {quoted(self.names[index])} has a constant motion, and so does not move")
        return values

    def _check_that_all_move(self) -> None:
        used = {symbol for value in self.values.values() for symbol in value.free_symbols}
        for coordinate, node in self.coordinates.items():
            if coordinate.variable not in used:
                cause = f"the coordinate {quoted(coordinate.variable)} moves nothing"
                for index, value in self.values.items():
                    if (motion := self.links[index].motion) and (names := self.variables.unknown_names(value)):
                        cause += f", and 'motion' holds {listed(names)}, which the model does not know"
                        raise motion.error(cause, self.variables.hint(names))
                raise node.error(cause, "Use it as a link's 'variable' or in a 'motion', or lock or remove it.")

    def _follow(self, index: int) -> None:
        followers = {}
        while index not in self.drives and (mimic := self.links[index].mimic):
            if index in followers:
                raise mimic.leader.error(f"joint {quoted(self.names[index])} mimics itself, at once or through others")
            followers[index] = mimic
            index = self._find(mimic.leader.text(), mimic.leader)
        for follower, mimic in reversed(followers.items()):
            leader, name = self.drives[index], self.names[follower]
            if mimic.typed:  # only now is its dimension known
                ratio = (LENGTH / ANGLE) ** (self.links[follower].slides - self.links[index].slides)
                self.reading.expression(mimic.typed, Measure(ratio))
            multiplier, offset = mimic.multiplier * leader.multiplier, mimic.multiplier * leader.offset + mimic.offset
            with mimic.leader.located(f"the motion of joint {quoted(name)}"):
                drive = Drive(name, leader.coordinate, checked(multiplier), checked(offset))
            self.drives[follower] = drive._replace(coordinate=None) if multiplier == 0 else drive
            state = ", and so does not move" if self.drives[follower].coordinate is None else ""
            self.notes.append(f"joint {quoted(name)} mimics {quoted(leader.name)}{state}")
            index = follower


def merge(links: list[LinkSpec], drives: dict[int, Drive]) -> tuple[list[Body], list[Frame], list[Frame]]:
    """The bodies, the frame of every link, and those frames that are not a body's own."""
    bodies: list[Body] = []
    frames: list[Frame] = []
    merged: list[Frame] = []
    held = [link.node for k, link in enumerate(links) if link.role and drives[k].coordinate is None]
    for index, link in enumerate(links):
        carrier = Frame("", BASE) if link.parent == BASE else frames[link.parent]
        joint, drive = link.joint, drives.get(index)
        with link.node.located():
            pose = link.home if carrier.pose == IDENTITY else compose(carrier.pose, link.home)
            if joint and drive and drive.offset != 0:
                turn, slide = joint.split(joint.scale * drive.offset)
                pose = compose(pose, Pose.screw(about_axis(joint.axis, turn), joint.point, slide * joint.axis))
        if joint and drive and drive.coordinate is not None:
            joint = replace(joint, name=drive.name, coordinate=drive.coordinate, scale=joint.scale * drive.multiplier)
            if any(node is link.node for node in held):  # what is left of a compound joint is a row of simple ones
                joint = replace(joint, compound=None)
            frames.append(Frame(link.name, len(bodies)))
            intermediate = link.intermediate and bool(joint.compound)
            bodies.append(Body(link.name, carrier.body, pose, joint, link.parts, intermediate))
            continue
        frames.append(Frame(link.name, carrier.body, pose))
        if not link.intermediate:
            merged.append(frames[-1])
        if carrier.body != BASE:
            body, parts = bodies[carrier.body], link.parts
            if joint and joint.rotor.coupled:  # it still turns with its carrier
                parts += (Part(inertia=joint.rotor.inertia * joint.axis * joint.axis.T),)
            pieces = (part.moved(pose) for part in parts if part.mass != 0 or any(part.inertia))
            bodies[carrier.body] = replace(body, parts=(*body.parts, *pieces))
    return bodies, frames, merged
