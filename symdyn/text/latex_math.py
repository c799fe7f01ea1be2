r"""LaTeX's mathematics as the text that one would type at a keyboard. Nothing is typeset or run.

Braces stay, as brackets. A matrix becomes ⟦a, b; c, d⟧, and each dot over a name becomes a ˙ before it. Line breaks
stay where they are, and a command that is not known stays as it is, for the parser to refuse.
"""

import re
from collections.abc import Callable

from symdyn.text.characters import GREEK_LETTERS
from symdyn.text.limits import MAX_NESTING

DOT = "˙"
OPEN_MATRIX, CLOSE_MATRIX = "⟦", "⟧"
MATRIX_ENVIRONMENT = r"(?:[pbB]?(?:small)?matrix\*?|array)"


def braced_pattern(depth: int) -> str:
    """A regular expression for what lies between a pair of braces, with groups inside it to this depth."""
    return rf"(?:\\.|[^{{}}]|\{{{braced_pattern(depth - 1)}\}})*+" if depth else r"(?:\\.|[^{}])*+"


_WORD = rf"{DOT}*[^\W\d]\w*"
_BRACED = braced_pattern(6)
_GROUP = rf"\{{{_BRACED}\}}"
_FONTS = r"(?:math|text)(?:rm|it|bf|sf|tt|normal)|boldsymbol|bm|pmb|vec|underline|text|operatorname|mbox"
_SPACES = r"q?quad|thinspace|enspace|displaystyle|textstyle|nonumber|notag|allowbreak|hline|bf|rm|it|therefore"
_SIZES = r"left|right|[Bb]igg?[lrm]?|mleft|mright"
_SIGNS = {
    "cdot": "*", "times": "*", "ast": "*", "star": "*", "div": "/", "ell": "ℓ", "lvert": " abs(", "rvert": ")",
    "vert": "|", "lbrace": "(", "rbrace": ")", "lbrack": "[", "rbrack": "]", "approx": "=", "equiv": "=",
    "triangleq": "=", "coloneqq": "=", "degree": " deg ", "prime": "'", "{": "(", "}": ")", "_": "_",
    "ln": " log ", "arcsin": " asin ", "arccos": " acos ", "arctan": " atan ",
} | {name: f" {name} " for name in ("sin", "cos", "tan", "tanh", "exp", "log", "sqrt")}  # fmt: skip
_SIGNS |= GREEK_LETTERS | {f"var{name}": GREEK_LETTERS[name] for name in ("theta", "phi", "epsilon", "rho")}

Rule = tuple[str, str | Callable[[re.Match[str]], str]]


def _matrix(match: re.Match[str]) -> str:
    rows = re.sub(r"\\\\\*?(?:\[[^\]]{0,20}\])?|\\cr\b", ";", match[1]).replace("&", ",")
    return OPEN_MATRIX + re.sub(r";(?=\s*\Z)", "", rows) + CLOSE_MATRIX


