"""symdyn generate, and the choices that it shares with symdyn.generate."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import symdyn
from symdyn.cli.main import main
from tests.support.generated import module_of

ROOT = Path(symdyn.__file__).parent.parent


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def generate(arguments):
    return CliRunner().invoke(main, ["generate", "pendulum", *arguments.split()], catch_exceptions=False)


@pytest.mark.parametrize(
    ("arguments", "files"),
    [
        ("-o out/arm.py", {"out/arm.py": "for NumPy"}),
        ("-o arm.py --target jax", {"arm.py": "for JAX"}),
        ("-o arm.py --target casadi --only gravity", {"arm.py": "for CasADi"}),
        ("-o arm.py --target torch --only gravity", {"arm.py": "for PyTorch"}),
        ("-o arm.m", {"arm.m": "function dyn = arm("}),
        ("-o arm.c", {"arm.c": '#include "arm.h"', "arm.h": "double"}),
        ("-o arm.h --float", {"arm.c": "sinf", "arm.h": "float"}),
        ("-o arm.txt --target matlab", {"arm.txt": "function dyn = arm("}),
    ],
)
def test_the_target_follows_the_suffix(arguments, files):
    assert generate(arguments).exit_code == 0
    assert {path.as_posix() for path in Path().rglob("*.*")} == set(files)
    for name, text in files.items():
        assert text in Path(name).read_text(encoding="utf-8")


def test_without_a_file_it_prints_what_python_returns():
    assert generate("--numeric").stdout == symdyn.generate(symdyn.load("pendulum"), numeric=True)


@pytest.mark.parametrize(
    ("arguments", "functions"),
    [
        ("--only gravity,mass_matrix --only task_bias", {"gravity", "mass_matrix", "task_bias"}),
        ("--only regressor", {"regressor"}),
        ("--only gravity --with regressor", {"gravity", "regressor", "slotine_li_regressor", "base_parameters"}),
    ],
)
def test_functions_can_be_chosen(arguments, functions):
    module = module_of(generate(arguments).stdout)
    assert {name for name in module.__all__ if name.islower()} == functions


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-o arm.py --only gravty", "Did you mean 'gravity'?"),
        ("-o arm.py --with derivative", "Did you mean 'derivatives'?"),
        ("-o arm.py --float", "C target only"),
        ("-o arm.c --plain", "NumPy or MATLAB target only"),
        ("-o arm.py --plain --only gravity", "fixed set of functions"),
        ("-o arm.py --only elastic", "the model has no springs"),
        ("-o arm.py --target c", "does not suit --target c"),
        ("-o arm.f90", "the suffix names no target"),
        ("-o arm.yaml --target numpy", "the name of a model"),
        ("-o .", "this is a folder"),
    ],
)
def test_a_refused_run_changes_nothing(arguments, message):
    Path("arm.py").write_text("kept")
    result = generate(arguments)
    assert (result.exit_code, message in result.stderr) == (2, True)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"arm.py": "kept"}


def test_a_name_that_matlab_cannot_call_is_pointed_out():
    assert "name the file my_arm.m" in generate("-o my-arm.m").stderr


def test_bad_choices_in_python():
    robot = symdyn.load("pendulum")
    with pytest.raises(symdyn.ModelError, match="unknown target 'rust'"):
        symdyn.generate(robot, target="rust")
    with pytest.raises(symdyn.ModelError, match="Did you mean 'c'"):
        symdyn.lambdify(robot, backend="C")
    with pytest.raises(symdyn.ModelError, match="compiled back end"):
        symdyn.lambdify(robot, threads=2)
    with pytest.raises(symdyn.ModelError, match="expected a robot"):
        symdyn.lambdify("pendulum")


def test_a_name_that_python_cannot_import_is_pointed_out():
    assert 'importlib.import_module("my-arm")' in generate("-o my-arm.py --only gravity").stderr
    assert "Note" not in generate("-o my_arm.py --only gravity").stderr


@pytest.mark.parametrize("name", ["arm.py", "arm.m", "arm.h"])
def test_an_edit_is_saved_and_an_untouched_file_is_just_replaced(name):
    assert generate(f"-o {name} --only gravity").exit_code == generate(f"-o {name} --only mass_matrix").exit_code == 0
    assert not list(Path().glob("*edited*"))
    edited = Path(name).read_text().replace("mass", "moss", 1)
    Path(name).write_text(edited)
    generate(f"-o {name} --only gravity")
    assert [path.read_text() for path in Path().glob("*edited*")] == [edited]


def test_a_long_job_shows_its_progress_and_the_way_round_it(monkeypatch):
    monkeypatch.setattr("symdyn.cli.generate._MANY_JOINTS", 1)
    monkeypatch.setattr("symdyn.cli.output._BETWEEN_LINES", 0)
    whole, part = (generate(f"-o arm.py {options}").stderr for options in ("", "--only gravity"))
    assert ("--only" in whole, "--only" in part) == (True, False)
    assert whole.count("%") > 10
    assert "100 %" in whole


@pytest.mark.slow
def test_names_in_any_script_under_an_ascii_locale():
    model = "name: θ-arm\nparameters: {ℓ: 2}\nlinks: [{name: плечо, mass: 1, com: [ℓ, 0, 0], variable: φ}]"
    Path("arm.yaml").write_text(model, encoding="utf-8")
    command = [sys.executable, "-m", "symdyn", "generate", "arm.yaml", "--only", "mass_matrix"]
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONPATH": str(ROOT)}
    module = module_of(subprocess.run(command, env=os.environ | ascii_only, capture_output=True, check=True).stdout)
    assert (module.LINKS, module.mass_matrix([0], params={"ℓ": 3}).item()) == (("плечо",), 9)
    subprocess.run([*command, "-o", "θ.c"], env=os.environ | ascii_only, capture_output=True, check=True)
    assert '#include "θ.h"' in Path("θ.c").read_text(encoding="utf-8")
