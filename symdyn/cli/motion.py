"""The numeric commands: simulate and plot, and the options with a value for each joint."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
import numpy as np
import sympy as sp

import symdyn
from symdyn.analysis.ellipsoids import KINDS
from symdyn.cli.options import model_options, output_option, unique_keys
from symdyn.cli.output import bar, stage
from symdyn.errors import ModelError
from symdyn.files import check_replaceable, file_stem, note_input
from symdyn.formats.logs.columns import Log
from symdyn.formats.logs.headings import WRENCH_COLUMNS
from symdyn.formats.logs.reader import read_table
from symdyn.model.forces import AXES
from symdyn.model.robot import Robot, slides
from symdyn.model.stick_figure import StickFigure
from symdyn.plots.figures import PICTURES, save_picture, suffix_of
from symdyn.plots.poses import VIEWS, draw, ellipsoids_at
from symdyn.reference.rnea import reference
from symdyn.reference.tree import Array
from symdyn.simulation.methods import METHODS
from symdyn.simulation.signals import TIME, Formulas
from symdyn.simulation.smoothness import laws
from symdyn.simulation.trajectory import check_outputs, input_names
from symdyn.text.messages import aligned, choose_from, counted, one_of, quoted
from symdyn.text.parsing import parse_expression
from symdyn.text.scalars import approximate
from symdyn.text.units import Measure

VALUES = "VALUES"
_NUMERIC = re.compile(r"[-+−(]*(pi|π|\.?\d)([-+−*/^().,\d°eE]|pi|π|deg|rad)*\]?")


class VectorCommand(click.Command):
    """A command whose VALUES options also take their entries as separate words: --q0 30deg -0.5."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        flags = {flag for option in self.params if option.metavar == VALUES for flag in option.opts}
        words: list[str] = []
        for word in args:
            if len(words) > 1 and words[-2] in flags and _NUMERIC.fullmatch(word):
                words[-1] = f"{words[-1].rstrip(',')},{word}"
            else:
                words.append(word)
        return super().parse_args(ctx, words)


def constants(flag: str, text: str, names: Sequence[str], robot: Robot) -> Array:
    """Numbers, such as 90deg or pi/2, in the order of `names`."""
    with _blaming(flag):
        return np.array([approximate(_expression(x, robot.values)) for x in _entries(flag, text, names, robot)])


def pose_of(flag: str, text: str, robot: Robot) -> Array:
    """A value for each joint. A large whole number for an angle may be degrees or radians, and is refused."""
    turning = {x for body in range(len(robot.bodies)) for x in robot.travel(body).free_symbols}
    turning |= {x for law in laws(robot) for call in law.atoms(sp.sin, sp.cos) for x in call.free_symbols}
    kinds = zip(robot.q, slides(robot))
    measures = [Measure.LENGTH if sliding else Measure.ANGLE if x in turning else None for x, sliding in kinds]
    with _blaming(flag):
        entries = _entries(flag, text, robot.joints, robot)
        for entry, measure in zip(entries, measures):
            if measure == Measure.ANGLE and re.fullmatch(r"[-+−]?[1-9]\d+(\.0*)?", entry):
                cause = f"the angle {entry} may be in degrees or in radians"
                raise ModelError(cause, hint=f"Write {entry}deg or {entry}rad.")
        return np.array([approximate(_expression(x, robot.values, measure)) for x, measure in zip(entries, measures)])


def _applied_load(flag: str, text: str, quantity: str, names: Sequence[str], robot: Robot) -> Any:
    """A load for `simulate`: a CSV file with this quantity, or an expression in time and the state for each name."""
    if Path(text).suffix.lower() in (".csv", ".tsv", ".txt") or os.path.isfile(text):
        table = read_table(Log(text, robot, (quantity,)))
        return table.t, table.quantities[quantity]
    known = {f"{stem}{k}": x for stem, own in (("q", robot.q), ("qd", robot.qd)) for k, x in enumerate(own, 1)}
    known |= robot.values | {"t": TIME}
    for q, qd in zip(robot.q, robot.qd):
        known |= {q.name: q, f"d{q.name}": qd, qd.name: qd}
    known |= {robot.t.name: TIME} if robot.t else {}
    with _blaming(flag):
        entries = [_expression(x, known) for x in _entries(flag, text, names, robot)]
    return Formulas(tuple(entries)) if any(x.free_symbols for x in entries) else [approximate(x) for x in entries]


