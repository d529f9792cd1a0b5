"""Folders and Dask give what one frame gives."""

import os
import signal
import time

import numpy as np
import pandas as pd
import pytest

import prelm_core as prelm
from prelm_core.forecasting import fitting, partitions
from prelm_core.reading.finding import partitioning

distributed = pytest.importorskip("distributed")
da, dd = pytest.importorskip("dask.array"), pytest.importorskip("dask.dataframe")
pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


@pytest.fixture
def shops(daily):
    """In time order, so that every series spans every partition."""
    frame = pd.concat([daily(120 + 5 * i, i, 10.0**i).assign(shop=f"0{i}") for i in range(6)])
    return frame.sort_values("date", kind="stable", ignore_index=True)


def fitted(source):
    return (
        prelm.Forecaster(5, members=2, dtype="float64")
        .fit(source, "value", id="shop")
        .predict(level=80)
    )


def write_folder(frame, folder):
    for i, rows in enumerate(np.array_split(np.arange(len(frame)), 3)):
        frame.iloc[rows].to_parquet(folder / f"{i}.parquet")
    return folder


def test_a_folder_chooses_on_a_sample_and_learns_every_row(shops, tmp_path, monkeypatch):
    monkeypatch.setattr(partitioning, "BUCKET_ROWS", 100)
    monkeypatch.setattr(partitioning, "_MOST_BUCKETS", 2)
    on_all = fitted(shops)
    for module in (fitting, partitions):
        monkeypatch.setattr(module, "SAMPLE_ROWS", 480)
    result = fitted(write_folder(shops, tmp_path))
    pd.testing.assert_frame_equal(result, fitted(shops), rtol=1e-6, check_dtype=False)
    assert not result["forecast"].equals(on_all["forecast"])


@pytest.mark.whole
def test_a_dask_frame_and_the_command_equal_the_local_fit(client, shops, tmp_path, command):
    expected = fitted(shops)
    pd.testing.assert_frame_equal(
        fitted(dd.from_pandas(shops, npartitions=4)), expected, rtol=1e-6, check_dtype=False
    )
    options = [
        "--horizon",
        5,
        "--target",
        "value",
        "--id",
        "shop",
        "--members",
        2,
        "--dtype",
        "float64",
    ]
    done = command(
        "forecast", write_folder(shops, tmp_path), *options, "--scheduler", client.scheduler.address
    )
    np.testing.assert_allclose(
        [float(line.split(",")[-1]) for line in done.stdout.split()[1:]],
        expected["forecast"],
        rtol=1e-6,
    )


@pytest.mark.parametrize("name", ["jordan", "narmax"])
def test_dask_arrays_equal_the_local_fit(client, name, rng):
    X = rng.normal(size=(700, 5, 2))
    y = np.sin(X[:, -1]) + rng.normal(0, 0.1, (700, 2))
    local, remote = (
        prelm.RecurrentELM(name, hidden=12, dtype="float64", forgetting=0.999) for _ in range(2)
    )
    chunked = da.from_array(X, (130, 2, 1))
    predicted = remote.fit(chunked, da.from_array(y, 300)).predict(chunked)
    assert isinstance(predicted, da.Array)
    np.testing.assert_allclose(predicted.compute(), local.fit(X, y).predict(X), atol=1e-6)
    np.testing.assert_allclose(remote.transform(chunked).compute(), local.transform(X), atol=1e-9)


def test_a_worker_that_lacks_a_plugin_says_so(client, rng, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("import prelm_cpu\nclass Mine(prelm_cpu.Cpu): pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    X = da.from_array(rng.normal(size=(50, 3)), 25)
    with pytest.raises(prelm.InputError, match=r"worker lacks a plugin.*only_here"):
        prelm.RecurrentELM("jordan", __import__("only_here").Mine()).fit(X, X[:, 0])


@pytest.mark.whole
def test_a_worker_killed_mid_fit_changes_nothing(client, rng, tmp_path):
    mark = tmp_path / "killed"

    class Dying(prelm.Backend):
        def kernel(self, reservoir, dtype):
            if not mark.exists():
                time.sleep(0.2)
                mark.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return prelm.backend("reference").kernel(reservoir, dtype)

    X = rng.normal(size=(400, 4))
    y = np.tanh(X[:, -1]) + rng.normal(0, 0.1, 400)
    remote = prelm.RecurrentELM("gru", Dying(), 8).fit(da.from_array(X, (50, 4)), y)
    assert mark.exists()
    np.testing.assert_allclose(
        remote.predict(X), prelm.RecurrentELM("gru", "reference", 8).fit(X, y).predict(X), atol=1e-6
    )
