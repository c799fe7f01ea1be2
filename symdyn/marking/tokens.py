"""An answer's expression as tokens. What a word means depends on the robot, so a vocabulary is asked."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from symdyn.errors import ModelError
from symdyn.marking.calls import CALLS
from symdyn.text.latex_math import CLOSE_MATRIX, DOT, OPEN_MATRIX
from symdyn.text.limits import MAX_EXPRESSION_LENGTH, MAX_NESTING
from symdyn.text.messages import quoted
from symdyn.text.parsing import NUMBER, plain_text

WORD = rf"{DOT}*[^\W\dᵀ][^\Wᵀ]*"
_LEXEME = re.compile(
    rf"(?P<space>\s*)(?:(?P<number>(?:{NUMBER})(?<!\.)|[0-9]+(?:\.(?![*/^']))?)|(?P<word>{WORD})"
    rf"|(?P<sign>\\[a-zA-Z]+|\*\*|\.[*/^']|\.[a-zA-Z]\w*|\S))"
)
_KINDS = {
    "+": "SIGN", "-": "SIGN", "*": "TIMES", ".*": "TIMES", "/": "OVER", "./": "OVER", "^": "POWER", "**": "POWER",
    ".^": "POWER", "'": "TRANSPOSE", ".'": "TRANSPOSE", "ᵀ": "TRANSPOSE", ",": "_COMMA", ";": "_ROW", "?": "BLANK",
    "(": "_LEFT", ")": "_RIGHT", "{": "_LBRACE", "}": "_RBRACE", "[": "_LSQUARE", "]": "_RSQUARE",
    OPEN_MATRIX: "_LMATRIX", CLOSE_MATRIX: "_RMATRIX", r"\frac": "_FRACTION", ".T": "TRANSPOSE",
}  # fmt: skip
_CLOSERS = {"(": ")", "{": "}", "[": "]", OPEN_MATRIX: CLOSE_MATRIX}
_FILLERS = ("*", "sym", "symm", "symmetric")
_OPERAND_ENDS = {"NUMBER", "NAME", "TIME", "BLANK", "DEGREES", "TRANSPOSE", "_RIGHT", "_RSQUARE"}
_OPERAND_STARTS = {"NUMBER", "NAME", "TIME", "BLANK", "FUNCTION", "CALLED", "_LEFT", "_LSQUARE"}


class Token(NamedTuple):
    """`kind` is a terminal of the grammar, and `space` the white space before it."""

    kind: str
    text: str
    space: str = ""


class Words(Protocol):
    def tokens(self, word: str, called: bool) -> list[Token]:
        """A word as one name or function, or as a product of several. `called` says that a bracket follows."""

    def moves(self, name: str) -> bool:
        """Whether a name is that of a coordinate or of a rate."""


@dataclass
class _Bracket:
    """An open bracket, and the places inside it where white space may stand for a comma or a new row."""

    opener: str
    start: int
    gaps: list[int] = field(default_factory=list)
    commas: bool = False
    rows: bool = False


def keyboard(text: str) -> str:
    """Pasted mathematics in plain characters, with θ̇ as ˙θ, |x| as abs(x), ‖v‖ as norm(v) and np.cos as cos."""
    apart = unicodedata.normalize("NFD", text.replace("′", "'").replace("″", "''"))
    dotted = re.sub(r"(\w)(?:(\u0307\u0307|\u0308)|\u0307)", lambda m: " " + DOT * (2 if m[2] else 1) + m[1], apart)
    text = plain_text(unicodedata.normalize("NFC", dotted))
    text = re.sub(r"(\\\||\|\||‖|\\[lr]?Vert)([^|‖=]+?)(\\\||\|\||‖|\\r?Vert)", r" norm(\2)", text)
    return re.sub(r"\|([^|]+)\|", r" abs(\1)", re.sub(r"\b(?:np|sp|sym|math|numpy|sympy)\.(?=\w)", "", text))


def tokenize(text: str, words: Words, *, matlab: bool = False) -> list[Token]:
    """The tokens of text that has been through `keyboard`. In MATLAB a prime is never a time derivative."""
    if len(text) > MAX_EXPRESSION_LENGTH:
        raise ModelError(f"is longer than {MAX_EXPRESSION_LENGTH} characters")
    tokens: list[Token] = []
    place = 0
    while match := _LEXEME.match(text, place):
        place, space, sign = match.end(), match["space"], match["sign"]
        if match["word"]:
            first, *rest = words.tokens(match["word"], bool(re.match(r"[ {]*\(", text[place : place + 20])))
            tokens += [first._replace(space=space), *rest]
            if words.moves(tokens[-1].text):
                marks = re.compile(r"('{1,2})?(?: *(\{ *)?\( *t *\)(?(2) *\}))?").match(text, place)
                if marks and marks[0] and not (matlab and marks[1]):
                    place = marks.end()
                    tokens[-1] = tokens[-1]._replace(kind="NAME", text=DOT * len(marks[1] or "") + tokens[-1].text)
        elif match["number"]:
            tokens.append(Token("NUMBER", match["number"], space))
        elif sign in _KINDS:
            tokens.append(Token(_KINDS[sign], sign, space))
        elif sign[0] == "." and sign[1:] in CALLS:
            tokens.append(Token("METHOD", sign[1:]))
        else:
            raise ModelError(f"has an unexpected {quoted(sign)}", hint="Use numbers, names, + - * / ^ and brackets.")
    return _with_separators(_with_blanks(tokens), matlab)


def _with_blanks(tokens: list[Token]) -> list[Token]:
    """A dot, a star or "sym" that fills a whole cell, as below a symmetric matrix's diagonal, leaves that cell out."""
    edges = {"_COMMA", "_ROW", "_LMATRIX", "_RMATRIX", "_LSQUARE", "_RSQUARE"}
    return [
        token._replace(kind="BLANK") if token.text in _FILLERS and {before.kind, after.kind} <= edges else token
        for before, token, after in zip([Token("", ""), *tokens], tokens, [*tokens[1:], Token("", "")])
    ]