def _entries(flag: str, text: str, names: Sequence[str], robot: Robot) -> list[str]:
    """All entries in order, or some as NAME=VALUE with the rest zero. A lone 0 stands for zeros.

    A joint also goes by the name of its variable.
    """
    called = dict(zip(map(str, robot.q), names) if names == robot.joints else ()) | dict(zip(names, names))
    text = text.strip().removeprefix("[").removesuffix("]").strip()
    words = text.split()
    spaced = "," not in text and (all(map(_NUMERIC.fullmatch, words)) or all("=" in word[1:-1] for word in words))
    entries = words if spaced else text.split(",")
    if entries and all("=" in entry for entry in entries):
        pairs = (entry.rsplit("=", 1) for entry in entries)
        given = unique_keys(flag, ((called[one_of("name", name.strip(), called)], value) for name, value in pairs))
        entries = [given.get(name, "0") for name in names]
    elif entries == ["0"]:
        entries *= len(names)
    if len(entries) != len(names):
        cause = f"expected {counted(len(names), 'value')} ({', '.join(names)}), not {len(entries)}"
        raise ModelError(cause, hint=f"Separate them with commas, or name some, as in {names[-1]}=0.5.")
    return [entry.strip() for entry in entries]


def _expression(text: str, known: Mapping[str, sp.Expr], measure: Measure | None = None) -> sp.Expr:
    for name in sorted({symbol.name for symbol in parse_expression(text, None, measure).free_symbols} - set(known)):
        raise ModelError(f"{quoted(name)} has no value here", hint=choose_from(name, known) if known else None)
    return parse_expression(text, known, measure)


