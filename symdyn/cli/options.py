"""MODEL and the flags that say how to read it, shared by the commands."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from symdyn.errors import ModelError
from symdyn.formats.loading import load
from symdyn.formats.options import SNAP
from symdyn.text.messages import quoted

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
    click.option("--floating", is_flag=True, help="Let the base move freely, as that of a legged robot or a drone."),
    click.option("--payload", metavar="MASS[@X,Y,Z]", help="Add a mass, which may be a symbol, in the tip's frame."),
    click.option("--bodies", metavar="points|rods|general", help="Give masses to the links that have none."),
    click.option("--convention", metavar="dh|mdh", help="Read a DH table as standard or as modified."),
    click.option("--arg", "args", multiple=True, metavar="NAME=VALUE", help="Give an argument to a xacro file."),
    click.option("--package", "packages", multiple=True, metavar="NAME=PATH", help="Say where a ROS package is."),
)
_FLAGS = {"values": "--set", "args": "--arg", "packages": "--package"} | {
    name: f"--{name}" for name in ("lock", "gravity", "tip", "payload", "bodies", "convention")
}


def model_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add MODEL and the reader's flags to a command, which is given the `robot` in their place."""

    @wraps(command)
    def with_robot(*, model: str, **given: Any) -> Any:
        as_given = {name: given.pop(name) for name in ("tip", "snap", "symbolic", "floating", "bodies", "convention")}
        gravity, payload = given.pop("gravity"), given.pop("payload")
        try:
            robot = load(
                model,
                values=named_values("--set", given.pop("settings")),
                lock=named_values("--lock", given.pop("locks")),
                gravity=None if gravity is None else _vector("--gravity", gravity, "0,0,-9.81"),
                friction=not given.pop("no_friction"),
                payload=None if payload is None else _payload(payload),
                args=_texts("--arg", given.pop("args")),
                packages=_texts("--package", given.pop("packages")),
                **as_given,
            )
        except ModelError as error:
            _name_the_flag(error, model)
            raise
        return command(robot=robot, **given)

    decorated: Callable[..., Any] = with_robot
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return click.argument("model")(decorated)


def _name_the_flag(error: ModelError, model: str) -> None:
    """`load` places a fault in one of its arguments at that argument's name."""
    if error.line is None and str(error.file) != model:
        error.file = _FLAGS.get(str(error.file).split(".")[0].split("[")[0], error.file)


def named_values(flag: str, texts: tuple[str, ...]) -> dict[str, str]:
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


def _texts(flag: str, texts: tuple[str, ...]) -> dict[str, str]:
    """NAME=VALUE or ROS's NAME:=VALUE, where the value is any text."""
    pairs: dict[str, str] = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not (equals and (name := name.removesuffix(":").strip())):
            raise ModelError(f"{quoted(text)} is not {'NAME=VALUE' if flag == '--arg' else 'NAME=PATH'}", file=flag)
        if name in pairs:
            raise ModelError(f"{quoted(name)} is given twice", file=flag)
        pairs[name] = value
    return pairs


def _payload(text: str) -> dict[str, Any]:
    mass, at, place = text.partition("@")
    return {"mass": mass, "com": _vector("--payload", place, "2@0,0,0.1")} if at else {"mass": mass}


def _vector(flag: str, text: str, example: str) -> list[str]:
    text = text.strip().removeprefix("[").removesuffix("]")
    entries = text.split(",") if "," in text else text.split()
    if len(entries) != 3:
        raise ModelError(f"{quoted(text)} is not three values", file=flag, hint=f"Write it as {example}.")
    return entries
