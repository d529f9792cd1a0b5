"""Which backend `auto` takes. `reference` plays a slow starter, whose speed is given."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm
from prelm_core.engine import binding
from prelm_core.engine.binding import SeriesJob, Speed, bind
from prelm_core.engine.compute import Compute
from prelm_core.plugin import registry
from prelm_core.plugin.reference import Reference
from prelm_core.recurrence.reservoir import draw

CPU = Speed(start_up=0.0, rate=1e9)
WAVE = np.sin(np.arange(120) * 0.7)
X = np.lib.stride_tricks.sliding_window_view(WAVE, 6)


@pytest.fixture
def rival(monkeypatch, tmp_path):
    """Sets the rival's speed, and returns lists of the kernels that it makes and of the timings."""

    def install(speed):
        kernels, timings = [], []

        def measure(backend, kind):
            timings.append((backend.name, kind))
            return speed if backend.name == "reference" else CPU

        for name in ("kernel", "series_kernel"):

            def recording(self, *arguments, name=name, make=getattr(Reference, name)):  # noqa: B008
                kernels.append(name)
                return make(self, *arguments)

            monkeypatch.setattr(Reference, name, recording)
        monkeypatch.setattr(binding, "_cache_key", lambda *key: f"{tmp_path}{key}")
        monkeypatch.setattr(registry, "find_slow_start_backend", Reference)
        monkeypatch.setattr(binding, "_LEAST_FLOPS_FOR_A_CORE", 1)
        monkeypatch.setattr(binding, "measure_speed", measure)
        return kernels, timings

    return install


@pytest.mark.parametrize(
    ("speed", "taken", "words"),
    [
        (Speed(0.0, 1e10), True, "reference above"),
        (Speed(10.0, 1e10), False, "reference above 11 GFLOP"),
        (Speed(0.0, 1e8), False, "is no faster"),
    ],
)
def test_it_goes_by_one_timing(speed, taken, words, rival, command):
    kernels, timings = rival(speed)
    assert "times reference too" in command("plugins").stdout
    for _ in range(2):
        prelm.RecurrentELM().fit(X, X[:, 0])
    assert kernels == ["kernel"] * 2 * taken
    assert sorted(timings) == [("cpu", "windows"), ("reference", "windows")]
    assert words in command("plugins").stdout


@pytest.mark.parametrize(
    "fit",
    [
        lambda: prelm.RecurrentELM(hidden=3, pooling="max").fit(X, X[:, 0]),
        lambda: prelm.Classifier(hidden=4).fit(X, X[:, 0] > 0),
        lambda: prelm.Forecaster(2, members=1).fit(pd.Series(WAVE)),
        lambda: prelm.SystemModel(window=2, hidden=3, trials=2).fit(WAVE, np.roll(WAVE, 1) ** 2),
    ],
    ids=["RecurrentELM", "Classifier", "Forecaster", "SystemModel"],
)
def test_every_model_takes_a_faster_backend_for_its_series(fit, rival):
    kernels, _ = rival(Speed(0.0, 1e15))
    fit()
    assert "series_kernel" in kernels


def test_one_long_series_does_not_fill_a_device(rival):
    rival(Speed(0.0, 10 * CPU.rate))
    reservoir = draw(prelm.architecture("gru").program(), prelm.Shape(1, 1, 4), seed=0)
    assert bind(reservoir, Compute(), SeriesJob(10**6, longest=100)).backend.name == "reference"
    assert bind(reservoir, Compute(), SeriesJob(10**6, longest=10**6)).backend.name == "cpu"


@pytest.mark.parametrize("kind", ["windows", "series"])
def test_each_kind_of_job_can_be_timed(kind, monkeypatch):
    monkeypatch.setattr(binding, "_TIMED_ROWS", (256, 512))
    assert 0 < binding.measure_speed(Reference(), kind).rate < np.inf


def test_an_engine_is_kept_for_as_long_as_its_reservoir():
    reservoir = draw(prelm.architecture("gru").program(), prelm.Shape(2, 1, 4), seed=0)
    engine = weakref.ref(bind(reservoir, Compute("reference")))
    engine().window_states(np.ones((1, 2, 1)))
    assert bind(reservoir, Compute("reference")) is engine()
    del reservoir
    gc.collect()
    assert engine() is None
