"""The dynamics seen at the tip."""

from collections.abc import Callable, Sequence

import sympy as sp

from symdyn.dynamics.rows import ROW_NAMES
from symdyn.dynamics.task_space import TaskSpace
from symdyn.errors import ModelError
from symdyn.report.layout import Named
from symdyn.report.letters import TRANSPOSED, script
from symdyn.report.options import Extras
from symdyn.report.prose import series
from symdyn.report.recursion import TWIST
from symdyn.report.task_rows import independent_rows
from symdyn.report.writer import Writer

SMALLEST = 70
"""Inverses are written out for an arm whose M, c and g have at most so many terms."""

_FRAMES = {"tip": "in the tip's own frame", "space": "in the base frame", "base": "at the tip, with the base's axes"}


def describe_rows(rows: Sequence[int], frame: str) -> str:
    names = [f"${TWIST[row // 3]}_{'xyz'[row % 3]}$" for row in rows]
    part = (
        "all six components"
        if list(rows) == list(range(6))
        else f"the component{'s' if len(rows) > 1 else ''} {series(names)}"
    )
    return f"{part} of the tip's twist, {_FRAMES[frame]}"


def write_task_space(w: Writer, extras: Extras) -> None:
    L, frame, V = w.letters, extras.frame or "tip", script("V")
    possible = independent_rows(w.robot, frame, extras.rows or (3, 4, 5, 2, 0, 1))
    rows, mass = extras.rows or possible, L.notation.mass
    if len(possible) < len(rows):
        raise ModelError(
            f"the joints cannot move the rows {', '.join(ROW_NAMES[row] for row in rows)} independently",
            hint="Leave the rows out, and they are chosen to suit the arm.",
        )
    w.section("task-space", "Dynamics in the task space")
    if not rows:
        w.say("No joint moves the tip, so it has no dynamics.")
        return
    w.say(f"The task is described by {describe_rows(rows, frame)}: ${V} = J({L.q})\\,{L.qd}$.")
    J = w.results.attempt(lambda: w.system.jacobian(frame).take(rows))
    if J is not None:
        w.say("These rows of the Jacobian, and their rate of change, are", continues=True)
        w.show(Named("J", w.grid(J), L.entries("J", square=True)), columns=True)
        if (Jdot := w.results.attempt(lambda: w.system.time_derivative(J))) is not None:
            w.show(Named(r"\dot{J}", w.grid(Jdot), L.entries(r"\dot{J}", square=True)), columns=True)
    if len(rows) == w.robot.n:
        inverse, inertia = r"J^{-\top}", rf"J^{{-\top}} {mass} J^{{-1}}"
        w.say("Away from singular poses $J$ can be inverted.")
    else:
        inverse, inertia = rf"\Lambda J {mass}^{{-1}}", f"(J {mass}^{{-1}} J{TRANSPOSED})^{{-1}}"
        w.say("The arm has more joints than the task has components, so $J$ has no inverse of its own.")
    friction = w.results.friction is not None
    w.say(
        rf"Putting $\tau = J{TRANSPOSED} {script('F')}$ and ${script('V', dots=1)} = J\,{L.qdd} + \dot{{J}}\,{L.qd}$",
        f"into the equations of motion gives the wrench ${script('F')}$ at the tip that would move the arm as the",
        "torques do:",
        continues=True,
    )
    w.equations([
        (script("F"), rf"\Lambda\,{script('V', dots=1)} + \eta"),
        (r"\Lambda", inertia),
        (r"\eta", "C_x + G_x + F_x" if friction else "C_x + G_x"),
        ("C_x", rf"{inverse} {L.c} - \Lambda \dot{{J}}\,{L.qd}"),
        ("G_x", f"{L.notation.gravity_sign}{inverse} {L.g}"),
        *([("F_x", f"{inverse} {L.f}")] if friction else []),
    ])  # fmt: skip
    _results(w, rows, frame)


def _results(w: Writer, rows: list[int], frame: str) -> None:
    space = TaskSpace(w.system, rows, frame) if w.results.has_at_most(SMALLEST) else None
    inertia = attempted(lambda: space.Lambda) if space else None
    if space is None or inertia is None:
        w.not_written(r"$\Lambda$ and $\eta$ are", "task_terms")
        return
    w.say("The inertia that the tip shows to a push is")
    w.show(Named(r"\Lambda", w.built(inertia), w.letters.entries(r"\Lambda", square=True), symmetric=True))
    terms: list[tuple[str, str, Callable[[], sp.Matrix]]] = [
        ("C", "The Coriolis and centripetal part is", lambda: space.C_x),
        ("G", "The part that holds the arm against gravity is", lambda: space.G_x),
        *([("F", "The part that overcomes friction is", lambda: space.F_x)] if w.robot.has_resistance else []),
    ]
    for letter, text, compute in terms:
        if (vector := attempted(compute)) is not None:
            w.say(text)
            w.show(Named(f"{letter}_x", w.built(vector), w.letters.entries(f"({letter}_x)")), columns=True)


def attempted(compute: Callable[[], sp.Matrix]) -> sp.Matrix | None:
    """A result that needs an inverse, or None if that is too large or does not exist."""
    try:
        return compute()
    except ModelError:
        return None
