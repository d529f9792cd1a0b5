import numpy as np
import pytest

from prelm_core._base import machine
from prelm_core.readout import lapack


@pytest.mark.parametrize(
    ("files", "cores"),
    [(["150000 100000"], 2), (["max 100000"], 8), (["50000", "100000"], 1), (["-1", "100000"], 8)],
)
def test_a_container_s_quota_limits_the_cores(files, cores, monkeypatch, tmp_path):
    paths = [tmp_path / str(number) for number in range(len(files))]
    for path, text in zip(paths, files):
        path.write_text(text + "\n")
    monkeypatch.setattr(machine, "_CPU_QUOTAS", [paths])
    monkeypatch.setattr(machine, "_cpu_quota", machine._cpu_quota.__wrapped__)
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(8), raising=False)
    assert machine.cores() == cores


@pytest.mark.parametrize(("gigabytes", "cores"), [(1.0, 1), (1.5, 3), (20, 8)])
def test_a_limit_on_the_address_space_limits_the_cores(gigabytes, cores, monkeypatch):
    """The libraries take 0.9 GB of it, and each thread 0.2 GB."""
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(resource, "getrlimit", lambda _: (int(gigabytes * 1e9),) * 2)
    monkeypatch.setattr(machine, "_cpu_quota", lambda: 8)
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(8), raising=False)
    assert machine.cores() == cores


@pytest.mark.parametrize("expected", [lapack._SIGNATURE, rb"void \(long \*.*"])
def test_lapack_is_called_directly_only_with_the_expected_types(expected, monkeypatch, rng):
    direct = expected == lapack._SIGNATURE
    monkeypatch.setattr(lapack, "_SIGNATURE", expected)
    monkeypatch.setattr(lapack, "_dtpqrt", lapack._dtpqrt.__wrapped__)
    assert (lapack._dtpqrt() is not None) == direct
    triangle, rows = np.zeros((5, 5), order="F"), rng.normal(size=(9, 5))
    lapack.absorb(triangle, np.asfortranarray(rows))
    np.testing.assert_allclose(triangle.T @ triangle, rows.T @ rows)
