"""Mathematics that survives Markdown. GitHub reads escapes, emphasis, links and tags before it looks for formulas."""

import re

_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"\\\\(\[\d+pt\])?", r"\\cr"),
        (r"\\,", r"\\thinspace "),
        (r"\\_", r"\\underline{\\enspace}"),
        (r"\\operatorname", r"\\mathrm"),  # GitHub refuses it
        (r"(?<![a-zA-Z0-9])_", "_ "),  # before a space, it cannot open an emphasis
        (r"\]\(", "] ("),
        ("<", r"\\lt "),
    )
]
_ESCAPE_OR_FORMULA = re.compile(r"\\.|(\$\$?).*?\1", re.DOTALL)


def markdown_formula(formula: str) -> str:
    r"""The same formula, in LaTeX that Markdown leaves alone, and that MathJax and KaTeX both set.

    >>> print(markdown_formula(r"\dot{q}_1\,\operatorname{sgn}(m_2)"))
    \dot{q}_ 1\thinspace \mathrm{sgn}(m_2)
    """
    for pattern, replacement in _REWRITES:
        formula = pattern.sub(replacement, formula)
    return formula


def with_markdown_formulas(text: str) -> str:
    """Markdown with each of its $formulas$ and $$displays$$ rewritten so."""
    return _ESCAPE_OR_FORMULA.sub(lambda found: markdown_formula(found[0]) if found[1] else found[0], text)
