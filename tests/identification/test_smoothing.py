import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import butter, sosfiltfilt

import symdyn
from symdyn import ModelError, ModelWarning
from symdyn.identification.preprocessing import noise_levels, smoothed
from tests.support.logs import torques_along, waves, written

ARM = symdyn.load("planar_2r")
RANDOM = np.random.default_rng(0)
T = np.cumsum(RANDOM.uniform(0.001, 0.003, 1500))
MOTION = waves(0, 2, T, 0.2, 0.3)
NOISY = np.round(MOTION[0] / 4e-4) * 4e-4
TRUE = symdyn.rnea(ARM, *MOTION)


@pytest.fixture(autouse=True)
def _in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def torques(smooth=None, **log):
    with warnings.catch_warnings(record=True, action="always", category=ModelWarning) as notes:
        run = torques_along(ARM, written(Path("log.csv"), log), *(["--smooth", str(smooth)] if smooth else []))
    return run, "\n".join(str(note.message) for note in notes)


def error(run, rows=slice(None)):
    return np.linalg.norm(run.tau - TRUE[rows]) / np.linalg.norm(TRUE[rows] - TRUE.mean(axis=0))


def test_the_spline_is_a_butterworth_filter_run_both_ways():
    t, x = np.arange(3000) / 1000, RANDOM.standard_normal((3000, 2))
    expected = sosfiltfilt(butter(4, 10, fs=1000, output="sos"), x, axis=0)[500:-500]
    assert np.linalg.norm(smoothed(t, x, 10)[0][500:-500] - expected) < 0.05 * np.linalg.norm(expected)


def test_slow_motion_passes_whole_and_without_lag():
    for found, expected in zip(smoothed(T, MOTION[0], 15), MOTION):
        assert_allclose(found[200:-200], expected[200:-200], atol=2e-5 * abs(expected).max())


def test_the_noise_is_measured_through_motion_corners_and_rest():
    corners, creep = abs(T - 1) ** 2 * np.sign(T - 2), np.round(0.01 * T / 1e-3) * 1e-3
    levels = noise_levels(T, np.column_stack([MOTION[0][:, 0] + 1e-3 * RANDOM.standard_normal(len(T)), corners, creep]))
    assert levels[0] == pytest.approx(1e-3, rel=0.2) and levels[1] < 1e-12 and 1e-5 < levels[2] < 1e-3


def test_a_noisy_log_is_smoothed_and_says_so():
    run, notes = torques(t=T, q=NOISY)
    assert error(run) < 0.02 and "smoothed without lag at" in notes
    assert error(torques("off", t=T, q=NOISY)[0]) > 1
    asked, notes = torques("30", t=T, q=NOISY)
    assert_allclose(asked.qdd, smoothed(T, NOISY, 30)[2], atol=1e-5)
    assert not notes


def test_a_cut_off_far_below_the_log_s_length_leaves_a_cubic():
    q = T[:, None] ** 3 * [0.01, 0.02]
    assert_allclose(torques(0.05, t=T, q=q)[0].qdd, 6 * T[:, None] * [0.01, 0.02], atol=1e-4)


def test_a_small_fast_motion_is_not_taken_for_noise():
    w = 2 * np.pi * 12
    run = torques(t=T, q=NOISY + 0.004 * np.sin(w * T)[:, None])[0]
    expected = MOTION[2] - 0.004 * w**2 * np.sin(w * T)[:, None]
    assert np.linalg.norm(run.qdd - expected) < 0.15 * np.linalg.norm(expected)


@pytest.mark.parametrize("q", [MOTION[0], (abs(T - 1) * (T - 1))[:, None] * [1, 0], T[:, None] * [1, 2]])
def test_clean_samples_are_left_alone(q):
    run, notes = torques(t=T, q=q)
    assert_array_equal(run.tau, torques("off", t=T, q=q)[0].tau)
    assert not notes


def test_states_that_are_no_motion_are_left_alone():
    q, qd, qdd = RANDOM.uniform(-1, 1, (3, 100, 2))
    assert_allclose(
        torques(t=np.arange(100) // 2 / 100, q=q, qd=qd, qdd=qdd)[0].tau, symdyn.rnea(ARM, q, qd, qdd), 1e-8
    )


def test_the_better_of_positions_and_rates_is_smoothed():
    rates = MOTION[1] + 0.01 * RANDOM.standard_normal(NOISY.shape)
    run, notes = torques(t=T, q=MOTION[0].round(1), qd=rates)
    assert "its rates are smoothed" in notes and error(run) < 0.05
    assert "its positions are smoothed" in torques(t=T, q=NOISY, qd=30 * rates - 29 * MOTION[1])[1]


def test_gaps_and_repeated_times():
    kept = np.r_[:600, 700:703, 900:1500]
    rows = np.sort(np.r_[kept, 10, 10, 1000])
    run, notes = torques(t=T[rows], q=NOISY[rows])
    assert error(run, np.r_[:600, 900:1500]) < 0.03
    assert (
        "repeat a time are left out: 3 of" in notes and "longest of 2 gaps" in notes and "too few to smooth: 3" in notes
    )


@pytest.mark.parametrize(
    ("smooth", "message"), [("fast", "in Hz"), (-1, "in Hz"), ("nan", "in Hz"), (400, "above 2\\d\\d Hz")]
)
def test_a_bad_cut_off(smooth, message):
    with pytest.raises(ModelError, match=message):
        torques(smooth, t=T, q=NOISY)


def test_prescribed_motion_goes_by_the_log_s_times():
    robot, t = symdyn.load("driven_pivot"), 5 + T[:20]
    q, qd, qdd = (x[:20, :1] for x in MOTION)
    run = torques_along(robot, written(Path("log.csv"), {"t": t, "q": q, "qd": qd, "qdd": qdd}))
    assert_allclose(run.tau, symdyn.rnea(robot, q, qd, qdd, t=t), atol=1e-8)
