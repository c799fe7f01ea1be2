"""The text of a plain module, for NumPy or MATLAB."""

import keyword
import re
from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp

from symdyn.algebra.printer import Printer
from symdyn.codegen.graph.conversion import OPERATIONS
from symdyn.codegen.library import Library
from symdyn.codegen.named_steps import Steps
from symdyn.codegen.plain.formulas import formulas
from symdyn.codegen.plain.spelling import Language
from symdyn.codegen.program import Function
from symdyn.codegen.targets.matlab import KEYWORDS, function_name
from symdyn.codegen.targets.templating import render_template
from symdyn.codegen.targets.text import Names, comment, identifier
from symdyn.dynamics.display import in_decimals
from symdyn.model.robot import Robot
from symdyn.model.terms import FRICTION, terms_of
from symdyn.model.values import substitute

_TARGETS = {
    "numpy": ("py", Language("**", {"asin": "arcsin", "acos": "arccos", "atan": "arctan"})),
    "matlab": ("m", Language("^", {}, tail=" ...")),
}
_FORMULAS = (
    "mass_matrix", "coriolis", "coriolis_matrix", "gravity", "elastic", "friction", "input_matrix", "constraint_matrix",
    "constraint_bias",
)  # fmt: skip
"""The functions that are written out, where the model has them. The templates make the others of these."""

_TEMPLATE_NAMES = (
    "np q qd p pi arcsin arccos arctan inverse_dynamics forward_dynamics state_derivative constraint_forces"
)
_RESERVED = {
    *keyword.kwlist,
    *KEYWORDS,
    *OPERATIONS,
    *_FORMULAS,
    *_TEMPLATE_NAMES.split(),
    "solve_motion",
    "parameters",
}


@dataclass(frozen=True)
class _Written:
    """A function. `unpacked` has the names of the entries of each input, or None for those that it does not use.

    `lines` are its statements, each as its lines, and its comments, as text. `rows` are the entries that it returns.
    """

    name: str
    doc: str
    arguments: list[str]
    letter: str
    result: str
    parameters: list[str]
    unpacked: dict[str, list[str | None]]
    lines: list[list[str] | str]
    rows: list[list[str]]
    is_vector: bool

    @property
    def call(self) -> str:
        return f"{self.name}({', '.join(self.arguments)})"


def parameter_names(robot: Robot) -> dict[str, str]:
    """What a plain module calls each parameter: its own name, unless the language or the module has a use for that."""
    names = _names(robot)
    return {symbol.name: names[symbol] for symbol in robot.parameters}


def _names(robot: Robot) -> dict[sp.Symbol, str]:
    names = Names({*_RESERVED, *(["t"] if robot.t else [])})
    symbols = sorted((*robot.parameters, *robot.q), key=lambda symbol: identifier(symbol.name) != symbol.name)
    found = {symbol: names.take(symbol.name) for symbol in symbols}
    found |= {rate: names.take(f"d{found[variable]}") for variable, rate in zip(robot.q, robot.qd)}
    return found | ({robot.t: "t"} if robot.t else {})


def render(library: Library, target: str, stem: str) -> str:
    """The module for the target "numpy" or "matlab". `stem` is the name of its file."""
    robot, (suffix, language) = library.robot, _TARGETS[target]
    if library.numeric:
        robot = substitute(robot, {symbol.name: robot.values[symbol.name] for symbol in robot.parameters})
    absent = {*library.absent, *([] if robot.has_resistance else [FRICTION.function])}
    wanted = [library.function(name) for name in _FORMULAS if name not in absent]
    found = formulas(robot, [function.outputs[0].name for function in wanted])
    names = _names(robot)
    functions = {
        each.name: _written(each, steps, robot, language, names) for each, steps in zip(wanted, found.values())
    }
    code = " ".join(" ".join(x) for function in functions.values() for x in function.lines if isinstance(x, list))
    used = {name for function in functions.values() for name in function.parameters}
    values = {names[symbol]: robot.values.get(symbol.name) for symbol in robot.parameters if names[symbol] in used}
    return render_template(
        f"plain/module.{suffix}.j2",
        robot=robot,
        name=Names(_RESERVED).take(function_name(stem)) if target == "matlab" else stem,
        coordinates=[names[symbol] for symbol in robot.q],
        inputs=[identifier(symbol.name) for symbol in robot.u],
        parameters={name: None if value is None else repr(float(value)) for name, value in values.items()},
        called=sorted(set(re.findall(r"\w+(?=\()|\bpi\b", code)) - {"abs"}),
        functions=functions,
        terms=[functions[term.function] for term in terms_of(robot)],
        symbols=[term.symbol for term in terms_of(robot)],
        rows=sum(len(each.kept) for each in robot.constraints),
    )


def _written(
    function: Function, steps: Steps, robot: Robot, language: Language, names: dict[sp.Symbol, str]
) -> _Written:
    ((letter, matrix),) = steps.results.items()
    used = _symbols([*matrix, *(value for _, value in steps.definitions)])
    own = Names({*_RESERVED, *(names[symbol] for symbol in used if symbol in names)})
    spelling = names | {symbol: own.take(symbol.name) for symbol, _ in steps.definitions}
    printer = Printer(robot, language, spelling, decimal=in_decimals(robot))
    lines: list[list[str] | str] = []
    for group in steps.groups:
        lines += [
            comment(group.title),
            *(language.assignment(printer, spelling[x], value) for x, value in group.definitions),
        ]

    is_vector, entries = len(function.outputs[0].shape) == 1, dict[tuple[int, int], str]()
    for i, j in ((i, j) for i in range(matrix.rows) for j in range(matrix.cols)):
        if matrix[i, j].is_Number:
            entries[i, j] = repr(float(matrix[i, j]))
        elif letter == "M" and j < i:
            entries[i, j] = entries[j, i]
        else:
            column = "" if is_vector else f"{'_' if max(matrix.shape) > 9 else ''}{j + 1}"
            entries[i, j] = own.take(f"{letter}{i + 1}{column}")
            lines.append(language.assignment(printer, entries[i, j], matrix[i, j]))
    arguments = [array.name for array in function.inputs]
    variables = {"q": robot.q, "qd": robot.qd}
    return _Written(
        function.name,
        function.doc or "What the constraints ask of the accelerations: A qdd + bias = 0.",
        arguments,
        letter,
        own.take(letter),
        [names[symbol] for symbol in robot.parameters if symbol in used],
        {key: [names[x] if x in used else None for x in own] for key, own in variables.items() if used & set(own)},
        lines,
        [[entries[i, j] for j in range(matrix.cols)] for i in range(matrix.rows)],
        is_vector,
    )


def _symbols(expressions: Iterable[sp.Expr]) -> set[sp.Symbol]:
    return {symbol for expression in expressions for symbol in expression.free_symbols}
