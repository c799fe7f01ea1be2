"""The coursework notebook runs from top to bottom, and its answers are the textbooks'."""

from itertools import pairwise

import nbformat
import pytest
import sympy as sp
from nbclient import NotebookClient

from symdyn.installation import EXAMPLES

NOTEBOOK = EXAMPLES / "coursework.ipynb"
ANSWERS = {
    "torques": "[(m1/2 + m2)*g*L1*cos(w*t) - m2*g*L2*sin(w*t)/2, m2*L2*(L1*w**2 - g*sin(w*t))/2]",
    "rate": "[g/L1]",
    "[x**2 for x in hanging.frequencies]": "[(2 - sqrt(2))*g/l, (2 + sqrt(2))*g/l]",
    "hanging.modes": "[1, 1, sqrt(2), -sqrt(2)]",
    "[int(rest.stable) for rest in rests]": "[1, 0, 0, 0]",
    "[sp.cos(rest.q[0]) for rest in places]": "[g/(R*Omega**2), g/(R*Omega**2), 1, -1]",
    "[rest.frequencies[0]**2 for rest in places[1:3]]": "[Omega**2 - (g/(R*Omega))**2, g/R - Omega**2]",
    "bead.conserved['energy']": "[m*R**2*(thetadot**2 - Omega**2*sin(theta)**2)/2 - m*g*R*cos(theta)]",
    "small.M.diagonal()": "[m*r**2*(1 + 5*sin(theta)**2)/4, 5*m*r**2/4, 3*m*r**2/2]",
    "spin": "[-(4*g*tan(theta)/(r*psidot) + 5*psidot*sin(theta))/6]",
    "grip - sp.Matrix([0, 1]) * sp.sympify('m*r') * turning * (spin + turning*sp.sin('theta'))": "[0, 0]",
    "[effective, radius, radial]": "[ell**2/(2*m*r**2) - mu*m/r, ell**2/(mu*m**2), mu**4*m**6/ell**6]",
}


def cells():
    return [cell.source for cell in nbformat.read(NOTEBOOK, as_version=4).cells if cell.cell_type == "code"]


def test_five_problems_take_at_most_ten_lines_after_their_models():
    code = cells()
    solutions = [after for model, after in pairwise(code) if "symdyn.build(" in model]
    assert len(solutions) == 5 and max(len(solution.splitlines()) for solution in solutions) <= 10


@pytest.mark.slow
def test_coursework(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    asked = ", ".join(f"list(sp.Matrix([{name}]))" for name in ANSWERS)
    notebook.cells.append(nbformat.v4.new_code_cell(f"print([{asked}])"))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("text/latex" in output.get("data", {}) for output in outputs) >= 15
    assert not [output for output in outputs if output.get("name") == "stderr"]
    for (name, expected), found in zip(ANSWERS.items(), sp.sympify(outputs[-1].text), strict=True):
        assert (sp.Matrix(found) - sp.Matrix(sp.sympify(expected))).applyfunc(sp.simplify).is_zero_matrix, name
    assert "Equilibria and small oscillations" in (tmp_path / "coursework.tex").read_text()
