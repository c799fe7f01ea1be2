"""Names, the order of terms, widths and line breaks."""

import re

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symdyn
from symdyn.algebra.printer import Printer
from symdyn.report.document import compile_pdf
from symdyn.report.notation import NOTATIONS, latex_spelling, terminal_spelling
from symdyn.report.prose import latex_text
from symdyn.report.styles import Latex, latex_name, latex_width
from symdyn.report.terminal import terminal_printer
from symdyn.text.parsing import parse_expression
from tests.support.tex import awkward_robot, evaluate

ARM = symdyn.load("planar_2r")
SYMBOLS = {symbol.name: symbol for symbol in (*ARM.parameters, *ARM.q, *ARM.qd, *ARM.qdd)}


def printer(robot=ARM, **options):
    return Printer(robot, Latex(), latex_spelling(robot, NOTATIONS["lynch-park"]), decimal=robot.decimal, **options)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Izz1", "I_{zz,1}"),
        ("I_xx_2", "I_{xx,2}"),
        ("lc1", "l_{c1}"),
        ("m_upper_arm", r"m_{\mathrm{upper\ arm}}"),
        ("L12", "L_{12}"),
        ("lambda", r"\lambda"),
        ("Omega_max", r"\Omega_{\mathrm{max}}"),
        ("θ0", r"\theta_0"),
        ("ℓ₁", r"\ell_1"),
        ("µ", r"\mu"),
        ("thetaddot2", r"\ddot{\theta}_2"),
        ("pitch", r"\mathrm{pitch}"),
        ("mCart", r"m_{\mathrm{Cart}}"),
        ("a&b", r"\text{a\&b}"),
    ],
)
def test_names(name, expected):
    assert latex_name(name) == expected


@pytest.mark.filterwarnings("ignore::symdyn.ModelWarning")
@pytest.mark.parametrize("notation", NOTATIONS.values())
def test_no_two_symbols_look_alike(notation):
    twins = symdyn.build([{"mass": "m1 + m_1 + m__1", "com": ["θ1 + q1", "alpha + α", "é + e"]}, {"mass": "L"}])
    for robot in (twins, awkward_robot()):
        spellings = [latex_spelling(robot, notation), *(terminal_spelling(robot, notation, unicode=u) for u in (0, 1))]
        for spelling in spellings:
            assert len(set(spelling.values())) == len(robot.parameters) + 3 * robot.n
        assert not {
            notation.mass,
            "c_1" if notation.velocity != "V" else "V_1",
            "f_1" * (notation.friction == "f"),
        } & set(spellings[0].values())


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("thetadot1^2*sin(theta2)*L2*L1*m2", r"m_2 L_1 L_2 \sin \theta_2\,\dot{\theta}_1^2"),
        ("g*L1*(m2 + m1)*cos(theta1)", r"(m_1 + m_2) g L_1 \cos \theta_1"),
        (
            "g + thetadot1*thetadot2 + thetaddot2 + thetadot1^2",
            r"\ddot{\theta}_2 + \dot{\theta}_1^2 + \dot{\theta}_1 \dot{\theta}_2 + g",
        ),
        ("-L1 + L2", "L_2 - L_1"),
        ("m1*L1^2/12", r"\tfrac{1}{12} m_1 L_1^2"),
        ("sin(pi/7 + theta2 + theta1)^2", r"\sin^2(\theta_1 + \theta_2 + \tfrac{\pi}{7})"),
        ("m1/(m1 + m2)", r"\frac{m_1}{m_1 + m_2}"),
    ],
)
def test_a_textbooks_order(source, expected):
    assert printer().text(parse_expression(source, dict(SYMBOLS))) == expected


def test_shorthand_is_only_for_plain_sums():
    t1, t2 = ARM.q
    text = printer(shorthand=True).text(sp.cos(t1 + t2) ** 2 + sp.sin(t2) + sp.sin(t1 - t2))
    assert r"\mathrm{c}_{12}^2" in text and r"\mathrm{s}_2" in text and r"\sin(\theta_1 - \theta_2)" in text


