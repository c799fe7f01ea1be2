"""What is imported, and what happens meanwhile."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import symdyn

pytestmark = pytest.mark.slow

WITHOUT_NUMPY = """
import sys
sys.modules["numpy"] = None
import symdyn
for name, answer in (("scara", {"g1": "0"}), ("four_bar", {"M13": "0"})):
    robot = symdyn.load(name)
    assert symdyn.check(robot, answer) and symdyn.derive(robot).tau
    assert "Verified" not in symdyn.latex(robot, verify=False)
robot = symdyn.load("planar_2r")
assert symdyn.coefficients(robot).values and symdyn.steps(robot).M
for target in ("numpy", "c", "matlab", "jax", "casadi", "torch"):
    assert "gravity" in symdyn.generate(robot, target=target, only="gravity")
assert "gravity" in symdyn.generate(robot, plain=True)
"""
INTERRUPTED = """
import signal, sys
class Finder:
    def find_spec(self, name, *_):
        if name == {module!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise {error}
sys.meta_path.insert(0, Finder())
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.argv[1:] = ["derive", "planar_2r"]
from symdyn.__main__ import run
run()
"""


def python(*arguments, cwd=None, **variables):
    environment = os.environ | {"PYTHONPATH": str(Path(symdyn.__file__).parent.parent)} | variables
    return subprocess.run([sys.executable, *arguments], env=environment, cwd=cwd, capture_output=True, text=True)


def imported(*arguments):
    run = python("-X", "importtime", "-m", "symdyn", *arguments)
    assert run.returncode == 0, run.stderr
    return {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}


def test_help_imports_no_mathematics_and_derive_no_numpy():
    assert not imported("--help") & {"sympy", "numpy", "flint", "jinja2"}
    assert imported("derive", "planar_2r") & {"sympy", "numpy", "jinja2", "bs4"} == {"sympy"}


def test_the_exact_path_runs_without_numpy():
    run = python("-c", WITHOUT_NUMPY)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize(("module", "error"), [("click", "KeyboardInterrupt"), ("sympy", "ImportError")])
def test_ctrl_c_during_start_up(module, error):
    run = python("-c", INTERRUPTED.format(module=module, error=error))
    assert (run.returncode, run.stderr.strip()) == (1, "Aborted!")


def test_names_outside_ascii_in_an_ascii_locale(tmp_path):
    model = (
        "name: θ-arm\ngravity: [0, -g, 0]\nparameters: {ℓ: 1, μ: 2}\nlinks: [{name: плечо, mass: μ, com: [ℓ, 0, 0]}]"
    )
    (tmp_path / "arm.yaml").write_text(model, encoding="utf-8")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    run = python("-m", "symdyn", "derive", "arm.yaml", "-o", "out", cwd=tmp_path, **ascii_only)
    assert run.returncode == 0, run.stderr
    assert len(list((tmp_path / "out").iterdir())) == 3
