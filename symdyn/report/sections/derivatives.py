"""The accelerations that given torques cause.

The derivatives of the torques, and the linearisation about a pose.
"""

import warnings
from contextlib import suppress

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.analysis.state_space import Linearization, linearize
from symdyn.dynamics.forward import inverse_mass
from symdyn.errors import ModelWarning, NotApplicableError, SingularMassError, TooLargeError
from symdyn.report.layout import Named, bracketed, equated
from symdyn.report.letters import partial
from symdyn.report.options import Extras
from symdyn.report.prose import numbered, series
from symdyn.report.results import WHOLE, Omitted
from symdyn.report.sections.poses import chosen_pose, on_the_constraints, why_no_numbers
from symdyn.report.sections.task_space import SMALLEST
from symdyn.report.writer import Writer

_MOST_TERMS = 1500  # in the adjugate and the determinant


def write_forward(w: Writer, _: Extras) -> None:
    L, mass = w.letters, w.letters.notation.mass
    w.section("forward", "Forward dynamics")
    net = "w" if w.robot.inputs or w.robot.constraints else "u"
    w.say(
        f"Taking from the torques the terms that hold no acceleration leaves ${net}$, "
        f"which accelerates the {w.subject}:"
    )
    w.equations([
        (net, rf"\tau - \bigl({(L.bias() + L.reactions()).removeprefix(' + ')}\bigr)"),
        (L.qdd, rf"{mass}^{{-1}}({L.q})\,{net}"),
    ])  # fmt: skip
    w.say(
        rf"Here ${L.inputs()}$." if w.robot.inputs else "",
        r"The multipliers $\lambda$ are those that make these accelerations obey the constraints."
        if w.robot.constraints
        else "",
        continues=True,
    )
    try:
        inverse = inverse_mass(w.system) if w.results.has_at_most(WHOLE) else None
    except TooLargeError:
        inverse = None
    except SingularMassError as error:
        w.say(
            f"Here the mass matrix is singular, since joint {w.text(error.joint)} can move without moving any mass.",
            "So the accelerations must be solved for together with the multipliers."
            if w.robot.constraints
            else "So the accelerations are not determined.",
            continues=True,
        )
        return
    if inverse is None or (inverse[0].size() + len(inverse[1]) > _MOST_TERMS and not w.results.full):
        w.not_written("the inverse is", "forward_dynamics")
        return
    adjugate, determinant = inverse
    shown = w.system.ring.factored(determinant)
    if w.robot.n == 1:
        w.say("With a single joint that is a division:", continues=True)
        w.equations([(w.printer.text(w.robot.qdd[0]), w.symbol(net) / shown)])
        return
    w.say(r"The inverse is the adjugate $N$ over the determinant $\Delta$, so that", continues=True)
    w.formulas(rf"{L.variable('i', 2)} = \frac{{1}}{{\Delta}} \sum_j N_{{ij}}\,{net}_j")
    w.say("The adjugate is symmetric, as the mass matrix is:", continues=True)
    w.show(Named("N", w.grid(adjugate, symmetric=True), L.entries("N", square=True), symmetric=True))
    w.say("and the determinant is", continues=True)
    w.scalars([(r"\Delta", shown)])


_ROUNDING = 1e-10


def write_derivatives(w: Writer, extras: Extras) -> None:
    L, mass, robot = w.letters, w.letters.notation.mass, w.robot
    by_q, by_qd = partial(r"\tau", L.q), partial(r"\tau", L.qd)
    slope = partial("c", L.qd) if robot.t else "2C"
    friction = f" + {partial(L.notation.friction, L.qd)}" if robot.has_resistance else ""
    w.section("derivatives", "Derivatives and linearisation")
    w.say(
        "A small change in the motion changes the torques by these derivatives"
        + ("." if robot.t else ", in which $C$ is the matrix of Christoffel symbols."),
        "They are those of the open tree, without the constraints." if robot.constraints else "",
        "Those of the forward dynamics, at fixed torques, follow by solving with the mass matrix:",
    )
    w.formulas(
        f"{by_qd} = {slope}{friction}",
        *([] if robot.t else [rf"\dot{{{mass}}} = C + C^{{\top}}"]),
        f"{partial(L.qdd, L.q)} = -{mass}^{{-1}} {by_q}",
        f"{partial(L.qdd, L.qd)} = -{mass}^{{-1}} {by_qd}",
    )
    if w.results.has_at_most(WHOLE):
        _slopes(w, by_q, slope)
    else:
        w.not_written("the derivatives are", "inverse_dynamics_derivatives")
    _linearisation(w, extras)


