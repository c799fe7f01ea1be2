"""The C target: a source file and a header in C99, with no allocation and no state.

The rest of this folder is the compiled back end, which starts in `compiled`.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from math import nan
from typing import Any, NamedTuple

import sympy as sp
from sympy.codegen.ast import float32, real

from symdyn.codegen.program import POSE_FAULT, Array, Call, Function, Kernel
from symdyn.codegen.targets.c.syntax import (
    DOUBLE,
    LIBRARY,
    SINGLE,
    CListing,
    Constants,
    formula,
    members,
    string,
    trigonometry,
)
from symdyn.codegen.targets.interface import Contents, default_values, definitions, equation
from symdyn.codegen.targets.listing import Syntax
from symdyn.codegen.targets.text import WIDTH, filled, identifier, render_template
from symdyn.errors import ModelError
from symdyn.model.forces import AXES
from symdyn.model.selection import FRAMES, ROW_NAMES
from symdyn.text.messages import one_of

_VARIANTS = {
    "link": ("_of_link", "This one is for the frame of a link in place of the tip's."),
    "f_tip": ("_contact", "This one takes wrenches on the tip and on the links."),
}
"""By a function's first optional argument, the suffix and the remark of the C function that takes those arguments.

It is a function of its own, so that a program that does not call it need not carry its kernels.
"""


class _Routine(NamedTuple):
    """A C function. The `remark` goes above a public one in the header."""

    heading: str
    body: list[str]
    remark: str = ""


def render(contents: Contents) -> dict[str, str]:
    """The text of STEM.c and STEM.h."""
    library, stem, functions = contents.library, contents.stem, _functions(contents)
    if re.search(r"""["'\\\x00-\x1f\x7f\ud800-\udfff]|\?\?|/""", stem):
        raise ModelError(f"C cannot #include a file called {stem + '.h'!r}", hint="Choose a plainer name.")
    kernels = contents.kernels(functions=functions)
    writer = _Writer(contents, kernels)
    private = [*map(writer.kernel, kernels.values())]
    public = [*map(writer.function, functions)]
    setup, needed, checked = writer.setup()
    moving, options = len(library.robot.frames), {name for function in functions for name in function.options}
    context = {
        "robot": library.robot,
        "equation": equation(library),
        "numeric": library.numeric,
        "stem": stem,
        "prefix": writer.prefix,
        "PREFIX": writer.prefix.upper(),
        "real": writer.real,
        "suffix": writer.precision.suffix,
        "joint_names": [string(name) for name in library.robot.joints],
        "link_names": [string(name) for name in library.link_names[:moving]],
        "fixed_names": [string(name) for name in library.link_names[moving:]] if "link" in options else None,
        "faults": [string(fault) for fault in library.faults[library.robot.n :]],
        "base_names": None if contents.labels is None else [*map(string, contents.labels), "0"],
        "base_formulas": [formula(f"{name} = {value}") for name, value in (contents.labels or {}).items()],
        "members": [*writer.members()],
        "needed": needed,
        "checked": checked,
        "constants": len(writer.constants) or 1,
        "initialisation": setup or ["k[0] = 0;"],
        "has_sign": any(op == "sign" for kernel in kernels.values() for op, _ in (*kernel.setup, *kernel.steps)),
        "has_angles": any(op in ("sin", "cos") for kernel in kernels.values() for op, _ in kernel.steps),
        "has_products": any(kernel.factors for kernel in kernels.values()),
        "has_pivots": any(kernel.pivots for kernel in kernels.values()),
        "private": private,
        "public": public,
        "example": functions[0].name,
        "frames": [writer.constant("frame", frame) for frame in FRAMES],
        "axes": [writer.constant("axes", axes) for axes in AXES],
        "rows": [writer.constant("row", row) for row in ROW_NAMES if "rows" in options],
    }
    return {".c": render_template("c/source.c.j2", **context), ".h": render_template("c/header.h.j2", **context)}


