import contextlib
import random
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import symdyn
from symdyn import ModelError, ModelWarning
from symdyn.formats.logs.log import Log
from symdyn.formats.logs.reader import read_table
from tests.support.logs import torques_along

ARM = symdyn.load("planar_2r")
PLAIN = "t,q1,q2\n0,0.5,-1\n0.1,0.75,-1.5\n0.25,1,2e-3\n"
T, Q = [0, 0.1, 0.25], np.array([[0.5, -1], [0.75, -1.5], [1, 2e-3]])
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture
def written(tmp_path):
    def write(content):
        (tmp_path / "move.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "move.csv"

    return write


def read(path, robot=ARM, **options):
    return read_table(Log(path, robot, ("q",), ("qd", "qdd", "f_tip"), **options))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        PLAIN.replace(",", "   "),
        "# " + PLAIN.replace(",", " "),
        "# " + PLAIN.replace(",", " , "),
        "Test 4, second run,\n,,\n" + PLAIN.replace("\n", ",\n,,\n\n") + "# the end\n",
        '"t","q1","q2"\n"0","0,5","-1"\n"0,1","0,75","-1,5"\n"0,25","1","2E-03"',
        "θ₂,Time [ms],theta_1 (rad)\n−1,0,0.5\n−1.5,100,.75\n0.002,250,+1\n",
        PLAIN.replace("q2\n", "q2\ns,rad,rad\n"),
        ",t,q_theta1,q_theta2,tau_theta1\n0,0,0.5,-1,\n1,0.1,0.75,-1.5,\n2,0.25,1,2e-3,\n",
    ],
)
def test_spellings_of_one_table(written, content):
    table = read(written(content))
    assert_allclose(table.t, T)
    assert_array_equal(table.quantities["q"], Q)


@pytest.mark.parametrize("header", ["q1 (deg),q2 [°]", "q1_deg,q2 in degrees", "q1°,q2/deg", "q1,q2\ns,deg,deg"])
def test_degrees_in_the_header(written, header):
    assert_allclose(read(written(PLAIN.replace("q1,q2", header).encode("cp1252"))).quantities["q"], np.radians(Q))


def test_units_of_rates_lengths_and_cells(written):
    path = written("t,q1,q2 (mm),qd1 (rpm),qd2 [cm/s],fz\n0,90°,1 200,30,5,2\n1,0,1 300.5,0,0,2")
    columns = read(path, symdyn.load("rp")).quantities
    assert_allclose(columns["q"], [[np.pi / 2, 1.2], [0, 1.3005]])
    assert_allclose(columns["qd"][0], [np.pi, 0.05])
    assert_allclose(columns["f_tip"][0], [0, 0, 0, 0, 0, 2])
    assert_allclose(read(written(PLAIN), symdyn.load("rp"), degrees=True).quantities["q"], Q * [np.pi / 180, 1])


def test_a_joint_goes_by_its_name_before_its_number(written):
    robot = symdyn.build([{"variable": name, "mass": 1} for name in ("q2", "q1")])
    assert_array_equal(read(written(PLAIN), robot).quantities["q"], Q[:, ::-1])


@pytest.mark.parametrize(
    ("content", "message"),
    [(PLAIN.partition("\n")[2], "no headings"), (PLAIN.replace("q2", "q2,speeed"), "ignoring the columns 'speeed'")],
)
def test_guesses_are_announced(written, content, message):
    with pytest.warns(ModelWarning, match=message):
        assert_array_equal(read(written(content)).quantities["q"], Q)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("t,q1,q2\n", "no rows"),
        ("a,b,c\n1,2,3", "line 1: no headings.*t,q_theta1,q_theta2"),
        (PLAIN.replace("q2", "elbow"), "line 1: there is no column for q_theta2.*'elbow'"),
        (PLAIN.replace("q2", "q2,qd1"), "no column for qd_theta2"),
        (PLAIN.replace("q2", "q2,theta2"), "both hold q_theta2"),
        (PLAIN.replace("0.75", "#DIV/0!"), r"line 3: column 2 \(q1\): '#DIV/0!' is not a number"),
        (PLAIN.replace("0.75", "1e999"), "line 3: column 2.*not a number"),
        (PLAIN.replace("0.75", "7x"), "line 3: column 2.*not a number"),
        (PLAIN.replace("0.75", "45°"), "line 2: column 2.*not in °"),
        (PLAIN.replace("0.75", ""), "line 3: column 2.*empty"),
        (PLAIN.replace("0.75", "0,75"), "line 3: this row has 4 cells.*decimal commas"),
        (PLAIN.replace("0.75,", ""), "line 3: this row has 2 cells"),
        (SEMICOLONS.replace("0,75", "1.234"), "line 3.*decimal point.*decimal comma"),
        ('t,q1,q2\n0,"1,234",0', "line 2.*decimals or thousands"),
        (PLAIN.replace("0.25", "0.05"), "line 4: time goes back"),
        (PLAIN.replace("0.25", "0.1"), "line 4: the time 0.1 s is also on line 3"),
        (PLAIN.replace("q1", "q1 (mm)"), "the unit 'mm' does not fit"),
        (PLAIN.replace("q1", "q1 (deg/s)"), "does not fit"),
        ("t,q1 (deg),q2 (deg),qd1,qd2\n0,0,0,0,0", r"column 4 \(qd1\) has no unit"),
        ("t,q1,q2\n0,0,0\n1,1,1", "at least 3 rows"),
        (PLAIN.replace("0.75", "1e200").replace("q1", "q1 (rad)"), "overflow"),
        (b"PK\x03\x04\x14\x00\x00\x00\x08", "not a text file"),
    ],
)
def test_faults_are_placed(written, content, message):
    with pytest.raises(ModelError, match=f"move.csv.*{message}"), warnings.catch_warnings(action="ignore"):
        torques_along(ARM, written(content))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::symdyn.ModelWarning")
