import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.utils.estimator_checks import parametrize_with_checks

import prelm_core as prelm
from prelm_core import Classifier, InputError
from prelm_core.classification import training, training_set
from prelm_core.readout.factor import Solver
from prelm_core.readout.selection import leave_one_out_dual, leave_one_out_sample

NAMES = np.array(["bump", "dip", "ripple"])


def shapes(count, rng, length=60, noise=0.3):
    """A bump, a dip or a ripple, anywhere in each series."""
    codes = np.arange(count) % 3
    at = np.arange(length) - rng.uniform(0.2, 0.8, (count, 1)) * length
    forms = np.exp(-((at / 4) ** 2)) * np.array([1 + 0 * at, -1 + 0 * at, np.cos(2 * at)])
    return 2 * forms[codes, np.arange(count)] + noise * rng.normal(size=at.shape), NAMES[codes]


@parametrize_with_checks([Classifier(hidden=48)])
def test_follows_scikit_learns_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("form", ["dual", "factor"])
def test_leave_one_out_equals_refitting_without_each_row(form, rng):
    X, Y, w = rng.normal(size=(15, 20)), rng.normal(size=(15, 2)), rng.uniform(0.5, 2, 15)
    if form == "dual":
        solution = leave_one_out_dual(X.copy(), Y, w, [0.3])
    else:
        rows = np.asfortranarray(np.column_stack([np.ones(15), X, Y]) * np.sqrt(w)[:, None])
        solution = leave_one_out_sample(Solver().reduce([rows], 23), X, Y, w, [0.3])

    def ridge(rows):
        return Ridge(0.3 * w.sum()).fit(X[rows], Y[rows], w[rows])

    np.testing.assert_allclose(solution.coefficients[1:].T, ridge(slice(None)).coef_, atol=1e-9)
    refitted = [ridge(np.arange(15) != i).predict(X[[i]])[0] for i in range(15)]
    np.testing.assert_allclose(solution.held_out, refitted, atol=1e-9)


def test_a_memory_holds_the_mean_of_its_span_and_is_otherwise_blind_to_the_level(rng):
    cell = prelm.architecture("legendre", shortest=20, longest=20)
    model = prelm.RecurrentELM(cell, hidden=11, standardize=False, dtype="float64")
    x = np.sin(np.arange(300) / 5)
    states, raised = model.fit(rng.normal(size=(9, 4)), np.arange(9)).states([x, x + 3])[:, 200:]
    assert np.abs(raised - states)[:, [1, 2, 3, 4, 5, 6, 7, 9, 10]].max() < 1e-6
    means = np.convolve(x, np.ones(20))[200:300]
    assert abs(np.corrcoef(states[:, 0], means)[0, 1]) > 0.999


@pytest.mark.parametrize("name", ["legendre", "esn", "narmax"])
def test_shapes_are_told_apart_by_any_cell_on_any_backend(name, rng):
    X, y = shapes(120, rng)
    model = Classifier(name, hidden=96).fit(X[:60], y[:60])
    assert model.score(X[60:], y[60:]) > 0.9
    expected = model.predict_proba(X[60:70])
    on_reference = model.set_params(backend="reference").predict_proba(X[60:70])
    np.testing.assert_allclose(on_reference, expected, atol=0.02)


def test_unequal_lengths_gaps_and_channels(rng):
    X, y = shapes(120, rng, 80)
    X = np.stack([100 * rng.normal(size=X.shape), X], axis=2)
    X[rng.random(X.shape) < 0.05] = X[3, :, 0] = np.nan
    lengths = rng.integers(68, 81, 120)
    series = [x[:length] for x, length in zip(X, lengths)]
    model = Classifier(hidden=240).fit(series[:60], y[:60])
    assert model.score(series[60:], y[60:]) > 0.9
    X[np.arange(80) >= lengths[:, None]] = np.nan
    np.testing.assert_array_equal(model.transform(X), model.transform(series))
    np.testing.assert_array_equal(model.transform(series[7:8]), model.transform(series)[7:8])


def test_the_result_depends_on_neither_order_nor_threads(rng):
    X, y = shapes(150, rng)
    one = Classifier(hidden=48, threads=1).fit(X, y)
    other = Classifier(hidden=48, threads=3).fit(X[::-1], y[::-1])
    np.testing.assert_array_equal(one.predict_proba(X), other.predict_proba(X))


def test_probabilities_are_calibrated_and_weights_tilt_them(rng):
    X, y = shapes(2400, rng, noise=1.5)
    model = Classifier(hidden=96).fit(X[:400], y[:400])
    accuracy = model.score(X[400:], y[400:])
    assert 0.5 < accuracy < 0.9
    assert model.predict_proba(X[400:]).max(axis=1).mean() == pytest.approx(accuracy, abs=0.05)
    tilted = Classifier(hidden=96, class_weight={"dip": 10}).fit(X[:400], y[:400])
    assert (tilted.predict(X) == "dip").mean() > (model.predict(X) == "dip").mean() + 0.05