def _functions(contents: Contents) -> list[Function]:
    """The functions as C has them: each without its optional arguments, and one with them if there are any."""
    found = []
    for function in contents.functions:
        doc = remark = formula(function.doc)
        if count := contents.operations.get(function.name):
            remark += f"\nOperations: {count['mul']} mul, {count['add']} add, {count['trig']} trig"
            remark += ", and friction." if "friction" in {*function.kernels} - {function.name} else "."
        calls = tuple(call._replace(absent=()) for call in function.calls if not call.given)
        keywords = {call.choice[0]: function.keywords[call.choice[0]] for call in calls if call.choice}
        forms = [replace(function, doc=remark, calls=calls, optional=(), keywords=keywords)]
        if function.optional:
            suffix, remark = _VARIANTS[function.optional[0].name]
            calls = tuple(call for call in function.calls if "link" not in call.absent)
            forms.append(replace(function, name=function.name + suffix, doc=f"{doc}\n{remark}", calls=calls))
        found += [form for form in forms if form.name in contents.only] or forms
    for name in contents.only:
        one_of("function", name, [function.name for function in found])
    return found


class _Writer:
    """Writes the functions of one file, and gathers the `constants` that its kernels read."""

    def __init__(self, contents: Contents, kernels: Mapping[str, Kernel]) -> None:
        self._kernels, self._library = kernels, contents.library
        self.prefix = re.sub(r"^p_(?=\d)", "robot_", identifier(contents.stem)).rstrip("_")
        self.precision = SINGLE if contents.single else DOUBLE
        self.real, self.constants = self.precision.real, Constants()
        self.struct = members(symbol.name for symbol in contents.library.parameters)
        spelling = {op: call.replace("(", self.precision.suffix + "(") for op, call in LIBRARY.items() if op != "sign"}
        self.syntax = Syntax(frozenset(x.other for x in self.struct if x.other), spelling, self.precision.number)

    def constant(self, *words: str) -> str:
        return "_".join([self.prefix, *words]).upper()

    def members(self) -> Iterator[tuple[Any, str, str]]:
        """Each with its default and its remark, which has the parameter's own name where the member's does not."""
        values = default_values(self._library)
        for member, name in zip(self.struct, (symbol.name for symbol in self._library.parameters)):
            default = self.precision.number(nan if (value := values[name]) is None else value)
            remark = "no default: you must set it" if value is None else default
            if (rule := self._library.robot.definitions.get(name)) is not None:
                remark = f"while it is NAN, {formula(str(rule))}"
            is_recognisable = member.name in (identifier(name), f"{name}_")
            yield member, default, remark if is_recognisable else f"{string(name)}, {remark}"

    def setup(self) -> tuple[list[str], list[Any], list[str]]:
        """The statements that fill k, the members that they read, and the values that must be finite."""
        struct = dict(zip((symbol.name for symbol in self._library.parameters), self.struct))
        given = {name: member.other or f"p->{member.name}" for name, member in struct.items()}
        defined = [name for name in self._library.robot.definitions if name in struct]
        texts = given | {name: f"defined[{place}]" for place, name in enumerate(defined)}
        listing = self.constants.listing(list(texts.values()), self.syntax)
        used, lines = {list(struct)[place] for _, place in listing.parameters}, list[str]()
        formulas = definitions(self._library, lambda name: texts.get(name, name))
        for name in (name for name in reversed(defined) if name in used):
            used |= set(map(str, self._library.robot.definitions[name].free_symbols))
            value = formulas[name].xreplace({x: x.evalf(20) for x in formulas[name].atoms(sp.NumberSymbol)})
            code = sp.ccode(value, math_macros={}, type_aliases={real: float32} if self.precision is SINGLE else {})
            lines.insert(0, f"{texts[name]} = isnan({given[name]}) ? {code} : {given[name]};")
        lines = [f"{self.real} defined[{len(defined)}];", *lines] if lines else []
        names = [name for name in struct if name in used]
        return [*lines, *self.statements(listing)], [struct[name] for name in names], [texts[name] for name in names]

    def statements(self, listing: CListing) -> list[str]:
        return [f"{f'const {self.real} ' * is_new}{target} = {value};" for target, value, is_new in listing.statements]

    def kernel(self, kernel: Kernel) -> _Routine:
        """A static function, which returns a status if it has pivots. An output may be stored over its own input."""
        in_place = set(kernel.inputs) & set(kernel.outputs)
        inputs = tuple(x._replace(name=f"{x.name}_") if x in in_place or x.name == "k" else x for x in kernel.inputs)
        outputs = tuple(x._replace(name="k_") if x.name == "k" else x for x in kernel.outputs)
        kernel = replace(kernel, inputs=inputs, outputs=outputs)
        products, last = outputs[:-1] if kernel.factors else (), outputs[-1]
        if products:
            factors = tuple(x._replace(name=f"{x.name}_factor") for x in products)
            kernel = replace(kernel, outputs=(*factors, last), results=kernel.factors + kernel.results[-last.size :])
        given, (angles, tabulated) = self.constants.add(kernel), trigonometry(kernel)
        listing, lines = CListing(kernel, given | tabulated, self.syntax, bits=self.precision.bits), list[str]()
        lines += [f"{self.real} {x.name}_factor[{x.size}];" for x in products]
        if count := len(angles.results):
            first = self.statements(CListing(angles, given, self.syntax))
            lines.append(f"{self.real} angles[{count}], sines[{count}], cosines[{count}];")
            lines += first if len(first) == count else ["{", *(f"    {line}" for line in first), "}"]
            lines.append(f"sines_and_cosines({count}, angles, sines, cosines);")
        lines += self.statements(listing)
        lines += [f"multiply({last.name}, {x.name}_factor, {x.name});" for x in products]
        for fault, value, limit in listing.checks:
            status = self.constant("singular_pose") if fault == POSE_FAULT else fault + 1
            lines.append(f"if (is_within({value}, {limit})) return {status};")
        lines += [f"return {self.constant('ok')};"] if kernel.pivots else []
        pointer, read = f"{self.real} *{'' if in_place else 'restrict '}", ["k", *(x.name for x in inputs)]
        arguments = [*(f"const {pointer}{name}" for name in read), *(pointer + x.name for x in outputs)]
        used = {*re.findall(r"(\w+)\[", "".join(lines)), *(x.name for x in products)}
        unused = [f"(void){name};" for name in (*read, *(x.name for x in outputs)) if name not in used]
        start = f"static {'int' if kernel.pivots else 'void'} {kernel.name}_kernel"
        return _Routine(_bracketed(start, arguments), unused + lines)

    def function(self, function: Function) -> _Routine:
        """A task's kernels work on all six rows, so its rows are marked before them and picked out after."""
        real, is_task = self.real, "rows" in function.options
        state = [array for array in function.inputs if array.name != "rows"]
        arguments = [f"const {self.prefix}_model *model"]
        arguments += [f"const {self._array(x)}" if x.shape else f"{real} {x.name}" for x in state]
        arguments += [f"const {real} *{x.name}" if x.shape else f"int {x.name}" for x in function.optional]
        arguments += [f"const {self.prefix}_row *rows", "int count"] if is_task else []
        arguments += [f"{self.prefix}_{keyword} {keyword}" for keyword in function.keywords]
        arguments += [f"{real} *{x.name}" if is_task else self._array(x) for x in function.outputs]

        limits = {x.name: f"(unsigned){self.constant('all_links')}" for x in function.optional if not x.shape}
        limits |= {keyword: f"{len(values)}u" for keyword, values in function.keywords.items()}
        refusals = [f"(unsigned){name} >= {limit}" for name, limit in limits.items()]
        refusals += ["!mark_rows(rows, count, chosen)"] if is_task else []
        arrays = _Locals(function, real, is_task)
        calls = list(self._calls(function, arrays))
        body = [f"if ({refusal}) return {self.constant('bad_argument')};" for refusal in refusals] + calls
        if is_task:
            body += [f"pick_rows(rows, count, {len(x.shape)}, all_{x.name}, {x.name});" for x in function.outputs]
        body = [*arrays.declarations, *body, f"return {self.constant('ok')};"]
        return _Routine(_bracketed(f"int {self.prefix}_{function.name}", arguments), body, function.doc)

    def _calls(self, function: Function, arrays: "_Locals") -> Iterator[str]:
        """A wrench is left out by passing NULL, and a link is always given."""
        for (given, absent), calls in groupby(function.calls, lambda call: (call.given, call.absent)):
            lines = [line for call in calls for line in self._call(call, arrays)]
            condition = " || ".join(given) or " && ".join(f"!{name}" for name in absent)
            if condition in ("", "link"):
                yield from lines
            else:
                yield from [f"if ({condition}) {{", *(f"    {line}" for line in lines), "}"]

    def _call(self, call: Call, arrays: "_Locals") -> Iterator[str]:
        """The calls for a keyword's values make one chain of if and else, after which a status is tested."""
        kernel, branch, is_last = self._kernels[call.kernel], "", True
        if call.choice:
            keyword, value = call.choice
            first, *_, last = arrays.function.keywords[keyword]
            is_last = value == last
            branch = "else " * (value != first) + f"if ({keyword} == {self.constant(keyword, value)}) " * (not is_last)
        inputs = [arrays.read(x, may_be_null=len(call.given) > 1 and x.name in call.given) for x in kernel.inputs]
        start = f"{branch}{'status = ' * bool(kernel.pivots)}{kernel.name}_kernel"
        yield _bracketed(start, ["model->k", *inputs, *map(arrays.written, kernel.outputs)], 12) + ";"
        yield from (f"{x.name} = new_{x.name};" for x in kernel.outputs if x in arrays.function.inputs)
        if kernel.pivots:
            arrays.declarations[f"int status = {self.constant('ok')};"] = None
            yield from [f"if (status != {self.constant('ok')}) return status;"] * is_last

    def _array(self, array: Array) -> str:
        sizes = " * ".join(map(str, array.shape))
        return f"{self.real} {array.name}[{sizes}]" if sizes and array.size else f"{self.real} *{array.name}"


