"""list, init, info and export, and the flags that say how to read a model."""

import re
import runpy

import modern_robotics as mr
import numpy as np
import pytest
from click.testing import CliRunner

import symdyn
from symdyn.cli.main import main
from symdyn.formats.bundled import bundled_robots
from tests.support.peers import urdf_path


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return " ".join(result.output.split())


def test_list():
    output = run("list")
    assert "scara RRPR A SCARA" in output
    assert all(name in output.split() for name in bundled_robots())


def test_init_writes_a_model_that_loads_and_keeps_an_existing_file(tmp_path):
    assert "robot.yaml" in run("init")
    assert "warning" not in run("info", "robot.yaml")
    path = tmp_path / "robot.yaml"
    assert "--force" in run("init", status=2)
    run("init", "robot.yaml", "--from", "scara", "--force")
    assert symdyn.load(path).bodies == symdyn.load("scara").bodies
    assert "Did you mean 'scara'" in run("init", "--from", "skara", status=2)


def test_info_shows_the_tree_and_what_was_done():
    output = run("info", urdf_path("panda.urdf"), "--lock", "panda_joint3=90deg", "--tip", "panda_hand")
    for text in [
        "panda: 7 coordinates, 8 moving links, 16.8221 kg",
        "tip: panda_hand, on panda_link7, at xyz (0, 0, 0.107)",
        "+- panda_rightfinger panda_finger_joint2 prismatic theta7 (0, -1, 0)",
        "panda_link1 4.970684 (0.003875, 0.002081, -0.04762) xx=0.70337",
        "viscous=0.003",
        "snapped angle 1.5707963267948966 to pi/2",
        "locked joint 'panda_joint3' at 90deg",
        "merged 'panda_link3' into 'panda_link2'",
    ]:
        assert text in output


def test_reader_flags():
    flags = (
        "--symbolic",
        "--set",
        "m1=2.5,m2=1/4",
        "--set",
        "g=1.62",
        "--gravity",
        "-g,0,0",
        "--no-friction",
        "--snap",
        "0",
    )
    output = run("info", urdf_path("panda.urdf"), *flags)
    assert all(text in output for text in ("m1=2.5", "m2=0.25", "g=1.62", "m3=3.228604", "gravity: (-g, 0, 0)"))
    assert not re.search(r"\bviscous", output) and "snapped" not in output


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--set", "m3=1"], "--set: there is no parameter 'm3'"),
        (["--set", "m1"], "--set: 'm1' is not NAME=VALUE"),
        (["--set", "m1=2,5"], "with a point"),
        (["--set", "m1=1", "--set", "m1=2"], "twice"),
        (["--lock", "theta1"], "'theta1=0'"),
        (["--lock", "theta1=0,theta2=0"], "Lock fewer"),
        (["--lock", "elbow=0"], "--lock: there is no moving joint 'elbow'"),
        (["--gravity", "9.81"], "--gravity: '9.81' is not three values"),
        (["--gravity", "0 0 2x"], "--gravity: in 'gravity', '2x'"),
        (["--tip", "hand"], "--tip: there is no link 'hand'"),
        (["--snap", "nan"], "tolerance"),
    ],
)
def test_bad_flags(flags, message):
    assert message in run("info", "planar_2r", *flags, status=2)


@pytest.mark.parametrize("file", ["arm.yaml", "arm.json"])
def test_export_a_model_file(file):
    run("export", "cart_pole", "--set", "L=2", "-o", file)
    assert symdyn.load(file) == symdyn.load("cart_pole", values={"L": 2})


def test_export_lists_for_modern_robotics():
    run("export", "ur5", "-o", "ur5.py")
    lists, state = runpy.run_path("ur5.py"), np.linspace(-1, 1, 18).reshape(3, 6)
    tau = mr.InverseDynamics(*state, lists["gravity"], np.ones(6), lists["Mlist"], lists["Glist"], lists["Slist"])
    assert tau == pytest.approx(symdyn.rnea(symdyn.load("ur5"), *state, np.ones(6)), abs=1e-12)


def test_export_needs_a_known_format(tmp_path):
    assert "--format" in run("export", "ur5", "-o", "ur5.sdf", status=2)
    assert not list(tmp_path.iterdir())
