"""The plain modules, run against the numeric reference in NumPy, under Numba and in Octave."""

import os
import re
import subprocess
import sys
from functools import cache

import numba
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import symdyn
from symdyn.reference.rnea import reference
from tests.support.mechanisms import EVERYTHING, random_mechanism
from tests.support.robots import random_robot, random_state

AWKWARD = {
    "links": [
        {"variable": "q", "mass": "M", "com": ["c1", 0, "p"], "inertia": {"zz": "M11 + g1^(1/3)"}},
        {"variable": "x", "joint": "P", "axis": "x", "mass": "np", "com": [0, "end/(1 + λ)", 0]},
        {"motion": "asin(0.3*sin(q)) + abs(x)/pi", "mass": "tau*exp(-t)", "com": ["dq_/2", 0, 0]},
    ],
    "gravity": [0, "-g", 0],
    "springs": [{"stretch": "x", "stiffness": "k1", "damping": "f"}],
    "parameters": dict.fromkeys(["M", "c1", "p", "M11", "g1", "np", "end", "λ", "tau", "t", "dq_", "k1", "f"], 0.7),
    "name": 'it\'s """ odd\n%',
}
MODELS = {
    "awkward names": lambda: symdyn.build(**AWKWARD),
    "spatial": lambda: random_robot(1, 3, friction=True, rotor=True, symbolic=True),
    "everything": lambda: symdyn.build(**random_mechanism(0, 2, rolling=True, **EVERYTHING)),
}
BUNDLED = ["pendulum", "planar_2r", "planar_3r", "four_bar", "driven_pivot", "planar_quadrotor", "rolling_disc"]
pytestmark = pytest.mark.filterwarnings("ignore::symdyn.ModelWarning")


@cache
def robot_of(name):
    return MODELS[name]() if name in MODELS else symdyn.load(name)


def text_of(name, target="numpy", numeric=False):
    return _text_of(name, target, numeric)


@cache
def _text_of(name, target, numeric):
    return symdyn.generate(robot_of(name), target=target, plain=True, numeric=numeric)


def module_of(text):
    exec(text, namespace := {})
    return namespace


def expected_calls(robot):
    """Each function's arguments without time, and the reference's result."""
    model, (q, qd, third), t = reference(robot), random_state(0, robot.n), 0.4 if robot.t else 0.0
    calls = {"mass_matrix": [q], "coriolis": [q, qd], "gravity": [q], "coriolis_matrix": [q, qd]}
    calls |= {"inverse_dynamics": [q, qd, third], "forward_dynamics": [q, qd, third]}
    optional = {"elastic": robot.has_potential, "input_matrix": robot.inputs, "constraint_matrix": robot.constraints}
    calls |= {name: [q] for name, present in optional.items() if present}
    calls |= {"constraint_forces": [q, qd, third]} if robot.constraints else {}
    found = {name: (arguments, getattr(model, name)(*arguments, t=t)) for name, arguments in calls.items()}
    B = model.input_matrix(q, t=t)
    u = np.linspace(-1, 2, B.shape[1])
    return found | {"state_derivative": ([t, np.r_[q, qd], u], np.r_[qd, model.forward_dynamics(q, qd, B @ u, t=t)])}


@pytest.mark.slow
@pytest.mark.parametrize("name", [*BUNDLED, *MODELS])
def test_numpy_agrees_with_the_reference(name):
    robot = robot_of(name)
    for numeric in (False, True) if name in ("planar_2r", "awkward names") else (False,):
        module = module_of(text_of(name, numeric=numeric))
        for function, (arguments, expected) in expected_calls(robot).items():
            time = {"t": 0.4} if robot.t and function != "state_derivative" else {}
            found = module[function](*(np.array(x).tolist() for x in arguments), **time)
            assert found.shape == expected.shape
            np.testing.assert_allclose(found, expected, atol=1e-9, err_msg=function)


@pytest.mark.parametrize("target", ["numpy", "matlab"])
def test_it_is_short_and_reads_as_the_book_does(target):
    power = "**" if target == "numpy" else "^"
    assert f"    M22 = m2*L2{power}2" in text_of("planar_2r", target)
    for name, most in (("planar_2r", 100), ("planar_3r", 160)):
        lines = text_of(name, target).splitlines()
        assert len(lines) <= most
        assert max(map(len, lines)) <= 110


