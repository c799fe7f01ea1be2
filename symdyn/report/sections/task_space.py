"""The dynamics seen at the tip, and its three ellipsoids."""

import math
import random
from collections.abc import Iterable, Sequence
from contextlib import suppress

import sympy as sp

from symdyn.dynamics.closed_form import ClosedForm
from symdyn.dynamics.task_space import TaskSpace
from symdyn.errors import ModelError, SingularMassError
from symdyn.model.kinematics import ORIGIN, UNIT_VECTORS
from symdyn.model.selection import ROW_NAMES
from symdyn.model.stick_figure import StickFigure
from symdyn.model.terms import terms_of
from symdyn.model.values import resolve, sample_values
from symdyn.report.displays import Named, Tabular
from symdyn.report.notation import TRANSPOSED, TWIST, script
from symdyn.report.results import SHORT
from symdyn.report.roles import sliding_coordinates
from symdyn.report.sections.derivatives import at_the_pose, chosen_pose, why_no_numbers
from symdyn.report.writer import Writer

_STEP, _TIME = 1e-5, 1.0  # of the central differences
_FRAMES = {"tip": "in the tip's own frame", "space": "in the base frame", "base": "at the tip, with the base's axes"}


def describe_rows(rows: Sequence[int], frame: str) -> str:
    names = ", ".join(f"{TWIST[row // 3]}_{'xyz'[row % 3]}" for row in rows)
    return f"the part $({names})$ of the tip's twist, {_FRAMES[frame]}"


def write_task_space(w: Writer) -> None:
    L, frame, V = w.letters, w.extras.frame, script("V")
    possible = independent_rows(w.system, frame, w.extras.rows or (3, 4, 5, 2, 0, 1))
    rows = w.extras.rows or possible
    if len(possible) < len(rows):
        raise ModelError(
            f"the joints cannot move the rows {', '.join(ROW_NAMES[row] for row in rows)} independently",
            hint="Leave the rows out, and they are chosen to suit the arm.",
        )
    if not rows:
        w.say("No joint moves the tip, so it has no dynamics.")
        return
    drift = " plus what the prescribed motion gives it" if w.robot.t else ""
    w.say(f"The task is described by {describe_rows(rows, frame)}. That is ${V} = J({L.q})\\,{L.qd}${drift}.")
    J = w.attempt(lambda: w.system.jacobian(frame).take(rows))
    if J is not None:
        w.say("These rows of the Jacobian, and their rate of change, are")
        w.result("Jacobian of the task", "J", J)
        if (Jdot := w.attempt(lambda: w.system.time_derivative(J))) is not None:
            w.result("Its rate of change", "Jdot", Jdot)
    _formulas(w, square=len(rows) == w.robot.n)
    _results(w, rows, frame)


def mobility(w: Writer) -> str:
    """What turns a net torque into an acceleration: M⁻¹, or W under constraints, which this explains."""
    inverse = f"{w.letters.mass}^{{-1}}"
    if not w.robot.constraints:
        return inverse
    w.say(f"The constraints take a share of every torque, so ${inverse}$ gives way to")
    w.formulas(rf"W = {inverse} - {inverse} A{TRANSPOSED} \bigl(A {inverse} A{TRANSPOSED}\bigr)^{{-1}} A {inverse}")
    return "W"


def _formulas(w: Writer, *, square: bool) -> None:
    L, mass, F, Vdot = w.letters, w.letters.mass, script("F"), script("V", dots=1)
    if square:
        inverse, inertia = r"J^{-\top}", rf"J^{{-\top}} {mass} J^{{-1}}"
        w.say("Away from singular poses $J$ can be inverted.")
    else:
        w.say(f"The {w.subject} has more coordinates than the task has components, so $J$ has no inverse of its own.")
        yielding = mobility(w)
        inverse, inertia = rf"\Lambda J {yielding}", f"(J {yielding} J{TRANSPOSED})^{{-1}}"
    putting, bias = f"Putting ${L.tau} = J{TRANSPOSED} {F}$", rf"\dot{{J}}\,{L.qd}"
    if w.robot.t or w.robot.constraints:
        bias = r"\boldsymbol{\beta}"
        putting = f"Let ${bias}$ be the tip's acceleration under ${L.tau} = {L.bias().removeprefix(' + ')}$. {putting}"
    else:
        putting += rf" and ${Vdot} = J\,{L.qdd} + {bias}$"
    w.say(
        f"{putting} into the equations of motion",
        f"gives the wrench ${F}$ at the tip that would move the {w.subject} as the torques do:",
    )
    parts = {term.symbol: f"{inverse} {L.term(term.symbol)}" for term in terms_of(w.robot)}
    parts["c"] = rf"{inverse} {f'({L.c})' if '+' in L.c else L.c} - \Lambda {bias}"
    parts["g"] = w.notation.gravity_sign + parts["g"]
    w.equations([
        (F, rf"\Lambda\,{Vdot} + \eta"),
        (r"\Lambda", inertia),
        (r"\eta", " + ".join(f"{key.upper()}_x" for key in parts)),
        *((f"{key.upper()}_x", part) for key, part in parts.items()),
    ])  # fmt: skip


