"""Names, numbers and users' text as C and C++ accept them."""

import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from math import isinf, isnan
from typing import NamedTuple, get_args

from symdyn.codegen.program import Op
from symdyn.codegen.targets.text import Names, comment, identifier

LIBRARY = {op: {"abs": "fabs"}.get(op, op) for op in get_args(Op) if op not in ("add", "sub", "mul", "div", "neg")}
"""The operations that are calls, with their names in C. `sign` is ours."""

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
        nearest = _single(value) if self.suffix else float(value)
        if isnan(nearest):
            return f"({self.real})NAN"
        if isinf(nearest):
            return f"({self.real})INFINITY" if nearest > 0 else f"-({self.real})INFINITY"
        if self.suffix:
            rounded = (float(f"{nearest:.{digits}g}") for digits in range(1, 10))
            nearest = next(short for short in rounded if _single(short) == nearest)
        return f"{nearest}{self.suffix}"


def _single(value: float) -> float:
    return array("f", [value])[0]


DOUBLE, SINGLE = Precision("double", "", 64), Precision("float", "f", 32)