def _with_separators(tokens: list[Token], matlab: bool) -> list[Token]:
    """With the commas and semicolons that [a b; c d] leaves to white space. Brackets are checked on the way."""
    brackets: list[_Bracket] = []
    separators: dict[int, str] = {}
    for place, token in enumerate(tokens):
        if brackets and brackets[-1].opener == "[":
            inner = brackets[-1]
            inner.commas |= token.kind == "_COMMA"
            inner.rows |= token.kind == "_ROW"
            if _begins_cell(tokens, place):
                inner.gaps.append(place)
        if token.text in _CLOSERS:
            brackets.append(_Bracket(token.text, place))
            if len(brackets) > MAX_NESTING:
                raise ModelError(f"is nested more than {MAX_NESTING} deep")
        elif token.text in _CLOSERS.values():
            if not brackets or _CLOSERS[(inner := brackets.pop()).opener] != token.text:
                raise ModelError(f"has a {quoted(token.text)} that closes nothing")
            whole = inner.start == 0 and all(each.kind == "TRANSPOSE" for each in tokens[place + 1 : place + 3])
            spaced = matlab or (not inner.commas and (inner.rows or whole))
            for gap in inner.gaps:
                if "\n" in tokens[gap].space and (spaced or whole):
                    separators[gap] = "_ROW"
                elif spaced:
                    separators[gap] = "_COMMA"
    if brackets:
        raise ModelError(f"has a {quoted(brackets[-1].opener)} that is never closed")
    separated = ([Token(separators[k], ","), token] if k in separators else [token] for k, token in enumerate(tokens))
    return [token for pair in separated for token in pair]


def _begins_cell(tokens: list[Token], place: int) -> bool:
    """As in MATLAB, [a -b] has two cells and [a - b] has one."""
    token = tokens[place]
    if not token.space or tokens[place - 1].kind not in _OPERAND_ENDS:
        return False
    if token.kind == "SIGN":
        return place + 1 < len(tokens) and not tokens[place + 1].space
    return token.kind in _OPERAND_STARTS
