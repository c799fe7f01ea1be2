"""Documents compile with pdflatex, and nothing leaves the page."""

import re

import pytest

import symdyn
from symdyn.installation import EXAMPLES
from tests.support.peers import urdf_path
from tests.support.robots import random_robot
from tests.support.tex import METHODS, awkward_robot, compiled_pages

pytestmark = [pytest.mark.filterwarnings("ignore::symdyn.ModelWarning"), pytest.mark.slow]

NOTATIONS = ("lynch-park", "spong", "craig", "siciliano", "tedrake")
SMALL = [path.stem for path in sorted(EXAMPLES.glob("*.yaml")) if symdyn.load(path).n <= 5]


@pytest.mark.parametrize("name", SMALL)
def test_bundled_robot(name):
    eq = symdyn.derive(symdyn.load(name))
    assert compiled_pages(*(symdyn.latex(eq, method=method, verify=False) for method in METHODS)) <= (
        (8 if eq.robot.n <= 4 else 9) + bool(eq.robot.constraints)
    )


def test_six_joints_are_given_whole_at_a_sensible_length():
    eq = symdyn.derive(symdyn.load("tests/cases/puma_560.yaml"))
    texts = [symdyn.latex(eq, method=method, sketch=method == "lagrange") for method in METHODS]
    assert compiled_pages(*texts) <= 17
    for text in texts:
        results = text.partition(r"\section{Named steps}")[2].partition("A wrench at the tip")[0]
        assert (
            "M_{11} & =" in results and r"c(\theta,\dot{\theta}) =" in results and "Left out for length" not in results
        )
        assert "Verified" not in text


@pytest.mark.parametrize(("notation", "method"), list(zip(NOTATIONS, METHODS * 2)))
def test_awkward_names_in_each_notation(notation, method):
    author = "Ç. Müller-Łukasz & <Ω> 李 \\write18{x}"
    text = symdyn.latex(awkward_robot(), method=method, notation=notation, author=author, shorthand=notation == "spong")
    compiled_pages(text)
    assert text.isascii()
    assert "\\input" not in text and "\\write" not in text


@pytest.mark.parametrize(
    ("name", "notation"), [("planar_2r", "tedrake"), ("scara", "siciliano"), ("pendulum", "craig")]
)
def test_every_optional_section(name, notation):
    text = symdyn.latex(symdyn.load(name), notation=notation, results_only=True, include="all", width=30)
    compiled_pages(text)
    assert len(re.findall(r"\\section\{", text)) == 13


@pytest.mark.parametrize(("seed", "method"), list(enumerate(METHODS)))
def test_trees_with_mimic_joints_friction_and_rotors(seed, method):
    robot = random_robot(seed, 3, tree=True, nice=seed != 1, friction=True, rotor=True, mimic=True, symbolic=seed == 2)
    assert compiled_pages(symdyn.latex(robot, method=method, verify=False)) <= 16


def test_a_tree_of_many_links_says_which_are_left_out():
    text = symdyn.latex(symdyn.load(urdf_path("solo12.urdf")), method="newton-euler", verify=False)
    assert compiled_pages(text) <= 20
    assert "Links 11 and 12 follow the same steps" in " ".join(text.split())


@pytest.mark.parametrize("method", METHODS)
def test_an_arm_too_large_to_expand_still_has_a_document(method, monkeypatch):
    def refuse(self):
        raise symdyn.errors.TooLargeError("too large")

    for name in ("M", "c", "g"):
        monkeypatch.setattr(symdyn.dynamics.closed_form.ClosedForm, name, property(refuse))
    robot = symdyn.load("spatial_3r")
    text = symdyn.latex(robot, method=method, include=["forces", "forward", "task-space", "moving-base"])
    compiled_pages(text)
    assert "Named steps" in text and "In generated code" in " ".join(text.split()) and "Verified" not in text
    with pytest.raises(symdyn.errors.TooLargeError):
        symdyn.latex(robot, method=method, full=True)


@pytest.mark.parametrize("size", ["10pt", "12pt"])
def test_a_fragment_fits_a_plain_article_with_only_amsmath_and_tikz(size):
    fragment = symdyn.latex(symdyn.load("spatial_3r"), method="newton-euler", form="fragment")
    assert "documentclass" not in fragment and "usepackage" not in fragment
    compiled_pages(
        rf"\documentclass[{size}]{{article}}\usepackage{{amsmath,tikz}}\begin{{document}}"
        f"\n{fragment}\\end{{document}}"
    )


def test_a_fragment_compiles_under_spanish_babel():
    fragments = [symdyn.latex(symdyn.load(name), form="fragment", verify=False) for name in ("heavy_top", "four_bar")]
    packages = r"\usepackage[T1]{fontenc}\usepackage{lmodern}\usepackage[spanish]{babel}\usepackage{amsmath,tikz}"
    compiled_pages(rf"\documentclass{{article}}{packages}\begin{{document}}{''.join(fragments)}\end{{document}}")


def test_every_optional_section_of_a_mechanism():
    names = ("four_bar", "driven_pivot", "elastic_joint")
    texts = [symdyn.latex(symdyn.load(name), results_only=True, include="all", verify=False) for name in names]
    compiled_pages(*texts)
    assert [len(re.findall(r"\\section\{", text)) for text in texts] == [13, 13, 13]
