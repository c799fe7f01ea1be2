"""Right answers for the bundled models in each syntax, and with one sign, factor, index or function changed."""

import random

import pytest
import sympy as sp

import symdyn
from symdyn.formats.bundled import bundled_robots

SMALL = [name for name in bundled_robots() if symdyn.load(name).n <= 5]


def entries_of(eq):
    """The true entries by name, with the rows of the equations of motion as `row1`, `row2`, …"""
    n, rows = eq.robot.n, eq.A.rows
    entries = {f"M{i + 1}{j + 1}": eq.M[i, j] for i in range(n) for j in range(i, n)}
    entries |= {f"{letter}{i + 1}": term[i] for letter, term in (("V", eq.c), ("G", eq.g)) for i in range(n)}
    entries |= {"KE": eq.K, "PE": eq.P}
    multipliers = sp.Matrix(rows, 1, lambda i, _: sp.Symbol(f"lambda{i + 1}"))
    return entries | {f"row{i + 1}": row for i, row in enumerate(eq.tau + eq.A.T * multipliers)}


def forces_of(eq):
    return list(eq.B * sp.Matrix(eq.u))


def equations(eq, entries, write):
    forces = {f"row{i + 1}": force for i, force in enumerate(forces_of(eq))}
    return [(write(x), write(forces[name])) if name in forces else (name, write(x)) for name, x in entries.items()]


def as_text(eq, entries):
    return "a.txt", "\n".join(f"{left} = {right}" for left, right in equations(eq, entries, str))


def as_latex(eq, entries):
    rows = (f"{left} &= {right}" for left, right in equations(eq, entries, sp.latex))
    return "a.tex", "\\begin{align}\n" + " \\\\\n".join(rows) + "\n\\end{align}"


def as_yaml(eq, entries):
    return "a.yaml", "\n".join(f"{name.replace('row', 'tau')}: '{value}'" for name, value in entries.items())


def in_state(eq, entries, spelling):
    """The terms without accelerations, in a vector z of each coordinate and its rate."""
    state = [x for pair in zip(eq.q, eq.qd) for x in pair]
    slots = {x: sp.Symbol(spelling(k)) for k, x in enumerate(state)}
    return {name: value.xreplace(slots) for name, value in entries.items() if not name.startswith("row")}


def as_matlab(eq, entries):
    lines = ["function dz = model(t, z)"]
    lines += [f"dz({2 * k + 1}) = z({2 * k + 2});" for k in range(eq.robot.n)]
    for name, value in in_state(eq, entries, lambda k: f"z({k + 1})").items():
        target = f"M({name[1]},{name[2]})" if name[0] == "M" else name
        lines.append(f"{target} = {sp.octave_code(value)};")
    return "a.m", "\n".join([*lines, "end"])


def as_python(eq, entries):
    lines = ["import numpy as np", "def model(t, z):", f"    M = np.zeros(({eq.robot.n}, {eq.robot.n}))"]
    lines += [f"    {x}, d{x} = z[{2 * k}], z[{2 * k + 1}]" for k, x in enumerate(eq.q)]
    for name, value in in_state(eq, entries, lambda k: f"z[{k}]").items():
        target = f"M[{int(name[1]) - 1}, {int(name[2]) - 1}]" if name[0] == "M" else name
        lines.append(f"    {target} = " + str(value).replace("sin(", "np.sin(").replace("cos(", "np.cos("))
    return "a.py", "\n".join(lines)


SYNTAXES = [as_text, as_latex, as_yaml, as_matlab, as_python]


def mutated(expression, robot, rng):
    """With one part changed."""
    parts = list(sp.preorder_traversal(expression))
    part = rng.choice([x for x in parts if not x.is_number] or parts)
    if isinstance(part, sp.sin | sp.cos) and rng.random() < 0.7:
        other = (sp.cos if isinstance(part, sp.sin) else sp.sin)(*part.args)
    elif kin := [x for group in (robot.parameters, robot.q, robot.qd, robot.qdd) if part in group for x in group]:
        other = rng.choice(kin)
    else:
        other = rng.choice([-1, -1, 2, sp.S.Half]) * part
    return expression.xreplace({part: other}) if part != 0 else sp.S.One


def differs(name, wrong, right, eq, rng):
    """In value. A potential may gain a constant, and an equation with nothing on its right a factor."""
    constants = {x: rng.uniform(0.5, 1) + float(eq.robot.values.get(x.name, 0)) for x in eq.robot.parameters}
    symbols = sorted((wrong - right).free_symbols | right.free_symbols | wrong.free_symbols, key=str)
    points = [{x: rng.uniform(0.1, 0.5) for x in symbols} | constants for _ in range(2)]
    (a, b), (c, d) = ((complex(wrong.xreplace(point)), complex(right.xreplace(point))) for point in points)
    if name == "PE":
        return abs((a - b) - (c - d)) > 1e-9
    return abs(a * d - b * c) > 1e-9 if name.startswith("row") else abs(a - b) > 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALL)
def test_right_answers_pass_and_no_mutant_does(name, tmp_path):
    eq, rng, caught = symdyn.derive(symdyn.load(name)), random.Random(name), 0
    entries = entries_of(eq)
    for syntax in SYNTAXES:

        def marks(given, syntax=syntax):
            file, text = syntax(eq, given)
            (tmp_path / file).write_text(text, encoding="utf-8")
            return symdyn.check(eq, tmp_path / file), text

        right, text = marks(entries)
        assert right.status == 0, f"{text}\n{right}"
        for key in rng.sample([x for x in entries if syntax in SYNTAXES[:3] or not x.startswith("row")], 2):
            wrong = mutated(entries[key], eq.robot, rng)
            if differs(key, wrong, entries[key], eq, rng):
                found, text = marks(entries | {key: wrong})
                assert found.status != 0, f"{key}\n{text}\n{found}"
                caught += 1
    assert caught >= 3
