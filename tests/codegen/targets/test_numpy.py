"""The generated NumPy file: its values, and its text."""

import ast
import os
import subprocess
import sys
from collections import Counter
from functools import cache

import numpy as np
import pytest

import symdyn
from tests.support.generated import (
    AWKWARD_LINKS,
    AWKWARD_PARAMETERS,
    assert_close,
    awkward_robot,
    expected_result,
    module_of,
    spatial_tree,
    standard_calls,
)
from tests.support.robots import random_robot

ROBOTS = {
    "tree": spatial_tree,
    "one joint": lambda: random_robot(1, 1),
    "awkward": awkward_robot,
    "odd angles": lambda: symdyn.build(
        [
            {"theta": "pi/4", "alpha": "beta", "a": "sqrt(w)/3", "mass": "1/w", "inertia": [1, 1, 1]},
            {"a": "w^1.5", "d": "tan(beta)", "mass": 1, "inertia": [1, 1, 1]},
        ],
        convention="dh",
        parameters={"beta": 0.3, "w": 2},
    ),
}


@cache
def generated(name):
    robot = ROBOTS[name]()
    text = symdyn.generate(robot)
    return robot, text, module_of(text)


@pytest.mark.slow
@pytest.mark.parametrize("batch", [(), (3,), (5, 7)], ids=str)
@pytest.mark.parametrize("name", ROBOTS)
def test_every_function_agrees_with_the_reference(name, batch):
    robot, _, module = generated(name)
    for function, arguments, options in standard_calls(robot, batch):
        expected = expected_result(robot, function, arguments, options)
        assert_close(getattr(module, function)(*arguments, **options), expected)


def test_awkward_names_stay_text():
    robot, text, module = generated("awkward")
    assert module.LINKS == AWKWARD_LINKS
    assert set(module.PARAMETERS) == set(AWKWARD_PARAMETERS)
    assert "\nimport os" not in text
    _, arguments, _ = next(call for call in standard_calls(robot) if call[0] == "inverse_dynamics")
    for name in AWKWARD_PARAMETERS:
        expected = symdyn.rnea(robot, *arguments, params={name: 0.9})
        assert_close(module.inverse_dynamics(*arguments, params={name: 0.9}), expected)


@pytest.mark.slow
@pytest.mark.parametrize("name", ROBOTS)
def test_operations_are_those_of_the_text(name):
    _, text, module = generated(name)
    kernels = {node.name: node for node in ast.parse(text).body if isinstance(node, ast.FunctionDef)}
    assert {"inverse_dynamics", "forward_dynamics", "mass_matrix", "jacobian"} <= set(module.OPERATIONS)
    for function, claimed in module.OPERATIONS.items():
        nodes = list(ast.walk(kernels.get(f"_{function}") or kernels[f"_{function}_tip"]))
        found = Counter(type(node.op) for node in nodes if isinstance(node, ast.BinOp))
        found.update(node.func.id for node in nodes if isinstance(node, ast.Call))
        assert claimed == {
            "mul": found[ast.Mult] + found[ast.Div],
            "add": found[ast.Add] + found[ast.Sub],
            "trig": found["sin"] + found["cos"] + found["tan"],
        }


def test_the_file_needs_only_numpy(tmp_path):
    _, text, module = generated("odd angles")
    nodes = list(ast.walk(ast.parse(text)))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    imported |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    assert {name.split(".")[0] for name in imported} - sys.stdlib_module_names == {"numpy"}
    (tmp_path / "arm.py").write_text(text, encoding="utf-8")
    script = "from arm import *; print(gravity([1, 2]).tolist())"
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert ast.literal_eval(run.stdout) == module.gravity([1, 2]).tolist()


def test_no_name_is_defined_twice():
    for text in (generated("awkward")[1], symdyn.generate(ROBOTS["one joint"](), target="jax")):
        body = ast.parse(text).body
        names = [node.name for node in body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
        assigned = [part for node in body if isinstance(node, ast.Assign) for part in ast.walk(node.targets[0])]
        names += [part.id for part in assigned if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store)]
        names += [
            a.asname or a.name for node in body if isinstance(node, ast.Import | ast.ImportFrom) for a in node.names
        ]
        assert [name for name, count in Counter(names).items() if count > 1] == []


@pytest.mark.slow
def test_the_text_is_the_same_in_every_process():
    script = "import sys, symdyn; sys.stdout.write(symdyn.generate(symdyn.load('rp')))"
    texts = {
        subprocess.run(
            [sys.executable, "-c", script], env={**os.environ, "PYTHONHASHSEED": seed}, capture_output=True, check=True
        ).stdout
        for seed in "12"
    }
    assert len(texts) == 1


def test_numeric_code_has_no_parameters():
    robot = symdyn.load("planar_2r")
    text = symdyn.generate(robot, numeric=True, only="gravity")
    module = module_of(text)
    assert module.PARAMETERS == {}
    assert 'p["' not in text
    assert_close(module.gravity([1, 2]), symdyn.rnea(robot, [1, 2], [0, 0], [0, 0]))
    with pytest.raises(ValueError, match=r"'m1' cannot be set.*numeric"):
        module.gravity([1, 2], params={"m1": 3})


def test_the_regressor_and_the_derivatives_are_added_on_request():
    robot = symdyn.load("spatial_3r")
    module = module_of(symdyn.generate(robot, only="inverse_dynamics", include=["regressor", "derivatives"]))
    for batch in [(), (2,), (30,), (0,)]:
        q, qd, qdd, step = np.random.default_rng(0).normal(size=(4, *batch, 3))
        Y = module.regressor(q, qd, qdd)
        assert Y.shape == (*batch, 3, len(module.BASE_PARAMETERS))
        assert_close(Y @ module.base_parameters(), symdyn.rnea(robot, q, qd, qdd))
        by_q, by_qd = module.inverse_dynamics_derivatives(q, qd, qdd)
        ahead, behind = (symdyn.rnea(robot, q + h * step, qd - h * step, qdd) for h in (1e-6, -1e-6))
        assert_close(((by_q - by_qd) @ step[..., None])[..., 0], (ahead - behind) / 2e-6, 1e-7)
