"""The syntax of an answer's expressions: tokens, and the parser for matrices and book notation. Nothing is run."""

import re
import unicodedata
from collections.abc import Collection

import sympy as sp

from symdyn.errors import ModelError
from symdyn.marking.arithmetic import (
    Index,
    Value,
    blocks,
    column_of,
    entrywise,
    flattened,
    inverse,
    scalar,
    shape,
    times,
    total,
    transpose,
)
from symdyn.marking.symbols import BLANK, as_typed
from symdyn.marking.vocabulary import WORD, Token, Vocabulary
from symdyn.text.latex_math import CLOSE_MATRIX, DOT, OPEN_MATRIX, braced_pattern
from symdyn.text.limits import MAX_EXPRESSION_LENGTH, MAX_VALUES
from symdyn.text.messages import quoted
from symdyn.text.parsing import FUNCTIONS, LEXEME, POWERS, Parser, plain_text, raised, reciprocal
from symdyn.text.scalars import checked

_SIGNS = {*"+-*/,;:?()[]{}'\\∂", *POWERS, ".*", "./", OPEN_MATRIX, CLOSE_MATRIX, r"\frac"}
_CLOSERS = {"(": ")", "{": "}", "[": "]", OPEN_MATRIX: CLOSE_MATRIX}
_FILLERS = ("*", "sym", "symm", "Sym", "Symm", "symmetric")  # alone in a cell, as below a diagonal, these leave it out
CELL_EDGES = {",", ";", "[", "]", OPEN_MATRIX, CLOSE_MATRIX}
_OPERAND_ENDS = {"NUMBER", "NAME", "TIME", "DEGREES", *"?')]"}
_OPERAND_STARTS = {"NUMBER", "NAME", "TIME", "FUNCTION", "CALLED", *"?([∂"}
_INVERSES = {"sin": "asin", "cos": "acos", "tan": "atan"}
_D = r"(?:\\partial|∂|d(?![_\d]))"
_BY = rf"{_D} *\{{? *({WORD}) *\}}?(?: *\^\{{2\}}| *{_D} *({WORD}))?"
_DERIVATIVES = (
    rf"\\frac *\{{ *{_D} *(\^\{{2\}})?({braced_pattern(4)})\}} *\{{ *{_BY} *\}}",
    rf"(?:\\partial|∂|\bd(?=[A-Z]? */))(\^\{{2\}})? *({WORD}|) */ *{_BY}",
)
_AFTER_POWER = re.compile(rf"(?<=[A-Z]) *(\^\{{-1\}}|ᵀ) *(\( *{WORD}(?: *, *{WORD})* *\))")  # M⁻¹(q) is M(q)⁻¹
_PRIMES_AND_TIME = re.compile(r"('{1,2})?(?: *(\{ *)?\( *t *\)(?(2) *\}))?")


def keyboard(text: str) -> str:
    """Pasted mathematics in plain characters, with θ̇ as ˙θ, |x| as abs(x), ‖v‖ as norm(v) and np.cos as cos."""
    apart = unicodedata.normalize("NFD", re.sub("[′’]", "'", text).replace("″", "''"))
    dotted = re.sub(r"(\w)(?:(\u0307\u0307|\u0308)|\u0307)", lambda m: " " + DOT * (2 if m[2] else 1) + m[1], apart)
    text = plain_text(unicodedata.normalize("NFC", dotted))
    text = re.sub(r"(\\\||\|\||‖|\\[lr]?Vert)([^|‖=]+?)(\\\||\|\||‖|\\r?Vert)", r" norm(\2)", text)
    return re.sub(r"\|([^|]+)\|", r" abs(\1)", re.sub(r"\b(?:np|sp|sym|math|numpy|sympy)\.(?=\w)", "", text))


def _derivative(match: re.Match[str]) -> str:
    """∂L/∂q as (∂(q) (L)), and d/dt as ∂(t), which acts on the factors after it."""
    operator = f" ∂({match[3]}, {match[4] or match[3]})" if match[1] else f" ∂({match[3]})"
    return f" ({operator} ({match[2]})) " if match[2].strip() else operator + " "


