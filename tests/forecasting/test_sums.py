"""Sample paths and the forecasts of sums, beside the closed forms of Gaussian processes."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm

pytestmark = pytest.mark.filterwarnings("ignore::prelm_core.DataWarning")

HORIZON = 6
WIDTH_80 = 2 * 1.2816  # of a standard normal


def panel(values, **static):
    """A long frame of daily series, from values (series, days)."""
    count, days = values.shape
    columns = {name: np.repeat(each, days) for name, each in static.items()}
    dates = np.tile(pd.date_range("2023-01-01", periods=days), count)
    return pd.DataFrame(
        {"id": np.arange(count).repeat(days), "ds": dates, "y": values.ravel(), **columns}
    )


def fit(frame, static=(), **options):
    model = prelm.Forecaster(HORIZON, threads=1, **options)
    return model.fit(frame, "y", "ds", "id", static=static)


def widths(table):
    return (table.hi_80 - table.lo_80).to_numpy()


@pytest.fixture(scope="module")
def regions():
    """Noise of variance 1 around 100. Half of it is shared by the ten series of a region."""
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(40, 300)) + rng.normal(size=(4, 300)).repeat(10, axis=0)
    frame = panel(100 + noise / np.sqrt(2), region=np.repeat(list("NESW"), 10))
    return frame, fit(frame, "region", point="mean")


def test_the_band_of_a_sum_over_steps_grows_as_the_errors_dependence_says(regions, rng):
    steps = np.arange(1, HORIZON + 1)
    of_noise = widths(regions[1].predict(level=80, cumulative=True)).reshape(-1, HORIZON)
    np.testing.assert_allclose(of_noise.mean(axis=0), WIDTH_80 * np.sqrt(steps), rtol=0.15)

    walks = fit(panel(1000 + rng.normal(size=(40, 300)).cumsum(axis=1)))
    of_walks = widths(walks.predict(level=80, cumulative=True)).reshape(-1, HORIZON)
    expected = WIDTH_80 * np.sqrt(np.cumsum(steps**2))
    np.testing.assert_allclose(of_walks.mean(axis=0), expected, rtol=0.15)


def test_the_band_of_a_sum_over_series_follows_who_moves_with_whom(regions):
    model, variance = regions[1], (10**2 + 10) / 2
    by_region = model.predict(level=80, by="region")
    assert list(by_region)[:3] == ["region", "target", "time"]
    assert list(by_region.region.unique()) == list("NESW")
    assert widths(by_region).mean() == pytest.approx(WIDTH_80 * np.sqrt(variance), rel=0.15)
    total = model.predict(level=80, total=True)
    assert widths(total).mean() == pytest.approx(WIDTH_80 * np.sqrt(4 * variance), rel=0.2)


def test_series_that_take_sales_from_each_other_have_a_steady_total(rng):
    shift, noise = rng.normal(size=300), 0.2 * rng.normal(size=(2, 300))
    model = fit(panel(100 + np.array([shift, -shift]) + noise))
    # The total's deviation is 0.28, and would be 1.44 if the two were independent.
    assert widths(model.predict(level=80, total=True)).mean() < 0.6 * WIDTH_80


def test_mean_forecasts_add_up_exactly(regions):
    model = regions[1]
    means = model.predict().forecast.to_numpy().reshape(4, 10, HORIZON)
    for options, expected in [
        ({"cumulative": True}, means.cumsum(axis=2)),
        ({"by": "region", "level": 80}, means.sum(axis=1)),
        ({"total": True, "cumulative": True}, means.sum(axis=(0, 1)).cumsum()),
    ]:
        np.testing.assert_allclose(model.predict(**options).forecast, expected.ravel(), rtol=1e-12)


def test_paths_have_the_forecasts_quantiles_and_the_totals_too(regions):
    model = regions[1]
    paths = model.sample_paths(1000)
    assert list(paths) == ["id", "target", "path", "time", "forecast"]
    highs = paths.groupby(["id", "time"]).forecast.quantile(0.9)
    np.testing.assert_allclose(highs, model.predict(quantiles=0.9).q_90, atol=0.25)
    totals = paths.groupby(["time", "path"]).forecast.sum().groupby("time").quantile(0.9)
    np.testing.assert_allclose(totals, model.predict(quantiles=0.9, total=True).q_90, atol=3)


def test_a_saved_model_draws_the_same_paths_on_any_number_of_threads(regions, tmp_path):
    regions[1].save(tmp_path / "model.prelm")
    loaded = prelm.load(tmp_path / "model.prelm").set_params(threads=2)
    pd.testing.assert_frame_equal(loaded.sample_paths(3), regions[1].sample_paths(3))


@pytest.mark.whole
def test_the_total_of_intermittent_series_lies_in_its_band_and_paths_are_not_negative(rng):
    model = fit(panel(rng.poisson(0.3, (150, 120)).astype(float)))
    total = model.predict(level=95, total=True)
    assert ((total.lo_95 < 45) & (total.hi_95 > 45)).all()  # 150 × 0.3
    np.testing.assert_allclose(total.forecast, 45, rtol=0.15)
    assert model.sample_paths(20).forecast.min() == 0


def test_a_horizon_beyond_the_direct_one_has_paths_too(rng):
    model = prelm.Forecaster(25, threads=1).fit(rng.normal(size=30).cumsum())
    assert (np.diff(widths(model.predict(level=80, cumulative=True))) > 0).all()


@pytest.mark.whole
def test_many_series_are_summed_without_holding_their_paths(regions, rng):
    history = panel(100 + rng.normal(size=(3000, 20)), region=np.tile(list("NESW"), 750))
    tracemalloc.start()
    by_region = regions[1].predict(history, level=80, by="region")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000 * HORIZON * 2000 * 4  # the bytes of all paths, in float32
    assert ((by_region.lo_80 < by_region.forecast) & (by_region.forecast < by_region.hi_80)).all()


def test_a_series_that_is_behind_is_summed_at_the_others_times(regions):
    frame, model = regions
    late = frame[(frame.id > 0) | (frame.ds < "2023-10-20")]
    with pytest.warns(prelm.DataWarning, match="series '0' end early"):
        total = model.predict(late, total=True)
    assert list(total.time) == list(pd.date_range("2023-10-28", periods=HORIZON))
    np.testing.assert_allclose(total.forecast, 4000, atol=10)
    with pytest.warns(prelm.DataWarning, match="paths cover different times"):
        model.sample_paths(2, late)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": "regoin"}, "Did you mean 'region'"),
        ({"by": "region", "total": True}, "not both"),
        ({"cumulative": "yes"}, "True or False"),
    ],
)
def test_a_sum_that_makes_no_sense_is_refused(regions, options, words):
    with pytest.raises(prelm.InputError, match=words):
        regions[1].predict(**options)


@pytest.mark.parametrize("version", ["version1", "version2"])
def test_a_model_of_an_older_release_asks_for_a_new_fit(version):
    files = (Path(__file__).parent.parent / "storage" / version).glob("*.prelm")
    models = (
        model for model in map(prelm.load, sorted(files)) if isinstance(model, prelm.Forecaster)
    )
    model = next(model for model in models if not model._fitted().schema.exog)
    with pytest.raises(prelm.InputError, match="Fit it again"):
        model.predict(level=80, cumulative=True)


def test_the_commands_write_sums_and_paths(regions, command, tmp_path):
    regions[1].save(tmp_path / "model.prelm")
    output = tmp_path / "out.csv"
    flags = ["predict", str(tmp_path / "model.prelm"), "--output", str(output)]
    assert (
        command(*flags, "--by", "region", "--cumulative", "--start", "2023-11-01").returncode == 0
    )
    table = pd.read_csv(output)
    assert table.time[0] == "2023-11-01"
    np.testing.assert_allclose(table.forecast, np.tile(1000 * np.arange(1, 7), 4), rtol=0.01)
    assert command(*flags, "--paths", "5").returncode == 0
    assert len(pd.read_csv(output)) == 40 * 5 * HORIZON
    assert "cannot go with" in command(*flags, "--paths", "5", "--total").stderr


@pytest.mark.whole
def test_a_sum_by_one_of_several_id_columns_joins_back_under_their_names(regions):
    frame = (
        regions[0].query("id % 10 < 2").rename(columns={"ds": "day"}).assign(id=lambda f: f.id % 10)
    )
    model = prelm.Forecaster(HORIZON, threads=1).fit(
        frame[frame.day < "2023-10-01"], "y", "day", ["region", "id"]
    )
    sums = model.predict(by="id", keep_names=True)
    joined = sums.merge(frame.groupby(["id", "day"], as_index=False).y.sum(), on=["id", "day"])
    assert len(joined) == 2 * HORIZON and np.abs(joined.forecast - joined.y).max() < 8