def _results(w: Writer, rows: list[int], frame: str) -> None:
    inertia = None
    if w.has_at_most(SHORT):
        space = TaskSpace(w.system, rows, frame)
        with suppress(ModelError):  # an inverse may be too large, or not exist
            inertia = space.Lambda
    if inertia is None:
        w.not_written(r"$\Lambda$ and $\eta$ are", "task_terms")
        return
    w.say("The inertia that the tip shows to a push is")
    w.result("Inertia at the tip", "Lambda", inertia, symmetric=True)
    for term in terms_of(w.robot):
        with suppress(ModelError):
            vector = getattr(space, name := f"{term.symbol.upper()}_x")
            w.say(f"{term.title} at the tip:")
            w.result(f"{term.title} at the tip", name, vector)


def write_ellipsoids(w: Writer) -> None:
    L, frame = w.letters, w.extras.frame
    rows = w.extras.rows or independent_rows(w.system, frame, (3, 4, 5)) or independent_rows(w.system, frame, (0, 1, 2))
    V, Vdot = script("V"), script("V", dots=1)
    if not rows:
        w.say("No joint moves the tip, so it has no ellipsoids.")
        return
    inverse = mobility(w)
    velocities = f"J Z Z{TRANSPOSED} J{TRANSPOSED}" if w.robot.constraints else f"J J{TRANSPOSED}"
    w.say(
        f"Let ${V} = J\\,{L.qd}$ hold {describe_rows(rows, frame)}.",
        "Let the columns of $Z$ be an orthonormal basis of the rates with $A Z = 0$." if w.robot.constraints else "",
        "Three ellipsoids show how easily the tip moves in each direction: the velocities that it reaches for",
        rf"$\lVert {L.qd} \rVert = 1$; its accelerations from rest, gravity aside, for $\lVert {L.tau} \rVert = 1$;",
        "and its velocities of equal kinetic energy. In that order they are",
    )
    w.equations([
        (f"{V}{TRANSPOSED} E_v^{{-1}} {V} = 1, \\qquad E_v", velocities),
        (f"{Vdot}{TRANSPOSED} E_a^{{-1}} {Vdot} = 1, \\qquad E_a", f"J {inverse} {inverse} J{TRANSPOSED}"),
        (f"{V}{TRANSPOSED} E_k^{{-1}} {V} = 1, \\qquad E_k", rf"J {inverse} J{TRANSPOSED} = \Lambda^{{-1}}"),
    ])  # fmt: skip
    w.say(
        "The axes of each are the eigenvectors of its matrix $E$, and the radii are the roots of the eigenvalues.",
        "The shortest axis is the hardest direction.",
    )
    if w.explicit and not w.robot.constraints:
        _expressions(w, TaskSpace(w.system, rows, frame))
    _at_a_pose(w, rows, frame)


def _expressions(w: Writer, space: TaskSpace) -> None:
    w.say("The matrix of the velocity ellipsoid is")
    w.result("Velocity ellipsoid", "E_v", space.velocity_ellipsoid, symmetric=True)
    with suppress(ModelError):
        measure = space.manipulability
        w.say("The product of its radii is the manipulability, which is zero at a singular pose:")
        w.scalars([(r"\sqrt{\det E_v}", measure)])
    if w.has_at_most(SHORT):
        with suppress(ModelError):
            dynamic = space.dynamic_ellipsoid()
            w.say("The matrix of the ellipsoid of accelerations, or dynamic manipulability ellipsoid, is")
            w.result("Acceleration ellipsoid", "E_a", dynamic, symmetric=True)


