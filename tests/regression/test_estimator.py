import multiprocessing
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import prelm_core as prelm
from prelm_core import InputError, RecurrentELM

CELLS = ["esn", "elman", "jordan", "narmax", "fully-connected", "lstm", "gru"]


def logistic_map(count, window=6):
    series = [0.3]
    for _ in range(count + window - 1):
        series.append(3.9 * series[-1] * (1 - series[-1]))
    series = np.array(series)
    return sliding_window_view(series[:-1], window), series[window:]


@parametrize_with_checks([RecurrentELM(hidden=20)])
def test_follows_scikit_learns_conventions(estimator, check):
    check(estimator)


def test_works_in_a_pipeline_under_a_grid_search():
    X, y = logistic_map(600)
    pipeline = make_pipeline(StandardScaler(), RecurrentELM())
    grid = {"recurrentelm__hidden": [1, 60], "recurrentelm__architecture": ["gru", "lstm"]}
    search = GridSearchCV(pipeline, grid, cv=TimeSeriesSplit(2)).fit(X, y)
    assert search.best_params_["recurrentelm__hidden"] == 60
    assert search.best_score_ > 0.99


@pytest.mark.parametrize("name", CELLS)
def test_learns_a_map_that_no_linear_model_can(name):
    X, y = logistic_map(2000)
    assert RecurrentELM(name).fit(X[:1500], y[:1500]).score(X[1500:], y[1500:]) > 0.99


@pytest.mark.parametrize("direct", [False, True])
def test_the_readout_is_least_squares_on_h(rng, direct):
    X, Y = rng.normal(5, 2, (5000, 4)), rng.normal(size=(5000, 3))
    model = RecurrentELM("jordan", hidden=9, ridge=0, solver="qr", direct=direct).fit(X, Y)
    rows = np.c_[np.ones(len(X)), model.transform(X), X if direct else X[:, :0]]
    np.testing.assert_allclose(model.predict(X), rows @ np.linalg.lstsq(rows, Y)[0], atol=1e-9)


def test_standardizing_uses_each_channels_training_mean_and_deviation(rng):
    X = rng.normal([1e6, -3], [10, 0.01], (300, 5, 2))
    by_hand = (X - X.mean(axis=(0, 1))) / X.std(axis=(0, 1))
    plain = RecurrentELM(backend="reference", hidden=5, standardize=False).fit(by_hand, X[:, 0, 1])
    model = RecurrentELM(backend="reference", hidden=5).fit(X, X[:, 0, 1])
    np.testing.assert_allclose(model.transform(X[:9]), plain.transform(by_hand[:9]), atol=1e-9)


@pytest.mark.parametrize(("name", "solver"), [("lstm", "qr"), ("narmax", "auto")])
def test_one_seed_gives_identical_bits_at_any_thread_count(name, solver):
    X, y = logistic_map(30_000)
    models = [RecurrentELM(name, hidden=30, solver=solver, threads=t) for t in (1, 2, 5)]
    first, *others = [model.fit(X, y).predict(X) for model in models]
    assert all(np.array_equal(first, other) for other in [*others, models[0].predict(X)])
    assert not np.array_equal(first, models[0].set_params(random_state=1).fit(X, y).predict(X))


def test_a_row_does_not_depend_on_its_batch():
    X, y = logistic_map(300)
    model = RecurrentELM("narmax", hidden=20, ridge=1e-4).fit(X, y)
    alone = [model.predict(X[i : i + 1])[0] for i in range(0, 300, 37)]
    np.testing.assert_allclose(alone, model.predict(X)[::37], atol=1e-6)


def test_integer_strided_and_read_only_arrays_work(rng):
    wide = rng.integers(0, 50, (400, 12))
    wide.flags.writeable = False
    X, y = wide[::-2, ::2], wide[::-2, 1]
    copy = np.array(X, dtype=float)
    expected = RecurrentELM(hidden=8).fit(copy, y.astype(float)).predict(copy)
    for layout in (X, np.asfortranarray(X), X.tolist(), pd.DataFrame(X), X.astype(">i2")):
        assert np.array_equal(RecurrentELM(hidden=8).fit(layout, y).predict(layout), expected)


