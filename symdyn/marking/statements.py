"""Finding the equations in LaTeX, in plain text, in what MATLAB and SymPy print, and under the keys of a mapping."""

import re
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from symdyn.marking.syntax import keyboard
from symdyn.marking.vocabulary import WORD
from symdyn.text.latex_math import (
    CLOSE_MATRIX,
    MATRIX_ENVIRONMENT,
    OPEN_MATRIX,
    Rule,
    braced_pattern,
    is_latex,
    plain_latex,
)
from symdyn.text.limits import MAX_DOCUMENT_BYTES, MAX_NESTING
from symdyn.text.nodes import Node

NAMED = rf"({WORD}) *(?:[(\[]((?:[^()\[\]=]|\([^()]*\)){{0,200}})[)\]])?"
"""The left side of an equation: a name, and perhaps its indices or its arguments."""

_BRACED = braced_pattern(MAX_NESTING)
_DISPLAYS = r"(?:equation|align|alignat|flalign|gather|multline|eqnarray|displaymath|dmath|IEEEeqnarray)\*?"
_MATHEMATICS = re.compile(
    rf"(?s)\\begin\{{({_DISPLAYS})\}}(?:\{{[\w ]{{1,9}}\}})?(.*?)(?:\\end\{{\1\}}|\Z)"
    r"|(?<!\\)(?:\\\[(.*?)(?:\\\]|\Z)|\\\((.*?)(?:\\\)|\Z)|\$`(.*?)(?:`\$|\Z)|(\$\$?)(.*?)(?:\6|\Z))"
    r"|```math(.*?)(?:```|\Z)"
)
_ROW_MARK = re.compile(rf"\\(begin|end)\{{{MATRIX_ENVIRONMENT}\}}|\\\\\*?(?:\[[^\]]{{0,20}}\])?|\\cr\b|\n")
_INNER = (
    rf"\\(?:begin|end)\{{(?:{_DISPLAYS}|aligned|split|gathered|cases|alignedat|document)\}}"
    r"|\\(?:short)?intertext\{[^{}]*\}"
)
_LINKING = (
    r"\\(?:text\w*|mbox|mathrm)\{ *(?:where|with|and|so|thus|hence|for)\b[^{}]*\}"
    r"|\\(?:(?:[Ll]ong)?(?:[Ll]eft)?[Rr]ightarrow|implies|iff)\b"
)
_SPACED_ROW = r"\[[^\[\],&=]*\](?=\s*\^\W*(?:(?:math|text|rm)\w*\W+)?(?:T|top|intercal)\b)"  # [a \quad b]^T
_EQUALS = r"=|≈|\\(?:approx|simeq|equiv|triangleq|coloneqq)"
_SHORT = r"(?:[^{}]|\{[^{}]*\}){1,200}"  # what stands above or below a bar
_REWRITTEN: tuple[Rule, ...] = (  # LaTeX that only an answer has
    (r"\\(?:approx|simeq)\b", "≈"),
    (r"\\in *\\mathbb *\{R\}(?:\^(?:\{[^{}]*\}|\w))?", ""),
    (r"\\det\b", " det "),
    (rf"\{{({_SHORT}?)\\over(?![a-zA-Z])({_SHORT})\}}", r"\\frac{\1}{\2}"),
    (rf"(?s)\A\s*\\boxed *\{{({_BRACED})\}}\s*\Z", r"\1"),
    (rf"\\underbrace *(\{{{_BRACED}\}})_\{{{_BRACED}\}}", r"\1"),  # the outer one, where they are nested
    (r"\\mathop *(\{[^{}]*\}) *\\limits\^\{(\.\.?)\}", lambda match: f"\\{'d' * len(match[2])}ot{match[1]}"),
    (r"\\\\(?:\s*\\\\)+", lambda match: "\\\\" + "\n" * match[0].count("\n")),  # empty rows, or Markdown's escapes
    (r"\\d?dots\b", r"\\cdots"),
    (r"(?<=[CS])(\}?)(?:'|\^\{?\\prime\}?)", r"\1_{prime}"),
    (r"\\(?:wide)?(bar|hat|tilde) *(?:\{ *(\\?\w+) *\}|(\\?[a-zA-Z]+))", r"{\2\3}_{\1}"),
    (r"\\dv *\{t\}(?! *\{)", r"\\frac{d}{dt}"),
    (rf"\\p?dv *\{{({_BRACED})\}} *\{{({_BRACED})\}}", r"\\frac{\\partial \1}{\\partial \2}"),
)
_SQUARE = rf"\[[^\[\]{OPEN_MATRIX};]*;[^\[\]]*\]|[\[\]]"
_BRACED_NAME = rf"(?<=[(,]) *\{{ *({WORD}) *\}}(?= *[,)])"  # an argument
_GAPS = r"(?:\\q?quad\b\s*)+|(?:\\[; ]\s*){2,}"
_LABEL = r"\(\d{1,2}(?:\.\d{1,3})?[a-z]?\)"  # of an equation, well to its right
_LATEX_NUMBER = rf"(?m)\\(?:q?quad|hfill|eqno) *{_LABEL}(?=\s*(?:\\\\|\Z)| *$)"
_TEXT_NUMBER = rf"(?<=[\w)\]])[,.]?[ \t]+{_LABEL}\s*$"
_MACRO = rf"\\(?:(?:re)?newcommand\*?|def) *\{{?\\([a-zA-Z]+)\}}? *(?:\[(\d)\])? *\{{({_BRACED})\}}?"
_ARGUMENT = rf"\s*(?:\{{({_BRACED})\}}?|(\\[a-zA-Z]+|.?))"  # a group, or else one command or letter
_NEXT = re.compile(rf"[\s,]*(?:(?:where|with|and) +)?(?={NAMED}[\s&]*:?=(?!=))")
_LEAD_IN = re.compile(rf"^(?:(?:\(?\w[.)]|>>>?|[-*]) +)+(?={NAMED} *:?=)")  # (a), a prompt or a bullet
_FROM_ZERO = re.compile(r"(?m)\w\[(?:0(?:, *\d+)?|\d+, *0)\]|^(?:from \S+ )?import ")
_UNNAMED = r"(?m)^>> *(?:(?:simplify|expand|vpa)\()*(\w+)\)* *(\n\s*?)ans *="
_KEYED = r"(?m)^( *(?:[MDBCcgGKTPUVLY]|tau)[_\d]*) *:(?=[^=\n]*$)"  # g1: …, among equations
_ZEROS = re.compile(r"the other \d+ entries are 0")
_OPERATORS = tuple("+-*/^=")

