"""MODEL and the flags that say how to read it, shared by the commands."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from symdyn.errors import ModelError
from symdyn.formats.loading import load
from symdyn.formats.options import SNAP
from symdyn.text.wording import quoted

_OPTIONS = (
    click.option("--set", "settings", multiple=True, metavar="NAME=VALUE", help="Give a parameter its default value."),
    click.option("--tip", metavar="LINK", help="The link whose frame is the tip."),
    click.option("--lock", "locks", multiple=True, metavar="JOINT=VALUE", help="Hold a joint still at a value."),
    click.option("--gravity", metavar="X,Y,Z", help="The acceleration of free fall, in the base frame."),
    click.option(
        "--snap",
        type=float,
        default=SNAP,
        show_default=True,
        metavar="RADIANS",
        help="Take an angle this near to a multiple of 15 degrees as exact.",
    ),
    click.option("--symbolic", is_flag=True, help="Turn lengths and inertial values into named parameters."),
    click.option("--no-friction", is_flag=True, help="Leave the model's friction out."),
)


def model_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add MODEL and the reader's flags to a command, which is given the `robot` in their place."""

    @wraps(command)
    def with_robot(
        *,
        model: str,
        settings: tuple[str, ...],
        tip: str | None,
        locks: tuple[str, ...],
        gravity: str | None,
        snap: float,
        symbolic: bool,
        no_friction: bool,
        **others: Any,
    ) -> Any:
        values, lock = _pairs("--set", settings), _pairs("--lock", locks)
        vector = None if gravity is None else _vector(gravity)
        try:
            robot = load(
                model, tip=tip, lock=lock, gravity=vector, snap=snap, symbolic=symbolic, values=values,
                friction=not no_friction,
            )  # fmt: skip
        except ModelError as error:
            _name_the_flag(error, model)
            raise
        return command(robot=robot, **others)

    decorated: Callable[..., Any] = with_robot
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return click.argument("model")(decorated)


def _name_the_flag(error: ModelError, model: str) -> None:
    """`load` places a fault in one of its arguments at that argument's name."""
    flags = {"values": "--set", "lock": "--lock", "gravity": "--gravity", "tip": "--tip"}
    if error.line is None and str(error.file) != model:
        error.file = flags.get(str(error.file).split(".")[0].split("[")[0], error.file)


def _pairs(flag: str, texts: tuple[str, ...]) -> dict[str, str]:
    """NAME=VALUE, from a flag that may be repeated, and may hold several with commas between them."""
    pairs: dict[str, str] = {}
    for text in texts:
        entries = text.split(",")
        for entry in entries if all("=" in entry for entry in entries) else [text]:
            name, _, value = (part.strip() for part in entry.rpartition("="))
            if not name or not value:
                example = f"{entry.strip('= ')}=0" if flag == "--lock" else "m1=2.5"
                raise ModelError(
                    f"{quoted(entry)} is not NAME=VALUE", file=flag, hint=f"Write it as {quoted(example)}."
                )
            if name in pairs:
                raise ModelError(f"{quoted(name)} is given twice", file=flag)
            pairs[name] = value
    return pairs


def _vector(text: str) -> list[str]:
    text = text.strip().removeprefix("[").removesuffix("]")
    entries = text.split(",") if "," in text else text.split()
    if len(entries) != 3:
        raise ModelError(f"{quoted(text)} is not three values", file="--gravity", hint="Write it as 0,0,-9.81.")
    return entries
