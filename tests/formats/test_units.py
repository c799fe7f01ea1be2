"""Units after a number, and the `units` of a model's plain numbers."""

import pytest
import sympy as sp

import symdyn
from symdyn import ModelError, ModelWarning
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
            parse_expression(text, measure=Measure[measure])
    else:
        assert parse_expression(text, measure=Measure[measure]) == parse_expression(value)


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
    parameters: {{L: 0.25}}
    links:
      - {{mass: {m}, com: [{x}, L, 2 cm], rpy: [{a}, pi/2, 0.3 rad], inertia: [{i}, {i}, {i}], rotor: {{inertia: {i}}}}}
      - {{motion: theta1 + {a}, xyz: [L + {x}, {x}*cos({a}), 0], friction: {{viscous: 3}}}}
      - {{joint: P, mimic: {{joint: theta1, multiplier: 2, offset: {x}}}}}
    springs: [{{stiffness: 5, length: 0.5, from: base, to: {{link: link2, xyz: [1, 0, 0]}}}}]
    tip: {{xyz: [{x}, 0, 0], rpy: [0, {a}, 0]}}
    """
    typed = text.format(m=1500, x=120, a=30, i=4e6) + "units: {length: mm, mass: g, angle: deg}"
    assert load_text(typed) == load_text(text.format(m=1.5, x=0.12, a="pi/6", i=0.004))


def test_units_from_python_and_in_params():
    robot = symdyn.build([{"mass": "m", "com": [5, sp.Symbol("L"), 0]}], units={"length": "in"})
    assert robot.bodies[0].com[0] == sp.Rational("0.127")
    assert list(resolve(robot, {"L": "5 cm", "m": "20 g"}).values()) == [0.05, 9.81, 0.02]


def test_a_number_that_units_do_not_reach_is_warned_of(load_text):
    with pytest.warns(ModelWarning, match=r"line 2: only plain numbers.*m\*\(400 mm\)"):
        load_text("units: {length: mm}\nlinks: [{mass: m, inertia: {zz: m*400^2/12}}]")
    with pytest.warns(ModelWarning, match="whatever 'units' says"):
        load_text("units: {length: mm}\nparameters: {L: 400}\nlinks: [{mass: m, com: [L, 0, 0]}]")


@pytest.mark.parametrize("units", ["{length: furlong}", "{time: s}", "mm"])
def test_unknown_units(load_text, units):
    with pytest.raises(ModelError, match="line 2"):
        load_text(f"links: [{{mass: 1}}]\nunits: {units}")
