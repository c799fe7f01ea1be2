"""Finding a DH table in pasted text, Markdown or LaTeX, splitting it into cells, and reading each heading and cell."""

import csv
import html
import re
from collections.abc import Callable, Container, Iterator
from dataclasses import replace
from itertools import dropwhile
from typing import NamedTuple

from symdyn.text.characters import BLANKS, in_ascii
from symdyn.text.latex_math import braced_pattern, is_latex, plain_latex
from symdyn.text.limits import MAX_EXPRESSION_LENGTH, MAX_LINKS, MAX_NESTING
from symdyn.text.messages import listed, quoted
from symdyn.text.nodes import Node
from symdyn.text.parsing import FUNCTIONS, NUMBER, plain_text
from symdyn.text.units import CHOICES, UNIT_SYMBOLS

_LONGEST = 500  # characters in a cell
PARAMETERS = ("a", "alpha", "d", "theta")
NAME = r"(?<![\w.])[^\W\d]\w*"
UNITS = [symbol for symbols in CHOICES.values() for symbol in symbols]
_SPELLINGS = {name: symbol for name, symbol in UNIT_SYMBOLS.items() if symbol in UNITS}
_UNIT = f"(?:{'|'.join(_SPELLINGS)})"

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
    ("limit", r"^mu[ijkn]?$"),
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
    """A column's meaning and unit. `previous` says that its index is i − 1, as in modified DH.

    It is `indexed` if it has an index at all.
    """

    key: str
    unit: str | None
    previous: bool
    text: str
    indexed: bool


def _without_markup(text: str) -> str:
    text = html.unescape(text).strip()
    for pattern, replacement in _MARKUP:
        text = re.sub(pattern, replacement, text)
    return plain_text(plain_latex(text) if is_latex(text) else text).strip()


def read_heading(text: str) -> Heading:
    r"""The parameter that a heading names, and its unit.

    >>> read_heading(r"$\alpha_{i-1}$ (deg)")[:3], read_heading("Link offset [mm]")[:3]
    (('alpha', 'deg', True), ('d', 'mm', False))
    """
    plain = plain_text(in_ascii(_without_markup(text[:_LONGEST]))).lower()
    plain, previous = re.subn(r"(?<=[ijkn])_?(?: *-|m|minus) *_?1|_prev\b", "", plain)
    plain = " ".join(re.sub(r"[_{}]", " ", plain).split())
    key = next((key for key, pattern in _HEADINGS if re.search(pattern, plain)), "unknown")
    unit = next(filter(None, map(_SPELLINGS.get, re.findall(r"[a-z]+", plain)[:0:-1])), None)
    return Heading(key, unit, bool(previous), text.strip(), bool(re.search(r"(\b|alpha)[ijkn]\b", plain)))


def read_cell(text: str, row: int, known: Container[str]) -> tuple[str, set[str]]:
    r"""A cell as an expression, and the names in it that are marked as variables.

    A name loses the underscore before its number, and is spelt in ASCII, unless it is `known` as it stands.

    >>> read_cell(r"$\theta_2^* + \frac{3\pi}{2}$", 2, ()), read_cell("2 L_i", 3, ())
    (('theta2 + 3*pi/2', {'theta2'}), ('2*L3', set()))
    """
    text = re.sub(rf"\b(q|theta|th)\({row}\)", rf"\g<1>{row}", _without_markup(text))
    text = re.sub(r"\\frac *\{ *([\w. ]+?) *\} *\{ *([\w.]+) *\}(?! *[\w({\\])", r"\1/\2", text)
    for _ in range(MAX_NESTING if "{" in text else 0):
        text = re.sub(r"\\frac *\{([^{}]*)\} *\{([^{}]*)\}", r"((\1)/(\2))", text)
        text = re.sub(r"(?<!\\frac)(?<!\\frac )(?<!\})(?<!\} )\{([^{}]*)\}", r"(\1)", text)
    text = re.sub(r"(?<=\d),(?=\d)", ".", text).replace("π", " pi ")
    text = re.sub(rf"(?<![\w.])((?>{NUMBER}))(?=[^\W\d])", r"\1 ", text)
    text = re.sub(NAME, lambda name: _name(name[0], row, known), text)
    text = re.sub(r"(?i)[(\[] *(?:const(?:ant)?|fixed)\.? *[)\]]", "", text)
    star = rf"({NAME}) *(?:\^? *\( *\* *\)|\^? *\*(?= *(?:$|[-+)]))|[(\[] *(?i:t|var(?:iable)?\.?) *[)\]])"
    marked, text = set(re.findall(star, text)), re.sub(star, r"\1", text)
    text = re.sub(rf"(?<=[\d.] )({_UNIT})\b", lambda word: _SPELLINGS[word[1]], " ".join(text.split()))
    text = re.sub(r"([\w.]+|\)) +(?=([^\W\d]\w*))|(\))(?=[\w(])", _product, text)
    text = re.sub(r" ?/ ?", "/", text).replace("( ", "(").replace(" )", ")")
    return re.sub("^- pi", "-pi", text), marked