def _slopes(w: Writer, by_q: str, by_rates: str) -> None:
    L, system, robot, rate = w.letters, w.system, w.robot, rf"\dot{{{w.letters.notation.mass}}}"
    rigid = w.grid(Matrix.blocks([[system.rigid_torques.derivative(x) for x in robot.q]]))
    added = system.forces.jacobian((system.forces.k + system.forces.f).flat(), robot.q).tolist()
    slopes = [[a if isinstance(a, Omitted) else a + b for a, b in zip(*rows)] for rows in zip(rigid, added)]
    w.say("At fixed rates and accelerations, the torques change with the pose by")
    w.show(Named(by_q, slopes, lambda i, j: rf"\partial_{{{j + 1}}} \tau_{{{i + 1}}}"), columns=True)
    w.say(
        "Apart from friction, they change with the rates by"
        if robot.has_resistance
        else "They change with the rates by"
    )
    grid = w.grid(Matrix.blocks([[system.c.derivative(x) for x in robot.qd]]))
    w.show(Named(by_rates, grid, None if robot.t else L.entries(by_rates, square=True)), columns=True)
    w.say("The mass matrix changes in time by")
    w.show(Named(rate, w.grid(system.Mdot, symmetric=True), L.entries(rate, square=True), symmetric=True), columns=True)


def _linearisation(w: Writer, extras: Extras) -> None:
    L, pose = w.letters, chosen_pose(w, extras, [sp.S.Zero] * w.robot.n)
    efforts = r"the inputs $\mathbf{u}$" if w.robot.inputs else r"the torques $\mathbf{u}$ of the driven joints"
    w.subheading("The state-space form")
    w.say(
        rf"With the state $\mathbf{{x}} = ({L.q}, {L.qd})$ and {efforts}, small",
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
    except SingularMassError:
        w.say("The mass matrix is singular at this pose, so there is no such form.", continues=True)
        return
    if found is None:
        w.say(f"They are not given in symbols, nor in numbers, since {why_no_numbers(w, pose)}.", continues=True)
        return
    n, numeric, driven = w.robot.n, not isinstance(found.A, sp.MatrixBase), found.actuated
    when = f" and ${w.printer.text(w.robot.t)} = 0$" if w.robot.t else ""
    if w.robot.inputs:
        symbols = {symbol.name: symbol for symbol in (*w.robot.u, *w.robot.q)} | dict(zip(w.robot.joints, w.robot.q))
        who = series(w.math(symbols[name]) for name in driven) if driven else "nothing"
        w.say(f"We drive {who}, and linearise about rest at this pose{when}, with the inputs that best hold it:")
    else:
        joints = [w.robot.joints.index(name) for name in driven]
        who = "every joint" if len(joints) == n else numbered("joint", joints) if joints else "no joint"
        w.say(
            f"We drive {who}, and linearise about rest at this pose{when}, "
            "with the torques that hold the driven joints:"
        )
    A, B, torques = (_as_matrix(matrix) for matrix in (found.A, found.B, found.tau))
    w.show(
        Named(L.q, pose.tolist()),
        *([Named(r"\mathbf{u}", w.built(torques), lambda i, _: f"u_{{{i + 1}}}")] if driven else []),
    )
    w.say(
        "This is an equilibrium."
        if found.equilibrium
        else "This is not an equilibrium, for some joints start to move.",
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
    """In symbols for a small arm at an exact pose, else in numbers if they can be had, else None."""
    with warnings.catch_warnings(), on_the_constraints(w, extras):
        warnings.simplefilter("ignore", ModelWarning)  # the document says whether this is an equilibrium
        if w.results.has_at_most(SMALLEST) and not pose.has(sp.Float):
            with suppress(TooLargeError, NotApplicableError):
                return linearize(w.robot, list(pose), actuated=extras.actuated, symbolic=True)
        if why_no_numbers(w, pose):
            return None
        return linearize(w.robot, [float(x) for x in pose], actuated=extras.actuated)


def _as_matrix(values: sp.Matrix) -> sp.Matrix:
    """Floats as SymPy's, with what is only rounding as zero."""
    if isinstance(values, sp.MatrixBase):
        return values
    floor = _ROUNDING * abs(values).max(initial=1.0)
    return sp.Matrix(values).applyfunc(lambda x: x if abs(x) > floor else sp.S.Zero)
