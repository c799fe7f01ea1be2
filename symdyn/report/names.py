"""How one name is written: `Izz1` as I_{zz,1} on a page, and `theta1` as θ₁ in a terminal."""

import re
import unicodedata

from symdyn.report.prose import TEX_LETTERS, ascii_text, latex_text, one_line
from symdyn.text.characters import TO_SUBSCRIPTS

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
    if len(parts) == 2 and re.fullmatch(r"[a-zA-Z] [0-9]+", " ".join(parts)):
        return "".join(parts)
    text = ",".join(part if re.fullmatch(r"[cg]?[xyz]{1,2}", part) else _word(part) for part in parts)
    return re.sub(r"\\mathrm\{\w+\}(,\\mathrm\{\w+\})+", lambda run: run[0].replace(r"},\mathrm{", r"\ "), text)