def _name(name: str, row: int, known: Container[str]) -> str:
    if name in known:
        return name
    plain = re.sub(r"_[ij]$|(?<=^theta)[ij]$|(?<=^[qd])[ij]$", str(row), in_ascii(name))
    return plain if plain in known else re.sub(r"_(?=\d+$)", "", plain)


def _product(match: re.Match[str]) -> str:
    """Insert the `*` that a book leaves out between two factors."""
    before, after = match[1] or match[3], match[2]
    has_unit = after in UNITS and (after in ("deg", "rad") or re.fullmatch(NUMBER, before))
    return match[0] if has_unit or before in FUNCTIONS else f"{before}*"


_BARS = "|│┃║"
_RULE = re.compile(
    r"[-=_~+:|\s\u2500-\u257f]*[-=_~\u2500-\u257f]{3}[-=_~+:|\s\u2500-\u257f]*+|[|:\s]*+-[-|:\s]*+|```\w*"
)
_REMARK = re.compile(r"(?i)[#%*†]|//|(?:table|tab\.|note|where|source|fig)|(?:[^\W\d_]{2,}[,:]? +){3}")
_TABULAR = re.compile(
    r"(?s)\\begin\{(tabular[x*y]?|array|longtable|tblr|tabu|NiceTabular|[pb]?matrix)\}(.*?)(?:\\end\{\1\}|\Z)"
)
_GROUP = rf"\{{{braced_pattern(2)}\}}"
_DECORATION = re.compile(
    r"\\(?:hline|hdashline|toprule|midrule|bottomrule|addlinespace|end(?:first)?head|end(?:last)?foot|centering)\b"
    rf"(?:\[[^\]]*\])?|\\(?:cline|cmidrule(?:\(\w*\))?|hhline|rowcolor(?:\[\w*\])?|caption|label|noalign){_GROUP}"
    rf"|\\rule(?:\[[^\]]*\])?{_GROUP}{_GROUP}|\\multicolumn\{{1\}}{_GROUP}|(?<=\\\\)\*?\[[^\]]*\]"
)
_COMMENT = re.compile(r"(?m)^[ \t]*(?:[#%]+|//)")
_MATRIX = re.compile(r"(?m)^[ \t]*[\w.]+ *= *(?:[\w.]+\()?\s*\[((?:[^\[\]]|\[[^\[\]]*\])*)\][ \t);]*")
_CAPTION = re.compile(r"(?i)\W*(?:table|tab\.|notes?|source|fig\w*|syms|symbols)\b")
_VALUE = re.compile(r"(?!.*=).*(?:\d|\bpi\b|π).*|[^\W\d]")
_WORD = r"(?:\$[^$]*\$|\([^()]*\)|\[[^\[\]]*\]|\S)+"
_JOINED = re.compile(
    rf"(?i:(?:link|joint|frame) (?=(?:\d+|[ij]|type|angle|length|twist|offset|variable)\b))?{_WORD}"
    rf"(?: +[-+−*/=] +{_WORD}|(?<=[+/]) +{_WORD}| +(?:°|[(\[](?:°|{_UNIT}|var\w*)[)\]]|{_UNIT})(?!\S))*"
)