def test_damaged_files_give_a_table_or_a_model_error(written):
    rng, pieces = random.Random(0), [*',;\t"\n .-e°()#', "q1", "deg", "", "٣", "1e400", "\n\n", "sep=", "s"]
    results = 0
    for _ in range(600):
        text = list(rng.choice([PLAIN, SEMICOLONS, PLAIN[8:]]))
        for _ in range(rng.randint(1, 4)):
            text[rng.randrange(len(text))] = rng.choice(pieces)
        with contextlib.suppress(ModelError):
            assert np.isfinite(read(written("".join(text))).quantities["q"]).all()
            results += 1
    assert 0 < results < 300


def sampled(written, t, *columns):
    header = ["t", "q1", "q2", "qd1", "qd2", "qdd1", "qdd2"][: 1 + 2 * len(columns)]
    return written("\n".join(",".join(map(str, row)) for row in [header, *np.column_stack([t, *columns])]))


@pytest.mark.parametrize(("given", "tolerance"), [(1, 2e-3), (2, 1e-5), (3, 1e-12)])
def test_torques_from_uneven_samples(written, given, tolerance):
    t, w = np.cumsum(np.random.default_rng(0).uniform(0.002, 0.01, 100)), np.array([2.0, 3.0])
    motion = np.sin(w * t[:, None]), w * np.cos(w * t[:, None]), -(w**2) * np.sin(w * t[:, None])
    run = torques_along(ARM, sampled(written, t, *motion[:given]))
    assert_allclose(run.tau, symdyn.rnea(ARM, *motion), rtol=0, atol=tolerance)


def test_a_joint_at_rest_feels_no_dry_friction(written):
    robot = symdyn.build([{"joint": "prismatic", "axis": axis, "mass": 1, "friction": {"coulomb": 5}} for axis in "xy"])
    t = np.arange(12) / 10
    run = torques_along(robot, sampled(written, t, np.column_stack([0.3 + 0 * t, np.maximum(t - 0.5, 0) ** 3])))
    assert not run.tau[:, 0].any() and not run.tau[:5].any() and (run.tau[6:, 1] > 5).all()


def test_angles_that_wrap_or_look_like_degrees(written):
    t = np.arange(20) / 10
    q = np.column_stack([5 * t, -4 * t])
    with pytest.warns(ModelWarning, match="whole turn"):
        assert_allclose(torques_along(ARM, sampled(written, t, (q + np.pi) % (2 * np.pi) - np.pi)).qd, [[5, -4]] * 20)
    for path in (lambda: sampled(written, t, 10 * q), lambda: sampled(written, t[:3], 10 * q[:3])):
        with pytest.raises(ModelError, match=r"--degrees.*--column 'q1=q1 \(rad\)'"):
            torques_along(ARM, path())
    assert_allclose(torques_along(ARM, sampled(written, t, 10 * q), "--degrees").qd, np.radians([[50, -40]] * 20))
    assert_allclose(torques_along(ARM, sampled(written, t, 2 * q), "--column", "q1=q1 (rad)").qd, [[10, -8]] * 20)


def test_what_simulate_saves_is_in_radians_however_far_it_turns(written):
    wheel, path = symdyn.build([{"mass": 1, "inertia": [1, 1, 2]}]), written("")
    symdyn.simulate(wheel, [0], torque=[20.0], dt=0.05).save(path)
    assert_allclose(torques_along(wheel, path).tau, 20)


def test_rates_must_be_those_of_the_positions(written):
    t = np.arange(60) / 30
    q, qd = np.sin(t[:, None] * [1, 2]), np.cos(t[:, None] * [1, 2]) * [1, 2]
    for wrong in (qd[:, ::-1], qd * [1, -1], np.degrees(qd), symdyn.rnea(ARM, q, qd, 0)):
        with pytest.raises(ModelError, match=r"qd of joint .* is not the rate of its q"):
            torques_along(ARM, sampled(written, t, q, wrong))
    assert_allclose(torques_along(ARM, sampled(written, t, q, 0 * qd)).qd, qd, atol=1e-4)
    headless = sampled(written, t, q, qd, 5 + 0 * q).read_text().partition("\n")[2]
    with pytest.raises(ModelError, match="is not the rate of its qd"), warnings.catch_warnings(action="ignore"):
        torques_along(ARM, written(headless))


def test_a_clean_log_is_not_differenced_across_a_jump(written):
    t = np.arange(100) / 100
    with pytest.warns(ModelWarning, match="jumps"):
        run = torques_along(ARM, sampled(written, t, np.column_stack([t + (t > 0.5), -t])))
    assert_allclose(run.qd, [[1, -1]] * 100)


def test_clock_times_lose_no_digits_in_the_differences(written):
    rows = "".join(f"1700000000.00{k},0.00{k},0\n" for k in range(8))
    run = torques_along(ARM, written("t,q1,q2\n" + rows))
    assert_allclose(run.qd[:, 0], 1, atol=1e-9)
    assert_allclose(run.qdd, 0, atol=1e-6)
