"""Finding a table in pasted text, and cutting it into headings and rows of cells."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from symdyn.formats.dh.cells import LONGEST, PARAMETERS, UNIT, is_unit, read_heading
from symdyn.text.characters import BLANKS
from symdyn.text.latex_math import group_pattern
from symdyn.text.limits import MAX_EXPRESSION_LENGTH, MAX_LINKS
from symdyn.text.messages import listed, quoted
from symdyn.text.nodes import Node
from symdyn.text.parsing import NUMBER

_BARS = "|│┃║"
_RULE = re.compile(
    r"[-=_~+:|\s\u2500-\u257f]*[-=_~\u2500-\u257f]{3}[-=_~+:|\s\u2500-\u257f]*+|[|:\s]*+-[-|:\s]*+|```\w*"
)
_REMARK = re.compile(r"(?i)[#%*†]|//|(?:table|tab\.|note|where|source|fig)|(?:[^\W\d_]{2,}[,:]? +){3}")
_TABULAR = re.compile(
    r"(?s)\\begin\{(tabular[x*y]?|array|longtable|tblr|tabu|NiceTabular|[pb]?matrix)\}(.*?)(?:\\end\{\1\}|\Z)"
)
_GROUP = group_pattern(2)
_DECORATION = re.compile(
    r"\\(?:hline|hdashline|toprule|midrule|bottomrule|addlinespace|end(?:first)?head|end(?:last)?foot|centering)\b"
    rf"(?:\[[^\]]*\])?|\\(?:cline|cmidrule(?:\(\w*\))?|hhline|rowcolor(?:\[\w*\])?|caption|label|noalign){_GROUP}"
    rf"|\\rule(?:\[[^\]]*\])?{_GROUP}{_GROUP}|\\multicolumn\{{1\}}{_GROUP}|(?<=\\\\)\*?\[[^\]]*\]"
)
_MATLAB_MATRIX = re.compile(r"(?m)^ *%(.*\n) *\w+ *= *\[([^\[\]]*)\];?")
_WORD = r"(?:\$[^$]*\$|\([^()]*\)|\[[^\[\]]*\]|\S)+"
_JOINED = re.compile(
    rf"(?i:(?:link|joint|frame) (?=(?:\d+|[ij]|type|angle|length|twist|offset|variable)\b))?{_WORD}"
    rf"(?: +[-+−*/=] +{_WORD}|(?<=[+/]) +{_WORD}| +(?:°|[(\[](?:°|{UNIT}|var\w*)[)\]]|{UNIT})(?!\S))*"
)


class Row(NamedTuple):
    """The cells of a line, whose place and whole text are in `node`."""

    node: Node
    cells: list[str]


Splitter = Callable[[str], list[str]]


def read_grid(table: Node) -> tuple[Row, list[Row]]:
    """The headings, and the rows, which each have a cell for every heading."""
    text = re.sub(r"\x1b\[[\d;]*m", "", table.value.translate(BLANKS))  # without a terminal's colours
    if text.count("\n") > MAX_LINKS or max(map(len, text.split("\n"))) > MAX_EXPRESSION_LENGTH:
        raise table.error("this is too long to be a DH table", "Give a file that holds just the table.")
    text = _MATLAB_MATRIX.sub(lambda match: _without_code(*match.groups()), text)
    found = list(_latex_tables(table, text) if "&" in text and "\\\\" in text else ()) or list(
        _text_tables(table, text)
    )
    if not found:
        hint = "A line of headings must name its columns, as in: a, alpha, d, theta. In YAML, begin it with 'table: |'."
        raise table.error("no DH table was found", hint)
    if found[1:]:
        raise found[1][0].node.error("a second DH table begins here", "Keep one table in a file.")
    head, *rows = found[0]
    while rows and _continues_headings(rows[0], len(head.cells)):
        below = [""] * (len(head.cells) - len(rows[0].cells)) + rows.pop(0).cells
        head = Row(head.node, [f"{upper} {lower}" for upper, lower in zip(head.cells, below)])
    if not rows:
        raise head.node.error("the table has headings, but no rows")
    counted = [row.cells[0] for row in rows if len(row.cells) == len(head.cells) + 1]
    if counted == [str(k + 1) for k in range(len(rows))] and read_heading(head.cells[0]).key != "index":
        head = Row(head.node, ["", *head.cells])
    width = max(index for index, cell in enumerate(head.cells) if cell) + 1
    for row in rows:
        if len(row.cells) < width or any(row.cells[width:]):
            hint = f"They were read as {listed(row.cells)}. Write decimals with a point, and 0 in an empty cell."
            raise row.node.error(f"this row has {len(row.cells)} cells, but there are {width} headings", hint)
        if max(map(len, row.cells)) > LONGEST:
            raise row.node.error(
                f"a cell is longer than {LONGEST} characters", "Use a name, and list it in 'parameters'."
            )
    return Row(head.node, head.cells[:width]), [Row(row.node, row.cells[:width]) for row in rows]


def _without_code(headings: str, rows: str) -> str:
    """A matrix of MATLAB, under a comment that names its columns, as aligned text."""
    lines = re.sub(r"(?m)(?:; *)?(?:%.*|\.\.\..*)?$", "", rows).replace(";", "\n")
    return re.sub(r"[,\[\]]", "  ", headings) + lines.replace(",", "  ")


def _named(cells: list[str]) -> int:
    """How many of the four parameters these cells name, if they can be headings."""
    if not 3 <= len(cells) <= 40 or any(re.fullmatch(rf"\W*{NUMBER}\W*", cell) for cell in cells):
        return 0
    keys = {read_heading(cell).key for cell in cells if not re.search(r"\d", re.sub(r"[-−m₋]\W*1", "", cell))}
    return len({{"r": "a", "variable": "theta", "phi": "theta"}.get(key, key) for key in keys} & set(PARAMETERS))


def _continues_headings(row: Row, width: int) -> bool:
    units = [is_unit(cell) for cell in row.cells if cell.strip("-–—()[] ")]
    return len(row.cells) <= width and (
        (bool(units) and all(units)) or (len(row.cells) == width and _named(row.cells) == 4)
    )


def _row(table: Node, number: int, text: str, cells: list[str]) -> Row:
    return Row(replace(table, value=text.strip(), line=(table.line or 0) + number), [cell.strip() for cell in cells])


def _latex_tables(table: Node, text: str) -> Iterator[list[Row]]:
    text = re.sub(r"(?<!\\)%.*", "", text).replace("\\tabularnewline", "\\\\")
    bodies = [(match.start(2), match[2]) for match in _TABULAR.finditer(text)] or [(0, text)]
    for start, body in bodies:
        layout = re.match(rf"(?:\[\w*\])?(?:\s*{_GROUP}(?![ \t]*&)){{0,2}}" if start else "", body)
        line = 1 + text.count("\n", 0, start + (skip := layout.end() if layout else 0))
        rows = []
        for piece in _DECORATION.sub(lambda match: "\n" * match[0].count("\n"), body[skip:]).split("\\\\"):
            if re.search(r"(?<!\\)&", piece) and piece.strip("& \n") and "\\multicolumn" not in piece:
                first = line + piece[: len(piece) - len(piece.lstrip())].count("\n")
                rows.append(_row(table, first, piece, re.split(r"(?<!\\)&", " ".join(piece.split()))))
            elif rows and piece.strip("& \n") and not re.fullmatch(rf"\s*\\multicolumn(?:{_GROUP}){{3}}\s*", piece):
                rows.append(_row(table, line, piece, [piece]))
            line += piece.count("\n")
        if (head := next((index for index, row in enumerate(rows) if _named(row.cells) >= 3), None)) is not None:
            yield rows[head:]


def _between_bars(line: str) -> list[str]:
    return re.split(f"[{_BARS}]+", line.strip().strip(_BARS))


def _separated_by(mark: str) -> Splitter:
    return lambda line: next(csv.reader([line], delimiter=mark, skipinitialspace=True))


def _aligned(line: str) -> list[str]:
    return re.split(r"\s{2,}|\t", re.sub(f"[{_BARS}]", "  ", line).strip())


def _words(line: str) -> list[str]:
    return _JOINED.findall(re.sub(rf"[{_BARS}]|\t", "  ", line))


_SPLITTERS: tuple[Splitter, ...] = (_between_bars, *map(_separated_by, "\t;,&"), _aligned, _words)


def _text_tables(table: Node, text: str) -> Iterator[list[Row]]:
    lines = list(enumerate(text.split("\n"), 1))
    while lines:
        number, line = lines.pop(0)
        if len(line) > 1000 or not re.search(r"(?i)al(ph|f)a|[α⍺θϑ]|th?eta|twist", line):
            continue
        split = max(_SPLITTERS, key=lambda splitter: _named(splitter(line)))
        head = _row(table, number, line, split(line))
        if _named(head.cells) >= 3 and not _is_prose(head, split, lines):
            yield [head, *_rows_below(table, lines, split, len(head.cells))]


def _is_prose(head: Row, split: Splitter, below: list[tuple[int, str]]) -> bool:
    """Whether a line names the parameters among other words, and has no row of about its width below it."""
    if all(read_heading(cell).key != "unknown" and len(cell.split()) <= 4 for cell in head.cells):
        return False
    following = next((line for _, line in below if not _is_blank(line)), "")
    return abs(len(_cells(following, split, len(head.cells))) - len(head.cells)) > 1


def _cells(line: str, split: Splitter, width: int) -> list[str]:
    """Where only spaces part the cells, they may be aligned in one line and not in the next."""
    if split not in (_aligned, _words):
        return split(line)
    attempts = _aligned(line), _words(line), line.split()
    return next((cells for cells in attempts if len(cells) == width), max(attempts[:2], key=len))


def _is_blank(line: str) -> bool:
    return not line.strip(' \t,;"') or bool(_RULE.fullmatch(line.strip()))


def _rows_below(table: Node, lines: list[tuple[int, str]], split: Splitter, width: int) -> Iterator[Row]:
    """Takes the rows from `lines`. A table with bars ends where they do; any other goes on to the end."""
    count, after_gap = 0, False
    while lines:
        number, line = lines[0]
        if not _is_blank(line):
            cells = _cells(line, split, width)
            if count and _named(cells) >= 3:
                return
            if split is _between_bars and (len(cells) == 1 or (after_gap and _is_another(lines, len(cells), width))):
                if len(cells) > 1:
                    _row(table, number, line, []).node.warn(
                        f"what follows the table is ignored: {quoted(line.strip())}"
                    )
                return
            if not (_REMARK.match(line.strip(' "')) and (len(list(filter(None, cells))) != width or line[0] in "#%")):
                count += 1
                yield _row(table, number, line, cells)
        after_gap = not line.strip() or (after_gap and bool(_RULE.fullmatch(line.strip())))
        lines.pop(0)


def _is_another(lines: list[tuple[int, str]], cells: int, width: int) -> bool:
    return cells != width or (len(lines) > 1 and bool(_RULE.fullmatch(lines[1][1].strip())))
