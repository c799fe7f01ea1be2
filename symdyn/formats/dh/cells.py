"""What a heading or a cell of a pasted table says, whether it is plain text, Markdown or LaTeX."""

import html
import re
from collections.abc import Container
from typing import NamedTuple

from symdyn.text.characters import in_ascii
from symdyn.text.latex_math import is_latex, plain_latex
from symdyn.text.limits import MAX_NESTING
from symdyn.text.parsing import FUNCTIONS, NUMBER, plain_text

LONGEST = 500  # characters in a cell
PARAMETERS = ("a", "alpha", "d", "theta")
NAME = r"(?<![\w.])[^\W\d]\w*"
UNITS = {
    "m": "m|met(?:er|re)s?", "cm": "cm|centimet(?:er|re)s?", "mm": "mm|millimet(?:er|re)s?", "in": "in|inch(?:es)?",
    "rad": "rads?|radians?", "deg": "degs?|degrees?", "kg": "kg", "g": "g",
}  # fmt: skip
UNIT = f"(?:{'|'.join(UNITS.values())})"

_MARKUP = (
    (r"\*\*(\S(?:.*\S)?)\*\*(?!\w)|^\*([^*]+)\*$|^_(.+)_$|`", r"\1\2\3"),
    (r"<sub>(.*?)</sub>|\\textsubscript\{(.*?)\}", r"_{\1\2}"),
    (r"</?(?:sup|b|i|em|strong|br) ?/?>|\\\(|\\\)|\\(?:text|cell)color\{\w*\}", ""),
    (r"\\\*|\\textasteriskcentered|\\textsuperscript\{\*\}", "*"),
    (r"\\ang\{(.*?)\}|\\textdegree|\^\{?o\}?(?!\w)|[˚◦∘]", r"\1°"),
    (r"\\(?:SI|qty)\{(.*?)\}\{(.*?)\}", r"\1 \2"),
    (r"\\(?:si|unit|num|emph)\{(.*?)\}|\\(?:text|mathrm)\{( *\([^{}]*\) *)\}", r" \1\2 "),
    (r"\\(milli|centi)\\|\\(?=met(?:er|re)|radian)", r"\1"),
    (r"\b(?:np|sp|sym|math)\.(?=[a-z])", ""),
    (r"\b(?:Pi|PI|M_PI)\b", "pi"),
    (r"(?:[<>≠]|\\neq?\b) *0(?![.,]?\d)", ""),
    (r"\{,\}", ","),
    (r"⍺", "α"),
)
_HEADINGS = (
    ("limit", r"\b(min|max|limits?|range|lower|upper|qlim|home|remarks?|comments?|description)\b|^q *\^?[-+(]"),
    ("unknown", r"\b(cent(er|re)|com|inertia)\b"),
    ("theta offset", r"(?=.*\b(theta|angle)).*\boffset"),
    ("alpha", r"\b(alpha|alfa|twist)[ijkn]?m?\b"),
    ("theta", r"\b(theta|teta|th)[ijkn]?\b"),
    ("d", r"\bd[ijkn]?\b"),
    ("a", r"\ba[ijkn]?m?\b"),
    ("phi", r"^phi[ijkn]?\b"),
    ("r", r"^r[ijkn]?\b(?! */)"),
    ("d", r"^b[ijkn]?\b|\blink offset|\bdistance"),
    ("a", r"\blength|^l[ijkn]?\b"),
    ("theta", r"\bangle"),
    ("offset", r"\boffset"),
    ("type", r"\b(type|kind|sigma[ijkn]?)\b|^r */ *p"),
    ("variable", r"\bvar(iable)?\b|^q[ijkn]?\b"),
    ("mass", r"^(link )?mass|^m[ijkn]?\b"),
    ("index", r"^\W*([ijkn]|no|nr|num(ber)?|row|index|name|axis|frame|kinematics)?\W*$|^(link|joint|frame|axis)"),
)


class Heading(NamedTuple):
    """`previous` says that its index is i − 1."""

    key: str
    unit: str | None
    previous: bool
    text: str


def _unmarked(text: str) -> str:
    text = html.unescape(text).strip()
    for pattern, replacement in _MARKUP:
        text = re.sub(pattern, replacement, text)
    return plain_text(plain_latex(text) if is_latex(text) else text).strip()


