"""A link as a file describes it, before fixed and locked joints are merged away."""

from dataclasses import dataclass

import sympy as sp

from symdyn.model.pose import Part, Pose
from symdyn.model.robot import DHRow, Joint
from symdyn.text.nodes import Node


@dataclass(frozen=True)
class Mimic:
    """The joint's variable is multiplier × the leader's + offset."""

    leader: Node
    multiplier: sp.Expr
    offset: sp.Expr


@dataclass(frozen=True)
class LinkSpec:
    """`parent` indexes the links, or is BASE. `joint` is None if fixed, and has no coordinate yet.

    `node` holds its keys, in their plain spellings. The joint's name is empty unless the model names the joint,
    and `variable` is None unless it names that.
    A compound joint is a chain of links, each with its `role`, such as "yaw"; all but the last are `intermediate`.
    `row` holds the constants of a DH table.
    """

    node: Node
    name: str
    parent: int
    home: Pose
    joint: Joint | None
    parts: tuple[Part, ...]
    variable: sp.Symbol | None = None
    mimic: Mimic | None = None
    motion: Node | None = None
    role: str = ""
    intermediate: bool = False
    row: DHRow | None = None

    @property
    def slides(self) -> bool:
        """Whether the joint's value is a length."""
        return self.joint is not None and self.joint.kind == "prismatic"
