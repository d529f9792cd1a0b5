import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prelm_core as prelm


def problem(count=300):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(count, 4))
    return X, np.tanh(X[:, -1] * X[:, -2]) + rng.normal(0, 0.1, count)


@given(cuts=st.sets(st.integers(1, 299), max_size=5), forgetting=st.sampled_from([1, 0.98]))
def test_any_batches_give_what_one_fit_gives(cuts, forgetting):
    X, y = problem()
    whole, stream = (
        prelm.RecurrentELM("gru", "reference", 8, standardize=False, forgetting=forgetting)
        for _ in range(2)
    )
    for rows in np.split(np.arange(300), sorted(cuts)):
        stream.partial_fit(X[rows], y[rows])
    assert stream.ridge_ == whole.fit(X, y).ridge_
    np.testing.assert_allclose(stream.predict(X), whole.predict(X), atol=1e-7)


def test_forgetting_is_weighted_least_squares():
    X, y = problem()
    model = (
        prelm.RecurrentELM("gru", "reference", 5, ridge=0, direct=False, forgetting=0.95)
        .fit(X[:100], y[:100])
        .partial_fit(X[100:], y[100:])
    )
    rows, scale = (
        np.column_stack([np.ones(300), model.transform(X)]),
        0.95 ** (np.arange(300)[::-1] / 2),
    )
    np.testing.assert_allclose(
        model.predict(X), rows @ np.linalg.lstsq(rows * scale[:, None], y * scale)[0], atol=1e-7
    )


def test_a_refused_batch_changes_nothing():
    X, y = problem()
    model = prelm.RecurrentELM("jordan", hidden=5).fit(X, y)
    before = model.predict(X)
    for bad in [(X[:, :3], y), (X, np.where(np.arange(300) == 299, np.nan, y))]:
        with pytest.raises(prelm.InputError):
            model.partial_fit(*bad)
    np.testing.assert_array_equal(model.predict(X), before)


def test_a_memory_map_is_never_held_whole(tmp_path):
    import tracemalloc

    X = np.lib.format.open_memmap(tmp_path / "X.npy", "w+", "float32", (400_000, 32))
    X[:] = np.random.default_rng(0).standard_normal(X.shape, "float32")
    model = prelm.RecurrentELM("jordan", hidden=20, threads=2).fit(X[:99], X[:99, 0])
    tracemalloc.start()
    model.fit(X, X[:, 0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 4


def test_a_second_layer_reads_the_first_layers_state():
    X, y = problem(6)
    model = prelm.RecurrentELM(
        prelm.architecture("elman", lags=1), "reference", 3, layers=2, standardize=False
    ).fit(X, y)
    w, low, high = model.weights_, np.zeros((6, 3)), np.zeros((6, 3))
    for x in X.T:
        low = np.tanh(x[:, None] * w["h.W"][:, 0] + w["h.b"] + w["h.A"][:, 0] * low)
        high = np.tanh(
            low @ w["layer2.h.below.U"].T + w["layer2.h.b"] + w["layer2.h.A"][:, 0] * high
        )
    np.testing.assert_allclose(model.transform(X), np.hstack([low, high]), atol=1e-12)
