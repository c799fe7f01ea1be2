"""A sum that the model gave stays whole in the results."""

import pytest
import sympy as sp

import symdyn

l1, l2, r, m, m1, m2, theta2 = sp.symbols("l1 l2 r m m1 m2 theta2")


def test_a_disc_at_the_end_of_a_rod_keeps_its_distance_whole():
    links = [
        {"mass": "m1"},
        {"xyz": ["l1", 0, 0], "mass": "m2", "com": ["l2 + r", 0, 0], "inertia": {"zz": "m2*r^2/2"}},
    ]
    eq = symdyn.derive(symdyn.build(links))
    assert eq.M[1, 1] == m2 * ((l2 + r) ** 2 + r**2 / 2)
    assert eq.M[0, 0] == m2 * (l1**2 + (l2 + r) ** 2 + r**2 / 2 + 2 * l1 * (l2 + r) * sp.cos(theta2))
    assert not eq.along(["a*t^2", "b*t^2"])[1].has(l2**2)


def test_parts_of_one_mass_keep_their_own_squares():
    rod = {"mass": "m", "com": ["l2/2", 0, 0], "inertia": {"zz": "m*l2^2/12"}}
    ball = {"mass": "m", "com": ["l2 + r", 0, 0], "inertia": {"zz": "2*m*r^2/5"}}
    assert symdyn.derive(symdyn.build([{"parts": [rod, ball]}])).M[0] == m * (l2**2 / 3 + (l2 + r) ** 2 + 2 * r**2 / 5)


@pytest.mark.parametrize("com", ["l2 + r", "r - l2", "l2/2 + 3*r", "l2 + 1/4", "-(l1 + l2 + r)/2"])
def test_keeping_a_sum_whole_changes_no_value(com):
    def arm(centre):
        first = {"mass": "m1", "com": ["l1 - r", 0, "r"], "inertia": ["m1*r^2", "m1*l2^2", "m1*(l2^2 + r^2)"]}
        second = {"axis": "y", "xyz": ["l1 + r", 0, 0], "mass": "m2", "com": [centre, "r", 0]}
        return symdyn.derive(symdyn.build([first, second]))

    whole, plain, value = arm(com), arm("x"), {sp.Symbol("x"): sp.sympify(com)}
    assert (whole.tau - plain.tau.xreplace(value)).expand().applyfunc(sp.trigsimp).is_zero_matrix
    assert not whole.M[1, 1].has(l2**2)
