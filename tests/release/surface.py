"""What a program can rely on: names, arguments, flags, generated code, and the meaning of model files.

Run as a script in a checkout of a release, it prints that release's record. Attributes that its docs do not name are
left out.
"""

import inspect
import json
import re
from pathlib import Path

import click
import numpy as np

import symdyn
from symdyn.cli.main import main

MODELS = Path(__file__).with_name("models")
GROUPS = ["regressor", "derivatives", "ellipsoids"]


def arguments(function):
    """Each as name, kind and default."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def members(thing):
    """The public attributes, with the arguments of those that are methods. Nothing is computed."""
    found = {name: inspect.getattr_static(thing, name, None) for name in dir(thing) if not name.startswith("_")}
    return {name: arguments(value) if inspect.isfunction(value) else [] for name, value in found.items()}


def results():
    robot = symdyn.load("planar_2r")
    eq, marks, report = symdyn.derive(robot), symdyn.check(robot, M22="0"), symdyn.verify(symdyn.load("pendulum"))
    run = symdyn.simulate(robot, [0, 0], duration=1, dt=0.005, torque=lambda t, q, qd: 9 * np.sin([5 * t, 9 * t]) - qd)
    return {
        "Robot": robot,
        "ModelError": symdyn.ModelError("cause"),
        "derive": eq,
        "terms": eq.terms,
        "stacked": eq.stacked,
        "task_space": eq.task_space("x,y"),
        "check": marks,
        "mark": marks.entries[0],
        "verify": report,
        "base_parameters": symdyn.base_parameters(robot),
        "regressor": symdyn.regressor(robot),
        "ellipsoid": symdyn.ellipsoid(robot, [0.3, 1.0], "velocity"),
        "linearize": symdyn.linearize(robot, [0.3, 1.0]),
        "simulate": run,
        "rollout": symdyn.rollout(robot, [[0, 0]], duration=0.002),
        "identify": symdyn.identify(robot, [run]),
        "coefficients": symdyn.coefficients(robot),
        "steps": symdyn.steps(robot),
        "from_mass_matrix": symdyn.from_mass_matrix([["m*r^2"]], "r"),
        "mechanism_terms": symdyn.derive(symdyn.load("driven_pivot")).terms,
    }


def python():
    names = {name: getattr(symdyn, name) for name in symdyn.__all__}
    functions = {name: arguments(value) if inspect.isfunction(value) else [] for name, value in names.items()}
    return {"symdyn": functions} | {name: members(value) for name, value in results().items()}


def flags():
    context = click.Context(main)
    commands = {name: main.get_command(context, name) for name in main.list_commands(context)}
    return {
        name: sorted(flag for option in command.params for flag in option.opts if flag.startswith("-"))
        for name, command in commands.items()
    }


def generated():
    found = {}
    for model in ("pendulum", "driven_pivot", "four_bar", "elastic_joint"):
        module = {"__name__": model}
        exec(symdyn.generate(symdyn.load(model), include=GROUPS[: 2 if model == "four_bar" else 3]), module)
        for name in module["__all__"]:
            found[f"{model}.{name}"] = arguments(module[name]) if inspect.isfunction(module[name]) else []
    return found


def prototypes():
    texts = (
        symdyn.generate(symdyn.load("planar_2r"), target="c", include=GROUPS),
        symdyn.generate(symdyn.load("four_bar"), target="c"),
    )
    found = re.findall(r"(?m)^\w+ (?:planar_2r|four_bar)_\w+\([^;{]*\);", "".join(texts))
    return sorted(" ".join(line.split()) for line in found)


def documented(names):
    docs = "".join(page.read_text(encoding="utf-8") for page in [Path("README.md"), *Path("docs").glob("*.md")])
    words = set(re.findall(r"\w+", " ".join(re.findall(r"(?s)```.*?```|`[^`]+`", docs))))
    return {name: value for name, value in names.items() if name in words or name == "__version__"}


def torques(path):
    robot = symdyn.load(path)
    return symdyn.rnea(robot, *np.linspace(-1, 1.3, 3 * robot.n).reshape(3, -1), [1, 2, 3, 4, 5, 6]).tolist()


if __name__ == "__main__":
    names = {owner: documented(found) for owner, found in python().items()}
    record = {"python": names, "flags": flags(), "generated": generated(), "c": prototypes()}
    record["torques"] = {path.name: torques(path) for path in sorted(MODELS.glob("*.yaml"))}
    sections = (
        f" {json.dumps(key)}: " + re.sub(r'(?<=[\]};"]), (?="[^"]*": |"\w+ (planar|four))', ",\n  ", json.dumps(value))
        for key, value in record.items()
    )
    print("{\n" + ",\n".join(sections) + "\n}")
