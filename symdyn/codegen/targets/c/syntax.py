"""C's syntax: names, numbers and users' text as C and C++ accept them, and a kernel as statements."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from heapq import heappop, heappush
from itertools import chain, count
from math import isinf, isnan
from typing import NamedTuple

from symdyn.codegen.program import CALLED, MASS_TOLERANCE, Array, Kernel, Operand, Ref, Step
from symdyn.codegen.targets.listing import Listing, Syntax, constants_of, live_steps
from symdyn.codegen.targets.text import Names, comment, identifier

LIBRARY = {op: op + "({})" for op in CALLED} | {"abs": "fabs({})"}
"""The operations that are calls, as C spells them. The generated code defines `sign`."""

# Keywords of C and C++, and the macros in standard headers that the pattern below does not cover.
_TAKEN = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t char32_t class co_await
    co_return co_yield compl concept const const_cast consteval constexpr constinit continue decltype default delete do
    double dynamic_cast else enum explicit export extern false float for friend goto if inline int long mutable
    namespace new noexcept not not_eq nullptr operator or or_eq private protected public register reinterpret_cast
    requires restrict return short signed sizeof static static_assert static_cast struct switch template this
    thread_local throw true try typedef typeid typename typeof typeof_unqual union unsigned using virtual void volatile
    wchar_t while xor xor_eq
    I PI E2BIG complex imaginary errno linux unix i386 math_errhandling noreturn stderr stdin stdout L_tmpnam L_ctermid
    L_cuserid P_tmpdir
"""
_LIKE_A_MACRO = re.compile(r"[A-Z]{3}|EL[23][A-Z]|[A-Z]{1,2}_(\d_)?[A-Z]|(sa|si|sigev)_|st_.time")
_MACRO_STYLE = re.compile(r"[A-Z][A-Z\d_]*(?<!_)|(Serial|Wire)\d*")


class Member(NamedTuple):
    """A parameter in the struct. It has the `other` name in a program where its own is a macro."""

    name: str
    other: str | None


def members(names: Iterable[str]) -> list[Member]:
    """Parameters as members of a struct. A keyword, or a likely macro of the standard headers, gains an underscore.

    Any other name in the style of a macro may be one on some platform, as B1, A0 and Serial are for Arduino.

    >>> [member.name for member in members(["L1", "I", "double", "NAN", "θ0", "theta0"])]
    ['L1', 'I_', 'double_', 'NAN_', 'theta0_', 'theta0']
    >>> [member.other for member in members(["B1", "m1"])]
    ['B1_', None]
    """
    names = list(names)
    taken = Names({*_TAKEN.split(), *(name for name in map(identifier, names) if _LIKE_A_MACRO.match(name))})
    own = {name: taken.take(name) for name in sorted(names, key=lambda name: identifier(name) != name)}
    spelt = [own[name] for name in names]
    return [Member(x, taken.take(x) if _MACRO_STYLE.fullmatch(x) else None) for x in spelt]


def string(text: str) -> str:
    r"""A string literal in plain ASCII, which is also safe inside a comment.

    >>> print(string('θ "a"*/??/'))
    "\316\270 \042a\042*\057\077\077\057"
    """
    data = text.encode(errors="backslashreplace")[:4000]  # C99 promises 4095 characters
    return '"' + "".join(chr(b) if 32 <= b < 127 and chr(b) not in '"\\?/' else f"\\{b:03o}" for b in data) + '"'


def formula(text: str) -> str:
    """Text for a comment, with its operators kept.

    >>> formula("m*ℓ**2/3 */")
    'm*l^2/3 * /'
    """
    plain = re.sub(r"[^\s*/^=:']+", lambda word: comment(word[0]), " ".join(text.split()).replace("**", "^"))
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)", " ", plain)


@dataclass(frozen=True)
class Precision:
    """A floating-point type, the suffix of its literals and library functions, and its size."""

    real: str
    suffix: str
    bits: int

    def number(self, value: float) -> str:
        """The shortest literal for the nearest number of this type.

        >>> SINGLE.number(1 / 3), SINGLE.number(1e-60), DOUBLE.number(-2.0)
        ('0.33333334f', '0.0f', '-2.0')
        """
        nearest = array("f", [value])[0] if self.suffix else float(value)
        if isnan(nearest):
            return f"({self.real})NAN"
        if isinf(nearest):
            return f"({self.real})INFINITY" if nearest > 0 else f"-({self.real})INFINITY"
        if self.suffix:
            rounded = (float(f"{nearest:.{digits}g}") for digits in range(1, 10))
            nearest = next(short for short in rounded if array("f", [short])[0] == nearest)
        return f"{nearest}{self.suffix}"


DOUBLE, SINGLE = Precision("double", "", 64), Precision("float", "f", 32)