def tokenize(text: str, words: Vocabulary) -> list[Token]:
    """The tokens of text that has been through `keyboard`. In code a prime is never a time derivative."""
    if len(text) > MAX_EXPRESSION_LENGTH:
        raise ModelError(f"is longer than {MAX_EXPRESSION_LENGTH} characters")
    text = re.sub(rf"\bdet +({WORD}(?: *\([^()]*\))?)", r"det(\1)", text)
    for pattern in () if words.code else _DERIVATIVES:
        text = re.sub(pattern, _derivative, re.sub(pattern, _derivative, text))
    text = _AFTER_POWER.sub(lambda x: x[2] + x[1] if all(map(words.moves, re.findall(WORD, x[2]))) else x[0], text)
    tokens: list[Token] = []
    text, place = text.replace("ᵀ", ".'"), 0
    while match := LEXEME.search(text, place):
        place, space, sign = match.end(), text[place : match.start()], match[0]
        if match["word"]:
            (first, *rest), skipped = words.tokens(match["word"], text[place : place + 200])
            tokens += [first._replace(space=space), *rest]
            place += skipped
            varies = words.moves(name := tokens[-1].text) or words.usual(name) in words.inputs
            marks = varies and _PRIMES_AND_TIME.match(text, place)
            if marks and marks[0] and not (words.code and marks[1]):
                place = marks.end()
                tokens[-1] = tokens[-1]._replace(kind="NAME", text=DOT * len(marks[1] or "") + tokens[-1].text)
        elif match["number"] or sign in _SIGNS:
            if sign in (",", ";", CLOSE_MATRIX) and tokens and tokens[-1].kind in (",", ";", OPEN_MATRIX):
                tokens += [Token("?", "?")] if OPEN_MATRIX in text else []  # an empty cell
            tokens.append(Token("NUMBER" if match["number"] else sign, sign, space))
        elif sign in (".'", ".T"):
            tokens.append(Token("'", sign, space))
        elif sign[0] == "." and sign[1:] in words.functions:
            tokens.append(Token("METHOD", sign[1:]))
        elif sign[0] == "\\" and words.code:  # M\tau
            tokens.append(Token("\\", "\\"))
            place = match.start() + 1
        else:
            raise ModelError(f"has an unexpected {quoted(sign)}", hint="Use numbers, names, + - * / ^ and brackets.")
    for place in range(1, len(tokens) - 1):
        if tokens[place].text in _FILLERS and {tokens[place - 1].kind, tokens[place + 1].kind} <= CELL_EDGES:
            tokens[place] = Token("?", "?", tokens[place].space)
    return _with_separators(tokens, words.code)


def _with_separators(tokens: list[Token], matlab: bool) -> list[Token]:
    """With the commas and semicolons that [a b; c d] leaves to white space. Brackets are checked on the way."""
    brackets: list[list[int]] = []  # the place of each open bracket, and those directly inside it
    separators: dict[int, str] = {}
    for place, token in enumerate(tokens):
        if brackets:
            brackets[-1].append(place)
        if token.kind in _CLOSERS:
            brackets.append([place])
        elif token.kind in _CLOSERS.values():
            if not brackets or _CLOSERS[tokens[brackets[-1][0]].kind] != token.kind:
                raise ModelError(f"has a {quoted(token.text)} that closes nothing")
            start, *inside = brackets.pop()
            kinds = {tokens[k].kind for k in inside}
            whole = start == 0 and all(each.kind == "'" for each in tokens[place + 1 : place + 3])
            spaced = matlab or ("," not in kinds and (";" in kinds or whole))
            for gap in (k for k in inside if token.kind == "]" and _begins_cell(tokens, k)):
                if spaced or (whole and "\n" in tokens[gap].space):
                    separators[gap] = ";" if "\n" in tokens[gap].space else ","
    if brackets:
        raise ModelError(f"has a {quoted(tokens[brackets[-1][0]].text)} that is never closed")
    for place, sign in sorted(separators.items(), reverse=True):
        tokens.insert(place, Token(sign, sign))
    return tokens


