"""Which backend `auto` takes for large work, with stand-ins whose speeds are given."""

import pytest

import prelm_core as prelm
from prelm_core.engine import binding
from prelm_core.plugin import registry
from prelm_core.plugin.reference import Reference


@pytest.mark.parametrize(
    ("rival", "taken", "words"),
    [
        (binding.Speed(0.0, 1e10), "reference", "reference above"),
        (binding.Speed(10.0, 1e10), "cpu", "reference above 11 GFLOP"),
        (binding.Speed(0.0, 1e8), "cpu", "is no faster"),
    ],
)
def test_it_goes_by_one_timing(rival, taken, words, monkeypatch, tmp_path, rng, command):
    speeds = {"cpu": binding.Speed(0.0, 1e9), "reference": rival}
    monkeypatch.setenv("PRELM_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(registry, "slow_starter", Reference)
    monkeypatch.setattr(binding, "_LEAST_WORK_FOR_A_CORE", 1)
    monkeypatch.setattr(binding, "_timed", lambda backend: speeds.pop(backend.name))
    assert "times reference too" in command("plugins").stdout
    X = rng.normal(size=(50, 4))
    for _ in range(2):  # the second finds no speed left to time
        model = prelm.RecurrentELM().fit(X, X[:, 0])
        assert model._network.engines._engine.backend.name == taken
    assert words in command("plugins").stdout
