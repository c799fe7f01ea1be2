"""The MATLAB target: one function file, which Octave runs too."""

import re
import warnings
from collections.abc import Sequence
from itertools import accumulate

from symdyn.codegen.library import Library
from symdyn.codegen.program import Array
from symdyn.codegen.runtime.task_layout import SINGULAR_MASS, SINGULAR_POSE, task_layout
from symdyn.codegen.targets import interface
from symdyn.codegen.targets.listing import Listing, Syntax
from symdyn.codegen.targets.python import CALLED
from symdyn.codegen.targets.templating import render_template
from symdyn.codegen.targets.text import Names
from symdyn.errors import ModelWarning

_KEYWORDS = """
    arguments break case catch classdef continue do else elseif end end_try_catch end_unwind_protect endarguments
    endclassdef endenumeration endevents endfor endfunction endif endmethods endparfor endproperties endspmd endswitch
    endwhile enumeration events for function global if methods otherwise parfor persistent properties return spmd switch
    try until unwind_protect unwind_protect_cleanup while
""".split()  # noqa: SIM905
_USED_IN_KERNELS = (
    "a out known zeros isempty isequaln realpow realsqrt reallog check_pivot value_of nargin nargout ans inf"
)
SYNTAX = Syntax(
    frozenset({*_KEYWORDS, *_USED_IN_KERNELS.split(), *CALLED}),
    spelling={"mul": ".*", "div": "./", "pow": "realpow", "sqrt": "realsqrt", "log": "reallog"},
    number=lambda value: repr(float(value)),
)


def render(library: Library, names: Sequence[str], *, stem: str) -> dict[str, str]:
    signatures = [interface.signature(library, name) for name in names]
    parameters = [symbol.name for symbol in library.parameters]
    listings = [Listing(library.kernel(name), parameters, SYNTAX) for name in interface.kernel_names(signatures)]
    defaults = interface.default_values(library)
    fields = _fields(list(defaults))
    name = stem if _is_legal(stem) else Names(_KEYWORDS).take(stem)
    if name != stem:
        warnings.warn(f"MATLAB cannot call a function named {stem!r}: name the file {name}.m", ModelWarning, 2)
    text = render_template(
        "matlab/module.m.j2",
        name=name,
        library=library,
        robot=library.robot,
        signatures=signatures,
        listings=listings,
        defaults=defaults,
        fields=fields,
        labels=interface.base_parameter_labels(library, signatures),
        operations={each.name: interface.operations(library, each.name) for each in signatures if each.function},
        thresholds={"pose": SINGULAR_POSE, "mass": SINGULAR_MASS},
        spans=_spans,
        task_parts=lambda function, frame: task_layout(function, frame, 0, 0)[0],
        placed=_placed,
    )
    return {".m": text}


def _fields(parameters: list[str]) -> dict[str, str]:
    """The field of the parameters' struct for each name: the name itself wherever MATLAB allows it."""
    names = Names([*_KEYWORDS, *filter(_is_legal, parameters)])
    return {name: name if _is_legal(name) else names.take(name) for name in parameters}


def _is_legal(name: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z]\w{,62}", name, re.ASCII)) and name not in _KEYWORDS


def _spans(arrays: Sequence[Array]) -> list[tuple[Array, int, int]]:
    """Each array with the places of its first and last entry when they are joined, counted from 1."""
    ends = accumulate(array.size for array in arrays)
    return [(array, end - array.size + 1, end) for array, end in zip(arrays, ends)]


def _placed(listing: Listing) -> list[tuple[int, str]]:
    """Each result that is not zero, with its place among the outputs when each is stored column by column."""
    places = [first + place for array, first, _ in _spans(listing.kernel.outputs) for place in _column_major(array)]
    return sorted((place, result) for place, result in zip(places, listing.results) if result != "0.0")


def _column_major(array: Array) -> list[int]:
    """Where each entry, taken row by row, stands when taken column by column."""
    rows, columns = (*array.shape, 1, 1)[:2]
    return [column * rows + row for row in range(rows) for column in range(columns)]