def test_calls_from_several_threads_agree():
    X, y = logistic_map(9000)
    model = RecurrentELM(hidden=16).fit(X, y)

    def work(i):
        return (model if i % 2 else RecurrentELM(hidden=16).fit(X, y)).predict(X)

    with ThreadPoolExecutor(4) as pool:
        assert all(np.array_equal(result, model.predict(X)) for result in pool.map(work, range(8)))


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods()[:2])
def test_forked_and_spawned_pools_agree(method):
    X, y = logistic_map(9000)
    model = RecurrentELM(hidden=16).fit(X, y)
    with multiprocessing.get_context(method).Pool(1) as pool:
        remote = pool.apply_async(RecurrentELM(hidden=16).fit, (X, y)).get(120)
        assert np.array_equal(pool.apply_async(remote.predict, (X,)).get(120), model.predict(X))
    assert np.array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))


@pytest.mark.parametrize(
    "architecture",
    [*CELLS, *(prelm.architecture(name, recurrence="dense") for name in ("lstm", "gru"))],
    ids=str,
)
def test_a_window_of_3197_steps_stays_finite_and_unsaturated(rng, architecture):
    X = rng.normal(size=(8, 3197))
    H = RecurrentELM(architecture, hidden=8, direct=False).fit(X, X[:, 0]).transform(X)
    assert (np.abs(H) < 0.99).mean() > 0.95
    assert H.std(axis=0).mean() > 0.02


def test_memory_does_not_grow_with_the_number_of_windows(rng):
    series = rng.normal(size=400_050)

    def peak(count):
        model = RecurrentELM("jordan", hidden=20)
        tracemalloc.start()
        model.fit(sliding_window_view(series, 50)[:count], series[50 : 50 + count])
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(100)
    assert peak(400_000) < peak(40_000) + 10e6  # H would be 29 MB more, and X 144 MB


def spoiled(value, row=7):
    X = np.ones((20, 4))
    X[row, 1] = value
    return X


GOOD = spoiled(2.0), np.arange(20.0)


@pytest.mark.parametrize(
    ("X", "y", "options", "message"),
    [
        (spoiled(np.nan), GOOD[1], {}, "X contains NaN in row 7"),
        (spoiled(-np.inf), GOOD[1], {}, "X contains infinity in row 7"),
        (spoiled(1e200), GOOD[1], {}, "too large"),
        (spoiled(1e30), GOOD[1], {"standardize": False}, "too large for float32"),
        (GOOD[0], spoiled(np.nan)[:, 1], {}, "y contains NaN in row 7"),
        (np.ma.masked_equal(GOOD[0], 2), GOOD[1], {}, "masked"),
        (np.empty((0, 4)), [], {}, "0 sample"),
        (np.empty((20, 4, 0)), GOOD[1], {}, "not empty"),
        (np.ones((20, 2, 2, 2)), GOOD[1], {}, r"\(n, Q, S\)"),
        (GOOD[0], np.ones(19), {}, r"\(20,\)"),
        ([["a", "b"]], [1], {}, "X: "),
        (*GOOD, {"architecture": "lsmt"}, "Did you mean 'lstm'"),
        (*GOOD, {"backend": "gpu"}, "no backend 'gpu'"),
        (*GOOD, {"hidden": 0}, "hidden must be"),
        (*GOOD, {"hidden": 10**7}, "hidden is 10,000,000"),
        (*GOOD, {"hidden": 20_000, "layers": 30}, "GB of memory"),
        (*GOOD, {"ridge": -1}, "ridge must be"),
        (*GOOD, {"solver": "svd"}, "solver must be"),
        (*GOOD, {"dtype": "float16"}, "dtype must be"),
        (*GOOD, {"threads": 0}, "threads must be"),
        (*GOOD, {"direct": "no"}, "direct must be"),
        (*GOOD, {"feedback": (1,)}, "X has 1 channel"),
    ],
)
def test_bad_input_names_its_cause_and_leaves_the_model_as_it_was(X, y, options, message):
    model = RecurrentELM(hidden=5).fit(*GOOD)
    before, defaults = model.predict(GOOD[0]), model.get_params()
    with pytest.raises(InputError, match=message):
        model.set_params(**options).fit(X, y)
    assert np.array_equal(model.set_params(**defaults).predict(GOOD[0]), before)


def test_predict_refuses_other_shapes_and_nan():
    model = RecurrentELM(hidden=5).fit(*GOOD)
    for X, message in [
        (np.ones((2, 5)), "5 features"),
        (np.ones((2, 4, 2)), "2 channel"),
        (spoiled(np.nan), "NaN"),
    ]:
        with pytest.raises(InputError, match=message):
            model.predict(X)
