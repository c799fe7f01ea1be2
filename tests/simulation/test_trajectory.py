import csv
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import symdyn
from symdyn import ModelError
from symdyn.identification.torques import torques_along
from symdyn.installation import EXAMPLES
from symdyn.plots.poses import plot
from symdyn.reference.rnea import reference
from tests.support.robots import random_robot

ARM = symdyn.load("planar_2r")


@pytest.fixture(scope="module")
def run():
    return symdyn.simulate(ARM, [0.3, 0.2], [0, 1], 0.4, 0.01, torque=lambda t, q, qd: [t, -q[1]])


def test_data_files_come_back(run, tmp_path):
    run.save(tmp_path / "run.CSV", tmp_path / "run.npz")
    with np.load(tmp_path / "run.npz") as saved:
        assert tuple(saved["joints"]) == run.joints
        for name in ("t", "q", "qd", "qdd", "tau", "kinetic_energy", "potential_energy", "energy"):
            assert_array_equal(saved[name], getattr(run, name))
    assert_allclose(torques_along(ARM, tmp_path / "run.CSV").tau, run.tau, atol=1e-12)


@pytest.mark.slow
def test_names_stay_text(tmp_path):
    names = ["=1+1", "_$\\frac{$;@x,&quot;", "肘"]
    joints = "".join(
        f"""<link name="l{k + 1}"><inertial><mass value="1"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/>
        </inertial></link><joint name="{name}" type="continuous">
        <parent link="l{k}"/><child link="l{k + 1}"/></joint>"""
        for k, name in enumerate(names)
    )
    (tmp_path / "odd.urdf").write_text(f'<robot name="$\\bad{{$"><link name="l0"/>{joints}</robot>', encoding="utf-8")
    robot = symdyn.load(tmp_path / "odd.urdf")
    run = symdyn.simulate(robot, [1, 2, 3], 0, 0.04, 0.01)
    run.save(*(tmp_path / f"odd.{suffix}" for suffix in ("csv", "svg", "gif")))
    header = next(csv.reader((tmp_path / "odd.csv").read_text(encoding="utf-8").splitlines()))
    assert all(heading.isidentifier() for heading in header)
    assert_allclose(torques_along(robot, tmp_path / "odd.csv").q, run.q)


def test_nothing_is_written_if_one_name_is_bad(run, tmp_path):
    with pytest.raises(ModelError, match=r"format \.xlsx"):
        run.save(tmp_path / "run.csv", tmp_path / "run.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_plots_show_the_run(run):
    *panels, energy = run.plot().axes
    for panel, values in zip(panels, (run.q, run.qd, run.tau), strict=True):
        assert_array_equal(np.transpose([line.get_ydata() for line in panel.lines]), values)
    assert_array_equal(energy.lines[-1].get_ydata(), run.energy)


@pytest.mark.parametrize(("speed", "view", "frames"), [(1, "auto", 11), (2, "3d", 6)])
@pytest.mark.slow
def test_an_animation_keeps_time(run, tmp_path, speed, view, frames):
    run.animate(tmp_path / "run.gif", speed=speed, view=view)
    with Image.open(tmp_path / "run.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (frames, 40)
        first = np.asarray(gif.convert("L"))[100:]
        gif.seek(frames - 1)
        assert (np.asarray(gif.convert("L"))[100:] != first).sum() > 500


def test_a_drawn_ellipse_is_the_ellipsoid_to_its_stated_scale():
    q, (panel,) = [0.4, 1.1], plot(ARM, [0.4, 1.1], ellipsoids="dynamic", weights=[1, 2]).axes
    shape, scale = symdyn.ellipsoid(ARM, q, "dynamic", weights=[1, 2]), float(panel.get_title().split()[-2])
    outline = (panel.patches[0].get_xy() - reference(ARM).forward_kinematics(q)[:2, 3]) * scale
    assert_allclose(np.linalg.norm(outline @ shape.axes / shape.radii, axis=1), 1)


def test_the_view_suits_the_robot():
    swing = symdyn.build([{"axis": "y", "mass": 1, "com": [1, 0.2, 0]}])
    panels = [plot(robot, np.ones(robot.n), ellipsoids=[]).axes[0] for robot in (ARM, swing)]
    assert [(panel.get_xlabel(), panel.get_ylabel()) for panel in panels] == [("x (m)", "y (m)"), ("x (m)", "z (m)")]
    assert plot(random_robot(0, 5, tree=True, mimic=True), np.ones(5), ellipsoids=[]).axes[0].name == "3d"
    with pytest.raises(ModelError, match="mixes rotation and translation"):
        plot(ARM, [1, 1], rows="rz x")


@pytest.mark.slow
def test_the_optional_libraries_are_optional(tmp_path):
    script = """
import sys
from pathlib import Path
sys.modules.update(scipy=None, matplotlib=None, PIL=None)
import symdyn
robot = symdyn.load("pendulum")
run = symdyn.simulate(robot, [1], [0], 0.01)
run.save("run.csv")
for call in (run.plot, lambda: symdyn.simulate(robot, [1], [0], method="RK45")):
    try:
        call()
    except symdyn.ModelError as error:
        print(error)
"""
    environment = {**os.environ, "PYTHONPATH": str(Path(symdyn.__file__).parent.parent)}
    said = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True)
    assert "needs matplotlib" in said and "needs scipy" in said


def example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(EXAMPLES / f"{name}.py"))
    with Image.open(f"{name}.png") as picture:
        assert len(picture.convert("L").getcolors()) > 50
    return names


@pytest.mark.slow
def test_falling_ur5(tmp_path, monkeypatch):
    names = example("falling_ur5", tmp_path, monkeypatch)
    assert names["drift"] < 1e-6 * names["run"].kinetic_energy.max()


@pytest.mark.slow
def test_computed_torque_2r(tmp_path, monkeypatch, capsys):
    example("computed_torque_2r", tmp_path, monkeypatch)
    exact, heavier = (float(line.split()[-2]) for line in capsys.readouterr().out.splitlines())
    assert exact < 1e-7 and 1e-3 < heavier < 0.2


@pytest.mark.slow
def test_ellipsoids_2r(tmp_path, monkeypatch):
    names = example("ellipsoids_2r", tmp_path, monkeypatch)
    assert names["velocity"].measure == pytest.approx(0.8 * np.sin(np.radians(25)))