def test_parameters_are_edited_at_the_top_and_one_without_a_value_says_so():
    text = symdyn.generate(symdyn.build([{"mass": "m", "com": [2, 0, 0]}]), plain=True)
    assert "\nm = None  # the model gives no value" in text
    module = module_of(text)
    module["m"] = 3.0
    assert module["mass_matrix"]([0.1]).tolist() == [[12]]
    with pytest.raises(ValueError, match="at the top"):
        module["state_derivative"](0, [0, 0], [0], {"m": 1})
    run = solve_ivp(module["state_derivative"], (0, 1), [0, 0], args=([24],))
    np.testing.assert_allclose(run.y[:, -1], [1, 2])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cart_pole", "spatial"])
def test_numba_compiles_the_equations(name):
    module, calls = module_of(text_of(name)), expected_calls(robot_of(name))
    for function in ("mass_matrix", "coriolis", "gravity") if name == "cart_pole" else ("gravity",):
        arguments, expected = calls[function]
        np.testing.assert_allclose(numba.njit(module[function])(*arguments), expected, atol=1e-9)


@pytest.mark.slow
def test_a_large_arm_gets_steps():
    assert re.search(r"# link3, outward\n    \w3", text_of("spatial"))


def octave(folder, script):
    (folder / "run_it.m").write_text(script)
    command = ["octave", "--no-gui", "--norc", "-q", "run_it.m"]
    run = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, env=os.environ | {"PYTHON": sys.executable}
    )
    assert run.returncode == 0, run.stderr
    return [np.array(line.split()[1:], float) for line in run.stdout.splitlines() if line.startswith("=")]


def moved_to_the_top(text, function, name):
    """The file with another function first, as its header suggests."""
    functions = re.findall(r"(?ms)^function .*?^end$", text)[1:]
    functions.sort(key=lambda each: f" {function}(" not in each.partition("\n")[0])
    return "\n".join(functions).replace(f" {function}(", f" {name}(", 1)


@pytest.mark.slow
def test_matlab_agrees_with_the_reference_in_octave(tmp_path):
    script, expected = [], []
    for number, name in enumerate(["planar_2r", "four_bar", "awkward names", "everything"]):
        robot, text = robot_of(name), text_of(name, "matlab")
        assert not re.search(r"@|varargin|nargin|persistent|\w\.\w+ = ", text)
        calls, time = expected_calls(robot), [0.4] if robot.t else []
        results, main = re.match(r"function \[(.*)\] = (\w+)", text).groups()
        (tmp_path / f"{main}.m").write_text(text)
        q, qd, tau = (x.tolist() for x in calls["forward_dynamics"][0])
        script.append(f"[{results}] = {main}({str([q, qd, *time, tau])[1:-1]});")
        named = {"M": "mass_matrix", "c": "coriolis", "g": "gravity", "C": "coriolis_matrix", "k": "elastic"}
        named |= {
            "B": "input_matrix",
            "A": "constraint_matrix",
            "qdd": "forward_dynamics",
            "lambda": "constraint_forces",
        }
        shown = {letter: function for letter, function in named.items() if function in calls}
        for function, extra in (("inverse_dynamics", time), ("state_derivative", [])):
            (tmp_path / f"{function}{number}.m").write_text(moved_to_the_top(text, function, f"{function}{number}"))
            arguments = [np.array(x).tolist() for x in calls[function][0]] + extra
            shown[f"{function}{number}({str(arguments)[1:-1]})"] = function
        script += [f"fprintf('=%s\\n', sprintf(' %.17g', {value}.'));" for value in shown]
        expected += [calls[function][1].ravel() for function in shown.values()]
    for found, values in zip(octave(tmp_path, "\n".join(script)), expected, strict=True):
        np.testing.assert_allclose(found, values, atol=1e-9)


@pytest.mark.slow
def test_matlab_takes_sym_arguments(tmp_path):
    (tmp_path / "planar_2r.m").write_text(text_of("planar_2r", "matlab"))
    script = """pkg load symbolic; warning('off', 'all'); syms a b
    [M, c, g, C, qdd] = planar_2r([a; b], [a; 1], [b; 0]);
    fprintf('=%s\\n', sprintf(' %.17g', double(subs([M(:); qdd], [a b], sym([1 2])))));"""
    model = reference(robot_of("planar_2r"))
    expected = np.r_[model.mass_matrix([1, 2]).ravel(), model.forward_dynamics([1, 2], [1, 1], [2, 0])]
    np.testing.assert_allclose(octave(tmp_path, script)[0], expected, rtol=1e-9)
