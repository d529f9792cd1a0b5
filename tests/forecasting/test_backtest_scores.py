"""A backtest's scores, whole and in groups, and its pictures."""

import io

import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm

pytestmark = pytest.mark.filterwarnings("ignore::prelm_core.DataWarning")


@pytest.fixture(scope="module")
def shops():
    """Six shops in two regions. Shop 7 jumps at the end, and shop 8 sells nothing there."""
    rng, dates = np.random.default_rng(0), pd.date_range("2023-01-01", periods=100)
    week = 10 * np.sin(2 * np.pi * np.arange(100) / 7)
    frame = pd.concat(
        [
            pd.DataFrame({"date": dates, "sales": 50 + week + rng.normal(size=100)}).assign(
                shop=shop, region="north" if shop % 2 else "south"
            )
            for shop in (9, 4, 5, 6, 7, 8)
        ],
        ignore_index=True,
    )
    frame.loc[(frame["shop"] == 7) & (frame["date"] >= "2023-04-06"), "sales"] += 500
    frame.loc[(frame["shop"] == 8) & (frame["date"] >= "2023-03-21"), "sales"] = 0
    return frame


def run(frame, id="shop", **options):
    return prelm.Forecaster(4, hidden=0).backtest(frame, "sales", id=id, origins=3, **options)


@pytest.fixture(scope="module")
def result(shops):
    return run(shops, quantiles=[0.1, 0.9])


def pinball(actual, quantile, p):
    return np.mean([p * (y - q) if y >= q else (1 - p) * (q - y) for y, q in zip(actual, quantile)])


def expected_scores(rows):
    actual, forecast = rows["actual"], rows["forecast"]
    low, high = pinball(actual, rows["q_10"], 0.1), pinball(actual, rows["q_90"], 0.9)
    return {
        "mae": abs(actual - forecast).mean(),
        "coverage_80": 100 * actual.between(rows["lo_80"], rows["hi_80"]).mean(),
        "bias": (forecast - actual).mean(),
        "wape": 100 * abs(actual - forecast).sum() / abs(actual).sum() if actual.any() else np.inf,
        "pinball": (low + high) / 2,
        "pinball_10": low,
        "pinball_90": high,
        "below_90": 100 * (actual <= rows["q_90"]).mean(),
    }


def test_new_scores_follow_the_old_ones_and_their_formulas(result):
    assert " ".join(result.scores) == (
        "target model mae rmse smape mase coverage_80 bias wape pinball "
        "pinball_10 below_10 pinball_90 below_90"
    )
    expected = expected_scores(result.forecasts.query("model == 'prelm'"))
    assert result.scores.iloc[0][list(expected)].to_dict() == pytest.approx(expected)
    assert result.scores.iloc[2][["coverage_80", "pinball", "below_90"]].isna().all()


@pytest.mark.parametrize("keys", [["id"], ["step"], ["origin"], ["origin", "step"]])
def test_each_group_is_scored_on_its_own_rows(result, keys):
    scores = result.scores_by(*keys)
    assert list(scores) == [*keys, *result.scores]
    groups = result.forecasts.query("model == 'prelm'").groupby(keys)
    own = scores.query("model == 'prelm'")
    assert len(own) == groups.ngroups
    for _, row in own.iterrows():
        expected = expected_scores(groups.get_group(tuple(row[keys])))
        assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_series_have_several_names(result):
    by_id = result.scores_by("id")
    pd.testing.assert_frame_equal(result.scores_by("series"), by_id)
    by_shop = result.scores_by(["shop"]).set_index(["shop", "model"])["mae"]
    assert by_shop.to_dict() == by_id.set_index(["id", "model"])["mae"].to_dict()
    with pytest.raises(prelm.InputError, match="Did you mean 'step'"):
        result.scores_by("steps")


def test_pinball_is_of_the_bands_if_there_are_no_quantiles(shops, result):
    assert run(shops).scores["pinball"][0] == pytest.approx(result.scores["pinball"][0])


