"""The plain module: the equations as a book has them, in ordinary functions with no run-time."""

import keyword
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import sympy as sp

from symdyn.algebra.printer import Printer, Style
from symdyn.codegen.algorithms import motion
from symdyn.codegen.algorithms.state import Draft, Source, State
from symdyn.codegen.graph.conversion import FUNCTIONS, OPERATIONS, in_known_functions
from symdyn.codegen.graph.nodes import cost
from symdyn.codegen.library import Library
from symdyn.codegen.named_steps import Steps, steps_of
from symdyn.codegen.program import Function
from symdyn.codegen.targets import Target
from symdyn.codegen.targets.matlab import KEYWORDS, function_name
from symdyn.codegen.targets.text import Names, comment, identifier, render_template
from symdyn.dynamics.display import in_decimals
from symdyn.dynamics.equations import Equations, closed_form_of, derive
from symdyn.model.robot import Robot
from symdyn.model.terms import FRICTION, terms_of
from symdyn.model.values import expanded, substitute

MOST_OPERATIONS = 150
"""If Newton-Euler takes more than this for c, the closed form is not even tried."""

MOST_TERMS = 150
"""If M, c and g have more terms than this, steps are easier to read."""

WIDTH = 96

_FORMULAS = (
    "mass_matrix", "coriolis", "coriolis_matrix", "gravity", "elastic", "friction", "input_matrix", "constraint_matrix",
    "constraint_bias",
)  # fmt: skip
"""The functions that are written out, where the model has them. The templates make the others of these."""

_TEMPLATE_NAMES = """
    np q qd p pi arcsin arccos arctan parameters
    inverse_dynamics forward_dynamics state_derivative constraint_forces solve_motion
"""
_RESERVED = {*keyword.kwlist, *KEYWORDS, *OPERATIONS, *_FORMULAS, *_TEMPLATE_NAMES.split()}


@dataclass
class Language(Style):
    """`renamed` are the functions not named as in SymPy. A broken line ends in `tail`, or else is put in brackets."""

    caret: str
    renamed: Mapping[str, str]
    tail: str = ""
    longest_fraction = 10**12

    def power(self, exponent: str) -> str:
        return super().power(exponent).replace("^", self.caret)

    def function(self, name: str) -> str:
        return self.renamed.get(name, name)

    def decimal(self, number: sp.Expr, digits: int) -> str:
        return repr(float(number)).removesuffix(".0")

    def assignment(self, printer: Printer, name: str, value: sp.Expr) -> list[str]:
        """The lines of `name = value`."""
        value = value.replace(_is_unknown, lambda x: x.evalf(20) if x.is_number else in_known_functions(x))
        label = f"{name} = "
        first, *rest = printer.lines(value, WIDTH - len(label))
        if not rest:
            return [label + first.text]
        opening, closing = ("", "") if self.tail else ("(", ")")
        label += opening
        *lines, last = [label + first.text, *(" " * (len(label) + 2 * line.indent) + line.text for line in rest)]
        return [*(line + self.tail for line in lines), last + closing]


def _is_unknown(value: sp.Expr) -> bool:
    """Whether this is a function or a constant that generated code has no name for."""
    return value.func not in FUNCTIONS if value.is_Function else value.is_NumberSymbol and value is not sp.pi


@dataclass(frozen=True)
class _PlainFunction:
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


def render(library: Library, target: Target, stem: str) -> str:
    """The module's text. `stem` is the name of its file."""
    robot, language = expanded(library.robot), Language(**target.plain or {})
    if library.numeric:
        robot = substitute(robot, {symbol.name: robot.values[symbol.name] for symbol in robot.parameters})
    absent = {*library.absent, *([] if robot.has_resistance else [FRICTION.function])}
    wanted = [library.function(name) for name in _FORMULAS if name not in absent]
    found = _formulas(robot, [function.outputs[0].name for function in wanted])
    names = _names(robot)
    functions = {
        each.name: _plain_function(each, steps, robot, language, names) for each, steps in zip(wanted, found.values())
    }
    code = " ".join(" ".join(x) for function in functions.values() for x in function.lines if isinstance(x, list))
    used = {name for function in functions.values() for name in function.parameters}
    values = {names[symbol]: robot.values.get(symbol.name) for symbol in robot.parameters if names[symbol] in used}
    rows = sum(len(each.kept) for each in robot.constraints)
    return render_template(
        f"{target.printer}/plain{target.suffixes[0]}.j2",
        robot=robot,
        name=Names(_RESERVED).take(function_name(stem)) if target.name == "matlab" else stem,
        coordinates=[names[symbol] for symbol in robot.q],
        inputs=[identifier(symbol.name) for symbol in robot.u],
        parameters={name: None if value is None else repr(float(value)) for name, value in values.items()},
        called=sorted(set(re.findall(r"\w+(?=\()|\bpi\b", code)) - {"abs"}),
        functions=functions,
        terms=[functions[term.function] for term in terms_of(robot)],
        equation=" + ".join(["M qdd", *(term.symbol for term in terms_of(robot)), *(["A^T lambda"] if rows else [])])
        + f" = tau{' = B u' if robot.u else ''}{',    A qdd + bias = 0' if rows else ''}",
        rows=rows,
    )


def _formulas(robot: Robot, names: list[str]) -> dict[str, Steps]:
    """Each of these `named_steps.QUANTITIES` on its own: the closed form if that is short, and else named steps."""
    source = Source(robot)
    eq = _short_equations(source)
    if eq is None:
        return {name: steps_of(source, [name]) for name in names}
    matrices = {name: closed_form_of(eq).forces.drift if name == "bias" else getattr(eq, name) for name in names}
    return {name: Steps([], {name: matrix}) for name, matrix in matrices.items()}


def _short_equations(source: Source) -> Equations | None:
    state = State(Draft(source), {})
    if cost(motion.rigid_torques(state, state.zeros)) > MOST_OPERATIONS:
        return None
    eq = derive(source.robot)
    return eq if closed_form_of(eq).size(MOST_TERMS) <= MOST_TERMS else None


def _plain_function(
    function: Function, steps: Steps, robot: Robot, language: Language, names: dict[sp.Symbol, str]
) -> _PlainFunction:
    ((letter, matrix),) = steps.results.items()
    used = matrix.free_symbols.union(*(value.free_symbols for _, value in steps.definitions))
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
    for i, j in product(*map(range, matrix.shape)):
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
    return _PlainFunction(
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
