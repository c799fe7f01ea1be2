"""The three ways to write names and formulas for people: ASCII, Unicode (θ₁) and LaTeX (I_{zz,1}).

LaTeX's widths are estimated without running TeX. They are in ems, and err on the wide side.
"""

import re
import string
import unicodedata
from collections.abc import Callable, Iterator
from functools import lru_cache

from rich.cells import cell_len

from symdyn.algebra.printer import Style
from symdyn.report.prose import TEX_LETTERS, ascii_text, latex_text, one_line
from symdyn.text.characters import TO_SUBSCRIPTS, TO_SUPERSCRIPTS

_LETTERS = {name: char for char, name in TEX_LETTERS.items()} | {"phi": "φ", "epsilon": "ε"}
_SUFFIX = re.compile(r"[a-zA-Z]|[cg]?[xyz]{1,2}|cm|cg|com|max|min|rot|tip|eq|[A-Z][a-z]+")
_DOTS = ("", "\u0307", "\u0308")


def latex_name(name: str, dots: int = 0, *, font: str | None = None) -> str:
    r"""A name as mathematics, with `dots` time derivatives, and its leading letter in `font` if one is given.

    >>> print(*map(latex_name, ["Izz1", "lc1", "m_upper_arm", "θ0", "ℓ1", "thetadot1", "mass", "th1"]))
    I_{zz,1} l_{c1} m_{\mathrm{upper\ arm}} \theta_0 \ell_1 \dot{\theta}_1 \mathrm{mass} \mathrm{th}_1
    """
    name = "".join(char if char in TEX_LETTERS else unicodedata.normalize("NFKC", char) for char in name)
    head, *tail = re.findall(r"[0-9]+|[^0-9_ ]+", one_line(name)) or ["?"]
    dotted = re.fullmatch(r"(.+?)(d?)dot", head)
    if dotted and not dots and _is_letter(dotted[1]):
        head, dots = dotted[1], 1 + len(dotted[2])
    base, suffix = _split(head)
    text = f"\\{font}{{{base}}}" if font and base.isascii() and len(base) == 1 else _word(base)
    return _dotted(text, dots) + subscript(_index([suffix, *tail] if suffix else tail))


def verbatim_name(name: str, dots: int = 0) -> str:
    """A name exactly as it was typed, for two names that would otherwise look alike."""
    shown = "".join(char if char.isascii() and char.isprintable() else f"[U+{ord(char):04X}]" for char in name)
    text = latex_text(shown, breakable=False)
    return _dotted(rf"\mathtt{{{text}}}" if re.fullmatch(r"\w+", shown) else rf"\texttt{{{text}}}", dots)


def literal_name(name: str, dots: int = 0) -> str:
    """A name as it was typed, for a browser, which has every letter but none of LaTeX's commands for text."""
    words = (rf"\text{{{word}}}" if word else "" for word in re.sub(r"\W", "?", name).split("_"))
    return _dotted(r"\_".join(words), dots)


def subscript(text: object) -> str:
    """A subscript, in braces where it needs them."""
    text = str(text)
    return "" if not text else f"_{text}" if len(text) == 1 else f"_{{{text}}}"


def unicode_name(name: str, dots: int = 0) -> str:
    """A name for a terminal.

    >>> print(unicode_name("theta1", 1), unicode_name("Izz1"), unicode_name("m_upper_arm"))
    θ̇₁ Izz₁ m_upper_arm
    """
    head, tail = re.split(r"(?=[0-9_]|\Z)", one_line(name), maxsplit=1)
    head = _LETTERS.get(head, head)
    tail = tail.translate(TO_SUBSCRIPTS) if head and tail.isdigit() else tail
    if dots and len(head) != 1:
        return head + tail + "′″"[dots - 1]
    return head + _DOTS[dots] + tail


def ascii_name(name: str, dots: int = 0) -> str:
    """A name in ASCII. Rates are spelt as `symdyn check` reads them: dtheta1, ddtheta1."""
    return "d" * dots + ascii_text(one_line(name))


def _dotted(text: str, dots: int) -> str:
    return f"\\{'d' * dots}ot{{{text}}}" if dots else text


def _is_letter(word: str) -> bool:
    return len(word) == 1 or word in _LETTERS