def test_wape_of_exact_forecasts_of_zero_is_zero(shops):
    frame = shops.assign(sales=shops["sales"].mask(shops["shop"] == 4, 0))
    scores = run(frame).scores_by("id").set_index(["id", "model"])
    assert scores["wape"][4, "seasonal naive"] == 0
    assert scores["wape"][8, "seasonal naive"] == np.inf


def test_steps_count_from_the_origin_past_missing_values(shops):
    table = run(shops[shops["date"] != "2023-04-08"]).forecasts
    assert (table["step"] == (table["time"] - table["origin"]).dt.days + 1).all()


@pytest.mark.whole
def test_results_can_keep_the_users_names(shops):
    named = run(shops, keep_names=True)
    joined = named.forecasts.merge(shops, on=["shop", "date"])
    assert len(joined) == len(named.forecasts)
    assert (joined["actual"] == joined["sales"]).all()
    assert named.scores_by("series").columns[0] == "shop"
    assert titles(named.plot(series=4))[0] == "4: sales"


def titles(figure):
    return [axes.get_title("left") for axes in figure.axes]


def test_the_picture_starts_with_the_worst_series_and_ends_with_coverage(result):
    figure = result.plot()
    assert titles(figure)[:2] == ["7: sales", "8: sales"]
    measured, nominal = figure.axes[-1].lines[:2]
    own = result.forecasts.query("model == 'prelm'")
    covered = own["actual"].between(own["lo_80"], own["hi_80"]).groupby(own["step"]).mean()
    np.testing.assert_allclose(measured.get_ydata(), 100 * covered)
    assert list(nominal.get_ydata()) == [80, 80]


def test_pictures_pick_series_by_id(shops, result):
    model = prelm.Forecaster(4, hidden=0).fit(shops, "sales", id="shop")
    for plot in (result.plot, model.plot):
        assert titles(plot(series=("7", 4.0)))[:2] == ["7: sales", "4: sales"]
        with pytest.raises(prelm.InputError, match=r"no series '77'\. Did you mean '7'"):
            plot(series=77)


def test_a_tuple_picks_a_series_with_several_id_columns(shops):
    result = run(shops, ["region", "shop"], level=None)
    assert titles(result.plot(series=("north", 5)))[:-1] == ["north/5: sales"]
    assert len(titles(result.plot(series=[("north", 5), "south/4"]))) == 3
    with pytest.raises(prelm.InputError, match="no series 'north/4'"):
        result.plot(series=("north", 4))


def test_the_command_takes_dates_quantiles_and_groups(shops, command, tmp_path):
    shops.to_csv(file := tmp_path / "shops.csv", index=False)
    done = command(
        *("backtest", file, "--target", "sales", "--id", "shop", "--horizon", 4, "--hidden", 0),
        *("--origins", "2023-03-20", "--origins", "2023-03-27", "--quantiles", 0.9),
        *("--scores-by", "series", "--scores-by", "origin", "--keep-names"),
        *("--plot", tmp_path / "one.svg", "--series", 5),
    )
    scores = pd.read_csv(io.StringIO(done.stdout))
    assert [*scores.columns[:2], scores.columns[-1]] == ["shop", "origin", "below_90"]
    assert scores["origin"].unique().tolist() == ["2023-03-20", "2023-03-27"]
    assert "5: sales" in (tmp_path / "one.svg").read_text("utf-8")


def test_one_of_several_id_columns_pools_its_series(shops):
    result = run(shops, ["region", "shop"], keep_names=True)
    own = result.forecasts.query("model == 'prelm'")
    expected = (own["forecast"] - own["actual"]).groupby(own["region"]).mean()
    scores = result.scores_by("region").query("model == 'prelm'")
    assert dict(zip(scores["region"], scores["bias"])) == pytest.approx(expected.to_dict())
    assert list(result.scores_by("series").columns[:2]) == ["region", "shop"]
