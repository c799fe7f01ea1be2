"""Forward dynamics, the derivatives of the torques, and the linearisation about a pose."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import sympy as sp

from symdyn.analysis.linearization import Linearization, linearize
from symdyn.dynamics.forward import checked_inverse
from symdyn.dynamics.newton_euler import vector
from symdyn.errors import ModelError, ModelWarning, NotApplicableError, SingularMassError, TooLargeError
from symdyn.model.stick_figure import StickFigure
from symdyn.model.values import resolve
from symdyn.report.displays import Named, bracketed, equated
from symdyn.report.notation import partial
from symdyn.report.prose import series
from symdyn.report.results import SHORT, Omitted, has_numpy, within_limits
from symdyn.report.sections.equilibria import as_printed, at_values, has_values, rests_of
from symdyn.report.writer import Writer

_ROUNDING = 1e-10  # relative; a smaller entry is shown as zero
_CLOSED = 1e-12  # the tolerance for closing loops


def write_forward(w: Writer) -> None:
    L, mass = w.letters, w.letters.mass
    net = "w" if w.robot.inputs or w.robot.constraints else "u"
    w.say(
        f"Taking from the torques the terms that hold no acceleration leaves ${net}$, which accelerates the",
        f"{w.subject}:",
    )
    w.equations([
        (net, rf"{L.tau} - \bigl({(L.bias() + L.reactions()).removeprefix(' + ')}\bigr)"),
        (L.qdd, rf"{mass}^{{-1}}({L.q})\,{net}"),
    ])  # fmt: skip
    obeying = r"The multipliers $\lambda$ are those that make these accelerations obey the constraints."
    w.say(rf"Here ${L.inputs()}$." if w.robot.inputs else "", obeying if w.robot.constraints else "")
    try:
        inverse = within_limits(lambda: checked_inverse(w.system.M, w.robot.joints)) if w.explicit else None
    except SingularMassError as error:
        w.say(
            f"Here the mass matrix is singular, since joint {w.text(error.joint)} can move without moving any mass.",
            "So the accelerations must be solved for together with the multipliers."
            if w.robot.constraints
            else "So the accelerations are not determined.",
        )
        return
    if inverse is None or inverse[0].size() + len(inverse[1]) > 2 * w.longest:
        w.not_written("the inverse is", "forward_dynamics")
        return
    adjugate, determinant = inverse
    shown = w.system.ring.factored(determinant)
    if w.robot.n == 1:
        w.say("With a single joint that is a division:")
        w.equations([(w.printer.text(w.robot.qdd[0]), w.symbol(net) / shown)])
        return
    w.say(r"The inverse is the adjugate $N$ over the determinant $\Delta$, so that")
    w.formulas(rf"{L.variable('i', 2)} = \frac{{1}}{{\Delta}} \sum_j N_{{ij}}\,{net}_j")
    w.say("The adjugate is symmetric, as the mass matrix is:")
    w.result("Adjugate of the mass matrix", "N", adjugate, symmetric=True)
    w.say("and the determinant is")
    w.scalars([(r"\Delta", shown)])


def write_derivatives(w: Writer) -> None:
    L, mass, robot = w.letters, w.letters.mass, w.robot
    by_q, by_qd = partial(L.tau, L.q), partial(L.tau, L.qd)
    slope = "2C" if robot.natural else partial("c", L.qd)
    friction = f" + {partial(w.notation.friction, L.qd)}" if robot.has_resistance else ""
    w.say(
        "A small change in the motion changes the torques by these derivatives"
        + ("." if not robot.natural else ", in which $C$ is the matrix of Christoffel symbols."),
        "They are those of the open tree, without the constraints." if robot.constraints else "",
        "Those of the forward dynamics, at fixed torques, follow by solving with the mass matrix:",
    )
    w.formulas(
        f"{by_qd} = {slope}{friction}",
        *([] if robot.t else [rf"\dot{{{mass}}} = C + C^{{\top}}"]),
        f"{partial(L.qdd, L.q)} = -{mass}^{{-1}} {by_q}",
        f"{partial(L.qdd, L.qd)} = -{mass}^{{-1}} {by_qd}",
    )
    if w.explicit:
        _slopes(w, by_q, slope)
    else:
        w.not_written("the derivatives are", "inverse_dynamics_derivatives")
    _linearisation(w)


def _slopes(w: Writer, by_q: str, by_rates: str) -> None:
    L, system, robot = w.letters, w.system, w.robot
    rigid = w.grid(system.rigid_torques.jacobian(robot.q))
    added = system.forces.jacobian((system.forces.k + system.forces.f).flat(), robot.q).tolist()
    slopes = [[a if isinstance(a, Omitted) else a + b for a, b in zip(*rows)] for rows in zip(rigid, added)]
    w.say("At fixed rates and accelerations, the torques change with the pose by")
    w.columns(Named(by_q, slopes, lambda i, j: rf"\partial_{{{j + 1}}} {L.tau}_{{{i + 1}}}"))
    w.say("Apart from any friction, they change with the rates by")
    w.matrix(by_rates, system.c.jacobian(robot.qd), None if not robot.natural else L.entries(by_rates, square=True))
    w.say("The mass matrix changes in time by")
    w.result("Rate of change of the mass matrix", f"{L.mass}dot", system.Mdot, symmetric=True)


def _linearisation(w: Writer) -> None:
    L, pose = w.letters, chosen_pose(w, [sp.S.Zero] * w.robot.n)
    efforts = r"the inputs $\mathbf{u}$" if w.robot.inputs else r"the torques $\mathbf{u}$ of the driven joints"
    w.subheading("The state-space form")
    w.say(
        rf"With the state $\mathbf{{x}} = ({L.q}, {L.qd})$ and {efforts}, small departures from a given state obey",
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
        found = _linearised(w, pose)
        if found is not None and not found.equilibrium and w.extras.at is None:
            pose = _a_rest(w)
            found = _linearised(w, pose)
    except SingularMassError:
        w.say("The mass matrix is singular at this pose, so there is no such form.")
        return
    if found is None:
        w.say(f"They are not given in symbols, nor in numbers, since {why_no_numbers(w, pose)}.")
        return
    n, numeric, driven = w.robot.n, not isinstance(found.A, sp.MatrixBase), found.actuated
    when = f" and ${w.printer.text(w.robot.t)} = 0$" if w.robot.t else ""
    symbols = {symbol.name: symbol for symbol in (*w.robot.u, *w.robot.q)} | dict(zip(w.robot.joints, w.robot.q))
    who = series(w.math(symbols[name]) for name in driven) if driven else "nothing"
    w.say(
        rf"Here $\mathbf{{u}}$ {'holds' if w.robot.inputs else 'drives'} {who}.",
        rf"We linearise about rest at this pose{when}, with the $\mathbf{{u}}$ that best keeps it there:",
    )
    A, B, torques = (_as_matrix(matrix) for matrix in (found.A, found.B, found.tau))
    w.show(Named(L.q, pose), *([Named(r"\mathbf{u}", w.grid(torques), L.entries("u"))] if driven else []))
    if not found.equilibrium:
        w.say("This is not an equilibrium, so the blocks hold only for the instant of release. The accelerations are")
        w.show(Named(L.qdd, w.grid(_as_matrix(found.qdd)), L.entries(L.qdd)))
    w.say(
        "This is an equilibrium." if found.equilibrium else "",
        "With the parameters' values, the blocks are" if numeric else "The blocks are",
    )
    blocks = {r"\mathbf{A}_1": A[n:, :n], r"\mathbf{A}_2": A[n:, n:], r"\mathbf{B}_1": B[n:, :]}
    for name, block in blocks.items():
        w.matrix(name, block, L.entries(f"({name})", square=True))


def _linearised(w: Writer, pose: sp.Matrix) -> Linearization | None:
    """In symbols for a small arm at an exact pose, else in numbers if they can be had."""
    with at_the_pose(w):
        if w.has_at_most(SHORT) and not pose.has(sp.Float):
            with suppress(TooLargeError, NotApplicableError):
                return linearize(w.robot, list(pose), actuated=w.extras.actuated, symbolic=True)
        pose = at_values(w, pose)
        return (
            None if why_no_numbers(w, pose) else linearize(w.robot, list(map(float, pose)), actuated=w.extras.actuated)
        )


def _a_rest(w: Writer) -> sp.Matrix:
    """The first that exists at the parameters' values, or at any. The stable ones come first."""
    with suppress(NotApplicableError):
        for rest in rests_of(w)[0]:
            if at_values(w, rest.condition) == sp.true:
                return sp.Matrix([as_printed(w, x, angle=True) for x in rest.q])
    raise NotApplicableError("no equilibrium was found to linearise about. The option --at gives a pose")


