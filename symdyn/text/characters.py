"""Characters and names: `str.translate` tables for pasted text, Greek letters in ASCII, and unique names."""

import unicodedata
from collections.abc import Container
from itertools import chain, count

BLANKS = str.maketrans(
    dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
)
"""Unusual spaces as plain ones, and invisible marks as nothing."""

DASHES = str.maketrans(dict.fromkeys("−–—‐‑‒﹣－", "-"))
"""Whatever stands for a minus sign."""

_DIGITS, _RAISED, _LOWERED = "0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "₀₁₂₃₄₅₆₇₈₉₋"
TO_SUPERSCRIPTS, FROM_SUPERSCRIPTS = str.maketrans(_DIGITS, _RAISED), str.maketrans(_RAISED, _DIGITS)
TO_SUBSCRIPTS, FROM_SUBSCRIPTS = str.maketrans(_DIGITS, _LOWERED), str.maketrans(_LOWERED, _DIGITS)

OPERATORS = str.maketrans(
    dict.fromkeys("×·⋅∗∙", "*")
    | dict.fromkeys("÷⁄∕", "/")
    | dict.fromkeys("°º", " deg ")
    | {"½": "(1/2)", "¼": "(1/4)", "¾": "(3/4)", "⅓": "(1/3)", "⅔": "(2/3)"}
)
"""Signs of mathematics, as an expression spells them."""


_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau upsilon phi chi "
    "psi omega"
)
GREEK = dict(zip("αβγδεζηθικλμνξοπρστυφχψω", _GREEK_NAMES.split(), strict=True))
"""Each Greek letter, small or capital, with its name."""
GREEK |= {letter.upper(): name.capitalize() for letter, name in GREEK.items()}

GREEK_LETTERS = {name: letter for letter, name in GREEK.items()}


def in_ascii(text: str) -> str:
    """Greek letters by their names, variants of a letter as the plain one, and no accents. Other scripts stay.

    >>> in_ascii("θ₁ ϕ µ Ω ℓ é")
    'theta1 phi mu Omega l e'
    """
    letters = unicodedata.normalize("NFKD", text).replace("ς", "σ")
    return "".join(GREEK.get(letter, letter) for letter in letters if not unicodedata.combining(letter))


def folded(name: str) -> str:
    """One spelling for names that look the same, such as the micro sign and the Greek mu."""
    return unicodedata.normalize("NFC", name).replace("\N{MICRO SIGN}", "μ")


def unique_name(name: str, taken: Container[str], mark: str = "_") -> str:
    """The name if it is not taken, or else the first that is not of name_, name_2, name_3 and so on.

    >>> unique_name("m", {"L"}), unique_name("m", {"m"}), unique_name("m", {"m", "m_"}), unique_name("m", {"m"}, "x")
    ('m', 'm_', 'm_2', 'mx')
    """
    candidates = chain((name, name + mark), (f"{name}{mark}{number}" for number in count(2)))
    return next(candidate for candidate in candidates if candidate not in taken)
