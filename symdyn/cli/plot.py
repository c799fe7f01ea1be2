"""symdyn plot: a picture of the arm with its ellipsoids."""

from pathlib import Path

import click
import numpy as np

from symdyn.analysis.ellipsoids import KINDS, Ellipsoid
from symdyn.cli import vectors
from symdyn.cli.options import model_options
from symdyn.cli.progress import stage
from symdyn.cli.summary import echo_columns
from symdyn.files import file_stem
from symdyn.formats.logs.units import slides
from symdyn.model.robot import Robot
from symdyn.model.stick_figure import StickFigure
from symdyn.plots.figures import PICTURES, save_picture, suffix_of
from symdyn.plots.poses import draw, ellipsoids_at
from symdyn.plots.scene import VIEWS
from symdyn.reference.rnea import reference
from symdyn.text.messages import one_of


@click.command("plot", cls=vectors.VectorCommand)
@click.option("--q", "poses", multiple=True, metavar=vectors.VALUES, help="A pose. May be repeated.  [default: bent]")
@click.option(
    "--ellipsoid", "kinds", multiple=True, metavar="KIND,...", help=f"{', '.join(KINDS)} or none.  [default: all]"
)
@click.option("--rows", metavar="NAME,...", help="Among x,y,z or rx,ry,rz.  [default: along which the tip can move]")
@click.option("--weights", metavar=vectors.VALUES, help="Of the torques, in the dynamic ellipsoid: 1/50,1/20.")
@click.option("--view", type=click.Choice(VIEWS, case_sensitive=False), default="auto", help="A plane, or 3d.")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help=".png, .pdf or .svg.  [default: NAME_arm.png]",
)
@model_options
def command(
    robot: Robot,
    poses: tuple[str, ...],
    kinds: tuple[str, ...],
    rows: str | None,
    weights: str | None,
    view: str,
    output: Path | None,
) -> None:
    """Draw MODEL with its tip's ellipsoids, and print their radii, measure and hardest direction.

    VALUES are one for each joint, such as 90deg,-0.5, or some by name, such as theta2=pi/4.

    \b
    symdyn plot planar_2r --q 30deg,60deg --q 80deg,20deg -o arm.png
    symdyn plot ur5 --ellipsoid dynamic -o ur5.pdf
    """
    output = output or Path(f"{file_stem(robot.name)}_arm.png")
    suffix_of(output, PICTURES)
    named = [one_of("ellipsoid", kind.strip(), (*KINDS, "all", "none")) for kind in ",".join(kinds or KINDS).split(",")]
    chosen = KINDS if "all" in named else [kind for kind in named if kind != "none"]
    bent = [0.2 if sliding else (0.5, -1.0, 1.2)[k % 3] for k, sliding in enumerate(slides(robot))]
    model = reference(robot)
    q = np.array([vectors.pose("--q", text, robot) for text in poses] if poses else [bent])
    if not poses and robot.constraints:
        q = np.array([StickFigure(robot, model.values).closed(bent) or bent])
    w = None if weights is None else vectors.constants("--weights", weights, robot.joints, robot)
    shapes = ellipsoids_at(model, q, chosen, rows, w)
    with stage("Drawing"):
        save_picture(draw(model, q, shapes, view), output)
    for i, pose in enumerate(q):
        click.echo(f"q = {_listed(pose)}")
        if at_pose := [series[i] for series in shapes.values()]:
            header = ("ellipsoid", "radii", "measure", f"hardest ({', '.join(at_pose[0].rows)})")
            echo_columns(header, [_row(shape) for shape in at_pose])
    click.echo(f"Wrote {output}")


def _row(shape: Ellipsoid) -> tuple[str, ...]:
    measure = "0 (singular)" if shape.singular else f"{shape.measure:.4g}"
    return shape.kind, _listed(shape.radii), measure, _listed(shape.hardest.round(3))


def _listed(values: np.ndarray) -> str:
    return f"({', '.join(f'{value + 0.0:.4g}' for value in values)})"
