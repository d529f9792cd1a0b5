"""The reader puts each value of a frame at its time on the grid, and fills only short gaps."""

import warnings

import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm

pytestmark = pytest.mark.filterwarnings("ignore::prelm_core.DataWarning")


def frame_at(times):
    return pd.DataFrame({"time": times, "v": np.arange(len(times), dtype=float)})


@pytest.mark.parametrize("freq", ["BME", "BMS", "ME", "QE", "4W", "W-FRI", "bh"])
def test_calendar_frequencies_keep_their_dates(freq):
    times = pd.date_range("2020-02-03", periods=120, freq=freq)
    assert prelm.read(frame_at(times))["time"].tolist() == times.tolist()


def test_jittery_times_move_to_a_round_grid(rng):
    times = pd.date_range("2024-01-01", periods=200, freq="15min")
    jitter = pd.to_timedelta(rng.integers(-20, 21, len(times)), "s")
    assert prelm.read(frame_at(times + jitter))["time"].tolist() == times.tolist()


@pytest.mark.parametrize(("freq", "longest"), [("D", 7), ("W", 4), ("MS", 3), ("15min", 24)])
def test_only_short_gaps_are_interpolated(freq, longest):
    frame = frame_at(pd.date_range("2020-01-01", periods=150, freq=freq))
    assert prelm.read(frame.drop(range(100, 100 + longest)))["v"].tolist() == frame["v"].tolist()
    assert prelm.read(frame.drop(range(100, 101 + longest)))["v"].isna().sum() == longest + 1


def test_two_distant_stretches_are_read_unless_the_grid_would_be_vast():
    stretch = np.arange(50)
    assert len(prelm.read(frame_at([*stretch, *stretch + 5000]), time="time")) == 5050
    with pytest.raises(prelm.InputError, match="jump from 49 to 500000"):
        prelm.read(frame_at([*stretch, *stretch + 500_000]), time="time")


def test_a_row_for_each_year_may_have_a_column_for_each_week():
    weeks = np.arange(104.0).reshape(2, 52) + 0.5
    frame = pd.DataFrame(weeks, columns=range(1, 53), index=pd.Index([2021, 2022], name="year"))
    result = prelm.read(frame)
    assert result["time"].tolist() == pd.date_range("2021-01-04", periods=104, freq="7D").tolist()
    assert result["value"].tolist() == weeks.ravel().tolist()


def test_fractional_years_become_days():
    days = pd.date_range("2023-03-01", periods=30)
    frame = pd.DataFrame({"year": 2023 + np.arange(59, 89) / 365, "v": np.arange(30.0)})
    assert prelm.read(frame, "v")["time"].tolist() == days.tolist()


def test_padding_on_one_side_of_an_id_is_ignored():
    frame = frame_at([0, 1, 2, 3]).assign(store=["7", "7 ", " 7", "7"])
    assert prelm.read(frame, "v", id="store")["store"].tolist() == ["7"] * 4


@pytest.mark.parametrize(("others", "warns"), [((80, 90), True), ((800, 900), False)])
def test_999_is_a_likely_sentinel_only_if_it_is_far_larger_than_the_rest(others, warns):
    with warnings.catch_warnings(record=True, action="always") as notes:
        prelm.read(np.append(np.linspace(*others, 20), 999))
    assert any("--missing=999" in str(note.message) for note in notes) == warns


def test_an_input_of_text_has_a_column_of_ones_for_each_category():
    frame = frame_at([0, 1, 2]).assign(sky=["sun", "rain", "sun"])
    result = prelm.read(frame, "v", exog="sky")
    assert (result["sky=rain"].tolist(), result["sky=sun"].tolist()) == ([0, 1, 0], [1, 0, 1])


def test_an_input_is_interpolated_only_between_its_own_values():
    frame = frame_at(range(5)).assign(price=[np.nan, 2, np.nan, 4, np.nan])
    with pytest.warns(prelm.DataWarning, match="filled 1 missing value"):
        result = prelm.read(frame, "v", exog="price")
    np.testing.assert_array_equal(result["price"], [np.nan, 2, 3, 4, np.nan])
