"""Results with `keep_names=True` join back to the user's data."""

import datetime
import io

import attrs
import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm
from prelm_core.forecasting.naming import id_columns, with_own_names
from prelm_core.reading.reader import read_panel
from prelm_core.reading.schema import Schema

STEPS, HORIZON = 40, 3
DAYS = pd.date_range("2023-11-23", periods=STEPS)
MONTHS = pd.date_range("2020-11-01", periods=STEPS, freq="MS")
HOURS = pd.date_range("2024-03-30", periods=STEPS, freq="h", tz="Europe/Berlin")
WEEKS = pd.date_range("2020-04-06", periods=STEPS, freq="7D").isocalendar().reset_index(drop=True)
TIMES = {
    "seconds": {"day": DAYS.as_unit("s")},
    "zone": {"at": HOURS.as_unit("ns")},
    "period": {"month": MONTHS.to_period("M")},
    "weekly period": {"week": pd.period_range("2020-01-01", periods=STEPS, freq="W")},
    "dates": {"day": DAYS.date},
    "arrow dates": {"day": pd.array(DAYS.date, "date32[pyarrow]")},
    "years": {"year": np.arange(1980, 1980 + STEPS, dtype="int16")},
    "steps": {"t": np.arange(STEPS) * 5},
    "fractions": {"t": np.arange(STEPS) / 10},
    "durations": {"t": pd.to_timedelta(np.arange(STEPS), "min")},
    "compact": {"date": DAYS.strftime("%Y%m%d").astype(int)},
    "unix": {"ts": DAYS.as_unit("s").asi8},
    "iso": {"day": DAYS.strftime("%Y-%m-%d")},
    "dotted": {"day": MONTHS.strftime("%d.%m.%Y")},
    "unpadded": {"day": [f"{day.month}/{day.day}/{day.year}" for day in DAYS]},
    "names": {"month": MONTHS.strftime("%b %Y")},
    "offsets": {"at": [hour.isoformat() for hour in HOURS]},
    "quarters": {"q": pd.period_range("2001Q1", periods=STEPS, freq="Q").astype(str)},
    "year and month": {"year": MONTHS.year, "month": MONTHS.month},
    "year and week": {"year": WEEKS["year"], "week": WEEKS["week"]},
    "day and hour": {"day": DAYS[:10].repeat(4), "hour": [0, 6, 12, 18] * 10},
}
IDS = {
    "integers": np.array([3, 2**62 + 1]),
    "zeros": ["007", "7"],
    "padded": ["a  ", "b"],
    "floats": np.array([0.1, 2], "float32"),
    "flags": [True, False],
    "categories": pd.Categorical(["b", "a"], ["z", "b", "a"], ordered=True),
    "numbered categories": pd.Categorical([5, 1]),
    "dates": [datetime.date(2020, 1, 1), datetime.date(2021, 1, 1)],
    "timestamps": DAYS[:2],
    "periods": MONTHS[:2].to_period("M"),
    "slashes": ["a/b", "%2F"],
}


def sales(ids, times):
    frame = pd.DataFrame(ids).merge(pd.DataFrame(times), how="cross")
    return frame.assign(v=np.random.default_rng(0).normal(50, 1, len(frame)))


def fit(source, ids, times):
    model = prelm.Forecaster(horizon=HORIZON, hidden=4, members=1, random_state=0)
    return model.fit(source, "v", list(times), list(ids))


def assert_joins_back(ids, times, tmp_path):
    frame = sales(ids, times)
    later = frame.index % STEPS >= STEPS - HORIZON
    fit(frame[~later], ids, times).save(tmp_path / "model.prelm")
    result = prelm.load(tmp_path / "model.prelm").predict(keep_names=True)
    keys = [*ids, *times]
    pd.testing.assert_frame_equal(result[keys], frame[later][keys].reset_index(drop=True))


@pytest.mark.filterwarnings("ignore:times in the result")
@pytest.mark.parametrize("case", TIMES)
def test_times_come_back_as_they_were_given(case, tmp_path):
    assert_joins_back({"shop": [1]}, TIMES[case], tmp_path)


