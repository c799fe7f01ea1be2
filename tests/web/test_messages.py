"""The page's messages name its own controls, whatever symdyn advises on the command line."""

import ast
import re
import runpy
from pathlib import Path

import pytest

import symdyn

WEB = Path(__file__).parents[2] / "web"
MESSAGES = runpy.run_path(str(WEB / "page" / "messages.py"))


def advice():
    """Each text that names a flag, in the packages that read and derive a model."""
    for package in ("formats", "text", "model", "algebra", "dynamics", "analysis", "marking"):
        for path in Path(symdyn.__file__).with_name(package).glob("*.py"):
            tree = ast.parse(path.read_text(encoding="utf-8"))
            docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
            for node in (node for node in ast.walk(tree) if isinstance(node, ast.Constant) and node not in docstrings):
                if isinstance(node.value, str) and re.search(r"(?:^|[ (])--[a-z]{3}", node.value):
                    yield node.value


def test_no_advice_reaches_the_page_with_a_flag_in_it():
    reworded = [MESSAGES["reworded"](f"It is wrong. {text}") for text in advice()]
    assert len(reworded) > 8 and [text for text in reworded if re.search("--[a-z]", text)] == []


def test_every_option_that_a_message_can_name_is_on_the_page():
    page = re.sub(r"<[^>]*>", "", (WEB / "site" / "index.html").read_text(encoding="utf-8"))
    assert [label for label, _ in MESSAGES["_CONTROLS"].values() if label not in page] == []


@pytest.mark.parametrize(
    ("text", "line", "shown", "controls"),
    [
        ("a.txt, line 2: it is in doubt. Give --convention mdh or --convention dh.", 2,
         "it is in doubt. Give the option “Convention: modified” or the option “Convention: standard”.",
         ["convention"]),
        ("a.urdf: it is long. --snap 0.1 (snap=0.1 in Python) would shorten it.", None, "it is long.", []),
        ("a.yaml, line 1: unknown key '--gravity'", 1, "unknown key '--gravity'", []),
    ],
)  # fmt: skip
def test_a_message_keeps_its_cause_and_its_line(text, line, shown, controls):
    assert MESSAGES["message"](text) == {"line": line, "text": shown, "controls": controls}


def test_a_document_loses_only_the_sentence_about_a_flag():
    text = "Left out: $M_{12}$. The option `--full` writes every entry out.\n\nToo long, unless --full is given."
    assert MESSAGES["without_flags"](text) == "Left out: $M_{12}$. \n\nToo long."
