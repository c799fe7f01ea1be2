"""Installed into an empty environment, with none of the extras, the main job runs outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHIPPED = ("symdyn", "templates", "examples", "pyproject.toml", "README.md", "LICENSE", ".gitignore")
RUN_COMMAND, TEST_COMMAND = re.findall(r"```sh\n(.*)\n```", (ROOT / "README.md").read_text(encoding="utf-8"))


def run(*command, cwd, status=0):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    result = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, encoding="utf-8")
    assert result.returncode == status, result.stdout + result.stderr
    return result.stdout + result.stderr


def test_ci_runs_the_readme_s_test_command():
    script = (ROOT / ".ci" / "run").read_text().splitlines()
    assert [step for step in TEST_COMMAND.split(" && ") if step not in script] == []


@pytest.mark.slow
def test_by_the_readme_from_a_wheel_and_from_a_git_url(tmp_path):
    source = tmp_path / "source"
    scripts = source / ".venv" / "bin"
    source.mkdir()
    for name in SHIPPED:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / name)
    run("git", "init", "-q", cwd=source)
    run("git", "add", ".", cwd=source)
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-qm", "All", cwd=source)
    written = "Wrote out/planar_2r.tex, out/planar_2r.py and out/planar_2r_plain.py"
    assert written in run("bash", "-c", RUN_COMMAND, cwd=source)
    run(scripts / "pip", "uninstall", "-qy", "symdyn", cwd=tmp_path)
    run(scripts / "pip", "wheel", "-q", "--no-deps", source, cwd=tmp_path)

    for number, origin in enumerate([next(tmp_path.glob("symdyn-*.whl")), f"git+{source.as_uri()}"]):
        work = tmp_path / f"work{number}"
        work.mkdir()
        run(scripts / "pip", "install", "-q", "--no-compile", origin, cwd=work)
        assert "FAILED" not in run(scripts / "symdyn", "derive", "planar_2r", "-o", "out", cwd=work)
        assert r"\end{document}" in (work / "out" / "planar_2r.tex").read_text(encoding="utf-8")
        use = "import planar_2r; print(planar_2r.gravity([0, 0]).round(3).tolist())"
        assert run(scripts / "python", "-c", use, cwd=work / "out") == "[37.278, 7.848]\n"
        run(scripts / "symdyn", "init", "arm.yaml", cwd=work)
        run(scripts / "symdyn", "generate", "arm.yaml", "-o", "arm.c", cwd=work)
        assert "needs matplotlib" in run(scripts / "symdyn", "plot", "planar_2r", "-o", "arm.png", cwd=work, status=2)
        run(scripts / "pip", "uninstall", "-qy", "symdyn", cwd=work)
