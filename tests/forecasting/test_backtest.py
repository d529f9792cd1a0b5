import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm
from prelm_core.forecasting.evaluation import metrics
from prelm_core.panel.ragged import Ragged


@pytest.mark.filterwarnings("ignore::prelm_core.DataWarning")
@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.whole
def test_data_after_an_origin_changes_nothing_before_it(refit, daily):
    frame = pd.concat(
        [daily(150).assign(shop="a"), daily(120, 1, start="2023-01-31").assign(shop="b")],
        ignore_index=True,
    )
    frame["lead"] = frame["value"].shift(-1).fillna(100)
    later = frame["date"] >= "2023-05-16"
    frame.loc[frame["date"].isin(pd.to_datetime(["2023-05-14", "2023-05-15"])), "lead"] = np.nan
    changed = frame.assign(
        value=frame["value"].mask(later, -1e4), lead=frame["lead"].mask(later, 7)
    )
    one, other = (
        prelm.Forecaster(5, members=2)
        .backtest(each, "value", id="shop", past="lead", origins=3, refit=refit)
        .forecasts.drop(columns="actual")
        for each in (frame, changed)
    )
    before = one["origin"] <= "2023-05-16"
    assert one["origin"][before].nunique() >= 3
    pd.testing.assert_frame_equal(one[before], other[before], check_exact=True)
    assert not one.equals(other)


@pytest.mark.whole
def test_scores_and_coverage(daily, tmp_path):
    frame = daily(900)
    result = prelm.Forecaster(7, members=2).backtest(frame, origins=25)
    scores = result.scores.set_index("model")
    assert scores["mae"]["prelm"] < scores["mae"]["seasonal naive"]
    assert 70 < scores["coverage_80"]["prelm"] < 90
    naive = result.forecasts.query("model == 'seasonal naive'")
    week_before = frame.set_index("date")["value"][naive["time"] - pd.Timedelta(days=7)]
    np.testing.assert_array_equal(naive["forecast"], week_before)
    assert scores["rmse"]["seasonal naive"] == pytest.approx(
        ((naive["actual"] - week_before.to_numpy()) ** 2).mean() ** 0.5
    )
    result.plot(tmp_path / "backtest.png")
    assert (tmp_path / "backtest.png").read_bytes().startswith(b"\x89PNG")


def test_metrics_give_the_published_figures_for_m4_hourly(shared_data):
    train, test = (
        pd.read_csv(shared_data / f"forecast/m4_hourly_{part}.csv", index_col=0).to_numpy()
        for part in ("train", "test")
    )
    histories = Ragged.of([row[~np.isnan(row)] for row in train])
    naive, units = metrics.seasonal_naive(histories, 24, 48), metrics.naive_errors(histories, 24)
    scores = metrics.scores(test.ravel(), naive.ravel(), units.repeat(48))
    assert (round(scores["smape"], 3), round(scores["mase"], 3)) == (13.912, 1.193)