Line = tuple[int, str]


@dataclass(frozen=True)
class Statement:
    """The sides of an equation in plain keyboard characters, or as nodes if they came under a key.

    One side alone is no equation. The `kind` "zeros" says that the entries not listed are zero. Code also has
    "function", with the names of its arguments, and "loop", with a name, its values and a `body`.
    """

    sides: tuple[Any, ...]
    node: Node
    kind: str = "equation"
    body: list["Statement"] = field(default_factory=list)
    approximate: bool = False


def with_bodies(statements: Sequence[Statement]) -> Iterator[Statement]:
    """Each statement, and those inside it."""
    for statement in statements:
        yield statement
        yield from with_bodies(statement.body)


def plain(text: str) -> str:
    """One expression, in LaTeX or not."""
    return keyboard(plain_latex(text) if is_latex(text) else text)


def keyed_statements(document: Node) -> Iterator[Statement]:
    """Those of a mapping. One inside it, such as `where`, adds its own, and comes first."""
    if isinstance(document.value, str):
        hint = "Write each entry as in 'M22: m2*L2^2', or end the file's name in .txt."
        raise document.error("there is no key with a colon after it", hint)
    for key, node in sorted(document.mapping().items(), key=lambda item: not isinstance(item[1].value, dict)):
        if isinstance(node.value, dict):
            yield from keyed_statements(node)
        else:
            yield Statement((plain(key).strip(), node), node)


def counted_from_one(text: str) -> str:
    """Python's subscripts as MATLAB's.

    >>> counted_from_one("M[0][i] + x[2:] + f(x)[:, 1]")
    'M(1,i+1) + x(3:end) + f(x).item(:,2)'
    """

    def index(part: str) -> str:
        first, colon, last = (x.strip() for x in part.partition(":"))
        start = str(int(first or 0) + 1) if re.fullmatch(r"\d{0,9}", first) else f"{first}+1"
        return ":" if colon and not first + last else f"{start}:{last or 'end'}" if colon else start

    def subscript(match: re.Match[str]) -> str:
        parts = (
            part
            for part in re.split(r",|\]\[", match[2])
            if part.strip() not in ("...", "None", "newaxis", "np.newaxis")
        )
        return f"{match[1]}{'.item' * (match[1] == ')')}({','.join(map(index, parts))})"

    return re.sub(r"([\w)])\[([^\[\]]+(?:\]\[[^\[\]]+)?)\]", subscript, text)


