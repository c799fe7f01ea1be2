"""The public functions of the C target: their arguments, and the statements that call the kernels."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from symdyn.codegen.program import Array, Choice, Extra, Function, General, Kernel
from symdyn.codegen.targets.c.rewriting import fused


class Entry(NamedTuple):
    """A public function. `name` is without the prefix."""

    name: str
    doc: str
    arguments: list[str]
    body: list[str]


class Entries:
    """Writes the entries of functions, and gathers in `used` the kernels that they call."""

    def __init__(self, kernels: Mapping[str, Kernel], prefix: str, real: str) -> None:
        self._kernels, self._prefix, self._real = kernels, prefix, real
        self.used: dict[str, Kernel] = {}

    def of(self, function: Function) -> Iterator[Entry]:
        """Wrenches and links get a function of their own, so that a program that needs neither does not carry it."""
        if function.parts:
            yield self._task(function)
            return
        always = [extra for extra in function.extras if extra.argument is None]
        main = self._call(function.kernel, _names(function.outputs), "return ", always)
        yield self._entry(function, "", function.doc, [], [function.kernel.keyword], main)
        if function.general and "link" in _names(function.optional):
            yield self._of_link(function, function.general)
        elif function.optional:
            body = self._general(function, function.general) if function.general else self._sum(function, always)
            wrenches = [f"const {self._real} *{array.name}" for array in function.optional]
            doc = "The same, with wrenches on the tip and on the links."
            yield self._entry(function, "_contact", doc, wrenches, list(function.keywords), body)

    def _entry(
        self, function: Function, suffix: str, doc: str, more: list[str], keywords: list[str | None], body: list[str]
    ) -> Entry:
        arguments = [f"const {self._prefix}_model *model"]
        arguments += [f"const {self._array(x)}" if x.shape else f"{self._real} {x.name}" for x in function.inputs]
        arguments += [*more, *(f"{self._prefix}_{keyword} {keyword}" for keyword in keywords if keyword)]
        arguments += [self._array(Array(x.name, ()) if function.parts else x) for x in function.outputs]
        return Entry(function.name + suffix, doc, arguments, body)

    def _array(self, array: Array) -> str:
        sizes = " * ".join(map(str, array.shape))
        return f"{self._real} {array.name}[{sizes}]" if sizes and array.size else f"{self._real} *{array.name}"

    def _constant(self, name: str) -> str:
        return f"{self._prefix}_{name}".upper()

    def _call(self, choice: Choice, results: list[str], start: str = "", always: Sequence[Extra] = ()) -> list[str]:
        """A call of one of these kernels, with the extras that `always` apply fused into it."""
        calls = {}
        for value, name in choice.kernels:
            kernel = self._kernels[name]
            for extra in always:
                kernel = fused(kernel, self._kernels[extra.kernel.default], extra.subtract_from)
            self.used[kernel.name] = kernel
            arrays = [array.name if array.shape else f"&{array.name}" for array in kernel.inputs]
            calls[value] = f"{start}{kernel.name}_kernel({', '.join(['model->k', *arrays, *results])});"
        if choice.keyword is None:
            return list(calls.values())
        end = "" if start == "return " else " break;"
        cases = [f"case {self._constant(f'{choice.keyword}_{value}')}: {call}{end}" for value, call in calls.items()]
        return [f"switch ({choice.keyword}) {{", *cases, f"default: return {self._constant('bad_argument')};", "}"]

    def _sum(self, function: Function, always: Sequence[Extra]) -> list[str]:
        """The effect of each wrench that is given is added to the result, or first taken from an input."""
        optional = [extra for extra in function.extras if extra.argument]
        source = next((array for array in function.inputs if array.name == optional[0].subtract_from), None)
        size, results = (source or function.outputs[0]).size, _names(function.outputs)
        change = "reduced[i] -= term[i];" if source else f"{results[0]}[i] += term[i];"
        each, terms = f"for (i = 0; i < {size}; i++)", []
        for extra, argument in zip(optional, function.optional):
            inner = [*self._call(extra.kernel, ["term"]), each, f"    {change}"]
            terms += [f"if ({argument.name}) {{", *(f"    {line}" for line in inner), "}"]
        if source is None:
            main = self._call(function.kernel, results, "status = ", always)
            return [f"{self._real} term[{size}];", "int i, status;", *main, *terms, "return status;"]
        (main_call,) = self._call(function.kernel, results, "return ", always)
        start = [f"{self._real} reduced[{size}], term[{size}];", "int i;", each, f"    reduced[i] = {source.name}[i];"]
        return [*start, *terms, main_call.replace(f" {source.name},", " reduced,")]

    def _general(self, function: Function, general: General) -> list[str]:
        """Its kernel takes zeros for the arguments that are NULL, and numbers for the choices."""
        arrays = [array for array in general.arguments if array.shape]
        limits = {
            array.name: f"(unsigned){self._constant('all_links')}" for array in general.arguments if not array.shape
        }
        limits |= {keyword: f"{len(values)}u" for keyword, values in general.keywords}
        lines = [f"static const {self._real} zeros[{max(x.size for x in arrays)}] = {{0}};"] if arrays else []
        lines += [f"const {self._real} {name}_index = ({self._real}){name};" for name in limits]
        refusal = f"return {self._constant('bad_argument')};"
        lines += [f"if ((unsigned){name} >= {limit}) {refusal}" for name, limit in limits.items()]
        lines += [f"if (!{array.name}) {array.name} = zeros;" for array in arrays]
        (call,) = self._call(Choice.only(general.kernel), _names(function.outputs), "return ")
        for name in limits:
            call = call.replace(f"&{name},", f"&{name}_index,")
        return [*lines, call]

    def _of_link(self, function: Function, general: General) -> Entry:
        doc = "The same, for the frame of a link in place of the tip's."
        body = self._general(function, general)
        return self._entry(function, "_of_link", doc, ["int link"], list(function.keywords), body)

    def _task(self, function: Function) -> Entry:
        parts, results, joints = dict(function.parts), _names(function.outputs), self._constant("joints")
        failed = f"if (status != {self._constant('ok')}) return status;"
        forces = [symbol for symbol in parts if symbol not in ("M", "J", "D", "a")]
        lines = [
            f"{self._prefix}_task task;",
            f"{self._real} term[{joints} + 6]{', Lambda[6 * 6]' if forces else ''};",
            "int status = choose_rows(&task, rows, count);",
            failed,
            *self._call(parts["J"], ["task.J"]),
            *self._call(parts["M"], ["task.M"]),
            *self._call(parts["D"], ["term"], f"if (count < {joints}) status = "),
            f"if (status == {self._constant('ok')}) status = invert_task(&task, Lambda);",
            failed,
        ]
        for symbol in forces:
            result, adds = (results[0], symbol != forces[0]) if len(results) == 1 else (f"{symbol.upper()}_x", False)
            lines += [*self._call(parts[symbol], ["term"]), f"to_task(&task, term, {adds:d}, {result});"]
        if forces:
            lines += [*self._call(parts["a"], ["term"]), f"less_inertial(&task, Lambda, term, {results[0]});"]
        more = [f"const {self._prefix}_row *rows", "int count"]
        return self._entry(function, "", function.doc, more, list(function.keywords), [*lines, "return status;"])


def without_clashes(kernel: Kernel) -> Kernel:
    """The kernel with no result called k, which is the array of constants."""
    outputs = (array._replace(name="k_") if array.name == "k" else array for array in kernel.outputs)
    return replace(kernel, outputs=tuple(outputs))


def _names(arrays: Sequence[Array]) -> list[str]:
    return [array.name for array in arrays]
