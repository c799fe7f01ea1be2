"""A panel in which an arm is drawn to scale, in a plane or in 3D."""

from typing import Any

import numpy as np

from symdyn.plots.skeleton import Skeleton, masses, skeleton
from symdyn.reference.rnea import Reference
from symdyn.reference.se3 import Array
from symdyn.text.messages import one_of

VIEWS = ("auto", "xy", "xz", "yz", "3d")
_INK = "#33475b"
_STYLES: dict[str, dict[str, Any]] = {
    "rails": {"color": "#8fa0b0", "linewidth": 2, "zorder": 3},
    "stalks": {"color": _INK, "linewidth": 0.8, "zorder": 3},
    "links": {"color": _INK, "linewidth": 3.5, "solid_capstyle": "round", "zorder": 4},
    "springs": {"color": "#2a9d8f", "linewidth": 1.2, "zorder": 4},
    "forces": {"color": "C1", "linewidth": 1.5, "zorder": 5},
    "pins": {"linestyle": "", "marker": "o", "markersize": 6, "color": _INK, "zorder": 7},
    "sliders": {"linestyle": "", "marker": "s", "markersize": 8, "color": _INK, "mfc": "white", "zorder": 6},
    "hinges": {"linestyle": "", "marker": "o", "markersize": 6, "color": _INK, "mfc": "white", "zorder": 7},
    "tip": {"linestyle": "", "marker": "o", "markersize": 3.5, "color": "k", "zorder": 9},
}


def shown_axes(model: Reference, view: str) -> list[int]:
    """The base's axes that a view shows. `auto` takes the plane in which the robot moves, if there is one."""
    up = _up(model)
    if one_of("view", view, VIEWS) != "auto":
        return [0, 1, 2] if view == "3d" else ["xyz".index(letter) for letter in view]
    poses = model.sample_poses()
    bones = skeleton(model, poses, np.linspace(0, 1, len(poses)))
    points = np.nan_to_num(bones._replace(springs=bones.tip, forces=bones.tip).points())
    travel = np.ptp(points, axis=0).max(axis=0)
    normals = [k for k in range(3) if travel[k] <= 1e-6 * travel.max()]
    if not normals:
        return [0, 1, 2]
    normal = min(normals, key=lambda k: (k == up, np.ptp(points[..., k])))
    return sorted({0, 1, 2} - {normal}, key=lambda k: k == up)


def _up(model: Reference) -> int:
    return 2 - int(np.argmax(abs(model.free_fall[::-1])))


class Scene:
    """One panel. Points are always given in 3D, and it shows the coordinates numbered in `shown`."""

    def __init__(self, figure: Any, place: tuple[int, int, int], model: Reference, shown: list[int]) -> None:
        self.shown, self.spatial, self.masses = shown, len(shown) == 3, masses(model)
        if self.spatial:
            self.panel = figure.add_subplot(*place, projection="3d", computed_zorder=False)
            self.panel.view_init(elev=22, azim=-55, vertical_axis="xyz"[_up(model)])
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

    def arm(self, bones: Skeleton, **style: Any) -> list[tuple[Any, Array]]:
        """Draw the first pose. Gives each line with its points at every pose. A mass is a disc of that area."""
        parts = [(getattr(bones, name), look) for name, look in _STYLES.items()]
        for k, mass in enumerate(self.masses):
            size = max(3.0, 14 * np.sqrt(mass / max(self.masses)))
            look = {"marker": "o", "markersize": size, "color": "#e9a23b", "markeredgewidth": 0, "zorder": 5}
            parts.append((bones.masses[:, k : k + 1], look))
        return [(self.line(points[0], **look, **style), points) for points, look in parts if points.size]

    def fit(self, points: Array) -> None:
        """Show all these points, with a metre equally long on every axis."""
        points = points.reshape(-1, 3)[:, self.shown]
        low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
        size = (high - low).max() or 1.0
        half = np.maximum(high - low, 0.6 * size) / 2 + 0.08 * size
        self.panel.set(**{f"{name}lim": (c - h, c + h) for name, c, h in zip("xyz", (low + high) / 2, half)})
        if self.spatial:
            self.panel.set_box_aspect(half, zoom=0.85)