def latex_statements(text: str, file: str | None) -> list[Statement]:
    """Those in a document's mathematics, or in all of the text if it has no displays or $ signs."""
    text = _expanded(re.sub(r"(?<!\\)%.*", "", text), file)
    breaks = [match.end() for match in re.finditer("\n", text)]
    found = [(*match.span(match.lastindex or 0), match[0]) for match in _MATHEMATICS.finditer(text)]
    displays: list[list[Line]] = []
    for start, end, opening in found or [(0, len(text), "")]:
        line, formula = bisect(breaks, start) + 1, text[start:end]
        if not re.search(_EQUALS, formula) and re.match(r"\$[^$]|\\\(", opening):
            continue  # a name or a term in a sentence
        formula = re.sub(_LINKING, " , ", re.sub(_INNER, " ", formula))
        for pattern, replacement in ((_LATEX_NUMBER, ""), *_REWRITTEN):
            formula = re.sub(pattern, replacement, formula)
        formula = re.sub(_SPACED_ROW, lambda match: re.sub(_GAPS, ",", match[0]), formula)
        rows = [(number, plain_latex(row.replace(r"\qquad", " & "))) for number, row in _rows(formula, line, not found)]
        lines = [
            (number, keyboard(re.sub(_SQUARE, _rounded, re.sub(_BRACED_NAME, r"\1", row))))
            for number, row in rows
            if row.strip()
        ]
        first = lines[0][1].lstrip(" \n&") if lines else ""
        whole = displays and "=" in first and any("=" in row for _, row in displays[-1])
        if displays and (first.startswith("=") or (first.startswith(("+", "-")) and not whole)):
            displays[-1] += lines
        else:
            displays.append(lines)
    return [statement for lines in displays for statement in _statements(lines, file)]


def _rounded(match: re.Match[str]) -> str:
    """In LaTeX square brackets only group, unless they hold rows."""
    return {"[": "(", "]": ")"}.get(match[0], match[0])


def text_statements(text: str, file: str | None) -> list[Statement]:
    """Those in text with one equation a line, where a line that opens with a sign goes on."""
    text = counted_from_one(text) if _FROM_ZERO.search(text) else text
    text = re.sub(r"(?m)^Eq\((\w+(?:\(t\))?), *", r"\1 = (", re.sub(_UNNAMED, r"\2\1 =", text))
    text = re.sub(
        r"(?m)^( *\w+) *([-+*/])=(.*)", r"\1 = \1 \2 (\3)", re.sub(_KEYED, r"\1 =", re.sub(r"(?:[%#]|//).*", "", text))
    )
    lines: list[Line] = []
    continued = False
    for number, line in enumerate(text.split("\n"), 1):
        line, dots, _ = (line.rstrip()[:-1], "\\", "") if line.rstrip().endswith("\\") else line.partition("...")
        line = keyboard(re.sub(_TEXT_NUMBER, "", line))
        lines.append((lines[-1][0], f"{lines.pop()[1]} {line}") if continued else (number, line))
        continued = bool(dots)
    return _statements(_with_printed_matrices(lines), file)


def _rows(formula: str, line: int, by_lines: bool) -> Iterator[Line]:
    """The rows of a display, whose matrices are kept whole."""
    start = depth = 0
    for mark in _ROW_MARK.finditer(formula):
        depth += {"begin": 1, "end": -1}.get(mark[1], 0)
        if not mark[1] and depth <= 0 and (by_lines or mark[0] != "\n"):
            yield line, formula[start : mark.start()]
            line, start = line + formula.count("\n", start, mark.end()), mark.end()
    yield line, formula[start:]


def _expanded(text: str, file: str | None) -> str:
    """With the author's own simple commands written out."""
    definitions = re.findall(_MACRO, text)[:200]
    macros = {name: (int(count or 0), body.replace("\n", " ")) for name, count, body in reversed(definitions)}
    text = re.sub(_MACRO, lambda match: "\n" * match[0].count("\n"), text, count=200)
    for _ in range(MAX_NESTING):
        pieces, place, size = [], 0, len(text)
        for match in re.finditer(r"\\([a-zA-Z]+)", text):
            if match[1] in macros and match.start() >= place and size <= 2 * MAX_DOCUMENT_BYTES:
                (count, body), end = macros[match[1]], match.end()
                for number in range(1, count + 1):
                    argument = next(re.compile(_ARGUMENT).finditer(text, end))
                    body = body.replace(f"#{number}", argument[1] or argument[2] or "")[: 2 * MAX_DOCUMENT_BYTES]
                    end = argument.end()
                pieces += [text[place : match.start()], f" {body} "]
                place, size = end, size + len(body)
        if not pieces:
            return text
        if size > 2 * MAX_DOCUMENT_BYTES:
            break
        text = "".join(pieces) + text[place:]
    raise Node(None, file).error("its own commands expand without end", "Write them out.")


