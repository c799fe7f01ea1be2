"""Model files as people write them, and the slips that they make."""

import json

import numpy as np
import pytest
import sympy as sp

import symdyn
from symdyn import ModelError, ModelWarning
from symdyn.model.robot import expressions_in

pytestmark = pytest.mark.filterwarnings("error::symdyn.errors.ModelWarning", "ignore:.*M is singular")

NAMES = "I E S N lambda gamma θ0 ℓ1 x0 s1 c1 q np double nan"
ARM = """\
# Länge in m, 90° upright
name: arm
gravity: [0, -g, 0]
parameters: {L1: 1.0, m1: 2.0, m2: 1e-3, g: 9.81}
links:
  - joint: revolute
    mass: m1
    com: [L1, 0, 0]
  - joint: prismatic
    axis: [-1, 0, 0]
    rpy: [0, 0, -90deg]
    mass: m2
"""
AS_JSON = {
    "name": "arm",
    "gravity": [0, "-g", 0],
    "parameters": {"L1": 1.0, "m1": 2.0, "m2": 1e-3, "g": 9.81},
    "links": [
        {"mass": "m1", "com": ["L1", 0, 0]},
        {"joint": "P", "axis": [-1, 0, 0], "rpy": [0, 0, "-90°"], "mass": "m2"},
    ],
}
SPELLINGS = {
    "capitals": ARM.replace("revolute", "Revolute").replace("prismatic", "PRISMATIC"),
    "letters": ARM.replace("revolute", "R").replace("prismatic", "P"),
    "crlf": ARM.replace("\n", "\r\n"),
    "cr": ARM.replace("\n", "\r"),
    "unicode minus": ARM.replace("-", "−"),
    "en dash": ARM.replace("-", "–"),
    "no-break space": ARM.replace(" ", "\u00a0"),
    "zero-width space": ARM.replace("mass", "\u200bmass"),
    "curly quotes": ARM.replace("name: arm", "name: “arm”").replace("mass: m2", "mass: ‘m2’"),
    "subscripts": ARM.replace("m1", "m₁"),
    "degree sign": ARM.replace("90deg", "90°").encode("cp1252"),
    "inner tabs": ARM.replace(": ", ":\t").replace(", ", ",\t").replace("- joint", "-\tjoint"),
    "capital keys": ARM.replace("gravity", "Gravity")
    .replace("mass", "Mass")
    .replace("rpy", "RPY")
    .replace("links", "LINKS"),
    "matlab vectors": ARM.replace("[0, -g, 0]", "[0 -g 0]")
    .replace("[L1, 0, 0]", "[L1; 0; 0]")
    .replace("[0, 0, -90deg]", "[0 0 -90 deg]"),
    "units of values": ARM.replace(
        "L1: 1.0, m1: 2.0, m2: 1e-3, g: 9.81", "L1: 100 cm, m1: 2 kg, m2: 1 g, g: 9.81 m/s^2"
    ),
    "trailing tabs": ARM.replace("\n", "\t\n"),
    "markers": f"%YAML 1.1\n---\n{ARM}...\n",
    "axis by name": ARM.replace("[-1, 0, 0]", "-x"),
    "long axis": ARM.replace("[-1, 0, 0]", "[-2.5, 0, 0]"),
    "anchors": ARM.replace("joint: revolute", "<<: &turn {joint: revolute, mass: 7}"),
    "json": json.dumps(AS_JSON, indent="\t"),
    "json with comments": "// an arm\n" + json.dumps(AS_JSON, indent=2).replace("\n", "\n  // a: b\n", 1),
    "markdown fence": f"```yaml\n{ARM}```\n",
    "minified json": json.dumps(AS_JSON, separators=(",", ":")),
} | {code: ARM.encode(code) for code in ("utf-8-sig", "utf-16", "utf-32", "cp1252")}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_is_the_same_robot(load_text, spelling):
    assert load_text(SPELLINGS[spelling]) == load_text(ARM)


