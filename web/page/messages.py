"""symdyn's messages in the page's own terms: they name its controls, and no flag or command."""

import re
from typing import Any

_CONTROLS = {
    "bodies": ("Masses", "points|rods|general"),
    "convention": ("Convention", "m?dh"),
    "gravity": ("Gravity", r"(?:[^\s,]+,){2}\w+"),
    "floating": ("Free base", "$^"),
    "symbolic": ("Symbols for numbers", "$^"),
    "ignore": ("Leave out", r"\S*[^\s.,]"),
    "coefficients": ("Coefficients", "$^"),
}
"""The label of the control that stands for each flag, and the values that may follow the flag."""

_VALUES = {"dh": "standard", "mdh": "modified"}
_PHRASES = {
    r" \((?:--|[^()]*\bin Python)[^()]*\)": "",
    r"['`]symdyn export['`]": "the button “Turn it into a model”",
    r"['`]symdyn generate['`]": "the code under Files",
    r"(?<= )/\S+/(?=[^\s/]+\.urdf)": "",
    r"Add \.xacro to its name, or expand it yourself": "The page cannot expand it",
}
_ELSEWHERE = re.compile(r"(?<![\w'\"-])--[a-z]|['`]symdyn [a-z]|\b[a-z]+=(?:True|\[|\{|\W*$)|pip install")
_PLACE = re.compile(r"(?s)(?:[^\s,:]+\.(?:yaml|urdf|txt),? ?)?(?:line (\d+))?: (.*)")


def reworded(text: str) -> str:
    """Advice that the page has no control for is left out. The first sentence, which gives the cause, stays.

    >>> reworded("it is flat. Give --convention mdh. Or try --snap 0.1 (snap=0.1 in Python).")
    'it is flat. Give the option “Convention: modified”.'
    """
    for pattern, phrase in _PHRASES.items():
        text = re.sub(pattern, phrase, text)
    for flag, (label, values) in _CONTROLS.items():

        def named(found: re.Match[str], label: str = label) -> str:
            return f"the option “{label}: {_VALUES.get(found[1], found[1])}”" if found[1] else f"the option “{label}”"

        text = re.sub(rf"(?<![\w'\"-])--{flag}\b(?:[ =]({values})\b)?", named, text)
    cause, *advice = re.split(r"(?<=[.?]) ", text)
    kept = (re.sub("^the ", "The ", sentence) for sentence in advice if not _ELSEWHERE.search(sentence))
    return " ".join([cause, *kept])


def without_flags(document: str) -> str:
    """Markdown without the clauses and sentences that advise a flag."""
    document = re.sub(r", unless `?--[a-z]+`? is given", "", document)
    return re.sub(r"(?m)(?:(?<=\. )|^)[A-Z][^.$\n]* `?--[a-z][^.$\n]*\.", "", document)


def message(text: str) -> dict[str, Any]:
    """A message apart from its line, which the page points at, and with the `controls` that it names."""
    place = _PLACE.fullmatch(text)
    line, text = (place[1] and int(place[1]), reworded(place[2])) if place else (None, reworded(text))
    return {"line": line, "text": text, "controls": [x for x in _CONTROLS if f"“{_CONTROLS[x][0]}" in text]}
