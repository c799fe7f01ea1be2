"""Forms, options, templates, files, and the line on what was verified."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from click.testing import CliRunner
from markdown_it import MarkdownIt

import symdyn
from symdyn.cli.main import main
from symdyn.report import document
from symdyn.verification.findings import Check, Report
from tests.support.tex import METHODS, awkward_robot

ARM = symdyn.load("planar_2r")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(*arguments):
    return CliRunner().invoke(main, ["latex", "planar_2r", *arguments])


@pytest.mark.slow
def test_output_does_not_depend_on_the_process():
    call = "symdyn.latex(symdyn.load('scara'), method=m, verify=False)"
    code = f"import symdyn; print(*({call} for m in ('lagrange', 'newton-euler')))"
    first, second = (
        subprocess.run(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": seed}, capture_output=True, check=True
        ).stdout
        for seed in "12"
    )
    assert first == second and b"\\end{document}" in first


@pytest.mark.slow
def test_the_verified_line_is_printed_only_if_it_was():
    assert "Verified by symdyn: the closed form equals" in symdyn.latex(ARM)
    assert "Verified" not in symdyn.latex(ARM, verify=False) + symdyn.latex(ARM, verify=Report(()))
    with pytest.warns(symdyn.ModelWarning, match="a check failed"):
        assert "Verified" not in symdyn.latex(ARM, verify=Report((Check("A", True, True), Check("B", True, False))))


def test_results_only_and_substituted_equations():
    text = symdyn.latex(symdyn.derive(ARM).subs(L2="L1"), results_only=True, title="Set 3", author="A & B")
    assert "Set 3" in text and r"A \& B" in text and "M_{11}" in text
    assert "L_2" not in text and "tikzpicture" not in text and "Ad" not in text


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::symdyn.ModelWarning")
@pytest.mark.parametrize("method", METHODS)
def test_markdown_keeps_names_as_text_and_formulas_whole(method):
    text = symdyn.latex(awkward_robot(), method=method, form="markdown")
    tokens = MarkdownIt("commonmark").enable("table").parse(text)
    kinds = {token.type for token in tokens} | {child.type for token in tokens for child in token.children or ()}
    assert "table_open" in kinds and not kinds & {"html_inline", "html_block", "bullet_list_open", "code_block"}
    assert all(token.content.count("$$") in (0, 2) for token in tokens)
    assert "二番目" in text and not any(word in text for word in ("tikz", "align*", "gather", r"\,", r"\section"))


@pytest.mark.slow
def test_the_suffix_picks_the_form(folder):
    for name, start in (("a.tex", b"% Written"), ("a.md", b"# Equations"), ("sub dir/a.pdf", b"%PDF")):
        assert run("-o", name).exit_code == 0
        assert (folder / name).read_bytes().startswith(start)
    assert sorted(path.name for path in folder.rglob("*")) == ["a.md", "a.pdf", "a.tex", "sub dir"]
    assert run().stdout == (folder / "a.tex").read_text()


def test_without_tex_the_source_is_kept_and_nothing_is_replaced(folder, monkeypatch):
    monkeypatch.setenv("PATH", str(folder))
    result = run("-o", "a.pdf")
    assert result.exit_code == 2 and "pdflatex is not installed" in result.stderr and "a.tex" in result.stderr
    assert (folder / "a.tex").read_text() == symdyn.latex(ARM)
    (folder / "a.tex").write_text("my own work")
    assert "a-2.tex" in run("-o", "a.pdf").stderr
    assert (folder / "a.tex").read_text() == "my own work" and not (folder / "a.pdf").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--method", "lagrang"], "Did you mean 'lagrange'?"),
        (["--notation", "paul"], "'lynch-park', 'spong'"),
        (["--with", "regresor"], "Did you mean 'regressor'?"),
        (["--rows", "x,y"], "applies only to the section task-space"),
        (["--with", "task-space", "--rows", "x,z"], "cannot move the rows x, z"),
        (["--with", "derivatives", "--at", "1"], "at"),
        (["--with", "derivatives", "--actuated", "knee"], "no joint 'knee'"),
        (["--digits", "0"], "from 1 to 17"),
        (["--width", "400"], "ems"),
        (["--width", "nan"], "ems"),
        (["-o", "arm.yaml"], "not the name of a document"),
        (["-o", "a.pdf", "--form", "fragment"], "cannot be compiled by itself"),
        (["-o", "a.tex", "--form", "markdown"], "does not suit"),
        (["-o", "."], "folder"),
        (["--template", "missing.tex"], "missing.tex"),
    ],
)
def test_bad_options(arguments, message, folder):
    result = run(*arguments)
    assert result.exit_code == 2 and message in result.stderr
    assert not list(folder.iterdir())


PAGE = "\\documentclass{article}\n<< preamble >>\n\\begin{document}\n%s\n\\end{document}\n"


@pytest.mark.slow
def test_a_template_of_ones_own(folder):
    (folder / "course").mkdir()
    (folder / "course/header.tex").write_text("Robotics 101")
    body = r"\input{header} << sketch >> << M >> << sections.equations.body >>"
    body += " $<< entries.M[1][1] >>$ << parameters[0].value >>"
    (folder / "course/t.tex").write_text(PAGE % body)
    text = symdyn.latex(ARM, template="course/t.tex", file="a.pdf")
    assert all(part in text for part in ("tikzpicture", "M_{11}", "(Coriolis)", "$m_2 L_2^2$ 1.0"))
    assert (folder / "a.pdf").exists()
    assert "this is the template" in run("--template", "course/t.tex", "-o", "course/t.tex").stderr


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("<< bodi >>", "line 4: the template fails: 'bodi' is undefined. The variables are C, M, author, body"),
        ("<% if title %>", "line 5: the template is malformed"),
        ("<< 1 / 0 >>", "line 4: the template fails: division by zero"),
        ("<< title.__class__ >>", "line 4: the template fails: access to attribute '__class__'"),
        ("<% include 'other.tex' %>", "line 4: the template fails: it cannot include"),
        (r"\nosuchcommand", "pdflatex failed: Undefined control sequence. The LaTeX is kept in a.tex. The fault is in"),
    ],
)
def test_faults_in_a_template(body, message, folder):
    (folder / "t.tex").write_text(PAGE % body)
    result = run("--template", "t.tex", "-o", "a.pdf", "--results-only")
    assert result.exit_code == 2 and message.replace("line 5", "line 4") in result.stderr.replace("line 5", "line 4")
    assert not (folder / "a.pdf").exists()


@pytest.mark.slow
def test_tex_has_no_shell_and_is_stopped_in_time(monkeypatch):
    _, log = document.compile_pdf(
        r"\documentclass{article}\begin{document}\typeout{shell \the\pdfshellescape}.\end{document}"
    )
    assert "shell 0" in log
    monkeypatch.setattr(document, "TIMEOUT", 0.5)
    with pytest.raises(symdyn.ModelError, match="did not finish"):
        document.compile_pdf(r"\def\again{\again}\again")


def test_warnings_stand_beside_the_line_on_verification(folder):
    robot = replace(ARM, warnings=("arm.yaml, line 3: 'm_L' is 100% a slip",))
    text = " ".join(symdyn.latex(robot, results_only=True).split())
    assert r"'m\_L' is 100\% a slip" in text.partition("Verified by symdyn")[2]
    assert "a slip" in symdyn.latex(robot, results_only=True, verify=False, form="markdown")
    (folder / "t.tex").write_text("<< verified >>")
    assert "a slip" in symdyn.latex(robot, results_only=True, template="t.tex")


@pytest.mark.parametrize("name", ["a.tex", "a.md"])
def test_an_edited_document_is_saved_and_another_is_replaced(name, folder):
    for flags in (["--shorthand"], []):
        assert run("-o", name, "--results-only", "--no-verify", *flags).exit_code == 0
    assert [path.name for path in folder.iterdir()] == [name]
    (folder / name).write_text((folder / name).read_text().replace("mass matrix", "my words"))
    assert "saved as" in run("-o", name, "--results-only", "--no-verify").stderr
    assert "my words" in (folder / name.replace(".", ".edited.")).read_text()


@pytest.mark.slow
def test_documents_need_no_numpy():
    code = """
import sys
sys.modules["numpy"] = None
import symdyn
assert "Verified" in symdyn.latex(symdyn.load("planar_2r"), include="all")
assert "tikzpicture" in symdyn.latex(symdyn.load("four_bar"), method="lagrange", steps=True, verify=False)
"""
    subprocess.run([sys.executable, "-c", code], cwd=Path(symdyn.__file__).parents[1], check=True)
