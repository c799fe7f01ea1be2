"""A kernel's q, q̇ and time, and the coordinate map θ = φ(q, t), which is applied last to the tree's results."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import sympy as sp

from symdyn.codegen.algorithms.kinematics import placements
from symdyn.codegen.algorithms.moves import PlacedFrame
from symdyn.codegen.algorithms.source import Divisor, Draft
from symdyn.codegen.graph.differentiation import Rows, pulled_back, rates_of
from symdyn.codegen.graph.nodes import Scalar
from symdyn.model.pose import Pose
from symdyn.model.robot import Frame


class State:
    """What an algorithm starts from. Those of q, q̇ and t that are not among the `inputs` are unknowns.

    `divisors` collects the tests of whatever the algorithm divides by. This is also the `Geometry` of force elements,
    inputs and constraints: it answers them with symbols that stand for nodes, and `convert` takes their laws back.
    """

    def __init__(self, draft: Draft, inputs: Mapping[str, list[Scalar]]) -> None:
        self.draft, self.graph, self.robot = draft, draft.graph, draft.source.robot
        robot, n = self.robot, self.robot.n
        if "x" in inputs:
            inputs = {**inputs, "q": inputs["x"][:n], "qd": inputs["x"][n:]}
        self.q, self.qd = (inputs.get(name) or draft.unknowns(n) for name in ("q", "qd"))
        (self.t,) = inputs.get("t") or draft.unknowns(1)
        self.zeros = [self.graph.zero] * n
        self.divisors: list[Divisor] = []
        variables = zip((*robot.q, *robot.qd, robot.t), (*self.q, *self.qd, self.t))
        self.convert = draft.source.converter(self.graph, variables)
        self.mapped = robot.coordinate_map is not None
        self.theta = list(map(self.convert.angle, robot.joint_values)) if self.mapped else self.q

    def rates(self, quantities: Sequence[Scalar], qdd: Sequence[Scalar] = ()) -> list[Scalar]:
        """The time derivatives of functions of q, q̇ and time. Without `qdd`, q̈ is zero."""
        return rates_of(quantities, {self.t: self.graph.one, **dict(zip(self.q, self.qd)), **dict(zip(self.qd, qdd))})

    @cached_property
    def theta_dot(self) -> list[Scalar]:
        return self.rates(self.theta)

    def joint_motion(self, qdd: Sequence[Scalar]) -> tuple[list[Scalar], list[Scalar], list[Scalar]]:
        """θ, θ̇ and θ̈."""
        return self.theta, self.theta_dot, self.rates(self.theta_dot, qdd)

    @cached_property
    def Phi(self) -> list[dict[int, Scalar]]:
        """The rows of Φ = ∂θ/∂q, without their zeros."""
        rows = (pulled_back([value], [self.graph.one], self.q) for value in self.theta)
        return [{j: entry for j, entry in enumerate(row) if entry} for row in rows]

    def project(self, efforts: Sequence[Scalar]) -> list[Scalar]:
        """Φᵀ efforts: torques on θ as torques on q, or a row of a Jacobian by θ as one by q."""
        return pulled_back(self.theta, efforts, self.q) if self.mapped else list(efforts)

    def jacobian_dot(self, J: Rows, J_dot: Rows) -> Rows:
        """d/dt (J Φ), given a Jacobian by θ and its time derivative."""
        if not self.mapped:
            return J_dot
        # ∂θ̇/∂q is Φ̇, and ∂θ/∂q is Φ.
        return [pulled_back([*self.theta_dot, *self.theta], [*a, *b], self.q) for a, b in zip(J, J_dot)]

    @cached_property
    def _placed(self) -> dict[int, PlacedFrame]:
        return placements(self.draft.tree, self.draft.tree.moves(self.theta))

    def placement(self, frame: Frame) -> PlacedFrame:
        """Where one of the robot's frames is in the base."""
        mount = self.draft.mount(frame)
        return self._placed[mount.link].then(mount.moves)

    def pose(self, body: int) -> Pose:
        axes, origin, _ = self.placement(Frame("", body))
        rotation = [list(map(self.convert.stand_in, row)) for row in axes.T]
        return Pose(sp.ImmutableMatrix(rotation), sp.ImmutableMatrix(list(map(self.convert.stand_in, origin))))

    def rate(self, quantity: sp.Expr) -> sp.Expr:
        return self.convert.stand_in(*self.rates([self.convert(quantity)]))
