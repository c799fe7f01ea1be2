"""What the caller asks of a reader: locks by pattern, what may be left out, and where a payload is."""

import copy
import pickle

import pytest
from click.testing import CliRunner
from ruamel.yaml import YAML

import symdyn
from symdyn import ModelError
from symdyn.cli.main import main

HEAD = """
links:
  - {joint_name: waist, mass: 1, com: [1, 0, 0]}
  - {joint_name: head_pan, xyz: [1, 0, 0], mass: 1, com: [1, 0, 0]}
  - {joint_name: head_tilt, xyz: [1, 0, 0], mass: 1, com: [1, 0, 0]}
  - {joint_name: head_jaw, mimic: {joint: head_tilt, multiplier: 2}, mass: 1, com: [1, 0, 0]}
"""
GEARED = "links: [{mass: 1, com: [1, 0, 0], rotor: {inertia: 0.1}}]"


def test_a_pattern_locks_each_joint_that_it_matches(load_text):
    each = load_text(HEAD, lock={"head_pan": 0.3, "head_tilt": 0.3})
    assert load_text(HEAD, lock={"head_*": 0.3}).bodies == each.bodies
    one = load_text(HEAD, lock={"head_pan": 0.3, "head_tilt": 1})
    assert load_text(HEAD, lock={"head_*": 0.3, "head_tilt": 1}).bodies == one.bodies
    with pytest.raises(ModelError, match=r"no joint matches 'arm_\*'"):
        load_text(HEAD, lock={"arm_*": 0})


def test_a_rotor_is_left_out_of_the_lists_only_by_name(load_text):
    with pytest.raises(ModelError, match=r"rotor of 'theta1'.*--ignore rotor"):
        symdyn.to_screws(load_text(GEARED), ignore=["friction"])
    assert symdyn.to_screws(load_text(GEARED), ignore="rotor").Glist[0][2, 2] == 0
    assert symdyn.to_screws(load_text(GEARED, ignore=["rotors"])).Glist[0][3, 3] == 1


def test_a_payload_needs_a_place(load_text):
    with pytest.raises(ModelError, match="where the payload is"):
        load_text(GEARED, payload=5)
    placed = load_text(GEARED, payload={"mass": 5, "com": [2, 0, 0]})
    at_the_end = load_text("convention: dh\nlinks: [{a: 2}]", payload=5)
    assert [symdyn.mass_matrix(robot, [0])[0, 0] for robot in (placed, at_the_end)] == pytest.approx([21.1, 20])


def test_a_floating_base_counts_among_the_joints(load_text):
    with pytest.raises(ModelError, match="204 moving joints, and the limit is 200"):
        load_text("links:\n" + "  - {mass: 1}\n" * 198, floating=True)


def test_the_values_are_read_only():
    robot = symdyn.load("pendulum")
    for change in (lambda x: x.__setitem__("m", 5), lambda x: x.update(m=5), lambda x: x.pop("m")):
        with pytest.raises(TypeError, match="read-only"):
            change(robot.values)
    assert pickle.loads(pickle.dumps(robot)).values == copy.deepcopy(robot).values == robot.values | {"m": 1}


@pytest.mark.parametrize("name", ["planar_2r", "four_bar", "driven_pivot", "rolling_disc", "stanford"])
def test_build_takes_an_exported_file(name):
    text = symdyn.to_yaml(symdyn.load(name))
    assert symdyn.to_yaml(symdyn.build(**YAML(typ="safe").load(text))) == text


@pytest.mark.parametrize("command", ["derive", "info", "export", "generate --plain", "parameters", "latex"])
def test_every_command_notes_that_gravity_does_no_work(tmp_path, command):
    (path := tmp_path / "flat.yaml").write_text(GEARED)
    assert " ".join(CliRunner().invoke(main, [*command.split(), str(path)]).output.split()).count("so g = 0") == 1


@pytest.mark.parametrize(
    "command", ["generate", "generate --plain", "generate --target c", "generate --target matlab", "latex"]
)
def test_results_state_what_was_chosen(tmp_path, command):
    (path := tmp_path / "head.yaml").write_text(HEAD + "gravity: [0, -g/6, 0]\ntip: {link: link2, xyz: [0.25, 0, 0]}")
    text = " ".join(CliRunner().invoke(main, [*command.split(), str(path), "--lock", "waist=0.5"]).output.split())
    for words in ("head.yaml", "Locked: joint", "at 0.5", "Tip: on link2, at xyz (0.25, 0, 0)"):
        assert words in text.replace("% ", "").replace(" * ", " ").replace("\\allowbreak{}", "")
    assert command == "latex" or "-g/6" in text


def test_a_motion_without_a_value_is_named():
    with pytest.raises(ModelError, match=r"the 'motion' of joint .*asin.* has no value at q = \[1\]"):
        symdyn.rnea(symdyn.load("slider_crank"), [[0], [1]], [0], [0], params={"r": 1.1, "l": 0.8})


def test_a_rounded_angle_that_keeps_a_loop_open_is_named(load_text):
    text = """
    links:
      - {name: crank, mass: 1, com: [0.05, 0, 0]}
      - {name: rod, xyz: [0.1, 0, 0], rpy: [3.1416, 0, 0], mass: 1, com: [0.2, 0, 0]}
      - {name: rocker, parent: base, xyz: [0.3, 0, 0], mass: 1, com: [0.1, 0, 0]}
    loops: [{from: {link: rod, xyz: [0.35, 0, 0]}, to: {link: rocker, xyz: [0.25, 0, 0]}}]
    """
    with pytest.warns(symdyn.ModelWarning):
        robot = load_text(text)
    for hold in (["theta1"], []):
        with pytest.raises(ModelError, match=r"3\.1416.*--snap"):
            symdyn.assemble(robot, [1, 1, 1], hold=hold)
    assert symdyn.assemble(load_text(text, snap=2e-3), [1, 1, 1], hold=["theta1"])[0][0] == 1
