"""The keys of mechanisms are read as plain Lagrange understands them, also with the options of `load`."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import sympy as sp

import symdyn
from symdyn import ModelError, ModelWarning
from symdyn.formats.description import describe
from symdyn.formats.export import to_json
from symdyn.model.values import sample_values, substitute
from symdyn.reference.rnea import reference
from tests.support.mechanisms import EVERYTHING, Lagrange, random_mechanism

pytestmark = pytest.mark.filterwarnings("error::symdyn.errors.ModelWarning")

MIXES = [
    (2, {}),
    (3, {"holonomic": True, "rolling": True, "symbolic": True, "mimic": True}),
    (4, {"loop": True, "nice": False}),
    (7, {"hinge": True}),
    (2, {"compound": "planar", "loop": True}),
    (2, {"compound": "spherical", "rolling": True, "tree": True}),
    (2, {"compound": "floating", "hinge": True}),
]


@cache
def mix(seed):
    model = random_mechanism(seed, MIXES[seed][0], **EVERYTHING, **MIXES[seed][1])
    return model, symdyn.build(**model), Lagrange(model)


def assert_agrees(robot, oracle, seed=0):
    q, qd, qdd, t = oracle.state(seed)
    ours, theirs = reference(robot), oracle.at(q, qd, t)
    assert list(map(str, robot.q)) == oracle.names
    assert ours.inverse_dynamics(q, qd, qdd, t=t) == pytest.approx(oracle.inverse_dynamics(q, qd, qdd, t), abs=1e-9)
    assert ours.input_matrix(q, t=t) == pytest.approx(theirs.B, abs=1e-9)
    assert ours.forward_dynamics(q, qd, qdd, t=t) == pytest.approx(oracle.forward_dynamics(q, qd, qdd, t), rel=1e-7)
    return ours.constraint_matrix(q, t=t), theirs.A


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(MIXES)))
def test_random_mechanisms(seed):
    ours, theirs = assert_agrees(*mix(seed)[1:], seed)
    assert ours == pytest.approx(theirs, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "write"), [(1, symdyn.to_yaml), (4, to_json), (5, symdyn.to_yaml), (6, symdyn.to_yaml)]
)
def test_exact_round_trip(load_text, seed, write):
    robot = mix(seed)[1]
    assert replace(load_text(write(robot)), notes=robot.notes, decimal=robot.decimal) == robot


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "name"), [(0, "q1"), (0, "q2"), (3, "q4"), (6, "z"), (6, "roll")])
def test_a_locked_coordinate_is_a_constant_everywhere(load_text, seed, name):
    model, _, oracle = mix(seed)
    q, qd, qdd, t = oracle.state(seed)
    k = oracle.names.index(name)
    q[k], qd[k], qdd[k] = round(q[k], 2), 0, 0
    locked, theirs = load_text(json.dumps(model), lock={name: q[k]}), oracle.at(q, qd, t)
    tau, (q, qd, qdd) = oracle.inverse_dynamics(q, qd, qdd, t), np.delete([q, qd, qdd], k, axis=1)
    ours = reference(locked)
    assert ours.inverse_dynamics(q, qd, qdd, t=t) == pytest.approx(np.delete(tau, k), abs=1e-9)
    assert ours.input_matrix(q, t=t) == pytest.approx(np.delete(theirs.B, k, axis=0), abs=1e-9)
    assert ours.constraint_matrix(q, t=t) == pytest.approx(np.delete(theirs.A, k, axis=1), abs=1e-9)
    again = reference(load_text(symdyn.to_yaml(locked)))
    assert again.inverse_dynamics(q, qd, qdd, t=t) == pytest.approx(np.delete(tau, k), abs=1e-9)


def test_a_hinge_that_a_lock_has_turned_is_exported_as_two_pins(load_text):
    text = """
    links:
      - {name: frame, axis: x, variable: tilt}
      - {name: door, joint: floating, inertia: [1, 2, 2.5], mass: 1, com: [0.3, 0, 0]}
    loops: [{from: door, to: base, axis: z}]
    """
    robot = load_text(text, lock={"tilt": "30deg"})
    again, q = load_text(symdyn.to_yaml(robot)), [0, 0, 0, 0, 0, -np.pi / 6]
    assert [len(loop.kept) for loop in again.constraints] == [3, 3]
    for ours in (reference(robot), reference(again)):
        assert ours.constraint_error(q) == pytest.approx(0, abs=1e-12)
        assert np.linalg.matrix_rank(ours.constraint_matrix(q), 1e-9) == 5


def test_expressions_keep_their_joints_when_a_lock_renumbers_them(load_text):
    links = "".join(f"  - {{joint_name: {name}, inertia: {{zz: 1}}}}\n" for name in "abc")
    robot = load_text(
        f"links:\n{links}potential: theta1*theta2 + theta3^2\nconstraints: [dtheta3 = 2*dtheta2 + dtheta1]",
        lock={"a": 3},
    )
    assert (robot.joints, robot.elements[0].energy) == (("b", "c"), sp.sympify("3*theta1 + theta2**2"))
    assert robot.constraints[0].expression == sp.sympify("thetadot2 - 2*thetadot1")


def test_a_joint_may_mimic_one_that_has_a_motion():
    links = [{"variable": "a", "inertia": {"zz": 1}}, {"name": "b", "motion": "a^2", "axis": "x", "xyz": [1, 0, 0]}]
    links.append({"mimic": {"joint": "b", "multiplier": 2, "offset": 0.5}, "mass": 1, "com": [0.1, 0.2, 0.3]})
    assert_agrees(symdyn.build(links), Lagrange({"links": links}))


@pytest.mark.parametrize(
    ("text", "q", "theta"),
    [
        ("coordinates: [b, a]\nlinks: [{variable: a}, {variable: b}]", "b a", "a b"),
        ("coordinates: [a, b]\nlinks: [{}, {motion: b - a}]", "a b", "a theta2"),
        ("coordinates: [a, b]\nlinks: [{motion: a}, {motion: b}]", "a b", None),
        ("coordinates: [theta1]\nlinks: [{}, {motion: theta1}]", "theta1", "theta1 theta2"),
        ("time: t\nlinks: [{motion: w*t}, {}]", "theta1", "phi1 theta1"),
        ("links: [{motion: 90deg}, {}]", "theta1", None),
        ("links: [{joint: planar}, {}, {joint: spherical}]", "x y yaw theta1 yaw2 pitch2 roll2", None),
        ("time: t\ncoordinates: [r]\nlinks: [{joint: planar, motion: [r, 0, t]}]", "r", "r theta2"),
    ],
)
def test_the_names_of_q_and_theta(load_text, text, q, theta):
    with pytest.warns(ModelWarning, match="any mass"):
        robot = load_text(text)
        assert load_text(symdyn.to_yaml(robot)).q == robot.q
    assert " ".join(map(str, robot.q)) == q
    assert (robot.coordinate_map and " ".join(map(str, robot.tree.q))) == theta


def test_a_planar_hinge_keeps_two_rows_and_redundant_ones_stay(load_text):
    text = symdyn.to_yaml(symdyn.load("four_bar")).replace("0]}}", "0]}, axis: z}")
    robot = load_text(text + "constraints: [l1*sin(q1) + l2*sin(q2) - l3*sin(q3)]")
    assert [(rule.name, rule.kept) for rule in robot.constraints] == [
        ("loop 1 (coupler to rocker)", (0, 1)),
        ("constraint 1", (0,)),
    ]
    assert robot.constraints[0].hinge


@pytest.mark.parametrize("rate", ["dy", "ydot", "y_dot", "ẏ"])
def test_the_spellings_of_a_rate(load_text, rate):
    robot = load_text(f"links: [{{joint: planar, mass: 1, Izz: 1}}]\nconstraints: [{rate} - x]")
    assert robot.constraints[0].expression == robot.qd[1] - robot.q[0] and not robot.constraints[0].holonomic


def test_sympy_expressions_as_keys():
    x, t, k = sp.symbols("x t k", real=True)
    links = [{"joint": "P", "variable": x, "mass": 1}, {"joint": "P", "axis": "x", "variable": "y", "mass": 1}]
    robot = symdyn.build(
        links, time=t, potential=k * (x - t) ** 2, constraints=[sp.Symbol("dx") - x * sp.Symbol("ydot")]
    )
    assert (robot.q[0], robot.t, robot.parameters) == (x, t, (sp.Symbol("g"), k))
    assert robot.constraints[0].expression == robot.qd[0] - x * robot.qd[1]


@pytest.mark.slow
def test_a_floating_base_and_a_payload(load_text):
    model = random_mechanism(0, 2, coordinates=True, springs=True, fixed=True)
    payload = {"mass": 2, "com": [0.1, 0.2, 0.3], "inertia": [0.1, 0.2, 0.25]}
    model["links"].append({"name": "plate", "parent": "base", "joint": "fixed", "mass": 3, "inertia": [1, 1, 1]})
    model["tip"]["link"] = last = model["links"][-2]["name"]
    robot = load_text(json.dumps(model), floating=True, payload=payload)
    links = [link | {"parent": link["parent"].replace("base", "root")} for link in model["links"]]
    held = {"parent": last, "joint": "fixed", "xyz": model["tip"]["xyz"], "rpy": model["tip"]["rpy"], "name": "held"}
    names = ["x", "y", "z", "yaw", "pitch", "roll", *model["coordinates"]]
    links = [{"name": "root", "joint": "floating"}, *links, held | payload]
    assert_agrees(robot, Lagrange(model | {"links": links, "coordinates": names}))
    assert [part.mass for body in robot.bodies for part in body.parts if part.payload] == [2]


def test_floating_twice_and_names_that_are_taken(load_text):
    text = "links: [{joint: floating, mass: z, inertia: [1, 1, 1]}]"
    robot = load_text(text, floating=True)
    assert robot.bodies == load_text(text).bodies and "floating joint of its own" in robot.notes[0]
    assert robot.joints == ("x", "y", "z2", "yaw", "pitch", "roll")


def test_no_friction_leaves_dampers_out():
    robot = symdyn.load("elastic_joint", friction=False)
    assert (robot.has_potential, robot.has_resistance) == (True, False)


def test_values_reach_every_key():
    robot = symdyn.load("driven_pivot")
    assert substitute(robot, {"omega": 2, "A": "l"}).joint_values[0] == sp.sympify("l*cos(2*t)")
    for name, replacement in (("driven_pivot", "t"), ("elastic_joint", "u")):
        with pytest.raises(ModelError, match="constant"):
            substitute(symdyn.load(name), {"m": replacement})


@pytest.mark.parametrize("seed", range(5))
def test_sampled_values_keep_a_motion_real_at_every_pose(seed):
    robot = replace(symdyn.load("slider_crank"), defaults=())
    values = sample_values(robot, np.random.default_rng(seed))
    assert values["r"] < values["l"]


@pytest.mark.parametrize(
    ("name", "key"), [("absolute_2r", "motion"), ("spring_pendulum", "springs"), ("rolling_disc", "constraints")]
)
def test_screw_lists_refuse_what_they_cannot_hold(name, key):
    with pytest.raises(ModelError, match=f"no place for this model's .*'{key}'"):
        symdyn.to_screws(symdyn.load(name))


def test_info_shows_every_key():
    text = " ".join(describe(mix(5)[1]).split())
    for words in ("time: t", "spherical yaw, pitch, roll", "-q1 + q2", "coupled", "from the base at (", "axes base"):
        assert words in text
    assert all(
        title in text for title in ("Springs -", "Potential -", "Inputs - u1, along", "Constraints -", "has 1 row")
    )
    assert "link2 0.4318 0 0 theta2" in " ".join(
        describe(symdyn.build(convention="dh", links=[{"a": 1}, {"a": 0.4318, "mass": 1}])).split()
    )


ONE = "links:\n  - {name: a, variable: q1, inertia: {zz: 1}}\n"
TWO = ONE + "  - {name: b, variable: q2, xyz: [1, 0, 0], inertia: {zz: 1}}\n"
FAULTS = [
    (ONE + "  - {motion: q2 - q1}", 3, "unknown name 'q2'.*'coordinates'"),
    (ONE + "  - {motion: q3 - q1}\ncoordinates: [q1, q2]", 3, "unknown name 'q3'"),
    (ONE + "  - {motion: phi - q1}\ncoordinates: [q1, q2]", 3, "'q2' moves nothing, and 'motion' holds 'phi'"),
    (ONE + "  - {motion: nothing}", 3, "unknown name 'nothing'"),
    (ONE + "  - {motion: A*cos(w*t)}", 3, "unknown name 't'.*'time: t'"),
    (ONE + "  - {motion: dq1}", 3, "time derivative"),
    (ONE + "  - {motion: q1, variable: x}", 3, "no variable of its own"),
    (ONE + "  - {joint: fixed, motion: q1}", 3, "fixed joint has no 'motion'"),
    (ONE + "  - {joint: planar, variable: [x, y]}", 3, r"list of 3.*\[x, y, yaw\]"),
    (ONE + "  - {joint: spherical, axis: x}", 3, "spherical joint has no 'axis'"),
    (ONE + "  - {rotor: {inertia: 1, coupled: maybe}}", 3, "'coupled' cannot be"),
    (ONE + "  - {xyz: [t, 0, 0]}\ntime: t", 3, "'t' is time.*'motion'"),
    (ONE + "  - {joint: planar, a: 1}\nconvention: dh", 3, "does not fit a standard DH row"),
    ("time: t\nlinks: [{motion: t}]", 2, "no coordinate"),
    (TWO + "coordinates: [q1, q2, q3]", 4, "'q3' moves nothing"),
    (TWO + "coordinates: [q1, q2, q1]", 4, "twice"),
    (TWO + "coordinates: [q1]", 3, "'q2', which 'coordinates' does not list"),
    (TWO + "time: q1", 4, "both a joint variable and time"),
    (TWO + "springs: [{stretch: q1}]", 4, "no 'stiffness' and no 'damping'"),
    (TWO + "springs: [{stiffness: 1}]", 4, "where it acts"),
    (TWO + "springs: [{k: 1}]", 4, "Did you mean 'stiffness'"),
    (TWO + "springs: [{stiffness: -1, stretch: q1}]", 4, "negative"),
    (TWO + "springs: [{stiffness: 1, stretch: x}]", 4, "depends on no coordinate"),
    (TWO + "springs: [{stiffness: 1, stretch: q1, length: 2}]", 4, "both 'stretch' and 'length'"),
    (TWO + "springs: [{stiffness: 1, from: a}]", 4, "no 'to'"),
    (TWO + "springs: [{stiffness: 1, from: a, to: c}]", 4, "no link 'c'"),
    (TWO + "springs: [{stiffness: 1, from: a, to: {link: b, xyz: [q1, 0, 0]}}]", 4, "'q1' is a joint variable"),
    (TWO + "potential: dq1^2", 4, "time derivative.*'damping'"),
    (TWO + "inputs: [{along: q1}]", 4, "no 'name'"),
    (TWO + "inputs: [{name: u, link: a}]", 4, "how it acts"),
    (TWO + "inputs: [{name: u, along: q1, link: a}]", 4, "both 'along' and 'link'"),
    (TWO + "inputs: [{name: u, link: a, force: [1, 0, 0], axes: world}]", 4, "'axes' cannot be"),
    (TWO + "inputs: [{name: q1, along: q1}]", 4, "both a joint variable and an input"),
    (TWO + "inputs: [{name: u, along: q1}]\npotential: u*q1", 5, "'u' is an input"),
    (TWO + "loops: [{from: a, to: a}]", 4, "both ends"),
    (
        TWO + "loops: [{from: b, to: {link: base, xyz: [1, 0, 2]}}]",
        4,
        r"loop 1 \(b to base\) cannot close.*2 apart along z",
    ),
    (TWO + "loops: [{from: b, to: base, axis: [0, 0, 0]}]", 4, "axis of loop 1"),
    (TWO + "constraints:\n  - q1 - q2\n  - dq1*dq2", 6, "not linear in the rates"),
    (TWO + "constraints: [abs(dq1) - dq2]", 4, "not linear in the rates"),
    (TWO + "constraints: [dq1/dq2 - 1]", 4, "not linear in the rates"),
    (TWO + "constraints: [sign(dq1)]", 4, "not linear in the rates"),
    (TWO + "constraints: [ddq1 - q2]", 4, "acceleration 'ddq1'"),
    (TWO + "constraints: [L - 1]", 4, "depends on no coordinate"),
]


@pytest.mark.parametrize(("text", "line", "message"), FAULTS)
def test_a_fault_names_its_line_and_cause(load_text, text, line, message):
    with pytest.raises(ModelError, match=rf"arm\.yaml, line {line}: .*{message}"):
        load_text(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("loops: [{from: b, to: {link: a, xyz: [1, 0, 0]}}]", "closed at every pose"),
        ("constraints: [sin(q1)^2 + cos(q1)^2 - 1]", "always holds"),
        ("inputs: [{name: u, link: base, force: [1, 0, 0]}]", "does nothing"),
    ],
)
def test_what_does_nothing_is_warned_of(load_text, text, message):
    with pytest.warns(ModelWarning, match=f"line 4: .*{message}"):
        assert load_text(TWO + text).constraints == ()


def test_a_lock_that_breaks_a_constraint(load_text):
    with pytest.raises(ModelError, match="line 4: constraint 1 cannot hold"):
        load_text(TWO + "constraints: [q1 - 1]", lock={"q1": 0})
