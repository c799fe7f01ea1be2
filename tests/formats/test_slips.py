"""Each kind of slip is refused or warned of, with its line and what was meant. What only looks like one is not."""

import warnings

import pytest
import sympy as sp

import symdyn
from symdyn import ModelError, ModelWarning
from symdyn.model.values import resolve

ARM = "links:\n  - {mass: m, com: [L, 0, 0]}\n"
DH = "convention: dh\nlinks:\n"
SLIPS = [
    (ARM + "gravity: [a*sin(2*t), 0, -g]\nparameters: {t: 0}", "line 3: 't' is a constant"),
    (DH + "  - {a: l1, mass: m1, com: [l1/2, 0, 0]}", r"line 3: .*far end.*com: \[-l1/2, 0, 0\]"),
    (DH + "  - {a: 0.4, mass: m1, com: [0.3, 0, 0]}", r"com: \[-0.1, 0, 0\]"),
    (DH + "  - {a: l1, mass: m1, com: [lc1, 0, 0]}", r"com: \[-l1 \+ lc1, 0, 0\]"),
    (DH + "  - {d: h, alpha: 90deg, mass: m, com: [0, h/2, 0], inertia: {yy: J}}", r"com: \[0, -h/2, 0\]"),
    ("convention: mdh\nlinks: [{mass: m, com: [-a/2, 0, 0]}, {a: a, inertia: {zz: J}}]", r"com: \[a/2, 0, 0\]"),
    (ARM + "  - {inertia: {zz: mL^2/12}}", r"line 3: 'mL' .*'m\*L'"),
    (ARM + "potential: mgL*cos(theta1)", r"'m\*g\*L'"),
    (ARM + "springs: [{stretch: theta1, stiffness: k}]\npotential: ktheta1*theta1", r"'k\*theta1'"),
    (ARM + "parameters: {ϕ: 1}\ntip: {xyz: [φ, ϕ, 0]}", "'φ' is used, but 'parameters' lists 'ϕ'"),
    (ARM + "  - {name: finger, variable: k}", "line 3: M is singular at every pose: joint 'k'"),
    (ARM + "  - {xyz: [L, 0, 0], rpy: [0.3, 0.2, 0], mass: 2, com: [0, 0, 1]}", "joint 'theta2'"),
    ("links: [{joint: P}, {joint: P, mass: 1}]", "joint 'theta1'"),
    ("coordinates: [a, b]\nlinks: [{motion: a + b, inertia: {zz: 1}}]", "line 1: .*joint 'a'"),
    (ARM + "  - {rpy: [1.5708, 0, 0], inertia: [1, 1, 1]}", "line 3: .*--snap 1e-3"),
    (ARM + "  - {joint: fixed, rpy: [1.57, 0, 0]}\n  - {joint: fixed, xyz: [0, 1, 0], mass: 1}", "line 3: .*--snap"),
    ("parameters: {m: 1, L: 1}\n" + ARM + "  - {motion: theta1 - zz}", "line 4: 'zz' is taken as a parameter"),
]
AMBIGUOUS = [
    (ARM + "  - {joint: fixed, xyz: [0, A*cos(w*t), 0]}", "line 3: 't' is a constant.*'time: t'.*'motion'"),
    (ARM + "  - {joint: fixed, xyz: [v*t, 0, 0]}", "line 3: 't' is a constant"),
    (ARM + "  - {joint: fixed, rpy: [0, 0, a*sin(ωt)]}", "line 3: 'ωt' is a constant"),
    (DH + "  - {a: L, d: q1, mass: m}", "line 3: 'q1' looks like.*'joint: prismatic, variable: q1'"),
    (DH + "  - {a: L, theta: q + pi/2, mass: m}", "line 3: .*'variable: q' and give only the offset in 'theta'"),
    (DH + "  - {a: L, θ: θ, mass: m}", "'variable: θ'"),
    (DH + "  - {joint: P, theta: q1, mass: m}", "'joint: revolute, variable: q1'"),
    (DH + "  - {joint: P, d: d1, mass: m}", "'variable: d1'"),
    ("links: [{rpy: [0, 0, q1], mass: m, com: [L, 0, 0]}]", "'variable: q1'"),
    (DH + "  - {a: 400, mass: 8}", "line 3: .*400 m.*millimetres.*'400 mm'"),
    (ARM + "tip: {xyz: [35, 0, 0]}", "line 3: .*centimetres"),
    (ARM + "parameters: {L: 250}", "line 2: .*millimetres"),
    ("links: [{mass: 0.6, com: [0.1, 0, 0], inertia: [4200, 4100, 900]}]", r"kg mm\^2.*1e-06"),
    ("links: [{mass: 0.6, com: [0.1, 0, 0], inertia: [42, 41, 9]}]", r"kg cm\^2"),
    ("links: [{mass: 0.6, com: [0.1, 0, 0], inertia: [4.2e6, 4.1e6, 9e5]}]", r"g mm\^2.*1e-09"),
    ("links: [{mass: 3500, com: [0.3, 0, 0], inertia: [0.01, 0.02, 0.02]}]", "grams.*3.5"),
    ("links: [{mass: m, com: [L*cos(30), 0, 0]}]", "line 1: .*sine or cosine in 'com' is 30.*30deg"),
    (ARM + "gravity: [g*sin(a), 0, 0]\nparameters: {a: 15}", "line 3: .*15deg"),
    (ARM + "parameters: {L: 2*tan(45)}", "line 3: .*45deg"),
    (ARM + "  - {motion: theta1 - 90}", "line 3: .*-90deg"),
    (ARM + "gravity: [0, -9,81]", "line 3: .*write -9.81"),
    (ARM + "gravity: [-9,8, 0]", "write -9.8,"),
    (ARM + "gravity: [0, 0, -9810]", r"mm/s\^2"),
    (ARM + "tip: {xyz: [0,25, 0]}", "line 3: '0,25' .*write 0.25"),
    (ARM + "springs: [{stretch: theta1 - q2, stiffness: k}]", "line 3: 'q2' in 'stretch' may be a coordinate"),
    (ARM + "potential: k*theta*theta1", "line 3: 'theta' in 'potential' may be a coordinate"),
    (ARM + "constraints: [thetad1*cos(theta1) - 1]", "line 3: 'thetad1' .*written dtheta1"),
]
SOUND = [
    ARM + "gravity: [g*sin(a), 0, -81 m/s^2]\nparameters: {a: 15 rad}",
    ARM + "gravity: [0, 0, -32.2 ft/s^2]\ntip: {xyz: [0, 25 m, cos(t)]}\nparameters: {t: }",
    "links: [{mass: 0.6, com: [0.1, 0, 0], inertia: [42 kg m^2, 41 kg m^2, 9 kg m^2]}]",
    "links: [{mass: 3500 kg, com: [0.3, 0, 0], inertia: [0.01, 0.02, 0.02]}]",
    ARM + "parameters: {t: 0.01}\ntip: {xyz: [t, 0, 0]}",
    ARM + "parameters: {L: 67 m}",
    ARM + "units: {length: m}\ntip: {xyz: [67, 0, 0]}",
    ARM + "parameters: {mL: 2}\ntip: {xyz: [mL, 0, 0]}",
    ARM + "tip: {xyz: [L*cos(30deg), cos(6), sin(5*pi/2)], rpy: [1.57, 0, 0]}",
    ARM + "  - {joint: fixed, rpy: [1.5708, 0, 0], xyz: [0,0, 1]}",
    ARM + "  - {joint: fixed, parent: base, rpy: [1.57, 0, 0], mass: 1, com: [1, 1, 1]}",
    ARM + "  - {rotor: {inertia: 1e-9}}",
    ARM + "springs: [{stretch: theta1 - theta10, stiffness: k}, {stretch: theta1 - theta0, damping: b}]",
    DH + "  - {a: l1, d: d1, mass: m1, com: [-l1/2, 0, 0]}\n  - {joint: P, theta: beta, d: h, mass: m2}",
    DH + "  - {a: 0.02, d: 0.1, mass: 1, com: [0.01, 0, 0.05]}",
    "links: [{mass: 4000, com: [25, 0, 0], inertia: [1e3, 8e5, 8e5]}]",
    "links: [{joint: P, mass: 400}, {xyz: [3, 0, 0], mass: 1e-4, com: [1e-4, 0, 0]}]",
]


