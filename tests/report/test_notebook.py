"""The coursework notebook runs from top to bottom."""

import nbformat
import pytest
from nbclient import NotebookClient

from symdyn.installation import EXAMPLES


@pytest.mark.slow
def test_coursework(tmp_path):
    notebook = nbformat.read(EXAMPLES / "coursework.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("text/latex" in output.get("data", {}) for output in outputs) >= 3
    assert not [output for output in outputs if output.get("name") == "stderr"]
    assert "Newton" in (tmp_path / "coursework.tex").read_text()
