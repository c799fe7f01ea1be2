"""Newton-Euler under a user's wrenches and base motion, whose entries may be new symbols.

See *Modern Robotics*, section 8.3.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.algebra.rigid import Transform
from symdyn.dynamics.newton_euler import Loads, newton_euler
from symdyn.dynamics.system import System
from symdyn.model.robot import AXES, BASE, Robot
from symdyn.text.messages import one_of
from symdyn.text.nodes import from_python


class LoadOptions(TypedDict, total=False):
    """The keywords of `symdyn.rnea`, with entries that may be expressions."""

    wrenches: Mapping[str, Any] | Sequence[Any] | None
    axes: str
    base_twist: Any
    base_acceleration: Any


def vector(robot: Robot, name: str, entries: Any, length: int) -> sp.ImmutableMatrix:
    """A column of exact expressions from numbers, SymPy or text, in which the robot's own names are its symbols."""
    symbols = {symbol.name: symbol for symbol in (*robot.parameters, *robot.q, *robot.qd, *robot.qdd, *robot.u)}
    symbols |= {robot.t.name: robot.t} if robot.t else {}
    return sp.ImmutableMatrix([node.expression(symbols) for node in from_python(entries, name).sequence(length)])


class Loaded:
    """τ without the force elements, the wrench at the base, and that through each joint, all of the open tree."""

    def __init__(
        self,
        system: System,
        f_tip: Any = None,
        *,
        wrenches: Mapping[str, Any] | Sequence[Any] | None = None,
        axes: str = "link",
        base_twist: Any = None,
        base_acceleration: Any = None,
    ) -> None:
        robot = system.robot
        one_of("axes", axes, AXES)
        if wrenches is not None and not isinstance(wrenches, Mapping):
            rows = from_python(wrenches, "wrenches").sequence(len(robot.frames))
            wrenches = {f.name: [node.value for node in row.sequence(6)] for f, row in zip(robot.frames, rows)}
        given: dict[str | None, sp.ImmutableMatrix] = {
            link: vector(robot, f"wrenches[{link!r}]", wrench, 6) for link, wrench in (wrenches or {}).items()
        }
        if f_tip is not None:
            given[None] = vector(robot, "f_tip", f_tip, 6)
        base = {"base_twist": base_twist, "base_acceleration": base_acceleration}
        motion = {name: vector(robot, name, value, 6) for name, value in base.items() if value is not None}
        if extra := [entry for column in (*given.values(), *motion.values()) for entry in column]:
            system = System(robot, extra)

        ring, self._links = system.ring, system.closed_form.links
        applied: dict[int, Matrix] = {}
        for link, column in given.items():
            frame, wrench = system.frame(link), Matrix.of(ring, column)
            if axes == "base":
                wrench = system.pose(link).orientation.Ad.T @ wrench
            if frame.body != BASE:
                wrench = self._links[frame.body].locate(frame.pose).inverse().Ad.T @ wrench
                applied[frame.body] = applied.get(frame.body, Matrix.zeros(ring, 6)) + wrench
        V_0, Vdot_0 = (Matrix.of(ring, motion[name]) if name in motion else None for name in base)
        self._recursion = newton_euler(self._links, Loads(V_0, Vdot_0, applied))
        self.system = system
        self.tau = self._recursion.tau
        self.base_wrench = self._recursion.base_wrench

    @property
    def joint_wrenches(self) -> Matrix:
        """A row for each body: the wrench that its parent applies to it, in the frame that the model gives it."""
        pairs = zip(self._links, self._recursion.F)
        return Matrix.blocks([[(Transform.shift(-link.origin).Ad.T @ wrench).T] for link, wrench in pairs])
