"""The stick figure arranged for a drawing: joints that share a point are moved apart, and links get corners."""

import math

from symdyn.model.pose import ZERO3
from symdyn.model.robot import BASE, Robot
from symdyn.model.space import ORIGIN, UNIT_VECTORS, Vector
from symdyn.model.stick_figure import Place, Segment, StickFigure
from symdyn.report.sketch.values import nominal_values

_SLIDE = 0.17  # how far a joint's symbol moves along its axis to clear another, as a share of the arm's size


class Arrangement:
    """`joints` are where the symbols go, and `seats` are the same points fixed in the parents.

    `bars` are the straight pieces of the links, and the arm stands on `foot`. `axes` point the way in which each
    joint's variable grows. `normal` is that of the plane of motion, if there is one.
    """

    def __init__(self, robot: Robot) -> None:
        self.robot, self.figure = robot, StickFigure(robot, nominal_values(robot))
        figure = self.figure
        self.size, self.gravity = figure.size, figure.vector(robot.gravity)
        self.axes = [axis * math.copysign(1, scale) for axis, scale in zip(figure.axes, figure.scales)]
        self.normal = self._plane_of_motion()
        slides = [0.0] * len(self.axes) if self.normal else self._slides()
        self.joints = [Place(i, at + axis * x) for (i, at), axis, x in zip(figure.joints, self.axes, slides)]
        self.seats = [Place(body.parent, joint.at) for body, joint in zip(robot.bodies, self.joints)]
        reaches = figure.tip.body != BASE and abs(figure.tip.at - figure.joints[figure.tip.body].at) > 0.03 * self.size
        self.tip = figure.tip if reaches else None
        self.masses = [weight.place for weight in figure.weights]
        self.bars = [bar for link in figure.links if link.start.body != BASE for bar in self._bars(link)]
        self.foot = self.seats[0]
        if not self.normal and [seat.body for seat in self.seats].count(BASE) == 1 and self._stands_on_column():
            self.foot = Place(BASE, ORIGIN)
            self.bars.append(Segment(self.foot, self.seats[0], ZERO3 if slides[0] else figure.links[0].offset))
        self.stalks = [figure.stalk(mass, self.joints[mass.body], self.bars) for mass in self.masses]

    def _stands_on_column(self) -> bool:
        """Whether the first joint is straight above the base's origin, and high enough for that to show."""
        joint = self.joints[0].at
        return joint @ self.gravity < 0 and abs(joint.cross(self.gravity)) < 1e-8 and 0.3 < abs(joint) / self.size < 1

    def _plane_of_motion(self) -> Vector | None:
        """The normal of a plane that every link moves in, with gravity either in the plane or across it."""
        kinds, gravity = [body.joint.kind for body in self.robot.bodies], self.gravity
        if "helical" in kinds:
            return None
        turning, sliding = ([a for a, kind in zip(self.axes, kinds) if kind == k] for k in ("revolute", "prismatic"))
        candidates = turning[:1] or [self.axes[0].cross(v) for v in (*self.axes, gravity, *UNIT_VECTORS)]
        normal = next(v.unit() for v in candidates if abs(v) > 1e-6)
        strays = [*(abs(axis.cross(normal)) for axis in turning), *(abs(axis @ normal) for axis in sliding)]
        return normal if max(min(abs(gravity @ normal), abs(gravity.cross(normal))), *strays) < 1e-6 else None

    def _slides(self) -> list[float]:
        """How far to move each joint's symbol along its axis, so that joints that share a point are drawn apart."""
        robot, axes, anchors = self.robot, self.axes, [joint.at for joint in self.figure.joints]
        slides, step = [0.0] * len(anchors), _SLIDE * self.size * min(1.0, (7 / len(anchors)) ** 0.7)

        def clear(joint: int, other: int) -> bool:
            gap = anchors[joint] + axes[joint] * slides[joint] - anchors[other] - axes[other] * slides[other]
            slid_apart = any(robot.bodies[k].joint.kind == "prismatic" for k in robot.path(joint)[:-1] if k >= other)
            return slid_apart or abs(gap) > 0.6 * step

        for i, body in enumerate(robot.bodies):
            parent = body.parent
            if parent == BASE or body.joint.compound or clear(i, parent):
                continue
            before = robot.bodies[parent].parent
            incoming = (anchors[parent] - anchors[before]) @ axes[parent] if before != BASE else 2 * step
            if not slides[parent] and abs(incoming) > 1.5 * step and not robot.bodies[parent].joint.compound:
                slides[parent] = -math.copysign(step * (1.6 if before == BASE else 1.15), incoming)
                continue
            earlier = robot.path(parent)
            outward = 0 if body.joint.kind == "prismatic" else (anchors[i] - anchors[earlier[-3:][0]]) @ axes[i]
            for multiple in (1, -1, 2, -2):
                slides[i] = multiple * step * (-1 if outward < -1e-9 else 1)
                if all(clear(i, other) for other in earlier):
                    break
        return slides

    def _bars(self, link: Segment) -> list[Segment]:
        """In space, a link to a joint or to the tip runs along one of the two axes, and square to it."""
        body, before = link.start.body, self.robot.bodies[link.start.body].parent
        start, end = self.joints[body], link.end if link.child is None else self.seats[link.child]
        reach, axis = end.at - start.at, self.axes[body]
        if abs(reach) < 1e-6 * self.size:
            return []
        ways = [(start.at, axis, 1)] if link.child is not None or link.end == self.tip else []
        if link.child is not None:
            came = (start.at - self.joints[before].at) @ axis if before != BASE else 0.0
            turns_back = came * (reach @ axis) < -1e-9  # a bar should not run back over the one before
            ways = [*([] if turns_back else ways), (end.at, self.axes[link.child], -1)]
        for origin, direction, sign in [] if self.normal else ways:
            along = direction * (reach @ direction)
            if min(abs(along), abs(reach - along)) > 0.06 * self.size:
                corner = Place(body, origin + along * sign)
                return [Segment(start, corner), Segment(corner, end)]
        return [Segment(start, end, link.offset)]
