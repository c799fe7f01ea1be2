"""Options that several commands share: MODEL and how to read it, and --output."""

from collections.abc import Callable, Iterable
from functools import partial, reduce, wraps
from pathlib import Path
from typing import Any

import click

import symdyn
from symdyn.errors import ModelError
from symdyn.files import command_line
from symdyn.formats.options import SNAP
from symdyn.text.messages import quoted

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

PATH = click.Path(path_type=Path)


def option_group(*options: Decorator) -> Decorator:
    """One decorator that adds all these options, in this order."""
    return partial(reduce, lambda command, option: option(command), options[::-1])


def output_option(help: str, metavar: str = "FILE", *, multiple: bool = False) -> Decorator:
    """Add -o as `output`, or as `outputs` if `multiple`, and --force. The command follows `symdyn.files`' rules."""
    name = "outputs" if multiple else "output"

    def guard(command: Command) -> Command:
        @wraps(command)
        def guarded(force: bool, **given: Any) -> Any:
            with command_line(given[name] if multiple else filter(None, [given[name]]), force):
                return command(**given)

        return guarded

    return option_group(
        click.option("-o", "--output", name, multiple=multiple, type=PATH, metavar=metavar, help=help),
        click.option("--force", is_flag=True, help="Replace files that would otherwise be kept."),
        guard,
    )


def _named_values(flag: str, texts: tuple[str, ...]) -> dict[str, str]:
    """NAME=VALUE, from a flag that may be repeated, and may hold several with commas between them."""
    pairs = []
    for text in texts:
        entries = text.split(",")
        for entry in entries if all("=" in entry for entry in entries) else [text]:
            name, _, value = (part.strip() for part in entry.rpartition("="))
            if not name or not value:
                example = quoted(f"{entry.strip('= ')}=0" if flag == "--lock" else "m1=2.5")
                raise ModelError(f"{quoted(entry)} is not NAME=VALUE", file=flag, hint=f"Write it as {example}.")
            pairs.append((name, value))
    return unique_keys(flag, pairs)


def _named_texts(flag: str, texts: tuple[str, ...]) -> dict[str, str]:
    """NAME=VALUE or ROS's NAME:=VALUE, where the value is any text."""
    pairs = []
    for text in texts:
        name, equals, value = text.partition("=")
        if not (equals and (name := name.removesuffix(":").strip())):
            raise ModelError(f"{quoted(text)} is not {'NAME=VALUE' if flag == '--arg' else 'NAME=PATH'}", file=flag)
        pairs.append((name, value))
    return unique_keys(flag, pairs)


def unique_keys(flag: str, pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """The pairs as a dict. A repeated name is refused."""
    found: dict[str, str] = {}
    for name, value in pairs:
        if name in found:
            raise ModelError(f"{quoted(name)} is given twice", file=flag)
        found[name] = value
    return found


def _payload(flag: str, text: str) -> dict[str, Any]:
    mass, at, place = text.partition("@")
    return {"mass": mass, "com": _vector(flag, place, "2@0,0,0.1")} if at else {"mass": mass}


def _vector(flag: str, text: str, example: str = "0,0,-9.81") -> list[str]:
    text = text.strip().removeprefix("[").removesuffix("]")
    entries = text.split(",") if "," in text else text.split()
    if len(entries) != 3:
        raise ModelError(f"{quoted(text)} is not three values", file=flag, hint=f"Write it as {example}.")
    return entries


def _parsed(parse: Callable[[str, Any], Any], flag: str, metavar: str, name: str = "", *, help: str) -> Decorator:
    """An option whose value, if it has one, is `parse(flag, text)`. One with = in its `metavar` may be repeated."""
    return click.option(
        flag,
        name or flag[2:],
        multiple="=" in metavar,
        metavar=metavar,
        help=help,
        callback=lambda _, __, text: None if text is None else parse(flag, text),
    )


_model_flags = option_group(
    click.argument("model"),
    _parsed(_named_values, "--set", "NAME=VALUE", "values", help="Give a parameter its default value."),
    click.option("--tip", metavar="LINK", help="The link whose frame is the tip."),
    _parsed(_named_values, "--lock", "JOINT=VALUE", help="Hold a joint still at a value."),
    _parsed(_vector, "--gravity", "X,Y,Z", help="The acceleration of free fall, in the base frame."),
    click.option(
        "--snap",
        default=SNAP,
        show_default=True,
        metavar="RADIANS",
        help="Take an angle this near to a multiple of 15 degrees as exact.",
    ),
    click.option("--symbolic", is_flag=True, help="Turn lengths and inertial values into named parameters."),
    click.option("--no-friction", is_flag=True, help="Leave the model's friction out."),
    click.option("--floating", is_flag=True, help="Let the base move freely, as that of a legged robot or a drone."),
    _parsed(_payload, "--payload", "MASS[@X,Y,Z]", help="Add a mass, which may be a symbol, in the tip's frame."),
    click.option("--bodies", metavar="points|rods|general", help="Give masses to the links that have none."),
    click.option("--convention", metavar="dh|mdh", help="Read a DH table as standard or as modified."),
    _parsed(_named_texts, "--arg", "NAME=VALUE", "args", help="Give an argument to a xacro file."),
    _parsed(_named_texts, "--package", "NAME=PATH", "packages", help="Say where a ROS package is."),
    click.option("--ignore", multiple=True, metavar="WHAT", help="Do without something that would be refused by name."),
)
_FLAGS = {"values": "--set", "args": "--arg", "packages": "--package"} | {
    name: f"--{name}"
    for name in ("lock", "gravity", "snap", "symbolic", "floating", "tip", "payload", "bodies", "convention", "ignore")
}
"""The flag for each argument of `load`."""


def model_options(command: Command) -> Command:
    """Add MODEL and the reader's flags to a command, which is given the `robot` in their place.

    It goes below `output_option`, so that the model's files count as inputs.
    """

    @wraps(command)
    def with_robot(model: str, no_friction: bool, **given: Any) -> Any:
        try:
            robot = symdyn.load(model, friction=not no_friction, **{name: given.pop(name) for name in _FLAGS})
        except ModelError as error:  # `load` places a fault in one of its arguments at that argument's name
            if error.line is None and str(error.file) != model:
                error.file = _FLAGS.get(str(error.file).split(".")[0].split("[")[0], error.file)
            raise
        for note in (note for note in robot.notes if note.startswith("gravity")):
            if click.get_current_context().command.name not in ("derive", "info"):  # these print it with the rest
                click.echo(f"Note: {note}", err=True)
        return command(robot=robot, **given)

    return _model_flags(with_robot)
