"""Counts and lists in sentences, and users' text made safe for LaTeX, Markdown and an ASCII terminal."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from symdyn.text import characters
from symdyn.text.characters import DASHES

_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")


def how_many(count: int, noun: str, plural: str = "") -> str:
    """
    >>> how_many(1, "joint"), how_many(1200, "entry", "entries")
    ('one joint', '1,200 entries')
    """
    figure = _NUMBERS[count] if count < len(_NUMBERS) else f"{count:,}"
    return f"{figure} {noun if count == 1 else plural or noun + 's'}"


def series(items: Iterable[str]) -> str:
    """
    >>> series("abc")
    'a, b and c'
    """
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def numbered(noun: str, indices: Iterable[int]) -> str:
    """Links or joints by their indices, which are printed from 1.

    >>> numbered("link", [0]), numbered("link", [0, 2]), numbered("joint", range(2, 7))
    ('link 1', 'links 1 and 3', 'joints 3 to 7')
    """
    numbers = sorted({index + 1 for index in indices})
    if len(numbers) > 3 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"{noun}s {numbers[0]} to {numbers[-1]}"
    return f"{noun}s {series(map(str, numbers))}" if len(numbers) > 1 else f"{noun} {numbers[0]}"


def said_of(names: Sequence[str], one: str, many: str) -> str:
    """A sentence whose verb agrees with its subjects, or nothing if there are none.

    >>> said_of(["$x$", "$y$"], "is a distance", "are distances")
    '$x$ and $y$ are distances.'
    """
    return f"{series(names)} {many if names[1:] else one}." if names else ""


def said_of_numbered(noun: str, indices: Sequence[int], one: str, many: str) -> str:
    """
    >>> said_of_numbered("Link", [1], "has no mass", "have no mass")
    'Link 2 has no mass.'
    """
    return f"{numbered(noun, indices)} {many if indices[1:] else one}." if indices else ""


def sentence(text: str) -> str:
    """The text with a capital first letter."""
    return text[:1].upper() + text[1:]


_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧοςĐđÐð", "ABEZHIKMNOPTXosDdDd", strict=True))
_VARIANTS = {"ε": "varepsilon", "φ": "varphi", "ϑ": "vartheta", "ϕ": "phi", "ϵ": "epsilon", "ϱ": "varrho", "ℓ": "ell"}
TEX_LETTERS = {letter: name for letter, name in characters.GREEK.items() if letter not in _LIKE_LATIN} | _VARIANTS
"""Each letter that TeX knows by a name, with that name."""

_ROMANISED = "a b v g g d e ye zh z i i yi y k l m n o p r s t u f kh ts ch sh shch ' y ' e yu ya"
_CYRILLIC = dict(zip("абвгґдеєжзиіїйклмнопрстуфхцчшщъыьэюя", _ROMANISED.split(), strict=True))
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327", "`'^~=u.\"rHvdc"))
_LATEX = {char: "\\" + char for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "|": r"\textbar{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", '"': "''", "`": "{}`",
    "–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", "„": ",,", "×": r"$\times$", "°": r"$^\circ$",
    "·": r"$\cdot$", "²": "$^2$", "§": r"\S{}", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "Æ": r"\AE{}",
    "œ": r"\oe{}", "Œ": r"\OE{}", "ł": r"\l{}", "Ł": r"\L{}", "ı": r"\i{}",
}  # fmt: skip
_LONG_WORD = 14  # characters


def one_line(text: str) -> str:
    """The text with each run of white space and control characters as one space."""
    return " ".join("".join(" " if unicodedata.category(char)[0] == "C" else char for char in text).split())


def latex_text(text: str, *, breakable: bool = True) -> str:
    r"""Text as ASCII LaTeX that pdflatex sets in any font encoding.

    Cyrillic is transliterated, and other scripts appear as code points. A line may break inside a very long word.

    >>> print(latex_text("a_b&c, Müller, Иван, 腕"))
    a\_b\&c, M\"{u}ller, Ivan, {[}U+8155{]}
    """
    words = []
    for word in one_line(unicodedata.normalize("NFC", text)).split():
        letters = [_latex_letter(char) for char in word]
        if word.lstrip("([").startswith('"'):
            letters[word.index('"')] = "``"
        long = breakable and len(ascii_text(word)) > _LONG_WORD
        words.append(_with_breaks(word, letters) if long else "".join(letters))
    return " ".join(words)


def _with_breaks(word: str, letters: list[str]) -> str:
    pieces, run = [], 0
    for char, letter in zip(word, letters):
        run += len(ascii_text(char))
        pieces.append(letter)
        if char in "_/-." or run >= _LONG_WORD // 2 + 1:
            pieces.append(r"\allowbreak{}")
            run = 0
    return "".join(pieces)


def _latex_letter(char: str) -> str:
    if char in _LATEX:
        return _LATEX[char]
    if char.isascii():
        return char
    if char in TEX_LETTERS:
        return f"$\\{TEX_LETTERS[char]}$"
    base, *marks = list(unicodedata.normalize("NFKD", char))
    if base in TEX_LETTERS:
        return _latex_letter(base)
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return "".join(map(_latex_letter, ascii_text(char)))


def markdown_text(text: str) -> str:
    r"""Text that Markdown shows as it is.

    >>> print(markdown_text("a_b | <i> $1"))
    a\_b \| \<i\> \$1
    """
    return re.sub(r"([\\`*_\[\]<>|$#&~])", r"\\\1", one_line(text))


def ascii_text(text: str) -> str:
    """Text with Greek spelt out and accents dropped.

    >>> ascii_text("θ0 ℓ1 é 腕")
    'theta0 ell1 e [U+8155]'
    """
    return "".join(map(_ascii_letter, text.translate(DASHES)))


def _ascii_letter(char: str) -> str:
    if char.isascii():
        return char
    if char in TEX_LETTERS or char in _LIKE_LATIN:
        return TEX_LETTERS.get(char) or _LIKE_LATIN[char]
    if char.lower() in _CYRILLIC:
        latin = _CYRILLIC[char.lower()]
        return latin.capitalize() if char.isupper() else latin
    plain = "".join(part for part in unicodedata.normalize("NFKD", char) if not unicodedata.combining(part))
    return f"[U+{ord(char):04X}]" if plain == char else ascii_text(plain)


# GitHub reads escapes, emphasis, links and tags before it looks for formulas.
_REWRITES = {
    r"\\\\(\[\d+pt\])?": r"\\cr",
    r"\\,": r"\\thinspace ",
    r"\\_": r"\\underline{\\enspace}",
    r"\\operatorname": r"\\mathrm",  # GitHub refuses it
    r"(?<![a-zA-Z0-9])_": "_ ",  # before a space, it cannot open an emphasis
    r"\]\(": "] (",
    "<": r"\\lt ",
}
_ESCAPE_OR_FORMULA = re.compile(r"\\.|(\$\$?).*?\1", re.DOTALL)


def markdown_formula(formula: str) -> str:
    r"""The same formula, in LaTeX that Markdown leaves alone, and that MathJax and KaTeX both set.

    >>> print(markdown_formula(r"\dot{q}_1\,\operatorname{sgn}(m_2)"))
    \dot{q}_ 1\thinspace \mathrm{sgn}(m_2)
    """
    for pattern, replacement in _REWRITES.items():
        formula = re.sub(pattern, replacement, formula)
    return formula


def with_markdown_formulas(text: str) -> str:
    """Markdown with each of its $formulas$ and $$displays$$ rewritten so."""
    return _ESCAPE_OR_FORMULA.sub(lambda found: markdown_formula(found[0]) if found[1] else found[0], text)