class GridRow(NamedTuple):
    """The cells of a line, whose place and whole text are in `node`."""

    node: Node
    cells: list[str]


Splitter = Callable[[str], list[str]]


def read_grid(table: Node) -> tuple[GridRow, list[GridRow]]:
    """The headings, and the rows, which each have a cell for every heading."""
    text = re.sub(r"\x1b\[[\d;]*m", "", table.value.translate(BLANKS))  # without a terminal's colours
    if text.count("\n") > MAX_LINKS or max(map(len, text.split("\n"))) > MAX_EXPRESSION_LENGTH:
        raise table.error("this is too long to be a DH table", "Give a file that holds just the table.")
    text = _without_code(text)
    found = list(_latex_tables(table, text)) if "&" in text and "\\\\" in text else []
    in_latex, found = bool(found), found or list(_text_tables(table, text))
    if not found:
        hint = "A line of headings must name its columns, as in: a, alpha, d, theta. In YAML, begin it with 'table: |'."
        raise table.error("no DH table was found", hint)
    if found[1:]:
        raise found[1][0].node.error("a second DH table begins here", "Keep one table in a file.")
    if not in_latex:
        _refuse_stray_rows(table, text, found[0])
    head, *rows = found[0]
    while rows and _continues_headings(rows[0], len(head.cells)):
        below = [""] * (len(head.cells) - len(rows[0].cells)) + rows.pop(0).cells
        head = GridRow(head.node, [f"{upper} {lower}" for upper, lower in zip(head.cells, below)])
    if not rows:
        raise head.node.error("the table has headings, but no rows")
    counted = [row.cells[0] for row in rows if len(row.cells) == len(head.cells) + 1]
    if counted == [str(k + 1) for k in range(len(rows))] and read_heading(head.cells[0]).key != "index":
        head = GridRow(head.node, ["", *head.cells])
    width = max(index for index, cell in enumerate(head.cells) if cell) + 1
    for row in rows:
        if len(row.cells) < width or any(row.cells[width:]):
            hint = f"They were read as {listed(row.cells)}. Write decimals with a point, and 0 in an empty cell."
            raise row.node.error(f"this row has {len(row.cells)} cells, but there are {width} headings", hint)
        if max(map(len, row.cells)) > _LONGEST:
            hint = "Use a name, and list it in 'parameters'."
            raise row.node.error(f"a cell is longer than {_LONGEST} characters", hint)
    return GridRow(head.node, head.cells[:width]), [GridRow(row.node, row.cells[:width]) for row in rows]


def _without_code(text: str) -> str:
    """A table that is in comments, or is a matrix of MATLAB or Python with its headings in a comment, as aligned text.

    Each row stays on its line, unless several share one.
    """
    lines = text.split("\n")
    named = [k for k, line in enumerate(lines) if _COMMENT.match(line) and _count_parameters(_headings(line)) >= 3]
    matrices = [found for found in _MATRIX.finditer(text) if len(re.findall(r"[\w.]+", found[1])) >= 4]
    for matrix in matrices if named else ():
        first, last = (text.count("\n", 0, place) for place in matrix.span(1))
        if named[0] <= last and (head := max(k for k in named if k <= last)) >= first - 8:
            body = re.sub(r"(?:[#%]|\.\.\.).*", "", matrix[1])
            body = re.sub(r"(?m)(?:;|\] *,?) *$|\[", "", body).replace("],", ";").replace(";", "\n")
            rows = ["  ".join(re.findall(r"(?:\([^()]*\)|[^,])+", row)) for row in body.split("\n")]
            block = [""] * (first - min(head, first)) + rows
            block[head - min(head, first)] = "  ".join(_headings(lines[head]))
            after = [f"% {line}" for line in lines[last + 1 :]]
            return "\n".join([*(f"% {line}" for line in lines[: min(head, first)]), *block, *after]).replace("% %", "%")
    if named and all(_COMMENT.match(line) for line in lines if _looks_like_a_row(line)):
        return _COMMENT.sub("", text)
    return text


