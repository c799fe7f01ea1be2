"""An arm drawn to scale, in a plane or in 3D: at some poses with its ellipsoids, or in motion as a GIF."""

import io
import math
import warnings
from collections.abc import Iterable, Sequence
from itertools import combinations
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from symdyn.analysis.ellipsoids import KINDS, Ellipsoid, ellipsoid
from symdyn.codegen.generation import Dynamics
from symdyn.errors import ModelError, ModelWarning
from symdyn.installation import require
from symdyn.model.robot import Robot
from symdyn.model.stick_figure import StickFigure
from symdyn.plots.figures import literal, new_figure, save_picture
from symdyn.reference.arguments import finite, vectors
from symdyn.reference.rnea import Params, Reference, reference
from symdyn.reference.tree import Array
from symdyn.text.messages import one_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VIEWS = ("auto", "xy", "xz", "yz", "3d")
_INK = "#33475b"
_STYLES: dict[str, dict[str, Any]] = {
    "rail": {"color": "#8fa0b0", "linewidth": 2, "zorder": 3},
    "stalk": {"color": _INK, "linewidth": 0.8, "zorder": 3},
    "link": {"color": _INK, "linewidth": 3.5, "solid_capstyle": "round", "zorder": 4},
    "spring": {"color": "#2a9d8f", "linewidth": 1.2, "zorder": 4},
    "force": {"color": "C1", "linewidth": 1.5, "zorder": 5},
    "mass": {"marker": "o", "color": "#e9a23b", "markeredgewidth": 0, "zorder": 5},
    "pin": {"marker": "o", "markersize": 6, "color": _INK, "zorder": 7},
    "slider": {"marker": "s", "markersize": 8, "color": _INK, "mfc": "white", "zorder": 6},
    "hinge": {"marker": "o", "markersize": 6, "color": _INK, "mfc": "white", "zorder": 7},
    "tip": {"marker": "o", "markersize": 3.5, "color": "k", "zorder": 9},
}
"""By the kind of stroke. The other kinds are not drawn."""

Lines = dict[tuple[str, float], Array]
"""The points of the strokes of each kind and size, with a row of NaN after each stroke."""
FRAME_RATE = 25
MAX_FRAMES = 1000
_TRACE_POINTS = 4  # for each frame
_TRACE_FRAMES = 25
MAX_POSES = 100
_TITLES = {"velocity": "Velocity", "dynamic": "Dynamic manipulability", "inertia": "Inertia"}
_COLOURS = {"velocity": "C0", "dynamic": "C2", "inertia": "C4"}
_TURN = np.linspace(0, 2 * np.pi, 121)


def lines_at(figure: StickFigure, q: Array, t: float) -> Lines:
    lines: dict[tuple[str, float], list[Any]] = {}
    for kind, points, size, _ in figure.at(q.tolist(), t):
        if kind in _STYLES:
            lines.setdefault((kind, size), []).extend([*points, [np.nan] * 3])
    return {key: np.array(points) for key, points in lines.items()}


def points_of(drawings: Iterable[Lines]) -> Array:
    return np.concatenate([points for lines in drawings for points in lines.values()])


def shown_axes(figure: StickFigure, view: str) -> list[int]:
    """The base's axes that a view shows. `auto` takes the plane in which the robot moves, if there is one."""
    if one_of("view", view, VIEWS) != "auto":
        return [0, 1, 2] if view == "3d" else ["xyz".index(letter) for letter in view]
    return [0, 1, 2] if figure.normal is None else sorted({0, 1, 2} - {figure.normal}, key=lambda k: k == figure.up)


class Scene:
    """One panel. Points are always given in 3D, and it shows the coordinates numbered in `shown`."""

    def __init__(self, figure: Any, place: tuple[int, int, int], up: int, shown: list[int]) -> None:
        self.shown, self.spatial = shown, len(shown) == 3
        if self.spatial:
            self.panel = figure.add_subplot(*place, projection="3d", computed_zorder=False)
            self.panel.view_init(elev=22, azim=-55, vertical_axis="xyz"[up])
        else:
            self.panel = figure.add_subplot(*place, aspect="equal", axisbelow=True)
            self.panel.grid(alpha=0.3)
        self.panel.set(**{f"{name}label": f"{'xyz'[k]} (m)" for name, k in zip("xyz", shown)})
        self.panel.locator_params(nbins=4 if self.spatial else 6)
        self.line(np.zeros((1, 3)), marker="^", markersize=13, color="0.65", zorder=2)

    def line(self, points: Array, **style: Any) -> Any:
        return self.panel.plot(*points.T[self.shown], **style)[0]

    def arm(self, lines: Lines, **style: Any) -> list[Any]:
        """Draw one pose, with an artist for each of the lines. The area of a mass's disc shows that mass."""
        return [
            self.line(points, **_STYLES[kind], **{"markersize": max(3.0, 14 * size)} if kind == "mass" else {}, **style)
            for (kind, size), points in lines.items()
        ]

    def fit(self, points: Array) -> None:
        """Show all these points, with a metre equally long on every axis."""
        points = points[:, self.shown]
        low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
        size = (high - low).max() or 1.0
        half = np.maximum(high - low, 0.6 * size) / 2 + 0.08 * size
        self.panel.set(**{f"{name}lim": (c - h, c + h) for name, c, h in zip("xyz", (low + high) / 2, half)})
        if self.spatial:
            self.panel.set_box_aspect(half, zoom=0.85)