def _at_a_pose(w: Writer, rows: list[int], frame: str) -> None:
    """The radii and hardest directions in numbers, if the parameters have values."""
    usual = [sp.Rational(1, 2) if x in sliding_coordinates(w.robot) else sp.pi / 4 for x in w.robot.q]
    pose = chosen_pose(w, usual)
    if obstacle := why_no_numbers(w, pose):
        w.say(f"Their radii at a pose cannot be given in numbers, since {obstacle}.")
        return

    from symdyn.analysis.ellipsoids import KINDS, ellipsoid  # it needs NumPy

    def figures(numbers: Iterable[float]) -> str:
        return ", ".join(f"${w.printer.style.decimal(sp.Float(x), 3)}$" for x in numbers)

    table = []
    with at_the_pose(w):
        for kind, title in zip(KINDS, ("velocity", "acceleration", "inertia")):
            try:
                shape = ellipsoid(w.robot, [float(x) for x in pose], kind, rows=rows, frame=frame)
            except SingularMassError:
                break
            table.append([title, figures(shape.radii), figures(shape.hardest.round(3))])
    w.say("With the parameters' values, at the pose")
    w.show(Named(w.letters.q, pose))
    w.say("the ellipsoids are these:")
    w.add(Tabular(["Ellipsoid", "Radii", "Hardest direction"], table, [None, 0.33, 0.33], introduced=True))
    if len(table) < len(KINDS):
        w.say("The mass matrix is singular there, so the other two do not exist.")


def independent_rows(system: ClosedForm, frame: str, among: Sequence[int]) -> list[int]:
    """Of the rows `among`, in that order of preference, those that the earlier ones and A's rows do not span.

    They are rows of the tip's Jacobian, and are judged in floats at a general pose.

    >>> import symdyn
    >>> independent_rows(ClosedForm(symdyn.load("planar_2r")), "base", range(6))
    [2, 3]
    """
    robot, rng = system.robot, random.Random(0)
    figure = StickFigure(robot, resolve(robot, sample_values(robot, rng)))
    q = [rng.uniform(0.3, 0.9) for _ in robot.q]
    q = figure.closed(q, _TIME) or q
    J = list(zip(*_columns(figure, q, frame)))
    A = [[figure.number(entry, figure.state(q, _TIME)) for entry in row] for row in system.forces.A.tolist()]
    floor = (1e-3 if A else 1e-7) * max(abs(entry) for row in J for entry in row)  # loops close only so well
    basis: list[tuple[int | None, list[float]]] = []
    for index, row in [*((None, row) for row in A), *((index, list(J[index])) for index in among)]:
        least = floor if index is not None else 1e-3 * math.hypot(*row)
        for _, other in basis:  # Gram-Schmidt
            shared = sum(a * b for a, b in zip(row, other))
            row = [a - shared * b for a, b in zip(row, other)]
        if (length := math.hypot(*row)) > least:
            basis.append((index, [entry / length for entry in row]))
    return sorted(index for index, _ in basis if index is not None)


def _columns(figure: StickFigure, q: list[float], frame: str) -> list[tuple[float, ...]]:
    """The twist of the tip for each coordinate, by central differences."""
    robot, tip = figure.robot, figure.robot.tip
    home = figure.homes[tip.body] @ figure.in_floats(tip.pose)
    here, columns = figure.motions(q, _TIME)[tip.body] @ home, []
    for k in range(robot.n):
        shifted = ([x + step if j == k else x for j, x in enumerate(q)] for step in (-_STEP, _STEP))
        before, after = (figure.motions(pose, _TIME)[tip.body] @ home for pose in shifted)
        omega = sum((a.cross(b) for a, b in zip(before.rotation.T, after.rotation.T)), ORIGIN) * 0.5
        v = after.position - before.position + (here.position.cross(omega) if frame == "space" else ORIGIN)
        axes = here.rotation.T if frame == "tip" else UNIT_VECTORS
        columns.append(tuple(half @ axis / (2 * _STEP) for half in (omega, v) for axis in axes))
    return columns