def _begins_cell(tokens: list[Token], place: int) -> bool:
    """As in MATLAB, [a -b] has two cells and [a - b] has one."""
    token = tokens[place]
    if not token.space or tokens[place - 1].kind not in _OPERAND_ENDS:
        return False
    return not tokens[place + 1].space if token.kind in ("+", "-") else token.kind in _OPERAND_STARTS


class AnswerParser(Parser):
    """The expression parser, on scalars and matrices. `doubtful` says that the text has another reading too."""

    add, multiply = staticmethod(total), staticmethod(times)

    def __init__(self, tokens: list[Token], words: Vocabulary, theirs: Collection[str] = ()) -> None:
        """Names among `theirs` have the answer's meaning, though they have a usual one too."""
        # Names are looked up first, so that a chain of definitions does not nest one parser's recursion in another's.
        names = (token.text for token in tokens if token.kind in ("NAME", "TIME"))
        values = {x: words.value(x, theirs=x in theirs) for x in names}
        super().__init__([token.text for token in tokens], values)
        self.kinds, self.words = ["", *(token.kind for token in tokens), ""], words
        self.doubtful = any(token.doubtful for token in tokens)
        self.doubtful |= any(  # cos q x might be cos(q x), and cos q/2 might be cos(q/2); a rate is never in an angle
            (a.kind, b.kind) == ("FUNCTION", "NAME")
            and (c.kind in ("/", "./") or (c.kind == "NAME" and c.text[0].isalpha()))
            for a, b, c in zip(tokens, tokens[1:], tokens[2:])
        )

    def at(self, *kinds: str) -> bool:
        return self.kinds[self.place] in kinds

    def take(self, *kinds: str) -> str:
        """The next token is chosen by its kind."""
        return super().take(self.tokens[self.place]) if self.at(*kinds) else ""

    def expect(self, *kinds: str) -> str:
        if not self.at(*kinds):
            raise self.unexpected()
        return self.take(*kinds)

    def append_factor(self, factors: list[Value], operator: str, factor: Value) -> None:
        if operator.endswith("/"):
            factor = entrywise(reciprocal, factor if operator == "./" else scalar(factor))
        if operator.startswith(".") and factor.is_Matrix:
            factors[:] = [entrywise(sp.Mul, times(factors), factor)]
        else:
            factors.append(factor)

    def exponentiate(self, base: Value, operator: str, exponent: Value) -> Value:
        if (exponent := as_typed(scalar(exponent))) == -1 and operator != ".^":
            return inverse(base)
        return entrywise(
            raised, base if operator == ".^" or (self.words.code and 1 in shape(base)) else scalar(base), exponent
        )

    def product(self) -> Value:
        """A\\b is A⁻¹ b."""
        value = super().product()
        return times([inverse(value), super().product()]) if self.take("\\") else value

    def implied(self, last_operator: str) -> list[Value]:
        """Factors side by side. a/b c is taken as (a/b) c."""
        factors = []
        while self.at(*_OPERAND_STARTS, "{", OPEN_MATRIX, r"\frac"):
            self.doubtful |= last_operator.endswith("/")
            factors.append(self.power())
        return factors

    def operand(self) -> Value:
        value = self.atom()
        while True:
            if self.take("DEGREES"):
                value = value * sp.pi / 180
            elif self.take("'"):
                value = transpose(value)
            elif (method := self.take("METHOD")) == "reshape":  # by rows, unlike MATLAB's
                size = flattened(*self.words.values(method, self.arguments()))
                value = transpose(self.words.functions[method](transpose(value), *[*size, sp.S.One][1::-1]))
            elif method:
                value = self.words.apply(method, [value, *self.arguments()])
            else:
                return value

    def atom(self) -> Value:
        if number := self.take("NUMBER"):
            return self.words.number(number)
        if name := self.take("NAME", "TIME"):
            return self.symbols[name]
        if self.take("?"):
            return BLANK
        if name := self.take("FUNCTION"):
            return self.function(name)
        if name := self.take("CALLED"):
            return self.words.call(name, self.arguments())
        if self.take("∂"):
            by, value = self.words.values("∂", self.arguments()), times([self.power(), *self.implied("")])
            return self.words.apply("jacobian" if len(by) == 1 and by[0].is_Matrix else "diff", [value, *by])
        if self.take(r"\frac"):
            return times([self.group("{"), reciprocal(scalar(self.group("{")))])
        return self.matrix() if self.at("[", OPEN_MATRIX) else self.group("(", "{")

    def cells(self, closer: str = "") -> list[Value]:
        """Sums between commas, and then the `closer` if one is given."""
        cells = [self.sum()]
        while self.take(",") and not self.at("]", ";", ")"):
            cells.append(self.sum())
        if closer:
            self.expect(closer)
        return cells

    def arguments(self) -> list[Index]:
        self.expect("(")
        found: list[Index] = []
        while not self.take(")"):
            if found:
                self.expect(",")
            found.append(self.index())
        return found

    def index(self) -> Index:
        """A value, or one of the ranges :, a:b and a:end."""
        if self.take(":"):
            return slice(None)
        first = self.sum()
        if not self.take(":"):
            return first
        ends = [as_typed(scalar(x)) for x in (first, *([] if self.take("END") else [self.sum()]))]
        if not all(x.is_Integer and abs(x) <= MAX_VALUES for x in ends):
            raise ModelError("has a range whose ends are not whole numbers")
        return slice(int(ends[0]) - 1, int(ends[1]) if ends[1:] else None)

    def group(self, *openers: str) -> Value:
        """(a, b) is a column."""
        cells = self.cells(_CLOSERS[self.expect(*openers)])
        return cells[0] if len(cells) == 1 else column_of(cells)

    def matrix(self) -> Value:
        """[[a, b], [c, d]] lists rows, as in Python."""
        closer, rows = _CLOSERS[self.take("[", OPEN_MATRIX)], [self.cells()]
        while self.take(";") and not self.at(closer):
            rows.append(self.cells())
        self.expect(closer)
        if closer != "]" and sorted(map(len, rows)) == list(range(1, len(rows) + 1)):  # a lower triangle
            rows = [row + [BLANK] * (len(rows) - len(row)) for row in rows]
        nested = closer == "]" and len(rows) == 1 and all(cell.is_Matrix and cell.rows == 1 for cell in rows[0])
        return column_of(rows[0]) if nested else blocks(rows)

    def function(self, name: str) -> Value:
        """sin² x is (sin x)², and sin⁻¹ x is asin x. cos q² is taken as (cos q)², since the other never arises."""
        order = self.order() if self.take(*POWERS) else sp.S.One
        if order == -1 and name in _INVERSES:
            name, order = _INVERSES[name], sp.S.One
        bare = not self.at("(", "{")
        argument = self.bare_argument() if bare else self.atom()
        value = entrywise(lambda angle: raised(FUNCTIONS[name](checked(angle)), order), argument)
        if bare and self.take(*POWERS):
            self.doubtful = True
            return raised(value, self.order())
        return value

    def order(self) -> sp.Expr:
        return as_typed(scalar(self.atom() if self.at("NUMBER") else self.group("(", "{")))

    def bare_argument(self) -> sp.Expr:
        """An argument without brackets: q, ω t, 30 deg, 2 q, 2 ω t, 2 (a + b), or a fraction with or without t."""
        value = sp.S.One
        if number := self.take("NUMBER"):
            value = self.words.number(number)
            if self.take("DEGREES"):
                return value * sp.pi / 180
            if not self.at("NAME", "TIME"):
                return value * scalar(self.atom()) if self.at("(", "{") else value
        elif not self.at("NAME", "TIME", r"\frac"):
            raise self.unexpected()
        value *= scalar(self.atom())
        return value * self.atom() if self.at("TIME") else value

    def unexpected(self) -> ModelError:
        before, token = self.tokens[self.place - 1 : self.place + 1]
        if not token:
            return super().unexpected()
        hint = "Write decimals with a point, and a vector in brackets." if token == "," else None
        return ModelError(f"has an unexpected {quoted(token)}{before and f' after {quoted(before)}'}", hint=hint)