def _as_matrix(values: sp.Matrix) -> sp.Matrix:
    """Floats as SymPy's, with what is only rounding as zero."""
    if isinstance(values, sp.MatrixBase):
        return values
    floor = _ROUNDING * abs(values).max(initial=1.0)
    return sp.Matrix(values).applyfunc(lambda x: x if abs(x) > floor else sp.S.Zero)


def chosen_pose(w: Writer, usual: list[sp.Expr]) -> sp.Matrix:
    """The user's pose, or else the `usual` one, moved onto the constraints if there are values to find that by."""
    robot = w.robot
    pose = vector(robot, "at", usual if w.extras.at is None else w.extras.at, robot.n)
    if w.extras.at is not None or not any(rule.holonomic for rule in robot.constraints) or why_no_numbers(w, pose):
        return pose
    figure, start = StickFigure(robot, resolve(robot)), [float(x) for x in pose]
    if figure.closed(start, hold=range(robot.n), tolerance=_CLOSED):
        return pose
    guesses = ([x + shift * (k + 1) for k, x in enumerate(start)] for shift in (0.5, -0.5, 0.0))  # no two in line
    closed = next(filter(None, (figure.closed(guess, tolerance=_CLOSED) for guess in guesses)), None)
    return sp.Matrix(closed) if closed else pose


@contextmanager
def at_the_pose(w: Writer) -> Iterator[None]:
    """Around a computation at the chosen pose. The document itself says if that is singular or no equilibrium.

    A default pose that is off the constraints is not an error: the section says why it stops.
    """
    try:
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            yield
    except (SingularMassError, NotApplicableError):
        raise
    except ModelError:
        if not w.robot.constraints or w.extras.at is not None or w.extras.actuated is not None:
            raise
        cause = "the rest of this section needs a pose at rest that meets the constraints, and none was given or found"
        raise NotApplicableError(cause) from None


def why_no_numbers(w: Writer, pose: sp.Matrix) -> str:
    """What stands in the way of results in numbers, if anything."""
    if pose.free_symbols or not has_values(w):
        return "not every parameter has a value"
    return "" if has_numpy() else "that needs NumPy, which is not installed"