def _split(head: str) -> tuple[str, str]:
    """The leading letter and what follows it, if that reads as a subscript (Izz, lc, thetaA); else the whole word."""
    if _is_letter(head) or head == "th":  # the usual short name of an angle, and not t with an index h
        return head, ""
    for letter in (*(name for name in _LETTERS if head.startswith(name)), head[0]):
        rest = head[len(letter) :]
        if letter.isalpha() and (_SUFFIX.fullmatch(rest) or (letter in TEX_LETTERS and rest.isalpha())):
            return letter, rest
    return head, ""


def _word(word: str) -> str:
    if word in TEX_LETTERS or word in _LETTERS:
        return "\\" + TEX_LETTERS.get(word, word)
    if word.isascii() and word.isalnum():
        return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"
    return rf"\text{{{latex_text(word, breakable=False)}}}"


def _index(parts: list[str]) -> str:
    if re.fullmatch(r"[a-zA-Z] [0-9]+( [xyz]{1,2})?", " ".join(parts)):
        return ",".join([parts[0] + parts[1], *parts[2:]])
    text = ",".join(part if re.fullmatch(r"[cg]?[xyz]{1,2}", part) else _word(part) for part in parts)
    return re.sub(r"\\mathrm\{\w+\}(,\\mathrm\{\w+\})+", lambda run: run[0].replace(r"},\mathrm{", r"\ "), text)


# Latin Modern at 10 pt, in hundredths of an em, a to z and then A to Z.
_ITALIC = (
    "53 43 44 52 47 60 52 58 35 47 56 32 88 60 49 51 49 48 47 37 58 53 75 58 53 51 "
    "75 81 79 86 80 79 79 92 52 65 93 69 108 92 80 79 79 77 68 73 80 81 109 91 81 76"
)
_UPRIGHT = (
    "51 56 45 56 45 39 52 56 28 31 54 28 84 56 50 56 55 40 40 39 56 55 74 54 55 45 "
    "75 71 73 77 69 66 79 75 37 52 78 63 92 75 78 69 78 76 56 73 75 77 105 75 78 62"
)
_WIDTHS = {
    font: {letter: int(width) / 100 for letter, width in zip(string.ascii_letters, widths.split(), strict=True)}
    for font, widths in (("italic", _ITALIC), ("upright", _UPRIGHT))
}
_GLYPHS = dict.fromkeys(string.digits + "/", 0.5) | dict.fromkeys("()", 0.39) | dict.fromkeys("[].|'", 0.28) | {
    r"\theta": 0.5, r"\omega": 0.66, r"\tau": 0.55, r"\sigma": 0.61, r"\ell": 0.42, r"\alpha": 0.65, r"\pi": 0.61,
    r"\,": 0.17, "\\ ": 0.34, r"\quad": 1.0, r"\qquad": 2.0, r"\_": 0.76, r"\top": 0.78, r"\partial": 0.59,
    r"\sin": 1.55, r"\cos": 1.66, r"\tan": 1.62, r"\tanh": 2.18,
    r"\exp": 1.7, r"\log": 1.46, r"\sum": 1.8, r"\dots": 1.34,
    r"\textstyle": 0.01, r"\lvert": 0.28, r"\rvert": 0.28, r"\lVert": 0.5, r"\rVert": 0.5, r"\det": 1.7,
    r"\bigl": 0.07, r"\bigr": 0.07, r"\Bigl": 0.21, r"\Bigr": 0.21, r"\left": 0.4, r"\right": 0.4,
}  # fmt: skip
_SPACED = {"+": 1.23, "-": 1.23, "=": 1.34, r"\times": 1.23, r"\cdot": 0.73}
_UPRIGHT_FONTS = {r"\mathrm", r"\mathsf", r"\text", r"\operatorname"}
_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|.", re.DOTALL)
_SCRIPT = 0.82  # script letters are 7 pt, but drawn wider
_OTHER = 0.84


@lru_cache(maxsize=1 << 14)
def latex_width(formula: str) -> float:
    r"""The width of a formula in one line.

    >>> round(latex_width(r"m_2 L_2^2"), 1)
    2.5
    """
    return _row(iter(_TOKEN.findall(formula)), "italic", script=False)


def _row(tokens: Iterator[str], font: str, *, script: bool) -> float:
    total = scripts = 0.0
    for token in tokens:
        if token == "}":
            break
        if token in "_^":  # a subscript and a superscript share their room
            scripts = max(scripts, _SCRIPT * _item(next(tokens), tokens, "italic", script=True) + 0.05)
        else:
            total, scripts = total + scripts + _item(token, tokens, font, script=script), 0.0
    return total + scripts


