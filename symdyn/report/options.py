"""What a document is asked to be, checked before any work is done."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from symdyn.dynamics.arguments import Rows, chosen_frame, chosen_rows
from symdyn.errors import ModelError
from symdyn.text.messages import choose_from, quoted

METHODS = {
    "closed-form": "in closed form",
    "newton-euler": "by the recursive Newton–Euler algorithm",
    "lagrange": "by Lagrange's equations",
}
FORMS = {"document": 45.5, "fragment": 32.5, "markdown": 42.0}
"""Each form, with the width of its lines in ems. A fragment's fits the standard classes at every font size."""

EXTRAS = ("forces", "moving-base", "forward", "task-space", "ellipsoids", "regressor", "coefficients", "derivatives")
_ALIASES = {
    "wrenches": "forces", "forward-dynamics": "forward", "task": "task-space", "ellipsoid": "ellipsoids",
    "base-parameters": "regressor", "dynamic-coefficients": "coefficients",
    "linearisation": "derivatives", "linearization": "derivatives",
}  # fmt: skip
_USED_BY = {
    "rows": ("task-space", "ellipsoids"),
    "frame": ("task-space", "ellipsoids"),
    "at": ("ellipsoids", "derivatives"),
    "actuated": ("derivatives",),
    "known": ("coefficients",),
}
_NARROWEST, _WIDEST = 30, 200


@dataclass(frozen=True)
class Extras:
    """The optional sections, and what they are about. None leaves a choice to the section.

    `rows` and `frame` pick the Jacobian, `at` is a pose, and `actuated` are the joints that have a drive.
    The parameters that are `known` stay out of the dynamic coefficients.
    """

    sections: list[str]
    rows: list[int] | None
    frame: str | None
    at: Any
    actuated: Any
    known: str | Iterable[str]


def choice(what: str, given: object, choices: Iterable[str]) -> str:
    """One of the choices, whatever the case and the hyphens that it was typed with.

    >>> choice("method", "Newton_Euler", METHODS)
    'newton-euler'
    """
    key = "-".join(str(given).lower().replace("_", " ").replace("–", " ").split())
    if (key := _ALIASES.get(key, key)) not in choices:
        raise ModelError(f"unknown {what} {quoted(given)}", hint=choose_from(str(given), choices))
    return key


def extras(
    include: str | Iterable[str],
    *,
    rows: Rows = None,
    frame: str | None = None,
    at: Any = None,
    actuated: Any = None,
    known: Any = None,
) -> Extras:
    """The optional sections, in the document's order. An option that none of them would use is an error.

    >>> extras("regressor, wrenches").sections
    ['forces', 'regressor']
    """
    texts = [include] if isinstance(include, str) or not isinstance(include, Iterable) else include
    names = {choice("section", name, (*EXTRAS, "all")) for text in texts for name in _split(str(text))}
    sections = [name for name in EXTRAS if name in names or "all" in names]
    for option, value in {"rows": rows, "frame": frame, "at": at, "actuated": actuated, "known": known}.items():
        if value is not None and not set(sections) & set(_USED_BY[option]):
            raise ModelError(
                f"{option} applies only to the section {' or '.join(_USED_BY[option])}", hint="Add one with --with."
            )
    return Extras(
        sections,
        None if rows is None else chosen_rows(rows),
        None if frame is None else chosen_frame(frame),
        _split(at) if isinstance(at, str) else at,
        _split(actuated) if isinstance(actuated, str) else actuated,
        () if known is None else known,
    )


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
