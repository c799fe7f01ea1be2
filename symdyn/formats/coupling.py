"""Which joints have a coordinate of their own, which follow another's, and which are locked."""

from dataclasses import dataclass, replace

import sympy as sp

from symdyn.expressions.nodes import Node
from symdyn.expressions.scalars import checked
from symdyn.formats.link_spec import LinkSpec
from symdyn.formats.reading import Reading
from symdyn.model.robot import Coordinate
from symdyn.text.wording import choose_from, quoted


@dataclass(frozen=True)
class Drive:
    """A joint's variable is multiplier × θ[coordinate] + offset. A locked joint has no coordinate."""

    name: str
    coordinate: int | None
    multiplier: sp.Expr = sp.S.One
    offset: sp.Expr = sp.S.Zero


class Coupling:
    """The `coordinates` of some links with the `nodes` that they come from, and the `drives` of their joints."""

    def __init__(self, links: list[LinkSpec], locks: Node | None, reading: Reading) -> None:
        self.links = links
        self.notes: list[str] = []
        self.coordinates: list[Coordinate] = []
        self.nodes: list[Node] = []
        self.drives: dict[int, Drive] = {}
        self.names = self._joint_names()
        for name, node in locks.mapping().items() if locks is not None else ():
            self._lock(self._find(name, node), node, reading)
        self._number()
        for index in self.names:
            self._follow(index)

    def _joint_names(self) -> dict[int, str]:
        names: dict[int, str] = {}
        count = 0
        for index, link in enumerate(self.links):
            if link.joint is not None:
                count += link.mimic is None
                name = link.joint.name or (link.name if link.mimic else str(link.variable or f"theta{count}"))
                if name in names.values():
                    raise link.node.error(f"two joints are named {quoted(name)}", "Rename one.")
                names[index] = name
        return names

    def _find(self, name: str, node: Node) -> int:
        """A joint by its name, by its variable's, or by its link's."""
        free = [index for index in self.names if not self.links[index].mimic]
        known = {f"theta{count}": index for count, index in enumerate(free, 1) if not self.links[index].variable}
        known |= {self.links[index].name: index for index in self.names}
        known |= {str(self.links[index].variable): index for index in self.names if self.links[index].variable}
        known |= {joint: index for index, joint in self.names.items()}
        if name not in known:
            raise node.error(f"there is no moving joint {quoted(name)}", choose_from(name, self.names.values()))
        return known[name]

    def _lock(self, index: int, node: Node, reading: Reading) -> None:
        joint = self.links[index].joint
        if index in self.drives:
            raise node.error(f"joint {quoted(self.names[index])} is locked twice")
        value = reading.length(node) if joint and joint.kind == "prismatic" else reading.angle(node)
        self.drives[index] = Drive(self.names[index], None, offset=value)
        self.notes.append(f"locked joint {quoted(self.names[index])} at {node.value}")

    def _number(self) -> None:
        """A joint that is known only as theta3 stays theta3 when one before it is locked."""
        count = 0
        for index, name in self.names.items():
            link = self.links[index]
            named = link.joint is not None and bool(link.joint.name)
            if link.mimic or (index in self.drives and named):
                continue
            count += 1
            if index not in self.drives:
                self.drives[index] = Drive(name, len(self.coordinates))
                self.coordinates.append(
                    Coordinate(name, link.variable or sp.Symbol(f"theta{count}" if named else name))
                )
                self.nodes.append(link.node)

    def _follow(self, index: int) -> None:
        chain = {}
        while index not in self.drives and (mimic := self.links[index].mimic):
            if index in chain:
                raise mimic.leader.error(f"joint {quoted(self.names[index])} mimics itself, at once or through others")
            chain[index] = mimic
            index = self._find(mimic.leader.text(), mimic.leader)
        for follower, mimic in reversed(chain.items()):
            leader, name = self.drives[index], self.names[follower]
            multiplier, offset = mimic.multiplier * leader.multiplier, mimic.multiplier * leader.offset + mimic.offset
            with mimic.leader.located(f"the motion of joint {quoted(name)}"):
                drive = Drive(name, leader.coordinate, checked(multiplier), checked(offset))
            self.drives[follower] = replace(drive, coordinate=None) if multiplier == 0 else drive
            state = ", and so does not move" if self.drives[follower].coordinate is None else ""
            self.notes.append(f"joint {quoted(name)} mimics {quoted(leader.name)}{state}")
            index = follower
