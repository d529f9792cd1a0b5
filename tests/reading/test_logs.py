import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm


@pytest.fixture
def log(rng):
    """About three orders a day, from any of four customers."""
    days = pd.date_range("2024-01-01", periods=200).repeat(rng.poisson(3, 200))
    times = days + pd.to_timedelta(rng.integers(8 * 3600, 20 * 3600, len(days)), "s")
    columns = {
        "amount": rng.integers(1, 9, len(days)),
        "customer": rng.choice(list("abcd"), len(days)),
    }
    return pd.DataFrame({"when": times.sort_values(), **columns})


@pytest.mark.filterwarnings("ignore:filled")
@pytest.mark.parametrize("how", ["sum", "count", "mean", "min", "max", "last"])
def test_steps_are_aggregated_as_pandas_does(how, log):
    expected = log.resample("D", on="when")["amount"].agg(how).interpolate()
    result = prelm.read(log.sample(frac=1, random_state=0), "amount", freq="D", aggregate=how)
    np.testing.assert_allclose(result["amount"], expected)


def test_a_log_of_dates_is_counted_over_other_columns_and_not_averaged_silently(log):
    log["when"] = log["when"].dt.normalize()
    counts = prelm.read(log[["when", "customer"]], aggregate="count")["count"]
    np.testing.assert_array_equal(counts, log.resample("D", on="when").size())
    with pytest.raises(prelm.InputError, match="--aggregate sum"):
        prelm.read(log, "amount")
    with pytest.warns(prelm.DataWarning, match="--aggregate sum"):
        prelm.read(log[["when", "amount"]], freq="W")


def test_every_series_runs_to_the_end_of_the_log_also_after_an_update(log, tmp_path):
    log.loc[[0, 40], "customer"] = "rare"
    early, columns = log["when"] < "2024-06-01", {"id": "customer", "freq": "D", "aggregate": "sum"}
    (folder := tmp_path / "log").mkdir()
    log[early].to_parquet(folder / "a.parquet")
    for source in (log[early], folder):
        model = prelm.Forecaster(1, members=1).fit(source, "amount", **columns)
        result = model.update(log[~early]).predict().set_index("id")
        assert (result["time"] == log["when"].max().ceil("D")).all()
        assert result["forecast"]["rare"] < 0.3
        assert result["forecast"].sum() == pytest.approx(3 * 4.5, rel=0.25)


def test_a_log_that_ends_within_a_step_gets_a_note(log):
    with pytest.warns(prelm.DataWarning, match="ends at 2024-07-0.*too low"):
        prelm.read(log[log["when"] < "2024-07-08"], "amount", freq="MS", aggregate="sum")
