"""Compiling documents, and reading printed mathematics back."""

import math
import re

import symdyn
from symdyn.report.document import compile_pdf

METHODS = ("closed-form", "newton-euler", "lagrange")


def compiled_pages(*texts):
    """The most pages of any document, once it is sure that nothing leaves them, is shrunk or is missing.

    Documents with the same preamble go through TeX together, since loading it takes most of the time.
    """
    preambles, bodies = zip(*(text.partition(r"\end{document}")[0].split(r"\begin{document}") for text in texts))
    assert len(set(preambles)) == 1
    counter = "\n\\par\\typeout{pages \\thepage}\\clearpage\\setcounter{page}{1}\n"
    whole = rf"{preambles[0]}\begin{{document}}{counter.join(bodies)}{counter}\end{{document}}"
    assert not re.search(r"\\(resizebox|scalebox|scriptsize|tiny|footnotesize|hfuzz)", whole)
    _, log = compile_pdf(whole)
    assert not re.findall(r"Overfull.*|Missing character.*|LaTeX (?:Font )?Warning.*", log)
    return max(map(int, re.findall(r"pages (\d+)", log)))


def evaluate(formula, values):
    """The value of a formula as a reader would take it. `values` holds each symbol's, by its LaTeX."""
    text = re.sub(r"\\(?:[bB]ig[lr]|quad|times|,| )", " ", formula)
    for number, (name, value) in enumerate(sorted(values.items(), key=lambda item: -len(item[0]))):
        text = re.sub(rf"(?<![\\a-zA-Z]){re.escape(name)}(?![a-zA-Z_])", f" @{number}@ ", text)
        values = {**values, f"@{number}@": value}
    tokens = re.findall(r"@\d+@|\{\\cdot\}|\\operatorname\{\w+\}|\\[a-z]+|(?<=\^)\d|\d+\.?\d*|\S", text)
    value = _sum(tokens, values)
    assert not tokens, f"{tokens} is left of {formula}"
    return value


_FUNCTIONS = {
    r"\sin": math.sin, r"\cos": math.cos, r"\exp": math.exp, r"\sqrt": math.sqrt,
    r"\operatorname{arcsin}": math.asin, r"\operatorname{sgn}": lambda x: math.copysign(1, x),
}  # fmt: skip


def _sum(tokens, values):
    total = 0.0
    while tokens and tokens[0] not in ")}":
        term = {"+": 1, "-": -1}[tokens.pop(0)] if tokens[0] in "+-" else 1
        while tokens and tokens[0] not in "+-)}":
            operator = tokens.pop(0) if tokens[0] in ("/", r"{\cdot}") else ""
            term *= _power(tokens, values) ** (-1 if operator == "/" else 1)
        total += term
    return total


def _power(tokens, values):
    base = _atom(tokens, values)
    return base ** _atom(tokens, values) if tokens[:1] == ["^"] and tokens.pop(0) else base


def _atom(tokens, values):
    token = tokens.pop(0)
    if token in "({":
        value = _sum(tokens, values)
        assert tokens.pop(0) == {"(": ")", "{": "}"}[token]
        return value
    if token.endswith("frac"):
        return _atom(tokens, values) / _atom(tokens, values)
    if token in _FUNCTIONS:
        power = _atom(tokens, values) if tokens[0] == "^" and tokens.pop(0) else 1
        return _FUNCTIONS[token](_atom(tokens, values)) ** power
    return math.pi if token == r"\pi" else values[token] if token in values else float(token)


def displayed(text):
    """Each `name = value` of a document's displays, in order. A matrix or a tuple is a list of rows of formulas."""
    found = []
    for kind, body in re.findall(r"\\begin\{(gather|align)\*\}\n(.*?)\n\\end\{\1\*\}", text, re.DOTALL):
        if body.lstrip().startswith("&"):  # an equation whose left side is no name
            found.append(["", ""])
        for line in body.splitlines():
            line = re.sub(r"(,? \\qquad|,? \\\\(\*|\[\d+pt\])?)$", "", line.strip())
            if kind == "gather":
                found.append(list(line.partition(" = ")[::2]))
                continue
            cells = re.sub(r" &  & \\text\{\(\w+\)\}", "", " " + line).split(" & ")
            for name, value in zip(cells[::2], cells[1::2]):
                if name.strip():
                    found.append([name.strip(), value.removeprefix("= ")])
                else:
                    found[-1][1] += " " + value
    return [(name, _as_rows(value)) for name, value in found]


def _as_rows(value):
    if matrix := re.fullmatch(r"(.*)\\begin\{bmatrix\} (.*) \\end\{bmatrix\}", value):
        rows = re.split(r" \\\\(?:\[\d+pt\])? ", matrix[2])
        return [[f"{matrix[1]} ({cell})" for cell in row.split(" & ")] for row in rows]
    if ",\\ " in value and (vector := re.fullmatch(r"([^(]*?)(?:\\bigl)?\((.*?)(?:\\bigr)?\)", value)):
        return [[f"{vector[1]} ({cell})"] for cell in vector[2].split(",\\ ")]
    return value


def awkward_robot():
    """Names that TeX would misread, that collide with each other or with the derivation's, or that are too long."""
    return symdyn.build(
        [
            {
                "name": "link_1_m <b>|",
                "mass": "M",
                "com": ["c1", "s1", 0],
                "inertia": ["I", "E", "N"],
                "xyz": [0, 0, "L1"],
                "friction": {"viscous": "b_1", "coulomb": "f1", "static": "f_static_of_joint", "stribeck_speed": "v1"},
                "rotor": {"inertia": "J1", "ratio": 100},
            },
            {
                "name": "二番目のリンクの名前 & more, \\input{x} and\na second line",
                "variable": "the_angle_of_the_elbow_measured_from_the_upper_arm",
                "axis": [0, 1, 0],
                "rpy": ["θ0", 0, 0],
                "xyz": ["L_1", "ℓ1", 0],
                "mass": "m_upper_arm_including_the_motor_and_gearbox",
                "com": ["lambda", 0, "q"],
            },
            {
                "name": "[3]*",
                "joint": "prismatic",
                "variable": "長",
                "axis": [1, 0, 0],
                "xyz": ["S/gamma", 0, 0],
                "mass": "масса",
                "com": ["sqrt(x0^2 + np^2)", "double", 0],
            },
        ],
        name='a_b&c "quoted" 100% {x} $y$ #1 ~^\\ Иван 腕 ' + "long" * 30,
    )
