"""The picture: its sliders, the stick figure at a pose, and its motion under its own dynamics."""

import math
import random
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import sympy as sp

import symdyn
from page.models import Request, kind_of, robot_of
from symdyn.formats.xmltree import parse_xml
from symdyn.model.robot import Robot, map_expressions, slides
from symdyn.model.stick_figure import StickFigure
from symdyn.report.sketch_layout import nominal_figure

_FRAME, _FRAMES = 1 / 50, 20  # seconds between two frames of Play, and how many make one answer
_ACCURACY: dict[str, Any] = {"rtol": 1e-6, "atol": 1e-8}
_START = sp.Symbol("start_of_play")


@lru_cache(maxsize=1)
def _figure(robot: Robot) -> StickFigure:
    return nominal_figure(robot)


def _limits(text: str) -> dict[str, list[float]]:
    """Of each joint of a URDF that has a range. Limits are no part of the dynamics, so a `Robot` has none."""
    found = {}
    for joint in parse_xml(text).all("joint") if kind_of(text) == "xml" else ():
        for limit in joint.all("limit")[:1] if joint.attributes.get("type") != "continuous" else ():
            with suppress(ValueError):
                low, high = (float(limit.attributes.get(end, 0)) for end in ("lower", "upper"))
                if 0 < high - low < math.inf:
                    found[joint.attributes["name"]] = [low, high]
    return found


def _pose(figure: StickFigure, q: list[float], held: Sequence[int] = (), t: float = 0.0) -> dict[str, Any]:
    """Loops are closed by moving the coordinates other than those that are `held`."""
    try:
        closed = figure.closed(q, t, held) if figure.robot.constraints else q
        return {"q": closed or q, "drawing": figure.at(closed or q, t), "closed": closed is not None}
    except symdyn.ModelError:  # outside the domain of a `motion`
        return {"q": q, "drawing": [], "closed": False}


def scene(request: Request, symbols: list[str]) -> dict[str, Any] | None:
    """The sliders, the first pose and the view. None if no values give the mechanism a shape."""
    robot, limits = robot_of(request), _limits(request["model"])
    try:
        figure = _figure(robot)
    except symdyn.ModelError:
        return None
    sliders, bent, zero = list[dict[str, Any]](), list[float](), list[float]()
    for k, (coordinate, symbol, sliding) in enumerate(zip(robot.coordinates, symbols, slides(robot))):
        reach = 1.5 * figure.size if sliding else math.pi
        low, high = limits.get(coordinate.name, (-reach, reach))
        joint = "" if coordinate.name == coordinate.variable.name else coordinate.name
        sliders.append({"name": f"{symbol} {joint}".strip(), "slides": sliding, "low": low, "high": high})
        for start, x in ((bent, 0.4 * figure.size if sliding else (0.5, 0.9, -0.7)[k % 3]), (zero, 0.0)):
            start.append(x if low <= x <= high else (low + high) / 2)
    first = _pose(figure, bent)
    first = first if first["drawing"] else _pose(figure, zero)
    rng, strokes = random.Random(0), list(first["drawing"])
    for _ in range(12):
        q = [x + rng.uniform(-0.125, 0.125) * (each["high"] - each["low"]) for x, each in zip(first["q"], sliders)]
        strokes += _pose(figure, q)["drawing"]
    ends = (end for stroke in strokes for end in (stroke.points[0], stroke.points[-1]))
    reach_of = sorted({(0.0, 0.0, 0.0), *(tuple(round(x, 4) for x in end) for end in ends)})
    return {
        "sliders": sliders,
        "pose": first,
        "view": {"up": figure.up, "normal": figure.normal, "reach": reach_of, "gravity": figure.gravity},
        "drawn": bool(robot.bodies),
        "madeUp": any(symbol.name not in robot.values for symbol in robot.parameters),
    }


def pose(request: Request) -> dict[str, Any]:
    return _pose(_figure(robot_of(request)), request["q"], request["held"])


@lru_cache(maxsize=1)
def _resumable(robot: Robot) -> Robot:
    """A run starts at t = 0, so the time at which it resumes is a parameter."""
    if not robot.t:
        return robot
    return replace(map_expressions(robot, lambda x: x.xreplace({robot.t: robot.t + _START})), t=robot.t)


def play(request: Request) -> dict[str, Any]:
    """The next frames from the state (t, q, qd), with no torque and no input, and the state after them."""
    figure, t = _figure(robot_of(request)), request["t"]
    robot = _resumable(figure.robot)
    values = {**figure.values, _START.name: t}
    params = {symbol.name: values[symbol.name] for symbol in robot.parameters}
    try:
        run = symdyn.simulate(robot, request["q"], request["qd"], _FRAMES * _FRAME, _FRAME, params=params, **_ACCURACY)
    except symdyn.ModelError as error:  # its advice is on arguments of `simulate`, and its time is that of this run
        raise symdyn.ModelError(re.sub(r" at t = \S+ s|\. [A-Z].*", "", error.cause)) from None
    states = list(zip((t + run.t).tolist(), run.q.tolist(), run.qd.tolist()))[1:]
    frames = [{"t": t, "q": q, "drawing": figure.at(q, t), "closed": True} for t, q, _ in states]
    return {"frames": frames, "state": dict(zip(("t", "q", "qd"), states[-1]))}
