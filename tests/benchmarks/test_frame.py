"""The benchmarks' own workings. Nothing is timed against a limit here."""

import numpy as np
import pytest

from benchmarks.__main__ import PAGE, topics, with_section
from benchmarks.harness import duration, race, table
from benchmarks.runtime import check
from benchmarks.runtime_contenders import LIBRARIES, PINOCCHIO, QUANTITIES, arms


def test_a_section_is_replaced_and_the_rest_is_kept():
    page = with_section(with_section("# Page\n", "one", "old"), "two", "kept")
    assert with_section(page, "one", "new") == page.replace("old", "new")


def test_every_topic_has_a_method_and_a_place_on_the_page():
    page = PAGE.read_text(encoding="utf-8")
    assert "runtime" in topics()
    assert all(method and f"<!-- /{topic} -->" in page for topic, method in topics().items())


def test_times_and_tables():
    assert race({"call": list}, seconds=0)["call"] > 0
    assert list(map(duration, (2.5e-7, 9.996e-7, 0.0312, 1234))) == ["250 ns", "1.0 µs", "31 ms", "1,200 s"]
    assert table(["a", "b"], [["x", 1]]) == "| a | b |\n| --- | --: |\n| x | 1 |"


def test_the_contenders_agree_and_a_wrong_one_is_refused():
    arm, states = next(arms()), np.random.default_rng(0).normal(size=(3, 10, 2))
    for quantity in QUANTITIES:
        for calls in arm.calls(quantity, states):
            check(calls, quantity)
    one, _ = arm.calls("inverse_dynamics", states)
    assert set(one) == set(LIBRARIES)
    one[PINOCCHIO].read = lambda tau: tau * (1 + 1e-6)
    with pytest.raises(AssertionError, match="Pinocchio disagrees"):
        check(one, "wrong")