def _headings(comment: str) -> list[str]:
    words = re.sub(r"^.*[:=]|[\[\]]$|^ *\[", "", _COMMENT.sub("", comment).strip()).strip(" [")
    return [cell.strip() for cell in max((split(words) for split in _SPLITTERS), key=_count_parameters)]


def _looks_like_a_row(line: str) -> bool:
    """Whether a line ends in three values, one of which is a plain number."""
    cells = list(filter(None, re.split(rf"[\s,;&{_BARS}\[\]]+", line)))[-3:]
    is_values = len(cells) == 3 and all(map(_VALUE.fullmatch, cells)) and not _CAPTION.match(line)
    return is_values and any(re.fullmatch(rf"[-−+]?{NUMBER}°?", cell) for cell in cells)


def _refuse_stray_rows(table: Node, text: str, rows: list[GridRow]) -> None:
    """Refuse values that touch the table or hold a joint's variable, and the Robotics Toolbox's base and tool.

    Any other line is a caption, a comment or part of another table.
    """
    used = {row.node.line or 0 for row in rows}
    for number, line in enumerate(text.split("\n"), 1):
        row = _row(table, number, line, _between_bars(line))
        belongs = used & {(row.node.line or 0) + step for step in (-1, 1)} or re.search(r"(?:q|θ|theta)_?\d", line)
        is_frame = row.cells[0] in ("base", "tool") and row.cells[1:]
        if (
            row.node.line not in used
            and not _COMMENT.match(line)
            and (is_frame or (belongs and _looks_like_a_row(line)))
        ):
            hint = "Give it a cell under each heading, or remove it."
            raise row.node.error(f"{quoted(row.node.value)} holds values, but is not a row of the table", hint)


def _count_parameters(cells: list[str]) -> int:
    """How many of the four parameters these cells name, if they can be headings."""
    if not 3 <= len(cells) <= 40 or any(re.fullmatch(rf"\W*{NUMBER}\W*", cell) for cell in cells):
        return 0
    keys = {read_heading(cell).key for cell in cells if not re.search(r"\d", re.sub(r"[-−m₋]\W*1", "", cell))}
    return len({{"r": "a", "variable": "theta", "phi": "theta"}.get(key, key) for key in keys} & set(PARAMETERS))


def _continues_headings(row: GridRow, width: int) -> bool:
    """Whether a row is a second line of headings, or holds only their units."""
    words = {_without_markup(x[:_LONGEST]).strip("()[]{} ").lower() for x in row.cells if x.strip("-–—()[] ")}
    units = len(row.cells) <= width and bool(words) and words <= _SPELLINGS.keys()
    return units or (len(row.cells) == width and _count_parameters(row.cells) == 4)


def _row(table: Node, number: int, text: str, cells: list[str]) -> GridRow:
    return GridRow(replace(table, value=text.strip(), line=(table.line or 0) + number), list(map(str.strip, cells)))


def _latex_tables(table: Node, text: str) -> Iterator[list[GridRow]]:
    text = re.sub(r"(?<!\\)%.*", "", text).replace("\\tabularnewline", "\\\\")
    bodies = [(match.start(2), match[2]) for match in _TABULAR.finditer(text)] or [(0, text)]
    for start, body in bodies:
        layout = re.match(rf"(?:\[\w*\])?(?:\s*{_GROUP}(?![ \t]*&)){{0,2}}" if start else "", body)
        line = 1 + text.count("\n", 0, start + (skip := layout.end() if layout else 0))
        rows = []
        for piece in _DECORATION.sub(lambda match: "\n" * match[0].count("\n"), body[skip:]).split("\\\\"):
            if re.search(r"(?<!\\)&", piece) and piece.strip("& \n") and "\\multicolumn" not in piece:
                first = line + piece.count("\n") - piece.lstrip().count("\n")
                rows.append(_row(table, first, piece, re.split(r"(?<!\\)&", " ".join(piece.split()))))
            elif rows and piece.strip("& \n") and not re.fullmatch(rf"\s*\\multicolumn(?:{_GROUP}){{3}}\s*", piece):
                rows.append(_row(table, line, piece, [piece]))
            line += piece.count("\n")
        if rows := list(dropwhile(lambda row: _count_parameters(row.cells) < 3, rows)):
            yield rows