class Constants:
    """The array k, which holds what some kernels need from the parameters. A step that they share is done once."""

    def __init__(self) -> None:
        self._steps: dict[Step, Ref] = {}
        self._slots: dict[Operand, int] = {}

    def __len__(self) -> int:
        return len(self._slots)

    def add(self, kernel: Kernel) -> dict[Ref, str]:
        """Take in a kernel's setup, and give the entry of k for each of its constants."""
        moved: dict[Operand, Operand] = {}
        for place, (op, args) in enumerate(kernel.setup):
            step = Step(op, tuple(map(moved.get, args, args)))
            moved[Ref("constant", place)] = self._steps.setdefault(step, Ref("constant", len(self._steps)))
        return {x: f"k[{self._slots.setdefault(moved.get(x, x), len(self))}]" for x in constants_of(kernel)}

    def listing(self, parameters: Sequence[str], syntax: Syntax) -> "CListing":
        """The statements that fill k, from the C expression of each parameter."""
        setup = Kernel("setup", (), (Array("k", (len(self),)),), tuple(self._steps), (), tuple(self._slots))
        return CListing(setup, {Ref("parameter", place): text for place, text in enumerate(parameters)}, syntax)


class CListing(Listing):
    """A kernel as statements. Inputs are read where they are used, and each result is computed straight into its place.

    `given` has the C expression of the constants, and of any other value that is computed elsewhere. Each of the
    `statements` is a target, its value, and whether the target is a new variable. The threshold of each of the
    `checks` includes the tolerance for numbers of so many `bits`.

    With `cut`, the statements also come as `pieces` of at most that many steps, which share no variable: what a
    later piece or a check needs is left in an array `carried`, whose length is the attribute of that name.
    """

    def __init__(
        self, kernel: Kernel, given: Mapping[Ref, str], syntax: Syntax, cut: int | None = None, bits: int = 64
    ) -> None:
        targets, slots = _entries(kernel.outputs), _slots(kernel, given, cut) if cut else {}
        self._places = dict(zip(kernel.results[::-1], targets[::-1]))
        self._places |= {ref: f"carried[{slot}]" for ref, slot in slots.items()}
        self._assigned: list[int] = []
        given = {**given, **{Ref("input", i): entry for i, entry in enumerate(_entries(kernel.inputs))}}
        super().__init__(replace(kernel, results=(*kernel.results, *slots)), (), syntax, given)
        tolerance = syntax.number(MASS_TOLERANCE[bits])
        self.checks = [(fault, value, f"{tolerance} * {size}") for fault, value, size in self.checks]
        self.carried = max(slots.values(), default=-1) + 1

        copied = [(target, value) for target, value in zip(targets, self.results) if target != value]
        self.statements = [(name, value, name.isidentifier()) for name, value in (*self.setup, *self.steps, *copied)]
        pieces = defaultdict(list)
        for place, statement in zip(chain(self._assigned, count(len(kernel.steps))), self.statements):
            pieces[place // cut if cut else 0].append(statement)
        self.pieces = list(pieces.values())

    def _variable(self, ref: Ref, preferred: str) -> str:
        self._assigned.append(ref.place)
        return self._places.get(ref) or super()._variable(ref, preferred)


_TABLES = {"sin": "sines", "cos": "cosines"}


def trigonometry(kernel: Kernel) -> tuple[Kernel, dict[Ref, str]]:
    """For taking all sines and cosines in one loop: a kernel that gives the `angles`, and where each result will be."""
    calls = {Ref("local", place): step for place, step in enumerate(kernel.steps) if step.op in _TABLES}
    angles = sorted({step.args[0] for step in calls.values()})  # neighbours in an input are then loaded together
    tabulated = {ref: f"{_TABLES[op]}[{angles.index(args[0])}]" for ref, (op, args) in calls.items()}
    return replace(kernel, outputs=(Array("angles", (len(angles),)),), results=tuple(angles), pivots=()), tabulated


def _entries(arrays: Sequence[Array]) -> list[str]:
    return [f"{array.name}[{i}]" for array in arrays for i in range(array.size)]


def _slots(kernel: Kernel, given: Mapping[Ref, str], cut: int) -> dict[Ref, int]:
    """A place in `carried` for each value that outlives its piece. A place is used again once its value is dead."""
    steps, results, slots = live_steps(kernel, given), set(kernel.results), dict[Ref, int]()
    last = {x: ref.place // cut for ref, step in steps.items() for x in step.args}
    last |= {x: len(kernel.steps) for pivot in kernel.pivots for x in pivot[1:]}
    used_until: list[tuple[int, int]] = []  # a heap of each place's last piece, with the place
    for ref in steps:
        if ref not in results and last[ref] > ref.place // cut:
            is_free = used_until and used_until[0][0] < ref.place // cut
            slots[ref] = heappop(used_until)[1] if is_free else len(used_until)
            heappush(used_until, (last[ref], slots[ref]))
    return slots
