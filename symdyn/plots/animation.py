"""A GIF of an arm in motion."""

import io
import math
import warnings
from typing import Any

import numpy as np

from symdyn.errors import ModelError, ModelWarning
from symdyn.installation import require
from symdyn.plots.figures import literal, new_figure
from symdyn.plots.scene import Scene, shown_axes
from symdyn.plots.skeleton import skeleton
from symdyn.reference.rnea import Reference
from symdyn.reference.se3 import Array

FRAME_RATE = 25
MAX_FRAMES = 1000
_TRACE_POINTS = 4  # for each frame
_TRACE_FRAMES = 25


def animation(model: Reference, t: Array, q: Array, speed: float, view: str) -> bytes:
    """The arm at `speed` times real time, with a clock and the recent path of the tip."""
    times = _frame_times(t, speed)
    fine = np.linspace(t[0], t[-1], (len(times) - 1) * _TRACE_POINTS + 1)
    bones = skeleton(model, np.column_stack([np.interp(fine, t, column) for column in q.T]), fine)

    figure: Any = new_figure(5.6, 5.6)
    figure.set_dpi(90)
    scene = Scene(figure, (1, 1, 1), model, shown_axes(model, view))
    scene.fit(bones.points())
    scene.panel.set_title(literal(model.robot.name), loc="left")
    clock = scene.panel.set_title("t", loc="right", family="monospace")
    trace = scene.line(bones.tip[:1, 0], color="C3", linewidth=1, zorder=2)
    arm = scene.arm(bones)
    moving = sorted([trace, clock, *(line for line, _ in arm)], key=lambda artist: artist.get_zorder())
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
        scene.move(trace, bones.tip[max(0, i - _TRACE_FRAMES * _TRACE_POINTS) : i + 1, 0])
        for line, points in arm:
            scene.move(line, points[i])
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
