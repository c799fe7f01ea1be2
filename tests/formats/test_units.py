"""Units after a number, and the `units` of a model's plain numbers."""

import math
import re

import pytest
import sympy as sp

import symdyn
from symdyn import ModelError
from symdyn.model.values import resolve
from symdyn.text.parsing import parse_expression
from symdyn.text.units import Measure

pytestmark = pytest.mark.filterwarnings("error::symdyn.errors.ModelWarning")


@pytest.mark.parametrize(
    ("text", "measure", "value"),
    [
        ("50 cm", "LENGTH", "1/2"),
        ("-300mm", "LENGTH", "-3/10"),
        ("2 m", "LENGTH", "2"),
        ("10 in", "LENGTH", "0.254"),
        ("1/2 cm", "LENGTH", "1/200"),
        ("100 mm/2", "LENGTH", "1/20"),
        ("L + (3 + 2) mm", "LENGTH", "L + 1/200"),
        ("sqrt((3 cm)^2 + (4 cm)^2)", "LENGTH", "1/20"),
        ("2 m*cos(60deg)", "LENGTH", None),
        ("20 cm*cos(60deg)", "LENGTH", "1/10"),
        ("2 kg", "MASS", "2"),
        ("m + 500 g", "MASS", "m + 1/2"),
        ("m*(300 mm)^2/12", "INERTIA", "3*m/400"),
        ("4200 kg·mm²", "INERTIA", "0.0042"),
        ("pi/2 rad", "ANGLE", "pi/2"),
        ("2 N/mm", "OTHER", "2000"),
        ("0.1 N m s/rad", "OTHER", "0.1"),
        ("9.81 m/s^2", "OTHER", "9.81"),
        ("5 g cm^2", "ANY", "5e-7"),
        ("2 m", "MASS", None),
        ("2 cm", "MASS", None),
        ("2 kg", "LENGTH", None),
        ("2 g", "LENGTH", None),
        ("2 kg", "INERTIA", None),
        ("2 mm", "ANGLE", None),
        ("0.5 m*L^2", "INERTIA", None),
        ("2 m*g", "OTHER", None),
        ("2 m*g", "ANY", None),
        ("2 m", "OTHER", None),
        ("2 g", "ANY", None),
    ],
)
def test_a_unit_is_read_only_where_it_fits(text, measure, value):
    if value is None:
        with pytest.raises(ModelError, match=r"\*"):
            parse_expression(text, measure=getattr(Measure, measure))
    else:
        assert parse_expression(text, measure=getattr(Measure, measure)) == parse_expression(value)


def test_a_table_in_millimetres(load_text):
    text = """
    convention: dh
    links:
      - {d: 90 mm, α: 90°, mass: 3.5 kg, inertia: [0.01, 0.01, 0.01]}
      - {a: 400 mm, mass: 8000 g, com: [-20 cm, 0, 0], inertia: [0.01, 0.12, 0.12]}
    """
    robot = load_text(text)
    assert symdyn.mass_matrix(robot, [0, 0])[1, 1] == pytest.approx(0.44)
    assert robot.decimal


def test_plain_numbers_of_links_and_tip_are_in_the_models_units(load_text):
    text = """
    gravity: [0, 0, -9.81]
    parameters: {{L: 0.25 m}}
    links:
      - {{mass: {m}, com: [{x}, L, 2 cm], rpy: [{a}, pi/2, 0.3 rad], inertia: [{i}, {i}, {i}], rotor: {{inertia: {i}}}}}
      - {{motion: theta1 + {a}, xyz: [L + {x}, {x}*cos({a}), 0], friction: {{viscous: 3}}}}
      - {{joint: P, mimic: {{joint: theta1, multiplier: 2 m/rad, offset: {x}}}}}
    springs: [{{stiffness: 5 N/m, length: 0.5 m, from: base, to: {{link: link2, xyz: [1 m, 0, 0]}}}}]
    tip: {{xyz: [{x}, 0, 0], rpy: [0, {a}, 0]}}
    """
    typed = text.format(m=1500, x=120, a=30, i=4e6) + "units: {length: mm, mass: g, angle: deg}"
    assert load_text(typed) == load_text(text.format(m=1.5, x=0.12, a="pi/6", i=0.004))