@pytest.mark.parametrize(("text", "message"), SLIPS)
def test_a_slip_is_warned_of_and_kept_with_the_robot(load_text, text, message):
    with pytest.warns(ModelWarning, match=message) as given:
        robot = load_text(text)
    assert robot.warnings == tuple(str(warning.message) for warning in given)


@pytest.mark.parametrize(("text", "message"), AMBIGUOUS)
def test_what_has_two_readings_is_refused(load_text, text, message):
    with pytest.raises(ModelError, match=message):
        load_text(text)


def test_what_a_program_wrote_has_one_reading(load_text):
    crane = load_text("time: t\nlinks: [{motion: t + 90 rad}, {axis: y, mass: 1, com: [400 m, 0, 0]}]")
    with pytest.warns(ModelWarning):
        assert load_text(symdyn.to_yaml(crane)).bodies == crane.bodies
    with pytest.warns(ModelWarning, match="millimetres"):
        assert load_text(ARM, values={"L": 400}).values["L"] == 400


@pytest.mark.parametrize("text", SOUND)
def test_what_is_sound_is_not(load_text, text):
    assert load_text(text).warnings == ()


def test_time_in_a_lock():
    with pytest.raises(ModelError, match="'t' is a constant"):
        symdyn.load("furuta", lock={"theta1": "w*t"})


def test_warnings_are_kept_when_they_are_filtered_out(load_text):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        robot = load_text("links: [{mass: 1}]")
    assert len(robot.warnings) == 1


@pytest.mark.parametrize(("listed", "used"), ["μµ", "µμ", "µµ"])
def test_the_micro_sign_is_mu(load_text, listed, used):
    text = f"parameters: {{{listed}: 2}}\nlinks: [{{mass: {used}, com: [1, 0, 0]}}]"
    robot, mu = load_text(text), sp.Symbol(listed)
    assert robot.parameters == (sp.Symbol("g"), mu)
    assert [resolve(robot, params)[mu] for params in ({}, {"µ": 3}, {"μ": 4})] == [2, 3, 4]
    assert [load_text(text, values={name: 5}).values[listed] for name in "µμ"] == [5, 5]


def test_gravity_that_does_no_work_is_noted(load_text):
    def noted(text, **options):
        return any("gravity: [0, -g, 0]" in note for note in load_text(text, **options).notes)

    assert noted(ARM) and noted(ARM + "  - {joint: P, axis: x, mass: 1}")
    assert not noted(ARM + "gravity: [0, 0, -g]") and not noted(ARM, gravity=[0, 0, -1])
    assert not noted(ARM + "  - {joint: P, mass: 1}") and not noted(ARM.replace("mass", "axis: y, mass"))


def test_g_is_the_earths_unless_it_is_given(load_text):
    assert load_text(ARM + "gravity: [0, -g, 0]").values == {"g": sp.Rational("9.81")}
    assert load_text(ARM + "gravity: [0, -g, 0]\nparameters: {g: 2}").values == {"g": 2}
