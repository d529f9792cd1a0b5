"""SequenceRegressor: its states, its readout, the forms of its data, and its files."""

import pickle

import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import prelm_core as prelm
from prelm_core import InputError, SequenceRegressor

WASHOUT = 10


@attrs.frozen
class TwoStates(prelm.Architecture):
    name = "two-states"
    output_states = ("h", "c")

    def step(self, cell):
        h = prelm.tanh(cell.input("h") + cell.scale("h", cell.state("h")))
        return {"h": h, "c": 0.5 * cell.state("c") + h}


def model(architecture="esn", **options):
    defaults = {"hidden": 12, "washout": WASHOUT, "dtype": "float64", "ridge": 1e-3}
    return SequenceRegressor(architecture, **defaults | options)


def series(steps=200, seed=0):
    """Return two inputs, and two noisy targets that depend on their past."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(steps, 2))
    y = np.column_stack([np.roll(x[:, 0], 1) * x[:, 1], 50 + 9 * np.roll(x[:, 1], 2)])
    return x, y + 0.1 * random.normal(size=y.shape)


def ridge_fit(features, target, ridge, forgetting=1.0):
    """Return the intercept and the slopes, by the normal equations on the known targets."""
    known = ~np.isnan(target)
    rows = np.column_stack([np.ones(known.sum()), features[known]])
    weights = forgetting ** np.arange(len(rows))[::-1]
    penalty = ridge * weights.sum() * np.diag(np.arange(rows.shape[1]) > 0)
    return np.linalg.solve(rows.T * weights @ rows + penalty, rows.T * weights @ target[known])


def test_the_states_are_those_of_a_literal_loop_on_standardized_inputs():
    x = 3 + 2 * series()[0]
    fitted = model().fit(x)
    w = fitted.weights_
    h, expected = np.zeros(12), []
    for row in (x - x.mean(axis=0)) / x.std(axis=0):
        h = 0.7 * h + 0.3 * np.tanh(w["h.W"] @ row + w["h.b"] + w["h.U"] @ h)
        expected.append(h)
    assert_allclose(fitted.transform(x), expected, atol=1e-12)


@pytest.mark.parametrize("forgetting", [1.0, 0.97])
@pytest.mark.parametrize("architecture", ["esn", "narmax", TwoStates()], ids=str)
def test_each_column_is_the_ridge_fit_to_its_known_steps_after_the_washouts(
    architecture, forgetting
):
    X, Y = zip(*(series(steps, steps) for steps in [150, 4, 31, 12]))
    Y[0][20:60, 0] = Y[2][::3, 1] = Y[3][-1] = np.nan
    fitted = model(architecture, standardize=False, forgetting=forgetting).fit(X, Y)
    features = [np.hstack(parts) for parts in zip(fitted.transform(X), X)]
    rows, targets = (np.vstack([part[WASHOUT:] for part in each]) for each in (features, Y))
    readout = np.column_stack([ridge_fit(rows, column, 1e-3, forgetting) for column in targets.T])
    for predicted, part in zip(fitted.predict(X), features, strict=True):
        assert_allclose(predicted, readout[0] + part @ readout[1:], atol=1e-7)


def test_states_and_readout_agree_with_reservoirpy_on_the_same_matrices():
    nodes = pytest.importorskip("reservoirpy.nodes", reason="reservoirpy is not installed")
    x, y = series(1000)
    theirs = nodes.Reservoir(100, lr=0.3, sr=0.9, bias=np.linspace(-0.2, 0.2, 100), seed=1)
    states = theirs.run(x)
    readout = nodes.Ridge(ridge=1e-5 * 900).fit(states, y, warmup=100)

    weights = {"h.U": theirs.W, "h.W": theirs.Win, "h.b": theirs.bias}
    options = {"standardize": False, "direct": False, "ridge": 1e-5}
    ours = model(hidden=100, washout=100, weights=weights, **options).fit(x, y)
    assert_allclose(ours.transform(x), states, atol=1e-12)
    assert_allclose(ours.predict(x), readout.run(states), atol=1e-7)


def test_a_series_long_enough_to_run_in_chunks_gives_the_same_fit():
    x, y = series(40_000)
    fitted = model("gru", standardize=False).fit(x, y[:, 0])
    features = np.hstack([fitted.transform(x), x])
    readout = ridge_fit(features[WASHOUT:], y[WASHOUT:, 0], 1e-3)
    assert_allclose(fitted.predict(x), readout[0] + features @ readout[1:], atol=1e-8)


def test_the_automatic_ridge_is_weak_for_an_exact_fit_and_strong_for_noise():
    x = series(400)[0]
    noise = np.random.default_rng(1).normal(size=400)
    assert model(hidden=60, ridge="auto").fit(x, x[:, 0] - x[:, 1]).ridge_ < 1e-5
    assert model(hidden=60, ridge="auto").fit(x, noise).ridge_ > 1e-2


def test_results_have_the_form_of_the_data():
    x, y = series(60)
    flat = model().fit(x[:, 0], y[:, 0])
    assert flat.predict(x[:, 0]).shape == flat.predict(list(x[:, 0])).shape == (60,)
    assert [part.shape for part in flat.predict([x[:, 0], x[:3, 0]])] == [(60,), (3,)]
    assert [part.shape for part in flat.transform([x[:, 0]])] == [(60, 12)]
    column = model().fit(pd.DataFrame(x, columns=["a", "b"]), pd.DataFrame(y[:, :1]))
    assert column.predict(x.tolist()).shape == (60, 1)
    assert column.predict(np.stack([x, x, x])).shape == (3, 60, 1)
    assert model(TwoStates(), layers=2).fit_transform(x).shape == (60, 48)


def test_the_score_leaves_out_the_washout_and_missing_targets():
    x, y = series()
    y = y[:, 1]
    y[:WASHOUT], y[50] = 1e6, np.nan
    fitted = model().fit(x, y)
    errors = (fitted.predict(x) - y)[WASHOUT:]
    assert fitted.score(x, y) == pytest.approx(1 - np.nanmean(errors**2) / np.nanvar(y[WASHOUT:]))


@pytest.mark.parametrize("forgetting", [1.0, 0.99])
@pytest.mark.parametrize("resume", [False, True])
@pytest.mark.parametrize("architecture", ["esn", "narmax", "elman"])
def test_batches_equal_one_fit(architecture, resume, forgetting):
    x, y = series(300)
    y[100:130, 0] = y[200:203] = np.nan
    X, Y = (np.split(each, [40, 41, 200, 203]) for each in (x, y))
    whole = (x, y) if resume else (X, Y)
    options = {"ridge": "auto", "forgetting": forgetting, "solver": "qr"}
    once = model(architecture, **options).fit(*whole)
    batched = model(architecture, **options).fit(whole[0])
    for batch in zip(X, Y):
        batched.partial_fit(*batch, resume=resume)
    assert batched.ridge_ == once.ridge_
    assert_allclose(batched.predict(x), once.predict(x), atol=1e-7)


@pytest.mark.parametrize("architecture", ["esn", "narmax", TwoStates()], ids=str)
def test_a_saved_or_pickled_model_predicts_and_goes_on_learning_alike(architecture, tmp_path):
    x, y = series()
    y[30, 0] = np.nan
    frame = pd.DataFrame(x, columns=["a", "b"])
    fitted = model(architecture).fit(frame, y)
    fitted.save(tmp_path / "model.prelm")
    copies = [prelm.load(tmp_path / "model.prelm"), pickle.loads(pickle.dumps(fitted))]
    before = fitted.predict(x)
    after = fitted.partial_fit(*series(seed=1), resume=True).predict(x)
    for copy in copies:
        assert list(copy.feature_names_in_) == ["a", "b"]
        assert_array_equal(copy.predict(frame), before)
        assert_array_equal(copy.partial_fit(*series(seed=1), resume=True).predict(x), after)


def test_a_large_sparse_reservoir_without_a_readout_makes_a_small_file(tmp_path):
    ring = 0.9 * (sparse.eye_array(5000, k=1) + sparse.eye_array(5000, k=-4999))
    x = series(20)[0]
    drawn = model(hidden=5000, weights={"h.U": ring}).fit(x)
    drawn.save(tmp_path / "ring.prelm")
    loaded = prelm.load(tmp_path / "ring.prelm")
    assert (tmp_path / "ring.prelm").stat().st_size < 1e6
    assert (loaded.weights_["h.U"] != ring).nnz == (loaded.weights["h.U"] != ring).nnz == 0
    assert_array_equal(loaded.transform(x), drawn.transform(x))


def test_a_drawn_matrix_of_mostly_zeros_is_saved_small_and_comes_back_as_it_was(tmp_path):
    drawn = model(hidden=1000).fit(series(20)[0])
    drawn.save(tmp_path / "esn.prelm")
    assert (tmp_path / "esn.prelm").stat().st_size < 1e6  # dense, it takes 8 MB
    weight = prelm.load(tmp_path / "esn.prelm").weights_["h.U"]
    assert_array_equal(weight, drawn.weights_["h.U"], strict=True)


def test_a_clone_has_the_options_and_no_fit():
    x, y = series()
    fitted = model(lags=3).fit(x, y)
    copy = clone(fitted)
    assert copy.get_params() == fitted.get_params()
    with pytest.raises(NotFittedError, match="not fitted yet"):
        copy.predict(x)
    with pytest.raises(NotFittedError, match="without y"):
        copy.fit(x).predict(x)
    assert copy.set_params(hidden=5).fit_transform(x).shape == (200, 5)


X, Y = series(50)
GAP = np.where(np.arange(50)[:, None] == 7, np.nan, X)


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (GAP, Y, "X contains NaN in row 7"),
        ([X, GAP], [Y, Y], "series 1 of X contains NaN in row 7"),
        (X, np.nan_to_num(GAP, nan=np.inf), "y contains infinity in row 7"),
        (X, Y[:-1], "y has 49 steps, and X has 50"),
        ([X, X], [Y, Y[:9]], "series 1 of y has 9 steps"),
        ([X, X], Y, "list of 2 series"),
        (X, [Y, Y], "same form"),
        ([X, X[:, 0]], [Y, Y], "series 1 of X has 1 column"),
        ([X, X[:0]], [Y, Y[:0]], "series 1 of X must have the shape"),
        ([], [], "not empty"),
        (["a", "b"], [1, 2], "real numbers"),
        (X[:WASHOUT], Y[:WASHOUT], "washout=10 leaves no step"),
        (X, Y * [1, np.nan], "column 1 of y is NaN at every step"),
    ],
)
def test_bad_data_is_refused_and_leaves_the_model_as_it_was(x, y, message):
    fitted = model().fit(X, Y)
    before = fitted.predict(X)
    with pytest.raises(InputError, match=message):
        fitted.fit(x, y)
    assert_array_equal(fitted.predict(X), before)


def test_later_data_must_have_the_columns_of_the_fit():
    frame = pd.DataFrame(X, columns=["a", "b"])
    fitted = model().fit(frame, Y)
    with pytest.raises(InputError, match="in that order"):
        fitted.predict(frame[["b", "a"]])
    with pytest.raises(InputError, match="X has 1 channel"):
        fitted.transform(X[:, 0])
    with pytest.raises(InputError, match="y has 1 column"):
        fitted.partial_fit(X, Y[:, 0])


@pytest.mark.parametrize(
    "option", [{"washout": -1}, {"lags": 0}, {"weights": [1]}, {"feedback": 2}, {"ridge": -1}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        model(**option).fit(X, Y)


@pytest.mark.parametrize("name", ["predict", "update"])
def test_a_command_says_how_to_use_the_file(name, command, tmp_path):
    model().fit(X, Y).save(tmp_path / "model.prelm")
    done = command(name, str(tmp_path / "model.prelm"), "rows.csv")
    assert done.returncode != 0
    assert "holds a SequenceRegressor" in done.stderr and "load in Python" in done.stderr


def test_swapped_columns_are_refused_in_later_targets_and_in_a_stream(tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 4)), columns=list("abyz"))
    X, y = frame[["a", "b"]], frame[["y", "z"]]
    prelm.SequenceRegressor(backend="reference", hidden=3, washout=0).fit(X, y).save(tmp_path / "m")
    model = prelm.load(tmp_path / "m")
    np.testing.assert_allclose(model.stream().step(X.iloc[0], y.iloc[0]), model.predict(X)[0])
    for call in (
        lambda: model.partial_fit(X, y[["z", "y"]]),
        lambda: model.stream().step(X.iloc[0][["b", "a"]]),
        lambda: model.stream().step(X.iloc[0], y.iloc[0][["z", "y"]]),
    ):
        with pytest.raises(prelm.InputError, match="in that order"):
            call()
