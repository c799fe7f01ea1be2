"""Every snippet in the README and the docs runs, and prints what the page says it does."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"(?:#|//|%|<!--) ([\w-]+\.\w+)(?: -->)?\n")
ENVIRONMENT = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "PYTHONUTF8": "1"}


def matches(shown, printed):
    pattern = ".*".join(re.escape("".join(piece.split())) for piece in shown.split("..."))
    return re.fullmatch(pattern, "".join(printed.split()), re.DOTALL) is not None


def run_console(text):
    for command, shown in re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        status = re.search(r"# exits with (\d)$", command)
        run = subprocess.run(
            ["bash", "-c", command], env=os.environ | ENVIRONMENT, capture_output=True, encoding="utf-8", timeout=600
        )
        assert run.returncode == (int(status[1]) if status else 0), f"{command}\n{run.stdout}{run.stderr}"
        messages = re.sub(r"^.* \.\.\.\n", "", run.stderr, flags=re.MULTILINE)  # progress comes and goes with speed
        printed = (run.stdout, messages + run.stdout, run.stdout + messages)
        assert not shown.strip() or any(matches(shown, text) for text in printed), f"{command}\n{printed[1]}"


def run_page(page):
    namespace = {"__name__": "__docs__"}
    for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, namespace, page.name, None, None)
            runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
            assert not runner.run(test, clear_globs=False).failed
            namespace = test.globs
        elif language == "console":
            run_console(text)
        elif name := FILE_NAME.match(text):
            Path(name[1]).write_text(text[name.end() :], encoding="utf-8")
        elif language == "sh":  # the set-up commands, which tests/test_installation.py and .ci/run carry out
            assert page.name == "README.md"
        else:
            assert language in ("text", "math"), f"a block that nothing runs:\n{text}"


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    before = set(sys.modules)
    try:
        run_page(page)
    finally:
        for name in set(sys.modules) - before:
            if str(getattr(sys.modules[name], "__file__", "")).startswith(str(tmp_path)):
                del sys.modules[name]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_shown_output_is_really_compared():
    assert matches("M = 1\n...\ng = 2", "M  =  1\nc = 0\ng = 2\n")
    assert not matches("M = 1", "M = 12")
    with pytest.raises(AssertionError):
        run_console("$ echo one\ntwo\n")
