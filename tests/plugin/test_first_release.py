"""`first_release` is `plugins/example` as the first release had it. It must never be edited."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import prelm_core as prelm
from prelm_core.plugin import discovery

KEPT = Path(__file__).parent / "first_release"
WAVE = np.sin(np.arange(120) * 0.9) + 0.1 * np.cos(np.arange(120) ** 2)
WINDOWS = np.lib.stride_tricks.sliding_window_view(WAVE[:-1], 4)


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    """Laid out as pip would."""
    project = tomllib.loads((KEPT / "pyproject.toml").read_text())["project"]
    points = [f"{name} = {module}" for name, module in project["entry-points"]["prelm"].items()]
    info = tmp_path / "prelm_example-0.1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: prelm-example\nVersion: 0.1.0\n")
    (info / "entry_points.txt").write_text("\n".join(["[prelm]", *points]))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(KEPT)
    discovery.installed.cache_clear()
    yield
    discovery.installed.cache_clear()


@pytest.mark.parametrize("name", ["mgu", pytest.param("matmul", marks=pytest.mark.whole)])
def test_its_plugins_pass_the_check(name, command, monkeypatch):
    monkeypatch.setattr("prelm_core.plugin.registry.backends", lambda: ["reference", "matmul"])
    done = command("check", name, "--examples", 1)
    assert done.returncode == 0, done.stdout


def regress(**plugins):
    model = prelm.RecurrentELM(hidden=4, ridge=1e-3, **plugins).fit(WINDOWS, WAVE[4:])
    return np.append(model.predict(WINDOWS), model.states([WAVE]))


def pool(**plugins):
    model = prelm.RecurrentELM(hidden=4, ridge=1e-3, pooling=["max", "mean"], **plugins)
    return model.fit(WINDOWS, WAVE[4:]).predict(WINDOWS)


def forecast(**plugins):
    return prelm.Forecaster(3, **plugins).fit(WAVE).predict()["forecast"].to_numpy()


def simulate(**plugins):
    model = prelm.SystemModel(window=2, hidden=4, members=2, trials=4, **plugins)
    return model.fit(WAVE, np.convolve(WAVE, [0, 0.5, 0.3])[:120]).simulate(WAVE[:20], [0.0, 0.1])


@pytest.mark.parametrize("job", [regress, pool, forecast, simulate])
def test_its_plugins_run_every_model(job):
    results = job(architecture="mgu", backend="matmul", dtype="float64")
    expected = job(architecture="mgu", backend="reference", dtype="float64")
    np.testing.assert_allclose(results, expected, atol=1e-6)
