"""Logs that are DataFrames and ROS bags."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

import symdyn
from symdyn import ModelError, ModelWarning
from symdyn.formats.logs import sources
from symdyn.formats.logs.log import Log
from symdyn.formats.logs.reader import concatenate, read_blocks
from tests.support.logs import torques_along, waves

ARM = symdyn.build([{"joint_name": name, "mass": 1, "com": [1, 0, 0]} for name in ("shoulder", "elbow")])
T = np.arange(500) / 100
Q, QD, QDD = waves(0, 2, T)
TAU = symdyn.rnea(ARM, Q, QD, QDD)
FRAME = pd.DataFrame(np.column_stack([Q, TAU]), columns=["q1", "q2", "tau1", "tau2"])
START = 1_700_000_000 * 10**9


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    monkeypatch.setattr(sources, "_BLOCK", 120)


def blocks(source, **options):
    with warnings.catch_warnings(action="ignore"):
        return list(read_blocks(Log(source, ARM, ("q", "tau"), ("qd",), measured=True, **options)))


def assert_is_the_log(found):
    table = concatenate(found)
    assert_allclose(table.elapsed, T, atol=1e-9)
    assert_allclose(np.hstack([table.quantities["q"], table.quantities["tau"]]), FRAME, rtol=1e-13, atol=1e-14)


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (FRAME.assign(time=T + 3), {}),
        (FRAME.assign(time=T).astype(str), {}),
        (FRAME.assign(stamp=START + 1 + 10**7 * np.arange(500)), {}),
        (FRAME.set_index(pd.Index(1000 * T, name="t (ms)")), {}),
        (FRAME.set_index(pd.date_range("2024-05-17", periods=500, freq="10ms", tz="UTC")), {}),
        (FRAME.assign(t=pd.to_timedelta(10 * np.arange(500), "ms"), note="text"), {}),
        (FRAME, {"rate": 100}),
        (FRAME.assign(q1=np.degrees(Q[:, 0]), q2=np.degrees(Q[:, 1])), {"rate": 100, "degrees": True}),
        ({"q": np.degrees(Q), "tau": TAU}, {"rate": 100, "degrees": True}),
        (pd.DataFrame(np.column_stack([T, Q, TAU])), {}),
        (
            pd.DataFrame(np.column_stack([TAU / 4, Q])),
            {"rate": 100, "columns": {"q1": "#3", "q2": "#4", "tau1": "4*#1", "tau2": "4*#2"}},
        ),
    ],
)
def test_tables_in_memory(frame, options):
    assert_is_the_log(blocks(frame, **options))


def test_a_frame_s_missing_cells_are_left_out_of_a_fit():
    frame = FRAME.assign(t=T).astype("Float64")
    frame.iloc[[3, 400], 1] = None
    with pytest.warns(ModelWarning, match="left out: 2 of 500"):
        fit = symdyn.identify(ARM, frame)
    assert fit.errors.logs[0][1] == 498


def bag(folder, kind, messages):
    """Each message is a topic, the number of its sample, its stamp, names, and positions, velocities and efforts."""
    store = get_typestore(Stores.ROS1_NOETIC if kind == "bag" else Stores.LATEST)
    names = "sensor_msgs/msg/JointState", "std_msgs/msg/Header", "builtin_interfaces/msg/Time"
    state, header, time = (store.types[name] for name in names)
    path, connections = folder / ("run.bag" if kind == "bag" else "run"), {}
    if kind == "bag":
        writer, serialize, first = rosbag1.Writer(path), store.serialize_ros1, [0]
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[kind])
        serialize, first = store.serialize_cdr, []
    with writer:
        for topic, k, stamp, joints, *arrays in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, names[0], typestore=store)
            message = state(
                header(*first, time(*divmod(stamp, 10**9)), ""), joints, *(np.array(x, float) for x in arrays)
            )
            writer.write(
                connections[topic], START + 10**7 * k + bool(stamp) * (k % 3) * 10**6, serialize(message, names[0])
            )
    return path


def states(topic="/joint_states", stamped=True, names=("shoulder", "elbow"), shift=0):
    """The joints come in changing order, and a gripper's messages between."""
    for k in range(len(T)):
        order, stamp = slice(None, None, -1 if k % 2 else 1), stamped * (START + 10**7 * k)
        yield topic, k, stamp, list(names[order]), Q[k, order] + shift, [], TAU[k, order]
        if k % 50 == 0:
            yield topic, k, stamp, ["finger"], [0.1], [0.0], []


@pytest.mark.parametrize("kind", ["bag", "SQLITE3", "MCAP"])
def test_a_bag_is_read_in_blocks_by_its_names_and_stamps(tmp_path, kind):
    path = bag(tmp_path, kind, [*states(), *states("/desired_joint_states", shift=1)])
    for each in [path, *(path.iterdir() if path.is_dir() else ())]:
        found = blocks(each)
        assert len(found) == 5
        assert_is_the_log(found)
    chosen = blocks(
        path, columns={"q1": "/desired_joint_states/shoulder/position", "tau1": "/desired_joint_states/shoulder/effort"}
    )
    assert_allclose(concatenate(chosen).quantities["q"], Q + 1)


def test_a_bag_without_stamps_and_with_a_prefix(tmp_path):
    path = bag(tmp_path, "bag", states(stamped=False, names=("ur_shoulder", "ur_elbow")))
    assert_is_the_log(blocks(path))
    with warnings.catch_warnings(action="ignore"):
        assert_allclose(torques_along(ARM, path).tau, TAU, atol=1e-3)


def test_bags_that_cannot_be_read(tmp_path):
    path = bag(tmp_path, "bag", states(names=("hip", "knee")))
    with pytest.raises(ModelError, match=r"no column for q_shoulder, q_elbow.*'hip/position'"):
        blocks(path)
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(ModelError, match="cannot be read as a bag"):
        blocks(path)
    with pytest.raises(ModelError, match="no JointState"):
        blocks(bag(tmp_path, "SQLITE3", []))
