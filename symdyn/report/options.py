"""A document's options, checked before any work is done, and the table of optional sections."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from symdyn.dynamics.arguments import chosen_frame, chosen_rows
from symdyn.errors import ModelError
from symdyn.text.messages import choose_from, quoted

METHODS = {
    "closed-form": "in closed form",
    "newton-euler": "by the recursive Newton–Euler algorithm",
    "lagrange": "by Lagrange's equations",
}
FORMS = {"document": 45.5, "fragment": 32.5, "markdown": 42.0}
"""Each form, with the width of its lines in ems. A fragment's fits the standard classes at every font size."""


class Extra(NamedTuple):
    """An optional section. `function` is the module in `sections` and the function that writes it, given a `Writer`.

    `options` are the fields of `Extras` that it reads, and `letters` those that parameters must not be confused with.
    """

    title: str
    function: str
    options: str = ""
    letters: str = ""


EXTRAS = {
    "reduced": Extra("The reduced equations and the constraint forces", "constraints:write_reduced", "independent"),
    "along": Extra("The torques along a motion", "motions:write_along", "along"),
    "equilibria": Extra("Equilibria and small oscillations", "equilibria:write_equilibria", letters="S"),
    "conserved": Extra("Conserved quantities", "motions:write_conserved"),
    "momentum": Extra("The centre of mass and the momentum", "motions:write_momentum"),
    "forces": Extra("Wrenches", "loads:write_forces", letters="n_0 f_0"),
    "moving-base": Extra("A moving base", "loads:write_moving_base", letters="H b"),
    "forward": Extra("Forward dynamics", "derivatives:write_forward", letters="u w N"),
    "task-space": Extra("Dynamics in the task space", "task_space:write_task_space", "rows frame"),
    "ellipsoids": Extra("Ellipsoids at the tip", "task_space:write_ellipsoids", "rows frame at", "E_v E_a E_k"),
    "regressor": Extra("Base parameters and the regressor", "regressor:write_regressor", letters="Y"),
    "coefficients": Extra("Dynamic coefficients", "regressor:write_coefficients", "known", "Y"),
    "derivatives": Extra("Derivatives and linearisation", "derivatives:write_derivatives", "at actuated", "A B u"),
}
SECTIONS = [name for name in EXTRAS if name != "along"]
"""Those that are asked for by name. The torques along a motion are asked for by giving it."""
IN_TERMINAL = ("reduced", "equilibria", "conserved", "momentum")
_ALIASES = {
    "equilibrium": "equilibria", "modes": "equilibria", "stiffness": "equilibria", "center-of-mass": "momentum",
    "wrenches": "forces", "forward-dynamics": "forward", "task": "task-space", "ellipsoid": "ellipsoids",
    "base-parameters": "regressor", "dynamic-coefficients": "coefficients",
    "linearisation": "derivatives", "linearization": "derivatives",
    "lynch": "lynch-park", "lynch-and-park": "lynch-park", "modern-robotics": "lynch-park",
}  # fmt: skip
_NARROWEST, _WIDEST = 30, 200


class Extras(NamedTuple):
    """The optional sections, and what they are about. None leaves a choice to the section.

    `rows` and `frame` pick the Jacobian, `at` is a pose, and `actuated` are the joints that have a drive.
    The parameters that are `known` stay out of the dynamic coefficients. `along` is a motion, and `independent` are
    the coordinates whose rates stay in the reduced equations.
    """

    sections: Sequence[str] = ()
    rows: list[int] | None = None
    frame: str = "tip"
    at: Any = None
    actuated: Any = None
    known: str | Iterable[str] = ()
    along: Any = None
    independent: Any = None


NO_EXTRAS = Extras()


def choice(what: str, given: object, choices: Iterable[str]) -> str:
    """One of the choices, whatever the case and the hyphens that it was typed with.

    >>> choice("method", "Newton_Euler", METHODS)
    'newton-euler'
    """
    key = re.sub(r"[\s_&–-]+", "-", str(given).strip().lower())
    if (key := _ALIASES.get(key, key)) not in choices:
        raise ModelError(f"unknown {what} {quoted(given)}", hint=choose_from(str(given), choices))
    return key


def extras(include: str | Iterable[str], offered: Sequence[str] = SECTIONS, **options: Any) -> Extras:
    """The optional sections, in the document's order. An option that none of them would use is an error.

    >>> extras("regressor, wrenches").sections
    ['forces', 'regressor']
    """
    texts = [include] if isinstance(include, str) or not isinstance(include, Iterable) else include
    names = {choice("section", name, (*offered, "all")) for text in texts for name in _split(str(text))}
    given = {option: value for option, value in options.items() if value is not None}
    names.update(offered if "all" in names else ())
    names.update(name for name, option in (("along", "along"), ("reduced", "independent")) if option in given)
    sections = [name for name in EXTRAS if name in names]
    for option, value in given.items():
        users = [name for name, extra in EXTRAS.items() if option in extra.options.split()]
        if set(users).isdisjoint(sections):
            raise ModelError(f"{option} applies only to the section {' or '.join(users)}", hint="Add one with --with.")
        if read := {"rows": chosen_rows, "frame": chosen_frame}.get(option):
            given[option] = read(value)
        elif isinstance(value, str) and option not in ("known", "along"):
            given[option] = _split(value)
    return Extras(sections, **given)


def refuse_both(**flags: bool) -> None:
    """Refuse more than one of these ways to write the same terms."""
    if len(given := [f"--{name}" for name, value in flags.items() if value]) > 1:
        raise ModelError(f"{' and '.join(given)} are different ways to write the terms", hint="Choose one.")


def _split(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def line_width(width: float | None, form: str) -> float:
    if width is None:
        return FORMS[form]
    narrowest = _NARROWEST // 2 if form == "markdown" else _NARROWEST  # a phone's screen, which can also scroll
    if not isinstance(width, int | float) or not narrowest <= width <= _WIDEST:
        raise ModelError(
            f"the width must be from {narrowest} to {_WIDEST} ems, not {quoted(width)}",
            hint="It is the width of a line divided by the size of the font.",
        )
    return width
