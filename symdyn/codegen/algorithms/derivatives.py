"""The derivatives of the dynamics, by differentiating its graph. Friction is included; dry friction's jump is not."""

from collections.abc import Callable, Sequence
from functools import partial

from symdyn.codegen.algorithms.composite import coriolis_matrix, mass_matrix
from symdyn.codegen.algorithms.factorisation import Factors
from symdyn.codegen.algorithms.forces import friction_torques
from symdyn.codegen.algorithms.newton_euler import inverse_dynamics
from symdyn.codegen.algorithms.source import Divisor, Draft, Source
from symdyn.codegen.graph.differentiation import Rows, jacobian, rates_of, substituted
from symdyn.codegen.graph.nodes import Scalar
from symdyn.codegen.graph.traversal import cheapest
from symdyn.codegen.program import Array, Choice, Function, Kernel

Results = tuple[list[Scalar], Sequence[Divisor]]


def _flat(*tables: Sequence[Sequence[Scalar]]) -> list[Scalar]:
    return [entry for table in tables for row in table for entry in row]


def _torques(draft: Draft, q: list[Scalar], qd: list[Scalar], qdd: list[Scalar]) -> list[Scalar]:
    friction = friction_torques(draft.source.robot, draft.convert, qd)
    return [rigid + lost for rigid, lost in zip(inverse_dynamics(draft.tree, q, qd, qdd), friction)]


def _by_state(torques: list[Scalar], q: list[Scalar], qd: list[Scalar]) -> tuple[Rows, Rows]:
    rows = jacobian(torques, [*q, *qd])
    return [row[: len(q)] for row in rows], [row[len(q) :] for row in rows]


def _inverse(draft: Draft, q: list[Scalar], qd: list[Scalar], qdd: list[Scalar]) -> Results:
    return _flat(*_by_state(_torques(draft, q, qd, qdd), q, qd)), ()


def _forward(draft: Draft, q: list[Scalar], qd: list[Scalar], tau: list[Scalar]) -> Results:
    """∂q̈/∂x = −M⁻¹ ∂τ/∂x, with ∂τ/∂x taken at the q̈ that results, and ∂q̈/∂τ = M⁻¹."""
    graph, n = draft.graph, len(q)
    factors = Factors(draft.tree, q, mass_matrix(draft.tree, q))
    held = [graph.input(3 * n + k) for k in range(n)]
    torques = _torques(draft, q, qd, held)
    bias = substituted(torques, dict.fromkeys(held, graph.zero))
    qdd = factors.solve([given - used for given, used in zip(tau, bias)])
    slopes = substituted(_flat(*_by_state(torques, q, qd)), dict(zip(held, qdd)))
    tables = [
        list(zip(*(factors.solve([-entry for entry in block[k::n]]) for k in range(n))))
        for block in (slopes[: n * n], slopes[n * n :])
    ]
    inverse = [factors.solve([graph.one if i == k else graph.zero for i in range(n)]) for k in range(n)]
    symmetric = [[inverse[max(i, k)][min(i, k)] for k in range(n)] for i in range(n)]
    return _flat(*tables, symmetric), factors.divisors


def _mass_matrix_dot(draft: Draft, q: list[Scalar], qd: list[Scalar]) -> Results:
    C, n = coriolis_matrix(draft.tree, q, qd), len(q)
    differentiated = rates_of(_flat(mass_matrix(draft.tree, q)), dict(zip(q, qd)))
    return cheapest([differentiated, [C[i][j] + C[j][i] for i in range(n) for j in range(n)]], list), ()


def _in_time(draft: Draft, *motion: list[Scalar]) -> Results:
    """τ, differentiated in time once for each derivative of q beyond the second."""
    torques, rates = _torques(draft, *motion[:3]), dict(zip(_flat(motion[:-1]), _flat(motion[1:])))
    for _ in motion[3:]:
        torques = rates_of(torques, rates)
    return torques, ()


_TABLE: dict[str, tuple[Callable[..., Results], str, str, int, str]] = {
    "inverse_dynamics_derivatives": (
        _inverse, "q qd qdd", "dtau_dq dtau_dqd", 2,
        "The derivatives of the torques by q and by qd. Entry [i, j] is that of tau[i] by entry j.",
    ),
    "forward_dynamics_derivatives": (
        _forward, "q qd tau", "dqdd_dq dqdd_dqd dqdd_dtau", 2,
        "The derivatives of the accelerations by q, by qd and by tau. The last is the inverse of M.",
    ),
    "mass_matrix_dot": (_mass_matrix_dot, "q qd", "Mdot", 2, "The time derivative of the mass matrix."),
    "inverse_dynamics_dot": (_in_time, "q qd qdd qddd", "taud", 1, "The time derivative of the torques."),
    "inverse_dynamics_ddot": (
        _in_time, "q qd qdd qddd qdddd", "taudd", 1, "The second time derivative of the torques.",
    ),
}  # fmt: skip
"""For each function: what builds it, its inputs, its outputs, their number of dimensions, and its description."""


def _function(name: str, source: Source) -> Function:
    _, inputs, outputs, dimensions, doc = _TABLE[name]
    shape = (source.robot.n,)
    arguments = tuple(Array(word, shape) for word in inputs.split())
    results = tuple(Array(word, shape * dimensions) for word in outputs.split())
    return Function(name, doc, arguments, results, Choice.only(name), group="derivatives")


def _kernel(name: str, source: Source) -> Kernel:
    function, draft = _function(name, source), Draft(source)
    results, divisors = _TABLE[name][0](draft, *(draft.input(array.name) for array in function.inputs))
    return draft.finish(name, function.outputs, results, divisors)


FUNCTIONS = {name: partial(_function, name) for name in _TABLE}
KERNELS = {name: partial(_kernel, name) for name in _TABLE}
