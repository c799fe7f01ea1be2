"""The public functions of a Python module: their arguments, their help, and the statements that call the kernels."""

from collections.abc import Iterable
from typing import NamedTuple

from symdyn.codegen.program import Array, Choice, Function, General
from symdyn.codegen.targets.table import ArrayLibrary
from symdyn.codegen.targets.templating import filled

_VALUES = {"frame": "FRAMES", "axes": "AXES"}
"""The run-time's tuple of each keyword's values. It has a function parse_KEYWORD too."""


class Definition(NamedTuple):
    name: str
    arguments: list[str]
    help: str
    body: list[str]


def definition(function: Function, arrays: ArrayLibrary, first: Iterable[str] = ()) -> Definition:
    """`first` are arguments before the function's own."""
    checks = [
        line
        for name in function.keywords
        for line in (f"if {name} not in {_VALUES[name]}:", f"    {name} = parse_{name}({name})")
    ]
    general = _general_call(function, function.general) if function.general else []
    call = _task_call(function, arrays) if function.parts else _call(function, function.kernel)
    return Definition(function.name, [*first, *_arguments(function)], _help(function), [*checks, *general, *call])


def _arguments(function: Function) -> list[str]:
    if function.name == "state_derivative":  # solve_ivp may pass no u, and python-control passes params after it
        return ["t", "x", "u=0", "params=None", "*", "out=None"]
    positional = [array.name for array in function.inputs if array.default is None]
    positional += [f"{array.name}=None" for array in function.optional if array.name == "f_tip"]
    keywords = [f"{array.name}=None" for array in function.optional if array.name != "f_tip"]
    keywords += ["rows=None"] if function.parts else []
    keywords += [f'{name}="{values[0]}"' for name, values in function.keywords.items()]
    keywords += [f"{array.name}={_default(array)}" for array in function.inputs if array.default is not None]
    return [*positional, "*", *keywords, "params=None", "out=None"]


def _default(array: Array) -> str:
    return "None" if array.shape else repr(array.default)


def _help(function: Function) -> str:
    shapes = {name: ["rows" if function.parts else str(size) for size in shape] for name, shape, _ in function.outputs}
    results = [f"{name} ({' x '.join(shape)})" if shape else name for name, shape in shapes.items()]
    returns = f"Returns {', '.join(results)}{' for each state' if function.inputs else ''}."
    return "\n".join([function.doc, "", returns, *(f"{name}: {doc}" for name, doc in function.options.items())])


def _kernel_name(choice: Choice) -> str:
    if choice.keyword is None:
        return f'"{choice.default}"'
    return f'f"{choice.default.removesuffix(choice.kernels[0][0])}{{{choice.keyword}}}"'


def _tuple(items: list[str]) -> str:
    return f"({items[0]},)" if len(items) == 1 else f"({', '.join(items)})"


def _inputs(function: Function) -> list[str]:
    return [
        f"[{x.default}] * {x.size} if {x.name} is None else {x.name}" if x.shape and x.default is not None else x.name
        for x in function.inputs
    ]


def _optional(array: Array) -> str:
    """An optional argument that has been given, as a kernel takes it."""
    spelt = {"link": "link_index(link, _LINK_NAMES)", "wrenches": "kernel.by_link(wrenches)"}
    return spelt.get(array.name, array.name)


def _call(function: Function, choice: Choice) -> list[str]:
    kernel, state = f"_model[{_kernel_name(choice)}]", _tuple(_inputs(function))
    if not function.extras:
        return [f"return {kernel}.run(params, {state}, out)"]
    lines = [f"kernel, state = {kernel}, {state}"]
    for extra in function.extras:
        subtracted = f', subtract_from="{extra.subtract_from}"' if extra.subtract_from else ""
        plus = f"kernel = kernel.plus({_kernel_name(extra.kernel)}{subtracted})"
        if extra.argument:
            given = f"if {extra.argument.name} is not None:"
            lines += [given, f"    {plus}", f"    state += ({_optional(extra.argument)},)"]
        else:
            lines.append(plus)
    return [*lines, "return kernel.run(params, state, out)"]


def _general_call(function: Function, general: General) -> list[str]:
    given = [_optional(array) for array in general.arguments]
    if len(given) > 1:
        given = [f"0 if {array.name} is None else {text}" for array, text in zip(general.arguments, given)]
    indices = [f"{_VALUES[name]}.index({name})" for name, _ in general.keywords]
    return [
        f"if {' or '.join(f'{array.name} is not None' for array in general.arguments)}:",
        f'    kernel = _model["{general.kernel}"]',
        f"    state = ({filled([*_inputs(function), *given, *indices], 17)})",
        "    return kernel.run(params, state, out)",
    ]


def _task_call(function: Function, arrays: ArrayLibrary) -> list[str]:
    parts = [f'"{symbol}": {_kernel_name(choice)}' for symbol, choice in function.parts]
    inputs, outputs = (" ".join(array.name for array in side) for side in (function.inputs, function.outputs))
    return [
        f"parts = {{{filled(parts, 13)}}}",
        f'kernel = {arrays.task}.of(_model, "{inputs}", "{outputs}", parts, rows)',
        f"return kernel.run(params, {_tuple(_inputs(function))}, out)",
    ]