def _with_printed_matrices(lines: list[Line]) -> list[Line]:
    """MATLAB prints `M =`, an empty line, and then a row on each line."""
    joined: list[Line] = []
    place = 0
    while place < len(lines):
        (number, line), end = lines[place], place + 1
        if line.rstrip().endswith("=") and end < len(lines):
            start = end + (not lines[end][1].strip())
            stop = next((k for k in range(start, len(lines)) if not lines[k][1].strip() or "=" in lines[k][1]), None)
            rows = [row.strip() for _, row in lines[start:stop]]
            balanced = all(row.count("[") == row.count("]") for row in rows)
            flush_right = len(rows) > 1 and len({len(row.rstrip()) for _, row in lines[start:stop]}) == 1
            if rows and balanced and (start > end or flush_right or all(row.startswith("[") for row in rows)):
                numbers = (row if re.search("[^-+.e0-9 ]", row) else ",".join(row.split()) for row in rows)
                line, end = f"{line} [{'; '.join(numbers)}]", start + len(rows)
        joined.append((number, line))
        place = end
    return joined


def _depth(text: str) -> int:
    return sum(map(text.count, f"([{{{OPEN_MATRIX}")) - sum(map(text.count, f")]}}{CLOSE_MATRIX}"))


def _statements(lines: list[Line], file: str | None) -> list[Statement]:
    groups: list[tuple[int, list[str]]] = []
    depth, is_open, equation = 0, False, False
    for number, line in ((number, line.replace("≈", "=≈")) for number, line in lines):
        bare = line.strip(" \n&")
        another = equation and "=" in bare and not bare.startswith("=")
        unfinished = is_open and (depth > 0 or groups[-1][1][-1].rstrip(" \n&").endswith(_OPERATORS))
        if is_open and not another and (unfinished or bare.startswith(_OPERATORS)):
            groups[-1][1].append(line)
        else:
            number += line.count("\n") - line.lstrip().count("\n")
            groups.append((number, [_LEAD_IN.sub("", line.lstrip())]))
            depth, equation = 0, False
        depth, equation = depth + _depth(line), equation or "=" in line
        is_open = depth > 0 or bool(bare and not bare.endswith(";"))
    return [each for number, group in groups for each in _separated("\n".join(group), file, number)]


def _separated(text: str, file: str | None, line: int) -> Iterator[Statement]:
    """The equations of one line, separated by a semicolon, or by a comma or a gap before the next `name =`."""
    if _ZEROS.fullmatch(text.strip()):
        yield Statement((), Node(None, file, line), "zeros")
    pieces, start, depth, equation, last_sign = [], 0, 0, False, text.rfind("=")
    for mark in re.finditer(rf"[;,&\n=()\[\]{{}}{OPEN_MATRIX}{CLOSE_MATRIX}]| (?=where |with |and )", text):
        depth, equation = depth + _depth(mark[0]), equation or mark[0] == "="
        if depth == 0 and mark[0] in ";,&\n " and mark.start() >= start:
            following = equation and _NEXT.match(text, mark.end())
            listed = equation and text.startswith((", ", ",\n"), mark.start()) and mark.start() < last_sign
            unfinished = following and text[start : mark.start()].rstrip(" \n&").endswith(_OPERATORS)
            if mark[0] == ";" or listed or (following and not unfinished):
                pieces.append((start, text[start : mark.start()]))
                start, equation = following.end() if following else mark.end(), False
    for offset, piece in [*pieces, (start, text[start:])]:
        parts = (part.rstrip(" \n,.:") for part in re.split("(?<![<>!])=+[:≈]?", piece.replace("&", " ")))
        sides = tuple(re.sub(r"> *0$", "", part).strip() for part in parts)  # without a remark that it is positive
        offset += len(piece) - len(piece.lstrip(" \n&"))
        if any(sides):
            yield Statement(sides, Node(None, file, line + text.count("\n", 0, offset)), approximate="≈" in piece)
