import ctypes
import re
import warnings

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

import prelm_core as prelm
from prelm_core._base.errors import DataWarning, InputError


def waves(count=24, steps=130, channels=2, seed=0):
    """Noisy sines, whose frequency is their class. They are long enough for strides up to 3."""
    random = np.random.default_rng(seed)
    labels = np.arange(count) % 3
    angles = np.arange(steps)[:, None] * (0.1 + 0.03 * labels[:, None, None])
    phases = random.uniform(0, 6, (count, 1, channels))
    return 5 + np.sin(angles + phases) + random.normal(0, 0.5, (count, steps, channels)), labels


def fitted(**options):
    return prelm.Classifier(**{"hidden": 14, "dtype": "float64", "ridge": 0.01} | options).fit(
        *waves()
    )


@pytest.fixture
def exported(tmp_path, compiled):
    def export(model, **options):
        model.export(tmp_path / "net.c", **options)
        net = compiled(tmp_path / "net.c")
        net.call("init")
        return net

    return export


def predict(net, series):
    """Return the name of the status, and the probabilities."""
    y = np.zeros(int(re.search(r"NET_CLASSES (\d+)", net.header)[1]), net.dtype)
    status = net.call("predict", np.ascontiguousarray(series, net.dtype), len(series), y)
    return re.search(rf"NET_(\w+) {status} /\* status", net.header)[1], y


def assert_agrees(net, model, series, tolerance=1e-9):
    statuses, probabilities = zip(*(predict(net, each) for each in series))
    assert set(statuses) == {"OK"}
    np.testing.assert_allclose(probabilities, model.predict_proba(list(series)), 0, tolerance)


@pytest.mark.parametrize(
    "options",
    [{"architecture": name} for name in prelm.architectures()]
    + [{"architecture": "gru", "layers": 2}, {"hidden": 1}],
    ids=str,
)
def test_c_gives_the_probabilities_of_series_of_any_length(exported, options):
    model = fitted(backend="reference", **options)
    series, _ = waves(count=5, steps=200, seed=1)
    cut = [each[:steps] for each, steps in zip(series, [1, 2, 7, 131, 200])]
    assert_agrees(exported(model), model, cut)


def test_gaps_padding_and_accidents_are_treated_as_in_python(exported):
    model = fitted()
    series, _ = waves(count=7, seed=1)
    series[0, 20:60, 0] = series[1, :9] = series[2, -30:] = series[3, -30:, 1] = np.nan
    series[4, :, 0] = np.nan
    series[5][np.random.default_rng(0).random(series[5].shape) < 0.6] = np.nan
    series[6, 40:43, 0] = [1e12, np.nan, -1e9]
    assert_agrees(exported(model), model, series)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_bad_series_gets_a_status_and_nan_and_leaves_no_trace(exported, dtype):
    net, good = exported(fitted(), dtype=dtype), waves()[0][0]
    _, before = predict(net, good)
    for series, expected in [
        (good[:0], "NO_VALUES"),
        (good * np.nan, "NO_VALUES"),
        (np.vstack([good, [0, -np.inf]]), "BAD_VALUE"),
        (np.vstack([good, [np.finfo(dtype).max, 0]]), "BAD_VALUE"),
    ]:
        status, y = predict(net, series)
        assert status == expected
        assert np.isnan(y).all()
    np.testing.assert_array_equal(predict(net, good)[1], before)


def test_float32_refuses_more_steps_than_it_can_count(exported):
    net = exported(fitted(), dtype="float32")
    assert predict(net, np.zeros((2**24 + 1, 2), np.float32))[0] == "TOO_LONG"


def test_an_overflow_in_the_cell_is_reported(exported):
    class Exponential(prelm.Architecture):
        def step(self, cell):
            return {"h": prelm.exp(cell.input("h"))}

    net = exported(fitted(architecture=Exponential(), backend="reference"))
    status, y = predict(net, np.array([[1e5, 1e5], [-1e5, -1e5]]))
    assert status == "NOT_FINITE"
    assert np.isnan(y).all()


def test_whole_readings_with_a_large_mean_stay_accurate_in_float32(exported):
    series, labels = waves(count=36)
    counts = 8e6 + np.round(10 * series)
    model = prelm.Classifier(hidden=32, ridge=0.01).fit(counts[:24], labels[:24])
    with warnings.catch_warnings(action="error"):
        net = exported(model)
    assert net.dtype == np.float32
    assert_agrees(net, model, counts[24:], tolerance=1e-4)


def test_readings_that_float32_cannot_hold_get_a_warning(exported, tmp_path):
    series, labels = waves(count=36)
    series[:, :, 1] += 1e7
    model = prelm.Classifier(hidden=32, ridge=0.01).fit(series[:24], labels[:24])
    with pytest.warns(DataWarning, match='channel 1.*dtype="float64"'):
        model.export(tmp_path / "coarse.c")
    with warnings.catch_warnings(action="error"):
        net = exported(model, dtype="float64")
    assert_agrees(net, model, series[24:], tolerance=1e-4)


def test_labels_stay_text(exported):
    series, codes = waves()
    labels = np.array(['*/ "quoted" \\', "two\nlines??/", "größe {p} %s"])
    model = prelm.Classifier(hidden=4).fit(series, labels[codes])
    strings = (ctypes.c_char_p * 3).in_dll(exported(model).library, "net_labels")
    assert [each.decode() for each in strings] == list(model.classes_)


def test_a_model_of_two_classes_exports_after_partial_fit_and_loading(exported, tmp_path):
    series, codes = waves(channels=1)
    model = prelm.Classifier(hidden=8, dtype="float64").partial_fit(series, codes == 0)
    model.save(tmp_path / "model.prelm")
    assert_agrees(exported(prelm.load(tmp_path / "model.prelm")), model, waves(4, 90, 1, 1)[0])


def test_a_refused_export_writes_nothing(tmp_path):
    with pytest.raises(NotFittedError):
        prelm.Classifier().export(tmp_path / "net.c")
    with pytest.raises(InputError, match="dtype"):
        fitted().export(tmp_path / "net.c", dtype="float16")
    assert not list(tmp_path.iterdir())