_LAYOUT: tuple[Rule, ...] = (
    (rf"(\\begin\{{array\}})\s*{_GROUP}", r"\1"),
    (rf"\\(?:under|over)brace\s*({_GROUP})(?:\s*[_^]\s*(?:{_GROUP}|\\?\w))?", r"\1"),
    (rf"\\boxed\s*\{{({_BRACED})\}}", lambda match: match[1] if "=" in match[1] else match[0]),
    (rf"\{{((?:[^{{}}]|{_GROUP})*?)\\over\b({_BRACED})\}}", r"\\frac{\1}{\2}"),
    (rf"(?s)\\begin\{{{MATRIX_ENVIRONMENT}\}}((?:(?!\\begin).)*?)\\end\{{{MATRIX_ENVIRONMENT}\}}", _matrix),
    (r"\\(?:label|tag\*?|[hv]?phantom|[hv]space\*?|(?:text)?color)\{[^{}]*\}|\\(?:text|mathrm)\{ *\([^{}]*\) *\}", " "),
    (rf"\\(?:{_SIZES})(?![a-zA-Z])\.?|\\!|\\(?:boxed|mathop|ensuremath)(?![a-zA-Z])|\$", ""),
    (rf"\\(?:{_SPACES})(?![a-zA-Z])|\\[,;: ]|\\(?=\n)|~", " "),
    (r"\^\s*(?:\{\s*\\circ\s*\}|\\circ\b)", " deg "),
    (r"\^\s*(?:\{\s*(?:\\top|\\intercal|T|\\(?:math|text|rm)\w* *(?:\{T\}|T))\s*\}|\\top\b|\\intercal\b|T)", "ᵀ"),
    (r"\{\\cdot\}", "*"),
    (r"\{,\}", ","),
    (r"\\(?:[dtcs]|nice)frac(?![a-zA-Z])", r"\\frac"),
    (r"\\([a-zA-Z]+|[{}_])", lambda match: _SIGNS.get(match[1], f" {match[0]} ")),
    (r"\\mathcal *(?:\{([KLPTU])\}|([KLPTU]))", r"\1\2"),
    (r"\\mathrm *\{([cs])\}(?=_)", lambda match: " cos" if match[1] == "c" else " sin"),
)
_NAMES: tuple[Rule, ...] = (
    (r"([_^]) +", r"\1"),
    (rf"\\(?:{_FONTS}) *\{{([^{{}}]*)\}}", lambda match: _joined(match[1])),
    (rf"\\(?:{_FONTS}) +(?=[\w{DOT}])", ""),
    (r" *(\^(?:\w|\{[^{}]*\}))(_(?:\d+|\w|\{[^{}]*\}))", r"\2\1"),
    (rf"\{{ *({_WORD}) *\}}(?= *_)", r"\1"),
    (r"(?<=[cs])_\{\d(?: *\+ *\d)+\}", lambda match: re.sub("[+ ]", "", match[0])),
    (r" *_\{([\w, ]*)\}", lambda match: "_" + re.sub(r"[, ]+", "_", match[1].strip()) + " "),
    (rf"\\(d?)dot *(?:\{{ *({_WORD}) *\}}|(?=[^\W\d]))", lambda m: " " + DOT * (1 + len(m[1])) + (m[2] or "")),
    (r" +_", "_"),
)
_FORMS: tuple[Rule, ...] = (
    (r"\^(\w)", r"^{\1} "),
    (r"\\frac *(\w)", r"\\frac {\1}"),
    (rf"(\\frac *{_GROUP}) *(\w)", r"\1{\2}"),
    (r" sqrt +(\d)", r" sqrt{\1}"),
    (
        rf"\\frac *\{{ *(?:d|\\partial) *(\^\{{2\}})? *({_WORD})? *\}} *\{{ *(?:d|\\partial) *t *(?(1)\^\{{2\}}) *\}}"
        rf"(?(2)| *(?=[^\W\d]))",
        lambda match: " " + DOT * (2 if match[1] else 1) + (f"{match[2]} " if match[2] else ""),
    ),
    (rf"[\[(]\s*({OPEN_MATRIX}[^{CLOSE_MATRIX}]*{CLOSE_MATRIX})\s*[\])]", r"\1"),
    (r"\{\s*\}", " "),
)


def _joined(content: str) -> str:
    """What was set in a font. A name of several words is one name."""
    words = content.split()
    return "_".join(words) if all(word.isalnum() for word in words) else content


def _applied(rules: tuple[Rule, ...], text: str) -> str:
    for pattern, replacement in rules:
        text = re.sub(pattern, replacement, text)
    return text


def is_latex(text: str) -> bool:
    """Whether text has a mark that only LaTeX uses."""
    return bool(re.search(r"\\[a-zA-Z(\[,]|[_^]\{|\$", text))


def plain_latex(text: str) -> str:
    r"""The same mathematics, without LaTeX's commands.

    >>> "".join(plain_latex(r"\tfrac12 m_{2}\,\dot{\theta}_1^2 \cos\left(90^\circ\right)").split())
    '\\frac{1}{2}m_2˙θ_1^{2}cos(90deg)'
    """
    text = _applied(_LAYOUT, re.sub(r"[ \t]+", " ", text))
    for _ in range(MAX_NESTING):  # each round undoes the innermost commands
        text, before = _applied(_NAMES, re.sub(" +", " ", text)), text
        if text.split() == before.split():
            break
    return _applied(_FORMS, text)
