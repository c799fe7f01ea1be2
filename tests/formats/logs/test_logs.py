"""Tables as loggers write them: made-up headings, clock times, missing cells, and more rows than one block."""

import warnings
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import symdyn
from symdyn import ModelError, ModelWarning
from symdyn.formats.logs import reader, sources
from symdyn.formats.logs.log import Log
from symdyn.model.robot import slides
from symdyn.text.decoding import read_pieces

ARM = symdyn.build([{"joint_name": name, "mass": 1, "com": [1, 0, 0]} for name in ("shoulder", "elbow")])


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Gives the table and the notes. The file comes in pieces of about 400 rows."""
    monkeypatch.setattr(sources, "read_pieces", partial(read_pieces, size=8_000))

    def table(text, needed=("q",), robot=ARM, **options):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as notes:
            blocks = reader.read_blocks(Log(tmp_path / "log.csv", robot, needed, ("qd", "qdd"), **options))
            return reader.concatenate(list(blocks)), "\n".join(str(note.message) for note in notes)

    return table


def numbered(header):
    """A table in which each cell is the number of its column, from 0."""
    delimiter = "," if "," in header else " "
    return f"{header}\n{delimiter.join(map(str, range(len(header.split(delimiter)))))}\n"


def long_table(rows=1500, time=lambda k: f"{k / 8}"):
    return ["t,q1,q2_rad", *(f"{time(k)},{k / 4},{-k}" for k in range(rows))]


@pytest.mark.parametrize(
    ("header", "q", "qd"),
    [
        ("t,q0,q1", [1, 2], None),
        ("t,qd0,qd1,q0,q1", [3, 4], [1, 2]),
        ("time,pos_filt1,pos_filt2,vel_filt1,vel_filt2,pos_meas2,pos_meas1,vel_meas1,vel_meas2", [6, 5], [7, 8]),
        (
            "timestamp actual_q_0 actual_q_1 actual_qd_0 actual_qd_1 actual_TCP_speed_0 actual_TCP_speed_1",
            [1, 2],
            [3, 4],
        ),
        ("%time,field.header.seq,field.position0,field.position1,field.velocity0,field.velocity1", [2, 3], [4, 5]),
        ("__time,/joint_states/elbow/position,/joint_states/shoulder/position", [2, 1], None),
        ("sim_time,JointAngle[1],JointAngle[2]", [1, 2], None),
        ("t,elbow_meas,shoulder_meas", [2, 1], None),
    ],
)
def test_headings_with_one_meaning(read, header, q, qd):
    table, notes = read(numbered(header))
    assert table.quantities["q"].tolist() == [q]
    assert (table.quantities["qd"][0].tolist() if "qd" in table.quantities else None) == qd
    assert "reading" in notes


@pytest.mark.parametrize("header", ["t,j1_pos_deg,j2_pos_deg", "t,pos_deg_0,pos_deg_1", "t,A1 angle (°),A2 angle (°)"])
def test_made_up_headings_keep_their_units(read, header):
    assert_allclose(read(numbered(header))[0].quantities["q"], np.radians([[1, 2]]))


def test_a_joint_state_goes_by_the_names_in_its_cells(read):
    header = "%time,field.name0,field.name1,field.name2,field.position0,field.position1,field.position2,"
    text = header + "field.velocity0,field.velocity1,field.velocity2\n0,elbow,finger,shoulder,1,2,3,,,\n"
    table, notes = read(text)
    assert table.quantities.keys() == {"q"} and table.quantities["q"].tolist() == [[3, 1]] and "begins empty" in notes
    with pytest.raises(ModelError, match="of the joints 'b', 'a', and not of 'shoulder', 'elbow'"):
        read("%time,field.name0,field.name1,field.position0,field.position1\n0,b,a,1,2\n")


@pytest.mark.parametrize(
    "names", ["\"['elbow', 'shoulder']\"", "elbow;shoulder", "[ur_elbow ur_shoulder]", '"joint_2,joint_1"']
)
def test_the_names_may_share_a_cell(read, names):
    text = "Time,name,position_0,position_1\n" + "".join(f"{k / 8},{names},1.5,0.5\n" for k in range(600))
    assert_array_equal(read(text)[0].quantities["q"], [[0.5, 1.5]] * 600)
    with pytest.raises(ModelError, match="line 602: the joints' names are not those of the first row"):
        read(text + "80,shoulder;elbow,0.5,1.5\n")


@pytest.mark.parametrize(
    ("header", "stamp", "step"),
    [
        ("%time,field.header.stamp", "{ns}", 0.002),
        ("%time,field.header.stamp", "0", 0.25),
        ("Time,header.stamp.secs,header.stamp.nsecs", "{s},{rest}", 0.002),
        ("__time,/joint_states/header/stamp", "{s}.{rest:09}", 0.002),
    ],
)
@pytest.mark.parametrize("start", [500, 1_700_000_000])
def test_a_message_s_time_is_its_stamp_if_it_has_one(read, header, stamp, step, start):
    times = (start * 10**9 + 990_000_000 + 2_000_000 * k for k in range(600))
    rows = [f"{k / 4},{stamp.format(ns=ns, s=ns // 10**9, rest=ns % 10**9)},1,2" for k, ns in enumerate(times)]
    assert_allclose(np.diff(read("\n".join([f"{header},q1,q2", *rows]))[0].elapsed), step, rtol=1e-9)


def test_a_fit_takes_what_was_measured_and_never_a_command(read):
    header = "t,target_q_0,target_q_1,actual_q_0,actual_q_1,tau_cmd0,tau_cmd1"
    table = read(numbered(f"{header},tau_meas0,tau_meas1"), ("q", "tau"), measured=True)[0]
    assert (table.quantities["q"].tolist(), table.quantities["tau"].tolist()) == ([[3, 4]], [[7, 8]])
    with pytest.raises(ModelError, match=r"commanded.*--column tau1=tau_cmd0 --column tau2=tau_cmd1"):
        read(numbered(header), ("q", "tau"), measured=True)
    with pytest.raises(ModelError, match=r"could each hold q.*--column q1=actual_q_0 --column q2=actual_q_1"):
        read(numbered(header))


@pytest.mark.parametrize(
    ("header", "columns", "q"),
    [
        ("Zeit,links,rechts", {"t": "Zeit", "q1": "rechts", "q2": "links"}, [2, 1]),
        ("t,q1,q2,other", {"q_elbow": "other"}, [1, 3]),
        ("t,left0,left1,right0,right1", {"q1": "right0"}, [3, 4]),
        ("t,q0,q1", {"q1": "q0", "q2": "q1"}, [1, 2]),
        ("t,a [deg],b", {"q1": "a", "q2": "b (rev)"}, [np.pi / 180, 4 * np.pi]),
        ("9,9,9,9", {"t": "1", "q1": "4", "q2": "2"}, [3, 1]),
        ("9,9,9,9", {"t": "#1", "q1": "#4/2 - #2", "q2": "2*(#3 + 1e-1) - 90deg"}, [0.5, 4.2 - np.pi / 2]),
        ("t,q0,q1,q2", {"q1": "q0", "q2": "q1"}, [1, 2]),
        ("t,q0,q1,q2", {"q1": "q1"}, [2, 3]),
        ("t,q1,q2", {"q2": "q2 - q1"}, [1, 1]),
        ("ZEIT (S),ENC_A,ENC_B", {"t": "Zeit", "q1": "enc_a/4", "q2": "Enc_b"}, [0.25, 2]),
        ("t,q1", {"q2": "0"}, [1, 0]),
        ("t,p1,p2", {"q1": "p1 (deg)"}, np.radians([1, 2])),
        ("Zeit,Achse 1 [inc],Achse 10 [inc]", {"t": "#1", "q1": "Achse 10/8", "q2": "Achse 1 [inc]*2"}, [0.25, 2]),
        ("a,b,c", {"t": "#1", "q1": "#2*pi/4", "q2": "#3"}, [np.pi / 4, 2]),
        ("t,enc[0],enc[1]", {"q1": "3*enc[0] + 7deg (deg)", "q2": "enc[1]/4 (rev)"}, [np.pi / 18, np.pi]),
        ("t,a (deg),b (deg)", {"q1": "-a", "q2": "b + a"}, np.radians([-1, 3])),
        ("t,q1_revs,q2_counts", {"q1": "(2*q1_revs) (rad)", "q2": "1*q2_counts"}, [2, 2]),
    ],
)
def test_any_heading_can_be_mapped(read, header, columns, q):
    assert_allclose(read(numbered(header).removeprefix("9,9,9,9\n"), columns=columns)[0].quantities["q"], [q])


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("t,enc_a,enc_b", {}, "no column for q_shoulder, q_elbow.*--column q1=HEADING --column q2=HEADING"),
        ("t,ch1,ch2", {}, "--column q1=ch1 --column q2=ch2"),
        ("t,pos1_counts,pos2_counts", {}, "no column for"),
        ("t,pos_meas1 (counts),pos_meas2 (counts)", {}, "the unit 'counts' does not fit"),
        ("t,q1,q2", {"q1": "q11"}, "no column is headed 'q11'. Did you mean 'q1'"),
        ("t,q1,q2", {"q3": "q1"}, "'q3' is not a column"),
        ("t,q1,q2", {"tau1": "q1", "q1": "q1"}, "given twice"),
        ("t,q1,q2,x", {"tau1": "x"}, "tau_shoulder is not read here"),
        ("t,q0,q1,q2", {}, "--column q1=q0 --column q2=q1, or --column q1=q1 --column q2=q2"),
        ("t,q0,q1,q2", {"q1": "q0"}, "there are 'q0', 'q1', 'q2' for 2"),
        ("t,q1,q2,q3", {}, "there are 'q1', 'q2', 'q3' for 2"),
        ("t,q1 (deg),q2", {}, r"--degrees or --column 'q2=q2 \(rad\)'"),
        ("t,q1_steps,q2_steps", {}, r"'steps', which may be a unit.*q1=FACTOR\*q1_steps"),
        ("t,pos_V_1,pos_V_2", {}, "'v', which may be a unit"),
        ("t,motor_pos1,motor_pos2", {}, "'motor', which may be a unit or a scale"),
        ("t,q1 %,q2 %", {}, "the unit '%' does not fit"),
        ("t,enc0,enc1,ch0,ch1", {"q1": "2*ch0"}, "no column for q_elbow"),
        ("t,a (deg),b", {"q1": "a*pi/180", "q2": "b"}, r"may be in deg.*'q1=\(a\*pi/180\) \(rad\)'"),
        ("t,q1,q2", {"q1": "q1*q2"}, "is not linear"),
        ("t,q1,q2", {"q1": "2*q11"}, "no column is headed 'q11'"),
        ("t,q1,q2", {"q1": "2*#4"}, "there is no column #4: the table has 3"),
        ("t,q1,q2", {"q1": "__import__('os')"}, "no column is headed"),
        ("q1,q2", {}, "no column for t.*--rate HZ"),
    ],
)
def test_doubt_gives_the_flags(read, header, columns, message):
    with pytest.raises(ModelError, match=message):
        read(numbered(header), columns=columns)


@pytest.mark.parametrize(
    ("time", "note"),
    [
        (lambda k: f"{1_700_000_000_000 + k}", "milliseconds since 1970"),
        (lambda k: f"{1_700_000_000_000_000 + 1000 * k}", "microseconds since 1970"),
        (lambda k: f"{1_700_000_000_000_000_001 + 10**6 * k}", "nanoseconds since 1970"),
        (lambda k: f"{1_700_000_000 + k // 1000}.{k % 1000:03}", ""),
        (lambda k: f"2024-05-17T13:45:0{k // 1000}.{k % 1000:03}Z", ""),
        (lambda k: f"13:45:0{k // 1000}.{k % 1000:03}", ""),
    ],
)
def test_clock_times_keep_every_digit(read, time, note):
    table, notes = read("\n".join(long_table(time=time)))
    assert_allclose(table.elapsed, np.arange(1500) / 1000, rtol=1e-15)
    assert note in notes and bool(note) == bool(notes)


@pytest.mark.parametrize(("rows", "step"), [(60, 2), (60, 1.003), (12, 10)])
def test_times_that_may_be_milliseconds_need_a_unit(read, rows, step):
    text = "\n".join(long_table(rows, lambda k: step * k))
    with pytest.raises(ModelError, match=r"--column 't=t \(s\)' or --column 't=t \(ms\)'"):
        read(text)
    for heading, factor in (("t (s)", 1), ("t (ms)", 1e-3), ("t/1000", 1e-3)):
        assert_allclose(read(text, columns={"t": heading})[0].t, factor * step * np.arange(rows))


@pytest.mark.parametrize("header", ["q1,q2\n", "actual_q_0,actual_q_1\n", ""])
def test_a_rate_stands_for_the_time_and_counts_rows_that_are_left_out(read, header):
    rows = [f"{k / 1000},{'' if k == 700 else 1}\n" for k in range(1500)]
    table = read(header + "".join(rows), rate=500)[0]
    assert_allclose(table.t, 2 * table.quantities["q"][:, 0])
    assert len(table) == 1499


def test_a_rate_must_agree_with_a_time(read):
    assert read("\n".join(long_table(40)), rate=8)[0].t[-1] == 39 / 8
    with pytest.raises(ModelError, match="does not agree with a rate of 500 Hz"):
        read("\n".join(long_table(40)), rate=500)


def test_torques_in_other_units(read):
    tau = read(numbered("t,q1,q2,tau1_mNm,tau2_mNm"), ("q", "tau"))[0].quantities["tau"]
    assert_allclose(tau, [[0.003, 0.004]])
    for header, message in (("tau1_A,tau2_A", "'a', which may be a unit"), ("tau1 (Nmm),tau2", "has no unit")):
        with pytest.raises(ModelError, match=message):
            read(numbered(f"t,q1,q2,{header}"), ("q", "tau"))


@pytest.mark.parametrize("spelling", [",.", ";,", "\t.", "\t,", " ."])
def test_later_blocks_are_read_as_the_first(read, spelling):
    lines = [line.translate(str.maketrans(",.", spelling)) for line in long_table()]
    lines[700] = lines[700].replace("-", "−")
    lines[900:900] = ["", "# a pause"]
    table, notes = read("\n".join(lines) + "\n")
    assert_array_equal(table.quantities["q"], np.arange(1500)[:, None] * [0.25, -1])
    assert (table.lines[0], table.lines[-1], notes) == (2, 1503, "")


def test_missing_cells_and_a_last_line_cut_short_are_left_out(read):
    lines = long_table()
    lines[5], lines[1001], lines[1200], lines[-1] = "0.5,,-4", "125.0,NaN,0", ",1,2", "187.375,37"
    table, notes = read("\n".join(lines))
    assert set(range(1500)) - set(-table.quantities["q"][:, 1]) == {4, 1000, 1199, 1499}
    assert "line 6: column 2 (q1): the cell is empty. Rows with a missing cell are left out: 4 of 1,500" in notes


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("150,1-2,0", "'1-2' is not a number"),
        ("150,1e999,0", "'1e999' is not a number"),
        ("150,45°,0", "'45°' is not a number"),
        ("150,1,5,0", "this row has 4 cells"),
        ("150,1", "this row has 2 cells"),
        ('150,"1,5",0', "decimal comma"),
        ("0,1,2", "time goes back"),
    ],
)
def test_faults_in_later_blocks_are_placed(read, line, message):
    lines = long_table()
    lines[1201] = line
    with pytest.raises(ModelError, match=f"line 1202: .*{message}"):
        read("\n".join(lines))


def test_a_table_too_large_to_hold_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "MAX_NUMBERS", 100)
    (tmp_path / "log.csv").write_text("\n".join(long_table(40)))
    with pytest.raises(ModelError, match="limit of 100 numbers"):
        reader.read_table(Log(tmp_path / "log.csv", ARM, ("q",)))


def test_inputs_and_chosen_coordinates(read):
    links = [{"joint": "P", "axis": "x", "variable": "x", "mass": 1}, {"motion": "x/2", "inertia": {"zz": 1}}]
    links.append({"motion": "a - x/2", "mass": 1, "com": [1, 0, 0]})
    inputs = [{"name": "push", "along": "x"}, {"name": "motor", "along": "a"}]
    robot = symdyn.build(links, coordinates=["a", "x"], inputs=inputs)
    assert slides(robot) == [False, True]
    for header in ("t,motor (N m),push (N)", "t,u_motor,u_push", "t,u2,u1"):
        assert read(numbered(header), ("u",), robot)[0].quantities["u"].tolist() == [[2, 1]]
