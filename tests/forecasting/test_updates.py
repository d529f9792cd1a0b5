"""Updates with late, corrected and repeated rows, and with data that has outgrown the fit."""

import contextlib
import datetime
import warnings

import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm

pytestmark = pytest.mark.filterwarnings("ignore::prelm_core.DataWarning")
LOG = {"freq": "D", "aggregate": "sum"}


def weeks(count, seed=0):
    noise = np.random.default_rng(seed).normal(size=count)
    return 100 + 10 * np.sin(2 * np.pi * np.arange(count) / 7) + noise


def days(y, **columns):
    return pd.DataFrame({"time": pd.date_range("2022", periods=len(y)), "y": y, **columns})


def fit(frame, target="y", settings=None, **roles):
    return prelm.Forecaster(3, threads=1, **settings or {}).fit(frame, target, **roles)


def assert_forecasts_from(model, frame, future=None):
    """The stored history is this frame, if both give one forecast."""
    pd.testing.assert_frame_equal(model.predict(None, future), model.predict(frame, future))


@contextlib.contextmanager
def silence():
    with warnings.catch_warnings():
        warnings.simplefilter("error", prelm.DataWarning)
        yield


def test_late_rows_give_the_forecast_of_timely_ones(rng):
    frame = days(weeks(203) + 3 * rng.normal(size=203).cumsum())
    late, timely = fit(frame[:200]), fit(frame[:200])
    late.update(frame[202:])
    with silence():
        late.update(frame[200:202])
    expected = timely.update(frame[200:]).predict()["forecast"]
    np.testing.assert_allclose(late.predict()["forecast"], expected, atol=1e-3)


def test_scattered_corrections_are_counted_and_used_but_teach_and_age_nothing():
    frame = days(weeks(200))
    model, untouched = (fit(frame, settings={"forgetting": 0.98}) for _ in range(2))
    rows = [3, 120, 150, 170, 190, 199]
    frame.loc[rows, "y"] += 3
    with pytest.warns(prelm.DataWarning, match="corrected 6 value.*'y' at 2022-01-04") as caught:
        model.update(frame.loc[rows])
    assert len(caught) == 1
    pd.testing.assert_frame_equal(model.predict(), untouched.predict(frame))


@pytest.mark.whole
def test_inputs_and_weights_are_corrected_and_an_empty_cell_erases_nothing(rng):
    price = rng.normal(size=203)
    frame = days(weeks(203) - 5 * price, z=weeks(203, 1), price=price, w=1.0)
    past, future = frame[:200].copy(), frame[200:][["time", "price"]]
    model = fit(past, ["y", "z"], exog="price", weight="w")
    empty = dict.fromkeys(["y", "z", "price", "w"])
    for row, name, value in [(199, "price", 0.5), (198, "w", 0), (197, "z", 111)]:
        with pytest.warns(prelm.DataWarning, match=f"corrected 1 value.*'{name}'"):
            model.update(empty | {"time": past["time"][row], name: value})
        past.loc[row, name] = value
    assert_forecasts_from(model, past, future)


@pytest.mark.whole
def test_an_update_keeps_the_future_inputs_that_the_model_has(rng):
    price = rng.normal(size=204)
    frame = days(weeks(204) - 5 * price, price=price)
    model = fit(frame.assign(y=frame["y"][:200]), exog="price").update(frame[200:201])
    pd.testing.assert_frame_equal(model.predict(), model.predict(future=frame[201:]))


def test_rows_before_a_young_series_are_taken_and_too_old_ones_are_named():
    frame = days(weeks(1300))
    young = fit(frame[1200:]).update(frame[1150:1200])
    assert_forecasts_from(young, frame[1150:])
    with pytest.raises(prelm.InputError, match="5 older than the history"):
        young.update(frame[:5])
    with pytest.warns(prelm.DataWarning, match="skipped 5 row.*older than the history"):
        young.update(pd.concat([frame[:5], frame[1149:1150]]))


def test_a_repeated_or_failed_update_changes_nothing():
    frame = days(weeks(207))
    model = fit(frame[:200], settings={"log": True}).update(frame[200:])
    before = model.predict()
    stray = pd.concat([frame[-1:].assign(y=1.0), frame[-1:].assign(time=pd.Timestamp("2202"))])
    for rows, words in [(frame[200:], "7 that the model has already"), (stray, "jump from")]:
        with pytest.raises(prelm.InputError, match=words):
            model.update(rows)
    pd.testing.assert_frame_equal(model.predict(), before)


