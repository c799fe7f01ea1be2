"""An arm at one or more poses, with its ellipsoids."""

import warnings
from collections.abc import Sequence
from itertools import combinations
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from symdyn.analysis.ellipsoids import KINDS, Ellipsoid, ellipsoid
from symdyn.errors import ModelError, ModelWarning
from symdyn.model.robot import Robot
from symdyn.model.stick_figure import StickFigure
from symdyn.plots.figures import literal, new_figure, save_picture
from symdyn.plots.scene import Lines, Scene, lines_at, points_of, shown_axes
from symdyn.reference.arguments import finite, vectors
from symdyn.reference.rnea import Params, Reference, reference
from symdyn.reference.se3 import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_POSES = 100
_TITLES = {"velocity": "Velocity", "dynamic": "Dynamic manipulability", "inertia": "Inertia"}
_COLOURS = {"velocity": "C0", "dynamic": "C2", "inertia": "C4"}
_PER = {"velocity": "/s", "dynamic": "/s²", "inertia": "/s"}
_TURN = np.linspace(0, 2 * np.pi, 121)


def plot(
    robot: Robot,
    q: ArrayLike,
    path: str | PathLike[str] | None = None,
    *,
    ellipsoids: str | Sequence[str] = KINDS,
    rows: Any = None,
    weights: ArrayLike | None = None,
    view: str = "auto",
    params: Params = None,
    t: float = 0.0,
) -> "Figure":
    """A Matplotlib figure of the arm, with its tip's ellipsoids.

    Args:
        robot: from `load` or `build`.
        q: a pose, or one on each row.
        path: a .png, .pdf or .svg file to save the figure in.
        ellipsoids: the kinds to show, each in a panel. With none, there is one panel with the arm alone.
        rows, weights: as in `ellipsoid`.
        view: xy, xz, yz, 3d, or auto for the plane in which the arm moves, if there is one.
        params: values in place of the parameters' defaults.
        t: the time, for a model that has `time`.

    >>> from symdyn.formats.loading import load
    >>> len(plot(load("planar_2r"), [[0.3, 1.2], [1.0, 0.5]], ellipsoids=["velocity", "inertia"]).axes)
    2
    """
    model = reference(robot, params)
    poses = finite("q", vectors("q", q, robot.n)).reshape(-1, robot.n)
    kinds = [ellipsoids] if isinstance(ellipsoids, str) else list(ellipsoids)
    return save_picture(draw(model, poses, ellipsoids_at(model, poses, kinds, rows, weights, t), view, t), path)


def ellipsoids_at(
    model: Reference, poses: Array, kinds: Sequence[str], rows: Any, weights: ArrayLike | None, t: float = 0.0
) -> dict[str, list[Ellipsoid]]:
    """For each kind, the ellipsoid at each pose, along the base's axes."""
    if not 0 < len(poses) <= MAX_POSES:
        raise ModelError(f"a plot takes from 1 to {MAX_POSES} poses, not {len(poses)}")
    if weights is not None and "dynamic" not in kinds:
        raise ModelError("weights scale torques, so they apply only to the dynamic ellipsoid")
    shapes: dict[str, list[Ellipsoid]] = {}
    for kind in kinds:
        scaling = weights if kind == "dynamic" else None
        with warnings.catch_warnings():
            if shapes:  # a singular pose has been reported with the first kind
                warnings.simplefilter("ignore", ModelWarning)
            shapes[kind] = [
                ellipsoid(model.robot, q, kind, rows=rows, weights=scaling, params=model.values, t=t) for q in poses
            ]
    return shapes


