"""A panel in which an arm is drawn to scale, in a plane or in 3D, and a GIF of it in motion."""

import io
import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from symdyn.errors import ModelError, ModelWarning
from symdyn.installation import require
from symdyn.model.stick_figure import StickFigure
from symdyn.plots.figures import literal, new_figure
from symdyn.reference.rnea import Reference
from symdyn.reference.se3 import Array
from symdyn.text.messages import one_of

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


def lines_at(figure: StickFigure, q: Array, t: float) -> Lines:
    lines: dict[tuple[str, float], list[Any]] = {}
    for kind, points, size, _ in figure.at(q.tolist(), t):
        if kind in _STYLES:
            lines.setdefault((kind, size), []).extend([*points, [np.nan] * 3])
    return {key: np.array(points) for key, points in lines.items()}


def points_of(drawings: Iterable[Lines]) -> Array:
    return np.concatenate([points for lines in drawings for points in lines.values()])


def shown_axes(model: Reference, view: str) -> list[int]:
    """The base's axes that a view shows. `auto` takes the plane in which the robot moves, if there is one."""
    if one_of("view", view, VIEWS) != "auto":
        return [0, 1, 2] if view == "3d" else ["xyz".index(letter) for letter in view]
    figure, poses = StickFigure(model.robot, model.values), model.sample_poses().tolist()
    normal = figure.normal(list(map(figure.at, poses, np.linspace(0, 1, len(poses)))))
    return [0, 1, 2] if normal is None else sorted({0, 1, 2} - {normal}, key=lambda k: k == figure.up)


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

    def move(self, line: Any, points: Array) -> None:
        (line.set_data_3d if self.spatial else line.set_data)(*points.T[self.shown])

    def arm(self, lines: Lines, **style: Any) -> list[Any]:
        """Draw one pose, with an artist for each of the lines. The area of a mass's disc shows that mass."""
        artists = []
        for (kind, size), points in lines.items():
            disc = {"markersize": max(3.0, 14 * size)} if kind == "mass" else {}
            artists.append(self.line(points, **_STYLES[kind], **disc, **style))
        return artists

    def fit(self, points: Array) -> None:
        """Show all these points, with a metre equally long on every axis."""
        points = points[:, self.shown]
        low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
        size = (high - low).max() or 1.0
        half = np.maximum(high - low, 0.6 * size) / 2 + 0.08 * size
        self.panel.set(**{f"{name}lim": (c - h, c + h) for name, c, h in zip("xyz", (low + high) / 2, half)})
        if self.spatial:
            self.panel.set_box_aspect(half, zoom=0.85)


def animation(model: Reference, t: Array, q: Array, speed: float, view: str) -> bytes:
    """The arm at `speed` times real time, with a clock and the recent path of the tip."""
    times = _frame_times(t, speed)
    fine = np.linspace(t[0], t[-1], (len(times) - 1) * _TRACE_POINTS + 1)
    arm, poses = StickFigure(model.robot, model.values), np.column_stack([np.interp(fine, t, x) for x in q.T])
    drawings = [lines_at(arm, pose, time) for pose, time in zip(poses[::_TRACE_POINTS], times)]
    path = np.array([arm.motions(pose, time)[arm.tip.body].apply(arm.tip.at) for pose, time in zip(poses, fine)])

    figure: Any = new_figure(5.6, 5.6)
    figure.set_dpi(90)
    scene = Scene(figure, (1, 1, 1), arm.up, shown_axes(model, view))
    scene.fit(np.concatenate([points_of(drawings), path]))
    scene.panel.set_title(literal(model.robot.name), loc="left")
    clock = scene.panel.set_title("t", loc="right", family="monospace")
    trace = scene.line(path[:1], color="C3", linewidth=1, zorder=2)
    artists = scene.arm(drawings[0])
    moving = sorted([trace, clock, *artists], key=lambda artist: artist.get_zorder())
    clock.set_text("")
    for artist in moving:
        artist.set_animated(artist is not clock)
    figure.canvas.draw()
    background = figure.canvas.copy_from_bbox(figure.bbox)
    images = require("PIL.Image", "an animation")
    digits = max(2, -math.floor(math.log10(times[1] - times[0]))) if len(times) > 1 else 2

    def frame(number: int) -> Any:
        i = number * _TRACE_POINTS
        clock.set_text(f"t = {times[number]:.{digits}f} s")
        scene.move(trace, path[max(0, i - _TRACE_FRAMES * _TRACE_POINTS) : i + 1])
        for artist, points in zip(artists, drawings[number].values()):
            scene.move(artist, points)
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
    span = float(t[-1] - t[0])
    count = span / speed * FRAME_RATE
    if count > MAX_FRAMES:
        faster = span * FRAME_RATE / MAX_FRAMES
        warnings.warn(
            f"to fit in {MAX_FRAMES} frames, the animation runs at {faster:.3g} times real time", ModelWarning, 4
        )
    return np.linspace(t[0], t[-1], math.ceil(min(count, MAX_FRAMES) - 1e-9) + 1)