@pytest.mark.parametrize(
    "time", ["2022-04-11", datetime.date(2022, 4, 11), np.datetime64("2022-04-11"), ["2022-04-11"]]
)
def test_one_row_may_be_a_dict(time):
    frame = days(weeks(101), shop=7)
    model = fit(frame[:100], settings={"members": 1}, id="shop")
    with silence():
        model.update({"shop": 7, "time": time, "y": frame["y"][100]})
    assert_forecasts_from(model, frame)


def test_rows_without_times_are_always_the_next_ones():
    frame = pd.DataFrame({"y": weeks(102)})
    model = fit(frame[:100]).update({"y": frame["y"][100]}).update(frame[101:])
    assert_forecasts_from(model, frame)


def test_the_events_of_a_step_replace_its_total_and_leave_other_steps_alone():
    log = pd.concat([days(weeks(101)), days(weeks(101, 1))]).drop(95).sort_values("time")
    model = fit(log[:-2], **LOG)
    late = pd.DataFrame({"time": pd.to_datetime(["2022-04-06"]), "y": 190.0})
    with silence():  # that day had no events
        model.update(pd.concat([late, log[-2:]]))
    forgotten = late.assign(y=9.0)
    with pytest.warns(prelm.DataWarning, match="from 190 to 9.*not added"):
        model.update(forgotten)
    model.update(pd.concat([late, forgotten]))
    assert_forecasts_from(model, pd.concat([log, late, forgotten]))


def test_ordinary_updates_are_silent_even_after_a_gap(rng):
    price = 10 + rng.normal(size=260)
    frame = days(weeks(260) - 5 * price, price=price).drop(100)
    model = fit(frame[:189], exog="price")
    with silence():
        for first in range(189, 259, 7):
            model.update(frame[first : first + 7])


@pytest.mark.parametrize("constant", [0, 5])
def test_a_constant_series_that_wakes_up_is_followed_and_named(constant):
    frame = days(np.append(np.full(100, constant), 1000 * weeks(98)), shop="a")
    model = fit(frame[:100], id="shop")
    with pytest.warns(prelm.DataWarning, match="constant in series 'a'.*fit again"):
        model.update(frame[100:])
    assert model.predict()["forecast"].between(85_000, 115_000).all()


@pytest.mark.parametrize("sleeps", [True, False])
def test_a_series_that_starts_late_in_a_panel_gets_its_own_scale(sleeps):
    others = pd.concat(days(weeks(200, seed), shop=seed) for seed in range(4))
    truth = 1000 * weeks(203, 9)
    late = days(np.where(np.arange(200) < 150, 0, truth[:200]), shop=9)[0 if sleeps else 150 :]
    frame = pd.concat([others, late])
    model = fit(frame.loc[frame.index < 150], id="shop")
    for first, stop in [(150, 151), *zip(range(151, 200, 7), range(158, 201, 7))]:
        model.update(frame.loc[(frame.index >= first) & (frame.index < stop)])
    table = model.predict(level=80)[-3:]
    assert np.abs(table["forecast"] - truth[200:]).mean() < 2500  # the noise alone gives 800
    assert (table["hi_80"] - table["lo_80"]).between(1000, 8000).all()


@pytest.mark.parametrize("role", ["exog", "past"])
@pytest.mark.whole
def test_an_input_that_was_constant_and_now_varies_is_named(role, rng):
    frame = days(weeks(160), price=np.append(np.full(150, 10), rng.uniform(8, 12, 10)), shop="a")
    model = fit(frame[:150], id="shop", **{role: "price"})
    with pytest.warns(prelm.DataWarning, match="'price' was constant.*series 'a'. Fit again"):
        model.update(frame[150:])


@pytest.mark.whole
def test_a_new_category_is_named(rng):
    frame = days(weeks(151), offer=[*rng.choice(["none", "coupon"], 150), "gift"])
    with pytest.warns(prelm.DataWarning, match="'offer' has a category.*Fit again"):
        fit(frame[:150], exog="offer").update(frame[150:])


@pytest.mark.parametrize("factor", [100, 0.01])
def test_other_units_are_named_if_the_cleaning_does_not_follow_them(factor):
    frame = days(np.append(weeks(140), factor * weeks(35)))
    with pytest.warns(prelm.DataWarning, match="more than 10-fold.*Check the units"):
        fit(frame[:140], settings={"robust": False}).update(frame[140:])


@pytest.mark.parametrize(("fitted", "words"), [(8, "a season of 7"), (30, "3 times as many")])
def test_a_much_longer_history_asks_once_for_a_new_fit(fitted, words):
    frame = days(weeks(107))
    model = fit(frame[:fitted])
    with pytest.warns(prelm.DataWarning, match=words):
        model.update(frame[fitted:100])
    with silence():
        model.update(frame[100:])
