"""The MATLAB target: one function file, which Octave runs too."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from symdyn.codegen.program import MASS_TOLERANCE, POSE_TOLERANCE, Array, Choice, Extra, Function, General, Kernel
from symdyn.codegen.targets.fixed_code import fixed_code
from symdyn.codegen.targets.interface import Contents, equation
from symdyn.codegen.targets.listing import Listing, Syntax
from symdyn.codegen.targets.python import CALLED
from symdyn.codegen.targets.text import Names, matlab_literal, render_template
from symdyn.text.messages import warn

KEYWORDS = """
    arguments break case catch classdef continue do else elseif end end_try_catch end_unwind_protect endarguments
    endclassdef endenumeration events endevents endfor endfunction endif endmethods endparfor endproperties endspmd
    endswitch endwhile enumeration for function global if methods otherwise parfor persistent properties return spmd
    switch try until unwind_protect unwind_protect_cleanup while
""".split()  # noqa: SIM905
_USED_IN_KERNELS = "a out known zeros isempty isequaln check_pivot value_of nargin nargout ans inf"
_REAL = {op: f"real_{op}" for op in ("pow", "sqrt", "log", "asin", "acos")}
SYNTAX = Syntax(
    frozenset({*KEYWORDS, *_USED_IN_KERNELS.split(), *CALLED, *_REAL.values()}),
    spelling={"mul": ".*", "div": "./", **_REAL},
    number=lambda value: repr(float(value)),
)
_POSITIONAL = ("f_tip", "u")
"""Optional arguments that may follow the required ones without their name."""


class _Call(NamedTuple):
    """A public function. `usage` shows its arguments."""

    function: Function
    results: str
    usage: str
    body: list[str]


def render(contents: Contents) -> dict[str, str]:
    library, name = contents.library, function_name(contents.stem)
    values, parameters = contents.parameters, [symbol.name for symbol in library.parameters]
    fields, built = _fields(list(values)), contents.kernels().values()
    calls = [_call(function) for function in contents.functions]
    kernels = [_kernel(kernel, parameters, fields) for kernel in contents.printing(built)]
    user = "\n".join(["set_values", *kernels, *(line for call in calls for line in call.body)])
    text = render_template(
        "matlab/module.m.j2",
        name=name,
        equation=equation(library),
        numeric=library.numeric,
        robot=library.robot,
        links=library.link_names,
        faults=library.faults if any(kernel.pivots for kernel in built) else (),
        tolerances={"mass": MASS_TOLERANCE[64], "pose": POSE_TOLERANCE[64]},
        parameters=[(fields[key], key, "NaN" if value is None else value) for key, value in values.items()],
        labels=contents.labels,
        operations=contents.operations,
        calls=calls,
        kernels=kernels,
        runtime=fixed_code("matlab/runtime.m", user),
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


def _call(function: Function) -> _Call:
    inputs = [x._replace(default=0.0) if x.name in _POSITIONAL else x for x in function.inputs]
    required = [array for array in inputs if array.default is None]
    defaulted = [array for array in inputs if array.default is not None]
    optional = [*(array for array in function.optional if array.name != "link"), *defaulted]
    body = ["options = struct();"]
    body += [f"options.{key} = {_cells(map(matlab_literal, values))};" for key, values in function.keywords.items()]
    body += [f"options.{option} = {{}};" for option in ("rows", "link") if option in function.options]
    body.append(f"a = read_call(model, given, {_shapes(required)}, {_shapes(optional)}, options);")
    body += [f"a = with_default(a, '{array.name}', {array.default}, {array.size});" for array in defaulted]
    body += _task(function) if function.parts else _results(function)
    names = ", ".join(array.name for array in function.outputs)
    usage = ", ".join(array.name for array in (*required, *(x for x in optional if x.name in _POSITIONAL)))
    return _Call(function, f"[{names}]" if len(function.outputs) > 1 else names, usage, body)


def _results(function: Function) -> list[str]:
    before = [line for extra in function.extras if extra.subtract_from for line in _extra(extra)]
    after = [line for extra in function.extras if not extra.subtract_from for line in _extra(extra)]
    lines = [*before, *_chosen(function.kernel, "out = "), *after]
    if general := function.general:
        given = " || ".join(f"isfield(a, '{array.name}')" for array in general.arguments)
        lines = [f"if {given}", *_indented([*_general(general)]), "else", *_indented(lines), "end"]
    for array, first, last in _spans(function.outputs):
        sizes = ", ".join(map(str, array.shape or (1,)))
        lines.append(f"{array.name} = reshape(out({first}:{last}, :), {sizes}, a.count);")
    return lines


def _general(general: General) -> Iterator[str]:
    for array in general.arguments:
        if array.name == "link":
            yield "a.link = find_name('link', a.link, model.all_links) - 1;"
        else:
            yield f"a = with_default(a, '{array.name}', 0, {array.size});"
    yield from (f"a.{key} = find(strcmp(a.{key}, options.{key})) - 1;" for key, _ in general.keywords)
    yield f"out = kernel_{general.kernel}(a);"


def _extra(extra: Extra) -> list[str]:
    source = extra.subtract_from
    lines = _chosen(extra.kernel, f"a.{source} = a.{source} - " if source else "out = out + ")
    return [f"if isfield(a, '{extra.argument.name}')", *_indented(lines), "end"] if extra.argument else lines


def _task(function: Function) -> list[str]:
    parts = dict(function.parts)
    pivots = parts.pop("D").default
    lines = [line for symbol, choice in parts.items() for line in _chosen(choice, f"terms.{symbol} = ")]
    lines.append(f"found = task_quantities(a, terms, @kernel_{pivots});")
    return lines + [f"{array.name} = found.{array.name};" for array in function.outputs]


def _chosen(choice: Choice, before: str) -> list[str]:
    if choice.keyword is None:
        return [f"{before}kernel_{choice.default}(a);"]
    cases = [(f"case '{value}'", f"    {before}kernel_{kernel}(a);") for value, kernel in choice.kernels]
    return [f"switch a.{choice.keyword}", *_indented([line for case in cases for line in case]), "end"]


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _cells(items: Iterator[str]) -> str:
    return f"{{{', '.join(items)}}}"


def _shapes(arrays: Sequence[Array]) -> str:
    rows = [f"'{array.name}', [{' '.join(map(str, array.shape or (1,)))}]" for array in arrays]
    return f"{{{'; '.join(rows)}}}" if rows else "cell(0, 2)"


def _kernel(kernel: Kernel, parameters: Sequence[str], fields: Mapping[str, str]) -> str:
    listing = Listing(kernel, parameters, SYNTAX)
    places = [first + place for array, first, _ in _spans(kernel.outputs) for place in _column_major(array)]
    rows = ((name, x.name, row) for x, names in zip(kernel.inputs, listing.inputs) for row, name in enumerate(names, 1))
    return render_template(
        "matlab/kernel.m.j2",
        listing=listing,
        parameters=[(name, fields[parameters[place]]) for name, place in listing.parameters],
        inputs=[row for row in rows if row[0]],
        results=sorted((place, result) for place, result in zip(places, listing.results) if result != "0.0"),
    ).rstrip()


def _spans(arrays: Sequence[Array]) -> list[tuple[Array, int, int]]:
    """Each array with the places of its first and last entry when they are joined, counted from 1."""
    ends = accumulate(array.size for array in arrays)
    return [(array, end - array.size + 1, end) for array, end in zip(arrays, ends)]


def _column_major(array: Array) -> list[int]:
    """Where each entry, taken row by row, stands when taken column by column."""
    rows, columns = (*array.shape, 1, 1)[:2]
    return [column * rows + row for row in range(rows) for column in range(columns)]
