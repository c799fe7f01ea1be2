"""The results as plain text, for a user's own template to place."""

from typing import Any

import sympy as sp

from symdyn.report.results import MATRICES, Omitted
from symdyn.report.sections import equations
from symdyn.report.writer import Writer


def variables(w: Writer) -> dict[str, Any]:
    """For each term: its blocks under "displays", and its entries as rows of LaTeX. A term that is absent is zero."""
    displays, entries = {}, {}
    with w.aside() as displays["steps"]:
        equations.show_definitions(w)
    for key in dict.fromkeys(("M", "c", "C", "g", "f", *w.final.terms)):
        grid = w.final.terms.get(key, sp.zeros(w.robot.n, 1)).tolist()
        if key == "C" and key not in w.final.terms:
            grid = [] if w.results.C is None else w.grid(w.results.C)
        matrix = equations.named(w, key, grid)
        with w.aside() as displays[key]:
            if grid:
                w.show(matrix, columns=True)
            else:
                w.too_large(f"${matrix.name}$")
        rows = [[r"\dots" if isinstance(x, Omitted) else w.printer.text(x) for x in row] for row in matrix.grid]
        entries[key] = rows if key in MATRICES else [entry for (entry,) in rows]
    values = w.robot.values
    return {
        "displays": displays,
        "entries": entries,
        "name": w.text(w.robot.name),
        "equation": w.letters.equation(),
        "variables": list(map(w.printer.text, w.robot.q)),
        "warnings": list(map(w.text, w.robot.warnings)),
        "parameters": [
            {
                "symbol": w.printer.text(s),
                "name": w.text(s.name),
                "value": float(values[s.name]) if s.name in values else None,
            }
            for s in w.robot.parameters
        ],
    }
