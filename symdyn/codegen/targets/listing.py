"""A kernel as assignments in an infix language, with readable names and exactly the kernel's operations."""

from collections import Counter
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count, product
from typing import NamedTuple

from symdyn.codegen.program import Array, Kernel, Operand, Ref, Step
from symdyn.codegen.targets.text import Names, python_literal

_SUM, _PRODUCT, _SIGNED, _ATOM = range(4)
_INFIX = {"add": ("+", _SUM), "sub": ("-", _SUM), "mul": ("*", _PRODUCT), "div": ("/", _PRODUCT)}


@dataclass(frozen=True)
class Syntax:
    """How a language differs: names to keep clear of, the spelling of operations and numbers, an expression's width.

    A call is spelt with {} for its arguments.
    With `scalars`, an input of the shape () is a variable already, and has no entries to be named.
    """

    reserved: frozenset[str]
    spelling: Mapping[str, str] = field(default_factory=dict)
    number: Callable[[float], str] = python_literal
    width: int = 90
    scalars: bool = False


Assignment = tuple[str, str]
"""A name and its value."""


class _Term(NamedTuple):
    text: str
    binding: int = _ATOM

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


def entry_names(array: Array) -> list[str]:
    """A name for each entry, row by row, counted from 1 as in the equations.

    >>> entry_names(Array("M", (1, 2))), entry_names(Array("K", ()))
    (['M1_1', 'M1_2'], ['K'])
    """
    unclear = array.name[-1].isdigit() or array.name in ("c", "s")  # c1 is a cosine
    stem = f"{array.name}_" if array.shape and unclear else array.name
    return [stem + "_".join(str(i + 1) for i in index) for index in product(*map(range, array.shape))]


