import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from prelm_core import DataWarning, InputError, RecurrentELM, SequenceRegressor
from prelm_core.recurrence.pooling import POOLS

OK, NOT_FINITE, WRONG_STEPS = 0, 1, 2
SMALL = {"hidden": 6, "backend": "reference", "dtype": "float64", "ridge": 1e-4}
CELLS = ["elman", "jordan", "narmax", "fully-connected", "lstm", "gru", "esn", "legendre"]


def readings(*shape):
    return np.random.default_rng(0).normal([3, -20], [2, 0.5], (*shape, 2))


def window_data(steps=5):
    X = readings(80, steps)
    return X, np.column_stack([np.sin(X[:, 0, 0]) + X[:, -1, 1], 50 * X[:, :, 0].max(axis=1)])


def series_data():
    X = readings(120)
    return X, np.column_stack([np.sin(np.roll(X[:, 0], 1)), 50 * X[:, 0] * X[:, 1]])


def predict_in_c(net, X, outputs):
    y = np.empty((len(X), outputs), net.dtype)
    net.call("init")
    for window, row in zip(np.ascontiguousarray(X, net.dtype), y):
        assert net.call("predict", window, len(window), row) == OK
    return y


def step_in_c(net, X, outputs):
    y = np.empty((len(X), outputs), net.dtype)
    net.call("init")
    for x, row in zip(np.ascontiguousarray(X, net.dtype), y):
        assert net.call("step", x, row) == OK
    return y


def error(got, expected):
    """The largest difference, in standard deviations of each target."""
    expected = expected.reshape(got.shape)
    return (np.abs(got - expected) / expected.std(axis=0)).max()


@pytest.fixture
def exported(compiled, tmp_path):
    def export(model, dtype=None, name="net"):
        model.export(tmp_path / f"{name}.c", dtype)
        return compiled(tmp_path / f"{name}.c")

    return export


@pytest.mark.parametrize(
    "options",
    [
        *({"architecture": cell} for cell in CELLS),
        {"direct": False, "standardize": False},
        {"layers": 2, "pooling": list(POOLS)},
        {"pooling": "max"},
        {"architecture": "narmax", "feedback": (1, 0), "layers": 2},
        {"architecture": "narmax", "pooling": ["position", "mean"]},
    ],
    ids=str,
)
def test_c_predicts_windows_as_the_model_does(exported, options):
    X, y = window_data()
    model = RecurrentELM(**SMALL | options).fit(X, y)
    assert error(predict_in_c(exported(model), X, 2), model.predict(X)) < 1e-10


def test_a_window_of_one_step_has_no_errors_to_read(exported):
    X, y = window_data(steps=1)
    model = RecurrentELM("narmax", **SMALL).fit(X, y)
    assert error(predict_in_c(exported(model), X, 2), model.predict(X)) < 1e-10


@pytest.mark.parametrize(
    "options",
    [
        *({"architecture": cell} for cell in CELLS),
        {"direct": False, "standardize": False, "layers": 2},
        {"architecture": "narmax", "feedback": (1, 0), "lags": 3},
    ],
    ids=str,
)
def test_c_steps_along_a_series_as_the_model_does(exported, options):
    X, y = series_data()
    model = SequenceRegressor(washout=10, **SMALL | options).fit(X, y)
    net = exported(model)
    for series in (X, X[50:]):
        assert error(step_in_c(net, series, 2), model.predict(series)) < 1e-10


def test_own_sparse_weights_stay_sparse(exported, tmp_path):
    X, y = series_data()
    ring = 0.8 * scipy.sparse.eye_array(40, k=1)
    options = SMALL | {"hidden": 40, "weights": {"h.U": ring}}
    model = SequenceRegressor(washout=10, **options).fit(X, y[:, 0])
    assert error(step_in_c(exported(model), X, 1), model.predict(X)) < 1e-10
    assert "_entries[39]" in (tmp_path / "net.c").read_text()


