"""What a generated file holds, and what it needs."""

import subprocess
import sys

import pytest

import symdyn
from symdyn.codegen.targets import TARGETS
from tests.support.generated import assert_close, module_of
from tests.support.robots import random_state

PLANAR = symdyn.load("planar_2r")
PYTHON = [name for name, target in TARGETS.items() if target.library]


def test_a_module_carries_only_its_own_kernels_and_its_own_library():
    text = symdyn.generate(PLANAR, only="mass_matrix")
    assert len(text.splitlines()) <= 800
    assert not [word for word in ("_forward_dynamics", "_FAULTS =", "def jacobian", "jax", "torch") if word in text]
    module, q = module_of(text), random_state(0, 2, (50,))[0]
    for state in (q[0], q[:2], q):
        assert_close(module.mass_matrix(state), symdyn.mass_matrix(PLANAR, state))
    for target in ("c", "matlab"):
        assert "task_inverse" not in symdyn.generate(PLANAR, target=target, only="mass_matrix")


@pytest.mark.slow
def test_no_choice_of_functions_leaves_a_name_undefined_or_unused(tmp_path):
    robot = symdyn.load("driven_pivot")
    for target in PYTHON:
        for name in ("mass_matrix", "inverse_dynamics", "forward_dynamics", "jacobian", "task_bias", ""):
            (tmp_path / f"{target}_{name}.py").write_text(symdyn.generate(robot, target=target, only=name), "utf-8")
    lint = [sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", "--select=F,E501", "--line-length=120"]
    run = subprocess.run([*lint, "--target-version=py310", tmp_path], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout


def test_constants_are_written_as_a_person_would():
    text = symdyn.generate(PLANAR, only="mass_matrix,gravity")
    assert "k1 = L2 * m2\n    M2_2 = L2 * k1\n" in text, "and not L2 * (0.5 * m2) * (2.0 * L2)"
    assert "= g * (L1 * m1 + L1 * m2)\n" in text


@pytest.mark.slow
def test_no_text_needs_numpy():
    script = f"""
import sys
sys.modules["numpy"] = None
import symdyn
robot = symdyn.load("planar_2r")
for target in {list(TARGETS)}:
    symdyn.generate(robot, target=target, only="forward_dynamics,task_bias", single=target == "c")
"""
    subprocess.run([sys.executable, "-c", script], check=True)