def test_balanced_gives_each_class_the_same_total_weight(rng):
    X, y = shapes(60, rng, noise=1.5)
    y = np.where(y == "dip", "rare", "common")
    weights = np.where(y == "rare", 0.5, 1)  # so the totals are 10 and 40, and their mean is 25

    def probabilities(class_weight):
        model = Classifier(hidden=24, ridge=0.1, class_weight=class_weight)
        return model.fit(X, y, weights).predict_proba(X)

    balanced = probabilities("balanced")
    np.testing.assert_allclose(balanced, probabilities({"rare": 25 / 10, "common": 25 / 40}))
    assert np.abs(balanced - probabilities(None)).max() > 0.05


def test_the_default_size_and_ridge_follow_the_number_of_series(rng):
    X, y = shapes(30, rng, noise=0.01)
    model = Classifier().fit(X, y)
    assert model.transform(X).shape == (30, 4 * 768)
    assert Classifier().partial_fit(X, y).transform(X).shape == (30, 4 * 512)
    summed_ridges = 10.0 ** np.arange(-5, 1.5, 0.5)
    assert np.isclose(30 * model.ridge_, summed_ridges).any()


def test_a_column_of_series_is_read_as_a_list_is(rng):
    X, y = shapes(12, rng)
    series = [x[index:] for index, x in enumerate(X)]
    model = Classifier(hidden=12).fit(series, y)
    np.testing.assert_array_equal(model.transform(pd.Series(series)), model.transform(series))


def test_a_saved_model_keeps_its_dates_weights_and_column_names(rng, tmp_path):
    X = pd.DataFrame(shapes(12, rng)[0]).add_prefix("t")
    days = np.array(["2024-01-01", "2024-06-01"], "datetime64[ns]")
    model = Classifier(hidden=12, class_weight="balanced").fit(X, np.tile(days, 6))
    model.save(tmp_path / "m")
    loaded = prelm.load(tmp_path / "m")
    assert loaded.get_params() == model.get_params()
    assert (loaded.n_features_in_, list(loaded.feature_names_in_)) == (60, list(X))
    np.testing.assert_array_equal(loaded.classes_, days, strict=True)


@pytest.mark.parametrize("labels", [[True, False], [("a", 1), ("b", 2)], ["x", 3], [2.0, -1.0]])
def test_labels_come_back_as_they_were_given(labels, rng):
    X = shapes(30, rng)[0][np.arange(30) % 3 < 2]
    assert Classifier(hidden=48).fit(X, labels * 10).predict(X).tolist() == labels * 10


def test_batches_and_chunks_reduce_to_what_the_dual_form_gives(rng, monkeypatch):
    X, y = shapes(300, rng, noise=1)

    def learned(*batches):
        model = Classifier(hidden=24, ridge=1e-3, dtype="float64").partial_fit(X[:50], y[:50])
        for series, labels in batches:
            model.partial_fit(series, labels)
        return model.decision_function(da.from_array(X, 120)).compute()

    expected = learned((X[50:], y[50:]))
    for module in (training, training_set):
        monkeypatch.setattr(module, "MOST_SERIES_FOR_DUAL", 260)
    in_pieces = learned((X[50:100], y[50:100]), (X[100:], y[100:]))
    np.testing.assert_allclose(in_pieces, expected, atol=1e-6)
    np.testing.assert_allclose(learned((da.from_array(X[50:], 90), y[50:])), expected, atol=1e-6)


def test_many_series_are_learned_and_a_saved_model_goes_on(rng, tmp_path):
    X, y = shapes(3400, rng, 30)
    model = Classifier(hidden=24, class_weight={"dip": 2}).fit(X[:3200], y[:3200])
    assert model.score(X[3200:], y[3200:]) > 0.95
    model.save(tmp_path / "m")
    twins = prelm.load(tmp_path / "m"), pickle.loads(pickle.dumps(model))
    expected = model.partial_fit(X[3200:], y[3200:]).predict_proba(X[:9])
    for twin in twins:
        np.testing.assert_allclose(
            twin.partial_fit(X[3200:], y[3200:]).predict_proba(X[:9]), expected
        )


def test_bad_input_is_named_and_leaves_the_model_as_it_was(rng):
    X, y = shapes(12, rng)
    X = np.stack([X, X], axis=2)
    model, empty = Classifier(hidden=12).fit(X, y), X.copy()
    empty[4], before = np.nan, model.predict_proba(X)
    for call, words in [
        (lambda: model.fit(X, ["a"] * 12), "only one class, 'a'"),
        (lambda: model.fit(empty, y), "series 4 has no values"),
        (lambda: model.fit(X.transpose(0, 2, 1), y), "swapped"),
        (lambda: model.fit([x[i:].T for i, x in enumerate(X)], y), "swapped"),
        (lambda: model.predict(X.transpose(0, 2, 1)), "swapped"),
        (lambda: model.predict(X[:, :, 0]), "1 channel.*fitted on 2"),
        (lambda: model.partial_fit(X, ["new"] * 12), "new are not among the classes"),
    ]:
        with pytest.raises(InputError, match=words):
            call()
    np.testing.assert_array_equal(model.predict_proba(X), before)
