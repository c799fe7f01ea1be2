"""The three ellipsoids of the tip."""

import warnings

import sympy as sp

from symdyn.dynamics.task_space import TaskSpace
from symdyn.errors import ModelWarning, SingularMassError
from symdyn.report.blocks import Tabular
from symdyn.report.layout import Named
from symdyn.report.letters import TRANSPOSED, script
from symdyn.report.options import Extras
from symdyn.report.results import WHOLE
from symdyn.report.roles import sliding_coordinates
from symdyn.report.sections.poses import chosen_pose, on_the_constraints, why_no_numbers
from symdyn.report.sections.task_space import SMALLEST, attempted, describe_rows, mobility
from symdyn.report.task_rows import independent_rows
from symdyn.report.writer import Writer


def write_ellipsoids(w: Writer, extras: Extras) -> None:
    L, frame = w.letters, extras.frame or "tip"
    rows = extras.rows or independent_rows(w.system, frame, (3, 4, 5)) or independent_rows(w.system, frame, (0, 1, 2))
    V, Vdot = script("V"), script("V", dots=1)
    w.section("ellipsoids", "Ellipsoids at the tip")
    if not rows:
        w.say("No joint moves the tip, so it has no ellipsoids.")
        return
    inverse = mobility(w)
    velocities = f"J Z Z{TRANSPOSED} J{TRANSPOSED}" if w.robot.constraints else f"J J{TRANSPOSED}"
    w.say(
        f"Let ${V} = J\\,{L.qd}$ hold {describe_rows(rows, frame)}.",
        "Let the columns of $Z$ be an orthonormal basis of the rates with $A Z = 0$." if w.robot.constraints else "",
        "Three ellipsoids show how easily the tip moves in",
        rf"each direction: the velocities that it reaches for $\lVert {L.qd} \rVert = 1$; its accelerations from rest,",
        r"gravity aside, for $\lVert \tau \rVert = 1$; and its velocities of equal kinetic energy. In that order",
        "they are",
    )
    w.equations([
        (f"{V}{TRANSPOSED} E_v^{{-1}} {V} = 1, \\qquad E_v", velocities),
        (f"{Vdot}{TRANSPOSED} E_a^{{-1}} {Vdot} = 1, \\qquad E_a", f"J {inverse} {inverse} J{TRANSPOSED}"),
        (f"{V}{TRANSPOSED} E_k^{{-1}} {V} = 1, \\qquad E_k", rf"J {inverse} J{TRANSPOSED} = \Lambda^{{-1}}"),
    ])  # fmt: skip
    w.say(
        "The axes of each are the eigenvectors of its matrix $E$, and the radii are the roots of the eigenvalues.",
        "The shortest axis is the hardest direction.",
        continues=True,
    )
    if w.results.has_at_most(WHOLE) and not w.robot.constraints:
        _expressions(w, TaskSpace(w.system, rows, frame))
    _at_a_pose(w, extras, rows, frame)


def _expressions(w: Writer, space: TaskSpace) -> None:
    def show(letter: str, matrix: sp.Matrix) -> None:
        w.show(Named(f"E_{letter}", w.built(matrix), lambda i, j: f"E_{{{letter},{i + 1}{j + 1}}}", symmetric=True))

    w.say("The matrix of the velocity ellipsoid is")
    show("v", space.velocity_ellipsoid)
    if (measure := attempted(lambda: space.manipulability)) is not None:
        w.say("The product of its radii is the manipulability, which is zero at a singular pose:")
        w.scalars([(r"\sqrt{\det E_v}", measure)])
    if w.results.has_at_most(SMALLEST // 2) and (dynamic := attempted(space.dynamic_ellipsoid)) is not None:
        w.say("The matrix of the ellipsoid of accelerations, or dynamic manipulability ellipsoid, is")
        show("a", dynamic)


def _at_a_pose(w: Writer, extras: Extras, rows: list[int], frame: str) -> None:
    """The radii and hardest directions in numbers, if the parameters have values."""
    usual = [sp.Rational(1, 2) if x in sliding_coordinates(w.robot) else sp.pi / 4 for x in w.robot.q]
    pose = chosen_pose(w, extras, usual)
    if obstacle := why_no_numbers(w, pose):
        w.say(f"Their radii at a pose cannot be given in numbers, since {obstacle}.")
        return

    from symdyn.analysis.ellipsoids import KINDS, ellipsoid  # it needs NumPy

    def figures(numbers: list[float]) -> str:
        texts = (w.printer.style.decimal(sp.Float(x), 3) for x in numbers)
        return ", ".join(f"${text}$" for text in texts)

    table = []
    with warnings.catch_warnings(), on_the_constraints(w, extras):
        warnings.simplefilter("ignore", ModelWarning)  # a singular pose shows as a radius of zero
        for kind, title in zip(KINDS, ("velocity", "acceleration", "inertia")):
            try:
                shape = ellipsoid(w.robot, [float(x) for x in pose], kind, rows=rows, frame=frame)
            except SingularMassError:
                break
            table.append([title, figures(shape.radii.tolist()), figures(shape.hardest.round(3).tolist())])
    w.say("With the parameters' values, at the pose")
    w.show(Named(w.letters.q, pose.tolist()))
    w.say("the ellipsoids are these:", continues=True)
    w.add(Tabular(["Ellipsoid", "Radii", "Hardest direction"], table, [None, 0.33, 0.33], introduced=True))
    if len(table) < len(KINDS):
        w.say("The mass matrix is singular there, so the other two do not exist.")
