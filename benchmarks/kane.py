"""The peers for symbolic work: SymPy's KanesMethod with trigsimp, and its LagrangesMethod with simplify."""

import time
from collections.abc import Sequence

import sympy as sp
from sympy.core.cache import clear_cache
from sympy.physics import mechanics

from symdyn.model.pose import Pose
from symdyn.model.robot import BASE, Robot, map_expressions


def _along(vector: sp.Matrix, frame: mechanics.ReferenceFrame) -> mechanics.Vector:
    return vector[0] * frame.x + vector[1] * frame.y + vector[2] * frame.z


class Assembly:
    """A robot in SymPy's frames and bodies, and its `Geometry`. No joint is helical, or has a rotor or a point."""

    def __init__(self, robot: Robot, travels: Sequence[sp.Expr], speeds: Sequence[sp.Expr]) -> None:
        self.world, origin = mechanics.ReferenceFrame("N"), mechanics.Point("O")
        origin.set_vel(self.world, 0)
        self.frames, self.points, self.bodies = {BASE: self.world}, {BASE: origin}, list[mechanics.RigidBody]()
        for i, (body, travel, speed) in enumerate(zip(robot.bodies, travels, speeds)):
            parent = frame = self.frames[body.parent]
            if body.home.rotation != sp.eye(3):
                frame = mechanics.ReferenceFrame(f"H{i}")
                frame.orient_explicit(parent, sp.Matrix(body.home.rotation))
            point = self.points[body.parent].locatenew(f"P{i}", _along(body.home.position, parent))
            point.v2pt_theory(self.points[body.parent], self.world, parent)
            if body.joint.kind == "prismatic":
                point = point.locatenew(f"S{i}", travel * _along(body.joint.axis, frame))
                point.set_vel(self.world, point.pos_from(origin).dt(self.world))
            else:
                home, frame = frame, mechanics.ReferenceFrame(f"B{i}")
                frame.orient_axis(home, _along(body.joint.axis, home), travel)
                frame.set_ang_vel(home, speed * _along(body.joint.axis, frame))
            self.frames[i], self.points[i] = frame, point
            for part in body.parts:
                centre = point.locatenew(f"C{i}", _along(part.com, frame))
                centre.v2pt_theory(point, self.world, frame)
                entries = [part.inertia[pair] for pair in ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (2, 0))]
                inertia = mechanics.inertia(frame, *entries), centre
                self.bodies.append(mechanics.RigidBody(f"L{i}", centre, frame, part.mass, inertia))
        self.weights = [(body.masscenter, body.mass * _along(robot.gravity, self.world)) for body in self.bodies]

    def pose(self, body: int) -> Pose:
        position = self.points[body].pos_from(self.points[BASE]).to_matrix(self.world)
        return Pose(sp.ImmutableMatrix(self.world.dcm(self.frames[body])), sp.ImmutableMatrix(position))

    def rate(self, quantity: sp.Expr) -> sp.Expr:
        return quantity.diff(mechanics.dynamicsymbols._t)


def kane(robot: Robot, *, simplify: bool = True) -> tuple[sp.Matrix, sp.Matrix, sp.Matrix]:
    """M, c and g in the robot's symbols. Its joints must be revolute, and pass through their links' origins."""
    q, u = mechanics.dynamicsymbols(f"q:{robot.n}"), mechanics.dynamicsymbols(f"u:{robot.n}")
    assembly = Assembly(robot, q, u)
    method = mechanics.KanesMethod(assembly.world, q, u, kd_eqs=[a.diff() - b for a, b in zip(q, u)])
    method.kanes_equations(assembly.bodies, assembly.weights)
    names = dict(zip((*q, *u), (*robot.q, *robot.qd)))
    M, bias = method.mass_matrix.xreplace(names), -method.forcing.xreplace(names)
    g = bias.xreplace(dict.fromkeys(robot.qd, sp.S.Zero))
    M, c, g = (matrix.applyfunc(sp.trigsimp) if simplify else matrix for matrix in (M, bias - g, g))
    return M, c, g


def kane_seconds(robot: Robot) -> float:
    """Processor time to the simplified M, c and g, starting with SymPy's cache empty."""
    clear_cache()
    start = time.process_time()
    kane(robot)
    return time.process_time() - start


def lagrange(robot: Robot) -> tuple[sp.Matrix, sp.Matrix, sp.Matrix]:
    """M, B u − c − g − k − f and A, simplified, in the robot's symbols."""
    t, q = mechanics.dynamicsymbols._t, mechanics.dynamicsymbols(f"q:{robot.n}")
    qd = [x.diff(t) for x in q]
    theirs = dict(zip((*robot.q, *robot.qd, robot.t), (*q, *qd, t)))
    timed = map_expressions(robot, lambda expression: expression.xreplace(theirs))
    travels = [robot.travel(i).xreplace(theirs) for i in range(len(robot.bodies))]
    assembly = Assembly(robot, travels, [travel.diff(t) for travel in travels])
    stored = sum(element.potential(assembly) for element in timed.elements)
    rows = {
        kind: [row for each in timed.constraints if each.holonomic == kind for row in each.rows(assembly)] or None
        for kind in (True, False)
    }
    method = mechanics.LagrangesMethod(
        mechanics.Lagrangian(assembly.world, *assembly.bodies) - stored,
        q,
        assembly.weights,
        frame=assembly.world,
        hol_coneqs=rows[True],
        nonhol_coneqs=rows[False],
    )
    method.form_lagranges_equations()
    power = sum((entry.symbol * entry.power(assembly) for entry in timed.inputs), sp.S.Zero)
    dampers = [resistance for element in timed.elements for resistance in element.resistances(assembly)]
    applied = sp.Matrix([power.diff(x) - sum(force * speed.diff(x) for speed, force in dampers) for x in qd])
    A = method.coneqs.jacobian(qd) if robot.constraints else sp.zeros(0, robot.n)
    ours = {new: old for old, new in theirs.items() if old}
    results = method.mass_matrix[:, : robot.n], method.forcing + applied, A
    M, net, A = (sp.simplify(matrix.xreplace(ours)) for matrix in results)
    return M, net, A
