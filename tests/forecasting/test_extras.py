"""Weights, static features, residuals and the arguments around them."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import prelm_core as prelm


def test_a_period_of_no_weight_is_left_out(daily):
    frame = daily(214).assign(w=1.0)
    frame.loc[150:199, "w"] = 0
    spoiled = frame.assign(value=frame["value"] * np.where(frame["w"] == 0, 0.7, 1))
    clean, other = (
        prelm.Forecaster(14, robust=False).fit(each[:200], "value", weight="w").predict()
        for each in (frame, spoiled)
    )
    pd.testing.assert_frame_equal(other, clean)
    assert (other["time"] == frame["date"][200:].to_numpy()).all()
    np.testing.assert_allclose(other["forecast"], frame["value"][200:], rtol=0.07)


@pytest.mark.parametrize("weights", [(1000, 1), (1, 1000)])
def test_heavier_rows_count_for_more(weights, daily, rng):
    frame = daily(401, seed=1).assign(
        x=rng.normal(size=401), w=np.resize(np.repeat(weights, 100), 401)
    )
    frame["value"] += frame["x"] * np.resize(np.repeat([2, -2], 100), 401)
    model = prelm.Forecaster(1, members=2).fit(frame[:400], "value", exog="x", weight="w")
    assert model.effects_["effect"][0] == pytest.approx(2 * np.sign(weights[0] - 2), abs=0.5)


def test_a_static_feature_tells_where_a_new_series_is_going(rng):
    def series(id, length):
        y = 50 + (-1) ** id * 0.5 * np.arange(length) + 2 * rng.normal(size=length)
        return pd.DataFrame({"id": id, "y": y, "kind": ["rising", "falling"][id % 2]})

    frame = pd.concat(series(id, 16) for id in range(200))
    model = prelm.Forecaster(5).fit(frame, "y", "none", "id", static="kind")
    flat = pd.DataFrame({"id": np.repeat([900, 901], 6), "y": np.resize([49, 52, 50], 12)})
    result = model.predict(flat.assign(kind=np.repeat(["rising", "falling"], 6)))["forecast"]
    assert result[4] - result[9] > 3  # by the trends, 5
    with pytest.raises(prelm.InputError, match="'kind' changes within series '0'"):
        model.fit(frame.assign(kind=np.arange(len(frame))), "y", "none", "id", static="kind")


def test_residuals_are_held_out_errors_at_their_times(daily, tmp_path):
    frame = pd.concat(daily(150, id).assign(unique_id=f"s{id}") for id in range(2))
    model = prelm.Forecaster(3).fit(frame.rename(columns={"date": "ds", "value": "y"}))
    model.save(tmp_path / "m")
    residuals = prelm.load(tmp_path / "m").residuals_
    rows = residuals.merge(frame, left_on=["id", "time"], right_on=["unique_id", "date"])
    assert len(rows) == len(residuals) > 300
    np.testing.assert_allclose(rows["residual"], rows["value"] - rows["forecast"])
    assert ((rows["time"] - rows["origin"]).dt.days == rows["step"] - 1).all()
    assert 0.9 < rows["residual"].std() < 1.5  # the noise is 1


def test_a_past_input_has_an_effect_too(rng):
    lead = rng.normal(size=603)
    frame = pd.DataFrame({"y": 3 * lead[:-3] + rng.normal(0, 0.1, 600), "lead": lead[3:]})
    effects = prelm.Forecaster(3).fit(frame, "y", past="lead").effects_
    assert effects[["name", "kind"]].to_numpy().tolist() == [["lead", "past input"]]
    assert effects["effect"][0] == pytest.approx(3, abs=0.6)


def test_a_clone_has_the_arguments_and_no_fit(daily):
    model = prelm.Forecaster(3, bounds=[0, None], holidays="US", members=1).fit(daily())
    twin = clone(model)
    with pytest.raises(prelm.InputError, match="not fitted"):
        twin.predict()
    pd.testing.assert_frame_equal(twin.fit(daily()).predict(), model.predict())
    with pytest.raises(prelm.InputError, match="horizon"):
        twin.set_params(horizon=0)
    assert twin.horizon == 3


@pytest.mark.parametrize(
    ("options", "weight", "words"),
    [
        ({"bounds": (5, 1)}, 1, "lower of the bounds"),
        ({"bounds": (0, np.nan)}, 1, "bounds"),
        ({"bounds": 3}, 1, "two numbers"),
        ({"bounds": (0, 1)}, 1, "outside the bounds"),
        ({"holidays": "Atlantis"}, 1, "country 'Atlantis'"),
        ({"holidays": "DE-XX"}, 1, "region 'DE-XX'"),
        ({"season": 1.5}, 1, "season"),
        ({}, -1, "row 0 has the negative weight -1"),
        ({}, 0, "weight of 0"),
    ],
)
def test_impossible_settings_are_named(options, weight, words, daily):
    with pytest.raises(prelm.InputError, match=words):
        prelm.Forecaster(2, **options).fit(daily(20).assign(w=weight), "value", weight="w")
