"""The characters that arrive with text pasted from a PDF, a web page or a word processor, as tables for `translate`."""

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
