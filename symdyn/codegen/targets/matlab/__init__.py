"""The MATLAB target: one function file, which Octave runs too."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from sympy.printing.octave import octave_code

from symdyn.codegen.program import CALLED, MASS_TOLERANCE, Array, Call, Function, Kernel
from symdyn.codegen.targets.interface import Contents, default_values, definitions, equation
from symdyn.codegen.targets.listing import Listing, Syntax
from symdyn.codegen.targets.text import Names, matlab_literal, render_template
from symdyn.text.messages import warn

KEYWORDS = """
    arguments break case catch classdef continue do else elseif end end_try_catch end_unwind_protect endarguments
    endclassdef endenumeration events endevents endfor endfunction endif endmethods endparfor endproperties endspmd
    endswitch endwhile enumeration for function global if methods otherwise parfor persistent properties return spmd
    switch try until unwind_protect unwind_protect_cleanup while
""".split()  # noqa: SIM905
_USED_IN_KERNELS = "a known zeros isempty isequaln check_pivot real_or_nan real_pow value_of nargin nargout ans inf"
_REAL = {op: f"real_or_nan({op}({{}}))" for op in ("sqrt", "log", "asin", "acos")}
SYNTAX = Syntax(
    frozenset({*KEYWORDS, *_USED_IN_KERNELS.split(), *CALLED}),
    spelling={"mul": ".*", "div": "./", "pow": "real_pow({})", **_REAL},
    number=repr,
)
_POSITIONAL = ("f_tip", "u")
"""Optional arguments that may follow the required ones without their name."""


class _Public(NamedTuple):
    """A public function. `usage` shows its arguments."""

    function: Function
    results: str
    usage: str
    body: list[str]


def render(contents: Contents) -> dict[str, str]:
    library, name = contents.library, function_name(contents.stem)
    values, parameters = default_values(library), [symbol.name for symbol in library.parameters]
    fields, built = _fields(list(values)), contents.kernels()
    kernels = [_kernel(kernel, parameters, fields) for kernel in built.values()]
    text = render_template(
        "matlab/module.m.j2",
        name=name,
        equation=equation(library),
        numeric=library.numeric,
        robot=library.robot,
        links=library.link_names,
        faults=library.faults if any(kernel.pivots for kernel in built.values()) else (),
        tolerance=MASS_TOLERANCE[64],
        parameters=[(fields[key], key, "NaN" if value is None else value) for key, value in values.items()],
        defined={fields[key]: octave_code(x) for key, x in definitions(library, lambda x: f"p('{fields[x]}')").items()},
        labels=contents.labels,
        operations=contents.operations,
        calls=[*map(_public, contents.functions)],
        kernels=kernels,
    )
    return {".m": text}


def function_name(stem: str) -> str:
    """The name of a file's function, with a warning if MATLAB could not call it by the file's own."""
    name = stem if _is_legal(stem) else Names(KEYWORDS).take(stem)
    if name != stem:
        warn(f"MATLAB cannot call a function named {stem!r}: name the file {name}.m")
    return name


def _fields(parameters: list[str]) -> dict[str, str]:
    """The field of the parameters' struct for each name: the name itself wherever MATLAB allows it."""
    names = Names([*KEYWORDS, *filter(_is_legal, parameters)])
    return {name: name if _is_legal(name) else names.take(name) for name in parameters}


def _is_legal(name: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z]\w{,62}", name, re.ASCII)) and name not in KEYWORDS


def _public(function: Function) -> _Public:
    is_task = "rows" in function.options
    inputs = [x._replace(default=0.0) if x.name in _POSITIONAL else x for x in function.inputs if x.name != "rows"]
    required = [array for array in inputs if array.default is None]
    defaulted = [array for array in inputs if array.default is not None]
    optional = [*(array for array in function.optional if array.name != "link"), *defaulted]
    body = ["options = struct();"]
    body += [f"options.{key} = {_cells(values)};" for key, values in function.keywords.items()]
    body += [f"options.{option} = {{}};" for option in ("rows", "link") if option in function.options]
    body.append(f"a = read_call(model, given, {_shapes(required)}, {_shapes(optional)}, options);")
    body += [f"a = with_default(a, '{array.name}', {array.default}, {array.size});" for array in defaulted]
    body += [f"a = with_default(a, '{key}', 0, 1);" for key in function.keywords]
    body += ["a = read_rows(a);"] if is_task else []
    body += [line for call in function.calls for line in _kernel_call(function, call)]
    body += [line for array in function.outputs for line in _result(array, is_task)]
    names = ", ".join(array.name for array in function.outputs)
    usage = ", ".join(array.name for array in (*required, *(x for x in optional if x.name in _POSITIONAL)))
    return _Public(function, f"[{names}]" if len(function.outputs) > 1 else names, usage, body)


def _kernel_call(function: Function, call: Call) -> list[str]:
    """A kernel's arrays are the fields of `a`. It gets zeros for a wrench that is left out."""
    lines = [f"a = with_default(a, '{x.name}', 0, {x.size});" for x in function.optional if len(call.given) > 1]
    lines.append(f"a = kernel_{call.kernel}(a);")
    conditions = [f"any(isfield(a, {_cells(call.given)}))"] if call.given else []
    conditions += [f"~isfield(a, '{name}')" for name in call.absent]
    conditions += [f"a.{key} == {function.keywords[key].index(value)}" for key, value in filter(None, [call.choice])]
    return [f"if {' && '.join(conditions)}", *(f"    {line}" for line in lines), "end"] if conditions else lines


def _result(array: Array, is_task: bool) -> list[str]:
    """Entries are kept row by row, and MATLAB fills an array column by column."""
    name, sizes = array.name, ", ".join(map(str, array.shape[::-1] or (1,)))
    value = f"reshape(a.{name}, {sizes}, a.count)"
    lines = [f"{name} = permute({value}, [2 1 3]);" if len(array.shape) == 2 else f"{name} = {value};"]
    return lines + ([f"{name} = {name}({'a.task, ' * len(array.shape)}:);"] if is_task else [])


def _cells(items: Iterable[str]) -> str:
    return f"{{{', '.join(map(matlab_literal, items))}}}"


def _shapes(arrays: Sequence[Array]) -> str:
    rows = [f"'{array.name}', [{' '.join(map(str, array.shape or (1,)))}]" for array in arrays]
    return f"{{{'; '.join(rows)}}}" if rows else "cell(0, 2)"


def _kernel(kernel: Kernel, parameters: Sequence[str], fields: Mapping[str, str]) -> tuple[Any, ...]:
    """A kernel's listing, with the field of each of its parameters, and the array and row of each input and result."""
    listing = Listing(kernel, parameters, SYNTAX)
    rows = ((name, x.name, row) for x, names in zip(kernel.inputs, listing.inputs) for row, name in enumerate(names, 1))
    places = ((x.name, row) for x in kernel.outputs for row in range(1, x.size + 1))
    results = [(*place, result) for place, result in zip(places, listing.results) if result != "0.0"]
    used = [(name, fields[parameters[place]]) for name, place in listing.parameters]
    return listing, used, [row for row in rows if row[0]], results