def unit_of(word: str) -> str | None:
    return next((unit for unit, spellings in UNITS.items() if re.fullmatch(spellings, word)), None)


def read_heading(text: str) -> Heading:
    r"""
    >>> read_heading(r"$\alpha_{i-1}$ (deg)")[:3], read_heading("Link offset [mm]")[:3]
    (('alpha', 'deg', True), ('d', 'mm', False))
    """
    plain = plain_text(in_ascii(_unmarked(text[:LONGEST]))).lower()
    plain, previous = re.subn(r"(?<=[ijkn])_?(?: *-|m|minus) *_?1|_prev\b", "", plain)
    plain = " ".join(re.sub(r"[_{}]", " ", plain).split())
    key = next((key for key, pattern in _HEADINGS if re.search(pattern, plain)), "unknown")
    unit = next(filter(None, map(unit_of, re.findall(r"[a-z]+", plain)[:0:-1])), None)
    return Heading(key, unit, bool(previous), text.strip())


def is_unit(text: str) -> bool:
    """Whether a cell holds only a unit, as in a second line of headings."""
    return bool(unit_of(_unmarked(text[:LONGEST]).strip("()[]{} ").lower()))


def read_cell(text: str, row: int, known: Container[str]) -> tuple[str, set[str]]:
    r"""A cell as an expression, and the names in it that are marked as variables.

    A name loses the underscore before its number, and is spelt in ASCII, unless it is `known` as it stands.

    >>> read_cell(r"$\theta_2^* + \frac{3\pi}{2}$", 2, ()), read_cell("2 L_i", 3, ())
    (('theta2 + 3*pi/2', {'theta2'}), ('2*L3', set()))
    """
    text = re.sub(rf"\b(q|theta|th)\({row}\)", rf"\g<1>{row}", _unmarked(text))
    text = re.sub(r"\\frac *\{ *([\w. ]+?) *\} *\{ *([\w.]+) *\}(?! *[\w({\\])", r"\1/\2", text)
    for _ in range(MAX_NESTING if "{" in text else 0):
        text = re.sub(r"\\frac *\{([^{}]*)\} *\{([^{}]*)\}", r"((\1)/(\2))", text)
        text = re.sub(r"(?<!\\frac)(?<!\\frac )(?<!\})(?<!\} )\{([^{}]*)\}", r"(\1)", text)
    text = re.sub(r"(?<=\d),(?=\d)", ".", text).replace("π", " pi ")
    text = re.sub(rf"(?<![\w.])((?>{NUMBER}))(?=[^\W\d])", r"\1 ", text)
    text = re.sub(NAME, lambda name: _name(name[0], row, known), text)
    text = re.sub(r"(?i)[(\[] *(?:const(?:ant)?|fixed)\.? *[)\]]", "", text)
    star = r"(?:\^? *\( *\* *\)|\^? *\*(?= *(?:$|[-+)]))|[(\[] *(?i:t|var(?:iable)?\.?) *[)\]])"
    marked = set(re.findall(rf"({NAME}) *{star}", text))
    text = re.sub(rf"({NAME}) *{star}", r"\1", text)
    text = re.sub(rf"(?<=[\d.] )({UNIT})\b", lambda word: str(unit_of(word[1])), " ".join(text.split()))
    text = re.sub(r"([\w.]+|\)) +(?=([^\W\d]\w*))|(\))(?=[\w(])", _product, text)
    return re.sub(r" ?/ ?", "/", text).replace("( ", "(").replace(" )", ")").replace(
        "- pi", "-pi", text[:1] == "-"
    ), marked


def _name(name: str, row: int, known: Container[str]) -> str:
    if name in known:
        return name
    plain = re.sub(r"_[ij]$|(?<=^theta)[ij]$|(?<=^[qd])[ij]$", str(row), in_ascii(name))
    numbered = re.sub(r"_(?=\d+$)", "", plain)
    return plain if plain in known else numbered


def _product(match: re.Match[str]) -> str:
    """The sign that a book leaves out between two factors."""
    before, after = match[1] or match[3], match[2]
    has_unit = after in UNITS and (after in ("deg", "rad") or re.fullmatch(NUMBER, before))
    return match[0] if has_unit or before in FUNCTIONS else f"{before}*"