def test_units_from_python_and_in_params():
    robot = symdyn.build([{"mass": "m", "com": [5, sp.Symbol("L"), 0]}], units={"length": "in"})
    assert robot.bodies[0].com[0] == sp.Rational("0.127")
    assert list(resolve(robot, {"L": "5 cm", "m": "20 g"}).values()) == [0.05, 9.81, 0.02]


MM = "units: {length: mm, mass: g, angle: deg}\ntime: t\n"
SLIDER = """
links:
  - {name: a, joint: P, axis: x, variable: x, mass: 2 kg}
  - {name: b, axis: y, variable: q, mass: 1 kg, com: [0, 0, -1 m]}
"""
PIN = "from: {link: base, xyz: [0, @, 0]}, to: b"
UNREACHED = [
    (f"springs: [{{{PIN}, stiffness: k}}]", "100", "mm", "m"),
    (f"loops: [{{{PIN.replace('0, @, 0', '@, 0, 0')}}}]", "100", "mm", "m"),
    ("springs: [{from: base, to: b, length: @, stiffness: k}]", "100", "mm", "m"),
    ("springs: [{stretch: x - @, stiffness: k}]", "100", "mm", "m"),
    ("springs: [{stretch: q - @, stiffness: k}]", "3", "deg", "rad"),
    ("springs: [{stretch: (@)*q, stiffness: 5 N/mm}]", "50", "mm", "m"),
    ("springs: [{stretch: r*q, stiffness: k}]\nparameters: {r: @}", "5", "mm/rad", "m/rad"),
    ("inputs: [{name: F, link: b, force: [1, 0, 0], xyz: [0, 0, @]}]", "100", "mm", "m"),
    ("constraints: [x - (@)*sin(q)]", "100", "mm", "m"),
    ("constraints: [dx - @]", "100", "mm/s", "m/s"),
    ("potential: k*(x - x0)^2/2\nparameters: {x0: @}", "100", "mm", "m"),
    ("kinetic: M*dx^2/2\nparameters: {M: @}", "500", "g", "kg"),
    ("gravity: [0, 0, -@]", "9810", "mm/s^2", "m/s^2"),
    ("gravity: [g*sin(@), 0, -g]", "5", "deg", "rad"),
    ("tip: {xyz: [L, 0, 0]}\nparameters: {L: @}", "15", "mm", "m"),
    ("tip: {xyz: [2*L, 0, 0]}\nparameters: {L: h + @, h: 1 m}", "15", "mm", "m"),
    ("tip: {xyz: [(L + @)*cos(a), 0, 0]}", "15", "mm", "m"),
    ("  - {mass: m, com: [9, 0, 0]}\nparameters: {m: @}", "500", "g", "kg"),
    ("  - {inertia: {zz: I}}\nparameters: {I: @}", "7", "g mm^2", "kg m^2"),
    ("  - {mass: m, inertia: {zz: m*@}}", "400", "mm^2", "m^2"),
    ("  - {motion: (@)*t}", "30", "deg/s", "rad/s"),
    ("  - {motion: 5*sin(w*t)}\nparameters: {w: @}", "30", "deg/s", "rad/s"),
    ("  - {joint: P, motion: 10*sin(t) + @*t^2}", "10", "mm/s^2", "m/s^2"),
    ("  - {joint: P, mimic: {joint: q, multiplier: @}}", "4", "mm/rad", "m/rad"),
]


@pytest.mark.parametrize(("text", "number", "own", "si"), UNREACHED)
def test_a_number_that_units_do_not_reach_is_refused_with_both_spellings(load_text, text, number, own, si):
    def load(value):
        return load_text(MM + SLIDER + text.replace("@", value))

    with pytest.raises(ModelError, match=re.escape(f"'{number} {own}' or '{number} {si}'")):
        load(number)
    assert load(f"{number} {own}") != load(f"{number} {si}")