def animation(model: Dynamics, t: Array, q: Array, speed: float, view: str) -> bytes:
    """The arm at `speed` times real time, with a clock and the recent path of the tip."""
    times = _frame_times(t, speed)
    fine = np.linspace(t[0], t[-1], (len(times) - 1) * _TRACE_POINTS + 1)
    model.robot.require_links("picture")
    arm, poses = StickFigure(model.robot, model.values), np.column_stack([np.interp(fine, t, x) for x in q.T])
    drawings = [lines_at(arm, pose, time) for pose, time in zip(poses[::_TRACE_POINTS], times)]
    path = np.array([arm.motions(pose, time)[arm.tip.body].apply(arm.tip.at) for pose, time in zip(poses, fine)])

    figure: Any = new_figure(5.6, 5.6)
    figure.set_dpi(90)
    scene = Scene(figure, (1, 1, 1), arm.up, shown_axes(arm, view))
    scene.fit(np.concatenate([points_of(drawings), path]))
    scene.panel.set_title(literal(model.robot.name), loc="left")
    clock = scene.panel.set_title("", loc="right", family="monospace")
    trace = scene.line(path[:1], color="C3", linewidth=1, zorder=2)
    artists = scene.arm(drawings[0])
    moving = sorted([trace, clock, *artists], key=lambda artist: artist.get_zorder())
    for artist in (trace, *artists):
        artist.set_animated(True)
    figure.canvas.draw()
    background = figure.canvas.copy_from_bbox(figure.bbox)
    images = require("PIL.Image", "an animation")
    digits = max(2, -math.floor(math.log10(times[1] - times[0]))) if len(times) > 1 else 2

    def frame(number: int) -> Any:
        i = number * _TRACE_POINTS
        clock.set_text(f"t = {times[number]:.{digits}f} s")
        recent = path[max(0, i - _TRACE_FRAMES * _TRACE_POINTS) : i + 1]
        for line, points in zip([trace, *artists], [recent, *drawings[number].values()]):
            (line.set_data_3d if scene.spatial else line.set_data)(*points.T[scene.shown])
        figure.canvas.restore_region(background)
        for artist in moving:
            figure.draw_artist(artist)
        return images.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")

    palette = frame(len(times) // 2).quantize(128, method=images.Quantize.MAXCOVERAGE)
    palette.putpalette([255 if level >= 250 else level for level in palette.getpalette()])  # keep white white
    frames = (frame(number).quantize(palette=palette, dither=images.Dither.NONE) for number in range(len(times)))
    file = io.BytesIO()
    next(frames).save(
        file, "GIF", save_all=True, append_images=frames, duration=1000 // FRAME_RATE, loop=0, optimize=False
    )
    return file.getvalue()


def _frame_times(t: Array, speed: float) -> Array:
    if not isinstance(speed, int | float) or not 0 < speed < math.inf:
        raise ModelError(f"speed must be a positive, finite number, not {speed!r}")
    if not len(t):
        raise ModelError("there are no samples to animate")
    if (count := float(t[-1] - t[0]) / speed * FRAME_RATE) > MAX_FRAMES:
        cause = f"to fit in {MAX_FRAMES} frames, the animation runs at {speed * count / MAX_FRAMES:.3g} times real time"
        warnings.warn(cause, ModelWarning, 4)
    return np.linspace(t[0], t[-1], math.ceil(min(count, MAX_FRAMES) - 1e-9) + 1)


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
    model.robot.require_links("picture")
    arm = StickFigure(model.robot, model.values)
    shown, drawings = shown_axes(arm, view), [lines_at(arm, q, t) for q in poses]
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
        key = [scene.line(np.zeros((0, 3)), **style) for style in ({"color": "C3"}, _STYLES["mass"] | {"ls": ""})]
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
    unit = ("rad" if series[0].rows[0].startswith("r") else "m") + ("/s²" if kind == "dynamic" else "/s")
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
