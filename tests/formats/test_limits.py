"""Limits, bombs, and files damaged at random: each gives a robot or a ModelError."""

import random
import re
from pathlib import Path

import pytest

import symdyn
from symdyn import ModelError
from symdyn.text import limits
from tests.support.peers import urdf_path

pytestmark = pytest.mark.filterwarnings("ignore::symdyn.errors.ModelWarning")

ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 9)}]\n" for k in range(20))
ENTITIES = '<!ENTITY e0 "x">' + "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 9}">' for k in range(20))
REFUSALS = {
    "alias bomb": (ALIASES, "aliases"),
    "alias inside itself": ("links: &a [*a]", "alias"),
    "entity bomb": (f'<!DOCTYPE robot [{ENTITIES}]><robot name="&e20;"/>', "entities"),
    "external entity": ('<!DOCTYPE robot [<!ENTITY e SYSTEM "arm.urdf">]><robot name="a">&e;</robot>', "entities"),
    "deep lists": ("links: " + "[" * 100_000, "nested"),
    "deep mappings": ('{"a": ' * 100_000, "nested"),
    "deep elements": ("<robot>" + "<a>" * 100_000, "nested"),
    "many elements": ("<robot>" + "<a/>" * limits.MAX_ELEMENTS, "elements"),
    "large yaml": ("#" * (limits.MAX_DOCUMENT_BYTES + 1), "larger than the limit"),
    "large urdf": ("<robot>" + " " * limits.MAX_FILE_BYTES, "larger than the limit"),
    "many joints": ("links:\n" + "- mass: 1\n" * (limits.MAX_JOINTS + 1), "moving joints, and the limit"),
    "many links": ("links:\n" + "- joint: fixed\n" * (limits.MAX_LINKS + 1), "links, and the limit"),
    "swelling frames": (
        "links:\n- mass: 1\n" + "".join(f"- {{joint: fixed, rpy: [a{k}, b{k}, c{k}]}}\n" for k in range(40)),
        "too large",
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", REFUSALS)
def test_past_a_limit_is_a_refusal(load_text, case):
    text, message = REFUSALS[case]
    with pytest.raises(ModelError, match=message):
        load_text(text)


@pytest.mark.slow
def test_the_most_joints_load(load_text):
    robot = load_text("links:\n" + "- {mass: 1, xyz: [1, 0, 0]}\n" * limits.MAX_JOINTS)
    assert robot.n == limits.MAX_JOINTS


def test_a_product_of_many_sums_is_not_multiplied_out():
    length = "*".join(f"(a{k} + 1)" for k in range(40))
    robot = symdyn.build([{"joint": "fixed", "xyz": [length, 0, 0]}, {"xyz": [1, 0, 0], "mass": 1}])
    assert len(robot.bodies[0].home.position[0].args) == 2


def test_a_long_chain_of_values():
    parameters = {f"a{k}": f"a{k + 1} + 1" for k in range(1500)} | {"a1500": 0}
    assert symdyn.build([{"mass": "a0"}], parameters=parameters).values["a0"] == 1500


def test_a_python_model_that_holds_itself():
    links = [{}]
    links[0]["parts"] = links
    with pytest.raises(ModelError, match="nested"):
        symdyn.build(links)


def test_the_documented_limits_are_the_real_ones():
    page = (Path(__file__).parents[2] / "docs" / "limits.md").read_text(encoding="utf-8")
    for name, value in vars(limits).items():
        if name.startswith("MAX_"):
            text = f"{value / 1e6:g} MB" if name.endswith("BYTES") else f"{value:,}".replace("+", "")
            assert f"| {text} |" in page, name


SAMPLES = {
    "yaml": lambda: (Path(__file__).parent / "format_1.yaml").read_text(encoding="utf-8"),
    "dh": lambda: (
        "convention: dh\nlinks:\n- {a: 1, alpha: 0.3, d: d, mass: 1}\n- {joint: P, theta: pi, d: 2, mass: m}\n"
    ),
    "screws": lambda: (
        "convention: screws\nlinks:\n- {screw: [0, 1, 1, L, 0, 0], rpy: [0, 1, b], xyz: [1, 0, 2], mass: 1}\n"
    ),
    "mechanism": lambda: (
        "time: t\nunits: {length: cm}\ncoordinates: [x, y, a, b]\nlinks:\n"
        "- {name: p, joint: planar, variable: [x, y, a], mass: 2 kg, Izz: 1}\n"
        "- {name: r, motion: b - 2*a + sin(3*t), xyz: [1 0 0], rotor: {inertia: 1, coupled: true}}\n"
        "springs: [{from: p, to: base, stiffness: 1, length: 1 cm}, {stretch: b - 1, damping: 2}]\n"
        "inputs: [{name: u, link: r, force: [0, 1, 0]}]\nconstraints: [dx - 2 cm*db]\n"
        "loops: [{from: {link: r, xyz: [1 cm, 0, 0]}, to: base, axis: [0, 0, 1]}]\n"
    ),
    "json": lambda: '{"links": [{"mass": 1, "com": [1, 0, "L"]}, {"joint": "P"}], "tip": {"xyz": [0, 1, 0]}}',
    "urdf": lambda: urdf_path("double_pendulum_simple.urdf").read_text(encoding="utf-8"),
}
WORDS = [
    "0",
    "-1",
    "1e99",
    "1e-99",
    "a",
    "1/a",
    "sqrt(a)",
    "pi",
    "theta1",
    "fixed",
    "base",
    "[]",
    "{}",
    "[1]",
    "~",
    "[[1]]",
]
MARKS = [*"[]{}:,-&*!|>'\"#%@`?<>/= \t\n\\\0é−", "<<", "- ", "<!--", "&#0;", '"\\ud800"', "%YAML 3.0\n"]


def damaged(text, rng):
    pieces = re.findall(r"[\w.]+|\s+|.", text)
    words = [index for index, piece in enumerate(pieces) if piece[0].isalnum()]
    numbers = [index for index in words if pieces[index][0].isdigit()]
    for _ in range(rng.randint(1, 3)):
        if (kind := rng.random()) < 0.6:
            pieces[rng.choice(numbers if kind < 0.4 else words)] = rng.choice(WORDS)
        else:
            pieces[rng.randrange(len(pieces))] = rng.choice(["", rng.choice(MARKS), rng.choice(pieces)])
    return "".join(pieces)


@pytest.mark.slow
@pytest.mark.parametrize("sample", SAMPLES)
def test_damaged_files_give_a_robot_or_a_model_error(load_text, sample):
    rng, text, outcomes = random.Random(sample), SAMPLES[sample](), set()
    for _ in range(120):
        try:
            load_text(damaged(text, rng), symbolic=rng.random() < 0.2)
            outcomes.add("robot")
        except ModelError as error:
            assert error.file is not None
            outcomes.add("error")
    assert outcomes == {"robot", "error"}
