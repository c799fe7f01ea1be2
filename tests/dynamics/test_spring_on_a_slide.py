"""A spring whose ends stay on one line has a length with no root in it."""

import numpy as np
import pytest
import sympy as sp

import symdyn

SLIDE = {"joint": "prismatic", "axis": [1, 2, 0], "mass": "m"}
CASES = {
    "to the wall": ([SLIDE | {"name": "b"}], "base", "theta1"),
    "along an axis": ([SLIDE | {"name": "b", "axis": "x"}], "base", "theta1"),
    "on a turning arm": ([{"mass": 1, "com": [1, 0, 0]}, SLIDE | {"name": "b", "axis": "x", "xyz": ["d", 0, 0]}],
                         "base", "theta2 + d"),
    "between carts": ([SLIDE | {"name": "a"}, SLIDE | {"name": "b", "parent": "base"}], "a", "theta2 - theta1"),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_it_is_the_book_s_spring_on_either_side_of_its_anchor(case):
    links, anchor, gap = CASES[case]
    spring = {"from": anchor, "to": "b", "stiffness": "k", "damping": "c", "length": "L"}
    values = {"m": 2, "k": 30, "c": 0.5, "L": 0.4} | ({"d": 0.2} if "d" in gap else {})
    robot = symdyn.build(links, springs=[spring], gravity=[0, 0, 0], parameters=values)
    eq, x = symdyn.derive(robot), sp.sympify(gap)
    assert not any(power.exp < 1 for term in (eq.k, eq.f, eq.P) for power in term.atoms(sp.Pow))
    k, L = sp.symbols("k L")
    for last in (0.9, -0.7):
        q = [0.1, last][-robot.n :]
        numbers = dict(zip(robot.q, q)) | {sp.Symbol(name): value for name, value in values.items()}
        book = k * (x - L) if last > 0 else k * (x + L)
        assert float(eq.k[-1].subs(numbers)) == pytest.approx(float(book.subs(numbers)))
        assert np.ravel(eq.k.subs(numbers)).astype(float) == pytest.approx(
            symdyn.rnea(robot, q, *np.zeros((2, robot.n)))
        )
    assert eq.k[-1].count_ops() <= (k * (x - L * sp.sign(x))).count_ops()
