"""Warnings point at the caller, come once in a call, and give true advice."""

import warnings

import numpy as np
import pytest

import prelm_core as prelm
from prelm_core._base.errors import collect_warnings, warn, warns_once
from prelm_core._base.threads import ordered_map


def test_a_warning_points_at_the_caller_and_its_advice_works():
    values = [4, 5, -999, 7]
    with pytest.warns(prelm.DataWarning, match="missing=-999 in Python") as notes:
        prelm.read(values)
    assert [note.filename for note in notes] == [__file__]
    with collect_warnings():
        assert prelm.read(values, missing=-999)["value"].tolist() == [4, 5, 6, 7]


def test_warnings_of_threads_and_nested_calls_come_once_in_each_call():
    @warns_once
    def work():
        list(ordered_map(warns_once(warn), ["a", "b", "a"], 2, "tasks"))

    with warnings.catch_warnings(record=True, action="always") as notes:
        work()
        work()
    assert [(str(note.message), note.filename) for note in notes] == [
        (text, __file__) for text in "abab"
    ]


@pytest.mark.parametrize(
    ("others", "value", "noted"),
    [
        (range(80, 90), 99, False),
        ([79, 89], 99, False),
        (range(9000, 9100), 9999, False),
        (range(6), -1, False),
        (range(100, 110), 0, False),
        (range(100, 110), -1, True),
        (range(2000), -999, True),
        (range(40), 99.9, True),
    ],
)
def test_a_value_among_others_of_like_size_is_no_sentinel(others, value, noted):
    with collect_warnings() as notes:
        prelm.read(np.array([*others, value, value], float))
    assert bool(notes) == noted