@contextmanager
def _blaming(flag: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        error.file = flag
        raise


def protect(inputs: Iterable[str | Path], outputs: Iterable[Path]) -> None:
    """Refuse, before any work is done, an output that would replace an input or a file that must be kept."""
    for path in inputs:
        note_input(path)
    check_replaceable(outputs)


def echo_by_joint(robot: Robot, columns: Mapping[str, Array]) -> None:
    cells = [[title, *(f"{value + 0.0:.6g}" for value in values)] for title, values in columns.items()]
    click.echo("\n".join(aligned(list(zip(["joint", *robot.joints], *cells)))))


def save_result(result: Any, outputs: Sequence[Path], lead: str = "") -> None:
    """Save a trajectory or a fit."""
    if outputs:
        with stage("Writing"):
            result.save(*outputs)
        click.echo(f"{lead}Wrote {', '.join(map(str, outputs))}")


trajectory_outputs = output_option(
    "Data (.csv, .npz), plots (.png, .pdf, .svg) or an animation (.gif). May be repeated.", multiple=True
)


@click.command(cls=VectorCommand, context_settings={"show_default": True})
@click.option("--q0", default="0", metavar=VALUES, help="The pose at t = 0.")
@click.option("--qd0", default="0", metavar=VALUES, help="The rates at t = 0.")
@click.option("--hold", default="", metavar="NAMES", help="Coordinates to keep while the start is assembled.")
@click.option(
    "--duration", type=float, metavar="SECONDS", help="How long.  [default: 2, or less if a load's file ends]"
)
@click.option("--dt", default=1e-3, metavar="SECONDS", help="The time between samples, and a fixed step.")
@click.option("--method", default="auto", metavar="NAME", help=f"One of {', '.join(METHODS)}.")
@click.option("--torque", default="0", metavar=VALUES, help="The joints' torques, or a CSV file of them.")
@click.option("--inputs", metavar=VALUES, help="The model's inputs, or a CSV file of them.")
@click.option("--f-tip", metavar=VALUES, help="The tip's wrench mx,my,mz,fx,fy,fz, or a CSV file of it.")
@click.option("--axes", type=click.Choice(AXES), default="link", help="Whose axes --f-tip is along.")
@click.option("--rtol", default=1e-8, help="The relative tolerance, unless the step is fixed.")
@click.option("--atol", default=1e-10, help="The absolute tolerance, likewise.")
@click.option("--backend", type=click.Choice(["numpy", "c"]), default="numpy", help="The code to run.")
@trajectory_outputs
@model_options
def simulate(robot: Robot, q0: str, qd0: str, outputs: Sequence[Path], **options: Any) -> None:
    """Simulate MODEL, and print where it ends.

    VALUES are one for each joint, such as 90deg,-0.5, or some by name, such as theta2=pi/4. Torques, inputs and
    wrenches may be expressions in t, q1, qd1, q2, ... and the model's parameters. A start that breaks a loop or a
    constraint is moved to the nearest that does not.

    \b
    symdyn simulate planar_2r --q0 90deg,-0.5 -o run.csv -o run.png -o run.gif
    symdyn simulate planar_2r --torque "20*sin(t), -2*qd2" --duration 5
    symdyn simulate four_bar --q0 90deg,0,90deg --hold q1 --inputs "2 - qd1"
    """
    check_outputs(outputs)
    loads = {"torque": ("tau", robot.joints), "inputs": ("u", input_names(robot)), "f_tip": ("f_tip", WRENCH_COLUMNS)}
    given = {name: options[name] for name in loads if options[name] is not None}
    protect(given.values(), outputs)
    start = pose_of("--q0", q0, robot), constants("--qd0", qd0, robot.joints, robot)
    options |= {name: _applied_load(f"--{name.replace('_', '-')}", x, *loads[name], robot) for name, x in given.items()}
    if options["duration"] is None:
        ends_of_files = (options[name][0][-1] for name in given if isinstance(options[name], tuple))
        options["duration"] = min([2.0, *(end for end in ends_of_files if end > 0)])
    with bar("Simulating") as advance:
        run = symdyn.simulate(robot, *start, progress=lambda done: advance(round(1000 * done), 1000), **options)

    click.echo(f"Simulated {run.t[-1]:g} s by {options['method']}: {len(run.t)} samples")
    ends = {"final q": run.q[-1], "final qd": run.qd[-1], "least q": run.q.min(axis=0), "greatest q": run.q.max(axis=0)}
    echo_by_joint(robot, ends | {"peak |tau|": abs(run.tau).max(axis=0)})
    first, last = run.energy[[0, -1]] + 0.0
    click.echo(f"Energy: {first:.6g} J at the start, {last:.6g} J at the end (a change of {last - first:.3g} J)")
    save_result(run, outputs)


@click.command(cls=VectorCommand)
@click.option("--q", "poses", multiple=True, metavar=VALUES, help="A pose. May be repeated.  [default: bent]")
@click.option(
    "--ellipsoid", "kinds", multiple=True, metavar="KIND,...", help=f"{', '.join(KINDS)} or none.  [default: all]"
)
@click.option("--rows", metavar="NAME,...", help="Among x,y,z or rx,ry,rz.  [default: along which the tip can move]")
@click.option("--weights", metavar=VALUES, help="Of the torques, in the dynamic ellipsoid: 1/50,1/20.")
@click.option("--view", type=click.Choice(VIEWS, case_sensitive=False), default="auto", help="A plane, or 3d.")
@output_option(".png, .pdf or .svg.  [default: NAME_arm.png]")
@model_options
def plot(
    robot: Robot,
    poses: Sequence[str],
    kinds: Sequence[str],
    rows: str | None,
    weights: str | None,
    view: str,
    output: Path | None,
) -> None:
    """Draw MODEL with its tip's ellipsoids, and print their radii, measure and hardest direction.

    VALUES are one for each joint, such as 90deg,-0.5, or some by name, such as theta2=pi/4.

    \b
    symdyn plot planar_2r --q 30deg,60deg --q 80deg,20deg -o arm.png
    symdyn plot ur5 --ellipsoid dynamic -o ur5.pdf
    """
    output = output or Path(f"{file_stem(robot.name)}_arm.png")
    suffix_of(output, PICTURES)
    named = [one_of("ellipsoid", kind.strip(), (*KINDS, "all", "none")) for kind in ",".join(kinds or KINDS).split(",")]
    chosen = KINDS if "all" in named else [kind for kind in named if kind != "none"]
    bent = [0.2 if sliding else (0.5, -1.0, 1.2)[k % 3] for k, sliding in enumerate(slides(robot))]
    model = reference(robot)
    q = np.array([pose_of("--q", text, robot) for text in poses] if poses else [bent])
    if not poses and robot.constraints:
        q = np.array([StickFigure(robot, model.values).closed(bent) or bent])
    w = None if weights is None else constants("--weights", weights, robot.joints, robot)
    shapes = ellipsoids_at(model, q, chosen, rows, w)
    with stage("Drawing"):
        save_picture(draw(model, q, shapes, view), output)
    for i, pose in enumerate(q):
        click.echo(f"q = {_listed(pose)}")
        if at_pose := [series[i] for series in shapes.values()]:
            table = [("ellipsoid", "radii", "measure", f"hardest ({', '.join(at_pose[0].rows)})")]
            for shape in at_pose:
                measure = "0 (singular)" if shape.singular else f"{shape.measure:.4g}"
                table.append((shape.kind, _listed(shape.radii), measure, _listed(shape.hardest.round(3))))
            click.echo("\n".join(aligned(table)))
    click.echo(f"Wrote {output}")


def _listed(values: np.ndarray) -> str:
    return f"({', '.join(f'{value + 0.0:.4g}' for value in values)})"
