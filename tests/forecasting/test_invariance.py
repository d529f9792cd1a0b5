"""Forecasts do not depend on the series' names, their order or their units."""

import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm
from prelm_core.forecasting import fitting, partitions
from prelm_core.reading.finding import partitioning

COUNT, HORIZON = 24, 6
NAMES = np.array([f"shop {i}" for i in range(COUNT)])


def make_shops(length, seed=0):
    """Return days with a week, a wandering level and noise, each in its own measure."""
    rng = np.random.default_rng(seed)
    weeks = rng.normal(size=(COUNT, 7))[:, np.arange(length) % 7]
    walks, noise = rng.normal(size=(2, COUNT, length)) * rng.uniform(0.1, 1, (2, COUNT, 1))
    values = 40 + weeks + 0.3 * walks.cumsum(axis=1) + noise
    dates = np.tile(pd.date_range("2021-01-01", periods=length), COUNT)
    return pd.DataFrame({"id": NAMES.repeat(length), "ds": dates, "y": values.ravel()})


def fit(source):
    return prelm.Forecaster(HORIZON, members=2, dtype="float64").fit(source, "y", id="id")


def bands(model, names=NAMES):
    """Return the forecasts and their bounds in the order of `names`, (series, steps, 3)."""
    table = model.predict(level=80).set_index("id").loc[names].select_dtypes(float)
    return table.to_numpy().reshape(len(names), HORIZON, 3)


@pytest.mark.parametrize(
    ("length", "sample_rows"),
    [(50, 400_000), (50, 600), (590, 400_000)],
    ids=["short", "sampled", "strided"],
)
@pytest.mark.whole
def test_names_order_and_units_change_no_forecast(length, sample_rows, monkeypatch, rng):
    monkeypatch.setattr(fitting, "SAMPLE_ROWS", sample_rows)
    shops = make_shops(length)
    names, factors = rng.permutation(COUNT), 10 ** rng.uniform(-4, 6, COUNT)
    changed = shops.assign(id=names.repeat(length), y=shops["y"] * factors.repeat(length))
    result = bands(fit(changed.sample(frac=1, random_state=0)), names) / factors[:, None, None]
    np.testing.assert_allclose(result, bands(fit(shops)), rtol=1e-5)


def test_a_folder_draws_the_sample_of_a_frame_with_other_names(tmp_path, monkeypatch):
    monkeypatch.setattr(partitioning, "BUCKET_ROWS", 300)
    for module in (fitting, partitions):
        monkeypatch.setattr(module, "SAMPLE_ROWS", 400)
    shops = make_shops(50)
    renamed = shops.assign(id=np.arange(COUNT).repeat(50)).sample(frac=1, random_state=0)
    renamed.to_parquet(tmp_path / "shops.parquet")
    result = bands(fit(tmp_path), np.arange(COUNT))
    np.testing.assert_allclose(result, bands(fit(shops)), rtol=1e-5)


def test_residuals_tell_apart_series_that_differ_only_in_units():
    shop = make_shops(50).head(50)
    copies = pd.concat([shop.assign(id=f"copy {i}", y=shop["y"] * 2**i) for i in range(5)])
    residuals = fit(copies).residuals_.merge(copies, left_on=["id", "time"], right_on=["id", "ds"])
    assert residuals["id"].nunique() == 5
    np.testing.assert_allclose(residuals["actual"], residuals["y"])


def test_constant_series_do_not_crowd_the_others_out_of_the_sample(monkeypatch):
    monkeypatch.setattr(fitting, "SAMPLE_ROWS", 600)
    shops = make_shops(50)
    idle = shops.assign(id=shops["id"] + " idle", y=40.0)
    assert set(fit(pd.concat([idle, shops])).residuals_["id"]) <= set(NAMES)