@pytest.mark.parametrize(
    "text",
    [
        "gravity: [0, -9.81, 0]",
        "springs: [{stretch: x, stiffness: 50, damping: 5}, {stretch: q, stiffness: k}]\nparameters: {k: 3}",
        "gravity: [0, -g, 0]\nparameters: {g: 1.62}",
        "parameters: {n: 3, L: 5 cm, a: pi/2, z: 0, unused: 7}\ntip: {xyz: [n*L + 10, z, L*cos(30)], rpy: [a, 0, 0]}",
        "  - {motion: 2*q + 30, rotor: {inertia: 1e6, ratio: n}, friction: {viscous: 0.1}}\nparameters: {n: 50}",
        "  - {joint: P, motion: r*q + 20*sin(2*pi*t)}\n  - {motion: -2*x/r}\nparameters: {r: 5 cm}",
        "inputs: [{name: u, link: b, moment: [0, 1, 0], gain: 40}, {name: v, along: x}]",
        "  - {joint: F, mass: m, inertia: {zz: m*L^2/12 + 0.5*m*L^2}}\nparameters: {m: 500 g, L: 10 in}",
    ],
)
def test_a_number_with_one_reading_is_taken(load_text, text):
    assert load_text(MM + SLIDER + text).n == 2


def test_a_setting_is_in_si_from_python_and_needs_its_unit_as_text(load_text):
    text = MM + SLIDER + "tip: {xyz: [L, 0, 0]}"
    assert load_text(text, values={"L": 0.5}, lock={"q": 1}).values["L"] == sp.S.Half
    for option in ({"values": {"L": "5"}}, {"lock": {"x": "5"}}):
        with pytest.raises(ModelError, match="'5 mm' or '5 m'"):
            load_text(text, **option)


LBF = 4.4482216152605


@pytest.mark.parametrize(
    ("text", "torques"),
    [
        ("springs: [{stretch: x, stiffness: 10 lb/in}]", [10 * LBF / 0.0254, 0]),
        ("springs: [{stretch: x, stiffness: k}]\nparameters: {k: 2*c, c: 5 lb/in}", [10 * LBF / 0.0254, 0]),
        ("springs: [{stretch: q, stiffness: 2 N m/deg}]", [0, 360 / math.pi]),
        ("springs: [{stretch: q, stiffness: 2 Nm/° }]", [0, 360 / math.pi]),
        ("springs: [{stretch: q, stiffness: 3 in lb/rev}]", [0, 3 * 0.0254 * LBF / 2 / math.pi]),
        ("springs: [{stretch: q, damping: 1 mNm/rpm}]", [0, 0.03 / math.pi]),
        ("springs: [{stretch: x - 36 km/h*t, stiffness: 1 kgf/cm}]", [-9 * 980.665, 0]),
        ("springs: [{stretch: q - 30 deg/s*t, stiffness: 1}]", [0, 1 - math.pi / 6]),
        ("springs: [{stretch: q - w*t, stiffness: 1}]\nparameters: {w: 60 rpm}", [0, 1 - 2 * math.pi]),
        ("springs: [{stretch: q - 90°/s^2*t^2, stiffness: 1}]", [0, 1 - math.pi / 2]),
        ("springs: [{stretch: x - (10*t^2 + 5*cos(2*pi*t/1 s)) mm, stiffness: 1}]", [0.985, 0]),
        ("springs: [{stretch: q, damping: 5 N m/(deg/s)}, {stretch: x, damping: 2 N/(mm/s)}]", [2000, 900 / math.pi]),
        ("  - {joint: P, parent: base, motion: 2*x, axis: z, mass: 10 lb/g}", [20 * LBF, 0]),
        ("potential: W*x\nparameters: {W: 2 lb}", [2 * LBF, 0]),
        ("forces: [{along: x, value: 2 lb}, {along: q, value: 16 oz in}]", [-2 * LBF, -0.0254 * LBF]),
        ("  - {joint: P, parent: base, motion: x, friction: {coulomb: 2 lb}}", [2 * LBF, 0]),
        ("  - {parent: base, motion: q, friction: {coulomb: 2 lb ft}}", [0, 2 * LBF * 0.3048]),
    ],
)
def test_units_as_catalogues_give_them(load_text, text, torques):
    def tau(more):
        return symdyn.rnea(load_text("time: t" + SLIDER + more), [1, 1], [1, 1], [0, 0], t=1)

    assert tau(text) - tau("") == pytest.approx(torques)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("springs: [{stretch: x, stiffness: 2 Nm/deg}]", "where N/m is needed"),
        ("springs: [{stretch: q, stiffness: 2 N/mm}]", "where N m/rad is needed"),
        ("springs: [{stretch: x, damping: 2 N/m}]", "where N s/m is needed"),
        ("springs: [{stretch: x - 5 kg, stiffness: 1}]", "is in kg"),
        ("springs: [{stretch: x, stiffness: k}]\nparameters: {k: 2 kg}", "Check the unit of 'k'"),
        ("springs: [{stretch: x, stiffness: 10*N/m}]", "may be a unit"),
        ("  - {friction: {coulomb: 2 lb}}", "is in N, where N m is needed"),
        ("  - {friction: {coulomb: 5 kg cm}}", "write kgf"),
        ("  - {motion: 30 mm/s*t}", "is in m, where rad is needed"),
        ("  - {motion: 60 rpm}", "is in rad/s"),
        ("  - {motion: 30*deg/s*t}", "'deg' may be a unit"),
        ("  - {motion: sin(5/s*t)}", "'s' may be a unit"),
        ("  - {motion: sin(5 Hz*t)}", "rev/s"),
        ("  - {motion: x/5 mm}", r"x/\(5 mm\)"),
        ("  - {joint: P, motion: 30 deg/s*t}", "where m is needed"),
        ("  - {rotor: {inertia: 1, ratio: 5 kg}}", "is in kg"),
        ("tip: {xyz: [30deg, 0, 0]}", "is in rad"),
        ("tip: {xyz: [L/2, 0, 0]}\nparameters: {L: M/2, M: 2 kg}", "is in kg"),
        ("gravity: [0, 0, -9.81 m/s]", r"where m/s\^2 is needed"),
        ("potential: 5 N/m*x", "where N m is needed"),
        ("potential: 5 lb*x", "lbm"),
        ("  - {motion: 30 deg/h*t}", "'h' follows a unit"),
        ("springs: [{stretch: q, stiffness: 5 N m/grad}]", "'grad' follows a unit"),
        ("  - {motion: sin(2*pi*f*t)}\nparameters: {f: 60 rpm}", "in radians already"),
        ("gravity: [n/a, 0, -g]", "not a number"),
    ],
)
def test_a_unit_must_fit_and_never_becomes_a_parameter(load_text, text, message):
    with pytest.raises(ModelError, match=message):
        load_text("time: t" + SLIDER + text)