def _between_bars(line: str) -> list[str]:
    return re.split(f"[{_BARS}]+", line.strip().strip(_BARS))


def _separated_by(mark: str) -> Splitter:
    return lambda line: next(csv.reader([line], delimiter=mark, skipinitialspace=True))


def _aligned(line: str) -> list[str]:
    return re.split(r"\s{2,}|\t", re.sub(f"[{_BARS}]", "  ", line).strip())


def _words(line: str) -> list[str]:
    return _JOINED.findall(re.sub(rf"[{_BARS}]|\t", "  ", line))


_SPLITTERS: tuple[Splitter, ...] = (_between_bars, *map(_separated_by, "\t;,&"), _aligned, _words)


def _text_tables(table: Node, text: str) -> Iterator[list[GridRow]]:
    lines = list(enumerate(text.split("\n"), 1))
    while lines:
        number, line = lines.pop(0)
        if len(line) > 1000 or (_COMMENT.match(line) and _COMMENT.match(lines[0][1] if lines else "#")):
            continue
        if not re.search(r"(?i)al(ph|f)a|[α⍺θϑ]|th?eta|twist", line):
            continue
        split = max(_SPLITTERS, key=lambda splitter: _count_parameters(splitter(line)))
        head = _row(table, number, line, split(line))
        if _count_parameters(head.cells) >= 3 and not _is_prose(head, split, lines):
            yield [head, *_rows_below(table, lines, split, len(head.cells))]


def _is_prose(head: GridRow, split: Splitter, below: list[tuple[int, str]]) -> bool:
    """Whether a line names the parameters among other words, and has no row of about its width below it."""
    if all(read_heading(cell).key != "unknown" and len(cell.split()) <= 4 for cell in head.cells):
        return False
    following = next((line for _, line in below if not _is_blank(line)), "")
    return abs(len(_cells(following, split, len(head.cells))) - len(head.cells)) > 1


def _cells(line: str, split: Splitter, width: int) -> list[str]:
    """Where only spaces separate the cells, they may be aligned in one line and not in the next."""
    if split not in (_aligned, _words):
        return split(line)
    attempts = _aligned(line), _words(line), line.split()
    return next((cells for cells in attempts if len(cells) == width), max(attempts[:2], key=len))


def _is_blank(line: str) -> bool:
    return not line.strip(' \t,;"') or bool(_RULE.fullmatch(line.strip()))


def _rows_below(table: Node, lines: list[tuple[int, str]], split: Splitter, width: int) -> Iterator[GridRow]:
    """Takes the rows from `lines`. A table with bars ends where they do; any other goes on to the end."""
    count, after_gap = 0, False
    while lines:
        number, line = lines[0]
        if not _is_blank(line):
            row = _row(table, number, line, cells := _cells(line, split, width))
            if (count and _count_parameters(cells) >= 3) or (split is _between_bars and len(cells) == 1):
                return
            ruled = any(_RULE.fullmatch(below.strip()) for _, below in lines[1:2])
            if split is _between_bars and after_gap and (len(cells) != width or ruled):
                return
            if not (_REMARK.match(line.strip(' "')) and (len(list(filter(None, cells))) != width or line[0] in "#%")):
                count += 1
                yield row
        after_gap = not line.strip() or (after_gap and bool(_RULE.fullmatch(line.strip())))
        lines.pop(0)
