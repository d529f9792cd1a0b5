"""A clock reproduces pandas' date ranges, and cutting a panel leaks nothing from the future."""

import numpy as np
import pandas as pd
import pytest

from prelm_core.panel.clock import DAY, HOUR, MONDAY, WEEK, Clock
from prelm_core.panel.panel import Panel, Timeline, id_key
from prelm_core.panel.ragged import Ragged

HOURLY = Clock("microsecond", HOUR)
WEEKDAYS = Clock("microsecond", WEEK, MONDAY, tuple(range(0, 5 * DAY, DAY)))


@pytest.mark.parametrize(
    ("clock", "freq", "zone"),
    [
        (HOURLY, "h", None),
        (WEEKDAYS, "B", None),
        (Clock("microsecond", HOUR, zone="-05:00"), "h", "Etc/GMT+5"),
        (Clock("microsecond", DAY, zone="Europe/Berlin", local=True), "D", "Europe/Berlin"),
        (Clock("month", 1, day=31), "ME", None),
        (Clock("month", 1, day=31, business=True), "BME", None),
        (Clock("month", 3), "QS", None),
    ],
)
def test_consecutive_positions_are_the_dates_of_a_pandas_range(clock, freq, zone):
    stamps = pd.date_range("2024-03-20", periods=40, freq=freq, tz=zone, unit="us")
    positions = clock.positions(clock.ticks(stamps))
    assert set(np.diff(positions)) == {1}
    assert clock.stamps(clock.ticks_at(positions)).tolist() == stamps.tolist()


@pytest.mark.parametrize(
    ("clock", "words", "seasons", "steps_in_four_years"),
    [
        (HOURLY, "every hour", [24, 168, 8766], 4 * 8766),
        (Clock("microsecond", 2 * WEEK), "every 2 weeks", [365.25 / 14], 1461 / 14),
        (WEEKDAYS, "every day, open days and hours only", [5, 365.25 * 5 / 7], 1461 * 5 / 7),
        (Clock("month", 3), "every quarter", [4], 16),
        (Clock("month", 12), "every year", [], 4),
        (Clock("step", 1), "every step", [], 0),
    ],
)
def test_a_clock_knows_its_calendar(clock, words, seasons, steps_in_four_years):
    assert clock.describe() == words
    assert clock.seasons() == pytest.approx(seasons)
    assert clock.steps_in(1461 * DAY) == pytest.approx(steps_in_four_years)


@pytest.fixture
def panel():
    """One series from step 10, with a target whose third value is interpolated, and an input."""
    values = np.column_stack([np.arange(1.0, 6), np.arange(11.0, 16)])
    observed = np.ones(values.shape, bool)
    observed[2, 0] = False
    times = Timeline(Clock("step", 1), np.array([0]), np.array([10]))
    return Panel(
        pd.Index(["a"]), times, Ragged.of([values]), observed, np.array([5]), np.empty((1, 0))
    )


def test_the_past_keeps_future_inputs_and_nothing_that_came_from_future_targets(panel):
    past = panel.as_of(np.array([3]), ahead=1, known_ahead=range(1, 2))
    np.testing.assert_array_equal(past.rows.values.T, [[1, 2, np.nan, np.nan], [11, 12, 13, 14]])
    assert past.ends.tolist() == [13]
    assert panel.rows.values[:, 0].tolist() == [1, 2, 3, 4, 5]


def test_a_cut_keeps_each_value_at_its_time(panel):
    part = panel.cut(np.array([1]), np.array([4]))
    assert part.channel(0).values.tolist() == [2, 3, 4]
    assert part.times.stamps(0, np.arange(3)).tolist() == [11, 12, 13]
    assert part.ends.tolist() == [14]


def test_added_rows_are_missing(panel):
    longer = panel.resized(np.array([6]))
    np.testing.assert_array_equal(longer.rows.values[:, 1], [11, 12, 13, 14, 15, np.nan])
    assert longer.observed[:, 0].tolist() == [True, True, False, True, True, False]


def test_an_id_is_the_same_as_a_number_and_as_text():
    assert [id_key(id) for id in (7, 7.0, "7", 7.5, None)] == ["7", "7", "7", "7.5", ""]
