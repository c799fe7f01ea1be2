"""The results as plain text, for a user's own template to place."""

from collections.abc import Callable
from typing import Any

import sympy as sp

from symdyn.algebra.matrix import Matrix
from symdyn.report.layout import Named
from symdyn.report.results import Omitted
from symdyn.report.sections import equations
from symdyn.report.writer import Writer


def variables(w: Writer) -> dict[str, Any]:
    """For each of M, c, C, g and f: its blocks under "displays", and its entries as rows of LaTeX."""
    results = w.results
    makers: dict[str, tuple[Matrix | None, Callable[[Writer, Matrix], Named]]] = {
        "M": (results.M, equations.mass_matrix),
        "c": (results.c, equations.velocity_terms),
        "C": (results.C, equations.coriolis_matrix),
        "g": (results.g, equations.gravity),
    }
    named = {key: None if matrix is None else make(w, matrix) for key, (matrix, make) in makers.items()}
    friction = sp.zeros(w.robot.n, 1) if results.friction is None else results.friction
    named["f"] = Named(w.letters.f, friction.tolist(), w.letters.entries(w.letters.notation.friction))
    displays, entries = {}, {}
    for key, matrix in named.items():
        with w.aside() as displays[key]:
            if matrix is None:
                w.too_large(f"${getattr(w.letters, key)}$")
            else:
                w.show(matrix, columns=True)
        rows = (
            [[r"\dots" if isinstance(x, Omitted) else w.printer.text(x) for x in row] for row in matrix.grid]
            if matrix
            else []
        )
        entries[key] = rows if key in "MC" else [entry for (entry,) in rows]
    values = w.robot.values
    return {
        "displays": displays,
        "entries": entries,
        "name": w.text(w.robot.name),
        "equation": w.letters.equation(),
        "variables": list(map(w.printer.text, w.robot.q)),
        "parameters": [
            {
                "symbol": w.printer.text(s),
                "name": w.text(s.name),
                "value": float(values[s.name]) if s.name in values else None,
            }
            for s in w.robot.parameters
        ],
    }
