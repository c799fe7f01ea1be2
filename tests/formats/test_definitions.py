"""A parameter that is defined by others follows them, unless it is given a value itself."""

import importlib.util
import math
import subprocess

import numpy as np
import pytest
import sympy as sp
from click.testing import CliRunner

import symdyn
from symdyn import ModelError
from symdyn.cli.main import main

ROD = """
gravity: [0, -g, 0]
parameters: {I1: m*L^2/12, m: rho*L*sqrt(abs(cos(pi*a))), L: 1, rho: 1, a: 0}
links: [{name: rod, mass: m, com: [L/2, 0, 0], inertia: {zz: I1}}]
"""
CASES = [
    ({}, 1 / 3),
    ({"L": 2}, 8 / 3),
    ({"a": 1 / 3}, 0.5**0.5 / 3),
    ({"m": 1, "L": 2}, 4 / 3),
    ({"I1": 1, "L": 2}, 3),
]


@pytest.fixture
def rod(load_text):
    return load_text(ROD)


def imported(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def generate(tmp_path, name, *flags):
    result = CliRunner().invoke(main, ["generate", str(tmp_path / "arm.yaml"), "-o", str(tmp_path / name), *flags])
    assert result.exit_code == 0, result.output
    return tmp_path / name


@pytest.mark.parametrize(("params", "M"), CASES)
def test_in_python(rod, load_text, params, M):
    exported = load_text(symdyn.to_yaml(rod), "exported.yaml")
    found = [
        symdyn.mass_matrix(rod, [0], params=params),
        symdyn.mass_matrix(exported, [0], params=params),
        symdyn.mass_matrix(load_text(ROD, values=params), [0]),
        symdyn.lambdify(rod).mass_matrix([0], params=params),
        symdyn.derive(rod).subs(params).subs().M,
    ]
    assert [float(each[0, 0]) for each in found] == pytest.approx([M] * 5)


def test_the_equations_keep_its_name(rod):
    assert symdyn.derive(rod).M[0, 0].has(sp.Symbol("I1")) and rod.values["I1"] == sp.Rational(1, 12)
    with pytest.raises(ModelError, match="is in kg, where m is needed"):
        symdyn.mass_matrix(rod, [0], params={"L": "2 kg"})


def test_in_generated_modules(rod, tmp_path):
    module = imported(generate(tmp_path, "rod.py", "--only", "mass_matrix"))
    assert [module.mass_matrix([0], params=x)[0, 0] for x, _ in CASES] == pytest.approx([M for _, M in CASES])
    plain = imported(generate(tmp_path, "plain.py", "--plain"))
    module.PARAMETERS["L"] = plain.L = 2
    assert [each.mass_matrix([0])[0, 0] for each in (module, plain)] == pytest.approx([8 / 3] * 2)


@pytest.mark.parametrize("flags", [(), ("--float",)])
def test_in_c(rod, tmp_path, flags):
    generate(tmp_path, "rod.c", "--only", "mass_matrix", *flags)
    runs = "".join(
        f"p = rod_defaults; {''.join(f'p.{name} = {x};' for name, x in params.items())}"
        'if (rod_init(&k, &p)) return 1; rod_mass_matrix(&k, &q, &M); printf("%.9f ", M);'
        for params, _ in CASES
    )
    start = '#include <stdio.h>\n#include "rod.h"\nint main(void) { rod_parameters p; rod_model k; rod_real q = 0, M;'
    (tmp_path / "main.c").write_text(f"{start}\n{runs}\nreturn 0; }}\n")
    subprocess.run(
        ["cc", "-std=c99", "-Wall", "-Werror", "-Wno-misleading-indentation", "main.c", "rod.c", "-lm"],
        cwd=tmp_path,
        check=True,
    )
    printed = subprocess.check_output(tmp_path / "a.out")
    assert list(map(float, printed.split())) == pytest.approx([M for _, M in CASES], rel=1e-5)


@pytest.mark.slow
def test_in_matlab(rod, tmp_path):
    generate(tmp_path, "rod.m", "--only", "mass_matrix")
    pairs = (", ".join(f"'{name}', {x}" for name, x in params.items()) for params, _ in CASES)
    script = "".join(f"d = rod({each}); printf('%.12f ', d.mass_matrix(0));" for each in pairs)
    printed = subprocess.check_output(["octave", "--no-gui", "-q", "--eval", script], cwd=tmp_path)
    assert list(map(float, printed.split())) == pytest.approx([M for _, M in CASES])


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["jax", "torch", "casadi", "c"])
def test_with_each_library(rod, backend):
    """M = L³ √cos(π a)/3, and its slope in a passes through the definitions."""
    dyn, a = symdyn.lambdify(rod, backend=backend), 0.25
    assert float(np.ravel(dyn.mass_matrix([0.0], params={"L": 2}))[0]) == pytest.approx(8 / 3)
    if backend == "c":
        return
    library = importlib.import_module(backend)
    if backend == "jax":
        slope = library.grad(lambda x: dyn.mass_matrix([0.0], params={"a": x})[0, 0])(a)
    elif backend == "torch":
        x = library.tensor(a, requires_grad=True)
        (slope,) = library.autograd.grad(dyn.mass_matrix([0.0], params={"a": x})[0, 0], x)
    else:
        x = library.SX.sym("a")
        slope = library.Function("f", [x], [library.jacobian(dyn.mass_matrix([0.0], params={"a": x}), x)])(a)
    assert float(slope) == pytest.approx(-math.pi / 6 * 0.5**0.25, rel=1e-5)


def test_in_a_fit(load_text):
    text = "gravity: [0, -g, 0]\nparameters: {m: 1, I: m/12}\nlinks: [{mass: m, com: [0.5, 0, 0], inertia: {zz: I}}]"
    robot = load_text(text)
    fitted = symdyn.identify(robot, symdyn.simulate(robot, [0], torque=[2.0], params={"m": 3})).robot
    assert float(fitted.values["I"]) == pytest.approx(0.25, rel=1e-4)
    assert "I: m/12" in symdyn.to_yaml(fitted)


def test_in_the_rests_and_the_linear_model(load_text):
    text = "parameters: {m: 1, k: 4*m}\nlinks: [{joint: P, axis: x, mass: m}]\nsprings: {stretch: theta1, stiffness: k}"
    robot = load_text(text)
    for symbolic in (False, True):
        (rest,) = symdyn.equilibria(robot, params={"m": 3}, symbolic=symbolic)
        A = symdyn.linearize(robot, [0], params={"m": 3}, symbolic=symbolic).A
        assert [float(rest.frequencies[0]), float(A[1, 0])] == pytest.approx([2, -4])


def test_in_rollouts(rod):
    """From rest and without gravity, a unit torque turns the rod by t²/2M, with M = L³/3."""
    runs = symdyn.rollout(rod, [0], torque=[1.0], duration=0.1, params={"L": [1, 2], "g": 0})
    assert runs.q[:, -1, 0] == pytest.approx([0.015, 0.015 / 8])