def test_decimals_stay_decimals():
    robot = symdyn.build([{"mass": 1.23456789, "com": [0.3, 0, 0]}])
    mass = symdyn.derive(robot).M[0]
    assert (printer(robot).text(mass), printer(robot, digits=9).text(mass)) == ("0.11111", "0.111111110")
    assert printer(robot).text(sp.sqrt(2) * robot.qd[0] / 10**7) == r"1.4142{\cdot}10^{-7}\,\dot{\theta}_1"


ATOMS = st.sampled_from(
    [*SYMBOLS.values(), sp.sin(ARM.q[0]), sp.cos(sum(ARM.q)), sp.sqrt(2), sp.Rational(-2, 3), sp.S(5)]
)
EXPRESSIONS = st.recursive(
    ATOMS,
    lambda parts: st.one_of(
        st.lists(parts, min_size=2, max_size=5).map(lambda terms: terms[0] - sp.Add(*terms[1:])),
        st.lists(parts, min_size=2, max_size=3).map(lambda factors: sp.Mul(*factors)),
        parts.map(lambda base: base**2),
        st.tuples(parts, parts).map(lambda pair: pair[0] / (1 + pair[1] ** 2)),
    ),
    max_leaves=40,
)


@pytest.mark.slow
@settings(max_examples=120, derandomize=True, deadline=None)
@given(EXPRESSIONS)
def test_broken_lines_fit_and_keep_the_value(expr):
    numbers = {symbol: 0.3 + 0.17 * k for k, symbol in enumerate(SYMBOLS.values())}
    expected = pytest.approx(float(expr.xreplace(numbers)), rel=1e-9, abs=1e-9)
    tex, plain = printer(digits=17), terminal_printer(ARM, unicode=False, digits=17)
    lines = tex.lines(expr, 24)
    assert all(line.indent + latex_width(line.text) <= 24.01 for line in lines)
    assert evaluate(" ".join(line.text for line in lines), {tex.text(s): x for s, x in numbers.items()}) == expected
    lines = plain.lines(expr, 44)
    assert all(2 * line.indent + len(line.text) <= 44 for line in lines)
    read = parse_expression(" ".join(line.text for line in lines), {plain.text(s): s for s in numbers})
    assert float(read.xreplace(numbers)) == expected


@pytest.mark.slow
def test_widths_are_a_little_above_texs_own():
    robots = [symdyn.load(name) for name in ("spatial_3r", "ur5")]
    formulas = [printer(r).text(x) for r in robots for x in (*symdyn.derive(r).M[0, :], *symdyn.derive(r).c[1:3]) if x]
    formulas += [" + ".join(map(latex_name, ["m_upper_arm", "Ixx_wrist_3_link", "WWW", "Omega_max", "масса", "mm"]))]
    probes = "".join(rf"\setbox0\hbox{{$\displaystyle {formula}$}}\typeout{{width \the\wd0}}" for formula in formulas)
    _, log = compile_pdf(
        rf"\documentclass{{article}}\usepackage{{lmodern,amsmath}}\begin{{document}}{probes}.\end{{document}}"
    )
    measured = [float(points) / 10 for points in re.findall(r"width ([\d.]+)pt", log)]
    for formula, width in zip(formulas, measured, strict=True):
        assert width <= latex_width(formula) + 0.1 <= 1.12 * width + 0.6, formula


@pytest.mark.slow
def test_any_character_compiles():
    letters = [chr(code) for code in (*range(0x250), *range(0x370, 0x460), 0x2014, 0x2212, 0x202E, 0x4E2D, 0x1F600)]
    text = "\n\n".join(
        f"{latex_text(letter)} ${latex_name('x_' + letter)} {latex_name(letter, 1)}$" for letter in letters
    )
    assert text.isascii()
    _, log = compile_pdf(f"\\documentclass{{article}}\\usepackage{{amsmath}}\\begin{{document}}{text}\\end{{document}}")
    assert "invalid in math mode" not in log


def test_parameters_keep_clear_of_the_letters_of_further_sections():
    robot = symdyn.build([{"mass": "u", "com": ["H", "fy", 0]}])
    plain, further = (symdyn.latex(robot, include=sections) for sections in ((), "forward,moving-base"))
    assert [rf"\mathsf{{{letter}}}" in plain for letter in "uHf"] == [False, False, True]
    assert all(rf"\mathsf{{{letter}}}" in further for letter in "uHf")