class Listing:
    """The text of a kernel. A value that is used once is written where it is used, as far as a line has room.

    `parameters` pairs an identifier with its place among the library's parameters, for those in use. `setup` works on
    them alone, and `constants` are the names from both that the rest needs. `inputs` names each entry of each input,
    with None for those not used. `steps` follow, then `checks`, which are the pivots with their operands as text.
    `results` are the entries of all outputs in turn.
    Values that are `given` a text are neither named nor computed, and nor is what only they need.
    """

    def __init__(
        self, kernel: Kernel, parameters: Sequence[str], syntax: Syntax, given: Mapping[Ref, str] = {}
    ) -> None:
        self.kernel, self._syntax = kernel, syntax
        self._names = Names({*syntax.reserved, *(array.name for array in kernel.inputs)})
        self._terms = {ref: _Term(text) for ref, text in given.items()}
        self._unnamed: set[Ref] = set()
        self._preferred: dict[Ref, str] = {}

        steps, ends, handed = live_steps(kernel, given), ends_of(kernel), constants_of(kernel)
        self._uses = Counter(ends + _references(x for step in steps.values() for x in step.args))
        self._wanted = self._uses.keys() - given.keys()
        self._kept = {*ends, *handed}

        places = count()
        self.inputs = [
            self._input(array, [Ref("input", next(places)) for _ in range(array.size)]) for array in kernel.inputs
        ]
        used = sorted(ref for ref in self._uses if ref.space == "parameter")
        self.parameters = [(given.get(x) or self._name(x, parameters[x.place]), x.place) for x in used]
        self._choose_names()
        self.setup = self._assignments(steps, "constant")
        self.constants = [self._term(ref).text for ref in handed]
        self.steps = self._assignments(steps, "local")
        self.checks = [(joint, self._term(a).text, self._term(b).text) for joint, a, b in kernel.pivots]
        self.results = [self._term(result).text for result in kernel.results]

    def _input(self, array: Array, refs: list[Ref]) -> list[str | None]:
        if self._syntax.scalars and not array.shape:
            self._terms[refs[0]] = _Term(array.name)
            return []
        return [self._name(x, name) if x in self._wanted else None for x, name in zip(refs, entry_names(array))]

    def _name(self, ref: Ref, preferred: str) -> str:
        self._terms[ref] = _Term(self._variable(ref, preferred))
        return self._terms[ref].text

    def _variable(self, ref: Ref, preferred: str) -> str:
        """Where a value is to be stored."""
        return self._names.take(preferred)

    def _choose_names(self) -> None:
        """s2 and c2 for the sine and cosine of q2, d2 for its pivot, and tau2 for an entry of a result."""
        kernel = self.kernel
        angles = kernel.inputs[0].size if kernel.inputs and kernel.inputs[0].name == "q" else 0
        for place, (op, (x, *_)) in enumerate(kernel.steps):
            if op in ("sin", "cos") and isinstance(x, Ref) and x.space == "input" and x.place < angles:
                self._preferred[Ref("local", place)] = f"{op[0]}{x.place + 1}"
        results = zip(kernel.results, (name for array in kernel.outputs for name in entry_names(array)))
        for value, name in [*results, *((pivot.value, f"d{pivot.joint + 1}") for pivot in kernel.pivots)]:
            if isinstance(value, Ref):
                self._preferred.setdefault(value, name)

    def _assignments(self, steps: Mapping[Ref, Step], space: str) -> list[Assignment]:
        lines, letter = [], "k" if space == "constant" else "x"
        numbered = (f"{letter}{number}" for number in count(1))

        def assign(ref: Ref) -> None:
            value = self._terms[ref].text
            preferred = self._preferred.get(ref) or next(name for name in numbered if name not in self._names)
            lines.append((self._name(ref, preferred), value))
            self._unnamed.discard(ref)

        for ref, step in steps.items():
            if ref.space != space:
                continue
            inner = [x for x in _references(step.args) if x in self._unnamed]
            inner.sort(key=lambda x: len(self._terms[x].text))
            while len((term := self._expression(step)).text) > self._syntax.width and inner:
                assign(inner.pop())
            self._terms[ref] = term
            if self._uses[ref] == 1 and ref not in self._kept and ref not in self._preferred:
                self._unnamed.add(ref)
            else:
                assign(ref)
        return lines

    def _term(self, operand: Operand) -> _Term:
        if isinstance(operand, Ref):
            return self._terms[operand]
        text = self._syntax.number(operand)
        return _Term(text, _SIGNED if text.startswith("-") else _ATOM)

    def _expression(self, step: Step) -> _Term:
        """Brackets keep the order of evaluation, so that every target rounds alike."""
        terms = [self._term(x) for x in step.args]
        if step.op == "neg":
            return _Term(f"-{terms[0].within(_ATOM)}", _SIGNED)
        if step.op not in _INFIX:
            return _Term(self._syntax.spelling.get(step.op, step.op + "({})").format(", ".join(x.text for x in terms)))
        symbol, binding = _INFIX[step.op]
        right = terms[1].within(_ATOM if terms[1].text.startswith("-") else binding + 1)
        return _Term(f"{terms[0].within(binding)} {self._syntax.spelling.get(step.op, symbol)} {right}", binding)


def ends_of(kernel: Kernel) -> list[Ref]:
    """The values that are read after the last step: the results, and what the pivots' tests compare."""
    return _references([*kernel.results, *(x for pivot in kernel.pivots for x in pivot[1:])])


def constants_of(kernel: Kernel) -> list[Ref]:
    """The parameters and the results of the setup that the work for one state reads."""
    read = {*ends_of(kernel), *_references(x for step in kernel.steps for x in step.args)}
    return sorted(ref for ref in read if ref.space in ("parameter", "constant"))


def live_steps(kernel: Kernel, given: Container[Ref]) -> dict[Ref, Step]:
    """The setup and the steps in order, without those that the `given` values make needless."""
    steps = [(Ref("constant", place), step) for place, step in enumerate(kernel.setup)]
    steps += [(Ref("local", place), step) for place, step in enumerate(kernel.steps)]
    needed, live = set[Operand](ends_of(kernel)), []
    for ref, step in reversed(steps):
        if ref in needed and ref not in given:
            needed.update(step.args)
            live.append((ref, step))
    return dict(reversed(live))


def _references(operands: Iterable[Operand]) -> list[Ref]:
    return [operand for operand in operands if isinstance(operand, Ref)]