def test_a_float32_model_is_exported_in_float32_without_a_warning(exported):
    X, y = window_data()
    model = RecurrentELM(hidden=20, backend="reference").fit(X, y)
    with warnings.catch_warnings(action="error"):
        net = exported(model)
    assert net.dtype == np.float32
    assert error(predict_in_c(net, X, 2), model.predict(X)) < 1e-4


@pytest.mark.parametrize(
    ("x_offset", "y_offset", "standardize", "cause"),
    [(1e6, 0, True, "inputs vary"), (0, 1e6, True, "targets vary"), (1e6, 0, False, "large terms")],
)
def test_a_large_mean_warns_in_float32_and_is_exact_in_float64(
    exported, x_offset, y_offset, standardize, cause
):
    X, y = window_data()
    X, y = X + x_offset, y + y_offset
    model = RecurrentELM(**SMALL, standardize=standardize).fit(X, y)
    with pytest.warns(DataWarning, match=f'{cause}.*dtype="float64"'):
        exported(model, "float32", "coarse")
    assert error(predict_in_c(exported(model), X, 2), model.predict(X)) < 1e-8


def test_large_coefficients_warn_in_float32(exported):
    X, y = series_data()
    X[:, 1] = X[:, 0] + 1e-6 * y[:, 0]
    model = SequenceRegressor(washout=10, **SMALL | {"ridge": 0}).fit(X, y[:, 0])
    with pytest.warns(DataWarning, match='large terms.*dtype="float64"'):
        net = exported(model, "float32")
    assert error(step_in_c(net, X, 1), model.predict(X)) > 1e-3


@pytest.mark.parametrize(
    ("steps", "value", "status"),
    [(4, 0, WRONG_STEPS), (-1, 0, WRONG_STEPS), (5, np.nan, NOT_FINITE), (5, np.inf, NOT_FINITE)],
)
def test_a_bad_window_gives_a_status_and_nan(exported, steps, value, status):
    X, y = window_data()
    net = exported(RecurrentELM(**SMALL, direct=False).fit(X, y))
    window, result = X[0].copy(), np.zeros(2)
    window[0, 1] = value
    assert net.call("predict", window, steps, result) == status
    assert np.isnan(result).all()


def test_a_result_that_overflows_is_reported(exported):
    X, y = window_data()
    net = exported(RecurrentELM(**SMALL).fit(X, 1e100 * y))
    result = np.zeros(2)
    assert net.call("predict", 1e250 * X[0], 5, result) == NOT_FINITE
    assert np.isnan(result).all()


def test_a_bad_reading_leaves_the_series_where_it_was(exported):
    X, y = series_data()
    model = SequenceRegressor("narmax", washout=10, **SMALL).fit(X, y)
    net, result = exported(model), np.zeros(2)
    step_in_c(net, X[:-1], 2)
    assert net.call("step", np.array([1, np.nan]), result) == NOT_FINITE
    assert np.isnan(result).all()
    assert net.call("step", X[-1], result) == OK
    np.testing.assert_allclose(result, model.predict(X)[-1], rtol=1e-10)


def test_the_header_names_the_columns_as_text(exported):
    X, y = series_data()
    X, y = pd.DataFrame(X, columns=["flow", "*/ °C\n"]), pd.DataFrame(y, columns=["level", "heat"])
    header = exported(SequenceRegressor(washout=10, **SMALL).fit(X, y)).header
    assert 'x[0] is "flow"' in header
    assert 'y[1] is "heat"' in header
    header = exported(RecurrentELM(**SMALL).fit(X, y), name="windows").header
    assert 'x[0] is "flow"' in header


def test_a_model_without_a_readout_is_refused(tmp_path):
    with pytest.raises(InputError, match="not fitted"):
        RecurrentELM().export(tmp_path / "net.c")
    with pytest.raises(InputError, match="no readout"):
        SequenceRegressor(**SMALL).fit(readings(20)).export(tmp_path / "net.c")
    assert not list(tmp_path.iterdir())