def test_a_listed_name_is_no_unit(load_text):
    robot = load_text("parameters: {s: 2, deg: 3}" + SLIDER + "tip: {rpy: [90deg/s, 0, 0], xyz: [2*deg, 0, 0]}")
    assert [symbol.name for symbol in robot.parameters] == ["deg", "g", "s"]


@pytest.mark.parametrize("units", ["{length: furlong}", "{time: s}", "mm"])
def test_unknown_units(load_text, units):
    with pytest.raises(ModelError, match="line 2"):
        load_text(f"links: [{{mass: 1}}]\nunits: {units}")


def test_grams_reach_a_mass_through_a_definition(load_text):
    robot = load_text("coordinates: [q]\nkinetic: J*dq^2/2\nparameters: {J: n*l^2, n: 2*m, m: 500 g, l: 2 m}")
    assert robot.values["J"] == 4


def test_a_length_inside_a_force_needs_its_unit(load_text):
    text = "units: {length: mm}\nlinks: [{joint: P, variable: x, mass: 2}]\nforces: [{along: x, value: %s}]"
    for value in "-5000*(x - 30)", "(30 - x)*5000":
        with pytest.raises(ModelError, match="'30 mm' or '30 m'"):
            load_text(text % value)
    for value, at_zero in ("-5000*(x - 30 mm)", -150), ("150 - 5000*x", -150), ("2*(3 + sin(x/(1 mm)))", -6):
        assert symdyn.derive(load_text(text % value)).f[0].subs("x", 0) == at_zero


def test_a_mass_is_no_force_in_a_model_without_links(load_text):
    text = "coordinates: [x]\nkinetic: dx^2\nforces: [{along: x, value: F}]\nparameters: {F: 2 %s}"
    assert load_text(text % "N").values["F"] == load_text(text % "N m").values["F"] == 2
    with pytest.raises(ModelError, match="is in kg"):
        load_text(text % "kg")
