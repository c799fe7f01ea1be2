"""A document as a reader takes it: formulas are read off the page, and worked through with numbers."""

import re

import numpy as np

import symdyn
from symdyn.model.values import resolve
from symdyn.report.notation import NOTATIONS, latex_spelling
from tests.support.robots import random_state
from tests.support.tex import displayed, evaluate

COMPONENTS = {
    r"\\mathcal\{V\}_(\d)": (r"\omega", "v"),
    r"\\dot\{\\mathcal\{V\}\}_(\d)": (r"\dot{\omega}", r"\dot{v}"),
    r"\\mathcal\{F\}_(\d)": ("n", "f"),
    r"\(\\omega_(\d), v_\d\)": (r"\omega", "v"),
    r"p_\{?(\d[a-z]?)\}?": ("p",),
    r"z_(\d)": ("z",),
    r"o_(\d)": ("o",),
}


class Page:
    """A document, worked through with numbers as a reader would: each name is looked up where it is defined."""

    def __init__(self, robot, notation="lynch-park", extra=None, state=None, **options):
        self.q, self.qd, self.qdd, self.t = state or (*random_state(5, robot.n), 0.0)
        self.text = symdyn.latex(robot, notation=notation, digits=15, verify=False, sketch=False, **options)
        numbers = resolve(robot) | dict(zip((*robot.q, *robot.qd, *robot.qdd), (*self.q, *self.qd, *self.qdd)))
        numbers |= {robot.t: self.t} | {symbol: 0.7 + k for k, symbol in enumerate(robot.u)}
        self.values = {text: numbers[symbol] for symbol, text in latex_spelling(robot, NOTATIONS[notation]).items()}
        self.values |= extra or {}
        self.definitions, self.matrices, self.last_sides = {}, {}, {}
        for names, value in displayed(self.text):
            if isinstance(value, str) and "=" in value:
                value, _, self.last_sides[names] = value.partition("=")
            for name in filter(None, names.split(" = ")):
                (self.definitions if isinstance(value, str) else self.matrices)[name] = value
        for name, rows in self.matrices.items():
            for entry, formula in self._entries(name, rows):
                self.definitions.setdefault(entry, formula)

    @staticmethod
    def _entries(name, rows):
        for pattern, letters in COMPONENTS.items():
            if link := re.fullmatch(pattern, name):
                yield from ((f"{letters[k // 3]}_{{{link[1]}{'xyz'[k % 3]}}}", x) for k, (x,) in enumerate(rows))
        if vector := re.fullmatch(r"\{\}\^\{\d\}(.+?)_\{(.+)\}", name):
            label = re.sub("[_{}]", "", vector[2])
            yield from ((f"{vector[1]}_{{{label}{axis}}}", row[0]) for axis, row in zip("xyz", rows))
        if link := re.fullmatch(r"R_(\d)", name):
            yield from ((f"R^{{({link[1]})}}_{{{j + 1}{k + 1}}}", rows[j][k]) for j in range(3) for k in range(3))

    def value(self, formula):
        for name in [name for name in self.definitions if name in formula and name not in self.values]:
            if re.search(rf"(?<![\\a-zA-Z{{]){re.escape(name)}(?![a-zA-Z_])", formula) and name not in self.values:
                self.values[name] = self.value(self.definitions[name])
        return evaluate(formula, {name: value for name, value in self.values.items() if name in formula})

    def __getitem__(self, name):
        if name in self.matrices:
            return np.squeeze([[self.value(cell) for cell in row] for row in self.matrices[name]])
        return self.value(self.definitions[name])


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)