class _Locals:
    """Where a public function keeps each array that its kernels pass on, with the `declarations` of its own."""

    def __init__(self, function: Function, real: str, is_task: bool) -> None:
        self.function, self._real, self._is_task = function, real, is_task
        self.declarations = dict.fromkeys([f"{real} chosen[6] = {{0}};"] if is_task else [])

    def read(self, array: Array, may_be_null: bool) -> str:
        name, real = array.name, self._real
        if may_be_null:
            self.declarations[f"static const {real} no_{name}[{array.size}] = {{0}};"] = None
            return f"{name} ? {name} : no_{name}"
        if name == "link" or name in self.function.keywords:
            self.declarations[f"const {real} {name}_index = ({real}){name};"] = None
            return f"&{name}_index"
        return "chosen" if name == "rows" else name if array.shape else f"&{name}"

    def written(self, array: Array) -> str:
        """An argument is const, so a kernel that replaces one writes a new array, to which the argument then points."""
        name, is_result = array.name, array in self.function.outputs
        if is_result and not self._is_task:
            return name
        name = f"all_{name}" if is_result else f"new_{name}" if array in self.function.inputs else name
        self.declarations[f"{self._real} {name}[{array.size}];"] = None
        return name


def _bracketed(start: str, arguments: Sequence[str], indent: int = 4) -> str:
    line = f"{start}({', '.join(arguments)})"
    return line if len(line) + indent - 4 < WIDTH else f"{start}(\n{' ' * indent}{filled(arguments, indent)})"