@pytest.mark.parametrize("others", [{}, {"item": ["x/y", "z"]}])
@pytest.mark.parametrize("case", IDS)
def test_ids_come_back_as_they_were_given(case, others, tmp_path):
    assert_joins_back(others | {"shop": IDS[case]}, {"day": DAYS}, tmp_path)


def test_ids_that_would_fuse_alike_stay_apart_through_an_update():
    model = fit(sales({"a": ["x/y"], "b": ["z"]}, {"day": DAYS}), "ab", ["day"])
    assert set(model.predict()["id"]) == {"x/y/z"}
    model.update(sales({"a": ["x"], "b": ["y/z"]}, {"day": DAYS}))
    result = model.predict(keep_names=True)[["a", "b"]].drop_duplicates()
    assert result.to_numpy().tolist() == [["x/y", "z"], ["x", "y/z"]]


def test_a_new_series_adds_its_category_and_an_update_keeps_the_types_of_the_fit():
    ids = {"a": pd.Categorical(["x"]), "b": [1]}
    model = fit(sales(ids, {"day": DAYS.date}), ids, ["day"])
    model.update(sales({"a": ["new"], "b": [2.0]}, {"day": DAYS}))
    result = model.predict(keep_names=True)
    assert list(result["a"].cat.categories) == ["x", "new"]
    assert (result["b"].dtype, type(result["day"][0])) == ("int64", datetime.date)


def test_a_history_gets_its_own_types_back():
    model = fit(sales({"shop": ["1"]}, TIMES["iso"]), ["shop"], ["day"])
    result = model.predict(sales({"shop": [8]}, {"day": DAYS.date}), keep_names=True)
    assert result.loc[0, ["shop", "day"]].tolist() == [8, datetime.date(2024, 1, 2)]


@pytest.mark.parametrize("kind", ["folder", "dask", "csv"])
def test_other_sources_join_back(kind, tmp_path):
    ids = {"a": ["x/y", "x", "01"], "b": ["z", "y/z", "z"], "c": [1, 1, 2]}
    frame = sales(ids, TIMES["dotted"])
    known = frame[frame.index % STEPS < STEPS - HORIZON]
    known.to_parquet(tmp_path / "part.parquet", index=False)
    source = io.StringIO(known.to_csv(index=False)) if kind == "csv" else tmp_path
    if kind == "dask":
        source = pytest.importorskip("dask.dataframe").from_pandas(known, npartitions=2)
    result = fit(source, ids, ["day"]).predict(keep_names=True)
    assert len(result.merge(frame, on=[*ids, "day"])) == 3 * HORIZON


def test_a_column_of_the_data_keeps_a_name_that_the_result_uses_too():
    ids = {"target": ["a"], "time": ["b"], "forecast": ["c"]}
    model = fit(sales(ids, {"id": DAYS}), ids, ["id"])
    with pytest.warns(prelm.DataWarning, match="_result"):
        result = model.predict(keep_names=True)
    assert list(result) == [*ids, "target_result", "id", "forecast_result"]
    assert result.loc[0, [*ids, "target_result"]].tolist() == ["a", "b", "c", "v"]


def test_an_origin_takes_the_type_of_the_time_in_a_table_without_ids():
    panel, schema = read_panel(sales({"shop": [1]}, TIMES["iso"]), Schema("v", "day", "shop"))
    table = pd.DataFrame({"origin": DAYS[:1], "time": DAYS[1:2]}, index=[7])
    named = with_own_names(table, schema, panel)
    assert named.to_dict("index") == {7: {"origin": "2023-11-23", "day": "2023-11-24"}}


def test_an_older_model_splits_its_ids_only_where_that_is_certain():
    frame = sales({"a": ["x", "x/y"], "b": [1, 2]}, {"day": DAYS})
    panel, schema = read_panel(frame, Schema("v", "day", ["a", "b"]))
    panel = attrs.evolve(panel, column_types=None)
    schema = attrs.evolve(schema, types=None, slash_column=None)
    assert id_columns(schema, panel.take(np.array([0]))).to_numpy().tolist() == [["x", "1"]]
    with pytest.raises(prelm.InputError, match="Fit it again"):
        id_columns(schema, panel)