def draw(model: Reference, poses: Array, shapes: dict[str, list[Ellipsoid]], view: str, t: float = 0.0) -> "Figure":
    shown, arm = shown_axes(model, view), StickFigure(model.robot, model.values)
    drawings = [lines_at(arm, q, t) for q in poses]
    if abs(model.constraint_error(poses, t=t)).max(initial=0) > 1e-3:
        cause = "a pose does not meet the constraints, and is drawn as given; symdyn.assemble finds one that does"
        warnings.warn(cause, ModelWarning, stacklevel=3)
    drawn = {k for series in shapes.values() for k in _directions(series[0])}
    if view == "auto" and not drawn <= set(shown):
        shown = [0, 1, 2]
    count = max(len(shapes), 1)
    figure = new_figure(max(4.8 * count, 6), 5.2)
    figure.suptitle(literal(model.robot.name))
    scenes = [Scene(figure, (1, count, place + 1), arm.up, shown) for place in range(count)]
    extent = [points_of(drawings)]
    for scene, series in zip(scenes, shapes.values()):
        extent += _draw_ellipsoids(scene, series, drawings)
    for scene in scenes:
        for lines in drawings:
            scene.arm(lines, alpha=1.0 if len(poses) <= 4 else 0.6)
        scene.fit(np.concatenate(extent))
    if shapes:
        key = [
            scene.line(np.zeros((0, 3)), color="C3"),
            scene.line(np.zeros((0, 3)), ls="", marker="o", color="#e9a23b"),
        ]
        figure.legend(key, ["hardest direction", "centre of mass"], loc="outside lower center", ncols=2, frameon=False)
    return figure


def _directions(shape: Ellipsoid) -> list[int]:
    """The base's axis that each row lies along."""
    if len({len(row) for row in shape.rows}) > 1:
        raise ModelError(
            "an ellipsoid that mixes rotation and translation cannot be drawn",
            hint="Choose rows among x, y, z, or among rx, ry, rz.",
        )
    return ["xyz".index(row[-1]) for row in shape.rows]


def _draw_ellipsoids(scene: Scene, series: list[Ellipsoid], drawings: list[Lines]) -> list[Array]:
    """Draw ellipsoids of one kind to one scale, each about its tip. Gives the corners of the space that they take."""
    kind, points = series[0].kind, points_of(drawings)
    size = float((np.nanmax(points, axis=0) - np.nanmin(points, axis=0)).max()) or 1.0
    longest = max(shape.radii[0] for shape in series) or 1.0
    per_metre = float(f"{longest / (size * (0.35 if len(series) == 1 else 0.2)):.2g}")
    unit = ("rad" if series[0].rows[0].startswith("r") else "m") + _PER[kind]
    scene.panel.set_title(f"{_TITLES[kind]}\n1 m stands for {per_metre:g} {unit}", fontsize="medium")
    corners = []
    for shape, lines in zip(series, drawings):
        centre = lines["tip", 1.0][0]
        axes, radii = np.zeros((3, 3)), np.zeros(3)
        axes[_directions(shape), : len(shape.rows)], radii[: len(shape.rows)] = shape.axes, shape.radii / per_metre
        (_solid if scene.spatial else _outline)(scene, centre, axes * radii, _COLOURS[kind])
        hardest = axes[:, len(shape.rows) - 1] * max(shape.radii[-1] / per_metre, 0.04 * size)
        scene.line(centre + np.outer([-1, 1], hardest), color="C3", linewidth=1.6, zorder=8)
        if shape.singular:
            scene.panel.text(*centre[scene.shown], "singular  \n", ha="right", color="C3", fontsize="small", zorder=10)
        corners.append(centre + np.outer([-1, 1], np.linalg.norm(axes * radii, axis=1)))
    return corners


def _outline(scene: Scene, centre: Array, semiaxes: Array, colour: str) -> None:
    """The ellipsoid's shadow on the plane of the view."""
    axes, radii, _ = np.linalg.svd(semiaxes[scene.shown])
    curve = centre[scene.shown, None] + (axes * radii) @ np.array([np.cos(_TURN), np.sin(_TURN)])
    scene.panel.fill(*curve, color=colour, alpha=0.2, linewidth=0, zorder=2)
    scene.panel.plot(*curve, color=colour, linewidth=1.4, zorder=8)


def _solid(scene: Scene, centre: Array, semiaxes: Array, colour: str) -> None:
    """The surface, and the three ellipses through its axes."""
    east, south = np.meshgrid(_TURN[::5], _TURN[:61:5])
    sphere = np.stack([np.cos(south), np.cos(east) * np.sin(south), np.sin(east) * np.sin(south)], axis=-1)
    surface = np.moveaxis(centre + sphere @ semiaxes.T, -1, 0)
    scene.panel.plot_surface(*surface, color=colour, alpha=0.13, linewidth=0, shade=False, zorder=2)
    for first, second in combinations(semiaxes.T, 2):
        ring = centre + np.outer(np.cos(_TURN), first) + np.outer(np.sin(_TURN), second)
        scene.line(ring, color=colour, linewidth=0.9, zorder=8)
