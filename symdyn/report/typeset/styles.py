"""The marks of the three ways to write a formula: LaTeX, Unicode and ASCII."""

import re

from rich.cells import cell_len

from symdyn.algebra.printer import Style
from symdyn.report.typeset.metrics import latex_width
from symdyn.report.typeset.names import ascii_name, latex_name, subscript, unicode_name
from symdyn.text.characters import TO_SUBSCRIPTS, TO_SUPERSCRIPTS


class Ascii(Style):
    """What `symdyn check` reads: m2*L1*sin(theta2)*dtheta1^2."""

    product, comma, transposed = "*", ", ", "^T"  # in a formula of whole vectors and matrices

    def width(self, text: str) -> float:
        return cell_len(text)

    def name(self, name: str, dots: int = 0) -> str:
        return ascii_name(name, dots)


class Unicode(Ascii):
    """For a terminal: m₂ L₁ sin(θ₂) θ̇₁²."""

    minus = "−"
    pi = "π"
    times = "· "
    product, transposed = " ", "ᵀ"
    power_on_name = True

    def name(self, name: str, dots: int = 0) -> str:
        return unicode_name(name, dots)

    def glue(self, left: str, right: str) -> str:
        return " "

    def power(self, exponent: str) -> str:
        return exponent.translate(TO_SUPERSCRIPTS) if exponent.isdigit() else f"^({exponent})"

    def function(self, name: str) -> str:
        return "√" if name == "sqrt" else name

    def shorthand(self, letter: str, indices: str) -> str:
        return letter + indices.translate(TO_SUBSCRIPTS)


class Latex(Ascii):
    pi = r"\pi"
    times = r"\times "
    product, comma, transposed = r"\,", ",", r"^{\top}"
    stacks = power_on_name = True
    unbroken = 11.0
    indent = 1.0

    def width(self, text: str) -> float:
        return latex_width(text)

    def name(self, name: str, dots: int = 0) -> str:
        return latex_name(name, dots)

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
        if name in ("sin", "cos", "tan", "exp", "log"):
            return "\\" + name
        renamed = {"sign": "sgn", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}
        return rf"\operatorname{{{renamed.get(name, name)}}}"

    def shorthand(self, letter: str, indices: str) -> str:
        return rf"\mathrm{{{letter}}}{subscript(indices)}"