def test_numbers_are_exact_and_parameters_are_plain_symbols(load_text):
    robot = load_text(ARM)
    assert robot.parameters == sp.symbols("L1 g m1 m2")
    assert robot.values == {"L1": 1, "m1": 2, "m2": sp.Rational(1, 1000), "g": sp.Rational(981, 100)}
    assert robot.bodies[1].home.rotation == sp.Matrix([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    assert not any(entry.atoms(sp.Float) for entry in expressions_in(robot))


def test_defaults(load_text):
    robot = load_text("links: [{mass: m}]", "my arm.yaml")
    assert (robot.name, robot.joints, robot.values) == ("my arm", ("theta1",), {"g": sp.Rational("9.81")})
    assert list(robot.gravity) == [0, 0, -sp.Symbol("g")]
    assert list(robot.bodies[0].joint.screw) == [0, 0, 1, 0, 0, 0]


@pytest.mark.parametrize(
    ("link", "decimal"),
    [("mass: m/2", False), ("mass: 2.0, rpy: [22.5deg, 0, 1.57079632679]", False), ("mass: 0.5*m", True)],
)
def test_decimal_says_how_numbers_were_typed(load_text, link, decimal):
    assert load_text(f"parameters: {{g: 9.8}}\nlinks: [{{{link}}}]").decimal is decimal


def test_yaml_words_are_names(load_text):
    robot = load_text("name: no\nparameters: {on: 2}\nlinks: [{name: off, mass: on}, {parent: off, name: 1.50}]")
    assert (robot.name, [body.name for body in robot.bodies]) == ("no", ["off", "1.50"])
    assert robot.bodies[0].mass == sp.Symbol("on")


@pytest.mark.parametrize("name", NAMES.split())
def test_awkward_names_are_ordinary_parameters(load_text, name):
    robot = load_text(f"parameters: {{{name}: 3}}\nlinks: [{{mass: {name}, com: [2, 0, 0]}}]")
    assert sp.Symbol(name) in robot.parameters
    assert symdyn.mass_matrix(robot, [0.3]) == pytest.approx(12)


def test_values_may_use_other_values_and_settings_come_first(load_text):
    text = "parameters: {r: L/2, L: 3, m: }\nlinks: [{mass: m, com: [r, L, 0]}]"
    assert load_text(text).values == {"r": sp.Rational(3, 2), "L": 3, "g": sp.Rational("9.81")}
    assert load_text(text, values={"L": "1e-1", sp.Symbol("m"): 2, "g": 1}).values == {
        "r": sp.Rational(1, 20), "L": sp.Rational(1, 10), "m": 2, "g": 1,
    }  # fmt: skip


@pytest.mark.parametrize(
    "inertia",
    [
        "inertia: {xx: 2, yy: 3, zz: 4}",
        "inertia: {Ixx: 2, I_yy: 3, izz: 4}",
        "Ixx: 2, Iyy: 3, Izz: 4",
        "inertia: [2, 0, 0, 0, 3, 0, 0, 0, 4]",
        "inertia: [2 0 0; 0 3 0; 0 0 4]",
        "inertia: [2, 0, 0; 0, 3, 0; 0, 0, 4]",
        "inertia: [[2 0 0], [0 3 0], [0 0 4]]",
        "inertia: [2 kg m^2, 30000 kg*cm^2, 4e9 g·mm²]",
        "inertia: [[2, 0, 0], [0, 3, 0], [0, 0, 4]]",
        "inertia: [3, 2, 4], inertia_rpy: [0, 0, 90deg]",
        "inertia: [[4, -2, 0], [-2, 5, 0], [0, 0, 8]], inertia_about: origin",
        "inertia: [1, 2, 3], parts: [{inertia: [1, 1, 1]}]",
    ],
)
def test_forms_of_inertia(load_text, inertia):
    body = load_text(f"links: [{{mass: 2, com: [1, 1, 0], {inertia}}}]").bodies[0]
    assert body.inertia == sp.diag(2, 3, 4)


def test_a_link_may_be_called_base(load_text):
    robot = load_text("links: [{name: base, mass: 1}, {name: arm}]")
    assert [body.parent for body in robot.bodies] == [-1, 0]


def test_locking_keeps_the_other_variables_and_their_dynamics():
    free, locked = symdyn.load("scara"), symdyn.load("scara", lock={"theta2": "30deg", "quill": 0.1})
    assert locked.joints == ("theta1", "theta4")
    full = symdyn.rnea(free, [0.2, np.pi / 6, 0.1, 0.4], [1, 0, 0, 2], [3, 0, 0, 4], np.arange(6))
    assert symdyn.rnea(locked, [0.2, 0.4], [1, 2], [3, 4], np.arange(6)) == pytest.approx(full[[0, 3]])


@pytest.mark.parametrize("name", ["ur5", "puma_560", "planar_2r_rods"])
def test_symbolic_keeps_the_dynamics(name):
    plain, named = symdyn.load(name), symdyn.load(name, symbolic=True)
    state = np.linspace(-1, 2, 3 * plain.n).reshape(3, -1)
    assert symdyn.rnea(named, *state) == pytest.approx(symdyn.rnea(plain, *state))
    assert all(entry.free_symbols or entry == 0 for body in named.bodies for entry in expressions_in(body.parts))


LINK = "links:\n  - mass: 1\n"
FAULTS = [
    (LINK + "    com: [2L, 0, 0]", 3, r"'2L' has no operator.*'2\*L'"),
    (LINK + "    com: [0,5, 0, 0]", 3, "needs 3 values but has 4.*0.5, not 0,5"),
    ("links:\n  - {mass: 0,5}", 2, "0.5, not 0,5"),
    ("links:\n  - mass: 0,5", 2, "with a point"),
    ("links:\n  - {mass:1}", 2, "a colon and a space"),
    (LINK + "    com: 1 0 0", 3, "in brackets"),
    (LINK + "    com:\n      - 0\n      - a b\n      - 0", 5, "no operator"),
    (LINK + "    inertai: [1, 1, 1]", 3, "unknown key 'inertai'. Did you mean 'inertia'"),
    (LINK + "    type: R", 3, "Did you mean 'joint'"),
    (LINK + "    alpha: 0", 3, "'convention: dh'"),
    (LINK + "gravty: [0, 0, 1]", 3, "Did you mean 'gravity'"),
    (LINK + "    mass: 2", 3, "'mass' is repeated from line 2"),
    (LINK + "\tcom: [0, 0, 0]", 3, "tab"),
    (LINK + "   com: [0, 0, 0]", 3, "indentation"),
    (LINK + "    com: [0, 0, 0\n  - mass: 2\n", 3, "bracket"),
    (LINK + "---\n" + LINK, 4, "second document"),
    (LINK + "    com: !!python/object/apply:os.getcwd []", 3, "tag"),
    (LINK + "    com: *nowhere", 3, "alias"),
    (LINK + "    name: a\x07", 3, "control character"),
    (LINK + "    joint: revolut", 3, "Did you mean 'revolute'"),
    (LINK + "    joint: helical", 2, "pitch"),
    (LINK + "    pitch: 0.1", 3, "helical"),
    (LINK + "    axis: [0, 0, 0]", 3, "axis of link 'link1' is zero"),
    (LINK + "    inertia: 2", 3, "which axis"),
    (LINK + "    inertia: [1, 1, 1, 0, 0, 0]", 3, "order"),
    (LINK + "    inertia: {zx: 2}", 3, "Write 'xz'"),
    (LINK + "    inertia: [[1, a, 0], [0, 1, 0], [0, 0, 1]]", 3, "not symmetric"),
    (LINK + "    rotation: [[1, 0, 0], [0, 1, 0], [0, 0, -1]]", 3, "rotation matrix"),
    (LINK + "    friction: {viscous: -1}", 3, "negative"),
    (LINK + "    friction: {stribeck_speed: 1}", 3, "without 'static'"),
    (LINK + "  - {joint: fixed, rotor: {inertia: 1}}", 3, "fixed joint has no 'rotor'"),
    (LINK + "    friction: {static: 1, stribeck_speed: 0}", 3, "'stribeck_speed' is zero"),
    (LINK + "    rotor: {ratio: 50}", 3, "'rotor' has no 'inertia'. Give the rotor inertia"),
    (LINK + "  - mimic: {multiplier: 2}", 3, "'mimic' has no 'joint'"),
    (LINK + "  - {mimic: {joint: theta1}, motion: theta1}", 3, "both 'mimic' and 'motion'"),
    (LINK + "  - parent: link9", 3, "no link 'link9'"),
    (LINK + "    parent: b\n  - name: b", 3, "parents first"),
    (LINK + "    name: a\n  - name: a", 4, "two links"),
    (LINK + "    name: base\n  - parent: base", 4, "could be the fixed base"),
    (LINK + "  - mimic: {joint: link2}", 3, "mimics itself"),
    (LINK + "  - mimic: {joint: theta}", 3, "no moving joint 'theta'"),
    (LINK + "  - variable: theta1", 3, "two joints"),
    (LINK + "    variable: x\n  - variable: dx", 4, "rate of 'x'"),
    (LINK + "    variable: a b", 3, "cannot name"),
    (LINK + "tip: {link: hand}", 3, "no link 'hand'"),
    (LINK + "gravity: -9.81", 3, r"\[0, 0, -9.81\]"),
    (LINK + "format: 2\nnew_key: 1", 3, "unknown format"),
    (LINK + "convention: poe", 3, "unknown convention"),
    (LINK + "parameters: {pi: 3}", 3, "cannot name"),
    (LINK + "parameters: {a: b, b: a}", 3, "depend on themselves"),
    (LINK + "parameters: {a: b}", 3, "'b', which has no value"),
    (LINK + "parameters: {a: b^64, b: c^64, c: 9^64}", 3, "digits"),
    ("parameters: {r: 0}\nlinks: [{mass: 1/r}]", 2, "divides by zero"),
    ("parameters: {m: -1}\nlinks: [{mass: m}]", 2, "negative"),
    ("links: [{mass: true}]", 1, "not a number"),
    ("links: [{mass: .nan}]", 1, "unexpected"),
    ("links: [{mass: }]", 1, "not empty"),
    ("links: [{joint: fixed}]", 1, "no moving joint"),
    ("links: []", 1, "no 'links'"),
    ("- mass: 1", 1, "not a model"),
    ("convention: dh\n" + LINK + "    theta: theta1", 4, "added for you"),
    ("convention: screws\n" + LINK, 3, "no 'screw'"),
    ("convention: screws\n" + LINK + "    screw: [0, 0, 0, 0, 0, 0]", 4, "zero"),
    ("convention: screws\n" + LINK + "    screw: [0, 0, 0, 0, 0, 1]\n    joint: R", 4, "its screw is prismatic"),
    *(
        (LINK + f"    com: [{name}, 0, 0]", 3, "cannot also be")
        for name in ("thetadot1", "thetaddot1", "dtheta1", "ddtheta1")
    ),
]


@pytest.mark.parametrize(("text", "line", "message"), FAULTS)
def test_a_fault_names_its_file_line_and_cause(load_text, text, line, message):
    with pytest.raises(ModelError, match=rf"arm\.yaml, line {line}: .*{message}"):
        load_text(text)


@pytest.mark.parametrize(
    ("content", "message"), [(b"", "empty"), (b"# only this\n", "empty"), (b"PK\3\4\0\0\10", "text")]
)
def test_a_file_that_holds_no_model(load_text, content, message):
    with pytest.raises(ModelError, match=rf"arm\.yaml: .*{message}"):
        load_text(content)


def test_a_source_that_is_not_there(tmp_path):
    (tmp_path / "arm.yaml").touch()
    for source, message in [
        (tmp_path / "arm.yml", "no such file. Did you mean 'arm.yaml'"),
        (tmp_path, "folder"),
        ("planar2r", "Did you mean 'planar_2r'"),
        ({"links": []}, "symdyn.build"),
    ]:
        with pytest.raises(ModelError, match=message):
            symdyn.load(source)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("convention: dh\n" + LINK + "    alpha: 90", "line 4: 'alpha' is 90, .*radians.*90deg"),
        ("parameters: {a: 45}\n" + LINK + "    rpy: [a, 0, 0]", "45deg"),
        ("convention: mdh\n" + LINK + "    theta: q1", "variable: q1"),
        (LINK + "    rpy: [PI/2, 0, 0]", "is written 'pi'"),
        (LINK + "    com: [300*mm, 0, 0]", "as in 2 mm"),
        ("parameters: {g: -9.81}\n" + LINK, "upwards"),
    ],
)
def test_a_slip_with_two_readings_is_refused(load_text, text, message):
    with pytest.raises(ModelError, match=message):
        load_text(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("parameters: {k: 1, L: 1}\n" + LINK + "    com: [kL, k, L]", "Did you mean 'k"),
        ("parameters: {L1: 1}\n" + LINK + "    com: [L_1, L1, 0]", "'L_1' is used, but 'parameters' lists 'L1'"),
        ("parameters: {L1: 1}\n" + LINK + "    com: [l1, 0, 0]", "'l1' is used, but 'parameters' lists 'L1'"),
        (LINK + "    inertia: [1, 1, 3]", "no body can have"),
        (LINK + "    inertia: {zz: -1}", "negative moment"),
        (LINK + "    com: [2, 0, 0]\n    inertia: {zz: 1}\n    inertia_about: origin", "negative moment"),
        (LINK + "    friction: {coulomb: 2, static: 1}", "below"),
        (LINK + "tip: {link: base}", "fixed to the base"),
        ("links: [{}]", "no link that moves has any mass"),
    ],
)
def test_a_likely_slip_is_warned_of(load_text, text, message):
    with pytest.warns(ModelWarning, match=message):
        load_text(text)


def test_an_angle_without_deg_is_in_radians(load_text):
    robot = load_text("convention: mdh\nunits: {angle: rad}\nlinks: [{alpha: 90, inertia: [1, 1, 1]}]")
    assert robot.bodies[0].home.rotation[1, 1] == sp.cos(90)
