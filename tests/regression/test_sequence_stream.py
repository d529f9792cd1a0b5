"""A SequenceRegressor's stream: one step at a time, and recursive least squares."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import prelm_core as prelm
from prelm_core import InputError, SequenceRegressor

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(160, 2))
Y = np.column_stack([np.roll(X[:, 0], 1) * X[:, 1], 50 + 9 * np.roll(X[:, 1], 2)])


def model(architecture="esn", **options):
    defaults = {"hidden": 12, "washout": 10, "dtype": "float64", "ridge": 1e-3}
    return SequenceRegressor(architecture, **defaults | options)


@pytest.mark.parametrize("backend", ["cpu", "reference"])
@pytest.mark.parametrize("architecture", prelm.architectures())
def test_steps_equal_predict_row_for_row(architecture, backend):
    fitted = model(architecture, backend=backend, lags=4).fit(X[:60], Y[:60])
    expected = fitted.predict(X[:80])
    new, resumed = fitted.stream(), fitted.stream(resume=True)
    assert_allclose([new.step(x) for x in X[:80]], expected, atol=1e-10)
    assert_allclose([resumed.step(x) for x in X[60:80]], expected[60:], atol=1e-10)
    assert new.steps == resumed.steps == 80


@pytest.mark.parametrize("forgetting", [1.0, 0.99, 0.6])
@pytest.mark.parametrize("fitted_steps", [0, 50])
def test_each_prediction_is_that_of_a_batch_fit_to_the_steps_before_it(fitted_steps, forgetting):
    y = Y.copy()
    y[70:75, 0] = y[90, 1] = y[100] = np.nan
    start = model(forgetting=forgetting).fit(X)
    if fitted_steps:
        start.partial_fit(X[:fitted_steps], y[:fitted_steps])
    stream = start.stream(resume=bool(fitted_steps))
    for t in range(fitted_steps, len(X)):
        predicted = stream.step(X[t], y[t])
        if t > 10 and t % 3 == 0:
            batch = model(forgetting=forgetting, solver="qr").fit(X).partial_fit(X[:t], y[:t])
            assert_allclose(predicted, batch.predict(X[: t + 1])[-1], atol=1e-6)


def test_a_stream_with_no_readout_predicts_zero_until_it_has_learned():
    stream = model().fit(X).stream()
    assert stream.step(X[0]) == 0
    assert [stream.step(x, 7.0) for x in X[1:12]] == [0] * 10 + [pytest.approx(7)]


def test_a_long_spell_of_constant_input_winds_nothing_up():
    stream = model(ridge=1e-6).fit(X).stream(forgetting=0.8)
    for _ in range(8000):  # 0.8 to this power underflows, even under a square root
        stream.step([1.0, 1.0], 2.0)
    errors = np.array([stream.step(x, x[0] - x[1]) - (x[0] - x[1]) for x in X])
    assert np.abs(errors).max() < 10
    assert np.abs(errors[-50:]).max() < 1e-3


def test_forgetting_follows_a_change():
    fitted = model().fit(X, X[:, 0])
    errors = {}
    for forgetting in [1.0, 0.9]:
        stream = fitted.stream(forgetting=forgetting)
        errors[forgetting] = np.abs([stream.step(x, -x[0]) + x[0] for x in X][-20:]).mean()
    assert errors[0.9] < 0.02 and errors[1.0] > 0.3


def test_a_stream_and_its_model_do_not_change_each_other():
    fitted = model("narmax").fit(X, Y)
    before = pickle.dumps(fitted)
    first, second = fitted.stream(resume=True), fitted.stream(resume=True)
    expected = [first.step(x, -y) for x, y in zip(X[:20], Y)]
    assert pickle.dumps(fitted) == before
    fitted.partial_fit(X, 2 * Y, resume=True)
    assert_array_equal([second.step(x, -y) for x, y in zip(X[:20], Y)], expected)


def test_a_pickled_stream_goes_on_alike():
    stream = model().fit(X, Y).stream(resume=True)
    stream.step(X[0], Y[0])
    copy = pickle.loads(pickle.dumps(stream))
    for x, y in zip(X[:5], Y):
        assert_array_equal(copy.step(x, y), stream.step(x, y))


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        ([1.0, np.nan], None, "x contains nan"),
        (1.0, None, r"shape \(2,\)"),
        (X[:2], None, "one step"),
        ("high", None, "real numbers"),
        (X[0], 1.0, r"y must be .* \(2,\)"),
        (X[0], [1.0, np.inf], "y contains inf"),
        ([1e100, 1e100], Y[0], "not finite"),
    ],
)
def test_a_refused_step_leaves_the_stream_as_it_was(x, y, message):
    fitted = model(prelm.architecture("narmax", activation="relu"), dtype="float32").fit(X, Y)
    stream, untouched = fitted.stream(resume=True), fitted.stream(resume=True)
    with pytest.raises(InputError, match=message):
        stream.step(x, y)
    for row, target in zip(X[:5], Y):
        assert_array_equal(stream.step(row, target), untouched.step(row, target))


def test_learning_needs_a_ridge():
    fitted = model(ridge=0).fit(X, Y)
    with pytest.raises(InputError, match="ridge above 0"):
        fitted.stream().step(X[0], Y[0])
    assert_allclose(fitted.stream(ridge=1e-8).step(X[0], Y[0]), fitted.predict(X)[0])
