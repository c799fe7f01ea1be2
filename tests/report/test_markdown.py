"""Markdown keeps its formulas whole on GitHub."""

import html
import re
from functools import cache

import cmarkgfm
import pytest

import symdyn
from symdyn.report.lines import equation_lines
from tests.support.tex import awkward_robot

pytestmark = [pytest.mark.filterwarnings("ignore::symdyn.ModelWarning"), pytest.mark.slow]

CASES = {
    "awkward": (awkward_robot, {"method": "newton-euler", "notation": "craig"}),
    "sections": (lambda: symdyn.load("planar_2r"), {"include": "all", "shorthand": True}),
    "loop": (lambda: symdyn.load("four_bar"), {"method": "lagrange", "notation": "spong"}),
    "spring": (lambda: symdyn.load("spring_pendulum"), {"method": "lagrange", "steps": True}),
}


@cache
def markdown(case):
    robot, options = CASES[case]
    return symdyn.latex(robot(), form="markdown", verify=False, **options)


def formulas(text):
    return [match[2] for match in re.finditer(r"\\.|(\$\$?)(.*?)\1", text, re.DOTALL) if match[1]]


@pytest.mark.parametrize("case", CASES)
def test_github_hands_every_formula_on_unchanged(case):
    text = markdown(case)
    page = cmarkgfm.github_flavored_markdown_to_html(text)
    assert not re.search("<(em|strong|a|ul|ol|del|pre)\\b|symdyn checksum|Written by", page)
    shown = html.unescape(page)
    assert len(formulas(text)) > 50 and all(formula.strip() in shown for formula in formulas(text))
    assert r"\operatorname" not in text
    assert not re.search(
        r"\w\$|\$\w", re.sub(r"\\.|(\$\$?).*?\1", lambda match: "$" if match[1] else "", text, flags=re.DOTALL)
    )


def test_the_final_equations_as_lines():
    eq = symdyn.derive(symdyn.load("four_bar"))
    lines = equation_lines(eq, notation="spong")
    assert lines[0].startswith("D(q)") and lines[0].endswith(r"\lambda = B(q)\thinspace u")
    assert all(any(line.startswith(f"{name} =") for line in lines) for name in ("B(q)", "h(q)", "A(q)", "g(q)"))
    assert any(line.startswith("Y =") for line in equation_lines(symdyn.derive(symdyn.load("planar_2r")), known=()))
