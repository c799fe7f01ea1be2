"""The derivatives of the torques, and the linearisation about a pose."""

import warnings

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.analysis.state_space import Linearization, linearize
from symdyn.dynamics.loads import vector
from symdyn.errors import ModelError, ModelWarning, TooLargeError
from symdyn.report.layout import Named, bracketed, equated
from symdyn.report.letters import partial
from symdyn.report.options import Extras
from symdyn.report.prose import numbered
from symdyn.report.results import WHOLE
from symdyn.report.sections.task_space import SMALLEST
from symdyn.report.writer import Writer

_ROUNDING = 1e-10


def write_derivatives(w: Writer, extras: Extras) -> None:
    L, mass = w.letters, w.letters.notation.mass
    by_q, by_qd = partial(r"\tau", L.q), partial(r"\tau", L.qd)
    w.section("derivatives", "Derivatives and linearisation")
    w.say(
        "A small change in the motion changes the torques by these derivatives, in which $C$ is the matrix of",
        "Christoffel symbols. Those of the forward dynamics follow by solving with the mass matrix:",
    )
    friction = f" + {partial(L.notation.friction, L.qd)}" if w.robot.has_resistance else ""
    w.formulas(
        f"{by_qd} = 2C{friction}",
        rf"\dot{{{mass}}} = C + C^{{\top}}",
        f"{partial(L.qdd, L.q)} = -{mass}^{{-1}} {by_q}",
        f"{partial(L.qdd, L.qd)} = -{mass}^{{-1}} {by_qd}",
    )
    if w.results.has_at_most(WHOLE):
        system = w.system
        torques = system.M @ system.qdd + system.c + system.g
        slopes = Matrix.blocks([[torques.derivative(variable) for variable in w.robot.q]])
        w.say("At fixed rates and accelerations, the torques change with the pose by")
        w.show(Named(by_q, w.grid(slopes), lambda i, j: rf"\partial_{{{j + 1}}} \tau_{{{i + 1}}}"), columns=True)
        w.say("Apart from friction, they change with the rates by" if friction else "They change with the rates by")
        w.show(Named("2C", w.grid(system.C + system.C), L.entries("2C", square=True)), columns=True)
        w.say("The mass matrix changes in time by")
        rate = rf"\dot{{{mass}}}"
        w.show(
            Named(rate, w.grid(system.Mdot, symmetric=True), L.entries(rate, square=True), symmetric=True), columns=True
        )
    else:
        w.not_written("the derivatives are", "inverse_dynamics_derivatives")
    _linearisation(w, extras)


def _linearisation(w: Writer, extras: Extras) -> None:
    L = w.letters
    pose = vector(w.robot, "at", [0] * w.robot.n if extras.at is None else extras.at, w.robot.n)
    w.subheading("The state-space form")
    w.say(
        rf"With the state $\mathbf{{x}} = ({L.q}, {L.qd})$ and the torques $\mathbf{{u}}$ of the driven joints, small",
        r"departures from a given state obey",
        r"$\delta\dot{\mathbf{x}} = \mathbf{A}\,\delta\mathbf{x} + \mathbf{B}\,\delta\mathbf{u}$, where",
    )
    w.formulas(
        equated(r"\mathbf{A}", bracketed([["0", r"\mathbf{1}"], [r"\mathbf{A}_1", r"\mathbf{A}_2"]])),
        equated(r"\mathbf{B}", bracketed([["0"], [r"\mathbf{B}_1"]])),
        rf"\mathbf{{A}}_1 = {partial(L.qdd, L.q)}",
        rf"\mathbf{{A}}_2 = {partial(L.qdd, L.qd)}",
        r"\mathbf{B}_1 = " + partial(L.qdd, r"\mathbf{u}"),
    )
    try:
        found = _linearised(w, pose, extras)
    except ModelError as error:
        if "singular" not in error.cause:
            raise
        w.say("The mass matrix is singular at this pose, so there is no such form.", continues=True)
        return
    if found is None:
        w.say("For this arm they are too long in symbols, and not every parameter has a value.", continues=True)
        return
    n, numeric = w.robot.n, not isinstance(found.A, sp.MatrixBase)
    driven = [w.robot.joints.index(name) for name in found.actuated]
    who = "every joint" if len(driven) == n else numbered("joint", driven) if driven else "no joint"
    w.say(f"We drive {who}, and linearise about rest at this pose, with the torques that hold the driven joints:")
    A, B, torques = (_as_matrix(matrix) for matrix in (found.A, found.B, found.tau))
    w.show(
        Named(L.q, pose.tolist()),
        *([Named(r"\mathbf{u}", w.built(torques), lambda i, _: f"u_{{{i + 1}}}")] if driven else []),
    )
    w.say(
        "This is an equilibrium."
        if found.equilibrium
        else "This is not an equilibrium, for the other joints start to move.",
        "With the parameters' values, the blocks are" if numeric else "The blocks are",
        continues=True,
    )
    blocks = {r"\mathbf{A}_1": A[n:, :n], r"\mathbf{A}_2": A[n:, n:], r"\mathbf{B}_1": B[n:, :]}
    zero = [f"{name} = 0" for name, block in blocks.items() if not any(block)]
    for name, block in blocks.items():
        if any(block):
            w.show(Named(name, w.built(block), L.entries(f"({name})", square=True)), columns=True)
    if zero:
        w.formulas(*zero)


def _linearised(w: Writer, pose: sp.Matrix, extras: Extras) -> Linearization | None:
    """In symbols for a small arm, else in numbers if there are values."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # the document says whether this is an equilibrium
        if w.results.has_at_most(SMALLEST):
            try:
                return linearize(w.robot, list(pose), actuated=extras.actuated, symbolic=True)
            except TooLargeError:
                pass
        if pose.free_symbols or any(symbol.name not in w.robot.values for symbol in w.robot.parameters):
            return None
        return linearize(w.robot, [float(x) for x in pose], actuated=extras.actuated)


def _as_matrix(values: sp.Matrix) -> sp.Matrix:
    """Floats as SymPy's, with what is only rounding as zero."""
    if isinstance(values, sp.MatrixBase):
        return values
    floor = _ROUNDING * abs(values).max(initial=1.0)
    return sp.Matrix(values).applyfunc(lambda x: x if abs(x) > floor else sp.S.Zero)