def _item(token: str, tokens: Iterator[str], font: str, *, script: bool) -> float:
    def argument(font: str = font, script: bool = script) -> float:
        return _item(next(tokens), tokens, font, script=script)

    if token == "{":
        return _row(tokens, font, script=script)
    if token in _UPRIGHT_FONTS:
        return argument("upright") + (0.17 if token == r"\operatorname" else 0)
    if token in (r"\mathtt", r"\texttt"):
        return argument("typewriter")
    if token in (r"\dot", r"\ddot", r"\hat", r"\mathcal", r"\mathbf", r"\boldsymbol"):
        return argument() + (0 if token.endswith("dot") else 0.12)
    if token == r"\frac":
        return max(argument(), argument()) + 0.24
    if token == r"\tfrac":
        return _SCRIPT * max(argument(script=True), argument(script=True)) + 0.24
    if token == r"\sqrt":
        return argument() + 1.0
    if token == " ":
        return 0.0 if font == "italic" else 0.53
    if token == ",":
        return 0.3 if script else 0.45
    if token in _SPACED:
        return 0.78 if script else _SPACED[token]
    if font == "typewriter":
        return 0.53
    return _WIDTHS[font].get(token) or _GLYPHS.get(token, _OTHER)


class Ascii(Style):
    """What `symdyn check` reads: m2*L1*sin(theta2)*dtheta1^2."""

    product, comma, transposed = "*", ", ", "^T"  # in a formula of whole vectors and matrices
    at_least, at_most = ">=", "<="
    width: Callable[[str], float] = staticmethod(cell_len)
    name = staticmethod(ascii_name)


class Unicode(Ascii):
    """For a terminal: m₂ L₁ sin(θ₂) θ̇₁²."""

    minus, at_least, at_most = "−", "≥", "≤"
    pi = "π"
    times = "· "
    product, transposed = " ", "ᵀ"
    power_on_name = True
    name = staticmethod(unicode_name)

    def glue(self, left: str, right: str) -> str:
        return " "

    def power(self, exponent: str) -> str:
        return exponent.translate(TO_SUPERSCRIPTS) if exponent.isdigit() else f"^({exponent})"

    def function(self, name: str) -> str:
        return "√" if name == "sqrt" else name

    def shorthand(self, letter: str, indices: str) -> str:
        return letter + indices.translate(TO_SUBSCRIPTS)


class Latex(Ascii):
    pi, at_least, at_most = r"\pi", r"\ge", r"\le"
    times = r"\times "
    product, comma, transposed = r"\,", ",", r"^{\top}"
    stacks = power_on_name = True
    unbroken = 11.0
    indent = 1.0
    width = staticmethod(latex_width)
    name = staticmethod(latex_name)

    def glue(self, left: str, right: str) -> str:
        words = (r"\mathrm", r"\mathtt", r"\text")
        if right.startswith((r"\sin", r"\cos")):
            return " "
        ends_in_angle = left.startswith((r"\sin", r"\cos"))
        is_word = any(text.startswith(words) and not re.match(r"\\mathrm\{[cs]\}", text) for text in (left, right))
        return (
            r"\," if ends_in_angle or is_word or right.startswith(r"\delta ") or re.match(r"[\d.]+\.\d+", left) else " "
        )

    def brackets(self, height: int) -> tuple[str, str]:
        return (("(", ")"), (r"\bigl(", r"\bigr)"), (r"\Bigl(", r"\Bigr)"))[min(height, 2)]

    def power(self, exponent: str) -> str:
        return f"^{exponent}" if len(exponent) == 1 else f"^{{{exponent}}}"

    def scientific(self, mantissa: str, exponent: int) -> str:
        return rf"{mantissa}{{\cdot}}10^{{{exponent}}}"

    def function(self, name: str) -> str:
        if name in ("sin", "cos", "tan", "tanh", "exp", "log"):
            return "\\" + name
        renamed = {"sign": "sgn", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}
        return rf"\operatorname{{{renamed.get(name, name)}}}"

    def shorthand(self, letter: str, indices: str) -> str:
        return rf"\mathrm{{{letter}}}{subscript(indices)}"
